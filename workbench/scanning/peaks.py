"""A scan's peaks, from a quick look to a cause and a place."""

from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from workbench.cause import Cause
from workbench.datasets import NO_ARC, moment_at, seconds_after, time_at
from workbench.io.event import Event
from workbench.locate.coverage import coverage
from workbench.locate.detection import chance
from workbench.locate.detection.standing_out import standing_out
from workbench.locate.detection.verdict import Detection
from workbench.locate.selection import nearest_lines
from workbench.model.sights import Sights
from workbench.pipeline.judgement import Judgement, judge
from workbench.scanning.result import Candidate, OtherPeak
from workbench.scanning.slots import BLOCK_LOSS, SLOTS_PER_DAY, START_S, Slot, apart, closer_look
from workbench.signals.delays import used_picks
from workbench.signals.picking import pick_lines
from workbench.threads import in_threads

# What is kept around a peak, and when its source may start: its time is only an estimate.
WINDOW_S, STARTS_S = (-3300.0, 3000.0), (-180.0, 240.0)
# A loud wave matches best at any of its swings, so its onset is looked for from this long before.
_EARLIER_S, _ONSETS_S = 500.0, (0.0, 2300.0)
_CLIMB_S = 580.0  # from an origin to the first onset
_LOUD_SHARE = 0.3  # of the clearest line's signal-to-noise ratio
# A scan has many more tries than an event, so a z counts as just short only within this.
_JUST_SHORT = 0.5
_LEAST_LOUD_Z = 5.0  # a loud wave that no template fits still gives this much
_QUIET_COST = -10.0  # a source's cost on quiet lines is seldom lower
_MOST_LINES = 240  # of a peak's, which are kept until the scan ends
_ON_THE_LINES_S = 800.0


@dataclass(frozen=True, eq=False)
class Promising:
    """A peak that may enter a contest, with the `series` around it.

    If its lines stand out, their first onset gives a `loud_time` of origin.
    """

    slot: Slot
    series: xr.Dataset
    loud_time: np.datetime64 | None


def promising(series: xr.Dataset, slots: list[Slot], needed_z: float) -> list[Promising]:
    """The peaks among some slots whose z is nearly enough, or whose lines stand out."""
    nearly_z = needed_z - _JUST_SHORT

    def looked_at(slot: Slot) -> Promising | None:
        around = _around(series, slot)
        loud_time = _loud_time(around, slot)
        if loud_time is not None or slot.usual_z > nearly_z - BLOCK_LOSS:
            slot = closer_look(around, slot)
        if loud_time is None and slot.usual_z < nearly_z:
            return None
        return Promising(slot, _nearest(around, slot), loud_time)

    least_z = min(_LEAST_LOUD_Z, nearly_z - BLOCK_LOSS)
    peaks = apart([slot for slot in slots if slot.usual_z > least_z])
    return [peak for peak in in_threads(looked_at, peaks) if peak]


def _loud_time(series: xr.Dataset, slot: Slot) -> np.datetime64 | None:
    """The origin time that the first onset points to, if some lines stand out."""
    event = Event("", moment_at(-_EARLIER_S, slot.time)).with_settings(window_s=_ONSETS_S)
    if not standing_out(series, event.origin_time, event.settings):
        return None
    picks = used_picks(pick_lines(series, event.origin_time, event.settings))
    snr, onsets = picks["snr"].values, picks["arrival_time"].values
    clear = (snr >= _LOUD_SHARE * snr.max(initial=0)) & ~np.isnat(onsets)
    return moment_at(-_CLIMB_S, onsets[clear].min()) if clear.any() else slot.time


def _around(series: xr.Dataset, slot: Slot) -> xr.Dataset:
    part = series.sel(time=slice(*time_at(WINDOW_S, slot.time)))
    return part.isel(line=(part["arc"].values != NO_ARC).any(axis=1))


def _nearest(series: xr.Dataset, slot: Slot) -> xr.Dataset:
    """Some lines near a slot's place, as a copy that holds nothing else in memory."""
    sights = Sights.from_series(series, slot.time).at(np.array([_ON_THE_LINES_S]))
    points = np.array(sights.pierce_points())[..., 0]
    lines = nearest_lines(points, (slot.latitude, slot.longitude), _MOST_LINES)
    return series.isel(line=lines).copy(deep=True)


def judged(peak: Promising, threshold: float, needed_z: float) -> Candidate | OtherPeak | None:
    """What a peak is, or None if it is nothing. Restless hours put `threshold` over `needed_z`."""
    slot, series, z = peak.slot, peak.series, peak.slot.usual_z
    if peak.loud_time is None and z < threshold - _JUST_SHORT:
        return None
    unrest = threshold / needed_z
    event, outcome = _at_its_best_time(
        peak, Detection(z >= threshold, "", z, threshold, unrest=unrest)
    )
    time, cause = event.origin_time, outcome.cause
    if cause is None:
        return None
    if _is_unfounded(cause):
        summary = "z passes, but neither a nearby source nor a rival explains the lines."
        cause = replace(cause, kind="unexplained", summary=summary)
    if not cause.has_place:
        seen = np.datetime64(cause.time[:-1], "ns") if cause.time else moment_at(_CLIMB_S, time)
        return OtherPeak(seen, slot.time, z, cause)
    per_day = SLOTS_PER_DAY * chance.false_alarms(z / unrest, chance.USUAL_SIZE)
    if outcome.fit is None:
        return Candidate(time, slot.latitude, slot.longitude, z, per_day, None, cause)
    solution = outcome.fit.solution(coverage(series, None, time, event.settings).error_km)
    origin_time = moment_at(round(solution.parameters["start_s"] - START_S), time)
    return Candidate(origin_time, *solution.place, z, per_day, solution.ellipse, cause)


def _is_unfounded(cause: Cause) -> bool:
    """Whether a source neither leads nor gains more than it may on quiet lines.

    An event's source gets the benefit of that doubt. Among a scan's many tries, it does not.
    """
    cost = cause.costs.get("source")
    if cause.kind != "unclear" or cost is None:
        return False
    return cost > max(min(cause.costs.values()), _QUIET_COST)


def _at_its_best_time(peak: Promising, detection: Detection) -> tuple[Event, Judgement]:
    """Judge a peak at its match's time, and at its first onset's if that is another."""

    def at(time: np.datetime64) -> tuple[Event, Judgement]:
        event = Event("", time).with_settings(start_s=STARTS_S, other_inputs=False)
        return event, judge(event, peak.series, None, detection)

    def least_cost(tried: tuple[Event, Judgement]) -> float:
        cause = tried[1].cause
        return min(cause.costs.values(), default=0.0) if cause else np.inf

    first = at(peak.slot.time)
    if peak.loud_time is None or (first[1].cause and first[1].cause.kind == "simultaneous"):
        return first
    if abs(seconds_after([peak.loud_time], peak.slot.time)[0]) < -STARTS_S[0]:
        return first
    return min(first, at(peak.loud_time), key=least_cost)
