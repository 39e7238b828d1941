"""The methods on known sources. A source recovered from its own model tests code, not physics."""

from dataclasses import replace

import numpy as np
import pyproj
import pytest
import xarray as xr
from validate import trial

import workbench as wb
from workbench.datasets import new_picks, time_at
from workbench.examples.network import Network, circular_orbit
from workbench.geometry import to_local
from workbench.locate.paper.simulation import _places, search_axes
from workbench.locate.selection import within_limit

EVENT = wb.Event("test", np.datetime64("2015-09-16T22:54:32", "ns"))


def front_picks(
    source, seed=0, count=14, speed_km_s=0.9, noise_s=0.0, sector=(0, 360), reach_km=(150, 700)
):
    """Picks on a spherical front, placed by proj and timed by the law of cosines."""
    random = np.random.default_rng(seed)
    ground_km = random.uniform(*reach_km, count)
    azimuths = np.linspace(*sector, count, endpoint=False)
    longitude, latitude, _ = pyproj.Geod(a=6371, f=0).fwd(
        [source[1]] * count, [source[0]] * count, azimuths, ground_km
    )
    slant_km = np.sqrt(6371**2 + 6671**2 - 2 * 6371 * 6671 * np.cos(ground_km / 6371))
    time = time_at(random.normal(200 + slant_km / speed_km_s, noise_s), EVENT.origin_time)
    return new_picks(
        [f"S{i:03}" for i in range(count)],
        ["G01"] * count,
        {"time": time, "latitude": latitude, "longitude": longitude},
    )


@pytest.mark.parametrize("source", [(-31.6, -71.7), (-17.0, 179.9), (89.0, 20.0)])
@pytest.mark.parametrize(("method", "within_km"), [("arrival", 0.1), ("space-time-exact", 4)])
def test_clean_picks(source, method, within_km):
    solution = wb.solve(method, EVENT, None, front_picks(source))
    assert wb.distance_km(*solution.place, *source) < within_km
    assert solution.velocity_m_s == pytest.approx(900, rel=within_km / 100)
    assert abs(solution.longitude) <= 180
    assert not solution.warnings


def test_arrival_flags_outliers_on_a_fast_front():
    picks = front_picks((38, 142), count=20, speed_km_s=3.0, noise_s=3)
    picks["time"].values[[2, 9, 15]] += np.array([400, -300, 600], "timedelta64[s]")
    solution = wb.solve("arrival", EVENT, None, picks)
    assert sorted(solution.outliers) == ["S002-G01", "S009-G01", "S015-G01"]
    assert wb.distance_km(*solution.place, 38, 142) < 15
    assert solution.velocity_interval_m_s[0] < 3000 < solution.velocity_interval_m_s[1]
    assert solution.parameters["start_s"] == pytest.approx(200, abs=15)


def test_arrival_trusts_precise_picks_more():
    picks = front_picks((0, 0), count=20)
    picks["time"].values[:5] += np.timedelta64(60, "s")
    picks["time_error_s"][:] = np.where(np.arange(20) < 5, 200, 2)
    assert wb.distance_km(*wb.solve("arrival", EVENT, None, picks).place, 0, 0) < 3


def test_ellipse_holds_the_truth_and_is_no_wider_than_it_need_be():
    solutions = [
        wb.solve("arrival", EVENT, None, front_picks((0, 0), seed, noise_s=70))
        for seed in range(30)
    ]
    assert sum(s.ellipse.holds(*to_local(0, 0, *s.place)) for s in solutions) >= 27
    errors_km = [wb.distance_km(0, 0, *s.place) for s in solutions]
    assert np.median([s.ellipse.semi_major_km for s in solutions]) < 5 * np.median(errors_km)


def test_one_sided_network_gets_a_long_ellipse_that_points_at_it():
    solution = wb.solve(
        "arrival",
        EVENT,
        None,
        front_picks((0, 0), noise_s=15, sector=(60, 125), reach_km=(400, 900)),
    )
    assert any("One-sided" in warning for warning in solution.warnings)
    assert solution.ellipse.semi_major_km > 2.5 * solution.ellipse.semi_minor_km
    assert solution.ellipse.azimuth_deg == pytest.approx(90, abs=20)
    assert solution.ellipse.holds(*to_local(0, 0, *solution.place))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"count": 4}, "Too few lines"),
        ({"noise_s": 300}, "Poor fit"),
        ({"speed_km_s": 0.3}, "bound"),
        ({"sector": (80, 90), "reach_km": (600, 650)}, "Not near-field"),
    ],
)
def test_warnings(change, words):
    assert any(
        words in text
        for text in wb.solve("space-time", EVENT, None, front_picks((0, 0), **change)).warnings
    )


