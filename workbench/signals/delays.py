"""What the paper measures: each line's t_max, and its delay Δτ behind the reference line."""

import numpy as np
import xarray as xr

from workbench.datasets import seconds_after
from workbench.geometry import Array, to_local

_FLAT = 1e-30  # the least curvature; it keeps a flat series from dividing by zero


def maximum(values: Array, time_s: Array, allowed: Array) -> tuple[Array, Array]:
    """t_max and the height there: the top of a parabola through the highest allowed sample.

    Time runs along the last axis.

    >>> time_s = np.arange(0.0, 300.0, 30.0)
    >>> float(maximum(-((time_s - 100) ** 2), time_s, time_s > 0)[0])
    100.0
    """
    highest = np.argmax(np.where(allowed, values, -np.inf), axis=-1)
    highest = np.clip(highest, 1, len(time_s) - 2)  # it needs a neighbour on each side

    def sample(index: Array) -> Array:
        return np.take_along_axis(values, index[..., None], axis=-1)[..., 0]

    before, peak, after = sample(highest - 1), sample(highest), sample(highest + 1)
    curvature = 2 * peak - before - after
    shift_samples = np.clip((after - before) / np.maximum(2 * curvature, _FLAT), -0.5, 0.5)
    step_s = time_s[1] - time_s[0]
    return time_s[highest] + shift_samples * step_s, peak + shift_samples * (after - before) / 4


def used_picks(picks: xr.Dataset) -> xr.Dataset:
    """The picks that count, in order of time. The first, the earliest, is the reference line."""
    used = picks.isel(line=picks["used"].values)
    return used.isel(line=np.argsort(used["time"].values, kind="stable"))


def relative_to_reference(picks: xr.Dataset) -> xr.Dataset:
    """The used picks with Δτ, and x (east) and y (north) from the reference's pierce point."""
    used = used_picks(picks)
    time = used["time"].values
    latitude, longitude = used["latitude"].values, used["longitude"].values
    x_km, y_km = to_local(latitude, longitude, latitude[0], longitude[0])
    return used.assign(
        delay_s=("line", seconds_after(time, time[0]), {"units": "s"}),
        x_km=("line", x_km, {"units": "km"}),
        y_km=("line", y_km, {"units": "km"}),
    )
