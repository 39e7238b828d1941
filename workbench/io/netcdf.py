"""NetCDF by way of memory, since netCDF4 fails on some Windows paths that are not ASCII."""

from pathlib import Path

import xarray as xr

from workbench.errors import InputError
from workbench.io.atomic import atomic_path
from workbench.io.unpack import Content

FORMAT_VERSION = 1


def write_netcdf(path: Path | str, data: xr.Dataset) -> None:
    """Write it packed and atomically, with the format's version."""
    import netCDF4

    packed = {name: {"zlib": True, "complevel": 1} for name in data.data_vars}
    stored = netCDF4.Dataset("data", "w", memory=1 << 16)
    data = data.drop_encoding().assign_attrs(format_version=FORMAT_VERSION)
    data.dump_to_store(xr.backends.NetCDF4DataStore(stored), encoding=packed)
    with atomic_path(path) as temporary:
        temporary.write_bytes(stored.close())


def read_netcdf(content: Content) -> xr.Dataset:
    """All of a file's data, refusing a damaged one or a later format."""
    import netCDF4

    try:
        with netCDF4.Dataset("data", memory=content.data) as stored:
            data = xr.open_dataset(xr.backends.NetCDF4DataStore(stored)).load()
            data.set_close(None)
    except (OSError, ValueError, RuntimeError, AttributeError, KeyError) as error:
        raise InputError(f"{content.name}: is not a whole NetCDF file; save it again") from error
    if data.attrs.pop("format_version", FORMAT_VERSION) > FORMAT_VERSION:
        raise InputError(f"{content.name}: was written by a later workbench; upgrade this one")
    return data
