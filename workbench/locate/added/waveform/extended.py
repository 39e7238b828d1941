"""The search for a source with a length and a strike, which starts from the best round one.

A point is the middle's east and north in km, the strike in radians, the fault's four scores, and
then the wave's scores, of which the start is the first. Thousands of faults are tried as sums from
a library of single patches, all with one wave. The best then descend with the wave set free.
"""

from dataclasses import dataclass, replace
from typing import Any, get_args

import numpy as np
from scipy.special import ndtr

from workbench.geometry import Array, from_local, single, to_local
from workbench.locate.added.waveform.descent import NUDGE_KM, Peak, descend, distinct
from workbench.locate.added.waveform.library import Library
from workbench.locate.added.waveform.misfit import CANDIDATES_AT_ONCE, Misfit
from workbench.locate.added.waveform.search import Trial
from workbench.model.added.fault import Fault, Slip, delay_matrices
from workbench.model.added.wave_kinds import Packet, even_scores
from workbench.threads import in_threads

STRIKE, LENGTH, FIRST, START = 2, 3, 4, 7
_NUDGE_RAD, _NUDGE_SCORE = 0.04, 0.1
# For each kind of slip: faults that are drawn, and those of them that descend in the library.
_DRAWN, _DESCENDING, _STEPS = 7000, 14, 6
_FINISHERS, _FINISHING_STEPS = (4, 4), (4, 7)  # in the first search and in the second
_LOBE_SHIFT = 0.9  # in lengths, from one of a strike-slip's lobes to the next
_ALIKE_KM, _ALIKE_RAD = 50.0, 0.3
# How far the round source may lie from the middle: in lengths along the fault, and beside it.
# It tends to sit on one lobe of a strike-slip, which lies as far aside as ahead.
_AHEAD, _ASIDE_KM = 0.35, 60.0
# A round fit to a long source gets these wrong, so the library has their usual values.
_BENT_BY_EXTENT = "start_s", "peak_height_km", "half_thickness_km", "speed_m_s", "size"


@dataclass(frozen=True, eq=False)
class Extended:
    """A fault of one kind of slip, whose patches all send the wave of a round `patch`."""

    patch: Trial
    slip: Slip

    @property
    def misfit(self) -> Misfit:
        return self.patch.misfit

    @property
    def radius_km(self) -> float:
        return self.patch.radius_km

    @property
    def nudges(self) -> Array:
        own = [_NUDGE_RAD] + [_NUDGE_SCORE] * (START - LENGTH)
        return np.insert(self.patch.nudges, STRIKE, own)

    @property
    def scores(self) -> Array:
        return np.arange(len(self.nudges)) > STRIKE

    def fault(self, points: Array) -> Fault:
        """The faults at points (..., unknown)."""
        return Fault.from_scores(self.slip, points[..., STRIKE], points[..., LENGTH:START])

    def tec(self, point: Array) -> Array:
        """The TEC (time, line) at one point."""
        patch = self.patch
        strike_deg = true_strike_deg(point[:2], point[STRIKE], patch.middle)
        fault = replace(self.fault(point), strike_deg=np.array(strike_deg))
        return fault.tec(patch.lines, patch.place(point), patch.variants(point[START:]))

    def nudged_tec(self, points: Array) -> Array:
        # A nudge of the fault moves its patches so little that their slopes will do.
        of_fault = 1 + 2 * START
        patches = self.fault(points[:of_fault]).patches()
        places_km = _middles_km(points[:of_fault]) + patches.offset_km
        scores = np.vstack([points[0], points[of_fault:], points[0]])[:, START:]  # 16 fill a vector
        near_km = (places_km[0] + NUDGE_KM * np.array([[0], [1], [1j]])).ravel()
        tec = self.patch.tec(np.transpose([near_km.real, near_km.imag]), scores)
        here = np.split(tec, 3, axis=2)[0]
        own, east, north = np.split(single(tec[..., 0].transpose(2, 0, 1)), 3)
        delays = delay_matrices(self.misfit.sights.time_s, patches.delay_s)
        delays *= single(patches.motion[..., None, None])
        moved = single((places_km - places_km[0]).view(float) / NUDGE_KM)[..., None, None]
        each = own + moved[:, ::2] * (east - own) + moved[:, 1::2] * (north - own)
        faults = np.sum(delays @ each, axis=1).transpose(1, 2, 0)
        waves = np.tensordot(delays[0], here[..., 1:-1], ((0, 2), (2, 0)))
        return np.concatenate([faults, waves], axis=-1)


def true_strike_deg(place_km: Array, strike_rad: float, middle: tuple[float, float]) -> float:
    """A direction in the axes of the search, from the north of its own place."""
    ahead = from_local(place_km[0] + np.sin(strike_rad), place_km[1] + np.cos(strike_rad), *middle)
    place = from_local(place_km[0], place_km[1], *middle)
    return float(np.degrees(np.arctan2(*to_local(*ahead, *place))))


def _middles_km(points: Array) -> Array:
    return points[..., :1] + 1j * points[..., 1:2]


