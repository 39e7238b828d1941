"""Made-up faults under made-up networks, on real backgrounds. The fit is told nothing of them.

The ground moves as in an elastic half-space (Okada, 1985), above tapered and uneven slip. Each cell
of it sends a linear full wave when the rupture passes, and a wind carries the waves along.
"""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from numba import njit
from quiet_days import NETWORKS, as_event, quiet_day
from ruptures import HEIGHTS_KM, other_air, response
from scipy.ndimage import gaussian_filter
from scipy.spatial.distance import cdist

from workbench.constants import EARTH_RADIUS_KM
from workbench.datasets import NO_ARC, new_series, seconds_after
from workbench.geometry import from_local, geodetic_to_ecef, look_angles, sight_point, unit_vector
from workbench.model.added.fullwave import (
    FRAME_S,
    LEAD_S,
    RANGE_STEP_KM,
    RisingGround,
    displacement_km,
)
from workbench.signals.detrend import detrend

LABEL = "A synthetic fault and network, on measured backgrounds"
# Length and width in km, dip and rake in degrees.
KINDS = {
    "small": (45, 25, 35, 90),
    "thrust": (120, 60, 18, 90),
    "normal": (110, 35, 55, -90),
    "strike-slip": (200, 18, 85, 0),
    "long": (450, 120, 15, 90),
}
STATIONS, NETWORK_KM = 12, 600.0
CELL_KM, RUPTURE_KM_S, WIND_KM_S = 14.0, 2.6, 0.04
LEAST_CELL = 0.05  # of the largest motion
FASTEST_KM_S, ORBIT_KM = 1.0, 20200.0
SAMPLES, LAST_S = 181, 1950.0  # a background spans 45 minutes each side of the origin


def okada_uplift(x, y, depth, dip_deg, length, width, rake_deg):
    """The rise of the ground for unit slip, by Okada's Eqs. 25, 26 and 28 with λ = μ.

    x runs along the strike from the fault's lower corner, which is `depth` down, and y up the dip.
    """
    sine, cosine = np.sin(np.radians(dip_deg)), np.cos(np.radians(dip_deg))
    p, q = y * cosine + depth * sine, y * sine - depth * cosine

    def corner(xi, eta):
        r, across, down = np.sqrt(xi**2 + eta**2 + q**2), np.hypot(xi, q), eta * sine - q * cosine
        i4 = (np.log(r + down) - sine * np.log(r + eta)) / (2 * cosine)
        rise = eta * (across + q * cosine) + across * (r + across) * sine
        i5 = np.arctan(rise / (xi * (r + across) * cosine)) / cosine
        strike = down * q / (r * (r + eta)) + q * sine / (r + eta) + i4 * sine
        dip = down * q / (r * (r + xi)) + sine * np.arctan(xi * eta / (q * r)) - i5 * sine * cosine
        return np.cos(np.radians(rake_deg)) * strike + np.sin(np.radians(rake_deg)) * dip

    edges = corner(x, p) - corner(x, p - width) - corner(x - length, p)
    return -(edges + corner(x - length, p - width)) / (2 * np.pi)


