"""Series as files: our own CSV and NetCDF, and Madrigal's line-of-sight CSV."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr

from workbench.datasets import SERIES_UNITS, Line
from workbench.errors import InputError
from workbench.io.netcdf import read_netcdf, write_netcdf
from workbench.io.tables import madrigal
from workbench.io.tables.delimited import read_table, write_table
from workbench.io.tables.rows import LIMITS, check_tec_units, group_rows
from workbench.io.text import code_page_notes, parse_satellite, parse_station, parse_time
from workbench.io.unpack import Content, unpack

FORMAT_VERSION = 1
_COLUMNS = ("time", "station", "satellite", "arc", "tec", "azimuth", "elevation")
_PLACE = ("station_latitude", "station_longitude")
_EPOCHS_PER_BLOCK = 200


def save_series(series: xr.Dataset, path: Path | str) -> None:
    """Write a series as `.nc`, whole, or as `.csv`, one sample a row."""
    check_series_name(path)
    if Path(path).suffix.lower() == ".csv":
        write_table(path, _blocks(series))
    else:
        write_netcdf(path, series)


def check_series_name(path: Path | str) -> None:
    """Refuse a name that says neither format."""
    if Path(path).suffix.lower() not in (".csv", ".nc"):
        raise InputError(f"{path}: a series is written as .csv or .nc; change the name")


def _blocks(series: xr.Dataset) -> Iterator[dict[str, np.ndarray]]:
    for first in range(0, series.sizes["time"], _EPOCHS_PER_BLOCK):
        part = series.isel(time=slice(first, first + _EPOCHS_PER_BLOCK))
        epoch, line = np.nonzero(np.isfinite(part["tec"].values.T))
        index = {"time": epoch, "line": line}
        yield {
            name: part[name].values[tuple(index[str(d)] for d in part[name].dims)]
            for name in (*_COLUMNS, *_PLACE)
        }


def load_series(path: Path | str) -> xr.Dataset:
    """Read back a NetCDF series just as it was saved. `read_series` takes every other kind."""
    return _netcdf(next(unpack(Path(path))))


def _netcdf(content: Content) -> xr.Dataset:
    series = read_netcdf(content)
    absent = [
        name
        for name in (*SERIES_UNITS, "station", "satellite", "time")
        if name not in series.variables
    ]
    if absent or set(series["tec"].dims) != {"line", "time"}:
        raise InputError(
            f"{content.name}: is not a workbench series over line and time (it lacks "
            f"{', '.join(absent) or 'those dimensions'}); export it as CSV"
        )
    labels = {
        name: ("line", series[name].values.astype(str)) for name in ("line", "station", "satellite")
    }
    time = series["time"].values.astype("datetime64[ns]")
    return series.transpose("line", "time", ...).assign_coords({**labels, "time": time})


def netcdf_lines(content: Content) -> list[Line]:
    """The lines of a saved series."""
    series, lines = _netcdf(content), []
    values = {name: series[name].values for name in (*_COLUMNS, *_PLACE)}
    time = values.pop("time")
    check_tec_units(content.name, values["tec"])
    for index in range(series.sizes["line"]):
        line = Line(time=time, **{name: column[index] for name, column in values.items()})
        lines.append(line.take(np.isfinite(line.tec + line.azimuth + line.elevation)))
    return lines


def csv_lines(content: Content, near: np.datetime64 | None, notes: list[str]) -> list[Line]:
    """The lines of a CSV table. `near` settles ambiguous dates."""
    ours = [name for name in _COLUMNS if name != "arc"]
    table = read_table(content, [ours, madrigal.COLUMNS], ["arc", *_PLACE, madrigal.SYSTEM_COLUMN])
    notes += code_page_notes(content.name, content.data)
    is_madrigal = not all(name in table.columns for name in ours)
    if is_madrigal:
        madrigal.translate(table)
    parse = madrigal.parse_unix_time if is_madrigal else partial(parse_time, near=near)
    time = table.parsed("time", parse, np.datetime64("NaT", "ns"), required=True)
    station = table.parsed("station", parse_station, "", required=True)
    satellite = table.parsed("satellite", parse_satellite, "", required=True)
    values = {
        name: table.numbers(name, limits, required=name not in _PLACE)
        for name, limits in LIMITS.items()
    }
    if table.faults:  # only then can most values be out of range
        check_tec_units(content.name, table.numbers("tec", (-np.inf, np.inf), required=True))
    if "arc" in table.columns:
        values["arc"] = table.numbers("arc", (0, 1e9), required=True)
    if content.notes:  # a cut download ends in a cut row
        table.faults.setdefault(len(time) - 1, "is cut short")
    sound = np.setdiff1d(np.arange(len(time)), list(table.faults))
    if not len(sound):
        raise InputError(table.first_fault())
    if table.faults:
        notes.append(f"Skipped {len(table.faults):,} rows; the first is {table.first_fault()}")
    columns = {"time": time, "station": station, "satellite": satellite, **values}
    lines = group_rows({name: column[sound] for name, column in columns.items()})
    if is_madrigal:
        notes += madrigal.retag_all(content.name, lines)
    return lines