@dataclass(frozen=True, eq=False)
class Rough(Extended):
    """A fault whose wave is the library's, so that its points end with the start."""

    library: Library

    @property
    def nudges(self) -> Array:
        return super().nudges[: START + 1]

    def nudged_tec(self, points: Array) -> Array:
        return self._tec(points, nearest=False)

    def _tec(self, points: Array, nearest: bool) -> Array:
        patches = self.fault(points).patches()
        start_s = self.patch.variants(points[:, START:])[:, :1] + patches.delay_s
        places_km = _middles_km(points) + patches.offset_km
        return self.library.tec(places_km, start_s, patches.motion, nearest)

    def costs(self, points: Array, nearest: bool = False) -> Array:
        """Minus the log likelihood of points (point, unknown)."""
        parts = np.array_split(points, -(-len(points) // CANDIDATES_AT_ONCE))
        return np.concatenate([self.misfit.cost(self._tec(part, nearest)) for part in parts])

    def peaks(self, turn: int, known: list[Peak[Extended]]) -> list[Peak["Rough"]]:
        """Where the known peaks, and the best of many faults around the library's middle, lead."""
        points = even_scores(_DRAWN, START + 1, turn).copy()
        points[:, STRIKE] = 2 * np.pi * ndtr(points[:, STRIKE])
        points[:, START] += self.library.point[2]
        length_km = self.fault(points).length_km
        aside_km = _ASIDE_KM if self.slip == "dip-slip" else np.hypot(_ASIDE_KM, _AHEAD * length_km)
        middle_km = aside_km * points[:, 1] + 1j * _AHEAD * length_km * points[:, 0]
        middle_km *= np.exp(-1j * points[:, STRIKE])
        points[:, :2] = self.library.point[:2] + np.transpose([middle_km.real, middle_km.imag])
        starts = [*points[np.argsort(self.costs(points, nearest=True))[:_DESCENDING]]]
        starts += [peak.point[: START + 1] for peak in known if peak.trial.slip == self.slip]
        peaks = distinct([descend(self, point, _STEPS) for point in starts])
        return peaks + [descend(self, point, _STEPS) for point in self._look_alikes(peaks[0].point)]

    def _look_alikes(self, point: Array) -> Array:
        """One row after half a turn; four lobes after a quarter turn, or a shift by one lobe."""
        if self.slip == "dip-slip":
            turned = point + np.pi * np.eye(len(point))[STRIKE]
            turned[FIRST] *= -1
            return turned[None]
        points = np.tile(point, (6, 1))
        points[:, FIRST:START] = 0
        points[:2, STRIKE] += -np.pi / 2, np.pi / 2
        ways = point[STRIKE] + np.pi / 2 * np.arange(4)
        shift_km = _LOBE_SHIFT * self.fault(point).length_km
        points[2:, :2] += shift_km * np.transpose([np.sin(ways), np.cos(ways)])
        return points


@dataclass(frozen=True, eq=False)
class Faults:
    """The best faults, likeliest first; and more of them, `rough` ones that share a wave."""

    peaks: list[Peak[Extended]]
    rough: list[Peak[Rough]]


def search_faults(round_peak: Peak[Trial], wave_scores: Array | None = None) -> Faults:
    """Search around a round source with its kind of wave, and again around the best so far.

    The first search is mainly for a wave that suits a fault. Given `wave_scores`, it is left out.
    """
    trial, point = round_peak.trial, round_peak.point.copy()
    models = {slip: Extended(trial, slip) for slip in get_args(Slip)}
    if wave_scores is not None:
        return _through(Library(trial, np.append(point[:2], wave_scores)), models, 1, [])
    if trial.lines.wave.name != Packet.name:  # whose speed has no usual value
        point[2:][np.isin(list(trial.lines.wave.ranges), _BENT_BY_EXTENT)] = 0
    first = _through(Library(trial, point), models, 0, []).peaks
    if first[0].cost < round_peak.cost:
        point = np.delete(first[0].point, np.s_[STRIKE:START])
    else:
        point = round_peak.point
    return _through(Library(trial, point), models, 1, first)


def _through(
    library: Library, models: dict[Slip, Extended], turn: int, known: list[Peak[Extended]]
) -> Faults:
    def roughly(slip: Slip) -> list[Peak[Rough]]:
        return Rough(library.trial, slip, library).peaks(turn, known)

    def finish(peak: Peak[Rough]) -> Peak[Extended]:
        point = np.append(peak.point, library.point[3:])
        return descend(models[peak.trial.slip], point, _FINISHING_STEPS[turn])

    rough = distinct([peak for peaks in in_threads(roughly, list(models)) for peak in peaks])
    return Faults(
        distinct(known + in_threads(finish, _unlike(rough, known)[: _FINISHERS[turn]])), rough
    )


def _unlike(peaks: list[Peak[Rough]], known: list[Peak[Extended]]) -> list[Peak[Rough]]:
    """The best peak, and those that differ plainly from all better ones and from the known."""

    def alike(one: Peak[Any], other: Peak[Any]) -> bool:
        offset = one.point[:LENGTH] - other.point[:LENGTH]
        near = np.hypot(*offset[:2]) < _ALIKE_KM and abs(np.sin(offset[STRIKE])) < _ALIKE_RAD
        return bool(near and one.trial.slip == other.trial.slip)

    kept = peaks[:1]
    finished: list[Peak[Any]] = [*known]
    for peak in peaks[1:]:
        if not any(alike(peak, other) for other in kept + finished):
            kept.append(peak)
    return kept
