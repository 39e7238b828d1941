"""What the wave travels through, and what it does to the electrons there: Eq. 9."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from workbench.constants import EARTH_RADIUS_KM
from workbench.geometry import Array, unit_vector
from workbench.io.text import TimeLike, utc_time
from workbench.model.added.atmosphere import Atmosphere, bent_rays
from workbench.model.added.geomagnetic import Field, igrf_field
from workbench.model.added.solar import f107_sfu
from workbench.model.paper.ionosphere import Ionosphere
from workbench.model.paper.wave import Source, Wave
from workbench.settings import Settings

_AT_THE_SOURCE_KM = 1e-9  # a ray of no length has no direction


@dataclass(frozen=True)
class Medium:
    """The paper's medium by default. An `atmosphere` bends rays; a `field` confines electrons."""

    ionosphere: Ionosphere = Ionosphere()  # noqa: RUF009
    atmosphere: Atmosphere | None = None
    field: Field | None = None

    @classmethod
    def from_settings(
        cls, settings: Settings, latitude: float, longitude: float, time: TimeLike
    ) -> "Medium":
        """The medium that the `[model]` table describes, at a place and a UTC time."""
        time = utc_time(time, "time")
        model = settings.model
        ionosphere = Ionosphere(
            peak_height_km=settings.picking.shell_height_km,
            half_thickness_km=model.half_thickness_km,
            critical_frequency_mhz=model.critical_frequency_mhz,
            daily_amplitude=model.daily_amplitude,
            layer=model.layer,
        )
        atmosphere, field = None, None
        if model.refraction:
            atmosphere = Atmosphere.from_msis(
                latitude, longitude, time, f107_sfu(model, time), model.ap
            )
        if model.coupling:
            field = igrf_field(latitude, longitude, time)
        return cls(ionosphere, atmosphere, field)

    def relative_speed(self, heights_km: Array) -> Array:
        """The wave's speed by height, over its nominal speed V."""
        if self.atmosphere is None:
            return np.ones_like(heights_km)
        return self.atmosphere.relative_speed(heights_km)

    def rays(self, source: Source, up: Array, heights_km: Array) -> tuple[Array, Array]:
        """Path in km and unit wave vector at points (..., height), given by their verticals."""
        if self.atmosphere is not None:
            foot = unit_vector(source.latitude, source.longitude)
            return bent_rays(self.atmosphere, foot, source.height_km, up, heights_km)
        source_km = (EARTH_RADIUS_KM + source.height_km) * unit_vector(
            source.latitude, source.longitude
        )
        offset_km = (EARTH_RADIUS_KM + heights_km)[:, None] * up - source_km
        path_km = np.linalg.norm(offset_km, axis=-1)  # R of Eq. 13
        return path_km, offset_km / np.maximum(path_km, _AT_THE_SOURCE_KM)[..., None]

    def disturbance_m3(
        self, source: Source, waves: Sequence[Wave], up: Array, heights_km: Array, time_s: Array
    ) -> Array:
        """The change in density at points (..., height): N_0 N_d of Eq. 9, with no daily term."""
        path_km, direction = self.rays(source, up, heights_km)
        change_m3 = np.zeros_like(path_km)
        for wave in waves:
            lag_s = time_s - source.start_s - 1e3 * path_km / wave.speed_m_s
            if self.field is None:
                change_m3 += self.ionosphere.density_m3(heights_km) * wave.shape(lag_s)
            else:
                change_m3 += self._coupled_m3(self.field, wave, lag_s, direction, up, heights_km)
        return change_m3

    def _coupled_m3(
        self, field: Field, wave: Wave, lag_s: Array, direction: Array, up: Array, heights_km: Array
    ) -> Array:
        """Beyond the paper: electrons take only the part of the air's motion along the field b.

        By continuity they are compressed by (k·b)², and carried up or down the layer's slope.
        """
        b = field((EARTH_RADIUS_KM + heights_km)[:, None] * up)
        along, dip = np.sum(b * direction, axis=-1), np.sum(b * up, axis=-1)
        compressed_m3 = self.ionosphere.density_m3(heights_km) * along**2 * wave.shape(lag_s)
        speed_km_s = wave.speed_m_s / 1e3 * self.relative_speed(heights_km)
        lift_km = speed_km_s * wave.integral_s(lag_s) * along * dip
        return compressed_m3 - self.ionosphere.slope_m3_km(heights_km) * lift_km
