"""Cycle slips. Each one starts a new arc; none is repaired.

Every function marks the first sample after a break.
"""

import numpy as np

from workbench.geometry import Array

_LONGEST_GAP_S = 125.0

_STEP_NEIGHBOURS = 9
_RECOVERY_SAMPLES = 5
_SMALLEST_STEP_TECU = 0.2  # the least slip that the wide lane cannot see is 0.5 TECU
_STEP_CONTRAST = 4.0

_WIDE_LANE_SAMPLES = 10
_SMALLEST_JUMP_CYCLES = 0.65
_JUMP_SIGNIFICANCE = 8.0
_LEAST_SCATTER_CYCLES = 0.08


def gaps(time_s: Array) -> np.ndarray:
    """Breaks in time too long to tell a slip from a change in the ionosphere."""
    step_s = np.diff(time_s, prepend=-np.inf)
    usual_s = np.median(step_s[1:]) if len(time_s) > 1 else 0.0
    return step_s > max(_LONGEST_GAP_S, 1.5 * usual_s)


def tec_steps(time_s: Array, tec: Array, known: np.ndarray) -> np.ndarray:
    """Lone steps in TEC, beside the breaks that are `known`.

    Equal slips on both carriers leave the wide lane alone, and tables have no wide lane. A wave,
    however steep, moves several samples in a row; a slip moves one and leaves the rest quiet.
    """
    steps = np.zeros(len(tec), dtype=bool)
    inside = np.flatnonzero(~known)
    if len(inside) < 4:
        return steps
    interval_s = time_s[inside] - time_s[inside - 1]
    rate = (tec[inside] - tec[inside - 1]) / interval_s
    change = np.abs(np.diff(rate, prepend=rate[0], append=rate[-1]))
    suspects = np.flatnonzero(
        np.maximum(change[1:], change[:-1]) * interval_s > _SMALLEST_STEP_TECU / 2
    )
    count = min(2 * _STEP_NEIGHBOURS, len(rate) - 1)
    others = np.clip(suspects - _STEP_NEIGHBOURS, 0, len(rate) - count - 1)[:, None] + np.arange(
        count
    )
    others += others >= suspects[:, None]
    usual = np.median(rate[others], axis=1)
    excess, around = rate[suspects] - usual, rate[others] - usual[:, None]
    # The third largest, so that other slips nearby do not hide this one.
    unrest = np.sort(np.abs(around), axis=1)[:, -min(3, count - 1), None]
    # Beside a shock front the TEC runs the other way; beside a slip it keeps its course.
    against = -np.sign(excess[:, None]) * np.clip(around, -unrest, unrest)
    apart = others - suspects[:, None]
    sides = [(side * apart > 0) & (side * apart <= _RECOVERY_SAMPLES) for side in (-1, 1)]
    recovery = np.max([np.sum(against * side, axis=1) for side in sides], axis=0)
    size = np.abs(excess)
    lone = (size > _STEP_CONTRAST * unrest[:, 0]) & (recovery < 0.4 * size)
    lone &= size * interval_s[suspects] > _SMALLEST_STEP_TECU
    steps[inside[suspects[lone]]] = True
    return steps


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
