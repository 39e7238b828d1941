"""A physical fit to the whole series of every line, the silent ones too.

The paper names this criterion, but could not afford it. The data weigh three kinds of wave, and a
round source against a rupture. The result is a map of the probability of the source's middle.
"""

import sys

import numpy as np
import xarray as xr
from tqdm import tqdm

from workbench.geometry import Array, distance_km, from_local, to_local
from workbench.locate.added.waveform.doubts import doubts, poor_fit_km
from workbench.locate.added.waveform.extended import search_faults
from workbench.locate.added.waveform.extent import middles
from workbench.locate.added.waveform.lines import as_picks
from workbench.locate.added.waveform.probability import PEAK_WIDENING, ProbabilityMap
from workbench.locate.added.waveform.problem import Problem
from workbench.locate.added.waveform.search import Posterior, grid_spacing_km, search
from workbench.locate.added.waveform.source import Source
from workbench.locate.appraisal import FRONT_KM, Fit, appraise
from workbench.settings import Settings
from workbench.signals import peaks
from workbench.signals.filters import interval_s
from workbench.solution import Solution
from workbench.threads import small_matrices

# The climb to the thermosphere, whose wind then carries the wave, and the least time spent there.
_CLIMB_S, _LEAST_ADRIFT_S = 350.0, 200.0
_LEAST_BLUR_KM = 1.0  # the sphere stands in for the ellipsoid
_UNEVEN_SHARE = 0.5  # of its radius: how unsure the centre of an uneven patch is
_STAGES = 7


def locate_waveform(
    series: xr.Dataset,
    origin_time: np.datetime64,
    settings: Settings,
    unseen_km: float = 0.0,
    progress: bool = False,
    middle: tuple[float, float] | None = None,
    like: Solution | None = None,
) -> Solution:
    """The source's probability over the whole region, with the best wave from the best place.

    The region lies around the matched filter's `middle`, which is worked out unless it is given.
    `unseen_km` is a further standard deviation of the place, for what the recordings miss.
    The search for a fault starts from the wave of a fit to data `like` these, if there is one.
    """
    bar = tqdm(
        desc="Fitting waveforms",
        total=_STAGES,
        unit=" stages",
        file=sys.stderr,
        disable=not progress,
        delay=1,
    )
    with bar, small_matrices():
        problem = Problem(series, origin_time, settings, middle)
        trials = problem.trials()
        bar.update()
        posterior = search(trials, bar.update)
        source = Source(posterior.best, search_faults(posterior.best, _scores(like, posterior)))
        bar.update()
        doubted = doubts(problem, source)
        bar.update()
        fit, picks = _fit(posterior, source, problem, unseen_km)
    return appraise("waveform", fit, picks, settings).doubting(doubted)


def _scores(like: Solution | None, posterior: Posterior) -> Array | None:
    """Of another fit's wave, if that is of the kind that fits best here."""
    kind = posterior.best.trial.lines.wave
    if like is None or like.parameters["wave"] != kind.name:
        return None
    return kind.scores(np.array([like.parameters["best_point"][name] for name in kind.ranges]))


def _fit(
    posterior: Posterior, source: Source, problem: Problem, unseen_km: float
) -> tuple[Fit, xr.Dataset]:
    """The search's outcome as a place, a map and fitted series; and its lines, as picks."""
    settings, origin_time = problem.settings, problem.origin_time
    trial, point, variant = posterior.best.trial, source.peak.point, source.variant
    kind, best_tec, explained = trial.lines.wave, source.tec, source.explained
    wave, parameters = kind.describe(variant), kind.parameters(variant)
    times_s = kind.arrival_s(variant, distance_km(*trial.place(point), *problem.pierce_points))
    gains = trial.misfit.modelled_shares(best_tec)
    picks = as_picks(problem.series, problem.pierce_points, times_s, gains, origin_time)
    responding = picks["used"].values
    nearer_s = np.quantile(times_s[responding], 0.2)  # the near lines do most to fix the place
    adrift_s = max(nearer_s - parameters["start_s"] - _CLIMB_S, _LEAST_ADRIFT_S)
    # Shifts that all lines share, which no network averages out.
    blur_km = np.linalg.norm(
        [
            settings.model.wind_m_s * adrift_s / 1e3,
            source.hidden_km,
            _UNEVEN_SHARE * parameters.get("source_radius_km", 0.0),
            _LEAST_BLUR_KM,
            unseen_km,
            poor_fit_km(explained),
        ]
    )
    chances = ProbabilityMap.from_samples(*_places(posterior, source, float(blur_km)))
    (centre_km, _), *rivals = chances.modes()
    latitude, longitude = trial.place(centre_km)

    fitted = problem.beside_measured(best_tec)
    lags_s = _lags_s(fitted, wave.period_s)
    warnings = []
    for rival_km, share in rivals[:1]:
        other = trial.place(rival_km)
        warnings.append(
            f"Two places fit: the map has a second mode at {other[0]:.2f}°, {other[1]:.2f}°, "
            f"with {share:.0%} of the probability."
        )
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
            **source.parameters(),
        },
        probability=chances.on_earth(trial.middle),
        fitted=fitted,
        rupture=source.extent.rupture(source.faults[0], centre_km) if source.is_long else None,
    )
    return fit, picks


def _places(posterior: Posterior, source: Source, blur_km: float) -> tuple[Array, Array, Array]:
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
            places_km.append(mean_km + PEAK_WIDENING * (own_km - mean_km))
            blurs_km.append(np.full(len(own_km), blur_km))
    middles_km, of_faults = middles(source.faults)
    chances = [(1 - source.fault_chance) * part for part in chances]
    return (
        np.vstack([*places_km, middles_km]),
        np.concatenate([*chances, source.fault_chance * of_faults]),
        np.concatenate([*blurs_km, np.full(len(of_faults), blur_km)]),
    )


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
