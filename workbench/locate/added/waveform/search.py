"""The global search of the waveform method, which ends in samples of the source's probability.

Every kind of wave is tried on a grid over the whole region. Descents from the best places find
the peaks, and each peak is then sampled closely. All samples together, each weighted by how
densely its neighbourhood was sampled, integrate over everything but the place.

A point is east and north in km, then a kind's parameters as scores whose prior is a standard
normal. All draws are quasi-random and fixed, so the result changes smoothly with the data.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import product

import numpy as np
from scipy.special import logsumexp, softmax
from scipy.stats import multivariate_normal

from workbench.geometry import Array, from_local
from workbench.locate.added.waveform.descent import NUDGE_KM, Peak, descend, distinct
from workbench.locate.added.waveform.misfit import Misfit
from workbench.model.added.sightlines import Sightlines
from workbench.model.added.wave_kinds import WaveKind, even_scores
from workbench.model.kernels.lanes import LANES
from workbench.threads import THREADS, in_threads

# The grid's spacing in the middle, and the distance beyond which it grows: far from the first
# arrivals, a source is seen from one side, and its peak is broad.
_GRID_KM, _COARSER_BEYOND_KM = 42.0, 400.0
# Variants that are tried everywhere, and further ones for the most promising places.
_GRID_VARIANTS = {"full-wave": (32, 128), "n-wave": (32, 32), "packet": (64, 128)}
_PROMISING_PLACES = 80
_HOPELESS = 0.6  # a kind that gains under this share of the best one's is left at its grid
_VALUES_AT_ONCE = 30_000_000
# Starts for each kind take a few steps; the best of them all go on.
_STARTS, _FIRST_STEPS, _FINISHERS, _FURTHER_STEPS = 5, 3, 5, 15
# Steps for derivatives. Tables are piecewise linear, and steps that saw their kinks would let
# rounding steer the descent.
_NUDGE_SCORE = {"full-wave": 0.2, "n-wave": 0.1, "packet": 0.04}
_MOST_PEAKS, _NEGLIGIBLE = 4, 8.0
_CLOSE_PLACES, _CLOSE_VARIANTS = 96, (32, 64)  # in the first round and in the second
# Samples are spread wider than the peak seems, so that its flanks are seen.
_WIDER_PLACES, _WIDER_VARIANTS = 1.6, 1.15


@dataclass(frozen=True, eq=False)
class Trial:
    """One kind of wave against the data, for sources within `radius_km` of `middle`."""

    misfit: Misfit
    lines: Sightlines[WaveKind]
    middle: tuple[float, float]
    radius_km: float

    @property
    def coarse(self) -> "Trial":
        """The same at half the heights, which is good enough to find where the peaks are."""
        return replace(self, lines=self.lines.coarse)

    @property
    def nudges(self) -> Array:
        wave = self.lines.wave
        return np.array([NUDGE_KM] * 2 + [_NUDGE_SCORE[wave.name]] * len(wave.ranges))

    @property
    def scores(self) -> Array:
        return np.arange(len(self.nudges)) >= 2

    def nudged_tec(self, points: Array) -> Array:
        scores = np.vstack([points[0], points[5:], points[0]])[:, 2:]  # 16 fill a vector
        tec = self.tec(points[:5, :2], scores)
        return np.concatenate([tec[:, :, :, 0], tec[:, :, 0, 1:-1]], axis=-1)

    def variants(self, scores: Array) -> Array:
        """The parameters that scores (..., parameter) stand for."""
        return self.lines.wave.variants(scores)

    def place(self, point: Array) -> tuple[float, float]:
        """A point's latitude and longitude."""
        latitude, longitude = from_local(point[0], point[1], *self.middle)
        return float(latitude), float(longitude)

    def tec(self, places_km: Array, scores: Array) -> Array:
        """Modelled TEC as (time, line, place, variant)."""
        latitude, longitude = from_local(places_km[:, 0], places_km[:, 1], *self.middle)
        return self.lines.tec(latitude, longitude, self.variants(scores))

    def costs(self, places_km: Array, scores: Array) -> Array:
        """Minus the log likelihood, as (place, variant)."""
        parts = -(-len(places_km) * len(scores) * self.misfit.values.size // _VALUES_AT_ONCE)
        return np.concatenate(
            [self.misfit.cost(self.tec(some, scores)) for some in np.array_split(places_km, parts)]
        )

    def costs_in_threads(self, places_km: Array, scores: Array) -> Array:
        """The same, for scores that fill whole lanes. Threads share out those before the places."""
        batches = np.split(scores, len(scores) // LANES)
        parts = np.array_split(places_km, min(-(-THREADS // len(batches)), len(places_km)))
        costs = iter(in_threads(lambda job: self.costs(*job), list(product(parts, batches))))
        return np.block([[next(costs) for _ in batches] for _ in parts])


@dataclass(frozen=True, eq=False)
class Samples:
    """Every pairing of some places with some scores, drawn around a peak or else on the grid."""

    trial: Trial
    places_km: Array
    scores: Array
    costs: Array
    around: Peak[Trial] | None = None

    def log_density(self, other: "Samples") -> Array:
        """How densely these lie at the other's points (place, variant), per km² and prior."""
        if self.around is None:
            per_km2 = len(self.scores) / grid_spacing_km(other.places_km) ** 2
            return np.broadcast_to(np.log(per_km2)[:, None], other.costs.shape)
        point, (of_place, of_scores) = self.around.point, _spreads(self.around)
        places = multivariate_normal.logpdf(other.places_km, point[:2], of_place)
        scores = multivariate_normal.logpdf(other.scores, point[2:], of_scores)
        scores -= multivariate_normal.logpdf(other.scores, 0 * point[2:])
        return np.log(self.costs.size) + places[:, None] + scores


@dataclass(frozen=True, eq=False)
class Posterior:
    """Samples with their probabilities (place, variant), which add up to 1, and the best peak."""

    samples: list[Samples]
    chances: list[Array]
    best: Peak[Trial]

    def by_kind(self) -> dict[str, float]:
        """The probability of each kind of wave."""
        shares: dict[str, float] = {}
        for samples, chances in zip(self.samples, self.chances, strict=True):
            name = samples.trial.lines.wave.name
            shares[name] = shares.get(name, 0.0) + float(chances.sum())
        return shares

    def interval(self, parameter: str) -> tuple[float, float]:
        """The central 95% of a parameter that every kind has."""
        values = [
            s.trial.lines.wave.named(s.trial.variants(s.scores))[parameter] for s in self.samples
        ]
        weights = np.concatenate([chances.sum(axis=0) for chances in self.chances])
        low, high = np.quantile(
            np.concatenate(values), [0.025, 0.975], weights=weights, method="inverted_cdf"
        )
        return float(low), float(high)


def find_peaks(
    trials: Sequence[Trial], advance: Callable[[], object] = lambda: None
) -> tuple[list[Samples], list[Peak[Trial]]]:
    """Each kind's grid, and the peaks, the likeliest first. It calls `advance` twice."""
    grids = [_grid(trial) for trial in trials]
    advance()
    least = min(grid.costs.min() for grid in grids)
    hopeful = [
        grid for grid in grids if grid.costs.min() <= max(_HOPELESS * least, least + _NEGLIGIBLE)
    ]
    starts = [(grid.trial, point) for grid in hopeful for point in _starts(grid)]
    peaks = distinct(in_threads(lambda start: _approach(*start), starts))[:_FINISHERS]
    peaks = in_threads(lambda peak: descend(peak.trial, peak.point, _FURTHER_STEPS), peaks)
    peaks = distinct(peaks)[:_MOST_PEAKS]
    advance()
    return grids, [peak for peak in peaks if peak.log_mass > peaks[0].log_mass - _NEGLIGIBLE]


def search(trials: Sequence[Trial], advance: Callable[[], object]) -> Posterior:
    """The probability of every kind, place and variant. It calls `advance` four times."""
    grids, peaks = find_peaks(trials, advance)
    samples = grids + in_threads(partial(_sample, turn=0), peaks)
    advance()
    log_chances = _log_chances(samples)
    moved = [_recentred(peak, samples, log_chances) for peak in peaks]
    samples += in_threads(partial(_sample, turn=1), moved)
    advance()
    log_chances = _log_chances(samples)
    total = logsumexp([logsumexp(part) for part in log_chances])
    chances = [np.exp(part - total) for part in log_chances]
    return Posterior(samples, chances, peaks[0])


def grid_spacing_km(places_km: Array) -> Array:
    """How far apart the grid's places lie around some places (place, 2)."""
    return _GRID_KM * np.hypot(1, np.hypot(*places_km.T) / _COARSER_BEYOND_KM)


def _grid(trial: Trial) -> Samples:
    """Places on a sunflower's spiral, which can thin out smoothly."""
    per_e_fold = np.pi * (_COARSER_BEYOND_KM / _GRID_KM) ** 2
    index = np.arange(0.5, per_e_fold * np.log1p((trial.radius_km / _COARSER_BEYOND_KM) ** 2))
    away_km = _COARSER_BEYOND_KM * np.sqrt(np.expm1(index / per_e_fold))
    turn = np.pi * (3 - np.sqrt(5)) * index
    places_km = np.transpose([away_km * np.sin(turn), away_km * np.cos(turn)])
    wave = trial.lines.wave
    scores = even_scores(_GRID_VARIANTS[wave.name][0], len(wave.ranges), 0)
    return Samples(trial, places_km, scores, trial.coarse.costs_in_threads(places_km, scores))


def _starts(grid: Samples) -> list[Array]:
    """The best points, apart in place or in variant, after a closer look at the best places."""
    promising = np.argsort(grid.costs.min(axis=1))[:_PROMISING_PLACES]
    places_km, count = grid.places_km[promising], _GRID_VARIANTS[grid.trial.lines.wave.name][1]
    further = even_scores(count, grid.scores.shape[1], 3)
    costs = np.hstack(
        [grid.costs[promising], grid.trial.coarse.costs_in_threads(places_km, further)]
    )
    scores, starts = np.vstack([grid.scores, further]), []
    for _ in range(_STARTS):
        place, variant = np.unravel_index(np.argmin(costs), costs.shape)
        starts.append(np.concatenate([places_km[place], scores[variant]]))
        apart_km = np.linalg.norm(places_km - places_km[place], axis=1)
        costs[apart_km < 3 * _GRID_KM, variant] = np.inf
        if len(starts) > 1:  # the best place gets two variants, and the rest go elsewhere
            costs[apart_km < 1.5 * _GRID_KM] = np.inf
    return starts


def _approach(trial: Trial, point: Array) -> Peak[Trial]:
    return replace(descend(trial.coarse, point, _FIRST_STEPS), trial=trial)


def _spreads(peak: Peak[Trial]) -> tuple[Array, Array]:
    return _WIDER_PLACES**2 * peak.covariance[:2, :2], _WIDER_VARIANTS**2 * peak.covariance[2:, 2:]


def _sample(peak: Peak[Trial], turn: int) -> Samples:
    of_place, of_scores = (np.linalg.cholesky(spread).T for spread in _spreads(peak))
    places_km = peak.point[:2] + even_scores(_CLOSE_PLACES, 2, turn + 1) @ of_place
    scores = (
        peak.point[2:] + even_scores(_CLOSE_VARIANTS[turn], len(of_scores), turn + 1) @ of_scores
    )
    costs = peak.trial.costs(places_km, scores)
    costs[np.hypot(*places_km.T) > peak.trial.radius_km] = np.inf
    return Samples(peak.trial, places_km, scores, costs, peak)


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
    points = np.hstack([own.places_km[places], own.scores[variants]])
    centre = (peak.point + chances.ravel() @ points) / 2
    seen = (points - centre).T * chances.ravel() @ (points - centre)
    return Peak(peak.trial, centre, (peak.covariance + seen) / 2 + peak.covariance / 4, peak.cost)
