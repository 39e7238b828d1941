"""The verdict on an event: its best match, held against quiet days and its own other hours."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from workbench.datasets import seconds_after
from workbench.geometry import Array, distance_km, farthest_first
from workbench.locate.detection import chance
from workbench.locate.detection.evidence import Evidence, matched_lines
from workbench.locate.detection.matched import (
    LEAST_WATCHED_S,
    MARGIN_S,
    NOISE_FROM_S,
    Match,
    MatchedFilter,
    listen,
    starts_between,
)
from workbench.locate.detection.other_times import FALSE_HINTS, other_time, time_doubt
from workbench.locate.detection.sensitivity import least_swing_tecu
from workbench.locate.detection.standing_out import standing_out
from workbench.locate.detection.templates import SEARCH_KM, TIMES_S
from workbench.settings import SeriesSettings, Settings
from workbench.signals.filters import filter_series

# Other origin times, in the order of choice: an earthquake stirs the hours after it.
OTHER_TIMES_S = 1800.0 * np.array([*range(-1, -9, -1), *range(3, 11)])
_OTHER_WINDOWS, _OTHER_STATIONS = 8, 12
JUST_SHORT = 1.0  # a z this far under its threshold still leads to a fit
# With no epicenter, the limit is for so many places this near to a line.
_COVERED_PLACES, _COVERED_KM = 30, 200.0

# Reads some stations between two times, in seconds after the origin.
Reader = Callable[[Sequence[str], tuple[float, float]], xr.Dataset | None]


@dataclass(frozen=True)
class Detection:
    """The verdict, and the reason for it in words.

    `statistic` is the matched filter's z, `threshold` the z that was needed, and `chance` the
    probability that a quiet time gives as much, or the least that the quiet days can vouch for.
    `near_epicenter` says whether they are of the
    search near a given epicenter. `ruled_out_tecu` is the swing that would most likely have been
    found, if nothing was. All are None where the data do not give them. `doubts` name
    another origin time at which a wave does stand out. `finding` is the part of the reason that
    speaks of z alone, and `unrest` the factor by which other hours raised the threshold.
    """

    detected: bool
    reason: str
    statistic: float | None = None
    threshold: float | None = None
    chance: float | None = None
    near_epicenter: bool = False
    ruled_out_tecu: float | None = None
    evidence: Evidence | None = field(default=None, repr=False, compare=False)
    doubts: tuple[str, ...] = ()
    finding: str = field(default="", repr=False, compare=False)
    unrest: float = 1.0

    def figures(self) -> dict[str, Any]:
        """The numbers behind the verdict, ready for JSON."""
        names = "statistic", "threshold", "chance", "near_epicenter", "ruled_out_tecu"
        return {name: getattr(self, name) for name in (*names, "unrest", "doubts")}


def event_filter(
    series: xr.Dataset, origin_time: np.datetime64, settings: Settings
) -> MatchedFilter | None:
    """The matched filter for an event's starts and window; None if no line could see a wave."""
    inside = seconds_after(series["time"].values, origin_time) <= settings.picking.window_s[1]
    return listen(series.isel(time=inside), origin_time, starts_between(*settings.search.start_s))


def detect(
    series: xr.Dataset,
    origin_time: np.datetime64,
    settings: Settings,
    epicenter: tuple[float, float] | None = None,
    read: Reader | None = None,
) -> Detection:
    """Search all places, and those near an epicenter. Each search gets half of the false alarms.

    Other hours can only raise the threshold, so they are `read` only if something may pass.
    """
    matched = event_filter(series, origin_time, settings)
    if matched is None:
        return Detection(
            False,
            f"no line is recorded for {LEAST_WATCHED_S / 60:.0f} minutes of the time when a wave "
            "would pass, so this rules nothing out.",
        )
    z, radius_km = matched.z(), settings.detection.epicenter_km
    matches, near = [matched.best(z)], np.array([], int)
    if epicenter is not None:
        near = matched.around(epicenter, radius_km)
        matches += [matched.best(z, near)] if len(near) else []
    allowed = -np.log1p(-settings.detection.false_alarm_chance) / len(matches)

    def surest(unrest: float) -> tuple[Match, float]:
        """The match to report, which is the unaided one if that will do, and its threshold."""
        pairs = [(one, unrest * chance.z_for(allowed, one.size)) for one in matches]
        passed = [pair for pair in pairs if pair[0].z >= pair[1]]
        return passed[0] if passed else max(pairs, key=lambda pair: pair[0].z - pair[1])

    (match, threshold), others = surest(1.0), np.array([])
    may_pass = match.z > threshold - JUST_SHORT or standing_out(series, origin_time, settings)
    if may_pass and read is not None and settings.detection.other_hours:
        others = _other_hours(
            read, _nearest_stations(series, matched, match), origin_time, settings
        )
    unrest = chance.unrest(others)
    match, threshold = surest(unrest)
    detected, aided = match.z >= threshold, match is not matches[0]
    by_chance = float(-np.expm1(-len(matches) * chance.false_alarms(match.z / unrest, match.size)))
    by_chance = max(by_chance, chance.rarest())
    where = f"within {radius_km:.0f} km of the given epicenter" if aided else "in the whole region"
    sentences = [
        f"{len(matched.lines)} lines match the best source {where} with z = {match.z:.1f}, and "
        f"{threshold:.1f} is needed. {_odds(by_chance)}"
    ]
    if detected and aided:
        sentences.append("Without the epicenter it would not stand out.")
    if len(others):
        effect = f"raise the threshold by {unrest - 1:.0%}" if unrest > 1.005 else "are as quiet"
        sentences.append(f"{len(others)} other half hours of these files {effect}.")
    finding, swing_tecu, doubts = " ".join(sentences), None, list[str]()
    if not detected:
        needed = unrest * chance.z_for(allowed, matches[-1].size)
        swing_tecu, limit = _ruled_out(
            matched, epicenter, near, needed, _shown_tecu(series, origin_time, settings)
        )
        if settings.search.other_inputs:
            doubts = _at_another_time(series, origin_time, settings, unrest)
        sentences += [limit, *doubts]
    quiet, others = (
        chance.at_size(values, chance.USUAL_SIZE, match.size)
        for values in (chance.quiet_values(), others)
    )
    evidence = Evidence(match, matched_lines(matched, match), quiet, others, matched.middle(z))
    figures = match.z, threshold, by_chance, aided, swing_tecu
    return Detection(
        detected, " ".join(sentences), *figures, evidence, tuple(doubts), finding, unrest
    )


