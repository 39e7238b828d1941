"""RINEX as it comes: packed, split, cut short and damaged."""

import bz2
import gzip
import io
import zipfile
from contextlib import suppress
from dataclasses import replace

import hatanaka
import ncompress
import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import workbench as wb
from workbench.examples.network import Network, circular_orbit
from workbench.geometry import geodetic_to_ecef
from workbench.io import unpack as packing
from workbench.io.rinex.observations import read_observations
from workbench.io.rinex.writer import write_observations

MIDNIGHT = np.datetime64("2021-01-01", "ns")


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """Observations across midnight and new year, their orbits, and the series that they give."""
    folder = tmp_path_factory.mktemp("rinex")
    network = Network(
        {"ABCD": (10, 20)},
        {"G05": circular_orbit(10, 5, MIDNIGHT), "G12": circular_orbit(30, 20, MIDNIGHT)},
        MIDNIGHT,
    )
    tec = np.sin(network.sights.time_s / 500) * [[1], [2]]
    network.write(folder, tec, "Synthetic", np.random.default_rng(0))
    series = wb.read_series(folder / "ABCD.obs", folder / "orbits.nav")
    assert series["tec"].values == pytest.approx(tec - tec[:, :1], abs=0.005)
    assert series["elevation"].values == pytest.approx(network.sights.elevation, abs=1e-3)
    return (folder / "ABCD.obs").read_bytes(), folder / "orbits.nav", series


def read(folder, orbits, *contents, **options):
    for index, content in enumerate(contents):
        (folder / f"file{index}").write_bytes(content)
    return wb.read_series(
        [folder / f"file{index}" for index in range(len(contents))], orbits, **options
    )


def zipped(data):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("member", data)
    return stream.getvalue()


