"""A saved folder, opened as a result."""

import json
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import xarray as xr

from workbench.cause import Cause
from workbench.errors import InputError
from workbench.io.event import Event
from workbench.io.folder import checksum
from workbench.io.netcdf import read_netcdf
from workbench.io.paths import user_path
from workbench.io.solutions import load_solutions
from workbench.io.tables.picks import load_picks
from workbench.io.tables.series import load_series
from workbench.io.text import decode
from workbench.io.unpack import unpack
from workbench.locate.detection.verdict import Detection
from workbench.pipeline.result import Result
from workbench.results.details import with_details
from workbench.results.saving import INDEX, with_saved_inputs
from workbench.settings import Settings
from workbench.signals.filters import filter_series
from workbench.solution import Solution

_ROLES = "arrays", "details", "picks", "series", "given_picks", "given_series"
_OF_AN_EARLIER_RELEASE = (
    "It was saved by an earlier release, which kept no epicenter, no cause, no evidence of the "
    "detector, and no fronts or misfit surfaces of the methods on picks; run the event again to "
    "get those"
)


def load_result(folder: Path | str) -> Result:
    """The result that `save_result` or `--out` wrote. Every plot takes it.

    A warning, and the result's `notes`, say what the folder lacks.
    """
    folder = user_path(folder)
    folder = folder.parent if folder.is_file() else folder
    if not (folder / INDEX).is_file():
        raise InputError(f"{folder}: holds no {INDEX}; give a folder that --out wrote")
    solutions = load_solutions(folder / INDEX)
    document = json.loads(decode(next(unpack(folder / INDEX)).data))
    names, lacks = _names(folder, document)
    if "picks" not in names:
        raise InputError(f"{folder}: lacks its picks.csv; load_solutions reads what is left")
    try:
        event = with_saved_inputs(_event(folder, document, solutions), names)
        figures = document.get("detection", {})
        figures |= {"doubts": tuple(figures.get("doubts", ()))}
        detection = Detection(document["detected"], document["reason"], **figures)
        cause = Cause.from_dict(document["cause"]) if document.get("cause") else None
        preferred, notes = document["preferred"], (*document["notes"], *lacks)
    except (KeyError, TypeError, AttributeError) as error:
        raise InputError(f"{folder / INDEX}: is not whole; write it again with --out") from error
    series = _series(folder / names["series"], event) if "series" in names else None
    picks = load_picks(folder / names["picks"], event.origin_time)
    result = Result(event, series, picks, detection, solutions, preferred, notes, cause)
    if "details" in names:
        result = with_details(result, read_netcdf(next(unpack(folder / names["details"]))))
    if lacks:
        warnings.warn(f"{folder.name}: {'. '.join(lacks)}.", stacklevel=2)
    return result


def _names(folder: Path, document: dict[str, Any]) -> tuple[dict[str, str], list[str]]:
    """The files that are there, by what they hold; and notes on those that are not as saved."""
    named = {role: Path(str(document[role])).name for role in _ROLES if role in document}
    if "files" not in document:
        for role, name in (("picks", "picks.csv"), ("series", "series.nc")):
            if there := [one for one in (f"new-{name}", name) if (folder / one).is_file()]:
                named[role] = there[0]
    lacks = [] if "event" in document else [_OF_AN_EARLIER_RELEASE]
    for name in named.values():
        saved, now = document.get("files", {}).get(name), checksum(folder / name)
        if now is None:
            lacks.append(f"{name} is missing, and with it the figures that need it")
        elif saved not in (None, now):
            lacks.append(
                f"{name} was changed after it was saved, so the solutions may not match it"
            )
    return {role: name for role, name in named.items() if (folder / name).is_file()}, lacks


def _event(folder: Path, document: dict[str, Any], solutions: dict[str, Solution]) -> Event:
    """From the JSON and not from the event file, which a user may have edited for another run."""
    event = Event(document["name"], document["origin_time"], folder=folder)
    event = replace(event, provenance=document["provenance"])
    if "event" not in document:
        settings = next((one.settings for one in solutions.values()), Settings())
        return replace(event, settings=settings)
    stored = document["event"]
    return replace(
        event,
        epicenter=stored["epicenter"] and tuple(stored["epicenter"]),
        positions={name: tuple(place) for name, place in stored["positions"].items()},
        reconstructed=stored["reconstructed"],
        settings=Settings.from_dict(stored["changed_settings"]),
    )


def _series(path: Path, event: Event) -> xr.Dataset:
    series = load_series(path)
    return series if "dtec" in series else filter_series(series, event.settings.series)
