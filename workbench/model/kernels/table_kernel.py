"""The line integral through a tabulated wave, compiled. All arrays are float32.

The geometry of a source and a line is worked out once, and then serves many variants of the wave.
"""

import numpy as np

from workbench.constants import EARTH_RADIUS_KM
from workbench.geometry import Array
from workbench.model.added.fullwave import RANGE_STEP_KM
from workbench.model.kernels.compiled import compiled
from workbench.model.kernels.lanes import LANES, weighted_sum

_COLUMNS_PER_RADIAN = np.float32(EARTH_RADIUS_KM / RANGE_STEP_KM)
_ONE, _ARC, _TINY = np.array([1, 1 / 24, 1e-12], np.float32)
# The rows of `nodes`.
UP, FIELD, ACROSS, DIP, BOTH, LENGTH = 0, 3, 6, 9, 10, 11


@compiled(nogil=True, error_model="numpy")
def integrate(feet: Array, nodes: Array, wave: Array, result: Array, first: int) -> None:
    """Put the disturbed TEC at one time in `result` (line, source, variant), from `first` on.

    `result` is left as it is where the wave has not arrived.

    feet (source, 3): unit vectors
    nodes (line, quantity, height): see `Sightlines`
    wave (height, range, term, variant): one term, or the three of `Sightlines`
    """
    heights, ranges, terms, variants = wave.shape
    # A copy that starts on a line of the cache, with room for lanes beyond the last variant.
    table = np.empty(wave.size + 2 * LANES, np.float32)
    table = table[(LANES - table.ctypes.data // 4 % LANES) % LANES :]
    for entry, value in enumerate(wave.ravel()):
        table[entry] = value
    table[wave.size :] = 0
    # For each height: where its nearer range lies in the table, and the weights of both ranges.
    firsts, weights = np.empty(heights, np.uint32), np.empty((6, heights), np.float32)
    total, last = np.empty(LANES, np.float32), np.float32(ranges - 1.001)
    for line in range(len(nodes)):
        node = nodes[line]
        if node[LENGTH, 0] == 0:
            continue
        for source in range(len(feet)):
            sx, sy, sz = feet[source, 0], feet[source, 1], feet[source, 2]
            reached = np.int32(0)
            for z in range(heights):
                dx, dy, dz = node[UP, z] - sx, node[UP + 1, z] - sy, node[UP + 2, z] - sz
                square = dx * dx + dy * dy + dz * dz + _TINY
                per_chord = _ONE / np.sqrt(square)
                place = square * per_chord * (_ONE + _ARC * square) * _COLUMNS_PER_RADIAN
                reached += np.int32(place < last)
                length = node[LENGTH, z] * np.float32(place < last)
                column = np.int32(min(place, last))
                firsts[z] = (z * ranges + column) * terms * variants
                far = (place - np.float32(column)) * length
                near = length - far
                field = node[FIELD, z] * dx + node[FIELD + 1, z] * dy + node[FIELD + 2, z] * dz
                across = node[ACROSS, z] * dx + node[ACROSS + 1, z] * dy + node[ACROSS + 2, z] * dz
                stretch = across * field * per_chord * per_chord
                tilt, flare = across * per_chord * node[DIP, z], node[BOTH, z] - stretch
                weights[0, z] = near if terms == 1 else near * stretch
                weights[1, z] = far if terms == 1 else near * tilt
                weights[2, z], weights[3, z] = near * flare, far * stretch
                weights[4, z], weights[5, z] = far * tilt, far * flare
            for lane in range(0, variants if reached else 0, LANES):
                if terms == 1:
                    weighted_sum(total, table[lane:], firsts, weights, 2, variants)  # type: ignore[call-arg]
                else:
                    weighted_sum(total, table[lane:], firsts, weights, 6, variants)  # type: ignore[call-arg]
                for v in range(min(LANES, variants - lane)):
                    result[line, source, np.uint64(first + lane + v)] = total[v]


@compiled(nogil=True)
def blend(frames: Array, chosen: Array, shares: Array, weight: Array) -> Array:
    """A table (height, range, term, variant) of weighted sums of eight frames each.

    frames (frame, height, range × term); chosen and shares (variant, 8)
    weight (height, range, variant), for the first ranges only
    """
    heights, ranges, variants = weight.shape
    table = np.empty((heights, ranges, 3, variants), np.float32)
    mixed = np.empty((variants, 3 * ranges), np.float32)
    for z in range(heights):
        mixed[:] = 0
        for v in range(variants):
            for k in range(0, 8, 2):
                one, other = chosen[v, k], chosen[v, k + 1]
                a, b = shares[v, k], shares[v, k + 1]
                for entry in range(3 * ranges):
                    mixed[v, entry] += a * frames[one, z, entry] + b * frames[other, z, entry]
        for j in range(ranges):
            for term in range(3):
                column = np.uint64(3 * j + term)
                for v in range(variants):
                    table[z, j, term, v] = weight[z, j, v] * mixed[v, column]
    return table
