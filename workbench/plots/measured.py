"""Maps of the recorded wave beside the fitted one: the measured twin of the paper's Fig. 3."""

from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize

from workbench.datasets import seconds_after
from workbench.errors import InputError
from workbench.geometry import Array, centre, distance_km
from workbench.locate.likelihood import Likelihood
from workbench.model.added.fitted_source import FittedSource
from workbench.model.paper.maps import vertical_sights
from workbench.pipeline.result import Result
from workbench.plots.basemap import Map, extent_of
from workbench.plots.maps import draw_rupture
from workbench.plots.sheet import FigureSize, Sheet
from workbench.plots.style import DIVERGING, DTEC_LABEL, Picture, plain
from workbench.signals.filters import filter_line
from workbench.signals.picking import TAIL_S
from workbench.signals.tracks import Tracks
from workbench.solution import Solution
from workbench.threads import small_matrices

_REACH_KM = 1200.0  # the map leaves out lines that are farther from the source
_FEW_LINES = 100
# The area of all dots together, and the least and the most for one.
_ALL_DOTS_PT2, _DOT_PT2 = 5000.0, (7.0, 110.0)
_MODEL_NODES = 65
_USUAL_TIMES_S = (600.0, 840.0, 1080.0)
_LEAST_LIMIT_TECU = 0.01
_FRAME_S = 30.0
# The width of the colour bar with the ticks' names; and of a map with full dots, and a full title.
_COLOUR_BAR_EM, _FULL_SIDE_EM, _FULL_TITLE_EM = 9.0, 20.0, 17.0


def chosen_solution(result: Result, method: str | None) -> Solution | None:
    """A method's solution, or else the preferred one, if there is any."""
    if method is not None and method not in result.solutions:
        have = ", ".join(result.solutions) or "none"
        raise InputError(f"the result has no {method} solution; it has {have}")
    return result.solutions.get(method or result.preferred or "")


@lru_cache(maxsize=1)  # the figures of one report share them
def tracks_of(result: Result, last_s: float) -> Tracks:
    """The result's lines from the origin to some seconds after it."""
    event, picking = result.event, result.event.settings.picking
    if result.series is None:
        raise InputError(f"this figure needs series, and {event.name} has picks alone")
    span_s = 0.0, last_s
    tracks = Tracks.from_series(result.series, event.origin_time, picking.shell_height_km, span_s)
    if len(tracks.time_s) < 2 or not len(tracks.names):
        raise InputError(f"{event.name} has no samples in the {span_s[1]:.0f} s after its origin")
    return tracks


@lru_cache(maxsize=2)
def front_of(result: Result, method: str) -> tuple[xr.DataArray, str] | None:
    """When a method's wave is at each `ground_km`, and what that curve is, for a legend."""
    solution = result.solutions[method]
    if solution.front is None:
        return None
    if "best_point" not in solution.parameters:
        return solution.front, f"{method} front, {solution.velocity_m_s:.0f} m/s"
    model = FittedSource.from_solution(solution, result.event.origin_time)
    edge_s = model.leading_edge_s(solution.front["ground_km"].values)
    return solution.front.copy(data=edge_s), "leading edge of the fitted wave"


def colour_scale(dtec: Array, share: float) -> ScalarMappable:
    """Colours that hold the peaks of a share of the rows, so that a few do not pale the rest."""
    peaks = np.nanmax(np.abs(dtec), axis=1, initial=0.0)
    limit = max(float(np.quantile(peaks, share)), _LEAST_LIMIT_TECU)
    return ScalarMappable(Normalize(-limit, limit), DIVERGING)


def responding(result: Result, tracks: Tracks) -> Array:
    """Which of the lines respond, or all if none does."""
    used = np.isin(tracks.names, result.picks["line"].values[result.picks["used"].values])
    return used | ~used.any()


