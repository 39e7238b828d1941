"""Broadcast records that lie. Merged files hold some, and their health flags do not show it."""

from itertools import combinations

import numpy as np

from workbench.geometry import Array
from workbench.gnss.broadcast import broadcast_positions

_LONGEST_GAP_S = 86400.0
# Beyond the first distance a record is another satellite's, since no manoeuvre goes so far. Beyond
# the second, which turns a line by 0.06°, it may follow a manoeuvre if more records bear it out.
_OTHER_ORBIT_M, _AGREE_M, _MOST_IN_A_SLIP = 1000e3, 20e3, 3


def strays(system: str, number: float, records: Array) -> np.ndarray:
    """Which of a satellite's records, in order of time, the others contradict."""
    stray = _outvoted(system, number, records, _OTHER_ORBIT_M, len(records))
    stray[~stray] = _outvoted(system, number, records[~stray], _AGREE_M, _MOST_IN_A_SLIP)
    return stray


def disputed(system: str, numbers: Array, records: Array) -> set[float]:
    """The satellites with two records in a row that disagree. It looks at all of them at once."""
    first = np.flatnonzero(numbers[1:] == numbers[:-1])
    apart = _disagree(system, numbers[first], records[first], records[first + 1], _AGREE_M)
    return set(numbers[first[apart]].tolist())


def handover(system: str, number: float, records: Array) -> list[int] | None:
    """The last record of one satellite and the first of another, if a number passes between two.

    Strays come singly, or the orbit returns after them. A new satellite's orbit stays.
    """
    breaks = _disagree(system, number, records[:-1], records[1:], _OTHER_ORBIT_M)
    runs = np.split(np.arange(len(records)), np.flatnonzero(breaks) + 1)
    runs = [run for run in runs if records[run[-1], 0] > records[run[0], 0]]
    ends, starts = [run[-1] for run in runs[:-1]], [run[0] for run in runs[1:]]
    (changes,) = np.nonzero(
        _disagree(system, number, records[ends], records[starts], _OTHER_ORBIT_M)
    )
    return [ends[changes[0]], starts[changes[0]]] if len(changes) == 1 else None


def _outvoted(system: str, number: float, records: Array, limit_m: float, most: int) -> np.ndarray:
    """Runs of agreeing records that have no more support than a rival, and `most` at most."""
    stray = np.zeros(len(records), bool)
    breaks = _disagree(system, number, records[:-1], records[1:], limit_m)
    breaks |= np.diff(records[:, 0]) > _LONGEST_GAP_S
    runs = np.split(np.arange(len(records)), np.flatnonzero(breaks) + 1)
    pairs = [
        (early, late)
        for early, late in combinations(range(len(runs)), 2)
        if records[runs[late][0], 0] - records[runs[early][-1], 0] <= _LONGEST_GAP_S
    ]
    ends, starts = [runs[early][-1] for early, _ in pairs], [runs[late][0] for _, late in pairs]
    rivals = _disagree(system, number, records[ends], records[starts], limit_m)
    support = [len(run) for run in runs]
    for (early, late), rival in zip(pairs, rivals, strict=True):
        if not rival:
            support[early] += len(runs[late])
            support[late] += len(runs[early])
    for pair, rival in zip(pairs, rivals, strict=True):
        for own, other in (pair, pair[::-1]):
            if rival and support[own] <= min(support[other], most):
                stray[runs[own]] = True
    return stray


def _disagree(
    system: str, number: Array | float, early: Array, late: Array, limit_m: float
) -> np.ndarray:
    """Whether pairs of records put the satellite in two places, halfway between their times."""
    gap_s = late[:, 0] - early[:, 0]
    comparable, numbers = gap_s <= _LONGEST_GAP_S, np.broadcast_to(number, len(gap_s))
    half_s = np.where(comparable, gap_s / 2, 0.0)
    with np.errstate(all="ignore"):  # a nonsensical record gives no position, and so disagrees
        one = broadcast_positions(system, numbers, early, early[:, 0] + half_s)
        other = broadcast_positions(system, numbers, late, late[:, 0] - half_s)
        return comparable & ~(np.linalg.norm(one - other, axis=1) < limit_m)
