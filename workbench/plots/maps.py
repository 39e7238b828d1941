"""Figures of places: the network, the solutions, and the wave as seen from above."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from workbench.errors import InputError
from workbench.io.event import Event
from workbench.model.paper.maps import VerticalMap
from workbench.model.paper.medium import Medium
from workbench.model.paper.wave import Source, Wave
from workbench.pipeline.result import Result
from workbench.plots.basemap import Map, extent_of
from workbench.plots.sheet import FigureSize, Sheet
from workbench.plots.style import DIVERGING, GREY, METHOD_STYLES, MISFIT, Picture, plain
from workbench.signals.delays import used_picks
from workbench.solution import Solution

_MOST_LABELS = 12
_LEGEND_EM, _LEAST_SIDE_EM = 4.0, 15.0
_RADII_EM = 22.0  # the width of a title that gives the three radii
_MAP_RADIUS_KM = 1200.0
TEC_LABEL = "Change in vertical TEC, TECU"


def draw_network(base: Map, event: Event, picks: xr.Dataset, names: bool = True) -> None:
    """Stations, the pierce points of the used picks, and the epicenter if the event gives one."""
    first = np.unique(picks["station"].values, return_index=True)[1]
    stations = picks.isel(line=first).dropna(
        "line", subset=["station_latitude", "station_longitude"]
    )
    places, few = (
        (stations["station_latitude"].values, stations["station_longitude"].values),
        len(first) <= _MOST_LABELS,
    )
    if stations.sizes["line"]:
        base.plot(*places, "o", color="k" if few else "0.4", ms=6 if few else 2, label="station")
    if few and names:
        for name, latitude, longitude in zip(stations["station"].values, *places, strict=True):
            base.label(latitude, longitude, str(name))
    used = used_picks(picks)
    if used.sizes["line"]:
        base.plot(
            used["latitude"].values,
            used["longitude"].values,
            "+",
            color="k" if few else "0.7",
            ms=8 if few else 3,
            label="pierce point",
        )
    if event.epicenter:
        base.plot(*event.epicenter, "kD", ms=7, mec="w", label="epicenter", zorder=4)


def draw_rupture(base: Map, solution: Solution, width_pt: float = 3.5) -> None:
    """A bar between the rupture's ends, if it has any, and a dotted one for its rival."""
    if solution.rival_rupture:
        ends, label = np.transpose(solution.rival_rupture.ends), "rival rupture"
        base.plot(*ends, ":", color="0.15", lw=0.7 * width_pt, label=label, zorder=3.4)
    if solution.rupture:
        ends = np.transpose(solution.rupture.ends)
        base.plot(
            *ends, color="0.15", lw=width_pt, solid_capstyle="butt", label="rupture", zorder=3.5
        )


def map_panels(
    sheet: Sheet,
    middle: tuple[float, float],
    radius_km: float,
    near: Solution | None,
    near_km: float,
) -> list[Map]:
    """A map, and beside or below it the surroundings of a source, if there is room for both."""
    sheet.height_em -= _LEGEND_EM
    rows, columns, side_em = sheet.grid(2, (8.0, 4.0))
    if near is None or sheet.ax is not None or side_em < _LEAST_SIDE_EM:
        side_em = sheet.grid(1, (8.0, 2.0))[2]
        return [Map.with_graticule(sheet.figure, sheet.ax or 111, middle, radius_km, True, side_em)]
    slots = sheet.figure.add_gridspec(rows, columns)
    whole = Map.with_graticule(sheet.figure, slots[0], middle, radius_km, True, side_em)
    enlarged = Map(sheet.figure.add_subplot(slots[1]), near.place, near_km)
    enlarged.axes.set(xlabel="km east of the source", ylabel="km north")
    return [whole, enlarged]


def map_legend(sheet: Sheet, maps: list[Map]) -> None:
    """The legend of `map_panels`, below the first map or below both."""
    is_stacked = maps[-1].axes.get_position().y1 <= maps[0].axes.get_position().y0
    width_em = sheet.width_em / (1 if is_stacked else len(maps)) - 4
    sheet.legend(maps[-1 if is_stacked else 0].axes, width_em, on_white=True)


