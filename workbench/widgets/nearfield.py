"""A widget for the near-field test."""

import numpy as np
import xarray as xr

from workbench.geometry import distance_km
from workbench.io.event import Event
from workbench.locate.nearfield import near_field_test
from workbench.plots.basemap import Map, extent_of
from workbench.plots.maps import draw_network
from workbench.plots.style import BLUE, RED
from workbench.signals.delays import used_picks
from workbench.widgets.panel import Panel, slider

_REACH_DEG = 30.0


class NearFieldPanel(Panel):
    """Move a source away from the pierce points, and see its fronts flatten."""

    def __init__(self, event: Event, picks: xr.Dataset) -> None:
        super().__init__(event.provenance)
        self._picks = used_picks(picks)
        middle, radius_km = extent_of(
            self._picks["latitude"].values, self._picks["longitude"].values
        )
        self._map = Map.in_km(self._axes(0.09, 0.34), middle, radius_km)
        draw_network(self._map, event, picks, names=False)
        self._grid = self._map.grid(150)
        self._crests = self._map.image(np.zeros((150, 150)), cmap="Blues", vmin=0, vmax=2.5)
        self._map.axes.title.set_text("Crests, one λ apart")
        self._source = self._map.plot(*middle, "*", color=RED, mec="w", ms=15, zorder=6)
        scale = self._axes(
            0.52, 0.45, xlabel="Distance from the source, km", xlim=(1, 5.3), ylim=(0, 1), yticks=[]
        )
        scale.set_xticks(range(1, 6), ["10", "100", "1,000", "10,000", "100,000"])
        (self._points,) = scale.plot([], [], "+", color=BLUE, ms=10, label="pierce points")
        self._edge = scale.axvline(1, color=RED, label="$R_{fr}$: the far field starts")
        scale.legend(loc="upper left", fontsize=9)
        latitude, longitude = event.epicenter or middle
        controls = {
            "latitude": slider("latitude", latitude, _REACH_DEG),
            "longitude": slider("longitude", longitude, _REACH_DEG),
        }
        self._start(
            controls
            | {"speed_m_s": slider("speed_m_s", 1000.0), "period_s": slider("period_s", 200.0)}
        )

    def _update(self) -> str:
        values = self.values
        test, place = (
            near_field_test(self._picks, **values),
            (values["latitude"], values["longitude"]),
        )
        grid_km = self._remember("grid", place, lambda: distance_km(*self._grid, *place))
        self._crests.set_data(np.cos(np.pi * grid_km / test.wavelength_km) ** 8)
        self._source.set_data(*self._map.xy(*place))
        ground_km = distance_km(
            self._picks["latitude"].values, self._picks["longitude"].values, *place
        )
        self._points.set_data(
            np.log10(np.maximum(ground_km, 10)), np.linspace(0.1, 0.7, len(ground_km))
        )
        self._edge.set_xdata([np.log10(max(test.far_field_km, 10))] * 2)
        return str(test)
