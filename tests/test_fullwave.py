"""The full wave against closed forms, and the tabulated waves against the plain line integral."""

import numpy as np
import pymsis
import pytest
from scipy.special import j1, ndtr

from workbench import ForwardModel, Ionosphere, Medium, Settings, Sights, Source, Wave
from workbench.constants import GRAVITY_M_S2
from workbench.geometry import sight_point, unit_vector
from workbench.model.added import fullwave
from workbench.model.added.atmosphere import Air
from workbench.model.added.fault import ONE_PATCH
from workbench.model.added.fullwave import FRAME_S, LEAD_S, RisingGround, displacement_km
from workbench.model.added.geomagnetic import igrf_field
from workbench.model.added.sightlines import Sightlines
from workbench.model.added.wave_kinds import NWave, Packet

TIME = np.datetime64("2011-03-11T05:46", "ns")
GAMMA, SOUND_KM_S = 1.4, 0.6
THETA = (1e3 * SOUND_KM_S) ** 2 / GAMMA
SCALE_KM = THETA / GRAVITY_M_S2 / 1e3
CUT_OFF_RAD_S = SOUND_KM_S / (2 * SCALE_KM)
ISOTHERMAL = Air(np.array([0.0, 1000.0]), np.full(2, THETA), np.full(2, GAMMA), np.zeros(2))
TIME_S = FRAME_S * np.arange(120) - LEAD_S


@pytest.fixture
def flat_earth(monkeypatch):
    monkeypatch.setattr(fullwave, "EARTH_RADIUS_KM", 1e9)


def plane_wave(height_m, rise_s, heights_km):
    """The air's rise over that of endless ground, as (time, height)."""
    uplift = RisingGround(height_m, 1e6, rise_s)
    upward_km = displacement_km(ISOTHERMAL, uplift, np.array(heights_km), 130, len(TIME_S))[1]
    return upward_km[:, :, 1] * 1e3 / height_m


@pytest.mark.parametrize("height_km", [60.0, 180.0])
def test_a_small_uplift_follows_klein_and_gordon(flat_earth, height_km):
    """The exact solution holds the travel time, the growth as exp(z/2H), and the ringing."""
    travel_s, delay_s = height_km / SOUND_KM_S, np.arange(0.25, 2000, 0.5)
    root_s = np.sqrt(delay_s * (delay_s + 2 * travel_s))
    wake = CUT_OFF_RAD_S * travel_s * j1(CUT_OFF_RAD_S * root_s) / root_s
    ground = ndtr((TIME_S[:, None] - travel_s - delay_s) / 25)
    exact = np.exp(height_km / SCALE_KM / 2) * (ndtr((TIME_S - travel_s) / 25) - ground @ wake / 2)
    assert plane_wave(0.01, 25, [height_km])[:, 0] == pytest.approx(exact, abs=0.03 * exact.max())


def test_the_air_rings_at_the_acoustic_cut_off(flat_earth):
    late = TIME_S > 500
    speed = np.gradient(plane_wave(0.01, 25, [30.0])[:, 0])[late]
    crossings_s = TIME_S[late][np.flatnonzero(np.diff(np.sign(speed)))]
    assert 2 * np.diff(crossings_s).mean() == pytest.approx(2 * np.pi / CUT_OFF_RAD_S, rel=0.03)


def test_without_gravity_a_patch_radiates_as_rayleighs_piston(flat_earth, monkeypatch):
    monkeypatch.setattr(fullwave, "GRAVITY_M_S2", 0.0)
    uplift, height_km, column = RisingGround(1.0, 40.0, 30.0), 200.0, 15
    outward_km, upward_km = displacement_km(ISOTHERMAL, uplift, np.array([height_km]), 66, 60)
    x_km, y_km = np.meshgrid(*[np.arange(-200, 201, 5.0)] * 2)
    volume = 1e-3 * np.exp(-(x_km**2 + y_km**2) / 2 / 40**2) * 5**2

    def potential(range_km, up_km):
        away_km = np.sqrt((range_km - x_km) ** 2 + y_km**2 + up_km**2)
        risen = ndtr((TIME_S[:60, None, None] - away_km / SOUND_KM_S) / 30)
        return -np.sum(volume * risen / away_km, axis=(1, 2)) / (2 * np.pi)

    outward = potential(150.5, height_km) - potential(149.5, height_km)
    upward = potential(145, height_km + 0.5) - potential(145, height_km - 0.5)
    assert outward_km[:, 0, column] == pytest.approx(outward, abs=0.03 * outward.max())
    assert upward_km[:, 0, column] == pytest.approx(upward, abs=0.03 * upward.max())


def test_a_great_uplift_arrives_as_early_as_a_weak_shock(flat_earth):
    """Whitham's equal areas give the lead. They leave out dispersion, which shortens it."""
    height_km, uplift_km = 360.0, 0.01
    steepening_km = (GAMMA + 1) / 2 * 2 * SCALE_KM * np.expm1(height_km / SCALE_KM / 2)
    lead_s = np.sqrt(2 * steepening_km * uplift_km) / SOUND_KM_S
    speed = np.diff(plane_wave(1e3 * uplift_km, 8, [height_km])[:, 0])
    front_s = TIME_S[np.argmax(speed > speed[:60].max() / 2)]
    assert 0.5 * lead_s < height_km / SOUND_KM_S - front_s < 1.1 * lead_s


