"""The air and its speed of sound by height, and the rays that it bends."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from workbench.constants import BOLTZMANN_J_K, EARTH_RADIUS_KM
from workbench.errors import InputError
from workbench.geometry import Array, slant_range_km

REFERENCE_HEIGHT_KM = 300.0
# Rays are tabulated by the chord between the ground points of source and node.
CHORD_STEP_KM = 5.0
CHORDS_KM = np.arange(0.0, 6000.0, CHORD_STEP_KM)
_LAYER_KM = 2.0
_STORM_PROOF_DEG = 50.0
# The dynamic viscosity of thermospheric air is this factor times the temperature to this power.
_VISCOSITY_PA_S, _VISCOSITY_POWER = 3.34e-7, 0.71


@dataclass(frozen=True, eq=False)
class Air:
    """The gas at rest, by height: p/ρ, the ratio of specific heats and the kinematic viscosity."""

    heights_km: Array
    pressure_over_density_m2_s2: Array
    gamma: Array
    viscosity_m2_s: Array

    @classmethod
    def from_msis(
        cls, latitude: float, longitude: float, time: np.datetime64, f107_sfu: float, ap: float
    ) -> "Air":
        """NRLMSISE-00. The indices are passed on, so nothing is downloaded."""
        import pymsis

        most_ap = 250 if f107_sfu <= 250 else 200
        if ap > most_ap and abs(latitude) > _STORM_PROOF_DEG:
            raise InputError(
                f"ap = {ap:g} is too high for the model of the air (NRLMSISE-00), which then "
                f"fails beyond latitudes of {_STORM_PROOF_DEG:g}°; set it to {most_ap} or less"
            )
        heights_km = np.arange(0.0, 1001.0, 5.0)
        # Version 0, because NRLMSIS 2 is licensed for non-commercial use only.
        state = pymsis.calculate(
            time, longitude, latitude, heights_km, [f107_sfu], [f107_sfu], [[ap] * 7], version=0
        ).reshape(len(heights_km), -1)
        state, of = np.nan_to_num(state.astype(float)), pymsis.Variable
        molecules = state[:, [of.N2, of.O2]].sum(axis=1)
        atoms = state[:, [of.O, of.HE, of.H, of.AR, of.N]].sum(axis=1)
        kelvin, density = state[:, of.TEMPERATURE], state[:, of.MASS_DENSITY]
        return cls(
            heights_km,
            (molecules + atoms) * BOLTZMANN_J_K * kelvin / density,
            (7 * molecules + 5 * atoms) / (5 * molecules + 3 * atoms),
            _VISCOSITY_PA_S * kelvin**_VISCOSITY_POWER / density,
        )

    @property
    def speeds_m_s(self) -> Array:
        """The speed of sound."""
        return np.sqrt(self.gamma * self.pressure_over_density_m2_s2)

    def atmosphere(self) -> "Atmosphere":
        """What rays need of it."""
        return Atmosphere(tuple(self.heights_km.tolist()), tuple(self.speeds_m_s.tolist()))


@dataclass(frozen=True)
class Atmosphere:
    """A sound-speed profile, the same everywhere and without wind."""

    heights_km: tuple[float, ...]
    speeds_m_s: tuple[float, ...]

    @classmethod
    def from_msis(
        cls, latitude: float, longitude: float, time: np.datetime64, f107_sfu: float, ap: float
    ) -> "Atmosphere":
        """The profile of NRLMSISE-00."""
        return Air.from_msis(latitude, longitude, time, f107_sfu, ap).atmosphere()

    def speed_m_s(self, height_km: ArrayLike) -> Array:
        """The speed of sound at any height."""
        return np.interp(np.asarray(height_km, dtype=float), self.heights_km, self.speeds_m_s)

    def relative_speed(self, height_km: ArrayLike) -> Array:
        """The speed of sound over that at the reference height."""
        return self.speed_m_s(height_km) / self.speed_m_s(REFERENCE_HEIGHT_KM)


def bent_rays(
    atmosphere: Atmosphere, foot: Array, source_km: float, up: Array, heights_km: Array
) -> tuple[Array, Array]:
    """Path in km and unit wave vector, from above `foot` to points (..., height) above `up`."""
    table = ray_table(atmosphere, source_km, tuple(heights_km))
    chord_km = EARTH_RADIUS_KM * np.linalg.norm(up - foot, axis=-1)
    path_km, cosine, sine = (
        np.stack([np.interp(chord_km[..., i], CHORDS_KM, row) for i, row in enumerate(part)], -1)
        for part in table
    )
    away = up * (up @ foot)[..., None] - foot
    away /= np.maximum(np.linalg.norm(away, axis=-1, keepdims=True), 1e-12)
    return path_km, cosine[..., None] * away + sine[..., None] * up


@lru_cache(maxsize=16)
def ray_table(
    atmosphere: Atmosphere | None, source_km: float, heights_km: tuple[float, ...]
) -> Array:
    """Path in km, and cosine and sine of the ray's elevation, as (3, height, chord).

    The path is the travel time times the speed at the reference height. With no atmosphere,
    rays are straight and it is the distance of Eq. 13.
    """
    angle = 2 * np.arcsin(CHORDS_KM / (2 * EARTH_RADIUS_KM))
    heights = np.array(heights_km)
    if atmosphere is not None:
        return _first_arrivals(atmosphere, source_km, heights, angle)
    path_km = slant_range_km(angle * EARTH_RADIUS_KM, heights[:, None], source_km)
    start_km = EARTH_RADIUS_KM + source_km
    rise_km = EARTH_RADIUS_KM + heights[:, None] - start_km * np.cos(angle)
    elevation = np.arctan2(rise_km, start_km * np.sin(angle))
    return np.array([path_km, np.cos(elevation), np.sin(elevation)])


def _first_arrivals(
    atmosphere: Atmosphere, source_km: float, heights_km: Array, angle: Array
) -> Array:
    """Rays through thin shells, by the intercept τ(p) of each ray parameter p = r cos(e) / c."""
    shells_km = np.arange(0.0, max(heights_km.max(), 600.0) + _LAYER_KM, _LAYER_KM)
    levels_km = np.unique([*shells_km, *heights_km, source_km])
    speed = atmosphere.relative_speed((levels_km[1:] + levels_km[:-1]) / 2)
    bottom, top = ((EARTH_RADIUS_KM + km) / speed for km in (levels_km[:-1], levels_km[1:]))
    p = np.unique([*np.linspace(0, bottom.max(), 1500), *bottom])
    turns = [np.arccos(np.minimum(p / limit[:, None], 1)) for limit in (bottom, top)]
    swept = turns[1] - turns[0]
    intercept = top[:, None] * np.sin(turns[1]) - bottom[:, None] * np.sin(turns[0]) - p * swept
    swept, intercept = (np.cumsum([0 * p, *part], axis=0) for part in (swept, intercept))

    table = np.empty((3, len(heights_km), len(angle)))
    start = int(np.searchsorted(levels_km, source_km))
    for index, end in enumerate(np.searchsorted(levels_km, heights_km).tolist()):
        low, high = sorted((start, end))
        limit = bottom[low : max(high, low + 1)].min()
        count = np.searchsorted(p, limit, side="right")
        reach, tau = (part[high, :count] - part[low, :count] for part in (swept, intercept))
        # The direct ray's path is the upper envelope of the lines τ + pΔ.
        after = np.clip(np.searchsorted(reach, angle), 1, count - 1)
        path = np.maximum(*(tau[ray] + p[ray] * angle for ray in (after - 1, after)))
        parameter = np.interp(angle, reach, p[:count])
        rising = np.full(len(angle), 1.0 if end >= start else -1.0)
        # Far out, a ray that turns in faster air above comes down first.
        for level in range(high + 1, len(bottom), 3):
            if bottom[level] < limit:
                limit = bottom[level]
                ray = np.searchsorted(p, limit)
                least, turned = (
                    2 * part[level, ray] - part[low, ray] - part[high, ray]
                    for part in (swept, intercept)
                )
                other = turned + limit * angle
                wins = (angle >= least) & (other < path)
                path[wins], parameter[wins], rising[wins] = other[wins], limit, -1.0
        cosine = np.minimum(parameter / top[max(end - 1, 0)], 1)
        table[:, index] = path, cosine, rising * np.sqrt(1 - cosine**2)
    return table
