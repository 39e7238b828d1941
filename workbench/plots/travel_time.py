"""Figures of TEC by time and by distance from the source."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from workbench.datasets import seconds_after
from workbench.errors import InputError
from workbench.geometry import Array, distance_km
from workbench.io.event import Event
from workbench.model.added.atmosphere import Atmosphere
from workbench.model.added.guides import RAYLEIGH_KM_S, rayleigh_s, sound_s
from workbench.model.added.solar import f107_sfu
from workbench.pipeline.result import Result
from workbench.plots.labels import SIDE_PITCH_EM, name_rows
from workbench.plots.measured import chosen_solution, colour_scale, front_of, responding, tracks_of
from workbench.plots.sheet import FigureSize, Sheet
from workbench.plots.style import BLUE, DTEC_LABEL, GREEN, RED, TIME_LABEL, Picture, tone
from workbench.plots.traces import time_limits_s
from workbench.settings import SeriesSettings
from workbench.signals.delays import used_picks
from workbench.signals.picking import arrivals
from workbench.signals.tracks import Tracks, mean_by_distance

# Up to so many lines are drawn one by one, and the strongest named. More are averaged by distance.
_MOST_RIBBONS, _MOST_NAMES = 60, 28
_FEWEST_BANDS, _MOST_BANDS = 30, 150
_FARTHEST_KM = 2000.0  # unless most lines are farther still
_RIBBON_SHARE = 0.25  # of the responding lines stay within the colours, so that weak ones show too
_THIN = 0.25  # a silent line's width, over a responding one's
_MOST_TRACES = 16
_USUAL_IN = 9.0, 6.6
_BELOW_EM = 4.5  # what the time axis and the margins take of the height
_NAMES_BESIDE_EM = 45.0  # a narrower diagram has no room for names and a colour bar


def plot_travel_time(
    result: Result, method: str | None = None, *, figsize: FigureSize = None, ax: Axes | None = None
) -> Picture:
    """Filtered TEC as colour by time and distance, with the fitted front and two guides.

    Distances are from the source of `method`, or else the preferred one, or else the epicenter. It
    runs to the end of `window_s`, or to `after_s` if the event asks for more than the usual.
    """
    event, solution = result.event, chosen_solution(result, method)
    after_s, last_s = event.settings.series.after_s, event.settings.picking.window_s[1]
    tracks = tracks_of(result, max(last_s, after_s if after_s > SeriesSettings.after_s else 0))
    source = solution.place if solution else event.epicenter
    if source is None:
        raise InputError("a travel-time diagram needs a source or an epicenter; use plot_series")
    ground_km = distance_km(tracks.latitude, tracks.longitude, *source)
    top_km = 1.05 * min(np.nanmax(ground_km), max(_FARTHEST_KM, 2 * np.nanmedian(ground_km)))
    shown = np.nanmin(ground_km, axis=1) < top_km

    sheet = Sheet(_USUAL_IN, event.provenance, figsize, ax)
    axes = sheet.axes()
    axes.set(
        xlim=tracks.time_s[[0, -1]],
        ylim=(0, top_km),
        xlabel=TIME_LABEL,
        facecolor="w" if shown.sum() <= _MOST_RIBBONS else "0.8",
    )
    count = f"{shown.sum():,} lines" if shown.all() else f"{shown.sum():,} of {len(shown):,} lines"
    bands = int(np.clip(shown.sum() / 4, _FEWEST_BANDS, _MOST_BANDS))
    loud = responding(result, tracks)
    if shown.sum() > _MOST_RIBBONS:
        count += f", averaged in bands of {top_km / bands:.0f} km; grey: no sample"
    elif not loud[shown].all():
        count += "; the silent ones are thin"
    sheet.title(f"{event.name}\nTravel-time diagram of {count}")
    if drawn := solution and front_of(result, solution.method):
        axes.plot(drawn[0].values, drawn[0]["ground_km"].values, "k", lw=1.8, label=drawn[1])
    _draw_guides(axes, event, source, top_km)
    beside_em = 16 if sheet.width_em > _NAMES_BESIDE_EM else 10
    sheet.legend(axes, sheet.width_em - beside_em, on_white=True)
    start = "source" if solution else "epicenter"
    axes.set_ylabel(sheet.side_label(f"Ground distance from the {start}, km"))
    if shown.sum() <= _MOST_RIBBONS:
        colours = colour_scale(tracks.dtec[loud], _RIBBON_SHARE)
        _draw_ribbons(sheet, axes, tracks, ground_km, shown, loud, colours)
    else:
        colours = _draw_bands(axes, tracks, ground_km, np.linspace(0, top_km, bands + 1))
    label = sheet.side_label(DTEC_LABEL)
    axes.figure.colorbar(colours, ax=axes, label=label, extend="both", shrink=0.7, pad=0.02)
    return sheet.figure


def _draw_guides(axes: Axes, event: Event, source: tuple[float, float], top_km: float) -> None:
    """When sound, and a Rayleigh wave's sound, would come."""
    model, height_km = event.settings.model, event.settings.picking.shell_height_km
    air = Atmosphere.from_msis(
        *source, event.origin_time, f107_sfu(model, event.origin_time), model.ap
    )
    axis_km = np.linspace(0, top_km, 100)
    axes.plot(
        sound_s(air, axis_km, height_km),
        axis_km,
        "k:",
        lw=1.8,
        label=f"sound, up to {height_km:.0f} km",
    )
    label = f"Rayleigh wave at {RAYLEIGH_KM_S} km/s, then sound"
    axes.plot(rayleigh_s(air, axis_km, height_km), axis_km, "--", color=GREEN, lw=1.8, label=label)


