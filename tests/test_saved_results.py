"""A saved folder is one whole result: it opens, repeats, says what was done, and never mixes."""

import json
import re
import shutil
from dataclasses import replace
from pathlib import Path

import impostors
import numpy as np
import pandas as pd
import pytest
from conftest import QUICK
from hypothesis import given
from hypothesis import strategies as st
from quiet_days import as_event
from test_detection import ORIGIN, noise
from test_journal_figures import NAMES, draw, made_up_scan

import workbench as wb
from workbench.io.event import read_event
from workbench.io.event_text import event_text

pytestmark = pytest.mark.xdist_group("illapel")
TESTS = Path(__file__).parent
OF_A_RESULT = [name for name in NAMES if name not in ("plot_scan", "plot_vertical_tec")]


@pytest.fixture(scope="module")
def saved(illapel, tmp_path_factory):
    """Illapel's folder. Tests must leave it as it is."""
    return wb.save_result(illapel, tmp_path_factory.mktemp("saved"))[0].parent


@pytest.fixture(scope="module")
def of_picks():
    return wb.locate_event(wb.open_event("tohoku-2011"), ["arrival", "space-time"])


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def same_picture(one, other):
    pixels = [np.asarray(figure.pixels(40), int) for figure in (one, other)]
    return np.abs(pixels[0] - pixels[1]).max() < 20


def test_a_folder_opens_as_the_result_that_was_saved(illapel, saved):
    loaded = wb.load_result(saved)
    assert (loaded.solutions, loaded.cause) == (illapel.solutions, illapel.cause)
    assert (loaded.detection, loaded.notes) == (illapel.detection, illapel.notes)
    assert str(loaded) == str(illapel) and loaded.header() == illapel.header()
    pd.testing.assert_frame_equal(loaded.to_dataframe(), illapel.to_dataframe())
    for name in OF_A_RESULT:
        assert same_picture(draw(name, loaded), draw(name, illapel)), name


@pytest.mark.slow
def test_tohoku_repeats_from_its_folder_alone(real_data, run, tmp_path):
    shutil.copytree(real_data / "tohoku-2011", tmp_path / "rinex")
    files = {"observations": ("*.11o.gz",), "orbits": ("*.11n",), "folder": tmp_path / "rinex"}
    event = replace(wb.open_event("tohoku-2011"), picks=None, **files)
    result = wb.locate_event(event.with_settings(elevation_mask_deg=18, **QUICK), "waveform")
    wb.save_result(result, tmp_path / "first")
    shutil.rmtree(tmp_path / "rinex")
    moved = (tmp_path / "first").rename(tmp_path / "moved")
    again = wb.locate_event(wb.open_event(moved / "event.toml"), "waveform")
    for other in (wb.load_result(moved), again):
        assert other.answer() == result.answer()
        pd.testing.assert_frame_equal(other.to_dataframe(), result.to_dataframe(), rtol=1e-3)
        assert same_picture(*(wb.plots.plot_probability(one) for one in (other, result)))
    told = json.loads((moved / "solutions.json").read_text())
    assert told["settings"]["in_effect"]["f107_sfu"] == pytest.approx(118, abs=1)
    assert "F10.7 = 118" in told["methods"] and "mask of 18°" in told["methods"]


@pytest.mark.parametrize("name", ["tohoku-2011", "sumatra-2000"])
def test_the_event_file_repeats_a_run_on_given_picks(name, run, tmp_path):
    event = wb.open_event(name).with_settings(shell_height_km=340, radius_km=700)
    result = wb.locate_event(event, "space-time")
    wb.save_result(result, tmp_path)
    command = (tmp_path / "event.toml").read_text().splitlines()[0].split("workbench ")[1].split()
    assert command == ["locate", "event.toml", "--method", "space-time"]
    code, out, _ = run(command[0], tmp_path / command[1], *command[2:], "--out", tmp_path)
    assert (code, out.strip()) == (0, str(result))
    assert wb.load_result(tmp_path).solutions == result.solutions
    assert wb.open_event(tmp_path / "event.toml").reconstructed == event.reconstructed


@pytest.mark.slow
def test_a_source_under_a_flare_repeats_with_the_flare(tmp_path):
    scene = impostors.illapel_in_a_flare(7, 0)
    scene = scene.plus(2 * (scene.series["tec"] - impostors.recorded("illapel-2015")[1]["tec"]))
    result = wb.locate_event(scene.event(tmp_path).with_settings(**QUICK), [])
    wb.save_result(result, tmp_path / "out")
    again = wb.locate_event(wb.open_event(tmp_path / "out/event.toml"), [])
    assert result.cause.removed and again.cause.summary == result.cause.summary