def _draw_solutions(base: Map, result: Result) -> None:
    for name, solution in result.solutions.items():
        (colour, marker), best = METHOD_STYLES[name], name == result.preferred
        outline = solution.ellipse.outline(*solution.place)
        draw_rupture(base, solution)
        base.plot(*outline, "-" if best else "--", color=colour, lw=2.2 if best else 1.1)
        base.plot(
            solution.latitude,
            solution.longitude,
            marker,
            color=colour,
            mec="w",
            ms=9,
            label=f"{name} (preferred)" if best else name,
            zorder=5 + best,
        )


def plot_solutions(
    result: Result, *, figsize: FigureSize = None, ax: Axes | None = None
) -> Picture:
    """The network and every method's source with its 95% ellipse; a small one is enlarged too."""
    picks, solutions = result.picks, result.solutions.values()
    used = picks["used"].values | (not picks["used"].any())
    points = np.concatenate(
        [
            [picks["latitude"].values[used], picks["longitude"].values[used]],
            [picks["station_latitude"].values, picks["station_longitude"].values],
            np.reshape(
                [[s.latitude for s in solutions], [s.longitude for s in solutions]], (2, -1)
            ),
        ],
        axis=1,
    )
    middle, radius_km = extent_of(*points[:, np.isfinite(points[0])])
    best = result.solutions.get(result.preferred or "")
    closer = best is not None and best.ellipse.semi_major_km < radius_km / 15
    sheet = Sheet((10.5, 6.3) if closer else (7.5, 6.6), result.event.provenance, figsize, ax)
    sheet.title(f"{result.event.name}: {'sources and 95% ellipses' if best else 'no source found'}")
    near_km = 4 * best.ellipse.semi_major_km if best else 0.0
    maps = map_panels(sheet, middle, radius_km, best if closer else None, near_km)
    for base in maps:
        draw_network(base, result.event, picks, names=base is maps[0])
        _draw_solutions(base, result)
    map_legend(sheet, maps)
    return sheet.figure


def plot_misfit(
    event: Event,
    picks: xr.Dataset,
    solution: Solution,
    *,
    figsize: FigureSize = None,
    ax: Axes | None = None,
) -> Picture:
    """A solution's misfit surface: for the simulation, the least ε over speed and source height."""
    if solution.surface is None:
        raise InputError(f"this {solution.method} solution has no misfit surface")
    surface = solution.surface.min(
        [name for name in ("source_height_km", "speed_m_s") if name in solution.surface.dims]
    )
    prefix = "node_" if "node_latitude" in surface.coords else ""
    latitude, longitude = (surface[prefix + name].values for name in ("latitude", "longitude"))
    middle, radius_km = extent_of(latitude, longitude)
    sheet = Sheet((7.5, 6.5), event.provenance, figsize, ax)
    sheet.title(f"{event.name}: misfit of the {solution.method} method")
    side_em = sheet.grid(1, (10.0, 5.0))[2]
    base = Map.with_graticule(sheet.figure, ax or 111, middle, radius_km, False, side_em)
    mesh = base.axes.contourf(
        *base.xy(latitude, longitude),
        surface.values,
        np.linspace(1, 3, 11) * max(float(surface.min()), 1),
        cmap=MISFIT,
        extend="max",
    )
    bar = base.axes.figure.colorbar(mesh, ax=base.axes, label="ε, s", format="%.0f", shrink=0.8)
    bar.set_ticks(list(mesh.levels)[::2])
    draw_network(base, event, picks)
    colour, marker = METHOD_STYLES[solution.method]
    base.plot(*solution.place, marker, color=colour, mec="k", ms=10, label="least ε")
    sheet.legend(base.axes, sheet.width_em - 11, on_white=True)
    return sheet.figure


