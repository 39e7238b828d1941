"""What the slow part of slant TEC shows, whatever wave rides on it."""

import numpy as np
import xarray as xr

from workbench.constants import EARTH_RADIUS_KM
from workbench.signals.filters import sound_steps

_SHELL_KM = 350.0


def vertical_tecu(series: xr.Dataset) -> float:
    """The vertical TEC that the lines' growth towards the horizon implies; NaN if none moves.

    Real TEC gives some TECU at least, that of the wrong sign less than 0, and filtered TEC about 0.
    """
    cosine = np.cos(np.radians(series["elevation"].values)) / (1 + _SHELL_KM / EARTH_RADIUS_KM)
    slant, tec = np.diff(1 / np.sqrt(1 - cosine**2)), np.diff(series["tec"].values)
    sound = sound_steps(series["arc"].values) & np.isfinite(slant + tec)
    cross, square = np.sum([slant * tec, slant**2], axis=-1, where=sound)
    if not square.any():
        return np.nan
    values, weights = cross[square > 0] / square[square > 0], np.sqrt(square[square > 0])
    return float(np.quantile(values, 0.5, weights=weights, method="inverted_cdf"))
