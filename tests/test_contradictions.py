"""Files that contradict themselves are named, and unread formats get their true cause."""

import lzma
import re
import zipfile

import hatanaka
import numpy as np
import pytest
import xarray as xr
from rinex_pieces import archive, split

import workbench as wb
from workbench.constants import GPS_L1_HZ, GPS_L2_HZ, SPEED_OF_LIGHT_M_S
from workbench.datasets import notes, time_at
from workbench.examples.network import circular_orbit, orbit_positions_m
from workbench.geometry import geodetic_to_ecef, local_axes
from workbench.gnss.orbits import read_orbits
from workbench.io.rinex.writer import write_navigation, write_observations
from workbench.timescales import SECOND

NOON, PLACE = np.datetime64("2021-03-01T11:59:42", "ns"), (40.0, 20.0)
TIME_S = 30.0 * np.arange(120)
ANGLES = [(0, 40), (60, 20), (330, 60), (10, 70), (340, 20), (300, 90)]
ORBITS = {f"G0{n + 1}": circular_orbit(*pair, NOON) for n, pair in enumerate(ANGLES)}


@pytest.fixture(scope="module")
def faults(real_data):
    return real_data / "faults"


@pytest.fixture
def record(tmp_path):
    """Write an hour of a receiver with a drifting clock, and give that file."""

    def write(name="a.obs", start_s=0, late_s=0, way_m=(0.0, 0.0), factors=1.0, orbits=ORBITS):
        time, position_m = time_at(start_s + TIME_S, NOON), geodetic_to_ecef(*PLACE, 0.0)
        receiver_m = position_m + np.transpose(way_m) @ np.array(local_axes(*PLACE)[:2])
        per_metre = [GPS_L1_HZ / SPEED_OF_LIGHT_M_S, GPS_L2_HZ / SPEED_OF_LIGHT_M_S, 1, 1]
        values = {}
        for satellite, orbit in orbits.items():
            range_m = np.linalg.norm(orbit_positions_m(orbit, time) - receiver_m, axis=1)
            range_m += 50 * (start_s + TIME_S)
            delay = np.outer(start_s + TIME_S, [0.01, 0, 0, 0])
            values[satellite] = (np.outer(range_m, per_metre) + delay) * factors
        write_observations(tmp_path / name, "ABCD", position_m, time + late_s * SECOND, values, "")
        return tmp_path / name

    return write


@pytest.fixture
def read(tmp_path):
    def series(paths, orbits=ORBITS, **options):
        write_navigation(tmp_path / "a.nav", NOON, orbits, "")
        return wb.read_series(paths, tmp_path / "a.nav", **options)

    return series


def ends(series, satellite, *names):
    own = series.isel(line=list(series["satellite"].values).index(satellite)).dropna("time")
    return [own[name].values[-1] for name in names]


@pytest.mark.parametrize(
    ("factors", "words"),
    [([-1, -1, 1, 1], "run against"), ([1, -1, 1, 1], "run against"), ([10, 10, 1, 1], "10 times")],
)
def test_one_file_of_two_gets_the_sign_and_scale_of_its_ranges(record, read, factors, words):
    early = record("early.obs", start_s=-3600)
    sound, found = read([early, record()]), read([early, record(factors=factors)])
    xr.testing.assert_allclose(found, sound, atol=0.005)
    (note,) = notes(found)
    assert not notes(sound) and note.startswith("Mended ABCD in a.obs") and words in note


def test_without_ranges_the_orbits_show_the_sign(record, read):
    assert not notes(read(record(factors=[1, 1, np.nan, np.nan])))
    with pytest.raises(wb.InputError, match=r"Left out ABCD.* run against the orbits"):
        read(record(factors=[-1, -1, np.nan, np.nan]))


@pytest.mark.parametrize(
    ("late_s", "words"),
    [(3600, "1 hour late"), (-19800, "5 hours 30 minutes early"), (600, "10 minutes late")],
)
def test_a_file_whose_epochs_are_off_is_left_out(record, read, late_s, words):
    early = record("early.obs", start_s=-3600)
    found = read([early, record(late_s=late_s)])
    xr.testing.assert_equal(found, read(early))
    assert notes(found)[0].startswith(f"Left out ABCD in a.obs: its epochs seem {words},")


def test_some_seconds_are_no_contradiction(record, read):
    assert not notes(read(record(late_s=18)))


WAYS_M = {
    "3 m/s": [3 * TIME_S, 0 * TIME_S],
    "10 m/s": [1e4 * np.sin(TIME_S / 1e3), 1e4 * (1 - np.cos(TIME_S / 1e3))],
    "20 m/s": [0 * TIME_S, 20 * np.maximum(TIME_S - 1800, 0)],
}


@pytest.mark.parametrize("speed", WAYS_M)
def test_a_receiver_that_moves(record, read, speed):
    path = record(way_m=WAYS_M[speed])
    with pytest.raises(wb.InputError, match=f"Left out ABCD.* moves, at about {speed}"):
        read(path)
    assert notes(read(path, positions={"ABCD": PLACE}))[0].startswith("Kept ABCD")


