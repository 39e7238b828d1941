"""A rupture as two rows of round patches, which move in turn as its front passes.

Over a dip-slip fault one row moves most, and the other a little the other way: the ground rises
over a thrust and sinks behind it, and does the reverse at a normal fault. Around a strike-slip
fault it rises and sinks in four lobes, two at each end. The fitted amplitude may flip it all.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.special import ndtr

from workbench.geometry import Array, from_local, single
from workbench.model.added.sightlines import Sightlines
from workbench.model.added.wave_kinds import HUMP

Slip = Literal["dip-slip", "strike-slip"]
RUPTURE_KM_S = 2.6
LENGTHS_KM, _WIDTHS_KM = (40.0, 800.0), (25.0, 170.0)
# Of its length. In an elastic half-space a strike-slip's lobes lie at the corners of a near square.
_LOBES_APART = 0.45, 1.5
_MOST_COUNTER = 0.7
_PER_ROW = 8
# Where the patches of a row lie, from −1 at one end of the fault to 1 at the other.
_ALONG = (2 * np.arange(_PER_ROW) + 1) / _PER_ROW - 1
_CRACK = np.sqrt(1 - _ALONG**2)  # the slip of a crack under even stress
# A strike-slip's lobes lie around its ends, so its rows run beyond them.
_LOBES, _LOBES_REACH = np.sin(0.6 * np.pi * _ALONG), 1.45


@dataclass(frozen=True, eq=False)
class Patches:
    """Each patch (..., patch): east + i north of the middle in km, its delay, and its motion."""

    offset_km: Array
    delay_s: Array
    motion: Array


@dataclass(frozen=True, eq=False)
class Fault:
    """One fault, or arrays of them.

    The rupture begins at `first`, which runs from −1 to 1 along the strike. The rows lie `width_km`
    apart. `counter` is how far the right-hand row of a dip-slip fault moves against the left.
    """

    slip: Slip
    strike_deg: Array
    length_km: Array
    first: Array
    width_km: Array
    counter: Array

    @classmethod
    def from_scores(cls, slip: Slip, strike_rad: Array, scores: Array) -> "Fault":
        """The fault that four standard normal scores (..., 4) stand for."""
        length, first, width, counter = np.moveaxis(ndtr(HUMP * scores), -1, 0)
        length_km = _between(LENGTHS_KM, length)
        if slip == "dip-slip":
            width_km = _between(_WIDTHS_KM, width)
        else:
            width_km = length_km * _between(_LOBES_APART, width)
        return cls(
            slip,
            np.degrees(strike_rad),
            length_km,
            2 * first - 1,
            width_km,
            _MOST_COUNTER * counter,
        )

    def patches(self) -> Patches:
        """Places and delays count from the centre of all the motion, be it up or down."""
        strike_deg, length_km, first, width_km, counter = (
            np.asarray(value, dtype=float)[..., None]
            for value in (self.strike_deg, self.length_km, self.first, self.width_km, self.counter)
        )
        along, right = np.tile(_ALONG, 2), np.repeat([-0.5, 0.5], _PER_ROW)
        if self.slip == "dip-slip":
            motion = np.tile(_CRACK, 2) * np.where(right < 0, 1.0, -counter)
        else:
            motion = right * np.tile(_LOBES, 2) * np.ones_like(counter)
            along = _LOBES_REACH * along
        motion = motion / np.abs(motion).sum(axis=-1, keepdims=True)

        def centred(values: Array) -> Array:
            return values - np.sum(np.abs(motion) * values, axis=-1, keepdims=True)

        # With the strike along the real axis, its right-hand side is −i.
        offset_km = centred(along * length_km / 2 - 1j * right * width_km)
        delay_s = centred(np.abs(offset_km - first * length_km / 2) / RUPTURE_KM_S)
        return Patches(offset_km * np.exp(1j * np.radians(90 - strike_deg)), delay_s, motion)

    def tec(self, lines: Sightlines, middle: tuple[float, float], variant: Array) -> Array:
        """The TEC (time, line) of one fault, whose patches all send one variant of a wave."""
        patches = self.patches()
        places = from_local(patches.offset_km.real, patches.offset_km.imag, *middle)
        delays = delay_matrices(lines.time_s, patches.delay_s) * patches.motion[:, None, None]
        each = lines.tec(*places, variant[None])[..., 0]
        return np.tensordot(single(delays), each, ((0, 2), (2, 0)))


def _between(limits: tuple[float, float], share: Array) -> Array:
    """A share of the way from one limit to the other, in the logarithm."""
    return limits[0] * (limits[1] / limits[0]) ** share


def delay_matrices(time_s: Array, delay_s: Array) -> Array:
    """Matrices (..., time, time) that delay a series, by cubic convolution.

    The lines move a few km meanwhile, which is left out.
    """
    count, step_s = len(time_s), time_s[1] - time_s[0]
    apart = np.abs(np.arange(1 - count, count) - delay_s[..., None] / step_s)
    near, far = (1.5 * apart - 2.5) * apart**2 + 1, ((2.5 - apart / 2) * apart - 4) * apart + 2
    taps = single(np.where(apart < 1, near, np.where(apart < 2, far, 0)))
    matrices = taps[..., count - 1 + np.subtract.outer(np.arange(count), np.arange(count))]
    # Beyond its end a series keeps its last value, and before its start there is no wave.
    matrices[..., count // 2 :, -1] += 1 - matrices[..., count // 2 :, :].sum(axis=-1)
    return matrices
