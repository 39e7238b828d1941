"""`Likelihood`, `fit_model` and `ModelPanel`, with models that a user might write."""

from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from multiprocessing import get_context

import numpy as np
import own_models
import pytest
from hypothesis import given
from hypothesis import strategies as st
from own_models import ILLAPEL_RANGES, ring
from real_events import recorded
from scipy.optimize import minimize, minimize_scalar
from test_widgets import pixels, press

import workbench as wb
from workbench.datasets import seconds_after
from workbench.locate import box_search, model_fit
from workbench.signals.noise import whiten

TRUTH = {"latitude": -30.0, "longitude": -71.0, "speed_m_s": 800.0}


@pytest.fixture(scope="module")
def measured():
    return wb.Likelihood(*recorded("illapel-2015"))


def made_up(wave, **options):
    """Illapel's lines, with noise and a wave in place of their TEC."""
    event, series = recorded("illapel-2015")
    tec = wave(wb.Sights.from_series(series, event.origin_time))
    tec = np.random.default_rng(0).normal(0.3 * tec / np.nanmax(np.abs(tec)), 0.02)
    return wb.Likelihood(event, series.assign(tec=series["tec"] * 0 + tec), **options)


@pytest.fixture(scope="module")
def lines():
    return made_up(partial(ring, **TRUTH))


@pytest.fixture(scope="module")
def fit(lines):
    return wb.fit_model(ring, ILLAPEL_RANGES, lines)


@given(st.floats(-250, 250), st.floats(-30, 30))
def test_neither_scale_nor_offset_counts(measured, power, offset):
    tec = ring(measured.sights, **TRUTH)
    tec /= np.abs(tec).max()
    assert measured.cost(10**power * (tec + offset)) == pytest.approx(measured.cost(tec), abs=1e-3)


def test_no_wave_costs_nothing_and_many_models_go_at_once(measured):
    tec = ring(measured.sights, **TRUTH)
    many = np.array([[tec, 0 * tec, 0 * tec + 7], [-tec, tec[::-1], 1e-30 * tec]])
    costs = measured.cost(many)
    assert costs.shape == (2, 3) and costs[0, 1] == costs[0, 2] == 0
    assert costs == pytest.approx(np.array([list(map(measured.cost, r)) for r in many]), abs=1e-3)
    assert isinstance(measured.cost(tec), float) and measured.explained(0 * tec) == 0


def test_the_cost_is_that_of_its_equations(lines):
    """Worked out line by line, with a general minimiser for the amplitudes."""
    series, sights = lines.series, lines.sights
    time_s = seconds_after(series["time"].values, sights.origin_time)
    wrong = partial(ring, **TRUTH | {"latitude": -30.3})
    fine = 300 * wrong(wb.Sights.from_series(series, sights.origin_time).at(time_s))
    pairs = zip(series["tec"].values, series["arc"].values, strict=True)
    white = [whiten(tec, arc, time_s, (300, 1800)) for tec, arc in pairs]
    d, m = [w.values for w in white], [w.matrix @ tec for w, tec in zip(white, fine, strict=True)]
    noise, freedom = np.array([[w.noise, w.duration_s / 100] for w in white]).T
    dd, dm, mm = np.array([[a @ a, a @ b, b @ b] for a, b in zip(d, m, strict=True)]).T
    energy, share, spread = dd + 0.3 * noise, lines.lines.share[:, 0], np.log(2)

    def shape(logs):
        own, departure = np.exp(logs[1:]), logs[1:] - logs[0]
        remaining = (dd - 2 * own * dm + own**2 * mm + 0.3 * noise) / energy
        return share @ (freedom * np.log(remaining) + (departure / spread) ** 2) / 2

    def loudness(square):
        def term(log_scale):
            miss = np.log(energy / (1.3 * noise + np.exp(log_scale) * square))
            return share @ (5 * np.log1p(miss**2 / (4 * (2 * spread) ** 2))) / 2

        return minimize_scalar(term, bounds=(-8, 8), method="bounded").fun

    plain = minimize(shape, np.full(len(dd) + 1, -2.0)).fun + loudness(mm) - loudness(1 + 0 * mm)
    assert plain < -20 and lines.cost(wrong(sights)) == pytest.approx(plain, abs=0.5)


