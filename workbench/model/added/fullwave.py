"""The air's motion above a patch of rising ground, from the equations of a viscous gas.

The motion is symmetric about the patch's axis. With q = ln(p/p₀), θ = p/ρ and s = θ/θ₀ − 1:

    Dv/Dt = −θ₀ (1 + s) ∇q + g s ẑ + ν ∇²v
    Dq/Dt = w g/θ₀ − γ ∇·v + heating
    Ds/Dt = −(1 + s) (w θ₀′/θ₀ + (γ − 1) ∇·v) + heating

A small uplift gives linear acoustic-gravity waves: a pulse, ringing at the acoustic cut-off and a
slow gravity wave. A large one steepens on its way up into an N-wave, which comes early and is long.

The grid is staggered: q and s lie in the cells, u and w on their outer and upper faces. Row 0 lies
under the ground and column 0 beyond the axis, so that w[0] is the ground's speed and u[:, 0] is 0.
"""

from dataclasses import dataclass

import numpy as np
from numba import njit

from workbench.constants import EARTH_RADIUS_KM, GRAVITY_M_S2
from workbench.geometry import Array
from workbench.model.added.atmosphere import Air
from workbench.model.kernels.compiled import compiled

RANGE_STEP_KM = 10.0
FRAME_S = 15.0
# Frames begin this long before the middle of the ground's rise.
LEAD_S = 150.0
_STEPS_PER_FRAME = 6
_CELL_S = 6.0  # every cell is as deep as sound climbs in this time
_SPONGE_KM, _TOP_KM, _SPONGE_PER_S = 620.0, 800.0, 0.04
_STEP_S = np.float32(FRAME_S / _STEPS_PER_FRAME)
_PRANDTL = np.float32(0.7)
_MOST_SIDEWAYS = np.float32(0.1)  # keeps the explicit, horizontal diffusion stable
FASTEST_FRONT_M_S = 1100.0
_COLUMNS_AT_ONCE = 16  # fills the processor's vector registers
# Limits that keep the strongest shocks within what one step can follow.
_MOST_MACH, _COLDEST, _HOTTEST = np.array([0.7, -0.6, 1.2], np.float32)
_NEGLIGIBLE = np.float32(1e-14)  # products of smaller numbers underflow, which is very slow
_ZERO, _QUARTER, _HALF, _ONE, _FOUR_THIRDS = np.array([0, 1 / 4, 1 / 2, 1, 4 / 3], np.float32)
_NEXT = np.uint64(1)  # unsigned indices need no check for wrapping, so the loops vectorise
# The rows of `_profiles`.
_PER_DZ, _PER_DR, _THETA, _GAMMA, _GRAVITY, _WARMING, _VISCOSITY, _KEPT = range(8)


@dataclass(frozen=True)
class RisingGround:
    """Ground that rises by `height_m` at its centre, as a Gaussian in distance and in time."""

    height_m: float
    radius_km: float
    rise_s: float


