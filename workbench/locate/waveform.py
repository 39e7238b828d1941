"""A fit to the whole series: the criterion that the paper names but could not afford.

Each line has its own amplitude, of either sign, solved linearly. The rest is found in two
stages, so that no cycle is skipped: first with a free phase for each line, which matches
envelopes, and then with one phase for all.
"""

from dataclasses import dataclass, replace

import numpy as np
import xarray as xr
from scipy.optimize import least_squares

from workbench.geometry import Array, from_local, unit_vector
from workbench.locate.appraisal import Fit, appraise
from workbench.locate.arrival import (
    arrivals,
    pick_errors_s,
    robust_front,
    search_centre,
    spherical_front,
)
from workbench.locate.front import bounds_met, search_bounds
from workbench.locate.simulation import Simulator, modelled_picks
from workbench.locate.solution import Solution
from workbench.model.medium import Medium
from workbench.model.wave import Source, Wave
from workbench.settings import Settings
from workbench.signals import peaks
from workbench.signals.filters import filter_series
from workbench.signals.picking import pick_lines

LEAST_EXPLAINED = 0.5

# The media that are tried, as changes to the `[model]` table.
_MEDIA: dict[str, dict] = {
    "straight": {"layer": "gaussian", "refraction": False, "coupling": False},
    "refracted": {"layer": "chapman", "refraction": True, "coupling": False},
    "coupled": {"layer": "chapman", "refraction": True, "coupling": True},
}
# The unknowns, each with a step for its derivative.
X, Y, SPEED, START, PERIOD, DURATION, PHASE, PEAK, THICKNESS = range(9)
_STEPS = np.array([0.5, 0.5, 0.5, 0.5, 0.5, 0.5, 0.01, 0.5, 0.5])
_ENVELOPE_UNKNOWNS = [X, Y, SPEED, START, PERIOD, DURATION]
_ALL_UNKNOWNS = list(range(9))
_THICKNESS_ERROR_KM = 50.0

# Set on synthetic events other than those of `make validate`; see docs/methods.md.
_VARIANCE_FACTOR = 0.7
_UNEXPLAINED_BY_CHANCE = 0.005
_SLIGHT_MISFIT_KM, _GROSS_MISFIT_KM = 20.0, 80.0
_SOUND_PROFILE_KM, _SPHERICAL_EARTH_KM = 2.0, 0.9