def test_the_window_and_the_cost_of_a_sign_are_the_users(lines):
    tec = ring(lines.sights, **TRUTH)
    free = made_up(partial(ring, **TRUTH), sinking_cost=0, window_s=(300, 1800))
    assert lines.cost(-tec) - 2 == pytest.approx(lines.cost(tec)) == free.cost(-tec)
    early = partial(ring, **TRUTH, start_s=-700.0)
    usual, opened = made_up(early), made_up(early, window_s=(-500, 900))
    assert opened.cost(early(opened.sights)) < usual.cost(early(usual.sights)) - 50
    assert opened.fitted(early(opened.sights))["time"][0] < opened.event.origin_time
    for options, words in (
        ({"window_s": (900, 300)}, "a first and a later"),
        ({"window_s": (5000, 6000)}, "no line is recorded"),
        ({"sinking_cost": -1}, "from 0 up"),
    ):
        with pytest.raises(wb.InputError, match=words):
            made_up(early, **options)


def test_bad_tec_is_refused(measured):
    tec = ring(measured.sights, **TRUTH)
    one_nan = tec.copy()
    one_nan[1, 2] = np.nan
    for bad, words in (
        (one_nan, "in 1 samples, first on CRZL-G12 at 311 s"),
        (np.ma.masked_greater(tec, 0), "NaN"),
        (tec.T, "transpose"),
        (tec[:, :-1], "at their time_s"),
        (tec * 1j, "complex"),
        (None, "NoneType"),
    ):
        with pytest.raises(wb.InputError, match=words):
            measured.cost(bad)


def test_a_model_is_found_and_shown(fit, lines):
    assert all(low < TRUTH[name] < high for name, (low, high) in fit.intervals.items())
    assert fit.values == pytest.approx(TRUTH, rel=0.005) and fit.explained > 0.9
    assert fit.cost == lines.cost(fit.tec) <= lines.cost(ring(lines.sights, **TRUTH))
    assert np.abs(fit.tec).max() == pytest.approx(0.3, rel=0.1) and not fit.warnings
    assert "leave out" in str(fit) and "speed_m_s" in fit._repr_html_()
    odd = replace(fit, name="<b>$x^$")
    assert "<b>" not in odd._repr_html_()
    figure = wb.plots.plot_fitted_series(odd, beside=fit, most_lines=3)
    assert [len(axes.lines) for axes in figure.axes] == [3, 3, 3, 0] and figure.png()


@pytest.mark.parametrize(
    "pool",
    [
        ThreadPoolExecutor,
        pytest.param(
            partial(ProcessPoolExecutor, mp_context=get_context("spawn")), marks=pytest.mark.slow
        ),
    ],
)
def test_a_fit_repeats_exactly_with_an_executor(fit, lines, pool, capsys, monkeypatch):
    monkeypatch.setattr(model_fit, "_PROGRESS_AFTER_S", 0.0)
    with pool(2) as executor:
        again = wb.fit_model(ring, ILLAPEL_RANGES, lines, executor=executor)
    assert (again.values, again.intervals) == (fit.values, fit.intervals)
    assert " models" in capsys.readouterr().err


def test_bounds_loose_unknowns_and_the_sign_are_named(lines):
    def upside_down(sights, speed_m_s, colour):
        return -ring(sights, **TRUTH | {"speed_m_s": speed_m_s})

    fit = wb.fit_model(upside_down, {"speed_m_s": (700, 780), "colour": (0, 1)}, lines)
    assert fit.on_bounds == ("speed_m_s",) and fit.intervals["speed_m_s"][1] > 779.9
    told = " ".join(fit.warnings)
    assert all(words in told for words in ("speed_m_s ends on", "not fix colour", "other sign"))
    nothing = wb.fit_model(lambda sights, a: 0 * sights.azimuth, {"a": (0, 1)}, lines)
    assert nothing.cost == 0 and "hardly better than no wave" in nothing.warnings[0]


