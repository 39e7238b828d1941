"""TEC along moving lines of sight, for waves that are symmetric about their source.

Electrons move only along the geomagnetic field b. Where the air has moved by ξ, their density
changes by δN = −(b·∇)(N ξ·b). Split b into a part along the line of sight and a horizontal rest h.
The first part only shifts electrons along the line, and adds nothing to the TEC. What is left is

    δI = −∫ N [h_r b_r ∂ξ_r/∂r + h_r b_z ∂ξ_z/∂r + h_φ b_φ ξ_r/r] ds

with r away from the source and φ around it. So a line that runs along the field sees nothing. On
the curved Earth this holds to about 5%.

A wave is a table of the three terms −N ∂ξ_r/∂r, −N ∂ξ_z/∂r and −N ξ_r/r, or else of δN alone.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import Generic, Protocol, TypeVar

import numpy as np

from workbench.constants import EARTH_RADIUS_KM, TECU_PER_M2
from workbench.geometry import Array, range_to_height_km, sight_point, single, unit_vector
from workbench.model.added.geomagnetic import Field
from workbench.model.added.wave_kinds import WaveKind
from workbench.model.kernels.lanes import LANES
from workbench.model.kernels.table_kernel import integrate
from workbench.model.paper.forward import Sights


class Tabulated(Protocol):
    """A wave as tables at some heights: see `WaveKind`."""

    heights_km: Array

    def tables(self, time_s: Array, variants: Array) -> Iterator[Array]: ...


Kind = TypeVar("Kind", bound=Tabulated)


class Sightlines(Generic[Kind]):
    """Lines of sight cut into nodes at a wave's evenly spaced heights."""

    def __init__(self, sights: Sights, wave: Kind, field: Field) -> None:
        self.time_s, self.wave, self._sights, self._field = sights.time_s, wave, sights, field
        heights_km, radius_km = wave.heights_km, EARTH_RADIUS_KM + wave.heights_km[:, None]
        seen = np.isfinite(sights.azimuth + sights.elevation).T[..., None]
        azimuth, elevation = (
            np.where(seen, angle.T[..., None], 90.0) for angle in (sights.azimuth, sights.elevation)
        )
        station = sights.latitude[:, None], sights.longitude[:, None]
        up = sight_point(*station, azimuth, elevation, heights_km)  # (time, line, height, 3)
        along = radius_km * up - EARTH_RADIUS_KM * unit_vector(*station)
        along /= range_to_height_km(elevation, heights_km)[..., None]
        b = field(radius_km * up)
        dip, climb = (np.sum(vector * up, axis=-1, keepdims=True) for vector in (b, along))
        level, across = b - dip * up, b - dip / climb * along
        both = np.sum(level * across, axis=-1, keepdims=True)
        length = seen[..., None] * 1e3 * (heights_km[1] - heights_km[0]) / climb / TECU_PER_M2
        nodes = np.concatenate([up, level, across, dip, both, length], axis=-1)
        nodes = np.pad(single(nodes), ((0, 0), (0, 0), (0, -len(heights_km) % LANES), (0, 0)))
        self._nodes = single(np.swapaxes(nodes.reshape(*seen.shape[:2], -1, LANES, 12), -1, -2))

    @cached_property
    def coarse(self: "Sightlines[WaveKind]") -> "Sightlines[WaveKind]":
        """The same lines, through `WaveKind.coarse`."""
        return Sightlines(self._sights, self.wave.coarse(), self._field)

    def tec(self, latitude: Array, longitude: Array, variants: Array) -> Array:
        """Each variant (variant, parameter) from each source, as (time, line, source, variant)."""
        feet = single(unit_vector(latitude, longitude).reshape(-1, 3))
        if len(self._nodes) == len(self.time_s):
            return self._tec(feet, self.time_s, variants)
        # To lines that stand still, a later time is an earlier start. So times can fill the lanes.
        earlier = np.repeat(variants, len(self.time_s), axis=0)
        earlier[:, 0] -= np.tile(self.time_s, len(variants))
        (tec,) = self._tec(feet, np.zeros(1), earlier)
        return np.moveaxis(tec.reshape(*tec.shape[:2], len(variants), -1), -1, 0)

    def _tec(self, feet: Array, time_s: Array, variants: Array) -> Array:
        result = np.empty((*self._nodes.shape[:2], len(feet), len(variants)), np.float32)
        for first in range(0, len(variants), LANES):
            for time, table in enumerate(self.wave.tables(time_s, variants[first:][:LANES])):
                integrate(feet, self._nodes[time], table, result[time], first)
        return result
