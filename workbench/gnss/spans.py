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
from workbench.io.tables.formats import read_table_lines
from workbench.io.tables.region import Region
from workbench.io.unpack import unpack
from workbench.timescales import GPS_EPOCH, from_gps_seconds


@dataclass(frozen=True, eq=False)
class Span:
    """A file or Dataset, with its first and last time."""

    source: Any
    first: np.datetime64
    last: np.datetime64


def overlapping(spans: Iterable[Span], first: np.datetime64, last: np.datetime64) -> list[Any]:
    """The sources that cover some of a window."""
    return [span.source for span in spans if span.first <= last and span.last >= first]


def spans_of(sources: Iterable[Any], times: Callable[[Any], list], notes: list[str]) -> list[Span]:
    """The span of each source's `times`. One that cannot be read is noted and left out."""
    spans = []
    for source in sources:
        source = source if isinstance(source, xr.Dataset) else Path(source)
        try:
            found = times(source)
            spans.append(Span(source, min(found), max(found)))
        except InputError as error:
            notes.append(f"Skipped {str(error).removeprefix('Skipped ')}")
    return spans


def observed_times(source: Path | xr.Dataset, positions: Mapping[str, tuple[float, float]]) -> list:
    """Some times that include the first and the last of a RINEX file, table or Dataset."""
    if isinstance(source, xr.Dataset):
        return list(source["time"].values[[0, -1]].astype("datetime64[ns]"))
    times: list[np.datetime64] = []
    for content in unpack(source, in_pieces=True):
        if kind_of(content.data) in ("navigation", "sp3") and not times:
            raise InputError(f"{content.name}: holds orbits; give it after --orbits")
        if kind_of(content.data) == "observations":
            # An empty window, since the epochs alone tell the span.
            times += read_observations(content, window=(GPS_EPOCH, GPS_EPOCH))[0].span
    if times:
        return times
    lines, notes = read_table_lines(source, positions, Region(None, None))
    lines = [line for line in lines if len(line.time)]
    if not lines:
        raise InputError(" ".join(notes[:3]) or f"{source.name}: holds no TEC")
    return [time for line in lines for time in (line.time.min(), line.time.max())]


def orbit_times(path: Path, systems: str) -> list:
    """The first and last time of the records in an orbit file."""
    spans_s = read_orbits([path], systems).spans.values()
    return [from_gps_seconds(time_s) for span_s in spans_s for time_s in span_s]
