"""The terms of the likelihood, as plain functions. `Likelihood` states their equations.

All arrays are (line, candidate), or (line, 1) where they belong to the data alone. They are in
single precision, since a search asks for millions of candidates.
"""

from typing import NamedTuple

import numpy as np

from workbench.geometry import Array

NOISE_FLOOR = 0.3  # f; it keeps a lucky fit from counting as a perfect one
SPREAD = float(np.log(2.0))  # σ
_LOUDNESS_FREEDOM = 4  # k
_LOUDNESS_TAIL = _LOUDNESS_FREEDOM * (2 * SPREAD) ** 2
_STEPS = 6
# Sums under these count as no wave at all, for TEC of the order of 1.
_NO_SUM, _NO_ENERGY = np.float32(1e-15), np.float32(1e-20)
# Added to a curvature, so that an amplitude which no line fixes stays where it is.
_SHAPE_DAMPING, _LOUDNESS_DAMPING = 0.01, 0.1


class LineData(NamedTuple):
    """What the terms need of each line's data: E, N, ν and s of the equations."""

    energy: Array
    noise: Array
    freedom: Array
    share: Array

    @property
    def votes(self) -> Array:
        """Each line's weight (line) in a sum of products."""
        return (self.share * self.freedom / self.energy)[:, 0]


class Products(NamedTuple):
    """The whitened model times the data, d·m, and times itself, m·m."""

    cross: Array
    square: Array


class Amplitudes(NamedTuple):
    """The best amplitudes: each line's own a, the `common` A (candidate), and δ = ln(a / A)."""

    own: Array
    common: Array
    departure: Array


def best_amplitudes(lines: LineData, products: Products) -> Amplitudes:
    """The amplitudes at which the shape term is least. All have the sign that most lines want.

    They come from Gauss-Newton steps in u = ln a and U = ln A. With the share s left out, a line's
    term has a slope g and a curvature h in its own u:

        g = (ν / R) (a² m·m − a d·m) / E + δ / σ²
        h = (ν / R) max(a² m·m, |a d·m|) / E + 1 / σ²

    Each u is tied to the others only through U, so the step of all together is

        ΔU = Σ s (δ − g / h) / Σ s (1 − 1 / (σ² h))        Δu = (ΔU / σ² − g) / h
    """
    votes, tie = lines.votes, np.float32(SPREAD**-2)
    guess = (votes @ np.abs(products.cross) + _NO_SUM) / (votes @ products.square + _NO_SUM)
    guess[votes @ products.cross < 0] *= -1
    # Amplitudes now count from that guess, and energies in units of each line's E.
    cross = products.cross / lines.energy * guess
    square = products.square / lines.energy * guess * guess
    log_common, log_own = np.zeros_like(guess), np.zeros_like(cross)
    for _ in range(_STEPS):
        own, departure = np.exp(log_own), log_own - log_common
        shared, modelled = own * cross, own * own * square
        precision = lines.freedom / (1 - 2 * shared + modelled)  # ν / R
        slope = precision * (modelled - shared) + tie * departure
        curvature = precision * np.maximum(modelled, np.abs(shared)) + tie
        wanted = np.sum(lines.share * (departure - slope / curvature), axis=0)
        stiffness = np.sum(lines.share * (1 - tie / curvature), axis=0) + _SHAPE_DAMPING / tie
        common_step = np.clip(wanted / stiffness, -1, 1)
        log_common += common_step
        log_own += np.clip((tie * common_step - slope) / curvature, -1, 1)
    return Amplitudes(guess * np.exp(log_own), guess * np.exp(log_common), log_own - log_common)


def gained(products: Products, amplitudes: Amplitudes) -> Array:
    """The energy that the model takes out of each line: d·d − |d − a m|²."""
    own = amplitudes.own
    return own * (2 * products.cross - own * products.square)


def shape_term(lines: LineData, products: Products, amplitudes: Amplitudes) -> Array:
    """Eq. L1, as (candidate)."""
    remaining = 1 - gained(products, amplitudes) / lines.energy  # R
    each = lines.freedom * np.log(remaining) + (amplitudes.departure / SPREAD) ** 2
    return np.sum(lines.share * each / 2, axis=0, dtype=float)


def loudness_residuals(lines: LineData, square: Array) -> Array:
    """Each line's part of Eq. L3, as a residual: the term is half the sum of their squares."""
    quiet = (1 + NOISE_FLOOR) * lines.noise / lines.energy
    modelled = (square + _NO_ENERGY) / lines.energy  # B m·m / E, once B is found
    modelled *= lines.share.sum() / np.sum(lines.share * modelled, axis=0)
    for _ in range(_STEPS):  # Gauss-Newton steps in ln B, in which far misses count little
        miss, slope = -np.log(quiet + modelled), modelled / (quiet + modelled)
        weight = lines.share * slope / (1 + miss**2 / _LOUDNESS_TAIL)
        step = np.sum(weight * miss, axis=0) / (np.sum(weight * slope, axis=0) + _LOUDNESS_DAMPING)
        modelled *= np.exp(np.clip(step, -2, 2))
    miss = -np.log(quiet + modelled)  # μ
    each = (_LOUDNESS_FREEDOM + 1) * np.log1p(miss**2 / _LOUDNESS_TAIL)
    return np.sign(miss) * np.sqrt(lines.share * each)


def loudness_term(lines: LineData, square: Array) -> Array:
    """Eq. L3, as (candidate)."""
    return np.sum(loudness_residuals(lines, square) ** 2, axis=0, dtype=float) / 2
