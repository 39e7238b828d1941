"""Choosing an event's stations from a public list, and the record of that choice."""

import hashlib
import json
import os
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np

from workbench.errors import InputError
from workbench.geometry import distance_km, farthest_first, wrap_longitude
from workbench.io.archives.transfer import Client, Failed, hosts_with_logins
from workbench.io.atomic import atomic_path, write_text
from workbench.io.cache import cache_folder
from workbench.io.choice import FORMAT_VERSION, Station
from workbench.io.event import DOWNLOADS, Event
from workbench.io.tables.rows import numeric_rows
from workbench.io.text import decode
from workbench.io.unpack import unpack

# The Nevada Geodetic Laboratory's: name, latitude, longitude and height on each line.
STATION_LIST = "https://geodesy.unr.edu/NGLStationPages/llh.out"
_FRESH_S = 30 * 86400.0
# Lines of sight reach a few hundred km from their station, so within this all are equally near.
_NEAR_KM = 200.0


def stations_near(event: Event, client: Client) -> list[Station]:
    """The listed stations within the event's radius, the nearest first."""
    assert event.epicenter
    source = event.station_list or STATION_LIST
    path = (
        _cached(source, client, event.folder / DOWNLOADS)
        if "://" in source
        else event.folder / source
    )
    names, places = _read_list(path)
    latitude, longitude = np.round(places, 4).T.tolist()
    away_km = np.round(distance_km(latitude, longitude, *event.epicenter), 1).tolist()
    return [
        Station(names[index], latitude[index], longitude[index], away_km[index])
        for index in np.argsort(away_km, kind="stable")
        if away_km[index] <= event.settings.fetch.station_radius_km
    ]


def spread(
    stations: list[Station], count: int, is_held: Callable[[Station], bool]
) -> list[Station]:
    """Up to `count` stations: the nearest, and then always the one that adds the widest view.

    That is the one farthest from those chosen, as seen from the source. So they surround it, and
    lie closer together near it.
    """
    latitude, longitude, away_km = np.reshape(
        [(s.latitude, s.longitude, s.distance_km) for s in stations], (-1, 3)
    ).T
    weights = 1 / (_NEAR_KM + away_km)
    places = np.array([latitude, longitude])
    chosen = farthest_first(places, count, weights, lambda index: is_held(stations[index]))
    return sorted((stations[index] for index in chosen), key=lambda station: station.distance_km)


def _request(event: Event, archives: Sequence[str]) -> dict:
    return {
        "origin_time": f"{np.datetime_as_string(event.origin_time, 'ms')}Z",
        "epicenter": list(event.epicenter or ()),
        **asdict(event.settings.fetch),
        "archives": sorted(archives),
        "station_list": event.station_list.rpartition("@")[2],  # never a login
        "logins_for": hosts_with_logins(),
    }


def save_choice(
    event: Event, archives: Sequence[str], stations: list[Station], failed: Sequence[str]
) -> None:
    """Record the chosen stations beside the event file, and the hosts that failed meanwhile."""
    record = {
        "format_version": FORMAT_VERSION,
        "chosen_for": _request(event, archives),
        "hosts_that_failed": list(failed),
        "stations": [asdict(s) for s in stations],
    }
    write_text(event.choice_file, json.dumps(record, indent=1) + "\n")


def load_choice(event: Event, archives: Sequence[str]) -> list[Station]:
    """The recorded stations, or none if the request has changed or a host failed to answer it."""
    record = event.choice()
    if record.get("chosen_for") != _request(event, archives) or record.get("hosts_that_failed"):
        return []
    return [Station(**station) for station in record["stations"]]


def _read_list(path: Path) -> tuple[list[str], np.ndarray]:
    rows = [line.split() for line in decode(next(unpack(path)).data).split("\n")]
    rows = [
        row for row in rows if row and len(row[0]) == 4 and row[0].isascii() and row[0].isalnum()
    ]
    places = numeric_rows([" ".join(row[1:3]) for row in rows], 2)
    sound = (np.abs(places[:, 0]) <= 90) & np.isfinite(places[:, 1])
    if not sound.any():
        raise InputError(f"{path.name}: is no station list; its lines look like SANT -33.15 -70.67")
    places[:, 1] = wrap_longitude(places[:, 1])
    return [row[0].upper() for row, kept in zip(rows, sound, strict=True) if kept], places[sound]


def _cached(url: str, client: Client, spare_folder: Path) -> Path:
    """The list in the user's cache, renewed once a month. An old copy serves if that fails."""
    folder = cache_folder()
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
    if not os.access(folder, os.W_OK):
        folder = spare_folder
    path = folder / f"stations-{hashlib.sha256(url.encode()).hexdigest()[:12]}.txt"
    if path.exists() and time.time() - path.stat().st_mtime < _FRESH_S:
        return path

    def check(downloaded: Path) -> None:
        try:
            _read_list(downloaded)
        except InputError:
            raise Failed("sent no station list") from None

    try:
        with atomic_path(path) as temporary:
            client.download(url, temporary, check)
    except Failed as error:
        if not path.exists():
            raise InputError(
                f"the station list cannot be had ({urlsplit(url).hostname}: {error}); in the event "
                "file, name `stations`, or a copy of the list as `station_list`"
            ) from error
    return path
