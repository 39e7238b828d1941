"""When a disturbance can be expected in the layer, with nothing fitted."""

import numpy as np

from workbench.geometry import Array
from workbench.model.added.atmosphere import CHORDS_KM, REFERENCE_HEIGHT_KM, Atmosphere, ray_table

RAYLEIGH_KM_S = 3.5


def sound_s(atmosphere: Atmosphere, ground_km: Array, height_km: float) -> Array:
    """The travel time of sound from a point on the ground to a height, some distances away."""
    paths_km, _, _ = ray_table(atmosphere, 0.0, (height_km,))
    path_km = np.interp(ground_km, CHORDS_KM, paths_km[0])
    return 1e3 * path_km / atmosphere.speed_m_s(REFERENCE_HEIGHT_KM)


def rayleigh_s(atmosphere: Atmosphere, ground_km: Array, height_km: float) -> Array:
    """The same for a Rayleigh wave that runs along the ground, and sends sound straight up."""
    return ground_km / RAYLEIGH_KM_S + sound_s(atmosphere, np.zeros(1), height_km)
