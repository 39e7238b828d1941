"""Figures of places: the network, the solutions, and the wave as seen from above."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from workbench.errors import InputError
from workbench.io.event import Event
from workbench.model.paper.maps import VerticalMap
from workbench.model.paper.medium import Medium
from workbench.model.paper.wave import Source, Wave
from workbench.pipeline.result import Result
from workbench.plots.basemap import Map, extent_of
from workbench.plots.style import DIVERGING, GREY, METHOD_STYLES, MISFIT, Picture, plain
from workbench.signals.delays import used_picks
from workbench.solution import Solution

_MOST_LABELS = 12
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
    """A bar between the rupture's ends, if it has any."""
    if solution.rupture:
        ends = np.transpose(solution.rupture.ends)
        base.plot(
            *ends, color="0.15", lw=width_pt, solid_capstyle="butt", label="rupture", zorder=3.5
        )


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


def plot_solutions(result: Result) -> Picture:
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
    figure = Picture(10.5 if closer else 7.5, 6.3 if closer else 7.8, result.event.provenance)
    slots = figure.add_gridspec(1, 1 + closer)
    base = Map.with_graticule(figure, slots[0], middle, radius_km)
    draw_network(base, result.event, picks)
    _draw_solutions(base, result)
    base.axes.legend(
        loc="upper center", bbox_to_anchor=(0.5, -0.06), ncols=3, frameon=False, fontsize=9
    )
    if best and closer:
        near = Map.in_km(
            figure.add_subplot(slots[1]),
            best.place,
            4 * best.ellipse.semi_major_km,
        )
        near.axes.set(xlabel="km east of the preferred source", ylabel="km north")
        draw_network(near, result.event, picks, names=False)
        _draw_solutions(near, result)
    figure.suptitle(
        plain(
            f"{result.event.name}: " + ("sources and 95% ellipses" if best else "no source found")
        )
    )
    return figure


def plot_misfit(event: Event, picks: xr.Dataset, solution: Solution) -> Picture:
    """A solution's misfit surface: for the simulation, the least ε over speed and source height."""
    if solution.surface is None:
        raise InputError(f"this {solution.method} solution has no misfit surface")
    surface = solution.surface.min(
        [name for name in ("source_height_km", "speed_m_s") if name in solution.surface.dims]
    )
    _, latitude, longitude = (
        part.values for part in xr.broadcast(surface, surface["latitude"], surface["longitude"])
    )
    middle, radius_km = extent_of(latitude, longitude)
    figure = Picture(7.5, 6.3, event.provenance)
    base = Map.with_graticule(figure, 111, middle, radius_km, land=False)
    mesh = base.axes.contourf(
        *base.xy(latitude, longitude),
        surface.values,
        np.linspace(1, 3, 11) * max(float(surface.min()), 1),
        cmap=MISFIT,
        extend="max",
    )
    figure.colorbar(mesh, label="ε, s", format="%.0f", shrink=0.8)
    draw_network(base, event, picks)
    colour, marker = METHOD_STYLES[solution.method]
    base.plot(*solution.place, marker, color=colour, mec="k", ms=10, label="least ε")
    base.axes.legend(loc="lower left", fontsize=9)
    figure.suptitle(plain(f"{event.name}: misfit of the {solution.method} method"))
    return figure


def _tec_map(
    figure: Picture, slot: Any, source: Source, tec: np.ndarray, limit: float
) -> tuple[Map, Any]:
    base = Map.with_graticule(
        figure, slot, (source.latitude, source.longitude), _MAP_RADIUS_KM, land=False
    )
    image = base.image(tec, cmap=DIVERGING, vmin=-limit, vmax=limit)
    base.plot(source.latitude, source.longitude, "kD", ms=5, mec="w")
    return base, image


def plot_vertical_tec(
    source: Source, wave: Wave, delays_s: Sequence[float], medium: Medium | None = None
) -> Picture:
    """The modelled change in vertical TEC at some delays after switch-on, as in Fig. 3."""
    vertical = VerticalMap(source.latitude, source.longitude, medium or Medium(), _MAP_RADIUS_KM)
    credit = (
        f"Model, not data. V = {wave.speed_m_s:.0f} m/s, T = {wave.period_s:.0f} s. "
        "Each panel has its own scale. Circles of radius R_w (solid), R_l and R_u (dashed)."
    )
    figure = Picture(max(3.7 * len(delays_s), 5), 5.0, credit)
    slots = figure.add_gridspec(1, len(delays_s))
    for index, delay_s in enumerate(delays_s):
        tec = vertical.at(source.start_s + delay_s, source, [wave]).values
        base, image = _tec_map(figure, slots[index], source, tec, max(np.abs(tec).max(), 1e-6))
        radii_km = wave.radii_km(delay_s)
        for radius_km, style in zip(radii_km, ("-", "--", "--"), strict=True):
            base.axes.plot(*base.ring(base.middle, radius_km), style, color=GREY, lw=0.7)
        title = "({}) dt = {:.0f} s\n$R_w$ = {:.0f}, $R_l$ = {:.0f}, $R_u$ = {:.0f} km".format(
            chr(97 + index), delay_s, *radii_km
        )
        base.axes.set_title(title, size=10)
        figure.colorbar(
            image, ax=base.axes, location="bottom", label=TEC_LABEL, shrink=0.85
        ).ax.locator_params(nbins=5)
    return figure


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
        figure, 111, source, frames[120], 0.5 * np.abs(list(frames.values())).max()
    )
    draw_network(base, event, picks)
    figure.colorbar(image, label=TEC_LABEL, extend="both")

    def show(time_s: float) -> None:
        image.set_data(frames[int(time_s)])
        base.axes.set_title(plain(f"{event.name}: {time_s} s after the earthquake"), size=11)

    figure.save_frames(path, list(frames), show, fps=8)
