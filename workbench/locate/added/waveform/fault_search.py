"""The search for a fault, which starts from the best round source.

Thousands of faults are tried as sums from a library of single patches, all with one wave. The best
then descend with the wave set free.
"""

from dataclasses import dataclass
from typing import Any, get_args

import numpy as np
from scipy.special import ndtr

from workbench.locate.added.waveform.descent import PLACE, Peak, descend, distinct
from workbench.locate.added.waveform.extended import Extended, Rough
from workbench.locate.added.waveform.library import Library
from workbench.locate.added.waveform.search import gain
from workbench.locate.added.waveform.trial import Trial
from workbench.model.added.fault import SHAPE_SCORES, Slip, east_and_north
from workbench.model.added.wave_kinds import Packet
from workbench.model.unknowns import Values, even_scores, score_name, take
from workbench.threads import in_threads

# For each kind of slip: faults that are drawn, and those of them that descend in the library.
_DRAWN, _DESCENDING, _STEPS = 7000, 14, 6
_FINISHERS, _FINISHING_STEPS = 4, 4
# A long fault lies in a bent valley of the cost, so the few that may yet win go on to its bottom.
# They are within this cost of the best, and this share of what the best gains.
_SETTLERS, _SETTLING_STEPS, _MAY_WIN, _MAY_WIN_SHARE = 3, 25, 8.0, 0.08
_LOBE_SHIFT = 0.9  # in lengths, from one of a strike-slip's lobes to the next
_ALIKE_KM, _ALIKE_RAD = 50.0, 0.3
# How far the round source may lie from the middle: in lengths along the fault, and beside it.
# It tends to sit on one lobe of a strike-slip, which lies as far aside as ahead.
_AHEAD, _ASIDE_KM = 0.35, 60.0
# A round fit to a long source gets these wrong, so the library has their usual values.
_BENT_BY_EXTENT = "start_s", "peak_height_km", "half_thickness_km", "speed_m_s", "radius_km"


@dataclass(frozen=True, eq=False)
class Faults:
    """The best faults, likeliest first; and more of them, `rough` ones that share a wave."""

    peaks: list[Peak[Extended]]
    rough: list[Peak[Rough]]


def search_faults(round_peak: Peak[Trial], wave_scores: Values | None = None) -> Faults:
    """Search around a round source with its kind of wave, and again around the best so far.

    The first search is mainly for a wave that suits a fault. Given `wave_scores`, it is left out.
    """
    trial, point = round_peak.model, dict(round_peak.point)
    models = {slip: Extended(trial, slip) for slip in get_args(Slip)}
    if wave_scores is not None:
        return _settled(_through(Library(trial, {**point, **wave_scores}), models, 1, []))
    if trial.kind.name != Packet.name:  # whose speed has no usual value
        point |= {score_name(name): 0.0 for name in _BENT_BY_EXTENT if name in trial.kind.ranges}
    first = _through(Library(trial, point), models, 0, []).peaks
    best = first[0].point if first[0].cost < round_peak.cost else round_peak.point
    return _settled(_through(Library(trial, best), models, 1, first))


def _settled(faults: Faults) -> Faults:
    """The faults, once those that may win have stopped moving. Till then their order is chance."""
    best = faults.peaks[0]
    most_cost = best.cost + _MAY_WIN + _MAY_WIN_SHARE * abs(gain(best.model.likelihood, best.cost))
    close = [peak for peak in faults.peaks if peak.cost < most_cost]
    unlike = _unlike(close, [])
    going = [*unlike, *(peak for peak in close if peak not in unlike)][:_SETTLERS]
    settled = in_threads(lambda peak: descend(peak.model, peak.point, _SETTLING_STEPS), going)
    hopeless = [peak for peak in faults.peaks if peak not in close]
    return Faults(distinct(settled + hopeless), faults.rough)


