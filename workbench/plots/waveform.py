"""Figures of the waveform fit: where the source may be, and how well its wave fits."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from workbench.datasets import seconds_after
from workbench.errors import InputError
from workbench.io.event import Event
from workbench.locate.added.waveform.probability import enclosed
from workbench.locate.model_fit import ModelFit
from workbench.pipeline.result import Result
from workbench.plots.basemap import Map, extent_of
from workbench.plots.maps import draw_network, draw_rupture, map_legend, map_panels
from workbench.plots.sheet import FigureSize, Sheet
from workbench.plots.style import BLUE, METHOD_STYLES, RED, TIME_LABEL, Picture, plain, tone
from workbench.solution import CONFIDENCE, Solution

_LEVELS = (0.0, 0.5, 0.8, CONFIDENCE, 0.99)
_SHADES = ("#4292c6", "#86bcdc", "#bcd7ec", "#e3eef8")
_USUAL_ROWS, _USUAL_COLUMNS = 6, (4, 6)  # more lines get more columns, so that all fit a screen
_CELL_EM = 15.0, 5.8  # the least width and height of one line's panel, with its labels


def _waveform(result: Result) -> Solution:
    solution = result.solutions.get("waveform")
    if solution is None or solution.probability is None:
        raise InputError(
            "this figure needs a waveform solution that was just fitted, "
            "or loaded with its waveform.nc"
        )
    return solution


def draw_probability(base: Map, solution: Solution) -> Any:
    """Shade the smallest regions that hold 50, 80, 95 and 99% of the source's probability."""
    assert solution.probability is not None
    places = solution.probability["latitude"].values, solution.probability["longitude"].values
    share = enclosed(solution.probability.values)
    return base.axes.contourf(
        *base.xy(*places), share, _LEVELS, colors=_SHADES, alpha=0.85, zorder=0.8
    )


def plot_probability(
    result: Result, *, figsize: FigureSize = None, ax: Axes | None = None
) -> Picture:
    """The waveform method's map of the source among the lines, and enlarged if it is small."""
    solution, picks = _waveform(result), result.picks
    lines = picks.sel(line=list(solution.times_s)).dropna("line", subset=["latitude"])
    silent = lines.isel(line=~lines["used"].values)
    outline = solution.ellipse.outline(*solution.place)
    middle, radius_km = extent_of(
        np.append(lines["latitude"].values, outline[0]),
        np.append(lines["longitude"].values, outline[1]),
    )
    near_km = 2 * solution.ellipse.semi_major_km
    if solution.rupture:
        near_km = max(near_km, 0.6 * solution.rupture.length_km)
    near = solution if near_km < radius_km / 2 else None
    sheet = Sheet((10.9 if near else 6.7, 5.9), result.event.provenance, figsize, ax)
    sheet.title(f"{result.event.name}: where the source may be")
    maps = map_panels(sheet, middle, radius_km, near, near_km)
    colour, marker = METHOD_STYLES["waveform"]
    for base in maps:
        bands = draw_probability(base, solution)
        draw_network(base, result.event, picks, names=base is maps[0])
        if silent.sizes["line"]:
            places = silent["latitude"].values, silent["longitude"].values
            base.plot(*places, "o", color="0.35", mfc="none", ms=5, label="silent line")
        base.plot(*outline, color=colour, lw=1.6, label="95% ellipse")
        draw_rupture(base, solution)
        base.plot(*solution.place, marker, color=colour, mec="w", ms=10, label="source", zorder=5)
    sheet.width_em -= 3  # for the colour bar
    map_legend(sheet, maps)
    label = sheet.side_label("Probability within the contour", 0.85)
    bar = base.axes.figure.colorbar(bands, ax=base.axes, shrink=0.7, label=label)
    bar.set_ticks(_LEVELS[1:], labels=[f"{level:.0%}" for level in _LEVELS[1:]])
    return sheet.figure


@dataclass(frozen=True, eq=False)
class _Curves:
    """One fit's `measured` and `fitted` series, and its lines' `names` in the order of show."""

    label: str
    event: Event
    series: xr.Dataset
    names: list[str]
    first: str  # what the first of those lines are


