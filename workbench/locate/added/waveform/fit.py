"""A physical fit to the whole series of every line, the silent ones too.

The paper names this criterion, but could not afford it. Three kinds of wave are weighed by the
data, and the result is a map of the source's probability.
"""

import sys
from typing import get_args

import numpy as np
import xarray as xr
from tqdm import tqdm

from workbench.geometry import Array, distance_km, from_local, to_local
from workbench.locate.added.waveform.lines import as_picks
from workbench.locate.added.waveform.probability import ProbabilityMap
from workbench.locate.added.waveform.problem import Problem
from workbench.locate.added.waveform.search import Posterior, grid_spacing_km, search
from workbench.locate.appraisal import FRONT_KM, Fit, appraise
from workbench.locate.coverage import coverage
from workbench.model.added.wave_kinds import Description
from workbench.settings import Settings, WaveName
from workbench.signals import peaks
from workbench.signals.filters import interval_s
from workbench.solution import Solution

# The climb to the thermosphere, whose wind then carries the wave, and the least time spent there.
_CLIMB_S, _LEAST_ADRIFT_S = 350.0, 200.0
_LEAST_BLUR_KM = 1.0  # the sphere stands in for the ellipsoid
# Both were set on synthetic ruptures: the centre of an uneven source is unsure by this share of
# its radius, and a peak is this much wider than it seems, since its lines' errors share causes.
_UNEVEN_SHARE, _PEAK_WIDENING = 0.5, 2.0
_LEAST_EXPLAINED = 0.15
_STAGES = 5


def locate_waveform(
    series: xr.Dataset,
    origin_time: np.datetime64,
    settings: Settings,
    middle: tuple[float, float] | None = None,
    progress: bool = False,
) -> Solution:
    """The source's probability over the whole region, with the best wave from the best place.

    The region lies around the matched filter's `middle`, which is worked out unless it is given.
    """
    problem = Problem(series, origin_time, settings, middle)
    with tqdm(
        desc="Fitting waveforms",
        total=_STAGES,
        unit=" stages",
        file=sys.stderr,
        disable=not progress,
        delay=1,
    ) as bar:
        trials = [
            problem.trial(name) for name in get_args(WaveName) if name in settings.model.waves
        ]
        bar.update()
        posterior = search(trials, bar.update)
    return appraise("waveform", *_fit(posterior, problem), settings)


def _fit(posterior: Posterior, problem: Problem) -> tuple[Fit, xr.Dataset]:
    """The search's outcome as a place, a map and fitted series; and its lines, as picks."""
    settings, origin_time = problem.settings, problem.origin_time
    trial, point = posterior.best.trial, posterior.best.point
    kind, variant = trial.lines.wave, trial.variants(point[2:])
    best_tec = trial.tec(point[None, :2], point[None, 2:])[:, :, 0, 0]
    tec, explained = trial.misfit.fitted(best_tec)
    wave, parameters = kind.describe(variant), kind.parameters(variant)
    times_s = kind.arrival_s(variant, distance_km(*trial.place(point), *problem.pierce_points))
    gains = trial.misfit.modelled_shares(best_tec)
    picks = as_picks(problem.series, problem.pierce_points, times_s, gains, origin_time)
    responding, seen = picks["used"].values, coverage(problem.series, picks, origin_time, settings)
    nearer_s = np.quantile(times_s[responding], 0.2)  # the near lines do most to fix the place
    adrift_s = max(nearer_s - parameters["start_s"] - _CLIMB_S, _LEAST_ADRIFT_S)
    # Shifts that all lines share, which no network averages out.
    blur_km = np.linalg.norm(
        [
            settings.model.wind_m_s * adrift_s / 1e3,
            _hidden_shift_km(wave, explained),
            _UNEVEN_SHARE * parameters.get("source_radius_km", 0.0),
            _LEAST_BLUR_KM,
            seen.error_km,
        ]
    )
    chances = ProbabilityMap.from_samples(*_places(posterior, float(blur_km)))
    (centre_km, _), *rivals = chances.modes()
    latitude, longitude = trial.place(centre_km)

    fitted = problem.beside_measured(tec)
    lags_s = _lags_s(fitted, wave.period_s)
    warnings = list(seen.warnings)
    for rival_km, share in rivals[:1]:
        other = trial.place(rival_km)
        warnings.append(
            f"Two places fit: the map has a second mode at {other[0]:.2f}°, {other[1]:.2f}°, "
            f"with {share:.0%} of the probability."
        )
    if explained < _LEAST_EXPLAINED:
        warnings.append(f"Poor fit to one source: its wave explains {explained:.0%} of the signal.")
    on_edge = np.hypot(*centre_km) > trial.radius_km - grid_spacing_km(centre_km[None])[0]
    fit = Fit(
        latitude,
        longitude,
        wave.speed_m_s,
        posterior.interval("speed_m_s"),
        _turned(chances.covariance_km2(centre_km), trial.middle, (latitude, longitude)),
        times_s,
        lags_s,
        np.sqrt(np.mean(lags_s[responding] ** 2)),
        ["position"] if on_edge else [],
        kind.arrival_s(variant, FRONT_KM),
        warnings=warnings + problem.warnings,
        parameters={
            "medium": kind.medium,
            "wave": kind.name,
            "explained": explained,
            **parameters,
            "wave_probabilities": posterior.by_kind(),
            "search_middle": dict(zip(("latitude", "longitude"), trial.middle, strict=True)),
            "best_point": dict(zip(("latitude", "longitude"), trial.place(point), strict=True))
            | {name: float(value) for name, value in kind.named(variant).items()},
        },
        probability=chances.on_earth(trial.middle),
        fitted=fitted,
    )
    return fit, picks


def _hidden_shift_km(wave: Description, explained: float) -> float:
    """The shift, on each axis, that would change the wave by as much as the fit leaves of it."""
    radian_km = wave.speed_m_s * wave.period_s / (2 * np.pi) / 1e3
    return float(radian_km * np.sqrt((1 - explained) / 2))


def _places(posterior: Posterior, blur_km: float) -> tuple[Array, Array, Array]:
    """Every sampled place, its probability and its blur. One of the grid stands for its cell."""
    places_km, blurs_km = [], []
    chances = [part.sum(axis=1) for part in posterior.chances]
    for samples, own in zip(posterior.samples, chances, strict=True):
        own_km = samples.places_km
        if samples.around is None:
            places_km.append(own_km)
            blurs_km.append(np.hypot(blur_km, grid_spacing_km(own_km) / 2))
        else:
            mean_km = np.average(own_km, axis=0, weights=own + np.finfo(float).tiny)
            places_km.append(mean_km + _PEAK_WIDENING * (own_km - mean_km))
            blurs_km.append(np.full(len(own_km), blur_km))
    return np.vstack(places_km), np.concatenate(chances), np.concatenate(blurs_km)


def _turned(
    covariance_km2: Array, middle: tuple[float, float], place: tuple[float, float]
) -> Array:
    """A covariance in the axes of the search, in those of a place: north differs between them."""
    (x_km, y_km), (east, north) = to_local(*place, *middle), np.eye(2)
    axes = np.array(to_local(*from_local(x_km + east, y_km + north, *middle), *place))
    return axes @ covariance_km2 @ axes.T


def _lags_s(series: xr.Dataset, period_s: float) -> Array:
    """How far each line lags behind its fit, within a quarter of a period."""
    step_s, filled = interval_s(series), series.fillna(0.0)
    pairs = zip(filled["measured"].values, filled["fitted"].values, strict=True)
    return np.array([peaks.best_lag(*pair, step_s, 0.0, period_s / 4)[0] for pair in pairs])
