"""Valid files in unusual spellings, and files that lie. Every input is made here."""

import gzip
import io
import re
import tarfile
import unicodedata

import numpy as np
import pytest
import xarray as xr

import workbench as wb
from workbench.constants import SPEED_OF_LIGHT_M_S
from workbench.datasets import time_at
from workbench.examples.network import Network, circular_orbit, orbit_positions_m
from workbench.geometry import geodetic_to_ecef
from workbench.gnss.orbits import read_orbits
from workbench.gnss.slips import tec_steps
from workbench.io import unpack
from workbench.io.rinex.writer import write_navigation

MIDNIGHT = np.datetime64("2000-01-01", "ns") - np.timedelta64(13, "s")  # in GPS time
ORBIT = circular_orbit(10, 5, MIDNIGHT)


@pytest.fixture(scope="module")
def texts(tmp_path_factory):
    """One line's observations around midnight, and its orbit."""
    folder = tmp_path_factory.mktemp("faults")
    network = Network({"ABCD": (10, 20)}, {"G05": ORBIT}, MIDNIGHT)
    tec = np.sin(network.sights.time_s / 500)[None]
    network.write(folder, tec, "Synthetic", np.random.default_rng(0))
    return (folder / "ABCD.obs").read_text(), (folder / "orbits.nav").read_text()


@pytest.fixture
def read(tmp_path):
    def series(observations, orbits):
        (tmp_path / "a.obs").write_text(observations, encoding="utf-8")
        (tmp_path / "a.nav").write_text(orbits)
        return wb.read_series(tmp_path / "a.obs", tmp_path / "a.nav")

    return series


def changed(text, old, new):
    assert old in text
    return text.replace(old, new)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("0000  0  1G05", "0000     1G05"),
        (" 00  1  1  0  0  0.0000000", "     1  1         .0000000"),
        (" 00  1  1  0 10  0.0000000", " 00 01 01 00 09 60.0000000"),
        ("     GPS         TIME", "      GPS        TIME"),
        ("     GPS         TIME", "    GPS          TIME"),
        (" # / TYPES", "# / TYPES"),
        (" APPROX POS", "APPROX POS"),
        ("APPROX POS", " APPROX POS"),
        ("    L1    L2    P1    P2", "    LA    LC    CA    CC"),
    ],
)
def test_spellings_of_observations(texts, read, old, new):
    xr.testing.assert_identical(read(changed(texts[0], old, new), texts[1]), read(*texts))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("  0  0  0.0", "  0  0   .0"),
        ("  0  0  0.0", "           "),
        (" 00  1  1  0  0  0.0", " 99 12 31 23 59 60.0"),
        (" 0.000000000000E+00\n", "\n"),
        (" 0.000000000000E+00", "  .000000000000D+00"),
    ],
)
def test_spellings_of_orbits(texts, read, old, new):
    xr.testing.assert_identical(read(texts[0], changed(texts[1], old, new)), read(*texts))


def test_qzss_orbits_of_rinex_2_12(texts, read):
    header, end, body = texts[1].partition("END OF HEADER\n")
    orbits = header + end + "J" + body.replace("\n   ", "\n    ")
    series = read(texts[0].replace("G05", "J05"), orbits)
    assert series["elevation"].values == pytest.approx(read(*texts)["elevation"].values)


def test_sp3_times_without_their_zeros(tmp_path):
    time = time_at(900.0 * np.arange(12), MIDNIGHT)
    positions_m = orbit_positions_m(ORBIT, time)
    lines = ["#aP2000  1  1  0  0   .0000000       12     U ITR95 FIT  EMR", "##", "+    1     5"]
    for index, position_m in enumerate(positions_m):
        lines.append(f"*  2000  1  1 {index // 4 or '':2} {15 * (index % 4) or '':2}   .0000000")
        lines.append("P  5" + "".join(f"{km:14.6f}" for km in (*position_m / 1e3, 0)))
    (tmp_path / "a.sp3").write_text("\n".join(lines) + "\nEOF\n")
    found_m = read_orbits([tmp_path / "a.sp3"]).positions_m("G05", time)
    assert found_m == pytest.approx(positions_m, abs=0.01)


