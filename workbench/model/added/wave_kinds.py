"""The three kinds of wave that the waveform method weighs, as the tables that `Sightlines` takes.

Each has parameters with plausible ranges, and a variant is one value for each. The scale of a
table is arbitrary, since the amplitude is fitted.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from copy import copy
from dataclasses import astuple, dataclass
from functools import cache, lru_cache
from typing import Self

import numpy as np
from scipy.signal import hilbert
from scipy.special import ndtr, ndtri
from scipy.stats import qmc

from workbench.constants import EARTH_RADIUS_KM
from workbench.geometry import Array, single, slant_range_km
from workbench.io.cache import kept
from workbench.model.added.atmosphere import CHORDS_KM, REFERENCE_HEIGHT_KM, Air, ray_table
from workbench.model.added.fullwave import FRAME_S, LEAD_S, RANGE_STEP_KM, Uplift, displacement_km
from workbench.model.kernels.lanes import LANES
from workbench.model.kernels.table_kernel import blend
from workbench.model.paper.ionosphere import Ionosphere
from workbench.settings import Settings
from workbench.threads import in_threads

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
_RISE_S = 15.0
_RINGING_S = 2400.0  # how long the motion is worked out
# Scores spread over a range as a broad hump; 1 would spread them evenly.
HUMP = 0.8


@cache
def even_scores(count: int, dimensions: int, seed: int) -> Array:
    """Standard normal points that fill their space evenly."""
    return ndtri(qmc.Halton(dimensions, seed=np.random.default_rng(seed)).random(count))


@dataclass(frozen=True)
class Description:
    """A variant as the nearest packet of Eq. 12. The speed is that at 300 km."""

    speed_m_s: float
    period_s: float
    duration_s: float
    phase_rad: float


class WaveKind(ABC):
    """What the kinds share: a start, a speed and a layer. `ranges` has the limits, by parameter."""

    name: str
    medium: str

    def __init__(self, settings: Settings, heights_km: Array, reach_km: float) -> None:
        self.heights_km, self.range_km = heights_km, np.arange(0.0, reach_km, RANGE_STEP_KM)
        shell_km, error_km = settings.picking.shell_height_km, settings.picking.shell_error_km
        slack_km, thickness_km = max(_SHELL_ERRORS * error_km, 1), settings.model.half_thickness_km
        self.ranges: dict[str, tuple[float, float]] = {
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

    def variants(self, scores: Array) -> Array:
        """The parameters that standard normal scores (..., parameter) stand for."""
        low, high = np.transpose(list(self.ranges.values()))
        return low + (high - low) * ndtr(HUMP * scores)

    def scores(self, variants: Array) -> Array:
        """The inverse of `variants`."""
        low, high = np.transpose(list(self.ranges.values()))
        return ndtri(np.clip((variants - low) / np.maximum(high - low, 1e-9), 1e-3, 0.999)) / HUMP

    def named(self, variants: Array) -> dict[str, Array]:
        """The parameters of variants (..., parameter), by name."""
        return dict(zip(self.ranges, np.moveaxis(variants, -1, 0), strict=True))

    def _density(self, variants: Array, layer: str) -> Array:
        """The layer, as (height, 1, variant)."""
        values = self.named(variants)
        pairs = zip(values["peak_height_km"], values["half_thickness_km"], strict=True)
        layers = [Ionosphere(*pair, layer=layer).density_m3(self.heights_km) for pair in pairs]  # type: ignore[misc, arg-type]
        return np.transpose(layers)[:, None]

    def _travel_s(self, variants: Array) -> Array:
        """Along the ray, as (height, range, variant)."""
        return 1e3 * self._rays[0, ..., None] / self.named(variants)["speed_m_s"]

    def arrival_s(self, variant: Array, ground_km: Array) -> Array:
        """When the ray reaches the layer's peak, at some distances from the source."""
        values = self.named(variant)
        peak = np.argmin(np.abs(self.heights_km - values["peak_height_km"]))
        travel_s = self._travel_s(variant[None])[peak, :, 0]
        beyond_s = 1e3 * np.maximum(ground_km - self.range_km[-1], 0) / values["speed_m_s"]
        return values["start_s"] + np.interp(ground_km, self.range_km, travel_s) + beyond_s

    def parameters(self, variant: Array) -> dict[str, float]:
        """What a Solution says of a variant."""
        values, wave = self.named(variant), self.describe(variant)
        names = "start_s", "peak_height_km", "half_thickness_km"
        shape = {
            "period_s": wave.period_s,
            "duration_s": wave.duration_s,
            "phase_rad": wave.phase_rad,
        }
        return {name: float(values[name]) for name in names} | shape

    @abstractmethod
    def tables(self, time_s: Array, variants: Array) -> Iterator[Array]:
        """For each time, electrons per cubic metre as (height, range, term, variant).

        It takes `LANES` variants at most, and may fill up the last axis to that length.
        """

    @abstractmethod
    def describe(self, variant: Array) -> Description:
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

    def tables(self, time_s: Array, variants: Array) -> Iterator[Array]:
        values = self.named(single(variants))
        arrival_s = single(values["start_s"] + self._travel_s(variants))
        density_m3 = single(self._density(variants, "gaussian"))
        lead_s = _PACKET_WIDTHS * values["period_s"] * values["duration_periods"]
        for now_s, near in _reached(time_s, arrival_s - lead_s):
            periods = (now_s - arrival_s[near]) / values["period_s"]
            envelope = np.exp(-np.minimum((periods / values["duration_periods"]) ** 2, _FAR_TAIL))
            wave = envelope * np.cos(2 * np.pi * periods + values["phase_rad"])
            yield (density_m3 * wave)[:, :, None]

    def describe(self, variant: Array) -> Description:
        values = {name: float(value) for name, value in self.named(variant).items()}
        return Description(
            values["speed_m_s"],
            values["period_s"],
            values["period_s"] * values["duration_periods"],
            (values["phase_rad"] + np.pi) % (2 * np.pi) - np.pi,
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

    def tables(self, time_s: Array, variants: Array) -> Iterator[Array]:
        values, (path_km, cosine, sine) = self.named(variants), self._rays
        way = path_km[..., None] / np.interp(REFERENCE_HEIGHT_KM, self.heights_km, path_km[:, 0])
        radians_per_s = single(2 * np.pi / values["period_s"] / way ** values["lengthening_power"])
        arrival_s = single(values["start_s"] + self._travel_s(variants))
        height = self._density(variants, "chapman") / way ** values["weakening_power"]
        # The air moves along the ray, and the wave changes with range as the ray's cosine. As
        # ray theory does, this leaves out the slower change of the ray's own direction.
        terms = np.stack([cosine**2, cosine * sine, 0 * sine], axis=-1)
        scale = single(terms[..., None] * height[:, :, None])
        for now_s, near in _reached(time_s, arrival_s - _N_WAVE_RADIANS / radians_per_s):
            angle = (now_s - arrival_s[near]) * radians_per_s[near]
            pulse = -angle * np.exp(-np.minimum(angle**2 / 2, _FAR_TAIL))
            yield scale[near] * pulse[:, :, None]

    def describe(self, variant: Array) -> Description:
        speed_m_s, period_s = (float(self.named(variant)[n]) for n in ("speed_m_s", "period_s"))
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
    ) -> None:
        super().__init__(settings, air, reach_km)
        self.ranges |= {
            "size": (0.0, len(radii_km) - 1.0),
            "strength": (0.0, len(strengths_m_km) - 1.0),
            "fading_per_s": (0.0, 1 / 200),
        }
        grid = tuple(self.heights_km.tolist()), len(self.range_km), last_s
        self._bank = _bank(air, radii_km, strengths_m_km, *grid)

    @staticmethod
    def radius_km(size: Array | float) -> float:
        """The uplift's standard deviation on the ground, with the default radii."""
        return float(np.interp(size, np.arange(len(_RADII_KM)), _RADII_KM))

    @staticmethod
    def size(radius_km: float) -> float:
        """The inverse of `radius_km`."""
        return float(np.interp(radius_km, _RADII_KM, np.arange(len(_RADII_KM))))

    def parameters(self, variant: Array) -> dict[str, float]:
        radius_km = self.radius_km(self.named(variant)["size"])
        return super().parameters(variant) | {"source_radius_km": radius_km}

    def tables(self, time_s: Array, variants: Array) -> Iterator[Array]:
        variants = np.pad(variants, ((0, LANES - len(variants)), (0, 0)), mode="edge")
        values, bank = self.named(variants), self._bank
        frames = bank.reshape(-1, bank.shape[3], 3 * len(self.range_km))
        arrival_s = single(values["start_s"] + self._travel_s(variants))
        density_m3 = single(self._density(variants, "chapman"))
        # exp(−rate × time since the arrival), as a factor for each of the two times.
        fading_per_s = single(values["fading_per_s"])
        unfaded_m3 = density_m3 * np.exp(arrival_s * fading_per_s)
        own_s = (time_s[:, None] - values["start_s"]) * values["speed_m_s"] / self.sound_m_s
        position = np.broadcast_arrays(
            values["size"], values["strength"], (own_s + LEAD_S) / FRAME_S
        )
        around, shares = (
            part.reshape(*own_s.shape, -1)
            for part in corners(np.reshape(position, (3, -1)), bank.shape[:3])
        )
        for time, (now_s, near) in enumerate(_reached(time_s, arrival_s - _SHOCK_LEAD_S)):
            fading = unfaded_m3, np.exp(-now_s * fading_per_s), density_m3
            ranges = min(near[1].stop, len(self.range_km))
            yield blend(frames, around[time], shares[time], *fading, ranges)

    def describe(self, variant: Array) -> Description:
        values = self.named(variant)
        peak = np.argmin(np.abs(self.heights_km - values["peak_height_km"]))
        column = round(2 * self.radius_km(values["size"]) / RANGE_STEP_KM)  # on the beam's flank
        time_s = np.arange(0.0, _RINGING_S, FRAME_S)
        earlier = variant - np.outer(time_s, np.eye(len(variant))[0])  # times can share a table
        batches = np.split(earlier, len(time_s) // LANES)
        slope = [next(self.tables(np.zeros(1), some))[peak, column, 1] for some in batches]
        signal = hilbert(np.gradient(np.concatenate(slope, dtype=float)))
        share = np.abs(signal) ** 2 / np.sum(np.abs(signal) ** 2)
        lag_s = time_s - share @ time_s
        turn_rad = np.angle(np.vdot(signal[:-1], signal[1:]))
        return Description(
            float(values["speed_m_s"]),
            float(2 * np.pi * FRAME_S / turn_rad),
            float(2 * np.sqrt(share @ lag_s**2)),
            float(np.angle(np.sum(signal * np.exp(-1j * turn_rad * lag_s / FRAME_S)))),
        )


def _reached(time_s: Array, earliest_s: Array) -> Iterator[tuple[float, tuple[slice, slice]]]:
    """Each time, with the heights and ranges that a wave may have reached by then."""
    from_here_on_s = np.minimum.accumulate(earliest_s.min(axis=0).min(axis=1)[::-1])[::-1]
    ranges = np.maximum(np.searchsorted(from_here_on_s, time_s, "right") - 1, _LEAST_RANGES) + 2
    for now_s, count in zip(time_s.tolist(), ranges.tolist(), strict=True):
        yield now_s, np.s_[:, :count]


_CUBE = np.indices((2, 2, 2)).reshape(3, 1, 8)


def corners(position: Array, shape: tuple[int, ...]) -> tuple[Array, Array]:
    """The eight grid points around each position (3, variant), flattened, and their shares."""
    last = np.array(shape)[:, None] - 1
    position = np.clip(position, 0, last)
    low = np.minimum(position.astype(int), last - 1)
    shares = np.prod(1 - np.abs((position - low)[..., None] - _CUBE), axis=0)
    return np.ravel_multi_index(tuple(low[..., None] + _CUBE), shape), single(shares)


@lru_cache(maxsize=1)
def _bank(
    air: Air,
    radii_km: tuple[float, ...],
    strengths_m_km: tuple[float, ...],
    heights_km: tuple[float, ...],
    ranges: int,
    last_s: float,
) -> Array:
    """The three terms of `Sightlines`, as (radius, strength, frame, height, range, term)."""
    given = np.array(astuple(air)).tobytes(), radii_km, strengths_m_km, heights_km, ranges, last_s
    heights = np.array(heights_km)
    frames = round((last_s + LEAD_S) / FRAME_S)
    step_km = RANGE_STEP_KM * (1 + heights / EARTH_RADIUS_KM)[:, None]
    bank = np.empty(
        (len(radii_km), len(strengths_m_km), frames, len(heights), ranges, 3), np.float32
    )

    def solve(index: tuple[int, ...]) -> None:
        radius_km, strength = radii_km[index[0]], strengths_m_km[index[1]]
        uplift = Uplift(strength / radius_km, radius_km, _RISE_S)
        outward_km, upward_km = displacement_km(air, uplift, heights, ranges, frames)
        stretch, tilt = (
            np.gradient(outward_km, axis=-1),
            np.diff(upward_km, append=upward_km[..., -1:]),
        )
        flare = outward_km / np.maximum(np.arange(ranges, dtype=np.float32), 1)
        flare[..., 0] = stretch[..., 0]
        terms = -np.stack([stretch, tilt, flare], axis=-1) / single(step_km[..., None])
        # At one scale, so that a blend is not ruled by its strongest part.
        bank[index] = terms / np.sqrt(np.mean(np.diff(terms, axis=0) ** 2))

    def solved() -> Array:
        in_threads(solve, list(np.ndindex(bank.shape[:2])))
        return bank

    return kept(repr(given).encode(), solved)
