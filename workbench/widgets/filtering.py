"""A widget for the filter: what it leaves of a line, and what it does to a known packet."""

import numpy as np
import xarray as xr

from workbench.datasets import seconds_after
from workbench.io.event import Event
from workbench.model.paper.wave import Wave
from workbench.plots.style import DTEC_LABEL, GREY, RED, TIME_LABEL, tone
from workbench.plots.traces import time_limits_s
from workbench.signals.filters import filter_line, interval_s
from workbench.widgets.panel import Panel, choice, slider


class FilterPanel(Panel):
    """Choose a line and a filter, and send a test packet through the same filter."""

    def __init__(self, event: Event, series: xr.Dataset) -> None:
        super().__init__(event.provenance, 3.4)
        self._event, self._series, self._step_s = event, series, interval_s(series)
        self._time_s = seconds_after(series["time"].values, event.origin_time)
        self._lag_s = np.arange(-1500.0, 1501.0, self._step_s)
        self._data = self._axes(
            0.09,
            0.46,
            0.24,
            xlabel=TIME_LABEL,
            ylabel=DTEC_LABEL,
            xlim=time_limits_s(event),
        )
        (self._trace,) = self._data.plot([], [], color=tone(0))
        test = self._axes(0.63, 0.35, 0.24, xlabel="Lag, s", xlim=(-600, 600), ylim=(-1.4, 1.9))
        (self._before,) = test.plot([], [], color=GREY, label="test packet")
        (self._after,) = test.plot([], [], "--", color=RED, label="filtered")
        test.legend(ncols=2, fontsize=9, loc="upper center", frameon=False)
        settings = event.settings.series
        strongest = str(
            series["line"].values[np.argmax(series["dtec"].fillna(0).std("time").values)]
        )
        controls = {
            "line": choice("line", series["line"].values.tolist(), strongest),
            "filter": choice("filter", ("detrend", "bandpass"), settings.filter),
            "window_s": slider("window_s", settings.detrend_window_s),
        }
        self._start(
            controls
            | {
                name: slider(name, getattr(Wave, name))
                for name in ("period_s", "duration_s", "phase_rad")
            }
        )

    def _update(self) -> str:
        values = self.values
        settings = self._event.with_settings(
            filter=values["filter"], detrend_window_s=values["window_s"]
        ).settings.series
        self._controls["window_s"].disabled = values["filter"] != "detrend"

        def filtered_line() -> None:
            line = self._series.sel(line=values["line"])
            dtec = filter_line(line["tec"].values, line["arc"].values, self._step_s, settings)
            self._trace.set_data(self._time_s, np.where(line["tec"].notnull(), dtec, np.nan))
            self._data.set_ylim(np.array([-1.1, 1.1]) * max(np.abs(dtec).max(), 1e-3))

        self._remember("line", (values["line"], settings), filtered_line)
        packet = Wave(
            1.0, values["period_s"], values["duration_s"], values["phase_rad"], 1.0
        ).shape(self._lag_s)
        passed = filter_line(packet, np.zeros(len(packet), int), self._step_s, settings)
        self._before.set_data(self._lag_s, packet)
        self._after.set_data(self._lag_s, passed)
        peak = np.nanmax(np.abs(self._trace.get_ydata()), initial=0)
        return (
            f"{values['line']} peaks at {peak:.3f} TECU. The filter passes "
            f"{np.abs(passed).max() / np.abs(packet).max():.1%} of the test packet's peak."
        )
