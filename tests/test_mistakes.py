"""Slips in a user's own input. Each ends in the right data, or in a message that names it."""

import numpy as np
import pandas as pd
import pytest
from test_tec_formats import write_tec_suite

import workbench as wb
from workbench.datasets import notes
from workbench.examples.network import Network, circular_orbit
from workbench.geometry import from_local, geodetic_to_ecef

NOON, PLACE = np.datetime64("2021-03-01T12:00", "ns"), (40.0, 20.0)


@pytest.fixture(scope="module")
def table(pytestconfig):
    return pd.read_csv(pytestconfig.rootpath / "data/illapel-2015/series.csv")


@pytest.fixture
def read(tmp_path):
    def written(table, **options):
        table.to_csv(tmp_path / "table.csv", index=False)
        return wb.read_series(tmp_path / "table.csv", **options)

    return written


def negated(table, column, station=None):
    wrong = (table["station"] == station) | (station is None)
    return table.assign(**{column: table[column].where(~wrong, -table[column])})


@pytest.mark.parametrize(
    ("station", "column"), [("PFRJ", "station_latitude"), ("TOLO", "station_longitude")]
)
def test_a_station_without_its_minus_is_named_and_left_out(table, read, station, column):
    series = read(negated(table, column, station))
    assert set(table["station"]) - set(series["station"].values) == {station}
    assert [note.startswith(f"Left out {station}") for note in notes(series)] == [True]
    wrong = negated(table, column, station).query("station == @station").iloc[0]
    placed = read(table, positions={station: (wrong.station_latitude, wrong.station_longitude)})
    assert station in placed["station"].values and f"Kept {station}" in notes(placed)[0]


MISTAKES = {
    "electrons/m²": lambda t: t.assign(tec=1e16 * t["tec"]),
    "radians": lambda t: t.assign(azimuth=np.radians(t.azimuth), elevation=np.radians(t.elevation)),
    "zenith angles": lambda t: t.assign(elevation=90 - t["elevation"]),
    "longitudes .* wrong sign": lambda t: negated(t, "station_longitude"),
    "latitudes .* wrong sign": lambda t: negated(t, "station_latitude"),
}


@pytest.mark.parametrize("words", MISTAKES)
def test_a_mistake_in_a_whole_column_is_named(table, read, words):
    with pytest.raises(wb.InputError, match=words):
        read(MISTAKES[words](table))


@pytest.mark.parametrize("words", list(MISTAKES)[:3])
def test_one_station_is_enough_to_show_wrong_units(table, read, words):
    with pytest.raises(wb.InputError, match=words):
        read(MISTAKES[words](table.query("station == 'LVIL'")))


def test_of_two_stations_that_disagree_neither_is_trusted(table, read):
    two = table.query("station in ('PFRJ', 'SANT')")
    assert not notes(read(two))
    with pytest.raises(wb.InputError, match="PFRJ, SANT see the same satellites"):
        read(negated(two, "station_latitude", "PFRJ"))


def test_an_epicenter_far_from_every_line_is_told(illapel, tmp_path):
    (tmp_path / "e.toml").write_text(
        "origin_time = 2015-09-16T22:54:32Z\nepicenter = { latitude = 31.6, longitude = -71.7 }\n"
        f"observations = ['{illapel.event.folder / 'series.csv'}']"
    )
    result = wb.locate_event(wb.open_event(tmp_path / "e.toml"), "arrival")
    assert any("km from the nearest line" in text for text in result.solutions["arrival"].warnings)
    assert not any("nearest line" in text for text in illapel.solutions["arrival"].warnings)


@pytest.fixture(scope="module")
def station(tmp_path_factory):
    """A synthetic station's RINEX, with its orbits."""
    folder, angles = tmp_path_factory.mktemp("station"), [(0, 40), (60, 20), (330, 60), (20, 80)]
    orbits = {f"G0{n + 1}": circular_orbit(*pair, NOON) for n, pair in enumerate(angles)}
    network = Network({"ABCD": PLACE}, orbits, NOON)
    network.write(folder, 0 * network.sights.elevation + 20, "Synthetic", np.random.default_rng(0))
    return folder / "ABCD.obs", folder / "orbits.nav"


@pytest.mark.parametrize("away_km", [5, 120, 500, 9000])
def test_a_headers_place_is_held_against_the_phases(station, tmp_path, away_km):
    claimed = tuple(map(float, from_local(away_km, 0, *PLACE)))
    right, wrong = (
        "".join(f"{value:14.4f}" for value in geodetic_to_ecef(*place, 0.0))
        for place in (PLACE, claimed)
    )
    (path := tmp_path / "moved.obs").write_text(station[0].read_text().replace(right, wrong))
    if away_km < 50:
        assert not notes(wb.read_series(path, station[1]))
        return
    with pytest.raises(wb.InputError, match=r"Left out ABCD.* 40\.0.* 20\.0.*positions"):
        wb.read_series(path, station[1])
    assert not notes(wb.read_series(path, station[1], positions={"ABCD": PLACE}))
    assert "Kept ABCD" in notes(wb.read_series(path, station[1], positions={"ABCD": claimed}))[0]