def _through(
    library: Library, models: dict[Slip, Extended], turn: int, known: list[Peak[Extended]]
) -> Faults:
    def roughly(slip: Slip) -> list[Peak[Rough]]:
        return _rough_peaks(Rough(library.trial, slip, library), turn, known)

    def finish(peak: Peak[Rough]) -> Peak[Extended]:
        point = {**library.point, **peak.point}
        return descend(models[peak.model.slip], point, _FINISHING_STEPS)

    rough = distinct([peak for peaks in in_threads(roughly, list(models)) for peak in peaks])
    finished = in_threads(finish, _unlike(rough, known)[:_FINISHERS])
    return Faults(distinct(known + finished), rough)


def _rough_peaks(model: Rough, turn: int, known: list[Peak[Extended]]) -> list[Peak[Rough]]:
    """Where the known peaks, and the best of many faults around the library's middle, lead."""
    points = _drawn(model, turn)
    best = np.argsort(model.costs(points, nearest=True))[:_DESCENDING]
    starts: list[Values] = [take(points, index) for index in best]
    starts += [peak.point for peak in known if peak.model.slip == model.slip]
    peaks = distinct([descend(model, point, _STEPS) for point in starts])
    return peaks + [descend(model, point, _STEPS) for point in _look_alikes(model, peaks[0].point)]


def _drawn(model: Rough, turn: int) -> Values:
    """Faults of any strike and shape, which may have the library's middle for a round source."""
    middle = model.library.point
    draws = even_scores(_DRAWN, ("ahead", "aside", "strike", *SHAPE_SCORES, "later"), turn)
    points = {name: draws[name] for name in SHAPE_SCORES}
    points["strike_rad"] = 2 * np.pi * ndtr(draws["strike"])
    points["start_s_score"] = middle["start_s_score"] + draws["later"]
    ahead_km = _AHEAD * model.shape(points).length_km
    aside_km = _ASIDE_KM if model.slip == "dip-slip" else np.hypot(_ASIDE_KM, ahead_km)
    offsets_km = ahead_km * draws["ahead"], aside_km * draws["aside"]
    return points | _moved(middle, *offsets_km, points["strike_rad"])


def _moved(point: Values, ahead_km: Any, right_km: Any, strike_rad: Any) -> dict[str, Any]:
    east_km, north_km = east_and_north(ahead_km, right_km, strike_rad)
    return {"east_km": point["east_km"] + east_km, "north_km": point["north_km"] + north_km}


def _look_alikes(model: Rough, point: Values) -> list[Values]:
    """One row after half a turn; four lobes after a quarter turn, or a shift by one lobe."""
    strike_rad = point["strike_rad"]
    if model.slip == "dip-slip":
        return [{**point, "strike_rad": strike_rad + np.pi, "first_score": -point["first_score"]}]
    plain = {**point, "first_score": 0.0, "width_score": 0.0, "counter_score": 0.0}
    shift_km = _LOBE_SHIFT * model.shape(point).length_km
    return [
        *(plain | {"strike_rad": strike_rad + turn} for turn in (-np.pi / 2, np.pi / 2)),
        *(plain | _moved(point, shift_km, 0.0, strike_rad + n * np.pi / 2) for n in range(4)),
    ]


def _unlike(peaks: list[Peak[Any]], known: list[Peak[Extended]]) -> list[Peak[Any]]:
    """The best peak, and those that differ plainly from all better ones and from the known."""

    def alike(one: Peak[Any], other: Peak[Any]) -> bool:
        apart_km = np.hypot(*(one.point[name] - other.point[name] for name in PLACE))
        turned = abs(np.sin(one.point["strike_rad"] - other.point["strike_rad"]))
        return one.model.slip == other.model.slip and apart_km < _ALIKE_KM and turned < _ALIKE_RAD

    kept = peaks[:1]
    finished: list[Peak[Any]] = [*known]
    for peak in peaks[1:]:
        if not any(alike(peak, other) for other in kept + finished):
            kept.append(peak)
    return kept
