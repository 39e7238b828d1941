"""Cycle slips. Each one starts a new arc; none is repaired.

Every function marks the first sample after a break.
"""

import numpy as np

from workbench.geometry import Array

LONGEST_GAP_S = 125.0

_STEP_NEIGHBOURS = 9
_SMALLEST_STEP_TECU = 0.2  # the least slip that the wide lane cannot see is 0.5 TECU
_STEP_CONTRAST, _BURST_CONTRAST = 4.0, 10.0
# No ionosphere changes so fast, by so much. The shocks of a magnitude 9 reach 0.13 TECU/s.
_FASTEST_TECU_S, _LARGEST_AT_ONCE_TECU = 0.5, 5.0
# A shock: the course of the TEC, over so many samples each side, changes at this share of its
# step per sample. Or else a small step goes on, by this share, in the next sample.
_COURSE_SAMPLES, _TURN_SHARE = 4, 0.11
_SPREAD_SHARE, _LARGEST_SPREAD_TECU = 0.4, 2.0

_WIDE_LANE_SAMPLES = 10
_SMALLEST_JUMP_CYCLES = 0.65
_JUMP_SIGNIFICANCE = 8.0
_LEAST_SCATTER_CYCLES = 0.08


def gaps(time_s: Array) -> np.ndarray:
    """Breaks in time too long to tell a slip from a change in the ionosphere."""
    step_s = np.diff(time_s, prepend=-np.inf)
    usual_s = np.median(step_s[1:]) if len(time_s) > 1 else 0.0
    return step_s > max(LONGEST_GAP_S, 1.5 * usual_s)


def tec_steps(time_s: Array, tec: Array, known: np.ndarray) -> np.ndarray:
    """Lone steps in TEC, and impossible ones, beside the breaks that are `known`.

    Equal slips on both carriers leave the wide lane alone, and tables have no wide lane. A wave,
    however steep, moves several samples in a row; a slip moves one and leaves the rest quiet.
    """
    step, interval_s = np.diff(tec, prepend=tec[:1]), np.diff(time_s, prepend=time_s[:1])
    steps = ~known & (
        np.abs(step) > np.maximum(_FASTEST_TECU_S * interval_s, _LARGEST_AT_ONCE_TECU)
    )
    inside = np.flatnonzero(~known & ~steps)
    if len(inside) >= 4:
        steps[inside[_lone(step[inside] / interval_s[inside], interval_s[inside])]] = True
    return steps


def _lone(rate: Array, interval_s: Array) -> np.ndarray:
    """The indices of the rates that stand out from those around them, and are no shock front."""
    change = np.abs(np.diff(rate, prepend=rate[0], append=rate[-1]))
    at = np.flatnonzero(np.maximum(change[1:], change[:-1]) * interval_s > _SMALLEST_STEP_TECU / 2)
    count = min(2 * _STEP_NEIGHBOURS, len(rate) - 1)
    others = np.clip(at - _STEP_NEIGHBOURS, 0, len(rate) - count - 1)[:, None] + np.arange(count)
    others += others >= at[:, None]
    usual = np.median(rate[others], axis=1)
    size, sign = np.abs(rate[at] - usual), np.sign(rate[at] - usual)[:, None]
    around, apart = sign * (rate[others] - usual[:, None]), others - at[:, None]
    ranked, beside = np.sort(np.abs(around), axis=1), np.where(np.abs(apart) == 1, around, 0.0)
    # The third largest, so that two slips nearby do not hide this one. In a longer burst of slips,
    # the TEC still rests between them.
    stands_out = size > _STEP_CONTRAST * ranked[:, -min(3, count - 1)]
    stands_out |= size > _BURST_CONTRAST * np.maximum(
        ranked[:, count // 2], np.abs(beside).max(axis=1)
    )
    stands_out &= size * interval_s[at] > _SMALLEST_STEP_TECU
    if not stands_out.any():
        return at[stands_out]
    at, size, around, apart, beside = (v[stands_out] for v in (at, size, around, apart, beside))
    before, after = (_course(around, side * apart) for side in (-1, 1))
    shock = np.abs(after - before) > _TURN_SHARE * size
    shock |= (beside.max(axis=1) > _SPREAD_SHARE * size) & (
        size * interval_s[at] < _LARGEST_SPREAD_TECU
    )
    return at[~shock]


def _course(around: Array, apart: np.ndarray) -> Array:
    """The median of the next few rates on one side, or NaN where an arc's end leaves too few."""
    near = (apart > 0) & (apart <= _COURSE_SAMPLES)
    ranked = np.sort(np.where(near, around, np.nan), axis=1)[:, :_COURSE_SAMPLES]
    return np.median(ranked, axis=1)


def wide_lane_jumps(cycles: Array, known: np.ndarray, cycles_per_ms: float) -> np.ndarray:
    """Jumps in the mean of the Melbourne-Wübbena combination, beside the `known` breaks."""
    jumps = np.zeros(len(cycles), dtype=bool)
    have = np.flatnonzero(np.isfinite(cycles))
    if len(have) < 4:
        return jumps
    breaks = np.diff(np.cumsum(known)[have], prepend=-1) > 0
    change = np.where(breaks, 0.0, np.diff(cycles[have], prepend=0.0))
    # Some receivers step their clock by a millisecond in the ranges alone.
    change -= cycles_per_ms * np.round(change / cycles_per_ms)
    # Clipping keeps the running sums exact; a jump this large is plain anyway.
    change = np.clip(change, -1e3, 1e3)
    found = breaks.copy()
    # A jump inflates the scatter around it, so a second pass looks beside those of the first.
    for _ in range(3):
        new = _clearest_jumps(np.where(found, 0.0, change), found)
        if not len(new):
            break
        found[new] = True
    jumps[have[found & ~breaks]] = True
    return jumps


def _clearest_jumps(change: Array, breaks: np.ndarray) -> np.ndarray:
    level = np.cumsum(change)
    at = np.flatnonzero(np.abs(change) > _SMALLEST_JUMP_CYCLES / 2)
    edges = np.append(np.flatnonzero(breaks), len(level))
    arc = np.searchsorted(edges, at, side="right")
    first = np.maximum(edges[arc - 1], at - _WIDE_LANE_SAMPLES)
    last = np.minimum(edges[arc], at + _WIDE_LANE_SAMPLES)
    sums, squares = (np.concatenate([[0.0], np.cumsum(level**power)]) for power in (1, 2))
    before, after = at - first, last - at
    earlier, later = (sums[at] - sums[first]) / before, (sums[last] - sums[at]) / after
    spread = squares[last] - squares[first] - before * earlier**2 - after * later**2
    scatter = np.sqrt(np.maximum(spread, 0) / np.maximum(before + after - 2, 1))
    jump = later - earlier
    score = np.abs(jump) / (
        np.maximum(scatter, _LEAST_SCATTER_CYCLES) * np.sqrt(1 / before + 1 / after)
    )
    # Multipath drifts; a slip comes at once.
    score[
        (np.abs(jump) < _SMALLEST_JUMP_CYCLES) | (change[at] * np.sign(jump) < 0.6 * np.abs(jump))
    ] = 0
    score[before + after < 6] = 0
    at, score = at[score > _JUMP_SIGNIFICANCE], score[score > _JUMP_SIGNIFICANCE]
    clearest = [
        score[index]
        >= score[slice(*np.searchsorted(at, place + np.array([-1, 1]) * _WIDE_LANE_SAMPLES))].max()
        for index, place in enumerate(at)
    ]
    return at[np.array(clearest, dtype=bool)]