def test_a_change_of_tracking_mode_starts_a_new_arc(station, tmp_path):
    place = "".join(f"{value:14.4f}" for value in geodetic_to_ecef(*PLACE, 0.0))
    lines = [
        f"{'     3.04           OBSERVATION DATA    G':60}RINEX VERSION / TYPE",
        f"{'ABCD':60}MARKER NAME",
        f"{place:60}APPROX POSITION XYZ",
        f"{'G    3 L1C L2W L2L':60}SYS / # / OBS TYPES",
        f"{'':60}END OF HEADER",
    ]
    for step in range(40):
        first, second = (f"{cycles:14.3f}  " for cycles in (1e8 + 0.01 * step, 8e7))
        # One sample of L2W is missing early on, and must not be filled from L2L.
        modes = [second, ""] if step < 20 and step != 7 else [" " * 16, second]
        lines += [f"> 2021 03 01 12 {step // 2:02} {step % 2 * 30:10.7f}  0  1"]
        lines += [f"G01{first}{''.join(modes)}"]
    (tmp_path / "modes.rnx").write_text("\n".join(lines) + "\n")
    series = wb.read_series(tmp_path / "modes.rnx", station[1])
    assert series["arc"].values[0].tolist() == [0] * 19 + [1] * 20


@pytest.mark.parametrize("written", ["R02 (k = -4.0)", "G05"])
def test_tec_suites_satellites(tmp_path, written):
    write_tec_suite(path := tmp_path / "abcd.dat")
    path.write_text(path.read_text().replace("G05", written))
    assert wb.read_series(path)["satellite"].values.tolist() == [written[:3]]


def test_tec_suites_rows_without_angles_take_those_of_the_orbits(station, tmp_path):
    write_tec_suite(path := tmp_path / "abcd.dat", dated=True)
    head = [line for line in path.read_text().splitlines() if line.startswith("#")]
    rows = [f"2021-03-01 12:{minute:02}:00 0.0 0.0 3.0 0.0 {20 + minute}" for minute in range(9)]
    path.write_text("\n".join(head + rows).replace("G05", "G01"))
    series = wb.read_series(path, station[1], positions={"ABCD": PLACE})
    true = wb.read_series(*station).sel(line="ABCD-G01", time=series["time"])
    assert series["elevation"].values[0] == pytest.approx(true["elevation"].values, abs=1e-3)
    with pytest.raises(wb.InputError, match="9 samples that have no angles"):
        wb.read_series(path)


def test_the_real_files_of_these_faults(real_data, tmp_path):
    folder = real_data / "faults"
    assert wb.read_series(folder.glob("tec-suite-glonass/*"))["satellite"] == "R02"
    aimed = wb.read_series(*sorted(folder.glob("tec-suite-no-angles/*"))).isel(line=0, time=0)
    assert [aimed["azimuth"], aimed["elevation"]] == pytest.approx([36.65, 16.15], abs=0.01)
    moved = folder / "wrong-header-position"
    assert "ESBC" not in wb.read_series(moved / "control.rnx", moved / "nav.rnx").attrs["notes"]
    for name in ("wrong.rnx", "500km.rnx"):
        with pytest.raises(wb.InputError, match=r"Left out ESBC.* 55\.49.* 8\.46"):
            wb.read_series(moved / name, moved / "nav.rnx")
    for index, path in enumerate(folder.glob("catalogue-one-bad-event/*")):
        assert wb.new_event(path, tmp_path / f"{index}.toml", "1").epicenter == (-31.573, -71.674)
    (path,) = folder.glob("gcmt-centroid-as-origin/*")
    assert wb.new_event(path, tmp_path / "cmt.toml").epicenter == (-20.45, -70.24)


SOUND = [
    ("rinex/07590920.05o", "rinex/07590920.05n"),
    ("rinex/14601736.18o", "rinex/14601736.18n"),
    ("rinex/KMS3*.crx", "rinex/KMS3*_MN*"),
    ("rinex/s081213a.99o", "rinex/s081213a.99n"),
    ("rinex/dgar*", "rinex/brdc0100.24?.gz"),
    ("rinex/ESBC*.crx.gz", "rinex/GRG0*"),
    ("quiet/catalonia-2010/*o.gz", "quiet/catalonia-2010/*n.gz"),
    ("quiet/netherlands-2021/*d.gz", "quiet/netherlands-2021/CBW1*"),
    ("quiet/storm-2003/*o.gz", "quiet/storm-2003/*n.gz"),
    ("tohoku-2011/*o.gz", "tohoku-2011/*.11n"),
    ("tohoku-2011/*.csv", "none"),
    ("formats/ac1*", "none"),
]


@pytest.mark.parametrize(("observations", "orbits"), SOUND)
def test_sound_files_get_no_such_note(real_data, observations, orbits):
    series = wb.read_series(sorted(real_data.glob(observations)), real_data.glob(orbits))
    told = ("Left out", "Kept", "Mended", "The number", "Lines of", "Read ")
    assert not [note for note in notes(series) if note.startswith(told) or "marker type" in note]
