"""One recording gives one series, however it comes."""

import gzip
from dataclasses import replace

import hatanaka
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from rinex_pieces import archive, load, random_cuts, scatter, split, without_marker

import workbench as wb
from workbench.datasets import notes
from workbench.examples.network import Network, circular_orbit
from workbench.timescales import SECOND, spelled

NOON = np.datetime64("2021-03-01T12:00", "ns")
ESBC = "rinex/ESBC00DNK_R_20201770000_01D"


@pytest.fixture(scope="module")
def faults(real_data):
    return real_data / "faults"


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    """Two receivers 11 m apart, with slips that no flag shows."""
    folder, random = tmp_path_factory.mktemp("pieces"), np.random.default_rng(0)
    angles = [(0, 40), (60, 20), (330, 60), (20, 80)]
    orbits = {f"G0{n + 1}": circular_orbit(*pair, NOON) for n, pair in enumerate(angles)}
    network = Network({"ABCD": (40, 20), "EFGH": (40.0001, 20)}, orbits, NOON)
    tec = 20 + np.sin(network.sights.time_s / 500 + random.uniform(0, 6, (len(network.lines), 1)))
    slips = np.cumsum(random.random((*tec.shape, 2)) < 0.004, axis=1) * 3
    network.write(folder, tec, "Synthetic", random, slips)
    return folder


def last(series, satellite, name="tec"):
    own = series.isel(line=list(series["satellite"].values).index(satellite)).dropna("time")
    return own[name].values[-1]


def count_arcs(series):
    return sum(len(set(arcs[arcs >= 0])) for arcs in series["arc"].values)


def assert_same(found, whole, atol=1e-6):
    xr.testing.assert_allclose(found, whole, rtol=0, atol=atol)
    assert not [note for note in notes(found) if note.startswith(("Left out", "Mended"))]


@pytest.mark.parametrize("seed", range(12))
def test_random_pieces_give_the_whole(made, tmp_path, seed):
    whole = wb.read_series(made / "ABCD.obs", made / "orbits.nav")
    assert count_arcs(whole) > whole.sizes["line"]
    pieces = scatter((made / "ABCD.obs").read_text(), tmp_path, np.random.default_rng(seed), 90)
    assert_same(wb.read_series(pieces, made / "orbits.nav"), whole)


@pytest.mark.parametrize(
    ("observations", "orbits", "epochs", "most_loaded"),
    [
        ("rinex/07590920.05o", "rinex/07590920.05n", 120, 120),
        ("rinex/KMS3*.crx", "rinex/KMS3*_MN*", 19, 3),
        (f"{ESBC}_30S_MO.crx.gz", f"{ESBC}_MN.rnx.gz", 150, 0),
    ],
)
def test_random_pieces_of_real_files(
    real_data, tmp_path, observations, orbits, epochs, most_loaded
):
    text = hatanaka.decompress(next(real_data.glob(observations))).decode()
    # georinex stops at version 4, whose observation records are those of version 3.
    header, records = split(text.replace("     4.00 ", "     3.05 ", 1))
    text, orbits = header + "".join(records[:epochs]), next(real_data.glob(orbits))
    (tmp_path / "whole").write_text(text)
    whole = wb.read_series(tmp_path / "whole", orbits)
    for seed in range(2):
        (folder := tmp_path / str(seed)).mkdir()
        pieces = scatter(text, folder, np.random.default_rng(seed), most_loaded)
        assert_same(wb.read_series(pieces, orbits), whole)


@pytest.mark.parametrize("has_arcs", [True, False])
@pytest.mark.parametrize("seed", range(6))
def test_random_pieces_of_a_table(made, tmp_path, seed, has_arcs):
    wb.save_series(wb.read_series(made / "ABCD.obs", made / "orbits.nav"), tmp_path / "whole.csv")
    table = pd.read_csv(tmp_path / "whole.csv").drop(columns=[] if has_arcs else ["arc"])
    table.to_csv(tmp_path / "whole.csv", index=False)
    times, random, paths = table["time"].unique(), np.random.default_rng(seed), []
    for index, cut in enumerate(random_cuts(len(times), random)):
        paths.append(tmp_path / f"{index}.csv")
        table[table["time"].isin(times[cut])].to_csv(paths[-1], index=False)
    random.shuffle(paths)
    assert_same(wb.read_series(paths), wb.read_series(tmp_path / "whole.csv"))