def rinex_3(satellite, codes, hertz, flags=" " * 20, records=()):
    """Twenty epochs of a steady ionosphere; flagged phases are half a cycle off."""
    header = {
        "RINEX VERSION / TYPE": "     3.04           OBSERVATION DATA    M",
        "MARKER NAME": "ABCD",
        "APPROX POSITION XYZ": "".join(f"{m:14.4f}" for m in geodetic_to_ecef(10, 20, 0)),
        "SYS / # / OBS TYPES": f"{satellite[0]}    2 {codes}",
        **dict(records),
        "END OF HEADER": "",
    }
    lines = [f"{text:60}{label}" for label, text in header.items()]
    for index, flag in enumerate(flags):
        first, second = (2.2e7 + 9000 * index) * np.array(hertz) / SPEED_OF_LIGHT_M_S
        lines.append(f"> 2000 01 01 00 {index:02}  0.0000000  0  1")
        lines.append(f"{satellite}{first + 0.5 * (flag == '2'):14.3f}{flag} {second:14.3f}")
    return "\n".join(lines) + "\n"


def orbit_of(satellite, text):
    return text.replace("\n   ", "\n    ").replace("\n 5 00", f"\n{satellite} 00")


@pytest.mark.parametrize(
    ("satellite", "codes", "megahertz", "note"),
    [
        ("J05", "L1E L2L", (1575.42, 1227.6), ""),
        ("C25", "L1P L6I", (1575.42, 1268.52), ""),
        ("C25", "L1X L6I", (1561.098, 1268.52), "as bands 2 and 6"),
        ("C25", "L2X L6I", (1575.42, 1268.52), "as bands 1 and 6"),
    ],
)
def test_carriers(texts, read, satellite, codes, megahertz, note):
    observations = rinex_3(satellite, codes, np.multiply(megahertz, 1e6))
    series = read(observations, orbit_of(satellite, texts[1]))
    assert series["tec"].values == pytest.approx(np.zeros((1, 20)), abs=0.01)
    assert note in series.attrs["notes"] and bool(note) == bool(series.attrs["notes"])


def test_a_wrong_frequency_gives_no_tec(texts, read):
    with pytest.raises(wb.InputError, match=r"L1C and L2W .* not on those frequencies"):
        read(rinex_3("G05", "L1C L2W", (1575.42e6, 1176.45e6)), texts[1])


def test_the_half_cycle_flag_cuts_the_arc(texts, read):
    flags = " " * 8 + "222" + " " * 9
    series = read(rinex_3("G05", "L1C L2W", (1575.42e6, 1227.6e6), flags), texts[1])
    assert series["arc"].values[0].tolist() == [0] * 8 + [1] * 3 + [2] * 9


@pytest.mark.parametrize(("factor", "scale"), [("0001", 1), ("0010", 10), ("  10", 10)])
def test_scale_factors(texts, read, factor, scale):
    records = {"SYS / SCALE FACTOR": f"G {factor}   1 L2W"}
    series = read(
        rinex_3("G05", "L1C L2W", (1575.42e6, scale * 1227.6e6), records=records), texts[1]
    )
    assert series["tec"].values == pytest.approx(np.zeros((1, 20)), abs=0.01)


@pytest.mark.parametrize(
    ("turns_deg", "skipped"),
    [
        ([0, 0, 0, 90, 0, 0, 0], 1),
        ([0, 0, 0, 0.2, 0, 0, 0], 1),
        ([90, 0, 0], 1),
        ([0, 0, 0, 90, 90, 90, 90, 90, 0, 0, 0], 5),
        ([0, 0, 0, 0, 0, 0, 0.2, 0.2, 0.2, 0.2], 0),  # a manoeuvre
    ],
)
def test_stray_orbit_records(tmp_path, turns_deg, skipped):
    times = time_at(7200.0 * np.arange(len(turns_deg)), MIDNIGHT)
    paths = [tmp_path / f"{index}.nav" for index in range(len(times))]
    for path, time, turn_deg in zip(paths, times, turns_deg, strict=True):
        write_navigation(
            path, time, {"G05": ORBIT | {"m0": ORBIT["m0"] + np.radians(turn_deg)}}, ""
        )
    orbits = read_orbits(paths)
    misses_m = np.linalg.norm(
        orbits.positions_m("G05", times) - orbit_positions_m(ORBIT, times), axis=1
    )
    assert re.findall(r"Skipped (\d+) of .* G05", " ".join(orbits.notes)) == (
        [str(skipped)] if skipped else []
    )
    assert misses_m.max() < 1 if skipped else misses_m[-1] > 50e3