@given(
    name=st.text(),
    interval_s=st.sampled_from([30.0, 15.0]),
    own_rate=st.booleans(),
    period_s=st.none() | st.floats(60, 1800),
    milliseconds=st.integers(0, 10_000),
)
def test_any_event_survives_its_file(
    name, milliseconds, tmp_path_factory, interval_s, own_rate, period_s
):
    time = ORIGIN + np.timedelta64(milliseconds, "ms")
    event = wb.Event(name, time, (1.5, -2.0), ("a b.nc",), positions={"A.B": (3.0, 4.0)})
    event = event.with_settings(interval_s=interval_s, own_rate=own_rate, period_s=period_s)
    (path := tmp_path_factory.getbasetemp() / "any.toml").write_text(event_text(event), "utf-8")
    back = read_event(path)
    for key in ("name", "origin_time", "epicenter", "observations", "positions", "settings"):
        assert getattr(back, key) == getattr(event, key)


def test_a_new_result_leaves_nothing_of_the_old_and_all_of_the_users(saved, tmp_path):
    folder = shutil.copytree(saved, tmp_path / "out")
    mine = {"notes.txt": b"mine", "event.toml": b"mine too", "record-section.png": b"redrawn"}
    for name, content in mine.items():
        (folder / name).write_bytes(content)
    quiet = wb.locate_event(as_event(noise(), ORIGIN, tmp_path).with_settings(**QUICK))
    for _ in range(2):
        written = {path.name for path in wb.save_result(quiet, folder)}
        now = contents(folder)
        assert now.keys() == written | mine.keys() and mine.items() <= now.items()
        assert "new-event.toml" in written and not {"probability.png", "waveform.nc"} & written
    assert wb.load_result(folder).answer() == quiet.answer()


@pytest.mark.parametrize("stage", ["results.saving.page", "io.folder.os.replace"])
def test_an_interrupt_leaves_one_whole_result(stage, saved, of_picks, tmp_path, monkeypatch):
    import os

    folder, plain_replace, calls = shutil.copytree(saved, tmp_path / "out"), os.replace, []

    def interrupted(*arguments):
        if "page" in stage or (
            Path(arguments[1]).parent == folder and calls.append(1) is None and len(calls) == 3
        ):
            raise KeyboardInterrupt
        plain_replace(*arguments)

    monkeypatch.setattr(f"workbench.{stage}", interrupted)
    with pytest.raises(KeyboardInterrupt):
        wb.save_result(of_picks, folder)
    if "page" in stage:
        assert contents(folder) == contents(saved)
    else:
        listed = json.loads((folder / "solutions.json").read_text())["files"]
        assert contents(folder).keys() == {*listed, "solutions.json"}
        assert wb.load_result(folder).solutions == of_picks.solutions


def test_a_new_scan_replaces_the_old_ones_event_files(tmp_path):
    scan = made_up_scan(wb.Cause("front", ""))
    *_, first, second = wb.save_scan(scan, tmp_path)
    second.write_text("edited")
    wb.save_scan(replace(scan, candidates=()), tmp_path)
    assert (
        contents(tmp_path).keys() == {"scan.json", "scan.png", second.name} and not first.exists()
    )


@pytest.mark.parametrize("command", ["locate", "scan"])
def test_an_unwritable_folder_is_refused_before_any_work(command, run, tmp_path):
    (tmp_path / "file").touch()
    code, _, err = run(command, "absent", "--out", tmp_path / "file" / "out")
    assert code == 2 and "cannot be written" in err


def test_an_earlier_releases_folder_opens_and_says_what_it_lacks(of_picks, tmp_path):
    folder = shutil.copytree(TESTS / "release-677b36b", tmp_path / "out")
    with pytest.warns(UserWarning, match="earlier release, which kept no epicenter"):
        result = wb.load_result(folder)
    assert "31.11° S, 72.16° W" in result.answer() and "earlier release" in result.notes[-1]
    for name in OF_A_RESULT:
        if name in ("plot_causes", "plot_detection", "plot_matched_stack"):
            with pytest.raises(wb.InputError, match="this figure needs"):
                draw(name, result)
        else:
            assert draw(name, result).axes
    wb.save_result(of_picks, folder)
    assert not (folder / "waveform.nc").exists() and (folder / "wave.npz").exists()
    with pytest.warns(UserWarning, match="earlier release"):
        assert wb.load_result(TESTS / "format-1").preferred == "space-time"


