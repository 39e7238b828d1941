"""Each line's own noise, and the steps of its TEC in units of that noise.

Working on steps from sample to sample, a gap or a slip costs only its own samples. Their
covariance is fitted where the wave cannot yet be. It has three parts: white noise in the TEC, a
background that is smooth over a minute or so, and a trend.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.special import softmax

from workbench.geometry import Array
from workbench.signals.filters import sound_steps

# Sound takes at least this long from the ground to the F layer.
QUIET_UNTIL_S = 420.0
_MOST_QUIET_S = 1920.0
LEAST_QUIET_S = 300.0
_SMOOTH_S, _TREND_S = 80.0, 1000.0
# The variance of the background's change in 30 s, over that of the white noise.
_RATIOS = np.geomspace(0.03, 100.0, 9)
_USUAL_RATIO, _RATIO_SPREAD = 1.0, np.log(10.0)
# Periods under about four times this tell of a rupture's details, and not of its place.
_DETAIL_S = 30.0
_FREE = 1e4  # a variance so large that the trend is as good as unknown
_LEAST_NOISE_TECU = 1e-3


@dataclass(frozen=True, eq=False)
class Whitened:
    """A line's values, and the matrix that makes them from any TEC (value, time).

    `noise` is the sum of their squares that noise alone would give, and `duration_s` their span.
    """

    values: Array
    matrix: Array
    noise: float
    duration_s: float


def whiten(
    tec: Array,
    arc: Array,
    time_s: Array,
    window_s: tuple[float, float],
    quiet_until_s: float = QUIET_UNTIL_S,
) -> Whitened:
    """One line's steps within a window, each less what its forerunners predict, smoothed."""
    (first_s, last_s), quiet_from_s = window_s, quiet_until_s - _MOST_QUIET_S
    needed = (time_s[:-1] >= quiet_from_s) & (time_s[1:] <= last_s)
    before = np.flatnonzero(sound_steps(arc) & needed)
    steps, end_s, step_s = tec[before + 1] - tec[before], time_s[before + 1], time_s[1] - time_s[0]
    apart = np.abs(before[:, None] - before)
    white = 2.0 * (apart == 0) - (apart == 1)
    smooth = (step_s / 30) ** 2 * np.exp(-((apart * step_s / _SMOOTH_S) ** 2) / 2)
    trend = _FREE * (1 + np.outer(end_s, end_s) / _TREND_S**2)
    quiet = end_s <= quiet_until_s
    if quiet.sum() * step_s < LEAST_QUIET_S:  # the wave then counts as noise, which errs safely
        quiet[:] = True
    part = np.ix_(quiet, quiet)
    ratio, variance = _fit_noise(steps[quiet], (white + trend)[part], smooth[part])
    root = cholesky(variance * (white + trend + ratio * smooth), lower=True)
    difference = np.zeros((len(before), len(time_s)))
    rows = np.arange(len(before))
    difference[rows, before], difference[rows, before + 1] = -1, 1
    wanted = end_s > first_s
    values = solve_triangular(root, steps, lower=True)
    matrix = solve_triangular(root, difference, lower=True)
    blur = np.exp(-((apart[np.ix_(wanted, wanted)] * step_s / _DETAIL_S) ** 2) / 2)
    blur /= blur.sum(axis=1, keepdims=True)
    return Whitened(
        blur @ values[wanted],
        blur @ matrix[wanted],
        float(np.sum(blur**2)),
        float(wanted.sum() * step_s),
    )


def _fit_noise(steps: Array, fixed: Array, smooth: Array) -> tuple[float, float]:
    """The background's ratio and the white variance, averaged by their likelihood."""
    freedom = max(len(steps) - 2, 1)
    roots = np.linalg.cholesky(fixed + _RATIOS[:, None, None] * smooth)
    squares = [np.sum(solve_triangular(root, steps, lower=True) ** 2) for root in roots]
    variances = np.array(squares) / freedom + _LEAST_NOISE_TECU**2
    unusual = (np.log(_RATIOS / _USUAL_RATIO) / _RATIO_SPREAD) ** 2 / 2
    volumes = np.log(np.diagonal(roots, axis1=1, axis2=2)).sum(axis=1)
    log_chances = -freedom / 2 * np.log(variances) - volumes - unusual
    ratio, variance = np.exp(np.log(np.vstack([_RATIOS, variances])) @ softmax(log_chances))
    return float(ratio), float(variance)
