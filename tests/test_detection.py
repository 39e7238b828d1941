"""The matched filter, its verdicts, and the fits that follow a faint wave."""

import json
import re
from dataclasses import replace

import faults
import numpy as np
import pytest
import quiet_days
from calibrate import upper_tail
from conftest import QUICK
from hypothesis import given
from hypothesis import strategies as st
from real_events import Case, score

import workbench as wb
from workbench.datasets import new_series, seconds_after, time_at
from workbench.locate.detection import chance
from workbench.locate.detection.matched import MOST_OF_ONE_LINE, octave_filters
from workbench.locate.detection.verdict import detect, event_filter
from workbench.signals.detrend import detrend

ORIGIN = np.datetime64("2020-01-01T12:00", "ns")
SETTINGS = wb.Event("", ORIGIN).with_settings(other_inputs=False).settings
TIME_S, SOURCE = np.arange(-1500.0, 1801.0, 30.0), (35.0, 179.5)
on_illapel = pytest.mark.xdist_group("illapel")


def noise(seed=0, count=12):
    """Synthetic lines of white noise, on a ring around `SOURCE`, which crosses the date line."""
    random, turn = np.random.default_rng(seed), np.linspace(0, 2 * np.pi, count, endpoint=False)
    flat = np.ones((count, len(TIME_S)))
    return new_series(
        [f"S{index}" for index in range(count)],
        ["G01"] * count,
        time_at(TIME_S, ORIGIN),
        tec=random.normal(20, 0.02, flat.shape),
        azimuth=random.uniform(0, 360, (count, 1)) * flat,
        elevation=random.uniform(45, 80, (count, 1)) * flat,
        arc=np.zeros(flat.shape, int),
        station_latitude=SOURCE[0] + 2 * np.cos(turn),
        station_longitude=(SOURCE[1] + 2.5 * np.sin(turn) + 180) % 360 - 180,
    )


def with_wave(series, swing_tecu):
    """With a synthetic N-wave from the plain integral, which shares no kernel with the detector."""
    settings = wb.Event("", ORIGIN).with_settings(
        refraction=True, coupling=True, layer="chapman", f107_sfu=130
    )
    medium = wb.Medium.from_settings(settings.settings, *SOURCE, ORIGIN)
    model = wb.ForwardModel(wb.Sights.from_series(series, ORIGIN), medium)
    wave = model.reference(wb.Source(*SOURCE), [wb.Wave(820, 240, pulse="n-wave")])
    wave *= swing_tecu / np.abs(detrend(wave, 30, 300)).max()
    return series.assign(tec=series["tec"] + wave)


def largest_z(series):
    return float(event_filter(series, ORIGIN, SETTINGS).z().max())


def test_z_of_a_fixed_source_is_about_standard_normal_in_white_noise():
    z = np.concatenate([event_filter(noise(s), ORIGIN, SETTINGS).z().ravel() for s in range(3)])
    # The octaves overlap, and their trust and the shared votes are allowed for only roughly.
    assert 0.8 < np.sqrt(np.mean(z[z > 0] ** 2)) < 1.3


def test_the_fast_sums_are_the_formula():
    matched = event_filter(with_wave(noise(), 0.05), ORIGIN, SETTINGS)
    z = matched.z()
    place, variant, start = np.unravel_index(np.argmax(z), z.shape)
    cross = square = 0.0
    for line in range(len(matched.lines)):
        tec = matched.templates.tec(line, *matched.places[:, [place]])[:, 0, variant]
        m, w = octave_filters()[0] @ tec, matched.weight[line, :, start]
        cross += matched.share[line] * np.sum(w * matched.measured[line, :, start] * m)
        square += matched.variance_share[line] * np.sum(w * m**2)
    assert z.max() == pytest.approx(abs(cross) / np.sqrt(square), rel=1e-3)


def test_z_ignores_sign_scale_trends_and_flagged_slips():
    series = with_wave(noise(), 0.1)
    z, late = largest_z(series), (TIME_S > 0).astype(int)
    assert largest_z(series.assign(tec=-7 * series["tec"] + TIME_S / 100)) == pytest.approx(z, 0.02)
    slipped = series.assign(tec=series["tec"] + 40 * late, arc=series["arc"] + late)
    assert largest_z(slipped) == pytest.approx(z, rel=0.05)


