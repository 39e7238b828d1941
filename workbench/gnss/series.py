"""From a list of files to one series."""

import sys
from collections import deque
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from os import cpu_count
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from tqdm import tqdm

from workbench.datasets import Line, with_notes
from workbench.errors import InputError
from workbench.geometry import distance_km, geodetic_to_ecef, look_angles
from workbench.gnss import slips
from workbench.gnss.agreement import check_angles, misplaced
from workbench.gnss.orbits import Orbits, read_orbits
from workbench.gnss.sampling import Sampling
from workbench.gnss.station import Harvest, read_station
from workbench.io.rinex.georinex_dataset import dataset_station
from workbench.io.rinex.header import kind_of, read_header
from workbench.io.rinex.recording import station_name
from workbench.io.tables.formats import ReadTable, read_table_lines
from workbench.io.tables.region import Region
from workbench.io.text import fold_name
from workbench.io.unpack import unpack
from workbench.timescales import SECOND, spelled

Observations = Path | str | xr.Dataset
_STATIONS_IN_FLIGHT = 256
_DISAGREEING_DEG = 5.0


def read_series(
    observations: Observations | Iterable[Observations],
    orbits: Path | str | Iterable[Path | str] = (),
    *,
    systems: str = "GRECJ",
    window: tuple[np.datetime64, np.datetime64] | None = None,
    interval_s: float | None = None,
    own_rate: bool = False,
    elevation_mask_deg: float | None = None,
    positions: Mapping[str, tuple[float, float]] | None = None,
    around: tuple[float, float, float] | None = None,
    stations: Collection[str] | None = None,
    executor: Executor | None = None,
    progress: bool = False,
) -> xr.Dataset:
    """Slant TEC and angles from RINEX files, georinex Datasets and TEC tables, in any mix.

    `window` is in UTC. Without `interval_s` every sample keeps its own time. With `own_rate`,
    data that were sampled more often set a shorter interval, down to 10 s. `positions` gives
    latitude and longitude by station, and overrides the files. `around` is a latitude, a longitude
    and a radius in km: of an HDF5 table, only the stations within it are read. Where `orbits` cover
    a table, they give its angles. `stations` names the only ones to keep. They are read on
    threads, or by `executor`. Whatever is skipped is told in the result's `notes`.
    """
    if not systems or set(systems) - set("GRECJ"):
        raise InputError(f"systems = {systems!r} must be letters out of 'GRECJ'")
    sampling = Sampling(systems, window, interval_s, elevation_mask_deg, own_rate)
    places = {fold_name(name): place for name, place in (positions or {}).items()}
    total = Harvest()
    sources = [observations] if isinstance(observations, Observations) else observations
    rinex, tables = _sort_sources(sources, total.notes)
    if stations is not None:
        rinex = {name: own for name, own in rinex.items() if name in stations}
    orbit_files, tabulated = [orbits] if isinstance(orbits, Path | str) else list(orbits), Orbits()
    try:
        tabulated = read_orbits(orbit_files, systems) if rinex or orbit_files else tabulated
    except InputError as error:
        if rinex:
            raise
        total.notes.append(f"The tables keep their own angles, as there are {error}")
    total.notes += tabulated.notes
    if rinex:
        work = partial(read_station, orbits=tabulated, sampling=sampling, positions=places)
        harvests = _run(work, list(rinex.values()), executor)
        for harvest in tqdm(
            harvests,
            "Reading",
            len(rinex),
            unit=" stations",
            file=sys.stderr,
            disable=not progress,
            delay=1,
        ):
            total.lines += harvest.lines
            total.skipped += harvest.skipped
            total.notes += harvest.notes
            total.observed += (
                [min(harvest.observed), max(harvest.observed)] if harvest.observed else []
            )
        if total.observed:
            total.notes += tabulated.check_cover(min(total.observed), max(total.observed))
    _add_tables(total, tables, sampling, places, Region(window, around), tabulated)
    lines = [line for line in _distinct(total) if stations is None or line.station in stations]
    total.notes += [
        f"Skipped {n:,} samples {cause}" for cause, n in sorted(total.skipped.items()) if n
    ]
    if not lines:
        when = f" from {spelled(window[0])} to {spelled(window[1])} UTC" if window else ""
        raise InputError(". ".join([f"no TEC could be read{when}", *total.notes[:8]]))
    return with_notes(sampling.on_one_axis(lines), total.notes)


def _sort_sources(
    sources: Iterable[Observations], notes: list[str]
) -> tuple[dict[str, list[Path | xr.Dataset]], list[Path | ReadTable]]:
    """RINEX files and Datasets by station, and tables, told apart by their first lines."""
    stations: dict[str, list[Path | xr.Dataset]] = {}
    tables: list[Path | ReadTable] = []
    for source in sources:
        if isinstance(source, ReadTable):  # as a scan has them
            tables.append(source)
            continue
        if isinstance(source, xr.Dataset):
            stations.setdefault(dataset_station(source), []).append(source)
            continue
        try:
            heads = list(unpack(Path(source), head_only=True))
            head = next((head for head in heads if kind_of(head.data) == "observations"), heads[0])
            kind = kind_of(head.data)
            if kind == "observations":
                name = station_name(read_header(head, whole=False)[0].marker, head.name)
                stations.setdefault(name, []).append(Path(source))
            elif kind == "web page":
                raise InputError(f"{head.name}: is a web page, perhaps a login; download it again")
            elif kind in ("navigation", "sp3"):
                raise InputError(f"{head.name}: holds orbits; list it under `orbits`")
            else:
                tables.append(Path(source))
        except InputError as error:
            notes.append(f"Skipped {error}")
    return stations, tables


