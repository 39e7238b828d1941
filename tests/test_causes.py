"""The contest of explanations. Made-up impostors come from `impostors`, not from the rivals."""

import json
from dataclasses import replace

import impostors
import numpy as np
import pytest
import quiet_days
from conftest import QUICK
from hypothesis import given
from hypothesis import strategies as st
from quiet_days import as_event
from test_detection import ORIGIN, SOURCE, TIME_S, noise, with_wave

import workbench as wb
from workbench.geometry import from_local
from workbench.locate.detection import chance

on_illapel = pytest.mark.xdist_group("illapel")


def located(series, folder, origin_time=ORIGIN, methods="waveform", **changes):
    event = replace(as_event(series, origin_time, folder), **changes)
    return wb.locate_event(event.with_settings(**QUICK), methods)


def overhead(east_km, north_km, time_s):
    up = np.full((len(east_km), len(time_s)), 90.0)
    return wb.Sights(*from_local(east_km, north_km, *SOURCE), 0 * up, up, time_s, ORIGIN)


@given(st.floats(0, 360), st.floats(900, 4000))
def test_a_front_reaches_the_side_that_it_comes_from_first(back_azimuth_deg, speed_m_s):
    turn, time_s = np.radians(back_azimuth_deg), np.arange(0.0, 1800.0)
    along_km = np.array([200.0, 0.0, -200.0])
    sights = overhead(along_km * np.sin(turn), along_km * np.cos(turn), time_s)
    tec = wb.plane_front(sights, back_azimuth_deg, speed_m_s, 900, coupled=False, middle=SOURCE)
    assert time_s[tec.argmax(axis=1)] == pytest.approx(900 - 1e3 * along_km / speed_m_s, abs=1.5)


def test_a_flare_grows_with_a_lines_slant_and_a_receivers_fault_does_not():
    elevation = np.array([[90.0], [45.0], [20.0]]) + 0 * TIME_S
    sights = wb.Sights(np.zeros(3), np.zeros(3), 0 * elevation, elevation, TIME_S, ORIGIN)
    slant = 1 / np.sqrt(1 - (6371 / 6671 * np.cos(np.radians(elevation[:, 0]))) ** 2)
    assert wb.simultaneous_stir(sights, 600, 10, 1e9)[:, -1] == pytest.approx(slant, rel=0.02)
    own = wb.simultaneous_stir(sights, 600, 10, 1e9, slant_power=0)
    assert own[:, -1] == pytest.approx(1, rel=1e-3) and own[:, TIME_S == 600] == pytest.approx(0.5)


def test_ankaras_flare_is_a_stir_in_daylight(real_data, run, tmp_path):
    folder = (real_data / "impostors").as_posix()
    (tmp_path / "event.toml").write_text(
        "origin_time = 2003-10-28T10:52:00Z\n"
        f'observations = ["{folder}/ankr3010.03o.gz"]\norbits = ["{folder}/brdc3010.03n.gz"]\n'
        "[detection]\nother_hours = false\n"
    )
    code, out, _ = run("locate", tmp_path / "event.toml", "--json", "--out", tmp_path / "out")
    told = json.loads(out)
    assert (code, told["detected"], told["solutions"]) == (0, False, {})
    assert list(told)[:2] == ["format_version", "cause"]
    assert told["cause"]["kind"] == "simultaneous" and told["cause"]["in_daylight"]
    assert json.loads((tmp_path / "out/solutions.json").read_text())["cause"] == told["cause"]
    assert wb.load_solutions(tmp_path / "out/solutions.json") == {}
    page = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert page.index("A simultaneous stir") < page.index('alt="Explanations"')


def test_a_flare_has_no_place_unless_a_method_is_asked_for(tmp_path):
    series, noon = noise(), ORIGIN - np.timedelta64(12, "h")
    series = series.assign_coords(time=series["time"] + (noon - ORIGIN))
    flare = impostors.flare_tec(np.random.default_rng(0), series, noon, 700.0)
    result = located(series.assign(tec=series["tec"] + flare), tmp_path, noon)
    cause = result.cause
    assert (cause.kind, cause.in_daylight, cause.at_all_stations) == ("simultaneous", True, True)
    assert not (result.detection.detected or result.solutions or result.detection.ruled_out_tecu)
    assert result.answer().startswith("A simultaneous stir")
    assert wb.solve("waveform", result.event, result.series).ellipse.semi_major_km > 0