COMMENT = "Tromsø, 東京".encode().ljust(60) + b"COMMENT\n"
FORMS = {
    "gzip": gzip.compress,
    "bzip2": bz2.compress,
    "compress": ncompress.compress,
    "zip": zipped,
    "hatanaka in gzip": hatanaka.compress,
    "crlf": lambda data: data.replace(b"\n", b"\r\n"),
    "non-ascii comment": lambda data: data.replace(b"COMMENT\n", b"COMMENT\n" + COMMENT),
    "blank system": lambda data: data.replace(b"G05G12", b"  5 12"),
    "late clock": lambda data: data.replace(b"30.0000000  0", b"29.9990000  0"),
    "event flag": lambda data: data.replace(
        b" 21  1  1  0 10  0.0", b" " * 28 + b"4  1\n" + COMMENT + b" 21  1  1  0 10  0.0"
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_forms_of_one_file(files, tmp_path, form):
    data, orbits, series = files
    assert FORMS[form](data) != data
    xr.testing.assert_equal(read(tmp_path, orbits, FORMS[form](data)), series)


def test_files_join_across_midnight(files, tmp_path):
    data, orbits, series = files
    header, cut = data[: data.index(b" 20 12 31")], data.index(b" 21  1  1  0  0")
    xr.testing.assert_equal(read(tmp_path, orbits, header + data[cut:], data[:cut]), series)


def test_types_change_in_mid_file(files, tmp_path):
    data, orbits, series = files
    cut = data.index(b" 21  1  1  0  0")
    swapped = [
        row if b"G05" in row else row[16:32] + row[:16] + row[32:]
        for row in data[cut:].splitlines(True)
    ]
    change = (
        b" " * 28
        + b"4  1\n"
        + b"     4    L2    L1    P1    P2".ljust(60)
        + b"# / TYPES OF OBSERV\n"
    )
    xr.testing.assert_equal(read(tmp_path, orbits, data[:cut] + change + b"".join(swapped)), series)


def test_loss_of_lock_starts_an_arc_and_a_zero_is_missing(files, tmp_path):
    data, orbits, _ = files
    rows = data.splitlines(True)
    rows[-29] = rows[-29][:14] + b"1" + rows[-29][15:]
    rows[-28] = b"0.000".rjust(14) + rows[-28][14:]
    series = read(tmp_path, orbits, b"".join(rows))
    assert series["arc"].values[:, -11:-8].tolist() == [[0, 1, 1], [0, -1, 0]]


def test_rates_mix_on_one_time_axis(files, tmp_path):
    _, orbits, _ = files
    for name, step_s in (("FAST", 1), ("SLOW", 30)):
        time_s = np.arange(-18, 600, step_s)
        values = np.outer(np.ones(len(time_s)), [1e8, 1e8, np.nan, np.nan]) + np.outer(
            np.sin(time_s / 200), [1, 0, 0, 0]
        )
        write_observations(
            tmp_path / name,
            name,
            geodetic_to_ecef(10, 20, 0),
            MIDNIGHT + time_s * np.timedelta64(1, "s"),
            {"G05": values},
            "",
        )
    tec = wb.read_series(tmp_path.iterdir(), orbits, interval_s=30)["tec"].values
    assert tec.shape == (2, 21)
    assert tec[0] == pytest.approx(tec[1])


def test_missing_position_comes_from_the_event(files, tmp_path):
    data, orbits, series = files
    data = b"".join(row for row in data.splitlines(True) if b"APPROX" not in row)
    with pytest.raises(wb.InputError, match=r"no receiver position.*\[positions\]"):
        read(tmp_path, orbits, data)
    xr.testing.assert_allclose(read(tmp_path, orbits, data, positions={"abcd": (10, 20)}), series)


@pytest.mark.parametrize("form", [bytes, gzip.compress, hatanaka.rnx2crx])
def test_truncated_file_gives_whole_epochs(files, tmp_path, form):
    data, orbits, series = files
    packed = form(data)
    part = read(tmp_path, orbits, packed[: len(packed) * 2 // 3])
    assert 100 < part.sizes["time"] < 200
    xr.testing.assert_equal(part, series.isel(time=slice(part.sizes["time"])))
    assert "truncated" in part.attrs["notes"]


@pytest.mark.parametrize(
    "bad", [b"", b"<!DOCTYPE html><html>Log in</html>", b"\x1f\x8b\x08junk" * 9, bytes(range(256))]
)
def test_one_bad_file_is_named_and_skipped(files, tmp_path, bad):
    data, orbits, series = files
    found = read(tmp_path, orbits, data, bad)
    xr.testing.assert_equal(found, series)
    assert "Skipped file1" in found.attrs["notes"]


@pytest.mark.parametrize("form", [gzip.compress, bz2.compress, ncompress.compress, zipped])
def test_limit_on_unpacked_size(files, tmp_path, monkeypatch, form):
    monkeypatch.setattr(packing, "MAX_UNPACKED_BYTES", 1_000_000)
    with pytest.raises(wb.InputError, match="limit"):
        read(tmp_path, files[1], form(files[0] + b" " * 3_000_000))


@given(
    st.lists(
        st.lists(st.integers(-(10**11), 10**12).filter(bool), min_size=4, max_size=4),
        min_size=1,
        max_size=6,
    ),
    st.integers(1, 30),
)
def test_write_then_read(tmp_path_factory, rows, count):
    path, values = tmp_path_factory.getbasetemp() / "round.obs", np.array(rows) / 1e3
    time = MIDNIGHT + np.arange(len(rows)) * np.timedelta64(1500, "ms")
    write_observations(
        path,
        "ABCD",
        geodetic_to_ecef(1, 2, 3),
        time,
        {f"G{n + 1:02}": values for n in range(count)},
        "",
    )
    (recording,) = read_observations(next(packing.unpack(path)))
    assert len(recording.signals) == count
    for (track,) in (signals.tracks() for signals in recording.signals):
        assert (track.time == time).all()
        assert (
            pytest.approx(values, abs=1e-6, rel=0)
            == np.concatenate([track.phase_cycles, track.range_m]).T
        )


@settings(max_examples=150)
@given(
    st.lists(
        st.tuples(
            st.integers(0, 1600),
            st.integers(0, 90),
            st.sampled_from([b"", b"\n", b"9", b"-", b" ", b"\0\xff", b"e99", b"99999"]),
        ),
        min_size=1,
        max_size=4,
    ),
    st.booleans(),
)
def test_damage_never_ends_in_a_traceback(files, tmp_path_factory, edits, in_orbits):
    folder, contents = tmp_path_factory.getbasetemp(), [files[0][:4000], files[1].read_bytes()]
    for at, length, filler in edits:
        contents[in_orbits] = (
            contents[in_orbits][:at]
            + filler
            + contents[in_orbits][at + (length if length > 45 else len(filler)) :]
        )
    (folder / "damaged.nav").write_bytes(contents[1])
    with suppress(wb.InputError):
        series = read(folder, folder / "damaged.nav", contents[0])
        assert np.isfinite(series["tec"].values[series["arc"].values >= 0]).all()


def test_an_event_reads_only_its_window(synthetic):
    event = synthetic[0].with_settings(before_s=600, after_s=900)
    time = wb.event_series(event)["time"].values
    assert event.window[0] <= time[0] and time[-1] <= event.window[1] and len(time) >= 50
    with pytest.raises(wb.InputError, match="none of it in the time window"):
        wb.event_series(replace(event, origin_time=event.origin_time + np.timedelta64(9, "h")))


def test_dask_cluster(synthetic):
    from distributed import Client, LocalCluster

    quiet = {"dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with LocalCluster(n_workers=1, host="127.0.0.1", **quiet) as cluster, Client(cluster) as client:
        xr.testing.assert_identical(
            wb.event_series(synthetic[0], client.get_executor()), wb.event_series(synthetic[0])
        )
