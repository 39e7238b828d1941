"""A source with a length and a strike."""

import json
from dataclasses import replace

import faults
import numpy as np
import pytest
from conftest import QUICK
from hypothesis import given
from hypothesis import strategies as st
from real_events import recorded

import workbench as wb
from workbench.geometry import line_ends, to_local
from workbench.io.solutions import as_geojson
from workbench.locate.added.waveform.descent import NUDGE_KM, nudged
from workbench.locate.added.waveform.extended import Extended, delay_matrices
from workbench.locate.added.waveform.problem import Problem
from workbench.model.added.fault import SHAPE_SCORES, FaultShape
from workbench.model.unknowns import take

on_illapel = pytest.mark.xdist_group("illapel")
SCORES = st.lists(st.floats(-3, 3), min_size=4, max_size=4)


@given(st.sampled_from(["dip-slip", "strike-slip"]), st.floats(0, 6.3), SCORES)
def test_patches_count_from_the_centre_of_their_motion(slip, strike_rad, scores):
    point = dict(zip(SHAPE_SCORES, scores, strict=True), strike_rad=strike_rad)
    patches = FaultShape.from_scores(slip, point).patches()
    size = np.abs(patches.motion)
    centre = [size @ values for values in (patches.east_km, patches.north_km, patches.delay_s)]
    assert [size.sum(), *centre] == pytest.approx([1, 0, 0, 0], abs=1e-9)
    assert (abs(patches.motion.sum()) < 1e-9) == (slip == "strike-slip")


def test_a_fault_lies_along_its_strike_and_breaks_from_its_first_point():
    patches = FaultShape("dip-slip", 90.0, 260.0, -1.0, 40.0, 0.5).patches()
    rises = patches.motion > 0
    assert patches.north_km[rises].min() > 0 > patches.north_km[~rises].max()
    east_km = patches.east_km[rises]
    assert np.ptp(east_km) == pytest.approx(260 * 7 / 8)
    assert np.polyfit(east_km, patches.delay_s[rises], 1)[0] == pytest.approx(1 / 2.6, rel=0.03)


@given(st.floats(-150, 150))
def test_a_delay_is_that_of_the_closed_form(delay_s):
    time_s = np.arange(300.0, 1800.0, 30.0)

    def pulse(t):
        return np.tanh((t - 900) / 100) + 1 + np.exp(-(((t - 900) / 200) ** 2)) * np.sin(t / 40)

    delayed = delay_matrices(time_s, np.array(delay_s)) @ pulse(time_s)
    assert delayed == pytest.approx(pulse(time_s - delay_s), abs=0.02)


@on_illapel
def test_the_descent_sees_the_same_fault_as_the_plain_sum(illapel):
    lines = wb.Likelihood(illapel.event, illapel.series, middle=illapel.event.epicenter)
    trial = Problem.of(lines).trial("n-wave")
    model = Extended(trial, "dip-slip")
    point = dict.fromkeys(model.nudges, 0.0) | {"east_km": 30, "north_km": -20, "strike_rad": 0.7}
    point |= {"length_score": 0.5, "first_score": -1, "counter_score": 0.3}
    points, quick = nudged(point, model.nudges), model.nudged_tec(point)

    def plain_sum(one):
        patches = model.shape(one).patches()
        return trial.lines.source_tec(trial.place(one), trial.kind.variants(one), patches)

    plain = np.array([plain_sum(take(points, index)) for index in range(len(quick))])
    assert np.abs(quick - plain).max() < NUDGE_KM / 100 * np.abs(plain).max()
    slopes = [(tec[1::2] - tec[2::2]).reshape(len(point), -1) for tec in (quick, plain)]
    assert min(np.corrcoef(*pair)[0, 1] for pair in zip(*slopes, strict=True)) > 0.95


@on_illapel
def test_illapel_has_a_rupture_along_its_trench(illapel):
    solution = illapel.solutions["waveform"]
    rupture = solution.rupture
    assert rupture.length_interval_km[0] < 200 < rupture.length_interval_km[1]
    assert faults.strike_score(solution.to_dict()["rupture"], 0.0)[1]
    first_km, second_km = (np.array(to_local(*end, *solution.place)) for end in rupture.ends)
    assert first_km == pytest.approx(-second_km, abs=0.1)
    assert 2 * np.hypot(*second_km) == pytest.approx(rupture.length_km, rel=1e-3)
    assert np.degrees(np.arctan2(*second_km)) == pytest.approx(rupture.strike_deg, abs=0.1)
    assert f"rupture {rupture.length_km:.0f} km long" in illapel.answer()
    assert illapel.solutions["arrival"].to_dict()["rupture"] is None


@on_illapel
@pytest.mark.parametrize(("longitude", "pieces"), [(-72.0, 1), (179.9, 2), (-179.9, 2)])
def test_the_rupture_is_a_line_in_geojson(illapel, longitude, pieces):
    solution = illapel.solutions["waveform"]
    ends = tuple(map(tuple, np.transpose(line_ends((-31.0, longitude), 200, 60)).tolist()))
    moved = replace(solution, rupture=replace(solution.rupture, ends=ends))
    line = json.loads(as_geojson({"waveform": moved}, {}))["features"][-1]
    points = np.reshape(line["geometry"]["coordinates"], (pieces, 2, 2))
    assert (*points[0, 0, ::-1], *points[-1, -1, ::-1]) == (*ends[0], *ends[1])
    assert np.ptp(points[..., 0], axis=1).max() < 3 and np.all(np.diff(points[..., 1]) > 0)
    assert line["properties"]["length_km"] == solution.rupture.length_km


@pytest.mark.parametrize(
    ("kind", "slip"),
    [("long", "dip-slip"), pytest.param("strike-slip", "strike-slip", marks=pytest.mark.slow)],
)
def test_a_fault_of_an_elastic_half_space(real_data, tmp_path, kind, slip):
    fault = faults.fault(kind, 104 if kind == "strike-slip" else 100)
    event = fault.event(1.0, tmp_path).with_settings(**QUICK)
    solution = wb.solve("waveform", event, wb.event_series(event))
    assert solution.parameters["slip"] == slip and not solution.doubts
    assert wb.distance_km(*solution.place, *fault.middle) < 45
    assert faults.strike_score(solution.to_dict()["rupture"], fault.strike_deg)[0] < 15
    assert 1 / 1.5 < solution.rupture.length_km / faults.KINDS[kind][0] < 1.5


@pytest.mark.slow
def test_tohokus_strike_keeps_still_and_its_rival_is_named(real_data):
    event, series = recorded("tohoku-2011")
    fits = [
        wb.solve("waveform", event.with_settings(shell_height_km=height_km, **QUICK), series)
        for height_km in (290, 305)
    ]
    assert np.ptp([fit.rupture.strike_deg for fit in fits]) < 15
    for fit in fits:
        assert abs(fit.rival_rupture.strike_deg - fit.rupture.strike_deg) > 15
        assert "fits about as well" in fit.sentence() and "Two ruptures" in " ".join(fit.warnings)
        assert wb.Solution.from_dict(json.loads(json.dumps(fit.to_dict()))) == fit
    result = wb.Result(
        event, series, wb.event_picks(event, series), None, {"waveform": fit}, None, ()
    )
    labels = wb.plots.plot_probability(result).axes[0].get_legend_handles_labels()[1]
    assert {"rupture", "rival rupture"} < set(labels)
