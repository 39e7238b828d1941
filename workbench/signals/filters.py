"""Filters. Each works along the last axis, within arcs, on data and synthetics alike."""

from collections.abc import Iterator, Sequence
from functools import cache
from itertools import pairwise

import numpy as np
import xarray as xr
from scipy import linalg, signal

from workbench.datasets import NO_ARC, seconds_after
from workbench.errors import InputError
from workbench.geometry import Array
from workbench.settings import SeriesSettings
from workbench.signals.detrend import detrend

_SETTLING_SAMPLES = 8


def interval_s(series: xr.Dataset) -> float:
    """The time between samples, which must be even."""
    time = series["time"].values
    steps_s = np.diff(seconds_after(time, time[0]))
    if not len(steps_s) or np.ptp(steps_s) > 1e-3:
        raise InputError("filtering needs two or more evenly spaced epochs; read with `interval_s`")
    return float(steps_s[0])


def runs(arc: Array) -> Iterator[slice]:
    """The unbroken stretches of one line."""
    edges = np.flatnonzero(np.diff(arc, prepend=NO_ARC - 1, append=NO_ARC - 1))
    return (slice(a, b) for a, b in pairwise(edges) if arc[a] != NO_ARC)


def sound_steps(arc: Array) -> Array:
    """Which steps from a sample to the next, along the last axis, lie within one arc."""
    return (arc[..., 1:] == arc[..., :-1]) & (arc[..., 1:] != NO_ARC)


def _high_pass(values: Array, step_s: float, period_s: float) -> Array:
    """What Whittaker's smoother leaves: a Butterworth response, with no ringing at the ends."""
    count = values.shape[-1] - 3
    if count < 1:
        return 0 * values
    bands = np.outer([-1.0, 6.0, -15.0, 20.0], np.ones(count))
    bands[-1] += (2 * np.sin(np.pi * step_s / period_s)) ** 6
    solved = linalg.solveh_banded(bands[-min(count, 4) :], np.diff(values, 3).T).T
    padding = [(0, 0)] * (values.ndim - 1) + [(3, 3)]
    return -np.diff(np.pad(solved, padding), 3)


def band_pass(values: Array, step_s: float, periods_s: tuple[float, float]) -> Array:
    """Keep periods between two limits, at which the gain is one half. The phase is zero."""
    return band_passes(values, step_s, [periods_s])[0]


def band_passes(
    values: Array, step_s: float, bands_s: Sequence[tuple[float, float]]
) -> list[Array]:
    """`band_pass` for several bands, which may share their limits."""
    above = {period_s: _high_pass(values, step_s, period_s) for period_s in set().union(*bands_s)}
    return [above[longest_s] - above[shortest_s] for shortest_s, longest_s in bands_s]


def filter_line(values: Array, arc: Array, step_s: float, settings: SeriesSettings) -> Array:
    """One line through the filter that the settings name; 0 where it has no sample."""
    result = np.zeros(values.shape)
    for run in runs(arc):
        if settings.filter == "detrend":
            result[..., run] = detrend(values[..., run], step_s, settings.detrend_window_s)
        else:
            result[..., run] = band_pass(values[..., run], step_s, settings.band_periods_s)
    return result


def filter_matrices(series: xr.Dataset, settings: SeriesSettings) -> Array:
    """Each line's filter as a matrix, so that `values @ matrix` filters many synthetics at once."""
    identity, step_s = np.eye(series.sizes["time"]), interval_s(series)
    return np.array([filter_line(identity, arc, step_s, settings) for arc in series["arc"].values])


def filter_series(series: xr.Dataset, settings: SeriesSettings) -> xr.Dataset:
    """The series with `dtec`, its filtered TEC: the paper's ΔI(t)."""
    step_s, tec, arcs = interval_s(series), series["tec"].values, series["arc"].values
    dtec = np.empty(tec.shape)
    for index, arc in enumerate(arcs):
        dtec[index] = np.where(
            arc == NO_ARC, np.nan, filter_line(tec[index], arc, step_s, settings)
        )
    how = (
        f"running line of {settings.detrend_window_s:g} s removed"
        if settings.filter == "detrend"
        else "band-pass, {:g} to {:g} s".format(*settings.band_periods_s)
    )
    return series.assign(dtec=(("line", "time"), dtec, {"units": "TECU", "filter": how}))


def bridged_steps(tec: Array, arc: Array) -> Array:
    """The change from each sample's predecessor; across a break, that of the samples beside it."""
    steps = np.diff(tec, prepend=np.nan)
    sound = np.isfinite(steps) & (np.diff(arc, prepend=NO_ARC) == 0)
    if not sound.any():
        return np.zeros(len(tec))
    return np.interp(np.arange(len(tec)), np.flatnonzero(sound), steps[sound])


@cache
def _butterworth(step_s: float, shortest_s: float, longest_s: float) -> Array:
    frequencies = 1 / longest_s, 1 / shortest_s
    return signal.butter(2, frequencies, "bandpass", fs=1 / step_s, output="sos")


def causal_band_pass(steps: Array, step_s: float, periods_s: tuple[float, float]) -> Array:
    """Band-passed TEC, from its steps, with no precursor: no output comes before its cause."""
    # Steps are one high-pass order already; the leaky sum gives back TEC within the band.
    sections = _butterworth(step_s, *periods_s)
    leak = np.exp(-2 * np.pi * step_s / periods_s[1])
    start = np.mean(steps[: max(_SETTLING_SAMPLES, round(periods_s[1] / step_s / 2))])
    return signal.lfilter([np.sqrt(leak)], [1, -leak], signal.sosfilt(sections, steps - start))


def for_modelling(
    series: xr.Dataset,
    origin_time: np.datetime64,
    span_s: tuple[float, float],
    settings: SeriesSettings,
) -> xr.Dataset:
    """A stretch of the series at about 30 s, filtered anew, as synthetics of it will be."""
    time_s = seconds_after(series["time"].values, origin_time)
    wanted_s = min(30.0, settings.band_periods_s[0] / 3, settings.detrend_window_s / 4)
    stride = max(1, int(wanted_s / interval_s(series)))
    inside = np.flatnonzero((time_s >= span_s[0]) & (time_s <= span_s[1]))
    return filter_series(series.isel(time=inside[::stride]), settings)
