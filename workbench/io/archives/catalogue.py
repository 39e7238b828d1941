"""An event file from an earthquake catalogue: a USGS id, or a file of QuakeML or GeoJSON."""

import json
import re
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import urlsplit
from xml.etree import ElementTree

import numpy as np

from workbench.errors import InputError
from workbench.io.archives.transfer import Absent, Client, Failed
from workbench.io.atomic import write_text
from workbench.io.event import FORMAT_VERSION, Event, read_event, read_place
from workbench.io.text import decode, parse_time
from workbench.io.unpack import unpack
from workbench.timescales import from_unix

SERVICE = "https://earthquake.usgs.gov/fdsnws/event/1/query"
_MOST_LISTED = 10


@dataclass(frozen=True)
class _Quake:
    id: str
    title: str
    origin_time: np.datetime64
    epicenter: tuple[float, float]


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
    if Path(quake).is_file():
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
    path = Path(out or re.sub(r"[^\w-]", "_", one.id or "event") + ".toml")
    if path.exists() or path.is_symlink():
        raise InputError(f"{path}: exists already; choose another name with --out")
    # Quotes, backslashes and control characters would be TOML, not text.
    title = " ".join(re.sub(r'["\\\x00-\x1f\x7f\ud800-\udfff]', " ", one.title).split())
    write_text(
        path,
        "# `workbench fetch` on this file chooses stations, and gets their data.\n"
        f'format_version = {FORMAT_VERSION}\nname = "{title}"\n'
        f"origin_time = {np.datetime_as_string(one.origin_time, 'ms')}Z\n"
        f"epicenter = {{ latitude = {one.epicenter[0]}, longitude = {one.epicenter[1]} }}\n",
    )
    return read_event(path)


def _ask(service: str, event_id: str) -> bytes:
    try:
        return Client().page(f"{service}?eventid={event_id}&format=geojson")
    except Absent as error:
        raise InputError(
            f"{event_id}: the catalogue has no such event, and it is no file; check the id"
        ) from error
    except Failed as error:
        raise InputError(
            f"{event_id}: cannot be looked up ({urlsplit(service).hostname}: {error}); save the "
            "event as QuakeML or GeoJSON, and give that file"
        ) from error


def _read(source: str, text: str) -> list[_Quake]:
    try:
        return _quakeml(text) if text.startswith("<") else _geojson(text)
    except (
        ValueError,
        KeyError,
        TypeError,
        IndexError,
        AttributeError,
        RecursionError,
        ElementTree.ParseError,
    ) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error)
        raise InputError(
            f"{source}: is not QuakeML or GeoJSON with an origin time and an epicenter ({cause}); "
            "save it again from the catalogue"
        ) from error


def _geojson(text: str) -> list[_Quake]:
    document, quakes = json.loads(text), []
    for feature in document.get("features", [document]):
        properties, (longitude, latitude, *_) = (
            feature["properties"],
            feature["geometry"]["coordinates"],
        )
        time, name = properties["time"], str(feature.get("id", ""))
        origin_time = parse_time(time) if isinstance(time, str) else from_unix([time / 1e3])[0]
        if np.isnat(origin_time):
            raise ValueError(f"time = {time} is not in milliseconds, or comes before 1980")
        place = read_place({"latitude": latitude, "longitude": longitude}, "coordinates")
        quakes.append(_Quake(name, str(properties.get("title") or name), origin_time, place))
    return quakes


def _quakeml(text: str) -> list[_Quake]:
    if re.search(r"<!(DOCTYPE|ENTITY)", text, re.IGNORECASE):
        raise ValueError("it declares a document type, as web pages do")
    quakes = []
    for event in ElementTree.fromstring(text).iterfind(".//{*}event"):
        origin, magnitude = (_preferred(event, part) for part in ("Origin", "Magnitude"))
        values = {
            name: origin.findtext(f"{{*}}{name}/{{*}}value")
            for name in ("time", "latitude", "longitude")
        }
        found = {name: value for name, value in values.items() if value}
        public = event.get("publicID", "")
        name = (
            re.findall(r"eventid=(\w+)", public, re.IGNORECASE) or re.split(r"[/=]", public)[-1:]
        )[0]
        size = magnitude.findtext("{*}mag/{*}value")
        title = event.findtext("{*}description/{*}text") or name
        time = parse_time(found.pop("time"))
        quakes.append(
            _Quake(
                name,
                f"M {size.strip()} - {title}" if size else title,
                time,
                read_place(found, "origin"),
            )
        )
    return quakes


def _preferred(event: ElementTree.Element, part: str) -> ElementTree.Element:
    """The origin or magnitude that the event prefers, else its first, else an empty one."""
    options, wanted = (
        event.findall(f"{{*}}{part.lower()}"),
        event.findtext(f"{{*}}preferred{part}ID", "").strip(),
    )
    preferred = [option for option in options if option.get("publicID") == wanted]
    return (preferred or options or [ElementTree.Element(part)])[0]
