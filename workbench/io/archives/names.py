"""The names of RINEX files. Only a name that matches here, whole, is ever written to disk."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date

_PACKING = r"(\.(gz|z|bz2|zip))?"
_SHORT = re.compile(rf"([a-z\d]{{4}})(\d{{3}})([0a-x])\.(\d\d)([odngp]){_PACKING}", re.I | re.A)
_LONG = re.compile(
    r"([a-z\d]{4}\d\d[a-z]{3})_[rsu]_\d\d(\d\d)(\d{3})(\d\d)00_01([dh])_"
    rf"(?:(\d\d)s_[a-z]o|([mgrecj])n)\.(crx|rnx){_PACKING}",
    re.I | re.A,
)
_MERGED = ("BRDC", "BRDM", "BRD4", "AUTO")
# The systems whose orbits a file holds, by its letter.
_SYSTEMS = {"o": "", "d": "", "p": "GRECJ", "n": "G", "g": "R"}
FIRST_LONG_NAMES = 2015


@dataclass(frozen=True)
class Name:
    """What a name says. `hour` is None for a whole day, and a lower `rank` is a better file.

    `orbits` has the letters of the systems whose orbits it holds, and is empty for observations.
    """

    text: str
    station: str
    day: str
    hour: int | None
    orbits: str
    rank: tuple[int, bool, str]

    def is_of(self, station: str | None, day: date) -> bool:
        """Whether it holds a station's observations of a day, or for None its merged orbits."""
        if self.day != f"{day:%y%j}" or (station is None) != bool(self.orbits):
            return False
        if station is None:
            return self.station[:4] in _MERGED and self.hour is None
        return self.station.startswith(station.upper()[: len(self.station)])


def parse_names(texts: Iterable[str]) -> list[Name]:
    """Those that are names of daily or hourly files, the best first.

    >>> [name.station for name in parse_names(["ntus1560.00d.Z", "../ntus1560.00d.Z", "index"])]
    ['NTUS']
    """
    names = []
    for text in texts:
        if found := _SHORT.fullmatch(text):
            station, day, session, year, letter = (part.lower() for part in found.groups()[:5])
            hour = None if session == "0" else ord(session) - ord("a")
            names.append(
                Name(
                    text,
                    station.upper(),
                    year + day,
                    hour,
                    _SYSTEMS[letter],
                    (3, letter == "o", text),
                )
            )
        elif found := _LONG.fullmatch(text):
            station, year, day, start, span, interval, system, form = (
                part.lower() for part in found.groups("")[:8]
            )
            hour = None if span == "d" else int(start)
            # 15 s shows an onset best. Faster files are many times as large.
            rank = {"15": 0, "30": 1, "": 1}.get(interval, 4), form == "rnx", text
            orbits = _SYSTEMS["p"] if system == "m" else system.upper()
            names.append(Name(text, station.upper(), year + day, hour, orbits, rank))
    return sorted(names, key=lambda name: name.rank)


def guesses(station: str | None, day: date, hours: Iterable[int]) -> list[Name]:
    """The usual names, for a folder that has no listing. A long name needs all nine characters."""
    long_day, short_day = f"{day:%Y%j}", f"{day:%j}0.{day:%y}"
    if station is None:
        makers = ("BRDC00IGS_R", "BRDC00IGN_R", "BRDC00WRD_R", "BRDC00WRD_S", "BRDM00DLR_S")
        texts = [f"{name}{short_day}n.{end}" for name in ("brdc", "auto") for end in ("gz", "Z")]
        texts += [f"brdc{short_day}g.{end}" for end in ("gz", "Z")]
        if day.year >= FIRST_LONG_NAMES:
            texts += [f"{maker}_{long_day}0000_01D_MN.rnx.gz" for maker in makers]
        return parse_names(texts)
    code = station[:4].lower()
    texts = [f"{code}{short_day}{end}" for end in ("d.gz", "d.Z", "o.gz", "o.Z")]
    for hour in hours:
        texts += [f"{code}{day:%j}{chr(ord('a') + hour)}.{day:%y}{end}" for end in ("d.gz", "d.Z")]
        texts.append(f"{station.upper()}_R_{long_day}{hour:02}00_01H_30S_MO.crx.gz")
    texts += [
        f"{station.upper()}_{source}_{long_day}0000_01D_{interval}S_MO.{form}.gz"
        for source, form in (("R", "crx"), ("S", "crx"), ("R", "rnx"))
        for interval in (15, 30)
    ]
    return parse_names(texts)
