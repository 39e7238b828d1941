"""The pieces of one line of sight as one, whatever their order, their overlap and their rates.

Pieces that hold the same observations are joined before a pair of phases is chosen, so they give
just what one file would. What is left, such as RINEX 2 beside RINEX 3 or two tables, is spliced
as TEC. Where pieces overlap, the one that was sampled most often comes first.
"""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, replace
from itertools import product
from typing import NamedTuple

import numpy as np

from workbench.datasets import Line
from workbench.geometry import Array
from workbench.gnss import slips
from workbench.io.rinex.signals import Signals
from workbench.timescales import SECOND

_SAME_VALUE = 0.002  # RINEX has three decimals
# Two copies of one TEC differ by their rounding. Without common epochs, they also differ by what
# lies between samples, and the limit is then that of the smallest step that counts as a slip.
_SAME_TECU, _NEAR_TECU = 0.02, 0.2


def _rank(time: np.ndarray) -> tuple[float, int, np.datetime64]:
    """A key that puts the finest piece first, and of those the longest."""
    step_s = float(np.median(np.diff(time) / SECOND)) if len(time) > 1 else np.inf
    return round(step_s, 2), -len(time), time[0]


def _overlap(one: np.ndarray, other: np.ndarray) -> bool:
    return bool(one[0] <= other[-1] and other[0] <= one[-1])