def test_a_wave_that_no_line_shows_is_found_at_its_place(tmp_path):
    event = quiet_days.as_event(with_wave(noise(count=30), 0.05), ORIGIN, tmp_path)
    result = wb.locate_event(event, ["arrival", "space-time", "simulation", "waveform"])
    assert result.picks["used"].sum() < 4 and result.detection.chance < 0.005
    assert wb.distance_km(*result.detection.evidence.match.place, *SOURCE) < 150
    assert list(result.solutions) == ["waveform"]
    assert sum("Skipped a method" in note for note in result.notes) == 3
    assert wb.distance_km(*result.solutions["waveform"].place, *SOURCE) < 60
    stack = result.detection.evidence.stack()
    assert np.corrcoef(stack["measured"], stack["modelled"])[0, 1] > 0.6
    wb.save_result(result, tmp_path / "out")
    page = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert all(f'alt="{title}"' in page for title in ("Evidence", "Matched lines", "TEC maps"))
    stored = json.loads((tmp_path / "out/solutions.json").read_text())["detection"]
    assert stored["statistic"] == result.detection.statistic > stored["threshold"]


def test_a_glitch_on_one_line_is_no_detection():
    series = noise(count=1)
    series["tec"].values[0] += np.exp(-(((TIME_S - 800) / 150) ** 2)) * np.sin(TIME_S / 35)
    verdict = detect(series, ORIGIN, SETTINGS)
    assert verdict.statistic == pytest.approx(MOST_OF_ONE_LINE, abs=0.01) and not verdict.detected
    assert verdict.ruled_out_tecu is None and "Too few lines" in verdict.reason


def test_a_stuck_receiver_does_not_veto_the_rest():
    series = with_wave(noise(), 0.15)
    series["tec"].values[:3] = 20.0
    assert detect(series, ORIGIN, SETTINGS).detected


def test_not_detected_says_what_it_rules_out():
    verdict = detect(noise(), ORIGIN, SETTINGS, SOURCE)
    assert not verdict.detected and f"{verdict.ruled_out_tecu:.2g} TECU" in verdict.reason
    for factor, found in ((1.2, True), (0.25, False)):
        series = with_wave(noise(), factor * verdict.ruled_out_tecu)
        assert detect(series, ORIGIN, SETTINGS, SOURCE).detected == found
    far = detect(noise(), ORIGIN, SETTINGS, (10.0, 150.0))
    assert far.ruled_out_tecu is None and "No line passes near enough" in far.reason
    early = detect(noise().isel(time=TIME_S < 400), ORIGIN, SETTINGS)
    assert (early.detected, early.statistic) == (False, None) and "nothing out" in early.reason


def test_an_epicenter_helps_only_a_faint_wave_and_says_so():
    verdicts = [
        [detect(with_wave(noise(), swing), ORIGIN, SETTINGS, given) for given in (None, SOURCE)]
        for swing in (0.04, 0.045, 0.05, 0.055, 0.06, 0.2)
    ]
    helped = [aided for alone, aided in verdicts if aided.detected and not alone.detected]
    assert helped and all(one.near_epicenter and "given epicenter" in one.reason for one in helped)
    assert verdicts[-1][1].detected and not verdicts[-1][1].near_epicenter
    assert detect(with_wave(noise(), 0.2), ORIGIN, SETTINGS, (-35.0, 179.5)).detected  # mistyped


@pytest.mark.parametrize("minutes", [-14, 14])
def test_a_wave_at_another_origin_time_is_pointed_to(minutes, tmp_path):
    late = with_wave(noise(), 0.1)
    event = quiet_days.as_event(late, ORIGIN + np.timedelta64(minutes, "m"), tmp_path)
    answer = wb.locate_event(event, []).answer()
    told = re.match(r"In doubt \(a wave stands out with an origin time (\d+) minutes (\w+)", answer)
    assert abs(int(told[1]) - 14) <= 3 and told[2] == ("earlier" if minutes > 0 else "later")
    assert not detect(noise(), ORIGIN, wb.Settings()).doubts


