"""Figures of TEC against time."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from workbench.datasets import seconds_after
from workbench.io.event import Event
from workbench.plots.sheet import FigureSize, Sheet
from workbench.plots.style import BLUE, GREY, RED, TIME_LABEL, Picture, plain, tone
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
    some = [names[n] for n in np.linspace(0, len(names) - 1, min(most, len(names)), dtype=int)]
    return some, f" ({len(some)} of {len(names)} lines)" if len(some) < len(names) else ""


def plot_series(
    event: Event,
    series: xr.Dataset,
    picks: xr.Dataset | None = None,
    *,
    figsize: FigureSize = None,
    ax: Axes | None = None,
) -> Picture:
    """Filtered TEC, a row for each line. With picks: the used lines, in order of t_max."""
    names = series["line"].values.tolist()
    if picks is not None and picks["used"].any():
        names = [name for name in used_picks(picks)["line"].values if name in names]
    sheet = Sheet((8, min(2.2 + 0.32 * len(names), 6.6)), event.provenance, figsize, ax)
    lines, part = _evenly(
        names, min(_MOST_ROWS, max(sheet.rows_that_fit() - (1 if picks is None else 3), 1))
    )
    axes, time_s = sheet.axes(), seconds_after(series["time"].values, event.origin_time)
    sheet.title(f"{event.name}: filtered TEC{part}")
    limits_s = time_limits_s(event)
    axes.set(xlim=limits_s, xlabel=TIME_LABEL)
    shown = (time_s >= limits_s[0]) & (time_s <= limits_s[1])
    dtec = series["dtec"].sel(line=lines).values[:, shown]
    peaks = np.nanmax(np.abs(dtec), axis=1, initial=1e-3)
    rows = -np.arange(len(lines))
    traces = rows[:, None] + 0.6 * dtec / peaks[:, None]
    axes.plot(time_s[shown], traces.T, color=tone(0), lw=0.9 * sheet.marks)
    if picks is not None:
        peak_s, arrival_s = (
            seconds_after(picks[name].sel(line=lines).values, event.origin_time)
            for name in ("time", "arrival_time")
        )
        axes.plot(peak_s, rows + 0.7, "v", color=RED, ms=6 * sheet.marks, label="$t_{max}$")
        axes.plot(arrival_s, rows, "|", color=BLUE, ms=12 * sheet.marks, mew=1.5, label="arrival")
        sheet.legend(axes)
    axes.set_yticks(rows, map(plain, lines))
    axes.secondary_yaxis("right").set(
        yticks=rows,
        yticklabels=[f"{peak:.2f}" for peak in peaks],
        ylabel=sheet.side_label("Peak of each row, TECU"),
    )
    return sheet.figure


def describe_gain(total: PhasedSum) -> str:
    """The measured gain beside √P, or why there is none."""
    if total.why_no_gain:
        return f"no gain can be measured, as {total.why_no_gain}"
    return f"gain in signal-to-noise ratio {total.gain:.1f}; √P = {total.ideal_gain:.1f}"


def plot_phased_sum(
    event: Event,
    series: xr.Dataset,
    picks: xr.Dataset,
    *,
    figsize: FigureSize = None,
    ax: Axes | None = None,
) -> Picture:
    """The used lines added up, each shifted to the reference line's t_max (Eq. 2)."""
    total = phased_sum(series, picks, event.origin_time)
    sheet = Sheet((8, 3.2), event.provenance, figsize, ax)
    axes = sheet.axes()
    axes.axhline(0, color=GREY, lw=0.5)
    axes.plot(total.time_s, total.total_tecu, color=tone(0), lw=1.5 * sheet.marks)
    axes.set(xlim=time_limits_s(event), xlabel=TIME_LABEL, ylabel="$ΔI_Σ$, TECU")
    sheet.title(f"Phased sum of {total.n_lines} lines: {describe_gain(total)}")
    return sheet.figure
