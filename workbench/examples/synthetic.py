"""Seeded synthetic events, anywhere on Earth, as RINEX files and an event file."""

import re
from collections.abc import Mapping
from numbers import Integral
from pathlib import Path
from typing import Any, Literal, get_args

import numpy as np

from workbench.constants import EARTH_RADIUS_KM
from workbench.datasets import time_at
from workbench.errors import InputError
from workbench.examples.network import Network, circular_orbit
from workbench.geometry import (
    Array,
    centre,
    from_local,
    geodetic_to_ecef,
    latitude_longitude,
    local_axes,
    range_to_height_km,
    to_local,
)
from workbench.io.atomic import write_text
from workbench.io.event import Event, read_event, read_place
from workbench.io.paths import user_path
from workbench.io.text import TimeLike, utc_time
from workbench.model.added.atmosphere import Atmosphere
from workbench.model.added.geomagnetic import igrf_field
from workbench.model.added.simulate import USUAL_VERTICAL_TECU, simulate
from workbench.model.added.sources import Fault, Uplift
from workbench.model.paper.ionosphere import Ionosphere
from workbench.model.paper.medium import Medium
from workbench.model.paper.wave import Source, Wave
from workbench.model.sights import Sights

Physics = Literal["paper", "layered", "quiet"]
LABEL = "Synthetic data, not measurements"
_NOISE_TECU = 0.02
_SLIP_CHANCE = 0.15
_NETWORK_KM = 500.0
_FIRST_TIME = np.datetime64("2001-01-01", "ns")


def synthetic_event(
    folder: Path | str,
    seed: int,
    physics: Physics = "paper",
    stations: int | Mapping[str, tuple[float, float]] | None = None,
    offset_km: float | None = None,
    *,
    source: Source | Uplift | Fault | None = None,
    origin_time: TimeLike | None = None,
) -> tuple[Event, Any]:
    """Write an event, and return it with its true source, which its files do not tell.

    What is not given is drawn from the seed; docs/accuracy.md lists all that is drawn.

    `stations` are a number, or places (latitude, longitude) by names of four characters. Else
    there are 4 to 10. Drawn ones lie within 500 km of a point that is up to 200 km, or else
    `offset_km`, from the source.

    An `Uplift` or a `Fault` for a `source` sends the wave of `simulate`, at its true size under
    30 TECU of vertical TEC. The paper's `Source` sends a wave of the given `physics`, which swings
    by 0.5 to 3 TECU. With `physics="quiet"` there is no wave.
    """
    _check(physics, stations, offset_km, source)
    folder, random = (
        user_path(folder),
        np.random.default_rng([seed, get_args(Physics).index(physics)]),
    )
    # All is drawn in one order, given or not, so that a seed keeps its sky.
    place = float(np.degrees(np.arcsin(random.uniform(-1, 1)))), random.uniform(-180, 180)
    drawn_time = _FIRST_TIME + np.timedelta64(int(random.integers(750_000_000)), "s")
    count, usual_km = int(random.integers(4, 11)), random.uniform(0, 200)
    away_km, turn_rad = usual_km if offset_km is None else offset_km, 2 * np.pi * random.random()
    middle_km = away_km * np.array([np.cos(turn_rad), np.sin(turn_rad)])
    time = drawn_time if origin_time is None else _origin_time(origin_time)
    orbits = _draw_orbits(random, time)

    named = _named_stations(stations) if isinstance(stations, Mapping) else None
    if named:  # a drawn source lies among them
        middle = centre(*np.transpose(list(named.values())))
        latitude, longitude = from_local(-middle_km[0], -middle_km[1], *middle)
        place = float(latitude), float(longitude)
    source = source or Source(*place)
    place = source.latitude, source.longitude
    medium, wave = _draw_physics(random, physics, place, time)
    if named is None:
        named = _draw_stations(random, stations or count, place, middle_km)  # type: ignore[arg-type]
    network = Network(named, orbits, time)

    sights, drawn_tecu = network.sights, random.uniform(5, 50)
    is_ground = isinstance(source, Uplift | Fault)
    tec = _background(random, sights, place, USUAL_VERTICAL_TECU if is_ground else drawn_tecu)
    tec += random.normal(0, _NOISE_TECU, tec.shape)
    if physics != "quiet" and isinstance(source, Source):
        tec += _scaled_response(random, sights, medium, source, wave)
    elif physics != "quiet" and not isinstance(source, Source):
        tec += simulate(source, sights)
    network.write(folder, tec, LABEL, random, _draw_slips(random, sights))
    kind = type(source).__name__.lower() if is_ground and physics != "quiet" else physics
    return _write_event(folder, f"Synthetic event {seed} ({kind})", time, list(named)), source


