"""A widget for the waveform fit: move its source by hand, and take stations away."""

from typing import Any

import numpy as np

from workbench.errors import InputError
from workbench.geometry import from_local, line_ends
from workbench.locate.likelihood import Likelihood
from workbench.model.added.fitted_source import FittedSource
from workbench.pipeline.methods import refit, solve
from workbench.pipeline.result import Result
from workbench.plots.basemap import Map
from workbench.plots.style import GREY, RED
from workbench.plots.waveform import draw_probability
from workbench.solution import Solution
from workbench.widgets.panel import Panel, Switches, place_sliders, slider
from workbench.widgets.traces import TraceView

# The map's half-width: in semi-major axes of the first fit, and its limits. It stays as it is, so
# that a wider ellipse looks wider, until one no longer fits in.
_VIEW_AXES, _VIEW_KM = 4.0, (250.0, 2000.0)
_OF_THE_SOURCE = (
    "latitude",
    "longitude",
    "start_s",
    "radius_km",
    "period_s",
    "length_km",
    "strike_deg",
)


class WaveformPanel(Panel):
    """Click or drag on the map, or move the sliders; the fitted series follow.

    Switching a station runs the fit again, and `solution` is the latest. The size is the full
    wave's `radius_km`, or the `period_s` of a wave from a point. A `length_km` of 0 is a round
    source. Half a turn of `strike_deg` swaps a fault's ends and its sides.
    """

    def __init__(self, result: Result) -> None:
        if result.series is None:
            raise InputError(f"this panel needs series, and {result.event.name} has picks alone")
        epicenter = " Diamond: the epicenter." if result.event.epicenter else ""
        super().__init__(
            "Blue: 50, 80, 95 and 99% of the probability. Dashed: the ellipse from all stations. "
            f"Bar: the rupture. Cross: a responding line. Circle: a silent one.{epicenter} "
            f"{result.event.provenance}",
            4.3,
        )
        self._event, self._series = result.event, result.series
        whole = result.solutions.get("waveform")
        if whole is None or whole.probability is None or "search_middle" not in whole.parameters:
            whole = solve("waveform", result.event, result.series, result.picks)
        self.solution: Solution = whole
        self._whole = whole
        # Only these lines, or else others would step in for those that are switched off.
        self._picks = result.picks.isel(line=np.isin(result.picks["line"], list(whole.times_s)))
        stations = np.unique(self._picks["station"].values).tolist()
        self._fits = {tuple(stations): whole}
        self._stations: tuple[str, ...] | None = None
        self._new_map(whole)
        axes = self._axes(0.575, 0.41, 0.22, 0.925)
        self._traces = TraceView(axes, self._canvas, "data", "fitted")
        controls = {
            **place_sliders(*whole.place),
            "start_s": slider("start_s", 0.0),
            "radius_km": slider("radius_km", 30.0),
            "period_s": slider("period_s", 240.0),
            "length_km": slider("length_km", 0.0),
            "strike_deg": slider("strike_deg", 0.0),
            "first_line": self._traces.pages,
            "stations": Switches(stations),
        }
        controls["stations"].layout.order = "1"  # below the button
        self._start(controls, self._button("Best fit", self._go_to_best))

    def _new_map(self, whole: Solution) -> None:
        self._view_km = np.clip(_VIEW_AXES * whole.ellipse.semi_major_km, *_VIEW_KM)
        axes = self._axes(0.095, 0.36, 0.22, 0.925)
        self._map = base = Map.in_km(axes, whole.place, max(_VIEW_KM), land=True)
        base.plot(*whole.ellipse.outline(*whole.place), "--", color=GREY, lw=1)
        self._bands: Any = None
        self._ellipse = base.plot(*whole.place, color=RED, lw=1.5)
        self._responding = base.plot(*whole.place, "k+", ms=7)
        self._silent = base.plot(*whole.place, "o", color="0.35", mfc="none", ms=5)
        if self._event.epicenter:
            base.plot(*self._event.epicenter, "kD", ms=5, mec="w")
        self._fault = base.plot(*whole.place, color="k", lw=3, solid_capstyle="butt", zorder=5)
        self._source = base.plot(*whole.place, "*", color=RED, mec="w", ms=15, zorder=6)
        self._on_click(
            axes,
            lambda x_km, y_km: self._move_source(*from_local(x_km, y_km, *base.middle)),
            drag=True,
        )

    def _refit(self, stations: tuple[str, ...]) -> None:
        """Fit these stations, unless that was done before, and show their map."""
        picks = self._picks.isel(line=np.isin(self._picks["station"].values, stations))
        if stations not in self._fits:
            self._say(f"Fitting {len(stations)} stations anew, which takes some seconds…")
            self._fits[stations] = refit(self._event, self._series, picks, self._whole)
        self._stations, self.solution = stations, self._fits[stations]
        solution, base = self.solution, self._map
        if self._bands is not None:
            self._bands.remove()
        self._bands = draw_probability(base, solution)
        outline_km = base.xy(*solution.ellipse.outline(*solution.place))
        self._ellipse.set_data(*outline_km)
        view_km = np.clip(1.1 * np.abs(outline_km).max(), self._view_km, max(_VIEW_KM))
        base.axes.set(xlim=(-view_km, view_km), ylim=(-view_km, view_km))
        x, y = base.xy(picks["latitude"].values, picks["longitude"].values)
        used = picks["used"].values
        self._responding.set_data(x[used], y[used])
        self._silent.set_data(x[~used], y[~used])
        self._likelihood = Likelihood.of_solution(self._event, self._series, solution)
        self._best = FittedSource.from_solution(solution, self._event.origin_time)
        self._lines = self._best.sightlines(self._likelihood.sights)
        self._least_cost = self._likelihood.cost(self._best.tec(self._lines))
        self._traces.set_lines(sorted(solution.times_s, key=solution.times_s.__getitem__))
        self._go_to_best()
        self._canvas.invalidate()

    def _blank(self) -> None:
        self._stations = None
        self._traces.hide_model()
        for artist in (self._ellipse, self._fault, self._source, self._responding, self._silent):
            artist.set_data([], [])
        if self._bands is not None:
            self._bands.set_visible(False)

    def _go_to_best(self) -> None:
        best = self._best.values
        self._move_source(best["latitude"], best["longitude"])
        self.set(length_km=best["length_km"], strike_deg=best["strike_deg"])
        has_radius = "radius_km" in best
        self._controls["radius_km"].layout.display = None if has_radius else "none"
        self._controls["period_s"].layout.display = "none" if has_radius else None
        if has_radius:
            self.set(start_s=best["start_s"], radius_km=best["radius_km"])
        else:
            self.set(start_s=best["start_s"], period_s=best["period_s"])

    def _update(self) -> str:
        if self.values["stations"] != self._stations:
            self._refit(self.values["stations"])
        values = self.values
        source = self._best.changed(**{name: values[name] for name in _OF_THE_SOURCE})
        tec, likelihood = source.tec(self._lines), self._likelihood
        self._source.set_data(*self._map.xy(values["latitude"], values["longitude"]))
        place = values["latitude"], values["longitude"]
        ends = line_ends(place, values["length_km"], values["strike_deg"])
        self._fault.set_data(*self._map.xy(*ends))
        self._traces.draw_fitted(likelihood.fitted(tec), self._event.origin_time)
        ellipse = self.solution.ellipse
        return " ".join(
            [
                f"This source explains {likelihood.explained(tec):.0%} of the signal, and its "
                f"misfit is {likelihood.cost(tec) - self._least_cost:+.1f} from the best fit's. "
                f"With {len(values['stations'])} stations the 95% ellipse is "
                f"{ellipse.semi_major_km:.0f} × {ellipse.semi_minor_km:.0f} km.",
                *self.solution.warnings,
            ]
        )
