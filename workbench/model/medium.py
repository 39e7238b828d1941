"""What the wave travels through, and what it does to the electrons there: Eq. 9."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from workbench.constants import EARTH_RADIUS_KM
from workbench.geometry import Array, unit_vector
from workbench.model.atmosphere import CHORDS_KM, Atmosphere, ray_table
from workbench.model.geomagnetic import Field, igrf_field
from workbench.model.ionosphere import Ionosphere
from workbench.model.wave import Source, Wave
from workbench.settings import Settings


@dataclass(frozen=True)
class Medium:
    """The paper's medium by default. An `atmosphere` bends rays; a `field` confines electrons."""

    ionosphere: Ionosphere = Ionosphere()  # noqa: RUF009
    atmosphere: Atmosphere | None = None
    field: Field | None = None

    @classmethod
    def from_settings(
        cls, settings: Settings, latitude: float, longitude: float, time: np.datetime64
    ) -> "Medium":
        """The medium that the `[model]` table describes, at a place and a UTC time."""
        model, where = settings.model, (latitude, longitude, time)
        ionosphere = Ionosphere(
            settings.picking.shell_height_km,
            model.half_thickness_km,
            model.critical_frequency_mhz,
            model.daily_amplitude,
            model.layer,
        )
        atmosphere = (
            Atmosphere.from_msis(*where, model.f107_sfu, model.ap) if model.refraction else None
        )
        return cls(ionosphere, atmosphere, igrf_field(*where) if model.coupling else None)

    def relative_speed(self, heights_km: Array) -> Array:
        """The wave's speed by height, over its nominal speed V."""
        if self.atmosphere is None:
            return np.ones_like(heights_km)
        return self.atmosphere.relative_speed(heights_km)

    def rays(self, source: Source, up: Array, heights_km: Array) -> tuple[Array, Array]:
        """Path in km and unit wave vector at points (..., height), given by their verticals."""
        foot = unit_vector(source.latitude, source.longitude)
        if self.atmosphere is None:
            offset_km = (EARTH_RADIUS_KM + heights_km)[:, None] * up - (
                EARTH_RADIUS_KM + source.height_km
            ) * foot
            path_km = np.linalg.norm(offset_km, axis=-1)  # Eq. 13
            return path_km, offset_km / np.maximum(path_km, 1e-9)[..., None]
        table = ray_table(self.atmosphere, source.height_km, tuple(heights_km))
        chord_km = EARTH_RADIUS_KM * np.linalg.norm(up - foot, axis=-1)
        path_km, cosine, sine = (
            np.stack(
                [np.interp(chord_km[..., i], CHORDS_KM, row) for i, row in enumerate(part)], -1
            )
            for part in table
        )
        away = up * (up @ foot)[..., None] - foot
        away /= np.maximum(np.linalg.norm(away, axis=-1, keepdims=True), 1e-12)
        return path_km, cosine[..., None] * away + sine[..., None] * up

    def disturbance_m3(
        self, source: Source, waves: Sequence[Wave], up: Array, heights_km: Array, time_s: Array
    ) -> Array:
        """N_0 N_d at points (..., height): the change in density, before the daily factor.

        With a field b, electrons take only the part of the air's motion that lies along it. By
        continuity they are compressed by (k·b)², and carried up or down the layer's slope.
        """
        path_km, direction = self.rays(source, up, heights_km)
        density_m3 = self.ionosphere.density_m3(heights_km)
        change_m3 = np.zeros_like(path_km)
        for wave in waves:
            lag_s = time_s - source.start_s - 1e3 * path_km / wave.speed_m_s
            if self.field is None:
                change_m3 += density_m3 * wave.shape(lag_s)
                continue
            field = self.field((EARTH_RADIUS_KM + heights_km)[:, None] * up)
            along, dip = (np.sum(field * vector, axis=-1) for vector in (direction, up))
            speed_km_s = wave.speed_m_s / 1e3 * self.relative_speed(heights_km)
            lift_km = speed_km_s * wave.integral_s(lag_s) * along * dip
            change_m3 += density_m3 * along**2 * wave.shape(lag_s)
            change_m3 -= self.ionosphere.slope_m3_km(heights_km) * lift_km
        return change_m3
