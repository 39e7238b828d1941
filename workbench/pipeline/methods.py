"""Running a method by its name, and which of several to prefer."""

from collections.abc import Mapping
from dataclasses import replace

import xarray as xr

from workbench.errors import InputError
from workbench.io.event import Event
from workbench.locate.added.arrival import locate_arrival
from workbench.locate.added.waveform.fit import WaveformFit
from workbench.locate.coverage import Coverage, coverage
from workbench.locate.likelihood import Likelihood
from workbench.locate.paper.simulation import locate_simulation
from workbench.locate.paper.spacetime import locate_space_time
from workbench.locate.selection import require_lines
from workbench.model.added.fitted_source import FittedSource
from workbench.model.added.solar import f107_sfu
from workbench.pipeline.ignored import ignored_settings, unused_by
from workbench.pipeline.reading import event_picks
from workbench.settings import METHODS
from workbench.signals.delays import used_picks
from workbench.solution import Solution

_NEED_SERIES = ("simulation", "waveform")
_UNLIKELY = 1e-3


def solve(
    method: str,
    event: Event,
    series: xr.Dataset | None,
    picks: xr.Dataset | None = None,
    progress: bool = False,
) -> Solution:
    """Run one method, whether or not anything was detected.

    `waveform` needs no picks; with them, it leaves out the lines that they lack or switch off.
    """
    return run_method(method, event, series, picks, progress)


def run_method(
    method: str,
    event: Event,
    series: xr.Dataset | None,
    picks: xr.Dataset | None,
    progress: bool,
    fit: WaveformFit | None = None,
) -> Solution:
    """`solve`. For `waveform` it may be given a `fit` that is under way."""
    if method not in METHODS:
        raise InputError(f"{method!r} is not a method; choose from {', '.join(METHODS)}")
    if picks is None and (method != "waveform" or series is None):
        picks = event_picks(event, series, progress)
    seen = (
        Coverage() if series is None else coverage(series, picks, event.origin_time, event.settings)
    )
    caveats = (*ignored_settings(method, event), *seen.warnings)
    if method == "waveform" and series is not None:
        fit = fit or WaveformFit(Likelihood(event, series, picks), progress)
        solution = fit.solution(seen.error_km)
        if event.reconstructed:
            caveats += ("The series are reconstructed, so this fit says nothing about the event.",)
    else:
        assert picks is not None
        solution = _from_picks(method, event, series, picks)
        solution = replace(solution, ellipse=solution.ellipse.widened(seen.error_km))
    settings = event.settings
    if "f107_sfu" not in unused_by(method, event):  # the value that it took, perhaps from the table
        model = replace(settings.model, f107_sfu=f107_sfu(settings.model, event.origin_time))
        settings = replace(settings, model=model)
    return replace(solution, warnings=solution.warnings + caveats, settings=settings)


def _from_picks(
    method: str, event: Event, series: xr.Dataset | None, picks: xr.Dataset
) -> Solution:
    given = picks, event.origin_time, event.settings
    if method == "arrival":
        return locate_arrival(*given)
    if method not in _NEED_SERIES:
        return locate_space_time(*given, exact=method == "space-time-exact")
    if series is None:
        raise InputError(
            f"{method} needs series, and {event.name} has picks alone; add observations and orbits"
        )
    return locate_simulation(series, *given, simulation_centre(event, picks))


def refit(event: Event, series: xr.Dataset, picks: xr.Dataset, whole: Solution) -> Solution:
    """`waveform` on some of the lines of a `whole` fit, sooner than `solve` would give it.

    It keeps that fit's region and its likely kinds of wave, looks for a fault with that fit's wave
    first, and does not try other inputs.
    """
    chances, around = whole.parameters["wave_probabilities"], whole.parameters["search_middle"]
    likely = [name for name in chances if chances[name] > _UNLIKELY]
    event = event.with_settings(waves=likely, other_inputs=False)
    middle = around["latitude"], around["longitude"]
    like = FittedSource.from_solution(whole, event.origin_time)
    fit = WaveformFit(Likelihood(event, series, picks, middle=middle), like=like)
    return run_method("waveform", event, series, picks, False, fit)


def simulation_centre(event: Event, picks: xr.Dataset) -> tuple[float, float]:
    """Where the simulation's grid lies: on the epicenter, or else on the `arrival` solution."""
    require_lines(used_picks(picks), "simulation")
    return event.epicenter or locate_arrival(picks, event.origin_time, event.settings).place


def prefer(solutions: Mapping[str, Solution], event: Event) -> str | None:
    """`waveform` on measured series; else the sturdiest of the methods on picks.

    A poor waveform fit shows as a wide map. The picks are then no better, and may not show it.
    """
    if "waveform" in solutions and not event.reconstructed:
        return "waveform"
    order = ("arrival", "space-time-exact", "space-time", "simulation", "waveform")
    return next((method for method in order if method in solutions), None)