def displacement_km(
    air: Air, ground: RisingGround, heights_km: Array, ranges: int, frames: int
) -> tuple[Array, Array]:
    """How far the air has moved outward and upward, each as (frame, height, range).

    Frame n is at n FRAME_S − LEAD_S. Outward motion is given at ranges of j RANGE_STEP_KM along
    the ground, and upward motion half a step further in.
    """
    faces_km = _faces_km(air)
    cells_km = faces_km - np.gradient(faces_km) / 2
    cells, faces = _profiles(air, cells_km), _profiles(air, faces_km)
    range_km = RANGE_STEP_KM * (np.arange(ranges) - 0.5)
    patch_m = ground.height_m * np.exp(-((range_km / ground.radius_km) ** 2) / 2)
    state = np.zeros((4, len(cells_km), ranges), np.float32)  # u, w, q, s
    moved = np.zeros_like(state[:2])
    at_heights = np.array([_interpolation(heights_km, km) for km in (cells_km, faces_km)])
    result = np.zeros((2, frames, len(heights_km), ranges), np.float32)
    for step in range(1, (frames - 1) * _STEPS_PER_FRAME + 1):
        time_s = (step - 0.5) * float(_STEP_S) - LEAD_S
        rate = np.exp(-((time_s / ground.rise_s) ** 2) / 2) / (np.sqrt(2 * np.pi) * ground.rise_s)
        state[1, 0] = rate * patch_m
        # The air beyond the front is still at rest.
        front_km = 4 * ground.radius_km + FASTEST_FRONT_M_S / 1e3 * max(time_s, 100.0)
        columns = _COLUMNS_AT_ONCE * int(front_km / RANGE_STEP_KM / _COLUMNS_AT_ONCE + 1)
        reach = min(columns + 1, ranges - 1)
        _accelerate(state, cells, faces, reach)
        _compress(state, cells, reach)
        moved += state[:2]
        if step % _STEPS_PER_FRAME == 0:
            result[:, step // _STEPS_PER_FRAME] = at_heights @ moved * (_STEP_S / 1e3)
    return result[0], result[1]


def _faces_km(air: Air) -> Array:
    heights_km = np.arange(0.0, _TOP_KM, 0.5)
    climb_s = np.cumsum(500.0 / np.interp(heights_km, air.heights_km, air.speeds_m_s))
    return np.interp(np.arange(climb_s[0], climb_s[-1], _CELL_S), climb_s, heights_km)


def _interpolation(wanted_km: Array, given_km: Array) -> Array:
    rows = [np.interp(wanted_km, given_km, unit) for unit in np.eye(len(given_km))]
    return np.transpose(rows).astype(np.float32)


def _profiles(air: Air, heights_km: Array) -> Array:
    """What the equations need at some heights, in SI units, as (quantity, height)."""
    theta, gamma, log_viscosity = (
        np.interp(heights_km, air.heights_km, values)
        for values in (
            air.pressure_over_density_m2_s2,
            air.gamma,
            np.log(np.maximum(air.viscosity_m2_s, 1e-30)),
        )
    )
    widening = 1 + heights_km / EARTH_RADIUS_KM
    absorbed = np.clip((heights_km - _SPONGE_KM) / (_TOP_KM - _SPONGE_KM), 0, 1) ** 2
    columns = [
        1 / (1e3 * np.gradient(heights_km)),
        1 / (1e3 * RANGE_STEP_KM * widening),
        theta,
        gamma,
        GRAVITY_M_S2 / widening**2,
        np.gradient(np.log(theta), 1e3 * heights_km),
        np.exp(log_viscosity),
        np.exp(-_SPONGE_PER_S * absorbed * _STEP_S),
    ]
    return np.array(columns, dtype=np.float32)


@njit(fastmath=True, forceinline=True)
def _carried(field: Array, i: int, j: int, outward: float, upward: float) -> float:
    """v·∇ of a field, for speeds in cells per second. Upwind differences keep shocks smooth."""
    here = field[i, j]
    return (
        max(outward, _ZERO) * (here - field[i, j - _NEXT])
        + min(outward, _ZERO) * (field[i, j + _NEXT] - here)
        + max(upward, _ZERO) * (here - field[i - _NEXT, j])
        + min(upward, _ZERO) * (field[i + _NEXT, j] - here)
    )


@compiled(error_model="numpy")
def _diffuse(new: Array, field: Array, spread_m2: Array, grid: Array, reach: int) -> None:
    """Set `field` to `new`, spread out by `spread_m2`: a diffusivity times the time step.

    High air is too viscous for an explicit step, so the vertical part is a tridiagonal solve.
    """
    rows, stop = len(new), np.uint64(reach)
    above = np.zeros(rows, np.float32)
    for i in range(_NEXT, np.uint64(rows - 1)):
        vertical = spread_m2[i] * grid[_PER_DZ, i] ** 2
        sideways = min(spread_m2[i] * grid[_PER_DR, i] ** 2, _MOST_SIDEWAYS)
        scale = _ONE / (_ONE + vertical + vertical - vertical * above[i - _NEXT])
        above[i] = vertical * scale
        for j in range(_NEXT, stop):
            curve = new[i, j + _NEXT] + new[i, j - _NEXT] - new[i, j] - new[i, j]
            value = (new[i, j] + sideways * curve + vertical * field[i - _NEXT, j]) * scale
            field[i, j] = value if abs(value) > _NEGLIGIBLE else _ZERO
    for i in range(rows - 2, 0, -1):
        share = above[i]
        for j in range(_NEXT, stop):
            field[i, j] += share * field[i + 1, j]


@compiled(error_model="numpy")
def _accelerate(state: Array, cells: Array, faces: Array, reach: int) -> None:
    """One step of the equation of motion."""
    u, w, q, s = state[0], state[1], state[2], state[3]
    new_u, new_w = np.zeros_like(u), np.zeros_like(w)
    for i in range(_NEXT, np.uint64(len(u) - 1)):
        per_dz, per_dr, theta = cells[_PER_DZ, i], cells[_PER_DR, i], cells[_THETA, i]
        kept, fastest = cells[_KEPT, i], _MOST_MACH * np.sqrt(cells[_GAMMA, i] * theta)
        for j in range(_NEXT, np.uint64(reach)):
            upward = _QUARTER * (
                w[i, j] + w[i, j + _NEXT] + w[i - _NEXT, j] + w[i - _NEXT, j + _NEXT]
            )
            warmth = _ONE + _HALF * (s[i, j] + s[i, j + _NEXT])
            push = -theta * warmth * (q[i, j + _NEXT] - q[i, j]) * per_dr
            carried = _carried(u, i, j, u[i, j] * per_dr, upward * per_dz)
            new_u[i, j] = kept * min(max(u[i, j] + _STEP_S * (push - carried), -fastest), fastest)
        per_dz, theta, gravity = faces[_PER_DZ, i], faces[_THETA, i], faces[_GRAVITY, i]
        for j in range(_NEXT, np.uint64(reach)):
            outward = _QUARTER * (
                u[i, j] + u[i, j - _NEXT] + u[i + _NEXT, j] + u[i + _NEXT, j - _NEXT]
            )
            excess = _HALF * (s[i, j] + s[i + _NEXT, j])
            push = gravity * excess - theta * (_ONE + excess) * (q[i + _NEXT, j] - q[i, j]) * per_dz
            carried = _carried(w, i, j, outward * per_dr, w[i, j] * per_dz)
            new_w[i, j] = kept * min(max(w[i, j] + _STEP_S * (push - carried), -fastest), fastest)
        new_u[i, 0], new_w[i, 0] = _ZERO, new_w[i, 1]
    _diffuse(new_u, u, cells[_VISCOSITY] * _STEP_S, cells, reach)
    _diffuse(new_w, w, faces[_VISCOSITY] * _STEP_S * _FOUR_THIRDS, faces, reach)
    w[:, 0] = w[:, 1]


@compiled(error_model="numpy")
def _compress(state: Array, cells: Array, reach: int) -> None:
    """One step of pressure and temperature."""
    u, w, q, s = state[0], state[1], state[2], state[3]
    new_q, new_s = np.zeros_like(q), np.zeros_like(s)
    stop = np.uint64(reach)
    per_radius = (1 / (2 * np.arange(reach) - 1)).astype(np.float32)
    for i in range(_NEXT, np.uint64(len(u) - 1)):
        per_dz, per_dr, gamma = cells[_PER_DZ, i], cells[_PER_DR, i], cells[_GAMMA, i]
        per_scale_height = cells[_GRAVITY, i] / cells[_THETA, i]
        warming, kept = cells[_WARMING, i], cells[_KEPT, i]
        for j in range(_NEXT, stop):
            outward, upward = (
                _HALF * (u[i, j] + u[i, j - _NEXT]),
                _HALF * (w[i, j] + w[i - _NEXT, j]),
            )
            flare = u[i, j] - u[i, j - _NEXT] + (outward + outward) * per_radius[j]
            divergence = flare * per_dr + (w[i, j] - w[i - _NEXT, j]) * per_dz
            rate = upward * per_scale_height - gamma * divergence
            rate -= _carried(q, i, j, outward * per_dr, upward * per_dz)
            new_q[i, j] = kept * (q[i, j] + _STEP_S * rate)
            rate = -(_ONE + s[i, j]) * (upward * warming + (gamma - _ONE) * divergence)
            rate -= _carried(s, i, j, outward * per_dr, upward * per_dz)
            new_s[i, j] = kept * min(max(s[i, j] + _STEP_S * rate, _COLDEST), _HOTTEST)
        new_s[i, 0] = new_s[i, 1]
    _diffuse(new_s, s, cells[_VISCOSITY] * cells[_GAMMA] * _STEP_S / _PRANDTL, cells, reach)
    for i in range(_NEXT, np.uint64(len(u) - 1)):
        for j in range(_NEXT, stop):
            # Heat that is conducted in raises the pressure as it does the temperature.
            gained = s[i, j] - new_s[i, j]
            q[i, j] = new_q[i, j] + gained / (_ONE + s[i, j] - _HALF * gained)
    q[:, 0], s[:, 0] = q[:, 1], s[:, 1]
