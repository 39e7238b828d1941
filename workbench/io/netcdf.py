"""NetCDF files that any tool can read and append to, described by the CF conventions."""

import shutil
import threading
from pathlib import Path
from tempfile import TemporaryDirectory

import xarray as xr

from workbench.errors import InputError
from workbench.io.atomic import atomic_path
from workbench.io.unpack import Content

FORMAT_VERSION = 1
_CONVENTIONS = "CF-1.10"
_ONE_AT_A_TIME = threading.Lock()  # the NetCDF library crashes if two threads use it
_IN_TECU = ", in TEC units of 1e16 electrons per square metre"
_LONG_NAMES = {
    "tec": f"slant total electron content, less an unknown offset in each arc{_IN_TECU}",
    "dtec": f"filtered slant total electron content{_IN_TECU}",
    "measured": f"filtered slant total electron content{_IN_TECU}",
    "fitted": f"filtered slant total electron content of the fitted wave{_IN_TECU}",
    "removed_tec": f"what a fitted rival explained, and was taken out of tec{_IN_TECU}",
    "azimuth": "azimuth of the satellite, clockwise from north",
    "elevation": "elevation of the satellite above the horizon",
    "arc": "number of the unbroken run of samples, or -1 where there is no sample",
    "line": "line of sight, named by its station and its satellite",
    "station": "name of the station",
    "satellite": "name of the satellite",
    "station_latitude": "latitude of the station",
    "station_longitude": "longitude of the station",
    "probability": "probability that the source lies in the cell",
    "front": "time after the origin at which the fitted front is in the layer",
    "ground_km": "distance from the source along the ground",
}
_STANDARD_NAMES = {
    "time": "time",
    "latitude": "latitude",
    "longitude": "longitude",
    "station_latitude": "latitude",
    "station_longitude": "longitude",
}
# These are for other programs, so they are added on writing and taken off again on reading.
_DESCRIPTIONS = {"long_name": _LONG_NAMES, "standard_name": _STANDARD_NAMES}


def write_netcdf(path: Path | str, data: xr.Dataset) -> None:
    """Write it packed and atomically, with the format's version."""
    import netCDF4

    data = data.drop_encoding().assign_attrs(
        Conventions=_CONVENTIONS, format_version=FORMAT_VERSION
    )
    for key, texts in _DESCRIPTIONS.items():
        for name in texts.keys() & data.variables.keys():
            data[name].attrs = {key: texts[name]} | data[name].attrs
    encoding = {name: {"zlib": True, "complevel": 1} for name in data.data_vars}
    encoding |= {name: {"_FillValue": None} for name in data.indexes}  # an axis has no gaps
    with atomic_path(path) as temporary, TemporaryDirectory() as scratch, _ONE_AT_A_TIME:
        # netCDF4 fails on some Windows paths that are not ASCII. A file that is made in memory
        # gets round that, but cannot be appended to, so that is the last resort.
        made, in_memory = Path(scratch, "data.nc"), not scratch.isascii()
        stored = netCDF4.Dataset(made, "w", memory=1 << 16 if in_memory else None)
        try:
            data.dump_to_store(xr.backends.NetCDF4DataStore(stored), encoding=encoding)
        finally:
            content = stored.close()
        if in_memory:
            temporary.write_bytes(content)
        else:
            shutil.copyfile(made, temporary)


def read_netcdf(content: Content) -> xr.Dataset:
    """All of a file's data, refusing a damaged one or a later format."""
    import netCDF4

    try:
        with _ONE_AT_A_TIME, netCDF4.Dataset("data", memory=content.data) as stored:
            data = xr.open_dataset(xr.backends.NetCDF4DataStore(stored)).load()
            data.set_close(None)
    except (OSError, ValueError, RuntimeError, AttributeError, KeyError) as error:
        raise InputError(f"{content.name}: is not a whole NetCDF file; save it again") from error
    if data.attrs.pop("format_version", FORMAT_VERSION) > FORMAT_VERSION:
        raise InputError(f"{content.name}: was written by a later workbench; upgrade this one")
    data.attrs.pop("Conventions", None)
    for key, texts in _DESCRIPTIONS.items():
        for name in texts.keys() & data.variables.keys():
            if data[name].attrs.get(key) == texts[name]:
                del data[name].attrs[key]
    return data
