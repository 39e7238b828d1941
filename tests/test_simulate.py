"""`simulate`, and synthetic events of a chosen source."""

import warnings
from dataclasses import replace
from datetime import datetime, timedelta, timezone

import numpy as np
import own_models
import pytest
from hypothesis import given
from hypothesis import strategies as st

import workbench as wb
from workbench.geometry import from_local, to_local

TIME = np.datetime64("2015-03-21T04:00", "ns")
UPLIFT = wb.Uplift(35.5, 137.0, height_m=0.01)
STATIONS = {"AAAA": (35.0, 137.0), "bbbb": (37.0, 139.0), "CCCC": (33.0, 135.0)}
TIMES_S = np.arange(0.0, 1171.0, 30.0)
on_illapel = pytest.mark.xdist_group("illapel")


def looking_up(east_km=(0, 0, 0), north_km=(-200, 200, -50), time_s=TIMES_S, around=UPLIFT.place):
    latitude, longitude = from_local(np.array(east_km), np.array(north_km), *around)
    up = np.full((len(latitude), len(time_s)), 90.0)
    return wb.Sights(latitude, longitude, up, up, time_s, TIME)


def close(one, other, share):
    return np.abs(one - other).max() <= share * np.abs(other).max()


@pytest.mark.parametrize("radius_km", [60, pytest.param(30, marks=pytest.mark.slow)])
def test_a_weak_uplift_agrees_with_another_solver(radius_km):
    correlation, size = own_models.against_linear_solver(radius_km, 130)
    assert correlation > 0.97 and size == pytest.approx(1, abs=0.1)


def test_a_weak_wave_is_in_proportion_to_the_height_and_to_the_layer():
    sights = looking_up()
    weak, tec = wb.simulate(replace(UPLIFT, height_m=0.002), sights), wb.simulate(UPLIFT, sights)
    for factor in (2, -1, 1e-9, 0):
        other = wb.simulate(replace(UPLIFT, height_m=0.002 * factor), sights)
        assert close(other, factor * weak, 0.02)
    assert close(wb.simulate(UPLIFT, sights, vertical_tecu=10), tec / 3, 1e-5)
    for option in ({"peak_height_km": 380}, {"half_thickness_km": 50}, {"f107_sfu": 220}):
        assert not close(wb.simulate(UPLIFT, sights, **option), tec, 0.2)
    great = wb.simulate(replace(UPLIFT, height_m=10.0), sights)
    assert np.abs(tec).max() * 100 < np.abs(great).max() < np.abs(tec).max() * 600  # a shock


def test_any_times_and_gaps_give_the_same_samples():
    fault, whole = wb.Fault(*UPLIFT.place, 300, 20, 0.01), looking_up()
    tec, some = wb.simulate(fault, whole), [37, 25, 26, 31]
    assert close(wb.simulate(fault, looking_up(time_s=TIMES_S[some])), tec[:, some], 1e-4)
    gap = np.where(TIMES_S == 900, np.nan, whole.elevation)
    assert close(wb.simulate(fault, replace(whole, elevation=gap)), tec * (TIMES_S != 900), 1e-4)
    later = wb.simulate(replace(fault, start_s=60), whole)
    assert close(later[:, 2:], tec[:, :-2], 1e-3)


def test_a_fault_is_its_ground():
    sights = looking_up()
    assert close(
        wb.simulate(wb.Fault(*UPLIFT.place, 1, 70, 0.01), sights), wb.simulate(UPLIFT, sights), 0.01
    )
    # It beams its sound broadside.
    along, across = (
        np.abs(wb.simulate(wb.Fault(*UPLIFT.place, 400, strike, 0.01), looking_up([0], [-350])))
        for strike in (0, 90)
    )
    assert across.max() > 1.5 * along.max()


