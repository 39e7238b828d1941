"""Finding events with no origin time: the detector, slid through whole days."""

import sys
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from tqdm import tqdm

from workbench.datasets import notes, seconds_after, time_at
from workbench.errors import InputError
from workbench.gnss.series import Observations, read_series
from workbench.gnss.spans import Span, observed_times, orbit_times, overlapping, spans_of
from workbench.io.text import fold_name
from workbench.locate.detection import chance
from workbench.locate.detection.matched import LEAST_WATCHED_S, MARGIN_S, NOISE_FROM_S, listen
from workbench.locate.detection.templates import STEP_S, TIMES_S
from workbench.settings import SeriesSettings
from workbench.solution import html_table, text_table
from workbench.timescales import SECOND, spelled

# A slot has as many starts as an event's search, and the slots of a block share one geometry.
_SLOT_STARTS, _BLOCK_SLOTS, _BLOCKS_AT_ONCE = 8, 3, 40
SLOT_S = _SLOT_STARTS * STEP_S
_BLOCK_S, _SLOTS_PER_DAY = _BLOCK_SLOTS * SLOT_S, 86400 / SLOT_S
_NEEDED_S = NOISE_FROM_S - MARGIN_S - SLOT_S, _BLOCK_S + TIMES_S[-1] + MARGIN_S + SLOT_S
_START_S = 45.0  # a source usually starts this long after the origin time
# A wave still matches one that starts this much earlier or later, by its later swings.
_SIDE_PEAKS_S = 1800.0
_OTHER_HOURS_S = 4 * 3600.0
_BLOCK_LOSS = 0.5  # the z that a block's one geometry may cost
_ORBIT_SLACK = 7200 * SECOND


@dataclass(frozen=True)
class Candidate:
    """A likely event. The place is that of the best match, good to some hundreds of km."""

    origin_time: np.datetime64
    latitude: float
    longitude: float
    statistic: float
    false_alarms_per_day: float

    def to_dict(self) -> dict[str, Any]:
        """Plain values, ready for JSON."""
        return vars(self) | {"origin_time": f"{np.datetime_as_string(self.origin_time, 's')}Z"}

    def summary(self) -> dict[str, str]:
        """The candidate in rounded numbers, by heading."""
        days = 1 / max(self.false_alarms_per_day, 1e-9)
        return {
            "origin time, UTC": spelled(self.origin_time),
            "latitude, °": f"{self.latitude:.1f}",
            "longitude, °": f"{self.longitude:.1f}",
            "z": f"{self.statistic:.1f}",
            # The quiet days cannot vouch for longer odds.
            "by chance, once in": "over 30 days" if days > 30 else f"{days:.2g} days",
        }


@dataclass(frozen=True, eq=False, repr=False)
class Scan:
    """The `candidates`, the surest first, and the `statistic` with its `threshold` over time."""

    candidates: tuple[Candidate, ...]
    statistic: xr.Dataset
    notes: tuple[str, ...]
    observations: tuple[Span, ...]
    orbits: tuple[Span, ...]
    systems: str
    positions: Mapping[str, tuple[float, float]]

    def answer(self) -> str:
        """One sentence: how many candidates there are, in what time."""
        count = len(self.candidates)
        found = {0: "No candidate", 1: "1 candidate"}.get(count, f"{count} candidates")
        first, last = map(spelled, self.statistic["time"].values[[0, -1]])
        return f"{found} among the origin times from {first} to {last} UTC."

    def __str__(self) -> str:
        return "\n".join([*text_table([one.summary() for one in self.candidates]), self.answer()])

    def _repr_html_(self) -> str:
        rows = [one.summary() for one in self.candidates]
        return f"<p><strong>{self.answer()}</strong></p>{html_table(rows)}"


class _Slot(NamedTuple):
    """The best match of a slot. `time` is its origin time, and `usual_z` is at the usual size."""

    middle: np.datetime64
    time: np.datetime64
    latitude: float
    longitude: float
    usual_z: float


