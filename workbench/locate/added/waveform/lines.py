"""Which lines the waveform method fits, and which of them carry its wave. No pick decides."""

import numpy as np
import xarray as xr

from workbench.datasets import new_picks, time_at
from workbench.geometry import Array, distance_km, farthest_first, pierce_point
from workbench.locate.selection import LEAST_LINES, TooFewLines, watched_s
from workbench.model.paper.forward import Sights
from workbench.settings import Settings

_LEAST_WATCHED_S = 120.0
_TELLING_S = 800.0  # a time at which the wave is among the near lines
_NEAR_KM = 600.0
_CARRIED = 0.05  # of the fitted energy on the best line, each over its own energy


def pierce_points(series: xr.Dataset, origin_time: np.datetime64, settings: Settings) -> Array:
    """The lines' latitudes and longitudes on the shell, while the wave passes."""
    sights = Sights.from_series(series, origin_time).at(np.array([_TELLING_S]))
    angles, height_km = (
        (sights.azimuth[:, 0], sights.elevation[:, 0]),
        settings.picking.shell_height_km,
    )
    return np.array(pierce_point(sights.latitude, sights.longitude, *angles, height_km))


def recorded_lines(
    series: xr.Dataset, origin_time: np.datetime64, span_s: tuple[float, float]
) -> xr.Dataset:
    """The lines that have samples to fit."""
    recorded = watched_s(series, origin_time, span_s) >= _LEAST_WATCHED_S
    if recorded.sum() < LEAST_LINES:
        raise TooFewLines(
            f"waveform needs at least {LEAST_LINES} lines with samples from {span_s[0]:.0f} "
            f"to {span_s[1]:.0f} s after the origin, and has {recorded.sum()}"
        )
    return series.isel(line=recorded)


def nearest_lines(points: Array, middle: tuple[float, float], limit: int) -> Array:
    """At most so many indices of pierce points (2, line), near the middle and well spread."""
    away_km = distance_km(*middle, *points)
    near = np.argsort(away_km, kind="stable")[: max(limit, np.sum(away_km < _NEAR_KM))]
    return np.sort(near[farthest_first(points[:, near], limit)])


def as_picks(
    series: xr.Dataset, points: Array, times_s: Array, gains: Array, origin_time: np.datetime64
) -> xr.Dataset:
    """The fitted lines as picks at their fitted times. Those that carry the wave are `used`."""
    carries = gains >= min(_CARRIED * gains.max(), np.sort(gains)[-LEAST_LINES])
    values = {
        "time": time_at(times_s, origin_time),
        "latitude": points[0],
        "longitude": points[1],
        "used": carries,
    }
    return new_picks(series["station"].values.tolist(), series["satellite"].values.tolist(), values)
