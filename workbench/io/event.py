"""The event file: what happened, which files recorded it, and any settings."""

import dataclasses
import difflib
import re
import tomllib
import types
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, get_args, get_origin, get_type_hints

import numpy as np
import xarray as xr

from workbench.errors import InputError
from workbench.geometry import wrap_longitude
from workbench.io.choice import read_choice
from workbench.io.paths import find_files, user_path
from workbench.io.text import code_page_notes, decode, fold_name, parse_number, utc_time
from workbench.io.unpack import unpack
from workbench.settings import Settings

FORMAT_VERSION = 1
DOWNLOADS = "downloads"
_TABLES = get_type_hints(Settings)
_HOMES = {key: name for name, kind in _TABLES.items() for key in get_type_hints(kind)}
_KEYS = (
    "format_version",
    "name",
    "provenance",
    "reconstructed",
    "origin_time",
    "epicenter",
    "observations",
    "orbits",
    "picks",
    "stations",
    "archives",
    "station_list",
    "positions",
    *_TABLES,
)
_MAX_BYTES = 10_000_000


@dataclass(frozen=True, eq=False)
class Event:
    """An event. Times are UTC, and places are (latitude, longitude).

    `origin_time` may be given as a `datetime`, a pandas `Timestamp` or text, and is kept as a
    `datetime64`. A time with no zone is UTC.

    `observations` and `orbits` hold paths or globs relative to `folder`; an observation may also
    be a georinex Dataset. `provenance` is a credit or caveat that goes on every figure.
    `reconstructed` marks series that were made from the picks, and so add no evidence.
    """

    name: str
    origin_time: np.datetime64
    epicenter: tuple[float, float] | None = None
    observations: tuple[str | Path | xr.Dataset, ...] = ()
    orbits: tuple[str | Path, ...] = ()
    picks: str | Path | None = None
    stations: tuple[str, ...] = ()
    archives: tuple[str, ...] = ()
    positions: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    settings: Settings = field(default_factory=Settings)
    provenance: str = ""
    folder: Path = Path()
    file: Path | None = None
    reconstructed: bool = False
    notes: tuple[str, ...] = ()
    station_list: str = ""

    def __post_init__(self) -> None:
        object.__setattr__(self, "origin_time", utc_time(self.origin_time, "origin_time"))
        object.__setattr__(self, "folder", user_path(self.folder))

    def with_settings(self, **changes: Any) -> "Event":
        """A copy with some settings changed, by their names in the event file."""
        tables = {name: getattr(self.settings, name) for name in _TABLES}
        _known(changes, _HOMES, "the settings")
        for name, table in tables.items():
            own = {key: value for key, value in changes.items() if _HOMES.get(key) == name}
            tables[name] = _changed(table, own)
        return dataclasses.replace(self, settings=Settings(**tables))

    @property
    def window(self) -> tuple[np.datetime64, np.datetime64]:
        """The stretch of UTC that is read."""
        series = self.settings.series
        before, after = (np.timedelta64(round(s), "s") for s in (series.before_s, series.after_s))
        return self.origin_time - before, self.origin_time + after

    @property
    def has_recordings(self) -> bool:
        """Whether there are series to read, or only a picks table."""
        return bool(self.observations or self.picks is None or self.files("observations")[0])

    @property
    def choice_file(self) -> Path:
        """Where `fetch` records the stations that it chose."""
        return self.folder / f"{self.file.stem if self.file else 'event'}.stations.json"

    def choice(self) -> dict[str, Any]:
        """That record, or an empty one."""
        if not self.epicenter or not self.choice_file.is_file():
            return {}
        return read_choice(self.choice_file)

    def files(self, kind: Literal["observations", "orbits"]) -> tuple[list[Any], list[str]]:
        """The files of one kind, fetched ones included, and notes on names that find none."""
        found: list[Any] = []
        notes = []
        for entry in getattr(self, kind):
            matches = [entry] if isinstance(entry, xr.Dataset) else find_files(self.folder, entry)
            found += matches
            if not matches:
                notes.append(f"No file matches {str(entry)!r} in {self.folder.resolve().name}/")
        chosen = (
            () if self.stations else tuple(s["name"] for s in self.choice().get("stations", ()))
        )
        if self.stations or chosen:
            # Other events may keep their stations in the same folder.
            found += [
                path
                for path in find_files(self.folder, f"{DOWNLOADS}/{kind}/*")
                if self.stations or kind == "orbits" or path.name.upper().startswith(chosen)
            ]
        return list(
            {item if isinstance(item, Path) else id(item): item for item in found}.values()
        ), notes


def read_event(path: Path | str) -> Event:
    """Read an event file."""
    path = user_path(path)
    data = next(unpack(path)).data
    try:
        if len(data) > _MAX_BYTES:
            raise InputError("is too large to be an event file")
        event = _event(_parse(decode(data)), path)
        return dataclasses.replace(event, notes=tuple(code_page_notes(path.name, data)))
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f'{path.name}: is not an event file in TOML: {error}. Lines look like name = "Tohoku"'
        ) from error
    except ValueError as error:
        raise InputError(f"{path.name}: {error}") from error


