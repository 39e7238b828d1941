"""The wave around a source, seen from the side."""

import numpy as np

from workbench.constants import EARTH_RADIUS_KM
from workbench.geometry import Array, from_local, pierce_point, to_local, unit_vector
from workbench.model.paper.forward import ForwardModel
from workbench.model.paper.maps import ANY_TIME, steady
from workbench.model.paper.medium import Medium
from workbench.model.paper.wave import Source, Wave
from workbench.model.sights import Sights


class Section:
    """The vertical plane that runs west to east through a source, with no daily term."""

    def __init__(self, medium: Medium, radius_km: float) -> None:
        self._medium = steady(medium)
        layer = medium.ionosphere
        self.x_km = np.linspace(-radius_km, radius_km, 161)
        self.heights_km = np.linspace(0, layer.peak_height_km + 3 * layer.half_thickness_km, 49)

    def relative_density(self, time_s: float, source: Source, wave: Wave) -> Array:
        """The change in density as (height, x), over the most that the wave could make."""
        up = unit_vector(*from_local(self.x_km, 0 * self.x_km, source.latitude, source.longitude))
        up = np.repeat(up[:, None], len(self.heights_km), axis=1)
        change_m3 = self._medium.disturbance_m3(
            source, [wave], up, self.heights_km, np.array(time_s)
        )
        return change_m3.T / (
            wave.amplitude * self._medium.ionosphere.density_m3(self.heights_km).max()
        )

    def front_km(self, time_s: float, source: Source, wave: Wave) -> tuple[Array, Array]:
        """x and height of the sphere of radius R_w, which is the front if rays are straight."""
        offset_km = wave.radii_km(time_s - source.start_s)[0] * np.exp(1j * np.linspace(-3, 3, 91))
        point_km = EARTH_RADIUS_KM + source.height_km + offset_km
        return EARTH_RADIUS_KM * np.angle(point_km), np.abs(point_km) - EARTH_RADIUS_KM

    def line_of_sight(
        self, station_km: float, tilt_deg: float, source: Source, wave: Wave
    ) -> tuple[Array, Array, Array]:
        """x by height of a line that leans east; then times, and its TEC at each."""
        place = source.latitude, source.longitude
        station = from_local([station_km], [0.0], *place)
        x_km, y_km = to_local(
            *from_local(station_km + np.copysign(10.0, tilt_deg), 0.0, *place), *station
        )
        time_s = np.arange(0.0, 1801.0, 15.0)
        azimuth, elevation = (
            np.full((1, len(time_s)), angle)
            for angle in (np.degrees(np.arctan2(x_km, y_km)), 90 - abs(tilt_deg))
        )
        model = ForwardModel(Sights(*station, azimuth, elevation, time_s, ANY_TIME), self._medium)
        points = pierce_point(*station, azimuth[0, 0], elevation[0, 0], self.heights_km)
        return to_local(*points, *place)[0], time_s, model.disturbance(source, [wave])[0]
