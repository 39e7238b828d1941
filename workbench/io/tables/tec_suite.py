"""The `.dat` files of tec-suite: one line of sight and one day, in GPS time."""

import re
from datetime import datetime

import numpy as np

from workbench.datasets import Line, time_at
from workbench.errors import InputError
from workbench.geometry import Array, ecef_to_geodetic
from workbench.io.rinex.recording import receiver_position, station_name
from workbench.io.tables.rows import numeric_rows, sound_lines
from workbench.io.text import decode, parse_satellite
from workbench.io.unpack import Content
from workbench.timescales import to_utc

# Day of the year and year, in RINEX's long and short names and in tec-suite's own.
_DATED_NAMES = (
    r"_(?P<year>\d{4})(?P<day>\d{3})\d{4}_",
    r"\w{4}(?P<day>\d{3})\w(\d\d)?\.(?P<year>\d\d)[oOdD]",
    r"_(?P<day>\d{3})_(?P<year>\d\d)\.dat",
)


def is_tec_suite(head: str) -> bool:
    """Whether a text begins as such a file does."""
    return all(re.search(f"^# {key}:", head, re.MULTILINE) for key in ("Satellite", "Columns"))


def read_tec_suite(content: Content, notes: list[str]) -> list[Line]:
    """Its line of sight, from the fullest column of phase TEC."""
    text = decode(content.data)
    header = {
        key: value.strip() for key, value in re.findall(r"^# ([^:\n]+):(.*)", text, re.MULTILINE)
    }
    names = [name.strip() for name in header["Columns"].split(",")]
    phases = [name for name in names if re.fullmatch(r"tec\.l\dl\d", name)]
    if not phases or not {"el", "az"} <= set(names) or not {"hour", "datetime"} & set(names):
        raise InputError(
            f"{content.name}: needs the columns hour or datetime, el, az and a phase TEC such as "
            "tec.l1l2; add them to tec-suite's recFields"
        )
    lines = [line for line in text.split("\n") if line.strip() and not line.startswith("#")]
    if "datetime" in names:
        time, lines = _split_times(
            lines, names.index("datetime"), header.get("datetime format", "")
        )
        names.remove("datetime")
        column = dict(zip(names, numeric_rows(lines, len(names)).T, strict=True))
    else:
        column = dict(zip(names, numeric_rows(lines, len(names)).T, strict=True))
        hours = np.where(np.abs(column["hour"]) < 48, column["hour"], np.nan)
        time = time_at(np.round(3600 * hours, 1), _day(header.get("Sources", ""), content.name))
    # Zero stands for a missing value.
    tec = max(
        (np.where(column[name] == 0, np.nan, column[name]) for name in phases),
        key=lambda values: np.isfinite(values).sum(),
    )
    try:
        satellite = parse_satellite(header["Satellite"].partition("(")[0].strip())  # R02 (k = -4)
    except ValueError as error:
        raise InputError(f"{content.name}: in its header, {error}") from error
    position_m = receiver_position(
        numeric_rows([header.get("Position (X, Y, Z)", "").replace(", ", " ")], 3)[0].tolist()
    )
    latitude, longitude, _ = (
        np.full(3, np.nan) if position_m is None else ecef_to_geodetic(position_m)
    )
    columns = {
        "time": to_utc(time),
        "station": np.array(
            station_name(header.get("Site", ""), content.name.rsplit("/", 1)[-1][:4])
        ),
        "satellite": np.array(satellite),
        "station_latitude": latitude,
        "station_longitude": longitude,
        "tec": tec,
        "azimuth": column["az"],
        "elevation": column["el"],
    }
    lines_of_sight = sound_lines(content.name, columns, notes)
    for line in lines_of_sight:  # both angles are 0 where tec-suite had no orbit; ours may serve
        unaimed = (line.azimuth == 0) & (line.elevation == 0)
        line.azimuth[unaimed] = line.elevation[unaimed] = np.nan
    return lines_of_sight


def _day(sources: str, name: str) -> np.datetime64:
    for text in (sources, name):
        for pattern in _DATED_NAMES:
            if found := re.search(pattern, text):
                year = int(found["year"])
                year += 0 if year > 100 else 2000 if year < 80 else 1900
                return np.datetime64(f"{year}-01-01", "ns") + np.timedelta64(
                    int(found["day"]) - 1, "D"
                )
    raise InputError(
        f"{name}: gives no day; name it as tec-suite does, such as ac12_G01_160_25.dat, or add "
        "datetime to recFields"
    )


def _split_times(lines: list[str], at: int, layout: str) -> tuple[Array, list[str]]:
    """The times in one column, NaT where unreadable, and the lines without it."""
    times: list[datetime | None] = []
    width, others = max(len(layout.split()), 1), []
    for line in lines:
        cells = line.split()
        try:
            times.append(datetime.strptime(" ".join(cells[at : at + width]), layout))
        except ValueError:
            times.append(None)
        others.append(" ".join(cells[:at] + cells[at + width :]))
    return np.array(times, "datetime64[ns]"), others
