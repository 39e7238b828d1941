"""TEC along moving lines of sight: the integral of Eq. 8."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from threading import Lock

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy.ndimage import spline_filter1d

from workbench.constants import EARTH_RADIUS_KM, TECU_PER_M2
from workbench.datasets import seconds_after, time_at
from workbench.geometry import Array, sight_point, single, unit_vector
from workbench.model.atmosphere import CHORDS_KM, ray_table
from workbench.model.ionosphere import Ionosphere
from workbench.model.medium import Medium
from workbench.model.wave import Source, Wave

# The tables then err by about 0.03% of the amplitude.
_BINS_PER_WAVELENGTH = 10
_SHIFTS = 16
# Widgets call from their own thread, and numba's simplest thread pool aborts on two callers.
_ONE_AT_A_TIME = Lock()


@dataclass(frozen=True, eq=False)
class Sights:
    """Stations (line), and their look angles (line, time) at seconds after a UTC origin time."""

    latitude: Array
    longitude: Array
    azimuth: Array
    elevation: Array
    time_s: Array
    origin_time: np.datetime64

    @classmethod
    def from_series(cls, series: xr.Dataset, origin_time: np.datetime64) -> "Sights":
        """The lines of sight of a series."""
        names = ("station_latitude", "station_longitude", "azimuth", "elevation")
        latitude, longitude, azimuth, elevation = (series[name].values for name in names)
        time_s = seconds_after(series["time"].values, origin_time)
        return cls(latitude, longitude, azimuth, elevation, time_s, origin_time)


class ForwardModel:
    """Lines of sight cut into nodes at fixed heights. Results are in TECU, 0 where no line is."""

    def __init__(self, sights: Sights, medium: Medium, heights_km: Array | None = None) -> None:
        self.sights, self.medium = sights, medium
        self.heights_km = medium.ionosphere.node_heights_km() if heights_km is None else heights_km
        seen = np.isfinite(sights.azimuth + sights.elevation)[..., None]
        azimuth, elevation = (
            np.where(seen, angle[..., None], 90.0) for angle in (sights.azimuth, sights.elevation)
        )
        station = sights.latitude[:, None, None], sights.longitude[:, None, None]
        self.up = sight_point(*station, azimuth, elevation, self.heights_km)
        radius_km = EARTH_RADIUS_KM + self.heights_km
        slant = 1 / np.sqrt(1 - (EARTH_RADIUS_KM * np.cos(np.radians(elevation)) / radius_km) ** 2)
        edges_km = [
            self.heights_km[0],
            *(self.heights_km[1:] + self.heights_km[:-1]) / 2,
            self.heights_km[-1],
        ]
        time = time_at(sights.time_s, sights.origin_time)[:, None]
        daily = medium.ionosphere.daily_factor(self.up, time)
        # TECU per electron per cubic metre, for each node.
        self.length = seen * slant * daily * np.diff(edges_km) * 1e3 / TECU_PER_M2
        field = (
            np.empty((0, *self.up.shape[-2:]))
            if medium.field is None
            else medium.field(radius_km[:, None] * self.up)
        )
        self._nodes = [
            single(np.swapaxes(v, -1, -2).reshape(-1, 3, len(radius_km))) for v in (self.up, field)
        ]
        self._nodes.append(single(self.length.reshape(-1, len(radius_km))))

    def background(self) -> Array:
        """The undisturbed TEC, as (line, time)."""
        return self.length @ self.medium.ionosphere.density_m3(self.heights_km)

    def reference(self, source: Source, waves: Sequence[Wave]) -> Array:
        """What the waves add to the TEC, as (line, time), in plain NumPy."""
        time_s = self.sights.time_s[:, None]
        change_m3 = self.medium.disturbance_m3(source, waves, self.up, self.heights_km, time_s)
        return np.sum(self.length * change_m3, axis=-1)

    def disturbance(self, source: Source, waves: Sequence[Wave]) -> Array:
        """The same as `reference`, by the compiled kernel."""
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
        from workbench.model.kernel import integrate

        layer, heights_km = ionosphere or self.medium.ionosphere, self.heights_km
        slope = layer.slope_m3_km(heights_km) * self.medium.relative_speed(heights_km)
        terms = 1 if self.medium.field is None else 2
        starts_s = np.broadcast_to(start_s, len(waves))
        bin_km, tables = _tabulate(tuple(waves), tuple(starts_s), tuple(self.sights.time_s), terms)
        up, field, length = self._nodes
        with _ONE_AT_A_TIME:
            result = integrate(
                single(unit_vector(latitude, longitude).reshape(-1, 3)),
                up,
                field,
                length,
                single([layer.density_m3(heights_km), slope][:terms]),
                _rays(self.medium.atmosphere, height_km, tuple(heights_km.tolist())),
                np.float32(1 / bin_km),
                tables,
            )
        return result.reshape(*self.up.shape[:2], *result.shape[1:])


@lru_cache(maxsize=8)
def _rays(*key: object) -> Array:
    return single(ray_table(*key))


@lru_cache(maxsize=2)
def _tabulate(
    waves: tuple[Wave, ...], starts_s: tuple[float, ...], time_s: tuple[float, ...], terms: int
) -> tuple[float, Array]:
    """The width of the kernel's bins of path, and its tables."""
    shortest_km = min(wave.speed_m_s * wave.shortest_period_s for wave in waves) / 1e3
    # In steps, so that a fit which nudges a wave keeps its bins.
    bin_km = 2 ** (np.floor(4 * np.log2(shortest_km / _BINS_PER_WAVELENGTH)) / 4)
    ahead_km = max(
        wave.speed_m_s / 1e3 * (max(time_s) - start_s + wave.reach_s)
        for wave, start_s in zip(waves, starts_s, strict=True)
    )
    path_km = bin_km * np.arange(-1, np.clip(ahead_km, 0, CHORDS_KM[-1]) / bin_km + 8)
    tables = np.zeros((terms, len(time_s), len(waves), len(path_km)), np.float32)
    for index, (wave, start_s) in enumerate(zip(waves, starts_s, strict=True)):
        speed_km_s = wave.speed_m_s / 1e3
        # The spline's coefficients for every shift of the bins, as one finely sampled curve.
        count = int(wave.reach_s * speed_km_s / bin_km) + 4
        lag_s = np.arange(-count, count, 1 / _SHIFTS) * bin_km / speed_km_s
        wanted_s = np.array(time_s)[:, None] - start_s - path_km[:-4] / speed_km_s
        for term in range(terms):
            curve = -speed_km_s * wave.integral_s(lag_s) if term else wave.shape(lag_s)
            coefficients = spline_filter1d(curve.reshape(-1, _SHIFTS), axis=0).ravel()
            tables[term, :, index, :-4] = np.interp(wanted_s, lag_s, coefficients, left=0.0)
    return bin_km, tables
