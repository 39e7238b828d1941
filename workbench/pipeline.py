"""An event, from its files to its solutions."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial
from html import escape
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from workbench.datasets import notes, time_at, with_notes
from workbench.errors import InputError
from workbench.examples.sumatra import sumatra_event
from workbench.geometry import distance_km
from workbench.gnss.series import read_series
from workbench.io.bundled import bundled
from workbench.io.event import Event, find_files, read_event
from workbench.io.tables.picks import load_picks
from workbench.locate.added.arrival import locate_arrival
from workbench.locate.added.waveform.fit import locate_waveform
from workbench.locate.coverage import Coverage, coverage
from workbench.locate.detection.verdict import Detection, detect
from workbench.locate.dissent import dissent
from workbench.locate.paper.simulation import locate_simulation, search_axes
from workbench.locate.paper.spacetime import locate_space_time
from workbench.locate.selection import LEAST_LINES, TooFewLines, not_switched_off, require_lines
from workbench.settings import METHODS
from workbench.signals.delays import used_picks
from workbench.signals.filters import filter_series
from workbench.signals.picking import apply_edits, at_shell_height, pick_lines
from workbench.solution import Solution, html_table, in_doubt, text_table
from workbench.threads import side_by_side

_NEED_SERIES = ("simulation", "waveform")
_UNLIKELY = 1e-3
_SHIPPED = {
    "illapel-2015": "data/illapel-2015/event.toml",
    "tohoku-2011": "data/tohoku-2011/picks.toml",
}


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """All that `locate_event` found. `series` is None for an event of picks alone."""

    event: Event
    series: xr.Dataset | None
    picks: xr.Dataset
    detection: Detection
    solutions: Mapping[str, Solution]
    preferred: str | None
    notes: tuple[str, ...]

    def answer(self) -> str:
        """One sentence: where the source is, how sure that is, and how far from the epicenter."""
        if self.preferred is not None:
            return self.solutions[self.preferred].sentence(self.event.epicenter)
        if self.detection.detected:
            return "A disturbance was detected, but no method could locate its source."
        return in_doubt(
            self.detection.doubts, "No source was found, since no wave stands out in these data."
        )

    def extent(self) -> str:
        """What `waveform` says of the source's length, and of how its ground moves."""
        solution = self.solutions.get("waveform")
        if solution is None or "sinks" not in solution.parameters:
            return ""
        if solution.rupture:
            text = f"The source fits as a {solution.parameters['slip']} rupture {solution.rupture}."
        else:
            text = (
                "The data resolve no length of the source, which is at most some "
                f"{solution.parameters['length_at_most_km']:,.0f} km long."
            )
        if solution.parameters["sinks"]:
            text += " It fits best with sinking ground, as above a normal fault."
        return text

    def rows(self) -> list[dict[str, str]]:
        """The solutions' summaries, with the preferred one starred."""
        return [
            solution.summary() | {"method": f"{name} *" if name == self.preferred else name}
            for name, solution in self.solutions.items()
        ]

    def remarks(self) -> list[str]:
        """The verdict, then each warning once, behind the methods that it concerns."""
        methods: dict[str, list[str]] = {}
        for name, solution in self.solutions.items():
            for warning in solution.warnings:
                methods.setdefault(warning, []).append(name)
        verdict = "Detected" if self.detection.detected else "Not detected"
        return [
            f"{verdict}: {self.detection.reason}",
            *(f"{', '.join(names)}: {text}" for text, names in methods.items()),
        ]

    def header(self) -> dict[str, Any]:
        """What a file of solutions says beside them."""
        return {
            "detected": self.detection.detected,
            "reason": self.detection.reason,
            "detection": self.detection.figures(),
            "preferred": self.preferred,
            "name": self.event.name,
            "origin_time": f"{np.datetime_as_string(self.event.origin_time, 'ms')}Z",
            "provenance": self.event.provenance,
            "notes": self.notes,
        }

    def __str__(self) -> str:
        table = text_table(self.rows())
        return "\n".join([self.event.name, *table, *self._footnotes(), self.answer()])

    def _footnotes(self) -> list[str]:
        texts = ["* preferred" if self.preferred else "", *self.remarks(), self.extent()]
        return [text for text in (*texts, self.event.provenance) if text]

    def _repr_html_(self) -> str:
        footnotes = "".join(f"<div>{escape(text)}</div>" for text in self._footnotes())
        return (
            f"<p><strong>{escape(self.answer())}</strong></p>{html_table(self.rows())}{footnotes}"
        )


def open_event(name: str | Path) -> Event:
    """An event file, or a shipped event: `illapel-2015`, `sumatra-2000` or `tohoku-2011`."""
    if Path(name).is_file():
        return read_event(name)
    if str(name).lower() == "sumatra-2000":
        return sumatra_event()
    if str(name).lower() in _SHIPPED:
        return read_event(bundled(_SHIPPED[str(name).lower()]))
    raise InputError(
        f"{name}: no such event file; give a .toml file, illapel-2015, sumatra-2000 or tohoku-2011"
    )


