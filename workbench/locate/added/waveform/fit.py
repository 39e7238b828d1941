"""A physical fit to the whole series of every line, the silent ones too.

The paper names this criterion, but could not afford it. The data weigh three kinds of wave, and a
round source against a rupture. The result is a map of the probability of the source's middle.
"""

import sys
from contextlib import closing

import numpy as np
import xarray as xr
from tqdm import tqdm

from workbench.datasets import new_picks, time_at
from workbench.geometry import Array, distance_km, from_local, to_local
from workbench.locate import likelihood_terms
from workbench.locate.added.waveform.best import Best, round_source
from workbench.locate.added.waveform.descent import PLACE, Peak, away_km
from workbench.locate.added.waveform.doubts import doubts, poor_fit_km
from workbench.locate.added.waveform.extent import middles, speed_interval_m_s
from workbench.locate.added.waveform.fault_search import search_faults
from workbench.locate.added.waveform.probability import PEAK_WIDENING, ProbabilityMap
from workbench.locate.added.waveform.problem import Problem
from workbench.locate.added.waveform.search import (
    Posterior,
    Samples,
    find_peaks,
    grid_spacing_km,
    sample,
)
from workbench.locate.added.waveform.trial import Trial
from workbench.locate.appraisal import FRONT_KM, Fit, appraise
from workbench.locate.likelihood import Likelihood
from workbench.locate.selection import LEAST_LINES
from workbench.model.added.fitted_source import FittedSource
from workbench.model.added.wave_kinds import WaveKind
from workbench.model.unknowns import Values, as_columns, by_name
from workbench.signals import peaks
from workbench.signals.filters import interval_s
from workbench.solution import Solution
from workbench.threads import small_matrices

# The climb to the thermosphere, whose wind then carries the wave, and the least time spent there.
_CLIMB_S, _LEAST_ADRIFT_S = 350.0, 200.0
_LEAST_BLUR_KM = 1.0  # the sphere stands in for the ellipsoid
_UNEVEN_SHARE = 0.5  # of its radius: how unsure the centre of an uneven patch is
_CARRIED = 0.05  # of the fitted energy on the best line, each over its own energy
_STAGES = 7


class WaveformFit:
    """The fit's stages, each worked out once, when it is first needed.

    The region lies around the likelihood's `middle`. The search for a fault starts from the wave of
    a source that was fitted to data `like` these, if there is one.
    """

    def __init__(
        self, likelihood: Likelihood, progress: bool = False, like: FittedSource | None = None
    ) -> None:
        self.problem, self._like = Problem.of(likelihood), like
        self._peaks: tuple[list[Samples], list[Peak[Trial]]] | None = None
        self._best: Best | None = None
        self._progress = progress
        self._bar: tqdm | None = None

    def _advance(self) -> None:
        if self._bar is None:
            options = {"file": sys.stderr, "disable": not self._progress, "delay": 1}
            self._bar = tqdm(desc="Fitting waveforms", total=_STAGES, unit=" stages", **options)
        self._bar.update()

    def close(self) -> None:
        """End its progress bar."""
        if self._bar is not None:
            self._bar.close()

    def peaks(self) -> tuple[list[Samples], list[Peak[Trial]]]:
        """Each kind's grid, and the round sources' peaks, the likeliest first."""
        if self._peaks is None:
            with small_matrices():
                self._advance()
                self._peaks = find_peaks(self.problem.trials(), self._advance)
        return self._peaks

    def round_source(self) -> FittedSource:
        """The best round source."""
        return round_source(self.peaks()[1][0], self.problem.surroundings)

    def best(self) -> Best:
        """The best source, round or a fault."""
        if self._best is None:
            peak = self.peaks()[1][0]
            with small_matrices():
                faults = search_faults(peak, _scores(self._like, peak.model.kind))
                self._best = Best(peak, faults, self.problem.surroundings)
            self._advance()
        return self._best

    def solution(self, unseen_km: float = 0.0) -> Solution:
        """The source's probability over the whole region, with the best wave from the best place.

        `unseen_km` is a further standard deviation of the place, for what the recordings miss.
        """
        with closing(self), small_matrices():
            posterior, best = sample(*self.peaks(), self._advance), self.best()
            doubted = doubts(self.problem, best)
            self._advance()
            fit, picks = _fit(posterior, self.peaks()[1], best, unseen_km)
        return appraise("waveform", fit, picks, self.problem.settings).doubting(doubted)


def _scores(like: FittedSource | None, kind: WaveKind) -> Values | None:
    """Of another fit's wave, if that is of the kind that fits best here."""
    return kind.scores(like.values) if like and like.kind == kind.name else None


