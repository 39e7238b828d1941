"""A scan as files: its picture, its list, and an event file for each candidate."""

import json
import os
from pathlib import Path

import numpy as np

from workbench.errors import InputError
from workbench.gnss.spans import overlapping
from workbench.io.atomic import write_text
from workbench.io.event import FORMAT_VERSION
from workbench.io.paths import user_path
from workbench.plots import plot_scan
from workbench.scanning.peaks import STARTS_S
from workbench.scanning.result import Candidate, Scan
from workbench.timescales import SECOND, spelled

_NEARBY = 6 * 3600 * SECOND  # an event is also held against the other hours of its files


def scan_json(scan: Scan) -> str:
    """The candidates, the surest first, the other peaks, what was scanned, and the notes."""
    document = {"format_version": FORMAT_VERSION, **scan.to_dict()}
    return json.dumps(document, indent=1, allow_nan=False)


def save_scan(scan: Scan, folder: Path | str) -> list[Path]:
    """Write `scan.png`, `scan.json` and an event file for each candidate, and return their paths.

    An event file that is there with other content is kept, and the new one gets `new-` before it.
    """
    folder = user_path(folder)
    texts = [_event_file(scan, one, folder) for one in scan.candidates]
    paths = [folder / "scan.png", folder / "scan.json"]
    plot_scan(scan).save(paths[0])
    write_text(paths[1], scan_json(scan))
    for one, text in zip(scan.candidates, texts, strict=True):
        path = folder / f"{np.datetime_as_string(one.origin_time, 's').replace(':', '')}.toml"
        while path.is_file() and path.read_bytes() != text.encode():
            path = path.with_name(f"new-{path.name}")
        write_text(path, text)
        paths.append(path)
    return paths


def _event_file(scan: Scan, candidate: Candidate, folder: Path) -> str:
    window = candidate.origin_time - _NEARBY, candidate.origin_time + _NEARBY
    observations, orbits = (
        [_relative(path, folder) for path in overlapping(spans, *window)]
        for spans in (scan.observations, scan.orbits)
    )
    lines = [
        f"# Found by `workbench scan` with z = {candidate.statistic:.1f}, near latitude "
        f"{candidate.latitude:.1f} and longitude {candidate.longitude:.1f}.",
        f"format_version = {FORMAT_VERSION}",
        f'name = "Candidate of {spelled(candidate.origin_time)} UTC"',
        f"origin_time = {candidate.to_dict()['origin_time']}",
        f"observations = {_quoted(observations)}",
        f"orbits = {_quoted(orbits)}",
        f"\n[series]\nsystems = {_quoted(scan.systems)}",
        f"\n[search]\nstart_s = {list(STARTS_S)}  # the origin time is an estimate",
    ]
    if scan.positions:
        lines.append("\n[positions]")
    for name, (latitude, longitude) in scan.positions.items():
        lines.append(f"{_quoted(name)} = {{ latitude = {latitude}, longitude = {longitude} }}")
    return "\n".join(lines) + "\n"


def _quoted(value: str | list[str]) -> str:
    return json.dumps(value, ensure_ascii=False)  # JSON's strings are TOML's too


def _relative(source: object, folder: Path) -> str:
    if not isinstance(source, Path):
        raise InputError("an event file cannot name a Dataset; scan its file instead")
    try:
        return Path(os.path.relpath(source.resolve(), folder.resolve())).as_posix()
    except ValueError:  # on another drive
        return source.resolve().as_posix()
