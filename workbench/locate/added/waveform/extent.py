"""What the best faults say together: whether the source has a length, which, and its strike."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy.special import expit, logsumexp, softmax
from scipy.stats import multivariate_normal

from workbench.geometry import Array, line_ends
from workbench.locate.added.waveform.descent import PLACE, Peak, prior_cost
from workbench.locate.added.waveform.extended import Extended, Rough, true_strike_deg
from workbench.locate.added.waveform.fault_search import Faults
from workbench.locate.added.waveform.probability import PEAK_WIDENING
from workbench.locate.added.waveform.search import gain
from workbench.locate.added.waveform.trial import Trial
from workbench.model.added.fault import east_and_north
from workbench.model.unknowns import Values, as_columns, by_name, even_normals, joined
from workbench.solution import CONFIDENCE, Rupture
from workbench.threads import in_threads

# All were set on synthetic faults and points. A fault has more ways to fit the model's own errors,
# so its log odds are lowered: by this much, and by this share of what the round source gains.
_HANDICAP, _HANDICAP_SHARE, _ODDS_WIDENING = 3.0, 0.01, 2.0
# Uneven slip moves the middle along the strike, and changes the length, by these shares of it.
_UNEVEN_MIDDLE, _UNEVEN_LENGTH = 0.1, 0.18
_UNEVEN_STRIKE_DEG = 6.0  # at 95%: slip may lie deeper at one end than at the other
_SHORTEST_KM, _SHORTER_SHARE = 55.0, 0.1  # a round patch is as wide as that
_SAME_STRIKE_DEG, _NEARLY_ALL = 30.0, 0.85
_OTHER_STRIKE_DEG, _RIVAL_ODDS = 15.0, 1 / 3
_MOST_PEAKS, _DRAWS, _ERRORS = 8, 128, 64
# The flat prior of a strike, as a Gaussian peak's mass counts it.
_LOG_STRIKE_PRIOR = -np.log(2 * np.pi) / 2


def fault_chance(peaks: list[Peak[Extended]], round_peak: Peak) -> float:
    """The probability of a fault, against that of a round source."""
    log_odds = logsumexp([p.log_mass for p in peaks]) + _LOG_STRIKE_PRIOR - round_peak.log_mass
    handicap = _HANDICAP + _HANDICAP_SHARE * abs(gain(round_peak.model.likelihood, round_peak.cost))
    return float(expit((log_odds - handicap) / _ODDS_WIDENING))


def middles(peaks: list[Peak[Extended]]) -> tuple[Array, Array]:
    """Draws (draw, 2) of the faults' middle in km, and their probabilities."""
    draws, places_km = even_normals(_DRAWS, 2, 6), []
    for peak in peaks:
        along_km = _UNEVEN_MIDDLE * peak.model.shape(peak.point).length_km
        uneven_km = east_and_north(along_km, 0.0, peak.point["strike_rad"])
        covariance_km2 = peak.widened(PEAK_WIDENING).covariance_of(PLACE)
        spread_km = np.linalg.cholesky(covariance_km2 + np.outer(uneven_km, uneven_km))
        places_km.append(as_columns(peak.point, PLACE) + draws @ spread_km.T)
    return np.vstack(places_km), _chances(peaks)


def rival_of(peaks: list[Peak[Extended]]) -> Peak[Extended] | None:
    """The best fault of another strike than the first's, if it is nearly as likely."""
    best = peaks[0]
    for peak in peaks[1:]:
        turned_rad = peak.point["strike_rad"] - best.point["strike_rad"]
        odds = np.exp((peak.log_mass - best.log_mass) / PEAK_WIDENING**2)
        is_long = peak.model.shape(peak.point).length_km > _SHORTEST_KM
        if abs(np.sin(turned_rad)) > np.sin(np.radians(_OTHER_STRIKE_DEG)) and is_long:
            return peak if odds > _RIVAL_ODDS else None
    return None


def speed_interval_m_s(
    round_peaks: list[Peak[Trial]], faults: list[Peak[Extended]], chance: float
) -> tuple[float, float]:
    """The central 95% over all peaks, widened as in the map, given the `chance` of a fault."""
    kinds = [peak.model.kind for peak in round_peaks] + [peak.model.patch.kind for peak in faults]
    draws = zip(kinds, map(_around, [*round_peaks, *faults]), strict=True)  # type: ignore[arg-type]
    speeds_m_s = np.concatenate([kind.variants(points)["speed_m_s"] for kind, points in draws])
    weights = np.append((1 - chance) * _chances(round_peaks), chance * _chances(faults))
    tail = (1 - CONFIDENCE) / 2
    low, high = np.quantile(speeds_m_s, [tail, 1 - tail], weights=weights, method="inverted_cdf")
    return float(low), float(high)


def _chances(peaks: list[Peak[Any]]) -> Array:
    """Of each draw from each peak. The odds between peaks are widened as the peaks are."""
    chances = softmax([peak.log_mass / PEAK_WIDENING**2 for peak in peaks])
    return np.repeat(chances / _DRAWS, _DRAWS)