@pytest.mark.parametrize(
    ("steps", "breaks"),
    [
        ([0.1, 0.37, 0.26, 0, -0.05], []),  # a shock that is spread over two samples
        ([2, *[-0.4] * 10, 2], []),  # an N-wave whose fronts take no time
        ([-39, 75, -87, 84, -32], [0, 1, 2, 3, 4]),
        ([5e5, 0, 0, 5e5, 0, 0, 5e5, 0, 0, 5e5], [0, 3, 6, 9]),
        ([1, 0, 0, -1, 0, 1, 0, 0, 1, 0, 0, -1], [0, 3, 5, 8, 11]),
    ],
)
def test_bursts_of_slips_are_cut_and_shocks_are_not(steps, breaks):
    tec = np.random.default_rng(0).normal(np.cumsum(np.pad(steps, 15)), 0.01)
    time_s = 30.0 * np.arange(len(tec))
    assert (np.flatnonzero(tec_steps(time_s, tec, time_s == 0)) - 15).tolist() == breaks


def test_tec_takes_the_position_that_it_asks_for(texts, run, tmp_path):
    (tmp_path / "a.obs").write_text(re.sub(r".*APPROX POS.*\n", "", texts[0]))
    (tmp_path / "a.nav").write_text(texts[1])
    command = "tec", tmp_path / "a.obs", "--orbits", tmp_path / "a.nav", "--out", tmp_path / "a.csv"
    assert '--position "ABCD"' in run(*command)[2]
    assert "not on Earth" in run(*command, "--position", "abcd", "100", "20")[2]
    assert run(*command, "--position", "abcd", "-10.5", "20")[0] == 0
    assert wb.read_series(tmp_path / "a.csv")["station_latitude"].item() == pytest.approx(-10.5)


def test_unicode_forms_name_one_station(tmp_path):
    rows = [
        f"2020-01-01T00:0{minute}:00Z,{unicodedata.normalize(form, 'São1')},G01,1,10,50"
        for minute, form in enumerate(["NFC", "NFD"] * 2)
    ]
    text = "\n".join(["time,station,satellite,tec,azimuth,elevation", *rows])
    (tmp_path / "a.csv").write_text(text, encoding="utf-8")
    series = wb.read_series(tmp_path / "a.csv", positions={"sa\u0303o1": (1, 2)})
    assert series["line"].values.tolist() == ["SÃO1-G01"] and series.sizes["time"] == 4


def test_a_bomb_is_named_and_the_good_file_kept(texts, read, tmp_path):
    whole = read(*texts)
    padding = gzip.compress(b" " * 10_000_000) * 300
    for name, text in zip(("obs.gz", "nav.gz"), texts, strict=True):
        (tmp_path / name).write_bytes(gzip.compress(text.encode()) + padding)
    series = wb.read_series(
        *([tmp_path / f"a.{kind}", tmp_path / f"{kind}.gz"] for kind in ("obs", "nav"))
    )
    xr.testing.assert_equal(series, whole)
    assert series.attrs["notes"].count("times its size") == 2


@pytest.mark.parametrize("piece_bytes", [1500, 4001])
def test_a_long_file_is_read_in_pieces(texts, read, monkeypatch, piece_bytes):
    """With a change of header and a damaged line on the way."""
    epoch = " 00  1  1  0 10  0.0"
    swap = (
        " " * 28 + "4  1\n" + "     4    L1    L2    P2    P1".ljust(60) + "# / TYPES OF OBSERV\n"
    )
    text = changed(
        changed(texts[0], epoch, swap + epoch), " 00  1  1  0 40  0.0", "?\n 00  1  1  0 40  0.0"
    )
    whole = read(text, texts[1])
    monkeypatch.setattr(unpack, "PIECE_BYTES", piece_bytes)
    xr.testing.assert_identical(read(text, texts[1]), whole)
    assert "from line" in whole.attrs["notes"]


@pytest.mark.parametrize("mode", ["w", "w:gz", "w:bz2"])
def test_tar_archives(texts, read, tmp_path, mode):
    members = {
        "obs": {
            "._a": b"x",
            "../a.gz": gzip.compress(texts[0].encode()),
            "b": texts[0].replace("ABCD", "EFGH").encode(),
        },
        "nav": {"a/README": b"Orbits", "a/b": texts[1].encode()},
    }
    for name, files in members.items():
        with tarfile.open(tmp_path / name, mode) as archive:
            for member, data in files.items():
                entry = tarfile.TarInfo(member)
                entry.size = len(data)
                archive.addfile(entry, io.BytesIO(data))
    series = wb.read_series(tmp_path / "obs", tmp_path / "nav")
    assert series["line"].values.tolist() == ["ABCD-G05", "EFGH-G05"]
    xr.testing.assert_equal(series.isel(line=[0]), read(*texts))
    assert series.attrs["notes"].startswith("Skipped nav/a/README")