def _curves(fit: Result | ModelFit) -> _Curves:
    if isinstance(fit, ModelFit):
        return _Curves(
            fit.name, fit.lines.event, fit.fitted, fit.lines.clearest_first(), "clearest"
        )
    if not isinstance(fit, Result):
        raise InputError("this figure takes a result of locate_event, or a fit of fit_model")
    solution = _waveform(fit)
    assert solution.fitted is not None
    names = sorted(solution.times_s, key=solution.times_s.__getitem__)
    return _Curves("the waveform fit", fit.event, solution.fitted, names, "nearest")


def plot_fitted_series(
    result: Result | ModelFit,
    beside: Result | ModelFit | None = None,
    most_lines: int = 40,
    *,
    figsize: FigureSize = None,
) -> Picture:
    """The fitted series over the measured ones, and those of another fit `beside` them.

    The lines of a result come in the order in which its wave reaches them, and those of a fit of
    `fit_model` with the clearest first.
    """
    if most_lines < 1:
        raise InputError(f"most_lines = {most_lines} must be 1 or more")
    own, other = _curves(result), None if beside is None else _curves(beside)
    event, names = own.event, own.names[:most_lines]
    if other and not set(names) & set(other.names):
        raise InputError("the two fits share none of these lines; fit both to the same event")
    # Laid out by hand, since a layout engine takes seconds over so many axes.
    columns = int(np.clip(-(-len(names) // _USUAL_ROWS), *_USUAL_COLUMNS))
    rows = -(-len(names) // columns)
    usual_in = max(2.2 * columns, 10.5), 1.5 + rows * float(np.clip(5.1 / rows, 0.82, 1.15))
    sheet = Sheet(usual_in, event.provenance, figsize, fixed=True)
    width_em, whole_em = sheet.width_em, sheet.height_em + sheet.credit_em
    columns = int(np.clip((width_em - 2) / _CELL_EM[0], 1, columns))
    names = names[: columns * max(int((sheet.height_em - 7) / _CELL_EM[1]), 1)]
    # Not "measured": the series may be synthetic, as the credit then says.
    title = f"{event.name}: the data, with {own.label} (orange)"
    if other:
        title += f" and {other.label} (blue)"
    if len(names) < len(own.names):
        title += f"; the {own.first} {len(names)} of {len(own.names)} lines"
    sheet.title(title, y=1 - 0.4 / whole_em)
    rows, below_em = -(-len(names) // columns), sheet.credit_em + 3.8
    cell_em = (width_em - 2.5) / columns, (sheet.height_em - 4) / rows
    spacing = {
        "left": 5.8 / width_em,
        "right": 1 - 1.2 / width_em,
        "bottom": below_em / whole_em,
        "top": (sheet.credit_em + sheet.height_em - 1.8) / whole_em,
        "wspace": 3.8 / (cell_em[0] - 3.8),
        "hspace": 1.9 / (cell_em[1] - 1.9),
    }
    grid = sheet.figure.subplots(rows, columns, sharex=True, squeeze=False, gridspec_kw=spacing)

    def draw(axes: Any, series: xr.DataArray, **style: Any) -> None:
        axes.plot(seconds_after(series["time"].values, event.origin_time), series.values, **style)

    for axes, name in zip(grid.flat, names, strict=False):
        line = own.series.sel(line=name)
        draw(axes, line["measured"], color=tone(0), lw=0.9 * sheet.marks)
        if other and name in other.names:
            draw(axes, other.series["fitted"].sel(line=name), color=BLUE, lw=1.2 * sheet.marks)
        draw(axes, line["fitted"], color=RED, lw=1.2 * sheet.marks)
        axes.set_title(plain(name), size="small", pad=2, y=1.0)
        axes.tick_params(labelsize="small")
        axes.margins(x=0)
        axes.locator_params("x", nbins=4)
        axes.locator_params("y", nbins=3)
    for axes in grid.flat[len(names) :]:
        axes.set_visible(False)
    for axes in grid.flat[max(len(names) - columns, 0) : len(names)]:
        axes.tick_params(labelbottom=True)
        axes.set_xlabel(TIME_LABEL, size="small")
    label = "Filtered TEC, TECU" + ("; own scales" if sheet.height_em > 22 else "")
    sheet.figure.supylabel(label, size="medium", x=0.5 / width_em)
    return sheet.figure