def scan(
    observations: Observations | Iterable[Observations],
    orbits: Path | str | Iterable[Path | str] = (),
    *,
    systems: str = "GRECJ",
    positions: Mapping[str, tuple[float, float]] | None = None,
    false_alarms_per_day: float = 0.2,
    executor: Executor | None = None,
    progress: bool = False,
) -> Scan:
    """Look for the waves of sources at all times in the inputs of `read_series`.

    A candidate is listed if chance would give it less often than `false_alarms_per_day`. The files
    are read eight hours at a time. Reading and matching run on threads, or by `executor`.
    """
    settings, remarks = SeriesSettings(systems=systems), list[str]()
    if not 0 < false_alarms_per_day <= 100:
        raise InputError(f"false_alarms_per_day = {false_alarms_per_day} must lie in (0, 100]")
    places = {fold_name(name): place for name, place in (positions or {}).items()}
    sources = [observations] if isinstance(observations, Observations) else observations
    observed = spans_of(sources, partial(observed_times, positions=places), remarks)
    orbit_files = [orbits] if isinstance(orbits, Path | str) else orbits
    orbited = spans_of(orbit_files, partial(orbit_times, systems=systems), remarks)
    read = partial(
        read_series,
        systems=systems,
        interval_s=settings.interval_s,
        own_rate=settings.own_rate,
        elevation_mask_deg=settings.elevation_mask_deg,
        positions=places,
        executor=executor,
    )
    needed_z = chance.z_for(false_alarms_per_day / _SLOTS_PER_DAY, chance.USUAL_SIZE)
    blocks, slots, peaks = _blocks(observed), list[_Slot](), list[_Slot]()
    run = executor.map if executor else map
    with tqdm(
        desc="Scanning", total=len(blocks), unit=" blocks", file=sys.stderr, disable=not progress
    ) as bar:
        for some in _pieces(blocks):
            window = some[0] + round(_NEEDED_S[0]) * SECOND, some[-1] + round(_NEEDED_S[1]) * SECOND
            when = f"From {spelled(some[0])} to {spelled(time_at(_BLOCK_S, some[-1]))} UTC"
            near = overlapping(orbited, window[0] - _ORBIT_SLACK, window[1] + _ORBIT_SLACK)
            try:
                # With none near, all are given, so that the message says which days they cover.
                chosen = near or [span.source for span in orbited]
                series = read(overlapping(observed, *window), chosen, window=window)
            except InputError as error:
                remarks.append(f"{when}, nothing was scanned: {error}")
                bar.update(len(some))
                continue
            remarks += [f"{when}: {note}" for note in notes(series)]
            found = []
            for own in run(_slots, [_around(series, time) for time in some], some):
                found += own
                bar.update()
            for peak in _apart([one for one in found if one.usual_z > needed_z - _BLOCK_LOSS]):
                first = peak.time + round(_START_S - SLOT_S / 2) * SECOND
                peaks += _slots(series, first, count=1)
            slots += found
            del series  # or two pieces would be held while the next is read
    if not slots:
        causes = remarks[:8] or ["Give ten minutes or more of observations"]
        raise InputError(". ".join(["nothing could be scanned", *causes]))
    statistic = _statistic(slots, needed_z)
    candidates = [_candidate(peak, statistic, needed_z) for peak in _apart(peaks)]
    listed = [one for one in candidates if one.false_alarms_per_day <= false_alarms_per_day]
    listed.sort(key=lambda one: one.false_alarms_per_day)
    inputs = tuple(observed), tuple(orbited), systems, places
    return Scan(tuple(listed), statistic, tuple(remarks), *inputs)


