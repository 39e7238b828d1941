"""Nodes, rays and waves in the form that the compiled line integral takes them."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import spline_filter1d

from workbench.constants import EARTH_RADIUS_KM
from workbench.geometry import Array, single
from workbench.model.added.atmosphere import CHORD_STEP_KM, CHORDS_KM, ray_table
from workbench.model.kernels.kernel import EMPTY_BINS, integrate
from workbench.model.paper.ionosphere import Ionosphere
from workbench.model.paper.medium import Medium
from workbench.model.paper.wave import Wave
from workbench.threads import free_threads, in_threads

# The tables then err by about 0.03% of the amplitude.
_BINS_PER_WAVELENGTH = 10
_SHIFTS = 16
_WORTH_THREADS = 5000  # fewer values than this take no longer than starting the threads


class PackedNodes:
    """Nodes with their verticals `up` (line, time, height, 3) and weights `length`."""

    def __init__(
        self, up: Array, length: Array, heights_km: Array, time_s: Array, medium: Medium
    ) -> None:
        self._medium, self._heights_km, self._time_s = medium, heights_km, tuple(time_s)
        if medium.field is None:
            field = np.empty((0, *up.shape[-2:]))
        else:
            field = medium.field((EARTH_RADIUS_KM + heights_km)[:, None] * up)
        self._up, self._field = (
            single(np.swapaxes(vectors, -1, -2).reshape(-1, 3, len(heights_km)))
            for vectors in (up, field)
        )
        self._length = single(length.reshape(-1, len(heights_km)))

    def integrate(
        self,
        feet: Array,
        source_km: float,
        waves: Sequence[Wave],
        start_s: ArrayLike,
        layer: Ionosphere,
    ) -> Array:
        """TEC as (line × time, source, wave), for sources `source_km` above unit vectors."""
        medium, heights_km = self._medium, self._heights_km
        profiles = [layer.density_m3(heights_km)]
        if medium.field is not None:
            profiles.append(layer.slope_m3_km(heights_km) * medium.relative_speed(heights_km))
        starts_s = tuple(np.broadcast_to(start_s, len(waves)))
        bin_km, tables = _tabulate(tuple(waves), starts_s, self._time_s, len(profiles))
        feet = single(feet.reshape(-1, 3))
        result = np.zeros((len(self._up), len(feet), len(waves)), np.float32)
        rays = _rays(medium.atmosphere, source_km, tuple(heights_km.tolist()))
        scales = np.float32(EARTH_RADIUS_KM / CHORD_STEP_KM), np.float32(1 / bin_km)
        nodes = self._up, self._field, self._length, single(profiles)
        threads = free_threads() if result.size > _WORTH_THREADS else 1

        def add_share(thread: int) -> None:
            integrate(feet, *nodes, rays, *scales, tables, result, thread, threads)

        in_threads(add_share, range(threads))
        return result


@lru_cache(maxsize=8)
def _rays(*key: object) -> Array:
    return single(ray_table(*key))


@lru_cache(maxsize=2)
def _tabulate(
    waves: tuple[Wave, ...], starts_s: tuple[float, ...], time_s: tuple[float, ...], terms: int
) -> tuple[float, Array]:
    """The width of the kernel's bins of path, and its tables."""
    shortest_km = min(wave.speed_m_s * wave.shortest_period_s for wave in waves) / 1e3
    # In steps, so that like waves get the same bins, and so the same rounding.
    bin_km = 2 ** (np.floor(4 * np.log2(shortest_km / _BINS_PER_WAVELENGTH)) / 4)
    ahead_km = max(
        wave.speed_m_s / 1e3 * (max(time_s) - start_s + wave.reach_s)
        for wave, start_s in zip(waves, starts_s, strict=True)
    )
    path_km = bin_km * np.arange(-1, np.clip(ahead_km, 0, CHORDS_KM[-1]) / bin_km + 4)
    tables = np.zeros((terms, len(time_s), len(waves), len(path_km) + EMPTY_BINS), np.float32)
    for index, (wave, start_s) in enumerate(zip(waves, starts_s, strict=True)):
        speed_km_s = wave.speed_m_s / 1e3
        # The spline's coefficients for every shift of the bins, as one finely sampled curve.
        count = int(wave.reach_s * speed_km_s / bin_km) + 4
        lag_s = np.arange(-count, count, 1 / _SHIFTS) * bin_km / speed_km_s
        wanted_s = np.array(time_s)[:, None] - start_s - path_km / speed_km_s
        for term in range(terms):
            curve = -speed_km_s * wave.integral_s(lag_s) if term else wave.shape(lag_s)
            coefficients = spline_filter1d(curve.reshape(-1, _SHIFTS), axis=0).ravel()
            tables[term, :, index, :-EMPTY_BINS] = np.interp(
                wanted_s, lag_s, coefficients, left=0.0
            )
    return bin_km, single(np.swapaxes(tables, -1, -2))
