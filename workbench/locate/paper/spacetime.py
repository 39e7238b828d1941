"""Space-time processing (Section 2): a source and a speed from the delays of t_max.

Places are x (east) and y (north) in km from the reference line's pierce point, on a flat Earth.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy.optimize import least_squares

from workbench.datasets import seconds_after
from workbench.geometry import Array, from_local, to_local
from workbench.locate.appraisal import FRONT_KM, Fit, appraise
from workbench.locate.front import Front, FrontFit, bounds_met, search_bounds, search_grid
from workbench.locate.selection import require_lines
from workbench.settings import SearchSettings, Settings
from workbench.signals.delays import relative_to_reference, used_picks
from workbench.signals.picking import at_shell_height
from workbench.solution import Solution

# ε has several valleys, so descents start from the best few nodes of a grid.
_GRID_NODES, _GRID_SPEEDS, _STARTS = 41, 40, 5
_TYPICAL_STEP = 100.0  # in km and in m/s alike
_SURFACE_NODES = 81
_SPEED_SLACK = 1.3


def path_difference_km(
    ground_km: ArrayLike, reference_km: ArrayLike, height_km: float, exact: bool
) -> Array:
    """V Δτ for pierce points at ground distances ρ_i and ρ_0 from the source (Eq. 6).

    Eq. 6 takes the front's slope at the pierce point for the whole way from the reference. The
    exact form is the difference of the two slant ranges.

    >>> [float(path_difference_km(400.0, 0.0, 300.0, exact)) for exact in (False, True)]
    [320.0, 200.0]
    """
    slant_km = np.hypot(ground_km, height_km)
    if exact:
        return slant_km - np.hypot(reference_km, height_km)
    return np.subtract(ground_km, reference_km) * ground_km / slant_km


def delay_front(
    picks: xr.Dataset, origin_time: np.datetime64, height_km: float, exact: bool
) -> Front:
    """The used picks' times, with the path to each from any source. The reference comes first."""
    used = relative_to_reference(picks)
    east_km, north_km = used["x_km"].values, used["y_km"].values

    def paths_km(x_km: Array, y_km: Array) -> Array:
        ground_km = np.hypot(east_km - x_km[:, None], north_km - y_km[:, None])  # Eq. 5
        reference_km = ground_km[:, :1]
        beyond_km = path_difference_km(ground_km, reference_km, height_km, exact)
        return np.hypot(reference_km, height_km) + beyond_km

    return Front(seconds_after(used["time"].values, origin_time), paths_km)


def delay_residuals_s(front: Front, source: FrontFit) -> Array:
    """Picked delays behind the reference line, less the modelled ones (Eq. 7)."""
    starts_s = front.times_s - front.travel_s(source)
    return starts_s - starts_s[0]


def rms_s(residuals_s: Array) -> float:
    """ε: the rms over the P - 1 delays. The reference line has none."""
    return float(np.sqrt(np.mean(residuals_s[1:] ** 2)))


def misfit_s(front: Front, x_km: Array, y_km: Array, speeds_m_s: Array) -> Array:
    """The same ε for many sources at once, as (point, speed)."""
    is_reference = np.zeros(len(front.times_s))
    is_reference[0] = 1.0
    shares = (1 - is_reference) / (len(is_reference) - 1)
    mean_square_s2, _ = front.misfit(x_km, y_km, speeds_m_s, shares, anchor=is_reference)
    return np.sqrt(mean_square_s2)


def best_front(front: Front, search: SearchSettings, start: FrontFit | None = None) -> FrontFit:
    """The source with the least ε, sought from a start or else from the best of a grid."""
    starts = _grid_starts(front, search) if start is None else [start]
    lowest, highest = search_bounds(search)

    def residuals_s(unknowns: Array) -> Array:
        return delay_residuals_s(front, FrontFit(*unknowns))

    fits = []
    for guess in np.clip(starts, lowest, highest):
        fit = least_squares(residuals_s, guess, bounds=(lowest, highest), x_scale=_TYPICAL_STEP)
        fits.append(fit)
    return FrontFit(*min(fits, key=lambda fit: fit.cost).x)


