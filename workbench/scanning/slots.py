"""The detector, slid through whole days: the best match in every few minutes."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import xarray as xr

from workbench.datasets import seconds_after, time_at
from workbench.gnss.spans import Span
from workbench.locate.detection import chance
from workbench.locate.detection.matched import (
    FULL_EFFORT,
    LEAST_WATCHED_S,
    MARGIN_S,
    NOISE_FROM_S,
    Effort,
    listen,
)
from workbench.locate.detection.templates import PLACE_KM2, STEP_S, TIMES_S
from workbench.timescales import SECOND

# A slot has as many starts as an event's search, and the slots of a block share one geometry.
_SLOT_STARTS, _BLOCK_SLOTS, _BLOCKS_AT_ONCE = 8, 4, 30
SLOT_S = _SLOT_STARTS * STEP_S
BLOCK_S, SLOTS_PER_DAY = _BLOCK_SLOTS * SLOT_S, 86400 / SLOT_S
_NEEDED_S = NOISE_FROM_S - MARGIN_S - SLOT_S, BLOCK_S + TIMES_S[-1] + MARGIN_S + SLOT_S
# A block tries fewer places than an event's search, on nearer lines. With its one geometry, that
# may cost so much of z.
_QUICK_LOOK, BLOCK_LOSS = Effort(2 * PLACE_KM2, 640.0), 1.3
START_S = 45.0  # a source usually starts this long after the origin time
# A wave still matches one that starts this much earlier or later, by its later swings.
_SIDE_PEAKS_S = 1800.0
_OTHER_HOURS_S = 4 * 3600.0
_EPOCH = np.datetime64(0, "ns")


class Slot(NamedTuple):
    """The best match of a slot. `time` is its origin time, and `usual_z` is at the usual size."""

    middle: np.datetime64
    time: np.datetime64
    latitude: float
    longitude: float
    usual_z: float


def blocks_of(spans: list[Span]) -> np.ndarray:
    """The first start of every block that may have data, on whole multiples of its length."""
    numbers = set[int]()
    for span in spans:
        first, last = (seconds_after([span.first, span.last], _EPOCH) - TIMES_S[0]) // BLOCK_S
        numbers.update(range(int(first), int(last) + 1))
    return time_at(BLOCK_S * np.array(sorted(numbers)), _EPOCH)


def pieces(blocks: np.ndarray) -> Iterator[np.ndarray]:
    """Runs of consecutive blocks that are short enough to be read at once."""
    gaps = np.flatnonzero(np.diff(blocks) / SECOND > BLOCK_S) + 1
    for run in np.split(blocks, gaps) if len(blocks) else ():
        yield from np.array_split(run, max(round(len(run) / _BLOCKS_AT_ONCE), 1))


def block_slots(series: xr.Dataset, first: np.datetime64) -> list[Slot]:
    """A quick look at each slot of the block that begins at a time."""
    return _slots(series, first, _BLOCK_SLOTS, _QUICK_LOOK)


def for_block(series: xr.Dataset, first: np.datetime64) -> xr.Dataset:
    """What one block needs, so that little is sent to a worker."""
    return series.sel(time=slice(*time_at(_NEEDED_S, first)))


def closer_look(series: xr.Dataset, slot: Slot) -> Slot:
    """The best match around a slot's, searched just as an event's is."""
    first = slot.time + round(START_S - SLOT_S / 2) * SECOND
    return next(iter(_slots(series, first, 1, FULL_EFFORT)), slot)


def _slots(series: xr.Dataset, first: np.datetime64, count: int, effort: Effort) -> list[Slot]:
    starts_s = STEP_S * np.arange(count * _SLOT_STARTS)
    matched = listen(series, first, starts_s, effort)
    if matched is None:
        return []
    z, slots = matched.z(), []
    for begin in range(0, len(starts_s), _SLOT_STARTS):
        own = slice(begin, begin + _SLOT_STARTS)
        if STEP_S * np.count_nonzero(matched.weight[:, 0, begin], axis=1).max() < LEAST_WATCHED_S:
            continue  # the recordings end here
        match = matched.best(z, starts=own)
        middle, time = time_at(np.array([starts_s[own].mean(), match.start_s]) - START_S, first)
        # Places that lie farther apart err less alike, and so count for more.
        size = match.size * np.sqrt(effort.place_km2 / PLACE_KM2)
        usual_z = float(chance.at_size(match.z, size, chance.USUAL_SIZE))
        slots.append(Slot(middle, time, *match.place, usual_z))
    return slots


def apart(slots: list[Slot]) -> list[Slot]:
    """The slots that have no stronger one within reach of its side peaks."""
    time_s = seconds_after([one.time for one in slots], _EPOCH)
    z = np.array([one.usual_z for one in slots])
    return [
        one
        for index, one in enumerate(slots)
        if index == np.argmax(np.where(np.abs(time_s - time_s[index]) <= _SIDE_PEAKS_S, z, -1))
    ]


def statistic_of(slots: list[Slot], needed_z: float) -> xr.Dataset:
    """z by time, and the threshold, which the hours before raise if they are restless."""
    time, z = np.array([one.middle for one in slots]), np.array([one.usual_z for one in slots])
    time_s, unrest = seconds_after(time, time[0]), []
    slots_alike = round(_SIDE_PEAKS_S / SLOT_S)
    for now_s in time_s:
        edges_s = now_s + np.array([-_OTHER_HOURS_S, -_SIDE_PEAKS_S, _SIDE_PEAKS_S, _OTHER_HOURS_S])
        early, near, past, late = np.searchsorted(time_s, edges_s)
        others = np.concatenate([z[early:near][::-1], z[past:late]])
        others = others[: round(_OTHER_HOURS_S / SLOT_S)]
        unrest.append(chance.unrest(others, len(others) / slots_alike))
    variables = {"z": ("time", z), "threshold": ("time", needed_z * np.array(unrest))}
    return xr.Dataset(
        {name: (*pair, {"units": "1"}) for name, pair in variables.items()}, {"time": time}
    )
