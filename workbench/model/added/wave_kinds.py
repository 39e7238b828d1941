"""The three kinds of wave that the waveform method weighs, as the tables that `Sightlines` takes.

Each has parameters with plausible ranges, and a *variant* is one value for each, by name. The scale
of a table is arbitrary, since the amplitude is fitted.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from copy import copy
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy.signal import hilbert

from workbench.geometry import Array, single, slant_range_km
from workbench.model.added.atmosphere import CHORDS_KM, REFERENCE_HEIGHT_KM, Air, ray_table
from workbench.model.added.fullwave import FRAME_S, LEAD_S, RANGE_STEP_KM
from workbench.model.added.wave_bank import wave_bank
from workbench.model.kernels.lanes import LANES
from workbench.model.kernels.table_kernel import blend
from workbench.model.paper.ionosphere import Ionosphere
from workbench.model.unknowns import (
    Values,
    count_of,
    from_score,
    in_parts,
    repeated,
    score_name,
    take,
    to_score,
)
from workbench.settings import Settings

# A day's temperatures and winds change the travel time by up to this factor.
_SPEED_FACTOR = 1.15
_SHELL_ERRORS = 2.5
_THICKNESS_FACTOR = 1.7
_FAR_TAIL = 60.0  # exp(−x) of more than this underflows, which is slow
# How far each kind reaches ahead of its ray, and the ranges that every table has.
_PACKET_WIDTHS, _N_WAVE_RADIANS, _SHOCK_LEAD_S, _LEAST_RANGES = 2.7, 4.2, 400.0, 16
_FULL_WAVE_KM, _RAYS_KM = 1460.0, 2000.0
_RADII_KM = (15.0, 30.0, 60.0)
# Uplift times radius, which sets how soon the pulse becomes a shock. The first is linear.
_STRENGTHS_M_KM = (1.0, 100.0, 450.0, 2000.0)
_RINGING_S = 2400.0  # how long the motion is worked out


@dataclass(frozen=True)
class Description:
    """A variant as the nearest packet of Eq. 12. The speed is that at 300 km."""

    speed_m_s: float
    period_s: float
    duration_s: float
    phase_rad: float


class WaveKind(ABC):
    """What the kinds share: a start, a speed and a layer.

    `ranges` has each parameter's limits, and any steps between them. The tables hold the wave out
    to `reach_km` from the source.
    """

    name: str
    medium: str

    def __init__(self, settings: Settings, heights_km: Array, reach_km: float) -> None:
        self.heights_km, self.range_km = heights_km, np.arange(0.0, reach_km, RANGE_STEP_KM)
        self.reach_km = reach_km
        shell_km, error_km = settings.picking.shell_height_km, settings.picking.shell_error_km
        slack_km, thickness_km = max(_SHELL_ERRORS * error_km, 1), settings.model.half_thickness_km
        self.ranges: dict[str, tuple[float, ...]] = {
            "start_s": settings.search.start_s,
            "peak_height_km": (max(shell_km - slack_km, 140.0), shell_km + slack_km),
            "half_thickness_km": (
                thickness_km / _THICKNESS_FACTOR,
                thickness_km * _THICKNESS_FACTOR,
            ),
        }
        # The path in km and, where rays bend, their cosine and sine; each as (height, range).
        self._rays = slant_range_km(self.range_km, heights_km[:, None])[None]

    def coarse(self) -> Self:
        """The same waves at every second height: a few percent off, in half the time."""
        other = copy(self)
        other.heights_km, other._rays = self.heights_km[::2], self._rays[:, ::2]
        return other

    @property
    def score_names(self) -> list[str]:
        """The unknowns that stand for its parameters in a search."""
        return [score_name(name) for name in self.ranges]

    def variants(self, scores: Values) -> dict[str, Any]:
        """The parameters that some scores stand for."""
        return {
            name: from_score(scores[score_name(name)], steps) for name, steps in self.ranges.items()
        }

    def scores(self, variants: Values) -> dict[str, Any]:
        """The inverse of `variants`."""
        return {
            score_name(name): to_score(variants[name], steps) for name, steps in self.ranges.items()
        }

    def _density(self, variants: Values, layer: Any) -> Array:
        """The layer, as (height, 1, variant)."""
        layers = Ionosphere(variants["peak_height_km"], variants["half_thickness_km"], layer=layer)
        return layers.density_m3(self.heights_km[:, None, None])

    def _arrivals_s(self, variants: Values) -> Array:
        """When the ray comes, as (height, range, variant)."""
        return variants["start_s"] + 1e3 * self._rays[0, ..., None] / variants["speed_m_s"]

    def _peak_row(self, variant: Values) -> int:
        return int(np.argmin(np.abs(self.heights_km - variant["peak_height_km"])))

    def arrival_s(self, variant: Values, ground_km: Array) -> Array:
        """When the ray reaches the layer's peak, at some distances from the source."""
        tabled_s = self._arrivals_s(variant)[self._peak_row(variant), :, 0]
        beyond_s = 1e3 * np.maximum(ground_km - self.range_km[-1], 0) / variant["speed_m_s"]
        return np.interp(ground_km, self.range_km, tabled_s) + beyond_s

    def lasts_s(self, variant: Values) -> float:
        """For how long after its start the tables hold a variant."""
        return np.inf

    @abstractmethod
    def tables(self, time_s: Array, variants: Values) -> Iterator[Array]:
        """For each time, electrons per cubic metre as (height, range, term, variant).

        It takes `LANES` variants at most, and may fill up the last axis to that length.
        """

    @abstractmethod
    def describe(self, variant: Values) -> Description:
        """The variant in the paper's terms."""