def _tec_map(
    figure: Picture, slot: Any, source: Source, tec: np.ndarray, limit: float, side_em: float
) -> tuple[Map, Any]:
    base = Map.with_graticule(
        figure, slot, (source.latitude, source.longitude), _MAP_RADIUS_KM, False, side_em
    )
    image = base.image(tec, cmap=DIVERGING, vmin=-limit, vmax=limit)
    base.plot(source.latitude, source.longitude, "kD", ms=5, mec="w")
    return base, image


def plot_vertical_tec(
    source: Source,
    wave: Wave,
    delays_s: Sequence[float],
    medium: Medium | None = None,
    *,
    figsize: FigureSize = None,
) -> Picture:
    """The modelled change in vertical TEC at some delays after switch-on, as in Fig. 3."""
    vertical = VerticalMap(source.latitude, source.longitude, medium or Medium(), _MAP_RADIUS_KM)
    credit = (
        f"The change in vertical TEC: a model, not data. "
        f"V = {wave.speed_m_s:.0f} m/s, T = {wave.period_s:.0f} s. "
        "Each panel has its own scale. Circles of radius R_w (solid), R_l and R_u (dashed)."
    )
    sheet = Sheet((max(3.7 * len(delays_s), 5), 5.0), credit, figsize)
    # A colour bar lies below its map or beside it, whichever leaves the maps larger.
    below, beside = (sheet.grid(len(delays_s), around) for around in ((4.0, 10.0), (10.0, 5.0)))
    rows, columns, side_em = max(below, beside, key=lambda grid: grid[2])
    slots, width_em = sheet.figure.add_gridspec(rows, columns), sheet.width_em / columns
    for index, delay_s in enumerate(delays_s):
        tec = vertical.at(source.start_s + delay_s, source, [wave]).values
        limit = max(np.abs(tec).max(), 1e-6)
        base, image = _tec_map(sheet.figure, slots[index], source, tec, limit, side_em)
        radii_km = wave.radii_km(delay_s)
        for radius_km, style in zip(radii_km, ("-", "--", "--"), strict=True):
            base.axes.plot(*base.ring(base.middle, radius_km), style, color=GREY, lw=0.7)
        title = f"({chr(97 + index)}) dt = {delay_s:.0f} s"
        if width_em > _RADII_EM:
            title += "\n$R_w$ = {:.0f}, $R_l$ = {:.0f}, $R_u$ = {:.0f} km".format(*radii_km)
        base.axes.set_title(title, size="medium")
        bar = sheet.figure.colorbar(
            image,
            ax=base.axes,
            location="bottom" if side_em == below[2] else "right",
            label=TEC_LABEL if side_em > _LEAST_SIDE_EM else "TECU",
            shrink=0.85,
        )
        bar.ax.locator_params(nbins=5)
        if side_em < _LEAST_SIDE_EM:
            bar.set_ticks([-(tick := float(f"{0.65 * limit:.1g}")), tick])
    return sheet.figure


def save_model_animation(
    event: Event, picks: xr.Dataset, source: Source, wave: Wave, path: Path
) -> None:
    """A GIF of the modelled front as it spreads past the pierce points."""
    vertical = VerticalMap(source.latitude, source.longitude, Medium(), _MAP_RADIUS_KM)
    frames = {time_s: vertical.at(time_s, source, [wave]).values for time_s in range(120, 1560, 40)}
    figure = Picture(
        5.6, 4.7, "The wave is a model. Pierce points: Table 1 of Afraimovich et al. (2002)."
    )
    base, image = _tec_map(
        figure, 111, source, frames[120], 0.5 * np.abs(list(frames.values())).max(), 27.0
    )
    draw_network(base, event, picks)
    figure.colorbar(image, label=TEC_LABEL, extend="both")

    def show(time_s: float) -> None:
        image.set_data(frames[int(time_s)])
        base.axes.set_title(plain(f"{event.name}: {time_s} s after the earthquake"), size=11)

    figure.save_frames(path, list(frames), show, fps=8)
