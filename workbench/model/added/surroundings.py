"""The air and the geomagnetic field around a source, and each kind of wave in them."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from workbench.errors import InputError
from workbench.model.added.atmosphere import Air
from workbench.model.added.geomagnetic import igrf_field
from workbench.model.added.sightlines import Sightlines
from workbench.model.added.solar import f107_sfu
from workbench.model.added.wave_kinds import FullWave, NWave, Packet, WaveKind
from workbench.model.sights import Sights
from workbench.settings import ModelSettings, Settings

_KINDS: dict[str, Callable[[Settings, Air], WaveKind]] = {
    FullWave.name: FullWave,
    NWave.name: NWave,
    Packet.name: lambda settings, air: Packet(settings),  # the paper's medium has no air
}
# The air changes little within these, and fits to one event can then share their waves.
_AIR_GRID_DEG, _HALF_HOUR = 5.0, np.timedelta64(30, "m")
_air = lru_cache(maxsize=4)(Air.from_msis)


def air_near(place: tuple[float, float], time: np.datetime64, model: ModelSettings) -> Air:
    """The air of the nearest hour and 5°."""
    latitude, longitude = (_AIR_GRID_DEG * round(deg / _AIR_GRID_DEG) for deg in place)
    hour = (time + _HALF_HOUR).astype("datetime64[h]")
    return _air(latitude, longitude, hour, f107_sfu(model, hour), model.ap)


class Surroundings:
    """The `air` and the `field` around a place, at an origin time. The air may be given."""

    def __init__(
        self,
        settings: Settings,
        middle: tuple[float, float],
        origin_time: np.datetime64,
        air: Air | None = None,
    ) -> None:
        self.air = air or air_near(middle, origin_time, settings.model)
        self.field = igrf_field(*middle, origin_time)
        self._settings = settings
        self._kinds: dict[str, WaveKind] = {}

    def kind(self, name: str) -> WaveKind:
        """One kind of wave in this air."""
        if name not in _KINDS:
            raise InputError(f"{name!r} is no kind of wave; there are {', '.join(_KINDS)}")
        if name not in self._kinds:
            self._kinds[name] = _KINDS[name](self._settings, self.air)
        return self._kinds[name]

    def sightlines(self, sights: Sights, name: str) -> Sightlines[WaveKind]:
        """Some lines, through one kind of wave."""
        return Sightlines(sights, self.kind(name), self.field)
