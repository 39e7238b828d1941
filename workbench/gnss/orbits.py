"""Satellite positions from any mix of broadcast and SP3 files.

Both become tables of positions, so that one interpolation serves every station and system.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field
from math import comb
from pathlib import Path
from typing import NamedTuple

import numpy as np

from workbench.errors import InputError
from workbench.geometry import Array
from workbench.gnss.broadcast import broadcast_positions
from workbench.gnss.strays import disputed, handover, strays
from workbench.io.rinex.header import foreign_format, kind_of
from workbench.io.rinex.navigation import GLONASS_FIELDS, read_navigation
from workbench.io.rinex.sp3 import read_sp3
from workbench.io.unpack import Content, skipping, unpack
from workbench.timescales import from_gps_seconds, gps_seconds, spelled

_STEP_S = 900.0
_NODES = 8
# How far from its own time a record is used, for want of a nearer one. One station's file has
# records only while a satellite is in view. The error there is about a kilometre, or 0.003°.
_REACH_S = 14 * 3600.0
_GLONASS_REACH_S = 2 * 3600.0
_ORBIT_RADII_M = (2.0e7, 5.0e7)
_LEAST_FOR_A_SATELLITE = 3  # records


class Cover(NamedTuple):
    """An orbit file's name, which another file may have too, and the GPS seconds that it spans."""

    name: str
    first_s: float
    last_s: float


class _Tenure(NamedTuple):
    """The records of one satellite, and the GPS seconds within which it surely had its name."""

    satellite: str
    records: Array
    first_s: float = -np.inf
    last_s: float = np.inf


