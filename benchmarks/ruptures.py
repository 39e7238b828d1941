"""Made-up ruptures on real quiet days. The fit is told nothing of what is drawn here.

The waves are not the fit's: there are several patches, a wind, another atmosphere and an uneven
layer, and the electrons follow the continuity equation by plain differences.
"""

from dataclasses import replace
from functools import partial

import numpy as np
from quiet_days import NETWORKS, as_event, quiet_day, window
from scipy.ndimage import map_coordinates

from workbench.constants import EARTH_RADIUS_KM
from workbench.datasets import seconds_after
from workbench.geometry import centre, from_local, local_axes, sight_point, unit_vector
from workbench.model.added.atmosphere import CHORD_STEP_KM, Air, ray_table
from workbench.model.added.fullwave import (
    FRAME_S,
    LEAD_S,
    RANGE_STEP_KM,
    RisingGround,
    displacement_km,
)
from workbench.model.added.geomagnetic import igrf_field
from workbench.signals.detrend import detrend

KINDS = ("full-wave", "n-wave")
LABEL = "A synthetic rupture on a measured quiet day"
HEIGHTS_KM = np.arange(100.0, 700.0, 10.0)
NUDGE_KM = 4.0
SOUND_KM_S = 0.8


def rupture(seed, folder):
    """An event, the centroid of its uplift, and its kind of wave."""
    random = np.random.default_rng([seed, 2015])
    kind, day = KINDS[seed % 2], quiet_day(NETWORKS[seed // 2 % 2])
    origin_time = day["time"].values[0] + np.timedelta64(int(random.uniform(1, 23) * 3600), "s")
    series = window(day, origin_time)
    middle = centre(day["station_latitude"].values, day["station_longitude"].values)
    offset_km = 300 * np.sqrt(random.random()) * np.exp(2j * np.pi * random.random())
    truth = tuple(map(float, from_local(offset_km.real, offset_km.imag, *middle)))
    tec = wave(random, series, origin_time, truth, kind)
    # The strength is that of the filtered series, as it is usually quoted.
    swing = max(np.abs(detrend(tec, 30, 300))[series["arc"].values >= 0])
    series = series.assign(tec=series["tec"] + tec * 0.3 * 5 ** random.random() / swing)
    return as_event(series, origin_time, folder, LABEL), truth, kind


def wave(random, series, origin_time, truth, kind):
    """A rupture's TEC (line, time), at any scale."""
    air = other_air(random, truth, origin_time)
    motion = _full_wave(random, air) if kind == "full-wave" else _n_wave(random, air)
    along_field = partial(_along_field, truth, motion, list(_patches(random)))
    wind_km_s = random.uniform(0, 0.12) * np.exp(2j * np.pi * random.random())
    return response(random, series, origin_time, truth, along_field, wind_km_s)


def other_air(random, place, time):
    """Air of any solar activity, with its temperatures distorted."""
    air = Air.from_msis(*place, time, random.uniform(70, 230), random.uniform(0, 40))
    warmth = np.interp(air.heights_km, [0, 80, 160, 250, 1000], random.uniform(0.9, 1.1, 5))
    return replace(air, pressure_over_density_m2_s2=warmth * air.pressure_over_density_m2_s2)


def _full_wave(random, air):
    """The outward and upward displacement of a linear wave, by time, height and range."""
    uplift = RisingGround(0.01, random.uniform(15, 45), random.uniform(10, 30))
    outward, upward = displacement_km(air, uplift, HEIGHTS_KM, 178, 192)

    def motion(time_s, height_km, range_km):
        frame, row = (time_s + LEAD_S) / FRAME_S, (height_km - HEIGHTS_KM[0]) / 10
        return [
            map_coordinates(table, [frame, row, range_km / RANGE_STEP_KM + shift], order=1)
            for table, shift in ((outward, 0.0), (upward, 0.5))
        ]

    return motion


def _n_wave(random, air):
    """The same for an N-wave with steep fronts, which lengthens as it goes."""
    atmosphere = air.atmosphere()
    rays = ray_table(atmosphere, 0.0, tuple(HEIGHTS_KM))
    half_s, front_s = random.uniform(60, 150), random.uniform(10, 25)

    def motion(time_s, height_km, range_km):
        at = [(height_km - HEIGHTS_KM[0]) / 10, range_km / CHORD_STEP_KM]
        path_km, cosine, sine = (
            map_coordinates(part, at, order=1, mode="nearest") for part in rays
        )
        travel_s = 1e3 * path_km / atmosphere.speed_m_s(300.0)
        own_s = half_s * np.sqrt(np.maximum(travel_s - 300, 50) / 350)
        # An N in velocity is a parabola in displacement.
        arch = (own_s**2 - (time_s - travel_s) ** 2) / (2 * own_s)
        size = front_s * np.logaddexp(0, arch / front_s) / np.hypot(range_km, height_km)
        size /= (1 + np.exp((180 - height_km) / 20)) * (1 + np.exp((height_km - 450) / 50))
        return size * cosine, size * sine

    return motion


def _patches(random):
    """East + i north of the centroid in km, the share of uplift, and the start, by patch."""
    count = random.integers(3, 7)
    along_km = np.linspace(0, random.uniform(40, 200), count)
    places_km = (along_km + 1j * random.normal(0, 10, count)) * np.exp(2j * np.pi * random.random())
    shares = random.lognormal(0, 0.5, count)
    starts_s = np.abs(along_km - random.choice(along_km)) / random.uniform(2, 3)
    places_km -= np.average(places_km, weights=shares)
    return zip(places_km, shares, starts_s + random.uniform(5, 30), strict=True)


def _along_field(truth, motion, patches, up, field, height_km, time_s):
    """The air's displacement along the field, summed over the patches."""
    dip, along = np.sum(field * up, axis=-1), 0.0
    for place_km, share, start_s in patches:
        away = up - unit_vector(*from_local(place_km.real, place_km.imag, *truth))
        chord = np.linalg.norm(away, axis=-1)
        outward, upward = motion(time_s - start_s, height_km, EARTH_RADIUS_KM * chord)
        along += share * (outward * np.sum(field * away, axis=-1) / chord + upward * dip)
    return along


def response(random, series, origin_time, truth, along_field, wind_km_s, from_s=200):
    """δN = −(b·∇)(N ξ·b), summed along every line, as (line, time). The wind is east + i north."""
    time_s = seconds_after(series["time"].values, origin_time)
    line, time = np.nonzero((series["arc"].values >= 0) & (time_s > from_s))
    station = (series[n].values[line, None] for n in ("station_latitude", "station_longitude"))
    angles = (series[name].values[line, time, None] for name in ("azimuth", "elevation"))
    heights_km = HEIGHTS_KM[2:-2]
    nodes_km = (EARTH_RADIUS_KM + heights_km)[:, None] * sight_point(*station, *angles, heights_km)
    field, (east, north, _) = igrf_field(*truth, origin_time)(nodes_km), local_axes(*truth)
    now_s = time_s[time, None] + 0 * heights_km
    peak_km, scale_km = random.uniform(240, 380), random.uniform(35, 70)
    slope_per_km = random.normal(0, 0.4 / 1000, 2) @ [east, north]

    def carried(position_km):
        height_km = np.linalg.norm(position_km, axis=-1) - EARTH_RADIUS_KM
        up = position_km / (EARTH_RADIUS_KM + height_km)[..., None]
        # The wind blows above 120 km, and carries the wave for as long as it has been there.
        range_km = EARTH_RADIUS_KM * np.linalg.norm(up - unit_vector(*truth), axis=-1)
        drift_km = wind_km_s * np.hypot(range_km, np.maximum(height_km - 120, 0)) / SOUND_KM_S
        up = (
            up
            - (drift_km.real[..., None] * east + drift_km.imag[..., None] * north) / EARTH_RADIUS_KM
        )
        along = along_field(up, field, height_km, now_s)
        # A Chapman layer whose scale height grows upward.
        z = (height_km - peak_km) / (scale_km + 0.1 * np.maximum(height_km - peak_km, 0))
        return along * np.exp((1 - z - np.exp(-z)) / 2 + position_km @ slope_per_km)

    change = carried(nodes_km - NUDGE_KM * field) - carried(nodes_km + NUDGE_KM * field)
    tec = np.zeros(series["tec"].shape)
    tec[line, time] = np.sum(
        change * np.linalg.norm(np.gradient(nodes_km, axis=1), axis=-1), axis=1
    )
    return tec