class Packet(WaveKind):
    """The paper's medium: Eq. 12 on straight rays, in a Gaussian layer that moves with the air."""

    name, medium = "packet", "straight"

    def __init__(self, settings: Settings) -> None:
        shell_km = settings.picking.shell_height_km
        super().__init__(settings, max(shell_km - 250, 50) + 22.0 * np.arange(24), _RAYS_KM)
        slowest, fastest = settings.search.speed_m_s
        self.ranges |= {
            "speed_m_s": (slowest / _SPEED_FACTOR, fastest * _SPEED_FACTOR),
            "period_s": (110.0, 420.0),
            "duration_periods": (0.3, 1.2),
            "phase_rad": (-2 * np.pi, 2 * np.pi),  # two turns, so that no phase lies on a bound
        }

    def tables(self, time_s: Array, variants: Values) -> Iterator[Array]:
        period_s, duration_periods, phase_rad = (
            single(variants[name]) for name in ("period_s", "duration_periods", "phase_rad")
        )
        arrival_s = single(self._arrivals_s(variants))
        density_m3 = single(self._density(variants, "gaussian"))
        lead_s = _PACKET_WIDTHS * period_s * duration_periods
        for now_s, ranges in _reached(time_s, arrival_s - lead_s):
            periods = (now_s - arrival_s[:, :ranges]) / period_s
            envelope = np.exp(-np.minimum((periods / duration_periods) ** 2, _FAR_TAIL))
            wave = envelope * np.cos(2 * np.pi * periods + phase_rad)
            yield (density_m3 * wave)[:, :, None]

    def describe(self, variant: Values) -> Description:
        return Description(
            float(variant["speed_m_s"]),
            float(variant["period_s"]),
            float(variant["period_s"] * variant["duration_periods"]),
            float((variant["phase_rad"] + np.pi) % (2 * np.pi) - np.pi),
        )