def _grid_starts(front: Front, search: SearchSettings) -> list[FrontFit]:
    x_km, y_km, speeds_m_s = search_grid(search, _GRID_NODES, _GRID_SPEEDS)
    misfit = misfit_s(front, x_km, y_km, speeds_m_s)
    best_speed_m_s = speeds_m_s[misfit.argmin(axis=1)]
    best_nodes = np.argsort(misfit.min(axis=1))[:_STARTS]
    return [FrontFit(x_km[node], y_km[node], best_speed_m_s[node]) for node in best_nodes]


class _ShellFit(NamedTuple):
    """The fit for one height of the shell. `reference` is where its x and y are zero."""

    front: Front
    best: FrontFit
    reference: tuple[float, float]

    @property
    def place(self) -> tuple[float, float]:
        latitude, longitude = from_local(self.best.x_km, self.best.y_km, *self.reference)
        return float(latitude), float(longitude)


def locate_space_time(
    picks: xr.Dataset, origin_time: np.datetime64, settings: Settings, exact: bool = False
) -> Solution:
    """The source and speed that best explain the delays of t_max behind the reference line."""
    method = "space-time-exact" if exact else "space-time"
    used = used_picks(picks)
    require_lines(used, method)

    def fit_at(shell_km: float, start: FrontFit | None = None) -> _ShellFit:
        moved = at_shell_height(used, shell_km)
        front = delay_front(moved, origin_time, shell_km, exact)
        reference = moved["latitude"].values[0], moved["longitude"].values[0]
        return _ShellFit(front, best_front(front, settings.search, start), reference)

    height_km, error_km = settings.picking.shell_height_km, settings.picking.shell_error_km
    found = fit_at(height_km)
    front, best = found.front, found.best
    residuals_s = delay_residuals_s(front, best)

    # The paper ends here. The rest gives the ellipse, and what the figures show.
    others = [fit_at(height_km - error_km, best), fit_at(height_km + error_km, best)]
    covariance_km2, speed_interval_m_s = _errors(found, others, settings.search)
    beyond_km = path_difference_km(FRONT_KM, np.hypot(best.x_km, best.y_km), height_km, exact)
    fit = Fit(
        *found.place,
        speed_m_s=best.speed_m_s,
        speed_interval_m_s=speed_interval_m_s,
        covariance_km2=covariance_km2,
        times_s=front.times_s - residuals_s,
        residuals_s=residuals_s,
        rms_s=rms_s(residuals_s),
        on_bounds=bounds_met(best, settings.search),
        front_s=front.times_s[0] + 1e3 * beyond_km / best.speed_m_s,
        parameters={"reference_line": str(used["line"].values[0])},
        surface=_surface(found, settings.search),
    )
    return appraise(method, fit, used, settings)


def _errors(
    found: _ShellFit, other_shells: list[_ShellFit], search: SearchSettings
) -> tuple[Array, tuple[float, float]]:
    """The covariance of the place, and the interval of the speed."""
    # The paper's methods assume a sound wave, so rivals keep to its speeds, or near the best one.
    slowest_m_s, fastest_m_s = search.speed_m_s
    slowest_m_s = min(slowest_m_s, found.best.speed_m_s / _SPEED_SLACK)
    fastest_m_s = max(fastest_m_s, found.best.speed_m_s * _SPEED_SLACK)
    speeds_m_s = np.clip([slowest_m_s, fastest_m_s], *search.apparent_speed_m_s)
    rivals = replace(search, apparent_speed_m_s=tuple(speeds_m_s))
    shifts_km = np.array([to_local(*other.place, *found.place) for other in other_shells])
    weights = np.ones(len(found.front.times_s))
    return found.front.errors(found.best, shifts_km, rivals, weights)


def _surface(found: _ShellFit, search: SearchSettings) -> xr.DataArray:
    """ε over the search square, at the best speed."""
    x_km, y_km, _ = search_grid(search, _SURFACE_NODES, 1)
    misfit = misfit_s(found.front, x_km, y_km, np.array([found.best.speed_m_s]))
    shape, axes = (_SURFACE_NODES, _SURFACE_NODES), ("y", "x")
    latitude, longitude = from_local(x_km.reshape(shape), y_km.reshape(shape), *found.reference)
    places = {"latitude": (axes, latitude), "longitude": (axes, longitude)}
    return xr.DataArray(misfit.reshape(shape), places, axes, attrs={"units": "s"})
