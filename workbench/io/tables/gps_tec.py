"""The `.Cmn` files of GPS-TEC (Seemala): one station and one day, in GPS time."""

import re

import numpy as np

from workbench.datasets import Line, time_at
from workbench.errors import InputError
from workbench.io.rinex.recording import station_name
from workbench.io.tables.rows import numeric_rows, sound_lines
from workbench.io.text import decode
from workbench.io.unpack import Content
from workbench.timescales import to_utc

_HEADINGS = re.compile(r"^\s*M?Jdatet?\s+Time\s+PRN\b.*$", re.IGNORECASE | re.MULTILINE)
_MJD_ZERO, _JULIAN_LEAD_DAYS = np.datetime64("1858-11-17", "ns"), 2_400_000.5
_MISSING = -99.0


def is_gps_tec(head: str) -> bool:
    """Whether a text begins as such a file does."""
    return bool(_HEADINGS.search(head))


def read_gps_tec(content: Content, notes: list[str]) -> list[Line]:
    """Its lines of sight."""
    text = decode(content.data)
    headings = _HEADINGS.search(text)
    assert headings
    names, above = headings[0].lower().split(), text[: headings.start()].split("\n")
    absent = [name for name in ("az", "ele", "stec") if name not in names]
    if absent:
        raise InputError(f"{content.name}: lacks the GPS-TEC columns {', '.join(absent)}")
    rows = numeric_rows(
        [row for row in text[headings.end() :].split("\n") if row.strip()], len(names)
    )
    column = dict(zip(names, rows.T, strict=True))
    place = numeric_rows([row for row in above if row.strip()][-1:] or [""], 3)[0]
    # The station has no name but that of the RINEX file that it came from.
    source = re.search(r'([^\\/\s"]+)"?\s*$', next((row for row in above if row.strip()), ""))
    known = source and re.match(r"\w{4}(\d{3}\w\.\d\d|\d\d[A-Za-z]{3}_)", source[1])
    station = station_name(
        "", source[1] if source and known else content.name.rsplit("/", 1)[-1][:4]
    )
    days = np.where(rows[:, 0] > _JULIAN_LEAD_DAYS, rows[:, 0] - _JULIAN_LEAD_DAYS, rows[:, 0])
    # The hours have more digits than the date, but midnight may be written as -24.
    hours = column["time"] % 24
    seconds = 86400 * np.round(days - hours / 24) + np.round(3600 * hours, 1)
    seconds[~((days > 44_000) & (days < 100_000))] = np.nan
    columns = {
        "time": to_utc(time_at(seconds, _MJD_ZERO)),
        "station": np.array(station),
        "satellite": np.array([f"G{prn:02.0f}" if 1 <= prn <= 32 else "" for prn in column["prn"]]),
        "station_latitude": place[0],
        "station_longitude": place[1],
        "tec": np.where(column["stec"] == _MISSING, np.nan, column["stec"]),
        "azimuth": column["az"],
        "elevation": column["ele"],
    }
    return sound_lines(content.name, columns, notes)
