"""The header of a RINEX file, and telling files apart by their first lines."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Literal

from workbench.errors import InputError
from workbench.geometry import Array
from workbench.io.rinex.recording import (
    Receiver,
    modern_code,
    receiver_position,
    station_id,
    station_name,
)
from workbench.io.text import fold_name
from workbench.io.unpack import Content
from workbench.timescales import TIME_SYSTEMS

Kind = Literal["observations", "navigation", "sp3", "netcdf", "web page", "other"]
_OWN_TIME = {"G": "GPS", "R": "GLO", "E": "GAL", "C": "BDT", "J": "QZS"}
_LABELS = ("MARKER ", "APPROX POS", "# / TYPES", "SYS / ", "GLONASS SLOT", "TIME OF ")
_RAW = "a receiver's raw data ({}), which must first be converted to RINEX"
_FOREIGN_FORMATS = {
    rb"[^\n]{20}M(ET| {9})[^\n]*RINEX VERSION": "a RINEX file of weather data",
    rb"([^\n]{20}CLOCK| *3\.\d\d +C {9})[^\n]*RINEX VERSION": "a RINEX file of clocks",
    rb"[^\n]*IONEX VERSION": "an IONEX map of vertical TEC, which has no lines of sight",
    rb"[^\n]*ANTEX VERSION": "an ANTEX file of antenna models",
    rb"%=(SNX|BIA|TRO)": "a SINEX file of solutions",
    rb"\*+ *Week +\d+ almanac": "a YUMA almanac",
    rb"([^\n]*\n)?1 \d{5}[A-Z] [^\n]*\n2 \d{5} ": "a list of two-line elements",
    rb"\$G[A-Z]{4},": "an NMEA log, which has no carrier phases",
    rb"\xb5\x62": _RAW.format("u-blox"),
    rb"\xd3[\x00-\x03]": _RAW.format("RTCM 3"),
    rb"\$@": _RAW.format("Septentrio"),
    rb"\xaa\x44[\x12\x13]": _RAW.format("NovAtel"),
    rb"MATLAB \d": "a MATLAB file",
    rb"PAR1": "a Parquet file",
}
_MOBILE_MARKERS = (
    *("SPACEBORNE", "AIRBORNE", "BALLISTIC", "WATER_CRAFT", "GROUND_CRAFT"),
    *("FLOATING_BUOY", "ANIMAL", "HUMAN"),
)


def kind_of(data: bytes) -> Kind:
    """What a file holds, judged by its first bytes after unpacking."""
    first = data[:400].lstrip(b"\r\n").split(b"\n", 1)[0].upper()
    if b"RINEX VERSION" in first[55:]:
        letter = first[20:21]
        if foreign_format(first):
            return "other"
        return (
            "observations" if letter == b"O" else "navigation" if letter in b"NGHLEJC" else "other"
        )
    if re.match(rb"#[A-D ][PV ]\d{4}", first):
        return "sp3"
    if data.startswith((b"\x89HDF", b"CDF\x01", b"CDF\x02")):
        return "netcdf"
    return "web page" if re.match(rb"\s*<(!DOCTYPE|HTML|\?XML)", data[:400].upper()) else "other"


def foreign_format(data: bytes) -> str | None:
    """In words, a format that is met among GNSS files but is not read, if the data are in one."""
    for pattern, words in _FOREIGN_FORMATS.items():
        if re.match(pattern, data[:400], re.DOTALL):
            return words
    return None


@dataclass
class Header:
    """The header records that matter here. RINEX 2 keeps its one list of codes under ""."""

    version: float
    file_type: str
    time_system: str
    default_time_system: str = ""  # that of its constellation, if it has only one
    marker: str = ""
    marker_type: str = ""
    position_m: Array | None = None
    codes: dict[str, list[str]] = field(default_factory=dict)
    scales: dict[tuple[str, str], float] = field(default_factory=dict)
    channels: dict[str, int] = field(default_factory=dict)
    last_epoch: str = ""

    def receiver(self, file_name: str) -> Receiver:
        """Who recorded a file with this header, and where."""
        station, has_id = station_name(self.marker, file_name), station_id(self.marker, file_name)
        return Receiver(station, bool(has_id), fold_name(self.marker), self.position_m)

    def scale(self, system: str, code: str) -> float:
        """The factor by which the file's values of a code are too large."""
        return self.scales.get((system, code)) or self.scales.get((system, ""), 1.0)

    def notes(self, file_name: str) -> list[str]:
        """What a user should know of it."""
        if self.marker_type not in _MOBILE_MARKERS:
            return []
        return [
            f"{file_name}: {station_name(self.marker, file_name)} has the marker type "
            f"{self.marker_type}, so it may move, but angles are worked out for one fixed place; "
            "use only the hours in which it lies still"
        ]

    def update(self, name: str, lines: Iterable[str]) -> None:
        """Take in header records, from the top of the file or from its middle."""
        system, scale = "", 1.0
        for line in lines:
            label, text = _label_and_text(line)
            try:
                if label == "MARKER NAME":
                    self.marker = text.strip()
                elif label == "MARKER TYPE":
                    self.marker_type = text.strip().upper()
                elif label == "APPROX POSITION XYZ":
                    numbers = re.findall(r"-?(?:\d+\.?\d*|\.\d+)", text)
                    if len(numbers) < 3:  # a blank is zero
                        numbers = [text[at : at + 14].strip() or "0" for at in (0, 14, 28)]
                    self.position_m = receiver_position([float(number) for number in numbers])
                elif label in ("# / TYPES OF OBSERV", "SYS / # / OBS TYPES"):
                    if text[:6].strip():
                        system = text[0].strip() if self.version >= 3 else ""
                        self.codes[system] = []
                    self.codes[system] += [
                        modern_code(system, code, self.version) for code in text[6:].split()
                    ]
                elif label == "SYS / SCALE FACTOR":
                    if text[0] != " ":
                        system, scale = text[0], float(int(text[1:6].strip() or 0) or 1)
                    for code in text[10:].split() or [""]:
                        self.scales[system, modern_code(system, code, self.version)] = scale
                elif label == "GLONASS SLOT / FRQ #":
                    for slot, channel in re.findall(r"R([ \d]\d) +(-?\d+)", text):
                        self.channels[f"R{int(slot):02d}"] = int(channel)
                elif label == "TIME OF FIRST OBS" and (named := re.search("[A-Za-z]+", text[40:])):
                    self.time_system = time_system_of(named[0])
                    TIME_SYSTEMS.index(self.time_system)
                elif label == "TIME OF LAST OBS":
                    self.last_epoch = text[:43]
            except (ValueError, KeyError) as error:
                raise InputError(
                    f"{name}: the header record {label!r} cannot be read ({text.strip()!r}); "
                    "mend it, or download the file again"
                ) from error


