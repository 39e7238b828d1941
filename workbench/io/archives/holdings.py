"""Where in the archives a day's files are."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date
from functools import lru_cache
from urllib.parse import urlsplit

from workbench.errors import InputError
from workbench.io.archives.listing import Listings
from workbench.io.archives.names import Name, guesses, parse_names
from workbench.io.archives.transfer import Client, Failed

# Folder patterns, as chosen among equal files: the open ones first, and HTTP before FTP.
ARCHIVES: tuple[str, ...] = (
    "http://garner.ucsd.edu/pub/rinex/{year}/{day}/",
    "https://igs.bkg.bund.de/root_ftp/IGS/obs/{year}/{day}/",
    "https://igs.bkg.bund.de/root_ftp/IGS/BRDC/{year}/{day}/",
    "https://noaa-cors-pds.s3.amazonaws.com/rinex/{year}/{day}/{station}/",
    "https://geonet-open-data.s3-ap-southeast-2.amazonaws.com/gnss/rinex/{year}/{day}/",
    "https://epncb.oma.be/pub/RINEX/{year}/{day}/",
    "https://igs.bkg.bund.de/root_ftp/EUREF/obs/{year}/{day}/",
    "https://ga-gnss-data-rinex-v1.s3.amazonaws.com/public/daily/{year}/{day}/",
    "https://gps.csn.uchile.cl/data/{year}/{day}/",
    "https://webring.gm.ingv.it:44324/rinex/RING/{year}/{day}/",
    "https://www.gein.noa.gr/services/GPSData/{year}/{day}/",
    "https://data.earthscope.org/archive/gnss/rinex/obs/{year}/{day}/",
    "https://data.earthscope.org/archive/gnss/rinex3/obs/{year}/{day}/",
    "https://cddis.nasa.gov/archive/gnss/data/daily/{year}/{day}/{yy}d/",
    "ftp://igs.ign.fr/pub/igs/data/{year}/{day}/",
    "ftp://ftp.sonel.org/gps/data/{year}/{day}/",
)
_PATTERN = re.compile(
    r"(https?|ftp)://[\w.-]+(:\d{1,5})?(/([^{}\r\n]|\{(year|yy|day|hour|station)\})*)?"
)
_parsed = lru_cache(maxsize=256)(parse_names)


@dataclass(frozen=True)
class Day:
    """A day in GPS time, and the hours of it that an event's window touches."""

    date: date
    hours: tuple[int, ...]


@dataclass
class Holdings:
    """Some archives. Causes of failure are collected by host, in the `causes` that a call gives."""

    archives: Sequence[str]
    client: Client = field(default_factory=Client)

    def __post_init__(self) -> None:
        for number, archive in enumerate(self.archives, start=1):
            if not _PATTERN.fullmatch(archive):  # it is not quoted, since it may hold a password
                raise InputError(
                    f"archive {number} must be an http, https or ftp folder with no login in it, "
                    "and only {year}, {yy}, {day}, {hour} and {station} in braces"
                )
        self.archives = sorted(self.archives, key=lambda archive: archive.startswith("ftp"))
        self._listings = Listings(self.client)

    def files(
        self, station: str | None, day: Day, causes: dict[str, str]
    ) -> list[tuple[str, Name]]:
        """Addresses that may hold a station's day, or for None the orbits, the best file first.

        Among equals, listed ones come before guesses, and then the archives keep their order.
        """
        listed, guessed = [], []
        for archive in self.archives:
            for folder in _folders(archive, day, station):
                names = self._names(archive, folder, causes)
                if names is None:
                    own = guesses(station, day.date, day.hours)
                    guessed += [(folder + name.text, name) for name in own]
                for name in _parsed(names or frozenset()):
                    if name.is_of(station, day.date) and name.hour in (None, *day.hours):
                        listed.append((folder + name.text, name))
        return sorted(listed + guessed, key=lambda file: (-len(file[1].orbits), file[1].rank[0]))

    def stations(self, archive: str, day: Day, causes: dict[str, str]) -> set[str] | None:
        """The four-character stations that an archive lists for a day; None if it lists nothing."""
        above, by_station, _ = archive.partition("{station}")
        found: set[str] = set()
        for folder in _folders(above, day, None):
            names = self._names(archive, folder, causes)
            if names is None:
                return None
            if by_station:
                found |= {name.upper() for name in names if len(name) == 4}
            found |= {
                name.station[:4]
                for name in _parsed(names)
                if name.is_of(name.station, day.date) and name.hour in (None, *day.hours)
            }
        return found

    def holds(self, station: str, day: Day) -> bool:
        """Whether any address of `files` is there. This asks for each, and downloads none."""
        for url, _ in self.files(station, day, {}):
            with suppress(Failed):
                self.client.require(url)
                return True
        return False

    def _names(self, archive: str, folder: str, causes: dict[str, str]) -> frozenset[str] | None:
        host = urlsplit(folder).netloc
        causes.setdefault(host, "no such file")
        try:
            names = self._listings.names(folder)
            return frozenset() if names is None and self._is_missing(archive, folder) else names
        except Failed as error:
            causes[host] = str(error)
            return frozenset()

    def _is_missing(self, archive: str, folder: str) -> bool:
        """Whether the listing of a folder above shows that this one does not exist."""
        top = archive.partition("{")[0].rpartition("/")[0] + "/"
        while len(folder) > len(top):
            parent, _, own = folder.rstrip("/").rpartition("/")
            folder = parent + "/"
            names = self._listings.names(folder)
            # A page with no year, day or station among its links is no listing, but a welcome.
            if names and any(re.fullmatch(r"\d{2,4}|\d\d[a-z]|[a-z\d]{4}", name) for name in names):
                return own not in names
        return False


def _folders(archive: str, day: Day, station: str | None) -> list[str]:
    if station is None:  # an archive with a folder for each station keeps its orbits above them
        archive = archive.partition("{station}")[0]
    values = {
        "year": day.date.year,
        "yy": f"{day.date:%y}",
        "day": f"{day.date:%j}",
        "station": (station or "")[:4].lower(),
    }
    folders = (archive.format(hour=f"{hour:02}", **values).rstrip("/") + "/" for hour in day.hours)
    return list(dict.fromkeys(folders))
