"""Recordings held against the orbits. What contradicts them is named and left out."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from workbench.constants import EARTH_RADIUS_KM
from workbench.geometry import Array, distance_km, ecef_to_geodetic, look_angles
from workbench.gnss.carriers import PHASE_FACTORS, told_factor
from workbench.gnss.doppler import RangeRates, misfit_m_s, range_rates, row_medians
from workbench.gnss.orbits import Orbits
from workbench.gnss.sites import Site
from workbench.io.rinex.recording import Recording
from workbench.timescales import spelled

_USUAL_M_S = 1.0  # old orbits, and the dithered clocks of the 1990s, stay well below this
_BETTER = 5.0  # an explanation must fit so many times better
_LEAST_SPARE = 6
_LEAST_FOR_A_DELAY, _LEAST_FOR_A_COURSE, _LEAST_TO_OUTVOTE = 4, 5, 4  # satellites
# Less than these is harmless.
_WRONG_M, _WRONG_S, _MOVING_M_S = 50e3, 60.0, 1.0
_STRANGE_M_S, _LEAST_STRANGE_EPOCHS = 30.0, 3
_FAR_BELOW_DEG = -5.0  # from a summit, the horizon dips by 3°
_MOST_BELOW = 0.25  # if more of the satellites are below it, the fault is the receiver's


class _Explanation(NamedTuple):
    """Why the rates misfit, and the misfit that is left. A harmless cause needs no `words`."""

    misfit_m_s: float
    kind: Literal["place", "motion", "time", "phases"]
    words: str


def sound_recordings(
    site: Site, channels: dict[str, int], orbits: Orbits, notes: list[str]
) -> list[Recording]:
    """A site's recordings, less those, and those satellites, that contradict the orbits."""
    kept = []
    for recording in (one for one in site.recordings if one.signals):
        rates = range_rates(recording.signals, channels, orbits)
        found = _explanation(rates.at(rates.counts() > 1), site.position_m, orbits)
        # All of a site's files share its place.
        is_whole = found is not None and found.kind == "place"
        subject = site.station if is_whole else f"{site.station} in {recording.source}"
        if found is None or not found.words:
            kept.append(_without_strangers(recording, rates, site, notes))
        elif site.is_placed and found.kind in ("place", "motion"):
            notes.append(f"Kept {subject} where it was placed: {found.words}")
            kept.append(recording)
        else:
            notes.append(f"Left out {subject}: {found.words}")
            if is_whole:
                return []
    return kept


def _explanation(rates: RangeRates, position_m: Array, orbits: Orbits) -> _Explanation | None:
    """What explains the rates far better than a fixed receiver at its position, if anything."""
    if np.sum(rates.counts() - 1) < _LEAST_SPARE:
        return None
    given_m_s = misfit_m_s(rates.residuals_m_s(position_m))
    if given_m_s < _USUAL_M_S:
        return None
    simple = [
        *_other_phases(rates, position_m),
        *_other_time(rates, position_m, orbits),
        *_other_place(rates, position_m),
    ]
    best = min(simple, default=None)
    # A course has so many unknowns that it must also beat each of those by far.
    to_beat_m_s = min(given_m_s, best.misfit_m_s) if best else given_m_s
    if to_beat_m_s > _USUAL_M_S / _BETTER:
        for course in _motion(rates, position_m):
            if _BETTER * course.misfit_m_s < to_beat_m_s:
                return course
    return best if best and _BETTER * best.misfit_m_s < given_m_s else None


def _other_phases(rates: RangeRates, position_m: Array) -> Iterator[_Explanation]:
    """Phases of the other sign or scale, in a file that has no ranges to mend them by."""
    for factor in PHASE_FACTORS:
        mended = replace(rates, rate_m_s=rates.rate_m_s / factor)
        if (misfit := misfit_m_s(mended.residuals_m_s(position_m))) < _USUAL_M_S:
            words = f"its phases {told_factor(factor)} the orbits; give them with their ranges"
            yield _Explanation(misfit, "phases", words)


def _other_time(rates: RangeRates, position_m: Array, orbits: Orbits) -> Iterator[_Explanation]:
    if rates.counts().max() < _LEAST_FOR_A_DELAY:
        return
    delay_s = rates.best_delay_s(position_m, orbits)
    misfit = misfit_m_s(rates.earlier(delay_s, orbits).residuals_m_s(position_m))
    words = (
        f"its epochs seem {_duration(abs(delay_s))} {'late' if delay_s > 0 else 'early'}, as only "
        "then do its phases follow the orbits; write them in GPS time, or in the time system that "
        "the header names, and never in local time"
    )
    if misfit < _USUAL_M_S:
        yield _Explanation(misfit, "time", words if abs(delay_s) >= _WRONG_S else "")


