"""Which samples of a line are kept, and putting lines on one time axis."""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from workbench.datasets import NO_ARC, Line, new_series, with_notes
from workbench.errors import InputError
from workbench.gnss.slips import LONGEST_GAP_S
from workbench.io.rinex.observations import Window
from workbench.timescales import GPS_EPOCH, SECOND, utc_to_gps

# Lines times epochs. Japan's 1,300 stations for two hours at 30 s come to 20 million at most.
MAX_SAMPLES = 100_000_000
# Viscosity takes shorter periods out of the wave, so faster data would only cost memory.
SHORTEST_STEP_S = 10.0
_LEAST_FOR_A_RATE = 10
_MILLISECOND = np.timedelta64(1, "ms")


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
        """The line where it has angles, masked and resampled; no line if nothing is left of it."""
        kept = np.isfinite(line.elevation)
        if self.elevation_mask_deg is not None:
            low = line.elevation < self.elevation_mask_deg
            skipped["below the elevation mask"] += int(low.sum())
            kept &= ~low
        line = line if kept.all() else _without_the_rest(line, kept)
        if self.interval_s is not None and len(line.time):
            # Which of its epochs are wanted is known only once all lines are read.
            step_s = _own_step_s(line, self.interval_s)
            if not self.own_rate and self.interval_s % step_s:
                step_s = self.interval_s
            line = _resample(line, step_s, _commonest_lag_ms([_lags_ms(line, step_s)], step_s))
        return [line] if len(line.time) else []

    def on_one_axis(self, lines: list[Line]) -> xr.Dataset:
        """Lines that `apply` gave as one series, at the epochs that most of them have."""
        if self.interval_s is None:
            return assemble(lines, None)
        step_s = self.interval_s
        if self.own_rate:
            step_s = min(_own_step_s(line, self.interval_s) for line in lines)
        lags_ms = [_lags_ms(line, step_s) for line in lines]
        lag_ms = _commonest_lag_ms(lags_ms, step_s)
        off = {line.station for line, own in zip(lines, lags_ms, strict=True) if lag_ms not in own}
        for index, line in enumerate(lines):
            lines[index] = _resample(line, step_s, lag_ms)
        lines[:] = [line for line in lines if len(line.time)]
        series = assemble(lines, step_s)
        if not off:
            return series
        note = (
            f"Lines of {', '.join(sorted(off))} are sampled between the epochs of the others, so "
            "they were interpolated, and each arc loses its ends"
        )
        return with_notes(series, [note])


def _without_the_rest(line: Line, kept: np.ndarray) -> Line:
    """Some samples of a line. Where those between them leave a gap, a new arc begins."""
    line = line.take(kept)
    assert line.arc is not None
    gaps = (np.diff(np.flatnonzero(kept)) > 1) & (np.diff(line.time) / SECOND > LONGEST_GAP_S)
    line.arc[1:] += np.cumsum(gaps & (np.diff(line.arc) == 0))
    return line


def _own_step_s(line: Line, longest_s: float) -> float:
    if len(line.time) < _LEAST_FOR_A_RATE:
        return longest_s
    own_s = max(round(float(np.median(np.diff(line.time) / SECOND))), 1)
    return min(longest_s, own_s * float(np.ceil(SHORTEST_STEP_S / own_s)))


def _lag_ms(time: np.ndarray, step_s: float) -> np.ndarray:
    """How long after a whole multiple of a step in GPS time, when most receivers sample."""
    return (utc_to_gps(time) - GPS_EPOCH + _MILLISECOND / 2) // _MILLISECOND % round(step_s * 1e3)


def _lags_ms(line: Line, step_s: float) -> list[int]:
    """The lags at which a line has a sample in most of its steps. An irregular line has none."""
    lags_ms, counts = np.unique(_lag_ms(line.time, step_s), return_counts=True)
    steps = len(np.unique((line.time - line.time[0]) / SECOND // step_s))
    return lags_ms[2 * counts > steps].tolist()


def _commonest_lag_ms(lags_ms: list[list[int]], step_s: float) -> int:
    """The lag that most lines have; of several, the nearest to none."""
    votes, step_ms = Counter(lag for own in lags_ms for lag in own), round(step_s * 1e3)
    return min(votes, key=lambda lag: (-votes[lag], min(lag, step_ms - lag), lag), default=0)


def _resample(line: Line, interval_s: float, lag_ms: int) -> Line:
    """The line at a lag after whole multiples of the interval in GPS time.

    Values are interpolated within arcs and never between them.
    """
    assert line.arc is not None
    step = np.timedelta64(round(interval_s * 1e3), "ms")
    lead_ms = int(lag_ms - _lag_ms(line.time[0], interval_s)) % round(interval_s * 1e3)
    grid = np.arange(
        line.time[0] + np.timedelta64(lead_ms, "ms"), line.time[-1] + np.timedelta64(1, "ns"), step
    )
    before = np.searchsorted(line.time, grid, side="right") - 1
    after = np.searchsorted(line.time, grid)
    inside = line.arc[before] == line.arc[after]
    grid, before, between = grid[inside], before[inside], (before != after)[inside]
    result = replace(line.take(before), time=grid)
    if between.any():
        from scipy.interpolate import Akima1DInterpolator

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


def distinct_times(times: list[np.ndarray]) -> np.ndarray:
    """Every time that some arrays hold, once and in order. `np.unique` takes far longer."""
    ticks = np.sort(np.concatenate(times, dtype="datetime64[ns]").view(np.int64))
    return ticks[np.append(True, ticks[1:] != ticks[:-1])].view("datetime64[ns]")


def assemble(lines: list[Line], interval_s: float | None) -> xr.Dataset:
    """Lines as one series, sorted by name. The list is emptied, to free its memory on the way."""
    lines.sort(key=lambda line: (line.station, line.satellite))
    if interval_s is None:
        time = distinct_times([line.time for line in lines])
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
