"""Seeded synthetic events, anywhere on Earth, as RINEX files and an event file."""

from pathlib import Path
from typing import Literal

import numpy as np

from workbench.constants import EARTH_RADIUS_KM
from workbench.datasets import time_at
from workbench.examples.network import Network, circular_orbit
from workbench.geometry import (
    Array,
    from_local,
    geodetic_to_ecef,
    latitude_longitude,
    local_axes,
    pierce_point,
    range_to_height_km,
    to_local,
)
from workbench.io.atomic import write_text
from workbench.io.event import Event, read_event
from workbench.model.added.atmosphere import Atmosphere
from workbench.model.added.geomagnetic import igrf_field
from workbench.model.paper.forward import Sights
from workbench.model.paper.ionosphere import Ionosphere
from workbench.model.paper.medium import Medium
from workbench.model.paper.wave import Source, Wave

Physics = Literal["paper", "layered", "quiet"]
LABEL = "Synthetic data, not measurements"
_NOISE_TECU = 0.02
_SLIP_CHANCE = 0.15


def synthetic_event(
    folder: Path | str,
    seed: int,
    physics: Physics = "paper",
    stations: int | None = None,
    offset_km: float | None = None,
) -> tuple[Event, Source]:
    """Write an event, and return it with its true source, which its files do not tell.

    There are 4 to 10 stations unless `stations` is given. They lie within 500 km of a point that
    is up to 200 km, or else `offset_km`, from the source. docs/accuracy.md lists all that is drawn.
    """
    folder, random = (
        Path(folder),
        np.random.default_rng([seed, ("paper", "layered", "quiet").index(physics)]),
    )
    source = Source(float(np.degrees(np.arcsin(random.uniform(-1, 1)))), random.uniform(-180, 180))
    origin_time = np.datetime64("2001-01-01", "ns") + np.timedelta64(
        int(random.integers(750_000_000)), "s"
    )
    count, usual_km = int(random.integers(4, 11)), random.uniform(0, 200)
    middle_km = (usual_km if offset_km is None else offset_km) * np.exp(
        2j * np.pi * random.random()
    )
    node, argument = random.uniform(0, 360, 2)
    orbits = {
        f"G{index + 1:02}": circular_orbit(
            node + 60 * (index % 6), argument + 12 * index + random.uniform(-15, 15), origin_time
        )
        for index in range(30)
    }
    medium, wave = _draw_physics(random, physics, source, origin_time)
    radius, turn = random.random((stations or count, 2)).T
    places_km = middle_km + 500 * np.sqrt(radius) * np.exp(2j * np.pi * turn)
    places = np.transpose(
        from_local(places_km.real, places_km.imag, source.latitude, source.longitude)
    )
    network = Network(
        {f"{index + 1:04}": (lat, lon) for index, (lat, lon) in enumerate(places)},
        orbits,
        origin_time,
    )
    sights = network.sights
    tec = _background(random, sights, source) + random.normal(0, _NOISE_TECU, sights.azimuth.shape)
    if physics != "quiet":
        response = np.array(
            [_response(sights, line, medium, source, wave) for line in range(len(tec))]
        )
        tec += response * 0.5 * 6 ** random.random() / np.abs(response[sights.elevation > 15]).max()
    slips = random.integers(-10, 11, (len(tec), 1, 2)) * (
        random.random((len(tec), 1, 1)) < _SLIP_CHANCE
    )
    after = sights.time_s > random.uniform(-2700, 2700, (len(tec), 1))
    network.write(folder, tec, LABEL, random, slips * after[..., None])
    write_text(
        folder / "event.toml",
        f'format_version = 1\nname = "Synthetic event {seed} ({physics})"\nprovenance = "{LABEL}"\n'
        f'origin_time = {origin_time.astype("datetime64[s]")}Z\nobservations = ["*.obs"]\n'
        'orbits = ["orbits.nav"]\n',
    )
    return read_event(folder / "event.toml"), source


def _draw_physics(
    random: np.random.Generator, physics: Physics, source: Source, time: np.datetime64
) -> tuple[Medium, Wave]:
    period_s = random.uniform(150, 330)
    if physics != "layered":
        shape = period_s * random.uniform(0.5, 1), random.uniform(-np.pi, np.pi)
        return Medium(), Wave(random.uniform(600, 1200), period_s, *shape)
    where = source.latitude, source.longitude, time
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


def _response(sights: Sights, line: int, medium: Medium, source: Source, wave: Wave) -> Array:
    """One line's disturbance, to scale. Unlike the fits, this puts the ground on the ellipsoid."""
    place, heights_km = (
        (sights.latitude[line], sights.longitude[line]),
        medium.ionosphere.node_heights_km(10.0),
    )
    seen = np.isfinite(sights.elevation[line]) & (sights.time_s > -wave.reach_s)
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
    on_sphere = Source(
        float(latitude), float(longitude), float(np.linalg.norm(source_km)) - EARTH_RADIUS_KM
    )
    time_s = sights.time_s[seen, None]
    change_m3 = medium.disturbance_m3(on_sphere, [wave], nodes, heights_km, time_s)
    change_m3 *= medium.ionosphere.daily_factor(nodes, time_at(time_s, sights.origin_time))
    response = np.zeros(len(seen))
    response[seen] = np.trapezoid(change_m3, range_km)
    return response


def _background(random: np.random.Generator, sights: Sights, source: Source) -> Array:
    """A steady ionosphere crossed by three ordinary travelling disturbances."""
    station = sights.latitude[:, None], sights.longitude[:, None]
    x_km, y_km = to_local(
        *pierce_point(*station, sights.azimuth, sights.elevation, 300.0),
        source.latitude,
        source.longitude,
    )
    slant = (
        range_to_height_km(sights.elevation, 400.0) - range_to_height_km(sights.elevation, 200.0)
    ) / 200
    tec = random.uniform(5, 50) * slant
    for _ in range(3):
        heading, phase = random.uniform(0, 2 * np.pi, 2)
        travel_s = 1e3 * (x_km * np.sin(heading) + y_km * np.cos(heading)) / random.uniform(80, 250)
        tec += random.uniform(0.05, 0.3) * np.sin(
            2 * np.pi * (sights.time_s - travel_s) / random.uniform(900, 3600) + phase
        )
    return tec
