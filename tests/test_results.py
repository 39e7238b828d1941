"""The command line, and what it writes."""

import hashlib
import json
import shutil
import subprocess
import sys
from dataclasses import replace

import pytest
import shapely
import xarray as xr

import workbench as wb
from workbench.io.solutions import as_geojson


def test_out_loads_back(run, synthetic, tmp_path):
    event = synthetic[0]
    code, out, _ = run("locate", event.file, "--method", "arrival", "--json", "--out", tmp_path)
    answer, result = json.loads(out), wb.locate_event(event, "arrival")
    assert (code, answer["detected"], answer["preferred"]) == (0, True, "arrival")
    assert {"latitude", "longitude", "velocity_m_s", "rms_s", "n_lines", "warnings"} < answer[
        "solutions"
    ]["arrival"].keys()
    assert list(answer["solutions"]["arrival"]["ellipse"]) == [
        "confidence",
        "semi_major_km",
        "semi_minor_km",
        "azimuth_deg",
    ]
    for name in ("solutions.json", "solutions.geojson"):
        assert wb.load_solutions(tmp_path / name) == result.solutions
    xr.testing.assert_identical(wb.load_series(tmp_path / "series.nc"), result.series)
    xr.testing.assert_allclose(wb.load_picks(tmp_path / "picks.csv"), result.picks, atol=1e-6)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert page.count('src="data:image/png') == page.count("src=") == 8
    assert hashlib.sha256((event.folder / "0001.obs").read_bytes()).hexdigest() in page
    assert "Synthetic data" in page


def test_files_of_format_1_still_open(pytestconfig):
    folder = pytestconfig.rootpath / "tests" / "format-1"
    for name in ("solutions.json", "solutions.geojson"):
        assert wb.load_solutions(folder / name)["space-time"].place == pytest.approx(
            (-3.82, 101.95), abs=0.01
        )
        assert not wb.load_solutions(folder / name)["space-time"].settings.series.own_rate
    assert (
        wb.locate_event(wb.open_event(folder / "event.toml"), "space-time")
        .solutions["space-time"]
        .n_lines
        == 9
    )
    stored = wb.load_series(folder / "series.nc")
    assert stored["tec"].shape == (2, 10)
    xr.testing.assert_allclose(
        wb.read_series(folder / "series.csv")["tec"], stored["tec"], atol=1e-5
    )


def test_no_disturbance_is_a_result(run, tmp_path):
    event, _ = wb.synthetic_event(tmp_path, 11, "quiet", stations=4)
    code, out, _ = run("locate", event.file, "--json", "--out", tmp_path / "out")
    assert (code, json.loads(out)["detected"], json.loads(out)["solutions"]) == (0, False, {})
    assert "Not detected" in (tmp_path / "out/report.html").read_text(encoding="utf-8")


def test_users_text_stays_text_and_inputs_are_kept(run, tmp_path, pytestconfig):
    table = (
        (pytestconfig.rootpath / "data/tohoku-2011/picks.csv")
        .read_text()
        .replace("MIZU", r"<i>$\x$")
    )
    (tmp_path / "picks.csv").write_text(table)
    (tmp_path / "e.toml").write_text(
        "name = '<script>$^$'\nprovenance = '<b>$_$'\norigin_time = 2011-03-11T05:46:24Z\n"
        "picks = 'picks.csv'"
    )
    code, out, err = run("locate", tmp_path / "e.toml", "--out", tmp_path)
    assert code == 0 and "arrival *" in out and "needs series" in err
    page = (tmp_path / "report.html").read_text(encoding="utf-8").lower()
    assert "&lt;script&gt;" in page and not any(tag in page for tag in ("<script", "<i>", "<b>"))
    assert (tmp_path / "picks.csv").read_text() == table and (tmp_path / "new-picks.csv").exists()


@pytest.mark.parametrize(
    ("place", "kind"), [((0, 0), "Polygon"), ((-17, 179.9), "MultiPolygon"), ((89.9, 0), None)]
)
def test_geojson_ellipses_anywhere(sumatra, place, kind):
    solution = replace(wb.solve("space-time", *sumatra), latitude=place[0], longitude=place[1])
    polygon = shapely.geometry.shape(
        json.loads(as_geojson({"": solution}, {}))["features"][1]["geometry"]
    )
    assert polygon.is_valid and polygon.intersects(shapely.Point(place[::-1]))
    assert kind in (None, polygon.geom_type)
    assert (
        polygon.bounds[0] >= -180
        and polygon.bounds[2] <= 180
        and not polygon.contains(shapely.Point(90, place[0] - 30))
    )


@pytest.mark.parametrize("place", [(-17, 179.9), (89, 30), (-33, -72)])
def test_maps_anywhere(place):
    figure = wb.plots.plot_vertical_tec(wb.Source(*place), wb.Wave(), [900])
    assert len(figure.png()) > 30_000
    assert len(figure.axes[0].patches[0].get_path()) > 100  # coasts


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["locate", "absent.toml"], "absent.toml: no such event"),
        (["locate", "tohoku-2011", "--method", "waveform"], "needs series"),
        (["tec", "absent.obs", "--out", "x.csv"], "absent.obs"),
        (["tec", "a", "--out", "x.txt"], ".csv or .nc"),
    ],
)
def test_bad_input_exits_2_with_one_message(run, arguments, words):
    code, out, err = run(*arguments)
    assert (code, out, err.count("\n")) == (2, "", 1)
    assert words in err


def test_init_overwrites_nothing(run, tmp_path):
    run("init", tmp_path)
    (tmp_path / "02_picking.ipynb").write_text("mine")
    shutil.rmtree(tmp_path / "examples")
    assert run("init", tmp_path)[0] == 0
    assert (tmp_path / "02_picking.ipynb").read_text() == "mine"
    assert wb.open_event(tmp_path / "examples/tohoku-2011/picks.toml").name == "Tohoku 2011"


def test_help_imports_nothing_heavy():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "workbench", "--help"],
        capture_output=True,
        text=True,
        check=True,
    )
    assert "locate" in done.stdout and "numpy" not in done.stderr
