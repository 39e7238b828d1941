"""The figure of the contest: each explanation over the same data."""

import numpy as np

from workbench.cause import EXPLANATIONS
from workbench.datasets import seconds_after
from workbench.errors import InputError
from workbench.pipeline.result import Result
from workbench.plots.sheet import FigureSize, Sheet, wrapped
from workbench.plots.style import BLUE, GREEN, RED, TIME_LABEL, Picture, plain, tone

_COLOURS = {"source": RED, "front": BLUE, "simultaneous": GREEN}
_SIDE_BY_SIDE_EM = 48.0
_ROW_SHARE = 0.6  # of the space between two rows, for a line's largest swing


def plot_causes(result: Result, most_lines: int = 8, *, figsize: FigureSize = None) -> Picture:
    """The best source, far front and simultaneous stir, each over the clearest lines."""
    if most_lines < 1:
        raise InputError(f"most_lines = {most_lines} must be 1 or more")
    cause, event = result.cause, result.event
    if cause is None or cause.fitted is None:
        raise InputError(
            "this figure needs a contest of explanations, which is held only where something "
            "stands out on four or more measured lines"
        )
    names, count = [n for n in EXPLANATIONS if n in cause.costs], cause.fitted.sizes["line"]
    sheet = Sheet((10.5, 2.4 + 0.42 * min(most_lines, count)), event.provenance, figsize)
    across = len(names) if sheet.width_em > _SIDE_BY_SIDE_EM else 1
    down = len(names) // across
    rows = min(most_lines, count, sheet.rows_that_fit(0.75 / down))
    shown = f"the {rows} clearest of {count} lines" if rows < count else f"all {count} lines"
    if cause.removed:
        shown += f", after {EXPLANATIONS[cause.rival or 'front']} was taken out"
    if "front" not in names:
        shown += ". The best front is so fast that it counts as a stir"
    sheet.title(f"{event.name}: each explanation over the data\nOn {shown}")

    lines = cause.fitted.isel(line=slice(rows))
    time_s = seconds_after(lines["time"].values, event.origin_time)
    swings_tecu = abs(lines["measured"]).max("time").values
    scale, levels = _ROW_SHARE / np.maximum(swings_tecu, 1e-9)[:, None], -np.arange(rows)
    grid = sheet.figure.subplots(down, across, sharex=True, sharey=True, squeeze=False)
    for axes, name in zip(grid.flat, names, strict=True):
        for curve, colour, width in (("measured", tone(0), 0.9), (name, _COLOURS[name], 1.3)):
            traces = levels[:, None] + scale * lines[curve].values
            axes.plot(time_s, traces.T, color=colour, lw=width * sheet.marks)
        is_best = cause.costs[name] == min(cause.costs.values())
        cost = f"cost {cause.costs[name]:z.0f}" + (", the lowest" if is_best else "")
        title = (": " if down > 1 else "\n").join([EXPLANATIONS[name].capitalize(), cost])
        width_em = 0.9 * (sheet.width_em - 4) / across
        axes.set_title(wrapped(title, width_em), size="medium", weight=700 if is_best else 400)
        axes.set(ylim=(-rows, 1))
        axes.margins(x=0)
    for axes in grid[-1]:
        axes.set_xlabel(wrapped(TIME_LABEL, (sheet.width_em - 12) / across))
    grid[0, 0].set_yticks(levels, map(plain, lines["line"].values))
    for axes in grid[:, -1]:
        axes.secondary_yaxis("right").set(
            yticks=levels,
            yticklabels=[f"{swing_tecu:.2f}" for swing_tecu in swings_tecu],
            ylabel=sheet.side_label("Largest swing, TECU" if down == 1 else "Peak, TECU", 0.8),
        )
    return sheet.figure
