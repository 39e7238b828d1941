"""The numbers that the notebooks' answers quote. Each is read from its answer, and worked out."""

import ast
import re
from functools import cache
from pathlib import Path
from types import SimpleNamespace

import nbformat
import numpy as np
import pytest
from conftest import QUICK
from pytest import approx
from quiet_days import as_event

import workbench as wb
from workbench.datasets import seconds_after, time_at
from workbench.geometry import pierce_point, to_local
from workbench.locate.detection.verdict import detect
from workbench.locate.rivals.front import FASTEST_M_S
from workbench.model.added.atmosphere import Atmosphere
from workbench.model.added.guides import sound_s
from workbench.model.paper.maps import VerticalMap
from workbench.signals.detrend import detrend
from workbench.signals.picking import move_pick

NOTEBOOKS = Path(__file__).resolve().parents[1] / "notebooks"
pytestmark = pytest.mark.xdist_group("illapel")


@cache
def answers():
    """Each answer's text, by notebook and exercise."""
    found = {}
    for path in NOTEBOOKS.glob("*.ipynb"):
        texts = re.findall(
            r"</summary>(.*?)</details>", nbformat.read(path, 4).cells[-1].source, re.S
        )
        found |= {(int(path.name[:2]), index): text for index, text in enumerate(texts, start=1)}
    return found


def quoted(notebook, exercise, words):
    """The number that stands where the words have a #."""
    pattern = re.escape(words).replace(r"\#", r"(\d+(?:\.\d+)?)")
    return float(re.search(pattern, answers()[notebook, exercise])[1])


def test_every_answer_with_a_number_is_tested():
    source = Path(__file__).read_text(encoding="utf-8")
    tested = {(int(a), int(b)) for a, b in re.findall(r"quoted\((\d+), (\d),", source)}
    assert tested == {key for key, text in answers().items() if re.search(r"\d", text)}


def test_00(illapel):
    event, picks = illapel.event, illapel.picks
    air = Atmosphere.from_msis(*event.epicenter, event.origin_time, 130.0, 7.0)
    assert quoted(0, 1, "about # s") == approx(sound_s(air, np.zeros(1), 300.0)[0], abs=10)
    assert quoted(0, 1, "about # s") == approx(300 / quoted(0, 1, "/ # km/s"), abs=5)
    onsets_s = seconds_after(picks["arrival_time"].values[picks["used"].values], event.origin_time)
    assert quoted(0, 1, "near # s") == approx(np.sort(onsets_s)[:3].mean(), abs=30)


