"""A receiver's place, held against its own phases.

How fast each satellite's range changes depends on where it is seen from: by about 0.1 m/s for each
km. The receiver's clock adds the same to all, and the satellites' clocks next to nothing.
"""

from dataclasses import dataclass, field

import numpy as np

from workbench.constants import EARTH_RADIUS_KM, SPEED_OF_LIGHT_M_S
from workbench.geometry import Array
from workbench.io.rinex.recording import Track
from workbench.timescales import SECOND

_EPOCHS, _LEAST_SPARE = 8, 6
_LONGEST_STEP_S = 125.0
_USUAL_M_S = 2.0  # old orbits and time tags some seconds off stay below this
_WRONG_M, _BETTER = 50e3, 5.0
_STEPS = 20


@dataclass
class RangeRates:
    """Steps of the range to each satellite, at a few epochs between two times."""

    first: np.datetime64
    last: np.datetime64
    _rows: list[Array] = field(default_factory=list)

    def add(self, track: Track, hertz: float, time: np.ndarray, satellite_m: Array) -> None:
        """Take in a track's first phase, with its satellite's positions at some times."""
        wanted = self.first + (self.last - self.first) // _EPOCHS * np.arange(_EPOCHS)
        at = np.searchsorted(track.time, wanted)
        at = np.unique(at[at < len(track.time) - 1])
        step_s = (track.time[at + 1] - track.time[at]) / SECOND
        sound = (step_s > 0) & (step_s <= _LONGEST_STEP_S) & ~track.lost_lock[at + 1]
        at, step_s = at[sound], step_s[sound]
        moved_m = (
            np.diff(track.phase_cycles[0, [at, at + 1]], axis=0)[0] * SPEED_OF_LIGHT_M_S / hertz
        )
        ends_m = (satellite_m[np.searchsorted(time, track.time[at + end])] for end in (0, 1))
        epoch_s = (track.time[at] - self.first) / SECOND
        self._rows.append(np.column_stack([epoch_s, step_s, moved_m, *ends_m]))

    def other_place(self, position_m: Array) -> Array | None:
        """Where the phases put the receiver, if that fits far better and is far from a position."""
        rows = np.vstack([np.empty((0, 9)), *self._rows])
        rows = rows[np.isfinite(rows).all(axis=1)]
        epoch = np.unique(rows[:, :2], axis=0, return_inverse=True)[1].ravel()
        rows, epoch = (part[np.bincount(epoch)[epoch] > 1] for part in (rows, epoch))
        if len(rows) - len(set(epoch)) < _LEAST_SPARE:
            return None
        # It takes each epoch's mean away, and the receiver's clock with it.
        together = epoch[:, None] == epoch
        unclocked = (np.eye(len(rows)) - together / together.sum(axis=1)) / rows[:, 1]

        def misfit(place_m: Array) -> tuple[Array, Array]:
            """The residual rates, and their slopes with the place."""
            early_m, late_m = rows[:, 3:6] - place_m, rows[:, 6:9] - place_m
            early, late = (np.linalg.norm(way, axis=1, keepdims=True) for way in (early_m, late_m))
            residuals_m = rows[:, 2] - (late - early)[:, 0]
            return unclocked @ residuals_m, unclocked @ (early_m / early - late_m / late)

        given_m_s = np.median(np.abs(misfit(position_m)[0]))
        if given_m_s < _USUAL_M_S:
            return None
        # The satellites that it tracks are, on average, overhead.
        place_m = rows[:, 3:6].mean(axis=0)
        place_m *= 1e3 * EARTH_RADIUS_KM / np.linalg.norm(place_m)
        for _ in range(_STEPS):
            residuals, slopes = misfit(place_m)
            weight = 1 / np.sqrt(np.abs(residuals) + _USUAL_M_S / 10)  # a slip must not rule
            place_m = place_m + np.linalg.lstsq(weight[:, None] * slopes, weight * residuals)[0]
        better = _BETTER * np.median(np.abs(misfit(place_m)[0])) < given_m_s
        on_ground = abs(np.linalg.norm(place_m) - 1e3 * EARTH_RADIUS_KM) < _WRONG_M
        far = np.linalg.norm(place_m - position_m) > _WRONG_M
        return place_m if better and on_ground and far else None
