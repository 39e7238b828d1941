"""Figures of the detector: its statistic, the lines behind it, and a scan."""

import textwrap

import numpy as np
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.ticker import MaxNLocator

from workbench.datasets import seconds_after
from workbench.errors import InputError
from workbench.locate.detection.evidence import Evidence
from workbench.pipeline.result import Result
from workbench.plots.style import BLUE, GREEN, GREY, RED, TIME_LABEL, Picture, plain
from workbench.scanning.result import Scan
from workbench.scanning.slots import SLOT_S

_MOST_ROWS, _MOST_NUMBERED = 10, 12
_BIN_Z = 0.2
_Z_LABEL = "z, the matched filter's statistic"


def _evidence(result: Result) -> Evidence:
    if result.detection.evidence is None:
        raise InputError(f"this figure needs a matched filter, but {result.detection.reason}")
    return result.detection.evidence


def plot_detection(result: Result) -> Picture:
    """The event's statistic and its threshold, beside its values in quiet times."""
    evidence, detection = _evidence(result), result.detection
    z, threshold = evidence.match.z, detection.threshold or 0.0
    figure = Picture(8, 3.8, result.event.provenance)
    axes = figure.subplots()
    edges = np.arange(
        evidence.quiet.min() // _BIN_Z * _BIN_Z, evidence.quiet.max() + _BIN_Z, _BIN_Z
    )
    label = f"{len(evidence.quiet)} searches of real quiet half hours, scaled to this one's size"
    axes.hist(evidence.quiet, edges.tolist(), color="0.78", label=label)
    if len(evidence.other_hours):
        heights = np.full(len(evidence.other_hours), 0.05 * axes.get_ylim()[1])
        label = "other half hours of this event's files"
        axes.plot(evidence.other_hours, heights, "o", color=BLUE, mec="w", ms=8, label=label)
    axes.axvline(threshold, color="k", ls="--", lw=1.2, label=f"threshold, {threshold:.1f}")
    axes.axvline(z, color=RED, lw=2.5, label=f"this event, {z:.1f}")
    axes.yaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set(xlabel=_Z_LABEL, ylabel="Searches")
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.22), ncols=2, frameon=False, fontsize=9)
    verdict = "z passes" if z >= threshold else "z does not pass"
    where = "near the given epicenter" if detection.near_epicenter else "in the whole region"
    axes.set_title(plain(f"{result.event.name}: {verdict} {where}"))
    return figure


def plot_matched_stack(result: Result) -> Picture:
    """The lines that the best match expects most of, and all lines stacked on its wave."""
    evidence = _evidence(result)
    lines, stack = evidence.lines.isel(line=slice(_MOST_ROWS)), evidence.stack()
    figure = Picture(10.5, 4.8, result.event.provenance)
    each, together = figure.subplots(1, 2, sharex=True)
    rows, time_s = -np.arange(lines.sizes["line"]), lines["time_s"].values
    scale = 0.7 / max(float(np.abs(lines["measured"]).max()), 1e-9)
    for name, colour in (("measured", "k"), ("modelled", RED)):
        each.plot(time_s, (rows[:, None] + scale * lines[name].values).T, color=colour, lw=1.1)
        together.plot(time_s, stack[name], color=colour, lw=1.5, label=name)
    each.set_yticks(rows, map(plain, lines["line"].values))
    each.secondary_yaxis("right").set(
        yticks=rows, yticklabels=[f"{z:z.1f}" for z in lines["z"].values], ylabel="The line's own z"
    )
    count = evidence.lines.sizes["line"]
    each.set(xlabel=TIME_LABEL, title=f"{len(rows)} of {count} lines, each over its own rms")
    together.axhline(0, color=GREY, lw=0.5)
    together.set(xlabel=f"{TIME_LABEL}, on the top line", ylabel="Filtered TEC over its rms")
    together.set_title(f"All {count}, shifted, signed and weighted by the model")
    together.margins(x=0)
    together.legend(frameon=False)
    title = "the best match" if result.detection.detected else "the best match, which may be noise"
    figure.suptitle(plain(f"{result.event.name}: {title}"))
    return figure


def plot_scan(scan: Scan) -> Picture:
    """The statistic through a scan's hours, with its threshold and its candidates."""
    figure = Picture(10, 3.8)
    axes, time = figure.subplots(), scan.statistic["time"].values
    gaps = np.flatnonzero(np.diff(seconds_after(time, time[0])) > SLOT_S) + 1
    z, threshold = (np.insert(scan.statistic[n].values, gaps, np.nan) for n in ("z", "threshold"))
    time = np.insert(time, gaps, time[gaps])
    axes.plot(time, z, color="0.25", lw=0.9, label="best match in each four minutes")
    axes.plot(time, threshold, "--", color=BLUE, lw=1.2, label="threshold")
    for rank, one in enumerate(scan.candidates, start=1):
        point, label = (one.origin_time, one.statistic), "candidate" if rank == 1 else None
        axes.plot(*point, "o", color=RED, mec="w", ms=8, label=label)  # type: ignore[arg-type]
        if rank <= _MOST_NUMBERED:
            text = f"{rank}: {np.datetime_as_string(one.origin_time, 's')[11:]}"
            axes.annotate(text, point, (7, 0), textcoords="offset points", va="center", size=9)  # type: ignore[arg-type]
    for index, other in enumerate(scan.others):
        point, label = (other.origin_time, other.statistic), None if index else "no nearby source"
        axes.plot(*point, "s", color=GREEN, mec="w", ms=7, label=label)  # type: ignore[arg-type]
        if index < _MOST_NUMBERED:
            axes.annotate(
                other.cause.kind, point, (7, 0), textcoords="offset points", va="center", size=9
            )  # type: ignore[arg-type]
    axes.xaxis.set_major_formatter(ConciseDateFormatter(AutoDateLocator()))
    axes.set(xlabel="Origin time, UTC", ylabel=_Z_LABEL)
    axes.set_title(textwrap.fill(scan.answer(), 110), size=11)
    axes.margins(x=0.01, y=0.08)
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.2), ncols=4, frameon=False, fontsize=9)
    return figure
