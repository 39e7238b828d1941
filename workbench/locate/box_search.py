"""The least cost within a box, and draws of the probability exp(−cost) there.

A point is (unknown), each a share of the way through its range, so the box runs from 0 to 1. All
draws are seeded, and so a search repeats exactly.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import optimize
from scipy.stats import multivariate_t, qmc

from workbench.geometry import Array

# From points (point, unknown) to their costs (point).
Costs = Callable[[Array], Array]

# One search may end on a lesser peak. So more follow, until some agree on the best, to this cost.
_AGREEING, _MOST_SEARCHES, _SAME_PEAK = 3, 8, 1.0
# For each unknown: points in a scatter, the best of those that breed, and generations at most.
_SCATTERED, _BREEDING, _GENERATIONS = 110, 6, 50
_LEAST_BREEDING = 20
_CONVERGED, _POLISHED = 0.3, 0.005  # how alike the costs then are
# Walkers at least, and for each unknown; then their steps, likewise. The first third are dropped.
_WALKERS, _WALKERS_EACH, _STEPS, _STEPS_EACH = 40, 8, 9, 8
_NEGLIGIBLE = 6.0  # a peak that costs this much more than the best is left out
_JITTER = 1e-6
_TAIL_FREEDOM = 5


@dataclass(frozen=True, eq=False)
class Population:
    """Points (point, unknown) and their costs, the best first."""

    points: Array
    costs: Array

    @classmethod
    def ranked(cls, points: Array, costs: Array) -> "Population":
        order = np.argsort(costs, kind="stable")
        return cls(points[order], costs[order])


def search(costs: Costs, unknowns: int) -> tuple[Population, bool]:
    """Where some independent searches end, and whether more than one of them found the best."""
    ends: list[Population] = []
    agreeing = 0
    while agreeing < _AGREEING and len(ends) < _MOST_SEARCHES:
        ends.append(_evolve(costs, unknowns, seed=len(ends)))
        least = np.array([end.costs[0] for end in ends])
        agreeing = int(np.sum(least < least.min() + _SAME_PEAK))
    points = np.vstack([end.points for end in ends])
    return Population.ranked(points, np.concatenate([end.costs for end in ends])), agreeing > 1


def _evolve(costs: Costs, unknowns: int, seed: int) -> Population:
    """A scatter over the whole box, and differential evolution from the best of it."""
    points = qmc.Halton(unknowns, seed=np.random.default_rng(seed)).random(_SCATTERED * unknowns)
    scatter = Population.ranked(points, costs(points))
    return breed(costs, scatter.points[: max(_BREEDING * unknowns, _LEAST_BREEDING)], seed)


def breed(costs: Costs, points: Array, seed: int = 0) -> Population:
    """Differential evolution from some points, until their costs are alike."""
    unknowns = points.shape[1]
    bred = optimize.differential_evolution(
        lambda columns: costs(columns.T),
        [(0, 1)] * unknowns,
        strategy="randtobest1bin",
        init=points,
        recombination=0.9,  # the unknowns of a wave make up for each other, so they move together
        maxiter=_GENERATIONS * unknowns,
        tol=0,
        atol=_CONVERGED,
        polish=False,
        vectorized=True,
        updating="deferred",
        seed=seed,
    )
    return Population.ranked(bred.population, bred.population_energies)


def polish(costs: Costs, start: Array, steps: Array) -> Array:
    """The very best point near a start, by Nelder and Mead's simplex, which needs no slopes."""
    inward = np.where(start > 0.5, -1, 1)
    simplex = np.vstack([start, start + np.diag(inward * steps)])
    options = {"initial_simplex": simplex, "fatol": _POLISHED, "xatol": 1e-3}
    return optimize.minimize(
        lambda point: costs(point[None])[0],
        start,
        method="Nelder-Mead",
        bounds=[(0, 1)] * len(start),
        options=options,
    ).x


def walk(costs: Costs, start: Population) -> Population:
    """Draws of the probability, by Metropolis's rule for many walkers at once.

    Half of the walkers move while the other half shows them how far to go. By turns, a move is
    the difference of two of those (ter Braak, 2006), which follows a bent ridge and can cross to
    another peak, or a fresh draw from around them all, which forgets the past at once.
    """
    random, unknowns = np.random.default_rng(0), start.points.shape[1]
    count = max(_WALKERS, _WALKERS_EACH * unknowns)
    likely = np.flatnonzero(start.costs < start.costs[0] + _NEGLIGIBLE)
    chosen = np.resize(random.permutation(likely), count)
    points, now = start.points[chosen], start.costs[chosen]
    steps, kept_points, kept_costs = _STEPS + _STEPS_EACH * unknowns, [], []
    for step in range(steps):
        halves = np.split(random.permutation(count), 2)
        for moving, guides in (halves, halves[::-1]):
            propose = _fresh_draws if step % 2 else _differences
            proposed, log_bias = propose(random, points[moving], points[guides])
            inside = np.all((proposed >= 0) & (proposed <= 1), axis=1)
            there = np.full(len(moving), np.inf)
            if inside.any():
                there[inside] = costs(proposed[inside])
            taken = there + log_bias < now[moving] + random.exponential(size=len(moving))
            points[moving[taken]], now[moving[taken]] = proposed[taken], there[taken]
        if step >= steps // 3:
            kept_points.append(points.copy())
            kept_costs.append(now.copy())
    return Population.ranked(np.vstack(kept_points), np.concatenate(kept_costs))


def _differences(random: np.random.Generator, points: Array, guides: Array) -> tuple[Array, Array]:
    one = random.permutation(guides)
    # The first share suits a Gaussian peak, and the whole difference leads to another peak.
    shares = random.choice([2.38 / np.sqrt(2 * points.shape[1]), 1.0], len(points), p=[0.8, 0.2])
    moves = shares[:, None] * (one - np.roll(one, 1, axis=0))
    return points + moves + random.normal(0, _JITTER, points.shape), np.zeros(len(points))


def _fresh_draws(random: np.random.Generator, points: Array, guides: Array) -> tuple[Array, Array]:
    """With the log of how much likelier each draw was than its way back."""
    spread = np.cov(guides.T) + _JITTER**2 * np.eye(points.shape[1])
    root, centre = np.linalg.cholesky(spread), guides.mean(axis=0)
    around = multivariate_t(shape=np.eye(len(centre)), df=_TAIL_FREEDOM, seed=random)
    drawn = around.rvs(len(points)).reshape(points.shape)
    before = np.linalg.solve(root, (points - centre).T).T
    return centre + drawn @ root.T, around.logpdf(drawn) - around.logpdf(before)
