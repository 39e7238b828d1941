"""Lines of sight: where each station stands, and where it looks at each time."""

from dataclasses import dataclass, field, replace

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from workbench.datasets import seconds_after
from workbench.errors import InputError
from workbench.geometry import Array, angles_at, pierce_point
from workbench.io.text import TimeLike, utc_time


@dataclass(frozen=True, eq=False)
class Sights:
    """Stations (line), and their look angles (line, time) at seconds after a UTC origin time.

    `names` are the lines' names, such as `NTUS-G15`. Lines that have none are numbered from 0.
    """

    latitude: Array
    longitude: Array
    azimuth: Array
    elevation: Array
    time_s: Array
    origin_time: np.datetime64
    names: Array = field(default_factory=lambda: np.array([], str))

    def __post_init__(self) -> None:
        if self.origin_time is not None:
            object.__setattr__(self, "origin_time", utc_time(self.origin_time, "origin_time"))
        count = np.size(self.latitude)
        names = self.names if len(self.names) == count else np.arange(count)
        object.__setattr__(self, "names", np.asarray(names, dtype=str))

    @classmethod
    def from_series(cls, series: xr.Dataset, origin_time: TimeLike) -> "Sights":
        """The lines of sight of a series."""
        origin_time = utc_time(origin_time, "origin_time")
        return cls(
            latitude=series["station_latitude"].values,
            longitude=series["station_longitude"].values,
            azimuth=series["azimuth"].values,
            elevation=series["elevation"].values,
            time_s=seconds_after(series["time"].values, origin_time),
            origin_time=origin_time,
            names=series["line"].values,
        )

    def pierce_points(self, height_km: float = 300.0) -> tuple[Array, Array]:
        """Latitude and longitude (line, time) of where each line passes through a height.

        They are NaN where a line has no angles.

        >>> up = np.full((1, 1), 90.0)
        >>> sights = Sights(np.array([35.0]), np.array([137.0]), up, up, np.zeros(1), None)
        >>> [round(float(degrees[0, 0]), 6) for degrees in sights.pierce_points(300.0)]
        [35.0, 137.0]
        """
        if not np.all(np.asarray(height_km) >= 0):
            raise InputError(f"height_km = {height_km} must be a height above the ground")
        station = np.asarray(self.latitude)[:, None], np.asarray(self.longitude)[:, None]
        # Lines that stand still may have one angle for all times.
        azimuth, elevation, _ = np.broadcast_arrays(self.azimuth, self.elevation, self.time_s)
        return pierce_point(*station, azimuth, elevation, height_km)

    def at(self, time_s: Array) -> "Sights":
        """The same lines at other times, carried through their gaps and kept above the horizon."""
        lines = zip(self.azimuth, np.maximum(self.elevation, 1), strict=True)
        angles = np.stack([angles_at(time_s, self.time_s, *line) for line in lines], axis=1)
        return replace(self, azimuth=angles[0], elevation=angles[1], time_s=time_s)

    def take(self, lines: ArrayLike) -> "Sights":
        """Some of the lines, by index."""
        columns = "latitude", "longitude", "azimuth", "elevation", "names"
        return replace(self, **{name: getattr(self, name)[np.asarray(lines)] for name in columns})