class _Refracted(WaveKind):
    """A wave in the real atmosphere, in a Chapman layer whose electrons keep to the field."""

    def __init__(self, settings: Settings, air: Air, reach_km: float) -> None:
        shell_km = settings.picking.shell_height_km
        super().__init__(settings, max(shell_km - 160, 100) + 20.0 * np.arange(24), reach_km)
        atmosphere = air.atmosphere()
        self.sound_m_s = float(atmosphere.speed_m_s(REFERENCE_HEIGHT_KM))
        self.ranges["speed_m_s"] = self.sound_m_s / _SPEED_FACTOR, self.sound_m_s * _SPEED_FACTOR
        rays = ray_table(atmosphere, 0.0, tuple(self.heights_km.tolist()))
        self._rays = np.array(
            [[np.interp(self.range_km, CHORDS_KM, row) for row in part] for part in rays]
        )


class NWave(_Refracted):
    """One N-wave along rays, compression first, which may lengthen and weaken on its way."""

    name, medium = "n-wave", "coupled"

    def __init__(self, settings: Settings, air: Air) -> None:
        super().__init__(settings, air, _RAYS_KM)
        # The powers are of the path: a weak shock's length grows, and spreading takes its height.
        self.ranges |= {
            "period_s": (110.0, 600.0),
            "lengthening_power": (-0.3, 1.0),
            "weakening_power": (-0.5, 1.5),
        }

    def tables(self, time_s: Array, variants: Values) -> Iterator[Array]:
        path_km, cosine, sine = self._rays
        way = path_km[..., None] / np.interp(REFERENCE_HEIGHT_KM, self.heights_km, path_km[:, 0])
        period_s = variants["period_s"] * way ** variants["lengthening_power"]
        radians_per_s, arrival_s = single(2 * np.pi / period_s), single(self._arrivals_s(variants))
        height = self._density(variants, "chapman") / way ** variants["weakening_power"]
        # The air moves along the ray, and the wave changes with range as the ray's cosine. As
        # ray theory does, this leaves out the slower change of the ray's own direction.
        terms = np.stack([cosine**2, cosine * sine, 0 * sine], axis=-1)
        scale = single(terms[..., None] * height[:, :, None])
        for now_s, ranges in _reached(time_s, arrival_s - _N_WAVE_RADIANS / radians_per_s):
            angle = (now_s - arrival_s[:, :ranges]) * radians_per_s[:, :ranges]
            pulse = -angle * np.exp(-np.minimum(angle**2 / 2, _FAR_TAIL))
            yield scale[:, :ranges] * pulse[:, :, None]

    def describe(self, variant: Values) -> Description:
        speed_m_s, period_s = float(variant["speed_m_s"]), float(variant["period_s"])
        return Description(speed_m_s, period_s, period_s / np.pi / 2**0.5, np.pi / 2)


