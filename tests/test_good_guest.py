"""The workbench inside a researcher's own script: pools, times, paths, caches and files."""

import multiprocessing
import os
import shutil
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from dataclasses import replace
from datetime import datetime, timedelta, timezone
from pathlib import Path

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from test_detection import ORIGIN, noise
from threadpoolctl import threadpool_info, threadpool_limits

import workbench as wb
from workbench.io.paths import find_files
from workbench.threads import in_threads

PACKAGE = Path(wb.__file__).parent
TIMES = (
    "2020-01-01T21:00:00+09:00",
    "2020-01-01 12:00",
    datetime(2020, 1, 1, 9, tzinfo=timezone(timedelta(hours=-3))),
    datetime(2020, 1, 1, 12),
    pd.Timestamp("2020-01-01 21:00", tz="Asia/Tokyo"),
)


def python(code, *arguments, **environment):
    done = subprocess.run(
        [sys.executable, "-c", code, *map(str, arguments)],
        env=os.environ | environment,
        cwd=environment.get("PYTHONPATH"),
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def coarse_fit(shell_height_km):
    event = wb.open_event("sumatra-2000")
    event = event.with_settings(step_deg=0.5, speed_step_m_s=200, shell_height_km=shell_height_km)
    return wb.locate_event(event, "simulation")


@pytest.mark.slow
@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="no fork here")
def test_a_sweep_gives_the_same_in_every_kind_of_pool():
    """In a process of its own, since the tests' workers have only one thread."""
    code = f"import sys; sys.path[:0] = {sys.path!r}; import test_good_guest as own; own.sweep()"
    assert python(code, NUMBA_NUM_THREADS="2").split() == ["True"] * 3


def sweep():
    from distributed import Client

    heights_km, forking = [300, 350], multiprocessing.get_context("fork")
    plain = [coarse_fit(height_km).solutions for height_km in heights_km]
    assert plain[0] != plain[1]
    for pool in (ProcessPoolExecutor(2, forking), ThreadPoolExecutor(2)):
        with pool:
            print([one.solutions for one in pool.map(coarse_fit, heights_km)] == plain)
    with Client(processes=False, dashboard_address=None) as client:
        print([one.solutions for one in client.get_executor().map(coarse_fit, heights_km)] == plain)


def test_series_are_saved_and_loaded_in_threads(tmp_path):
    def round_trip(seed):
        wb.save_series(series := noise(seed), tmp_path / f"{seed}.nc")
        return wb.load_series(tmp_path / f"{seed}.nc").identical(series)

    with ThreadPoolExecutor(8) as pool:
        assert all(pool.map(round_trip, range(48)))


def test_overlapping_work_leaves_blas_as_it_was():
    with threadpool_limits(2, "blas"), ThreadPoolExecutor(4) as pool:
        before = threadpool_info()
        list(pool.map(lambda n: in_threads(np.linalg.qr, [np.eye(n)] * 3), range(50, 150, 3)))
        assert threadpool_info() == before


def test_a_panel_leaves_the_backend_and_the_style_alone():
    code = """
import matplotlib, workbench as wb
matplotlib.use("svg")
before, event = dict(matplotlib.rcParams), wb.open_event("sumatra-2000")
wb.widgets.NearFieldPanel(event, wb.event_picks(event))
print(matplotlib.get_backend(), dict(matplotlib.rcParams) == before)
"""
    assert python(code).split() == ["svg", "True"]


@pytest.mark.filterwarnings("ignore:invalid value")  # Sumatra has no samples at that time
@pytest.mark.parametrize("time", TIMES, ids=repr)
def test_a_time_may_be_given_in_any_usual_way(time, sumatra, tmp_path):
    event, series = replace(wb.Event("", ORIGIN + 1), origin_time=time), noise()
    assert event.origin_time == ORIGIN and event.window == wb.Event("", ORIGIN).window
    wb.save_series(series, tmp_path / "series.nc")
    assert (
        wb.read_series(tmp_path / "series.nc", window=(time, "2021-01-01 0:00"))["time"][0]
        == ORIGIN
    )
    sights = wb.Sights.from_series(series, time)
    assert sights.time_s[0] == -1500 and replace(sights, origin_time=time).origin_time == ORIGIN
    settings = event.with_settings(refraction=True).settings
    media = (wb.Medium.from_settings(settings, 0, 0, one).atmosphere for one in (time, ORIGIN))
    assert next(media) == next(media)
    up = np.array([1.0, 0, 0])
    assert wb.Ionosphere().daily_factor(up, time) == wb.Ionosphere().daily_factor(up, ORIGIN)
    sums = (wb.phased_sum(*sumatra[1:], one).time_s[0] for one in (time, ORIGIN))
    assert next(sums) == next(sums)


@pytest.mark.parametrize(
    "time", ["2020-01-01", 1577880000, None, pd.NaT, np.datetime64("NaT", "s")]
)
def test_what_is_no_time_is_refused(time):
    with pytest.raises(wb.InputError, match=r"origin_time: .* write it as"):
        wb.Event("", time)


@pytest.fixture
def home(tmp_path, monkeypatch):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path / "home"))
    (tmp_path / "work").mkdir()
    monkeypatch.chdir(tmp_path / "work")
    yield tmp_path / "home"
    assert not list((tmp_path / "work").iterdir())  # such as a folder called ~


