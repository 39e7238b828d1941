"""What is peculiar to Madrigal's line-of-sight TEC tables."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from workbench.datasets import Line
from workbench.geometry import unit_vector
from workbench.io.tables.delimited import Table
from workbench.io.text import parse_number
from workbench.timescales import SECOND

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
    """UTC from seconds since 1970."""
    seconds = parse_number(text)
    if not 3e8 < seconds < 7e9 or ("e" in text.lower() and len(text) < 14):
        raise ValueError(f"{text} is not a whole Unix time; a spreadsheet may have rounded it")
    return np.datetime64(round(seconds * 1e3), "ms").astype("datetime64[ns]")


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
