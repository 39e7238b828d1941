"""How often the ionosphere gives a large z with no source.

The largest z of a search has an exponential tail, whose numbers `benchmarks/calibrate.py`
fits to real quiet days. It lies higher for a larger search.
"""

from functools import cache

import numpy as np

from workbench.geometry import Array
from workbench.io.bundled import bundled

# Where the tail expects one false alarm in a search of this many places × starts, and the further
# z that makes one e times rarer.
USUAL_SIZE, LEVEL, SPREAD = 10_000, 4.26, 0.39
GROWTH = 0.24  # of the level, for a search that is e times as large
_LEAST_SIZE = 160  # neighbours err alike, so a smaller search is no safer
LEAST_OTHER_WINDOWS = 6
# Another window counts as at most this many times the usual z, for it may hold an earthquake.
_MOST_UNREST = 1.7


def _level(size: float) -> float:
    return LEVEL + GROWTH * float(np.log(max(size, _LEAST_SIZE) / USUAL_SIZE))


def false_alarms(z: float, size: float) -> float:
    """How many times a quiet search of this size is expected to reach z."""
    return float(np.exp((_level(size) - z) / SPREAD))


def z_for(alarms: float, size: float) -> float:
    """The inverse of `false_alarms`.

    >>> round(false_alarms(z_for(0.01, 5000), 5000), 6)
    0.01
    """
    return _level(size) - SPREAD * float(np.log(alarms))


def at_size(z: float | Array, size: float, wanted_size: float) -> Array:
    """The z that is as rare in a search of another size."""
    return np.asarray(z) + _level(wanted_size) - _level(size)


def unrest(others: Array, independent: float | None = None) -> float:
    """The factor on the threshold, from the z of other windows at `USUAL_SIZE`.

    It is their mean, less its standard error, over that of quiet days, and never under 1.
    Windows that overlap are worth only some `independent` ones.
    """
    count, quiet = len(others) if independent is None else independent, quiet_values()
    if count < LEAST_OTHER_WINDOWS:
        return 1.0
    mean = np.mean(np.minimum(others, _MOST_UNREST * quiet.mean()))
    return max(float((mean - quiet.std() / np.sqrt(count)) / quiet.mean()), 1.0)


@cache
def quiet_values() -> Array:
    """The z at `USUAL_SIZE` of the real quiet half hours that the tail was fitted to."""
    return np.loadtxt(bundled("data/quiet-statistic.txt"))


def rarest() -> float:
    """The least chance that so many quiet searches can vouch for."""
    return 1 / len(quiet_values())
