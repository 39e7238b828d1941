"""From a starting point to the nearest peak of the probability, for any model of the source.

A *point* has a value for each unknown, by name. Its place is `east_km` and `north_km` of the middle
of the search. The prior is a standard normal for its scores, and flat for the rest.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Generic, Protocol, TypeVar

import numpy as np

from workbench.geometry import Array
from workbench.locate.likelihood import Likelihood
from workbench.model.unknowns import Values, as_columns, by_name, is_score

PLACE = "east_km", "north_km"
NUDGE_KM = 4.0
_STRIDE_KM, _LOOSEST_KM = 42.0, 300.0
_SETTLED = 0.02  # a step that promises to lower the cost by less is not taken
_WITHIN_A_PEAK = 2.0  # standard deviations


class Model(Protocol):
    """A kind of source, within `radius_km` of the middle of the search.

    `nudges` names its unknowns, each with its step for derivatives.
    """

    @property
    def likelihood(self) -> Likelihood: ...
    @property
    def radius_km(self) -> float: ...
    @property
    def nudges(self) -> Mapping[str, float]: ...

    def nudged_tec(self, point: Values) -> Array:
        """TEC (candidate, line, time) at the points of `nudged(point, nudges)`."""


AnyModel = TypeVar("AnyModel", bound=Model)


def nudged(point: Values, nudges: Mapping[str, float]) -> dict[str, Array]:
    """A point, and then the same with each of some unknowns in turn raised and lowered.

    >>> nudged({"a": 10.0, "b": 0.0}, {"a": 1.0})
    {'a': array([10., 11.,  9.]), 'b': array([0., 0., 0.])}
    """
    points = {name: np.full(1 + 2 * len(nudges), value, float) for name, value in point.items()}
    for index, (name, nudge) in enumerate(nudges.items()):
        points[name][1 + 2 * index] += nudge
        points[name][2 + 2 * index] -= nudge
    return points


def prior_cost(points: Values) -> Array:
    """Minus the log prior, up to a constant."""
    return np.sum([points[name] ** 2 for name in points if is_score(name)], axis=0) / 2


@dataclass(frozen=True, eq=False)
class Peak(Generic[AnyModel]):
    """A local best point, and the cost there, prior included.

    The rows and columns of its `covariance` are the point's unknowns, in their order.
    """

    model: AnyModel
    point: Values
    covariance: Array
    cost: float

    @property
    def log_mass(self) -> float:
        """The log probability under it, were it Gaussian, up to a constant."""
        return float(np.linalg.slogdet(self.covariance)[1] / 2 - self.cost)

    def covariance_of(self, names: Collection[str]) -> Array:
        """That of some of its unknowns."""
        rows = [list(self.point).index(name) for name in names]
        return self.covariance[np.ix_(rows, rows)]

    def offsets(self, points: Values) -> Array:
        """From its own point to others, as (..., unknown)."""
        return as_columns(points, self.point) - as_columns(self.point, self.point)

    def widened(self, factor: float) -> "Peak[AnyModel]":
        """The peak if the data fixed everything so many times less well. The prior stays."""
        prior = _precision(self.point, _LOOSEST_KM)
        precision = (np.linalg.inv(self.covariance) - prior) / factor**2 + prior
        return replace(self, covariance=np.linalg.inv(precision))


def _precision(names: Collection[str], place_km: float) -> Array:
    """For a standard deviation of `place_km` in the place, and of 1 in all else."""
    return np.diag([place_km**-2 if name in PLACE else 1.0 for name in names])


def descend(model: AnyModel, start: Values, steps: int) -> Peak[AnyModel]:
    """Levenberg and Marquardt's descent."""
    names = list(model.nudges)
    nudges, has_prior = as_columns(model.nudges, names), np.array(list(map(is_score, names)))
    loosest, stride = _precision(names, _LOOSEST_KM), _precision(names, _STRIDE_KM)

    def expand(at: Values) -> tuple[float, Array, Array]:
        """The cost, its gradient and its curvature."""
        cost, residuals = model.likelihood.residuals(model.nudged_tec(at))
        here, raised, lowered = residuals[0], residuals[1::2], residuals[2::2]
        slopes = (raised - lowered) / (2 * nudges[:, None])
        gradient = slopes @ here + as_columns(at, names) * has_prior
        return cost + float(prior_cost(at)), gradient, slopes @ slopes.T + loosest

    point = {name: start[name] for name in names}
    cost, gradient, curvature = expand(point)
    damping = 1.0
    for _ in range(steps):
        step = -np.linalg.solve(curvature + damping * stride, gradient)
        if -gradient @ step < _SETTLED:
            break
        moved = _within(by_name(as_columns(point, names) + step, names), model.radius_km)
        cost_there, *slopes_there = expand(moved)
        if cost_there < cost:
            point, cost, (gradient, curvature) = moved, cost_there, slopes_there
            damping /= 3
        else:
            damping = 6 * damping + 2
    return Peak(model, point, np.linalg.inv(curvature), cost)


def away_km(points: Values) -> Array:
    """From the middle of the search."""
    return np.hypot(points["east_km"], points["north_km"])


def _within(point: Values, radius_km: float) -> dict[str, float]:
    shrink = radius_km / max(float(away_km(point)), radius_km)
    return {**point, **{name: shrink * point[name] for name in PLACE}}


def distinct(peaks: list[Peak[AnyModel]]) -> list[Peak[AnyModel]]:
    """The peaks, best first, without those that lie within a better one."""

    def holds(better: Peak[AnyModel], peak: Peak[AnyModel]) -> bool:
        if better.model is not peak.model:
            return False
        offset = better.offsets(peak.point)
        return bool(offset @ np.linalg.solve(better.covariance, offset) < _WITHIN_A_PEAK**2)

    kept: list[Peak[AnyModel]] = []
    for peak in sorted(peaks, key=lambda peak: -peak.log_mass):
        if not any(holds(better, peak) for better in kept):
            kept.append(peak)
    return kept