@dataclass
class _Run:
    """Evenly spaced positions without a gap."""

    start_s: float
    step_s: float
    positions_m: Array

    def interpolate(self, place: Array) -> Array:
        """Lagrange's polynomial through the nearest nodes, at fractional node numbers."""
        count = min(_NODES, len(self.positions_m))
        first = np.clip(place.astype(int) - count // 2 + 1, 0, len(self.positions_m) - count)
        nodes = first + np.arange(count)[:, None]
        offset = place - nodes
        offset[offset == 0] = 1e-30
        weights = np.array([[(-1) ** k * comb(count - 1, k)] for k in range(count)]) / offset
        weights /= weights.sum(axis=0)
        return (weights * self.positions_m.T.take(nodes, axis=1)).sum(axis=1).T


@dataclass
class Orbits:
    """Positions by satellite, GLONASS channels, and what each file covers."""

    runs: dict[str, list[_Run]] = field(default_factory=dict)
    channels: dict[str, int] = field(default_factory=dict)
    covers: list[Cover] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def positions_m(self, satellite: str, time: np.ndarray) -> Array:
        """Earth-fixed positions at UTC times; NaN where no file covers them."""
        time_s = gps_seconds(time)
        positions_m = np.full((len(time_s), 3), np.nan)
        # An SP3 day stops one step short of midnight, so a step past the end is the last resort.
        for margin in (0, 1):
            for run in self.runs.get(satellite, ()):
                place = (time_s - run.start_s) / run.step_s
                fill = (place >= -margin) & (place <= len(run.positions_m) - 1 + margin)
                fill &= np.isnan(positions_m[:, 0])
                if fill.all():
                    return run.interpolate(place)
                if fill.any():
                    positions_m[fill] = run.interpolate(place[fill])
        return positions_m

    def check_cover(self, start: np.datetime64, end: np.datetime64) -> list[str]:
        """Refuse orbits that miss most of the observed time; name a file that misses it all."""
        moments = np.linspace(gps_seconds(start), gps_seconds(end), 101)
        covered = [
            (moments >= first_s - _GLONASS_REACH_S) & (moments <= last_s + _GLONASS_REACH_S)
            for _, first_s, last_s in self.covers
        ]
        listed = [
            f"{name}: covers {' to '.join(spelled(from_gps_seconds(s)) for s in span_s)}"
            for name, *span_s in self.covers
        ]
        needed = f"the observations run from {spelled(start)} to {spelled(end)} UTC"
        if np.mean(np.any(covered, axis=0)) < 0.5:
            raise InputError(f"{'; '.join(listed)}, but {needed}; give that day's orbits")
        unused = [text for text, own in zip(listed, covered, strict=True) if not own.any()]
        return [f"{text}, but {needed}" for text in unused]

    def _add(self, satellite: str, time_s: Array, positions_m: Array, step_s: float) -> None:
        radius_m = np.linalg.norm(positions_m, axis=1)
        sound = (radius_m > _ORBIT_RADII_M[0]) & (radius_m < _ORBIT_RADII_M[1])
        time_s, positions_m = time_s[sound], positions_m[sound]
        breaks = np.flatnonzero(np.abs(np.diff(time_s) - step_s) > 1e-3) + 1
        for times, positions in zip(
            np.split(time_s, breaks), np.split(positions_m, breaks), strict=True
        ):
            if len(times) >= _NODES // 2:
                self.runs.setdefault(satellite, []).append(_Run(times[0], step_s, positions))


def read_orbits(paths: Iterable[Path | str], systems: str = "GRECJ") -> Orbits:
    """Read orbit files. SP3 wins where both kinds cover a time. A bad file is noted and skipped."""
    orbits = Orbits()
    records: dict[str, list[Array]] = {}
    for path in paths:
        for content in unpack(Path(path), notes=orbits.notes):
            with skipping(content.name, orbits.notes):
                _take_in(orbits, records, content, systems)
    for system in systems:
        own = {name: np.concatenate(parts) for name, parts in records.items() if name[0] == system}
        if own and (tenures := _sound_tenures(system, own, orbits.notes)):
            _tabulate(orbits, system, tenures)
    if not orbits.runs:
        causes = (
            " ".join(orbits.notes)
            or "Give a RINEX navigation or SP3 file under `orbits`, or after --orbits."
        )
        raise InputError(f"no usable orbits. {causes}")
    return orbits


def _take_in(
    orbits: Orbits, records: dict[str, list[Array]], content: Content, systems: str
) -> None:
    kind = kind_of(content.data)
    if kind == "sp3":
        time_s, satellites, notes = read_sp3(content)
        for satellite, positions_m in satellites.items():
            if len(time_s) > 1 and (step_s := float(np.median(np.diff(time_s)))) > 0:
                orbits._add(satellite, time_s, positions_m, step_s)
    elif kind == "navigation":
        broadcast = read_navigation(content, systems)
        if not broadcast.records:
            raise InputError(f"{content.name}: holds no orbits of the systems {systems}")
        for satellite, rows in broadcast.records.items():
            records.setdefault(satellite, []).append(rows)
        time_s = np.concatenate([rows[:, 0] for rows in broadcast.records.values()])
        notes = broadcast.notes
    else:
        found = "of an unknown kind" if kind == "other" else f"of another kind ({kind})"
        found = foreign_format(content.data) or found
        raise InputError(f"{content.name}: is {found}; orbits are RINEX navigation or SP3 files")
    # Daily files carry a few stale records from other days.
    first, last = np.percentile(time_s, [2, 98], method="nearest")
    orbits.covers.append(Cover(content.name, first, last))
    orbits.notes += notes


def _sound_tenures(system: str, records: dict[str, Array], notes: list[str]) -> list[_Tenure]:
    """Each satellite's records in order of time, less those that the others contradict."""
    records = {name: rows[np.argsort(rows[:, 0], kind="stable")] for name, rows in records.items()}
    numbers = np.concatenate(
        [np.full(len(rows), float(name[1:])) for name, rows in records.items()]
    )
    in_dispute, tenures = disputed(system, numbers, np.concatenate(list(records.values()))), []
    for name, rows in records.items():
        if float(name[1:]) in in_dispute:
            tenures += [_without_strays(one, notes) for one in _tenures(name, rows, notes)]
        else:
            tenures.append(_Tenure(name, rows))
    return [tenure for tenure in tenures if len(tenure.records)]


def _tenures(satellite: str, records: Array, notes: list[str]) -> list[_Tenure]:
    """One tenure, or two if the name passes to another satellite. Between them there is none."""
    found = handover(satellite[0], float(satellite[1:]), records)
    if found is None:
        return [_Tenure(satellite, records)]
    last_s, first_s = records[found, 0]
    old = _Tenure(satellite, records[: found[0] + 1], last_s=last_s)
    new = _Tenure(satellite, records[found[1] :], first_s=first_s)
    old_count, new_count = (len(np.unique(one.records[:, 0])) for one in (old, new))
    if min(old_count, new_count) < _LEAST_FOR_A_SATELLITE:
        # The few count as strays. But they may be right, so the many do not stand in for them.
        return [(old if old_count > new_count else new)._replace(records=records)]
    notes.append(
        f"The number {satellite} passes to another satellite between "
        f"{spelled(from_gps_seconds(last_s))} and {spelled(from_gps_seconds(first_s))} UTC; each "
        "orbit is used in its own time, and none in between"
    )
    return [old, new]


def _without_strays(tenure: _Tenure, notes: list[str]) -> _Tenure:
    name, records = tenure.satellite, tenure.records
    stray = strays(name[0], float(name[1:]), records)
    if stray.any():
        notes.append(
            f"Skipped {stray.sum()} of the {len(stray)} orbit records of {name}, which "
            "disagree with the others; the first is at "
            f"{spelled(from_gps_seconds(records[stray][0, 0]))} UTC"
        )
    return tenure._replace(records=records[~stray])


def _tabulate(orbits: Orbits, system: str, tenures: list[_Tenure]) -> None:
    reach = round((_GLONASS_REACH_S if system == "R" else _REACH_S) / _STEP_S)
    times, chosen = [], []
    for satellite, rows, first_s, last_s in tenures:
        nodes = np.unique(np.round(rows[:, :1] / _STEP_S) + np.arange(-reach, reach + 1)) * _STEP_S
        nodes = nodes[(nodes >= first_s) & (nodes <= last_s)]
        times.append(nodes)
        chosen.append(rows[np.searchsorted((rows[1:, 0] + rows[:-1, 0]) / 2, nodes)])
        if system == "R":
            channel = int(np.median(rows[:, 1 + GLONASS_FIELDS.index("channel")]))
            orbits.channels[satellite] = channel - 256 if channel > 127 else channel
    sizes = [len(nodes) for nodes in times]
    numbers = np.repeat([float(tenure.satellite[1:]) for tenure in tenures], sizes)
    with np.errstate(all="ignore"):  # a nonsensical record gives no position, and `_add` drops it
        positions_m = broadcast_positions(
            system, numbers, np.concatenate(chosen), np.concatenate(times)
        )
        parts = np.split(positions_m, np.cumsum(sizes)[:-1])
        for tenure, nodes, part in zip(tenures, times, parts, strict=True):
            orbits._add(tenure.satellite, nodes, part, _STEP_S)