@given(
    st.floats(20, 1500),
    st.floats(0, 360),
    st.floats(10, 100),
    st.sampled_from([{}, {"counter": 0.7}, {"slip": "strike-slip"}]),
)
def test_a_faults_ground_peaks_at_its_height(length_km, strike_deg, radius_km, further):
    patches = wb.Fault(0, 0, length_km, strike_deg, radius_km=radius_km, **further).patches()
    reach_km = np.abs([patches.east_km, patches.north_km]).max() + 2 * radius_km
    axis_km = np.arange(-reach_km, reach_km, radius_km / 5)[:, None]
    east, north = (
        np.exp(-(((axis_km - km) / radius_km) ** 2) / 2)
        for km in (patches.east_km, patches.north_km)
    )
    assert np.abs(east * patches.motion @ north.T).max() == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize(
    "make",
    [
        lambda: wb.Uplift(0, 0, height_m=80),
        lambda: wb.Uplift(0, 0, height_m=40, radius_km=90),
        lambda: wb.Uplift(0, 0, radius_km=3),
        lambda: wb.Uplift(0, 0, radius_km=400),
        lambda: wb.Uplift(0, 0, height_m=np.nan),
        lambda: wb.Uplift(137, 35),
        lambda: wb.Uplift("35", 137),
        lambda: wb.Fault(0, 0, -5, 0),
        lambda: wb.simulate(UPLIFT, looking_up(), vertical_tecu=-1),
        lambda: wb.simulate(UPLIFT, looking_up(), peak_height_km=700),
    ],
)
def test_what_the_solver_cannot_do_is_refused(make):
    with pytest.raises(wb.InputError, match="beyond what can be simulated"):
        make()


def test_other_mistakes_are_named(sumatra):
    for source, sights, words in (
        (wb.Source(0, 0), looking_up(), "ForwardModel"),
        (UPLIFT, sumatra[1], "Sights.from_series"),
        (UPLIFT, replace(looking_up(), time_s=TIMES_S[:5]), "line, time"),
        (wb.solve("space-time", *sumatra), looking_up(), "holds no wave"),
    ):
        with pytest.raises(wb.InputError, match=words):
            wb.simulate(source, sights)


@on_illapel
def test_lines_and_times_out_of_reach_are_named(illapel):
    solution = illapel.solutions["waveform"]
    for source, far_km in ((UPLIFT, 2100), (solution, 1500)):
        sights = looking_up([0, far_km], [200, 0], np.array([900.0, 1100.0]), source.place)
        with pytest.warns(UserWarning, match="get no wave there: FAR-G01.$") as told:
            tec = wb.simulate(source, replace(sights, names=["NEAR-G01", "FAR-G01"]))
        assert tec[0].all() and not tec[1].any() and told[0].filename == __file__
        with pytest.warns(UserWarning, match="times from 4,000 to 5,000 s are later"):
            tec = wb.simulate(source, looking_up([0], [200], np.r_[900, 4e3, 5e3], source.place))
        assert tec[0, 0] and not tec[0, 1:].any()


@on_illapel
def test_a_solution_has_its_fitted_size(illapel):
    solution, lines = illapel.solutions["waveform"], wb.Likelihood(illapel.event, illapel.series)
    with warnings.catch_warnings(action="error"):
        assert lines.amplitude(wb.simulate(solution, lines.sights)) == pytest.approx(1, abs=1e-3)
    # The stored amplitude is what the manual says.
    best, axis_km = solution.parameters["best_point"], np.arange(-400, 401, 50)
    grid = (km.ravel() for km in np.meshgrid(axis_km, axis_km))
    time_s = best["start_s"] + np.arange(420.0, 1351.0, 30.0)
    above = looking_up(*grid, time_s, (best["latitude"], best["longitude"]))
    tec = wb.simulate(solution, replace(above, origin_time=illapel.event.origin_time))
    assert np.abs(tec).max() == pytest.approx(solution.parameters["amplitude_tecu"], rel=0.01)
    with pytest.raises(wb.InputError, match="leave out vertical_tecu"):
        wb.simulate(solution, lines.sights, vertical_tecu=30)


