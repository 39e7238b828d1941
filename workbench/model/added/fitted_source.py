"""The best source of a `waveform` fit: its wave on any lines, and how a Solution stores it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from workbench.errors import InputError
from workbench.geometry import Array, from_local
from workbench.model.added.fault import ONE_PATCH, FaultShape, Slip
from workbench.model.added.sightlines import Sightlines
from workbench.model.added.surroundings import Surroundings
from workbench.model.paper.maps import vertical_sights
from workbench.model.sights import Sights
from workbench.solution import Solution

# A round source that is given a length becomes one row of patches, which breaks from its middle.
ROUND = {"strike_deg": 0.0, "length_km": 0.0, "first": 0.0, "width_km": 0.0, "counter": 0.0}

# The rest of these constants are part of the stored format, and must never change.
# Earlier releases stored a full wave's radius and strength only as a position on these scales.
_SCALES = {
    "size": ("radius_km", (15.0, 30.0, 60.0)),
    "strength": ("strength_m_km", (1.0, 100.0, 450.0, 2000.0)),
}
# `amplitude_tecu` is read on this grid around the source, at these times after its start.
_AMPLITUDE_KM, _AMPLITUDE_S = np.arange(-400.0, 401.0, 50.0), np.arange(420.0, 1351.0, 30.0)
# The leading edge is where TEC first changes at this share of its fastest rate, on these rings.
_EDGE_SHARE, _EDGE_WAYS = 0.2, 8
_EDGE_KM, _EDGE_S = np.arange(50.0, 900.0, 100.0), np.arange(200.0, 1900.0, 20.0)


@dataclass(frozen=True, eq=False)
class FittedSource:
    """A source that sends one `kind` of wave, by its name.

    `values` are its `latitude` and `longitude`, the parameters of that kind, and those of a
    `FaultShape`, whose `length_km` is 0 for a round source.
    """

    surroundings: Surroundings
    kind: str
    values: Mapping[str, float]
    slip: Slip = "dip-slip"

    @classmethod
    def from_solution(cls, solution: Solution, origin_time: np.datetime64) -> "FittedSource":
        """The top of a solution's likeliest peak. Its own place is a mean, and usually near."""
        stored = solution.parameters
        if "best_point" not in stored:
            raise InputError(
                f"this {solution.method} solution holds no wave, only times; "
                "fit the event with the waveform method, and give that solution"
            )
        values = ROUND | stored["best_point"]
        for position, (name, scale) in _SCALES.items():
            if position in values:
                given = values.pop(position)
                values.setdefault(name, float(np.interp(given, range(len(scale)), scale)))
        around = stored.get("search_middle", values)  # older files have none
        middle = around["latitude"], around["longitude"]
        surroundings = Surroundings(solution.settings, middle, origin_time)
        return cls(surroundings, stored["wave"], values, stored.get("slip", "dip-slip"))

    def stored(self) -> dict[str, Any]:
        """The `parameters` from which `from_solution` makes it again."""
        values = {name: float(value) for name, value in self.values.items()}
        for position, (name, scale) in _SCALES.items():
            if name in values:  # for programs that were written for those releases
                values[position] = float(np.interp(values[name], scale, range(len(scale))))
        if values["length_km"]:
            return {"wave": self.kind, "slip": self.slip, "best_point": values}
        of_round = {name: value for name, value in values.items() if name not in ROUND}
        return {"wave": self.kind, "best_point": of_round}

    @property
    def place(self) -> tuple[float, float]:
        """Latitude and longitude."""
        return self.values["latitude"], self.values["longitude"]

    def changed(self, **values: float) -> "FittedSource":
        """The source with other values. Those that its kind lacks have no effect."""
        return replace(self, values={**self.values, **values})

    def sightlines(self, sights: Sights) -> Sightlines:
        """Some lines, ready for `tec`. They also serve every source that is `changed` from this."""
        return self.surroundings.sightlines(sights, self.kind)

    def tec(self, lines: Sightlines) -> Array:
        """Its TEC (line, time), at the arbitrary scale of its kind of wave."""
        patches = ONE_PATCH
        if self.values["length_km"]:
            patches = FaultShape(self.slip, **{name: self.values[name] for name in ROUND}).patches()
        return lines.source_tec(self.place, self.values, patches)

    def leading_edge_s(self, ground_km: Array) -> Array:
        """When its wave first shows on vertical lines at some distances, in any direction.

        That is some minutes before its ray reaches the layer's peak: a pulse has a length, a strong
        one outruns sound, and lines feel it below the peak.
        """
        ring_km = _EDGE_KM[:, None] * np.exp(2j * np.pi * np.arange(_EDGE_WAYS) / _EDGE_WAYS)
        time_s = self.values["start_s"] + _EDGE_S
        lines = self.sightlines(
            vertical_sights(*from_local(ring_km.real, ring_km.imag, *self.place), time_s)
        )
        change = (
            np.abs(np.gradient(self.tec(lines), axis=1)).reshape(*ring_km.shape, -1).max(axis=1)
        )
        so_far = np.maximum.accumulate(change, axis=1)
        edges_s = [np.interp(_EDGE_SHARE * row[-1], row, time_s) for row in so_far]
        lead_s = lines.wave.arrival_s(self.values, _EDGE_KM) - edges_s
        return lines.wave.arrival_s(self.values, ground_km) - np.interp(ground_km, _EDGE_KM, lead_s)

    def vertical_peak(self) -> float:
        """The greatest change of vertical TEC around it, at that scale.

        A solution stores this in TECU, as `amplitude_tecu`, which so hangs on no table's scale.
        """
        places = from_local(_AMPLITUDE_KM, _AMPLITUDE_KM[:, None], *self.place)
        sights = vertical_sights(*places, self.values["start_s"] + _AMPLITUDE_S)
        return float(np.abs(self.tec(self.sightlines(sights))).max())
