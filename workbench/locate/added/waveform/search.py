"""The global search of the waveform method, which ends in samples of the source's probability.

Every kind of wave is tried on a grid over the whole region. Descents from the best places find
the peaks, and each peak is then sampled closely. All samples together, each weighted by how
densely its neighbourhood was sampled, integrate over everything but the place.

All draws are quasi-random and fixed, so the result changes smoothly with the data.
"""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.special import logsumexp, softmax
from scipy.stats import multivariate_normal

from workbench.geometry import Array
from workbench.locate.added.waveform.descent import PLACE, Peak, away_km, descend, distinct
from workbench.locate.added.waveform.trial import Trial
from workbench.locate.likelihood import Likelihood
from workbench.model.unknowns import (
    Values,
    as_columns,
    by_name,
    count_of,
    even_normals,
    even_scores,
    joined,
    take,
)
from workbench.threads import in_threads

# The grid's spacing in the middle, and the distance beyond which it grows: far from the first
# arrivals, a source is seen from one side, and its peak is broad.
_GRID_KM, _COARSER_BEYOND_KM = 42.0, 400.0
# Variants that are tried everywhere, and further ones for the most promising places.
_GRID_VARIANTS = {"full-wave": 32, "n-wave": 32, "packet": 64}
_FURTHER_VARIANTS = {"full-wave": 128, "n-wave": 32, "packet": 128}
_PROMISING_PLACES = 80
_HOPELESS = 0.6  # a kind that gains under this share of the best one's is left at its grid
# Starts for each kind take a few steps; the best of them all go on.
_STARTS, _FIRST_STEPS, _FINISHERS, _FURTHER_STEPS = 5, 3, 5, 15
_MOST_PEAKS, _NEGLIGIBLE = 4, 8.0
_CLOSE_PLACES, _CLOSE_VARIANTS = 96, (32, 64)  # in the first round and in the second
# Samples are spread wider than the peak seems, so that its flanks are seen.
_WIDER_PLACES, _WIDER_VARIANTS = 1.6, 1.15


@dataclass(frozen=True, eq=False)
class Samples:
    """Every pairing of some places with some scores, drawn around a peak or else on the grid."""

    trial: Trial
    places: Values
    scores: Values
    costs: Array
    around: Peak[Trial] | None = None

    def log_density(self, other: "Samples") -> Array:
        """How densely these lie at the other's points (place, variant), per km² and prior."""
        if self.around is None:
            per_km2 = count_of(self.scores) / grid_spacing_km(other.places) ** 2
            return np.broadcast_to(np.log(per_km2)[:, None], other.costs.shape)
        names, log_pdf = self.trial.kind.score_names, multivariate_normal.logpdf
        places, scores = as_columns(other.places, PLACE), as_columns(other.scores, names)
        of_places = log_pdf(places, *_spread(self.around, PLACE, _WIDER_PLACES))
        of_scores = log_pdf(scores, *_spread(self.around, names, _WIDER_VARIANTS))
        prior = log_pdf(scores, np.zeros(len(names)))
        return np.log(self.costs.size) + of_places[:, None] + (of_scores - prior)


@dataclass(frozen=True, eq=False)
class Posterior:
    """Samples with their probabilities (place, variant), which add up to 1."""

    samples: list[Samples]
    chances: list[Array]

    def by_kind(self) -> dict[str, float]:
        """The probability of each kind of wave."""
        shares: dict[str, float] = {}
        for samples, chances in zip(self.samples, self.chances, strict=True):
            name = samples.trial.kind.name
            shares[name] = shares.get(name, 0.0) + float(chances.sum())
        return shares


def find_peaks(
    trials: Sequence[Trial], advance: Callable[[], object] = lambda: None
) -> tuple[list[Samples], list[Peak[Trial]]]:
    """Each kind's grid, and the peaks, the likeliest first. It calls `advance` twice."""
    grids = [_grid(trial) for trial in trials]
    advance()
    gains = [gain(grid.trial.likelihood, grid.costs.min()) for grid in grids]
    enough = min(_HOPELESS * max(gains), max(gains) - _NEGLIGIBLE)
    hopeful = [grid for grid, own in zip(grids, gains, strict=True) if own >= enough]
    starts = [(grid.trial, point) for grid in hopeful for point in _starts(grid)]
    peaks = distinct(in_threads(lambda start: _approach(*start), starts))[:_FINISHERS]
    peaks = in_threads(lambda peak: descend(peak.model, peak.point, _FURTHER_STEPS), peaks)
    peaks = distinct(peaks)[:_MOST_PEAKS]
    advance()
    return grids, [peak for peak in peaks if peak.log_mass > peaks[0].log_mass - _NEGLIGIBLE]


def gain(likelihood: Likelihood, cost: float) -> float:
    """What a source gains by its shape, less all that it misses in loudness."""
    return -(cost + likelihood.no_wave_loudness)