def _draw_ribbons(
    sheet: Sheet,
    axes: Axes,
    tracks: Tracks,
    ground_km: Array,
    shown: Array,
    loud: Array,
    colours: Any,
) -> None:
    """Each line as a coloured ribbon that follows its pierce point."""
    ground_km, dtec = ground_km[shown], tracks.dtec[shown]
    step_s = tracks.time_s[1] - tracks.time_s[0]
    time_s = np.broadcast_to(tracks.time_s, dtec.shape)
    drift_km = np.nan_to_num(np.gradient(ground_km, axis=1))
    ends = [
        np.stack([time_s + side * step_s, ground_km + side * drift_km], axis=-1)
        for side in (-0.55, 0.55)  # a little over half a step, so that no seam shows
    ]
    seen = np.isfinite(dtec + ground_km)
    order = np.argsort(np.abs(dtec[seen]))  # where ribbons cross, the stronger shows
    room_em = sheet.height_em - _BELOW_EM
    widths_pt = np.clip(190 / loud.sum(), 5, 12) * sheet.marks * min(room_em / 36, 1)
    widths_pt *= np.where(loud[shown, None], 1.0, _THIN) * np.ones(dtec.shape)
    ribbons = LineCollection(
        list(np.stack(ends, axis=-2)[seen][order]),
        array=dtec[seen][order],
        cmap=colours.cmap,
        norm=colours.norm,
        linewidths=widths_pt[seen][order],
        zorder=1,
    )
    axes.add_collection(ribbons, autolim=False)
    axes.plot(tracks.time_s, np.where(seen, ground_km, np.nan).T, color="0.7", lw=0.3, zorder=1.1)
    if sheet.width_em < _NAMES_BESIDE_EM:
        return
    last_km = np.array([row[np.isfinite(row)][-1] for row in ground_km])
    strongest = np.argsort(-np.nanmax(np.abs(dtec), axis=1))
    named = strongest[loud[shown][strongest]][: min(_MOST_NAMES, int(room_em / SIDE_PITCH_EM))]
    _, top_km = axes.get_ylim()
    name_rows(axes, tracks.names[shown][named].tolist(), last_km[named].clip(0, top_km), room_em)


def _draw_bands(axes: Axes, tracks: Tracks, ground_km: Array, edges_km: Array) -> Any:
    means = mean_by_distance(tracks.dtec, ground_km, edges_km)
    colours: Any = colour_scale(means, 0.9)
    middles_km = (edges_km[1:] + edges_km[:-1]) / 2
    axes.pcolormesh(tracks.time_s, middles_km, means, cmap=colours.cmap, norm=colours.norm)
    return colours