def _at_another_time(
    series: xr.Dataset, origin_time: np.datetime64, settings: Settings, unrest: float
) -> list[str]:
    found = other_time(series, origin_time, settings)
    if found is None or found.z < unrest * chance.z_for(FALSE_HINTS, found.size):
        return []
    return [time_doubt(origin_time, found.start_s - np.mean(settings.search.start_s))]


def _odds(probability: float) -> str:
    if probability <= chance.rarest():
        count = len(chance.quiet_values())
        return (
            f"Chance gives as much in at most 1 of the {count} quiet searches that set the limit."
        )
    if probability > 0.1:
        return f"Chance gives as much in {min(probability, 0.99):.0%} of quiet half hours."
    return f"Chance gives as much in 1 of {float(f'{1 / probability:.2g}'):.0f} quiet half hours."


def _shown_tecu(series: xr.Dataset, origin_time: np.datetime64, settings: Settings) -> float:
    """The largest swing of any line, from the origin to the end of the window."""
    time_s = seconds_after(series["time"].values, origin_time)
    dtec = filter_series(series, SeriesSettings())["dtec"].values
    inside = (time_s >= 0) & (time_s <= settings.picking.window_s[1])
    return float(np.nanmax(np.abs(dtec[:, inside]), initial=0))


def _rounded_up(value: float) -> float:
    """To two digits.

    >>> _rounded_up(0.1234)
    0.13
    """
    digits = 1 - int(np.floor(np.log10(max(value, 1e-9))))
    return round(float(np.ceil(value * 10**digits)) / 10**digits, digits)


def _nearest_stations(series: xr.Dataset, matched: MatchedFilter, match: Match) -> list[str]:
    """The stations whose lines pass nearest to a match."""
    lines = matched.lines[np.argsort(distance_km(*match.place, *matched.pierce_points))]
    stations = series["station"].sel(line=lines).values.tolist()
    return list(dict.fromkeys(stations))[:_OTHER_STATIONS]


def _other_hours(
    read: Reader, stations: list[str], origin_time: np.datetime64, settings: Settings
) -> Array:
    """The statistic at other times of the same files, at the usual size; none if too few."""
    span_s = OTHER_TIMES_S.min() + NOISE_FROM_S - MARGIN_S, OTHER_TIMES_S.max() + 2 * TIMES_S[-1]
    series = read(stations, span_s)
    if series is None:
        return np.array([])
    first_s, last_s = seconds_after(series["time"].values[[0, -1]], origin_time)
    whole = (first_s <= OTHER_TIMES_S) & (OTHER_TIMES_S + TIMES_S[-1] <= last_s)
    values: list[float] = []
    for offset_s in OTHER_TIMES_S[whole] if whole.sum() >= chance.LEAST_OTHER_WINDOWS else ():
        matched = event_filter(series, origin_time + np.timedelta64(int(offset_s), "s"), settings)
        if matched is not None:
            match = matched.best(matched.z())
            values.append(float(chance.at_size(match.z, match.size, chance.USUAL_SIZE)))
        if len(values) == _OTHER_WINDOWS:
            break
    return np.array(values if len(values) >= chance.LEAST_OTHER_WINDOWS else [])


def _ruled_out(
    matched: MatchedFilter,
    epicenter: tuple[float, float] | None,
    near: Array,
    threshold: float,
    shown_tecu: float,
) -> tuple[float | None, str]:
    """The swing that would have been found, and a sentence on it.

    It is never under the swing that some line has `shown`, which that line's noise may explain.
    """
    if epicenter is None:
        away_km = distance_km(*matched.places[..., None], *matched.pierce_points).min(axis=1)
        places = matched.places[:, away_km < _COVERED_KM]
        where = f"within {_COVERED_KM:.0f} km of a line"
    else:
        nearest_km = float(distance_km(*epicenter, *matched.pierce_points).min())
        if nearest_km > SEARCH_KM or not len(near):
            return None, (
                f"No line passes near enough to the epicenter to rule a wave out: the nearest is "
                f"{nearest_km:,.0f} km away, and it must be within {SEARCH_KM:.0f} km."
            )
        places, where = matched.places[:, near], "at the epicenter"
    places = places[:, farthest_first(places, _COVERED_PLACES)]
    swing_tecu = least_swing_tecu(matched, places, threshold)
    if swing_tecu is None:
        return None, f"Too few lines pass near enough to rule out a source {where}, of any size."
    swing_tecu = max(swing_tecu, _rounded_up(shown_tecu))
    return swing_tecu, (
        f"A source {where} would most likely have been found if it swung its best line by "
        f"{swing_tecu:.2g} TECU."
    )
