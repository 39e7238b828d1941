"""A model's unknowns, by name.

`Values` map each unknown's name to one number, or to an array with a number for each candidate.
Linear algebra needs them side by side in one array, and `as_columns` and `by_name` lead there and
back. Nothing else may rely on an order.

A search works on *scores*: standard normal numbers, each of which stands for a value within its
parameter's range. So no step can leave a range. The score of `start_s` is called `start_s_score`.
"""

from collections.abc import Collection, Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri
from scipy.stats import qmc

from workbench.geometry import Array

Values = Mapping[str, Any]
# Scores spread over a range as a broad hump; 1 would spread them evenly.
_HUMP = 0.8
_NEAREST_TO_AN_END = 1e-3  # of a range; the end itself has an infinite score


def as_columns(values: Values, names: Collection[str]) -> Array:
    """Some of the values along a new last axis, in the order of `names`."""
    return np.stack(np.broadcast_arrays(*(values[name] for name in names)), axis=-1)


def by_name(columns: Array, names: Collection[str]) -> dict[str, Any]:
    """The inverse of `as_columns`.

    >>> by_name(as_columns({"a": [1, 2], "b": 5}, ["b", "a"]), ["b", "a"])
    {'b': array([5, 5]), 'a': array([1, 2])}
    """
    return dict(zip(names, np.moveaxis(columns, -1, 0), strict=True))


def count_of(values: Values) -> int:
    """How many candidates there are."""
    return max(np.size(column) for column in values.values())


def take(values: Values, index: Any) -> dict[str, Any]:
    """One candidate, or some of them."""
    return {name: column[index] for name, column in values.items()}


def repeated(values: Values, count: int) -> dict[str, Array]:
    """Each candidate, so many times in a row."""
    return {name: np.repeat(column, count) for name, column in values.items()}


def joined(parts: Sequence[Values]) -> dict[str, Array]:
    """The candidates of all parts, with the unknowns of the first."""
    return {name: np.hstack([part[name] for part in parts]) for name in parts[0]}


def in_parts(values: Values, parts: int) -> list[dict[str, Any]]:
    """The candidates, in so many groups of about one size."""
    return [take(values, some) for some in np.array_split(np.arange(count_of(values)), parts)]


def score_name(parameter: str) -> str:
    """What a parameter's score is called."""
    return f"{parameter}_score"


def is_score(name: str) -> bool:
    """Whether an unknown is a score."""
    return name.endswith("_score")


def from_score(score: Array, steps: Sequence[float]) -> Array:
    """The value that a score stands for, in a range that runs evenly from step to step.

    >>> float(from_score(0.0, (100.0, 200.0))), float(from_score(0.0, (15.0, 30.0, 60.0)))
    (150.0, 30.0)
    """
    return np.interp(ndtr(_HUMP * score) * (len(steps) - 1), range(len(steps)), steps)


def to_score(value: Array, steps: Sequence[float]) -> Array:
    """The inverse of `from_score`."""
    share = np.interp(value, steps, range(len(steps))) / (len(steps) - 1)
    return ndtri(np.clip(share, _NEAREST_TO_AN_END, 1 - _NEAREST_TO_AN_END)) / _HUMP


@cache
def even_normals(count: int, dimensions: int, seed: int) -> Array:
    """Standard normal points (count, dimension) that fill their space evenly."""
    points = ndtri(qmc.Halton(dimensions, seed=np.random.default_rng(seed)).random(count))
    points.flags.writeable = False  # every caller gets this one array
    return points


def even_scores(count: int, names: Collection[str], seed: int) -> dict[str, Array]:
    """Such points, by name."""
    return by_name(even_normals(count, len(names), seed), names)
