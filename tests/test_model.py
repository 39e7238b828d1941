"""The forward model against closed forms, and its kernel against its plain version."""

from dataclasses import replace
from datetime import datetime

import numpy as np
import ppigrf
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import cumulative_trapezoid

from workbench import ForwardModel, Ionosphere, Medium, Sights, Source, Wave
from workbench.geometry import latitude_longitude, local_axes, slant_range_km, unit_vector
from workbench.model.added.atmosphere import CHORDS_KM, Atmosphere, ray_table
from workbench.model.added.geomagnetic import igrf_field
from workbench.model.kernels.compiled import compiled
from workbench.model.paper.maps import VerticalMap
from workbench.model.paper.section import Section
from workbench.model.paper.sun import sun_direction

TIME = np.datetime64("2011-03-11T05:46", "ns")
LAYER = Ionosphere(400.0, 60.0, daily_amplitude=0.0)
PEAK_M3 = 1.24e10 * 8.0**2  # the usual rule for N_max from f0F2 in MHz
TIME_S = np.arange(0.0, 1500.0, 20.0)


def zenith(latitude=0.0, longitude=0.0):
    up = np.full((1, len(TIME_S)), 90.0)
    return Sights(np.array([latitude]), np.array([longitude]), up, up, TIME_S, TIME)


def overhead_tecu(wave):
    """A Gaussian layer times a Gaussian packet, integrated straight up by hand."""
    speed, omega = wave.speed_m_s / 1e3, 2 * np.pi / wave.period_s
    lag, spread = TIME_S - 400 / speed, wave.duration_s * speed
    a, b = 1 / 60**2 + 1 / spread**2, 2 * lag * speed / spread**2 - 1j * omega / speed
    exponent = b**2 / (4 * a) - (lag / wave.duration_s) ** 2 + 1j * (omega * lag + wave.phase_rad)
    return (
        wave.amplitude * LAYER.density_m3(400) * np.sqrt(np.pi / a) * np.exp(exponent).real / 1e13
    )


def test_integral_converges_on_the_closed_form():
    expected = overhead_tecu(Wave())
    models = [
        ForwardModel(zenith(), Medium(LAYER), np.arange(100.0, 701, step)) for step in (100, 60, 30)
    ]
    errors = [
        np.abs(m.reference(Source(0, 0), [Wave()]) - expected).max() / expected.max()
        for m in models
    ]
    assert errors[0] > 10 * errors[1] > 100 * errors[2]
    assert errors[2] < 1e-8


def test_waves_add_up_in_the_kernel():
    waves = [Wave(), Wave(1000, 400, 90, 1.0, 0.1)]
    expected = sum(map(overhead_tecu, waves))
    assert ForwardModel(zenith(), Medium(LAYER)).disturbance(Source(0, 0), waves)[
        0
    ] == pytest.approx(expected, abs=1e-3 * expected.max())


def test_source_height_and_switch_on_shift_the_response():
    model = ForwardModel(zenith(), Medium(LAYER))
    late = model.reference(Source(0, 0, height_km=70, start_s=100), [Wave()])
    assert late[0] == pytest.approx(overhead_tecu(Wave()), abs=1e-3)


@pytest.mark.parametrize(
    ("layer", "width_km"),
    [("gaussian", np.sqrt(np.pi) * 60), ("chapman", np.sqrt(2 * np.pi * np.e) * 30)],
)
def test_vertical_content_of_each_layer(layer, width_km):
    tec = ForwardModel(zenith(), Medium(replace(LAYER, layer=layer))).background()
    assert tec == pytest.approx(PEAK_M3 * width_km / 1e13, rel=3e-3)


def test_thin_layer_gives_the_obliquity_factor():
    thin = Medium(replace(LAYER, half_thickness_km=5))
    slanted = replace(zenith(), elevation=np.full((1, len(TIME_S)), 20.0))
    ratio = ForwardModel(slanted, thin).background() / ForwardModel(zenith(), thin).background()
    assert ratio == pytest.approx(
        1 / np.sqrt(1 - (6371 / 6771 * np.cos(np.radians(20))) ** 2), rel=1e-3
    )