def test_overlapping_series_are_levelled_and_others_are_not(made, tmp_path):
    whole = wb.read_series(made / "ABCD.obs", made / "orbits.nav")
    time = whole["time"].values
    for name, ends in {"early": [0, 100], "overlapping": [90, -1], "next": [101, -1]}.items():
        part = wb.read_series(made / "ABCD.obs", made / "orbits.nav", window=tuple(time[ends]))
        wb.save_series(part, tmp_path / f"{name}.nc")
    assert_same(wb.read_series([tmp_path / "overlapping.nc", tmp_path / "early.nc"]), whole)
    apart = wb.read_series([tmp_path / "next.nc", tmp_path / "early.nc"])["arc"].values
    assert (apart[:, 101] != apart[:, 100])[apart[:, 100] >= 0].all()
    header, epochs = split((made / "ABCD.obs").read_text())
    (tmp_path / "early.obs").write_text(header + "".join(epochs[:101]))
    mixed = [tmp_path / "overlapping.nc", tmp_path / "early.obs"]
    assert_same(wb.read_series(mixed, made / "orbits.nav"), whole)


def test_rinex_wins_over_a_table_that_disagrees(made, tmp_path):
    whole = wb.read_series(made / "ABCD.obs", made / "orbits.nav")
    wb.save_series(whole.assign(tec=2 * whole["tec"]), tmp_path / "other.nc")
    header, epochs = split((made / "ABCD.obs").read_text())
    (tmp_path / "early.obs").write_text(header + "".join(epochs[:100]))
    found = wb.read_series(tmp_path.iterdir(), made / "orbits.nav")
    np.testing.assert_allclose(found["tec"], whole["tec"] * np.repeat([1, 2], [100, 140]))
    assert (found["arc"][:, 100] != found["arc"][:, 99]).values[whole["arc"][:, 99] >= 0].all()


@pytest.mark.parametrize("order", [1, -1])
def test_two_rates(faults, tmp_path, order):
    folder = faults / "two-rates-shatter-arcs"
    files = [folder / "test0010.24o", next(folder.glob("TEST*"))][::order]
    for index, path in enumerate(files):
        wb.save_series(wb.read_series(path, folder / "nav.rnx"), tmp_path / f"{index}.csv")
    tables = sorted(tmp_path.iterdir())
    for series in wb.read_series(files, folder / "nav.rnx"), wb.read_series(tables):
        assert count_arcs(series) == 2 and series.sizes["time"] == 121
        assert last(series, "G24") == pytest.approx(0.0095, abs=1e-4)


def test_two_rates_with_other_whole_cycles(faults, tmp_path):
    """A converter may start each file's phases anywhere."""
    folder = faults / "two-rates-shatter-arcs"
    fast = next(folder.glob("TEST*"))
    header, epochs = split(fast.read_text())
    (tmp_path / "fast").write_text(header + "".join(epochs[:25] + epochs[35:70]))
    (tmp_path / "slow").write_text(header + "".join(epochs[::10]).replace(" 1058", " 1057"))
    found = wb.read_series(tmp_path.iterdir(), folder / "nav.rnx")
    assert found.sizes["time"] == 67
    assert_same(found, wb.read_series(fast, folder / "nav.rnx").sel(time=found["time"]))


def test_files_without_a_marker_are_one_station(faults):
    folder = faults / "blank-marker-many-stations"
    series = wb.read_series(sorted(folder.glob("*.obs"), reverse=True), folder / "nav.rnx")
    assert set(series["station"].values) == {"BASE_2024-01-01_1200"} and count_arcs(series) == 2
    assert last(series, "G24") == pytest.approx(0.4693, abs=1e-4)
    assert "Read 3 files at one place" in notes(series)[0]


