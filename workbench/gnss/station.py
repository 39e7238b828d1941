"""One station's files to its lines of sight: the unit of work that an Executor runs."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from workbench.datasets import Line
from workbench.geometry import Array, ecef_to_geodetic, look_angles
from workbench.gnss import slips
from workbench.gnss.carriers import carrier_hz, mend_phases, true_bands
from workbench.gnss.contradictions import sound_recordings
from workbench.gnss.joining import Strand, join_signals, splice
from workbench.gnss.orbits import Orbits
from workbench.gnss.sampling import Sampling
from workbench.gnss.sites import Site, sites_of
from workbench.gnss.sources import Places
from workbench.gnss.tec import slant_tec, wide_lane
from workbench.io.rinex.georinex_dataset import Loaded, read_dataset
from workbench.io.rinex.header import kind_of
from workbench.io.rinex.observations import read_observations
from workbench.io.rinex.recording import REPEATED, Recording
from workbench.io.rinex.signals import Signals, Track
from workbench.io.unpack import skipping, unpack
from workbench.timescales import SECOND


@dataclass
class Harvest:
    """Lines, with what was left out on the way and the UTC times that were observed."""

    lines: list[Line] = field(default_factory=list)
    skipped: Counter[str] = field(default_factory=Counter)
    notes: list[str] = field(default_factory=list)
    observed: list[np.datetime64] = field(default_factory=list)


def read_station(
    sources: Sequence[Path | Loaded], orbits: Orbits, sampling: Sampling, positions: Places
) -> Harvest:
    """Join a station's files, find its slips, and add the angles."""
    harvest = Harvest()
    recordings = _recordings(sources, sampling, harvest.notes)
    for recording in recordings:
        harvest.notes += recording.notes + mend_phases(recording)
        harvest.skipped += recording.skipped
    for site in sites_of(recordings, positions, harvest.notes):
        _add_lines(harvest, site, orbits, sampling)
    return harvest


def _recordings(
    sources: Sequence[Path | Loaded], sampling: Sampling, notes: list[str]
) -> list[Recording]:
    recordings = []
    for source in sources:
        if isinstance(source, Loaded):
            with skipping(source.name, notes):
                recordings.append(read_dataset(source, sampling.systems, sampling.window))
            continue
        for content in unpack(source, in_pieces=True, notes=notes):
            with skipping(content.name, notes):
                if kind_of(content.data) == "observations":
                    recordings += read_observations(content, sampling.systems, sampling.window)
                elif content.notes:  # such as a Hatanaka file that gave nothing
                    notes += content.notes
    return recordings


def _add_lines(harvest: Harvest, site: Site, orbits: Orbits, sampling: Sampling) -> None:
    latitude, longitude = map(float, ecef_to_geodetic(site.position_m)[:2])
    channels = dict(orbits.channels)
    for recording in site.recordings:
        channels |= recording.channels
    pieces: dict[str, list[Signals]] = {}
    for recording in sound_recordings(site, channels, orbits, harvest.notes):
        for signals in recording.signals:
            pieces.setdefault(signals.satellite, []).append(signals)
    for satellite, own in pieces.items():
        tracks, channel = _tracks(harvest, own), channels.get(satellite, 0)
        if satellite[0] == "R" and satellite not in channels:
            cause = "of GLONASS satellites of unknown channel (add a GLONASS navigation file)"
            harvest.skipped[cause] += _count(tracks)
            continue
        tracks = _on_true_bands(harvest, site.station, tracks, channel)
        if not tracks:
            continue
        time, tec, arc = track_arcs(tracks, channel)
        harvest.skipped[REPEATED] += _count(tracks) - len(time)
        harvest.observed += [time[0], time[-1]]
        angles = look_angles(site.position_m, orbits.positions_m(satellite, time))
        line = Line(site.station, satellite, latitude, longitude, time, tec, *angles, arc)
        unaimed = int(np.isnan(line.elevation).sum())
        harvest.skipped[f"of system {satellite[0]} without an orbit"] += unaimed
        harvest.lines += sampling.apply(line, harvest.skipped)


def _count(pieces: Sequence[Signals | Track]) -> int:
    return sum(len(piece.time) for piece in pieces)


def _tracks(harvest: Harvest, pieces: list[Signals]) -> list[Track]:
    joined = join_signals(pieces)
    tracks = [track for signals in joined for track in signals.tracks()]
    harvest.skipped[REPEATED] += _count(pieces) - _count(joined)
    harvest.skipped["without a usable pair of carrier phases"] += _count(joined) - _count(tracks)
    return tracks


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
    strands = []
    for index, track in enumerate(tracks):
        first_hz, second_hz = (
            carrier_hz(track.satellite[0], band, channel) for band in track.bands
        )
        tec = slant_tec(track.phase_cycles, first_hz, second_hz)
        cycles = wide_lane(track.phase_cycles, track.range_m, first_hz, second_hz)
        strands.append(Strand(track.time, np.array([tec, cycles]), track.signals, index))
    spliced = splice(strands)
    time_s, (tec, cycles) = (spliced.time - spliced.time[0]) / SECOND, spliced.values
    lost_lock = np.concatenate([track.lost_lock for track in tracks])[spliced.taken]
    breaks = slips.gaps(time_s) | lost_lock | spliced.breaks
    breaks |= slips.tec_steps(time_s, tec, breaks)
    breaks |= slips.wide_lane_jumps(cycles, breaks, abs(first_hz - second_hz) * 1e-3)
    arc = np.cumsum(breaks) - 1
    return spliced.time, tec - tec[breaks][arc], arc
