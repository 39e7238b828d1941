"""What the waveform method fits: the chosen lines, their likelihood, and each kind of wave."""

from copy import copy
from functools import cached_property, lru_cache
from typing import get_args

import numpy as np
import xarray as xr

from workbench.datasets import seconds_after
from workbench.geometry import Array, centre
from workbench.gnss.sampling import SHORTEST_STEP_S
from workbench.locate.added.waveform.lines import nearest_lines, pierce_points, recorded_lines
from workbench.locate.added.waveform.misfit import Misfit
from workbench.locate.added.waveform.search import Trial
from workbench.locate.detection.verdict import event_filter
from workbench.model.added.atmosphere import Air
from workbench.model.added.geomagnetic import igrf_field
from workbench.model.added.sightlines import Sightlines
from workbench.model.added.solar import f107_sfu
from workbench.model.added.wave_kinds import FullWave, NWave, Packet, WaveKind
from workbench.settings import Settings, WaveName
from workbench.signals.filters import filter_series, interval_s

# After the earliest start: no wave is in the layer before the first, and by the last only slow
# gravity waves are left.
_SPAN_S = (360.0, 1860.0)
# The air changes little within these, and fits to one event can then share their waves.
_AIR_GRID_DEG, _HALF_HOUR = 5.0, np.timedelta64(30, "m")
_air = lru_cache(maxsize=1)(Air.from_msis)


class Problem:
    """The lines to fit, in `series`, for sources around `middle`. `warnings` speak of the rest.

    The `air` is that of the source's place and hour, unless it is given.
    """

    def __init__(
        self,
        series: xr.Dataset,
        origin_time: np.datetime64,
        settings: Settings,
        middle: tuple[float, float] | None = None,
        air: Air | None = None,
    ) -> None:
        self.origin_time, self.settings = origin_time, settings
        first_s, last_s = (settings.search.start_s[0] + span_s for span_s in _SPAN_S)
        last_s = min(last_s, settings.picking.window_s[1])
        stride = max(int(SHORTEST_STEP_S / interval_s(series)), 1)
        series = series.isel(time=slice(None, None, stride))
        series = recorded_lines(series, origin_time, (first_s, last_s))
        points, limit = pierce_points(series, origin_time, settings), settings.search.max_lines
        if middle is None:
            matched = event_filter(series, origin_time, settings)
            middle = matched.middle(matched.z()) if matched else centre(*points)
        chosen = nearest_lines(points, middle, limit)
        self.middle, self.series, self.pierce_points = (
            middle,
            series.isel(line=chosen),
            points[:, chosen],
        )
        self.warnings = []
        if series.sizes["line"] > limit:
            self.warnings.append(
                f"Fitted {limit} well-spread lines of {series.sizes['line']}; "
                "max_lines under [search] sets that."
            )
        self.misfit = Misfit(self.series, origin_time, first_s, last_s)
        self.field = igrf_field(*self.middle, origin_time)
        self.air = air or _air_near(middle, origin_time, settings)
        self._lines: dict[str, Sightlines[WaveKind]] = {}

    def with_signs(self, signs: Array) -> "Problem":
        """The same, with each line's TEC times +1 or −1 in the likelihood."""
        flipped = copy(self)
        flipped.misfit = self.misfit.with_signs(signs)
        return flipped

    def trials(self) -> list[Trial]:
        """Each kind of wave that the settings allow."""
        return [self.trial(n) for n in get_args(WaveName) if n in self.settings.model.waves]

    def trial(self, name: str) -> Trial:
        """One kind of wave, set against the lines."""
        if name not in self._lines:
            self._lines[name] = Sightlines(self.misfit.sights, self._kind(name), self.field)
        return Trial(self.misfit, self._lines[name], self.middle, self.settings.search.radius_km)

    def _kind(self, name: str) -> WaveKind:
        if name == Packet.name:
            return Packet(self.settings)
        kind = FullWave if name == FullWave.name else NWave
        return kind(self.settings, self.air)

    def beside_measured(self, tec: Array) -> xr.Dataset:
        """The `measured` series, and modelled TEC (time, line) as `fitted`, filtered alike."""
        fitted = self._filtered(self.series.assign(tec=(("line", "time"), self.misfit.fitted(tec))))
        return xr.Dataset({"measured": self._measured, "fitted": fitted})

    @cached_property
    def _measured(self) -> xr.DataArray:
        return self._filtered(self.series)

    def _filtered(self, series: xr.Dataset) -> xr.DataArray:
        """From the origin to the end of the fit's span."""
        time_s = seconds_after(series["time"].values, self.origin_time)
        inside = time_s <= self.misfit.sights.time_s[-1]
        dtec = filter_series(series.isel(time=inside), self.settings.series)["dtec"]
        return dtec.isel(time=time_s[inside] >= 0)


def _air_near(place: tuple[float, float], time: np.datetime64, settings: Settings) -> Air:
    latitude, longitude = (_AIR_GRID_DEG * round(deg / _AIR_GRID_DEG) for deg in place)
    hour = (time + _HALF_HOUR).astype("datetime64[h]")
    return _air(latitude, longitude, hour, f107_sfu(settings.model, hour), settings.model.ap)
