"""SIMuRG's HDF5: a group for each site, and in it one for each satellite. Angles are in radians."""

from typing import Any

import numpy as np

from workbench.datasets import Line
from workbench.io.tables.region import Region
from workbench.io.tables.rows import sound_lines
from workbench.io.text import parse_satellite, parse_station
from workbench.timescales import from_unix, to_utc


def is_simurg(file: Any) -> bool:
    """Whether an open HDF5 file has sites."""
    return any({"lat", "lon"} <= set(group.attrs) for group in file.values())


def read_simurg(name: str, file: Any, region: Region, notes: list[str]) -> list[Line]:
    """The lines of sight in a region. Other sites are not read."""
    parts: list[dict[str, np.ndarray]] = []
    outside = 0
    for site, group in file.items():
        latitude, longitude = (
            np.degrees(np.ravel(group.attrs.get(key, np.nan))[0]) for key in ("lat", "lon")
        )
        if not region.holds_place(latitude, longitude):
            outside += 1
            continue
        for satellite, data in group.items():
            time = to_utc(from_unix(data["timestamp"][:]))
            wanted = region.holds_time(time) | np.isnat(time)
            part = {
                "time": time[wanted],
                "station": np.array(parse_station(site)),
                "satellite": np.array(parse_satellite(satellite)),
                "station_latitude": latitude,
                "station_longitude": longitude,
                "tec": data["tec"][:][wanted],
                "azimuth": np.degrees(data["azimuth"][:][wanted]),
                "elevation": np.degrees(data["elevation"][:][wanted]),
            }
            parts.append(dict(zip(part, np.broadcast_arrays(*part.values()), strict=True)))
    notes += region.notes(name, outside)
    if not parts:
        return []
    return sound_lines(
        name, {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}, notes
    )