def test_a_ship_that_lies_still_is_kept_and_named(record, read):
    path, marker = record(), f"{'WATER_CRAFT':60}MARKER TYPE\n"
    path.write_text(path.read_text().replace("MARKER NAME\n", f"MARKER NAME\n{marker}"))
    assert "ABCD has the marker type WATER_CRAFT" in notes(read(path))[0]


@pytest.mark.parametrize(("angles", "words"), [((20, 10), "follow its orbit"), ((200, 0), "below")])
def test_a_number_that_has_passed_on_unknown_to_the_orbits(record, read, angles, words):
    early = record("early.obs", start_s=-3600)
    stale = ORBITS | {"G02": circular_orbit(*angles, NOON)}
    found = read(record(), stale)
    xr.testing.assert_equal(found, read(record()).drop_sel(line="ABCD-G02"))
    assert notes(found)[0].startswith("Left out G02 at ABCD") and words in notes(found)[0]
    passed_on = read([early, record(orbits=stale)]).sel(line="ABCD-G02")
    assert passed_on["tec"][:120].count() == 120 and passed_on["tec"][120:].count() == 0


def test_satellites_below_the_horizon_with_no_other_clue(record, read):
    few = {name: ORBITS[name] for name in ("G01", "G02")}
    with pytest.raises(wb.InputError, match=r"Left out ABCD.* far below the horizon"):
        read(record(late_s=6 * 3600, orbits=few))


@pytest.mark.parametrize("new_records", [2, 3, 8])
def test_a_number_that_passes_on_in_the_orbits(tmp_path, new_records):
    time = time_at(7200.0 * np.arange(4 + new_records), NOON)
    orbits = [ORBITS["G01"]] * 4 + [ORBITS["G02"]] * new_records
    for index, orbit in enumerate(orbits):
        write_navigation(tmp_path / f"{index}.nav", time[index], {"G05": orbit}, "")
    found = read_orbits(tmp_path.iterdir())
    found_m = found.positions_m("G05", time)
    assert found_m[:4] == pytest.approx(orbit_positions_m(orbits[0], time[:4]), abs=1)
    assert np.isnan(found.positions_m("G05", time[3:4] + 3600 * SECOND)).all()
    if new_records == 2:
        assert np.isnan(found_m[4:]).all() and "Skipped 2 of the 6" in found.notes[0]
    else:
        assert found_m[4:] == pytest.approx(orbit_positions_m(orbits[-1], time[4:]), abs=1)
        assert "G05 passes to another satellite" in found.notes[0]


def test_the_real_files_of_these_faults(faults):
    def read(folder, name, orbits="nav.rnx"):
        return wb.read_series(faults / folder / name, faults / folder / orbits)

    flipped = read("phases-of-the-other-sign", "flipped.rnx")
    assert ends(flipped, "G18", "tec") == pytest.approx([0.7538], abs=1e-4)
    assert "TEST in flipped.rnx: its phases run against their ranges" in notes(flipped)[0]
    with pytest.raises(wb.InputError, match=r"TEST in moscow.rnx: its epochs seem 3 hours late"):
        read("epochs-hours-off", "moscow.rnx")
    with pytest.raises(
        wb.InputError, match=r"TEST in ship.rnx: .* moves, at about 10 m/s and to 7"
    ):
        read("moving-receiver-taken-as-fixed", "ship.rnx")
    for folder in (
        "phases-of-the-other-sign",
        "epochs-hours-off",
        "moving-receiver-taken-as-fixed",
    ):
        assert not notes(read(folder, "control.rnx"))
    for folder, orbits, satellite, angles in (
        ("prn-given-to-another-satellite", "nav.rnx", "C12", [125.86, 33.21]),
        ("beidou-orbits-only-cnav", "cnv1.rnx", "C19", [70.45, 33.52]),
        ("sp3-with-seven-decimals", "seven.sp3", "G18", [65.60, 40.11]),
    ):
        found = ends(read(folder, "obs.rnx", orbits), satellite, "azimuth", "elevation")
        assert found == pytest.approx(angles, abs=0.01)
    b2b = read("beidou-b1c-b2b", "b1c-b2b.rnx")
    assert ends(b2b, "C19", "tec") == pytest.approx([-0.502], abs=1e-3)
    newer = read("hatanaka-3-1", "v31.crx")
    xr.testing.assert_identical(newer, read("hatanaka-3-1", "control-v30.crx"))
    assert ends(newer, "G08", "tec") == pytest.approx([-0.7147], abs=1e-4)


def test_a_centroid_without_a_type(faults, tmp_path):
    event = wb.new_event(faults / "centroid-without-type/event.xml", tmp_path / "a.toml")
    assert event.origin_time == np.datetime64("2015-05-12T07:05:19.7")
    assert event.epicenter == (27.81, 86.07)


