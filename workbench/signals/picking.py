"""Picks: for each line the paper's t_max, and an arrival that holds up on real data."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import xarray as xr
from tqdm import tqdm

from workbench.datasets import (
    NO_ARC,
    PICK_TIMES,
    PICK_UNITS,
    new_picks,
    seconds_after,
    silent_lines,
    time_at,
)
from workbench.geometry import Array, angles_at, centre, pierce_point, sight_through
from workbench.settings import Settings
from workbench.signals import peaks
from workbench.signals.delays import maximum, used_picks
from workbench.signals.filters import filter_line, interval_s
from workbench.signals.response import Response, responses

# A response that begins as the window closes still needs time to peak.
TAIL_S = 300.0
_LONGEST_BRIDGE_S = 200.0  # under one period
_LEAST_BLUR_RAD = 0.05  # even without noise, no crest is a parabola


def peak_window(series: xr.Dataset, origin_time: np.datetime64, settings: Settings) -> Array:
    """The samples (line, time) at which a t_max may lie."""
    time_s = seconds_after(series["time"].values, origin_time)
    return _may_peak(series["arc"].values, time_s, settings.picking.window_s)


def _may_peak(arc: Array, time_s: Array, window_s: tuple[float, float]) -> Array:
    first_s, last_s = window_s
    return peaks.pickable(arc) & (time_s >= first_s) & (time_s <= last_s + TAIL_S)


class _Pick(NamedTuple):
    """What is read off one line, with times in seconds after the origin."""

    time: float = np.nan
    time_error_s: float = np.nan
    amplitude_tecu: float = np.nan
    period_s: float = np.nan
    arrival_time: float = np.nan
    arrival_error_s: float = np.nan


def pick_lines(
    series: xr.Dataset, origin_time: np.datetime64, settings: Settings, progress: bool = False
) -> xr.Dataset:
    """Pick every line of a filtered series. Lines that do not respond are kept, but not `used`."""
    time_s = seconds_after(series["time"].values, origin_time)
    found = responses(series, origin_time, settings)
    allowed = peak_window(series, origin_time, settings)
    rows, reasons = [], []
    arcs = tqdm(series["arc"].values, "Picking", unit=" lines", disable=not progress, delay=1)
    for arc, response, may_peak in zip(arcs, found, allowed, strict=True):
        if may_peak.any() and response.watched.any():
            rows.append(_pick_line(response, arc, time_s, settings))
            reasons.append(response.fault)
        else:
            rows.append(_Pick())
            reasons.append(response.fault or "no unbroken samples in the window")
    values = {name: np.array([getattr(row, name) for row in rows]) for name in _Pick._fields}
    if settings.picking.arrival != "onset":
        others = _other_arrivals(series, time_s, found, allowed, values, settings)
        for line, arrival in others.items():
            values["arrival_time"][line], values["arrival_error_s"][line] = arrival
    for name in PICK_TIMES:
        values[name] = time_at(values[name], origin_time)
    values |= {name: series[name].values for name in ("station_latitude", "station_longitude")}
    values |= {
        "snr": np.array([response.snr for response in found]),
        "used": np.array(reasons) == "",
        "reason": np.array(reasons),
        "silent": np.array([bool(response.fault) for response in found]),
    }
    picks = new_picks(
        series["station"].values.tolist(), series["satellite"].values.tolist(), values
    )
    return with_pierce_points(picks, series, settings.picking.shell_height_km)


def _pick_line(response: Response, arc: Array, time_s: Array, settings: Settings) -> _Pick:
    """One line's onset, and the t_max, height and period of the hump that follows it."""
    dtec, within = _across_breaks(response.steps, arc, time_s, settings)
    onset_s, onset_error_s = peaks.onset(
        response.steps, response.causal, response.noise, time_s, response.watched
    )
    # The filter puts a maximum ahead of a sudden drop, by up to half its window. And a weak
    # line may pass the onset's threshold only after its crest.
    highest_s = maximum(dtec, time_s, within & response.watched)[0]
    first_s = min(onset_s, float(highest_s)) - settings.series.detrend_window_s / 2
    begun = within & (time_s >= first_s)
    quiet = dtec[(time_s < 0) & (arc != NO_ARC)]
    noise = float(np.std(quiet)) if len(quiet) else 0.0
    hump = peaks.first_hump(dtec, noise, begun if begun.any() else within)
    peak_s, amplitude = map(float, maximum(dtec, time_s, hump))
    index = int(np.argmin(np.abs(time_s - peak_s)))
    rise_s, fall_s = peaks.lobe(dtec, time_s, index)
    period_s = 2 * max(fall_s - rise_s, time_s[1] - time_s[0])
    blur_rad = min(response.noise[index] / max(amplitude, 1e-9), 1.0)
    error_s = period_s / (2 * np.pi) * np.hypot(blur_rad, _LEAST_BLUR_RAD)
    return _Pick(peak_s, error_s, amplitude, period_s, onset_s, onset_error_s)


