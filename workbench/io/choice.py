"""The record of the stations that `fetch` chose for an event."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from workbench.errors import InputError
from workbench.io.text import decode
from workbench.io.unpack import unpack

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Station:
    """A station, and how far it is from the epicenter."""

    name: str
    latitude: float
    longitude: float
    distance_km: float


def read_choice(path: Path) -> dict[str, Any]:
    """The record, in which each of the `stations` has the fields of a `Station`."""
    try:
        record = json.loads(decode(next(unpack(path)).data))
        later = record["format_version"] > FORMAT_VERSION
        if not later and all(Station(**one).name.isalnum() for one in record["stations"]):
            return record
    except (ValueError, KeyError, TypeError, AttributeError):
        later = False
    cause = "was written by a later workbench" if later else "is damaged"
    raise InputError(f"{path.name}: {cause}; delete it to choose anew")