@pytest.mark.parametrize(("epicenter", "from_there"), [((35, 140), True), ((0, 179), False)])
def test_a_front_has_a_direction_and_a_speed(epicenter, from_there, tmp_path):
    scene = impostors.Scene(noise(count=20), ORIGIN, SOURCE)
    tec = impostors.front_tec(np.random.default_rng(0), scene, 3.0, 280.0, 900.0)
    result = located(scene.plus(scene.swinging(tec, 0.5)).series, tmp_path, epicenter=epicenter)
    cause = result.cause
    assert (cause.kind, cause.from_epicenter, result.solutions) == ("front", from_there, {})
    assert cause.back_azimuth_interval_deg[0] < 280 < cause.back_azimuth_interval_deg[1]
    assert cause.speed_interval_m_s[0] < 3000 < cause.speed_interval_m_s[1]
    assert np.ptp(cause.back_azimuth_interval_deg) < 40


@pytest.mark.parametrize("seed", [0, pytest.param(1, marks=pytest.mark.slow)])
def test_loud_lines_that_share_nothing_get_no_place_and_no_sure_cause(seed, tmp_path):
    series, random = noise(), np.random.default_rng(seed)
    for line in range(12):
        lag_s = TIME_S - random.uniform(500, 1500)
        swing = np.sin(lag_s / random.uniform(15, 60)) * np.exp(-((lag_s / 150) ** 2))
        series["tec"].values[line] += random.choice([-1, 1]) * swing
    result = located(series, tmp_path)
    # A front can follow three or four of them by chance, and must then say how little that is.
    words = {"unexplained": "Some lines stand out", "front": "It explains only"}[result.cause.kind]
    assert words in result.answer()
    assert not (result.solutions or result.detection.ruled_out_tecu)


def test_quiet_lines_have_no_cause_and_no_figure_of_one(tmp_path):
    result = located(noise(), tmp_path)
    assert result.cause is None and result.header()["cause"] is None
    shown_tecu = np.nanmax(np.abs(result.series["dtec"].sel(time=slice(ORIGIN, None))))
    assert result.detection.ruled_out_tecu >= shown_tecu
    with pytest.raises(wb.InputError, match="needs a contest"):
        wb.plots.plot_causes(result)


def test_a_fit_passes_by_itself_where_z_falls_short(tmp_path):
    event = as_event(with_wave(noise(), 1.0), ORIGIN, tmp_path)
    strict = event.with_settings(false_alarm_chance=1e-9, **QUICK | {"waves": ["n-wave"]})
    result = wb.locate_event(strict, [])
    assert result.detection.statistic < result.detection.threshold and result.detection.detected
    assert result.answer() == "A nearby source fits best. No method has located it."


@on_illapel
def test_illapel_is_a_source_and_its_figure_shows_the_rivals(illapel):
    costs = illapel.cause.costs
    assert illapel.cause.kind == "source" and illapel.answer().startswith("A nearby source")
    assert costs["source"] + 30 < min(costs["front"], costs["simultaneous"])
    assert illapel.detection.chance == chance.rarest() > 1 / 1000
    panels = wb.plots.plot_causes(illapel, most_lines=3).axes
    assert [len(axes.lines) for axes in panels] == [6, 6, 6]
    assert ["the lowest" in axes.get_title() for axes in panels] == [True, False, False]


@on_illapel
@pytest.mark.slow
def test_illapel_is_located_under_a_flare(illapel, tmp_path):
    scene = impostors.illapel_in_a_flare(7, 0)
    result = located(scene.series, tmp_path, scene.origin_time)
    assert result.cause.kind == "source"
    places = (one.solutions["waveform"].place for one in (result, illapel))
    assert wb.distance_km(*next(places), *next(places)) < 60
    assert result.cause.removed == any("Took a stir" in note for note in result.notes)


def test_an_event_of_picks_alone_has_no_cause():
    assert wb.locate_event(wb.open_event("tohoku-2011"), "arrival").cause is None


@pytest.mark.slow
def test_a_real_glitch_on_one_line_gets_no_place(real_data, tmp_path):
    day, time = quiet_days.quiet_day("europe-2018"), quiet_days.half_hours("europe-2018")[36]
    series = quiet_days.window(day.isel(line=day["station"] == "HUEG"), time)
    result = located(series, tmp_path, time)
    assert result.cause.kind == "unexplained" and "(HUEG-G13)" in result.answer()
