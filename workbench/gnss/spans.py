"""Which stretch of UTC each input covers, so that many days can be read a few hours at a time."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from workbench.errors import InputError
from workbench.gnss.orbits import read_orbits
from workbench.io.rinex.header import kind_of
from workbench.io.rinex.observations import read_observations
from workbench.io.tables.formats import ReadTable, read_table_lines
from workbench.io.tables.region import Region
from workbench.io.unpack import unpack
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
    sources: Iterable[Any], positions: Mapping[str, tuple[float, float]], notes: list[str]
) -> tuple[list[Span], dict[Path, ReadTable]]:
    """The span of each RINEX file, table or Dataset. One that cannot be read is noted and left out.

    A table must be read whole to tell its span. As many as take little memory are returned too.
    """
    tables: dict[Path, ReadTable] = {}

    def times(source: Path | xr.Dataset) -> list:
        if isinstance(source, xr.Dataset):
            return list(source["time"].values[[0, -1]].astype("datetime64[ns]"))
        if found := _rinex_times(source):
            return found
        table = read_table_lines(source, positions, Region(None, None))
        lines = [line for line in table.lines if len(line.time)]
        if not lines:
            raise InputError(" ".join(table.notes[:3]) or f"{source.name}: holds no TEC")
        held = (line for one in (*tables.values(), table) for line in one.lines)
        if sum(len(line.time) for line in held) <= _MOST_KEPT_SAMPLES:
            tables[source] = table
        return [time for line in lines for time in (line.time.min(), line.time.max())]

    return _spans_of(sources, times, notes), tables


def orbit_spans(paths: Iterable[Path | str], systems: str, notes: list[str]) -> list[Span]:
    """The same of orbit files."""

    def times(path: Path) -> list:
        spans_s = read_orbits([path], systems).spans.values()
        return [from_gps_seconds(time_s) for span_s in spans_s for time_s in span_s]

    return _spans_of(paths, times, notes)


def _spans_of(sources: Iterable[Any], times: Callable[[Any], list], notes: list[str]) -> list[Span]:
    spans = []
    for source in sources:
        source = source if isinstance(source, xr.Dataset) else Path(source)
        try:
            found = times(source)
            spans.append(Span(source, min(found), max(found)))
        except InputError as error:
            notes.append(f"Skipped {str(error).removeprefix('Skipped ')}")
    return spans


def _rinex_times(path: Path) -> list:
    """Some times that include the first and the last of its observations, if it has any."""
    times: list[np.datetime64] = []
    for content in unpack(path, in_pieces=True):
        if kind_of(content.data) in ("navigation", "sp3") and not times:
            raise InputError(f"{content.name}: holds orbits; give it after --orbits")
        if kind_of(content.data) == "observations":
            # An empty window, since the epochs alone tell the span.
            times += read_observations(content, window=(GPS_EPOCH, GPS_EPOCH))[0].span
    return times
