"""The source and the waves that leave it: Eqs. 12, 14 and 15."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.special import wofz

from workbench.geometry import Array

_PACKET_REACH_DURATIONS, _N_WAVE_REACH_PERIODS = 3.5, 0.85
_PACKET_BANDWIDTH = 0.4  # in cycles per t_d; the spectrum has fallen to a fifth there


@dataclass(frozen=True)
class Source:
    """A point source: Φ_s, Λ_s, h_s, and its switch-on time t_s in seconds after the origin."""

    latitude: float
    longitude: float
    height_km: float = 0.0
    start_s: float = 0.0


@dataclass(frozen=True)
class Wave:
    """One spherical wave: V, T, t_d, φ and A. The defaults are the paper's best model.

    `amplitude` is relative to the local density. An N-wave, compression first, is the derivative
    of a Gaussian whose spectrum peaks at the period T; it has no t_d or φ. Under refraction the
    speed is that at 300 km.
    """

    speed_m_s: float = 700.0
    period_s: float = 240.0
    duration_s: float = 180.0
    phase_rad: float = -np.pi / 2
    amplitude: float = 0.4
    pulse: Literal["packet", "n-wave"] = "packet"

    def shape(self, lag_s: Array) -> Array:
        """N_d at a lag t - t_s - R/V, in which Eqs. 12 and 15 are written here.

        >>> float(Wave(phase_rad=0.0).shape(np.array(0.0)))
        0.4
        """
        angle = 2 * np.pi * lag_s / self.period_s
        if self.pulse == "n-wave":
            return -self.amplitude * angle * np.exp((1 - angle**2) / 2)
        envelope = np.exp(-((lag_s / self.duration_s) ** 2))
        return self.amplitude * envelope * np.cos(angle + self.phase_rad)

    def radii_km(self, delay_s: float) -> tuple[float, float, float]:
        """R_w, R_l and R_u of Section 5, `delay_s` after switch-on.

        >>> [round(radius) for radius in Wave().radii_km(1170.0)]
        [819, 567, 1071]
        """
        centre_km = self.speed_m_s * delay_s / 1e3
        half_width_km = self.speed_m_s * 2 * self.duration_s / 1e3
        return centre_km, max(centre_km - half_width_km, 0.0), centre_km + half_width_km

    # The paper ends here. The rest serves the compiled integral, and geomagnetic coupling.

    @property
    def reach_s(self) -> float:
        """The lag beyond which the wave is under 1e-5 of its amplitude."""
        if self.pulse == "n-wave":
            return _N_WAVE_REACH_PERIODS * self.period_s
        return _PACKET_REACH_DURATIONS * self.duration_s

    @property
    def shortest_period_s(self) -> float:
        """The upper edge of the wave's spectrum."""
        if self.pulse == "n-wave":
            return self.period_s / 2
        return 1 / (1 / self.period_s + _PACKET_BANDWIDTH / self.duration_s)

    def integral_s(self, lag_s: Array) -> Array:
        """`shape` integrated up to a lag: how far the air has moved, over the speed of sound."""
        omega = 2 * np.pi / self.period_s
        if self.pulse == "n-wave":
            return self.amplitude / omega * np.exp((1 - (omega * lag_s) ** 2) / 2)
        # Faddeeva's function stays finite on the leading side; symmetry gives the other.
        early, half = -np.abs(lag_s) / self.duration_s, omega * self.duration_s / 2
        leading = np.exp(-(early**2) + 2j * half * early) * wofz(-half - 1j * early)
        both = np.where(lag_s <= 0, leading, 2 * np.exp(-(half**2)) - leading.conj())
        scale = self.amplitude * self.duration_s * np.sqrt(np.pi) / 2
        return scale * np.real(np.exp(1j * self.phase_rad) * both)
