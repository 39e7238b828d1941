"""The waveform method on a real earthquake, and its parts."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from conftest import QUICK
from hypothesis import given
from hypothesis import strategies as st
from real_events import Case, recorded, score
from validate import rupture_trial

import workbench as wb
from workbench.datasets import new_series, seconds_after, time_at
from workbench.geometry import to_local
from workbench.io.solutions import save_arrays
from workbench.locate.added.waveform.probability import ProbabilityMap
from workbench.locate.coverage import coverage
from workbench.signals.noise import whiten
from workbench.solution import Ellipse

ILLAPEL = "illapel-2015"
ORIGIN = np.datetime64("2020-01-01T12:00", "ns")
TIME_S = np.arange(-1500.0, 1801.0, 30.0)
PULSE = np.exp(-(((TIME_S - 800) / 120) ** 2)) * np.sin((TIME_S - 800) / 40)
# These share one set of simulated waves, which a process keeps.
on_illapel = pytest.mark.xdist_group("illapel")


@on_illapel
def test_illapel_is_located(illapel):
    solution = illapel.solutions[illapel.preferred]
    miss_km, axis_km, reached = score(ILLAPEL, solution)
    assert (solution.method, solution.n_lines, solution.warnings) == ("waveform", 28, ())
    assert miss_km < 40 and axis_km < 120 and reached
    released = {"medium", "explained", "start_s", "period_s", "duration_s", "phase_rad"}
    assert released | {"peak_height_km", "half_thickness_km"} < solution.parameters.keys()
    assert -60 < solution.parameters["start_s"] < 150
    assert sum(solution.parameters["wave_probabilities"].values()) == pytest.approx(1)
    for method in ("space-time", "space-time-exact"):
        assert score(ILLAPEL, wb.solve(method, illapel.event, None, illapel.picks))[0] < 150


@on_illapel
def test_the_ellipse_holds_95_percent_of_the_map(illapel):
    solution = illapel.solutions["waveform"]
    cells = solution.probability.stack(cell=("y", "x"))
    offsets_km = np.transpose(to_local(cells.latitude, cells.longitude, *solution.place))
    inside = [solution.ellipse.holds(*offset_km) for offset_km in offsets_km]
    assert float(cells.sum()) == pytest.approx(1)
    assert float(cells[inside].sum()) == pytest.approx(0.95, abs=0.01)


@on_illapel
def test_illapel_is_picked_at_its_own_rate(illapel):
    picks, origin_time = illapel.picks, illapel.event.origin_time
    assert np.diff(illapel.series["time"].values[:2]) == np.timedelta64(15, "s")
    onsets_s = seconds_after(picks["arrival_time"].sel(line=["CRZL-G12", "PAZU-G12"]), origin_time)
    assert 521 <= onsets_s[0] <= 536 and 680 < onsets_s[1] < 740
    assert seconds_after(picks["time"].sel(line="CRZL-G12"), origin_time) < 600
    asked = wb.event_series(illapel.event.with_settings(interval_s=30))
    assert np.diff(asked["time"].values[:2]) == np.timedelta64(30, "s")


@on_illapel
def test_a_waveform_solution_is_saved_and_loads_back(illapel, tmp_path):
    wb.save_result(illapel, tmp_path)
    loaded = wb.load_solutions(tmp_path / "solutions.json")
    assert loaded == illapel.solutions == wb.load_solutions(tmp_path / "solutions.geojson")
    for name in ("probability", "fitted", "front"):
        own, back = (getattr(one["waveform"], name) for one in (illapel.solutions, loaded))
        xr.testing.assert_equal(own, back)
    wb.plots.plot_probability(replace(illapel, solutions=loaded))
    moved = replace(illapel.solutions["waveform"], latitude=0.0)
    save_arrays(moved, tmp_path / "waveform.nc")
    with pytest.raises(wb.InputError, match=r"waveform\.nc: is not of these solutions"):
        wb.load_solutions(tmp_path / "solutions.json")
    (tmp_path / "waveform.nc").unlink()
    loaded = wb.load_solutions(tmp_path / "solutions.json")
    with pytest.raises(wb.InputError, match="just fitted"):
        wb.plots.plot_probability(replace(illapel, solutions=loaded))


@on_illapel
@pytest.mark.parametrize(
    "change", [{"span_s": (-np.inf, 1200)}, {"thinned": True}, {"broken": "TOLO-G12"}]
)
@pytest.mark.slow
def test_less_data_barely_move_the_source(illapel, change):
    moved = Case(ILLAPEL, **change).locate(**QUICK)
    assert wb.distance_km(*moved.place, *illapel.solutions["waveform"].place) < 40


@on_illapel
def test_three_stations_are_steady_under_rounding():
    case = Case(ILLAPEL, ("CRZL", "PAZU", "PFRJ"))
    clean, noisy = case.locate(**QUICK), replace(case, noise_tecu=1e-6).locate(**QUICK)
    assert wb.distance_km(*clean.place, *noisy.place) < 1
    assert score(ILLAPEL, clean)[2]


@on_illapel
@pytest.mark.slow
def test_a_missed_first_arrival_is_told_and_widens_every_ellipse(illapel):
    event, late = illapel.event.with_settings(**QUICK), Case(ILLAPEL, span_s=(840, np.inf)).series()
    for method in ("arrival", "waveform"):
        solution = wb.solve(method, event, late, illapel.picks)
        assert any("first arrival was missed" in text for text in solution.warnings)
        assert solution.ellipse.semi_minor_km > 500 and score(ILLAPEL, solution)[2]


@on_illapel
@pytest.mark.slow
def test_settings_hold_the_start_and_the_kind_of_wave(illapel):
    event = illapel.event.with_settings(start_s=(100, 120), waves=["n-wave"], wind_m_s=300)
    solution = wb.solve("waveform", event, illapel.series, illapel.picks)
    assert 100 <= solution.parameters["start_s"] <= 120
    assert list(solution.parameters["wave_probabilities"]) == ["n-wave"]
    assert solution.ellipse.semi_minor_km > 2.4 * 0.3 * 200


@on_illapel
def test_silent_lines_are_fitted_and_switched_off_ones_are_not(illapel):
    def chosen(picks, **settings):
        event, series = illapel.event.with_settings(**settings), illapel.series
        return wb.Likelihood(event, series, picks, middle=middle)

    picks, middle = illapel.picks, illapel.detection.evidence.middle
    fewer = picks.assign(used=picks["used"] & (picks["line"] != "CRZL-G12"))
    assert set(picks["line"].values) - set(chosen(fewer).series["line"].values) == {"CRZL-G12"}
    some = chosen(picks, max_lines=12)
    used = picks["used"].sel(line=some.series["line"].values).values
    assert len(used) == 12 and 0 < used.sum() < 12 and "12" in some.notes[0]


@pytest.mark.parametrize(
    ("span_s", "words"),
    [((-900, 2000), None), ((300, 2000), "no quiet time"), ((-900, 800), "before the wave has")],
)
def test_what_the_recordings_lack(span_s, words):
    event, series = recorded(ILLAPEL)[0], Case(ILLAPEL, span_s=span_s).series()
    seen = coverage(series, wb.event_picks(event, series), event.origin_time, event.settings)
    assert [words in text for text in seen.warnings] == ([True] if words else [])
    assert (seen.error_km > 20) == bool(words)


@pytest.mark.parametrize("change", [{"waves": []}, {"waves": ["ray"]}, {"start_s": (50, 0)}])
def test_bad_settings_are_named(change):
    with pytest.raises(wb.InputError, match=next(iter(change))):
        wb.Event("", ORIGIN).with_settings(**change)


@pytest.mark.slow
def test_a_rupture_of_n_waves_on_a_real_day(real_data):
    error_km, axis_km, _ = rupture_trial(["waveform"], 1)["preferred"]
    assert error_km < 60 and axis_km < 150


@given(st.integers(0, 1000), st.floats(0.005, 0.1), st.integers(60, 100))
def test_whitened_noise_has_its_expected_size_through_a_slip(seed, noise_tecu, slip):
    tec = np.random.default_rng(seed).normal(TIME_S / 100 + (TIME_S / 900) ** 2, noise_tecu)
    arc = (np.arange(len(TIME_S)) >= slip).astype(int)
    line, slipped = (whiten(tec + size * arc, arc, TIME_S, (300, 1800)) for size in (0, 50))
    assert 0.1 < line.values @ line.values / line.noise < 5
    assert slipped.values == pytest.approx(line.values, abs=1e-6)


def misfit_of(amplitudes, apart_deg=3.0):
    """Lines that show one pulse at some amplitudes, and the cost of other amplitudes."""
    tec = np.random.default_rng(0).normal(np.outer(amplitudes, PULSE), 0.02)
    flat, places = np.ones(tec.shape), apart_deg * np.arange(len(tec))
    series = new_series(
        [f"S{index}" for index in range(len(tec))],
        ["G01"] * len(tec),
        time_at(TIME_S, ORIGIN),
        tec=tec,
        azimuth=flat,
        elevation=60 * flat,
        arc=np.zeros(tec.shape, int),
        station_latitude=0 * places,
        station_longitude=places,
    )
    misfit = wb.Likelihood(wb.Event("", ORIGIN), series)
    pulse = np.interp(misfit.sights.time_s, TIME_S, PULSE)
    return lambda model: float(misfit.cost(np.outer(model, pulse)))


def test_sign_size_and_silence_all_count():
    cost = misfit_of([1, -1, 0.5, 0])
    right = cost([1, -1, 0.5, 0])
    assert cost([300, -300, 150, 0]) == pytest.approx(right, abs=0.1)
    assert cost([1.5, -0.8, 0.5, 0]) < right + 2
    assert right + 1 < cost([-1, 1, -0.5, 0]) < right + 3  # sinking ground, which is rarer
    for wrong in ([1, 1, 0.5, 0], [1, -1, 0.5, 1], [1, -1, 0, 0], [0] * 4):
        assert cost(wrong) > right + 5


def test_lines_at_one_place_count_once():
    one, crowd, spread = (
        misfit_of(np.ones(count), apart_deg)(np.ones(count))
        for count, apart_deg in ((1, 0), (20, 0.001), (20, 3))
    )
    assert crowd == pytest.approx(one, rel=0.25) and spread == pytest.approx(20 * crowd, rel=0.05)


@given(st.floats(5, 80), st.floats(-900, 900))
def test_a_gaussian_map_gives_its_closed_form(blur_km, east_km):
    scores = np.linspace(-5, 5, 41)
    places_km = np.transpose([east_km + 0 * scores, 0.75 * blur_km * scores])
    found = ProbabilityMap.from_samples(places_km, np.exp(-(scores**2) / 2), np.full(41, blur_km))
    ((centre_km, _),) = found.modes()
    ellipse = Ellipse.from_covariance(found.covariance_km2(centre_km))
    assert centre_km == pytest.approx([east_km, 0], abs=0.02 * blur_km)
    assert ellipse.semi_minor_km == pytest.approx(2.448 * blur_km, rel=0.04)
    assert ellipse.semi_major_km == pytest.approx(2.448 * 1.25 * blur_km, rel=0.04)


def test_two_modes_are_told_apart_and_the_ellipse_holds_both():
    places_km = np.array([[0.0, 0.0], [400.0, 0.0]])
    found = ProbabilityMap.from_samples(places_km, np.array([0.7, 0.3]), np.full(2, 20.0))
    (first_km, _), (second_km, share) = found.modes()
    assert [*first_km, *second_km, share] == pytest.approx([0, 0, 400, 0, 0.28], abs=0.05)
    assert Ellipse.from_covariance(found.covariance_km2(first_km)).holds(400, 0)
