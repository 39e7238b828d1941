"""Space-time processing: Eqs. 3 to 7, as printed and with the exact delay."""

from dataclasses import replace

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy.optimize import least_squares

from workbench.datasets import seconds_after
from workbench.geometry import Array, from_local, to_local
from workbench.locate.appraisal import Fit, appraise, require_lines
from workbench.locate.front import Front, bounds_met, search_bounds, search_grid
from workbench.locate.solution import Solution
from workbench.settings import SearchSettings, Settings
from workbench.signals.picking import at_shell_height, relative_to_reference, used_picks

_STARTS = 5
_SPEED_SLACK = 1.3


def path_difference_km(
    ground_km: ArrayLike, reference_km: ArrayLike, height_km: float, exact: bool
) -> Array:
    """V Δτ for pierce points at ground distances ρ_i and ρ_0 from the source.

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
    """The used picks, for sources placed in the reference line's x and y."""
    used = relative_to_reference(picks)
    east_km, north_km = used["x_km"].values, used["y_km"].values

    def paths_km(x_km: Array, y_km: Array) -> Array:
        ground_km = np.hypot(east_km - x_km[:, None], north_km - y_km[:, None])  # Eq. 5
        reference_km = ground_km[:, :1]
        return np.hypot(reference_km, height_km) + path_difference_km(
            ground_km, reference_km, height_km, exact
        )

    return Front(seconds_after(used["time"].values, origin_time), paths_km)


def delay_residuals_s(front: Front, x_km: float, y_km: float, speed_m_s: float) -> Array:
    """Picked delays behind the reference line, less the modelled ones (Eq. 7)."""
    starts_s = front.times_s - front.travel_s(x_km, y_km, speed_m_s)
    return starts_s - starts_s[0]


def misfit_s(front: Front, x_km: Array, y_km: Array, speeds_m_s: Array) -> Array:
    """ε as (point, speed): the rms over the P - 1 differences."""
    reference = (np.arange(len(front.times_s)) == 0).astype(float)
    others = (1 - reference) / (len(reference) - 1)
    return np.sqrt(front.misfit(x_km, y_km, speeds_m_s, others, reference)[0])


def best_front(front: Front, search: SearchSettings, start: Array | None = None) -> Array:
    """East, north and speed at the least ε, from a start or else from the best of a grid."""
    if start is not None:
        starts = [start]
    else:
        x_km, y_km, speeds = search_grid(search, 41, 40)
        misfit = misfit_s(front, x_km, y_km, speeds)
        starts = [
            np.array([x_km[i], y_km[i], speeds[misfit[i].argmin()]])
            for i in np.argsort(misfit.min(axis=1))[:_STARTS]
        ]
    bounds = search_bounds(search)
    fits = [
        least_squares(
            lambda p: delay_residuals_s(front, *p),
            np.clip(guess, *bounds),
            bounds=bounds,
            x_scale=100.0,
        )
        for guess in starts
    ]
    return min(fits, key=lambda fit: fit.cost).x


def locate_space_time(
    picks: xr.Dataset, origin_time: np.datetime64, settings: Settings, exact: bool = False
) -> Solution:
    """The source and speed that best explain the delays of t_max behind the reference line."""
    method = "space-time-exact" if exact else "space-time"
    used, search, picking = used_picks(picks), settings.search, settings.picking
    require_lines(used, method)

    def solve(
        height_km: float, start: Array | None = None
    ) -> tuple[Front, Array, tuple[Array, Array]]:
        moved = at_shell_height(used, height_km)
        front = delay_front(moved, origin_time, height_km, exact)
        best = best_front(front, search, start)
        return (
            front,
            best,
            from_local(best[0], best[1], moved["latitude"].values[0], moved["longitude"].values[0]),
        )

    front, best, place = solve(picking.shell_height_km)
    others = [
        solve(picking.shell_height_km + side * picking.shell_error_km, best)[2] for side in (-1, 1)
    ]
    # The paper's methods assume a sound wave, so rivals keep to its speeds, or near the best one.
    speeds_m_s = (
        min(search.speed_m_s[0], best[2] / _SPEED_SLACK),
        max(search.speed_m_s[1], best[2] * _SPEED_SLACK),
    )
    rivals = replace(
        search, apparent_speed_m_s=tuple(np.clip(speeds_m_s, *search.apparent_speed_m_s))
    )
    covariance, interval = front.errors(
        best,
        np.array([to_local(*other, *place) for other in others]),
        rivals,
        np.ones(len(front.times_s)),
    )
    reference = used["latitude"].values[0], used["longitude"].values[0]
    x_km, y_km, _ = search_grid(search, 81, 1)
    surface = xr.DataArray(
        misfit_s(front, x_km, y_km, best[2:]).reshape(81, 81), dims=("y", "x"), attrs={"units": "s"}
    )
    latitudes, longitudes = from_local(x_km.reshape(81, 81), y_km.reshape(81, 81), *reference)
    residuals_s = delay_residuals_s(front, *best)
    fit = Fit(
        float(place[0]),
        float(place[1]),
        best[2],
        interval,
        covariance,
        front.times_s - residuals_s,
        residuals_s,
        np.sqrt(np.mean(residuals_s[1:] ** 2)),
        bounds_met(best[0], best[1], best[2], search),
        parameters={"reference_line": str(used["line"].values[0])},
        surface=surface.assign_coords(
            latitude=(("y", "x"), latitudes), longitude=(("y", "x"), longitudes)
        ),
    )
    return appraise(method, fit, used, settings)
