"""ΔI^m and its t_max (Section 4): the forward model, treated just as the recordings were."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from workbench.geometry import Array
from workbench.model.paper.forward import ForwardModel
from workbench.model.paper.medium import Medium
from workbench.model.paper.wave import Source, Wave
from workbench.model.sights import Sights
from workbench.settings import Settings
from workbench.signals.delays import maximum
from workbench.signals.filters import filter_matrices, for_modelling
from workbench.signals.picking import TAIL_S, peak_window


class Simulator:
    """Synthetic series of some lines. `observed` holds theirs as (line, time), at `time_s`."""

    def __init__(
        self,
        series: xr.Dataset,
        lines: Sequence[str],
        origin_time: np.datetime64,
        settings: Settings,
        medium: Medium,
        heights_km: Array | None = None,
    ) -> None:
        first_s, last_s = settings.picking.window_s
        # The filter reaches beyond the times at which a t_max may lie.
        span_s = first_s - TAIL_S, last_s + 2 * TAIL_S
        chosen = series.sel(line=list(lines))
        self.series = for_modelling(chosen, origin_time, span_s, settings.series)
        self.model = ForwardModel(Sights.from_series(self.series, origin_time), medium, heights_km)
        self.time_s = self.model.sights.time_s
        self.observed = np.nan_to_num(self.series["dtec"].values)
        self._filters = filter_matrices(self.series, settings.series).astype(np.float32)
        self._may_peak = peak_window(self.series, origin_time, settings)

    def filtered(self, tec: Array) -> Array:
        """TEC (line, time, ...) through each line's filter, as (line, candidate, time)."""
        lines, times = self.observed.shape
        return np.swapaxes(tec.reshape(lines, times, -1), 1, 2) @ self._filters

    def synthetic(self, source: Source, waves: Sequence[Wave]) -> Array:
        """ΔI^m of one source, as (line, time)."""
        return self.filtered(self.model.disturbance(source, waves))[:, 0]

    def maxima_s(self, filtered: Array) -> Array:
        """t_max of series (line, time), or of series (line, candidate, time)."""
        may_peak = self._may_peak if filtered.ndim == 2 else self._may_peak[:, None]
        peak_s, _ = maximum(filtered, self.time_s, may_peak)
        return peak_s
