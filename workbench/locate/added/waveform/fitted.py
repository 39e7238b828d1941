"""A waveform solution's wave, to move by hand and to see from above."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import xarray as xr

from workbench.errors import InputError
from workbench.geometry import Array
from workbench.locate.added.waveform.problem import Problem
from workbench.model.added.fault import Fault
from workbench.model.added.sightlines import Sightlines
from workbench.model.paper.maps import vertical_sights
from workbench.signals.filters import filter_line
from workbench.signals.picking import TAIL_S
from workbench.solution import Solution
from workbench.threads import small_matrices

_MAP_STEP_S = 30.0
# A round source that is given a length becomes one row of patches, which breaks from its middle.
_ROUND = {"strike_deg": 0.0, "length_km": 0.0, "first": 0.0, "width_km": 0.0, "counter": 0.0}


@dataclass(frozen=True, eq=False)
class Comparison:
    """The `measured` and `fitted` series, the share explained, and minus the log likelihood."""

    series: xr.Dataset
    explained: float
    cost: float


class FittedWave:
    """The wave of a solution to these series.

    `best` is the point that fits best: `latitude`, `longitude`, the parameters of its `kind`, and
    those of a `Fault`, whose `length_km` is 0 for a round source.
    The solution's own place is the mean of its map, which is usually near.
    """

    def __init__(self, series: xr.Dataset, origin_time: np.datetime64, solution: Solution) -> None:
        if "best_point" not in solution.parameters:
            raise InputError("this needs a waveform solution that was just fitted")
        self.best: dict[str, float] = _ROUND | solution.parameters["best_point"]
        self._slip = solution.parameters.get("slip", "dip-slip")
        around = solution.parameters.get("search_middle", self.best)  # older files have none
        middle, series = (
            (around["latitude"], around["longitude"]),
            series.sel(line=list(solution.times_s)),
        )
        with small_matrices():
            self._problem = Problem(series, origin_time, solution.settings, middle)
        self._lines = self._problem.trial(solution.parameters["wave"]).lines
        self.kind = self._lines.wave

    def compare(self, **changes: float) -> Comparison:
        """The best point with some values changed; those that its kind lacks have no effect.

        Only the amplitudes are fitted anew.
        """
        misfit, tec = self._problem.misfit, self._tec(self._lines, self.best | changes)
        series = self._problem.beside_measured(tec)
        return Comparison(series, misfit.explained(tec), float(misfit.cost(tec)))

    def vertical_tec(self, latitude: Array, longitude: Array) -> xr.DataArray:
        """What vertical lines at a grid of places would record, filtered as the data were."""
        problem = self._problem
        time_s = np.arange(0.0, problem.misfit.sights.time_s[-1] + TAIL_S, _MAP_STEP_S)
        lines = Sightlines(vertical_sights(latitude, longitude, time_s), self.kind, problem.field)
        tec = self._tec(lines, self.best).T
        tec = tec * problem.misfit.common_amplitude(self._tec(self._lines, self.best))
        dtec = filter_line(tec, np.zeros(len(time_s), int), _MAP_STEP_S, problem.settings.series)
        dims = "y", "x", "time_s"
        return xr.DataArray(dtec.reshape(*latitude.shape, -1), {"time_s": time_s}, dims)

    def _tec(self, lines: Sightlines, point: Mapping[str, float]) -> Array:
        variant = np.array([point[name] for name in self.kind.ranges])
        place = point["latitude"], point["longitude"]
        if not point["length_km"]:
            return lines.tec(np.array(place[:1]), np.array(place[1:]), variant[None])[:, :, 0, 0]
        fault = Fault(self._slip, *(np.array(point[name]) for name in _ROUND))
        return fault.tec(lines, place, variant)