def _across_breaks(
    steps: Array, arc: Array, time_s: Array, settings: Settings
) -> tuple[Array, Array]:
    """A line's filtered TEC with its short breaks bridged, and the samples where t_max may lie.

    Receivers tend to lose lock at the very crest of a strong wave.
    """
    seen, step_s = np.flatnonzero(arc != NO_ARC), time_s[1] - time_s[0]
    joined = np.full(len(arc), NO_ARC)
    for part in np.split(seen, np.flatnonzero(np.diff(seen) * step_s > _LONGEST_BRIDGE_S) + 1):
        joined[part[0] : part[-1] + 1] = part[0]
    dtec = filter_line(np.cumsum(steps), joined, step_s, settings.series)
    return dtec, _may_peak(joined, time_s, settings.picking.window_s)


def _other_arrivals(
    series: xr.Dataset,
    time_s: Array,
    found: list[Response],
    allowed: Array,
    maxima: dict[str, Array],
    settings: Settings,
) -> dict[int, tuple[float, float]]:
    """Time and error by line, for the kinds of arrival that are not the onset."""
    kind, step_s = settings.picking.arrival, interval_s(series)
    lines = np.flatnonzero(np.isfinite(maxima["time"])).tolist()
    if kind == "maximum" or not lines:
        return {line: (maxima["time"][line], maxima["time_error_s"][line]) for line in lines}
    band, tec, arcs = (
        replace(settings.series, filter="bandpass"),
        series["tec"].values,
        series["arc"].values,
    )
    passed = {i: filter_line(tec[i], arcs[i], step_s, band) for i in lines}
    centres = {
        i: peaks.envelope_peak(passed[i], float(np.median(found[i].noise)), time_s, allowed[i])
        for i in lines
    }
    if kind == "envelope":
        return centres
    half_s = band.band_periods_s[1]
    pulses = {i: passed[i] * (np.abs(time_s - centres[i][0]) <= half_s) for i in lines}
    clearest = max(lines, key=lambda i: (not found[i].fault, found[i].snr))
    start_s = centres[clearest][0]
    lags = {
        i: peaks.best_lag(pulses[i], pulses[clearest], step_s, centres[i][0] - start_s, half_s / 4)
        for i in lines
    }
    return {i: (start_s + lag_s, error_s) for i, (lag_s, error_s) in lags.items()}


def with_pierce_points(picks: xr.Dataset, series: xr.Dataset, height_km: float) -> xr.Dataset:
    """The picks with their pierce points worked out from the series, at both picked times."""
    series, picks = series.sel(line=picks["line"].values), picks.copy(deep=True)
    start = series["time"].values[0]
    time_s, azimuths = seconds_after(series["time"].values, start), series["azimuth"].values
    station = series["station_latitude"].values, series["station_longitude"].values
    for name in PICK_TIMES:
        picked_s = seconds_after(picks[name].values, start)
        azimuth, elevation = np.full((2, len(picked_s)), np.nan)
        for line, elevations in enumerate(series["elevation"].values):
            if np.isfinite(azimuths[line] + elevations).any():
                azimuth[line], elevation[line] = angles_at(
                    picked_s[line], time_s, azimuths[line], elevations
                )
        prefix = name.removesuffix("time")
        picks[f"{prefix}latitude"][:], picks[f"{prefix}longitude"][:] = pierce_point(
            *station, azimuth, elevation, height_km
        )
    picks["shell_height_km"][:] = height_km
    picks["station_latitude"][:], picks["station_longitude"][:] = station
    return picks


