"""A fit to the whole series: the criterion that the paper names but could not afford.

Each line has its own amplitude, of either sign, solved linearly. The rest is found in two
stages, so that no cycle is skipped: first with a free phase for each line, which matches
envelopes, and then with one phase for all.
"""

from dataclasses import replace

import numpy as np
import xarray as xr

from workbench.geometry import Array, from_local, unit_vector
from workbench.locate.appraisal import Fit, appraise
from workbench.locate.arrival import (
    arrivals,
    pick_errors_s,
    robust_front,
    search_centre,
    spherical_front,
)
from workbench.locate.front import bounds_met
from workbench.locate.simulation import Simulator, modelled_picks
from workbench.locate.solution import Solution
from workbench.locate.waveform_trial import (
    ALL_UNKNOWNS,
    ENVELOPE_UNKNOWNS,
    PEAK,
    PERIOD,
    PHASE,
    SPEED,
    START,
    Trial,
    X,
    Y,
)
from workbench.model.medium import Medium
from workbench.model.wave import Source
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

# Set on synthetic events other than those of `make validate`; see docs/methods.md.
_VARIANCE_FACTOR = 0.7
_UNEXPLAINED_BY_CHANCE = 0.005
_SLIGHT_MISFIT_KM, _GROSS_MISFIT_KM = 20.0, 80.0
_SOUND_PROFILE_KM, _SPHERICAL_EARTH_KM = 2.0, 0.9


def _paths_km(medium: Medium, source: Source, picks: xr.Dataset, height_km: float) -> Array:
    """The path from a source to each pierce point, at a height."""
    up = unit_vector(picks["latitude"].values, picks["longitude"].values)[:, None]
    return medium.rays(source, up, np.array([height_km]))[0][:, 0]


def _first_guess(
    medium: Medium, centres: xr.Dataset, front: Array, times_s: Array, middle: tuple[float, float]
) -> Array:
    """The unknowns that put this medium's pulse on the front through the envelope picks."""
    layer = medium.ionosphere
    latitude, longitude = from_local(front[0], front[1], *middle)
    source = Source(float(latitude), float(longitude))
    path_km = _paths_km(medium, source, centres, layer.peak_height_km)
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


def _best_trial(
    series: xr.Dataset, used: xr.Dataset, origin_time: np.datetime64, settings: Settings
) -> Trial:
    """The fit in the medium that suits the data best."""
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
        trial = Trial(
            name,
            Simulator(series, lines, origin_time, passed, medium, heights_km),
            noise,
            middle,
            settings,
            guess,
        )
        trial.descend(ENVELOPE_UNKNOWNS, free_phase=True)
        trial.share_phase()
        trial.descend(ALL_UNKNOWNS)
        trials.append(trial)
    return min(trials, key=Trial.cost)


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
    trial = _best_trial(series, used, origin_time, settings)
    trial.descend(ALL_UNKNOWNS, steps=20)
    p, unexplained = trial.unknowns, trial.unexplained()
    covariance = _VARIANCE_FACTOR * trial.covariance()
    place_km2 = covariance[:2, :2] + _model_variance_km2(unexplained, trial.medium) * np.eye(2)
    speed_error = 1.96 * np.sqrt(covariance[SPEED, SPEED] / p[SPEED] ** 2 + 0.01 * unexplained)
    low, high = np.clip(
        p[SPEED] * np.exp(np.clip([-speed_error, speed_error], -9, 9)),
        *settings.search.apparent_speed_m_s,
    )
    latitude, longitude = (float(angle) for angle in from_local(p[X], p[Y], *trial.middle))
    path_km = _paths_km(trial.simulator.model.medium, Source(latitude, longitude), used, p[PEAK])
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
