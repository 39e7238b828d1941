"""From a misfit surface to an ellipse and a speed interval.

The whole surface is used, not its curvature at the best point, so a one-sided network gets the
long ellipse that it deserves. docs/methods.md gives the reasoning behind the constants.
"""

from collections.abc import Callable

import numpy as np

from workbench.geometry import Array
from workbench.locate.solution import CHI_SQUARED, CONFIDENCE

# Lines err alike where they look alike, so no network is worth more than this many.
_MOST_INDEPENDENT = 20.0
# What picks are taken to scatter before any are seen, and how many picks that belief is worth.
_PRIOR_SCATTER_S = 45.0
_PRIOR_PICKS = 2.0
# A line responds where it grazes the front, which is not its pierce point.
PIERCE_POINT_ERROR_KM = 20.0
_ZOOMS = 3
_NODES = 41

# Mean squared residual (point, speed), from east and north in km (point) and speeds in m/s.
MeanSquare = Callable[[Array, Array, Array], Array]


def probability(mean_square_s2: Array, count: int) -> Array:
    """The posterior over a grid of candidates, for picks whose true scatter is unknown."""
    share = 1 / (1 + count / _MOST_INDEPENDENT)
    squares = _PRIOR_PICKS * _PRIOR_SCATTER_S**2 + share * count * mean_square_s2
    density = (squares / squares.min()) ** (-(_PRIOR_PICKS + share * max(count - 4, 0) + 3) / 2)
    return density / density.sum()


def quantile(values: Array, weights: Array, shares: Array | float) -> Array:
    """Quantiles of weighted values."""
    order = np.argsort(values)
    return np.interp(shares, np.cumsum(weights[order]) - weights[order] / 2, values[order])


def spread(
    offsets_km: Array, speeds_m_s: Array, posterior: Array
) -> tuple[Array, tuple[float, float]]:
    """Covariance and speed interval of a posterior (point, speed).

    Offsets (point, 2) are from the best fit. The covariance is scaled until its 95% ellipse
    holds 95% of the posterior, whatever its shape.
    """
    mass = posterior.sum(axis=1)
    covariance = (offsets_km.T * mass) @ offsets_km + 1e-6 * np.eye(2)
    radii = np.sum(offsets_km @ np.linalg.inv(covariance) * offsets_km, axis=1)
    tails = np.array([1 - CONFIDENCE, 1 + CONFIDENCE]) / 2
    low, high = quantile(speeds_m_s, posterior.sum(axis=0), tails).tolist()
    return covariance * quantile(radii, mass, CONFIDENCE) / CHI_SQUARED, (low, high)


def explore(
    mean_square: MeanSquare,
    count: int,
    best_km: Array,
    radius_km: float,
    speeds_m_s: tuple[float, float],
) -> tuple[Array, tuple[float, float]]:
    """`spread` over a grid that closes in on wherever the posterior is not negligible."""
    limits = np.array([[-radius_km, radius_km], [-radius_km, radius_km], np.log(speeds_m_s)])
    for _ in range(_ZOOMS):
        axes = [np.linspace(low, high, _NODES) for low, high in limits]
        points_km = np.reshape(np.meshgrid(*axes[:2], indexing="ij"), (2, -1))
        posterior = probability(mean_square(points_km[0], points_km[1], np.exp(axes[2])), count)
        likely = np.nonzero(posterior.reshape((_NODES,) * 3) > 1e-4 * posterior.max())
        limits = np.array(
            [
                axis[[max(at.min() - 2, 0), min(at.max() + 2, _NODES - 1)]]
                for axis, at in zip(axes, likely, strict=True)
            ]
        )
    return spread(points_km.T - best_km, np.exp(axes[2]), posterior)


def model_error(shifts_km: Array) -> Array:
    """The covariance to add, given how far the source moves (shift, 2) with the shell's error."""
    return shifts_km.T @ shifts_km / len(shifts_km) + PIERCE_POINT_ERROR_KM**2 * np.eye(2)
