"""`scan`, from files to event files."""

import json
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import xarray as xr
from test_detection import ORIGIN, SOURCE, noise, with_wave

import workbench as wb
from workbench.datasets import seconds_after
from workbench.scanning.run import _Remarks

DAY = np.timedelta64(1, "D")


@pytest.fixture(scope="module")
def days(tmp_path_factory):
    """Synthetic hours of three days: a weak wave, none, and a strong one."""
    folder = tmp_path_factory.mktemp("days") / "dä ta [1]"
    for day, swing_tecu in enumerate((0.15, 0.0, 0.6)):
        series = with_wave(noise(day, count=8), swing_tecu)
        wb.save_series(series.assign_coords(time=series["time"] + day * DAY), folder / f"{day}.csv")
    return sorted(folder.iterdir())


def test_each_event_is_listed_once_and_locate_takes_its_file(days, run, tmp_path):
    (tmp_path / "junk.csv").write_text("not,a\ntable,at all")
    position = "--position", "S0", SOURCE[0] + 2, SOURCE[1]
    code, out, err = run(
        "scan", *days, tmp_path / "junk.csv", *position, "--json", "--out", tmp_path
    )
    candidates = json.loads(out)["candidates"]
    assert code == 0 and "junk.csv" in err and "Scanning" in err
    times = [np.datetime64(one["origin_time"][:-1]) for one in candidates]
    assert seconds_after(times, ORIGIN) == pytest.approx([2 * 86400, 0], abs=180)
    assert candidates[0]["false_alarms_per_day"] < candidates[1]["false_alarms_per_day"] <= 0.2
    assert wb.distance_km(candidates[0]["latitude"], candidates[0]["longitude"], *SOURCE) < 150
    assert (tmp_path / "scan.png").stat().st_size > 20_000
    for path, day in zip(sorted(tmp_path.glob("*.toml")), (0, 2), strict=True):
        event = wb.open_event(path)
        assert [found.resolve() for found in event.files("observations")[0]] == [days[day]]
        assert event.positions == {"S0": (SOURCE[0] + 2, SOURCE[1])} and event.epicenter is None
        assert wb.locate_event(event, []).detection.detected


def test_an_executor_changes_nothing_and_an_edited_event_file_is_kept(days, tmp_path):
    plain = wb.scan(days[2])
    with ThreadPoolExecutor(2) as pool:
        pooled = wb.scan(days[2], executor=pool)
    xr.testing.assert_identical(plain.statistic, pooled.statistic)
    assert plain.candidates == pooled.candidates and "1 candidate" in str(plain)
    event_file = wb.save_scan(plain, tmp_path)[-1]
    assert wb.save_scan(plain, tmp_path)[-1] == event_file
    event_file.write_text("mine")
    assert wb.save_scan(plain, tmp_path)[-1].name == f"new-{event_file.name}"
    assert event_file.read_text() == "mine"


def test_files_are_read_some_hours_at_a_time(days, monkeypatch):
    asked = []

    def read(observations, orbits, window, **options):
        asked.append((len(observations), (window[1] - window[0]) / np.timedelta64(1, "h")))
        return wb.read_series(observations, orbits, window=window, **options)

    monkeypatch.setattr("workbench.scanning.run.read_series", read)
    monkeypatch.setattr("workbench.scanning.run.block_slots", lambda *_: [])
    week = noise(count=1).isel(time=[0, 1, 2, 3])
    week = week.assign_coords(time=ORIGIN + np.array([0, 30, 604800, 604830], "timedelta64[s]"))
    wb.save_series(week, days[0].parent.parent / "week.csv")
    with pytest.raises(wb.InputError, match="nothing could be scanned"):
        wb.scan([*days, days[0].parent.parent / "week.csv"])
    files, hours = np.transpose(asked)
    assert len(asked) > 15 and files.max() == 2 and hours.max() < 13


def test_bad_input_exits_2_and_names_its_cause(run, synthetic):
    folder = synthetic[0].folder
    for arguments, words in (
        (["absent.obs"], "absent.obs"),
        ([folder / "0001.obs"], "no usable orbits"),
        ([next(folder.glob("*.nav"))], "holds orbits"),
        ([folder / "0001.obs", "--systems", "X"], "GRECJ"),
    ):
        code, out, err = run("scan", *arguments)
        assert (code, out) == (2, "") and words in err.splitlines()[-1]


def test_tohoku_is_found_with_no_hint(real_data, tmp_path):
    folder, origin_time = real_data / "tohoku-2011", np.datetime64("2011-03-11T05:46:24")
    window = origin_time + np.array([-2, 2], "timedelta64[h]")
    series = wb.read_series(folder.glob("*.11o.gz"), folder / "brdc0700.11n", window=tuple(window))
    wb.save_series(series, tmp_path / "hours.nc")
    (candidate,) = wb.scan(tmp_path / "hours.nc").candidates
    assert abs(seconds_after(candidate.origin_time, origin_time)) <= 180
    assert candidate.cause.kind == "source"
    off_km = wb.distance_km(candidate.latitude, candidate.longitude, 38.0, 144.0)
    assert off_km < candidate.ellipse.semi_major_km < 250


@pytest.mark.slow
def test_a_real_flare_is_listed_under_others(real_data, run, tmp_path):
    folder, time = real_data / "impostors", np.datetime64("2003-10-28T11:02")
    window = tuple(time + np.array([-100, 80], "timedelta64[m]"))
    series = wb.read_series(folder / "brus3010.03o.gz", folder / "brdc3010.03n.gz", window=window)
    wb.save_series(series, tmp_path / "hours.nc")
    code, out, _ = run("scan", tmp_path / "hours.nc", "--json", "--out", tmp_path / "out")
    told = json.loads(out)
    assert (code, told["candidates"]) == (0, []) and not list(tmp_path.glob("out/*.toml"))
    (flare,) = (one for one in told["others"] if one["time"] > "2003-10-28T10:55")
    assert flare["cause"]["kind"] == "simultaneous" and flare["cause"]["in_daylight"]
    assert abs(seconds_after(np.datetime64(flare["time"][:-1]), time)) < 300


def test_notes_come_once_however_many_pieces_are_read():
    remarks = _Remarks()
    for count in ("1,000", "600"):
        remarks.add([f"Skipped {count} samples under the mask", "A is not where it says"], 0.5)
    assert remarks.told() == ["A is not where it says", "Skipped about 800 samples under the mask"]


def test_a_saved_series_may_have_lines_without_samples(tmp_path):
    series = noise(count=2)
    series["tec"].values[0] = np.nan
    wb.save_series(series, tmp_path / "cut.nc")
    assert wb.scan(tmp_path / "cut.nc").candidates == ()
