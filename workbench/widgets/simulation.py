"""A widget for the forward model: modelled series over the data."""

from typing import Any

import numpy as np
import xarray as xr

from workbench.datasets import seconds_after
from workbench.examples.sumatra import EPICENTER, PAPER_SOURCE, PAPER_WAVE
from workbench.geometry import Array, from_local
from workbench.io.event import Event
from workbench.locate.paper.simulation import misfit_s
from workbench.locate.paper.simulator import Simulator
from workbench.locate.selection import modelled_picks
from workbench.model.paper.medium import Medium
from workbench.model.paper.wave import Source, Wave
from workbench.pipeline.methods import simulation_centre, solve
from workbench.plots.basemap import Map, extent_of
from workbench.plots.style import RED, tone
from workbench.plots.traces import time_limits_s
from workbench.widgets.panel import Panel, place_sliders, slider, switch
from workbench.widgets.traces import TraceView

_WAVE = ("speed_m_s", "period_s", "duration_s", "phase_rad")
_FLAT_TECU = 1e-4  # a modelled line with less has not met the wave, and so has no t_max
_LAG_S = np.arange(-600.0, 601.0, 5.0)
_SWITCHES = {
    "refraction": "refraction",
    "chapman": "Chapman layer",
    "n_wave": "N-wave",
    "coupling": "geomagnetic coupling",
}


def wave_controls(source: Source, wave: Wave) -> dict[str, Any]:
    """Sliders for V, the source, T, t_d and φ."""
    sliders = {name: slider(name, getattr(wave, name)) for name in _WAVE}
    return {
        "speed_m_s": sliders["speed_m_s"],
        **place_sliders(source.latitude, source.longitude),
        "height_km": slider("height_km", source.height_km),
        **sliders,
    }


def source_and_wave(values: dict[str, Any]) -> tuple[Source, Wave]:
    """What `wave_controls` are set to."""
    source = Source(values["latitude"], values["longitude"], values["height_km"])
    return source, Wave(
        **{name: values[name] for name in _WAVE},
        pulse="n-wave" if values.get("n_wave") else "packet",
    )


def _to_own_peaks(traces: Array) -> Array:
    """Traces (line, time) that each reach half a row."""
    return 0.5 * traces / np.abs(traces).max(axis=1, keepdims=True, initial=_FLAT_TECU)