def sample(
    grids: list[Samples], peaks: list[Peak[Trial]], advance: Callable[[], object]
) -> Posterior:
    """The probability of every kind, place and variant. It calls `advance` twice."""
    samples = grids + in_threads(partial(_sample, turn=0), peaks)
    advance()
    log_chances = _log_chances(samples)
    moved = [_recentred(peak, samples, log_chances) for peak in peaks]
    samples += in_threads(partial(_sample, turn=1), moved)
    advance()
    log_chances = _log_chances(samples)
    total = logsumexp([logsumexp(part) for part in log_chances])
    chances = [np.exp(part - total) for part in log_chances]
    return Posterior(samples, chances)


def grid_spacing_km(places: Values) -> Array:
    """How far apart the grid's places lie around some places."""
    return _GRID_KM * np.hypot(1, away_km(places) / _COARSER_BEYOND_KM)


def _grid(trial: Trial) -> Samples:
    """Places on a sunflower's spiral, which can thin out smoothly."""
    per_e_fold = np.pi * (_COARSER_BEYOND_KM / _GRID_KM) ** 2
    index = np.arange(0.5, per_e_fold * np.log1p((trial.radius_km / _COARSER_BEYOND_KM) ** 2))
    out_km = _COARSER_BEYOND_KM * np.sqrt(np.expm1(index / per_e_fold))
    turn = np.pi * (3 - np.sqrt(5)) * index
    places = {"east_km": out_km * np.sin(turn), "north_km": out_km * np.cos(turn)}
    scores = even_scores(_GRID_VARIANTS[trial.kind.name], trial.kind.score_names, 0)
    return Samples(trial, places, scores, trial.coarse.costs_in_threads(places, scores))


def _starts(grid: Samples) -> list[Values]:
    """The best points, apart in place or in variant, after a closer look at the best places."""
    kind, promising = grid.trial.kind, np.argsort(grid.costs.min(axis=1))[:_PROMISING_PLACES]
    places = take(grid.places, promising)
    further = even_scores(_FURTHER_VARIANTS[kind.name], kind.score_names, 3)
    costs = np.hstack([grid.costs[promising], grid.trial.coarse.costs_in_threads(places, further)])
    scores, starts = joined([grid.scores, further]), list[Values]()
    for _ in range(_STARTS):
        place, variant = np.unravel_index(np.argmin(costs), costs.shape)
        starts.append(take(places, place) | take(scores, variant))
        apart_km = np.hypot(*(places[name] - places[name][place] for name in PLACE))
        costs[apart_km < 3 * _GRID_KM, variant] = np.inf
        if len(starts) > 1:  # the best place gets two variants, and the rest go elsewhere
            costs[apart_km < 1.5 * _GRID_KM] = np.inf
    return starts


def _approach(trial: Trial, point: Values) -> Peak[Trial]:
    return replace(descend(trial.coarse, point, _FIRST_STEPS), model=trial)


def _spread(peak: Peak[Trial], names: Collection[str], wider: float) -> tuple[Array, Array]:
    """The mean and the covariance with which some unknowns are drawn around a peak."""
    return as_columns(peak.point, names), wider**2 * peak.covariance_of(names)


def _sample(peak: Peak[Trial], turn: int) -> Samples:
    def drawn(count: int, names: Collection[str], wider: float) -> Values:
        mean, covariance = _spread(peak, names, wider)
        normals = even_normals(count, len(names), turn + 1)
        return by_name(mean + normals @ np.linalg.cholesky(covariance).T, names)

    trial = peak.model
    places = drawn(_CLOSE_PLACES, PLACE, _WIDER_PLACES)
    scores = drawn(_CLOSE_VARIANTS[turn], trial.kind.score_names, _WIDER_VARIANTS)
    costs = trial.costs(places, scores)
    costs[away_km(places) > trial.radius_km] = np.inf
    return Samples(trial, places, scores, costs, peak)


def _log_chances(samples: list[Samples]) -> list[Array]:
    return [
        -one.costs
        - logsumexp([s.log_density(one) for s in samples if s.trial is one.trial], axis=0)
        for one in samples
    ]


def _recentred(peak: Peak[Trial], samples: list[Samples], log_chances: list[Array]) -> Peak[Trial]:
    """The peak, with its mean and covariance drawn halfway to those that its samples show."""
    index = next(index for index, one in enumerate(samples) if one.around is peak)
    own, chances = samples[index], softmax(log_chances[index])
    places, variants = np.indices(chances.shape).reshape(2, -1)
    points = as_columns(take(own.places, places) | take(own.scores, variants), peak.point)
    centre = (as_columns(peak.point, peak.point) + chances.ravel() @ points) / 2
    seen = (points - centre).T * chances.ravel() @ (points - centre)
    covariance = (peak.covariance + seen) / 2 + peak.covariance / 4
    return replace(peak, point=by_name(centre, peak.point), covariance=covariance)
