"""The two Datasets that pass through the workbench, series and picks, and their conventions.

Times are `datetime64[ns]` in UTC. A line is named `STATION-G05`, with the station in capitals.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from workbench.geometry import Array

SERIES_UNITS = {
    "tec": "TECU",
    "azimuth": "degree",
    "elevation": "degree",
    "arc": "1",
    "station_latitude": "degree_north",
    "station_longitude": "degree_east",
}

# Numbers per pick. The `arrival_` ones go with `arrival_time`, the plain ones with `time`.
PICK_UNITS = {
    "latitude": "degree_north",
    "longitude": "degree_east",
    "time_error_s": "s",
    "amplitude_tecu": "TECU",
    "period_s": "s",
    "snr": "1",
    "arrival_latitude": "degree_north",
    "arrival_longitude": "degree_east",
    "arrival_error_s": "s",
    "shell_height_km": "km",
    "station_latitude": "degree_north",
    "station_longitude": "degree_east",
}
PICK_TIMES = ("time", "arrival_time")

NO_ARC = -1

# Picks of earlier releases have no `silent`, and told a silent line by these very words.
_SILENT_REASONS = (
    "too few samples in the window",
    "no response above the noise",
    "a lone step, like a slip",
)


def _line_coordinates(stations: Sequence[str], satellites: Sequence[str]) -> dict[str, tuple]:
    names = [f"{name}-{satellite}" for name, satellite in zip(stations, satellites, strict=True)]
    columns = {"line": names, "station": stations, "satellite": satellites}
    return {name: ("line", np.array(values, dtype=str)) for name, values in columns.items()}


def new_series(
    stations: Sequence[str], satellites: Sequence[str], time: ArrayLike, **values: ArrayLike
) -> xr.Dataset:
    """A series Dataset from every variable of `SERIES_UNITS`.

    Station positions are per line, the rest per line and time. A missing sample is NaN, with
    `arc` = `NO_ARC`. An arc is an unbroken run of samples that share one unknown TEC offset.
    """
    variables = {
        name: (("line", "time")[: np.ndim(values[name])], values[name], {"units": units})
        for name, units in SERIES_UNITS.items()
    }
    coordinates = _line_coordinates(stations, satellites)
    coordinates["time"] = ("time", np.asarray(time, dtype="datetime64[ns]"))
    return xr.Dataset(variables, coordinates).set_coords(["station_latitude", "station_longitude"])


def new_picks(
    stations: Sequence[str], satellites: Sequence[str], values: Mapping[str, ArrayLike]
) -> xr.Dataset:
    """A picks Dataset. What `values` leaves out is unknown; lines are `used` unless it says so."""
    count = len(stations)

    def column(name: str, missing: object, dtype: type | str) -> np.ndarray:
        return np.broadcast_to(np.array(values.get(name, missing), dtype=dtype), count).copy()

    variables: dict[str, tuple] = {
        name: ("line", column(name, "NaT", "datetime64[ns]")) for name in PICK_TIMES
    }
    for name, units in PICK_UNITS.items():
        variables[name] = ("line", column(name, np.nan, float), {"units": units})
    variables["used"] = ("line", column("used", True, bool))
    # Objects, since a fixed-width string array would cut a longer reason short.
    variables["reason"] = ("line", column("reason", "", object))
    by_reason = np.isin(variables["reason"][1], _SILENT_REASONS)
    silent = column("silent", np.nan, float)
    variables["silent"] = ("line", np.where(np.isnan(silent), by_reason, silent > 0))
    return xr.Dataset(variables, _line_coordinates(stations, satellites))


def silent_lines(picks: xr.Dataset) -> Array:
    """Which lines have no pick to use, but are still evidence for the detector and `waveform`.

    The words of a `reason` are only for people. But to empty it switches the line off.
    """
    reasons = picks["reason"].values
    marked = picks["silent"].values if "silent" in picks else np.isin(reasons, _SILENT_REASONS)
    return marked & ~picks["used"].values & (reasons != "")


def notes(dataset: xr.Dataset) -> list[str]:
    """What was skipped or mended on the way to this Dataset, one sentence each."""
    return str(dataset.attrs.get("notes", "")).splitlines()


def with_notes(dataset: xr.Dataset, new: Iterable[str]) -> xr.Dataset:
    """The Dataset with more notes. They are kept as one text, which NetCDF can hold."""
    lines = [*notes(dataset), *(" ".join(note.split()) for note in new)]
    return dataset.assign_attrs(notes="\n".join(dict.fromkeys(lines)))


def seconds_after(time: ArrayLike, origin: np.datetime64) -> Array:
    """Seconds from `origin` to each time; NaN for a missing one."""
    return (np.asarray(time, dtype="datetime64[ns]") - origin) / np.timedelta64(1, "s")


def moment_at(seconds: float, origin: np.datetime64) -> np.datetime64:
    """One time, `seconds` after `origin`."""
    return time_at([seconds], origin)[0]


def time_at(seconds: ArrayLike, origin: np.datetime64) -> np.ndarray:
    """The times `seconds` after `origin`, to the millisecond: `seconds_after` inverted."""
    offset = np.round(np.multiply(seconds, 1e3)) * np.timedelta64(1, "ms")
    return np.asarray(origin + offset, dtype="datetime64[ns]")


@dataclass
class Line:
    """One line of sight at its own sample times, on its way into a series.

    `arc` is None until the line has been searched for cycle slips.
    """

    station: str
    satellite: str
    station_latitude: float
    station_longitude: float
    time: np.ndarray
    tec: Array
    azimuth: Array
    elevation: Array
    arc: np.ndarray | None = None

    def take(self, samples: np.ndarray) -> "Line":
        """The line with only some of its samples."""
        names = ("time", "tec", "azimuth", "elevation", "arc")
        columns = {name: getattr(self, name) for name in names}
        return replace(self, **{n: v[samples] for n, v in columns.items() if v is not None})