@on_illapel
@pytest.mark.slow
def test_a_solution_predicts_a_station_that_it_has_not_seen():
    assert own_models.left_out_cost("illapel-2015", "TAMR") < -2


def test_sights_know_their_names_and_pierce_points(sumatra):
    event, series, _ = sumatra
    sights = wb.Sights.from_series(series, event.origin_time)
    assert sights.at(TIMES_S).take([2, 0]).names.tolist() == series["line"].values[[2, 0]].tolist()
    assert looking_up().names.tolist() == ["0", "1", "2"]
    # The law of sines, in the triangle of the Earth's centre, the station and the point.
    elevation = np.radians(sights.elevation)
    angle = np.pi / 2 - elevation - np.arcsin(6371 / 6821 * np.cos(elevation))
    station = sights.latitude[:, None], sights.longitude[:, None]
    east_km, north_km = to_local(*sights.pierce_points(450), *station)
    azimuth = np.radians(sights.azimuth)
    assert east_km == pytest.approx(6371 * angle * np.sin(azimuth), abs=1e-6, nan_ok=True)
    assert north_km == pytest.approx(6371 * angle * np.cos(azimuth), abs=1e-6, nan_ok=True)


def test_a_synthetic_event_records_the_simulated_wave(tmp_path):
    uplift, japan = replace(UPLIFT, height_m=3.0), timezone(timedelta(hours=9))
    wb.synthetic_event(tmp_path, 0, stations=2)  # its files must not get into the next one
    event, truth = wb.synthetic_event(
        tmp_path,
        3,
        source=uplift,
        stations=STATIONS,
        origin_time=datetime(2015, 3, 21, 13, 0, 0, 500_000, japan),
    )
    assert truth is uplift and event.origin_time == TIME + np.timedelta64(500, "ms")
    assert "Synthetic" in event.provenance
    series = wb.event_series(event)
    assert set(series["station"].values) == {"AAAA", "BBBB", "CCCC"}
    assert series["station_latitude"].sel(line=series["station"] == "BBBB")[0] == pytest.approx(37)
    lines = wb.Likelihood(event, series)
    tec = wb.simulate(uplift, lines.sights)
    assert lines.explained(tec) > 0.9 and lines.amplitude(tec) == pytest.approx(1, abs=0.1)


def test_a_source_or_stations_alone_find_each_other(tmp_path):
    source = wb.Source(-20.0, 179.5, start_s=30.0)
    event, truth = wb.synthetic_event(tmp_path, 1, stations=3, source=source, origin_time=TIME)
    series = wb.event_series(event)
    places = series["station_latitude"], series["station_longitude"]
    assert truth is source and wb.distance_km(*places, -20, 179.5).max() < 700
    assert wb.event_picks(event, series)["used"].sum() >= 4
    _, drawn = wb.synthetic_event(tmp_path, 1, stations=STATIONS)
    assert wb.distance_km(drawn.latitude, drawn.longitude, 35, 137) < 210


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"stations": {"Tokyo": (35, 139)}}, "four letters"),
        ({"stations": {"AAAA": (139, 35)}}, "swapped"),
        ({"stations": {"AAAA": (35, 139), "aaaa": (36, 139)}}, "twice"),
        ({"stations": ["AAAA"]}, "places by name"),
        ({"origin_time": "2015-03-21"}, "no time of day"),
        ({"origin_time": "2090-03-21T04:00:00Z"}, "1980 to 2079"),
        ({"source": (35, 137)}, "must be an Uplift"),
        ({"source": UPLIFT, "physics": "layered"}, "physics of its own"),
        ({"source": UPLIFT, "stations": STATIONS, "offset_km": 50}, "leave out offset_km"),
    ],
)
def test_bad_choices_write_nothing(tmp_path, given, words):
    with pytest.raises(wb.InputError, match=words):
        wb.synthetic_event(tmp_path, 0, **given)
    assert not list(tmp_path.iterdir())
