"""Fetch an event's observations and orbits from open archives."""

import ftplib
import logging
import re
import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np
import pooch
import requests

from workbench.errors import InputError
from workbench.io.event import DOWNLOADS, Event
from workbench.io.rinex.header import kind_of
from workbench.io.unpack import unpack
from workbench.timescales import utc_to_gps

# Folder patterns. The file names tried in each are those of `_names`.
ARCHIVES = (
    "https://igs.bkg.bund.de/root_ftp/IGS/obs/{year}/{day}/",
    "https://igs.bkg.bund.de/root_ftp/IGS/BRDC/{year}/{day}/",
    "https://noaa-cors-pds.s3.amazonaws.com/rinex/{year}/{day}/{station}/",
    "ftp://garner.ucsd.edu/pub/rinex/{year}/{day}/",
    "ftp://igs.ensg.ign.fr/pub/igs/data/{year}/{day}/",
)
TIMEOUT_S = 30.0
ATTEMPTS = 3
PAUSE_S = 1.0
_FIRST_MERGED_ORBITS = 2015


@dataclass
class Fetched:
    """The files that are now on disk, and why any others are not."""

    files: list[Path] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)


def fetch(event: Event, progress: bool = False) -> Fetched:
    """Get the days that the event's window touches into `downloads/`, beside the event file.

    Files already there are kept. The event's `archives` replace the usual ones.
    """
    if not event.stations:
        raise InputError(
            f'{event.name}: names no stations to fetch; add stations = ["NTUS", "BAKO"]'
        )
    for code in event.stations:
        if not re.fullmatch(r"[A-Za-z0-9]{4}(\d\d[A-Za-z]{3})?", code):
            raise InputError(f"{event.name}: station {code!r} must look like NTUS or NTUS00SGP")
    for archive in event.archives:
        if not re.fullmatch(
            r"(https?|ftp)://[\w.-]+(:\d{1,5})?(/([^{}]|\{(year|day|station)\})*)?", archive
        ):
            raise InputError(
                f"{event.name}: archive {archive!r} must be an http, https or ftp folder, with "
                "only {year}, {day} and {station} in braces"
            )
    pooch.get_logger().setLevel(logging.WARNING)
    first, last = utc_to_gps(event.window).astype("datetime64[D]")
    result, silent = Fetched(), set[str]()
    for day in np.arange(first, last + 1).tolist():
        for station in (None, *event.stations):
            folder = event.folder / DOWNLOADS / ("observations" if station else "orbits")
            names = _names(station, day)
            urls = _urls(event.archives or ARCHIVES, names, station, day)
            try:
                cached = next((folder / name for name in names if (folder / name).is_file()), None)
                kind = "observations" if station else "navigation"
                result.files.append(cached or _first_good(urls, folder, kind, silent, progress))
            except InputError as error:
                result.failures.append(f"{station or 'Orbits'} for {day}: {error}")
    return result


def _names(station: str | None, day: date) -> list[str]:
    long_day, short_day = f"{day:%Y%j}0000_01D", f"{day:%j}0.{day:%y}"
    if station is None:
        merged = [f"BRDC00{maker}_R_{long_day}_MN.rnx.gz" for maker in ("IGS", "WRD")]
        short = [f"{maker}{short_day}n.{end}" for maker in ("brdc", "auto") for end in ("gz", "Z")]
        return merged * (day.year >= _FIRST_MERGED_ORBITS) + short
    long = [f"{station.upper()}_{source}_{long_day}_30S_MO.crx.gz" for source in "RS"]
    short = [f"{station[:4].lower()}{short_day}{end}" for end in ("d.gz", "d.Z", "o.gz", "o.Z")]
    return long * (len(station) == 9) + short


def _urls(
    archives: Iterable[str], names: list[str], station: str | None, day: date
) -> Iterator[str]:
    for archive in archives:
        folder = archive.format(year=day.year, day=f"{day:%j}", station=(station or "")[:4].lower())
        yield from (f"{folder.rstrip('/')}/{name}" for name in names)


def _first_good(
    urls: Iterable[str], folder: Path, kind: str, silent: set[str], progress: bool
) -> Path:
    """The first address that gives a sound file. A host that never answers joins `silent`."""
    causes: dict[str, str] = {}
    for url in urls:
        host = urlsplit(url).netloc
        causes.setdefault(host, "no answer" if host in silent else "no such file")
        for attempt in range(0 if host in silent else ATTEMPTS):
            time.sleep(attempt * PAUSE_S)
            try:
                return _download(url, folder, kind, progress)
            except InputError as error:
                causes[host] = str(error)
                break
            except ftplib.error_perm:
                break
            except requests.HTTPError as error:
                status = getattr(error.response, "status_code", 500)
                if status != 404:
                    causes[host] = f"HTTP {status}"
                if status < 500 and status != 429:
                    break
            except (requests.exceptions.ChunkedEncodingError, ftplib.Error, EOFError):
                causes[host] = "the transfer broke off"
            except PermissionError as error:
                raise InputError(f"{folder} cannot be written; move the event file") from error
            except OSError as error:
                causes[host] = f"no answer ({type(error).__name__})"
                if attempt == ATTEMPTS - 1:
                    silent.add(host)
    raise InputError("; ".join(f"{host}: {cause}" for host, cause in causes.items()))


def _download(url: str, folder: Path, kind: str, progress: bool) -> Path:
    def checked(url: str, output: str, _: object) -> None:
        """Download to pooch's temporary file, which it keeps only if nothing is raised here."""
        parts = urlsplit(url)
        if parts.scheme == "ftp":
            plain = url.replace(parts.netloc, parts.hostname or "", 1)
            pooch.FTPDownloader(parts.port or 21, timeout=TIMEOUT_S, progressbar=progress)(
                plain, output, None
            )
        else:
            pooch.HTTPDownloader(progressbar=progress, chunk_size=1 << 16, timeout=TIMEOUT_S)(
                url, output, None
            )
        try:
            content = next(unpack(Path(output)))
        except InputError as error:
            raise EOFError from error
        if kind_of(content.data) != kind:
            page = kind_of(content.data) == "web page"
            raise InputError("sent a web page, perhaps a login" if page else "sent no RINEX file")
        if content.notes:
            raise EOFError

    name = url.rsplit("/", 1)[-1]
    return Path(pooch.retrieve(url, None, name, folder, downloader=checked))
