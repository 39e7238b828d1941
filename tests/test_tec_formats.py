"""Other programs' files of TEC. All but the two real samples are made here."""

import gzip
import tracemalloc

import h5py
import numpy as np
import pytest
import xarray as xr

import workbench as wb
from workbench.examples.network import Network, circular_orbit
from workbench.geometry import geodetic_to_ecef
from workbench.io.tables import madrigal

ORIGIN = np.datetime64("2021-03-01T23:30", "ns")
PLACES = {"ABCD": (10.0, -20.0), "FARA": (40.0, -20.0)}
NETWORK = Network(PLACES, {"G05": circular_orbit(-35, 25, ORIGIN)}, ORIGIN)
GPS_TIME = NETWORK.time + np.timedelta64(18, "s")
UNIX = GPS_TIME.astype("datetime64[s]").astype(float)
TEC = 20 + np.sin(NETWORK.sights.time_s / 500)
AZIMUTH, ELEVATION = NETWORK.sights.azimuth, NETWORK.sights.elevation
HOURS = (GPS_TIME - np.datetime64("2021-03-01")) / np.timedelta64(1, "h")


def write_madrigal(path, copies=1):
    names = ("ut1_unix", "gdlatr", "gdlonr", "los_tec", "azm", "elm")
    layout = [
        *((name, float) for name in names),
        ("gps_site", "S4"),
        ("gnss_type", "S8"),
        ("sat_id", int),
    ]
    rows = np.zeros((copies, len(PLACES), len(UNIX)), layout)
    rows["ut1_unix"] = UNIX + 7200 * np.arange(copies)[:, None, None]
    rows["los_tec"], rows["azm"], rows["elm"] = TEC, (AZIMUTH + 180) % 360 - 180, ELEVATION
    rows["gdlatr"], rows["gdlonr"] = np.transpose(list(PLACES.values()))[..., None]
    rows["gps_site"], rows["gnss_type"], rows["sat_id"] = [[b"abcd"], [b"fara"]], b"GPS     ", 5
    with h5py.File(path, "w") as file:
        file.create_dataset("Data/Table Layout", data=rows.ravel(), compression="gzip")


def write_simurg(path):
    with h5py.File(path, "w") as file:
        for index, (name, place) in enumerate(PLACES.items()):
            site = file.create_group(name.lower())
            site.attrs["lat"], site.attrs["lon"] = np.radians(place)
            site["G05/timestamp"], site["G05/tec"] = UNIX, TEC
            site["G05/azimuth"], site["G05/elevation"] = np.radians(
                [AZIMUTH[index], ELEVATION[index]]
            )


def write_gps_tec(path):
    rows = [
        f"{59274 + hours / 24:.6f}\t{hours % 24 or -24:.6f}\t 5\t"
        f"{az:.2f}\t{el:.2f}\t0\t0\t{tec:.2f}\t0\t-99"
        for hours, az, el, tec in zip(HOURS, AZIMUTH[0], ELEVATION[0], TEC, strict=True)
    ]
    head = 'Unknown_station,\t"C:\\my data\\abcd0600.21o"\r\r\n10.0\t340.0\t5.0\r\r\n'
    head += "MJdatet\t\t Time\t\t PRN\t Az\t Ele\t Lat\t Lon\t Stec\t Vtec\t S4\r\n"
    path.write_bytes((head + "\r\n".join(rows)).encode())


def write_tec_suite(path, dated=False):
    position = ", ".join(map(str, geodetic_to_ecef(*PLACES["ABCD"], 0)))
    head = (
        f"# Sources: obs\\abcd0600.21o.Z\n# Satellite: G05\n# Site: abcd\n"
        f"# Position (X, Y, Z): {position}\n# datetime format: %Y-%m-%d %H:%M:%S\n"
        f"# Columns: {'datetime' if dated else 'hour'}, el, az, tec.p1p2, tec.l1l2, tec.l1l5\n"
    )
    times = [str(time)[:19].replace("T", " ") for time in GPS_TIME] if dated else HOURS
    rows = [
        f"{time} {el:.5f} {az:.5f} 3.0 0.000 {tec:.3f}"
        for time, az, el, tec in zip(times, AZIMUTH[0], ELEVATION[0], TEC, strict=True)
    ]
    path.write_text(head + "\n".join(rows))


