"""A table's places and angles, held against one another.

A station's place and look angles say where its satellite is. All stations must say the same, and
the satellite must move as fast as its orbit does.
"""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from workbench.datasets import Line, seconds_after
from workbench.errors import InputError
from workbench.geometry import Array, angles_at, sight_point

# Height in km and degrees a minute. BeiDou and QZSS have orbits of several kinds, and are not used.
_ORBITS = {"G": (20190.0, 0.5014), "R": (19130.0, 0.5327), "E": (23230.0, 0.4262)}
_EARTH_DEG_MIN = 0.2507
_EPOCHS, _STRIDE_S = 12, 240.0
_REAL_DEG_MIN = 0.1, 1.5  # made-up lines may stand still, and then say nothing of their places
_WRONG_DEG, _NOTICEABLE_DEG, _NOTICEABLE_SPEED, _BETTER = 5.0, 0.5, 0.08, 4.0


@dataclass(frozen=True, eq=False)
class _Looks:
    """Sampled looks, each with angles (look, 2) at the start and the end of a stride.

    Looks with the same `target` are at one satellite at one time.
    """

    station: Array
    target: Array
    latitude: Array
    longitude: Array
    azimuth: Array
    elevation: Array
    height_km: Array
    deg_min: Array

    def satellites(self) -> Array:
        """Unit vectors from the Earth's centre, as (look, 2, 3)."""
        place = self.latitude[:, None], self.longitude[:, None]
        return sight_point(*place, self.azimuth, self.elevation, self.height_km[:, None])

    def speeds_deg_min(self, earth_deg_min: float = 0.0) -> Array:
        """How fast they move, with the Earth's turning added if it is given."""
        early, late = np.moveaxis(self.satellites(), 1, 0)
        minutes = _STRIDE_S / 60
        turned = np.radians(earth_deg_min * minutes) * np.cross([0, 0, 1], (early + late) / 2)
        return np.degrees(np.linalg.norm(late - early + turned, axis=1)) / minutes

    def speed_error(self) -> float:
        """The typical share by which that is wrong."""
        return float(np.median(np.abs(self.speeds_deg_min(_EARTH_DEG_MIN) / self.deg_min - 1)))

    def disagreement_deg(self) -> dict[str, float]:
        """By station, how far it typically puts a satellite from where the others do."""
        where, off_deg = self.satellites()[:, 0], np.full(len(self.target), np.nan)
        for group in _groups(self.target):
            if len(group) > 1:
                chord = np.linalg.norm(where[group] - np.median(where[group], axis=0), axis=1)
                off_deg[group] = np.degrees(chord)
        station, off_deg = (part[np.isfinite(off_deg)] for part in (self.station, off_deg))
        return {str(station[own[0]]): float(np.median(off_deg[own])) for own in _groups(station)}


def _groups(labels: Array) -> list[Array]:
    order = np.argsort(labels, kind="stable")
    firsts = np.unique(labels[order], return_index=True)[1]
    return np.split(order, firsts[1:]) if len(order) else []


def _sample(lines: list[Line]) -> _Looks | None:
    lines = [one for one in lines if one.satellite[0] in _ORBITS]
    lines = [one.take(np.isfinite(one.elevation)) for one in lines]
    lines = [one for one in lines if len(one.time) > 1]
    if not lines:
        return None
    first, last = min(one.time[0] for one in lines), max(one.time[-1] for one in lines)
    epochs_s = np.linspace(0, max(float(seconds_after(last, first)) - _STRIDE_S, 0), _EPOCHS)
    wanted_s, rows = epochs_s[:, None] + [0, _STRIDE_S], []
    for line in lines:
        time_s = seconds_after(line.time, first)
        nearest_s = time_s[np.minimum(np.searchsorted(time_s, wanted_s), len(time_s) - 1)]
        azimuth, elevation = angles_at(wanted_s, time_s, line.azimuth, line.elevation, np.nan)
        seen = np.isfinite(elevation) & (nearest_s - wanted_s < _STRIDE_S / 2)
        place, orbit = (line.station_latitude, line.station_longitude), _ORBITS[line.satellite[0]]
        for epoch in np.flatnonzero(seen.all(axis=1)):
            angles = azimuth[epoch], elevation[epoch]
            rows.append((line.station, f"{line.satellite} {epoch}", *place, *angles, *orbit))
    return _Looks(*map(np.array, zip(*rows, strict=True))) if rows else None


