"""Picks that noise supplied. They come at any time, are weak, and lie anywhere."""

import numpy as np
import xarray as xr
from scipy.special import softmax

from workbench.geometry import Array, centre
from workbench.locate.front import LEAD_S, search_grid, spherical_front
from workbench.locate.selection import LEAST_LINES
from workbench.settings import Settings

_SCATTER_S = 80.0  # of true picks about a coarse grid's front: a third of a period
# The odds that a pick is true: at the usual threshold right above the source, and how they grow
# with the signal-to-noise ratio and fall with the path.
_ODDS, _USUAL_SNR, _SNR_POWER, _FADING_KM = 20.0, 5.0, 2, 200.0
_GRID_LINES, _LIKELY_FRONTS = 60, 200


def false_picks(picks: xr.Dataset, origin_time: np.datetime64, settings: Settings) -> Array:
    """Which of some used picks are more likely false than true, over all fronts that may fit.

    No front may start well before the earthquake. Picks with no `snr` are a person's, and stay.
    """
    snr = picks["snr"].values
    if not np.isfinite(snr).all() or len(snr) <= LEAST_LINES:
        return np.zeros(len(snr), bool)
    clear = np.argsort(-snr, kind="stable")
    some, half = clear[:_GRID_LINES], clear[: max(len(snr) // 2, LEAST_LINES)]
    middle = centre(picks["latitude"].values[half], picks["longitude"].values[half])
    front = spherical_front(picks, origin_time, settings.picking.shell_height_km, middle)
    x_km, y_km, speeds_m_s = search_grid(settings.search, 41, 16)
    paths_km, window_s = front.paths_km(x_km, y_km), np.ptp(settings.picking.window_s)

    def odds(lines: Array, path_km: Array, residuals_s: Array) -> Array:
        """That each pick is true, and not at a random time of the window."""
        before = _ODDS * (snr[lines] / _USUAL_SNR) ** _SNR_POWER * np.exp(-path_km / _FADING_KM)
        density = np.exp(-((residuals_s / _SCATTER_S) ** 2) / 2) / (_SCATTER_S * np.sqrt(2 * np.pi))
        return before * density * window_s

    path_km = paths_km[:, None, some]
    starts_s = front.times_s[some] - 1e3 * path_km / speeds_m_s[:, None]
    start_s = np.maximum(np.median(starts_s, axis=-1), -LEAD_S)
    after = odds(some, path_km, starts_s - start_s[..., None])
    evidence = np.sum(np.log1p(after), axis=-1)
    place, speed = np.unravel_index(
        np.argsort(-evidence, axis=None)[:_LIKELY_FRONTS], evidence.shape
    )
    travel_s = 1e3 * paths_km[place] / speeds_m_s[speed, None]
    residuals_s = front.times_s - start_s[place, speed, None] - travel_s
    after = odds(np.arange(len(snr)), paths_km[place], residuals_s)
    true = softmax(evidence[place, speed]) @ (after / (1 + after))
    return (true < 0.5) & (true < np.sort(true)[-LEAST_LINES])