@pytest.mark.parametrize(
    ("codes", "megahertz"),
    [("L1P L8X", (1575.42, 1191.795)), ("L2I L8X", (1561.098, 1191.795))],
)
def test_beidous_other_pairs(faults, tmp_path, codes, megahertz):
    header, epochs = split((faults / "beidou-b1c-b2b/b1c-b2b.rnx").read_text())
    text = header.replace("4 C1P L1P C7D L7D", f"2 {codes}".ljust(17))
    for index, epoch in enumerate(epochs):
        phases = (2.4e7 - 4000 * index) * np.multiply(megahertz, 1e6) / SPEED_OF_LIGHT_M_S
        text += epoch.split("\n")[0] + "\nC19{:14.3f}  {:14.3f}\n".format(*phases)
    (tmp_path / "a.rnx").write_text(text)
    series = wb.read_series(tmp_path / "a.rnx", faults / "beidou-b1c-b2b/nav.rnx")
    assert series["tec"].values == pytest.approx(np.zeros((1, len(epochs))), abs=0.01)


def test_hatanaka_3_1_with_picoseconds_and_an_event(faults, tmp_path):
    folder = faults / "hatanaka-3-1"
    header, epochs = split(hatanaka.decompress(folder / "control-v30.crx").decode())
    epochs[3] += f">{'':30}4  1\n{'a remark':60}COMMENT\n"
    compact = hatanaka.rnx2crx(header + "".join(epochs))
    assert compact.count("\n\n") == len(epochs)  # the lines of the clock
    (tmp_path / "a.crx").write_text("3.1" + compact[3:].replace("\n\n", "\n3&-123456789 01234\n"))
    found = wb.read_series(tmp_path / "a.crx", folder / "nav.rnx")
    xr.testing.assert_identical(found, wb.read_series(folder / "v31.crx", folder / "nav.rnx"))


def test_modernised_gps_orbits_take_their_time_from_the_clock(faults, tmp_path):
    path = faults / "phases-of-the-other-sign/nav.rnx"
    header, *records = re.split(r"(?m)^(?=G\d\d )", path.read_text())
    text = re.sub(r"3\.\d\d", "4.00", header, count=1)
    for rows in (record.splitlines(True) for record in records):
        rows[3] = f"{3e5:23.12e}{rows[3][23:]}"
        text += f"> EPH {rows[0][:3]} CNAV\n" + "".join(rows)
    (tmp_path / "cnav.rnx").write_text(text)
    found, classic = (
        wb.read_series(path.with_name("control.rnx"), one) for one in (tmp_path / "cnav.rnx", path)
    )
    xr.testing.assert_identical(found, classic)


def first_line(text, label):
    return f"{text:60}{label}\n{'':60}END OF HEADER\n".encode()


UNREAD = {
    "packed with xz": lzma.compress(b"any"),
    "packed with 7-Zip": b"7z\xbc\xaf\x27\x1c\x00\x04",
    "raw data .u-blox.*RINEX": b"\xb5\x62\x02\x15" + bytes(range(200)),
    "weather": first_line("     2.11           METEOROLOGICAL DATA", "RINEX VERSION / TYPE"),
    "clocks": first_line("     3.00           CLOCK DATA          GPS", "RINEX VERSION / TYPE"),
    "IONEX": first_line("     1.0            IONOSPHERE MAPS     GPS", "IONEX VERSION / TYPE"),
    "version 4.0 of Hatanaka": first_line(
        f"{'4.0':20}COMPACT RINEX FORMAT", "CRINEX VERS   / TYPE"
    ),
}


@pytest.mark.parametrize("words", UNREAD)
def test_a_format_that_is_not_read_is_told(record, read, tmp_path, words):
    (path := tmp_path / "unread").write_bytes(UNREAD[words])
    assert re.match(f"Skipped unread: .*{words}", notes(read([record(), path]))[0])
    with pytest.raises(wb.InputError, match=f"unread: .*{words}"):
        wb.read_series(record(), path)


def test_no_refusal_names_a_python_object(faults, tmp_path):
    with zipfile.ZipFile(tmp_path / "locked.zip", "w") as packed:
        packed.writestr("a.nav", b"any")
        packed.infolist()[0].flag_bits |= 1
    archive(tmp_path / "sheet.zip", {"[Content_Types].xml": b"<?xml", "xl/workbook.xml": b""})
    sp3 = (faults / "sp3-with-seven-decimals/control.sp3").read_text()
    (tmp_path / "no.sp3").write_text(sp3.replace("\nPG", "\nVG"))
    (tmp_path / "header.sp3").write_text(sp3.replace("\n+ ", "\n/*", 1).replace("\n##", "\n+ "))
    cnv1 = (faults / "beidou-orbits-only-cnav/cnv1.rnx").read_text()
    (tmp_path / "cdma.rnx").write_text(cnv1.replace("CNV1", "L3OC"))
    causes = {
        "locked.zip": "password",
        "sheet.zip": "spreadsheet",
        "no.sp3": "no position",
        "header.sp3": "header",
        "cdma.rnx": "L3OC",
    }
    for name, words in causes.items():
        with pytest.raises(wb.InputError, match=f"{name}: [^<]*{words}[^<]*$"):
            read_orbits([tmp_path / name])
    (tmp_path / "a.json").write_text('{"properties": {"time": 1e12}, "geometry": null}')
    with pytest.raises(wb.InputError, match="a part of it is empty"):
        wb.new_event(tmp_path / "a.json", tmp_path / "a.toml")
