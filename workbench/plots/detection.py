"""Figures of the detector: its statistic, the lines behind it, and a scan."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, date2num
from matplotlib.ticker import MaxNLocator

from workbench.datasets import seconds_after
from workbench.errors import InputError
from workbench.locate.detection.evidence import Evidence
from workbench.pipeline.result import Result
from workbench.plots.labels import Arranger
from workbench.plots.sheet import FigureSize, Sheet, wrapped
from workbench.plots.style import BLUE, GREEN, GREY, RED, TIME_LABEL, Picture, plain, tone
from workbench.scanning.result import Candidate, Scan
from workbench.scanning.slots import SLOT_S

_MOST_ROWS = 10
_SIDE_BY_SIDE_EM, _NAME_EM = 48.0, 8.0  # the width that two panels need, and a peak's name
_BIN_Z = 0.2
_Z_LABEL = "z, the matched filter's statistic"


def _evidence(result: Result) -> Evidence:
    if result.detection.evidence is None:
        ran = result.detection.statistic is not None
        why = "this result was saved without it" if ran else result.detection.reason
        raise InputError(f"this figure needs a matched filter's evidence, but {why}")
    return result.detection.evidence


def plot_detection(
    result: Result, *, figsize: FigureSize = None, ax: Axes | None = None
) -> Picture:
    """The event's statistic and its threshold, beside its values in quiet times."""
    evidence, detection = _evidence(result), result.detection
    z, threshold = evidence.match.z, detection.threshold or 0.0
    sheet = Sheet((8, 3.8), result.event.provenance, figsize, ax)
    axes = sheet.axes()
    edges = np.arange(
        evidence.quiet.min() // _BIN_Z * _BIN_Z, evidence.quiet.max() + _BIN_Z, _BIN_Z
    )
    label = f"{len(evidence.quiet)} searches of real quiet half hours, scaled to this one's size"
    axes.hist(evidence.quiet, edges.tolist(), color=tone(0.7), label=label)
    if len(evidence.other_hours):
        heights = np.full(len(evidence.other_hours), 0.05 * axes.get_ylim()[1])
        label = "other half hours of this event's files"
        axes.plot(evidence.other_hours, heights, "o", color=BLUE, mec=tone(1), ms=8, label=label)
    axes.axvline(threshold, color=tone(0), ls="--", lw=1.2, label=f"threshold, {threshold:.1f}")
    axes.axvline(z, color=RED, lw=2.5, label=f"this event, {z:.1f}")
    axes.yaxis.set_major_locator(MaxNLocator("auto", integer=True))
    axes.set(xlabel=wrapped(_Z_LABEL, sheet.width_em - 6), ylabel="Searches")
    sheet.legend(axes)
    verdict = "z passes" if z >= threshold else "z does not pass"
    where = "near the given epicenter" if detection.near_epicenter else "in the whole region"
    sheet.title(f"{result.event.name}: {verdict} {where}")
    return sheet.figure


def plot_matched_stack(result: Result, *, figsize: FigureSize = None) -> Picture:
    """The lines that the best match expects most of, and all lines stacked on its wave."""
    evidence = _evidence(result)
    sheet = Sheet((10.5, 4.8), result.event.provenance, figsize)
    title = "the best match" if result.detection.detected else "the best match, which may be noise"
    sheet.title(f"{result.event.name}: {title}")
    if sheet.width_em > _SIDE_BY_SIDE_EM:
        (each, together), width_em = sheet.figure.subplots(1, 2, sharex=True), sheet.width_em / 2
        shares, time_label = (0.8, 0.8), TIME_LABEL
    else:
        each, together = sheet.figure.subplots(2, sharex=True, height_ratios=(3, 2))
        width_em, shares, time_label = sheet.width_em, (0.4, 0.3), ""
    together.set_xlabel(wrapped(f"{TIME_LABEL}, on the top line", width_em - 8))
    lines = evidence.lines.isel(line=slice(min(_MOST_ROWS, sheet.rows_that_fit(shares[0]))))
    rows, time_s = -np.arange(lines.sizes["line"]), lines["time_s"].values
    scale, stack = 0.7 / max(float(np.abs(lines["measured"]).max()), 1e-9), evidence.stack()
    for name, colour in (("measured", tone(0)), ("modelled", RED)):
        traces = rows[:, None] + scale * lines[name].values
        each.plot(time_s, traces.T, color=colour, lw=1.1 * sheet.marks)
        together.plot(time_s, stack[name], color=colour, lw=1.5 * sheet.marks, label=name)
    each.set_yticks(rows, map(plain, lines["line"].values))
    each.secondary_yaxis("right").set(
        yticks=rows,
        yticklabels=[f"{z:z.1f}" for z in lines["z"].values],
        ylabel=sheet.side_label("Its own z", shares[0]),
    )
    each.set_xlabel(time_label)
    count = evidence.lines.sizes["line"]
    for axes, text in (
        (each, f"{len(rows)} of {count} lines, each over its own rms"),
        (together, f"All {count}, shifted, signed and weighted by the model"),
    ):
        axes.set_title(wrapped(text, width_em - 8), size="medium")
    together.axhline(0, color=GREY, lw=0.5)
    together.set_ylabel(sheet.side_label("TEC / rms", shares[1]))
    together.margins(x=0)
    sheet.legend(together, width_em - 8)
    return sheet.figure


def plot_scan(scan: Scan, *, figsize: FigureSize = None, ax: Axes | None = None) -> Picture:
    """The statistic through a scan's hours, with its threshold, its candidates and other peaks."""
    sheet = Sheet((10, 3.8), "", figsize, ax)
    axes, time = sheet.axes(), scan.statistic["time"].values
    gaps = np.flatnonzero(np.diff(seconds_after(time, time[0])) > SLOT_S) + 1
    z, threshold = (np.insert(scan.statistic[n].values, gaps, np.nan) for n in ("z", "threshold"))
    time = np.insert(time, gaps, time[gaps])
    axes.plot(time, z, color=tone(0.25), lw=0.9, label="best match in each four minutes")
    axes.plot(time, threshold, "--", color=BLUE, lw=1.2, label="threshold")
    ranked = enumerate(scan.candidates, start=1)
    kinds: list[tuple[str, str, str, Any, list[str]]] = [
        ("candidate", "o", RED, scan.candidates, [f"{n}: {_clock(one)}" for n, one in ranked]),
        ("no nearby source", "s", GREEN, scan.others, [one.cause.kind for one in scan.others]),
    ]
    arranger = Arranger(axes)
    for label, marker, colour, peaks, names in kinds:
        points = [(date2num(one.origin_time), one.statistic) for one in peaks]
        if points:
            style: dict[str, Any] = {"color": colour, "mec": tone(1), "ms": 8 * sheet.marks}
            axes.plot(*np.transpose(points), marker, label=label, **style)
        for name, point in zip(names[: int(sheet.width_em / _NAME_EM)], points, strict=False):
            arranger.add(name, point)
    ticks = AutoDateLocator(minticks=2, maxticks=max(int(sheet.width_em / 6), 4))
    axes.xaxis.set(
        major_locator=ticks, major_formatter=ConciseDateFormatter(ticks, show_offset=False)
    )
    axes.margins(x=0.01, y=0.12)
    axes.set_xlabel("Origin time, UTC")
    sheet.title(scan.answer())
    sheet.legend(axes)
    axes.set_ylabel(sheet.side_label(_Z_LABEL))
    return sheet.figure


def _clock(candidate: Candidate) -> str:
    return str(np.datetime_as_string(candidate.origin_time, "s"))[11:]
