"""The matched filter: one statistic that sums the evidence of all lines for a modelled source.

Measured TEC d and modelled TEC m are split into three octaves of period. With each line's own
mean square σ² in each octave,

    z = |Σ w d m| / √(Σ w m²),    w = 1 / σ²

summed over lines, octaves and times. That is the source's best amplitude over its standard error.
σ² includes the wave itself, so neither a loud line nor a noisy one rules the rest.
"""

from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
import xarray as xr

from workbench.constants import EARTH_RADIUS_KM
from workbench.datasets import NO_ARC, seconds_after
from workbench.geometry import Array, centre, farthest_first, single, unit_vector
from workbench.locate.detection.templates import (
    HEARD_KM,
    PLACE_KM2,
    STEP_S,
    TIMES_S,
    VARIANTS,
    Templates,
    places_near,
)
from workbench.locate.selection import shares, watched_s
from workbench.model.kernels.compiled import compiled
from workbench.model.sights import Sights
from workbench.signals.filters import band_pass, band_passes, bridged_steps, interval_s, sound_steps
from workbench.threads import free_threads, in_threads

OCTAVES_S = ((70.0, 140.0), (140.0, 280.0), (280.0, 560.0))
# A template is scaled by these, since an error in its timing spoils short periods most.
_TRUST = np.array([0.5, 1.0, 1.5])
# σ² is taken from this time on. The quiet part lets a strong wave stand out further.
NOISE_FROM_S = -900.0
MARGIN_S = 300.0  # for the filters to settle
LEAST_WATCHED_S = 300.0
_LEAST_NOISE_TECU = 1e-3
_MOST_LINES = 240
_LAYER_KM = 300.0
_SHARED_NOISE = 0.5  # of neighbours' variance; the rest is each receiver's own
# A line counts for at most this z, so that a glitch on one is never a detection.
MOST_OF_ONE_LINE = 5.5
_SLANT_POWER = 3  # σ² grows towards the horizon as this power of 1 / sin(elevation)
_NEARLY_BEST = 0.8


class Effort(NamedTuple):
    """One place is tried in each `place_km2`, and is heard on the lines within `heard_km`."""

    place_km2: float
    heard_km: float


FULL_EFFORT = Effort(PLACE_KM2, HEARD_KM)


@dataclass(frozen=True)
class Match:
    """The modelled source that fits best, and its z. `size` counts the places × starts tried."""

    z: float
    latitude: float
    longitude: float
    start_s: float
    variant: int
    size: int

    @property
    def place(self) -> tuple[float, float]:
        """Latitude and longitude."""
        return self.latitude, self.longitude


def starts_between(first_s: float, last_s: float) -> Array:
    """The start times that are tried for a range of them."""
    return np.arange(first_s, last_s + 1, STEP_S)


@cache
def octave_filters() -> tuple[Array, Array]:
    """Each octave's filter of a template (octave, time, time), and its share of the spectrum.

    That share is how many independent values one filtered sample is worth.
    """
    # A template is level before its first time and after its last.
    padded = np.pad(np.eye(len(TIMES_S)), ((0, 0), (20, 20)), mode="edge")
    filters = [band_pass(padded, STEP_S, periods_s)[:, 20:-20].T for periods_s in OCTAVES_S]
    power = np.abs(np.fft.fft([band_pass(np.eye(201)[100], STEP_S, p) for p in OCTAVES_S])) ** 2
    return single(_TRUST[:, None, None] * filters), power.mean(axis=1) ** 2 / np.mean(
        power**2, axis=1
    )


