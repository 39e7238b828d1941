"""A receiver's place, motion and time, from its own phases.

How fast each satellite's range changes depends on where it is seen from, by about 0.1 m/s for each
km, and on when, by about 0.1 m/s for each second. The receiver's own speed adds to it in full. The
receiver's clock adds the same to all, and the satellites' clocks next to nothing.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from workbench.constants import EARTH_RADIUS_KM, SPEED_OF_LIGHT_M_S
from workbench.geometry import Array, ecef_to_geodetic, local_axes
from workbench.gnss import slips
from workbench.gnss.carriers import carrier_hz
from workbench.gnss.orbits import Orbits
from workbench.gnss.sampling import distinct_times
from workbench.io.rinex.signals import LOST_LOCK, Signals
from workbench.timescales import SECOND, gps_seconds

_EPOCHS, _ITERATIONS = 48, 20
_NOISE_M_S, _SETTLED_M = 0.2, 10.0
_DAMPING = 1e-12  # an unknown that the rates cannot tell stays where it is
# Each search for a delay goes so far either way, in such steps. The first spans a day.
_DELAY_SEARCHES_S = (86400, 1800), (1800, 60), (60, 2)


class Course(NamedTuple):
    """Where a receiver was at each epoch, how fast it went, and the residuals that this leaves."""

    place_m: Array
    speed_m_s: Array
    residuals_m_s: Array


@dataclass(frozen=True)
class RangeRates:
    """The rates of the ranges as (epoch, satellite), over a few steps from one epoch to the next.

    `time` (epoch, 2) and `satellite_m` (epoch, satellite, 2, 3) are at both ends of each step.
    """

    satellites: list[str]
    time: np.ndarray
    step_s: Array
    rate_m_s: Array
    satellite_m: Array

    def counts(self) -> np.ndarray:
        """How many satellites each epoch has."""
        return np.isfinite(self.rate_m_s + self.satellite_m.sum(axis=(2, 3))).sum(axis=1)

    def at(self, epochs: np.ndarray) -> "RangeRates":
        """The rates at only some epochs."""
        columns = self.time, self.step_s, self.rate_m_s, self.satellite_m
        return RangeRates(self.satellites, *(column[epochs] for column in columns))

    def residuals_m_s(self, place_m: Array) -> Array:
        """What the orbits and the receiver's clock leave. The place may be (epoch, 1, 2, 3)."""
        range_m = np.linalg.norm(self.satellite_m - place_m, axis=-1)
        residuals = self.rate_m_s - (range_m[..., 1] - range_m[..., 0]) / self.step_s[:, None]
        return residuals - row_medians(residuals)[:, None]

    def earlier(self, delay_s: float, orbits: Orbits) -> "RangeRates":
        """The same rates, if their epochs are tagged so much too late."""
        time = self.time - round(delay_s) * SECOND
        return replace(self, satellite_m=_positions_m(orbits, self.satellites, time))

    def best_delay_s(self, place_m: Array, orbits: Orbits) -> float:
        """By how much the epochs must be late, for the rates to fit best."""
        some = self.at(np.unique(np.linspace(0, len(self.time) - 1, 6).astype(int)))
        best_s = 0.0
        for reach_s, step_s in _DELAY_SEARCHES_S:
            delays_s = best_s + np.arange(-reach_s, reach_s + 1, step_s)
            time = some.time - delays_s.astype(int)[:, None, None] * SECOND
            misfits = []
            for satellite_m in _positions_m(orbits, self.satellites, time):
                tried = replace(some, satellite_m=satellite_m)
                is_covered = tried.counts().sum() >= 0.75 * some.counts().sum()
                misfits.append(misfit_m_s(tried.residuals_m_s(place_m)) if is_covered else np.inf)
            best_s = float(delays_s[np.argmin(misfits)])
        return best_s

    def best_place(self) -> Course:
        """The fixed place that fits best."""
        # The satellites that it tracks are, on average, overhead.
        start_m = np.nanmean(self.satellite_m[np.isfinite(self.rate_m_s), 0], axis=0)
        start_m *= 1e3 * EARTH_RADIUS_KM / np.linalg.norm(start_m)
        return self._fit(start_m, np.broadcast_to(np.eye(3), (len(self.time), 2, 3, 3)))

    def best_course(self, start_m: Array) -> Course:
        """The course that fits best, with a level velocity of its own at each epoch."""
        count, time_s = len(self.time), (self.time[:, 0] - self.time[0, 0]) / SECOND
        # How long each epoch's velocity has acted by each epoch, by the trapezoid rule.
        halves_s = np.diff(time_s)[:, None] * (np.eye(count)[1:] + np.eye(count)[:-1]) / 2
        acted_s = np.cumsum(np.vstack([np.zeros(count), halves_s]), axis=0)
        ends_s = np.stack([acted_s, acted_s + np.diag(self.step_s)], axis=1)
        east, north, _ = local_axes(*ecef_to_geodetic(start_m)[:2])
        moves = [ends_s[:, :, None, :] * axis[:, None] for axis in (east, north)]
        offset = np.broadcast_to(np.column_stack([east, north]), (count, 2, 3, 2))
        return self._fit(start_m, np.concatenate([offset, *moves], axis=-1))

    def _fit(self, start_m: Array, moves: Array) -> Course:
        """Gauss and Newton's fit. `moves` (epoch, 2, 3, unknown) is how the place follows each."""
        place_m = np.broadcast_to(start_m, moves.shape[:3])
        for _ in range(_ITERATIONS):
            residuals = self.residuals_m_s(place_m[:, None])
            known = np.isfinite(residuals)
            sight = self.satellite_m - place_m[:, None]
            sight /= np.linalg.norm(sight, axis=-1, keepdims=True)
            slopes = sight[:, :, 0] @ moves[:, 0] - sight[:, :, 1] @ moves[:, 1]
            rows = np.dstack([slopes / self.step_s[:, None, None], residuals])
            rows[~known] = 0.0
            # A slip must not rule. Taking each epoch's mean away takes the clock with it.
            weight = np.where(known, 1 / (np.abs(residuals) + _NOISE_M_S), 0.0)[..., None]
            rows -= (weight * rows).sum(axis=1, keepdims=True) / weight.sum(axis=1, keepdims=True)
            rows = (np.sqrt(weight) * rows)[known]
            normal = rows[:, :-1].T @ rows[:, :-1]
            normal += np.diag(_DAMPING * normal.diagonal() + _DAMPING**2)
            change_m = moves @ np.linalg.solve(normal, rows[:, :-1].T @ rows[:, -1])
            place_m = place_m + change_m
            if np.abs(change_m).max() < _SETTLED_M:
                break
        speed_m_s = np.linalg.norm(place_m[:, 1] - place_m[:, 0], axis=1) / self.step_s
        return Course(place_m[:, 0], speed_m_s, self.residuals_m_s(place_m[:, None]))


