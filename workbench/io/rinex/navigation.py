"""RINEX 2, 3 and 4 broadcast navigation files."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime, timedelta

import numpy as np

from workbench.errors import InputError
from workbench.geometry import Array
from workbench.io.rinex.header import Header, read_header
from workbench.io.unpack import Content
from workbench.timescales import WEEK_S, gps_seconds, to_utc

# The numbers on a record's lines after the first, as far as the orbit goes.
KEPLER_FIELDS = (
    *("iode", "crs", "delta_n", "m0"),
    *("cuc", "e", "cus", "sqrt_a"),
    *("toe", "cic", "omega0", "cis"),
    *("i0", "crc", "omega", "omega_dot"),
    "i_dot",
)
GLONASS_FIELDS = ("x", "vx", "ax", "health", "y", "vy", "ay", "channel", "z", "vz", "az")

_TIME_SYSTEMS = {"G": "GPS", "E": "GAL", "J": "QZS", "C": "BDT", "R": "UTC"}
_RINEX2_SYSTEMS = {"N": "G", "G": "R", "H": "S", "L": "E"}
_CLASSIC_MESSAGES = ("", "LNAV", "INAV", "FNAV", "D1", "D2", "FDMA")
# These have the same elements in the same places. Their further rates are left out, since they
# move a satellite by only tens of metres in an hour.
_MODERN_MESSAGES = ("CNAV", "CNV1", "CNV2", "CNV3")
_WIDTH = 19
_RECORD_START = re.compile(r"([A-Z]?)([ \d]?\d) +(\d{1,4})((?: +\d\d?){4}) +(\d\d?|(?=\.))")


@dataclass
class Broadcast:
    """Orbit records by satellite, as rows of GPS seconds followed by the record's fields."""

    records: dict[str, Array] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


def read_navigation(content: Content, systems: str = "GRECJ") -> Broadcast:
    """The orbit records of a file. Of two for one satellite and time, the first is kept.

    Modernised messages are used only for a satellite that has no classic ones.
    """
    header, start = read_header(content)
    classic: dict[str, dict[datetime, list[float]]] = {}
    modern: dict[str, dict[datetime, list[float]]] = {}
    damaged, unread = 0, set()
    for message, record in _records(content.data[start:]):
        if message not in (*_CLASSIC_MESSAGES, *_MODERN_MESSAGES):
            unread.add(message)
            continue
        try:
            _take_in(classic if message in _CLASSIC_MESSAGES else modern, record, header, systems)
        except (ValueError, IndexError, OverflowError):
            damaged += 1
    if unread and not classic and not modern:
        raise InputError(
            f"{content.name}: its orbits are messages of the kinds {', '.join(sorted(unread))}, "
            "which are not read; give a merged navigation file, or SP3"
        )
    broadcast = Broadcast(notes=list(content.notes))
    for satellite, records in (modern | classic).items():
        time = to_utc(np.array(list(records), "datetime64[ns]"), _TIME_SYSTEMS[satellite[0]])
        rows = np.column_stack([gps_seconds(time), list(records.values())])
        if satellite not in classic and satellite[0] in "GJ":
            # Their field holds the time of the prediction; the orbit's is that of the clock.
            rows[:, 1 + KEPLER_FIELDS.index("toe")] = rows[:, 0] % WEEK_S
        broadcast.records[satellite] = rows
    if damaged:
        broadcast.notes.append(f"{content.name}: skipped {damaged} damaged or truncated records")
    return broadcast


def _records(body: bytes) -> Iterator[tuple[str, str]]:
    """Each orbit record, after the kind of its message, which only RINEX 4 gives."""
    is_orbit, message = True, ""
    # A record runs from one line that is not indented to the next.
    for record in re.split(r"\n(?=\S| \S)", body.decode("latin-1").replace("\r", "")):
        if record.startswith(">"):
            words = record.split("\n", 1)[0].split()
            is_orbit, message = words[1:2] == ["EPH"], "".join(words[3:4])
        elif is_orbit and record.strip():
            yield message, record.strip("\n")


def _take_in(
    found: dict[str, dict[datetime, list[float]]], record: str, header: Header, systems: str
) -> None:
    """Add a record's fields by satellite and epoch. A damaged one raises an error."""
    # RINEX 2.12 gave QZSS the system's letter, and with it the indent of RINEX 3.
    indent = 4 if header.version >= 3 or record[0].isalpha() else 3
    match = _RECORD_START.match(_zeros_for_blanks(record, header.version, indent))
    if not match:
        raise ValueError
    system = match[1] or _RINEX2_SYSTEMS.get(header.file_type, header.file_type)
    if system not in systems:
        return
    satellite, year = f"{system}{int(match[2]):02d}", int(match[3])
    year += 0 if year > 100 else 2000 if year < 80 else 1900
    (month, day, hour, minute), second = map(int, match[4].split()), int(match[5] or 0)
    if not 1980 <= year < 2200 or hour > 24 or minute > 60 or second > 60:
        raise ValueError
    epoch = datetime(year, month, day) + timedelta(hours=hour, minutes=minute, seconds=second)
    if epoch not in found.get(satellite, ()):
        values = _fields(record, indent, len(GLONASS_FIELDS if system == "R" else KEPLER_FIELDS))
        if not sum(map(abs, values)) < 1e9:
            raise ValueError
        found.setdefault(satellite, {})[epoch] = values


def _zeros_for_blanks(record: str, version: float, indent: int) -> str:
    """A record's first line, with a zero in each blank field of its hour, minute and second."""
    line = record[:23]
    for end in (17, 20, 23) if version >= 3 else (indent + 11, indent + 14, indent + 17):
        if line[end - 3 : end] == "   " and line[end : end + 1] in " .":
            line = f"{line[: end - 1]}0{line[end:]}"
    return line


def _fields(record: str, indent: int, count: int) -> list[float]:
    lines = record.replace("D", "E").replace("d", "E").split("\n")[1:]
    needed, starts = -(-count // 4), range(indent, indent + 4 * _WIDTH, _WIDTH)
    texts = [line[at : at + _WIDTH] for line in lines[:needed] for at in starts][:count]
    if sum(map(len, texts)) < count * _WIDTH:
        # Blanks at the end of a line may be left off, but a number or a record may not be cut.
        ends_early = len(lines) <= needed and len(texts[count - 1]) < _WIDTH
        if ends_early or any(len(text) < _WIDTH and text.strip() for text in texts):
            raise ValueError
    return [float(text) if text.strip() else 0.0 for text in texts]