def listen(
    series: xr.Dataset, origin_time: np.datetime64, starts_s: Array, effort: Effort = FULL_EFFORT
) -> "MatchedFilter | None":
    """The matched filter of the lines that could have seen a wave, if there are any."""
    time_s = seconds_after(series["time"].values, origin_time)
    span_s = starts_s[0] + TIMES_S[0], starts_s[-1] + TIMES_S[-1]
    needed = (time_s >= starts_s[0] + NOISE_FROM_S - MARGIN_S) & (time_s <= span_s[1] + MARGIN_S)
    series = series.isel(time=needed)
    moves = np.nansum(np.abs(np.diff(series["tec"].values)), axis=1) > 0  # not a stuck receiver
    fit = moves & (watched_s(series, origin_time, span_s) >= LEAST_WATCHED_S)
    if not fit.any():
        return None
    return MatchedFilter(series.isel(line=fit), origin_time, starts_s, effort)


class MatchedFilter:
    """Lines that `listen` chose, set against sources that start at any of `starts_s`.

    `measured` is the filtered TEC and `weight` is w, which is 0 where there is no sample. Both are
    (line, octave, start, time). A line's vote is its `share`, which is small among neighbours.
    """

    def __init__(
        self, series: xr.Dataset, origin_time: np.datetime64, starts_s: Array, effort: Effort
    ) -> None:
        # The lines move little in the minutes between the starts, so one geometry serves all.
        sights = Sights.from_series(series, origin_time).at(TIMES_S + starts_s.mean())
        middle = len(TIMES_S) // 3  # most of the signal comes early
        points = np.array(sights.pierce_points(_LAYER_KM))[..., middle]
        kept = np.sort(farthest_first(points, _MOST_LINES))
        series, sights = series.isel(line=kept), sights.take(kept)
        self.lines, self.pierce_points = series["line"].values, points[:, kept]
        self.starts_s, self.templates = starts_s, Templates(sights)
        self.share = shares(sights)
        self.variance_share = self.share * (_SHARED_NOISE + (1 - _SHARED_NOISE) * self.share)
        self.measured, self.weight, self.samples = _in_octaves(series, origin_time, starts_s)
        latitude, longitude = self.pierce_points
        self.places = np.array(places_near(latitude, longitude, effort.place_km2))
        self._heard_km = effort.heard_km

    def heard(self, line: int, places: Array) -> Array:
        """The indices of the places (2, place) whose waves count on a line."""
        return _within(unit_vector(*places), self.pierce_points[:, line], self._heard_km)

    def around(self, place: tuple[float, float], radius_km: float) -> Array:
        """The indices of the searched places near a given one."""
        return _within(unit_vector(*self.places), np.array(place), radius_km)

    def z(self) -> Array:
        """The statistic of every modelled source, as (place, variant, start)."""
        threads = free_threads()
        groups = [range(first, len(self.lines), threads) for first in range(threads)]
        sums, *others = in_threads(self._sums, groups)
        for other in others:
            sums += other
        cross, square = sums
        return np.abs(cross) / np.sqrt(square + np.float32(1e-20))

    def _sums(self, lines: range) -> Array:
        """Σ w d m and Σ w m² over some lines."""
        filters, starts = octave_filters()[0], len(self.starts_s)
        all_octaves = filters.reshape(-1, len(TIMES_S))  # (octave × time, time)
        sums = np.zeros((2, self.places.shape[1], VARIANTS, starts), np.float32)
        verticals = unit_vector(*self.places)
        for line in lines:
            heard, first = _within(verticals, self.pierce_points[:, line], self._heard_km), 0
            # Filtering the data a second time spares filtering every template for the first sum.
            data = single(np.sum(self.weight[line] * self.measured[line] @ filters, axis=0).T)
            weight = single(np.swapaxes(self.weight[line], 1, 2)).reshape(-1, starts)
            votes = single([self.share[line], self.variance_share[line]])
            for tec in self.templates.parts(line, *self.places[:, heard]):
                shape, tec = (*tec.shape[1:], starts), tec.reshape(len(TIMES_S), -1)
                squared = all_octaves @ tec
                squared *= squared
                cross, square = (tec.T @ data).reshape(shape), (squared.T @ weight).reshape(shape)
                _add_line(sums, heard, first, cross, square, *votes)
                first += shape[1]
        return sums

    def best(self, z: Array, places: Array | None = None, starts: slice = slice(None)) -> Match:
        """The largest z, among some of the places and starts or else among all."""
        places = np.arange(len(z)) if places is None else places
        part = z[places, :, starts]
        place, variant, start = np.unravel_index(np.argmax(part), part.shape)
        latitude, longitude = self.places[:, places[place]].tolist()
        start_s, size = float(self.starts_s[starts][start]), part.size // VARIANTS
        return Match(float(part.max()), latitude, longitude, start_s, int(variant), size)

    def middle(self, z: Array) -> tuple[float, float]:
        """The middle of the places that match nearly best. A strong wave has many, far apart."""
        by_place = z.max(axis=(1, 2))
        return centre(*self.places[:, by_place >= _NEARLY_BEST * by_place.max()])