def _run(
    work: Callable[..., Harvest], jobs: Sequence[object], executor: Executor | None
) -> Iterator[Harvest]:
    """Results in order, with a bounded queue so that an interrupt stops the work soon."""
    with (
        nullcontext(executor) if executor else ThreadPoolExecutor(min(4, cpu_count() or 1)) as pool
    ):
        pending: deque[Future[Harvest]] = deque()
        try:
            for job in jobs:
                pending.append(pool.submit(work, job))
                if len(pending) >= _STATIONS_IN_FLIGHT:
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()
        finally:
            for future in pending:
                future.cancel()


def _add_tables(
    total: Harvest,
    tables: list[Path | ReadTable],
    sampling: Sampling,
    places: Mapping[str, tuple[float, float]],
    region: Region,
    orbits: Orbits,
) -> None:
    pieces: dict[tuple, list[Line]] = {}
    for table in tables:
        try:
            name, lines, notes = (
                table if isinstance(table, ReadTable) else read_table_lines(table, places, region)
            )
        except InputError as error:
            total.notes.append(f"Skipped {error}")
            continue
        total.notes += notes
        kept = 0
        for line in lines:
            if sampling.window:
                line = line.take(
                    (line.time >= sampling.window[0]) & (line.time <= sampling.window[1])
                )
            kept += len(line.time)
            if line.satellite[0] not in sampling.systems:
                total.skipped[f"of system {line.satellite[0]}, which is not asked for"] += len(
                    line.time
                )
            elif len(line.time):
                key = (
                    line.station,
                    line.satellite,
                    round(line.station_latitude, 2),
                    round(line.station_longitude, 2),
                )
                pieces.setdefault(key, []).append(line)
        if not kept and (lines or not notes):
            total.notes.append(f"{name}: none of it lies in the time window")
    lines = [_join(parts) for parts in pieces.values()]
    repeats = sum(len(part.time) for parts in pieces.values() for part in parts)
    total.skipped["that repeat an epoch"] += repeats - sum(len(line.time) for line in lines)
    pieces.clear()
    check_angles([line for line in lines if line.satellite not in orbits.runs])
    left_out = misplaced(lines, places, total.notes)
    for line in (line for line in lines if line.station not in left_out):
        line = _aimed(line, orbits, total.notes)
        aimed = np.isfinite(line.elevation)
        total.skipped["that have no angles (give orbits that cover them)"] += int((~aimed).sum())
        total.lines += sampling.apply(line.take(aimed), total.skipped)


def _aimed(line: Line, orbits: Orbits, notes: list[str]) -> Line:
    """A table's line with the angles that the orbits give, where they cover it."""
    if not orbits.runs:
        return line
    receiver_m = geodetic_to_ecef(line.station_latitude, line.station_longitude, 0.0)
    azimuth, elevation = look_angles(receiver_m, orbits.positions_m(line.satellite, line.time))
    covered = np.isfinite(elevation)
    if not covered.all():
        notes.append(f"Where the orbits lack {line.satellite}, the tables keep their own angles")
    if np.any(np.abs(elevation - line.elevation) > _DISAGREEING_DEG):
        notes.append(
            f"The table's elevations at {line.station} are over {_DISAGREEING_DEG:g}° from those "
            "of the orbits, which are used; check its times and the station's position"
        )
    return replace(
        line,
        azimuth=np.where(covered, azimuth, line.azimuth),
        elevation=np.where(covered, elevation, line.elevation),
    )


def _join(parts: list[Line]) -> Line:
    """A line's pieces from tables as one, with arcs. Arcs that a table gives are trusted."""
    columns: dict[str, Any] = {
        name: np.concatenate([getattr(part, name) for part in parts])
        for name in ("time", "tec", "azimuth", "elevation")
    }
    labels = np.concatenate(
        [
            np.full(len(part.time), -1) if part.arc is None else part.arc * len(parts) + index
            for index, part in enumerate(parts)
        ]
    )
    once = np.unique(columns["time"], return_index=True)[1]
    line = replace(parts[0], arc=None, **columns).take(once)
    time_s = (line.time - line.time[0]) / SECOND
    breaks = slips.gaps(time_s) | (np.diff(labels[once], prepend=labels[once[0]]) != 0)
    breaks |= slips.tec_steps(time_s, line.tec, breaks) & (labels[once] < 0)
    return replace(line, arc=np.cumsum(breaks) - 1)


def _distinct(total: Harvest) -> list[Line]:
    """One line per name: a namesake elsewhere is renamed, and a second copy is dropped."""
    sites: dict[str, list[tuple[float, float]]] = {}
    lines: dict[tuple[str, str], Line] = {}
    for line in total.lines:
        place = (line.station_latitude, line.station_longitude)
        known = sites.setdefault(line.station, [place])
        index = next(
            (i for i, site in enumerate(known) if site == place or distance_km(*site, *place) < 1),
            len(known),
        )
        known[index : index + 1] = known[index : index + 1] or [place]
        if index:
            total.notes.append(
                f"Two places are called {line.station}; one is renamed {line.station}.{index + 1}"
            )
            line = replace(line, station=f"{line.station}.{index + 1}")
        if lines.setdefault((line.station, line.satellite), line) is not line:
            total.skipped["of lines that another file already gave"] += len(line.time)
    total.lines.clear()
    return list(lines.values())
