"""Madrigal's line-of-sight TEC, as CSV and as HDF5.

Its times are taken for GPS time, though the column says UT: docs/tables.md gives the evidence.
"""

from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from workbench.datasets import Line
from workbench.errors import InputError
from workbench.geometry import unit_vector
from workbench.io.tables.delimited import Table
from workbench.io.tables.region import Region
from workbench.io.tables.rows import sound_lines
from workbench.io.text import parse_number, parse_satellite, parse_station
from workbench.timescales import SECOND, from_unix, to_utc

_OUR_NAMES = {
    "ut1_unix": "time",
    "gps_site": "station",
    "sat_id": "satellite",
    "gdlatr": "station_latitude",
    "gdlonr": "station_longitude",
    "los_tec": "tec",
    "azm": "azimuth",
    "elm": "elevation",
}
COLUMNS = tuple(_OUR_NAMES)
SYSTEM_COLUMN = "gnss_type"
HDF5_TABLE = "Data/Table Layout"
_ROWS_AT_ONCE = 250_000
_RATE_SAMPLES = 15
_LONGEST_STEP = 5


def translate(table: Table) -> None:
    """Give the columns our names, and the satellites their system."""
    columns = {ours: table.columns[theirs] for theirs, ours in _OUR_NAMES.items()}
    if SYSTEM_COLUMN in table.columns:
        pairs = zip(table.columns[SYSTEM_COLUMN], columns["satellite"], strict=True)
        columns["satellite"] = [f"{system} {number}" for system, number in pairs]
    table.columns = columns


def parse_unix_time(text: str) -> np.datetime64:
    """UTC from a cell of `ut1_unix`."""
    seconds = parse_number(text)
    if not 3e8 < seconds < 7e9 or ("e" in text.lower() and len(text) < 14):
        raise ValueError(f"{text} is not a whole Unix time; a spreadsheet may have rounded it")
    return to_utc(from_unix([seconds]))[0]


def read_hdf5(name: str, table: Any, region: Region, notes: list[str]) -> list[Line]:
    """The lines of sight in a region. The table, a day of the whole world, is read in pieces."""
    absent = [column for column in COLUMNS if column not in (table.dtype.names or ())]
    if absent:
        raise InputError(
            f"{name}: lacks the columns {', '.join(absent)}; get Madrigal's line-of-sight file, "
            "los_*.h5, and not its map of vertical TEC"
        )
    wanted = [column for column in (*COLUMNS, SYSTEM_COLUMN) if column in table.dtype.names]
    kept, outside = [np.empty(0, table.fields(wanted).dtype)], set()
    for first in range(0, len(table), _ROWS_AT_ONCE):
        rows = table.fields(wanted)[first : first + _ROWS_AT_ONCE]
        rows = rows[region.holds_time(from_unix(rows["ut1_unix"]))]
        near = region.holds_place(rows["gdlatr"], rows["gdlonr"])
        outside |= set(np.unique(rows["gps_site"][~near]).tolist())
        kept.append(rows[near])
    rows = np.concatenate(kept)
    columns = {ours: rows[theirs] for theirs, ours in _OUR_NAMES.items()}
    columns["time"] = to_utc(from_unix(columns["time"]))
    sites, index = np.unique(columns["station"], return_inverse=True)
    columns["station"] = np.array([parse_station(_text(site)) for site in sites], str)[index]
    labels = [column for column in (SYSTEM_COLUMN, "sat_id") if column in wanted]
    satellites, index = np.unique(rows[labels], return_inverse=True)
    columns["satellite"] = np.array([_satellite(label) for label in satellites.tolist()], str)[
        index
    ]
    notes += region.notes(name, len(outside))
    lines = sound_lines(name, columns, notes)
    notes += retag_all(name, lines)
    return lines


def _text(cell: Any) -> str:
    return (cell.decode("utf-8", "replace") if isinstance(cell, bytes) else str(cell)).strip()


def _satellite(cells: tuple) -> str:
    try:
        return parse_satellite(" ".join(map(_text, cells)))
    except ValueError:
        return ""


def retag_all(name: str, lines: list[Line]) -> list[str]:
    """`retag` every line, and say so if any sample moved."""
    moved = sum(retag(line) for line in lines)
    note = f"{name}: moved {moved:,} mis-tagged samples to the times that their angles show"
    return [note] if moved else []


def retag(line: Line) -> int:
    """Move samples that are tagged one step early, and return their number.

    A satellite crosses the sky at a steady rate, so the angles keep the true time. Beside a
    missing sample they jump one step before the tags do.
    """
    step_s = np.diff(line.time) / SECOND
    if len(step_s) < 5 or (step_s <= 0).any():
        return 0
    interval_s = np.percentile(step_s, 25, method="lower")
    angle = np.linalg.norm(np.diff(unit_vector(line.elevation, line.azimuth), axis=0), axis=1)
    padded = np.pad(angle / step_s, _RATE_SAMPLES // 2, mode="reflect")
    rate = np.median(sliding_window_view(padded, _RATE_SAMPLES), axis=1)
    surplus = (angle / np.maximum(rate, 1e-12) - step_s) / interval_s
    jumps = np.where(np.abs(np.abs(surplus) - 1) < 0.25, np.sign(surplus), 0)
    early = np.zeros(len(line.time), dtype=bool)
    start, marked = 0, False
    for index, jump in enumerate(jumps):
        if step_s[index] > _LONGEST_STEP * interval_s:
            start, marked = index + 1, False
        elif jump:
            # A run that opens with the tags catching up was early from its start.
            early[start : index + 1] |= jump < 0 and not marked
            early[index + 1], marked = jump > 0, True
        else:
            early[index + 1] = early[index]
    line.time = line.time + early * np.timedelta64(round(interval_s * 1e3), "ms")
    return int(early.sum())
