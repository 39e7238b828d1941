"""Figures of TEC against time."""

import textwrap
from collections.abc import Sequence

import numpy as np
import xarray as xr

from workbench.datasets import seconds_after
from workbench.io.event import Event
from workbench.plots.style import BLUE, GREY, RED, TIME_LABEL, Picture, plain
from workbench.signals.delays import used_picks
from workbench.signals.picking import TAIL_S
from workbench.signals.stack import PhasedSum, phased_sum

_MOST_ROWS = 30


def time_limits_s(event: Event) -> tuple[float, float]:
    """The stretch of time that figures show."""
    first_s, last_s = event.settings.picking.window_s
    return first_s - TAIL_S, last_s + TAIL_S


def _evenly(names: Sequence[str], most: int) -> tuple[list[str], str]:
    """At most so many names, and words for a title if some are left out."""
    some = list(names[:: -(-len(names) // most) or 1])
    return some, f" ({len(some)} of {len(names)} lines)" if len(some) < len(names) else ""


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


def describe_gain(total: PhasedSum) -> str:
    """The measured gain beside √P, or why there is none."""
    if total.why_no_gain:
        return f"no gain can be measured, as {total.why_no_gain}"
    return f"gain in signal-to-noise ratio {total.gain:.1f}; √P = {total.ideal_gain:.1f}"


def plot_phased_sum(event: Event, series: xr.Dataset, picks: xr.Dataset) -> Picture:
    """The used lines added up, each shifted to the reference line's t_max (Eq. 2)."""
    figure, total = Picture(8, 3.2, event.provenance), phased_sum(series, picks, event.origin_time)
    axes = figure.subplots()
    axes.axhline(0, color=GREY, lw=0.5)
    axes.plot(total.time_s, total.total_tecu, "k")
    axes.set(xlim=time_limits_s(event), xlabel=TIME_LABEL, ylabel="$ΔI_Σ$, TECU")
    axes.set_title(
        textwrap.fill(f"Phased sum of {total.n_lines} lines: {describe_gain(total)}", 75)
    )
    return figure
