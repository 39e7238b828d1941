"""A scan's peaks, from a quick look to a cause and a place."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from workbench.datasets import NO_ARC, moment_at, time_at
from workbench.io.event import Event
from workbench.locate.coverage import coverage
from workbench.locate.detection import chance
from workbench.locate.detection.standing_out import standing_out
from workbench.locate.detection.verdict import Detection
from workbench.locate.selection import nearest_lines
from workbench.model.sights import Sights
from workbench.pipeline.judgement import judge
from workbench.scanning.result import Candidate, OtherPeak
from workbench.scanning.slots import BLOCK_LOSS, SLOTS_PER_DAY, START_S, Slot, apart, closer_look
from workbench.settings import Settings

# What a peak's fit reads, and when its source may start: the peak's own time is only an estimate.
WINDOW_S, STARTS_S = (-2700.0, 2400.0), (-180.0, 240.0)
# A scan has many more tries than an event, so a z counts as just short only within this.
_JUST_SHORT = 0.5
_LEAST_LOUD_Z = 5.0  # a loud wave that no template fits still gives this much
_MOST_LINES = 240  # of a peak's, which are kept until the scan ends
_ON_THE_LINES_S = 800.0


@dataclass(frozen=True, eq=False)
class Promising:
    """A peak that may enter a contest, with the `series` around it."""

    slot: Slot
    series: xr.Dataset
    is_loud: bool


def promising(series: xr.Dataset, slots: list[Slot], needed_z: float) -> list[Promising]:
    """The peaks among some slots whose z is nearly enough, or whose lines stand out."""
    found, nearly_z = [], needed_z - _JUST_SHORT
    for slot in apart(
        [one for one in slots if one.usual_z > min(_LEAST_LOUD_Z, nearly_z - BLOCK_LOSS)]
    ):
        is_loud = bool(standing_out(_around(series, slot), slot.time, Settings()))
        if is_loud or slot.usual_z > nearly_z - BLOCK_LOSS:
            slot = closer_look(series, slot)
        if is_loud or slot.usual_z > nearly_z:
            found.append(Promising(slot, _nearest(_around(series, slot), slot), is_loud))
    return found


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
    if not peak.is_loud and z < threshold - _JUST_SHORT:
        return None
    event = Event("", slot.time).with_settings(start_s=STARTS_S, other_inputs=False)
    unrest = threshold / needed_z
    outcome = judge(event, series, None, Detection(z >= threshold, "", z, threshold, unrest=unrest))
    cause = outcome.cause
    if cause is None:
        return None
    if not cause.has_place:
        time = moment_at(_ON_THE_LINES_S, slot.time)
        time = np.datetime64(cause.time.removesuffix("Z"), "ns") if cause.time else time
        return OtherPeak(time, slot.time, z, cause)
    per_day = SLOTS_PER_DAY * chance.false_alarms(z / unrest, chance.USUAL_SIZE)
    if outcome.fit is None:
        return Candidate(slot.time, slot.latitude, slot.longitude, z, per_day, None, cause)
    solution = outcome.fit.solution(coverage(series, None, slot.time, event.settings).error_km)
    origin_time = moment_at(round(solution.parameters["start_s"] - START_S), slot.time)
    return Candidate(origin_time, *solution.place, z, per_day, solution.ellipse, cause)