def test_a_tilde_is_the_home_folder_everywhere(home, run):
    wb.synthetic_event("~/made", 0, "quiet", 1)
    event = wb.open_event("~/made/event.toml")
    series = wb.read_series("~/made/0001.obs", f"~/made/{event.files('orbits')[0][0].name}")
    wb.save_series(series, "~/series.nc")
    assert wb.load_series("~/series.nc").identical(series)
    assert wb.Event("", ORIGIN, observations=("*.nc",), folder="~").files("observations")[0]
    result = wb.locate_event(wb.open_event("tohoku-2011"), "arrival")
    assert wb.save_result(result, "~/out")[0].parent == home / "out"
    assert wb.load_solutions("~/out/solutions.json") == result.solutions
    assert wb.load_picks("~/out/picks.csv").sizes == result.picks.sizes
    wb.plots.plot_solutions(result).save("~/map.png")
    assert run("tec", "~/series.nc", "--out=~/tec.csv")[0] == 0
    assert (home / "map.png").is_file() and (home / "tec.csv").is_file()


def test_globs_pass_over_hidden_names_as_a_shell_does(tmp_path):
    names = "a.obs", "day/b.obs", "day/.ipynb_checkpoints/b.obs", ".c.obs", "~nobody.obs"
    for name in names:
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).touch()

    def found(pattern):
        return {path.relative_to(tmp_path).as_posix() for path in find_files(tmp_path, pattern)}

    assert found("**/*.obs") == found("**") == {"a.obs", "day/b.obs", "~nobody.obs"}
    assert found("day/.ipynb_checkpoints/*") == {names[2]} and found(".*") == {".c.obs"}
    assert found("~nobody.obs") == {"~nobody.obs"}


@pytest.fixture
def own_copy(tmp_path):
    """Runs code on a copy of the package, with a kernel that uses another module's constant."""
    shutil.copytree(PACKAGE, tmp_path / "workbench", ignore=shutil.ignore_patterns("__pycache__"))
    (tmp_path / "workbench/model/factor.py").write_text("FACTOR = 2\n")
    (tmp_path / "workbench/model/scaled.py").write_text(
        "from workbench.model.factor import FACTOR\n"
        "from workbench.model.kernels.compiled import compiled\n"
        "@compiled()\ndef scaled(x):\n    return FACTOR * x\n"
    )
    places = {"PYTHONPATH": str(tmp_path), "XDG_CACHE_HOME": str(tmp_path / "cache")}
    return lambda code: python(code, PYTHONDONTWRITEBYTECODE="1", **places).split()


def test_a_kernel_is_compiled_again_after_an_edit_or_damage(own_copy, tmp_path):
    code = "from workbench.model.scaled import scaled as f; print(f(5), len(f.stats.cache_hits))"
    assert (own_copy(code), own_copy(code)) == (["10", "0"], ["10", "1"])
    (tmp_path / "workbench/model/factor.py").write_text("FACTOR = 3\n")
    assert own_copy(code) == ["15", "0"]
    for suffix, size in (("nbi", 0), ("nbc", 100)):
        (path,) = tmp_path.rglob(f"scaled*.{suffix}")
        os.truncate(path, size)
        assert own_copy(code) == ["15", "0"]
    assert own_copy(code) == ["15", "1"]


def test_an_edit_under_a_running_process_meets_no_stale_wave(own_copy):
    start = """
import importlib, pathlib, numpy as np
from workbench.edits import until_edited
from workbench.io.cache import kept
from workbench.model import factor
wave = until_edited(1)(lambda: kept(b"wave", lambda: np.array(factor.FACTOR)))
"""
    edit = "pathlib.Path(factor.__file__).write_text('FACTOR = {}')\n"
    assert own_copy(start + edit.format(3) + "print(wave())") == ["2"]  # the old code still runs
    reloading = "print(wave())\n" + edit.format(4) + "importlib.reload(factor); print(wave())"
    assert own_copy(start + reloading) == ["3", "4"]


@pytest.mark.xdist_group("illapel")
def test_netcdf_files_are_ordinary_ones(illapel, tmp_path):
    from workbench.io.solutions import save_arrays

    wb.save_series(illapel.series, tmp_path / "series.nc")
    save_arrays(illapel.solutions["waveform"], tmp_path / "waveform.nc")
    for path in tmp_path.iterdir():
        with netCDF4.Dataset(path, "a") as stored:
            stored.createVariable("mine", "f8", ("line",))[:] = 1.0
        with xr.open_dataset(path, decode_times=False) as data:
            assert data["mine"].sum() == data.sizes["line"] and "source" not in data.attrs
            assert data.attrs["Conventions"].startswith("CF-")
            for name, variable in data.drop_vars("mine").variables.items():
                assert variable.attrs.keys() & {"long_name", "standard_name"}, name
                assert "units" in variable.attrs or variable.dtype.kind in "UO", name
    assert wb.load_series(tmp_path / "series.nc").drop_vars("mine").identical(illapel.series)


@pytest.mark.parametrize("f107_sfu", [60, 250, 400])
def test_every_allowed_ap_gives_sound_air_or_a_refusal(f107_sfu, capfd):
    refused = 0
    for ap in (200, 250, 300, 400):
        event = wb.Event("", ORIGIN).with_settings(ap=ap, f107_sfu=f107_sfu, refraction=True)
        for latitude in (-90, -70, -50, 0, 50, 70, 90):
            try:
                air = wb.Medium.from_settings(event.settings, latitude, 0, ORIGIN).atmosphere
            except wb.InputError as error:
                refused += "set it to" in str(error) and abs(latitude) > 50
            else:
                assert min(air.speeds_m_s) > 200 and air.speed_m_s(300) < 1500
    assert refused == (8 if f107_sfu <= 250 else 12) and not capfd.readouterr().out
