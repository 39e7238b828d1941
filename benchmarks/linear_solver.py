"""A second solver for the TEC above a weak uplift, which shares only the air and the field.

It is linear, in the density and the temperature. The motion is split into Bessel modes J(kr), each
of which is a problem in height alone, and all are stepped by Crank and Nicolson's rule. Electrons
follow the continuity equation by plain differences along the field.
"""

import numpy as np
from scipy import sparse
from scipy.interpolate import RegularGridInterpolator
from scipy.sparse.linalg import splu
from scipy.special import j0, j1

from workbench.geometry import sight_point, unit_vector

EARTH_KM, PRANDTL, RISE_S = 6371.0, 0.7, 15.0
STEP_S, LAYER_M, TOP_M, SPONGE_M = 3.0, 2500.0, 850e3, 650e3
HEIGHTS_KM, RANGES_KM = np.arange(90.0, 640.0, 10.0), np.arange(0.0, 1800.0, 10.0)
FACES_M = np.arange(LAYER_M, TOP_M, LAYER_M)  # of the upward speed; the ground is one below
CELLS_M = FACES_M - LAYER_M / 2


def _equations(air, k):
    """The rates of (u, w, δρ/ρ, δT/T) for one mode, and their part from the ground's speed."""

    def profile(values, height_m):
        return np.interp(height_m / 1e3, air.heights_km, values)

    def viscous(height_m, factor):
        viscosity = factor * np.exp(profile(np.log(air.viscosity_m2_s), height_m))
        return diagonal(viscosity) @ (up @ down - k**2 * one)

    def sponge(height_m):
        return diagonal(0.05 * np.clip((height_m - SPONGE_M) / (TOP_M - SPONGE_M), 0, 1) ** 2)

    count, diagonal = len(CELLS_M), sparse.diags
    one, above = sparse.eye(count), sparse.eye(count, k=1)
    up, down = (above - one) / LAYER_M, (one - above.T) / LAYER_M  # to faces, and to cells
    to_faces, to_cells = (one + above) / 2, (one + above.T) / 2
    theta, at_faces = (profile(air.pressure_over_density_m2_s2, m) for m in (CELLS_M, FACES_M))
    gamma, gravity = profile(air.gamma, CELLS_M), 9.80665 / (1 + FACES_M / 1e3 / EARTH_KM) ** 2
    warming = np.gradient(np.log(theta), LAYER_M)
    thinning = gravity / theta + warming
    push = -diagonal(at_faces) @ up
    rates = sparse.bmat(
        [
            [viscous(CELLS_M, 1) - sponge(CELLS_M), None, diagonal(k * theta), diagonal(k * theta)],
            [
                None,
                viscous(FACES_M, 4 / 3) - sponge(FACES_M),
                push,
                push + diagonal(gravity) @ to_faces,
            ],
            [-k * one, diagonal(thinning) @ to_cells - down, -sponge(CELLS_M), None],
            [
                diagonal(-k * (gamma - 1)),
                -diagonal(warming) @ to_cells - diagonal(gamma - 1) @ down,
                None,
                viscous(CELLS_M, gamma / PRANDTL) - sponge(CELLS_M),
            ],
        ]
    )
    ground = np.zeros((4, count))
    ground[2:, 0] = thinning[0] / 2 + 1 / LAYER_M, (gamma[0] - 1) / LAYER_M - warming[0] / 2
    return rates, ground.ravel()


def displacement_km(air, height_m, radius_km, last_s):
    """Outward and upward, as a function of (time, height, range)."""
    radius_m, step_k = 1e3 * radius_km, np.pi / 2400e3
    modes = np.arange(step_k / 2, 4 / radius_m, step_k)
    parts, grounds = zip(*(_equations(air, k) for k in modes), strict=True)
    rates, ground = sparse.block_diag(parts, "csc") * STEP_S / 2, np.concatenate(grounds)
    solve = splu(sparse.eye(len(ground), format="csc") - rates).solve
    state, moved, frames = 0 * ground, 0 * ground, []
    times_s = np.arange(-90.0, last_s + 30, STEP_S)
    for time_s in times_s:
        frames.append(moved.reshape(len(modes), 4, -1)[:, :2].copy())
        rate = np.exp(-(((time_s + STEP_S / 2) / RISE_S) ** 2) / 2) / np.sqrt(2 * np.pi) / RISE_S
        new = solve(state + rates @ state + STEP_S * rate * ground)
        state, moved = new, moved + STEP_S * (state + new) / 2
    spectrum = height_m * radius_m**2 * np.exp(-((modes * radius_m) ** 2) / 2) * modes * step_k
    fields = []
    for part, (bessel, levels_m) in enumerate(((j1, CELLS_M), (j0, FACES_M))):
        rows = np.array([np.interp(1e3 * HEIGHTS_KM, levels_m, u) for u in np.eye(len(levels_m))])
        rings = spectrum[:, None] * bessel(np.outer(modes, 1e3 * RANGES_KM)) / 1e3
        fields.append(np.swapaxes(np.array(frames[::2])[:, :, part] @ rows, 1, 2) @ rings)
    axes = times_s[::2], HEIGHTS_KM, RANGES_KM
    return RegularGridInterpolator(axes, np.stack(fields, -1), bounds_error=False, fill_value=0)


def tec(uplift, sights, air, field, vertical_tecu):
    """TECU (line, time), in a Chapman layer at 300 km with a scale height of 50 km."""
    moved = displacement_km(air, uplift.height_m, uplift.radius_km, sights.time_s.max())
    heights_km, foot = HEIGHTS_KM[1:-1], unit_vector(*uplift.place)
    station = sights.latitude[:, None, None], sights.longitude[:, None, None]
    angles = sights.azimuth[..., None], sights.elevation[..., None]
    nodes_km = (EARTH_KM + heights_km)[:, None] * sight_point(*station, *angles, heights_km)
    along = field(nodes_km)

    def flux(position_km):
        radius_km = np.linalg.norm(position_km, axis=-1)
        up, z = position_km / radius_km[..., None], (radius_km - EARTH_KM - 300) / 50
        away = up * (up @ foot)[..., None] - foot
        away /= np.linalg.norm(away, axis=-1, keepdims=True)
        range_km = (EARTH_KM + radius_km) / 2 * np.arccos(up @ foot)  # on its way up, on average
        time_s = sights.time_s[:, None] - uplift.start_s + 0 * z
        outward, upward = np.moveaxis(moved((time_s, radius_km - EARTH_KM, range_km)), -1, 0)
        per_km = vertical_tecu * np.exp((-z - np.exp(-z)) / 2) / (np.sqrt(2 * np.pi) * 50)
        return per_km * (outward * np.sum(along * away, -1) + upward * np.sum(along * up, -1))

    change = (flux(nodes_km - 5 * along) - flux(nodes_km + 5 * along)) / 10
    return np.sum(change * np.linalg.norm(np.gradient(nodes_km, axis=2), axis=-1), axis=-1)
