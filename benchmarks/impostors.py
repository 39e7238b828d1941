"""Made-up flares, far fronts and far sources on real backgrounds. The fit is told nothing of them.

None uses the rivals' code. Each is summed along the lines through a thick layer, and the waves move
electrons along the field by the plain continuity equation.
"""

from dataclasses import dataclass, field, replace

import faults
import numpy as np
import quiet_days
import ruptures
from real_events import STRETCH_ENDS, recorded

from workbench.constants import EARTH_RADIUS_KM
from workbench.datasets import NO_ARC, seconds_after
from workbench.geometry import centre, from_local, sight_point, unit_vector
from workbench.model.paper.sun import sun_direction
from workbench.signals.detrend import detrend

LABEL = "A synthetic disturbance on measured backgrounds"
LAST_S = 2100.0
FLARE_HEIGHTS_KM = np.arange(90.0, 400.0, 10.0)


@dataclass(frozen=True, eq=False)
class Scene:
    """Series with something added, and what is true of that."""

    series: object
    origin_time: np.datetime64
    middle: tuple[float, float]
    truth: dict = field(default_factory=dict)

    def plus(self, tec, **truth):
        series = self.series.assign(tec=self.series["tec"] + tec)
        return replace(self, series=series, truth=self.truth | truth)

    def swinging(self, tec, swing_tecu):
        """TEC (line, time), scaled to a swing on its best line."""
        inside = self.series["arc"].values != NO_ARC
        inside &= seconds_after(self.series["time"].values, self.origin_time) < 1800
        return tec * swing_tecu / np.abs(detrend(tec, 30, 300))[inside].max()

    def event(self, folder):
        return quiet_days.as_event(self.series, self.origin_time, folder, LABEL)