@compiled()
def _add_line(
    sums: Array,
    places: Array,
    first: int,
    cross: Array,
    square: Array,
    share: float,
    variance_share: float,
) -> None:
    """Add one line's two sums (place, variant, start), at some places and from a variant on."""
    for index, place in enumerate(places):
        own_cross, own_square = cross[index].ravel(), square[index].ravel()
        all_cross, all_square = sums[0, place, first:].ravel(), sums[1, place, first:].ravel()
        for entry in range(len(own_cross)):
            most = np.float32(MOST_OF_ONE_LINE) * np.sqrt(own_square[entry])
            all_cross[entry] += share * min(max(own_cross[entry], -most), most)
            all_square[entry] += variance_share * own_square[entry]


def _within(verticals: Array, point: Array, radius_km: float) -> Array:
    return np.flatnonzero(verticals @ unit_vector(*point) > np.cos(radius_km / EARTH_RADIUS_KM))


def _in_octaves(
    series: xr.Dataset, origin_time: np.datetime64, starts_s: Array
) -> tuple[Array, Array, Array]:
    """The filtered TEC and its weight, and how many samples each σ² is of (line, start)."""
    time_s, step_s = seconds_after(series["time"].values, origin_time), interval_s(series)
    wanted_s = starts_s[:, None] + np.arange(NOISE_FROM_S, TIMES_S[-1] + 1, STEP_S)
    shape = series.sizes["line"], 1, *wanted_s.shape
    seen, steepness = np.zeros(shape, bool), np.zeros(shape)
    values = np.zeros((len(seen), len(OCTAVES_S), *wanted_s.shape))
    columns = (series[name].values for name in ("tec", "arc", "elevation"))
    spans: dict[tuple[int, int], dict[int, Array]] = {}  # lines of one span are filtered together
    for line, (tec, arc, elevation) in enumerate(zip(*columns, strict=True)):
        recorded = np.flatnonzero(arc != NO_ARC)
        sine = np.sin(np.radians(np.maximum(elevation[recorded], 1)))
        steepness[line] = np.interp(wanted_s, time_s[recorded], sine**_SLANT_POWER)
        tec, arc, own_s = (column[recorded[0] : recorded[-1] + 1] for column in (tec, arc, time_s))
        seen[line] = np.interp(wanted_s, own_s[1:], sound_steps(arc), 0, 0) >= 0.5
        spans.setdefault((recorded[0], recorded[-1] + 1), {})[line] = bridged_steps(tec, arc)
    for span, steps in spans.items():
        octaves = band_passes(np.cumsum(list(steps.values()), axis=1), step_s, OCTAVES_S)
        for octave, filtered in enumerate(octaves):
            for line, own in zip(steps, filtered, strict=True):
                values[line, octave] = np.interp(wanted_s, time_s[slice(*span)], own)
    samples, steepness = np.maximum(seen.sum(axis=-1, keepdims=True), 1), steepness * seen
    squares = steepness * (values**2 + _LEAST_NOISE_TECU**2)
    overhead = np.sum(squares, axis=-1, keepdims=True) / samples + np.finfo(np.float32).tiny
    weight = steepness * octave_filters()[1][:, None, None] / overhead
    return values[..., -len(TIMES_S) :], weight[..., -len(TIMES_S) :], samples[:, 0, :, 0]