def check_angles(lines: list[Line]) -> None:
    """Refuse angles in radians, and zenith angles in the place of elevations."""
    by_station: dict[str, list[Line]] = {}
    for line in lines:
        by_station.setdefault(line.station, []).append(line)
    radians, zenith = [], []
    for station, own in by_station.items():
        elevation, azimuth = (
            np.concatenate([getattr(line, name) for line in own])
            for name in ("elevation", "azimuth")
        )
        half_turn = np.minimum(azimuth, 360 - azimuth)  # a negative azimuth has been wrapped
        highest = np.nanmax(elevation, initial=-90)
        if 0 < highest <= np.pi / 2 + 0.01 and np.nanmax(half_turn) <= 2 * np.pi + 0.01:
            radians.append(station)
        elif (looks := _sample(own)) and (error := looks.speed_error()) > _NOTICEABLE_SPEED:
            other = replace(looks, elevation=90 - looks.elevation).speed_error()
            if other < min(error / _BETTER, _NOTICEABLE_SPEED / 2):
                zenith.append(station)
    if radians:
        raise InputError(
            f"the angles of {_listed(radians)} are in radians, as no elevation is over 1.57; "
            "give degrees, or orbits"
        )
    if zenith:
        raise InputError(
            f"the elevations of {_listed(zenith)} are zenith angles, as only then do the "
            "satellites move as fast as their orbits; give 90° less those values, or orbits"
        )


def misplaced(lines: list[Line], placed: Collection[str], notes: list[str]) -> set[str]:
    """The stations that contradict the rest, but for those that a user has `placed`.

    All are noted. Where there is no majority to trust, that is an error.
    """
    looks = _sample(lines) if len({line.station for line in lines}) > 1 else None
    if looks is None or not _REAL_DEG_MIN[0] < np.median(looks.speeds_deg_min()) < _REAL_DEG_MIN[1]:
        return set()
    off_deg = looks.disagreement_deg()
    usual_deg = _typical(off_deg)
    mirrors = {
        "longitudes": replace(looks, longitude=-looks.longitude),
        "latitudes": replace(looks, latitude=-looks.latitude),
    }
    for name, mirror in mirrors.items() if usual_deg > _NOTICEABLE_DEG else ():
        if _BETTER * _typical(mirror.disagreement_deg()) < usual_deg:
            raise InputError(
                f"the {name} of {_listed(off_deg)} have the wrong sign, as only with the other "
                "do they see their satellites in the same places; east and north are positive"
            )
    wrong = [station for station, deg in off_deg.items() if deg > _WRONG_DEG]
    free = [station for station in wrong if station not in placed]
    if free and 2 * len(wrong) >= len(off_deg):
        raise InputError(
            f"the stations {_listed(wrong)} see the same satellites in different places; check "
            "the signs of their latitudes and longitudes, and set them under [positions]"
        )
    for station in wrong:
        fate = f"Left out {station}" if station in free else f"Kept {station} where it was placed"
        notes.append(
            f"{fate}: it sees its satellites {off_deg[station]:.0f}° from where the other "
            "stations do; check the signs of its latitude and longitude, and set them under "
            "[positions], or with --position"
        )
    return set(free)


def _typical(off_deg: dict[str, float]) -> float:
    return float(np.median(list(off_deg.values()))) if off_deg else 0.0


def _listed(stations: Collection[str], most: int = 8) -> str:
    names = sorted(stations)
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")