WRITERS = {
    "madrigal": write_madrigal,
    "simurg": write_simurg,
    "gps-tec": write_gps_tec,
    "tec-suite": write_tec_suite,
    "tec-suite with dates": lambda path: write_tec_suite(path, dated=True),
}


@pytest.mark.parametrize("packed", [False, True])
@pytest.mark.parametrize("name", WRITERS)
def test_formats_are_known_by_content(tmp_path, name, packed):
    WRITERS[name](path := tmp_path / "file")
    if packed:
        path.write_bytes(gzip.compress(path.read_bytes()))
    series = wb.read_series(path)
    line = series.sel(line="ABCD-G05")
    assert (line["time"].values == NETWORK.time).all() and not series.attrs["notes"]
    assert (line["station_latitude"], line["station_longitude"]) == pytest.approx(PLACES["ABCD"])
    for column, expected in {"tec": TEC, "azimuth": AZIMUTH[0], "elevation": ELEVATION[0]}.items():
        assert line[column].values == pytest.approx(expected, abs=0.006)


@pytest.mark.parametrize("name", WRITERS)
def test_a_cut_file_is_told(tmp_path, name):
    WRITERS[name](tmp_path / "whole")
    (tmp_path / "cut").write_bytes((tmp_path / "whole").read_bytes()[:-15])
    assert "cut: " in wb.read_series([tmp_path / "whole", tmp_path / "cut"]).attrs["notes"]


@pytest.mark.parametrize("write", [write_madrigal, write_simurg])
def test_only_the_events_region_is_read(tmp_path, write):
    write(tmp_path / "a.h5")
    event = wb.Event("test", ORIGIN, (11, -21), ("a.h5",), folder=tmp_path)
    series = wb.event_series(event)
    assert series["line"].values.tolist() == ["ABCD-G05"] and "left out 1" in series.attrs["notes"]
    assert wb.event_series(event.with_settings(region_km=4000)).sizes["line"] == 2


def test_madrigal_is_read_in_bounded_memory(tmp_path, monkeypatch):
    write_madrigal(tmp_path / "a.h5", copies=1000)  # 33 MB
    monkeypatch.setattr(madrigal, "_ROWS_AT_ONCE", 10_000)
    monkeypatch.setattr("workbench.io.unpack.PIECE_BYTES", 100_000)
    tracemalloc.start()
    series = wb.read_series(tmp_path / "a.h5", window=tuple(NETWORK.time[[0, -1]]))
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert series["tec"].shape == (2, len(UNIX)) and peak_bytes < 8e6


def test_madrigals_map_of_vertical_tec_is_named(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["Data/Table Layout"] = np.zeros(3, [("ut1_unix", float), ("tec", float)])
    with pytest.raises(wb.InputError, match="line-of-sight file"):
        wb.read_series(tmp_path / "a.h5")


def test_orbits_give_a_tables_angles(tmp_path):
    NETWORK.write(tmp_path, np.array([TEC, TEC]), "Synthetic", np.random.default_rng(0))
    write_simurg(tmp_path / "a.h5")
    right = wb.read_series(tmp_path / "a.h5")
    wb.save_series(right.assign(elevation=right["elevation"] - 6), path := tmp_path / "São 東京.nc")
    mended = wb.read_series(path, tmp_path / "orbits.nav")
    xr.testing.assert_allclose(mended, right, atol=1e-3)
    assert "over 5°" in mended.attrs["notes"]
    assert "keep their own angles" in wb.read_series(path, tmp_path / "ABCD.obs").attrs["notes"]


def test_real_samples_of_two_programs_agree(real_data):
    """They are of stations 290 km apart, in the same hour."""
    series = wb.read_series(sorted((real_data / "formats").iterdir()))
    suite, seemala = (series.sel(line=name) for name in ("AC12-G01", "AC13-G01"))
    assert series["time"].values[0] == np.datetime64("2025-06-08T23:59:42")
    assert (suite["tec"].values[0], seemala["tec"].values[0]) == (-71.66, 24.08)
    assert (series.sizes["line"], int(suite["tec"].count())) == (11, 240)
    assert float(abs(suite["elevation"] - seemala["elevation"]).max()) < 3
    assert np.corrcoef(suite["tec"], seemala["tec"])[0, 1] > 0.9
