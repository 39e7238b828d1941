"""One station's files to its lines of sight: the unit of work that an Executor runs."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import xarray as xr

from workbench.datasets import Line
from workbench.errors import InputError
from workbench.geometry import Array, distance_km, ecef_to_geodetic, geodetic_to_ecef, look_angles
from workbench.gnss import slips
from workbench.gnss.carriers import carrier_hz, true_bands
from workbench.gnss.doppler import RangeRates
from workbench.gnss.orbits import Orbits
from workbench.gnss.sampling import Sampling
from workbench.gnss.tec import slant_tec, wide_lane
from workbench.io.rinex.georinex_dataset import read_dataset
from workbench.io.rinex.header import kind_of
from workbench.io.rinex.observations import read_observations
from workbench.io.rinex.recording import Recording, Track
from workbench.io.unpack import too_large, unpack
from workbench.timescales import SECOND

# Files of one name whose positions differ by more than this are of different stations.
_SAME_PLACE_M = 1000.0


@dataclass
class Harvest:
    """Lines, with what was left out on the way and the UTC times that were observed."""

    lines: list[Line] = field(default_factory=list)
    skipped: Counter[str] = field(default_factory=Counter)
    notes: list[str] = field(default_factory=list)
    observed: list[np.datetime64] = field(default_factory=list)


def read_station(
    sources: Sequence[Path | xr.Dataset],
    orbits: Orbits,
    sampling: Sampling,
    positions: Mapping[str, tuple[float, float]],
) -> Harvest:
    """Join a station's files, find its slips, and add the angles."""
    harvest = Harvest()
    sites: list[tuple[str, Array, list[Recording]]] = []
    recordings = _recordings(sources, sampling, harvest)
    for recording in sorted(recordings, key=lambda recording: recording.position_m is None):
        harvest.notes += recording.notes
        harvest.skipped += recording.skipped
        name, position_m = recording.station, recording.position_m
        if name in positions:
            position_m = geodetic_to_ecef(*positions[name], 0.0)
        for site, site_m, members in sites:
            if site == name and (
                position_m is None or np.linalg.norm(position_m - site_m) < _SAME_PLACE_M
            ):
                members.append(recording)
                break
        else:
            if position_m is not None:
                sites.append((name, position_m, [recording]))
            else:
                harvest.notes.append(
                    f"Skipped {recording.source}: it gives no receiver position; under [positions] "
                    f'in an event file, add "{name}" = {{ latitude = ..., longitude = ... }}; '
                    f'for `workbench tec`, add --position "{name}" LATITUDE LONGITUDE'
                )
    for name, position_m, members in sites:
        count = len(harvest.lines)
        true_m = _add_lines(harvest, name, position_m, members, orbits, sampling)
        if true_m is not None:
            harvest.notes.append(_misplaced(name, position_m, true_m, name in positions))
            if name not in positions:
                del harvest.lines[count:]
    return harvest


def _misplaced(station: str, position_m: Array, true_m: Array, is_placed: bool) -> str:
    (*given, _), (latitude, longitude, _) = ecef_to_geodetic(position_m), ecef_to_geodetic(true_m)
    fate = f"Kept {station} where it was placed" if is_placed else f"Left out {station}"
    return (
        f"{fate}: its own phases put it near latitude {latitude:.2f} and longitude "
        f"{longitude:.2f}, which is {distance_km(latitude, longitude, *given):,.0f} km from the "
        "given position; set the right one under [positions], or with --position"
    )


def _recordings(
    sources: Sequence[Path | xr.Dataset], sampling: Sampling, harvest: Harvest
) -> list[Recording]:
    recordings = []
    for source in sources:
        try:
            if isinstance(source, xr.Dataset):
                recordings.append(read_dataset(source, sampling.systems, sampling.window))
                continue
            for content in unpack(source, in_pieces=True):
                if kind_of(content.data) == "observations":
                    recordings += read_observations(content, sampling.systems, sampling.window)
                else:
                    harvest.notes.append(f"Skipped {content.name}: it is not an observation file")
        except InputError as error:
            harvest.notes.append(f"Skipped {error}")
        except MemoryError:
            harvest.notes.append(f"Skipped {too_large(getattr(source, 'name', 'a Dataset'))}")
    return recordings


