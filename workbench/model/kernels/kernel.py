"""The line integral, compiled. `ForwardModel.reference` is the same sum in plain NumPy.

A wave depends on position only through the path from the source. So the electrons along a line
of sight are sorted once into bins of path, and every wave then costs one short dot product.
The bins are cubic B-splines, so a dozen to a wavelength suffice. All arrays are float32.
"""

import numpy as np
from numba import njit, prange

from workbench.constants import EARTH_RADIUS_KM
from workbench.geometry import Array
from workbench.model.added.atmosphere import CHORD_STEP_KM
from workbench.model.kernels.compiled import compiled

_COLUMNS_PER_CHORD = np.float32(EARTH_RADIUS_KM / CHORD_STEP_KM)
_ZERO, _ONE, _HALF, _SIXTH, _TWO_THIRDS = np.array([0, 1, 1 / 2, 1 / 6, 2 / 3], np.float32)


@njit(inline="always", fastmath=True)
def _ray(rays: Array, part: int, node: int, chord: np.float32) -> np.float32:
    place = min(chord * _COLUMNS_PER_CHORD, np.float32(rays.shape[2] - 2))
    whole = np.uint32(place)
    low = rays[part, node, whole]
    return low + (place - np.float32(whole)) * (rays[part, node, whole + np.uint32(1)] - low)


@compiled(parallel=True, nogil=True)
def integrate(
    feet: Array,
    up: Array,
    field: Array,
    length: Array,
    profile: Array,
    rays: Array,
    bins_per_km: np.float32,
    tables: Array,
) -> Array:
    """Disturbed TEC as (sample, source, wave), where a sample is one line at one time.

    feet (source, 3), up and field (sample, 3, node): unit vectors
    length (sample, node): the weight of each node
    profile (term, node): density and, under coupling, its slope
    rays (3, node, chord): see `ray_table`
    tables (term, time, wave, bin): spline coefficients; bin 1 is at path 0
    """
    samples, _, nodes = up.shape
    terms, times, waves, bins = tables.shape
    result = np.zeros((samples, len(feet), waves), np.float32)
    for sample in prange(samples):
        if length[sample, 1] == 0:
            continue
        time = np.int64(sample) % times
        x, y, z = up[sample, 0], up[sample, 1], up[sample, 2]
        chord, place = np.empty(nodes, np.float32), np.empty(nodes, np.float32)
        index, shares = np.empty(nodes, np.uint32), np.empty((4, nodes), np.float32)
        weight, content = length[sample] * profile, np.zeros(bins, np.float32)
        for source in range(len(feet)):
            sx, sy, sz = feet[source, 0], feet[source, 1], feet[source, 2]
            for node in range(nodes):
                dx, dy, dz = x[node] - sx, y[node] - sy, z[node] - sz
                chord[node] = np.sqrt(dx * dx + dy * dy + dz * dz)
            for node in range(nodes):
                place[node] = min(
                    _ray(rays, 0, node, chord[node]) * bins_per_km, np.float32(bins - 4)
                )
            for node in range(nodes if terms > 1 else 0):
                bx, by, bz = field[sample, 0, node], field[sample, 1, node], field[sample, 2, node]
                dip = bx * x[node] + by * y[node] + bz * z[node]
                apart = bx * (x[node] - sx) + by * (y[node] - sy) + bz * (z[node] - sz)
                half = _HALF * max(chord[node], np.float32(1e-6))
                away = (_HALF * apart / half - half * dip) / np.sqrt(_ONE - half * half)
                along = away * _ray(rays, 1, node, chord[node]) + dip * _ray(
                    rays, 2, node, chord[node]
                )
                weight[0, node] = length[sample, node] * profile[0, node] * along * along
                weight[1, node] = length[sample, node] * profile[1, node] * along * dip
            low, high = np.uint32(bins), np.uint32(0)
            for node in range(nodes):
                index[node] = np.int32(place[node])
                low, high = min(low, index[node]), max(high, index[node])
            for term in range(terms):
                for node in range(nodes):
                    f = place[node] - np.floor(place[node])
                    g, w = _ONE - f, weight[term, node]
                    shares[0, node] = w * _SIXTH * g * g * g
                    shares[1, node] = w * (_TWO_THIRDS - f * f * (_ONE - _HALF * f))
                    shares[2, node] = w * (_TWO_THIRDS - g * g * (_ONE - _HALF * g))
                    shares[3, node] = w * _SIXTH * f * f * f
                for share in range(np.uint64(4)):
                    for node in range(nodes):
                        content[index[node] + share] += shares[share, node]
                # Whole vector registers; the bins beyond `high` are empty.
                first = np.uint64(low)
                stop = np.uint64(min(np.int64(low) + (np.int64(high) - low + 35) // 32 * 32, bins))
                for wave in range(waves):
                    total = _ZERO
                    for entry in range(first, stop):
                        total += content[entry] * tables[term, time, wave, entry]
                    result[sample, source, wave] += total
                for entry in range(first, stop):
                    content[entry] = _ZERO
    return result