def background(random, stations, by_day=False):
    """A real day's own stations, or a made-up network whose lines have real backgrounds."""
    while True:
        if stations == 1 or (stations == 5 and random.random() < 0.5):
            day = quiet_days.quiet_day(
                quiet_days.NETWORKS[0 if stations == 5 else random.integers(2)]
            )
            if stations == 1:
                day = day.isel(line=day["station"] == random.choice(day["station"].values))
            time = day["time"].values[0] + np.timedelta64(int(random.uniform(1, 23) * 3600), "s")
            series = quiet_days.window(day, time)
            middle = centre(day["station_latitude"].values, day["station_longitude"].values)
        else:
            middle = random.uniform(-50, 50), random.uniform(-180, 180)
            series = faults.network(random, middle, stations)
            time = series["time"].values[faults.SAMPLES // 2]
        if not by_day or sun_direction(time) @ unit_vector(*middle) > 0.15:
            series = series.isel(time=seconds_after(series["time"].values, time) <= LAST_S)
            return Scene(
                series.isel(line=(series["arc"].values != NO_ARC).any(axis=1)), time, middle
            )


def flare_tec(random, series, origin_time, onset_s, sun=None):
    """A rise of 1 TECU overhead (line, time), from a flux that comes in one to three bursts.

    The flux is absorbed as in Chapman's theory. Electrons recombine in a minute low down, and in a
    quarter of an hour high up. The `sun` stands where it did, unless its direction is given.
    """
    time_s = seconds_after(series["time"].values, origin_time)
    fine_s, flux = np.arange(0.0, 4000.0, 5.0), 0.0
    for burst in range(random.integers(1, 4)):
        age = np.maximum(fine_s - burst * random.uniform(60, 200), 0) / random.uniform(20, 110)
        flux = flux + random.uniform(0.3, 1) * age**2 * np.exp(-age)
    lives_s = np.interp(FLARE_HEIGHTS_KM, [100, 300], [60, 900]) * random.uniform(0.5, 2)
    extra = [np.convolve(flux, np.exp(-fine_s / life_s))[: len(fine_s)] for life_s in lives_s]
    extra = np.transpose([np.interp(time_s - onset_s, fine_s, row, left=0) for row in extra])

    def absorbed(cosine):
        z = (FLARE_HEIGHTS_KM - 150) / 40
        return np.exp(-z - np.exp(-z) / np.maximum(cosine, 0.02))

    station = (series[n].values[:, None, None] for n in ("station_latitude", "station_longitude"))
    angles = (series[name].values[..., None] for name in ("azimuth", "elevation"))
    up = sight_point(*station, *angles, FLARE_HEIGHTS_KM)
    nodes_km = (EARTH_RADIUS_KM + FLARE_HEIGHTS_KM)[:, None] * up
    lengths_km = np.linalg.norm(np.gradient(nodes_km, axis=2), axis=-1)
    cosine = up @ (sun_direction(origin_time) if sun is None else sun)
    tec = np.nansum(absorbed(cosine) * extra * lengths_km, axis=-1)
    return tec / (10 * extra @ absorbed(np.nanmedian(cosine))).max()


def front_tec(random, scene, speed_km_s, back_azimuth_deg, arrival_s):
    """Sound from ground that a far wave shakes, or that itself comes from afar (line, time)."""
    period_s, cycles = random.uniform(190, 290), random.uniform(0.25, 0.9)
    away_km, turn = random.uniform(3000, 6000), np.radians(back_azimuth_deg)
    far = unit_vector(*from_local(away_km * np.sin(turn), away_km * np.cos(turn), *scene.middle))
    air = ruptures.other_air(random, scene.middle, scene.origin_time)
    upward_s_km = np.sqrt(np.maximum((1e3 / air.speeds_m_s) ** 2 - speed_km_s**-2, 0))
    climb_s = np.cumsum(upward_s_km * np.gradient(air.heights_km))
    climb_s -= np.interp(300, air.heights_km, climb_s)

    def along_field(up, field, height_km, time_s):
        up = up / np.linalg.norm(up, axis=-1, keepdims=True)
        ahead = up * (up @ far)[..., None] - far
        ahead /= np.linalg.norm(ahead, axis=-1, keepdims=True)
        further_km = EARTH_RADIUS_KM * np.arccos(up @ far) - away_km
        lag_s = time_s - arrival_s - further_km / speed_km_s
        periods = (lag_s - np.interp(height_km, air.heights_km, climb_s)) / period_s
        moved = np.cos(2 * np.pi * periods) * np.exp(-((periods / cycles) ** 2) / 2)
        moved /= (1 + np.exp((180 - height_km) / 20)) * (1 + np.exp((height_km - 450) / 50))
        rising = np.interp(height_km, air.heights_km, upward_s_km)
        slowness = ahead / speed_km_s + rising[..., None] * up
        return moved * np.sum(field * slowness, axis=-1) / np.linalg.norm(slowness, axis=-1)

    where = scene.series, scene.origin_time, scene.middle
    return ruptures.response(random, *where, along_field, 0j, from_s=-np.inf)


def flare(stations, seed):
    """A flare that raises the vertical TEC by 0.2 to 5 TECU, at any time in an event's window."""
    random = np.random.default_rng([seed, stations, 2003])
    scene = background(random, stations, by_day=True)
    tec = flare_tec(random, scene.series, scene.origin_time, random.uniform(100, 1200))
    return scene.plus(tec * 0.2 * 25 ** random.random())


def front(stations, seed):
    """A front of 0.9 to 4 km/s, which swings its best line by 0.25 to 0.6 TECU."""
    random = np.random.default_rng([seed, stations, 1885])
    scene = background(random, stations)
    speed_km_s, back_azimuth_deg = 0.9 * (4 / 0.9) ** random.random(), random.uniform(0, 360)
    tec = front_tec(random, scene, speed_km_s, back_azimuth_deg, random.uniform(650, 1300))
    tec = scene.swinging(tec, random.uniform(0.25, 0.6))
    return scene.plus(tec, speed_m_s=1e3 * speed_km_s, back_azimuth_deg=back_azimuth_deg)


def with_rupture(random, scene, away_km, swing_tecu, kind):
    turn = random.uniform(0, 2 * np.pi)
    place = from_local(away_km * np.sin(turn), away_km * np.cos(turn), *scene.middle)
    place = tuple(map(float, place))
    tec = ruptures.wave(random, scene.series, scene.origin_time, place, kind)
    return scene.plus(scene.swinging(tec, swing_tecu), place=place)


def far_source(stations, seed):
    """A rupture 1,200 to 1,500 km from the stations."""
    random = np.random.default_rng([seed, stations, 1230])
    scene, swing_tecu = background(random, stations), random.uniform(0.25, 0.8)
    kind = ruptures.KINDS[seed % 2]
    return with_rupture(random, scene, random.uniform(1200, 1500), swing_tecu, kind)


def loud(stations, seed):
    """A rupture among the stations, whose ringing wave swings by 1 to 5 TECU."""
    random = np.random.default_rng([seed, stations, 5])
    scene, away_km = background(random, stations), 300 * np.sqrt(random.random())
    return with_rupture(random, scene, away_km, 5 ** random.random(), "full-wave")


def hidden(stations, seed):
    """A rupture of 0.5 TECU, or one of the faults, for `scan` to find."""
    if stations == faults.STATIONS:
        return of_fault(faults.fault(list(faults.KINDS)[seed % 5], seed), 0.5)
    random = np.random.default_rng([seed, stations, 754])
    scene, away_km = background(random, stations), 300 * np.sqrt(random.random())
    return with_rupture(random, scene, away_km, 0.5, ruptures.KINDS[seed % 2])


def of_fault(fault, swing_tecu):
    return Scene(fault.series(swing_tecu), fault.origin_time, fault.middle, {"place": fault.middle})


def loud_fault(stations, seed):
    """Each kind of fault in turn, swinging by 1 to 5 TECU."""
    fault = faults.fault(list(faults.KINDS)[seed % 5], seed, stations)
    return of_fault(fault, 5 ** np.random.default_rng(seed).random())


def illapel_in_a_flare(stations, seed):
    """Illapel's series, and a flare of 1 TECU in mid-wave. The Sun is set back by 4 hours."""
    (event, series), random = recorded("illapel-2015"), np.random.default_rng(seed)
    sun = sun_direction(event.origin_time - np.timedelta64(4, "h"))
    tec = flare_tec(random, series, event.origin_time, random.uniform(550, 1000), sun)
    place = STRETCH_ENDS["illapel-2015"]
    return Scene(series, event.origin_time, place).plus(tec, place=place)


def with_rayleigh(stations, seed):
    """Such a rupture of 0.5 TECU, and a front of 3.5 km/s that swings half as much."""
    random = np.random.default_rng([seed, stations, 35])
    scene, away_km = background(random, stations), 300 * np.sqrt(random.random())
    scene = with_rupture(random, scene, away_km, 0.5, ruptures.KINDS[seed % 2])
    tec = front_tec(random, scene, 3.5, random.uniform(0, 360), random.uniform(600, 700))
    return scene.plus(scene.swinging(tec, 0.25))


def in_a_flare(stations, seed):
    """Such a rupture of 0.5 TECU, and a flare of 1 TECU in mid-wave."""
    random = np.random.default_rng([seed, stations, 17])
    scene, away_km = background(random, stations, by_day=True), 300 * np.sqrt(random.random())
    scene = with_rupture(random, scene, away_km, 0.5, ruptures.KINDS[seed % 2])
    return scene.plus(flare_tec(random, scene.series, scene.origin_time, random.uniform(550, 1000)))