def _add_lines(
    harvest: Harvest,
    station: str,
    position_m: Array,
    recordings: list[Recording],
    orbits: Orbits,
    sampling: Sampling,
) -> Array | None:
    """Add a site's lines. If its phases contradict its position, return the one that they give."""
    latitude, longitude, _ = ecef_to_geodetic(position_m)
    channels = dict(orbits.channels)
    tracks: dict[str, list[Track]] = {}
    for recording in recordings:
        channels |= recording.channels
        for track in recording.tracks:
            tracks.setdefault(track.satellite, []).append(track)
    ends = [track.time[end] for parts in tracks.values() for track in parts for end in (0, -1)]
    if not ends:
        return None
    rates = RangeRates(min(ends), max(ends))
    for satellite, parts in tracks.items():
        count = sum(len(track.time) for track in parts)
        if satellite[0] == "R" and satellite not in channels:
            cause = "of GLONASS satellites of unknown channel (add a GLONASS navigation file)"
            harvest.skipped[cause] += count
            continue
        parts = _on_true_bands(harvest, station, parts, channels.get(satellite, 0))
        if not parts:
            continue
        time, tec, arc = track_arcs(parts, channels.get(satellite, 0))
        harvest.skipped["that repeat an epoch"] += sum(len(part.time) for part in parts) - len(time)
        harvest.observed += [time[0], time[-1]]
        satellite_m = orbits.positions_m(satellite, time)
        azimuth, elevation = look_angles(position_m, satellite_m)
        for track in parts:
            hertz = carrier_hz(satellite[0], track.bands[0], channels.get(satellite, 0))
            rates.add(track, hertz, time, satellite_m)
        line = Line(
            station,
            satellite,
            float(latitude),
            float(longitude),
            time,
            tec,
            azimuth,
            elevation,
            arc,
        )
        placed = np.isfinite(elevation)
        harvest.skipped[f"of system {satellite[0]} without an orbit"] += int((~placed).sum())
        harvest.lines += sampling.apply(line.take(placed), harvest.skipped)
    return rates.other_place(position_m)


def _on_true_bands(
    harvest: Harvest, station: str, tracks: list[Track], channel: int
) -> list[Track]:
    """The tracks whose phases fit their frequencies, or fit them after a mend that is noted."""
    kept = []
    for track in tracks:
        bands = true_bands(track, channel)
        named = f"{' and '.join(track.signals)} of system {track.satellite[0]} at {station}"
        if bands is None:
            cause = f"whose phases, {named}, are not on those frequencies (mend the header's types)"
            harvest.skipped[cause] += len(track.time)
            continue
        if bands != track.bands:
            harvest.notes.append(
                f"Read {named} as bands {' and '.join(bands)}, which their phases fit"
            )
        kept.append(replace(track, bands=bands))
    return kept


def track_arcs(tracks: list[Track], channel: int) -> tuple[np.ndarray, Array, np.ndarray]:
    """Time, TEC from zero at the start of each arc, and arc number, from one satellite's tracks."""
    pairs = sorted({track.signals for track in tracks})
    columns = []
    for track in tracks:
        first_hz, second_hz = (
            carrier_hz(track.satellite[0], band, channel) for band in track.bands
        )
        tec = slant_tec(track.phase_cycles, first_hz, second_hz)
        cycles = wide_lane(track.phase_cycles, track.range_m, first_hz, second_hz)
        pair = np.full(len(tec), pairs.index(track.signals))
        columns.append((track.time, tec, cycles, track.lost_lock, pair))
    joined = [np.concatenate(column) for column in zip(*columns, strict=True)]
    once = np.unique(joined[0], return_index=True)[1]
    time, tec, cycles, lost_lock, pair = (column[once] for column in joined)
    time_s = (time - time[0]) / SECOND
    breaks = slips.gaps(time_s) | lost_lock | (np.diff(pair, prepend=-1) != 0)
    breaks |= slips.tec_steps(time_s, tec, breaks)
    breaks |= slips.wide_lane_jumps(cycles, breaks, abs(first_hz - second_hz) * 1e-3)
    arc = np.cumsum(breaks) - 1
    return time, tec - tec[breaks][arc], arc
