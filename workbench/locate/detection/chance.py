"""How often the ionosphere gives a large z with no source.

The largest z of a search follows Gumbel's law. Its two numbers were fitted to real quiet days by
`benchmarks/detection.py`, and a larger search has more chances in proportion.
"""

from collections.abc import Sequence

import numpy as np

from workbench.geometry import Array
from workbench.io.bundled import bundled

# The likeliest z of a search of this many places × starts, and the z that makes one e times rarer.
USUAL_SIZE, _MODE, _SPREAD = 10_000, 4.4, 0.4
_LEAST_SIZE = 160  # neighbours err alike, so a smaller search is no safer
LEAST_OTHER_WINDOWS = 6
# Another window counts as at most this many times the usual z, for it may hold an earthquake.
_MOST_UNREST = 1.7


def _mode(size: float) -> float:
    return _MODE + _SPREAD * float(np.log(max(size, _LEAST_SIZE) / USUAL_SIZE))


def false_alarms(z: float, size: float) -> float:
    """How many times a quiet search of this size is expected to reach z."""
    return float(np.exp((_mode(size) - z) / _SPREAD))


def chance_of(z: float, size: float) -> float:
    """The probability that it does so at all."""
    return float(-np.expm1(-false_alarms(z, size)))


def z_for(alarms: float, size: float) -> float:
    """The inverse of `false_alarms`.

    >>> round(false_alarms(z_for(0.01, 5000), 5000), 6)
    0.01
    """
    return _mode(size) - _SPREAD * float(np.log(alarms))


def at_size(z: float | Array, size: float, wanted_size: float) -> Array:
    """The z that is as rare in a search of another size."""
    return np.asarray(z) + _mode(wanted_size) - _mode(size)


def unrest(others: Sequence[float] | Array) -> float:
    """The factor on the threshold, from the z of other windows at `USUAL_SIZE`.

    It is their mean over that of quiet days, less its standard error, and never under 1.
    """
    if len(others) < LEAST_OTHER_WINDOWS:
        return 1.0
    usual = _MODE + np.euler_gamma * _SPREAD
    error = _SPREAD * np.pi / np.sqrt(6 * len(others))
    return max(float((np.mean(np.minimum(others, _MOST_UNREST * usual)) - error) / usual), 1.0)


def quiet_values() -> Array:
    """The z at `USUAL_SIZE` of the real quiet half hours that the law was fitted to."""
    return np.loadtxt(bundled("data/quiet-statistic.txt"))