class FullWave(_Refracted):
    """Solutions of `fullwave` for some radii and strengths of uplift, blended.

    The speed stretches their time. Winds and uneven air break up the ringing that follows the
    first pulse, so it may fade faster than it would in still, level layers.
    """

    name, medium = "full-wave", "full-wave"

    def __init__(
        self,
        settings: Settings,
        air: Air,
        radii_km: tuple[float, ...] = _RADII_KM,
        strengths_m_km: tuple[float, ...] = _STRENGTHS_M_KM,
        reach_km: float = _FULL_WAVE_KM,
        last_s: float = _RINGING_S,
        on_disk: bool = True,
    ) -> None:
        super().__init__(settings, air, reach_km)
        self._last_s = last_s
        self.ranges |= {
            "radius_km": radii_km,
            "strength_m_km": strengths_m_km,
            "fading_per_s": (0.0, 1 / 200),
        }
        grid = tuple(self.heights_km.tolist()), len(self.range_km), last_s
        self._bank = wave_bank(air, radii_km, strengths_m_km, *grid, on_disk)

    def tables(self, time_s: Array, variants: Values) -> Iterator[Array]:
        variants, bank = filling_lanes(variants), self._bank
        frames = bank.reshape(-1, bank.shape[3], 3 * len(self.range_km))
        arrival_s = single(self._arrivals_s(variants))
        density_m3 = single(self._density(variants, "chapman"))
        # exp(−rate × time since the arrival), as a factor for each of the two times.
        fading_per_s = single(variants["fading_per_s"])
        unfaded_m3 = density_m3 * np.exp(arrival_s * fading_per_s)
        own_s = (time_s[:, None] - variants["start_s"]) * variants["speed_m_s"] / self.sound_m_s
        position = np.broadcast_arrays(
            self._in_bank(variants, "radius_km"),
            self._in_bank(variants, "strength_m_km"),
            (own_s + LEAD_S) / FRAME_S,
        )
        around, shares = (
            part.reshape(*own_s.shape, -1)
            for part in corners(np.reshape(position, (3, -1)), bank.shape[:3])
        )
        for time, (now_s, ranges) in enumerate(_reached(time_s, arrival_s - _SHOCK_LEAD_S)):
            fading = unfaded_m3, np.exp(-now_s * fading_per_s), density_m3
            yield blend(frames, around[time], shares[time], *fading, ranges)

    def lasts_s(self, variant: Values) -> float:
        return float((self._last_s - FRAME_S) * self.sound_m_s / variant["speed_m_s"])

    def _in_bank(self, variants: Values, name: str) -> Any:
        """Where a parameter lies among the solved values, as an index that need not be whole."""
        return np.interp(variants[name], self.ranges[name], range(len(self.ranges[name])))

    def describe(self, variant: Values) -> Description:
        row = self._peak_row(variant)
        column = round(2 * variant["radius_km"] / RANGE_STEP_KM)  # on the beam's flank
        time_s = np.arange(0.0, _RINGING_S, FRAME_S)
        batches = in_parts(seen_at(time_s, variant), len(time_s) // LANES)
        tilt = [next(self.tables(np.zeros(1), some))[row, column, 1] for some in batches]
        signal = hilbert(np.gradient(np.concatenate(tilt, dtype=float)))
        share = np.abs(signal) ** 2 / np.sum(np.abs(signal) ** 2)
        lag_s = time_s - share @ time_s
        turn_rad = np.angle(np.vdot(signal[:-1], signal[1:]))
        return Description(
            float(variant["speed_m_s"]),
            float(2 * np.pi * FRAME_S / turn_rad),
            float(2 * np.sqrt(share @ lag_s**2)),
            float(np.angle(np.sum(signal * np.exp(-1j * turn_rad * lag_s / FRAME_S)))),
        )


def seen_at(time_s: Array, variants: Values) -> dict[str, Array]:
    """For each variant and time in turn, the variant that looks at time 0 as that one does then.

    A later time is an earlier start. So many times can share one table.
    """
    earlier = repeated(variants, len(time_s))
    return earlier | {"start_s": earlier["start_s"] - np.tile(time_s, count_of(variants))}


def filling_lanes(variants: Values) -> dict[str, Array]:
    """Up to `LANES` variants, with the last repeated to make that many."""
    return take(variants, np.minimum(np.arange(LANES), count_of(variants) - 1))


def _reached(time_s: Array, earliest_s: Array) -> Iterator[tuple[float, int]]:
    """Each time, with the number of ranges that a wave may have reached by then."""
    from_here_on_s = np.minimum.accumulate(earliest_s.min(axis=0).min(axis=1)[::-1])[::-1]
    ranges = np.maximum(np.searchsorted(from_here_on_s, time_s, "right") - 1, _LEAST_RANGES) + 2
    return zip(time_s.tolist(), np.minimum(ranges, len(from_here_on_s)).tolist(), strict=True)


_CUBE = np.indices((2, 2, 2)).reshape(3, 1, 8)


def corners(position: Array, shape: tuple[int, ...]) -> tuple[Array, Array]:
    """The eight grid points around each position (3, variant), flattened, and their shares."""
    last = np.array(shape)[:, None] - 1
    position = np.clip(position, 0, last)
    low = np.minimum(position.astype(int), last - 1)
    shares = np.prod(1 - np.abs((position - low)[..., None] - _CUBE), axis=0)
    return np.ravel_multi_index(tuple(low[..., None] + _CUBE), shape), single(shares)