def test_receivers_side_by_side_stay_apart(made, tmp_path):
    for station, name in (("ABCD", "base"), ("EFGH", "rover")):
        header, epochs = split((made / f"{station}.obs").read_text())
        for index, part in enumerate((epochs[:100], epochs[100:])):
            (tmp_path / f"{name}-{index}").write_text(without_marker(header) + "".join(part))
    found = wb.read_series(tmp_path.iterdir(), made / "orbits.nav")
    whole = wb.read_series(made.glob("*.obs"), made / "orbits.nav")
    assert set(found["station"].values) == {"BASE-0", "ROVER-0"}
    np.testing.assert_array_equal(found["tec"], whole["tec"])


def test_an_empty_member_loses_no_other(faults):
    folder = faults / "archive-stops-at-empty-member"
    series = wb.read_series(folder / "day.tar", folder / "nav.rnx")
    assert series.sizes["time"] == 20 and spelled(series["time"][-1]) == "2024-01-01 12:14:12"
    assert "1205_05M_30S_GO.rnx: holds no whole epoch" in notes(series)[0]


@pytest.mark.parametrize("suffix", [".zip", ".tar"])
def test_an_archive_of_all_sorts(made, tmp_path, suffix):
    """Bad members come first, and one station is partly outside it."""
    whole = wb.read_series(made.glob("*.obs"), made / "orbits.nav")
    header, epochs = split((made / "EFGH.obs").read_text())
    (tmp_path / "late.obs").write_text(header + "".join(epochs[100:]))
    table = wb.read_series(made / "ABCD.obs", made / "orbits.nav")
    wb.save_series(table.assign_coords(station=("line", ["IJKL"] * 4)), tmp_path / "table.nc")
    bad = {
        "damaged.gz": gzip.compress(header.encode())[:-8] + bytes(8),
        "version": header.replace("2.11", "1.00").encode(),
        "nothing": b"",
    }
    good = {
        "a": (made / "ABCD.obs").read_bytes(),
        "b": (header + "".join(epochs[:100])).encode(),
        "c": (tmp_path / "table.nc").read_bytes(),
    }
    path = archive(tmp_path / f"all{suffix}", bad | good)
    found = wb.read_series([path, tmp_path / "late.obs"], made / "orbits.nav")
    assert_same(found.isel(line=slice(8)), whole)
    assert found["station"].values[-1] == "IJKL"
    assert all(f"Skipped all{suffix}/{name}" in found.attrs["notes"] for name in bad)


def test_a_cut_tar_gives_its_whole_members(made, tmp_path):
    path = archive(tmp_path / "a.tar", {p.name: p.read_bytes() for p in sorted(made.glob("*.obs"))})
    path.write_bytes(path.read_bytes()[:-30_000])
    found = wb.read_series(path, made / "orbits.nav")
    assert_same(found, wb.read_series(made / "ABCD.obs", made / "orbits.nav"))
    assert "truncated" in found.attrs["notes"] and "a.tar/EFGH.obs" in found.attrs["notes"]


def test_joined_hatanaka_files(faults):
    folder = faults / "joined-hatanaka-called-damaged"
    series = wb.read_series(folder / "joined.crx.gz", folder / "nav.rnx")
    assert series.sizes["time"] == 30 and count_arcs(series) == 2 and not notes(series)


def test_orbit_files_of_one_name(faults):
    folder = faults / "orbit-files-of-one-name"
    series = wb.read_series(folder / "obs.rnx", sorted(folder.glob("day*/base.nav")))
    assert series["tec"].shape == (2, 5)


def test_a_dip_under_the_mask_stays_a_gap(faults):
    path = faults / "gap-under-the-mask/series.csv"
    series = wb.read_series(path, interval_s=30, elevation_mask_deg=15)
    assert series["tec"].count() == 83 and count_arcs(series) == 2


@pytest.mark.parametrize("name", ["control", "mixed-blank", "glonass-in-gps-time", "scaled"])
def test_a_dataset_gives_what_its_path_does(faults, name):
    path = faults / f"georinex-dataset-time-system/{name}.rnx"
    series = wb.read_series(load(path), path.with_name("nav.rnx"))
    xr.testing.assert_identical(series, wb.read_series(path, path.with_name("nav.rnx")))
    assert spelled(last(series, "R19", "time")) == "2020-06-25 12:19:12"
    assert last(series, "R19") == pytest.approx(-0.341, abs=1e-3)


