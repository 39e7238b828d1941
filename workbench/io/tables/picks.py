"""Picks as a CSV table that a user can edit."""

from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr

from workbench.datasets import PICK_TIMES, PICK_UNITS, new_picks, silent_lines, with_notes
from workbench.errors import InputError
from workbench.geometry import wrap_longitude
from workbench.io.tables.delimited import read_table, write_table
from workbench.io.text import (
    TimeLike,
    code_page_notes,
    parse_satellite,
    parse_station,
    parse_time,
    utc_time,
)
from workbench.io.unpack import unpack

_REQUIRED = ("station", "satellite", "time", "latitude", "longitude")
_ORDER = (
    *_REQUIRED,
    "used",
    "reason",
    "time_error_s",
    "amplitude_tecu",
    "period_s",
    "snr",
    "arrival_time",
)
_COLUMNS = tuple(dict.fromkeys([*_ORDER, *PICK_UNITS, "silent"]))
_LIMITS = {
    "degree_north": (-90, 90),
    "degree_east": (-180, 360),
    "s": (0.001, 1e5),
    "km": (50, 2000),
}
_YES = ("true", "t", "yes", "y", "1", "x", "wahr", "vrai", "verdadero")
_NO = ("false", "f", "no", "n", "0", "falsch", "faux", "falso")


def save_picks(picks: xr.Dataset, path: Path | str) -> None:
    """Write picks as CSV, one line of sight a row."""
    picks = picks.assign(silent=("line", silent_lines(picks)))
    write_table(path, [{name: picks[name].values for name in _COLUMNS}])


def load_picks(path: Path | str, near: TimeLike | None = None) -> xr.Dataset:
    """Read a picks table. `near`, the origin time, settles ambiguous dates."""
    near = None if near is None else utc_time(near, "near")
    content = next(unpack(Path(path)))
    table = read_table(content, [_REQUIRED], _COLUMNS)
    values = {
        name: table.numbers(name, _LIMITS.get(units, (-1e12, 1e12)))
        for name, units in PICK_UNITS.items()
    }
    for name in (name for name, units in PICK_UNITS.items() if units == "degree_east"):
        values[name] = np.round(wrap_longitude(values[name]), 10)
    for name in PICK_TIMES:
        values[name] = table.parsed(
            name, partial(parse_time, near=near), np.datetime64("NaT", "ns")
        )
    values["used"] = table.parsed("used", _parse_flag, True)
    values["silent"] = table.parsed("silent", _parse_flag, np.nan)
    values["reason"] = table.parsed("reason", str, "")
    stations = table.parsed("station", parse_station, "", required=True).tolist()
    satellites = table.parsed("satellite", parse_satellite, "", required=True).tolist()
    complete = ~np.isnat(values["time"]) & np.isfinite(values["latitude"] + values["longitude"])
    seen: dict[tuple[str, str], int] = {}
    for row, line in enumerate(zip(stations, satellites, strict=True)):
        if values["used"][row] and not complete[row]:
            table.faults.setdefault(
                row, "needs a time, latitude and longitude; or set used to false"
            )
        if seen.setdefault(line, row) != row:
            first = table.line_numbers[seen[line]]
            table.faults.setdefault(row, f"repeats {'-'.join(line)} from line {first}; keep one")
    if table.faults:
        raise InputError(table.first_fault())
    notes = content.notes + code_page_notes(content.name, content.data)
    if table.other_columns:
        notes.append(f"{table.name}: ignored the columns {', '.join(table.other_columns)}")
    if all(cell.count(":") < 2 for cell in table.columns["time"]):
        notes.append(
            f"{table.name}: the times have no seconds; a spreadsheet may have cut them off"
        )
    return with_notes(new_picks(stations, satellites, values), notes)


def _parse_flag(text: str) -> bool:
    if text.lower() not in _YES + _NO:
        raise ValueError(f"{text!r} is neither true nor false")
    return text.lower() in _YES
