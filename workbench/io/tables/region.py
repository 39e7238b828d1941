"""The part of a large table that an event needs."""

from dataclasses import dataclass

import numpy as np

from workbench.geometry import Array, distance_km
from workbench.io.rinex.observations import Window

# Wide enough for any time scale, and for a mis-tagged sample.
_SLACK = np.timedelta64(60, "s")


@dataclass(frozen=True)
class Region:
    """A UTC window, and latitude, longitude and radius in km. Either may be unlimited."""

    window: Window | None = None
    around: tuple[float, float, float] | None = None

    def holds_time(self, time: np.ndarray) -> np.ndarray:
        """Which times to read."""
        if self.window is None:
            return np.ones(len(time), bool)
        return (time >= self.window[0] - _SLACK) & (time <= self.window[1] + _SLACK)

    def holds_place(self, latitude: Array, longitude: Array) -> np.ndarray:
        """Which stations to read."""
        if self.around is None:
            return np.ones(np.shape(latitude), bool)
        return ~(distance_km(latitude, longitude, *self.around[:2]) > self.around[2])

    def notes(self, name: str, outside: int) -> list[str]:
        """What to say about the stations that were left out."""
        if not outside or self.around is None:
            return []
        return [
            f"{name}: left out {outside:,} stations over {self.around[2]:.0f} km from the "
            "epicenter; region_km under [series] sets that"
        ]
