"""A widget that plays the recorded wave, beside the fitted one."""

import numpy as np

from workbench.pipeline.result import Result
from workbench.plots.basemap import Map
from workbench.plots.measured import Scene, WaveMap, key
from workbench.plots.style import DTEC_LABEL
from workbench.widgets.panel import Panel, play_button, slider


class MeasuredPanel(Panel):
    """The maps of `plot_measured_tec`, with a slider for the time and a play button."""

    def __init__(self, result: Result, method: str | None = None) -> None:
        self._scene = scene = Scene(result, method)
        super().__init__(key(scene), 4.5)
        lefts = (0.095, 0.485) if scene.model else (0.28,)
        self._maps: list[WaveMap] = []
        for left in lefts:
            of_model = bool(self._maps)
            axes = self._axes(left, 0.375, 0.225, 0.925)
            base = Map.in_km(axes, scene.middle, scene.radius_km, land=not of_model)
            if of_model:
                axes.set(ylabel="", yticklabels=[])
            self._maps.append(WaveMap(scene, base, of_model))
        bar = self._axes(lefts[-1] + 0.39, 0.015, 0.225, 0.925)
        self.figure.colorbar(scene.colours, bar, label=DTEC_LABEL, extend="both")
        time = slider("time_s", 0.0)
        time.max = time.step * np.ceil(scene.tracks.time_s[-1] / time.step)
        time.value = time.step * round(np.median(scene.telling_times_s()) / time.step)
        self._start({"time_s": time}, play_button(time))

    def _update(self) -> str:
        scene, tracks = self._scene, self._scene.tracks
        index = tracks.nearest(self.values["time_s"])
        time_s, dtec = tracks.time_s[index], tracks.dtec[:, index]
        for one in self._maps:
            one.show(time_s)
            one.base.axes.title.set_text(f"{one.title}, {time_s:.0f} s")
        status = f"At {time_s:.0f} s after the origin, {np.isfinite(dtec).sum():,} lines have data."
        if np.isfinite(dtec).any():
            strongest = np.nanargmax(np.abs(dtec))
            status += (
                f" The strongest is {tracks.names[strongest]}, at {dtec[strongest]:+.2f} TECU."
            )
        if np.isfinite(front_km := scene.front_km(time_s)):
            status += f" The {'leading edge' if scene.model else 'front'} is {front_km:.0f} km out."
        return status
