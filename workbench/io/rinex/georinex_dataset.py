"""Observations that were loaded with georinex.

georinex drops the marker, the scale factors and the GLONASS channels, and it guesses the time
system from the constellation. So the file's header is read again, where it can be found.
"""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import xarray as xr

from workbench.errors import InputError
from workbench.geometry import Array
from workbench.io.paths import user_path
from workbench.io.rinex.header import Header, kind_of, read_header, time_system_of
from workbench.io.rinex.observations import Window
from workbench.io.rinex.recording import (
    Receiver,
    Recording,
    modern_code,
    nominal_epochs,
    receiver_position,
)
from workbench.io.rinex.signals import useful_codes
from workbench.io.unpack import unpack
from workbench.timescales import TIME_SYSTEMS, to_utc

# georinex gives these to every file of GLONASS or BeiDou alone, whatever its header says.
_GUESSED_TIME_SYSTEMS = ("GLO", "BDT")
_USUAL_RANGE_M = 2.6e7


@dataclass(frozen=True, eq=False)
class Loaded:
    """A georinex Dataset, with what its file's header says, or else what its own `attrs` do."""

    name: str
    dataset: xr.Dataset
    header: Header
    notes: list[str]

    def receiver(self) -> Receiver:
        """Who recorded it, and where."""
        return self.header.receiver(self.name)

    def utc(self) -> np.ndarray:
        """Its epochs."""
        return nominal_epochs(to_utc(self.dataset["time"].values, self.header.time_system))


def with_header(dataset: xr.Dataset, folders: Iterable[Path]) -> Loaded:
    """A Dataset and its header. georinex keeps only the file's name, which is sought in folders."""
    attrs = dataset.attrs
    station, file = str(attrs.get("station", "")), str(attrs.get("filename", ""))
    if not (station or file) or not {"time", "sv"} <= set(dataset.coords):
        raise InputError(
            "a Dataset of observations needs `time` and `sv`, as georinex gives them, and a "
            "name: set its attrs['station']"
        )
    name, notes = Path(file).name or station, []
    stated = time_system_of(str(attrs.get("time_system", "")))
    if stated and stated not in TIME_SYSTEMS:
        raise InputError(
            f"{name}: its attrs['time_system'] is {stated!r}; set it to one of "
            f"{', '.join(TIME_SYSTEMS)}"
        )
    own = Header(float(attrs.get("version", 3.04)), "O", stated or "GPS")
    own.position_m = receiver_position(attrs.get("position", ()))
    found = _find_header([folder / file for folder in folders], own) if file else None
    header = found or own
    if found is None and stated in _GUESSED_TIME_SYSTEMS:
        notes.append(
            f"{name}: its epochs are taken to be in the time system {stated}, which georinex only "
            "guesses, so they may be up to 18 s off; set the Dataset's attrs['filename'] to the "
            "file's whole path, or its attrs['time_system'] to 'GPS' or 'UTC'"
        )
    if stated and stated != header.default_time_system:  # it was read, or the user has set it
        header.time_system = stated
    header.marker = station or header.marker
    header.position_m = header.position_m if own.position_m is None else own.position_m
    if not any(str(variable).endswith("lli") for variable in dataset.data_vars):
        notes.append(
            f"{name}: the Dataset has no loss-of-lock flags, so a slip may be missed; load it "
            "with useindicators=True"
        )
    return Loaded(name, dataset, header, notes)


def _find_header(paths: list[Path], known: Header) -> Header | None:
    """The header of the first of some files that has the version and the position of another."""
    for path in filter(Path.is_file, map(user_path, paths)):
        with suppress(InputError):
            head = next(unpack(path, head_only=True))
            if kind_of(head.data) != "observations":
                continue
            header = read_header(head, whole=False)[0]
            is_elsewhere = (
                header.position_m is not None
                and known.position_m is not None
                and not np.allclose(header.position_m, known.position_m, rtol=0, atol=0.01)
            )
            if header.version == known.version and not is_elsewhere:
                return header
    return None


def read_dataset(loaded: Loaded, systems: str, window: Window | None) -> Recording:
    """The recording in a georinex Dataset, within a UTC window."""
    header, time = loaded.header, loaded.utc()
    recording = Recording(loaded.name, loaded.receiver(), header.channels)
    recording.notes += loaded.notes + header.notes(loaded.name)
    inside = (
        np.ones(len(time), bool) if window is None else (time >= window[0]) & (time <= window[1])
    )
    arrays = {
        str(name): values.transpose("sv", "time").values.astype(float, copy=False)
        for name, values in loaded.dataset.data_vars.items()
        if set(values.dims) == {"sv", "time"}
    }
    present = np.any([np.isfinite(values) for values in arrays.values()], axis=0) & inside
    for index, label in enumerate(map(str, loaded.dataset["sv"].values) if arrays else ()):
        system, own = label[0] if label[0].isalpha() else "G", present[index]
        if not recording.wants(system, int(own.sum()), systems) or not own.any():
            continue
        names = {modern_code(system, name, header.version): name for name in arrays}
        values, indicators = {}, {}
        for code in useful_codes(system, names):
            column = arrays[names[code]][index, own] / header.scale(system, code)
            column[column == 0] = np.nan
            values[code] = column if code[0] == "L" else _in_metres(column)
            if code[0] == "L":
                flags = arrays.get(f"{names[code]}lli")
                found = np.zeros(len(column)) if flags is None else flags[index, own]
                indicators[code] = np.nan_to_num(found).astype(np.uint8)
        recording.add(f"{system}{int(label[-2:]):02d}", time[own], values, indicators)
    return recording


def _in_metres(ranges: Array) -> Array:
    """Ranges without a scale factor that was lost. It is a power of ten, so their size tells it."""
    known = ranges[ranges > 0]
    return (
        ranges / 10 ** round(np.log10(np.median(known) / _USUAL_RANGE_M)) if len(known) else ranges
    )
