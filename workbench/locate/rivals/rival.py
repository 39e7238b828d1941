"""A rival's model, set against the lines. Unlike a user's, it takes many candidates at once."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from workbench.datasets import moment_at
from workbench.geometry import Array
from workbench.locate.box_search import Population, breed
from workbench.locate.likelihood import Likelihood
from workbench.locate.likelihood_terms import Products
from workbench.model.sights import Sights
from workbench.model.unknowns import Values, as_columns, by_name

_AT_ONCE = 100  # candidates; they stay in the processor's cache


@dataclass(frozen=True, eq=False)
class Rival:
    """`model(sights, values)` gives TEC, for values within `ranges`.

    With `own_signs`, each line takes the sign that suits it.
    """

    lines: Likelihood
    ranges: Mapping[str, tuple[float, float]]
    model: Callable[[Sights, Values], Array]
    own_signs: bool = False

    def values(self, shares: Array) -> dict[str, Any]:
        """The unknowns that lie some shares (..., unknown) of the way through their ranges."""
        low, high = np.transpose(list(self.ranges.values()))
        return by_name(low + shares * (high - low), self.ranges)

    def shares(self, values: Values) -> Array:
        """The inverse of `values`, kept within the ranges."""
        low, high = np.transpose(list(self.ranges.values()))
        return np.clip((as_columns(values, self.ranges) - low) / (high - low), 0, 1)

    def tec(self, shares: Array) -> Array:
        """As (..., line, time)."""
        return self.model(self.lines.sights, self.values(shares[..., None, None, :]))

    def costs(self, shares: Array) -> Array:
        parts = np.array_split(shares, -(-len(shares) // _AT_ONCE))
        return np.concatenate([self._costs(self.lines.products(self.tec(some))) for some in parts])

    def _costs(self, products: Products) -> Array:
        if self.own_signs:
            products = Products(np.abs(products.cross), products.square)
        return self.lines.cost_of(products)

    def fit(self, starts: Array, breeding: int) -> "RivalFit":
        """From the best of some starts (start, unknown)."""
        best = Population.ranked(starts, self.costs(starts)).points[:breeding]
        return RivalFit(self, breed(self.costs, best))


@dataclass(frozen=True, eq=False)
class RivalFit:
    """A rival, and where its search ended."""

    rival: Rival
    ends: Population

    @property
    def cost(self) -> float:
        return float(self.ends.costs[0])

    @property
    def values(self) -> dict[str, float]:
        return {name: float(v) for name, v in self.rival.values(self.ends.points[0]).items()}

    @property
    def tec(self) -> Array:
        """On the sights that it was fitted on."""
        tec = self.rival.tec(self.ends.points[0])
        if self.rival.own_signs:
            return np.where(self.rival.lines.products(tec).cross < 0, -tec, tec)
        return tec

    @property
    def unknowns(self) -> float:
        """A line's own sign is half of one."""
        signs = np.count_nonzero(self.tec.any(axis=1)) if self.rival.own_signs else 0
        return len(self.rival.ranges) + signs / 2

    @property
    def time_s(self) -> float:
        """When it is above the stations."""
        return self.values["time_s"]

    @property
    def time(self) -> np.datetime64:
        """The same in UTC, to the second."""
        time = moment_at(round(self.time_s), self.rival.lines.event.origin_time)
        return time.astype("datetime64[s]")
