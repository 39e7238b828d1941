"""Text, numbers and dates as people save or type them."""

import re
import unicodedata
from datetime import UTC, date, datetime, timedelta

import numpy as np
from dateutil import parser as date_parser

from workbench.errors import InputError

# A time as a user may give it. A pandas `Timestamp` is a `datetime`.
TimeLike = np.datetime64 | datetime | str

_LOOKALIKES = str.maketrans(
    {"\u2212": "-", "\u2013": "-", "\xa0": " ", "\u202f": " ", "\u200b": None, "\ufeff": None}
)
_NUMERIC_DATE = re.compile(r"(\d{1,2})([/.-])(\d{1,2})\2(\d{4}|\d\d)\b")
_CLOCK = re.compile(r"\d{1,2}:\d\d(:\d\d(\.\d+)?)?( ?[AP]M)?( ?(UTC?|Z))?", re.IGNORECASE)
_SYSTEM_NAMES = {
    "": "G",
    "PRN": "G",
    "GPS": "G",
    "GLONASS": "R",
    "GLO": "R",
    "GALILEO": "E",
    "GAL": "E",
    "BEIDOU": "C",
    "BDS": "C",
    "QZSS": "J",
}


def _encoding(data: bytes) -> str:
    head = data[:400]
    if head.startswith((b"\xff\xfe\0\0", b"\0\0\xfe\xff")):
        return "utf-32"
    if head.startswith((b"\xff\xfe", b"\xfe\xff")):
        return "utf-16"
    if head.count(0) > len(head) // 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"


def code_page_notes(name: str, data: bytes) -> list[str]:
    """A note if the text's encoding has to be guessed. Numbers are the same in every code page."""
    note = (
        f"{name}: is not Unicode, so it was read as Windows-1252; if names look wrong, "
        "save it as UTF-8"
    )
    return [note] if _encoding(data) == "cp1252" else []


def decode(data: bytes) -> str:
    """Text from UTF-8, UTF-16 or UTF-32, or else Windows-1252; minus signs made plain."""
    encoding = _encoding(data)
    text = data.decode(encoding, "replace").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    return text if text.isascii() else text.translate(_LOOKALIKES)


def parse_number(text: str) -> float:
    """A finite number, with a decimal point or a decimal comma.

    >>> parse_number("-4,72")
    -4.72
    """
    try:
        value = float(text.replace(",", ".").removesuffix("°"))
    except ValueError:
        value = np.nan
    if not np.isfinite(value) or "_" in text:
        raise ValueError(f"{text!r} is not a number; write it as 1234.5")
    return value


def parse_satellite(text: str) -> str:
    """A satellite as `G05`. A bare number is a GPS satellite.

    >>> parse_satellite("prn 3"), parse_satellite("e11")
    ('G03', 'E11')
    """
    match = re.fullmatch(r"([A-Z]*)[ -]*0*(\d\d?)([.,]0*)?", text.upper())
    system = _SYSTEM_NAMES.get(match[1], match[1]) if match else ""
    if not match or len(system) != 1:
        raise ValueError(f"{text!r} is not a satellite; write it as G05")
    return f"{system}{int(match[2]):02d}"


def fold_name(text: str) -> str:
    """A name in capitals and in one Unicode form: macOS writes an accent apart from its letter."""
    return unicodedata.normalize("NFC", unicodedata.normalize("NFKC", text).upper())


def parse_station(text: str) -> str:
    """A station in capitals, with the leading zeros that a spreadsheet took from `0214`."""
    return text.zfill(4) if text.isdigit() else fold_name(text)


def parse_time(text: str, near: np.datetime64 | None = None) -> np.datetime64:
    """UTC from a date and time; one with no zone is UTC.

    `near` settles whether day or month comes first, and dates a bare time of day.

    >>> str(parse_time("11.03.2011 14:46:24 +09:00"))[:19]
    '2011-03-11T05:46:24'
    """
    text = re.sub(r"(:\d\d),(\d)", r"\1.\2", text.strip())
    mend = "write it as 2011-03-11T05:46:24Z"
    if not re.search(r"\d:\d\d|T\d{4}", text):
        raise ValueError(f"{text!r} has no time of day; {mend}")
    try:
        readings = [datetime.fromisoformat(text)]
    except ValueError:
        readings = _readings(text, near)
    times = {
        np.datetime64(time.astimezone(UTC).replace(tzinfo=None) if time.tzinfo else time, "ns")
        for time in readings
        if 1980 <= time.year < 2200
    }
    if len(times) > 1 and near is not None:
        times = {time for time in times if abs(time - near) < np.timedelta64(2, "D")} or times
    if len(times) > 1:
        raise ValueError(
            f"{text!r} is ambiguous: either the day or the month may come first; {mend}"
        )
    if not times:
        raise ValueError(f"{text!r} is not a date and time in a known zone; {mend}")
    return times.pop()


def utc_time(time: TimeLike, name: str) -> np.datetime64:
    """Any `TimeLike` in UTC; one with no zone is UTC. `name` names it in an error.

    >>> str(utc_time(datetime.fromisoformat("2011-03-11T14:46+09:00"), "origin_time"))[:16]
    '2011-03-11T05:46'
    """
    if isinstance(time, np.ndarray) and time.ndim == 0:
        time = time[()]
    if isinstance(time, np.datetime64) and not np.isnat(time):
        return time
    try:
        return parse_time(time.isoformat() if isinstance(time, date) else str(time))
    except ValueError as error:
        raise InputError(f"{name}: {error}") from error


def _readings(text: str, near: np.datetime64 | None) -> list[datetime]:
    def zone(name: str | None, offset: int | None) -> int | None:
        # A name such as CST means several zones, and dateutil reads UTC+9 as nine hours west.
        if offset is None and name not in (None, "UT"):
            raise ValueError(name)
        return offset

    text = re.sub(r"(UTC?|GMT) ?(?=[+-]\d)", "", text, flags=re.IGNORECASE)
    try:
        if near is not None and _CLOCK.fullmatch(text):
            middle = near.astype("datetime64[us]").item()
            time = date_parser.parse(text, default=datetime(*middle.timetuple()[:3]), ignoretz=True)
            return [time + timedelta(days=round((middle - time) / timedelta(days=1)))]
        numeric = _NUMERIC_DATE.match(text)
        orders = (False,) if not numeric else (True,) if numeric[2] == "." else (False, True)
        # Two different defaults agree only if the text gives the whole date.
        readings = [
            [
                date_parser.parse(text, default=datetime(*day), dayfirst=order, tzinfos=zone)
                for day in ((2000, 1, 1), (2004, 3, 2))
            ]
            for order in orders
        ]
    except (ValueError, OverflowError):
        return []
    return [first for first, second in readings if first == second]
