"""A front through picked times, t = start + path / V: what the methods on picks share."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from workbench.geometry import Array
from workbench.locate import uncertainty
from workbench.settings import SearchSettings

# Path in km (point, line), from sources east and north in km (point).
Paths = Callable[[Array, Array], Array]
_POINTS_AT_ONCE = 128


@dataclass(frozen=True, eq=False)
class Front:
    """Picked times, and the path to each pick from any source."""

    times_s: Array
    paths_km: Paths

    def travel_s(self, x_km: float, y_km: float, speed_m_s: float) -> Array:
        """The time along each path from one source."""
        return 1e3 * self.paths_km(np.array([x_km]), np.array([y_km]))[0] / speed_m_s

    def mean_square(
        self,
        x_km: Array,
        y_km: Array,
        speeds_m_s: Array,
        weights: Array | None = None,
        free_start: bool = True,
    ) -> Array:
        """The weighted mean squared residual, as (point, speed)."""
        share = np.ones(len(self.times_s)) if weights is None else weights
        share, slowness = share / share.sum(), 1e3 / speeds_m_s
        times_s = self.times_s - free_start * (self.times_s @ share)
        parts = []
        for first in range(0, len(x_km), _POINTS_AT_ONCE):
            paths_km = self.paths_km(*(km[first : first + _POINTS_AT_ONCE] for km in (x_km, y_km)))
            paths_km = paths_km - free_start * (paths_km @ share)[:, None]
            cross, square = (paths_km @ (share * times_s))[:, None], (paths_km**2 @ share)[:, None]
            parts.append(times_s**2 @ share - 2 * slowness * cross + slowness**2 * square)
        return np.maximum(np.concatenate(parts), 0)

    def errors(
        self, best_km: Array, shifts_km: Array, search: SearchSettings, weights: Array | None = None
    ) -> tuple[Array, tuple[float, float]]:
        """Covariance and speed interval of a best fit that the shell's error moves by `shifts_km`."""
        count = len(self.times_s) if weights is None else int(np.count_nonzero(weights))
        covariance, interval = uncertainty.explore(
            lambda x, y, speeds: self.mean_square(x, y, speeds, weights),
            count,
            best_km,
            search.radius_km,
            search.apparent_speed_m_s,
        )
        return covariance + uncertainty.model_error(shifts_km), interval


def search_grid(search: SearchSettings, size: int, speeds: int) -> tuple[Array, Array, Array]:
    """East and north (point) over the search square, and speeds evenly spaced in their logarithm."""
    axis_km = np.linspace(-search.radius_km, search.radius_km, size)
    x_km, y_km = np.meshgrid(axis_km, axis_km)
    return x_km.ravel(), y_km.ravel(), np.geomspace(*search.apparent_speed_m_s, speeds)


def search_bounds(search: SearchSettings) -> Array:
    """The lowest and the highest east, north and speed, as (2, 3)."""
    return np.transpose([(-search.radius_km, search.radius_km)] * 2 + [search.apparent_speed_m_s])


def bounds_met(x_km: float, y_km: float, speed_m_s: float, search: SearchSettings) -> list[str]:
    """The quantities that lie within 1% of a bound."""
    near = np.any(np.abs([x_km, y_km, speed_m_s] / search_bounds(search) - 1) < 0.01, axis=0)
    return ["position"] * bool(near[:2].any()) + ["speed"] * bool(near[2])