def test_daily_term_follows_the_sun():
    # The June solstice of 2000, and 3 November, when the Sun runs 16.4 minutes fast.
    assert latitude_longitude(sun_direction("2000-06-21T01:48"))[0] == pytest.approx(
        23.44, abs=0.01
    )
    assert latitude_longitude(sun_direction("2010-11-03T12:00"))[1] == pytest.approx(
        -4.11, abs=0.03
    )
    latitude, longitude = latitude_longitude(sun_direction(TIME))
    medium = Medium(replace(LAYER, daily_amplitude=0.5))
    noon, midnight = (
        ForwardModel(zenith(*place), medium).background()[0, 0]
        for place in ((latitude, longitude), (-latitude, longitude + 180))
    )
    assert noon / midnight == pytest.approx(3.0)


def test_n_wave_through_the_layer():
    """A Gaussian's derivative, smoothed by a Gaussian, is a wider Gaussian's derivative."""
    wave, speed = Wave(pulse="n-wave"), 0.7
    sigma, lag = 240 / (2 * np.pi), TIME_S - 400 / speed
    wide = np.sqrt(sigma**2 + (60 / speed) ** 2 / 2)
    expected = (
        -0.4
        * PEAK_M3
        * np.sqrt(np.pi * np.e)
        * 60
        / 1e13
        * sigma**2
        * lag
        / wide**3
        * np.exp(-(lag**2) / (2 * wide**2))
    )
    assert ForwardModel(zenith(), Medium(LAYER)).disturbance(Source(0, 0), [wave])[
        0
    ] == pytest.approx(expected, abs=2e-3 * expected.max())


@given(
    st.floats(90, 600), st.floats(30, 400), st.floats(-3, 3), st.sampled_from(["packet", "n-wave"])
)
def test_integral_of_a_wave(period_s, duration_s, phase_rad, pulse):
    wave = Wave(700, period_s, duration_s, phase_rad, pulse=pulse)
    lag_s = np.linspace(-1.5, 1.5, 8001) * wave.reach_s
    assert wave.integral_s(lag_s) == pytest.approx(
        cumulative_trapezoid(wave.shape(lag_s), lag_s, initial=0), abs=5e-3
    )


@pytest.mark.parametrize("source_km", [0.0, 100.0])
def test_rays_in_a_uniform_atmosphere_are_straight(source_km):
    heights = (150.0, 300.0, 500.0)
    bent, straight = (
        ray_table(air, source_km, heights)[..., :150]
        for air in (Atmosphere((0, 1000), (340, 340)), None)
    )
    assert bent[0] == pytest.approx(straight[0], abs=0.1)
    assert bent[1:] == pytest.approx(straight[1:], abs=5e-3)


def test_travel_times_under_a_power_law():
    """With c ∝ r^(1-n), the map z → z^n makes the rays straight, turning ones included."""
    n, heights = -20.0, np.arange(0.0, 1001.0)
    radius = (6371 + heights) / 6671
    table = ray_table(Atmosphere(tuple(heights), tuple(radius ** (1 - n))), 0.0, (150.0, 300.0))
    angle = 2 * np.arcsin(CHORDS_KM[:130] / 6371 / 2)
    for paths_km, end in zip(table[0], radius[[150, 300]], strict=True):
        expected = 6671 / abs(n) * np.abs(end**n * np.exp(1j * n * angle) - radius[0] ** n)
        assert paths_km[:130] == pytest.approx(expected, rel=1e-3)
    assert table[2, 0, 129] < 0  # that ray has turned


def test_kernels_compile_where_no_cache_can_be_kept():
    namespace = {}
    exec("def double(x): return 2 * x", namespace)  # with no file, numba has no place for a cache
    assert compiled()(namespace["double"])(4) == 8


