"""Figures of TEC against time."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from workbench.datasets import seconds_after
from workbench.errors import InputError
from workbench.geometry import distance_km
from workbench.io.event import Event
from workbench.pipeline import Result
from workbench.plots.style import BLUE, GREY, RED, TIME_LABEL, Picture, plain
from workbench.signals.delays import used_picks
from workbench.signals.picking import TAIL_S, arrivals
from workbench.signals.stack import PhasedSum, phased_sum

_MOST_ROWS = 30
_MOST_TRACES = 80


def time_limits_s(event: Event) -> tuple[float, float]:
    """The stretch of time that figures show."""
    first_s, last_s = event.settings.picking.window_s
    return first_s - TAIL_S, last_s + TAIL_S


def _evenly(names: Sequence[str], most: int) -> tuple[list[str], str]:
    """At most so many names, and words for a title if some are left out."""
    some = list(names[:: -(-len(names) // most) or 1])
    return some, f" ({len(some)} of {len(names)} lines)" * (len(some) < len(names))


def plot_series(event: Event, series: xr.Dataset, picks: xr.Dataset | None = None) -> Picture:
    """Filtered TEC, a row for each line. With picks: the used lines, in order of t_max."""
    names = series["line"].values
    if picks is not None and picks["used"].any():
        names = np.array(
            [name for name in used_picks(picks)["line"].values if name in series.indexes["line"]]
        )
    lines, part = _evenly(names.tolist(), _MOST_ROWS)
    figure = Picture(8, 1.6 + 0.32 * len(lines), event.provenance)
    axes, time_s = figure.subplots(), seconds_after(series["time"].values, event.origin_time)
    limits_s = time_limits_s(event)
    shown = (time_s >= limits_s[0]) & (time_s <= limits_s[1])
    dtec = series["dtec"].sel(line=lines).values[:, shown]
    peaks = np.nanmax(np.abs(dtec), axis=1, initial=1e-3)
    rows = -np.arange(len(lines))
    axes.plot(time_s[shown], (rows[:, None] + 0.6 * dtec / peaks[:, None]).T, "k", lw=0.9)
    if picks is not None:
        for name, style, label in (("time", "v", "$t_{max}$"), ("arrival_time", "|", "arrival")):
            picked_s = seconds_after(picks[name].sel(line=lines).values, event.origin_time)
            axes.plot(
                picked_s,
                rows + 0.7 * (name == "time"),
                style,
                color=RED if name == "time" else BLUE,
                ms=5 if name == "time" else 13,
                mew=1.5,
                label=label,
            )
        axes.legend(loc="upper right", ncols=2)
    axes.set_yticks(rows, map(plain, lines))
    axes.secondary_yaxis("right").set(
        yticks=rows, yticklabels=[f"{peak:.2f}" for peak in peaks], ylabel="Peak of each row, TECU"
    )
    axes.set(xlim=limits_s, xlabel=TIME_LABEL, title=plain(f"{event.name}: filtered TEC{part}"))
    return figure


def plot_record_section(result: Result) -> Picture:
    """TEC by time and distance from the preferred source, with the picks and the fitted front."""
    if result.preferred is None:
        raise InputError("a record section needs a source, and none was found; use plot_series")
    event, solution, series = result.event, result.solutions[result.preferred], result.series
    picks = arrivals(result.picks) if solution.method == "arrival" else used_picks(result.picks)
    picked = set(picks["line"].values)  # a waveform fit has silent lines too
    fitted_s = {line: time_s for line, time_s in solution.times_s.items() if line in picked}
    picks = picks.sel(line=list(fitted_s))
    ground_km = distance_km(picks["latitude"].values, picks["longitude"].values, *solution.place)
    order = np.argsort(ground_km)
    figure, limits_s, part = Picture(8, 6.5, event.provenance), time_limits_s(event), ""
    axes = figure.subplots()
    if series is not None:
        distances = {
            name: km
            for name, km in zip(picks["line"].values[order], ground_km[order], strict=True)
            if name in series.indexes["line"]
        }
        lines, part = _evenly(list(distances), _MOST_TRACES)
        time_s, dtec = (
            seconds_after(series["time"].values, event.origin_time),
            series["dtec"].sel(line=lines).values,
        )
        peaks = np.nanmax(
            np.abs(dtec[:, (time_s > limits_s[0]) & (time_s < limits_s[1])]), axis=1, initial=1e-3
        )
        swing_km = max(np.ptp(ground_km), 100) / np.clip(len(lines) / 2, 12, 25)
        traces = [
            np.transpose([time_s, distances[name] + swing_km * row])
            for name, row in zip(lines, dtec / peaks[:, None], strict=True)
        ]
        axes.add_collection(
            LineCollection(
                traces, colors="0.25", lw=0.7, label="filtered TEC, each to its own peak"
            )
        )
        axes.set_xlim(limits_s)
    picked_s, off = (
        seconds_after(picks["time"].values, event.origin_time),
        np.isin(picks["line"].values, solution.outliers),
    )
    kind = (
        "arrival"
        if solution.method == "arrival" and event.settings.picking.arrival != "maximum"
        else "$t_{max}$"
    )
    size = 5 if len(order) < 200 else 2
    axes.plot(picked_s[~off], ground_km[~off], "o", color=BLUE, ms=size, label=f"{kind} picks")
    if off.any():
        axes.plot(
            picked_s[off], ground_km[off], "o", color=BLUE, mfc="w", ms=size, label="outliers"
        )
    label = f"{solution.method} front, {solution.velocity_m_s:.0f} m/s"
    axes.plot(
        np.array(list(fitted_s.values()))[order],
        ground_km[order],
        color=RED,
        lw=2,
        label=label,
    )
    axes.set(
        xlabel=TIME_LABEL,
        ylabel="Ground distance from source to pierce point, km",
        title=plain(f"{event.name}: record section{part}"),
    )
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.1), ncols=2, frameon=False)
    return figure


def describe_gain(total: PhasedSum) -> str:
    """The measured gain beside √P."""
    gain = f"{total.gain:.1f}" if np.isfinite(total.gain) else "unknown"
    return f"gain in signal-to-noise ratio {gain}; √P = {total.ideal_gain:.1f}"


def draw_sum(axes: Axes, event: Event, total: PhasedSum) -> None:
    """The phased sum on given axes."""
    axes.axhline(0, color=GREY, lw=0.5)
    axes.plot(total.time_s, total.total_tecu, "k")
    axes.set(xlim=time_limits_s(event), xlabel=TIME_LABEL, ylabel="$ΔI_Σ$, TECU")


def plot_phased_sum(event: Event, series: xr.Dataset, picks: xr.Dataset) -> Picture:
    """The used lines added up, each shifted to the reference line's t_max (Eq. 2)."""
    figure, total = Picture(8, 3.2, event.provenance), phased_sum(series, picks, event.origin_time)
    draw_sum(axes := figure.subplots(), event, total)
    axes.set_title(f"Phased sum of {total.n_lines} lines: {describe_gain(total)}")
    return figure