def test_restless_hours_raise_the_threshold_and_quiet_ones_do_not():
    quiet = chance.quiet_values()
    assert chance.unrest(quiet[::47]) == 1 and chance.unrest(np.full(5, 9.0)) == 1
    assert chance.unrest(1.3 * quiet[23::47]) == pytest.approx(1.26, abs=0.02)
    assert chance.unrest(np.append(quiet[23::47][1:], 40.0)) < 1.1  # a main shock, hours before


def test_the_constants_are_those_of_the_shipped_quiet_values():
    assert upper_tail(chance.quiet_values()) == pytest.approx((chance.LEVEL, chance.SPREAD), 0.03)
    assert np.mean(chance.quiet_values() > chance.z_for(0.005, chance.USUAL_SIZE)) <= 0.01


@given(st.floats(3, 12), st.integers(1, 10**6), st.integers(1, 10**6))
def test_a_z_is_as_rare_at_another_size(z, size, other):
    moved = float(chance.at_size(z, size, other))
    assert chance.false_alarms(moved, other) == pytest.approx(chance.false_alarms(z, size))
    assert (moved - z) * (other - size) >= -1e-6


def test_a_released_detection_is_still_made_of_two_values():
    assert wb.Detection(True, "why") == wb.Detection(detected=True, reason="why")


@on_illapel
def test_the_map_is_told_neither_the_epicenter_nor_the_picks(illapel):
    event = replace(illapel.event, epicenter=(-30.0, -70.0)).with_settings(
        threshold=1000, other_inputs=False
    )
    result = wb.locate_event(event, "waveform")
    assert not result.picks["used"].any()
    solution, usual = result.solutions["waveform"], illapel.solutions["waveform"]
    assert (solution.place, solution.ellipse) == (usual.place, usual.ellipse)


@on_illapel
def test_one_station_of_illapel_is_enough():
    assert score("illapel-2015", Case("illapel-2015", ("TOLO",)).locate(**QUICK))[2]


def test_one_rinex_file_goes_to_a_report(real_data, run, tmp_path):
    folder = (real_data / "tohoku-2011").as_posix()
    (tmp_path / "one.toml").write_text(
        f'origin_time = 2011-03-11T05:46:24Z\nobservations = ["{folder}/02140700.11o.gz"]\n'
        f'orbits = ["{folder}/*.11n"]'
    )
    arguments = "--method", "waveform", "--json", "--out", tmp_path
    code, out, _ = run("locate", tmp_path / "one.toml", *arguments)
    assert code == 0 and "8 other half hours" in json.loads(out)["reason"]
    assert score("tohoku-2011", wb.load_solutions(tmp_path / "solutions.json")["waveform"])[2]
    assert 'alt="Evidence"' in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.slow
def test_a_storms_own_hours_raise_its_threshold(real_data):
    observations, orbits = map(tuple, quiet_days.files("storm-2003"))
    event = wb.Event(
        "storm", np.datetime64("2003-10-30T21:14:47", "ns"), None, observations, orbits
    )
    alone = wb.locate_event(event.with_settings(other_hours=False), []).detection
    held = wb.locate_event(event, []).detection
    assert alone.statistic > alone.threshold and "raise the threshold" in held.reason
    assert held.threshold > 1.1 * alone.threshold and held.chance > 5 * alone.chance


@pytest.mark.parametrize(("rake_deg", "published"), [(0, -2.747e-3), (90, -3.564e-2)])
def test_the_faults_ground_moves_as_in_okadas_table(rake_deg, published):
    assert faults.okada_uplift(2, 3, 4, 70, 3, 2, rake_deg) == pytest.approx(published, rel=1e-3)


def test_a_small_fault_on_real_backgrounds(real_data):
    fault = faults.fault("small", 1000)
    assert seconds_after(fault.background["time"].values[0], fault.origin_time) < -2600
    verdicts = [detect(fault.series(swing), fault.origin_time, SETTINGS) for swing in (0, 0.12)]
    assert [one.detected for one in verdicts] == [False, True]
    assert wb.distance_km(*verdicts[1].evidence.match.place, *fault.middle) < 120
