"""Whether a slip in the inputs would explain the data better than the fit does.

A first look proposes another origin time, or other signs of the stations' TEC. A whole fit to
those inputs then decides. Nothing is changed: each doubt is a finding, a semicolon and a mend.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from workbench.geometry import Array
from workbench.locate.added.waveform.best import Best
from workbench.locate.added.waveform.descent import PLACE, descend
from workbench.locate.added.waveform.fault_search import search_faults
from workbench.locate.added.waveform.problem import Problem
from workbench.locate.added.waveform.search import find_peaks, gain
from workbench.locate.detection.other_times import other_time, told_time
from workbench.locate.likelihood import Likelihood
from workbench.locate.likelihood_terms import Products
from workbench.locate.selection import TooFewLines
from workbench.model.added.surroundings import Surroundings
from workbench.model.added.wave_kinds import FullWave, Packet
from workbench.model.unknowns import Values, by_name, even_normals, even_scores, take
from workbench.signals.background import vertical_tecu
from workbench.threads import in_threads

_POOR_FIT = 0.2
# From the first share explained down to the second, this standard deviation is added by degrees.
_WIDENS_BETWEEN, _POOR_FIT_KM = (0.25, 0.15), 120.0
_BEYOND_DOUBT = 0.7  # no fit to a wrong time was seen to explain this share
# A first look: places and their spread, and the best of them that descend a few steps.
_GLANCE_PLACES, _GLANCE_KM, _GLANCES, _GLANCE_STEPS = 160, 160.0, 4, 3
_GLANCE_VARIANTS = 32
_CLEARLY_BETTER = 6.0  # in cost
_OPPOSED_Z = 2.0
_LEAST_VERTICAL_TECU = 0.5
# A station's signal, in clear lines; the share of it that is next to nothing, and a fair share.
_CLEAR_SIGNAL, _UNEXPLAINED, _EXPLAINED = 1.2, 0.03, 0.3
_EXPECTED = 0.2  # the source's wave there, over that signal


def poor_fit_km(explained: float) -> float:
    """A standard deviation to add to the place. Such poor fits were seen to miss by 200 km."""
    return float(np.interp(explained, _WIDENS_BETWEEN[::-1], [_POOR_FIT_KM, 0.0]))


@dataclass(frozen=True, eq=False)
class _Look:
    """A first look: a kind of wave, from every pairing of some places with some scores."""

    kind: str
    places: Values
    scores: Values


def doubts(problem: Problem, best: Best) -> list[str]:
    """The likeliest slip, and a poor fit."""
    found: list[str] = []
    likelihood = problem.likelihood
    if problem.settings.search.other_inputs and best.explained < _BEYOND_DOUBT:
        look = _first_look(problem, best)
        found = _other_time(problem, best, look) or _other_signs(problem, best, look)
    found = found or _opposed(likelihood, best, best) or _odd_stations(likelihood, best)
    # Slant TEC that grows towards the horizon has the right sign, so the ground did sink.
    if best.sinks and not found and not vertical_tecu(likelihood.series) > _LEAST_VERTICAL_TECU:
        found.append(
            "The TEC of all stations fits better with the other sign; sinking ground, as above a "
            "normal fault, does the same. The place holds either way. Check the sign: TEC should "
            "grow towards the horizon."
        )
    if best.explained < _POOR_FIT:
        found.append(
            f"Poor fit, with {best.explained:.0%} of the signal explained; the ellipse is "
            "widened for it. Check origin_time and the stations' places. The series must not be "
            "filtered beforehand."
        )
    return found


def _odd_stations(likelihood: Likelihood, best: Best) -> list[str]:
    """A doubt that names the stations with a clear signal that is not explained, as the rest is."""
    names, station = np.unique(likelihood.series["station"].values, return_inverse=True)
    signal, gained = (np.bincount(station, part) for part in likelihood.energies(best.tec))
    lines, square = likelihood.lines, likelihood.products(best.tec).square
    modelled = np.ravel(lines.share * best.amplitude**2 * square / lines.energy)
    # Where the source sends no wave, a signal is only some other disturbance.
    expected = np.bincount(station, modelled) > _EXPECTED * signal
    odd = expected & (signal > _CLEAR_SIGNAL) & (gained < _UNEXPLAINED * signal)
    of_others = gained[~odd].sum() / max(signal[~odd].sum(), _CLEAR_SIGNAL)
    if not odd.any() or np.sum(~odd) < 2 * odd.sum() or of_others < _EXPLAINED:
        return []
    return [
        f"The source explains next to nothing at {', '.join(names[odd])}; it explains "
        f"{min(of_others, 1):.0%} of the other stations' signal. Check the place, the clock and "
        "the sign of the TEC there, or leave those lines out."
    ]


def _first_look(problem: Problem, best: Best) -> _Look:
    """Places around the middle. The full wave does for an N-wave."""
    name = best.source.kind
    if name != Packet.name and FullWave.name in problem.settings.model.waves:
        name = FullWave.name
    places = by_name(_GLANCE_KM * even_normals(_GLANCE_PLACES, 2, 0), PLACE)
    scores = even_scores(_GLANCE_VARIANTS, problem.surroundings.kind(name).score_names, 0)
    return _Look(name, places, scores)


def _other_time(problem: Problem, best: Best, look: _Look) -> list[str]:
    event, settings = problem.likelihood.event, problem.settings
    series = problem.likelihood.series  # the same lines, or the costs could not be compared
    match = other_time(series, event.origin_time, settings)
    if match is None:
        return []
    usual_s = np.mean(settings.search.start_s)
    other = event.origin_time + np.timedelta64(round(match.start_s - usual_s), "s")
    try:
        likelihood = Likelihood(replace(event, origin_time=other), series, middle=match.place)
        # In the same air, which spares solving its waves.
        around = Surroundings(settings, match.place, other, problem.surroundings.air)
        problem = Problem(likelihood, around)
    except TooFewLines:
        return []
    costs = problem.trial(look.kind).coarse.costs_in_threads(look.places, look.scores)
    better = _refitted(lambda place, variant: problem, look, costs, best)
    if better is None:
        return []
    start_s = match.start_s - usual_s + better.source.values["start_s"]
    if settings.search.start_s[0] <= start_s <= settings.search.start_s[1]:
        return []
    told = told_time(event.origin_time, start_s - usual_s)
    return [
        f"The data fit clearly better with an origin time {told}; the source is then near "
        f"{_there(better)}. Check origin_time, and that it and the data are in UTC."
    ]


def _by_station(likelihood: Likelihood, products: Array) -> Array:
    """For each line, the sum of its station's products (line, candidate), weighted by votes."""
    stations = likelihood.series["station"].values
    return (stations[:, None] == stations) * likelihood.lines.votes @ products