def _check(physics: Physics, stations: object, offset_km: float | None, source: object) -> None:
    if physics not in get_args(Physics):
        raise InputError(f"physics = {physics!r} must be one of {', '.join(get_args(Physics))}")
    if not isinstance(source, Source | Uplift | Fault | None):
        raise InputError("the source must be an Uplift, a Fault or the paper's Source")
    if physics == "layered" and isinstance(source, Uplift | Fault):
        raise InputError("an Uplift or a Fault has physics of its own; leave out physics='layered'")
    if not isinstance(stations, Mapping | Integral | None):
        raise InputError('stations must be a number, or places by name, as {"AAAA": (35.0, 137.0)}')
    if offset_km is not None and source is not None and isinstance(stations, Mapping):
        raise InputError("the source and the stations are both given; leave out offset_km")


def _origin_time(given: TimeLike) -> np.datetime64:
    time = utc_time(given, "origin_time")
    if not np.datetime64("1980-02") < time < np.datetime64("2079-12"):
        raise InputError(f"origin_time = {given} must lie from 1980 to 2079, as RINEX 2 needs")
    return time.astype("datetime64[ms]").astype("datetime64[ns]")


def _named_stations(stations: Mapping[str, Any]) -> dict[str, tuple[float, float]]:
    named = {}
    for name, place in stations.items():
        if not re.fullmatch(r"[A-Za-z0-9]{4}", str(name)):
            raise InputError(f"the station {name!r} needs a name of four letters or digits")
        if str(name).upper() in named:
            raise InputError(f"the station {name!r} is given twice; letter case does not count")
        if np.shape(place) != (2,):
            raise InputError(f"the station {name} needs a place, as (latitude, longitude)")
        table = dict(zip(("latitude", "longitude"), place, strict=True))
        named[str(name).upper()] = read_place(table, f"the station {name}")
    if not named:
        raise InputError("stations is empty; name one at least")
    return named


def _draw_orbits(random: np.random.Generator, time: np.datetime64) -> dict[str, dict[str, float]]:
    """Thirty satellites in six planes."""
    node, argument = random.uniform(0, 360, 2)
    return {
        f"G{index + 1:02}": circular_orbit(
            node + 60 * (index % 6), argument + 12 * index + random.uniform(-15, 15), time
        )
        for index in range(30)
    }


def _draw_stations(
    random: np.random.Generator, count: int, place: tuple[float, float], middle_km: Array
) -> dict[str, tuple[float, float]]:
    """Evenly over a disc, whose middle lies east and north of a place."""
    area, turn = random.random((count, 2)).T
    away_km, turn_rad = _NETWORK_KM * np.sqrt(area), 2 * np.pi * turn
    east_km, north_km = middle_km[:, None] + away_km * [np.cos(turn_rad), np.sin(turn_rad)]
    places = np.transpose(from_local(east_km, north_km, *place))
    return {f"{index + 1:04}": (lat, lon) for index, (lat, lon) in enumerate(places)}


def _draw_slips(random: np.random.Generator, sights: Sights) -> Array:
    """Cycles (line, time, carrier) that some lines gain from some time on."""
    lines = len(sights.names)
    cycles = random.integers(-10, 11, (lines, 1, 2)) * (random.random((lines, 1, 1)) < _SLIP_CHANCE)
    return cycles * (sights.time_s > random.uniform(-2700, 2700, (lines, 1)))[..., None]


def _write_event(folder: Path, name: str, time: np.datetime64, stations: list[str]) -> Event:
    # The files are named one by one, since an earlier event may have left others in the folder.
    files = ", ".join(f'"{station}.obs"' for station in stations)
    stamp = np.datetime_as_string(time, "ms").removesuffix(".000")
    write_text(
        folder / "event.toml",
        f'format_version = 1\nname = "{name}"\nprovenance = "{LABEL}"\norigin_time = {stamp}Z\n'
        f'observations = [{files}]\norbits = ["orbits.nav"]\n',
    )
    return read_event(folder / "event.toml")


