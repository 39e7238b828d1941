"""The undisturbed ionosphere: Eqs. 10 and 11."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from workbench.constants import PLASMA_HZ2_M3
from workbench.geometry import Array
from workbench.io.text import TimeLike, utc_time
from workbench.model.paper.sun import sun_direction

_LOWEST_NODE_KM = 50.0
# How many h_d below and above its peak hold 99.7% of a layer.
_EXTENT = {"gaussian": (3.0, 3.0), "chapman": (1.5, 6.0)}
NODE_STEP_KM = 12.5
_NODES_AT_ONCE = 16  # so many fill the processor's vector registers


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

    def daily_factor(self, up: Array, time: ArrayLike | TimeLike) -> Array:
        """N_t (Eq. 11) at places given by their vertical, at UTC times."""
        if isinstance(time, TimeLike):
            time = utc_time(time, "time")
        cosine_of_zenith = np.sum(up * sun_direction(time), axis=-1)
        return 1 + self.daily_amplitude * cosine_of_zenith

    def node_heights_km(self, step_km: float = NODE_STEP_KM) -> Array:
        """Evenly spaced heights, at most `step_km` apart, that hold 99.7% of the layer or more."""
        below, above = _EXTENT[self.layer]
        lowest_km = max(_LOWEST_NODE_KM, self.peak_height_km - below * self.half_thickness_km)
        highest_km = self.peak_height_km + above * self.half_thickness_km
        needed = (highest_km - lowest_km) / step_km + 1
        count = _NODES_AT_ONCE * int(np.ceil(needed / _NODES_AT_ONCE))
        return np.linspace(lowest_km, highest_km, count)