def test_01(sumatra):
    panel = wb.widgets.FilterPanel(*sumatra[:2])
    panel.set(period_s=600.0)
    passed = float(re.search(r"passes ([\d.]+)%", panel.status)[1])
    assert quoted(1, 1, "About #%") == approx(passed, abs=3)
    lag_s = np.arange(-3000.0, 3001.0, 5.0)
    steady = detrend(np.cos(2 * np.pi * lag_s / 600), 5.0, 300.0)[len(lag_s) // 2]
    assert quoted(1, 1, "is # here") == approx(steady, abs=0.005)
    pulse = detrend(wb.Wave(duration_s=30.0, phase_rad=0.0).shape(lag_s), 5.0, 300.0)
    assert quoted(1, 2, "# s early") == approx(-lag_s[np.argmax(pulse < pulse.min() / 2)], abs=10)


def test_02(sumatra):
    event, series, picks = sumatra
    pick = picks.sel(line="NTUS-G03")
    lag_s = seconds_after(series["time"].values, pick["time"].values)
    dtec = series["dtec"].sel(line="NTUS-G03").values
    crest_s = lag_s[np.nanargmax(dtec * ((lag_s > -450) & (lag_s < -150)))]
    time = time_at(crest_s, pick["time"].values)
    moved = move_pick(picks, series, "NTUS-G03", "time", time, event.settings)
    before, after = (wb.solve("space-time", event, None, one).place for one in (picks, moved))
    assert quoted(2, 1, "about # km") == approx(wb.distance_km(*before, *after), abs=10)
    assert quoted(2, 1, "the # km error") == approx(
        wb.distance_km(-4, 102, *event.epicenter), abs=2
    )
    assert quoted(2, 2, "= # km") == round(50 / np.tan(np.radians(30)))
    low, high = (pierce_point(0.0, 0.0, 90.0, 30.0, km) for km in (300.0, 350.0))
    assert quoted(2, 2, "about # km") == approx(wb.distance_km(*low, *high), abs=5)


def test_03(sumatra):
    event, _, picks = sumatra
    assert quoted(3, 1, "is # km") == wb.far_field_radius(30, 200)
    panel = wb.widgets.NearFieldPanel(event, picks)
    panel.set(latitude=event.epicenter[0] + 25)
    assert panel.status.startswith("Near field")
    assert quoted(3, 2, ", # s, but") == panel.values["period_s"] / 8
    assert quoted(3, 2, "about # s") == approx(wb.solve("space-time", *sumatra).rms_s, abs=5)


def test_04(sumatra):
    event, series, picks = sumatra
    best, panel = wb.solve("space-time", *sumatra), wb.widgets.FitPanel(*sumatra)
    assert quoted(4, 1, "from # s") == round(best.rms_s)
    misfits_s = []
    for speed_m_s in range(700, 1200, 25):
        panel.set(latitude=-4.72, longitude=102.1, speed_m_s=float(speed_m_s))
        misfits_s.append(float(re.search(r"ε = ([\d.]+) s", panel.status)[1]))
    assert quoted(4, 1, "about # s") == approx(min(misfits_s), abs=3)
    assert quoted(4, 2, "about # s") == approx(best.rms_s, abs=5)
    assert quoted(4, 2, "about # s") / float(picks["period_s"].mean()) == approx(0.45, abs=0.05)
    two = picks.assign(used=picks.used & (picks.station != "BAKO"))
    lucky = wb.solve("space-time", event, series, two)
    assert quoted(4, 3, "to # s") == round(lucky.rms_s)
    assert quoted(4, 3, "# km north") == approx(to_local(*lucky.place, *best.place)[1], abs=10)
    assert not lucky.ellipse.holds(*to_local(*event.epicenter, *lucky.place))


def test_05(sumatra):
    event, series, picks = sumatra
    best = wb.solve("simulation", *sumatra)
    denser = event.with_settings(critical_frequency_mhz=16.0)
    assert wb.solve("simulation", denser, series, picks).place == best.place
    least_s = best.surface.min(["source_height_km", "speed_m_s"])
    row, column = np.nonzero(least_s.values < (1 + quoted(5, 3, "within #%") / 100) * best.rms_s)
    places = least_s["latitude"].values[row], least_s["longitude"].values[column]
    assert wb.distance_km(*places, *best.place).max() > quoted(5, 3, "than # km")


def test_06(sumatra):
    panel, peaks = wb.widgets.MapPanel(sumatra[0], *sumatra[0].epicenter), []
    for tilt_deg in (-40.0, 40.0):
        panel.set(station_km=600.0, zenith_deg=tilt_deg)
        peaks.append(float(re.search(r"sight at ([\d.]+)", panel.status)[1]))
    assert 2 < peaks[0] < 10 and peaks[1] < peaks[0] / 10
    centre_km, inner_km, _ = wb.Wave().radii_km(450.0)
    assert quoted(6, 2, "R_w$ = # km") == approx(centre_km)
    assert quoted(6, 2, "t_d$ = # km") == approx(centre_km - inner_km)
    assert quoted(6, 2, "R_l$ = # km") == approx(inner_km)
    vertical, source = VerticalMap(0.0, 0.0, wb.Medium(), size=21), wb.Source(0.0, 0.0)
    usual, short = (
        max(abs(vertical.at(t, source, [wb.Wave(period_s=T)]).values[10, 10]) for t in (400, 450))
        for T in (240.0, 120.0)
    )
    assert short < usual / 5


def test_07(illapel):
    event, best = illapel.event, illapel.solutions["waveform"]
    told_km = int(re.search(r"(\d+) km north-west", illapel.answer())[1])
    assert quoted(7, 1, "lies # km") == approx(told_km, abs=2)
    assert quoted(7, 1, "reaches # km") == approx(best.ellipse.semi_major_km, abs=2)
    centroid = -quoted(7, 1, "#° S"), -quoted(7, 1, "#° W")
    assert quoted(7, 1, "only # km") == approx(wb.distance_km(*best.place, *centroid), abs=3)
    cut = wb.locate_event(event.with_settings(window_s=(0, 900)), "waveform").solutions["waveform"]
    assert quoted(7, 2, "by about # km") == approx(wb.distance_km(*cut.place, *best.place), abs=5)
    assert quoted(7, 2, "to about # km") == approx(cut.ellipse.semi_major_km, abs=15)
    assert any("before the wave has passed" in warning for warning in cut.warnings)


def test_08(illapel):
    panel = wb.widgets.WaveformPanel(illapel)
    assert quoted(8, 1, "from # to") == approx(panel.solution.ellipse.semi_major_km, abs=2)
    panel.set(stations=("PAZU", "TAMR"))
    assert quoted(8, 1, "about # km") == approx(panel.solution.ellipse.semi_major_km, abs=10)
    tohoku = wb.open_event("tohoku-2011")
    low, high = (
        wb.locate_event(tohoku.with_settings(shell_height_km=km), "arrival").solutions["arrival"]
        for km in (250, 350)
    )
    assert quoted(8, 2, "About # km") == approx(wb.distance_km(*low.place, *high.place), abs=5)
    wind_m_s = quoted(8, 3, "of # m/s")
    assert wind_m_s == wb.Settings().model.wind_m_s
    assert quoted(8, 3, "wave # km") == wind_m_s * quoted(8, 3, "in # s") / 1e3


def test_09(illapel):
    """The thresholds hang on the lines' places, and not on their TEC."""
    event, series = illapel.event, illapel.series
    noise = np.random.default_rng(0).normal(0, 0.02, series["tec"].shape)
    faint = series.assign(tec=0.05 * series["tec"] + noise)
    aided, alone = (
        detect(faint, event.origin_time, event.settings, given) for given in (event.epicenter, None)
    )
    assert quoted(9, 1, "from # to") == approx(aided.threshold, abs=0.06)
    assert quoted(9, 1, "to #. That") == approx(alone.threshold, abs=0.06)
    assert alone.evidence.match.size / aided.evidence.match.size == approx(50, abs=10)


def defined(notebook, **given):
    """The names that a notebook's imports, functions and plain tables define."""
    cells = nbformat.read(next(NOTEBOOKS.glob(f"{notebook}_*")), 4).cells
    tree = ast.parse("\n".join(cell.source for cell in cells if cell.cell_type == "code"))
    tree.body = [
        node
        for node in tree.body
        if isinstance(node, ast.Import | ast.FunctionDef)
        or (isinstance(node, ast.Assign) and isinstance(node.value, ast.Dict))
    ]
    exec(compile(tree, "notebook", "exec"), given)
    return SimpleNamespace(**given)


def test_10(illapel, tmp_path):
    own, lines = defined(10), wb.Likelihood(illapel.event, illapel.series)
    tec = own.ring(lines.sights, -27.5, -71.5, 824.0)
    assert lines.cost(-tec) - lines.cost(1000 * tec) == approx(quoted(10, 1, "adds # to"), abs=1e-3)

    launch, _ = wb.synthetic_event(tmp_path, 1, "quiet", own.stations)
    quiet = wb.event_series(launch)
    wake = own.rocket(wb.Sights.from_series(quiet, launch.origin_time), **own.truth)
    recorded = quiet.assign(tec=quiet["tec"] + 0.3 * wake / np.nanmax(np.abs(wake)))
    ranges = own.rocket_ranges | {"speed_m_s": (1000, 1800)}
    fit = wb.fit_model(own.rocket, ranges, wb.Likelihood(launch, recorded))
    assert fit.on_bounds == ("speed_m_s",)
    assert fit.values["speed_m_s"] == approx(quoted(10, 2, "at # m/s"), abs=5)

    def northern(sights, latitude, longitude, speed_m_s):
        louder = np.exp((sights.pierce_points()[0] - latitude) / 2)
        return louder * own.ring(sights, latitude, longitude, speed_m_s)

    fit = wb.fit_model(northern, own.ranges, lines)
    assert fit.values["latitude"] < -29 and fit.explained < 0.2


def test_11():
    time = np.datetime64("2015-03-21T04:00")
    looking_up = defined(11, event=wb.Event("", time), heights_m=()).looking_up

    def peaks(uplift, **options):
        places = uplift.latitude + np.array([2.0, -2.0]), np.full(2, uplift.longitude)
        tec = wb.simulate(uplift, looking_up(*places, np.arange(300.0, 1801, 15)), **options)
        return np.ptp(tec, axis=1)

    north, south = peaks(wb.Uplift(-31.0, -72.0))
    assert north > 1.5 * south
    weak, twice, great = (peaks(wb.Uplift(35.5, 137, m))[1] for m in (0.01, 0.02, 4))
    assert twice / weak == approx(2, abs=0.05)
    assert great / weak == approx(quoted(11, 2, "about # times"), rel=0.1)
    at_night = peaks(wb.Uplift(35.5, 137, 0.01), vertical_tecu=5)[1]
    assert weak / at_night == approx(quoted(11, 3, "least # times"), rel=1e-3)


def test_12(illapel, tmp_path):
    sights = wb.Sights.from_series(illapel.series, illapel.event.origin_time)
    noise = np.random.default_rng(0).normal(0, 0.02, illapel.series["tec"].shape)

    def cause(tec):
        series = illapel.series.assign(tec=(("line", "time"), tec + noise))
        event = as_event(series, sights.origin_time, tmp_path).with_settings(**QUICK)
        return wb.locate_event(event, []).cause

    assert (
        cause(0.3 * wb.plane_front(sights, 340, 50_000, 900, coupled=False)).kind == "simultaneous"
    )
    assert 1e3 * quoted(12, 1, "than # km/s") == FASTEST_M_S
    own = cause(wb.simultaneous_stir(sights, 800, 30, 900, station="TOLO"))
    assert own.stations == ("TOLO",) and "only TOLO shows it" in own.summary