def _duration(seconds: float) -> str:
    """A time to the minute.

    >>> _duration(10782.0), _duration(19800.0)
    ('3 hours', '5 hours 30 minutes')
    """
    counts = zip(divmod(round(seconds / 60), 60), ("hour", "minute"), strict=True)
    return " ".join(f"{n} {unit}" if n == 1 else f"{n} {unit}s" for n, unit in counts if n)


def _other_place(rates: RangeRates, position_m: Array) -> Iterator[_Explanation]:
    fit = rates.best_place()
    place_m = fit.place_m[0]
    if not abs(np.linalg.norm(place_m) - 1e3 * EARTH_RADIUS_KM) < _WRONG_M:
        return
    (*given, _), (latitude, longitude, _) = ecef_to_geodetic(position_m), ecef_to_geodetic(place_m)
    words = (
        f"its own phases put it near latitude {latitude:.2f} and longitude {longitude:.2f}, which "
        f"is {distance_km(latitude, longitude, *given):,.0f} km from the given position; set the "
        "right one under [positions], or with --position"
    )
    is_far = np.linalg.norm(place_m - position_m) > _WRONG_M
    yield _Explanation(misfit_m_s(fit.residuals_m_s), "place", words if is_far else "")


def _motion(rates: RangeRates, position_m: Array) -> Iterator[_Explanation]:
    rates = rates.at(rates.counts() >= _LEAST_FOR_A_COURSE)
    if len(rates.time) < _LEAST_SPARE:
        return
    course = rates.best_course(position_m)
    speed_m_s = np.quantile(course.speed_m_s, 0.75)
    farthest_km = np.linalg.norm(course.place_m - position_m, axis=1).max() / 1e3
    words = (
        f"its phases show that it moves, at about {speed_m_s:.0f} m/s and to {farthest_km:,.0f} km "
        "from the given position, but angles are worked out for one fixed place; give its TEC and "
        "angles as a table, or use only the hours in which it lies still"
    )
    if speed_m_s >= _MOVING_M_S:
        yield _Explanation(misfit_m_s(course.residuals_m_s), "motion", words)


def _without_strangers(
    recording: Recording, rates: RangeRates, site: Site, notes: list[str]
) -> Recording:
    """A recording less the spells in which a satellite cannot be where its orbit has it."""
    residuals = np.abs(rates.residuals_m_s(site.position_m))
    seen = np.isfinite(residuals)
    elevation = look_angles(site.position_m, rates.satellite_m[:, :, 0])[1]
    below = seen & (elevation < _FAR_BELOW_DEG)
    if below.any(axis=0).sum() > max(1, _MOST_BELOW * seen.any(axis=0).sum()):
        notes.append(
            f"Left out {site.station} in {recording.source}: it tracks satellites far below the "
            f"horizon, down to {elevation[below].min():.0f}°; check its epochs, its position and "
            "the orbits"
        )
        return replace(recording, signals=[])
    outvoting = (rates.counts() >= _LEAST_TO_OUTVOTE) & (row_medians(residuals) < _USUAL_M_S)
    strange = outvoting[:, None] & (residuals > _STRANGE_M_S)
    kept = list(recording.signals)
    for column in np.flatnonzero((below | strange).any(axis=0)):
        own, signals = seen[:, column], kept[column]
        for first, last in _spells(rates.time[own, 0], below[own, column], strange[own, column]):
            wrong = (signals.time > first) & (signals.time < last)
            cause = "its phases do not follow its orbit"
            if below[:, column].any():
                cause = f"it is tracked {-elevation[own, column].min():.0f}° below the horizon"
            notes.append(
                f"Left out {signals.satellite} at {site.station} from "
                f"{' to '.join(map(spelled, signals.time[wrong][[0, -1]]))} UTC: {cause}, so its "
                f"number may have passed to another satellite; check the epochs of "
                f"{recording.source}, or give other orbits"
            )
            signals = signals.take(~wrong)
        kept[column] = signals
    return replace(recording, signals=[signals for signals in kept if len(signals.time)])


def _spells(
    time: np.ndarray, below: np.ndarray, strange: np.ndarray
) -> Iterator[tuple[np.datetime64, np.datetime64]]:
    """The sound epochs on either side of each run of wrong ones. A slip makes only a short run."""
    bounds = np.concatenate([[np.datetime64("1970", "ns")], time, [np.datetime64("2200", "ns")]])
    edges = np.flatnonzero(np.diff(below | strange, prepend=False, append=False))
    for first, end in edges.reshape(-1, 2):
        if end - first >= _LEAST_STRANGE_EPOCHS or below[first:end].any():
            yield bounds[first], bounds[end + 1]
