"""A physical fit to the whole series of every line, the silent ones too.

The paper names this criterion, but could not afford it. Three kinds of wave are weighed by the
data, and the result is a map of the source's probability.
"""

import sys
from functools import lru_cache

import numpy as np
import xarray as xr
from tqdm import tqdm

from workbench.datasets import NO_ARC, seconds_after
from workbench.errors import InputError
from workbench.geometry import Array, distance_km, from_local, to_local
from workbench.locate.appraisal import LEAST_LINES, Fit, appraise, spread_out, within_limit
from workbench.locate.coverage import coverage
from workbench.locate.probability import ProbabilityMap
from workbench.locate.solution import Solution
from workbench.locate.waveform_misfit import Misfit
from workbench.locate.waveform_search import Posterior, Trial, grid_spacing_km, search
from workbench.model.atmosphere import Air
from workbench.model.forward import Sights
from workbench.model.geomagnetic import igrf_field
from workbench.model.sightlines import Sightlines
from workbench.model.wave_kinds import Description, FullWave, NWave, Packet, WaveKind
from workbench.settings import Settings
from workbench.signals import peaks
from workbench.signals.filters import filter_series, interval_s
from workbench.signals.picking import search_centre, used_picks
from workbench.signals.response import FAULTS

# After the source starts: no wave is in the layer before the first, and by the last the gravity
# waves have taken over.
SPAN_S = (300.0, 1800.0)
_LEAST_WATCHED_S = 120.0
_AIR_GRID_DEG = 5.0
# The time that the wave spends in the thermosphere, where the wind carries it along.
_ADRIFT_S = 250.0
_LEAST_BLUR_KM = 1.0  # the sphere stands in for the ellipsoid
_LEAST_EXPLAINED = 0.15
_STAGES = 5


def locate_waveform(
    series: xr.Dataset,
    picks: xr.Dataset,
    origin_time: np.datetime64,
    settings: Settings,
    progress: bool = False,
) -> Solution:
    """The source's probability over the whole region, with the best wave from the best place."""
    first_s = SPAN_S[0] + min(settings.search.start_s[0] + 60, 0)
    last_s = min(SPAN_S[1] + max(settings.search.start_s[0], 0), settings.picking.window_s[1])
    chosen, warnings = _chosen_picks(series, picks, origin_time, (first_s, last_s), settings)
    series = series.sel(line=chosen["line"].values)
    middle = search_centre(used_picks(chosen))
    with tqdm(
        desc="Fitting waveforms",
        total=_STAGES,
        unit=" stages",
        file=sys.stderr,
        disable=not progress,
        delay=1,
    ) as bar:
        misfit, field = (
            Misfit(series, origin_time, first_s, last_s),
            igrf_field(*middle, origin_time),
        )
        trials = [
            Trial(misfit, Sightlines(misfit.sights, kind, field), middle, settings.search.radius_km)
            for kind in _kinds(settings, middle, origin_time)
        ]
        bar.update()
        posterior = search(trials, bar.update)
    seen = coverage(series, chosen, origin_time)
    fit = _fit(posterior, series, chosen, settings, seen.error_km)
    fit.warnings = [*seen.warnings, *fit.warnings, *warnings]
    return appraise("waveform", fit, chosen, settings)


def _fit(
    posterior: Posterior,
    series: xr.Dataset,
    picks: xr.Dataset,
    settings: Settings,
    unseen_km: float,
) -> Fit:
    """The search's outcome as a place, a map and fitted series."""
    trial, point = posterior.best.trial, posterior.best.point
    kind, variant = trial.lines.wave, trial.variants(point[2:])
    tec, explained = trial.misfit.fitted(trial.tec(point[None, :2], point[None, 2:])[:, :, 0, 0])
    wave = kind.describe(variant)
    blur_km = np.hypot(_blur_km(wave, explained, settings.model.wind_m_s), unseen_km)
    chances = ProbabilityMap.from_samples(*_places(posterior, float(blur_km)))
    (centre_km, _), *rivals = chances.modes()
    latitude, longitude = (float(angle) for angle in from_local(*centre_km, *trial.middle))

    ground_km = distance_km(
        picks["latitude"].values, picks["longitude"].values, latitude, longitude
    )
    times_s = kind.arrival_s(variant, ground_km)
    fitted = _fitted_series(series, tec, trial.misfit.sights, settings)
    lags_s = _lags_s(fitted, wave.period_s)
    responding = picks["used"].values
    warnings = [
        "Two places fit: another lies {:.0f} km away at {:.2f}°, {:.2f}°, with {:.0%} of the "
        "probability.".format(
            np.linalg.norm(rival_km - centre_km), *from_local(*rival_km, *trial.middle), share
        )
        for rival_km, share in rivals[:1]
    ]
    if explained < _LEAST_EXPLAINED:
        warnings.append(f"Poor fit to one source: its wave explains {explained:.0%} of the signal.")
    on_edge = np.hypot(*centre_km) > trial.radius_km - grid_spacing_km(centre_km[None])[0]
    return Fit(
        latitude,
        longitude,
        wave.speed_m_s,
        posterior.interval("speed_m_s"),
        _turned(chances.covariance_km2(centre_km), trial.middle, (latitude, longitude)),
        times_s,
        lags_s,
        np.sqrt(np.mean(lags_s[responding] ** 2)),
        ["position"] if on_edge else [],
        warnings=warnings,
        parameters={
            "medium": kind.medium,
            "wave": kind.name,
            "explained": explained,
            **kind.parameters(variant),
            "wave_probabilities": posterior.by_kind(),
        },
        probability=chances.on_earth(trial.middle),
        fitted=fitted,
    )


