"""From a starting point to the nearest peak of the probability, for any model of the source."""

from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar

import numpy as np

from workbench.geometry import Array
from workbench.locate.added.waveform.misfit import Misfit

NUDGE_KM = 4.0
_STRIDE_KM, _LOOSEST_KM = 42.0, 300.0
_SETTLED = 0.02  # a step that promises to lower the cost by less is not taken


class Model(Protocol):
    """A source whose point is east and north in km, within `radius_km`, and then its parameters.

    `nudges` are each unknown's step for derivatives. The prior is a standard normal for those that
    are `scores`, and flat for the rest.
    """

    @property
    def misfit(self) -> Misfit: ...
    @property
    def radius_km(self) -> float: ...
    @property
    def nudges(self) -> Array: ...
    @property
    def scores(self) -> Array: ...

    def nudged_tec(self, points: Array) -> Array:
        """TEC (time, line, point) at a point, and then with each unknown raised and lowered."""


Source = TypeVar("Source", bound=Model)


@dataclass(frozen=True, eq=False)
class Peak(Generic[Source]):
    """A local best point, with its covariance and the cost there, prior included."""

    trial: Source
    point: Array
    covariance: Array
    cost: float

    @property
    def log_mass(self) -> float:
        """The log probability under it, were it Gaussian, up to a constant."""
        return float(np.linalg.slogdet(self.covariance)[1] / 2 - self.cost)

    def widened(self, factor: float) -> Array:
        """The covariance if the data fixed everything so many times less well. The prior stays."""
        prior = _prior(len(self.point))
        return np.linalg.inv((np.linalg.inv(self.covariance) - prior) / factor**2 + prior)


def _prior(count: int, place_km: float = _LOOSEST_KM) -> Array:
    return np.diag([place_km**-2] * 2 + [1.0] * (count - 2))


def descend(trial: Source, point: Array, steps: int) -> Peak[Source]:
    """Levenberg and Marquardt's descent."""
    nudges, prior, scale = trial.nudges, _prior(len(point)), _prior(len(point), _STRIDE_KM)

    def expand(at: Array) -> tuple[float, Array, Array]:
        """The cost, its gradient and its curvature."""
        nudged = np.vstack([at, at + np.kron(np.diag(nudges), [[1], [-1]])])
        cost, residuals = trial.misfit.residuals(trial.nudged_tec(nudged))
        slopes = (residuals[1::2] - residuals[2::2]) / (2 * nudges[:, None])
        scores = at * trial.scores
        return cost + scores @ scores / 2, slopes @ residuals[0] + scores, slopes @ slopes.T + prior

    cost, gradient, curvature = expand(point)
    damping = 1.0
    for _ in range(steps):
        step = -np.linalg.solve(curvature + damping * scale, gradient)
        if -gradient @ step < _SETTLED:
            break
        moved = point + step
        moved[:2] *= trial.radius_km / max(np.hypot(*moved[:2]), trial.radius_km)
        there = expand(moved)
        if there[0] < cost:
            point, (cost, gradient, curvature), damping = moved, there, damping / 3
        else:
            damping = 6 * damping + 2
    return Peak(trial, point, np.linalg.inv(curvature), cost)


def distinct(peaks: list[Peak[Source]]) -> list[Peak[Source]]:
    """The peaks, best first, without those that lie within a better one."""
    kept: list[Peak[Source]] = []
    for peak in sorted(peaks, key=lambda peak: -peak.log_mass):
        offsets = [(peak.point - k.point, k.covariance) for k in kept if k.trial is peak.trial]
        within = any(offset @ np.linalg.solve(spread, offset) < 4 for offset, spread in offsets)
        if not within:
            kept.append(peak)
    return kept
