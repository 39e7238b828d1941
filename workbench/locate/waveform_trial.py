"""The least squares behind the waveform method, in one medium."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import least_squares

from workbench.geometry import Array, from_local
from workbench.locate.front import search_bounds
from workbench.locate.simulation import Simulator
from workbench.model.wave import Wave
from workbench.settings import Settings

# The unknowns, each with a step for its derivative.
X, Y, SPEED, START, PERIOD, DURATION, PHASE, PEAK, THICKNESS = range(9)
_STEPS = np.array([0.5, 0.5, 0.5, 0.5, 0.5, 0.5, 0.01, 0.5, 0.5])
ENVELOPE_UNKNOWNS = [X, Y, SPEED, START, PERIOD, DURATION]
ALL_UNKNOWNS = list(range(9))
_THICKNESS_ERROR_KM = 50.0


@dataclass
class Trial:
    """One medium's fit to the band-passed series, each line in units of its noise."""

    medium: str
    simulator: Simulator
    noise: Array
    middle: tuple[float, float]
    settings: Settings
    unknowns: Array

    def __post_init__(self) -> None:
        self.observed = self.simulator.observed / self.noise[:, None]
        self.samples = np.isfinite(self.simulator.series["dtec"].values).sum(axis=1)
        self.energy = np.sum(self.observed**2, axis=1)
        self.weights = 1 / (self.samples + 0.1 * self.energy)
        shell_km = self.settings.picking.shell_height_km
        rest = [  # START to THICKNESS
            (-3000, 3000),
            (80, 900),
            (25, 600),
            (-np.inf, np.inf),
            (max(shell_km - 130, 130), shell_km + 200),
            (15, 220),
        ]
        self.bounds = np.column_stack([search_bounds(self.settings.search), np.transpose(rest)])

    def basis(self, p: Array, phases: list[float]) -> Array:
        """Filtered synthetics (line, phase, time)."""
        model = self.simulator.model
        layer = replace(
            model.medium.ionosphere, peak_height_km=p[PEAK], half_thickness_km=p[THICKNESS]
        )
        waves = [Wave(p[SPEED], p[PERIOD], p[DURATION], phase) for phase in phases]
        tec = model.candidates(*from_local(p[X], p[Y], *self.middle), waves, 0.0, p[START], layer)
        return self.simulator.filtered(tec).astype(float)

    def solve(self, basis: Array) -> tuple[Array, Array]:
        """The amplitudes (line, phase) that fit best, and what they leave (line, time)."""
        normal = basis @ np.swapaxes(basis, 1, 2)
        # A line that the wave barely reaches must not fit its noise with a vast amplitude.
        damping = 1e-5 * np.median(np.trace(normal, axis1=1, axis2=2)) + 1e-30
        amplitudes = np.linalg.solve(
            normal + damping * np.eye(basis.shape[1]), basis @ self.observed[..., None]
        )
        return amplitudes[..., 0], self.observed - np.sum(amplitudes * basis, axis=1)

    def leftover(self, p: Array, free_phase: bool = False) -> Array:
        """The data less the best synthetics; two phases in quadrature make up any other."""
        return self.solve(self.basis(p, [0.0, np.pi / 2] if free_phase else [p[PHASE]]))[1]

    def cost(self) -> float:
        """Minus the log likelihood, if each line's misfit has its own unknown variance."""
        return float(np.sum(np.log(np.sum(self.left**2, axis=1) + 0.1 * self.samples + 1e-9)))

    def descend(self, free: list[int], free_phase: bool = False, steps: int = 12) -> None:
        """Least squares on the `free` unknowns; then each line is weighted by how well it fits."""
        # A band-passed series has about one independent value in three samples.
        scale = np.sqrt(self.weights * self.samples / 3)[:, None]
        expected = np.array(
            [self.settings.picking.shell_height_km, self.settings.model.half_thickness_km]
        )
        slack = np.array([max(self.settings.picking.shell_error_km, 1.0), _THICKNESS_ERROR_KM])
        latest: dict[bytes, Array] = {}

        def residuals(values: Array) -> Array:
            if values.tobytes() not in latest:
                p = self.unknowns.copy()
                p[free] = values
                latest.clear()
                latest[values.tobytes()] = np.append(
                    scale * self.leftover(p, free_phase), (p[PEAK:] - expected) / slack
                )
            return latest[values.tobytes()]

        def jacobian(values: Array) -> Array:
            here = residuals(values)
            return np.transpose(
                [(residuals(values + step) - here) / step.sum() for step in np.diag(_STEPS[free])]
            )

        bounds = self.bounds[:, free]
        start = np.clip(self.unknowns[free], bounds[0] + _STEPS[free], bounds[1] - _STEPS[free])
        # scipy sizes its first step by the size of the unknowns, so count them from the start.
        fit = least_squares(
            lambda d: residuals(start + d),
            0 * start,
            lambda d: jacobian(start + d),
            bounds - start,
            x_scale=100 * _STEPS[free],
            ftol=1e-3 if free_phase else 1e-4,
            max_nfev=steps,
        )
        self.unknowns[free], self.jacobian, self.residuals = start + fit.x, fit.jac, fit.fun
        self.left = self.leftover(self.unknowns, free_phase)
        self.weights = 1 / (np.sum(self.left**2, axis=1) + 0.3 * self.samples + 1e-9)

    def share_phase(self) -> None:
        """Start the second stage from the phase that the lines agree on, up to sign."""
        amplitudes = self.solve(self.basis(self.unknowns, [0.0, np.pi / 2]))[0]
        doubled = np.exp(2j * np.arctan2(amplitudes[:, 1], amplitudes[:, 0]))
        self.unknowns[PHASE] = np.angle(np.sum(np.log1p(self.energy * self.weights) * doubled)) / 2

    def unexplained(self) -> float:
        """The share of the signal, beyond the noise, that the fit leaves. Lines count alike."""
        weights = 1 / (self.energy + 10 * self.samples + 1e-9)
        left = np.sum(self.left**2, axis=1) - self.samples
        return float(
            np.clip(weights @ left / max(weights @ (self.energy - self.samples), 1e-9), 0, 1)
        )

    def covariance(self) -> Array:
        """The jackknife over lines, linearised: errors may be correlated in any way within one."""
        lines = len(self.observed)
        slopes, left = (
            self.jacobian[:-2].reshape(lines, -1, 9),
            self.residuals[:-2].reshape(lines, -1, 1),
        )
        total = self.jacobian.T @ self.jacobian + np.diag(1e-9 / _STEPS**2)
        moves = np.linalg.solve(
            total - np.swapaxes(slopes, 1, 2) @ slopes, np.swapaxes(slopes, 1, 2) @ left
        )[..., 0]
        # With few lines the jackknife is itself noisy, so the plain estimate has half the say.
        plain = np.linalg.inv(total)
        return (moves.T @ moves + plain) / 2 * (lines + 2) / max(lines - 3, 1)
