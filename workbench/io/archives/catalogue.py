"""An event file from an earthquake catalogue: a USGS id, or a file of QuakeML or GeoJSON."""

import json
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from urllib.parse import urlsplit
from xml.etree import ElementTree

import numpy as np

from workbench.errors import InputError
from workbench.io.archives.transfer import Absent, Client, Failed
from workbench.io.atomic import write_text
from workbench.io.event import FORMAT_VERSION, Event, read_event, read_place
from workbench.io.paths import user_path
from workbench.io.text import decode, parse_time
from workbench.io.unpack import unpack
from workbench.timescales import from_unix

SERVICE = "https://earthquake.usgs.gov/fdsnws/event/1/query"
_MOST_LISTED = 10


_FAULTS = (ValueError, KeyError, TypeError, IndexError, AttributeError)
Origin = tuple[np.datetime64, tuple[float, float]]


@dataclass(frozen=True)
class _Quake:
    """An entry. Its origin is read only if it is chosen, so a faulty one spoils no other."""

    id: str
    title: str
    origin: Callable[[], Origin]


def new_event(
    quake: str | Path,
    out: str | Path | None = None,
    event_id: str | None = None,
    service: str | None = None,
) -> Event:
    """Write an event file, ready for `fetch`, and return its event. No file is overwritten.

    `quake` is a USGS id, or a QuakeML or GeoJSON file; `event_id` picks one of several in it.
    `service` replaces the USGS's query address. Without `out`, the file is named after the id.
    """
    if user_path(quake).is_file():
        source, data = Path(quake).name, next(unpack(Path(quake))).data
    elif re.fullmatch(r"\w+", str(quake), re.ASCII):
        source, data = str(quake), _ask(service or SERVICE, str(quake))
    else:
        raise InputError(f"{quake}: is neither a file nor a USGS id such as us20003k7a")
    quakes = _read(source, decode(data).strip())
    chosen = [one for one in quakes if event_id is None or one.id.lower() == event_id.lower()]
    if len(chosen) != 1:
        listed = "".join(f"\n  {one.id}  {one.title}" for one in quakes[:_MOST_LISTED])
        mend = f"choose one with --id:{listed}" if quakes else "widen the search that made it"
        raise InputError(f"{source}: holds {len(quakes)} events; {mend}")
    one = chosen[0]
    try:
        origin_time, (latitude, longitude) = one.origin()
    except _FAULTS as error:
        raise _unusable(source, error) from error
    path = user_path(out or re.sub(r"[^\w-]", "_", one.id or "event") + ".toml")
    if path.exists() or path.is_symlink():
        raise InputError(f"{path}: exists already; choose another name with --out")
    # Quotes, backslashes and control characters would be TOML, not text.
    title = " ".join(re.sub(r'["\\\x00-\x1f\x7f\ud800-\udfff]', " ", one.title).split())
    write_text(
        path,
        "# `workbench fetch` on this file chooses stations, and gets their data.\n"
        f'format_version = {FORMAT_VERSION}\nname = "{title}"\n'
        f"origin_time = {np.datetime_as_string(origin_time, 'ms')}Z\n"
        f"epicenter = {{ latitude = {latitude}, longitude = {longitude} }}\n",
    )
    return read_event(path)


def _ask(service: str, event_id: str) -> bytes:
    try:
        return Client().page(f"{service}?eventid={event_id}&format=geojson")
    except Failed as error:
        if isinstance(error, Absent) and error.status in (204, 404, 410):
            cause = "the catalogue has no such event, and it is no file; check the id"
        elif isinstance(error, Absent) and error.status == 409:
            cause = "the catalogue has deleted this event; search it for the one that replaced it"
        else:
            cause = (
                f"cannot be looked up ({urlsplit(service).hostname}: {error}); save the event as "
                "QuakeML or GeoJSON, and give that file"
            )
        raise InputError(f"{event_id}: {cause}") from error