def at_shell_height(picks: xr.Dataset, height_km: float) -> xr.Dataset:
    """Pierce points slid along their lines of sight to another shell, where the picks allow it."""
    picks, old_km = picks.copy(deep=True), picks["shell_height_km"].values
    station = picks["station_latitude"].values, picks["station_longitude"].values
    movable = np.isfinite(old_km + station[0] + station[1]) & (old_km != height_km)
    for names in (("latitude", "longitude"), ("arrival_latitude", "arrival_longitude")):
        old = picks[names[0]].values, picks[names[1]].values
        new = pierce_point(*station, *sight_through(*station, *old, old_km), height_km)
        for name, before, after in zip(names, old, new, strict=True):
            picks[name][:] = np.where(movable, after, before)
    picks["shell_height_km"][:] = np.where(movable, height_km, old_km)
    return picks


def arrivals(picks: xr.Dataset) -> xr.Dataset:
    """The used picks, with the arrival in the place of t_max, or t_max if they have no arrivals."""
    used = used_picks(picks)
    timed = ~np.isnat(used["arrival_time"].values)
    if not timed.any():
        return used
    used = used.isel(line=timed)
    own = {name: used[f"arrival_{name}"].fillna(used[name]) for name in ("latitude", "longitude")}
    return used_picks(
        used.assign(own | {"time": used["arrival_time"], "time_error_s": used["arrival_error_s"]})
    )


def search_centre(picks: xr.Dataset) -> tuple[float, float]:
    """The middle of the earliest third of picks that are sorted by time."""
    early = slice(max(3, picks.sizes["line"] // 3))
    return centre(picks["latitude"].values[early], picks["longitude"].values[early])


def apply_edits(
    picks: xr.Dataset, edits: xr.Dataset, series: xr.Dataset, height_km: float
) -> xr.Dataset:
    """Automatic picks overruled by a user's. What an edit leaves empty keeps its automatic value.

    A time that was moved while its pierce point was not gets the pierce point of its new time.
    """
    edits = at_shell_height(edits, height_km)
    shared = np.intersect1d(picks["line"].values, edits["line"].values)
    old, new = picks.sel(line=shared), edits.sel(line=shared).copy(deep=True)
    for name in (*PICK_TIMES, *PICK_UNITS):
        new[name][:] = np.where(new[name].isnull().values, old[name].values, new[name].values)
    fresh = with_pierce_points(new, series, height_km)
    for prefix in ("", "arrival_"):
        names = f"{prefix}latitude", f"{prefix}longitude"
        stale = np.all(
            [np.abs(new[name].values - old[name].values) < 1e-4 for name in names], axis=0
        )
        for name in names:
            new[name][:] = np.where(stale, fresh[name].values, new[name].values)
    parts = [picks.drop_sel(line=shared), new, edits.drop_sel(line=shared)]
    merged = xr.concat(parts, "line", coords="all", combine_attrs="drop_conflicts").sortby("line")
    reasons = merged["reason"].values
    merged["silent"][:] = silent_lines(merged)
    merged["reason"][:] = np.where(
        merged["used"].values, "", np.where(reasons == "", "switched off", reasons)
    )
    return merged


def move_pick(
    picks: xr.Dataset,
    series: xr.Dataset,
    line: str,
    name: str,
    time: np.ndarray,
    settings: Settings,
) -> xr.Dataset:
    """The picks with one line's `time` or `arrival_time` moved, and its pierce point with it."""
    one = picks.sel(line=[line]).copy(deep=True)
    one[name][:] = time
    one = with_pierce_points(one, series, settings.picking.shell_height_km)
    picks, prefix = picks.copy(deep=True), name.removesuffix("time")
    for changed in (name, f"{prefix}latitude", f"{prefix}longitude"):
        picks[changed].loc[{"line": line}] = one[changed].values[0]
    return picks
