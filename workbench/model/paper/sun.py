"""Where the Sun stands."""

import numpy as np
from numpy.typing import ArrayLike

from workbench.geometry import Array, unit_vector


def sun_direction(time: ArrayLike) -> Array:
    """The Earth-fixed unit vector to the Sun, by the Astronomical Almanac's short formulae."""
    noon_2000 = np.datetime64("2000-01-01T12:00")
    days = (np.asarray(time, dtype="datetime64[ns]") - noon_2000) / np.timedelta64(1, "D")
    anomaly = np.radians(357.528 + 0.9856003 * days)
    ecliptic = np.radians(
        280.460 + 0.9856474 * days + 1.915 * np.sin(anomaly) + 0.020 * np.sin(2 * anomaly)
    )
    tilt = np.radians(23.439)
    ascension = np.degrees(np.arctan2(np.cos(tilt) * np.sin(ecliptic), np.cos(ecliptic)))
    declination = np.degrees(np.arcsin(np.sin(tilt) * np.sin(ecliptic)))
    return unit_vector(declination, ascension - 280.46062 - 360.98564737 * days)
