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
from copy import copy
from functools import cached_property
from typing import Generic, Protocol, Self, TypeVar

import numpy as np

from workbench.constants import EARTH_RADIUS_KM, TECU_PER_M2
from workbench.geometry import (
    Array,
    from_local,
    range_to_height_km,
    sight_point,
    single,
    unit_vector,
)
from workbench.model.added.fault import Patches
from workbench.model.added.fullwave import RANGE_STEP_KM
from workbench.model.added.geomagnetic import Field
from workbench.model.added.wave_kinds import WaveKind, seen_at
from workbench.model.kernels.lanes import LANES
from workbench.model.kernels.table_kernel import integrate
from workbench.model.sights import Sights
from workbench.model.unknowns import Values, count_of, repeated, take


class Tabulated(Protocol):
    """A wave as tables at some heights: see `WaveKind`."""

    heights_km: Array

    def tables(self, time_s: Array, variants: Values) -> Iterator[Array]: ...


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

    def one_line(self, line: int) -> Self:
        """One of the lines, by index."""
        other = copy(self)
        other._sights, other._nodes = self._sights.take([line]), self._nodes[:, line : line + 1]
        return other

    def source_tec(self, middle: tuple[float, float], variant: Values, patches: Patches) -> Array:
        """The TEC (line, time) of one source, whose patches all send one variant of the wave."""
        latitude, longitude = from_local(patches.east_km, patches.north_km, *middle)
        variants = repeated(variant, len(latitude))
        variants["start_s"] = variants["start_s"] + patches.delay_s
        total = np.zeros((len(self._sights.names), len(self.time_s)), np.float32)
        at_once = 1 if self._stand_still else LANES  # as many as cost no more than one
        for first in range(0, len(latitude), at_once):
            some = slice(first, first + at_once)
            every_pairing = self.tec(latitude[some], longitude[some], take(variants, some))
            total += np.einsum("p,pplt->lt", single(patches.motion[some]), every_pairing)
        return total

    def tec(self, latitude: Array, longitude: Array, variants: Values) -> Array:
        """A patch at each place with each variant, as (place, variant, line, time)."""
        feet = single(unit_vector(latitude, longitude).reshape(-1, 3))
        if not self._stand_still:
            return self._integrals(feet, self.time_s, variants).transpose(2, 3, 1, 0)
        (tec,) = self._integrals(feet, np.zeros(1), seen_at(self.time_s, variants))
        return np.moveaxis(tec.reshape(*tec.shape[:2], -1, len(self.time_s)), 0, 2)

    @property
    def _stand_still(self) -> bool:
        """Whether one angle serves all times."""
        return len(self._nodes) != len(self.time_s)

    def _integrals(self, feet: Array, time_s: Array, variants: Values) -> Array:
        """In the kernel's order: (time, line, place, variant)."""
        count, ranges_per_radian = count_of(variants), EARTH_RADIUS_KM / RANGE_STEP_KM
        result = np.empty((*self._nodes.shape[:2], len(feet), count), np.float32)
        for first in range(0, count, LANES):
            tables = self.wave.tables(time_s, take(variants, slice(first, first + LANES)))
            for time, table in enumerate(tables):
                integrate(feet, self._nodes[time], table, ranges_per_radian, result[time], first)
        return result
