"""From a misfit surface to an ellipse and a speed interval.

The whole surface is used, not its curvature at the best point, so a one-sided network gets the
long ellipse that it deserves. docs/methods.md gives the reasoning behind the constants.
"""

from collections.abc import Callable

import numpy as np

from workbench.geometry import Array
from workbench.solution import CHI_SQUARED, CONFIDENCE

UNKNOWNS = 4  # place, speed and start
# Lines err alike where they look alike, so no network is worth more than this many.
_MOST_INDEPENDENT = 40.0
# What picks are taken to scatter before any are seen, and how many picks that belief is worth.
_PRIOR_SCATTER_S = 45.0
_PRIOR_PICKS = 2.0
# A line responds where it grazes the front, which is not its pierce point.
_PIERCE_POINT_ERROR_KM = 20.0
_CHI_SQUARED_ALONE = 3.84  # 95% for one quantity
_ZOOMS = 3
_NODES = 41

# Mean squared residual (point, speed), from east and north in km (point) and speeds in m/s.
MeanSquare = Callable[[Array, Array, Array], Array]


def excess_chi_squared(mean_square_s2: Array, count: int) -> Array:
    """How much worse each candidate fits than the best, whose residuals give the scatter."""
    squares = _PRIOR_PICKS * _PRIOR_SCATTER_S**2 + count * mean_square_s2.min()
    freedom = _PRIOR_PICKS + max(count - UNKNOWNS, 0)
    # Fisher's F in the place of χ², since that scatter is itself an estimate.
    widening = freedom * ((1 - CONFIDENCE) ** (-2 / freedom) - 1) / CHI_SQUARED
    variance_s2 = squares / freedom * widening * (1 + count / _MOST_INDEPENDENT)
    return count * (mean_square_s2 - mean_square_s2.min()) / variance_s2


def region(
    offsets_km: Array, speeds_m_s: Array, excess: Array
) -> tuple[Array, tuple[float, float]]:
    """The covariance whose ellipse covers the places that fit, and the speeds that fit.

    Offsets (point, 2) are from the best fit; `excess` is χ² as (point, speed).
    """
    inside_km = offsets_km[excess.min(axis=1) <= CHI_SQUARED]
    shape = inside_km.T @ inside_km / len(inside_km) + 1e-6 * np.eye(2)
    radii = np.sum(inside_km @ np.linalg.inv(shape) * inside_km, axis=1)
    fitting = np.flatnonzero(excess.min(axis=0) <= _CHI_SQUARED_ALONE)
    low, high = speeds_m_s[np.clip([fitting[0] - 1, fitting[-1] + 1], 0, len(speeds_m_s) - 1)]
    # For an elliptical region, the median of the squared radii is half that of its edge.
    return shape * max(2 * np.median(radii), np.percentile(radii, 95)) / CHI_SQUARED, (low, high)


def explore(
    mean_square: MeanSquare,
    count: int,
    best_km: Array,
    radius_km: float,
    speeds_m_s: tuple[float, float],
) -> tuple[Array, tuple[float, float]]:
    """`region` over a grid that closes in on the candidates that fit."""
    limits = np.array([[-radius_km, radius_km], [-radius_km, radius_km], np.log(speeds_m_s)])
    for _ in range(_ZOOMS):
        axes = [np.linspace(low, high, _NODES) for low, high in limits]
        points_km = np.reshape(np.meshgrid(*axes[:2], indexing="ij"), (2, -1))
        excess = excess_chi_squared(mean_square(points_km[0], points_km[1], np.exp(axes[2])), count)
        likely = np.nonzero(excess.reshape((_NODES,) * 3) < 2 * CHI_SQUARED)
        limits = np.array(
            [
                axis[[max(at.min() - 2, 0), min(at.max() + 2, _NODES - 1)]]
                for axis, at in zip(axes, likely, strict=True)
            ]
        )
    return region(points_km.T - best_km, np.exp(axes[2]), excess)


def model_error(shifts_km: Array) -> Array:
    """The covariance to add, given how far the source moves (shift, 2) with the shell's error."""
    return shifts_km.T @ shifts_km / len(shifts_km) + _PIERCE_POINT_ERROR_KM**2 * np.eye(2)
