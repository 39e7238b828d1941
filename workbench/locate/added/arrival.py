"""A robust, weighted fit of a spherical front to arrivals, with free speed and start time."""

import numpy as np
import xarray as xr
from scipy.optimize import least_squares

from workbench.constants import MEDIAN_OF_ABS_NORMAL
from workbench.geometry import Array, distance_km, from_local, slant_range_km
from workbench.locate.appraisal import FRONT_KM, Fit, appraise
from workbench.locate.false_picks import false_picks
from workbench.locate.front import (
    Front,
    FrontFit,
    bounds_met,
    search_bounds,
    search_grid,
    spherical_front,
)
from workbench.locate.selection import require_lines
from workbench.locate.uncertainty import UNKNOWNS
from workbench.settings import PickSettings, SearchSettings, Settings
from workbench.signals.picking import arrivals, at_shell_height, search_centre
from workbench.solution import Solution

_GRID_LINES = 100
_STARTS = 4
_USUAL_ERROR_S = 15.0
_USUAL_SPEED_KM_S = 1.0
_LEAST_SCATTER_S = 15.0
_CAUCHY_WIDTH = 2.385  # 95% efficient on normal errors
_OUTLIER_SIGMAS = 3.5


def pick_errors_s(picks: xr.Dataset, picking: PickSettings) -> Array:
    """Each pick's own error, and that of its pierce point, which slides most on a low line."""
    higher = at_shell_height(picks, picking.shell_height_km + picking.shell_error_km)
    slide_km = distance_km(
        *(p[name].values for p in (picks, higher) for name in ("latitude", "longitude"))
    )
    return np.hypot(
        picks["time_error_s"].fillna(_USUAL_ERROR_S).values, slide_km / _USUAL_SPEED_KM_S
    )


def robust_front(
    front: Front, errors_s: Array, search: SearchSettings, start: Array | None = None
) -> tuple[Array, Array]:
    """East, north, speed and start time, and each pick's standard error with the scatter added."""
    bounds = np.column_stack([search_bounds(search), [-np.inf, np.inf]])

    def residuals_s(unknowns: Array) -> Array:
        *source, start_s = unknowns
        return front.times_s - start_s - front.travel_s(FrontFit(*source))

    def refine(guess: Array, sigma_s: Array, loss: str, width: float) -> tuple[float, Array]:
        fit = least_squares(
            lambda unknowns: residuals_s(unknowns) / sigma_s,
            np.clip(guess, *bounds),
            bounds=bounds,
            loss=loss,
            f_scale=width,
            x_scale=100.0,
            max_nfev=100,
        )
        return fit.cost, fit.x

    # Least absolute deviations first: they need no scale, and few false picks cannot move them.
    sigma_s = np.hypot(errors_s, 2 * _LEAST_SCATTER_S)
    starts = _grid_starts(front, search) if start is None else [start]
    best = min(
        (refine(guess, sigma_s, "soft_l1", 0.5) for guess in starts), key=lambda fit: fit[0]
    )[1]
    for _ in range(2):
        # The median of the residuals that the unknowns cannot zero.
        free = np.sort(np.abs(residuals_s(best)))[min(UNKNOWNS, len(errors_s)) - 1 :]
        variance = (np.median(free) / MEDIAN_OF_ABS_NORMAL) ** 2 - np.median(errors_s) ** 2
        sigma_s = np.sqrt(errors_s**2 + max(variance, _LEAST_SCATTER_S**2))
        best = refine(best, sigma_s, "cauchy", _CAUCHY_WIDTH)[1]
    return best, sigma_s


def _grid_starts(front: Front, search: SearchSettings) -> list[Array]:
    x_km, y_km, speeds_m_s = search_grid(search, 31, 16)
    some = slice(None, None, -(-len(front.times_s) // _GRID_LINES))
    paths_km = np.concatenate(
        [
            front.paths_km(x, y)[:, some]
            for x, y in zip(np.split(x_km, 31), np.split(y_km, 31), strict=True)
        ]
    )
    starts_s = front.times_s[some] - 1e3 * paths_km[:, None] / speeds_m_s[:, None]
    start_s = np.median(starts_s, axis=-1)
    deviation = np.abs(starts_s - start_s[..., None]).mean(axis=-1)
    best = zip(
        *np.unravel_index(np.argsort(deviation, axis=None)[:_STARTS], deviation.shape), strict=True
    )
    return [np.array([x_km[i], y_km[i], speeds_m_s[j], start_s[i, j]]) for i, j in best]


def locate_arrival(picks: xr.Dataset, origin_time: np.datetime64, settings: Settings) -> Solution:
    """The source of the front that best fits the arrivals. False and far picks are outliers."""
    used, search, picking = arrivals(picks), settings.search, settings.picking
    require_lines(used, "arrival")
    sound = ~false_picks(used, origin_time, settings)
    middle, errors_s = search_centre(used.isel(line=sound)), pick_errors_s(used, picking)

    def solve(height_km: float, start: Array | None = None) -> tuple[Front, Array, Array]:
        front = spherical_front(at_shell_height(used, height_km), origin_time, height_km, middle)
        return front, *robust_front(front.of(sound), errors_s[sound], search, start)

    front, best, sigma_s = solve(picking.shell_height_km)
    others = [
        solve(picking.shell_height_km + side * picking.shell_error_km, best)[1] for side in (-1, 1)
    ]
    x_km, y_km, speed_m_s, start_s = best
    source = FrontFit(x_km, y_km, speed_m_s)
    times_s = start_s + front.travel_s(source)
    residuals_s = front.times_s - times_s
    kept, weights = sound.copy(), np.zeros(len(sound))
    kept[sound] = np.abs(residuals_s[sound]) <= _OUTLIER_SIGMAS * sigma_s
    weights[sound] = kept[sound] / sigma_s**2
    covariance, interval = front.errors(source, (np.array(others) - best)[:, :2], search, weights)
    latitude, longitude = from_local(x_km, y_km, *middle)
    untimed = int(picks["used"].sum()) - used.sizes["line"]
    fit = Fit(
        float(latitude),
        float(longitude),
        speed_m_s,
        interval,
        covariance,
        times_s,
        residuals_s,
        np.sqrt(np.mean(residuals_s[kept] ** 2)),
        bounds_met(source, search),
        outliers=used["line"].values[~kept].tolist(),
        warnings=[f"Left out {untimed} used lines that have no arrival_time."] if untimed else [],
        parameters={"start_s": float(start_s)},
        front_s=start_s + 1e3 * slant_range_km(FRONT_KM, picking.shell_height_km) / speed_m_s,
    )
    return appraise("arrival", fit, used, settings)
