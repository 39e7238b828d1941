"""A rupture as two rows of round patches, which move in turn as its front passes.

Over a dip-slip fault one row moves most, and the other a little the other way: the ground rises
over a thrust and sinks behind it, and does the reverse at a normal fault. Around a strike-slip
fault it rises and sinks in four lobes, two at each end. The fitted amplitude may flip it all.
"""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from workbench.geometry import Array
from workbench.model.unknowns import Values, from_score

Slip = Literal["dip-slip", "strike-slip"]
RUPTURE_KM_S = 2.6
PER_ROW = 8
SHAPE_SCORES = "length_score", "first_score", "width_score", "counter_score"
_LENGTHS_KM, _WIDTHS_KM = (40.0, 800.0), (25.0, 170.0)
# Of its length. In an elastic half-space a strike-slip's lobes lie at the corners of a near square.
_LOBES_APART = 0.45, 1.5
_MOST_COUNTER = 0.7
_LOBES_REACH = 1.45  # a strike-slip's lobes lie around its ends, so its rows run beyond them


@dataclass(frozen=True, eq=False)
class Patches:
    """Each patch (..., patch): its place from the source's middle, its delay, and its motion."""

    east_km: Array
    north_km: Array
    delay_s: Array
    motion: Array


ONE_PATCH = Patches(np.zeros(1), np.zeros(1), np.zeros(1), np.ones(1))


@dataclass(frozen=True, eq=False)
class FaultShape:
    """How one fault lies and breaks, or arrays of them.

    The rupture begins at `first`, which runs from −1 to 1 along the strike. The rows lie `width_km`
    apart. `counter` is how far the right-hand row of a dip-slip fault moves against the left.
    """

    slip: Slip
    strike_deg: Any
    length_km: Any
    first: Any
    width_km: Any
    counter: Any

    @classmethod
    def from_scores(cls, slip: Slip, point: Values) -> "FaultShape":
        """The shape that a point's `strike_rad` and `SHAPE_SCORES` stand for."""
        length_km = _in_proportion(point["length_score"], _LENGTHS_KM)
        if slip == "dip-slip":
            width_km = _in_proportion(point["width_score"], _WIDTHS_KM)
        else:
            width_km = length_km * _in_proportion(point["width_score"], _LOBES_APART)
        return cls(
            slip,
            strike_deg=np.degrees(point["strike_rad"]),
            length_km=length_km,
            first=from_score(point["first_score"], (-1.0, 1.0)),
            width_km=width_km,
            counter=from_score(point["counter_score"], (0.0, _MOST_COUNTER)),
        )

    def patches(self, per_row: int = PER_ROW) -> Patches:
        """Places and delays count from the centre of all the motion, be it up or down."""
        strike_deg, length_km, first, width_km, counter = (
            np.asarray(value, dtype=float)[..., None]
            for value in (self.strike_deg, self.length_km, self.first, self.width_km, self.counter)
        )
        # From −1 at one end of the fault to 1 at the other, and from its left side to its right.
        along = np.tile((2 * np.arange(per_row) + 1) / per_row - 1, 2)
        right = np.repeat([-0.5, 0.5], per_row)
        if self.slip == "dip-slip":
            crack = np.sqrt(1 - along**2)  # the slip of a crack under even stress
            motion = crack * np.where(right < 0, 1.0, -counter)
        else:
            motion = right * np.sin(0.6 * np.pi * along) * np.ones_like(counter)
            along = _LOBES_REACH * along
        motion = motion / np.abs(motion).sum(axis=-1, keepdims=True)

        def centred(values: Array) -> Array:
            return values - np.sum(np.abs(motion) * values, axis=-1, keepdims=True)

        ahead_km, right_km = centred(along * length_km / 2), centred(right * width_km)
        delay_s = centred(np.hypot(ahead_km - first * length_km / 2, right_km) / RUPTURE_KM_S)
        return Patches(*east_and_north(ahead_km, right_km, np.radians(strike_deg)), delay_s, motion)


def east_and_north(ahead_km: Any, right_km: Any, strike_rad: Any) -> tuple[Array, Array]:
    """An offset along a strike and to its right, as east and north.

    >>> [round(float(km)) for km in east_and_north(100.0, 10.0, np.pi / 2)]
    [100, -10]
    """
    sine, cosine = np.sin(strike_rad), np.cos(strike_rad)
    return ahead_km * sine + right_km * cosine, ahead_km * cosine - right_km * sine


def _in_proportion(score: Array, limits: tuple[float, float]) -> Array:
    """The value that a score stands for, in a range that runs evenly in the logarithm."""
    return np.exp(from_score(score, np.log(limits).tolist()))
