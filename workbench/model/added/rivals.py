"""What else can stir the lines than a nearby source. Both are models for `fit_model`.

Their unknowns may also be arrays (candidate, 1, 1), which gives TEC (candidate, line, time).
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.special import expit

from workbench.constants import EARTH_RADIUS_KM
from workbench.geometry import Array, centre, local_axes, single, to_local, unit_vector
from workbench.model.added.geomagnetic import igrf_field
from workbench.model.sights import Sights

SHELL_KM = 300.0
_LAYER_SPREAD_KM = 45.0  # the standard deviation of the heights at which a wave moves electrons
_ABOVE_THE_SHELL_KM = 10.0
_FIELD_GRID_DEG = 5.0
_FAR_TAIL = 60.0  # exp(−x) of more than this underflows, which is slow


def simultaneous_stir(
    sights: Sights,
    onset_s: Any,
    rise_s: Any,
    decay_s: Any,
    cycles_per_s: Any = 0.0,
    slant_power: Any = 1.0,
    station: str | None = None,
) -> Array:
    """A change of TEC on all lines at once, as from a solar flare or from the receiver itself.

    It is half risen at `onset_s`, rises over about four `rise_s`, and fades by e in `decay_s`. It
    may also swing. A flare adds electrons, so low lines see more of it, and its `slant_power` is 1.
    A receiver's own fault is the same on every line, with a power of 0, and only at its `station`.
    """
    age_s = sights.time_s - onset_s
    course = expit(age_s / rise_s) * np.exp(-np.maximum(age_s, 0) / decay_s)
    course = course * np.cos(2 * np.pi * cycles_per_s * np.maximum(age_s, 0))
    tec = single(course) * shell_of(sights).slant ** np.float32(slant_power)
    return tec if station is None else tec * (stations_of(sights) == station)[:, None]


def plane_front(
    sights: Sights,
    back_azimuth_deg: Any,
    speed_m_s: Any,
    arrival_s: Any,
    period_s: Any = 240.0,
    duration_s: Any = 120.0,
    phase_rad: Any = 0.0,
    height_km: Any = SHELL_KM,
    sound_m_s: Any = 800.0,
    coupled: bool = True,
    middle: tuple[float, float] | None = None,
) -> Array:
    """A packet on a plane front from far away, such as a Rayleigh wave's sound, or distant sound.

    It comes from `back_azimuth_deg`, clockwise from north, and sweeps along the ground at
    `speed_m_s`. At `arrival_s` its centre is `height_km` above `middle`, or else above the middle
    of the stations. In the air it moves at `sound_m_s`, so a faster front climbs more steeply.
    With its slowness p, the packet at a place x is exp(−τ² / 2 w²) cos(2π τ / T + φ), where
    τ = t − arrival − p·x, w is `duration_s` and T is `period_s`.

    A line passes through the whole layer, and so blurs the packet over the times that it meets
    there. If the front is `coupled`, electrons move only along the geomagnetic field, as in
    `Sightlines`, and lines can differ in sign. Else it is a ripple in a thin shell.
    """
    shell, turn = shell_of(sights, middle), np.radians(back_azimuth_deg)
    east, north = (np.float32(-1e3 * part(turn) / speed_m_s) for part in (np.sin, np.cos))  # s/km
    up = np.float32(np.sqrt(np.maximum((1e3 / sound_m_s) ** 2 - east**2 - north**2, 0)))
    along_s_km = east * shell.east_per_km + north * shell.north_per_km + up  # per km of height
    lag_s = np.float32(sights.time_s - arrival_s) - east * shell.east_km - north * shell.north_km
    lag_s -= np.float32(height_km - SHELL_KM) * along_s_km
    radians_per_s, width_s2 = np.float32(2 * np.pi / period_s), np.float32(duration_s**2)
    size, blur_s2 = shell.slant, single(0.0)
    if coupled:
        size = size * shell.coupling(east, north, up)
        blur_s2 = (np.float32(_LAYER_SPREAD_KM) * along_s_km) ** 2
    # A Gaussian packet that is blurred by a Gaussian is longer, weaker and slower by this share.
    kept = width_s2 / (width_s2 + blur_s2)
    exponent = kept * (lag_s**2 / width_s2 + radians_per_s**2 * blur_s2) / 2
    envelope = np.sqrt(kept) * np.exp(-np.minimum(exponent, np.float32(_FAR_TAIL)))
    return size * envelope * np.cos(kept * radians_per_s * lag_s + np.float32(phase_rad))


def stations_of(sights: Sights) -> Array:
    """Each line's station, from its name."""
    return np.char.rpartition(sights.names, "-")[:, 0]


@dataclass(frozen=True, eq=False)
class Shell:
    """Where the lines pass through the layer, as (line, time), around a `middle`.

    A line moves `east_per_km` and `north_per_km` for each km that it climbs, and is `slant` times
    as long as that. `field` is the field's direction there, as east, north and up.
    """

    middle: tuple[float, float]
    east_km: Array
    north_km: Array
    east_per_km: Array
    north_per_km: Array
    slant: Array
    field: Array

    def coupling(self, east: Any, north: Any, up: Any) -> Array:
        """(k·b)(k·h), with b and h as in `Sightlines`, for sound whose slowness lies along k."""
        level = east * self.field[0] + north * self.field[1]
        across = level - self.field[2] * (east * self.east_per_km + north * self.north_per_km)
        return (level + up * self.field[2]) * across / (east**2 + north**2 + up**2)


@lru_cache(maxsize=4)  # a fit asks for the same lines thousands of times
def shell_of(sights: Sights, middle: tuple[float, float] | None = None) -> Shell:
    """The `Shell` of some lines."""
    middle = middle or centre(sights.latitude, sights.longitude)
    points = sights.pierce_points(SHELL_KM)
    widening = 1 + SHELL_KM / EARTH_RADIUS_KM
    here_km = np.array(to_local(*points, *middle))
    above_km = np.array(to_local(*sights.pierce_points(SHELL_KM + _ABOVE_THE_SHELL_KM), *middle))
    per_km = (above_km - here_km) / _ABOVE_THE_SHELL_KM
    slant = np.sqrt(1 + widening**2 * np.sum(per_km**2, axis=0))
    # The detector has worked out the field around such a place already.
    latitude, longitude = (_FIELD_GRID_DEG * round(deg / _FIELD_GRID_DEG) for deg in middle)
    around = igrf_field(latitude, longitude, sights.origin_time.astype("datetime64[Y]"))
    along = around((EARTH_RADIUS_KM + SHELL_KM) * unit_vector(*points))
    field = [np.sum(along * axis, axis=-1) for axis in local_axes(*points)]
    return Shell(middle, *map(single, (*here_km, *per_km, slant, field)))