def _around(peak: Peak[Any]) -> Values:
    names, spread = list(peak.point), np.linalg.cholesky(peak.widened(PEAK_WIDENING).covariance)
    offsets = even_normals(_DRAWS, len(names), 6) @ spread.T
    return by_name(as_columns(peak.point, names) + offsets, names)


def _draws(peak: Peak[Rough], rivals: list[Peak[Rough]]) -> tuple[Values, Array]:
    """Points around a peak, and their log probabilities, given that its rivals draw there too."""
    points, densities = _around(peak), []
    for rival in (rival for rival in rivals if rival.model is peak.model):
        turns = np.round((points["strike_rad"] - rival.point["strike_rad"]) / (2 * np.pi))
        offsets = rival.offsets({**points, "strike_rad": points["strike_rad"] - 2 * np.pi * turns})
        covariance = rival.widened(PEAK_WIDENING).covariance
        densities.append(multivariate_normal.logpdf(offsets, cov=covariance))
    costs = peak.model.costs(points) / PEAK_WIDENING**2
    return points, -costs - prior_cost(points) - logsumexp(densities, axis=0)


@dataclass(frozen=True, eq=False)
class Extent:
    """Draws of the length, and of the strike in the axes of the search; `weights` add up to 1."""

    length_km: Array
    strike_deg: Array
    weights: Array

    @classmethod
    def from_faults(cls, faults: Faults, chance: float, hidden_km: float) -> "Extent":
        """`hidden_km` is the standard deviation that the misfit adds to the place of each end.

        The rough faults cover more ground, and the finished ones have waves of their own. Those
        get half of the weight, times the `chance` that there is a fault at all.
        """
        rough = faults.rough[:_MOST_PEAKS]
        points, log_chances = zip(*in_threads(partial(_draws, rivals=rough), rough), strict=True)
        finished = [_around(peak) for peak in faults.peaks]
        weights = np.append(
            (1 - chance / 2) * softmax(np.concatenate(log_chances)),
            chance / 2 * _chances(faults.peaks),
        )
        fault = rough[0].model.shape(joined([*points, *finished]))
        hidden = np.sqrt(2) * hidden_km / fault.length_km
        longer, turned = even_normals(_ERRORS, 2, 7).T[..., None]
        return cls(
            np.ravel(fault.length_km * np.exp(np.hypot(_UNEVEN_LENGTH, hidden) * longer)),
            np.ravel(fault.strike_deg + np.degrees(hidden * turned)),
            np.tile(weights / _ERRORS, _ERRORS),
        )

    def _quantile(self, values: Array, share: float) -> float:
        return float(np.quantile(values, share, weights=self.weights, method="inverted_cdf"))

    def _off_deg(self, strike_deg: float) -> Array:
        return np.abs((self.strike_deg - strike_deg + 90) % 180 - 90)

    def length_interval_km(self) -> tuple[float, float]:
        """The central 95%."""
        tail = (1 - CONFIDENCE) / 2
        return self._quantile(self.length_km, tail), self._quantile(self.length_km, 1 - tail)

    def resolves(self, strikes_deg: list[float]) -> bool:
        """Whether the faults are surely longer than a round patch, and mostly of the first strike.

        With a rival's strike as the second, it will do if nearly all have one of the two.
        """
        near = [self._off_deg(strike_deg) < _SAME_STRIKE_DEG for strike_deg in strikes_deg]
        agree = self.weights @ near[0] > 0.5 or self.weights @ np.any(near, axis=0) > _NEARLY_ALL
        return bool(self._quantile(self.length_km, _SHORTER_SHARE) > _SHORTEST_KM and agree)

    def near(self, strike_deg: float, other_deg: float) -> "Extent":
        """Those of the draws that lie nearer to one strike than to another."""
        own = self._off_deg(strike_deg) < self._off_deg(other_deg)
        weights = self.weights[own] + np.finfo(float).tiny
        return Extent(self.length_km[own], self.strike_deg[own], weights / weights.sum())

    def rupture(self, best: Peak[Extended], centre: Values) -> Rupture:
        """A fault, laid through a centre, with the intervals of all these draws."""
        fault, trial = best.model.shape(best.point), best.model.patch
        length_km, place = float(fault.length_km), trial.place(centre)
        strike_deg = true_strike_deg({**best.point, **centre}, trial.middle) % 180
        first, second = np.transpose(line_ends(place, length_km, strike_deg)).tolist()
        off_deg = self._quantile(self._off_deg(float(fault.strike_deg)), CONFIDENCE)
        off_deg = min(float(np.hypot(off_deg, _UNEVEN_STRIKE_DEG)), 90.0)
        low_km, high_km = self.length_interval_km()
        return Rupture(
            length_km,
            strike_deg,
            (min(low_km, length_km), max(high_km, length_km)),
            (strike_deg - off_deg, strike_deg + off_deg),
            (tuple(first), tuple(second)),
        )
