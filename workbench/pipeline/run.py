"""The whole way: read, pick, detect, locate and doubt."""

from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial

import xarray as xr

from workbench.datasets import notes
from workbench.errors import InputError
from workbench.io.event import Event
from workbench.locate.coverage import coverage
from workbench.locate.detection.verdict import Detection, detect
from workbench.locate.paper.simulation import search_axes
from workbench.locate.selection import LEAST_LINES, TooFewLines, not_switched_off
from workbench.pipeline.doubts import far_epicenter, with_doubts
from workbench.pipeline.judgement import Judgement, judge
from workbench.pipeline.methods import prefer, run_method
from workbench.pipeline.reading import event_picks, event_series, other_hours
from workbench.pipeline.result import Result
from workbench.settings import METHODS
from workbench.signals.filters import filter_series
from workbench.solution import Solution
from workbench.threads import side_by_side


def locate_event(
    event: Event,
    methods: Iterable[str] | None = None,
    executor: Executor | None = None,
    progress: bool = False,
) -> Result:
    """Read, pick, detect, find the cause, and run the `methods`, or all that the data allow."""
    wanted = (
        METHODS if methods is None else (methods,) if isinstance(methods, str) else tuple(methods)
    )
    if "simulation" in wanted:
        search_axes((0.0, 0.0), event.settings.search)  # refuse too large a search before reading
    series = event_series(event, executor, progress) if event.has_recordings else None
    picks = event_picks(event, series, progress)
    detection, cause, fit = _detection(event, series, picks, executor), None, None
    if series is not None and not event.reconstructed:
        judged = judge(event, series, picks, detection, progress)
        cause, fit, detection = judged.cause, judged.fit, _after(detection, judged)
        if not detection.detected:
            lacking = coverage(series, picks, event.origin_time, event.settings).warnings
            detection = replace(detection, reason=" ".join([detection.reason, *lacking]))
        if judged.series is not series:
            rest = judged.series.assign(removed_tec=series["tec"] - judged.series["tec"])
            series = filter_series(rest, event.settings.series)
            picks = event_picks(event, series, progress)
    remarks = [*event.notes, *(notes(series) if series is not None else ()), *notes(picks)]
    remarks += far_epicenter(event, picks)
    solutions = {}
    jobs: dict[str, Callable[[], Solution]] = {
        method: partial(run_method, method, event, series, picks, progress, fit)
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
    if fit:
        fit.close()
    preferred = prefer(solutions, event)
    solutions = with_doubts(solutions, preferred, event, picks, detection, cause)
    return Result(event, series, picks, detection, solutions, preferred, tuple(remarks), cause)


def _after(detection: Detection, judged: Judgement) -> Detection:
    """The verdict once the contest has spoken. It may overrule z either way."""
    cause, doubts = judged.cause, judged.doubts
    if cause is None:
        return detection
    # Something is there, so the reason's words on what is ruled out are left off.
    sentences = [detection.finding or detection.reason]
    if cause.has_place and not detection.detected:
        sentences.append("A fitted source passes by itself, though.")
    if not cause.has_place and detection.detected:
        sentences.append("But that is no nearby source.")
    reason = " ".join([*sentences, *doubts, cause.scores()]).strip()
    return replace(
        detection, detected=cause.has_place, reason=reason, ruled_out_tecu=None, doubts=doubts
    )


def _detection(
    event: Event, series: xr.Dataset | None, picks: xr.Dataset, executor: Executor | None
) -> Detection:
    """The verdict of the matched filter, unless a picks table settles it."""
    given = picks.attrs.get("given", 0)
    if given >= LEAST_LINES:
        return Detection(
            True, f"the picks table gives {given} responding lines, which are taken as they are."
        )
    if series is None:
        raise InputError(
            f"{event.picks}: has {given} used picks, "
            f"and a source needs at least {LEAST_LINES}; add more"
        )
    heard, read = not_switched_off(series, picks), partial(other_hours, event, executor)
    return detect(heard, event.origin_time, event.settings, event.epicenter, read)