def moving_ground(random, kind):
    """Cells as east + i north of the fault's middle in km, their rise and start.

    The epicenter follows, and the strike in degrees.
    """
    length, width, dip, rake = KINDS[kind]
    level_km, deep_km = width * np.cos(np.radians(dip)), width * np.sin(np.radians(dip))
    along, up = np.meshgrid((np.arange(12) + 0.5) / 12, (np.arange(5) + 0.5) / 5)
    uneven = gaussian_filter(random.normal(size=along.shape), 1.0)
    slip = np.sqrt(np.sin(np.pi * along) * np.sin(np.pi * up)) * np.exp(0.4 * uneven / uneven.std())
    reach_km = max(length, level_km) / 2 + 60
    axis_km = np.arange(-reach_km, reach_km, CELL_KM) + random.uniform(0, CELL_KM)
    cells_km = (axis_km + 1j * axis_km[:, None]).ravel()
    # Each cell's mean, from nine points.
    points_km = cells_km[:, None] + CELL_KM / 3 * np.add.outer([-1, 0, 1], [-1j, 0, 1j]).ravel()
    top_km, rise = random.uniform(1, 8), 0.0
    for a, u, amount in zip(along.ravel() - 1 / 24, up.ravel() - 0.1, slip.ravel(), strict=True):
        x, y = points_km.real - (a - 0.5) * length, points_km.imag - (u - 0.5) * level_km
        patch = top_km + (1 - u) * deep_km, dip, length / 12, width / 5, rake
        rise = rise + amount * okada_uplift(x, y, *patch).mean(axis=1)
    first_km = random.uniform(-0.5, 0.5) * length + 1j * random.uniform(-0.5, 0.5) * level_km
    starts_s = 10 + np.abs(cells_km - first_km) / RUPTURE_KM_S
    moves, strike = np.abs(rise) > LEAST_CELL * np.abs(rise).max(), 2j * np.pi * random.random()
    turn, strike_deg = np.exp(strike), (90 - np.degrees(strike.imag)) % 180
    return cells_km[moves] * turn, rise[moves], starts_s[moves], first_km * turn, strike_deg


@njit(fastmath=True, cache=True)
def _along_field(up, field, row, time_s, feet, rise, starts_s, outward, upward):
    """The air's displacement along the field at each point, summed over the cells."""
    total = np.zeros(len(up))
    frames, _, ranges = outward.shape

    def at(table, frame, row, column):
        i, j, k = int(frame), int(row), int(column)
        value = 0.0
        for a, of_frame in ((i, i + 1 - frame), (i + 1, frame - i)):
            for b, of_row in ((j, j + 1 - row), (j + 1, row - j)):
                pair = (k + 1 - column) * table[a, b, k] + (column - k) * table[a, b, k + 1]
                value += of_frame * of_row * pair
        return value

    for n in range(len(up)):
        (x, y, z), (bx, by, bz) = up[n], field[n]
        for cell in range(len(feet)):
            dx, dy, dz = x - feet[cell, 0], y - feet[cell, 1], z - feet[cell, 2]
            chord = np.sqrt(dx * dx + dy * dy + dz * dz) + 1e-12
            frame = (time_s[n] - starts_s[cell] + LEAD_S) / FRAME_S
            column = chord * EARTH_RADIUS_KM / RANGE_STEP_KM
            reached = column * RANGE_STEP_KM < FASTEST_KM_S * time_s[n]
            if reached and 0 <= frame < frames - 1 and column < ranges - 2:
                level = at(outward, frame, row[n], column) * (bx * dx + by * dy + bz * dz) / chord
                lift = at(upward, frame, row[n], column + 0.5) * (bx * x + by * y + bz * z)
                total[n] += rise[cell] * (level + lift)
    return total


@cache
def _backgrounds():
    """Real stretches with no sample missing, as TEC, arc and elevation (stretch, time)."""
    stretches = []
    for day in map(quiet_day, NETWORKS):
        values = np.array([day[name].values for name in ("tec", "arc", "elevation")])
        for first in range(0, day.sizes["time"] - SAMPLES, 30):
            part = values[:, :, first : first + SAMPLES]
            stretches.append(part[:, (part[1, :, 60:150] != NO_ARC).any(axis=1)])
    return np.concatenate(stretches, axis=1)