def _blocks(spans: list[Span]) -> np.ndarray:
    """The first start of every block that may have data, on whole multiples of its length."""
    epoch, numbers = np.datetime64(0, "ns"), set[int]()
    for span in spans:
        first, last = (seconds_after([span.first, span.last], epoch) - TIMES_S[0]) // _BLOCK_S
        numbers.update(range(int(first), int(last) + 1))
    return time_at(_BLOCK_S * np.array(sorted(numbers)), epoch)


def _pieces(blocks: np.ndarray) -> Iterator[np.ndarray]:
    """Runs of consecutive blocks that are short enough to be read at once."""
    gaps = np.flatnonzero(np.diff(blocks) / SECOND > _BLOCK_S) + 1
    for run in np.split(blocks, gaps) if len(blocks) else ():
        yield from np.array_split(run, max(round(len(run) / _BLOCKS_AT_ONCE), 1))


def _around(series: xr.Dataset, first: np.datetime64) -> xr.Dataset:
    """What one block needs, so that little is sent to a worker."""
    return series.sel(time=slice(*time_at(_NEEDED_S, first)))


def _slots(series: xr.Dataset, first: np.datetime64, count: int = _BLOCK_SLOTS) -> list[_Slot]:
    """The best match in each of some slots that begin at a time."""
    starts_s = STEP_S * np.arange(count * _SLOT_STARTS)
    matched = listen(series, first, starts_s)
    if matched is None:
        return []
    z, slots = matched.z(), []
    for begin in range(0, len(starts_s), _SLOT_STARTS):
        own = slice(begin, begin + _SLOT_STARTS)
        if STEP_S * np.count_nonzero(matched.weight[:, 0, begin], axis=1).max() < LEAST_WATCHED_S:
            continue  # the recordings end here
        match = matched.best(z, starts=own)
        middle, time = time_at(np.array([starts_s[own].mean(), match.start_s]) - _START_S, first)
        usual_z = float(chance.at_size(match.z, match.size, chance.USUAL_SIZE))
        slots.append(_Slot(middle, time, *match.place, usual_z))
    return slots


def _apart(slots: list[_Slot]) -> list[_Slot]:
    """The slots that have no stronger one within reach of its side peaks."""
    time_s = seconds_after([one.time for one in slots], np.datetime64(0, "ns"))
    z = np.array([one.usual_z for one in slots])
    return [
        one
        for index, one in enumerate(slots)
        if index == np.argmax(np.where(np.abs(time_s - time_s[index]) <= _SIDE_PEAKS_S, z, -1))
    ]


def _statistic(slots: list[_Slot], needed_z: float) -> xr.Dataset:
    """z by time, and the threshold, which the hours before raise if they are restless."""
    time, z = np.array([one.middle for one in slots]), np.array([one.usual_z for one in slots])
    time_s, unrest = seconds_after(time, time[0]), []
    apart = round(_SIDE_PEAKS_S / SLOT_S)
    for now_s in time_s:
        edges_s = now_s + np.array([-_OTHER_HOURS_S, -_SIDE_PEAKS_S, _SIDE_PEAKS_S, _OTHER_HOURS_S])
        early, near, past, late = np.searchsorted(time_s, edges_s)
        others = np.concatenate([z[early:near][::-1], z[past:late]])[
            : round(_OTHER_HOURS_S / SLOT_S)
        ]
        unrest.append(chance.unrest(others, len(others) / apart))
    variables = {"z": ("time", z), "threshold": ("time", needed_z * np.array(unrest))}
    return xr.Dataset(
        {name: (*pair, {"units": "1"}) for name, pair in variables.items()}, {"time": time}
    )


def _candidate(peak: _Slot, statistic: xr.Dataset, needed_z: float) -> Candidate:
    unrest = float(statistic["threshold"].sel(time=peak.time, method="nearest")) / needed_z
    per_day = _SLOTS_PER_DAY * chance.false_alarms(peak.usual_z / unrest, chance.USUAL_SIZE)
    return Candidate(peak.time, peak.latitude, peak.longitude, peak.usual_z, per_day)
