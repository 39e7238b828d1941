"""Any table of TEC, recognised by its content."""

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from workbench.datasets import Line
from workbench.errors import InputError
from workbench.io.rinex.header import foreign_format, kind_of
from workbench.io.tables import madrigal
from workbench.io.tables.gps_tec import is_gps_tec, read_gps_tec
from workbench.io.tables.region import Region
from workbench.io.tables.series import csv_lines, netcdf_lines
from workbench.io.tables.simurg import is_simurg, read_simurg
from workbench.io.tables.tec_suite import is_tec_suite, read_tec_suite
from workbench.io.text import decode
from workbench.io.unpack import Content, skipping, unpack

_HEAD_BYTES = 8000


class ReadTable(NamedTuple):
    """The lines of a table's file, by its name, and notes on them."""

    name: str
    lines: list[Line]
    notes: list[str]


def read_table_lines(
    path: Path, positions: Mapping[str, tuple[float, float]], region: Region
) -> ReadTable:
    """The lines in a file or in an archive's members. HDF5 is read only in `region`."""
    lines: list[Line] = []
    notes: list[str] = []
    for content in unpack(path, in_pieces=True, notes=notes):
        if kind_of(content.data) not in ("netcdf", "other"):  # it is no table, and is told as such
            continue
        notes += content.notes
        found: list[Line] = []
        with skipping(content.name, notes):
            found = _lines(content, region, notes)
        for line in found:
            line.station_latitude, line.station_longitude = positions.get(
                line.station, (line.station_latitude, line.station_longitude)
            )
            if abs(line.station_latitude) <= 90 and np.isfinite(line.station_longitude):
                lines.append(line)
            else:
                notes.append(
                    f"Skipped station {line.station} of {content.name}: it has no position; add "
                    "the columns station_latitude and station_longitude, [positions] in the event "
                    "file, or --position to `workbench tec`"
                )
    return ReadTable(path.name, lines, notes)


def _lines(content: Content, region: Region, notes: list[str]) -> list[Line]:
    if kind_of(content.data) == "netcdf":
        others = (
            _hdf5_lines(content, region, notes) if content.data.startswith(b"\x89HDF") else None
        )
        return netcdf_lines(content.whole()) if others is None else others
    if foreign := foreign_format(content.data):
        raise InputError(
            f"{content.name}: is {foreign}; give RINEX observations, or a table of TEC"
        )
    head = decode(content.data[:_HEAD_BYTES])
    if is_gps_tec(head):
        return read_gps_tec(content.whole(), notes)
    if is_tec_suite(head):
        return read_tec_suite(content.whole(), notes)
    return csv_lines(content.whole(), region.window[0] if region.window else None, notes)


def _hdf5_lines(content: Content, region: Region, notes: list[str]) -> list[Line] | None:
    """Madrigal's or SIMuRG's lines; None for another kind of HDF5, as NetCDF is."""
    import h5py

    try:
        with h5py.File(content.rest, "r") as file:
            if madrigal.HDF5_TABLE in file:
                return madrigal.read_hdf5(content.name, file[madrigal.HDF5_TABLE], region, notes)
            if is_simurg(file):
                return read_simurg(content.name, file, region, notes)
    except InputError:
        raise
    except (
        OSError,
        KeyError,
        ValueError,
        TypeError,
        IndexError,
        AttributeError,
        RuntimeError,
    ) as error:
        # Only HDF5's own words are plain; Python's would name its types.
        cause = error if isinstance(error, OSError) else "a part is missing, or of another kind"
        raise InputError(
            f"{content.name}: is not a whole HDF5 or NetCDF file of TEC ({cause}); get it again"
        ) from error
    content.rest.seek(len(content.data))
    return None