def time_system_of(word: str) -> str:
    """A time system's name as `TIME_SYSTEMS` spells it."""
    return word.strip()[:3].upper().replace("BDS", "BDT")


def _label_and_text(line: str) -> tuple[str, str]:
    """A header record's two parts, also where its label begins one column early."""
    start = 59 if line[59:].upper().startswith(_LABELS) else 60
    return line[start:].strip().upper(), line[:start].ljust(60)


def read_header(content: Content, whole: bool = True) -> tuple[Header, int]:
    """The header, and the offset of the first byte after it. `whole` demands its last line."""
    end = content.data.find(b"END OF HEADER")
    if end < 0 and whole:
        raise InputError(f"{content.name}: has no END OF HEADER line; download it again")
    text = content.data[: end if end >= 0 else None].lstrip(b"\r\n")
    first, *lines = (_columns(line) for line in text.split(b"\n"))
    version = re.match(r"\s*([234](\.\d*)?)\s", first)
    if not version:
        raise InputError(
            f"{content.name}, line 1: RINEX version {first[:9].strip()!r} is not 2, 3 or 4; "
            "convert the file"
        )
    own_time = _OWN_TIME.get(first[40].upper(), "")
    header = Header(float(version[1]), first[20].upper(), own_time or "GPS", own_time)
    header.update(content.name, lines)
    return header, content.data.find(b"\n", end) + 1 or len(content.data)


def _columns(line: bytes) -> str:
    """A header line with its label at column 60, whether its writer counted bytes or letters."""
    if line.isascii():
        return line.decode().ljust(80)
    text = line.decode("latin-1")
    if text[60:].startswith(("MARKER NAME", "COMMENT")):
        return text
    return line.decode("utf-8", "replace").ljust(80)
