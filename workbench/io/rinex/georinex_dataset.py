"""Observations that were loaded with georinex."""

from functools import partial

import numpy as np
import xarray as xr

from workbench.errors import InputError
from workbench.geometry import Array
from workbench.io.rinex.observations import Window
from workbench.io.rinex.recording import (
    Recording,
    lock_losses,
    modern_code,
    nominal_epochs,
    receiver_position,
    station_name,
)
from workbench.timescales import to_utc


def dataset_station(dataset: xr.Dataset) -> str:
    """georinex drops the marker name, so the name comes from the file's or from `attrs`."""
    name = station_name(str(dataset.attrs.get("station", "")), dataset.attrs.get("filename", ""))
    if not name or not {"time", "sv"} <= set(dataset.coords):
        raise InputError(
            "a Dataset of observations needs `time` and `sv`, as georinex gives them, and a "
            "name: set its attrs['station']"
        )
    return name


def read_dataset(dataset: xr.Dataset, systems: str, window: Window | None) -> Recording:
    """The recording in a georinex Dataset. Load with `useindicators=True` to keep its flags."""
    station = dataset_station(dataset)
    position_m = receiver_position(dataset.attrs.get("position", ()))
    recording = Recording(dataset.attrs.get("filename", station), station, position_m)
    time = nominal_epochs(to_utc(dataset["time"].values, dataset.attrs.get("time_system", "GPS")))
    inside = (
        np.ones(len(time), bool) if window is None else (time >= window[0]) & (time <= window[1])
    )
    arrays = {
        str(name): values.transpose("sv", "time").values.astype(float)
        for name, values in dataset.data_vars.items()
        if set(values.dims) == {"sv", "time"}
    }
    present = np.any([np.isfinite(values) for values in arrays.values()], axis=0) & inside

    def column(index: int, names: dict[str, str], code: str) -> tuple[Array, np.ndarray]:
        values = arrays[names[code]][index, present[index]]
        values = np.where(values == 0, np.nan, values)
        flags = arrays.get(f"{names[code]}lli")
        indicators = 0 * values if flags is None else flags[index, present[index]]
        return values, lock_losses(values, np.nan_to_num(indicators))

    version = float(dataset.attrs.get("version", 3.04))
    for index, label in enumerate(map(str, dataset["sv"].values) if arrays else ()):
        system = label[0] if label[0].isalpha() else "G"
        if recording.wants(system, int(present[index].sum()), systems):
            names = {modern_code(system, name, version): name for name in arrays}
            satellite = f"{system}{int(label[-2:]):02d}"
            recording.add(satellite, time[present[index]], names, partial(column, index, names))
    return recording
