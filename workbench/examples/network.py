"""Made-up GPS recordings: stations under circular orbits, written as RINEX."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from workbench.constants import (
    EARTH_ROTATION_RAD_S,
    GPS_L1_HZ,
    GPS_L2_HZ,
    REFRACTION_M3_S2,
    SPEED_OF_LIGHT_M_S,
    TECU_PER_M2,
)
from workbench.datasets import time_at
from workbench.geometry import Array, geodetic_to_ecef, look_angles
from workbench.gnss.broadcast import broadcast_positions
from workbench.io.rinex.navigation import KEPLER_FIELDS
from workbench.io.rinex.writer import write_navigation, write_observations
from workbench.model.sights import Sights
from workbench.timescales import WEEK_S, gps_seconds

_RADIUS_M = 26_560e3
_INCLINATION_RAD = np.radians(55.0)
_HORIZON_DEG = 10.0
_RANGE_NOISE_M = 0.2


def circular_orbit(node_deg: float, argument_deg: float, time: np.datetime64) -> dict[str, float]:
    """Broadcast elements, from the node's longitude and the angle past the node at a UTC time."""
    toe = float(gps_seconds(time)) % WEEK_S
    node = (np.radians(node_deg) + EARTH_ROTATION_RAD_S * toe) % (2 * np.pi)
    return {
        "sqrt_a": _RADIUS_M**0.5,
        "i0": _INCLINATION_RAD,
        "toe": toe,
        "omega0": node,
        "m0": np.radians(argument_deg),
    }


def orbit_positions_m(elements: Mapping[str, float], time: np.ndarray) -> Array:
    """Earth-fixed positions on such an orbit at UTC times."""
    record = [0.0, *(elements.get(name, 0.0) for name in KEPLER_FIELDS)]
    return broadcast_positions(
        "G", np.zeros(len(time)), np.tile(record, (len(time), 1)), gps_seconds(time)
    )


class Network:
    """Lines of sight from stations to satellites, for an hour each side of an origin."""

    def __init__(
        self,
        stations: Mapping[str, tuple[float, float]],
        orbits: Mapping[str, Mapping[str, float]],
        origin_time: np.datetime64,
    ) -> None:
        self.stations, self.orbits = stations, orbits
        time_s = np.arange(-3600.0, 3600.0, 30.0) - float(gps_seconds(origin_time)) % 30
        self.time = time_at(time_s, origin_time)
        positions_m = {name: orbit_positions_m(orbit, self.time) for name, orbit in orbits.items()}
        self.lines: list[tuple[str, str]] = []
        tracks = []
        for station, place in stations.items():
            receiver_m = geodetic_to_ecef(*place, 0.0)
            for satellite, satellite_m in positions_m.items():
                azimuth, elevation = look_angles(receiver_m, satellite_m)
                if elevation.max() > _HORIZON_DEG:
                    self.lines.append((station, satellite))
                    range_m = np.linalg.norm(satellite_m - receiver_m, axis=1)
                    tracks.append(
                        np.where(elevation > _HORIZON_DEG, [azimuth, elevation, range_m], np.nan)
                    )
        azimuth, elevation, self._range_m = np.swapaxes(tracks, 0, 1)
        latitude, longitude = np.transpose([stations[station] for station, _ in self.lines])
        names = np.array(["-".join(line) for line in self.lines])
        self.sights = Sights(latitude, longitude, azimuth, elevation, time_s, origin_time, names)

    def write(
        self,
        folder: Path,
        tec: Array,
        label: str,
        random: np.random.Generator,
        slips: Array | float = 0.0,
    ) -> None:
        """Write slant TEC (line, time) as `*.obs` and `orbits.nav`, with `label` as their comment.

        `slips` (line, time, carrier) are added to the phases, in cycles, unflagged.
        """
        hertz = np.array([GPS_L1_HZ, GPS_L2_HZ])
        delay_m, range_m = (
            REFRACTION_M3_S2 * TECU_PER_M2 * tec[..., None] / hertz**2,
            self._range_m[..., None],
        )
        phases = (range_m - delay_m) * hertz / SPEED_OF_LIGHT_M_S + slips
        values = np.concatenate([phases, random.normal(range_m + delay_m, _RANGE_NOISE_M)], axis=-1)
        for station, place in self.stations.items():
            own = {
                line[1]: rows
                for line, rows in zip(self.lines, values, strict=True)
                if line[0] == station
            }
            write_observations(
                folder / f"{station}.obs",
                station,
                geodetic_to_ecef(*place, 0.0),
                self.time,
                own,
                label,
            )
        write_navigation(folder / "orbits.nav", self.sights.origin_time, self.orbits, label)