def test_sound_speeds_of_msis():
    quiet, active = (Atmosphere.from_msis(38, 142, TIME, f107, 7) for f107 in (70, 200))
    # The US Standard Atmosphere has 340 m/s at the ground and 330 m/s at 50 km.
    assert quiet.speed_m_s([0, 50]) == pytest.approx([340, 330], abs=10)
    assert 700 < quiet.speed_m_s(300) < active.speed_m_s(300) < 1100


@pytest.mark.parametrize("place", [(38, 142), (-30, -50), (88, 179)])
def test_field_matches_igrf(place):
    latitude, longitude = place[0] - 6, place[1] + 7
    components = np.ravel(ppigrf.igrf(longitude, latitude, 300, datetime(2011, 3, 11)))
    expected = components @ np.array(local_axes(latitude, longitude)) / np.linalg.norm(components)
    assert igrf_field(*place, TIME)(6671 * unit_vector(latitude, longitude)) @ expected > np.cos(
        np.radians(1)
    )


@pytest.mark.parametrize("dip_deg", [0, 30, 90])
def test_coupling_overhead(dip_deg):
    """Electrons move up by sin²(dip) of the air's motion, which leaves a vertical column's sum."""
    east, _, up = local_axes(0, 0)
    direction = np.sin(np.radians(dip_deg)) * up + np.cos(np.radians(dip_deg)) * east
    medium = Medium(LAYER, field=lambda position: direction + 0 * position)
    wave, heights = Wave(pulse="n-wave"), np.linspace(200, 600, 801)
    change = medium.disturbance_m3(
        Source(0, 0), [wave], up + 0 * heights[:, None], heights, np.array(570.0)
    )
    flux = LAYER.density_m3(heights) * 0.7 * wave.integral_s(570 - heights / 0.7)
    expected = -(np.sin(np.radians(dip_deg)) ** 2) * np.gradient(flux, heights)
    assert change == pytest.approx(expected, abs=1e-4 * PEAK_M3)
    assert np.abs(ForwardModel(zenith(), medium).disturbance(Source(0, 0), [wave])).max() < 2e-3


@pytest.mark.parametrize("seed", range(8))
def test_kernel_agrees_with_the_plain_version(seed):
    random = np.random.default_rng(seed)
    drift = TIME_S / 200
    sights = Sights(
        random.uniform(35, 41, 6),
        random.uniform(177, 183, 6),
        random.uniform(0, 360, (6, 1)) + drift,
        random.uniform(15, 80, (6, 1)) + drift,
        TIME_S,
        TIME,
    )
    sights.elevation[0, :9] = np.nan
    medium = Medium(
        Ionosphere(layer="chapman" if seed & 1 else "gaussian"),
        Atmosphere.from_msis(38, 180, TIME, 130, 7) if seed & 2 else None,
        igrf_field(38, 180, TIME) if seed & 4 else None,
    )
    wave = Wave(
        *random.uniform([500, 120, 40, -3], [1500, 400, 300, 3]),
        pulse="packet" if seed % 3 else "n-wave",
    )
    model, source = ForwardModel(sights, medium), Source(38, -179.9, 20.0 * (seed % 2), 30.0)
    plain = model.reference(source, [wave])
    assert np.abs(model.disturbance(source, [wave]) - plain).max() < 1e-3 * np.abs(plain).max()


def test_map_is_a_ring_at_the_front_and_the_closed_form_at_its_centre():
    vertical = VerticalMap(0, 0, Medium(LAYER))
    assert vertical.at(600, Source(0, 0), [Wave()]).sel(x_km=0, y_km=0) == pytest.approx(
        overhead_tecu(Wave())[30], abs=1e-3
    )
    row = vertical.at(1170, Source(0, 0), [Wave()]).sel(y_km=0)
    assert np.average(
        slant_range_km(abs(row["x_km"].values), 400), weights=row**2
    ) == pytest.approx(819, abs=10)


def test_a_line_along_the_front_sees_far_more_than_one_across_it():
    section = Section(Medium(), 1200)
    along, across = (
        np.abs(section.line_of_sight(600, tilt, Source(0, 0), Wave())[2]).max()
        for tilt in (-40, 40)
    )
    assert along > 10 * across