def test_a_dataset_without_its_file_says_what_it_has_lost(faults):
    folder = faults / "georinex-dataset-time-system"

    def read(name, attrs=(), **options):
        dataset = load(folder / f"{name}.rnx", **options).assign_attrs(attrs, filename="gone.rnx")
        return wb.read_series(dataset.assign_attrs(station="TEST"), folder / "nav.rnx")

    whole = wb.read_series(folder / "control.rnx", folder / "nav.rnx")
    xr.testing.assert_allclose(scaled := read("scaled"), whole, atol=1e-5)
    assert "10 times as fast as their ranges" in notes(scaled)[0]
    xr.testing.assert_identical(blank := read("mixed-blank", useindicators=True), whole)
    assert not notes(blank) and "useindicators" in notes(read("control", useindicators=False))[0]
    assert "up to 18 s off" in notes(read("glonass-in-gps-time"))[0]
    told = read("glonass-in-gps-time", {"time_system": "GPS"})
    xr.testing.assert_identical(told, whole.isel(line=[1]))


@pytest.mark.parametrize(("shift_s", "own_rate"), [(1, True), (-6.5, True), (11, False)])
def test_samples_off_the_half_minutes(tmp_path, shift_s, own_rate):
    event, shift = wb.open_event("illapel-2015"), np.timedelta64(round(shift_s * 1e3), "ms")
    event = event.with_settings(own_rate=own_rate)
    samples = wb.read_series(event.files("observations")[0])
    wb.save_series(samples.assign_coords(time=samples["time"] + shift), tmp_path / "shifted.nc")
    shifted = replace(
        event, origin_time=event.origin_time + shift, observations=("shifted.nc",), folder=tmp_path
    )
    series, found = wb.event_series(event), wb.event_series(shifted)
    xr.testing.assert_allclose(found.assign_coords(time=found["time"] - shift), series)
    picks, found_picks = wb.event_picks(event, series), wb.event_picks(shifted, found)
    np.testing.assert_array_equal(found_picks["time"] - shift, picks["time"])


def test_a_station_between_the_epochs_of_the_others_is_named(made, tmp_path):
    series = wb.read_series(made / "ABCD.obs", made / "orbits.nav")
    late = series.isel(line=[0]).assign_coords(station=("line", ["LATE"]))
    wb.save_series(late.assign_coords(time=late["time"] + 7 * SECOND), tmp_path / "late.nc")
    found = wb.read_series(
        [tmp_path / "late.nc", made / "ABCD.obs"], made / "orbits.nav", interval_s=30
    )
    assert_same(found.isel(line=slice(4)), series)
    assert "Lines of LATE are sampled between" in found.attrs["notes"]


def test_a_scan_tells_the_stretches_that_it_scanned(faults):
    folder = faults / "scan-claims-missing-hours"
    scan = wb.scan(folder.glob("*.11o"), folder / "nav.11n")
    (_, early_end), (late_start, _) = scan.stretches()
    assert early_end < np.datetime64("2011-03-11T05:46:24") < late_start
    assert spelled(early_end) in scan.answer() and spelled(late_start) in scan.answer()


def test_a_scan_takes_all_that_tec_takes(faults):
    folder = faults / "scan-refuses-zip-with-orbits"
    first, second = (wb.scan(path, path) for path in sorted(folder.glob("*.zip")))
    xr.testing.assert_identical(first.statistic, second.statistic)
    folder = faults / "georinex-dataset-time-system"
    path, orbits = folder / "glonass-in-gps-time.rnx", folder / "nav.rnx"
    xr.testing.assert_identical(*(wb.scan(one, orbits).statistic for one in (path, load(path))))


def test_a_scan_reads_past_an_empty_member(made, tmp_path):
    header, epochs = split((made / "ABCD.obs").read_text())
    parts = {"a": epochs[:30], "b": [], "c": epochs[30:60]}
    members = {name: (header + "".join(part)).encode() for name, part in parts.items()}
    scan = wb.scan(archive(tmp_path / "a.tar", members), made / "orbits.nav")
    (span,) = scan.observations
    assert span.last - span.first == 59 * 30 * SECOND and "a.tar/b" in scan.notes[0]
