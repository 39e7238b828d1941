"""Which lines a method gets: enough of them, not too many, and one vote for those alike."""

import numpy as np
import xarray as xr

from workbench.constants import EARTH_RADIUS_KM
from workbench.datasets import seconds_after, silent_lines
from workbench.errors import InputError
from workbench.geometry import Array, distance_km, farthest_first, sight_point
from workbench.model.sights import Sights
from workbench.settings import Settings
from workbench.signals.delays import used_picks
from workbench.signals.filters import sound_steps

LEAST_LINES = 4
_LEAST_FITTED_S = 120.0
_NEAR_KM = 600.0
# Lines that pass closer than this, at these heights, share their errors.
_ALIKE_KM, _ALIKE_HEIGHTS_KM = 60.0, np.array([200.0, 400.0])


class TooFewLines(InputError):
    """A method has fewer lines than unknowns, though other methods may do with the same data."""


def require_lines(picks: xr.Dataset, method: str) -> None:
    """Refuse to fit fewer picks than there are unknowns."""
    if picks.sizes["line"] < LEAST_LINES:
        raise TooFewLines(
            f"{method} needs at least {LEAST_LINES} used lines, and has {picks.sizes['line']}"
        )


def modelled_picks(
    series: xr.Dataset, picks: xr.Dataset, settings: Settings, method: str
) -> tuple[xr.Dataset, list[str]]:
    """The used picks that a method on series works with, and warnings about the rest."""
    used = used_picks(picks)
    recorded = np.isin(used["line"].values, series["line"].values)
    chosen, warnings = within_limit(used.isel(line=recorded), settings.search.max_lines)
    require_lines(chosen, method)
    if not recorded.all():
        warnings.append(f"Left out {np.sum(~recorded)} picks that have no series.")
    return chosen, warnings


def within_limit(picks: xr.Dataset, limit: int) -> tuple[xr.Dataset, list[str]]:
    """At most `limit` picks, the clearest with the widest spread, and a warning if any are cut."""
    count = picks.sizes["line"]
    if count <= limit:
        return picks, []
    clear = np.argsort(-np.nan_to_num(picks["snr"].values), kind="stable")[: max(limit, count // 2)]
    warning = (
        f"Fitted {limit} clear, well-spread lines of {count}; max_lines under [search] sets that."
    )
    places = np.array([picks["latitude"].values, picks["longitude"].values])
    return picks.isel(line=np.sort(clear[farthest_first(places[:, clear], limit)])), [warning]


def watched_s(series: xr.Dataset, origin_time: np.datetime64, span_s: tuple[float, float]) -> Array:
    """For how long each line is unbroken within a span of seconds after the origin."""
    time_s = seconds_after(series["time"].values, origin_time)
    inside = (time_s[1:] > span_s[0]) & (time_s[1:] <= span_s[1])
    return sound_steps(series["arc"].values) @ (np.diff(time_s) * inside)


def recorded_lines(
    series: xr.Dataset, origin_time: np.datetime64, span_s: tuple[float, float]
) -> xr.Dataset:
    """The lines that have samples to fit."""
    recorded = watched_s(series, origin_time, span_s) >= _LEAST_FITTED_S
    if not recorded.any():
        raise TooFewLines(
            f"no line is recorded for {_LEAST_FITTED_S:.0f} s between {span_s[0]:.0f} and "
            f"{span_s[1]:.0f} s after the origin, and a source needs at least {LEAST_LINES}; "
            "check origin_time, the window and the picks"
        )
    return series.isel(line=recorded)


def nearest_lines(points: Array, middle: tuple[float, float], limit: int) -> Array:
    """At most so many indices of pierce points (2, line), near the middle and well spread."""
    away_km = distance_km(*middle, *points)
    near = np.argsort(away_km, kind="stable")[: max(limit, np.sum(away_km < _NEAR_KM))]
    return np.sort(near[farthest_first(points[:, near], limit)])


def not_switched_off(series: xr.Dataset, picks: xr.Dataset | None) -> xr.Dataset:
    """The lines of a series that some picks list as used or as silent; with no picks, all."""
    if picks is None:
        return series
    allowed = picks["used"].values | silent_lines(picks)
    return series.isel(line=np.isin(series["line"].values, picks["line"].values[allowed]))


def shares(sights: Sights) -> Array:
    """Each line's part of one vote: 1 over how many say the same, itself included."""
    middle = len(sights.time_s) // 2
    columns = (
        sights.latitude,
        sights.longitude,
        sights.azimuth[:, middle],
        sights.elevation[:, middle],
    )
    latitude, longitude, azimuth, elevation = (column[:, None] for column in columns)
    points_km = EARTH_RADIUS_KM * sight_point(
        latitude, longitude, azimuth, elevation, _ALIKE_HEIGHTS_KM
    )
    apart_km2 = np.array(
        [np.mean(np.sum((points_km - one) ** 2, axis=-1), axis=-1) for one in points_km]
    )
    return 1 / np.sum(np.exp(-apart_km2 / _ALIKE_KM**2 / 2), axis=1)