def _read(source: str, text: str) -> list[_Quake]:
    try:
        return _quakeml(text) if text.startswith("<") else _geojson(text)
    except (*_FAULTS, RecursionError, ElementTree.ParseError) as error:
        raise _unusable(source, error) from error


def _unusable(source: str, error: Exception) -> InputError:
    if isinstance(error, KeyError):
        cause = f"it lacks {error}"
    elif isinstance(error, ValueError | ElementTree.ParseError):
        cause = str(error)
    else:  # Python's own words would name its types
        cause = "a part of it is empty, or not of the kind that belongs there"
    return InputError(
        f"{source}: is not QuakeML or GeoJSON with an origin time and an epicenter ({cause}); "
        "save it again from the catalogue"
    )


def _geojson(text: str) -> list[_Quake]:
    document, quakes = json.loads(text), []
    for feature in document.get("features", [document]):
        name = str(feature.get("id", ""))
        title = (feature.get("properties") or {}).get("title") or name
        quakes.append(_Quake(name, str(title), partial(_geojson_origin, feature)))
    return quakes


def _geojson_origin(feature: dict) -> Origin:
    time, (longitude, latitude, *_) = (
        feature["properties"]["time"],
        feature["geometry"]["coordinates"],
    )
    origin_time = parse_time(time) if isinstance(time, str) else from_unix([time / 1e3])[0]
    if np.isnat(origin_time):
        raise ValueError(f"time = {time} is not in milliseconds, or comes before 1980")
    return origin_time, read_place({"latitude": latitude, "longitude": longitude}, "coordinates")


def _quakeml(text: str) -> list[_Quake]:
    if re.search(r"<!(DOCTYPE|ENTITY)", text, re.IGNORECASE):
        raise ValueError("it declares a document type, as web pages do")
    quakes = []
    for event in ElementTree.fromstring(text).iterfind(".//{*}event"):
        public = event.get("publicID", "")
        name = (
            re.findall(r"eventid=(\w+)", public, re.IGNORECASE) or re.split(r"[/=]", public)[-1:]
        )[0]
        size = _preferred(event, "Magnitude").findtext("{*}mag/{*}value")
        title = event.findtext("{*}description/{*}text") or name
        title = f"M {size.strip()} - {title}" if size else title
        quakes.append(_Quake(name, title, partial(_quakeml_origin, event)))
    return quakes


def _quakeml_origin(event: ElementTree.Element) -> Origin:
    """Where the rupture began. A centroid comes later and lies elsewhere, so it comes last."""
    origins = [_preferred(event, "Origin"), *event.findall("{*}origin")]
    starts = [one for one in origins if _is_start(one, event)]
    placed = [one for one in starts if one.findtext("{*}latitude/{*}value")]
    origin = (placed or origins)[0]
    values = {
        name: origin.findtext(f"{{*}}{name}/{{*}}value")
        for name in ("time", "latitude", "longitude")
    }
    found = {name: value for name, value in values.items() if value}
    return parse_time(found.pop("time")), read_place(found, "origin")


def _is_start(origin: ElementTree.Element, event: ElementTree.Element) -> bool:
    """An origin need not give its type. One that a moment tensor has derived is a centroid."""
    if kind := origin.findtext("{*}type", "").strip().lower():
        return kind in ("hypocenter", "rupture start")
    derived, triggering = (
        {(element.text or "").strip() for element in event.iterfind(f".//{{*}}{part}OriginID")}
        for part in ("derived", "triggering")
    )
    return origin.get("publicID") not in derived - triggering


def _preferred(event: ElementTree.Element, part: str) -> ElementTree.Element:
    """The origin or magnitude that the event prefers, else its first, else an empty one."""
    options, wanted = (
        event.findall(f"{{*}}{part.lower()}"),
        event.findtext(f"{{*}}preferred{part}ID", "").strip(),
    )
    preferred = [option for option in options if option.get("publicID") == wanted]
    return (preferred or options or [ElementTree.Element(part)])[0]
