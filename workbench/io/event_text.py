"""An event, written as an event file."""

import json
import re
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from workbench.io.event import FORMAT_VERSION, Event

# Naming the first of each pair switches the second off, unless that is named too.
_NAMED_TOGETHER = {"interval_s": "own_rate", "f107_sfu": "tabled_f107"}
# What TOML needs escaped, and what our reader would take for a typist's slip.
_SPECIAL = re.compile(r'["\\\x00-\x1f\x7f\xa0\u200b\u2013\u202f\u2212\ufeff]')


def event_text(event: Event, comments: Sequence[str] = ()) -> str:
    """The event as TOML, with the settings that are not the defaults. Its paths must be text."""
    time = str(np.datetime_as_string(event.origin_time, "us")).rstrip("0").rstrip(".")
    lines = [f"# {comment}" for comment in comments]
    lines += [f"format_version = {FORMAT_VERSION}", f"name = {_value(event.name)}"]
    lines.append(f"origin_time = {time}Z")
    if event.epicenter:
        lines.append(f"epicenter = {_place(event.epicenter)}")
    for key in ("provenance", "reconstructed", "observations", "orbits", "picks"):
        if value := getattr(event, key):
            lines.append(f"{key} = {_value(value)}")
    for table, changed in event.settings.changes().items():
        keys = [*changed, *(_NAMED_TOGETHER[key] for key in changed if key in _NAMED_TOGETHER)]
        values = asdict(event.settings)[table]
        lines += [
            f"\n[{table}]",
            *(f"{key} = {_value(values[key])}" for key in dict.fromkeys(keys)),
        ]
    if event.positions:
        lines.append("\n[positions]")
        lines += [f"{_value(name)} = {_place(place)}" for name, place in event.positions.items()]
    return "\n".join(lines) + "\n"


def _place(place: tuple[float, float]) -> str:
    return f"{{ latitude = {float(place[0])}, longitude = {float(place[1])} }}"


def _value(value: Any) -> str:
    r"""
    >>> print(_value(("a\\b", 1.5, True)))
    ["a\u005cb", 1.5, true]
    """
    if isinstance(value, str):
        text = value.encode(errors="replace").decode()
        return '"{}"'.format(_SPECIAL.sub(lambda match: f"\\u{ord(match[0]):04x}", text))
    if isinstance(value, tuple | list):
        return f"[{', '.join(map(_value, value))}]"
    return json.dumps(np.asarray(value).item())