class Scene:
    """What the maps of one result share. Only `waveform` has a `model` to show beside the data."""

    def __init__(self, result: Result, method: str | None = None) -> None:
        self.result, self.solution = result, chosen_solution(result, method)
        self.tracks = tracks = tracks_of(result, result.event.settings.picking.window_s[1])
        self.colours = colour_scale(tracks.dtec[responding(result, tracks)], 2 / 3)
        seen = np.isfinite(tracks.latitude)
        places = tracks.latitude[seen], tracks.longitude[seen]
        source = self.solution.place if self.solution else result.event.epicenter or centre(*places)
        near = distance_km(*places, *source) < _REACH_KM
        if not near.any():
            near[:] = True
        self.middle, radius_km = extent_of(
            np.append(places[0][near], source[0]), np.append(places[1][near], source[1])
        )
        self.radius_km = 0.9 * radius_km  # whole tracks need less margin than single points
        self.model: FittedSource | None = None
        if self.solution and self.solution.fitted is not None and result.series is not None:
            self.model = FittedSource.from_solution(self.solution, result.event.origin_time)
        self._vertical: Any = None

    def telling_times_s(self) -> list[float]:
        """Three times at which the wave is among the lines."""
        tracks = self.tracks
        times_s = np.array(_USUAL_TIMES_S)
        if self.solution:
            first_s = np.quantile(list(self.solution.times_s.values()), 0.1)
            times_s = first_s + np.array([0.0, 180.0, 420.0])
        return sorted({float(tracks.time_s[tracks.nearest(time_s)]) for time_s in times_s})

    def front_km(self, time_s: float) -> float:
        """The fitted front's radius in the layer; NaN before it gets there."""
        drawn = self.solution and front_of(self.result, self.solution.method)
        if not drawn:
            return np.nan
        front = drawn[0][int(np.argmin(drawn[0].values)) :]
        return float(np.interp(time_s, front.values, front["ground_km"].values, np.nan, np.nan))

    def vertical_tec(self, base: Map, time_s: float) -> Array:
        """The model's image for a map of this scene."""
        if self._vertical is None:
            with small_matrices():
                self._vertical = self._vertical_series(*base.grid(_MODEL_NODES))
        return self._vertical.interp(time_s=time_s).values

    def _vertical_series(self, latitude: Array, longitude: Array) -> xr.DataArray:
        """What vertical lines at a grid of places would record, filtered as the data were."""
        assert self.model and self.solution
        time_s = np.arange(0.0, self.tracks.time_s[-1] + TAIL_S, _FRAME_S)
        tec = self.model.tec(self.model.sightlines(vertical_sights(latitude, longitude, time_s)))
        one_arc, settings = np.zeros(len(time_s), int), self.solution.settings.series
        dtec = filter_line(self._amplitude() * tec, one_arc, _FRAME_S, settings)
        dims = "y", "x", "time_s"
        return xr.DataArray(dtec.reshape(*latitude.shape, -1), {"time_s": time_s}, dims)

    def _amplitude(self) -> float:
        """The factor on the model's TEC. An earlier release stored none, so it is fitted again."""
        model, solution, series = self.model, self.solution, self.result.series
        assert model and solution and series is not None
        if "amplitude_tecu" in solution.parameters:
            return solution.parameters["amplitude_tecu"] / model.vertical_peak()
        lines = Likelihood.of_solution(self.result.event, series, solution)
        return lines.amplitude(model.tec(model.sightlines(lines.sights)))

    def fitted_dtec(self) -> Array:
        """The fitted series at the tracks' samples; NaN for a line that was not fitted."""
        assert self.solution is not None and self.solution.fitted is not None
        fitted = self.solution.fitted["fitted"].reindex(line=self.tracks.names)
        time_s = seconds_after(fitted["time"].values, self.result.event.origin_time)
        nearest = np.abs(self.tracks.time_s[:, None] - time_s).argmin(axis=1)
        return np.where(self.tracks.time_s <= time_s[-1], fitted.values[:, nearest], np.nan)