def _common(one: np.ndarray, other: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The indices of the epochs that two pieces share, in each of them."""
    if not _overlap(one, other):
        return np.empty(0, int), np.empty(0, int)
    return np.intersect1d(one, other, assume_unique=True, return_indices=True)[1:]


def of_two_receivers(one: Signals, other: Signals) -> bool:
    """Whether two pieces have common epochs, and no phase or range that is the same at those."""
    # RINEX 2 and 3 spell one signal in two ways, so every code is held against every other.
    verdicts = _are_same(one, other, product(one.values, other.values))
    return bool(verdicts) and not any(verdicts)


def _are_same(one: Signals, other: Signals, pairs: Iterable[tuple[str, str]]) -> list[bool]:
    """For each pair of codes with values at common epochs, whether those values are the same."""
    here, there = _common(one.time, other.time)
    if not len(here):
        return []
    misses = (np.abs(one.values[own][here] - other.values[its][there]) for own, its in pairs)
    return [not np.any(miss > _SAME_VALUE) for miss in misses if np.isfinite(miss).any()]


def _fit_together(piece: Signals, group: list[Signals]) -> bool:
    if not (piece.values.keys() <= group[0].listed and group[0].values.keys() <= piece.listed):
        return False
    for other in group:
        phases = ((code, code) for code in piece.indicators if code in other.values)
        if not all(_are_same(piece, other, phases)):
            return False
    return True


def join_signals(pieces: list[Signals]) -> list[Signals]:
    """One satellite's pieces, joined where they list the same codes and agree on the phases."""
    if len(pieces) == 1:
        return pieces
    groups: list[list[Signals]] = []
    for piece in sorted(pieces, key=lambda piece: _rank(piece.time)):
        for group in groups:
            if _fit_together(piece, group):
                group.append(piece)
                break
        else:
            groups.append([piece])
    return [_concatenated(group) for group in groups]


def _concatenated(pieces: list[Signals]) -> Signals:
    time, once = np.unique(np.concatenate([piece.time for piece in pieces]), return_index=True)
    values, indicators = {}, {}
    for code in dict.fromkeys(code for piece in pieces for code in piece.values):
        parts = [piece.values.get(code, np.full(len(piece.time), np.nan)) for piece in pieces]
        values[code] = np.concatenate(parts)[once]
        if code[0] == "L":
            flags = [one.indicators.get(code, np.zeros(len(one.time), np.uint8)) for one in pieces]
            indicators[code] = np.concatenate(flags)[once]
    return replace(pieces[0], time=time, values=values, indicators=indicators)


@dataclass(frozen=True, eq=False)
class Strand:
    """Samples in order of time whose TEC shares one offset, but for slips.

    `values` (row, sample) has the TEC first, and then whatever else has an offset of its own. A
    strand goes on from one of the same `kind`, unless it `restarts`, or is of the same `piece`.
    One that `is_spare` gives way to the others, whatever its rate.
    """

    time: np.ndarray
    values: Array
    kind: Hashable
    piece: int
    restarts: bool = False
    is_spare: bool = False


class Spliced(NamedTuple):
    """Strands as one. `taken` indexes their samples, laid end to end; `strand` says whose each is.

    At the `breaks` the offset is unknown.
    """

    time: np.ndarray
    values: Array
    taken: np.ndarray
    strand: np.ndarray
    breaks: np.ndarray


def splice(strands: list[Strand]) -> Spliced:
    """Level the strands on one another where they agree, and keep one sample for each epoch.

    They come piece by piece. One that cannot be levelled on a finer one only fills its gaps.
    """
    time = np.concatenate([strand.time for strand in strands])
    if strands[0].piece == strands[-1].piece:
        chain, taken = np.arange(len(strands)), np.arange(len(time))
    else:
        strands, chain = _levelled(strands)
        taken = _usable(strands, chain)
        taken = taken[np.unique(time[taken], return_index=True)[1]]
    whose = np.repeat(np.arange(len(strands)), [len(strand.time) for strand in strands])[taken]
    values = np.concatenate([strand.values for strand in strands], axis=1).take(taken, axis=1)
    return Spliced(time[taken], values, taken, whose, np.diff(chain[whose], prepend=-1) != 0)


def _usable(strands: list[Strand], chain: np.ndarray) -> np.ndarray:
    """The samples that no better strand of another chain covers, the best strand's first."""
    firsts, usable = np.cumsum([0, *(len(strand.time) for strand in strands)]), []
    ranks = [(strand.is_spare, *_rank(strand.time)) for strand in strands]
    order = sorted(range(len(strands)), key=lambda index: ranks[index])
    for place, index in enumerate(order):
        time = strands[index].time
        free = np.ones(len(time), bool)
        for better in order[:place]:
            if chain[better] != chain[index] and _overlap(time, strands[better].time):
                free &= ~_covered(time, strands[better].time)
        usable.append(firsts[index] + np.flatnonzero(free))
    return np.concatenate(usable)


def _levelled(strands: list[Strand]) -> tuple[list[Strand], np.ndarray]:
    """Each strand on the level of the chain that it carries on, and the number of that chain."""
    levelled, numbers = list(strands), np.zeros(len(strands), int)
    shifts = [np.zeros((len(strand.values), 1)) for strand in strands]
    chains: list[list[int]] = []
    for index in sorted(range(len(strands)), key=lambda at: strands[at].time[0]):
        strand, numbers[index] = strands[index], len(chains)
        for number, chain in reversed(list(enumerate(chains))):
            if any(strands[other].piece == strand.piece for other in chain):
                continue
            latest = max(chain, key=lambda other: strands[other].time[-1])
            shift = _shift(strand, strands[latest])
            if shift is not None:
                shifts[index], numbers[index] = shift + shifts[latest], number
                levelled[index] = replace(strand, values=strand.values + shifts[index])
                chain.append(index)
                break
        else:
            chains.append([index])
    return levelled, numbers


def _shift(strand: Strand, earlier: Strand) -> Array | None:
    """What to add to a strand's values to carry on an earlier one; None if that is not known."""
    here, there = _common(strand.time, earlier.time)
    if len(here):
        apart = earlier.values[:, there] - strand.values[:, here]
        if np.ptp(apart[0]) > _SAME_TECU:
            return None
        if len(here) > 1 or strand.kind == earlier.kind or strand.restarts:
            known = [row[np.isfinite(row)] for row in apart]
            return np.array([[np.median(row) if len(row) else 0.0] for row in known])
    if strand.kind != earlier.kind or strand.restarts:
        return None
    inside = _covered(strand.time, earlier.time)
    if inside.any():
        times_s = [(time - strand.time[0]) / SECOND for time in (strand.time[inside], earlier.time)]
        apart = np.interp(times_s[0], times_s[1], earlier.values[0]) - strand.values[0, inside]
        if np.median(np.abs(apart)) > _NEAR_TECU:
            return None
    return np.zeros((len(strand.values), 1))


def _covered(time: np.ndarray, by: np.ndarray) -> np.ndarray:
    """Which times lie on other epochs, or between two of them that no gap parts."""
    after = np.minimum(np.searchsorted(by, time), len(by) - 1)
    bridged = ~slips.gaps((by - by[0]) / SECOND)[after] & (time <= by[-1])
    return bridged | (by[after] == time)


def join_lines(pieces: list[Line], first_wins: bool = False) -> Line:
    """A line's pieces as one, with arcs. Arcs that a piece gives are trusted within it."""
    pieces = [piece.take(np.unique(piece.time, return_index=True)[1]) for piece in pieces]
    strands = [strand for at, piece in enumerate(pieces) for strand in _strands(piece, at)]
    if first_wins:
        strands = [replace(strand, is_spare=strand.piece > 0) for strand in strands]
    spliced = splice(strands)
    time_s, tec = (spliced.time - spliced.time[0]) / SECOND, spliced.values[0]
    breaks = spliced.breaks | slips.gaps(time_s)
    unsearched = np.array([strand.kind is None for strand in strands])[spliced.strand]
    seams = np.diff(spliced.strand, prepend=0) != 0
    breaks |= slips.tec_steps(time_s, tec, breaks) & (unsearched | seams)
    azimuth, elevation = (
        np.concatenate([getattr(piece, name) for piece in pieces])[spliced.taken]
        for name in ("azimuth", "elevation")
    )
    arc = np.cumsum(breaks) - 1
    return replace(
        pieces[0], time=spliced.time, tec=tec, azimuth=azimuth, elevation=elevation, arc=arc
    )


def _strands(line: Line, piece: int) -> list[Strand]:
    """A line's arcs. One that begins at exactly zero has had its offset taken away."""
    if line.arc is None:
        return [Strand(line.time, line.tec[None], None, piece)]
    runs = np.split(np.arange(len(line.time)), np.flatnonzero(np.diff(line.arc)) + 1)
    return [
        Strand(line.time[run], line.tec[None, run], line.arc[run[0]], piece, line.tec[run[0]] == 0)
        for run in runs
    ]
