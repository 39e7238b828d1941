"""The solved waves on disk, and the shipped solar flux that chooses them."""

import os
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

import workbench as wb
from workbench.io import cache
from workbench.model.added.solar import f107_sfu

VALUES = np.arange(10_000.0)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    return tmp_path / "tec-workbench" / "waves"


def is_kept(inputs):
    """Whether the work is spared. The answer must be right either way."""
    calls = []
    assert np.array_equal(cache.kept(inputs, lambda: calls.append(1) or VALUES), VALUES)
    return not calls


def test_work_is_done_once_for_its_inputs(folder):
    assert [is_kept(inputs) for inputs in (b"a", b"a", b"b")] == [False, True, False]


@pytest.mark.parametrize(
    "damage", [lambda d: b"", lambda d: d[:5000], lambda d: d[:5000] + b"12345678" + d[5008:]]
)
def test_a_damaged_file_is_made_anew(folder, damage):
    is_kept(b"a")
    (path,) = folder.iterdir()
    path.write_bytes(damage(path.read_bytes()))
    assert not is_kept(b"a") and is_kept(b"a")


def test_it_does_without_a_place_to_write(folder):
    folder.parent.write_text("a file is in the way")
    assert not is_kept(b"a") and not is_kept(b"a")


def test_the_longest_unused_go_first(folder, monkeypatch):
    monkeypatch.setattr(cache, "MOST_BYTES", 2.5 * VALUES.nbytes)
    for inputs in (b"a", b"b", b"a", b"c"):
        is_kept(inputs)
        for path in folder.iterdir():
            os.utime(path, (0, path.stat().st_mtime - 10))
    assert len(list(folder.iterdir())) == 2 and is_kept(b"a") and is_kept(b"c")


def test_runs_may_share_it_while_it_overflows(folder, monkeypatch):
    monkeypatch.setattr(cache, "MOST_BYTES", 2.5 * VALUES.nbytes)
    with ThreadPoolExecutor(6) as pool:
        assert any(list(pool.map(is_kept, [bytes([n // 3 % 5]) for n in range(150)])))
    assert len(list(folder.iterdir())) <= 6 and not list(folder.glob(".*"))


def test_the_solar_flux_is_tabled_unless_it_is_set():
    event, quiet = wb.open_event("illapel-2015"), np.datetime64("2008-12-01")
    model = event.settings.model
    assert f107_sfu(model, quiet) < 75 and f107_sfu(model, np.datetime64("2001-12-01")) > 200
    assert f107_sfu(model, np.datetime64("1984-12-31")) == 130
    assert f107_sfu(event.with_settings(f107_sfu=130).settings.model, quiet) == 130
    assert f107_sfu(replace(model, f107_sfu=180.0), quiet) == 180
