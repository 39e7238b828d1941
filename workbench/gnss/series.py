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

import numpy as np
import xarray as xr
from tqdm import tqdm

from workbench.datasets import Line, with_notes
from workbench.errors import InputError
from workbench.geometry import distance_km, geodetic_to_ecef, look_angles
from workbench.gnss.agreement import check_angles, misplaced
from workbench.gnss.joining import join_lines
from workbench.gnss.orbits import Orbits, read_orbits
from workbench.gnss.sampling import Sampling
from workbench.gnss.sources import Observations, sort_inputs
from workbench.gnss.station import Harvest, read_station
from workbench.io.rinex.recording import REPEATED
from workbench.io.tables.formats import ReadTable, read_table_lines
from workbench.io.tables.region import Region
from workbench.io.text import TimeLike, fold_name, utc_time
from workbench.timescales import spelled

_STATIONS_IN_FLIGHT = 256
_DISAGREEING_DEG = 5.0


def read_series(
    observations: Observations | Iterable[Observations],
    orbits: Path | str | Iterable[Path | str] = (),
    *,
    systems: str = "GRECJ",
    window: tuple[TimeLike, TimeLike] | None = None,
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
    span = (
        None if window is None else (utc_time(window[0], "window"), utc_time(window[1], "window"))
    )
    sampling = Sampling(systems, span, interval_s, elevation_mask_deg, own_rate)
    places = {fold_name(name): place for name, place in (positions or {}).items()}
    total = Harvest()
    sources = [observations] if isinstance(observations, Observations) else observations
    orbit_files = [Path(orbits)] if isinstance(orbits, Path | str) else list(map(Path, orbits))
    inputs, tabulated = sort_inputs(sources, orbit_files, total.notes), Orbits()
    rinex = [
        batch.sources
        for batch in inputs.batches(places)
        if stations is None or not batch.stations.isdisjoint(stations)
    ]
    try:
        tabulated = read_orbits(orbit_files, systems) if rinex or orbit_files else tabulated
    except InputError as error:
        if rinex:
            raise
        total.notes.append(f"The tables keep their own angles, as there are {error}")
    total.notes += tabulated.notes
    if rinex:
        work = partial(read_station, orbits=tabulated, sampling=sampling, positions=places)
        harvests = _run(work, rinex, executor)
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
    _add_tables(total, inputs.tables, sampling, places, Region(span, around), tabulated)
    lines = [line for line in _distinct(total) if stations is None or line.station in stations]
    total.notes += [
        f"Skipped {n:,} samples {cause}" for cause, n in sorted(total.skipped.items()) if n
    ]
    if not lines:
        when = f" from {spelled(span[0])} to {spelled(span[1])} UTC" if span else ""
        raise InputError(". ".join([f"no TEC could be read{when}", *total.notes[:8]]))
    return with_notes(sampling.on_one_axis(lines), total.notes)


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
        name, lines, notes = (
            table if isinstance(table, ReadTable) else read_table_lines(table, places, region)
        )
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
    lines = [_joined(parts, total) for parts in pieces.values()]
    pieces.clear()
    check_angles([line for line in lines if line.satellite not in orbits.runs])
    left_out = misplaced(lines, places, total.notes)
    for line in (line for line in lines if line.station not in left_out):
        line = _aimed(line, orbits, total.notes)
        unaimed = int(np.isnan(line.elevation).sum())
        total.skipped["that have no angles (give orbits that cover them)"] += unaimed
        total.lines += sampling.apply(line, total.skipped)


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


def _joined(pieces: list[Line], total: Harvest, first_wins: bool = False) -> Line:
    line = join_lines(pieces, first_wins)
    total.skipped[REPEATED] += sum(len(piece.time) for piece in pieces) - len(line.time)
    return line


def _distinct(total: Harvest) -> list[Line]:
    """One line per name: a namesake elsewhere is renamed, and a table fills what RINEX lacks."""
    sites: dict[str, list[tuple[float, float]]] = {}
    lines: dict[tuple[str, str], list[Line]] = {}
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
        lines.setdefault((line.station, line.satellite), []).append(line)
    total.lines.clear()
    return [
        own[0] if len(own) == 1 else _joined(own, total, first_wins=True) for own in lines.values()
    ]
