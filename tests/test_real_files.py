"""Real files, against georinex, SP3 orbits and values worked out separately."""

import json
import warnings
from dataclasses import replace

import georinex
import hatanaka
import numpy as np
import pandas as pd
import pytest
import slips
import xarray as xr
from real_events import score

import workbench as wb
from workbench.geometry import latitude_longitude
from workbench.gnss.orbits import read_orbits
from workbench.io.rinex.header import kind_of
from workbench.io.rinex.observations import read_observations
from workbench.io.rinex.recording import nominal_epochs
from workbench.io.unpack import unpack
from workbench.timescales import to_utc

ESBC = "rinex/ESBC00DNK_R_20201770000_01D"
OBSERVATIONS = [
    "s081213a.99o",
    "07590920.05o",
    "14601736.18o",
    "ab430140.18o.zip",
    "ac660270.18o.Z",
    "york0440.15d",
    "P433*",
    "KOSG*",
    "delf*",
    "AJAC*",
    "GRAS*",
    "KMS3*crx",
    "ESBC*crx.gz",
    "dgar*",
]


def excerpt(path, folder, size=120_000):
    """The first whole epochs of a file, unpacked by another library: georinex is slow."""
    text = hatanaka.decompress(path)
    if len(text) > size:
        body = text.index(b"\n", text.index(b"END OF HEADER"))
        text = text[: text.rindex(text[body : body + 10], 0, size) + 1]
    # georinex stops at version 4, whose observation records are those of version 3.
    (folder / "site0010.00o").write_bytes(text.replace(b"     4.00 ", b"     3.05 ", 1))
    return folder / "site0010.00o"