class WaveMap:
    """One map of a scene, of the data or else of the model, at the time that `show` is given.

    `marks` scales its dots.
    """

    def __init__(self, scene: Scene, base: Map, of_model: bool = False, marks: float = 1.0) -> None:
        self._scene, self.base, self._of_model = scene, base, of_model
        tracks, axes = scene.tracks, base.axes
        self._xy = np.stack(base.xy(tracks.latitude, tracks.longitude), axis=-1)
        self._dtec = scene.fitted_dtec() if of_model else tracks.dtec
        colours: dict[str, Any] = {"cmap": scene.colours.cmap, "norm": scene.colours.norm}
        count = np.isfinite(self._dtec).any(axis=1).sum()
        few = count <= _FEW_LINES
        if of_model:
            self._image = base.image(np.zeros((_MODEL_NODES, _MODEL_NODES)), **colours)
        elif few:
            axes.add_collection(LineCollection(list(self._xy), colors="0.55", lw=0.7, zorder=1.6))
        self._dots = axes.scatter(
            [],
            [],
            s=marks**2 * np.clip(_ALL_DOTS_PT2 / max(count, 1), *_DOT_PT2),
            c=[],
            edgecolors="0.2",
            linewidths=0.6 * marks if few else 0.0,
            zorder=3,
            **colours,
        )
        (self._gaps,) = axes.plot(
            [], [], "x", color="0.35", ms=5 * marks, visible=few and not of_model
        )
        (self._front,) = axes.plot([], [], "k--", lw=1.2 * marks**0.5, zorder=4)
        if scene.solution:
            draw_rupture(base, scene.solution, width_pt=2.0 * marks**0.5)
            base.plot(
                *scene.solution.place, "w*", mec="k", mew=marks**0.5, ms=11 * marks**0.5, zorder=5
            )
        if scene.result.event.epicenter:
            base.plot(*scene.result.event.epicenter, "kD", ms=5 * marks**0.5, mec="w", zorder=5)

    @property
    def title(self) -> str:
        """Not "measured": the series may be synthetic, as the credit then says."""
        if self._of_model:
            return "Fitted model"
        if self._scene.result.event.reconstructed:
            return "Reconstructed TEC"
        return "TEC at the pierce points"

    def show(self, time_s: float) -> None:
        """Draw the sample that is nearest to a time."""
        scene, index = self._scene, self._scene.tracks.nearest(time_s)
        xy, dtec = self._xy[:, index], self._dtec[:, index]
        seen = np.flatnonzero(np.isfinite(dtec))
        seen = seen[np.argsort(np.abs(dtec[seen]))]  # the strongest on top
        self._dots.set(offsets=xy[seen], array=dtec[seen])
        self._gaps.set_data(*xy[np.isnan(dtec)].T)
        if scene.solution:
            self._front.set_data(*self.base.ring(scene.solution.place, scene.front_km(time_s)))
        if self._of_model:
            self._image.set_data(scene.vertical_tec(self.base, time_s))


def key(scene: Scene) -> str:
    """What the maps' marks mean, and the data's credit."""
    parts = []
    if scene.solution:
        edge = "leading edge" if scene.model else "front"
        parts.append(f"Star and dashed ring: the {scene.solution.method} source and its {edge}.")
        if scene.solution.rupture:
            parts.append("Bar: its rupture.")
        if scene.solution.rival_rupture:
            parts.append("Dotted: one that fits about as well.")
    if scene.result.event.epicenter:
        parts.append("Diamond: the epicenter.")
    if len(scene.tracks.names) <= _FEW_LINES:
        parts.append("Cross: no signal.")
    if scene.model:
        parts.append("The model is shaded for vertical lines; its dots are the fitted slant ones.")
    return " ".join([*parts, scene.result.event.provenance])


