"""From a table's rows, one sample each, to lines of sight."""

import numpy as np

from workbench.datasets import Line
from workbench.errors import InputError
from workbench.geometry import Array, wrap_longitude

LIMITS = {
    "azimuth": (-180, 360),
    "elevation": (-90, 90),
    "station_latitude": (-90, 90),
    "station_longitude": (-180, 360),
    "tec": (-1e12, 1e12),
}


def check_tec_units(name: str, tec: Array) -> None:
    """Refuse TEC in electrons per square metre, of which only the zeros would pass for TECU."""
    if np.sum(np.abs(tec) > LIMITS["tec"][1]) > np.isfinite(tec).sum() / 2:
        raise InputError(
            f"{name}: its TEC is in electrons/m², with values such as "
            f"{np.nanmedian(np.abs(tec)):.1e}; divide it by 1e16 to give TECU"
        )


def group_rows(columns: dict[str, Array]) -> list[Line]:
    """A line for each station and satellite. The columns have the names of a `Line`'s fields."""
    station, satellite = columns["station"], columns["satellite"]
    order = np.lexsort((columns["time"], satellite, station))
    changes = (station[order][1:] != station[order][:-1]) | (
        satellite[order][1:] != satellite[order][:-1]
    )
    return [
        Line(
            str(station[rows[0]]),
            str(satellite[rows[0]]),
            float(columns["station_latitude"][rows[0]]),
            float(wrap_longitude(columns["station_longitude"][rows[0]])),
            columns["time"][rows],
            columns["tec"][rows].astype(float),
            columns["azimuth"][rows].astype(float) % 360.0,
            columns["elevation"][rows].astype(float),
            columns["arc"][rows].astype(int) if "arc" in columns else None,
        )
        for rows in np.split(order, np.flatnonzero(changes) + 1)
        if len(rows)
    ]


def sound_lines(name: str, columns: dict[str, Array], notes: list[str]) -> list[Line]:
    """`group_rows` without the rows that lack a value or have an impossible one, which are noted.

    A column may be one value for all rows.
    """
    columns = dict(zip(columns, np.broadcast_arrays(*columns.values()), strict=True))
    check_tec_units(name, columns["tec"])
    sound = ~np.isnat(columns["time"]) & (columns["satellite"] != "") & (columns["station"] != "")
    for column in ("azimuth", "elevation", "tec"):
        sound &= (columns[column] >= LIMITS[column][0]) & (columns[column] <= LIMITS[column][1])
    if not sound.all():
        notes.append(f"{name}: skipped {np.sum(~sound):,} rows with a missing or impossible value")
    return group_rows({column: values[sound] for column, values in columns.items()})


def numeric_rows(lines: list[str], count: int) -> Array:
    """Lines of `count` numbers between blanks, as (row, column). Any other line gives NaN."""
    rows = np.full((len(lines), count), np.nan)
    for index, line in enumerate(lines):
        cells = line.replace(",", ".").split()
        try:
            rows[index] = [float(cell) for cell in cells] if len(cells) == count else np.nan
        except ValueError:
            continue
    return rows
