"""Which samples of a line are kept, and putting lines on one time axis."""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from workbench.datasets import NO_ARC, Line, new_series
from workbench.errors import InputError
from workbench.io.rinex.observations import Window
from workbench.timescales import SECOND, gps_seconds

# Lines times epochs. Japan's 1,300 stations for two hours at 30 s come to 20 million at most.
MAX_SAMPLES = 100_000_000
# Viscosity takes shorter periods out of the wave, so faster data would only cost memory.
SHORTEST_STEP_S = 10.0
_LEAST_FOR_A_RATE = 10


@dataclass(frozen=True)
class Sampling:
    """With no `interval_s`, every sample stays at its own time.

    With `own_rate`, a line that was sampled more often than `interval_s` keeps a shorter step.
    """

    systems: str = "GRECJ"
    window: Window | None = None
    interval_s: float | None = None
    elevation_mask_deg: float | None = None
    own_rate: bool = False

    def apply(self, line: Line, skipped: Counter[str]) -> list[Line]:
        """The line masked and resampled, or no line if nothing is left of it."""
        if self.elevation_mask_deg is not None:
            high = line.elevation >= self.elevation_mask_deg
            skipped["below the elevation mask"] += int((~high).sum())
            line = line.take(high)
        if self.interval_s is not None and len(line.time):
            line = _resample(line, self._step_s(line, self.interval_s))
        return [line] if len(line.time) else []

    def _step_s(self, line: Line, longest_s: float) -> float:
        if not self.own_rate or len(line.time) < _LEAST_FOR_A_RATE:
            return longest_s
        own_s = max(round(float(np.median(np.diff(line.time) / SECOND))), 1)
        return min(longest_s, own_s * float(np.ceil(SHORTEST_STEP_S / own_s)))

    def on_one_axis(self, lines: list[Line]) -> xr.Dataset:
        """Lines that `apply` gave as one series, at the shortest of their steps."""
        if self.interval_s is None:
            return assemble(lines, None)
        steps_s = [self._step_s(line, self.interval_s) for line in lines]
        if min(steps_s) < self.interval_s:
            for index, line in enumerate(lines):
                lines[index] = _resample(line, min(steps_s))
            lines[:] = [line for line in lines if len(line.time)]
        return assemble(lines, min(steps_s))


def _resample(line: Line, interval_s: float) -> Line:
    """The line on whole multiples of the interval in GPS time, which is when receivers sample.

    Values are interpolated within arcs and never between them.
    """
    from scipy.interpolate import Akima1DInterpolator

    assert line.arc is not None
    step = np.timedelta64(round(interval_s * 1e3), "ms")
    lead_ms = round(-float(gps_seconds(line.time[0])) * 1e3) % round(interval_s * 1e3)
    grid = np.arange(
        line.time[0] + np.timedelta64(lead_ms, "ms"), line.time[-1] + np.timedelta64(1, "ns"), step
    )
    before = np.searchsorted(line.time, grid, side="right") - 1
    after = np.searchsorted(line.time, grid)
    inside = line.arc[before] == line.arc[after]
    grid, before, between = grid[inside], before[inside], (before != after)[inside]
    result = replace(line.take(before), time=grid)
    if between.any():
        time_s, wanted_s = ((time - line.time[0]) / SECOND for time in (line.time, grid))
        for arc in np.unique(line.arc[before[between]]):
            own, fill = line.arc == arc, between & (line.arc[before] == arc)
            azimuth = np.unwrap(line.azimuth[own], period=360.0)
            result.azimuth[fill] = np.interp(wanted_s[fill], time_s[own], azimuth) % 360.0
            result.elevation[fill] = np.interp(wanted_s[fill], time_s[own], line.elevation[own])
            # Akima's curve keeps a wave's crest, and puts no ripple ahead of a sharp onset.
            result.tec[fill] = (
                Akima1DInterpolator(time_s[own], line.tec[own])(wanted_s[fill])
                if own.sum() > 2
                else np.interp(wanted_s[fill], time_s[own], line.tec[own])
            )
    return result


def assemble(lines: list[Line], interval_s: float | None) -> xr.Dataset:
    """Lines as one series, sorted by name. The list is emptied, to free its memory on the way."""
    lines.sort(key=lambda line: (line.station, line.satellite))
    if interval_s is None:
        time = np.unique(np.concatenate([line.time for line in lines]))
    else:
        step = np.timedelta64(round(interval_s * 1e3), "ms")
        first, last = min(line.time[0] for line in lines), max(line.time[-1] for line in lines)
        time = np.arange(first, last + step // 2, step)
    shape = (len(lines), len(time))
    if shape[0] * shape[1] > MAX_SAMPLES:
        raise InputError(
            f"{shape[0]:,} lines at {shape[1]:,} epochs exceed the limit of {MAX_SAMPLES:,} "
            "samples; read fewer stations or a shorter time"
        )
    values: dict[str, np.ndarray] = {
        name: np.full(shape, np.nan) for name in ("tec", "azimuth", "elevation")
    }
    values["arc"] = np.full(shape, NO_ARC, dtype=np.int32)
    places = {
        name: np.array([getattr(line, name) for line in lines])
        for name in ("station_latitude", "station_longitude")
    }
    stations, satellites = [line.station for line in lines], [line.satellite for line in lines]
    while lines:
        line = lines.pop()
        # Across a leap second the grid shifts by one second; the nearest epoch takes the sample.
        columns = np.searchsorted(time[:-1] + np.diff(time) // 2, line.time)
        for name, array in values.items():
            array[len(lines), columns] = getattr(line, name)
    return new_series(stations, satellites, time, **values, **places)