def _draw_physics(
    random: np.random.Generator, physics: Physics, place: tuple[float, float], time: np.datetime64
) -> tuple[Medium, Wave]:
    period_s = random.uniform(150, 330)
    if physics != "layered":
        shape = period_s * random.uniform(0.5, 1), random.uniform(-np.pi, np.pi)
        return Medium(), Wave(random.uniform(600, 1200), period_s, *shape)
    where = *place, time
    usual = Atmosphere.from_msis(*where, random.uniform(70, 230), random.uniform(0, 40))
    # No real day is the model's.
    distortion = np.interp(
        usual.heights_km, [0, 80, 160, 250, 400, 1000], random.uniform(0.93, 1.07, 6)
    )
    atmosphere = Atmosphere(usual.heights_km, tuple(distortion * usual.speeds_m_s))
    layer = Ionosphere(random.uniform(250, 400), random.uniform(80, 140), layer="chapman")
    return Medium(layer, atmosphere, igrf_field(*where)), Wave(
        float(atmosphere.speed_m_s(300.0)), period_s, pulse="n-wave"
    )


def _scaled_response(
    random: np.random.Generator, sights: Sights, medium: Medium, source: Source, wave: Wave
) -> Array:
    """The disturbance (line, time), with a swing of 0.5 to 3 TECU on the best line."""
    lines = range(len(sights.names))
    response = np.array([_response(sights, line, medium, source, wave) for line in lines])
    swing = np.abs(response[sights.elevation > 15]).max()
    if not swing:
        raise InputError("the source's wave reaches none of the stations; move it nearer to them")
    return response * 0.5 * 6 ** random.random() / swing


def _response(sights: Sights, line: int, medium: Medium, source: Source, wave: Wave) -> Array:
    """One line's disturbance, to scale. Unlike the fits, this puts the ground on the ellipsoid."""
    place, heights_km = (
        (sights.latitude[line], sights.longitude[line]),
        medium.ionosphere.node_heights_km(10.0),
    )
    seen = np.isfinite(sights.elevation[line]) & (sights.time_s > source.start_s - wave.reach_s)
    azimuth, elevation = (
        np.radians(angle[line, seen, None]) for angle in (sights.azimuth, sights.elevation)
    )
    east, north, up = local_axes(*place)
    direction = (
        np.cos(elevation) * (np.sin(azimuth) * east + np.cos(azimuth) * north)
        + np.sin(elevation) * up
    )
    station_km, radius_km = geodetic_to_ecef(*place, 0.0) / 1e3, EARTH_RADIUS_KM + heights_km
    outward_km = (direction @ station_km)[:, None]
    range_km = np.sqrt(outward_km**2 + radius_km**2 - station_km @ station_km) - outward_km
    nodes = (station_km + range_km[..., None] * direction[:, None]) / radius_km[:, None]
    source_km = geodetic_to_ecef(source.latitude, source.longitude, 0.0) / 1e3
    latitude, longitude = latitude_longitude(source_km)
    height_km = source.height_km + float(np.linalg.norm(source_km)) - EARTH_RADIUS_KM
    on_sphere = Source(float(latitude), float(longitude), height_km, source.start_s)
    time_s = sights.time_s[seen, None]
    change_m3 = medium.disturbance_m3(on_sphere, [wave], nodes, heights_km, time_s)
    change_m3 *= medium.ionosphere.daily_factor(nodes, time_at(time_s, sights.origin_time))
    response = np.zeros(len(seen))
    response[seen] = np.trapezoid(change_m3, range_km)
    return response


def _background(
    random: np.random.Generator, sights: Sights, place: tuple[float, float], vertical_tecu: float
) -> Array:
    """A steady ionosphere crossed by three ordinary travelling disturbances."""
    x_km, y_km = to_local(*sights.pierce_points(300.0), *place)
    slant = (
        range_to_height_km(sights.elevation, 400.0) - range_to_height_km(sights.elevation, 200.0)
    ) / 200
    tec = vertical_tecu * slant
    for _ in range(3):
        heading, phase = random.uniform(0, 2 * np.pi, 2)
        travel_s = 1e3 * (x_km * np.sin(heading) + y_km * np.cos(heading)) / random.uniform(80, 250)
        tec += random.uniform(0.05, 0.3) * np.sin(
            2 * np.pi * (sights.time_s - travel_s) / random.uniform(900, 3600) + phase
        )
    return tec
