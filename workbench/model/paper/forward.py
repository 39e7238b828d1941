"""TEC along moving lines of sight: the integral of Eq. 8."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from workbench.constants import EARTH_RADIUS_KM, TECU_PER_M2
from workbench.datasets import time_at
from workbench.geometry import Array, sight_point, unit_vector
from workbench.model.paper.ionosphere import Ionosphere
from workbench.model.paper.medium import Medium
from workbench.model.paper.packed import PackedNodes
from workbench.model.paper.wave import Source, Wave
from workbench.model.sights import Sights


class ForwardModel:
    """Lines of sight cut into nodes at fixed heights. Results are in TECU, 0 where no line is.

    `up` is each node's vertical, as (line, time, height, 3). `length` is its weight in the sum of
    Eq. 8: the TECU that one electron per cubic metre there would add, times the daily term.
    """

    def __init__(self, sights: Sights, medium: Medium, heights_km: Array | None = None) -> None:
        if heights_km is None:
            heights_km = medium.ionosphere.node_heights_km()
        self.sights, self.medium, self.heights_km = sights, medium, heights_km

        # A missing sample looks straight up, and gets no weight.
        seen = np.isfinite(sights.azimuth + sights.elevation)[..., None]
        azimuth = np.where(seen, sights.azimuth[..., None], 90.0)
        elevation = np.where(seen, sights.elevation[..., None], 90.0)
        station = sights.latitude[:, None, None], sights.longitude[:, None, None]
        self.up = sight_point(*station, azimuth, elevation, heights_km)

        # A slanted line runs further through each shell than a vertical one.
        sine_of_tilt = (
            EARTH_RADIUS_KM * np.cos(np.radians(elevation)) / (EARTH_RADIUS_KM + heights_km)
        )
        slant = 1 / np.sqrt(1 - sine_of_tilt**2)
        between_km = (heights_km[1:] + heights_km[:-1]) / 2
        thickness_km = np.diff([heights_km[0], *between_km, heights_km[-1]])
        time = time_at(sights.time_s, sights.origin_time)
        daily = medium.ionosphere.daily_factor(self.up, time[:, None])
        self.length = seen * slant * daily * thickness_km * 1e3 / TECU_PER_M2
        self._packed = PackedNodes(self.up, self.length, heights_km, sights.time_s, medium)

    def background(self) -> Array:
        """The undisturbed TEC, as (line, time)."""
        return self.length @ self.medium.ionosphere.density_m3(self.heights_km)

    def reference(self, source: Source, waves: Sequence[Wave]) -> Array:
        """What the waves add to the TEC, as (line, time): Eq. 8 in plain NumPy."""
        time_s = self.sights.time_s[:, None]
        change_m3 = self.medium.disturbance_m3(source, waves, self.up, self.heights_km, time_s)
        return np.sum(self.length * change_m3, axis=-1)

    def disturbance(self, source: Source, waves: Sequence[Wave]) -> Array:
        """The same as `reference`, compiled, and some 200 times as fast."""
        each = self.candidates(
            source.latitude, source.longitude, waves, source.height_km, source.start_s
        )
        return each[:, :, 0].sum(axis=-1, dtype=float)

    def candidates(
        self,
        latitude: ArrayLike,
        longitude: ArrayLike,
        waves: Sequence[Wave],
        height_km: float = 0.0,
        start_s: ArrayLike = 0.0,
        ionosphere: Ionosphere | None = None,
    ) -> Array:
        """Each wave alone from each source, as (line, time, source, wave).

        `start_s` may differ by wave. `ionosphere` lays another layer over the same nodes.
        """
        feet, layer = unit_vector(latitude, longitude), ionosphere or self.medium.ionosphere
        tec = self._packed.integrate(feet, height_km, waves, start_s, layer)
        lines, times, _ = self.length.shape
        return tec.reshape(lines, times, -1, len(waves))
