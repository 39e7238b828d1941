"""An event, its series and its picks, from their files."""

from collections.abc import Sequence
from concurrent.futures import Executor
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from workbench.datasets import notes, time_at, with_notes
from workbench.errors import InputError
from workbench.examples.sumatra import sumatra_event
from workbench.gnss.series import read_series
from workbench.io.bundled import bundled
from workbench.io.event import Event, read_event
from workbench.io.paths import find_files, user_path
from workbench.io.tables.picks import load_picks
from workbench.signals.filters import filter_series
from workbench.signals.picking import apply_edits, at_shell_height, pick_lines

_SHIPPED = {
    "illapel-2015": "data/illapel-2015/event.toml",
    "tohoku-2011": "data/tohoku-2011/picks.toml",
}


def open_event(name: str | Path) -> Event:
    """An event file, or a shipped event: `illapel-2015`, `sumatra-2000` or `tohoku-2011`."""
    if user_path(name).is_file():
        return read_event(name)
    if str(name).lower() == "sumatra-2000":
        return sumatra_event()
    if str(name).lower() in _SHIPPED:
        return read_event(bundled(_SHIPPED[str(name).lower()]))
    raise InputError(
        f"{name}: no such event file; give a .toml file, illapel-2015, sumatra-2000 or tohoku-2011"
    )


def event_series(
    event: Event, executor: Executor | None = None, progress: bool = False
) -> xr.Dataset:
    """Read an event's window from its files, and filter it."""
    (observations, missing), (orbits, missing_orbits) = (
        event.files("observations"),
        event.files("orbits"),
    )
    if not observations:
        mend = (
            "run `workbench fetch` on it first"
            if event.stations or (event.epicenter and not event.observations)
            else "list them under `observations`"
        )
        raise InputError(". ".join([f"{event.name} has no observation files; {mend}", *missing]))
    try:
        series = _read(event, observations, orbits, event.window, executor, progress)
    except InputError as error:
        raise InputError(" ".join([str(error), *missing, *missing_orbits])) from error
    if series.sizes["time"] < 5 or series["time"].values[-1] < event.origin_time:
        raise InputError(
            f"{event.name}: the observations hold next to nothing after origin_time; "
            "check it, and add the files that follow"
        )
    series = with_notes(filter_series(series, event.settings.series), missing + missing_orbits)
    return series.assign_attrs(provenance=event.provenance)


def _read(
    event: Event,
    observations: list[Any],
    orbits: list[Any],
    window: tuple[np.datetime64, np.datetime64],
    executor: Executor | None,
    progress: bool = False,
    stations: Sequence[str] | None = None,
) -> xr.Dataset:
    settings = event.settings.series
    return read_series(
        observations,
        orbits,
        systems=settings.systems,
        window=window,
        interval_s=settings.interval_s,
        own_rate=settings.own_rate,
        elevation_mask_deg=settings.elevation_mask_deg,
        positions=event.positions,
        around=(*event.epicenter, settings.region_km) if event.epicenter else None,
        stations=stations,
        executor=executor,
        progress=progress,
    )


def other_hours(
    event: Event, executor: Executor | None, stations: Sequence[str], span_s: tuple[float, float]
) -> xr.Dataset | None:
    """Some of the event's stations over a longer time; None if the orbits do not cover that."""
    first, last = time_at(span_s, event.origin_time)
    files = event.files("observations")[0], event.files("orbits")[0]
    try:
        return _read(event, *files, (first, last), executor, stations=stations)
    except InputError:
        return None


def event_picks(
    event: Event, series: xr.Dataset | None = None, progress: bool = False
) -> xr.Dataset:
    """A series' automatic picks, overruled by the event's picks table; or that table alone."""
    picking = event.settings.picking
    picks = (
        None if series is None else pick_lines(series, event.origin_time, event.settings, progress)
    )
    if event.picks is None:
        if picks is None:
            raise InputError(f"{event.name} has no picks table; pick on its series")
        return picks
    path = next(iter(find_files(event.folder, event.picks)), event.folder / event.picks)
    table = load_picks(path, event.origin_time)
    if np.any(
        np.abs(table["time"].values[table["used"].values] - event.origin_time)
        > np.timedelta64(5, "h")
    ):
        raise InputError(f"{path.name}: has picks over 5 hours from origin_time; give both in UTC")
    if picks is None or series is None:
        picks = at_shell_height(table, picking.shell_height_km)
    else:
        unlisted = int(picks["used"].drop_sel(line=table["line"].values, errors="ignore").sum())
        remarks = notes(table)
        if unlisted:
            remarks.append(
                f"{unlisted} responding lines are not in {path.name} and keep their automatic "
                "picks; to exclude a line, list it with used = false"
            )
        picks = with_notes(apply_edits(picks, table, series, picking.shell_height_km), remarks)
    if picking.arrival == "maximum":
        same = {
            "time": "time",
            "latitude": "latitude",
            "longitude": "longitude",
            "error_s": "time_error_s",
        }
        picks = picks.assign({f"arrival_{name}": picks[source] for name, source in same.items()})
    return picks.assign_attrs(given=int(table["used"].sum()))
