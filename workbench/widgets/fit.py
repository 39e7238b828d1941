"""A widget for the space-time fit."""

from typing import Any

import numpy as np
import xarray as xr

from workbench.geometry import from_local, to_local
from workbench.io.event import Event
from workbench.locate.front import FrontFit
from workbench.locate.paper.spacetime import (
    best_front,
    delay_front,
    delay_residuals_s,
    misfit_s,
    rms_s,
)
from workbench.locate.selection import require_lines
from workbench.pipeline.methods import solve
from workbench.plots.basemap import Map, extent_of
from workbench.plots.maps import draw_network
from workbench.plots.style import BLUE, GREY, MISFIT, RED, tone
from workbench.plots.traces import describe_gain, time_limits_s
from workbench.signals.delays import relative_to_reference, used_picks
from workbench.signals.stack import phased_sum
from workbench.solution import Solution
from workbench.widgets.panel import Panel, place_sliders, slider, switch

_NODES = 61


class FitPanel(Panel):
    """Drag V and the source, or click the map; ε, the residuals and the phased sum follow."""

    def __init__(self, event: Event, series: xr.Dataset | None, picks: xr.Dataset) -> None:
        super().__init__(event.provenance, 4.7)
        self._event, self._series, self._picks = event, series, used_picks(picks)
        require_lines(self._picks, "the fit")
        places = self._picks["latitude"].values, self._picks["longitude"].values
        self._reference = places[0][0], places[1][0]
        self._fronts = {
            exact: delay_front(
                picks, event.origin_time, event.settings.picking.shell_height_km, exact
            )
            for exact in (False, True)
        }
        best = self._best(exact=False)
        self._map = Map.in_km(self._axes(0.09, 0.37, 0.245), *extent_of(*places))
        x_km, y_km = to_local(*self._map.grid(_NODES), *self._reference)
        self._nodes_km = x_km.ravel(), y_km.ravel()
        least_s = max(
            float(
                misfit_s(self._fronts[False], *self._nodes_km, np.array([best["speed_m_s"]])).min()
            ),
            20,
        )
        self._surface = self._map.image(
            np.zeros((_NODES, _NODES)), cmap=MISFIT, vmin=0.8 * least_s, vmax=5 * least_s
        )
        self._map.axes.title.set_text("ε at this V, s")
        self.figure.colorbar(
            self._surface,
            self._axes(0.465, 0.012, 0.245),
            ticks=np.round(least_s * np.array([1, 3, 4.8]), -1),
        )
        draw_network(self._map, event, picks)
        self._ellipse = self._map.plot(
            *self._reference, color=RED, lw=1.3, label="best fit's 95% ellipse"
        )
        self._solutions: dict[bool, Solution] = {}
        self._source = self._map.plot(
            *self._reference, "*", color=RED, mec="w", ms=15, zorder=6, label="your source"
        )
        look: dict[str, Any] = {
            "fontsize": 9,
            "facecolor": "w",
            "labelcolor": "k",
            "edgecolor": "w",
            "ncols": 5,
        }
        handles = self._map.axes.get_legend_handles_labels()
        self.figure.legend(*handles, loc="lower center", bbox_to_anchor=(0.5, 0.065), **look)
        self._on_click(
            self._map.axes,
            lambda x_km, y_km: self._move_source(*from_local(x_km, y_km, *self._map.middle)),
        )
        self._delays_s = delays_s = relative_to_reference(picks)["delay_s"].values
        residuals = self._axes(
            0.63,
            0.35,
            0.7,
            0.97,
            xlabel="Picked delay Δτ, s",
            ylabel="Residual, s",
        )
        self._range_s = 5 * least_s
        residuals.axhline(0, color=GREY, lw=0.6)
        (self._residuals,) = residuals.plot(
            delays_s, 0 * delays_s, "o", color=BLUE, ms=5 if len(delays_s) < 50 else 2
        )
        total = self._axes(
            0.63,
            0.35,
            0.245,
            0.56,
            xlabel="Time at the reference line, s",
            ylabel="Sum, TECU",
            xlim=time_limits_s(event),
        )
        (self._sum,) = total.plot([], [], color=tone(0), lw=1, label="your delays")
        if series is None:
            total.text(0.5, 0.5, "No series to sum", ha="center", transform=total.transAxes)
        else:
            ideal = phased_sum(series, picks, event.origin_time)
            total.plot(ideal.time_s, ideal.total_tecu, color=tone(0.7), zorder=1, label="picked")
            total.legend(loc="upper left", fontsize=8, frameon=False, handlelength=1)
        controls = {
            "speed_m_s": slider("speed_m_s", best["speed_m_s"]),
            **place_sliders(best["latitude"], best["longitude"]),
            "exact": switch("exact delay"),
        }
        self._start(controls, self._button("Best fit", self._go_to_best))

    def _best(self, exact: bool) -> dict[str, float]:
        best = best_front(self._fronts[exact], self._event.settings.search)
        latitude, longitude = from_local(best.x_km, best.y_km, *self._reference)
        return {
            "speed_m_s": float(best.speed_m_s),
            "latitude": float(latitude),
            "longitude": float(longitude),
        }

    def _solution(self, exact: bool) -> Solution:
        if exact not in self._solutions:
            method = "space-time-exact" if exact else "space-time"
            self._solutions[exact] = solve(method, self._event, None, self._picks)
        return self._solutions[exact]

    def _go_to_best(self) -> None:
        best = self._best(self.values["exact"])
        self._move_source(best["latitude"], best["longitude"])
        self.set(speed_m_s=best["speed_m_s"])

    def _update(self) -> str:
        values = self.values
        front, speed_m_s = self._fronts[values["exact"]], values["speed_m_s"]

        def redraw_surface() -> None:
            self._surface.set_data(
                misfit_s(front, *self._nodes_km, np.array([speed_m_s])).reshape(_NODES, _NODES)
            )

        self._remember("surface", (values["exact"], speed_m_s), redraw_surface)
        place = values["latitude"], values["longitude"]
        x_km, y_km = to_local(*place, *self._reference)
        residuals_s = delay_residuals_s(front, FrontFit(float(x_km), float(y_km), speed_m_s))
        epsilon_s = rms_s(residuals_s)
        self._source.set_data(*self._map.xy(*place))
        self._residuals.set_ydata(residuals_s)
        # In doublings, since new ticks slow the redraw.
        doublings = max(np.ceil(np.log2(1.1 * np.abs(residuals_s).max() / self._range_s + 1e-9)), 0)
        self._residuals.axes.set_ylim(np.array([-1, 1]) * self._range_s * 2**doublings)
        best = self._solution(values["exact"])
        self._ellipse.set_data(*self._map.xy(*best.ellipse.outline(*best.place)))
        status = f"ε = {epsilon_s:.1f} s = {epsilon_s / 3600:.4f} h"
        if self._series is None:
            return status
        total = phased_sum(
            self._series, self._picks, self._event.origin_time, self._delays_s - residuals_s
        )
        self._sum.set_data(total.time_s, total.total_tecu)
        status += f". Phased sum: {describe_gain(total)}."
        if not total.why_no_gain and epsilon_s > self._picks["period_s"].median() / 4:
            status += " ε is over a quarter of a period, so the crests meet by chance alone."
        return status
