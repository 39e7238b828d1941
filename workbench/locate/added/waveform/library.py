"""Single patches' TEC on a grid of places and starts, from which a fault's is a quick sum."""

import numpy as np

from workbench.geometry import Array, from_local, single
from workbench.locate.added.waveform.search import Trial
from workbench.model.added.wave_kinds import corners
from workbench.model.kernels.lanes import LANES
from workbench.model.kernels.table_kernel import sum_rows
from workbench.threads import THREADS, in_threads

_CELL_KM, _CELLS = 35.0, 23
# A long fault's ends start this much before and after its middle.
_STARTS, _BEYOND_S = 16, 80.0


class Library:
    """The patches around a round source's point, all with its wave."""

    def __init__(self, trial: Trial, point: Array) -> None:
        self.trial, self.point = trial, point
        self._corner_km = point[:2] - _CELL_KM * (_CELLS - 1) / 2
        places_km = self._corner_km + _CELL_KM * np.indices((_CELLS, _CELLS)).reshape(2, -1).T
        first_s, last_s = trial.lines.wave.ranges["start_s"]
        self._starts_s = np.linspace(first_s - _BEYOND_S, last_s + _BEYOND_S, _STARTS)
        variants = np.tile(trial.variants(point[2:]), (_STARTS, 1))
        variants[:, 0] = self._starts_s

        lines, self._times = len(trial.misfit.share), len(trial.lines.time_s)
        shape = lines, len(places_km), _STARTS, self._times + -self._times % LANES
        rows = np.zeros(shape, np.float32)

        def fill(some: Array) -> None:
            own = slice(some[0], some[-1] + 1)
            latitude, longitude = from_local(places_km[own, 0], places_km[own, 1], *trial.middle)
            tec = trial.coarse.lines.tec(latitude, longitude, variants)
            for line in range(lines):  # one at a time stays in the processor's cache
                rows[line, own, :, : self._times] = np.moveaxis(tec[:, line], 0, -1)

        in_threads(fill, np.array_split(np.arange(len(places_km)), THREADS))
        self._rows = rows.reshape(lines, -1, shape[-1])

    def tec(self, places_km: Array, start_s: Array, motion: Array, nearest: bool) -> Array:
        """The sums (time, line, fault) of patches (fault, patch), whose places are east + i north.

        Each is interpolated on the grid, or else the `nearest` stands for it.
        """
        east_km, north_km = self._corner_km
        position = [
            (places_km.real - east_km) / _CELL_KM,
            (places_km.imag - north_km) / _CELL_KM,
            (start_s - self._starts_s[0]) / (self._starts_s[1] - self._starts_s[0]),
        ]
        shape = _CELLS, _CELLS, _STARTS
        if nearest:
            chosen = np.ravel_multi_index(tuple(np.round(position).astype(int)), shape, mode="clip")
            weights = motion
        else:
            chosen, shares = corners(np.reshape(position, (3, -1)), shape)
            weights = shares * motion.reshape(-1, 1)
        chosen, weights = chosen.reshape(len(motion), -1), weights.reshape(len(motion), -1)
        sums = sum_rows(self._rows, np.ascontiguousarray(chosen), single(weights))
        return np.moveaxis(sums[..., : self._times], -1, 0)
