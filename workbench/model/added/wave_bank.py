"""Solutions of `fullwave`, as the tables that `Sightlines` takes."""

from dataclasses import astuple

import numpy as np

from workbench.constants import EARTH_RADIUS_KM
from workbench.edits import until_edited
from workbench.geometry import Array, single
from workbench.io.cache import kept
from workbench.model.added.atmosphere import Air
from workbench.model.added.fullwave import (
    FRAME_S,
    LEAD_S,
    RANGE_STEP_KM,
    RisingGround,
    displacement_km,
)
from workbench.threads import in_threads

RISE_S = 15.0


def solved_terms(
    air: Air, ground: RisingGround, heights_km: Array, ranges: int, last_s: float
) -> Array:
    """The three terms of `Sightlines` for a density of 1, as (frame, height, range, term)."""
    frames = round((last_s + LEAD_S) / FRAME_S)
    outward_km, upward_km = displacement_km(air, ground, heights_km, ranges, frames)
    stretch = np.gradient(outward_km, axis=-1)  # ∂ξ_r/∂r
    tilt = np.diff(upward_km, append=upward_km[..., -1:])  # ∂ξ_z/∂r
    flare = outward_km / np.maximum(np.arange(ranges, dtype=np.float32), 1)  # ξ_r/r
    flare[..., 0] = stretch[..., 0]
    step_km = RANGE_STEP_KM * (1 + heights_km / EARTH_RADIUS_KM)
    return -np.stack([stretch, tilt, flare], axis=-1) / single(step_km[:, None, None])


@until_edited(1)
def wave_bank(
    air: Air,
    radii_km: tuple[float, ...],
    strengths_m_km: tuple[float, ...],
    heights_km: tuple[float, ...],
    ranges: int,
    last_s: float,
    on_disk: bool,
) -> Array:
    """Those terms for every radius and strength, as (radius, strength, frame, height, range, term).

    All are brought to one scale, so that a blend is not ruled by its strongest part.
    """

    def solved() -> Array:
        frames = round((last_s + LEAD_S) / FRAME_S)
        shape = len(radii_km), len(strengths_m_km), frames, len(heights_km), ranges, 3
        bank = np.empty(shape, np.float32)

        def solve(index: tuple[int, ...]) -> None:
            row, column = index
            ground = RisingGround(strengths_m_km[column] / radii_km[row], radii_km[row], RISE_S)
            terms = solved_terms(air, ground, np.array(heights_km), ranges, last_s)
            bank[index] = terms / np.sqrt(np.mean(np.diff(terms, axis=0) ** 2))

        in_threads(solve, list(np.ndindex(shape[:2])))
        return bank

    given = np.array(astuple(air)).tobytes(), radii_km, strengths_m_km, heights_km, ranges, last_s
    return kept(repr(given).encode(), solved) if on_disk else solved()
