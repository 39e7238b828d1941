"""A front through picked times, t = start + path / V: what the methods on picks share."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import xarray as xr

from workbench.constants import EARTH_RADIUS_KM
from workbench.datasets import seconds_after
from workbench.geometry import Array, from_local, unit_vector
from workbench.locate import uncertainty
from workbench.settings import SearchSettings

# Path in km (point, line), from sources east and north in km (point).
Paths = Callable[[Array, Array], Array]
_POINTS_AT_ONCE = 128
_NEAR_BOUND = 0.01
LEAD_S = 120.0  # a pick may lead the middle of its pulse by half a period


class FrontFit(NamedTuple):
    """A source on the ground, east and north of the search's middle, and the front's speed."""

    x_km: float
    y_km: float
    speed_m_s: float


@dataclass(frozen=True, eq=False)
class Front:
    """Picked times in seconds after the origin, and the path to each pick from any source."""

    times_s: Array
    paths_km: Paths

    def of(self, lines: Array) -> "Front":
        """The same for some of the picks."""
        return Front(self.times_s[lines], lambda x_km, y_km: self.paths_km(x_km, y_km)[:, lines])

    def travel_s(self, source: FrontFit) -> Array:
        """The time along each path from one source."""
        paths_km = self.paths_km(np.array([source.x_km]), np.array([source.y_km]))[0]
        return 1e3 * paths_km / source.speed_m_s

    def misfit(
        self, x_km: Array, y_km: Array, speeds_m_s: Array, shares: Array, anchor: Array
    ) -> tuple[Array, Array]:
        """The mean squared residual and the start time, each as (point, speed).

        `shares` weight the squares, and `anchor` the picks that fix the start. Both add up to 1.
        """
        slowness, times_s = 1e3 / speeds_m_s, self.times_s - self.times_s @ anchor
        moments = []
        for first in range(0, len(x_km), _POINTS_AT_ONCE):
            paths_km = self.paths_km(*(km[first : first + _POINTS_AT_ONCE] for km in (x_km, y_km)))
            mean_km = paths_km @ anchor
            paths_km = paths_km - mean_km[:, None]
            moments.append([mean_km, paths_km @ (shares * times_s), paths_km**2 @ shares])
        mean_km, cross, square = np.concatenate(moments, axis=1)[..., None]
        mean_square = times_s**2 @ shares - 2 * slowness * cross + slowness**2 * square
        return np.maximum(mean_square, 0), self.times_s @ anchor - slowness * mean_km

    def errors(
        self, best: FrontFit, shifts_km: Array, search: SearchSettings, weights: Array
    ) -> tuple[Array, tuple[float, float]]:
        """Covariance and speed interval of the best east, north and speed.

        The shell's error moves that source by `shifts_km`. Rivals that would have to start well
        before the earthquake are held to its time.
        """
        shares = weights / weights.sum()
        earliest_s = min(0.0, (self.times_s - self.travel_s(best)) @ shares) - LEAD_S

        def mean_square(x_km: Array, y_km: Array, speeds_m_s: Array) -> Array:
            free_s2, start_s = self.misfit(x_km, y_km, speeds_m_s, shares, shares)
            return free_s2 + np.minimum(start_s - earliest_s, 0) ** 2

        covariance, interval = uncertainty.explore(
            mean_square,
            int(np.count_nonzero(weights)),
            np.array([best.x_km, best.y_km]),
            search.radius_km,
            search.apparent_speed_m_s,
        )
        return covariance + uncertainty.model_error(shifts_km), interval


def spherical_front(
    picks: xr.Dataset, origin_time: np.datetime64, height_km: float, middle: tuple[float, float]
) -> Front:
    """Straight paths to the shell from sources on the ground, east and north of `middle`."""
    shell_km = EARTH_RADIUS_KM + height_km
    up = unit_vector(picks["latitude"].values, picks["longitude"].values)

    def paths_km(x_km: Array, y_km: Array) -> Array:
        cosine = unit_vector(*from_local(x_km, y_km, *middle)) @ up.T
        return np.sqrt(height_km**2 + 2 * EARTH_RADIUS_KM * shell_km * (1 - cosine))

    return Front(seconds_after(picks["time"].values, origin_time), paths_km)


def search_grid(search: SearchSettings, size: int, speeds: int) -> tuple[Array, Array, Array]:
    """East and north (point) over the search square, and speeds in even ratios."""
    axis_km = np.linspace(-search.radius_km, search.radius_km, size)
    x_km, y_km = np.meshgrid(axis_km, axis_km)
    return x_km.ravel(), y_km.ravel(), np.geomspace(*search.apparent_speed_m_s, speeds)


def search_bounds(search: SearchSettings) -> Array:
    """The lowest and the highest east, north and speed, as (2, 3)."""
    return np.transpose([(-search.radius_km, search.radius_km)] * 2 + [search.apparent_speed_m_s])


def bounds_met(best: FrontFit, search: SearchSettings) -> list[str]:
    """The quantities that lie within 1% of a bound."""
    near = np.abs(np.array(best) / search_bounds(search) - 1) < _NEAR_BOUND
    east, north, speed = near.any(axis=0)
    met = []
    if east or north:
        met.append("position")
    if speed:
        met.append("speed")
    return met
