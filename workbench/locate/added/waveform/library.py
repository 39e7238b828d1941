"""Single patches' TEC on a grid of places and starts, from which a fault's is a quick sum."""

import numpy as np

from workbench.geometry import Array, single
from workbench.locate.added.waveform.trial import Trial
from workbench.model.added.wave_kinds import corners
from workbench.model.kernels.lanes import LANES
from workbench.model.kernels.table_kernel import sum_rows
from workbench.model.unknowns import Values, repeated, take
from workbench.threads import THREADS, in_threads

_CELL_KM, _CELLS = 35.0, 23
# A long fault's ends start this much before and after its middle.
_STARTS, _BEYOND_S = 16, 80.0


class Library:
    """The patches around a round source's point, all with its wave."""

    def __init__(self, trial: Trial, point: Values) -> None:
        self.trial, self.point = trial, point
        offsets_km = _CELL_KM * (np.arange(_CELLS) - (_CELLS - 1) / 2)
        first_s, last_s = trial.kind.ranges["start_s"]
        self._axes = {
            "east_km": point["east_km"] + offsets_km,
            "north_km": point["north_km"] + offsets_km,
            "start_s": np.linspace(first_s - _BEYOND_S, last_s + _BEYOND_S, _STARTS),
        }
        places = {
            "east_km": np.repeat(self._axes["east_km"], _CELLS),
            "north_km": np.tile(self._axes["north_km"], _CELLS),
        }
        variants = repeated(trial.kind.variants(point), _STARTS)
        variants["start_s"] = self._axes["start_s"]

        lines, self._times = trial.likelihood.sights.azimuth.shape
        shape = lines, _CELLS**2, _STARTS, self._times + -self._times % LANES
        rows = np.zeros(shape, np.float32)

        def fill(some: Array) -> None:
            own = slice(some[0], some[-1] + 1)
            tec = trial.coarse.lines.tec(*trial.place(take(places, own)), variants)
            for line in range(lines):  # one at a time stays in the processor's cache
                rows[line, own, :, : self._times] = tec[:, :, line]

        in_threads(fill, np.array_split(np.arange(_CELLS**2), THREADS))
        self._rows = rows.reshape(lines, -1, shape[-1])

    def tec(self, patches: Values, motion: Array, nearest: bool) -> Array:
        """The sums (fault, line, time) of patches (fault, patch), each with a place and `start_s`.

        Each is interpolated on the grid, or else the `nearest` stands for it.
        """
        axes = self._axes.items()
        position = [(patches[name] - axis[0]) / (axis[1] - axis[0]) for name, axis in axes]
        shape = tuple(len(axis) for _, axis in axes)
        if nearest:
            chosen = np.ravel_multi_index(tuple(np.round(position).astype(int)), shape, mode="clip")
            weights = motion
        else:
            chosen, shares = corners(np.reshape(position, (3, -1)), shape)
            weights = shares * motion.reshape(-1, 1)
        chosen, weights = chosen.reshape(len(motion), -1), weights.reshape(len(motion), -1)
        sums = sum_rows(self._rows, np.ascontiguousarray(chosen), single(weights))
        return np.swapaxes(sums[..., : self._times], 0, 1)
