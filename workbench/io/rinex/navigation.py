"""RINEX 2, 3 and 4 broadcast navigation files."""

import re
from dataclasses import dataclass, field
from datetime import datetime, timedelta

import numpy as np

from workbench.geometry import Array
from workbench.io.rinex.header import read_header
from workbench.io.unpack import Content
from workbench.timescales import gps_seconds, to_utc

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
# The modernised messages have other fields, and always come beside one of these.
_CLASSIC_MESSAGES = ("LNAV", "INAV", "FNAV", "D1", "D2", "FDMA")
_WIDTH = 19
_RECORD_START = re.compile(r"([A-Z]?)([ \d]?\d) +(\d{1,4})((?: +\d\d?){4}) +(\d\d?|(?=\.))")


@dataclass
class Broadcast:
    """Orbit records by satellite, as rows of GPS seconds followed by the record's fields."""

    records: dict[str, Array] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


def read_navigation(content: Content, systems: str = "GRECJ") -> Broadcast:
    """The orbit records of a file. Of two for one satellite and time, the first is kept."""
    header, start = read_header(content)
    text = content.data[start:].decode("latin-1").replace("\r", "")
    default_system = _RINEX2_SYSTEMS.get(header.file_type, header.file_type)
    found: dict[str, dict[datetime, list[float]]] = {}
    damaged = 0
    classic = True
    # A record runs from one line that is not indented to the next.
    for record in re.split(r"\n(?=\S| \S)", text):
        if record.startswith(">"):
            words = record.split("\n", 1)[0].split()
            classic = words[1:2] == ["EPH"] and words[-1] in _CLASSIC_MESSAGES
            continue
        if not classic or not record.strip():
            continue
        record = record.strip("\n")
        # RINEX 2.12 gave QZSS the system's letter, and with it the indent of RINEX 3.
        indent = 4 if header.version >= 3 or record[0].isalpha() else 3
        match = _RECORD_START.match(_zeros_for_blanks(record, header.version, indent))
        system = (match[1] or default_system) if match else ""
        if match and system not in systems:
            continue
        try:
            if not match:
                raise ValueError
            satellite, year = f"{system}{int(match[2]):02d}", int(match[3])
            year += 0 if year > 100 else 2000 if year < 80 else 1900
            month, day, hour, minute = map(int, match[4].split())
            clock = timedelta(hours=hour, minutes=minute, seconds=int(match[5] or 0))
            if hour > 24 or minute > 60 or int(match[5] or 0) > 60:
                raise ValueError
            epoch = datetime(year, month, day) + clock
            if epoch not in found.get(satellite, ()):
                count = len(GLONASS_FIELDS if system == "R" else KEPLER_FIELDS)
                values = _fields(record, indent, count)
                if not (1980 <= year < 2200 and np.abs(values).max() < 1e9):
                    raise ValueError
                found.setdefault(satellite, {})[epoch] = values
        except (ValueError, IndexError, OverflowError):
            damaged += 1
    broadcast = Broadcast(notes=list(content.notes))
    for satellite, records in found.items():
        time = to_utc(np.array(list(records), "datetime64[ns]"), _TIME_SYSTEMS[satellite[0]])
        broadcast.records[satellite] = np.column_stack([gps_seconds(time), list(records.values())])
    if damaged:
        broadcast.notes.append(f"{content.name}: skipped {damaged} damaged or truncated records")
    return broadcast


def _zeros_for_blanks(record: str, version: float, indent: int) -> str:
    """A record's first line, with a zero in each blank field of its hour, minute and second."""
    line = record[:23]
    for end in (17, 20, 23) if version >= 3 else (indent + 11, indent + 14, indent + 17):
        if line[end - 3 : end] == "   " and line[end : end + 1] in " .":
            line = f"{line[: end - 1]}0{line[end:]}"
    return line


def _fields(record: str, indent: int, count: int) -> list[float]:
    lines = record.replace("D", "E").replace("d", "E").split("\n")[1:]
    values = []
    for index in range(count):
        first = indent + _WIDTH * (index % 4)
        text = lines[index // 4][first : first + _WIDTH]
        # Blanks at the end of a line may be left off, but a number or a record may not be cut.
        if len(text) < _WIDTH and (text.strip() or index // 4 == len(lines) - 1):
            raise ValueError
        values.append(float(text) if text.strip() else 0.0)
    return values
