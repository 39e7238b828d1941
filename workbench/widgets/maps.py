"""A widget for the wave in space: from above, in section, and along one line of sight."""

import numpy as np

from workbench.examples.sumatra import FIGURE_3_DELAYS_S
from workbench.geometry import Array
from workbench.io.event import Event
from workbench.model.paper.maps import VerticalMap
from workbench.model.paper.medium import Medium
from workbench.model.paper.section import Section
from workbench.model.paper.wave import Source, Wave
from workbench.plots.basemap import Map
from workbench.plots.style import DIVERGING, GREEN, GREY, tone
from workbench.widgets.panel import Panel, play_button, slider, switch
from workbench.widgets.simulation import source_and_wave, wave_controls

_RADIUS_KM = 1200.0
_NODES = 97
_LEAST_SCALE_TECU = 0.01  # so that an empty map looks empty


class _View:
    """A map of vertical TEC, with its source."""

    def __init__(self, base: Map) -> None:
        self.base, self._tec = base, base.image(np.zeros((_NODES, _NODES)), cmap=DIVERGING)
        self._source = base.plot(*base.middle, "k*", ms=10)

    def show(self, tec: Array, source: Source, title: str) -> float:
        """Draw it on a scale of its own, and return its peak."""
        peak = float(np.abs(tec).max())
        limit = max(peak, _LEAST_SCALE_TECU)
        self._tec.set(data=tec, clim=(-limit, limit))
        self.base.axes.title.set_text(f"{title}, scale ±{limit:.2f} TECU")
        self._source.set_data(*self.base.xy(source.latitude, source.longitude))
        return peak


class MapPanel(Panel):
    """Play the wave through time. The section runs west to east through the source.

    The switch `figure_3` shows the paper's three times at once. `source` and `wave` are as set.
    """

    def __init__(self, event: Event, latitude: float, longitude: float) -> None:
        super().__init__(
            "Model, not data. Red: more electrons; blue: fewer. Dashed: the layer, "
            "h_max ± 2 h_d. Green: the line of sight.",
            4.1,
        )
        self._medium = Medium.from_settings(event.settings, latitude, longitude, event.origin_time)
        self._vertical = VerticalMap(latitude, longitude, self._medium, _RADIUS_KM, _NODES)
        axes = self._axes(0.095, 0.36, 0.19)
        self._view = _View(Map.in_km(axes, (latitude, longitude), _RADIUS_KM))
        self._section = Section(self._medium, _RADIUS_KM)
        top_km = self._section.heights_km[-1]
        cut = self._axes(
            0.56,
            0.42,
            0.62,
            0.97,
            xlabel="x, km east of the source",
            ylabel="Height, km",
            xlim=(-_RADIUS_KM, _RADIUS_KM),
            ylim=(0, top_km),
            facecolor="w",
        )
        self._density = cut.imshow(
            [[0.0]],
            DIVERGING,
            vmin=-1,
            vmax=1,
            origin="lower",
            aspect="auto",
            extent=(-_RADIUS_KM, _RADIUS_KM, 0, top_km),
            interpolation="bilinear",
            interpolation_stage="data",
        )
        layer = self._medium.ionosphere
        cut.hlines(
            layer.peak_height_km + 2 * layer.half_thickness_km * np.array([-1, 1]),
            -_RADIUS_KM,
            _RADIUS_KM,
            GREY,
            "--",
            lw=0.8,
        )
        (self._shell,) = cut.plot([], [], color="k", lw=0.5)
        (self._sight,) = cut.plot([], [], color=GREEN, lw=2)
        self._along = self._axes(
            0.56,
            0.42,
            0.19,
            0.47,
            xlabel="t, s",
            ylabel="ΔI, TECU",
            xlim=(0, 1800),
            ylim=(-0.1, 0.1),
        )
        (self._trace,) = self._along.plot([], [], color=GREEN)
        self._now = self._along.axvline(0, color=tone(0), lw=0.8)
        self._one_time = list(self.figure.axes)
        self._three = [self._small_map(index) for index in range(len(FIGURE_3_DELAYS_S))]
        time = slider("time_s", 600.0)
        time.step = 6  # which reaches each of those three
        controls = {
            "time_s": time,
            "station_km": slider("station_km", 600.0),
            "zenith_deg": slider("zenith_deg", -40.0),
        }
        self._start(
            controls
            | wave_controls(Source(latitude, longitude), Wave())
            | {"figure_3": switch("the three times of Fig. 3")},
            play_button(time),
        )

    def _small_map(self, index: int) -> _View:
        axes = self._axes(0.1 + 0.3 * index, 0.285, 0.19, visible=False)
        view = _View(Map.in_km(axes, self._view.base.middle, _RADIUS_KM))
        axes.title.set_size(10)
        if index:
            axes.set(ylabel="", yticklabels=[])
        return view

    def _update(self) -> str:
        self.source, self.wave = source_and_wave(self.values)
        three = self.values["figure_3"]
        if three == self._one_time[0].get_visible():
            for axes in self.figure.axes:
                axes.set_visible(three != (axes in self._one_time))
            self._canvas.invalidate()
        for name in ("time_s", "station_km", "zenith_deg"):
            self._controls[name].disabled = three
        return self._three_times() if three else self._at_one_time()

    def _three_times(self) -> str:
        told = []
        for view, time_s in zip(self._three, FIGURE_3_DELAYS_S, strict=True):
            tec = self._vertical.at(time_s, self.source, [self.wave]).values
            peak = view.show(tec, self.source, f"{time_s:.0f} s")
            told.append(f"{peak:.3f} TECU at {time_s:.0f} s")
        return f"The maps peak at {', '.join(told)}."

    def _at_one_time(self) -> str:
        values, section, source, wave = self.values, self._section, self.source, self.wave
        time_s = values["time_s"]

        def redraw_wave() -> float:
            tec = self._vertical.at(time_s, source, [wave]).values
            self._density.set_data(section.relative_density(time_s, source, wave))
            self._shell.set_data(*section.front_km(time_s, source, wave))
            self._now.set_xdata([time_s] * 2)
            return self._view.show(tec, source, "Vertical TEC")

        def redraw_sight() -> float:
            x_km, times_s, tec = section.line_of_sight(
                values["station_km"], values["zenith_deg"], source, wave
            )
            self._sight.set_data(x_km, section.heights_km)
            self._trace.set_data(times_s, tec)
            peak = float(np.abs(tec).max())
            # The scale only grows, so that a line which sees nothing looks flat.
            if peak > self._along.get_ylim()[1]:
                self._along.set_ylim(-1.5 * peak, 1.5 * peak)
            return peak

        map_peak = self._remember("wave", (time_s, source, wave), redraw_wave)
        peak = self._remember(
            "sight", (values["station_km"], values["zenith_deg"], source, wave), redraw_sight
        )
        radii = "R_w = {:.0f}, R_l = {:.0f}, R_u = {:.0f} km".format(*wave.radii_km(time_s))
        return (
            f"{radii}. The map peaks at {map_peak:.3f} TECU, "
            f"and the line of sight at {peak:.3f} TECU."
        )
