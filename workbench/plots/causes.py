"""The figure of the contest: each explanation over the same data."""

import numpy as np

from workbench.cause import EXPLANATIONS
from workbench.datasets import seconds_after
from workbench.errors import InputError
from workbench.pipeline.result import Result
from workbench.plots.style import BLUE, GREEN, RED, TIME_LABEL, Picture, plain

_COLOURS = {"source": RED, "front": BLUE, "simultaneous": GREEN}
_ROW_SHARE = 0.6  # of the space between two rows, for a line's largest swing


def plot_causes(result: Result, most_lines: int = 8) -> Picture:
    """The best source, far front and simultaneous stir, each over the clearest lines."""
    if most_lines < 1:
        raise InputError(f"most_lines = {most_lines} must be 1 or more")
    cause, event = result.cause, result.event
    if cause is None or cause.fitted is None:
        raise InputError(
            "this figure needs a contest of explanations, which is held only where something "
            "stands out on three or more measured lines"
        )
    lines = cause.fitted.isel(line=slice(most_lines))
    time_s, rows = seconds_after(lines["time"].values, event.origin_time), lines.sizes["line"]
    swings_tecu = abs(lines["measured"]).max("time").values
    scale, levels = _ROW_SHARE / np.maximum(swings_tecu, 1e-9)[:, None], -np.arange(rows)
    names = [name for name in EXPLANATIONS if name in cause.costs]
    figure = Picture(10.5, 2.2 + 0.42 * rows, event.provenance)
    (panels,) = figure.subplots(1, len(names), sharex=True, sharey=True, squeeze=False)
    for axes, name in zip(panels, names, strict=True):
        for curve, colour, width in (("measured", "k", 0.9), (name, _COLOURS[name], 1.3)):
            traces = levels[:, None] + scale * lines[curve].values
            axes.plot(time_s, traces.T, color=colour, lw=width)
        is_best = cause.costs[name] == min(cause.costs.values())
        title = f"{EXPLANATIONS[name].capitalize()}\ncost {cause.costs[name]:z.0f}"
        if is_best:
            title += ", the lowest"
        axes.set_title(title, size=11, weight="bold" if is_best else "normal")
        axes.set(xlabel=TIME_LABEL, ylim=(-rows, 1))
        axes.margins(x=0)
    panels[0].set_yticks(levels, map(plain, lines["line"].values))
    panels[-1].secondary_yaxis("right").set(
        yticks=levels,
        yticklabels=[f"{swing_tecu:.2f}" for swing_tecu in swings_tecu],
        ylabel="Largest swing, TECU",
    )
    count = cause.fitted.sizes["line"]
    shown = f"the {rows} clearest of {count} lines" if rows < count else f"all {count} lines"
    if cause.removed:
        shown += f", after {EXPLANATIONS[cause.rival or 'front']} was taken out"
    if "front" not in names:
        shown += ". The best front is so fast that it counts as a stir"
    figure.suptitle(plain(f"{event.name}: each explanation over the data (black)\nOn {shown}"))
    return figure