class SimulationPanel(Panel):
    """Set the source, the wave and the physics; the synthetic series and ε (Eq. 16) follow."""

    def __init__(self, event: Event, series: xr.Dataset, picks: xr.Dataset) -> None:
        super().__init__(event.provenance, 4.1)
        self._event, self._series, self._picks = event, series, picks
        used, self._warnings = modelled_picks(series, picks, event.settings, "the simulation")
        self._lines, self._picked_s = (
            used["line"].values.tolist(),
            seconds_after(used["time"].values, event.origin_time),
        )
        self._middle = simulation_centre(event, picks)
        axes = self._axes(0.12, 0.57, 0.2, 0.87, xlim=time_limits_s(event))
        (self._picked,) = axes.plot([], [], "v", color=tone(0), ms=5)
        (self._modelled,) = axes.plot([], [], "v", color=RED, mfc="none", ms=5, label="$t_{max}$")
        self._traces = TraceView(
            axes, self._canvas, "reconstructed" if event.reconstructed else "data", "model"
        )
        self._traces.set_lines(self._lines)
        self._new_side_views(used)
        model = event.settings.model
        states = model.refraction, model.layer == "chapman", model.pulse == "n-wave", model.coupling
        controls = wave_controls(Source(*self._middle), PAPER_WAVE) | {
            "first_line": self._traces.pages
        }
        controls |= {
            name: switch(label, state)
            for (name, label), state in zip(_SWITCHES.items(), states, strict=True)
        }
        self._start(
            controls,
            self._button("Paper's values", self._go_to_paper),
            self._button(
                "Best fit", self._go_to_best, "Searching the grid, which takes some seconds…"
            ),
        )

    def _new_side_views(self, used: xr.Dataset) -> None:
        """A map with the source, and the packet that the sliders make."""
        places = np.column_stack(
            [[used["latitude"].values, used["longitude"].values], self._middle]
        )
        self._map = Map(self._axes(0.73, 0.25, 0.47, 0.92), *extent_of(*places))
        self._map.axes.set(xticks=[], yticks=[])
        self._map.axes.set_title("★ source, + pierce points", size=9)
        self._map.plot(*places[:, :-1], "k+", ms=6)
        self._source = self._map.plot(*self._middle, "*", color=RED, mec="w", ms=13)
        self._on_click(
            self._map.axes,
            lambda x_km, y_km: self._move_source(*from_local(x_km, y_km, *self._map.middle)),
        )
        packet = self._axes(
            0.75, 0.21, 0.2, 0.39, xlim=_LAG_S[[0, -1]], ylim=(-1.1, 1.1), yticks=[]
        )
        packet.set(xlabel="Lag τ, s", xticks=[-400, 0, 400])
        packet.set_title("The packet", size=9, pad=2)
        (self._packet,) = packet.plot([], [], color=RED, lw=1.2)

    def _blank(self) -> None:
        self._traces.hide_model()
        self._modelled.set_data([], [])

    def _switched(self) -> Event:
        values = self.values
        return self._event.with_settings(
            refraction=values["refraction"],
            coupling=values["coupling"],
            layer="chapman" if values["chapman"] else "gaussian",
        )

    def _go_to_paper(self) -> None:
        # The paper's source belongs to its own event; any other keeps its place.
        latitude, longitude = (
            (PAPER_SOURCE.latitude, PAPER_SOURCE.longitude)
            if self._middle == EPICENTER
            else self._middle
        )
        self.set(
            latitude=latitude,
            longitude=longitude,
            height_km=0.0,
            **{name: getattr(PAPER_WAVE, name) for name in _WAVE},
            **dict.fromkeys(_SWITCHES, False),
        )

    def _go_to_best(self) -> None:
        """The search of the simulation method, for the packet and physics that are set."""
        values = self.values
        event = self._switched().with_settings(
            pulse=source_and_wave(values)[1].pulse, **{name: values[name] for name in _WAVE[1:]}
        )
        best = solve("simulation", event, self._series, self._picks)
        self._move_source(*best.place)
        self.set(speed_m_s=best.velocity_m_s, height_km=best.parameters["source_height_km"])

    def _new_simulator(self) -> Simulator:
        settings, origin_time = self._switched().settings, self._event.origin_time
        return Simulator(
            self._series,
            self._lines,
            origin_time,
            settings,
            Medium.from_settings(settings, *self._middle, origin_time),
        )

    def _update(self) -> str:
        values = self.values
        simulator = self._remember(
            "simulator",
            [values[name] for name in ("refraction", "chapman", "coupling")],
            self._new_simulator,
        )
        for name in ("duration_s", "phase_rad"):
            self._controls[name].disabled = values["n_wave"]
        source, wave = source_and_wave(values)
        self._packet.set_data(_LAG_S, wave.shape(_LAG_S) / wave.amplitude)
        self._source.set_data(*self._map.xy(source.latitude, source.longitude))
        synthetic = simulator.synthetic(source, [wave])
        flat = np.abs(synthetic).max(axis=1) < _FLAT_TECU
        modelled_s = np.where(flat, np.nan, simulator.maxima_s(synthetic))
        page = self._traces.page
        observed, shown = (_to_own_peaks(tec[page]) for tec in (simulator.observed, synthetic))
        title = "Filtered TEC, each trace scaled to its own peak\n"
        rows = self._traces.draw(simulator.time_s, observed, shown, title)
        self._picked.set_data(self._picked_s[page], rows + 0.6)
        self._modelled.set_data(modelled_s[page], rows + 0.6)
        rms_s, count = misfit_s(self._picked_s - modelled_s), len(self._lines)
        status = f"ε = {rms_s:.1f} s = {rms_s / 3600:.4f} h over {count} lines."
        if flat.any():
            status = (
                f"This wave does not reach {flat.sum()} of the {count} lines in time, so they have "
                "no t_max, and there is no ε."
            )
        return " ".join([status, *self._warnings])
