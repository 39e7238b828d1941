"""Each short cut that is taken for speed, against the plain way."""

from dataclasses import replace

import numpy as np
import pytest
from test_fullwave import TIME, some_sights

import workbench as wb
from workbench.geometry import single
from workbench.locate.paper import simulation
from workbench.model.added.atmosphere import Air
from workbench.model.added.geomagnetic import igrf_field
from workbench.model.added.sightlines import Sightlines
from workbench.model.added.wave_kinds import FullWave, NWave, Packet
from workbench.model.kernels.lanes import LANES
from workbench.model.kernels.table_kernel import blend, sum_rows
from workbench.model.paper.maps import vertical_sights
from workbench.model.unknowns import even_scores, take

FIELD = igrf_field(38, 180, TIME)
LATITUDES, LONGITUDES = np.array([38.0, 36.5, 60.0]), np.array([180.0, 178.0, 170.0])


@pytest.fixture(scope="module", params=["packet", "n-wave", "full-wave"])
def kind(request):
    settings, air = wb.Settings(), Air.from_msis(38, 180, TIME, 130, 7)
    if request.param == "full-wave":
        return FullWave(settings, air, (15.0, 45.0), (1.0, 800.0), 900.0, 1800.0)
    return Packet(settings) if request.param == "packet" else NWave(settings, air)


def variants_of(kind, count):
    return kind.variants(even_scores(count, kind.score_names, 1))


@pytest.mark.parametrize("seed", range(4))
def test_blending_is_a_weighted_sum(seed):
    random = np.random.default_rng(seed)
    ranges, stride = random.integers(6, 31), 1 + seed % 2
    frames, chosen = single(random.normal(size=(9, 6, 90))), random.integers(0, 9, (LANES, 8))
    shares, growth, fade, most = (
        single(random.random(shape))
        for shape in ((LANES, 8), (6 // stride, 30, LANES), LANES, (6 // stride, 1, LANES))
    )
    mixed = np.einsum("vk,vkzrt->zrtv", shares, frames.reshape(9, 6, 30, 3)[chosen][:, :, ::stride])
    plain = (mixed * np.minimum(growth * fade, most)[:, :, None])[:, :ranges]
    assert np.allclose(blend(frames, chosen, shares, growth, fade, most, ranges), plain, atol=1e-5)


@pytest.mark.parametrize("times", [16, 48, 64])
def test_rows_add_up(times):
    random = np.random.default_rng(times)
    rows, weights = single(random.normal(size=(3, 20, times))), single(random.normal(size=(5, 7)))
    chosen = random.integers(0, 20, (5, 7))
    plain = np.einsum("sp,lspt->lst", weights, rows[:, chosen])
    assert np.allclose(sum_rows(rows, chosen, weights), plain, atol=1e-5)


def test_a_variant_is_the_same_in_any_lane_and_company(kind):
    lines, variants = Sightlines(some_sights(0), kind, FIELD), variants_of(kind, LANES + 5)
    together = lines.tec(LATITUDES, LONGITUDES, variants)
    assert together[0].any() and not together[2].any()  # the last is out of reach
    for index in (0, 7, LANES - 1, LANES, LANES + 4):
        alone = lines.tec(LATITUDES, LONGITUDES, take(variants, [index]))[:, 0]
        assert np.abs(together[:, index] - alone).max() < 0.01 * np.abs(alone).max()


def test_lines_that_stand_still_see_what_moving_ones_would(kind):
    still = vertical_sights(np.linspace(34, 42, 9), np.full(9, 179.5), np.arange(0.0, 1500, 30))
    zenith = np.full((9, len(still.time_s)), 90.0)
    quick, plain = (
        Sightlines(sights, kind, FIELD).tec(LATITUDES, LONGITUDES, variants_of(kind, 2))
        for sights in (still, replace(still, azimuth=zenith, elevation=zenith))
    )
    assert np.abs(quick - plain).max() < 0.01 * np.abs(plain).max()


@pytest.mark.parametrize("seed", range(3))
def test_half_the_heights_give_nearly_the_same_tec(kind, seed):
    lines, variants = Sightlines(some_sights(seed), kind, FIELD), variants_of(kind, LANES)
    fine, coarse = (own.tec(38, 180, variants) for own in (lines, lines.coarse))
    errors = np.sqrt(np.sum((coarse - fine) ** 2, (0, 2, 3)) / np.sum(fine**2, (0, 2, 3)))
    assert 0 < np.median(errors) < 0.05


def test_scores_are_the_inverse_of_variants(kind):
    scores = even_scores(5, kind.score_names, 2)
    back = kind.scores(kind.variants(scores))
    assert list(back) == list(scores)
    assert all(back[name] == pytest.approx(scores[name]) for name in scores)


@pytest.mark.parametrize(
    "physics", [{}, {"layer": "chapman", "refraction": True, "coupling": True, "period_s": 400.0}]
)
def test_the_simulation_needs_no_more_nodes(sumatra, monkeypatch, physics):
    event, *data = sumatra
    event = event.with_settings(step_deg=0.5, **physics)
    few = wb.solve("simulation", event, *data)
    monkeypatch.setattr(
        simulation, "_search_heights_km", lambda medium, *_: medium.ionosphere.node_heights_km(6.0)
    )
    many = wb.solve("simulation", event, *data)
    assert few.place == many.place and few.velocity_m_s == many.velocity_m_s
    assert 0 < np.quantile(np.abs(few.surface - many.surface), 0.9) < (1.0 if physics else 0.1)