def test_shell_error_widens_the_ellipse_along_the_lines_of_sight():
    picks = front_picks((0, 0))
    picks = picks.assign(
        station_latitude=picks["latitude"] + 7,
        station_longitude=picks["longitude"],
        shell_height_km=0 * picks["latitude"] + 300,
    )
    sure, unsure = (
        wb.solve("arrival", EVENT.with_settings(shell_error_km=km), None, picks).ellipse
        for km in (0, 50)
    )
    assert unsure.semi_major_km > 3 * sure.semi_major_km
    assert abs(unsure.azimuth_deg - 90) > 80


def test_arrival_sets_aside_weak_picks_that_noise_supplied():
    errors_km = []
    for seed in range(8):
        true = front_picks((0, 0), seed, count=10, noise_s=30, reach_km=(100, 400))
        false = front_picks((3, 3), seed, count=4, sector=(0, 90), reach_km=(400, 700))
        times_s = np.random.default_rng(seed).uniform(250, 1000, 4)
        false = false.assign(time=("line", time_at(times_s, EVENT.origin_time)))
        false = false.assign_coords(line=[f"N{index}-G01" for index in range(4)])
        parts = [true.assign(snr=true["snr"].fillna(20)), false.assign(snr=false["snr"].fillna(6))]
        solution = wb.solve("arrival", EVENT, None, xr.concat(parts, "line", coords="all"))
        assert set(false["line"].values) <= set(solution.outliers)
        errors_km.append(wb.distance_km(*solution.place, 0, 0))
    assert max(errors_km) < 80


def test_lines_over_the_limit_are_told():
    chosen, (warning,) = within_limit(front_picks((0, 0), count=50), 30)
    assert len(set(chosen["line"].values)) == 30
    assert "30" in warning and "50" in warning


def test_simulation_and_waveform_across_the_date_line(tmp_path):
    source, wave, time = (
        wb.Source(-17.0, 179.8),
        wb.Wave(850, 210, 130, -np.pi / 2),
        EVENT.origin_time,
    )
    stations = {
        "AAAA": (-15, 178),
        "BBBB": (-19.5, -178.5),
        "CCCC": (-14.5, -178),
        "DDDD": (-19, 177.5),
    }
    orbits = {
        f"G0{i + 1}": circular_orbit(*angles, time)
        for i, angles in enumerate([(190, -22), (170, -10), (215, -35)])
    }
    network, random = Network(stations, orbits, time), np.random.default_rng(0)
    network.write(
        tmp_path,
        random.normal(
            wb.ForwardModel(network.sights, wb.Medium()).reference(source, [wave]), 0.005
        ),
        "Synthetic",
        random,
    )
    event = replace(EVENT, observations=("*.obs",), orbits=("*.nav",), folder=tmp_path)
    result = wb.locate_event(
        event.with_settings(period_s=210, duration_s=130, phase_rad=-np.pi / 2)
    )
    for method, within_km in (("simulation", 12), ("waveform", 2)):
        solution = result.solutions[method]
        assert wb.distance_km(*solution.place, source.latitude, source.longitude) < within_km
        assert solution.velocity_m_s == pytest.approx(850, abs=10)
    assert result.preferred == "waveform"
    assert result.solutions["waveform"].parameters["period_s"] == pytest.approx(210, abs=3)
    surface = result.solutions["simulation"].surface
    assert surface.size == 67_626
    assert float(surface.min()) == pytest.approx(result.solutions["simulation"].rms_s, abs=0.1)
    unshaped = wb.solve(
        "simulation", event.with_settings(step_deg=0.5), result.series, result.picks
    )
    assert unshaped.parameters["period_s"] == pytest.approx(210, rel=0.15)


@pytest.mark.parametrize(
    ("physics", "within_km"), [("paper", 5), pytest.param("layered", 15, marks=pytest.mark.slow)]
)
def test_an_event_of_the_validation(physics, within_km):
    scores = trial(physics, ["arrival", "waveform"], 0)
    error_km, axis_km, held = scores["preferred"]
    assert error_km < within_km and held
    assert axis_km < 80  # most of it is the allowance for wind
    assert scores["rupture"] is None and scores["at_most_km"] < 400 and not scores["doubts"]


@pytest.mark.parametrize("seed", range(2))
def test_quiet_days(seed):
    assert trial("quiet", None, seed) == {}


def test_too_large_a_search_is_refused_before_reading():
    with pytest.raises(wb.InputError, match="over the limit"):
        wb.locate_event(replace(EVENT, observations=("absent",)).with_settings(step_deg=0.001))


def test_the_simulations_grid_is_the_same_in_km_anywhere():
    def grid_km(middle):
        axes = search_axes(middle, wb.Settings().search)
        return np.array(to_local(*_places(axes["latitude"], axes["longitude"]), *middle))

    for middle in ((38.0, 142.0), (-75.0, 179.9), (89.0, 0.0), (90.0, 0.0)):
        assert grid_km(middle) == pytest.approx(grid_km((0.0, 0.0)), abs=0.5)
