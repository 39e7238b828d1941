"""`fit_model` and `simulate`, used as a researcher would: their accuracy, and their speed."""

import numpy as np
import quiet_days

import workbench as wb
from workbench.geometry import centre, from_local, to_local

SWING_TECU = 0.3
ILLAPEL_RANGES = {"latitude": (-35, -27), "longitude": (-76, -68), "speed_m_s": (400, 1200)}


def ring(sights, latitude, longitude, speed_m_s, start_s=0.0, east_m_s=0.0, north_m_s=0.0):
    """A pulse on a thin shell, around a source that moves on after its start."""
    east_km, north_km = to_local(*sights.pierce_points(300.0), latitude, longitude)
    age_s = sights.time_s - start_s
    ground_km = np.hypot(east_km - east_m_s * age_s / 1e3, north_km - north_m_s * age_s / 1e3)
    path_km = np.hypot(ground_km, 300.0)
    angle = 2 * np.pi * (age_s - 1e3 * path_km / speed_m_s) / 240.0
    return -angle * np.exp(-(angle**2) / 8) / path_km / np.sin(np.radians(sights.elevation))


def moving_ring(seed):
    """A synthetic ring on a real quiet day: its lines, the ranges to search, and the truth."""
    random = np.random.default_rng([seed, 1957])
    day = quiet_days.quiet_day(quiet_days.NETWORKS[seed % 2])
    origin_time = day["time"].values[0] + np.timedelta64(int(random.uniform(1, 23) * 3600), "s")
    series = quiet_days.window(day, origin_time)
    middle = centre(day["station_latitude"].values, day["station_longitude"].values)
    latitude, longitude = from_local(*random.uniform(-200, 200, 2), *middle)
    truth = {
        "latitude": float(latitude),
        "longitude": float(longitude),
        "speed_m_s": random.uniform(600, 1000),
        "start_s": random.uniform(0, 120),
        "east_m_s": random.uniform(-150, 150),
        "north_m_s": random.uniform(-150, 150),
    }
    ranges = {
        "latitude": (middle[0] - 4.5, middle[0] + 4.5),
        "longitude": (middle[1] - 6, middle[1] + 6),
        "speed_m_s": (500, 1200),
        "start_s": (-60, 180),
        "east_m_s": (-200, 200),
        "north_m_s": (-200, 200),
    }
    wave = np.nan_to_num(ring(wb.Sights.from_series(series, origin_time), **truth))
    series = series.assign(tec=series["tec"] + SWING_TECU * wave / np.abs(wave).max())
    return wb.Likelihood(wb.Event("A synthetic ring", origin_time), series), ranges, truth