@dataclass
class _Trial:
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
        rest = [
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
        return self.solve(self.basis(p, [0.0, np.pi / 2] if free_phase else [p[PHASE]]))[1]

    def cost(self, leftover: Array) -> float:
        """Minus the log likelihood, if each line's misfit has its own unknown variance."""
        return float(np.sum(np.log(np.sum(leftover**2, axis=1) + 0.1 * self.samples + 1e-9)))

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


def _first_guess(
    medium: Medium, centres: xr.Dataset, front: Array, times_s: Array, middle: tuple[float, float]
) -> Array:
    """The unknowns that put this medium's pulse on the front through the envelope picks."""
    layer = medium.ionosphere
    latitude, longitude = from_local(front[0], front[1], *middle)
    up = unit_vector(centres["latitude"].values, centres["longitude"].values)[:, None]
    path_km = medium.rays(
        Source(float(latitude), float(longitude)), up, np.array([layer.peak_height_km])
    )[0][:, 0]
    slowness, start_s = np.linalg.lstsq(np.transpose([path_km, np.ones(len(path_km))]), times_s)[0]
    period_s = float(np.clip(np.nanmedian(centres["period_s"].values), 120, 450))
    speed_m_s = 1e3 / max(slowness, 0.05)
    return np.array(
        [
            *front[:2],
            speed_m_s,
            start_s,
            period_s,
            0.6 * period_s,
            0.0,
            layer.peak_height_km,
            layer.half_thickness_km,
        ]
    )


def _trials(
    series: xr.Dataset, used: xr.Dataset, origin_time: np.datetime64, settings: Settings
) -> list[_Trial]:
    """Each medium's fit, best first."""
    lines = used["line"].values.tolist()
    band = replace(settings.series, filter="bandpass")
    passed = replace(
        settings, series=band, picking=replace(settings.picking, arrival="envelope", threshold=0.0)
    )
    series = filter_series(series.sel(line=lines), band)
    centres = pick_lines(series, origin_time, passed)
    centres = arrivals(centres.assign(used=centres["time"].notnull()))
    middle = search_centre(centres)
    front = spherical_front(centres, origin_time, settings.picking.shell_height_km, middle)
    best = robust_front(front, pick_errors_s(centres, settings.picking), settings.search)[0]
    noise = _noise(series, origin_time)
    heights_km = max(50.0, settings.picking.shell_height_km - 250) + 12.0 * np.arange(64)
    trials = []
    for name, changes in _MEDIA.items():
        medium = Medium.from_settings(
            replace(settings, model=replace(settings.model, **changes)), *middle, origin_time
        )
        guess = _first_guess(medium, centres, best, best[3] + front.travel_s(*best[:3]), middle)
        trial = _Trial(
            name,
            Simulator(series, lines, origin_time, passed, medium, heights_km),
            noise,
            middle,
            settings,
            guess,
        )
        trial.descend(_ENVELOPE_UNKNOWNS, free_phase=True)
        trial.share_phase()
        trial.descend(_ALL_UNKNOWNS)
        trials.append(trial)
    return sorted(trials, key=lambda trial: trial.cost(trial.left))


def _noise(series: xr.Dataset, origin_time: np.datetime64) -> Array:
    """Each line's rms before the event, or else its median size."""
    dtec = np.ma.masked_invalid(series["dtec"].values)
    quiet = dtec[:, series["time"].values < origin_time - np.timedelta64(150, "s")]
    own = np.sqrt(np.sum(quiet.filled(0) ** 2, axis=1) / np.maximum(quiet.count(axis=1), 1))
    typical = np.ma.median(np.abs(dtec), axis=1).filled(1.0) / 0.675
    return np.maximum(np.where(quiet.count(axis=1) >= 15, own, typical), 1e-3)


def _model_variance_km2(unexplained: float, medium: str) -> float:
    """Errors that all lines share escape the jackknife, but show in what the fit leaves."""
    return (
        _SLIGHT_MISFIT_KM**2 * max(unexplained - _UNEXPLAINED_BY_CHANCE, 0)
        + (_GROSS_MISFIT_KM * unexplained) ** 2
        + _SOUND_PROFILE_KM**2 * _MEDIA[medium]["refraction"]
        + _SPHERICAL_EARTH_KM**2
    )


def locate_waveform(
    series: xr.Dataset, picks: xr.Dataset, origin_time: np.datetime64, settings: Settings
) -> Solution:
    """Fit place, speed, start time, packet and layer, in the best of three media."""
    used, warnings = modelled_picks(series, picks, settings, "waveform")
    trial = _trials(series, used, origin_time, settings)[0]
    trial.descend(_ALL_UNKNOWNS, steps=20)
    p, unexplained = trial.unknowns, trial.unexplained()
    covariance = _VARIANCE_FACTOR * trial.covariance()
    place_km2 = covariance[:2, :2] + _model_variance_km2(unexplained, trial.medium) * np.eye(2)
    speed_error = 1.96 * np.sqrt(covariance[SPEED, SPEED] / p[SPEED] ** 2 + 0.01 * unexplained)
    low, high = np.clip(
        p[SPEED] * np.exp(np.clip([-speed_error, speed_error], -9, 9)),
        *settings.search.apparent_speed_m_s,
    )
    latitude, longitude = (float(angle) for angle in from_local(p[X], p[Y], *trial.middle))
    up = unit_vector(used["latitude"].values, used["longitude"].values)[:, None]
    path_km = trial.simulator.model.medium.rays(Source(latitude, longitude), up, p[[PEAK]])[0][:, 0]
    step_s = trial.simulator.time_s[1] - trial.simulator.time_s[0]
    pairs = zip(trial.observed, trial.observed - trial.left, strict=True)
    lags_s = np.array(
        [
            peaks.best_lag(observed, fitted, step_s, 0.0, p[PERIOD] / 4)[0]
            for observed, fitted in pairs
        ]
    )
    if 1 - unexplained < LEAST_EXPLAINED:
        warnings.append(
            f"Poor fit to a point source: one pulse explains {1 - unexplained:.0%} of the signal."
        )
    names = (
        "start_s",
        "period_s",
        "duration_s",
        "phase_rad",
        "peak_height_km",
        "half_thickness_km",
    )
    parameters = dict(
        zip(names, p[START:].tolist(), strict=True),
        phase_rad=float((p[PHASE] + np.pi) % np.pi - np.pi),
    )
    fit = Fit(
        latitude,
        longitude,
        p[SPEED],
        (low, high),
        place_km2,
        p[START] + 1e3 * path_km / p[SPEED],
        lags_s,
        np.sqrt(np.mean(lags_s**2)),
        bounds_met(p[X], p[Y], p[SPEED], settings.search),
        warnings=warnings,
        parameters={"medium": trial.medium, "explained": 1 - unexplained, **parameters},
    )
    return appraise("waveform", fit, used, settings)
