"""The line integral through a tabulated wave, compiled. All values are float32.

The geometry of a source and a line is worked out once, and then serves a variant of the wave in
each of the `LANES`.
"""

from typing import Any

import numpy as np
from numba import njit

from workbench.geometry import Array
from workbench.model.kernels.compiled import compiled
from workbench.model.kernels.lanes import (
    LANES,
    aligned,
    filled,
    floor,
    load,
    repeat,
    sqrt,
    store,
    transpose,
)

# Where each quantity begins, in a block of `nodes`.
_UP, _FIELD, _ACROSS, _DIP, _BOTH, _LENGTH, _BLOCK = (LANES * n for n in (0, 3, 6, 9, 10, 11, 12))


@compiled()
def packed(wave: Array) -> Array:
    """A table as `integrate` reads it: aligned, and with zeros for the variants that it lacks."""
    heights, ranges, terms, variants = wave.shape
    if variants == LANES and wave.ctypes.data % (4 * LANES) == 0:
        return wave
    table, given = aligned(heights * ranges * terms * LANES), wave.ravel()
    for entry in range(heights * ranges * terms):
        store(table, entry * LANES, load(wave, entry * LANES) if variants == LANES else filled(0))
        for variant in range(variants % LANES):
            table[entry * LANES + variant] = given[entry * variants + variant]
    return table.reshape(heights, ranges, terms, LANES)


@compiled()
def integrate(
    feet: Array, nodes: Array, wave: Array, ranges_per_radian: float, result: Array, first: int
) -> None:
    """Put the disturbed TEC at one time in `result` (line, source, variant), from `first` on.

    feet (source, 3): unit vectors
    nodes (line, block of heights, quantity, height): see `Sightlines`
    wave (height, range, term, variant): one term, or the three of `Sightlines`; `LANES` at most
    """
    table, (heights, ranges, terms, _) = packed(wave), wave.shape
    blocks, wanted, last = nodes.shape[1], min(LANES, result.shape[2] - first), ranges - 1.001
    # For each height: the nearer range, and the weights of the terms there and at the next range.
    columns, weights = np.empty(blocks * LANES, np.int32), aligned(6 * blocks * LANES)
    total = aligned(LANES)
    for line in range(len(nodes)):
        for source in range(len(feet)):
            for block in range(blocks):
                node, weight = (line * blocks + block) * _BLOCK, 6 * block * LANES
                dx = load(nodes, node + _UP) - feet[source, 0]
                dy = load(nodes, node + _UP + LANES) - feet[source, 1]
                dz = load(nodes, node + _UP + 2 * LANES) - feet[source, 2]
                square = dx * dx + dy * dy + dz * dz + 1e-12
                per_chord = 1 / sqrt(square)
                place = square * per_chord * (1 + square / 24) * ranges_per_radian
                column = floor(min(place, last))
                store(columns, block * LANES, column + (last < place))
                length = load(nodes, node + _LENGTH)
                far = (place - column) * length
                near = length - far
                if terms == 1:
                    store(weights, weight, near)
                    store(weights, weight + LANES, far)
                    continue
                field = _dot(nodes, node + _FIELD, dx, dy, dz) * per_chord
                across = _dot(nodes, node + _ACROSS, dx, dy, dz) * per_chord
                stretch, tilt = across * field, across * load(nodes, node + _DIP)
                flare = load(nodes, node + _BOTH) - stretch
                for row, share in ((0, near), (3, far)):
                    store(weights, weight + row * LANES, share * stretch)
                    store(weights, weight + (row + 1) * LANES, share * tilt)
                    store(weights, weight + (row + 2) * LANES, share * flare)
            a = b = c = filled(0)  # several sums, so that no addition waits for the one before
            for z in range(heights):
                if columns[z] == ranges - 1:
                    continue
                entry = (z * ranges + columns[z]) * terms * LANES
                weight = z + z // LANES * 5 * LANES
                a += _term(weights, weight, table, entry, 0)
                b += _term(weights, weight, table, entry, 1)
                if terms > 1:
                    c += _term(weights, weight, table, entry, 2)
                    a += _term(weights, weight, table, entry, 3)
                    b += _term(weights, weight, table, entry, 4)
                    c += _term(weights, weight, table, entry, 5)
            if wanted == LANES:
                store(result, (line * len(feet) + source) * result.shape[2] + first, a + b + c)
            else:
                store(total, 0, a + b + c)
                for variant in range(wanted):
                    result[line, source, first + variant] = total[variant]


@njit
def _dot(nodes: Array, first: int, x: Any, y: Any, z: Any) -> Any:
    return (
        load(nodes, first) * x + load(nodes, first + LANES) * y + load(nodes, first + 2 * LANES) * z
    )


@njit
def _term(weights: Array, weight: int, table: Array, entry: int, row: int) -> Any:
    return repeat(weights, weight + row * LANES) * load(table, entry + row * LANES)


@compiled()
def blend(
    frames: Array,
    chosen: Array,
    shares: Array,
    growth: Array,
    fade: Array,
    most: Array,
    ranges: int,
) -> Array:
    """A packed table for the first `ranges`: sums of eight frames, times min(growth × fade, most).

    frames (frame, height, range × term), which may have twice the heights of the rest
    chosen and shares (variant, 8)
    growth (height, range, variant); fade (variant); most (height, 1, variant)
    """
    (_, levels, width), heights, entries = frames.shape, len(most), 3 * ranges
    table, square = aligned(heights * entries * LANES), aligned(LANES * LANES)
    mixed = aligned(LANES * entries)
    # The last step overlaps the one before, so as not to read beyond the end.
    steps = np.minimum(np.arange(0, entries, LANES), entries - LANES)
    for z in range(heights):
        for variant in range(LANES):
            for entry in steps:
                total = filled(0)
                for corner in range(8):
                    frame = (chosen[variant, corner] * levels + z * (levels // heights)) * width
                    total += shares[variant, corner] * load(frames, frame + entry)
                store(mixed, variant * entries + entry, total)
        for entry in steps:
            for variant in range(LANES):
                store(square, variant * LANES, load(mixed, variant * entries + entry))
            transpose(square)
            for row in range(LANES):
                grown = load(growth, (z * growth.shape[1] + (entry + row) // 3) * LANES)
                factor = min(grown * load(fade, 0), load(most, z * LANES))
                store(
                    table, (z * entries + entry + row) * LANES, factor * load(square, row * LANES)
                )
    return table.reshape(heights, ranges, 3, LANES)


@compiled()
def sum_rows(rows: Array, chosen: Array, weights: Array) -> Array:
    """Weighted sums (line, sum, time) of `rows` (line, row, time), whose times fill whole lanes.

    chosen and weights (sum, part)
    """
    lines, count, times = rows.shape
    sums = np.empty((lines, len(chosen), times), np.float32)
    for line in range(lines):  # one line's rows stay in the processor's cache
        for one in range(len(chosen)):
            for time in range(0, times, 2 * LANES):
                later = min(time + LANES, times - LANES)
                a = b = filled(0)
                for part in range(chosen.shape[1]):
                    row = (line * count + chosen[one, part]) * times
                    a += weights[one, part] * load(rows, row + time)
                    b += weights[one, part] * load(rows, row + later)
                store(sums, (line * len(chosen) + one) * times + time, a)
                store(sums, (line * len(chosen) + one) * times + later, b)
    return sums
