"""The wave of one uplift at its true size, as the tables that `Sightlines` takes."""

from collections.abc import Iterator

import numpy as np

from workbench.constants import TECU_PER_M2
from workbench.edits import until_edited
from workbench.geometry import Array, single
from workbench.model.added.atmosphere import Air
from workbench.model.added.fullwave import (
    FASTEST_FRONT_M_S,
    FRAME_S,
    LEAD_S,
    RANGE_STEP_KM,
    RisingGround,
)
from workbench.model.added.wave_bank import RISE_S, solved_terms
from workbench.model.paper.ionosphere import Ionosphere
from workbench.model.unknowns import Values

# From under any layer up to where the solver begins to absorb the wave.
_HEIGHTS_KM = np.arange(100.0, 611.0, 10.0)
_WHOLE_LAYER_KM = np.arange(0.0, 4000.0)
_LINEAR_M = 1e-3  # a lower uplift gives this one's wave, in proportion
_SOLVED_IN_STEPS_OF_S = 1200.0  # so that like times share one solution


class UpliftWave:
    """The wave above an uplift, until `last_s` after its start, in a layer.

    Only the layer's shape counts, since it is scaled to hold `vertical_tecu`.
    """

    heights_km = _HEIGHTS_KM
    # The solver takes the Earth for flat, and has no wind to bend the wave over a longer way.
    reach_km, reach_s = 2000.0, 3600.0

    def __init__(
        self,
        air: Air,
        height_m: float,
        radius_km: float,
        layer: Ionosphere,
        vertical_tecu: float,
        last_s: float,
    ) -> None:
        solved_m = height_m if abs(height_m) > _LINEAR_M else _LINEAR_M
        steps = np.ceil(np.clip(last_s, 1, self.reach_s) / _SOLVED_IN_STEPS_OF_S)
        ground = RisingGround(solved_m, radius_km, RISE_S)
        self._terms = _solved(air, ground, float(steps * _SOLVED_IN_STEPS_OF_S))
        own_tecu = 1e3 * np.trapezoid(layer.density_m3(_WHOLE_LAYER_KM)) / TECU_PER_M2
        density_m3 = layer.density_m3(self.heights_km) * vertical_tecu / own_tecu
        self._scale = single(density_m3 * height_m / solved_m)[:, None, None]

    def tables(self, time_s: Array, variants: Values) -> Iterator[Array]:
        """For each time, as (height, range, term, variant). Variants differ only in `start_s`."""
        frames = len(self._terms)
        for now_s in time_s:
            position = np.clip((now_s - variants["start_s"] + LEAD_S) / FRAME_S, 0, frames - 1)
            earlier = np.minimum(position.astype(int), frames - 2)
            later_share = single(position - earlier)[:, None, None, None]
            before, after = self._terms[earlier], self._terms[earlier + 1]
            yield single(
                np.moveaxis(self._scale * (before + later_share * (after - before)), 0, -1)
            )


@until_edited(2)
def _solved(air: Air, ground: RisingGround, last_s: float) -> Array:
    """Far enough out that nothing comes back from the edge in this time."""
    front_km = 4 * ground.radius_km + FASTEST_FRONT_M_S / 1e3 * last_s
    ranges = round(front_km / RANGE_STEP_KM)
    return solved_terms(air, ground, _HEIGHTS_KM, ranges, last_s + 2 * FRAME_S)