def _blur_km(wave: Description, explained: float, wind_m_s: float) -> float:
    """The standard deviation of the shifts that all lines share, which no network averages out.

    An unknown wind carries the whole pattern along. And shifting a wave by a share of its
    wavelength over 2π changes it by that share, so a misfit may hide a shift of its own size.
    """
    adrift_km = wind_m_s * _ADRIFT_S / 1e3
    radian_km = wave.speed_m_s * wave.period_s / (2 * np.pi) / 1e3
    hidden_km2 = (1 - explained) * radian_km**2 / 2  # half of it on each axis
    return float(np.sqrt(adrift_km**2 + hidden_km2 + _LEAST_BLUR_KM**2))


def _places(posterior: Posterior, blur_km: float) -> tuple[Array, Array, Array]:
    """Every sampled place, its probability and its blur. One of the grid stands for its cell."""
    places_km = np.vstack([samples.places_km for samples in posterior.samples])
    on_grid = np.concatenate(
        [np.full(len(s.places_km), s.around is None) for s in posterior.samples]
    )
    chances = np.concatenate([part.sum(axis=1) for part in posterior.chances])
    return places_km, chances, np.hypot(blur_km, on_grid * grid_spacing_km(places_km) / 2)


def _turned(
    covariance_km2: Array, middle: tuple[float, float], place: tuple[float, float]
) -> Array:
    """A covariance in the axes of the search, in those of a place: north differs between them."""
    x_km, y_km = to_local(*place, *middle)
    axes = np.array(to_local(*from_local(x_km + [1, 0], y_km + [0, 1], *middle), *place))
    return axes @ covariance_km2 @ axes.T


def _fitted_series(
    series: xr.Dataset, tec: Array, sights: Sights, settings: Settings
) -> xr.Dataset:
    """The measured and the fitted TEC over the fit's span, through the same filter."""
    time_s = seconds_after(series["time"].values, sights.origin_time)
    inside = time_s <= sights.time_s[-1]
    both = {"measured": series, "fitted": series.assign(tec=(("line", "time"), tec))}
    filtered = {
        name: filter_series(one.isel(time=inside), settings.series)["dtec"]
        for name, one in both.items()
    }
    return xr.Dataset(filtered).isel(time=time_s[inside] >= 0)


def _lags_s(series: xr.Dataset, period_s: float) -> Array:
    """How far each line lags behind its fit, within a quarter of a period."""
    step_s, filled = interval_s(series), series.fillna(0.0)
    pairs = zip(filled["measured"].values, filled["fitted"].values, strict=True)
    return np.array([peaks.best_lag(*pair, step_s, 0.0, period_s / 4)[0] for pair in pairs])


def _chosen_picks(
    series: xr.Dataset,
    picks: xr.Dataset,
    origin_time: np.datetime64,
    span_s: tuple[float, float],
    settings: Settings,
) -> tuple[xr.Dataset, list[str]]:
    """The picks of the lines to fit, responding ones first, and warnings about the rest."""
    time_s, arc = seconds_after(series["time"].values, origin_time), series["arc"].values
    sound = (arc[:, 1:] == arc[:, :-1]) & (arc[:, 1:] != NO_ARC)
    inside = (time_s[1:] > span_s[0]) & (time_s[1:] <= span_s[1])
    watched_s = np.sum(sound & inside, axis=1) * interval_s(series)
    recorded = np.isin(picks["line"].values, series["line"].values[watched_s >= _LEAST_WATCHED_S])
    used, warnings = picks["used"].values, []
    if np.any(used & ~recorded):
        warnings.append(f"Left out {np.sum(used & ~recorded)} picks that have no series to fit.")
    responding = used_picks(picks.isel(line=recorded))
    if responding.sizes["line"] < LEAST_LINES:
        raise InputError(
            f"waveform needs at least {LEAST_LINES} used lines with samples from {span_s[0]:.0f} "
            f"to {span_s[1]:.0f} s after the origin, and has {responding.sizes['line']}"
        )
    # A line that a user switched off has another reason, and stays out.
    silent = recorded & ~used & np.isin(picks["reason"].values, FAULTS)
    others = picks.isel(line=silent & np.isfinite(picks["latitude"].values))
    count, limit = responding.sizes["line"] + others.sizes["line"], settings.search.max_lines
    if count > limit:
        responding = within_limit(
            responding, max(limit - min(others.sizes["line"], limit // 3), LEAST_LINES)
        )[0]
        others = _nearest(others, search_centre(responding), limit - responding.sizes["line"])
        warnings.append(
            f"Fitted {limit} well-spread lines of {count}; max_lines under [search] sets that."
        )
    return xr.concat([responding, others], "line", coords="all"), warnings


def _nearest(picks: xr.Dataset, middle: tuple[float, float], count: int) -> xr.Dataset:
    """So many well-spread picks out of the nearer half, where silence says most."""
    away_km = distance_km(picks["latitude"].values, picks["longitude"].values, *middle)
    near = np.argsort(away_km, kind="stable")[: max(count, len(away_km) // 2)]
    return spread_out(picks.isel(line=near), count)


def _kinds(
    settings: Settings, middle: tuple[float, float], origin_time: np.datetime64
) -> list[WaveKind]:
    # The air changes little from place to place, and fits to one event can then share their waves.
    latitude, longitude = (_AIR_GRID_DEG * round(angle / _AIR_GRID_DEG) for angle in middle)
    air = _air(latitude, longitude, origin_time, settings.model.f107_sfu, settings.model.ap)
    kinds = FullWave(settings, air), NWave(settings, air), Packet(settings)
    return [kind for kind in kinds if kind.name in settings.model.waves]


_air = lru_cache(maxsize=1)(Air.from_msis)