def plot_measured_tec(
    result: Result,
    times_s: Sequence[float] | float | None = None,
    method: str | None = None,
    *,
    figsize: FigureSize = None,
) -> Picture:
    """Each line's filtered TEC at its pierce point, at some times after the origin.

    The front is that of `method`, or else of the preferred one. For `waveform`, a second row shows
    its fitted wave. Without `times_s`, three are chosen from the fitted times.
    """
    scene = Scene(result, method)
    times = scene.telling_times_s() if times_s is None else np.ravel(times_s).tolist()
    first_s, last_s = scene.tracks.time_s[[0, -1]]
    if not times or not all(first_s - _FRAME_S <= t <= last_s + _FRAME_S for t in times):
        raise InputError(
            f"times_s = {times} must lie from {first_s:.0f} to {last_s:.0f} s after the origin; "
            "the recordings and window_s set those limits"
        )
    kinds = 2 if scene.model else 1
    sheet = Sheet((max(1.2 + 3.1 * len(times), 6), 1.2 + 2.7 * kinds), key(scene), figsize)
    sheet.title(f"{result.event.name}: filtered TEC after the origin")
    sheet.figure.set_layout_engine("compressed")  # the one that is made for a grid of squares
    sheet.width_em -= _COLOUR_BAR_EM
    rows, columns, side_em = sheet.grid(kinds * len(times), (1.0, 2.0))
    # The data and the model of one time stay together, one above the other or side by side.
    runs_down = columns < rows
    if kinds == 2:
        rows, columns = (len(times), 2) if runs_down else (2, len(times))
        side_em = min(sheet.width_em / columns - 1, sheet.height_em / rows - 2.5)
    slots = sheet.figure.add_gridspec(rows, columns)
    for kind, index in np.ndindex(kinds, len(times)):
        slot = slots[index * kinds + kind if runs_down else kind * len(times) + index]
        base = Map.with_graticule(
            sheet.figure, slot, scene.middle, scene.radius_km, kind == 0, side_em
        )
        base.axes.tick_params(labelleft=slot.is_first_col(), labelbottom=slot.is_last_row())
        time_s = scene.tracks.time_s[scene.tracks.nearest(times[index])]
        one = WaveMap(scene, base, kind == 1, min(side_em / _FULL_SIDE_EM, 1) * sheet.marks)
        one.show(time_s)
        title = one.title if side_em > _FULL_TITLE_EM else ("Data", "Model")[kind]
        base.axes.set_title(f"{title}, {time_s:.0f} s", size="medium")
    sheet.figure.colorbar(
        scene.colours, ax=sheet.figure.axes, label=DTEC_LABEL, extend="both", shrink=0.7
    )
    return sheet.figure


def animate_measured_tec(result: Result, path: Path | str, method: str | None = None) -> None:
    """Write the maps of `plot_measured_tec` as a GIF, with a frame for every 30 s."""
    if Path(path).suffix.lower() != ".gif":
        raise InputError(f"{path}: an animation is written as a GIF; end the name with .gif")
    scene = Scene(result, method)
    columns = 2 if scene.model else 1
    figure = Picture(1.6 + 4.2 * columns, 5.2, key(scene))
    slots, maps = figure.add_gridspec(1, columns), []
    for column in range(columns):
        of_model = column == 1
        base = Map.with_graticule(
            figure, slots[column], scene.middle, scene.radius_km, land=not of_model
        )
        maps.append(WaveMap(scene, base, of_model))
        base.axes.set_title(maps[-1].title, size=11)
    figure.colorbar(scene.colours, ax=figure.axes, label=DTEC_LABEL, extend="both", shrink=0.8)

    def show(time_s: float) -> None:
        figure.suptitle(plain(f"{result.event.name}: {time_s / 60:4.1f} minutes after the origin"))
        for one in maps:
            one.show(time_s)

    # It opens shortly before the wave.
    first_s = max(scene.telling_times_s()[0] - 240, scene.tracks.time_s[0])
    figure.save_frames(path, np.arange(first_s, scene.tracks.time_s[-1] + 1, _FRAME_S), show, fps=6)