def _fit(
    posterior: Posterior, round_peaks: list[Peak[Trial]], best: Best, unseen_km: float
) -> tuple[Fit, xr.Dataset]:
    """The search's outcome as a place, a map and fitted series; and its lines, as picks."""
    trial, source, likelihood = best.trial, best.source, best.trial.likelihood
    points = likelihood.telling_points()
    times_s = trial.kind.arrival_s(source.values, distance_km(*source.place, *points))
    picks = _as_picks(best, points, times_s)
    responding = picks["used"].values
    nearer_s = np.quantile(times_s[responding], 0.2)  # the near lines do most to fix the place
    adrift_s = max(nearer_s - source.values["start_s"] - _CLIMB_S, _LEAST_ADRIFT_S)
    # Shifts that all lines share, which no network averages out.
    blur_km = np.linalg.norm(
        [
            likelihood.event.settings.model.wind_m_s * adrift_s / 1e3,
            best.hidden_km,
            _UNEVEN_SHARE * source.values.get("radius_km", 0.0),
            _LEAST_BLUR_KM,
            unseen_km,
            poor_fit_km(best.explained),
        ]
    )
    chances = ProbabilityMap.from_samples(*_places(posterior, best, float(blur_km)))
    (centre_km, _), *rivals = chances.modes()
    centre = by_name(centre_km, PLACE)
    latitude, longitude = trial.place(centre)

    fitted = likelihood.fitted(best.tec)
    lags_s, limit_s = _lags_s(fitted, best.wave.period_s)
    warnings = []
    for rival_km, share in rivals[:1]:
        other = trial.place(by_name(rival_km, PLACE))
        warnings.append(
            f"Two places fit: the map has a second mode at {other[0]:.2f}°, {other[1]:.2f}°, "
            f"with {share:.0%} of the probability."
        )
    if rival_rupture := best.rival_rupture():
        warnings.append(f"Two ruptures fit about as well: the other is {rival_rupture}.")
    on_edge = away_km(centre) > trial.radius_km - grid_spacing_km(centre)
    fit = Fit(
        latitude,
        longitude,
        best.wave.speed_m_s,
        speed_interval_m_s(round_peaks, best.faults, best.fault_chance),
        _turned(chances.covariance_km2(centre_km), trial.middle, (latitude, longitude)),
        times_s,
        lags_s,
        np.sqrt(np.mean(lags_s[responding] ** 2)),
        ["position"] if on_edge else [],
        trial.kind.arrival_s(source.values, FRONT_KM),
        warnings=[*warnings, *likelihood.notes],
        parameters={
            **best.parameters(),
            "wave_probabilities": posterior.by_kind(),
            "residual_limit_s": limit_s,
            "search_middle": dict(zip(("latitude", "longitude"), trial.middle, strict=True)),
        },
        probability=chances.on_earth(trial.middle),
        fitted=fitted,
        rupture=best.extent.rupture(best.faults[0], centre) if best.is_long else None,
        rival_rupture=rival_rupture,
    )
    return fit, picks


def _as_picks(best: Best, points: Array, times_s: Array) -> xr.Dataset:
    """The fitted lines as picks at their fitted times. Those that carry the wave are `used`."""
    likelihood = best.trial.likelihood
    lines, products, series = likelihood.lines, likelihood.products(best.tec), likelihood.series
    amplitudes = likelihood_terms.best_amplitudes(lines, products)
    modelled = np.ravel(amplitudes.own**2 * products.square / lines.energy)
    values = {
        "time": time_at(times_s, likelihood.event.origin_time),
        "latitude": points[0],
        "longitude": points[1],
        "used": modelled >= min(_CARRIED * modelled.max(), np.sort(modelled)[-LEAST_LINES]),
    }
    return new_picks(series["station"].values.tolist(), series["satellite"].values.tolist(), values)


def _places(posterior: Posterior, best: Best, blur_km: float) -> tuple[Array, Array, Array]:
    """Every sampled place, its probability and its blur. One of the grid stands for its cell."""
    places_km, blurs_km = [], []
    chances = [part.sum(axis=1) for part in posterior.chances]
    for samples, own in zip(posterior.samples, chances, strict=True):
        own_km = as_columns(samples.places, PLACE)
        if samples.around is None:
            places_km.append(own_km)
            blurs_km.append(np.hypot(blur_km, grid_spacing_km(samples.places) / 2))
        else:
            mean_km = np.average(own_km, axis=0, weights=own + np.finfo(float).tiny)
            places_km.append(mean_km + PEAK_WIDENING * (own_km - mean_km))
            blurs_km.append(np.full(len(own_km), blur_km))
    middles_km, of_faults = middles(best.faults)
    chances = [(1 - best.fault_chance) * part for part in chances]
    return (
        np.vstack([*places_km, middles_km]),
        np.concatenate([*chances, best.fault_chance * of_faults]),
        np.concatenate([*blurs_km, np.full(len(of_faults), blur_km)]),
    )


def _turned(
    covariance_km2: Array, middle: tuple[float, float], place: tuple[float, float]
) -> Array:
    """A covariance in the axes of the search, in those of a place: north differs between them."""
    (x_km, y_km), (east, north) = to_local(*place, *middle), np.eye(2)
    axes = np.array(to_local(*from_local(x_km + east, y_km + north, *middle), *place))
    return axes @ covariance_km2 @ axes.T


def _lags_s(series: xr.Dataset, period_s: float) -> tuple[Array, float]:
    """How far each line lags behind its fit, and the most that can show: a quarter of a period.

    Beyond that, a lag cannot be told from the other sign.
    """
    step_s, filled = interval_s(series), series.fillna(0.0)
    pairs = zip(filled["measured"].values, filled["fitted"].values, strict=True)
    lags_s = np.array([peaks.best_lag(*pair, step_s, 0.0, period_s / 4)[0] for pair in pairs])
    return lags_s, float(step_s * (max(period_s / 4 // step_s, 1) + 0.5))
