"""Slips that only a fit can show. Each is made on Illapel's series, and must open the answer."""

import json
import re
from dataclasses import replace

import numpy as np
import pytest
from conftest import QUICK
from quiet_days import as_event
from real_events import Case, score

import workbench as wb
from workbench.geometry import from_local
from workbench.io.solutions import as_json
from workbench.locate.dissent import dissent
from workbench.signals.background import vertical_tecu

pytestmark = pytest.mark.xdist_group("illapel")


@pytest.fixture
def locate(illapel, tmp_path):
    def located(series=illapel.series, minutes=0, **settings):
        event = as_event(series, illapel.event.origin_time + np.timedelta64(minutes, "m"), tmp_path)
        result = wb.locate_event(event.with_settings(**QUICK | settings), "waveform")
        told = json.loads(as_json(result.solutions, result.header()))["solutions"]["waveform"]
        assert set(told["doubts"]) <= set(told["warnings"])
        return result.answer(), result.solutions["waveform"]

    return located


def changed(**changes):
    return Case("illapel-2015", **changes).series()


@pytest.mark.parametrize(
    ("minutes", "way"), [pytest.param(-5, "later", marks=pytest.mark.slow), (5, "earlier")]
)
def test_a_wrong_origin_time_is_put_right_and_nothing_is_changed(locate, minutes, way):
    answer, solution = locate(minutes=minutes, other_inputs=True)
    told = re.match(rf"In doubt \(the data fit clearly better .*? (\d+) minutes {way}", answer)
    assert abs(int(told[1]) - 5) <= 1
    assert solution.ellipse.semi_minor_km > 150 and -60 <= solution.parameters["start_s"] <= 150
    if minutes > 0:  # the fit then misses the first pulse
        assert "must not be filtered" in " ".join(solution.doubts) and "poor fit" in answer


def test_stations_of_the_other_sign_are_named(locate):
    answer, _ = locate(changed(negated=("TOLO", "PFRJ", "CRZL")), other_inputs=True)
    assert answer.startswith("In doubt (the TEC of CRZL, PFRJ, TOLO fits clearly better with the")


def test_the_other_sign_at_all_stations_is_sinking_ground(illapel, locate):
    answer, solution = locate(illapel.series.assign(tec=-illapel.series["tec"]))
    assert answer.startswith("In doubt (the TEC of all stations") and solution.parameters["sinks"]
    assert "sinking ground" in solution.doubts[0] and score("illapel-2015", solution)[0] < 40


def test_a_station_with_a_wrong_clock_is_named(illapel, locate):
    series = illapel.series
    late = series[["tec", "arc"]].shift(time=5, fill_value={"tec": np.nan, "arc": -1})
    wrong = series["station"] == "TAMR"
    answer, _ = locate(
        series.assign({name: series[name].where(~wrong, late[name]) for name in late})
    )
    assert re.match(r"In doubt \(.* (at|of) TAMR\b", answer)


@pytest.mark.slow
def test_series_that_were_filtered_before_end_in_the_right_place_or_in_doubt(locate):
    _, solution = locate(changed(band_passed=True))
    assert score("illapel-2015", solution)[0] < 50 or "filtered" in "".join(solution.doubts)


def test_the_background_shows_the_sign_and_a_filter(illapel):
    series = illapel.series
    slant = 1 / np.cos(np.arcsin(6371 / 6721 * np.cos(np.radians(series["elevation"]))))
    assert vertical_tecu(series.assign(tec=12 * slant - 40)) == pytest.approx(12)
    assert vertical_tecu(series) > 20 > 0.5 > abs(vertical_tecu(changed(band_passed=True)))
    assert np.isnan(vertical_tecu(series.assign(elevation=0 * series["elevation"] + 45)))


def test_other_methods_that_agree_elsewhere_are_named(illapel):
    best = illapel.solutions["waveform"]

    def told(**east_km):
        solutions = {"waveform": best}
        for name, km in east_km.items():
            latitude, longitude = from_local(km, 0.0, *best.place)
            solutions[name.replace("_", "-")] = replace(
                best, latitude=latitude, longitude=longitude
            )
        return dissent(solutions, "waveform")

    (doubt,) = told(space_time=196, space_time_exact=210, arrival=150, simulation=-400)
    answer = best.doubting([doubt]).sentence()
    assert answer.startswith("In doubt (the methods space-time, space-time-exact and arrival agree")
    assert not told(space_time=196, space_time_exact=200)  # they are near enough one method
    assert not told(space_time=196, arrival=-196) and not told(space_time=60, arrival=60)
