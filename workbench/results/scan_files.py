"""A scan as files: its picture, its list, and an event file for each candidate."""

import json
import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from workbench.errors import InputError
from workbench.gnss.spans import overlapping
from workbench.io.atomic import write_text
from workbench.io.event import FORMAT_VERSION, Event
from workbench.io.event_text import event_text
from workbench.io.folder import new_folder
from workbench.io.paths import user_path
from workbench.plots import plot_scan
from workbench.scanning.peaks import STARTS_S
from workbench.scanning.result import Candidate, Scan
from workbench.timescales import SECOND, spelled

_NEARBY = 6 * 3600 * SECOND  # an event is also held against the other hours of its files


def scan_json(scan: Scan, **more: Any) -> str:
    """The candidates, the surest first, the other peaks, what was scanned, and the notes."""
    document = {"format_version": FORMAT_VERSION, **scan.to_dict(), **more}
    return json.dumps(document, indent=1, allow_nan=False)


def save_scan(scan: Scan, folder: Path | str) -> list[Path]:
    """Write `scan.png`, `scan.json` and an event file for each candidate, and return their paths.

    They replace the files of an earlier scan. But an event file that was edited is kept, and a new
    one of its name gets `new-` before it.
    """
    with new_folder(folder, "scan.json", ()) as new:
        plot_scan(scan).save(new.place("scan.png"))
        for one in scan.candidates:
            name = f"{np.datetime_as_string(one.origin_time, 's').replace(':', '')}.toml"
            write_text(new.place(name, keep_edited=True), _event_file(scan, one, new.folder))
        index, picture, *events = new.finish(lambda files: scan_json(scan, files=files))
    return [picture, index, *events]


def _event_file(scan: Scan, candidate: Candidate, folder: Path) -> str:
    window = candidate.origin_time - _NEARBY, candidate.origin_time + _NEARBY
    observations, orbits = (
        tuple(_relative(path, folder) for path in overlapping(spans, *window))
        for spans in (scan.observations, scan.orbits)
    )
    event = Event(f"Candidate of {spelled(candidate.origin_time)} UTC", candidate.origin_time)
    event = replace(event, observations=observations, orbits=orbits, positions=scan.positions)
    comments = [
        f"Found by `workbench scan` with z = {candidate.statistic:.1f}, near latitude "
        f"{candidate.latitude:.1f} and longitude {candidate.longitude:.1f}.",
        "The origin time is an estimate, so start_s is wider than usual.",
    ]
    return event_text(event.with_settings(systems=scan.systems, start_s=STARTS_S), comments)


def _relative(source: object, folder: Path) -> str:
    if not isinstance(source, Path):
        raise InputError("an event file cannot name a Dataset; scan its file instead")
    file = user_path(source).resolve()
    try:
        return Path(os.path.relpath(file, folder.resolve())).as_posix()
    except ValueError:  # on another drive
        return file.as_posix()
