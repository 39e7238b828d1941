"""Event files, picks and series, as people save and type them."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import workbench as wb
from workbench.datasets import new_picks
from workbench.io.atomic import atomic_path

PICKS = """station,satellite,time,latitude,longitude
SÃO1,G03,2000-06-14T16:43:01Z,-1.5,-98.83
0214,G15,2000-06-14T16:39:29Z,3.13,100.89
"""
EVENT = """name = "São Tomé"
origin_time = 2000-06-14T16:28:26Z
epicenter = { latitude = -4.72, longitude = -102.1 }
picks = "picks.csv"
[picking]
shell_height_km = 350
"""
ANY_TEXT = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "cp1252": lambda text: text.encode("cp1252"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "empty rows": lambda text: text.replace("\n", "\n\n").encode(),
    "minus": lambda text: text.replace(",-", ",−").replace("= -", "= −").encode(),
    "east longitudes": lambda text: (
        text.replace("-98.83", "261.17").replace("-102.1", "257.9").encode()
    ),
    "day first": lambda text: text.replace("2000-06-14T", "14.06.2000 ").replace("Z", "").encode(),
    "month name": lambda text: (
        text.replace("2000-06-14T", "14 Jun 2000 ").replace("Z", " UTC").encode()
    ),
    "zone": lambda text: text.replace("T16", "T23").replace("Z", "+07:00").encode(),
    "capitals": lambda text: text.replace("latitude", "Latitude").replace("time", "TIME").encode(),
}
TABLES = ANY_TEXT | {
    "semicolons": lambda text: text.replace(",", ";").replace(".", ",").encode(),
    "title": lambda text: f"My picks,,,,\n,,,,\n{text}".encode(),
    "lower case": lambda text: text.lower().encode(),
    "lost zeros": lambda text: text.replace("0214", "214").replace("G03", "3").encode(),
}


def saved(folder, data, name="file"):
    (folder / name).write_bytes(data.encode() if isinstance(data, str) else data)
    return folder / name


@pytest.mark.parametrize("form", TABLES)
def test_forms_of_a_picks_table(tmp_path, form):
    picks = wb.load_picks(saved(tmp_path, TABLES[form](PICKS)))
    assert picks["line"].values.tolist() == ["SÃO1-G03", "0214-G15"]
    assert (picks["latitude"].values.tolist(), picks["longitude"].values.tolist()) == (
        [-1.5, 3.13],
        [-98.83, 100.89],
    )
    assert picks["time"].values[0] == np.datetime64("2000-06-14T16:43:01")


@pytest.mark.parametrize("form", ANY_TEXT)
def test_forms_of_an_event_file(tmp_path, form):
    event = wb.open_event(saved(tmp_path, ANY_TEXT[form](EVENT)))
    assert (event.name, event.epicenter, event.settings.picking.shell_height_km) == (
        "São Tomé",
        (-4.72, -102.1),
        350,
    )
    assert bool(event.notes) == (form == "cp1252")
    assert event.origin_time == np.datetime64("2000-06-14T16:28:26")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("2000-06-14T", "04/06/2000 ", "line 2.*ambiguous"),
        ("-1.5", "-1,5", "line 2.*semicolons"),
        ("3.13", "93.13", "line 3.*between -90 and 90"),
        ("0214,G15", "SÃO1,G03", "repeats"),
        (",latitude", ",north", "lacks.*latitude"),
    ],
)
def test_faults_in_a_picks_table(tmp_path, old, new, message):
    with pytest.raises(wb.InputError, match=f"picks.csv.*{message}"):
        wb.load_picks(saved(tmp_path, PICKS.replace(old, new), "picks.csv"))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("epicenter", "epicentre", "did you mean 'epicenter'"),
        ("[picking]", "[search]", r"belongs under \[picking\]"),
        ("350", "35", "between 150 and 600"),
        ("T16:28:26Z", "", "no time of day"),
        ("name", "format_version = 2\nname", "later workbench"),
    ],
)
def test_faults_in_an_event_file(tmp_path, old, new, message):
    with pytest.raises(wb.InputError, match=f"event.toml.*{message}"):
        wb.open_event(saved(tmp_path, EVENT.replace(old, new), "event.toml"))


@given(st.integers(0, 170), st.integers(0, 12), st.text("\"'\n,;=[]{}\0.-9e", max_size=4))
def test_damage_never_ends_in_a_traceback(tmp_path_factory, at, length, filler):
    for text, load, kind in ((PICKS, wb.load_picks, xr.Dataset), (EVENT, wb.open_event, wb.Event)):
        with suppress(wb.InputError):
            assert isinstance(
                load(
                    saved(tmp_path_factory.getbasetemp(), text[:at] + filler + text[at + length :])
                ),
                kind,
            )


@given(
    st.text("=+-@'\",;#Aé ", max_size=8).map(str.strip),
    st.integers(-9000, 9000),
    st.integers(0, 10**7),
)
def test_picks_round_trip_and_text_stays_text(tmp_path_factory, reason, hundredths, ms):
    path, time = (
        tmp_path_factory.getbasetemp() / "round.csv",
        np.datetime64("2020-01-01") + np.timedelta64(ms, "ms"),
    )
    picks = new_picks(
        ["=SUM(1)"],
        ["E11"],
        {
            "time": time,
            "latitude": hundredths / 100,
            "longitude": 5.0,
            "used": False,
            "reason": reason,
        },
    )
    wb.save_picks(picks, path)
    assert path.read_text(encoding="utf-8").splitlines()[1].startswith("'=SUM")
    xr.testing.assert_equal(wb.load_picks(path), picks)


@pytest.mark.parametrize("name", ["series.csv", "series.nc"])
def test_series_round_trip(synthetic, tmp_path, name):
    series = wb.event_series(synthetic[0])
    wb.save_series(series, tmp_path / name)
    again = wb.event_series(replace(synthetic[0], observations=(tmp_path / name,), orbits=()))
    xr.testing.assert_allclose(again.drop_vars("arc"), series.drop_vars("arc"), atol=1e-5)


def test_rinex_and_tables_mix(synthetic, tmp_path):
    event = synthetic[0]
    whole = wb.event_series(event)
    wb.save_series(whole.isel(line=whole["station"].values == "0001"), tmp_path / "one.csv")
    mixed = wb.event_series(replace(event, observations=(tmp_path / "one.csv", "000[2-9].obs")))
    xr.testing.assert_allclose(mixed["dtec"], whole["dtec"], atol=1e-5)


def test_a_table_overrules_the_automatic_picks(synthetic, tmp_path):
    event = synthetic[0]
    series = wb.event_series(event)
    automatic = wb.event_picks(event, series)
    dropped, moved = automatic["line"].values[automatic["used"].values][:2]
    edits = automatic.sel(line=[dropped, moved]).copy(deep=True)
    edits["used"].values[0] = False
    edits["time"].values[1] += np.timedelta64(200, "s")
    wb.save_picks(edits, tmp_path / "edits.csv")
    result = wb.locate_event(replace(event, picks=tmp_path / "edits.csv"), "space-time")
    assert result.solutions["space-time"].n_lines == automatic["used"].sum() - 1
    old, new = automatic.sel(line=moved), result.picks.sel(line=moved)
    assert new["time"] == edits["time"].values[1]
    assert (
        2
        < wb.distance_km(
            old["latitude"].values,
            old["longitude"].values,
            new["latitude"].values,
            new["longitude"].values,
        )
        < 80
    )
    assert any("keep their automatic picks" in note for note in result.notes)


def test_a_failed_write_keeps_the_old_file(tmp_path):
    path = saved(tmp_path, "old")
    with pytest.raises(KeyboardInterrupt), atomic_path(path) as temporary:
        temporary.write_text("half")
        raise KeyboardInterrupt
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]
