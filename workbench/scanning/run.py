"""A scan: read some hours, look at every slot, keep the peaks, and at the end judge them."""

import re
import sys
from collections import Counter
from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from tqdm import tqdm

from workbench.datasets import moment_at, notes
from workbench.errors import InputError
from workbench.gnss.series import read_series
from workbench.gnss.sources import Observations
from workbench.gnss.spans import observed_spans, orbit_spans, overlapping
from workbench.io.text import fold_name
from workbench.locate.detection import chance
from workbench.scanning.peaks import WINDOW_S, Promising, judged, promising
from workbench.scanning.result import Candidate, OtherPeak, Scan
from workbench.scanning.slots import (
    BLOCK_S,
    SLOTS_PER_DAY,
    Slot,
    apart,
    block_slots,
    blocks_of,
    for_block,
    pieces,
    statistic_of,
)
from workbench.settings import SeriesSettings
from workbench.threads import in_threads
from workbench.timescales import SECOND, spelled

_ORBIT_SLACK = 7200 * SECOND
_COUNTED = re.compile(r"Skipped ([\d,]+) (samples .*)")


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

    A peak of z passes if chance would give it less often than `false_alarms_per_day`. It then gets
    a cause, and so does one that falls just short or whose lines stand out. The files are read
    eight hours at a time. Reading and matching run on threads, or by `executor`.
    """
    settings, remarks = SeriesSettings(systems=systems), _Remarks()
    if not 0 < false_alarms_per_day <= 100:
        raise InputError(f"false_alarms_per_day = {false_alarms_per_day} must lie in (0, 100]")
    places = {fold_name(name): place for name, place in (positions or {}).items()}
    sources = [observations] if isinstance(observations, Observations) else observations
    orbit_files = [Path(orbits)] if isinstance(orbits, Path | str) else list(map(Path, orbits))
    observed, tables = observed_spans(sources, orbit_files, places, remarks.texts)
    orbited = orbit_spans(orbit_files, systems, remarks.texts)
    read = partial(
        read_series,
        systems=systems,
        interval_s=settings.interval_s,
        own_rate=settings.own_rate,
        elevation_mask_deg=settings.elevation_mask_deg,
        positions=places,
        executor=executor,
    )
    needed_z = chance.z_for(false_alarms_per_day / SLOTS_PER_DAY, chance.USUAL_SIZE)
    blocks, slots, peaks = blocks_of(observed), list[Slot](), list[Promising]()
    options = {"file": sys.stderr, "disable": not progress}
    with tqdm(desc="Scanning", total=len(blocks), unit=" blocks", **options) as bar:
        for some in pieces(blocks):
            first, last = some[0], moment_at(BLOCK_S, some[-1])
            window = moment_at(WINDOW_S[0], first), moment_at(WINDOW_S[1], last)
            near = overlapping(orbited, window[0] - _ORBIT_SLACK, window[1] + _ORBIT_SLACK)
            inputs: list[Any] = [
                tables.get(one, one) if isinstance(one, Path) else one
                for one in overlapping(observed, *window)
            ]
            try:
                # With none near, all are given, so that the message says which days they cover.
                series = read(inputs, near or [span.source for span in orbited], window=window)
            except InputError as error:
                when = f"From {spelled(first)} to {spelled(last)} UTC"
                remarks.texts.append(f"{when}, nothing was scanned: {error}")
                bar.update(len(some))
                continue
            time = series["time"].values
            remarks.add(notes(series), float(np.mean((time >= first) & (time < last))))
            found = _look(series, some, executor, bar)
            peaks += promising(series, found, needed_z)
            slots += found
            del series  # or two pieces would be held while the next is read
    tables.clear()
    if not slots:
        causes = remarks.told()[:8] or ["Give ten minutes or more of observations"]
        raise InputError(". ".join(["nothing could be scanned", *causes]))

    statistic, kept = statistic_of(slots, needed_z), apart([peak.slot for peak in peaks])
    outcomes = [
        judged(
            peak, float(statistic["threshold"].sel(time=peak.slot.time, method="nearest")), needed_z
        )
        for peak in tqdm(peaks, "Finding causes", unit=" peaks", delay=1, **options)
        if peak.slot in kept
    ]
    candidates = sorted((one for one in outcomes if isinstance(one, Candidate)), key=_doubtfulness)
    others = tuple(one for one in outcomes if isinstance(one, OtherPeak))
    inputs_of_scan = tuple(observed), tuple(orbited), systems, places
    return Scan(tuple(candidates), statistic, tuple(remarks.told()), *inputs_of_scan, others)


def _look(
    series: xr.Dataset, blocks: np.ndarray, executor: Executor | None, bar: tqdm
) -> list[Slot]:
    """The slots of some blocks."""

    def own_slots(first: np.datetime64) -> list[Slot]:
        found = block_slots(for_block(series, first), first)
        bar.update()
        return found

    if executor is None:
        return [slot for found in in_threads(own_slots, list(blocks)) for slot in found]
    slots = []
    for found in executor.map(block_slots, [for_block(series, time) for time in blocks], blocks):
        slots += found
        bar.update()
    return slots


def _doubtfulness(candidate: Candidate) -> tuple[bool, float]:
    is_unclear = candidate.cause is not None and candidate.cause.kind == "unclear"
    return is_unclear, candidate.false_alarms_per_day


class _Remarks:
    """The notes of all pieces, each once. Counts of skipped samples are added up."""

    def __init__(self) -> None:
        self.texts: list[str] = []
        self._counts: Counter[str] = Counter()

    def add(self, texts: list[str], own_share: float) -> None:
        """Pieces overlap, and `own_share` of this one's samples are in no other."""
        for text in texts:
            if counted := _COUNTED.fullmatch(text):
                self._counts[counted[2]] += round(own_share * int(counted[1].replace(",", "")))
            elif not text.endswith("none of it lies in the time window"):  # of this piece
                self.texts.append(text)

    def told(self) -> list[str]:
        counts = [f"Skipped about {max(n, 1):,} {which}" for which, n in self._counts.items()]
        return [*dict.fromkeys(self.texts), *counts]
