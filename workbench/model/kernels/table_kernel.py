"""The line integral through a tabulated wave, compiled. All arrays are float32.

The geometry of a source and a line is worked out once, and then serves many variants of the wave.
"""

import numpy as np

from workbench.constants import EARTH_RADIUS_KM
from workbench.geometry import Array
from workbench.model.added.fullwave import RANGE_STEP_KM
from workbench.model.kernels.compiled import compiled

_COLUMNS_PER_RADIAN = np.float32(EARTH_RADIUS_KM / RANGE_STEP_KM)
_ONE, _ARC, _TINY = np.array([1, 1 / 24, 1e-12], np.float32)
# The rows of `nodes`.
UP, FIELD, ACROSS, DIP, BOTH, LENGTH = 0, 3, 6, 9, 10, 11


@compiled(nogil=True, error_model="numpy")
def integrate(feet: Array, nodes: Array, wave: Array, result: Array, first: int) -> None:
    """Put the disturbed TEC at one time in `result` (line, source, variant), from `first` on.

    feet (source, 3): unit vectors
    nodes (line, quantity, height): see `Sightlines`
    wave (height, range, term, variant): one term, or the three of `Sightlines`
    """
    heights, ranges, terms, variants = wave.shape
    place, weight = np.empty(heights, np.float32), np.empty((3, heights), np.float32)
    total = np.empty(variants, np.float32)
    for line in range(len(nodes)):
        node = nodes[line]
        if node[LENGTH, 0] == 0:
            continue
        for source in range(len(feet)):
            sx, sy, sz = feet[source, 0], feet[source, 1], feet[source, 2]
            for z in range(heights):
                dx, dy, dz = node[UP, z] - sx, node[UP + 1, z] - sy, node[UP + 2, z] - sz
                square = dx * dx + dy * dy + dz * dz + _TINY
                chord = np.sqrt(square)
                place[z] = chord * (_ONE + _ARC * square) * _COLUMNS_PER_RADIAN
                field = node[FIELD, z] * dx + node[FIELD + 1, z] * dy + node[FIELD + 2, z] * dz
                across = node[ACROSS, z] * dx + node[ACROSS + 1, z] * dy + node[ACROSS + 2, z] * dz
                weight[0, z] = across * field / square
                weight[1, z] = across / chord * node[DIP, z]
                weight[2, z] = node[BOTH, z] - weight[0, z]
            total[:] = 0
            for z in range(heights):
                if place[z] >= ranges - 1:
                    continue
                j = np.uint32(place[z])
                k = j + np.uint32(1)
                far = (place[z] - np.float32(j)) * node[LENGTH, z]
                near = node[LENGTH, z] - far
                if terms == 1:
                    for v in range(variants):
                        total[v] += near * wave[z, j, 0, v] + far * wave[z, k, 0, v]
                    continue
                a, b, c = weight[0, z], weight[1, z], weight[2, z]
                for v in range(variants):
                    total[v] += near * (
                        a * wave[z, j, 0, v] + b * wave[z, j, 1, v] + c * wave[z, j, 2, v]
                    ) + far * (a * wave[z, k, 0, v] + b * wave[z, k, 1, v] + c * wave[z, k, 2, v])
            for v in range(variants):
                result[line, source, np.uint64(first + v)] = total[v]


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
