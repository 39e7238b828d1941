"""Whether a slip in the inputs would explain the data better than the fit does.

A first look proposes another origin time, or other signs of the stations' TEC. A whole fit to
those inputs then decides. Nothing is changed: each doubt is a finding, a semicolon and a mend.
"""

from collections.abc import Callable

import numpy as np

from workbench.geometry import Array
from workbench.locate.added.waveform.descent import descend
from workbench.locate.added.waveform.extended import search_faults
from workbench.locate.added.waveform.problem import Problem
from workbench.locate.added.waveform.search import Trial, find_peaks
from workbench.locate.added.waveform.source import Source
from workbench.locate.detection.other_times import other_time, told_time
from workbench.locate.selection import TooFewLines
from workbench.model.added.wave_kinds import FullWave, Packet, even_scores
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


def doubts(problem: Problem, source: Source) -> list[str]:
    """The likeliest slip, and a poor fit."""
    found: list[str] = []
    if problem.settings.search.other_inputs and source.explained < _BEYOND_DOUBT:
        found = _other_time(problem, source) or _other_signs(problem, source)
    found = found or _opposed(problem, source, source) or _odd_stations(problem, source)
    # Slant TEC that grows towards the horizon has the right sign, so the ground did sink.
    if source.sinks and not found and not vertical_tecu(problem.series) > _LEAST_VERTICAL_TECU:
        found.append(
            "The TEC of all stations fits better with the other sign; sinking ground, as above a "
            "normal fault, does the same. The place holds either way. Check the sign: TEC should "
            "grow towards the horizon."
        )
    if source.explained < _POOR_FIT:
        found.append(
            f"Poor fit, with {source.explained:.0%} of the signal explained; the ellipse is "
            "widened for it. Check origin_time and the stations' places. The series must not be "
            "filtered beforehand."
        )
    return found


def _odd_stations(problem: Problem, source: Source) -> list[str]:
    """A doubt that names the stations with a clear signal that is not explained, as the rest is."""
    names, station = np.unique(problem.series["station"].values, return_inverse=True)
    misfit = problem.misfit
    signal, gained = (np.bincount(station, part) for part in misfit.energies(source.tec))
    square = misfit.products(source.tec)[1][:, 0]
    modelled = misfit.share * misfit.common_amplitude(source.tec) ** 2 * square / misfit.floored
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


def _other_time(problem: Problem, source: Source) -> list[str]:
    origin_time, settings = problem.origin_time, problem.settings
    series = problem.series  # the same lines, or the costs could not be compared
    match = other_time(series, origin_time, settings)
    if match is None:
        return []
    usual_s = np.mean(settings.search.start_s)
    other = origin_time + np.timedelta64(round(match.start_s - usual_s), "s")
    try:
        problem = Problem(series, other, settings, match.place, problem.air)  # with the same waves
    except TooFewLines:
        return []
    trial, places_km, scores = _first_look(problem, source)
    costs = trial.costs_in_threads(places_km, scores)
    better = _refitted(lambda _: problem, costs, source)
    if better is None:
        return []
    start_s = match.start_s - usual_s + better.variant[0]
    if settings.search.start_s[0] <= start_s <= settings.search.start_s[1]:
        return []
    told = told_time(origin_time, start_s - usual_s)
    return [
        f"The data fit clearly better with an origin time {told}; the source is then near "
        f"{_there(better)}. Check origin_time, and that it and the data are in UTC."
    ]


def _other_signs(problem: Problem, source: Source) -> list[str]:
    trial, places_km, scores = _first_look(problem, source)
    misfit, stations = problem.misfit, problem.series["station"].values
    cross, square = misfit.products(trial.tec(places_km, scores))
    by_station = (stations[:, None] == stations) * misfit.votes @ cross
    signs = np.where(by_station < 0, np.float32(-1), np.float32(1))
    costs = np.where(np.ptp(signs, axis=0), misfit.cost_of(signs * cross, square), np.inf)
    better = _refitted(lambda index: problem.with_signs(signs[:, index]), costs, source)
    return _opposed(problem, better, source) if better else []


def _first_look(problem: Problem, source: Source) -> tuple[Trial, Array, Array]:
    """A kind of wave, places around the middle, and scores. The full wave does for an N-wave."""
    name = source.trial.lines.wave.name
    if name != Packet.name and FullWave.name in problem.settings.model.waves:
        name = FullWave.name
    trial, places_km = problem.trial(name).coarse, _GLANCE_KM * even_scores(_GLANCE_PLACES, 2, 0)
    return trial, places_km, even_scores(_GLANCE_VARIANTS, len(trial.lines.wave.ranges), 0)


def _refitted(inputs: Callable[[int], Problem], costs: Array, than: Source) -> Source | None:
    """The whole fit to other inputs, if a first look is promising and it is clearly the better.

    The `costs` are those of the first look's points, and `inputs` gives the problem of each.
    """

    def glance(index: int) -> tuple[float, int]:
        trial, places_km, scores = _first_look(inputs(index), than)
        place, variant = divmod(index, len(scores))
        start = np.append(places_km[place], scores[variant])
        return descend(trial, start, _GLANCE_STEPS).cost, index

    if not np.isfinite(costs.min()):
        return None
    cost, index = min(in_threads(glance, np.argsort(costs, axis=None)[:_GLANCES].tolist()))
    if cost > than.patch.cost:
        return None
    patch = find_peaks(inputs(index).trials())[1][0]
    if patch.cost > than.patch.cost - _CLEARLY_BETTER:
        return None
    source = Source(patch, search_faults(patch))
    return source if source.cost < than.cost - _CLEARLY_BETTER else None


def _there(source: Source) -> str:
    return "{:.2f}°, {:.2f}°".format(*source.trial.place(source.peak.point))


def _opposed(problem: Problem, source: Source, given: Source) -> list[str]:
    """A doubt that names the stations whose TEC goes against a source's.

    With their sign changed, that source must fit clearly better than the `given` one does now.
    """
    misfit, series, stations = problem.misfit, problem.series, problem.series["station"].values
    together = (stations[:, None] == stations) * misfit.votes
    cross, square = misfit.products(source.tec)
    z = np.ravel(together @ cross / np.sqrt(together @ square + 1e-30))  # each line's station's
    sides = [side for side in (z < -_OPPOSED_Z, z > _OPPOSED_Z) if side.any()]
    if len(sides) < 2:
        return []
    # Either side may be the wrong one: that whose TEC falls towards the horizon, or else the fewer.
    wrong = min(sides, key=lambda side: (not vertical_tecu(series.isel(line=side)) < 0, side.sum()))
    cost = misfit.with_signs(np.where(wrong, -1, 1)).cost(source.tec)
    if cost > misfit.cost(given.tec) - _CLEARLY_BETTER:
        return []
    return [
        f"The TEC of {', '.join(np.unique(stations[wrong]))} fits clearly better with the other "
        f"sign; the source is then near {_there(source)}. Check the sign: TEC should grow towards "
        "the horizon."
    ]
