"""A source with a length and a strike, set against the data.

A point is the middle's place, the strike, the scores of the fault's shape, and those of its wave.
"""

from dataclasses import dataclass

import numpy as np

from workbench.geometry import Array, from_local, single, to_local
from workbench.locate.added.waveform.descent import NUDGE_KM, nudged
from workbench.locate.added.waveform.library import Library
from workbench.locate.added.waveform.trial import PLACE_NUDGES, Trial
from workbench.locate.likelihood import CANDIDATES_AT_ONCE, Likelihood
from workbench.model.added.fault import SHAPE_SCORES, FaultShape, Slip
from workbench.model.unknowns import Values, count_of, from_score, in_parts

_FAULT_NUDGES = PLACE_NUDGES | {"strike_rad": 0.04} | dict.fromkeys(SHAPE_SCORES, 0.1)


@dataclass(frozen=True, eq=False)
class Extended:
    """A fault of one kind of slip, whose patches all send the wave of a round `patch`."""

    patch: Trial
    slip: Slip

    @property
    def likelihood(self) -> Likelihood:
        return self.patch.likelihood

    @property
    def radius_km(self) -> float:
        return self.patch.radius_km

    @property
    def nudges(self) -> dict[str, float]:
        return _FAULT_NUDGES | self.patch.wave_nudges

    def shape(self, points: Values) -> FaultShape:
        """The faults at some points, with their strikes in the axes of the search."""
        return FaultShape.from_scores(self.slip, points)

    def _patches(self, points: Values) -> tuple[dict[str, Array], Array, Array]:
        """The places, the delays and the motions (point, patch) of the faults' patches."""
        patches = self.shape(points).patches()
        places = {
            "east_km": points["east_km"][:, None] + patches.east_km,
            "north_km": points["north_km"][:, None] + patches.north_km,
        }
        return places, patches.delay_s, patches.motion

    def nudged_tec(self, point: Values) -> Array:
        # A nudge of the fault moves its patches so little that their slopes will do. So they are
        # worked out where they are, a little to the east, and a little to the north.
        places, delay_s, motion = self._patches(nudged(point, _FAULT_NUDGES))
        east_km, north_km = places["east_km"][0], places["north_km"][0]
        probes = {
            "east_km": np.concatenate([east_km, east_km + NUDGE_KM, east_km]),
            "north_km": np.concatenate([north_km, north_km, north_km + NUDGE_KM]),
        }
        probed, other_waves = self.patch.with_nudged_waves(probes, point)
        here, to_east, to_north = np.split(single(probed), 3)
        eastward = single((places["east_km"] - east_km) / NUDGE_KM)[..., None, None]
        northward = single((places["north_km"] - north_km) / NUDGE_KM)[..., None, None]
        each = here + eastward * (to_east - here) + northward * (to_north - here)

        delays = delay_matrices(self.patch.lines.time_s, delay_s) * single(motion[..., None, None])
        of_fault = np.sum(each @ np.swapaxes(delays, -1, -2), axis=1)
        of_wave = np.einsum("ptu,pnlu->nlt", delays[0], other_waves[: len(here)], optimize=True)
        return np.concatenate([of_fault, of_wave])


@dataclass(frozen=True, eq=False)
class Rough(Extended):
    """A fault whose wave is the library's, so that only its start is left to fit."""

    library: Library

    @property
    def nudges(self) -> dict[str, float]:
        return _FAULT_NUDGES | {"start_s_score": self.patch.wave_nudges["start_s_score"]}

    def nudged_tec(self, point: Values) -> Array:
        return self._tec(nudged(point, self.nudges), nearest=False)

    def _tec(self, points: Values, nearest: bool) -> Array:
        places, delay_s, motion = self._patches(points)
        start_s = from_score(points["start_s_score"], self.patch.kind.ranges["start_s"])
        return self.library.tec(places | {"start_s": start_s[:, None] + delay_s}, motion, nearest)

    def costs(self, points: Values, nearest: bool = False) -> Array:
        """Minus the log likelihood of many points, whose TEC would not fit in memory at once."""
        parts = in_parts(points, -(-count_of(points) // CANDIDATES_AT_ONCE))
        return np.concatenate([self.likelihood.quick_cost(self._tec(p, nearest)) for p in parts])


def true_strike_deg(point: Values, middle: tuple[float, float]) -> float:
    """A point's strike from the north of its own place, and not from that of the search."""
    east_km, north_km, strike_rad = point["east_km"], point["north_km"], point["strike_rad"]
    ahead = from_local(east_km + np.sin(strike_rad), north_km + np.cos(strike_rad), *middle)
    place = from_local(east_km, north_km, *middle)
    return float(np.degrees(np.arctan2(*to_local(*ahead, *place))))


def delay_matrices(time_s: Array, delay_s: Array) -> Array:
    """Matrices (..., time, time) that delay a series, by cubic convolution.

    The lines move a few km meanwhile, which is left out.
    """
    count, step_s = len(time_s), time_s[1] - time_s[0]
    apart = np.abs(np.arange(1 - count, count) - delay_s[..., None] / step_s)
    near, far = (1.5 * apart - 2.5) * apart**2 + 1, ((2.5 - apart / 2) * apart - 4) * apart + 2
    taps = single(np.where(apart < 1, near, np.where(apart < 2, far, 0)))
    matrices = taps[..., count - 1 + np.subtract.outer(np.arange(count), np.arange(count))]
    # Beyond its end a series keeps its last value, and before its start there is no wave.
    matrices[..., count // 2 :, -1] += 1 - matrices[..., count // 2 :, :].sum(axis=-1)
    return matrices