def plot_record_section(
    result: Result, *, figsize: FigureSize = None, ax: Axes | None = None
) -> Picture:
    """Named traces by distance from the preferred source, with the picks and the fitted times.

    Traces that would tangle with a clearer one are left out; all picks are shown.
    """
    if result.preferred is None:
        raise InputError("a record section needs a source, and none was found; use plot_series")
    event, solution = result.event, result.solutions[result.preferred]
    # Onsets go with a leading edge, where the lines have them.
    has_onsets = result.series is not None and arrivals(result.picks).sizes["line"] > 0
    onsets = solution.method == "arrival" or (solution.method == "waveform" and has_onsets)
    picks = arrivals(result.picks) if onsets else used_picks(result.picks)
    # A waveform fit has silent lines too, and may leave others out.
    picks = picks.isel(line=np.isin(picks["line"].values, list(solution.times_s)))
    names = picks["line"].values
    if not len(names):
        raise InputError("a record section needs picks, and no line stands out enough for one")
    ground_km = distance_km(picks["latitude"].values, picks["longitude"].values, *solution.place)
    sheet = Sheet(_USUAL_IN, event.provenance, figsize, ax)
    apart_km = max(np.ptp(ground_km), 100) / min(_MOST_TRACES, sheet.rows_that_fit(0.55))
    named = _well_apart(ground_km, np.nan_to_num(picks["snr"].values), apart_km)

    axes = sheet.axes()
    axes.set(
        ylim=(ground_km.min() - apart_km, ground_km.max() + apart_km),
        xlabel=TIME_LABEL,
    )
    title = f"{event.name}: record section"
    if result.series is not None:
        time_s = seconds_after(result.series["time"].values, event.origin_time)
        first_s, last_s = time_limits_s(event)
        shown = (time_s >= first_s) & (time_s <= last_s)
        dtec = result.series["dtec"].reindex(line=names[named]).values[:, shown]
        peaks = np.nanmax(np.abs(dtec), axis=1, initial=1e-3, keepdims=True)
        traces_km = ground_km[named, None] + 0.7 * apart_km * dtec / peaks
        traces = axes.plot(time_s[shown], traces_km.T, color=tone(0.25), lw=0.8 * sheet.marks)
        traces[0].set_label("filtered TEC, each to its own peak")
        axes.set_xlim(first_s, last_s)
        if len(named) < len(names):
            title += f", with {len(named)} traces of {len(names):,}"

    picked_s = seconds_after(picks["time"].values, event.origin_time)
    off, size = np.isin(names, solution.outliers), sheet.marks * (5 if len(names) < 200 else 2)
    onsets &= event.settings.picking.arrival != "maximum"
    label = "arrival picks" if onsets else "$t_{max}$ picks"
    axes.plot(picked_s[~off], ground_km[~off], "o", color=BLUE, ms=size, label=label)
    if off.any():
        axes.plot(
            picked_s[off], ground_km[off], "o", color=BLUE, mfc=tone(1), ms=size, label="outliers"
        )
    fitted_s, order = np.array([solution.times_s[name] for name in names]), np.argsort(ground_km)
    label = f"{solution.method} front, {solution.velocity_m_s:.0f} m/s"
    if solution.method == "waveform" and (drawn := front_of(result, solution.method)):
        fitted_s, label = drawn[0].interp(ground_km=ground_km).values, drawn[1]
    axes.plot(fitted_s[order], ground_km[order], color=RED, lw=2, label=label)
    sheet.title(title)
    sheet.legend(axes, sheet.width_em - 11)
    axes.set_ylabel(sheet.side_label("Ground distance from source to pierce point, km"))
    name_rows(axes, names[named].tolist(), ground_km[named], sheet.height_em - _BELOW_EM)
    return sheet.figure


def _well_apart(ground_km: Array, clarity: Array, apart_km: float) -> list[int]:
    """The clearest line, and then each next clearest that is not too near to one chosen."""
    chosen: list[int] = []
    for line in np.argsort(-clarity, kind="stable").tolist():
        if np.all(np.abs(ground_km[chosen] - ground_km[line]) >= apart_km):
            chosen.append(line)
    return chosen
