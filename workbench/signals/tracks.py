"""Filtered TEC where it was measured: at pierce points that move with their satellites."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from workbench.datasets import seconds_after
from workbench.geometry import Array, angles_at, pierce_point


@dataclass(frozen=True, eq=False)
class Tracks:
    """Places and values as (line, time). In a gap the place goes on, and the value is NaN."""

    names: Array
    time_s: Array
    latitude: Array
    longitude: Array
    dtec: Array

    @classmethod
    def from_series(
        cls,
        series: xr.Dataset,
        origin_time: np.datetime64,
        height_km: float,
        span_s: tuple[float, float],
    ) -> "Tracks":
        """The lines that have samples within a span of seconds after the origin."""
        time_s = seconds_after(series["time"].values, origin_time)
        inside = (time_s >= span_s[0]) & (time_s <= span_s[1])
        series, time_s = series.isel(time=inside), time_s[inside]
        seen = np.isfinite((series["dtec"] + series["azimuth"] + series["elevation"]).values)
        series, seen = series.isel(line=seen.any(axis=1)), seen[seen.any(axis=1)]
        azimuth, elevation = series["azimuth"].values.copy(), series["elevation"].values.copy()
        for line in np.flatnonzero(~seen.all(axis=1)):
            azimuth[line], elevation[line] = angles_at(
                time_s, time_s, azimuth[line], elevation[line], beyond=np.nan
            )
        station = (
            series["station_latitude"].values[:, None],
            series["station_longitude"].values[:, None],
        )
        places = pierce_point(*station, azimuth, elevation, height_km)
        return cls(series["line"].values, time_s, *places, series["dtec"].values)

    def nearest(self, time_s: float) -> int:
        """The index of the sample that is nearest to a time."""
        return int(np.argmin(np.abs(self.time_s - time_s)))


def mean_by_distance(dtec: Array, ground_km: Array, edges_km: Array) -> Array:
    """The mean of the lines (line, time) in each band of distance, as (band, time); NaN if none.

    >>> distances_km = np.array([[10.0], [20.0], [250.0]])
    >>> mean_by_distance(np.array([[1.0], [3.0], [5.0]]), distances_km, np.arange(0, 301, 100)).T
    array([[ 2., nan,  5.]])
    """
    seen = np.isfinite(dtec + ground_km)
    samples = ground_km[seen], np.nonzero(seen)[1]
    bins = edges_km, np.arange(dtec.shape[1] + 1)
    total = np.histogram2d(*samples, bins, weights=dtec[seen])[0]
    count = np.histogram2d(*samples, bins)[0]
    return total / np.where(count > 0, count, np.nan)