def _other_signs(problem: Problem, best: Best, look: _Look) -> list[str]:
    likelihood = problem.likelihood
    tec = problem.trial(look.kind).coarse.tec(look.places, look.scores)
    cross, square = likelihood.products(tec)
    signs = np.where(_by_station(likelihood, cross) < 0, np.float32(-1), np.float32(1))
    costs = likelihood.cost_of(Products(signs * cross, square))
    costs = np.where(np.ptp(signs, axis=0), costs, np.inf).reshape(_GLANCE_PLACES, -1)
    signs = signs.reshape(-1, *costs.shape)
    better = _refitted(
        lambda place, variant: problem.with_signs(signs[:, place, variant]), look, costs, best
    )
    return _opposed(likelihood, better, best) if better else []


def _refitted(
    inputs: Callable[[int, int], Problem], look: _Look, costs: Array, than: Best
) -> Best | None:
    """The whole fit to other inputs, if a first look is promising and it is clearly the better.

    The `costs` (place, variant) are those of the look, and `inputs` gives the problem of each.
    """

    def glance(index: int) -> tuple[float, Problem]:
        place, variant = divmod(index, _GLANCE_VARIANTS)
        problem, start = (
            inputs(place, variant),
            take(look.places, place) | take(look.scores, variant),
        )
        peak = descend(problem.trial(look.kind).coarse, start, _GLANCE_STEPS)
        return _margin(than, problem, peak.cost, than.patch.cost), problem

    if not np.isfinite(costs.min()):
        return None
    glances = in_threads(glance, np.argsort(costs, axis=None)[:_GLANCES].tolist())
    margin, problem = max(glances, key=lambda pair: pair[0])
    if margin < 0:
        return None
    patch = find_peaks(problem.trials())[1][0]
    if _margin(than, problem, patch.cost, than.patch.cost) < _CLEARLY_BETTER:
        return None
    best = Best(patch, search_faults(patch), problem.surroundings)
    return best if _margin(than, problem, best.cost, than.cost) > _CLEARLY_BETTER else None


def _margin(than: Best, problem: Problem, cost: float, given_cost: float) -> float:
    """By how much a cost is the better. No wave differs in loudness from one time to another."""
    return gain(problem.likelihood, cost) - gain(than.trial.likelihood, given_cost)


def _there(best: Best) -> str:
    return "{:.2f}°, {:.2f}°".format(*best.source.place)


def _opposed(likelihood: Likelihood, best: Best, given: Best) -> list[str]:
    """A doubt that names the stations whose TEC goes against a source's.

    With their sign changed, that source must fit clearly better than the `given` one does now.
    """
    series = likelihood.series
    cross, square = (_by_station(likelihood, part) for part in likelihood.products(best.tec))
    z = np.ravel(cross / np.sqrt(square + 1e-30))  # each line's station's
    sides = [side for side in (z < -_OPPOSED_Z, z > _OPPOSED_Z) if side.any()]
    if len(sides) < 2:
        return []
    # Either side may be the wrong one: that whose TEC falls towards the horizon, or else the fewer.
    wrong = min(sides, key=lambda side: (not vertical_tecu(series.isel(line=side)) < 0, side.sum()))
    cost = likelihood.with_signs(np.where(wrong, -1, 1)).cost(best.tec)
    if cost > likelihood.cost(given.tec) - _CLEARLY_BETTER:
        return []
    return [
        f"The TEC of {', '.join(np.unique(series['station'].values[wrong]))} fits clearly better "
        f"with the other sign; the source is then near {_there(best)}. Check the sign: TEC should "
        "grow towards the horizon."
    ]