def _parse(text: str) -> dict[str, Any]:
    # A backslash here is a Windows path, which TOML would read as an escape such as \t.
    text = re.sub(
        r'"[^"\n]*"',
        lambda m: (
            m[0] if re.search(r'\\(u[0-9a-fA-F]{4}|"$|\\)', m[0]) else m[0].replace("\\", "\\\\")
        ),
        text,
    )
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        text = text.translate(str.maketrans("“”„‘’", '"""\'\''))
        text = re.sub(r"(=\s*-?\d+),(\d+)", r"\1.\2", text)
        text = re.sub(r"(?im)^(\s*origin_time\s*=\s*)([^\s\"'#][^\n#]*)", r'\1"\2"', text)
        text = re.sub(r"(?im)=\s*(true|false)\b", lambda match: match[0].lower(), text)
        try:
            return tomllib.loads(text)
        except tomllib.TOMLDecodeError:
            raise error from None


def _known(table: Any, keys: Collection[str], where: str) -> dict[str, Any]:
    """A table with its keys in lower case, refusing one that is unknown."""
    if not isinstance(table, dict):
        raise InputError(f"{where} must be a table with the keys {', '.join(keys)}")
    result = {}
    for typed, value in table.items():
        key = re.sub(r"[ -]", "_", typed.strip().lower())
        if key in result:
            raise InputError(f"{typed!r} is given twice in {where}; keep one")
        if key not in keys:
            close = difflib.get_close_matches(key, keys, 1, 0.5)
            hint = (
                f"it belongs under [{_HOMES[key]}]"
                if key in _HOMES
                else "it belongs at the top, above every [table]"
                if key in _KEYS
                else f"did you mean {close[0]!r}?"
                if close
                else f"the keys are {', '.join(keys)}"
            )
            raise InputError(f"unknown key {typed!r} in {where}; {hint}")
        result[key] = value
    return result


def _convert(value: Any, kind: Any, key: str) -> Any:
    """A TOML value as the type that a setting declares."""
    origin, options = get_origin(kind), get_args(kind)
    if origin is types.UnionType:
        return None if value is None else _convert(value, options[0], key)
    if origin is tuple:
        items = value if isinstance(value, list | tuple) else [value]
        if options[-1] is not Ellipsis and len(items) != len(options):
            raise InputError(f"{key} must be a list of {len(options)} values, as [low, high]")
        return tuple(_convert(item, options[0], key) for item in items)
    if origin is Literal:
        if str(value).lower() not in options:
            raise InputError(f"{key} = {value!r} must be one of {', '.join(options)}")
        return str(value).lower()
    if kind in (float, int):
        try:
            return kind(parse_number(str(value).strip()))
        except ValueError as error:
            raise InputError(f"{key}: {error}") from error
    if not isinstance(value, kind):
        raise InputError(
            f"{key} = {value!r} must be {'true or false' if kind is bool else 'text in quotes'}"
        )
    return value


def _changed(table: Any, given: dict[str, Any]) -> Any:
    """A table of settings with new values, each converted and checked."""
    declared = get_type_hints(type(table))
    converted = {key: _convert(value, declared[key], key) for key, value in given.items()}
    if "systems" in converted:
        converted["systems"] = converted["systems"].upper()
    if "interval_s" in converted:  # an interval that is asked for is kept
        converted.setdefault("own_rate", False)
    if "f107_sfu" in converted:
        converted.setdefault("tabled_f107", False)
    return dataclasses.replace(table, **converted)


def read_place(table: Any, where: str) -> tuple[float, float]:
    """Latitude and longitude from a table with those keys. `where` names it in errors."""
    values = _known(table, ("latitude", "longitude"), where)
    if len(values) < 2:
        raise InputError(f"{where} needs both latitude and longitude")
    latitude, longitude = (
        _convert(values[key], float, f"{where}.{key}") for key in ("latitude", "longitude")
    )
    if abs(latitude) > 90 or not -180 <= longitude <= 360:
        raise InputError(f"{where}: {latitude}, {longitude} is not on Earth; are they swapped?")
    return latitude, round(float(wrap_longitude(longitude)), 10)


def _event(document: dict[str, Any], path: Path) -> Event:
    values = _known(document, _KEYS, "the event file")
    if (
        _convert(values.get("format_version", FORMAT_VERSION), float, "format_version")
        > FORMAT_VERSION
    ):
        raise InputError("was written for a later workbench; upgrade this one")
    if "origin_time" not in values:
        raise InputError("needs a line such as origin_time = 2011-03-11T05:46:24Z")
    if not any(values.get(key) for key in ("observations", "picks", "stations", "epicenter")):
        raise InputError(
            "names no data; add observations and orbits, or picks, or for `workbench fetch` "
            "stations or an epicenter"
        )
    tables = {
        name: _changed(kind(), _known(values.get(name, {}), get_type_hints(kind), f"[{name}]"))
        for name, kind in _TABLES.items()
    }
    positions = values.get("positions", {})
    if not isinstance(positions, dict):
        raise InputError("positions must be a table: ABCD = { latitude = 1.0, longitude = 2.0 }")
    texts = {
        key: _convert(values[key], str, key)
        for key in ("provenance", "picks", "station_list")
        if key in values
    }
    lists = {
        key: _convert(values.get(key, []), tuple[str, ...], key)
        for key in ("observations", "orbits", "stations", "archives")
    }
    return Event(
        name=str(values.get("name", path.stem)),
        origin_time=utc_time(values["origin_time"], "origin_time"),
        epicenter=read_place(values["epicenter"], "epicenter") if "epicenter" in values else None,
        positions={
            fold_name(name): read_place(place, f"positions.{name}")
            for name, place in positions.items()
        },
        settings=Settings(**tables),
        reconstructed=_convert(values.get("reconstructed", False), bool, "reconstructed"),
        folder=path.parent,
        file=path,
        **texts,
        **lists,
    )