def test_a_damaged_folder_names_what_is_wrong(saved, tmp_path):
    folder = shutil.copytree(saved, tmp_path / "out")
    (folder / "details.nc").unlink()
    (folder / "event.toml").write_text("edited for another run")
    (folder / "picks.csv").write_bytes((folder / "picks.csv").read_bytes() + b"\n")
    with pytest.warns(UserWarning, match=r"details\.nc is missing.*picks\.csv was changed"):
        assert wb.load_result(folder).event.epicenter == (-31.573, -71.674)
    with pytest.raises(wb.InputError, match=r"holds no solutions\.json"):
        wb.load_result(tmp_path)


def test_the_report_and_the_json_say_what_was_done(saved):
    told = json.loads((saved / "solutions.json").read_text())
    groups, page = told["settings"], (saved / "report.html").read_text(encoding="utf-8")
    f107_sfu = groups["in_effect"]["f107_sfu"]
    assert f107_sfu != 130 and groups["in_effect"]["interval_s"] == 15
    assert told["solutions"]["waveform"]["settings"]["model"]["f107_sfu"] == f107_sfu
    assert {"pulse", "layer", "max_stations"} < groups["unused"].keys()
    assert {"arrival", "threshold"} < groups["of_other_methods"].keys()
    assert page.index(f"f107_sfu = {f107_sfu:g}") < page.index("Not used") < page.index("pulse =")
    ending = page[page.index("<h2>Methods") :]
    for words in (
        "order 1",
        "mask of 15°",
        "NRLMSISE-00",
        "IGRF-14",
        "tidd",
        "version 0.",
        "Picone, J.",
    ):
        assert words in ending
    assert re.findall("<h2>(.*?)</h2>", ending) == ["Methods", "References"]
    assert page.count("<figcaption>") == page.count("<img")


def test_the_field_is_of_the_generation_that_is_cited():
    import inspect

    import ppigrf

    assert "IGRF14" in str(inspect.signature(ppigrf.igrf_gc))


def test_the_table_holds_numbers(illapel):
    table, best = illapel.to_dataframe(), illapel.solutions["waveform"]
    assert table.index.tolist() == ["arrival", "waveform"] and table["preferred"].tolist() == [
        False,
        True,
    ]
    assert all(kind in "fib" for kind in table.dtypes.map(lambda dtype: dtype.kind))
    row = table.loc["waveform"]
    assert (row["latitude"], row["semi_major_km"]) == (best.latitude, best.ellipse.semi_major_km)
    assert row["strike_low_deg"] < row["strike_deg"] == best.rupture.strike_deg
    assert row["velocity_low_m_s"] + 10 < row["velocity_m_s"] < row["velocity_high_m_s"] - 10
    assert np.isnan([row["rms_s"], table.loc["arrival", "length_km"]]).all()
    assert (
        replace(illapel, solutions={}, preferred=None).to_dataframe().columns.equals(table.columns)
    )


def test_residuals_at_the_limit_of_their_search_are_marked(illapel, saved):
    residuals_s = np.abs(list(illapel.solutions["waveform"].residuals_s.values()))
    page = (saved / "report.html").read_text(encoding="utf-8")
    assert len(re.findall("<td>[≥≤]", page)) == np.sum(residuals_s > residuals_s.max() - 0.01) > 1


@pytest.mark.slow
def test_the_manuals_way_to_a_paper_runs(illapel, saved, tmp_path, monkeypatch):
    shutil.copytree(saved, tmp_path / "illapel")
    monkeypatch.chdir(tmp_path)
    page, made = (TESTS.parent / "docs/publishing.md").read_text(encoding="utf-8"), {}
    exec("\n".join(re.findall(r"```python\n(.*?)```", page, re.S)), made)
    made["plt"].close("all")
    for name in ("figure-1.pdf", "figure-2.png", "table-1.csv", "table-1.tex", "spectrogram.png"):
        assert (tmp_path / name).stat().st_size > 200
    masked, held = (one.solutions["waveform"] for one in made["swept"].values())
    assert masked.n_lines < illapel.solutions["waveform"].n_lines
    assert held.parameters["peak_height_km"] == pytest.approx(350, abs=1)
    ringing_mhz = 1000 * made["fourier"].f[made["power"].sum(axis=1).argmax()]
    assert 3.5 < ringing_mhz < 5  # the air's own resonance
