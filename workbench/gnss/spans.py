"""Which stretch of UTC each input covers, so that many days can be read a few hours at a time."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from workbench.gnss.orbits import read_orbits
from workbench.gnss.sources import Observations, Places, sort_inputs
from workbench.io.rinex.georinex_dataset import Loaded
from workbench.io.rinex.header import kind_of
from workbench.io.rinex.observations import read_observations
from workbench.io.tables.formats import ReadTable, read_table_lines
from workbench.io.tables.region import Region
from workbench.io.unpack import skipping, unpack
from workbench.timescales import GPS_EPOCH, from_gps_seconds

_MOST_KEPT_SAMPLES = 1_000_000


@dataclass(frozen=True, eq=False)
class Span:
    """A file or Dataset, with its first and last time."""

    source: Any
    first: np.datetime64
    last: np.datetime64


def overlapping(spans: Iterable[Span], first: np.datetime64, last: np.datetime64) -> list[Any]:
    """The sources that cover some of a window."""
    return [span.source for span in spans if span.first <= last and span.last >= first]


def observed_spans(
    sources: Iterable[Observations], orbits: Sequence[Path], positions: Places, notes: list[str]
) -> tuple[list[Span], dict[Path, ReadTable]]:
    """The span of each RINEX file, table or Dataset. One that cannot be read is noted and left out.

    A table must be read whole to tell its span. As many as take little memory are returned too.
    """
    inputs = sort_inputs(sources, orbits, notes)
    times = {source: _recorded_times(source, notes) for source, _ in inputs.recorded}
    tables: dict[Path, ReadTable] = {}
    for path in (table for table in inputs.tables if isinstance(table, Path)):
        table = read_table_lines(path, positions, Region(None, None))
        lines = [line for line in table.lines if len(line.time)]
        held = (line for one in (*tables.values(), table) for line in one.lines)
        if not lines:
            notes += table.notes or [f"Skipped {path.name}: holds no TEC"]
        elif path not in times and sum(len(line.time) for line in held) <= _MOST_KEPT_SAMPLES:
            tables[path] = table
        ends = [time for line in lines for time in (line.time.min(), line.time.max())]
        times[path] = times.get(path, []) + ends
    return [Span(source, min(own), max(own)) for source, own in times.items() if own], tables


def orbit_spans(paths: Iterable[Path], systems: str, notes: list[str]) -> list[Span]:
    """The same of orbit files."""
    spans = []
    for path in paths:
        with skipping(path.name, notes):
            covers = read_orbits([path], systems).covers
            ends_s = min(cover.first_s for cover in covers), max(cover.last_s for cover in covers)
            spans.append(Span(path, *map(from_gps_seconds, ends_s)))
    return spans


def _recorded_times(source: Path | Loaded, notes: list[str]) -> list[np.datetime64]:
    """Some times that include the first and the last of its observations, if it has any."""
    if isinstance(source, Loaded):
        return list(np.sort(source.utc())[[0, -1]]) if source.dataset.sizes["time"] else []
    times: list[np.datetime64] = []
    for content in unpack(source, in_pieces=True, notes=notes):
        with skipping(content.name, notes):
            if kind_of(content.data) == "observations":
                # An empty window, since the epochs alone tell the span.
                times += read_observations(content, window=(GPS_EPOCH, GPS_EPOCH))[0].span
            else:
                notes += content.notes
    return times