@pytest.mark.parametrize(
    ("model", "ranges", "words"),
    [
        (ring, ILLAPEL_RANGES | {"speed": (1, 2)}, "no unknown 'speed'; did you mean 'speed_m_s'"),
        (ring, {"latitude": (0, 1)}, "needs 'longitude'; give it a range"),
        (ring, ILLAPEL_RANGES | {"latitude": (5, 1)}, "from low to high"),
        (ring, ILLAPEL_RANGES | {"latitude": 5}, "hold it fixed"),
        (ring, {}, "an unknown at least"),
        (lambda a: a, {"a": (0, 1)}, "take the sights first"),
        (lambda sights, a: sights.time_s, {"a": (0, 1)}, r"a=0.5\) returns, the TEC has the shape"),
        (lambda sights, a: sights.azimuth * (a or np.nan), {"a": (0, 1)}, r"a=0\) returns.*NaN"),
        (np.zeros(3), {"a": (0, 1)}, "must be a function"),
    ],
)
def test_a_wrong_model_is_refused_before_the_search(lines, monkeypatch, model, ranges, words):
    monkeypatch.setattr(model_fit, "search", None)
    for use in (wb.fit_model, wb.widgets.ModelPanel):
        with pytest.raises(wb.InputError, match=words):
            use(model, ranges, lines)


def test_a_function_that_cannot_be_sent_is_told_so(lines):
    with ProcessPoolExecutor(1) as pool, pytest.raises(wb.InputError, match="other processes"):
        wb.fit_model(lambda sights, a: sights.azimuth, {"a": (0, 1)}, lines, executor=pool)


@pytest.mark.parametrize("unknowns", [1, 3, 6])
def test_the_draws_of_a_tilted_gaussian_have_its_closed_form(unknowns):
    root = 0.01 * np.tril(np.random.default_rng(unknowns).uniform(0.3, 1, (unknowns, unknowns)))

    def costs(points):
        return np.sum(np.linalg.solve(root, (points - 0.4).T) ** 2, axis=0) / 2

    found, confirmed = box_search.search(costs, unknowns)
    low, high = np.quantile(box_search.walk(costs, found).points, [0.025, 0.975], axis=0)
    assert confirmed and high - low == pytest.approx(3.92 * np.linalg.norm(root, axis=1), rel=0.2)


def test_a_narrow_peak_is_found_among_many():
    def costs(points):
        away = np.linalg.norm(points - [0.83, 0.21, 0.6], axis=1)
        return -10 * np.cos(40 * away) * np.exp(-3 * away)

    best = box_search.polish(costs, box_search.search(costs, 3)[0].points[0], np.full(3, 0.01))
    assert best == pytest.approx([0.83, 0.21, 0.6], abs=0.002)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 1])
def test_a_moving_ring_on_a_real_day(real_data, seed):
    trial = own_models.ring_trial(seed)
    assert trial["km"] < 10 and trial["speed"] < 15 and all(trial["held"].values())


def test_the_panel(lines, fit):
    def fragile(sights, latitude, longitude, speed_m_s):
        return ring(sights, latitude, longitude, speed_m_s) * (np.nan if speed_m_s > 2000 else 1)

    panel = wb.widgets.ModelPanel(fragile, ILLAPEL_RANGES, lines)
    for name, value in TRUTH.items():
        before = pixels(panel)
        panel.set(**{name: value + 0.5})
        assert not panel.error and (pixels(panel) != before).any(), name
    panel.set(speed_m_s=3000.0)
    assert "NaN" in panel.error and not panel.status
    press(panel, "Best fit")
    assert panel.values == fit.values | {"first_line": 0} and panel.fit.cost == fit.cost
    assert f"costs {fit.cost:.1f}" in panel.status and "best fit" in panel.status
    panel.set(first_line=20)
    quick = pixels(panel)
    panel.figure.canvas.draw()
    assert (pixels(panel) == quick).all() and len(panel.figure.axes[0].get_yticks()) == 8


def test_the_manuals_example_runs(pytestconfig):
    page = (pytestconfig.rootpath / "docs/models.md").read_text(encoding="utf-8")
    exec(page.split("```python")[1].split("```")[0], names := {})
    assert names["fit"].cost < 0 < names["lines"].amplitude(names["tec"])
