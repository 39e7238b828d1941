"""The line integral, compiled. `ForwardModel.reference` is the same sum in plain NumPy.

A wave depends on position only through the path from the source. So each node's path is found
once, and then serves many waves, one in each of the `LANES`. They are tabulated as cubic B-splines
of the path, so a dozen bins to a wavelength suffice. All arrays are float32.
"""

import numpy as np
from numba import njit

from workbench.geometry import Array
from workbench.model.kernels.compiled import compiled
from workbench.model.kernels.lanes import LANES, filled, floor, load, repeat, store

EMPTY_BINS = 20  # four for a path beyond the table, and room for the lanes to overrun
_ONE, _HALF = np.array([1, 1 / 2], np.float32)


@njit(inline="always", fastmath=True)
def _ray(rays: Array, part: int, node: int, column: np.float32) -> np.float32:
    place = min(column, np.float32(rays.shape[2] - 2))
    whole = np.uint32(place)
    low = rays[part, node, whole]
    return low + (place - np.float32(whole)) * (rays[part, node, whole + np.uint32(1)] - low)


@compiled()
def integrate(
    feet: Array,
    up: Array,
    field: Array,
    length: Array,
    profile: Array,
    rays: Array,
    columns_per_chord: np.float32,
    bins_per_km: np.float32,
    tables: Array,
    result: Array,
    thread: int,
    threads: int,
) -> None:
    """Add the disturbed TEC to `result` (sample, source, wave); a sample is one line at one time.

    Each `thread` out of so many `threads` takes its own samples.

    feet (source, 3), up and field (sample, 3, node): unit vectors
    length (sample, node): the weight of each node
    profile (term, node): density and, under coupling, its slope
    rays (3, node, chord): see `ray_table`; a chord of the unit sphere is `columns_per_chord` long
    tables (term, time, bin, wave): spline coefficients; bin 1 is at path 0; see `EMPTY_BINS`
    """
    samples, _, nodes = up.shape
    terms, times, bins, waves = tables.shape
    room = nodes + -nodes % LANES
    for sample in range(thread, samples, threads):
        if length[sample, 1] == 0:
            continue
        time = np.int64(sample) % times
        x, y, z = up[sample, 0], up[sample, 1], up[sample, 2]
        chord, place = np.empty(nodes, np.float32), np.zeros(room, np.float32)
        index, shares = np.empty(room, np.int32), np.empty(4 * room, np.float32)
        weight, total = np.zeros((terms, room), np.float32), np.empty(LANES, np.float32)
        weight[:, :nodes] = length[sample] * profile
        for source in range(len(feet)):
            sx, sy, sz = feet[source, 0], feet[source, 1], feet[source, 2]
            for node in range(nodes):
                dx, dy, dz = x[node] - sx, y[node] - sy, z[node] - sz
                chord[node] = np.sqrt(dx * dx + dy * dy + dz * dz)
            for node in range(nodes):
                path_km = _ray(rays, 0, node, chord[node] * columns_per_chord)
                place[node] = min(path_km * bins_per_km, np.float32(bins - EMPTY_BINS))
            for node in range(nodes if terms > 1 else 0):
                bx, by, bz = field[sample, 0, node], field[sample, 1, node], field[sample, 2, node]
                dip = bx * x[node] + by * y[node] + bz * z[node]
                apart = bx * (x[node] - sx) + by * (y[node] - sy) + bz * (z[node] - sz)
                half = _HALF * max(chord[node], np.float32(1e-6))
                away = (_HALF * apart / half - half * dip) / np.sqrt(_ONE - half * half)
                column = chord[node] * columns_per_chord
                along = away * _ray(rays, 1, node, column) + dip * _ray(rays, 2, node, column)
                weight[0, node] = length[sample, node] * profile[0, node] * along * along
                weight[1, node] = length[sample, node] * profile[1, node] * along * dip
            for term in range(terms):
                for node in range(0, room, LANES):
                    whole, w = floor(load(place, node)), load(weight, term * room + node)
                    f = load(place, node) - whole
                    g = 1 - f
                    store(index, node, whole)
                    store(shares, node, w * g * g * g / 6)
                    store(shares, room + node, w * (2 / 3 - f * f * (1 - f / 2)))
                    store(shares, 2 * room + node, w * (2 / 3 - g * g * (1 - g / 2)))
                    store(shares, 3 * room + node, w * f * f * f / 6)
                for wave in range(0, waves, LANES):
                    first = (term * times + time) * bins * waves + wave
                    a = b = c = d = filled(0)
                    for node in range(nodes):
                        entry = first + index[node] * waves
                        a += repeat(shares, node) * load(tables, entry)
                        b += repeat(shares, room + node) * load(tables, entry + waves)
                        c += repeat(shares, 2 * room + node) * load(tables, entry + 2 * waves)
                        d += repeat(shares, 3 * room + node) * load(tables, entry + 3 * waves)
                    store(total, 0, a + b + c + d)
                    for lane in range(min(LANES, waves - wave)):
                        result[sample, source, wave + lane] += total[lane]