def event_series(
    event: Event, executor: Executor | None = None, progress: bool = False
) -> xr.Dataset:
    """Read an event's window from its files, and filter it."""
    (observations, missing), (orbits, missing_orbits) = (
        event.files("observations"),
        event.files("orbits"),
    )
    if not observations:
        mend = (
            "run `workbench fetch` on it first"
            if event.stations or (event.epicenter and not event.observations)
            else "list them under `observations`"
        )
        raise InputError(". ".join([f"{event.name} has no observation files; {mend}", *missing]))
    try:
        series = _read(event, observations, orbits, event.window, executor, progress)
    except InputError as error:
        raise InputError(" ".join([str(error), *missing, *missing_orbits])) from error
    if series.sizes["time"] < 5 or series["time"].values[-1] < event.origin_time:
        raise InputError(
            f"{event.name}: the observations hold next to nothing after origin_time; "
            "check it, and add the files that follow"
        )
    series = with_notes(filter_series(series, event.settings.series), missing + missing_orbits)
    return series.assign_attrs(provenance=event.provenance)


def _read(
    event: Event,
    observations: list[Any],
    orbits: list[Any],
    window: tuple[np.datetime64, np.datetime64],
    executor: Executor | None,
    progress: bool = False,
    stations: Sequence[str] | None = None,
) -> xr.Dataset:
    settings = event.settings.series
    return read_series(
        observations,
        orbits,
        systems=settings.systems,
        window=window,
        interval_s=settings.interval_s,
        own_rate=settings.own_rate,
        elevation_mask_deg=settings.elevation_mask_deg,
        positions=event.positions,
        around=(*event.epicenter, settings.region_km) if event.epicenter else None,
        stations=stations,
        executor=executor,
        progress=progress,
    )


def _other_hours(
    event: Event, executor: Executor | None, stations: Sequence[str], span_s: tuple[float, float]
) -> xr.Dataset | None:
    """Some of the event's stations over a longer time; None if the orbits do not cover that."""
    first, last = time_at(span_s, event.origin_time)
    files = event.files("observations")[0], event.files("orbits")[0]
    try:
        return _read(event, *files, (first, last), executor, stations=stations)
    except InputError:
        return None


def event_picks(
    event: Event, series: xr.Dataset | None = None, progress: bool = False
) -> xr.Dataset:
    """A series' automatic picks, overruled by the event's picks table; or that table alone."""
    picking = event.settings.picking
    picks = (
        None if series is None else pick_lines(series, event.origin_time, event.settings, progress)
    )
    if event.picks is None:
        if picks is None:
            raise InputError(f"{event.name} has no picks table; pick on its series")
        return picks
    path = next(iter(find_files(event.folder, event.picks)), event.folder / event.picks)
    table = load_picks(path, event.origin_time)
    if np.any(
        np.abs(table["time"].values[table["used"].values] - event.origin_time)
        > np.timedelta64(5, "h")
    ):
        raise InputError(f"{path.name}: has picks over 5 hours from origin_time; give both in UTC")
    if picks is None or series is None:
        picks = at_shell_height(table, picking.shell_height_km)
    else:
        unlisted = int(picks["used"].drop_sel(line=table["line"].values, errors="ignore").sum())
        remarks = notes(table)
        if unlisted:
            remarks.append(
                f"{unlisted} responding lines are not in {path.name} and keep their automatic "
                "picks; to exclude a line, list it with used = false"
            )
        picks = with_notes(apply_edits(picks, table, series, picking.shell_height_km), remarks)
    if picking.arrival == "maximum":
        same = {
            "time": "time",
            "latitude": "latitude",
            "longitude": "longitude",
            "error_s": "time_error_s",
        }
        picks = picks.assign({f"arrival_{name}": picks[source] for name, source in same.items()})
    return picks.assign_attrs(given=int(table["used"].sum()))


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
    return _solve(method, event, series, picks, progress)


def _solve(
    method: str,
    event: Event,
    series: xr.Dataset | None,
    picks: xr.Dataset | None,
    progress: bool,
    middle: tuple[float, float] | None = None,
    like: Solution | None = None,
) -> Solution:
    if method not in METHODS:
        raise InputError(f"{method!r} is not a method; choose from {', '.join(METHODS)}")
    given = event.origin_time, event.settings
    if picks is None and (method != "waveform" or series is None):
        picks = event_picks(event, series, progress)
    seen = Coverage() if series is None else coverage(series, picks, *given)
    caveats = seen.warnings
    if method == "waveform" and series is not None:
        heard = not_switched_off(series, picks)
        solution = locate_waveform(heard, *given, seen.error_km, progress, middle, like)
        if event.reconstructed:
            caveats += ("The series are reconstructed, so this fit says nothing about the event.",)
    else:
        assert picks is not None
        solution = _from_picks(method, event, series, picks)
        solution = replace(solution, ellipse=solution.ellipse.widened(seen.error_km))
    return replace(solution, warnings=solution.warnings + caveats)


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
    return _solve("waveform", event, series, picks, False, middle, whole)