def load(path, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return georinex.load(path, **options)


def tracks(content):
    recordings = read_observations(content)
    return [track for one in recordings for signals in one.signals for track in signals.tracks()]


def test_every_file_is_read(real_data):
    read = []
    for path in sorted(set((real_data / "rinex").iterdir()) - {real_data / "rinex/SOURCES.tsv"}):
        content = next(unpack(path))
        if kind_of(content.data) != "observations":
            assert read_orbits([path]).runs, path.name
        elif tracks(content):
            read.append(path)
        else:  # a phone's file, with no carrier phase at all
            assert path.name == "GEOP092I.24o.gz"
            with pytest.raises(wb.InputError, match="without a usable pair of carrier phases"):
                wb.read_series(path, real_data.glob("rinex/HERT*"))
    assert len(read) == len(OBSERVATIONS)


@pytest.mark.parametrize("pattern", OBSERVATIONS)
def test_phases_agree_with_georinex(real_data, tmp_path, pattern):
    path = next((real_data / "rinex").glob(pattern))
    theirs, compared = load(excerpt(path, tmp_path)), 0
    theirs = theirs.assign_coords(
        time=nominal_epochs(to_utc(theirs["time"].values)),
        sv=[f"{sv[0].strip() or 'G'}{int(sv[1:]):02}" for sv in theirs["sv"].values],
    )
    for track in tracks(next(unpack(path))):
        both = np.isin(track.time, theirs["time"].values)
        for code, cycles in (
            zip(track.signals, track.phase_cycles, strict=True) if both.any() else ()
        ):
            assert theirs[code].sel(
                sv=track.satellite, time=track.time[both]
            ).values == pytest.approx(cycles[both], abs=1e-4, rel=0)
            compared += both.sum()
    assert compared >= 40


@pytest.mark.parametrize(
    ("broadcast", "precise", "day", "systems"),
    [
        ("rinex/brdc1820.10n", "rinex/igs15904.sp3", "2010-07-01", "G"),
        (
            f"{ESBC}_MN.rnx.gz",
            "rinex/GRG0MGXFIN_20201770000_01D_15M_ORB.SP3.gz",
            "2020-06-25",
            "GRE",
        ),
    ],
)
def test_broadcast_orbits_agree_with_sp3(real_data, broadcast, precise, day, systems):
    ours, theirs = (read_orbits([real_data / name]) for name in (broadcast, precise))
    time = np.datetime64(day) + np.arange(600, 85000, 1111) * np.timedelta64(1, "s")
    for system in systems:
        misses_m = [
            np.linalg.norm(ours.positions_m(name, time) - theirs.positions_m(name, time), axis=1)
            for name in theirs.runs
            if name[0] == system
        ]
        assert np.nanmedian(misses_m) < 10 and np.nanmax(misses_m) < 3000


def test_beidou_geostationary_satellite_stands_at_its_slot(real_data):
    time = np.datetime64("2020-06-25") + np.arange(1, 23) * np.timedelta64(1, "h")
    latitude, longitude = latitude_longitude(
        read_orbits([real_data / f"{ESBC}_MN.rnx.gz"]).positions_m("C05", time)
    )
    assert np.abs(latitude).max() < 2.5
    assert longitude == pytest.approx(58.75, abs=0.2)


def test_all_five_constellations_from_rinex_4(real_data):
    series = wb.read_series(
        next(real_data.glob("rinex/KMS3*crx")), real_data.glob("rinex/KMS3*MN*")
    )
    assert {name[0] for name in series["satellite"].values} == set("GRECJ")
    # A wrong frequency or channel would leave the range in the TEC, at thousands of TECU.
    assert float(abs(series["tec"]).max()) < 10
    assert "system S" in series.attrs["notes"]


def test_georinex_dataset_in_place_of_a_file(real_data):
    path, orbits = real_data / "rinex/07590920.05o", real_data / "rinex/07590920.05n"
    xr.testing.assert_allclose(
        wb.read_series(load(path, useindicators=True), orbits), wb.read_series(path, orbits)
    )


def test_orbits_of_the_wrong_day_are_refused_by_name(real_data):
    with pytest.raises(wb.InputError, match=r"brdc1820\.10n: covers 2010"):
        wb.read_series(real_data / "rinex/07590920.05o", real_data / "rinex/brdc1820.10n")


def test_slips_are_found_and_waves_are_not_cut(real_data):
    files = ((real_data / name for name in pair) for pair in slips.FILES.items())
    rates = slips.rates([piece for pair in files for piece in slips.pieces(*pair)][::4])
    assert rates.pop("found: bursts of five equal slips") > 0.85
    assert min(rate for case, rate in rates.items() if case.startswith("found")) > 0.98
    assert rates["cut: N-wave with vertical fronts added"] < 0.05
    assert (
        max(rates[f"cut: {case} added"] for case in ("nothing", "smooth wave", "sudden wave"))
        < 0.01
    )


def test_tohoku_tec(real_data, run, tmp_path):
    folder = real_data / "tohoku-2011"
    assert (
        run(
            "tec",
            *folder.glob("*.11o.gz"),
            "--orbits",
            folder / "brdc0700.11n",
            "--out",
            tmp_path / "tec.csv",
        )[0]
        == 0
    )
    table = pd.read_csv(tmp_path / "tec.csv", dtype={"station": str})
    assert list(table)[:7] == ["time", "station", "satellite", "arc", "tec", "azimuth", "elevation"]
    rows = table.query(
        "station == '3090' and satellite == 'G26' and '2011-03-11T05:56:15Z' <= time < "
        "'2011-03-11T06:35'"
    )
    expected = [0, 3.037, 5.151, 2.397, 0.072, -2.081, -3.087, -1.756]
    assert (rows["tec"] - rows["tec"].iloc[0]).tolist()[:8] == pytest.approx(expected, abs=0.002)
    assert rows[["azimuth", "elevation"]].iloc[1].tolist() == pytest.approx(
        [56.91, 34.11], abs=0.01
    )
    assert rows["arc"].nunique() == 1


@pytest.fixture
def tohoku(real_data):
    files = {"observations": ("*.11o.gz", "madrigal-los.csv"), "orbits": ("*.11n",)}
    return replace(
        wb.open_event("tohoku-2011"),
        picks=None,
        epicenter=None,
        folder=real_data / "tohoku-2011",
        **files,
    )


def test_tohoku_is_located_unaided(tohoku):
    result = wb.locate_event(tohoku, ["arrival", "waveform"])
    assert len(set(result.series["station"].values)) == 5
    assert result.preferred == "waveform"
    miss_km, _, reached = score("tohoku-2011", result.solutions["waveform"])
    assert miss_km < 50 and reached
    shipped = wb.locate_event(wb.open_event("tohoku-2011"), "arrival").solutions["arrival"]
    assert wb.distance_km(*shipped.place, *result.solutions["arrival"].place) < 0.5


def test_madrigal_tags_are_mended(tohoku):
    """The angles of a mended line turn at a steady rate."""
    series = wb.read_series(tohoku.folder / "madrigal-los.csv", window=tohoku.window)
    line = series.sel(line="G103-G15").dropna("time")
    rate = np.diff(np.unwrap(line["azimuth"], period=360)) / np.diff(line["time"]).astype(float)
    assert np.abs(np.diff(rate) / rate[1:]).max() < 0.2
    assert "mis-tagged" in series.attrs["notes"]


@pytest.mark.slow
def test_two_stations_on_one_side_warn(tohoku, run, tmp_path):
    folder = tohoku.folder.as_posix()
    (tmp_path / "two.toml").write_text(
        f'origin_time = 2011-03-11T05:46:24Z\nobservations = ["{folder}/*.11o.gz"]\n'
        f'orbits = ["{folder}/*.11n"]'
    )
    code, out, _ = run("locate", tmp_path / "two.toml", "--json", "--out", tmp_path)
    answer = json.loads(out)
    assert code == 0 and len(answer["solutions"]) == 5 and (tmp_path / "map.png").exists()
    assert all(
        any("Too few stations" in text for text in s["warnings"])
        for s in answer["solutions"].values()
    )
    assert score("tohoku-2011", wb.load_solutions(tmp_path / "solutions.json")["waveform"])[2]


def test_real_hours_before_the_earthquake_are_quiet(tohoku):
    earlier = replace(
        tohoku, origin_time=tohoku.origin_time - np.timedelta64(2, "h"), observations=("*.11o.gz",)
    )
    assert not wb.locate_event(earlier).detection.detected


def test_sp3_and_broadcast_orbits_give_the_same_series(real_data, tmp_path):
    path = excerpt(real_data / f"{ESBC}_30S_MO.crx.gz", tmp_path)
    names = f"{ESBC}_MN.rnx.gz", "rinex/GRG0MGXFIN_20201770000_01D_15M_ORB.SP3.gz"
    broadcast, precise = xr.align(*(wb.read_series(path, real_data / name) for name in names))
    assert {name[0] for name in precise["satellite"].values} == set("GRE")
    xr.testing.assert_allclose(precise, broadcast, atol=1e-3)
    loaded = load(path, useindicators=True).assign_attrs(station="ESBC")
    xr.testing.assert_allclose(
        wb.read_series(loaded, real_data / names[0]), wb.read_series(path, real_data / names[0])
    )


def test_a_record_from_later_in_the_day_places_a_satellite(real_data):
    series = wb.read_series(
        real_data / "rinex/delf0010.21d", real_data / "rinex/cbw10010.21n.gz", systems="G"
    )
    assert "without an orbit" not in series.attrs["notes"]
    assert series.sizes["line"] > 10 and series["elevation"].min() > -1