def network(random, middle, stations=STATIONS):
    """Stations that share one real sky. Each line has a real background of like elevations."""
    day = quiet_day(NETWORKS[random.integers(len(NETWORKS))])
    first = random.integers(day.sizes["time"] - SAMPLES)
    sky = day.isel(time=slice(first, first + SAMPLES), line=day["station"] == day["station"][0])
    sky = sky.isel(line=(sky["arc"].values != NO_ARC).any(axis=1))
    angles = sky["azimuth"].values, sky["elevation"].values
    satellites_m = 1e3 * (EARTH_RADIUS_KM + ORBIT_KM) * sight_point(*middle, *angles, ORBIT_KM)
    offsets_km = NETWORK_KM * np.sqrt(random.random(stations))
    offsets_km = offsets_km * np.exp(2j * np.pi * random.random(stations))
    places = np.transpose(from_local(offsets_km.real, offsets_km.imag, *middle))
    seen = [look_angles(geodetic_to_ecef(*place, 0.0), satellites_m) for place in places]
    azimuth, elevation = np.concatenate(seen, axis=1)
    tec, arc, own_elevation = _backgrounds()
    unused, chosen = np.ones(len(tec), bool), []
    offered, wanted = (np.nan_to_num(deg[:, ::15], nan=10) for deg in (own_elevation, elevation))
    for unlike in cdist(wanted, offered, "cityblock"):
        chosen.append(random.choice(np.argsort(np.where(unused, unlike, np.inf))[:10]))
        unused[chosen[-1]] = False
    visible = (elevation >= 15) & (arc[chosen] != NO_ARC)
    series = new_series(
        np.repeat([f"S{n:03}" for n in range(stations)], sky.sizes["line"]),
        np.tile(sky["satellite"].values, stations),
        sky["time"].values,
        tec=np.where(visible, tec[chosen], np.nan),
        azimuth=np.where(visible, azimuth, np.nan),
        elevation=np.where(visible, elevation, np.nan),
        arc=np.where(visible, arc[chosen], NO_ARC).astype(np.int32),
        station_latitude=np.repeat(places[:, 0], sky.sizes["line"]),
        station_longitude=np.repeat(places[:, 1], sky.sizes["line"]),
    )
    return series.isel(line=visible.any(axis=1))


@dataclass(frozen=True, eq=False)
class MadeFault:
    """A network's background, and a wave (line, time) that swings by 1 TECU on its best line."""

    background: object
    wave: np.ndarray
    origin_time: np.datetime64
    middle: tuple[float, float]
    epicenter: tuple[float, float]
    strike_deg: float

    def series(self, swing_tecu):
        return self.background.assign(tec=self.background["tec"] + swing_tecu * self.wave)

    def event(self, swing_tecu, folder, with_epicenter=False):
        event = as_event(self.series(swing_tecu), self.origin_time, folder, LABEL)
        return replace(event, epicenter=self.epicenter if with_epicenter else None)


def fault(kind, seed, stations=STATIONS):
    """A fault anywhere within 50° of the equator, in the middle of its network."""
    random = np.random.default_rng([seed, list(KINDS).index(kind), 1985])
    middle = random.uniform(-50, 50), random.uniform(-180, 180)
    series = network(random, middle, stations)
    origin_time = series["time"].values[SAMPLES // 2] - np.timedelta64(random.integers(30), "s")
    cells_km, rise, starts_s, first_km, strike_deg = moving_ground(random, kind)
    feet = unit_vector(*from_local(cells_km.real, cells_km.imag, *middle))
    air = other_air(random, middle, origin_time)
    tables = displacement_km(air, RisingGround(0.01, 0.6 * CELL_KM, 10.0), HEIGHTS_KM, 178, 192)

    def along_field(up, field, height_km, time_s):
        row = (height_km.ravel() - HEIGHTS_KM[0]) / (HEIGHTS_KM[1] - HEIGHTS_KM[0])
        points = up.reshape(-1, 3), field.reshape(-1, 3), row, time_s.ravel()
        return _along_field(*points, feet, rise, starts_s, *tables).reshape(time_s.shape)

    wind_km_s = complex(*random.normal(0, WIND_KM_S, 2))
    series = series.isel(time=seconds_after(series["time"].values, origin_time) <= LAST_S)
    wave = response(random, series, origin_time, middle, along_field, wind_km_s)
    watched = series["arc"].values != NO_ARC
    swing = np.abs(detrend(wave, 30, 300))[watched].max()
    epicenter = tuple(map(float, from_local(first_km.real, first_km.imag, *middle)))
    return MadeFault(series, wave / swing, origin_time, middle, epicenter, strike_deg)


def strike_score(rupture, strike_deg):
    """A rupture's error in strike, and whether its interval holds the true one."""
    off_deg = abs((rupture["strike_deg"] - strike_deg + 90) % 180 - 90)
    return off_deg, off_deg <= rupture["strike_interval_deg"][1] - rupture["strike_deg"]