def simulation_centre(event: Event, picks: xr.Dataset) -> tuple[float, float]:
    """Where the simulation's grid lies: on the epicenter, or else on the `arrival` solution."""
    require_lines(used_picks(picks), "simulation")
    return event.epicenter or locate_arrival(picks, event.origin_time, event.settings).place


def _followed_noise(event: Event, detection: Detection, solution: Solution) -> list[str]:
    """A doubt if a wave was detected only near the epicenter, and its fit lies elsewhere."""
    if not (detection.evidence and detection.near_epicenter):
        return []
    apart_km = float(distance_km(*detection.evidence.match.place, *solution.place))
    if apart_km <= event.settings.detection.epicenter_km:
        return []
    return [
        f"The wave was detected only near the given epicenter, {apart_km:,.0f} km from this fit; "
        "the fit is not told of it, and may have followed noise."
    ]


def _far_epicenter(event: Event, picks: xr.Dataset) -> list[str]:
    """A doubt if the given epicenter is beyond the search of every line."""
    if event.epicenter is None:
        return []
    away_km = distance_km(picks["latitude"].values, picks["longitude"].values, *event.epicenter)
    nearest_km = np.nanmin(away_km, initial=np.inf)
    if not event.settings.search.radius_km < nearest_km < np.inf:
        return []
    return [
        f"The given epicenter is {nearest_km:,.0f} km from the nearest line; check the signs of "
        "its latitude and longitude, and of the stations'."
    ]


def prefer(solutions: Mapping[str, Solution], event: Event) -> str | None:
    """`waveform` on measured series; else the sturdiest of the methods on picks.

    A poor waveform fit shows as a wide map. The picks are then no better, and may not show it.
    """
    if "waveform" in solutions and not event.reconstructed:
        return "waveform"
    order = ("arrival", "space-time-exact", "space-time", "simulation", "waveform")
    return next((method for method in order if method in solutions), None)


def locate_event(
    event: Event,
    methods: Iterable[str] | None = None,
    executor: Executor | None = None,
    progress: bool = False,
) -> Result:
    """Read, pick, detect, and run the `methods`, or else all that the event's data allow."""
    wanted = (
        METHODS if methods is None else (methods,) if isinstance(methods, str) else tuple(methods)
    )
    if "simulation" in wanted:
        search_axes((0.0, 0.0), event.settings.search)  # refuse too large a search before reading
    series = event_series(event, executor, progress) if event.has_recordings else None
    picks = event_picks(event, series, progress)
    remarks = [*event.notes, *(notes(series) if series is not None else ()), *notes(picks)]
    given = picks.attrs.get("given", 0)
    if given >= LEAST_LINES:
        detection = Detection(
            True, f"the picks table gives {given} responding lines, which are taken as they are."
        )
    elif series is None:
        raise InputError(
            f"{event.picks}: has {given} used picks, "
            f"and a source needs at least {LEAST_LINES}; add more"
        )
    else:
        heard, read = not_switched_off(series, picks), partial(_other_hours, event, executor)
        detection = detect(heard, event.origin_time, event.settings, event.epicenter, read)
        if not detection.detected:
            lacking = coverage(series, picks, event.origin_time, event.settings).warnings
            detection = replace(detection, reason=" ".join([detection.reason, *lacking]))
    far = _far_epicenter(event, picks)
    remarks += far
    solutions, middle = {}, detection.evidence.middle if detection.evidence else None
    jobs: dict[str, Callable[[], Solution]] = {
        method: partial(_solve, method, event, series, picks, progress, middle)
        for method in (wanted if detection.detected else ())
    }
    if "simulation" in jobs and "waveform" in jobs:  # each fills the time that the other waits
        jobs["simulation"], jobs["waveform"] = side_by_side(jobs["simulation"], jobs["waveform"])
    for method, job in jobs.items():
        try:
            solutions[method] = job()
        except InputError as error:
            if methods is not None and not (isinstance(error, TooFewLines) and series is not None):
                raise
            remarks.append(f"Skipped a method: {error}")
    solutions = {name: solution.doubting(far) for name, solution in solutions.items()}
    if waveform := solutions.get("waveform"):
        solutions["waveform"] = waveform.doubting(_followed_noise(event, detection, waveform))
    if preferred := prefer(solutions, event):
        solutions[preferred] = solutions[preferred].doubting(dissent(solutions, preferred))
    return Result(event, series, picks, detection, solutions, preferred, tuple(remarks))