def range_rates(pieces: list[Signals], channels: dict[str, int], orbits: Orbits) -> RangeRates:
    """The rates of a recording's satellites, each from its fullest phase."""
    epochs = distinct_times([signals.time for signals in pieces])
    steps = np.flatnonzero(~slips.gaps(gps_seconds(epochs))[1:])
    steps = steps[:: max(-(-len(steps) // _EPOCHS), 1)]
    time = np.column_stack([epochs[steps], epochs[steps + 1]])
    step_s = np.diff(gps_seconds(time), axis=1)[:, 0]
    moved_m = np.full((len(time), len(pieces)), np.nan)
    for column, signals in enumerate(pieces):
        if not signals.indicators:
            continue
        code = min(signals.indicators, key=lambda code: np.isnan(signals.values[code]).sum())
        at = np.minimum(np.searchsorted(signals.time, time), len(signals.time) - 1)
        sound = (signals.time[at] == time).all(axis=1)
        sound &= signals.indicators[code][at[:, 1]] & LOST_LOCK == 0
        hertz = carrier_hz(signals.satellite[0], code[1], channels.get(signals.satellite, 0))
        early, late = signals.values[code][at[sound].T]
        moved_m[sound, column] = (late - early) * SPEED_OF_LIGHT_M_S / hertz
    satellites = [signals.satellite for signals in pieces]
    satellite_m = _positions_m(orbits, satellites, time)
    return RangeRates(satellites, time, step_s, moved_m / step_s[:, None], satellite_m)


def _positions_m(orbits: Orbits, satellites: list[str], time: np.ndarray) -> Array:
    """Positions as (..., satellite, 2, 3), at times (..., 2)."""
    each = [orbits.positions_m(name, time.ravel()).reshape(*time.shape, 3) for name in satellites]
    return np.stack(each, axis=-3)


def row_medians(values: Array) -> Array:
    """The median of each row's numbers, or NaN. `np.nanmedian` is slow, and warns of such rows."""
    count, ranked = np.isfinite(values).sum(axis=1), np.sort(values, axis=1)
    rows = np.arange(len(values))
    return (ranked[rows, (count - 1) // 2] + ranked[rows, count // 2]) / 2


def misfit_m_s(residuals_m_s: Array) -> float:
    """The upper quartile of some residuals: slips do not raise it, and a spell of motion does."""
    ranked = np.sort(np.abs(residuals_m_s[np.isfinite(residuals_m_s)]))
    return float(ranked[3 * (len(ranked) - 1) // 4]) if len(ranked) else np.inf
