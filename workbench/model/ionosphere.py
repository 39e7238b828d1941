"""The undisturbed ionosphere: Eqs. 10 and 11."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from workbench.constants import PLASMA_HZ2_M3
from workbench.geometry import Array, unit_vector

_LOWEST_NODE_KM = 50.0


@dataclass(frozen=True)
class Ionosphere:
    """One layer: h_max, h_d, f0F2 and A_t of the paper.

    A Chapman layer takes h_d / 2 as its scale height, which makes its peak as sharp as the
    Gaussian's.
    """

    peak_height_km: float = 300.0
    half_thickness_km: float = 100.0
    critical_frequency_mhz: float = 8.0
    daily_amplitude: float = 0.5
    layer: Literal["gaussian", "chapman"] = "gaussian"

    def density_m3(self, height_km: ArrayLike) -> Array:
        """The daily mean electron density N_0 (Eq. 10).

        >>> round(float(Ionosphere(critical_frequency_mhz=9.0).density_m3(300.0)) / 1e12, 2)
        1.0
        """
        peak_m3 = (self.critical_frequency_mhz * 1e6) ** 2 / PLASMA_HZ2_M3
        z = (np.asarray(height_km) - self.peak_height_km) / self.half_thickness_km
        if self.layer == "gaussian":
            return peak_m3 * np.exp(-(z**2))
        return peak_m3 * np.exp((1 - 2 * z - np.exp(-2 * z)) / 2)

    def slope_m3_km(self, height_km: Array) -> Array:
        """The rise of N_0 with height."""
        return self.density_m3(height_km + 0.5) - self.density_m3(height_km - 0.5)

    def daily_factor(self, up: Array, time: ArrayLike) -> Array:
        """N_t (Eq. 11) at places given by their vertical, at UTC times."""
        return 1 + self.daily_amplitude * np.sum(up * sun_direction(time), axis=-1)

    def node_heights_km(self, step_km: float = 12.5) -> Array:
        """Evenly spaced heights, at most `step_km` apart, that hold 99.7% of the layer or more."""
        below, above = (3, 3) if self.layer == "gaussian" else (1.5, 6)
        low = max(_LOWEST_NODE_KM, self.peak_height_km - below * self.half_thickness_km)
        high = self.peak_height_km + above * self.half_thickness_km
        # A multiple of 16 fills the processor's vector registers.
        return np.linspace(low, high, 16 * int(np.ceil(((high - low) / step_km + 1) / 16)))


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