@pytest.mark.parametrize(("latitude", "f107_sfu"), [(-53, 250), (3, 400), (68, 60)])
def test_the_strongest_shock_stays_finite(latitude, f107_sfu):
    air = Air.from_msis(latitude, 20, TIME, f107_sfu, 7)
    moved_km = displacement_km(air, RisingGround(133, 15, 15), np.arange(140.0, 600, 20), 66, 170)
    assert 10 < np.abs(moved_km).max() < 500


def test_the_air_is_that_of_nrlmsise_00():
    """Not that of NRLMSIS 2, which may not be used commercially."""
    state = np.ravel(pymsis.calculate(TIME, 142, 38, 300, [130], [130], [[7] * 7], version=0))
    air = Air.from_msis(38, 142, TIME, 130, 7)
    viscosity_m2_s = 3.34e-7 * state[-1] ** 0.71 / state[0]
    assert air.viscosity_m2_s[air.heights_km == 300] == pytest.approx(viscosity_m2_s, rel=1e-4)


def some_sights(seed):
    random, time_s = np.random.default_rng(seed), np.arange(300.0, 1500.0, 30.0)
    angles = (random.uniform(*span, (6, 1)) + time_s / 200 for span in ((0, 360), (30, 75)))
    return Sights(random.uniform(35, 41, 6), random.uniform(177, 183, 6), *angles, time_s, TIME)


@pytest.mark.parametrize("seed", range(3))
def test_the_tabulated_packet_is_the_papers_line_integral(seed):
    sights, medium = some_sights(seed), Medium(Ionosphere(280, 70, daily_amplitude=0))
    wave = Wave(850, 260, 0.6 * 260, 1.0, amplitude=1.0)
    plain = ForwardModel(sights, medium).reference(Source(38, -179.9, start_s=20), [wave])
    variant = {"start_s": 20, "peak_height_km": 280, "half_thickness_km": 70, "speed_m_s": 850}
    variant |= {"period_s": 260, "duration_periods": 0.6, "phase_rad": 1.0}
    lines = Sightlines(sights, Packet(Settings()), igrf_field(38, 180, TIME))
    tabulated = lines.source_tec((38, -179.9), variant, ONE_PATCH)
    assert tabulated == pytest.approx(plain, abs=0.02 * np.abs(plain).max())


class Ripple:
    """A made-up motion of the air, smooth everywhere."""

    heights_km = np.arange(100.0, 600.0, 10.0)

    def moved(self, time_s, height_km, range_km):
        """N ξ outward and upward."""
        phase = (np.hypot(range_km, height_km) - 0.8 * time_s) / 50
        size = 1e12 * np.exp(-(((height_km - 330) / 70) ** 2) - phase**2 / 9)
        return size * np.sin(phase) * np.tanh(range_km / 150), size * np.cos(phase)

    def tables(self, time_s, variants):
        height_km, range_km = self.heights_km[:, None], np.arange(0.001, 2000, 10)
        for now_s in time_s:
            inner, here, outer = (
                np.array(self.moved(now_s, height_km, range_km + step)) for step in (-0.5, 0, 0.5)
            )
            terms = np.array([*(outer - inner), here[0] / range_km]) / (1 + height_km / 6371)
            yield np.ascontiguousarray(-np.moveaxis(terms, 0, -1)[..., None], np.float32)


@pytest.mark.parametrize("seed", range(3))
def test_three_terms_do_for_the_continuity_equation(seed):
    sights, field, ripple = some_sights(seed), igrf_field(38, 180, TIME), Ripple()
    station = sights.latitude[:, None, None], sights.longitude[:, None, None]
    angles = sights.azimuth[..., None], sights.elevation[..., None]
    nodes_km = (6371 + ripple.heights_km)[:, None] * sight_point(
        *station, *angles, ripple.heights_km
    )
    along, foot = field(nodes_km), unit_vector(38, 180)

    def flux(position_km):
        radius_km = np.linalg.norm(position_km, axis=-1)
        up = position_km / radius_km[..., None]
        away = up * (up @ foot)[..., None] - foot
        away /= np.linalg.norm(away, axis=-1, keepdims=True)
        out, rise = ripple.moved(
            sights.time_s[:, None], radius_km - 6371, 6371 * np.arccos(up @ foot)
        )
        return out * np.sum(along * away, axis=-1) + rise * np.sum(along * up, axis=-1)

    length_m = 1e3 * np.linalg.norm(np.gradient(nodes_km, axis=2), axis=-1)
    plain = np.sum((flux(nodes_km - along / 2) - flux(nodes_km + along / 2)) * length_m, -1) / 1e16
    tabulated = Sightlines(sights, ripple, field).source_tec((38, 180), {"start_s": 0}, ONE_PATCH)
    # The Earth's curve turns the field against the line, and the three terms leave that out.
    assert tabulated == pytest.approx(plain, abs=0.06 * np.abs(plain).max())


def test_a_line_along_the_field_sees_nothing():
    time_s, upward = np.arange(300.0, 1500.0, 30.0), np.full((1, 40), 90.0)
    sights = Sights(np.array([2.0]), np.array([0.0]), upward, upward, time_s, TIME)
    kind = NWave(Settings(), Air.from_msis(0, 0, TIME, 130, 7))
    variant = {"start_s": 0, "peak_height_km": 300, "half_thickness_km": 100, "speed_m_s": 850}
    variant |= {"period_s": 260, "lengthening_power": 0, "weakening_power": 0}

    def swing(tilt):
        def field(position_km):
            direction = position_km / 6671 + [0, 0, tilt]
            return direction / np.linalg.norm(direction, axis=-1, keepdims=True)

        return np.abs(Sightlines(sights, kind, field).source_tec((0, 0), variant, ONE_PATCH)).max()

    assert swing(0.0) < 1e-4 * swing(1.0)
