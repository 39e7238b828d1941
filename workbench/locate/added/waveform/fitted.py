"""A waveform solution's wave, to move by hand and to see from above."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import xarray as xr

from workbench.errors import InputError
from workbench.geometry import Array
from workbench.locate.added.waveform.problem import Problem
from workbench.model.added.sightlines import Sightlines
from workbench.model.paper.maps import vertical_sights
from workbench.signals.filters import filter_line
from workbench.signals.picking import TAIL_S
from workbench.solution import Solution

_MAP_STEP_S = 15.0


@dataclass(frozen=True, eq=False)
class Comparison:
    """The `measured` and `fitted` series, the share explained, and minus the log likelihood."""

    series: xr.Dataset
    explained: float
    cost: float


class FittedWave:
    """The wave of a solution to these series.

    `best` is the point that fits best: `latitude`, `longitude`, and the parameters of its `kind`.
    The solution's own place is the mean of its map, which is usually near.
    """

    def __init__(self, series: xr.Dataset, origin_time: np.datetime64, solution: Solution) -> None:
        if "best_point" not in solution.parameters:
            raise InputError("this needs a waveform solution that was just fitted")
        self.best: dict[str, float] = dict(solution.parameters["best_point"])
        around = solution.parameters.get("search_middle", self.best)  # older files have none
        middle, series = (
            (around["latitude"], around["longitude"]),
            series.sel(line=list(solution.times_s)),
        )
        self._problem = Problem(series, origin_time, solution.settings, middle)
        self._lines = self._problem.trial(solution.parameters["wave"]).lines
        self.kind = self._lines.wave

    def compare(self, **changes: float) -> Comparison:
        """The best point with some values changed; those that its kind lacks have no effect.

        Only the amplitudes are fitted anew.
        """
        misfit, tec = self._problem.misfit, self._tec(self.best | changes)
        fitted, explained = misfit.fitted(tec)
        return Comparison(self._problem.beside_measured(fitted), explained, float(misfit.cost(tec)))

    def vertical_tec(self, latitude: Array, longitude: Array) -> xr.DataArray:
        """What vertical lines at a grid of places would record, filtered as the data were."""
        problem = self._problem
        time_s = np.arange(0.0, problem.misfit.sights.time_s[-1] + TAIL_S, _MAP_STEP_S)
        lines = Sightlines(vertical_sights(latitude, longitude, time_s), self.kind, problem.field)
        tec = lines.tec(*self._source(self.best))[:, :, 0, 0].T
        tec = tec * problem.misfit.common_amplitude(self._tec(self.best))
        dtec = filter_line(tec, np.zeros(len(time_s), int), _MAP_STEP_S, problem.settings.series)
        dims = "y", "x", "time_s"
        return xr.DataArray(dtec.reshape(*latitude.shape, -1), {"time_s": time_s}, dims)

    def _source(self, point: Mapping[str, float]) -> tuple[Array, Array, Array]:
        variant = [point[name] for name in self.kind.ranges]
        return np.array([point["latitude"]]), np.array([point["longitude"]]), np.array([variant])

    def _tec(self, point: Mapping[str, float]) -> Array:
        return self._lines.tec(*self._source(point))[:, :, 0, 0]
