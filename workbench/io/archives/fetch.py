"""Fetch an event's observations and orbits, choosing its stations if it names none."""

import re
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np
from tqdm import tqdm

from workbench.errors import InputError
from workbench.geometry import distance_km, ecef_to_geodetic
from workbench.io.archives import holdings
from workbench.io.archives.holdings import Day, Holdings
from workbench.io.archives.names import FIRST_LONG_NAMES, Name, parse_names
from workbench.io.archives.stations import Station, load_choice, save_choice, spread, stations_near
from workbench.io.archives.transfer import Absent, BrokenOff, Failed, how_to_log_in
from workbench.io.atomic import atomic_path
from workbench.io.event import DOWNLOADS, Event
from workbench.io.rinex.header import kind_of, read_header
from workbench.io.unpack import unpack
from workbench.settings import SeriesSettings
from workbench.timescales import utc_to_gps

_AT_ONCE = 4
_PROBES_PER_STATION = 3  # where nothing is listed, so many are asked after for each one wanted
_NAMESAKE_KM = 50.0


_ENOUGH_STATIONS = 3


@dataclass
class Fetched:
    """The files that are now on disk, why any others are not, and the stations that were chosen.

    `notes` tell of what is no failure, but would give more data if it were mended.
    """

    files: list[Path] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)
    stations: list[Station] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def fetch(event: Event, progress: bool = False, dry_run: bool = False) -> Fetched:
    """Get the days that the event's window touches into `downloads/`, beside the event file.

    Without `stations`, they are chosen around the epicenter, and the choice is recorded. Files
    already there are kept. The event's `archives` replace the usual ones. A `dry_run` only chooses.
    """
    if not event.stations and not event.epicenter:
        raise InputError(
            f'{event.name}: names no stations to fetch; add stations = ["NTUS", "BAKO"], or an '
            "epicenter to choose them around"
        )
    archives, days = Holdings(event.archives or holdings.ARCHIVES), _days(event)
    result, failed = Fetched(), list[str]()
    if not event.stations:
        result.stations = load_choice(event, archives.archives)
        if not result.stations:
            result.stations = _choose(event, archives)
            failed = sorted(archives.client.troubles.keys() - archives.client.locked)
        _appraise_choice(event, result, {host: archives.client.troubles[host] for host in failed})
    places = {station.name: station for station in result.stations}
    codes = list(dict.fromkeys(event.stations or places))
    for code in codes:
        if not re.fullmatch(r"[A-Za-z0-9]{4}(\d\d[A-Za-z]{3})?", code):
            raise InputError(f"{event.name}: station {code!r} must look like NTUS or NTUS00SGP")
    if dry_run:
        result.notes += _accounts(archives)
        return result
    if result.stations:
        save_choice(event, archives.archives, result.stations, failed)

    def get(job: tuple[str | None, Day]) -> Fetched:
        return _get(event, archives, *job, places.get(job[0] or ""))

    jobs = [(code, day) for day in days for code in (None, *codes)]
    pool = ThreadPoolExecutor(_AT_ONCE)
    try:
        for part in tqdm(pool.map(get, jobs), "Fetching", len(jobs), disable=not progress):
            result.files += part.files
            result.failures += part.failures
            result.notes += part.notes
    finally:
        pool.shutdown(cancel_futures=True)
    result.notes += _accounts(archives)
    return result


def _accounts(archives: Holdings) -> list[str]:
    """One note for each host that wants an account."""
    return [
        f"{host} needs an account, and was left out; {how_to_log_in(host)}"
        for host in sorted(archives.client.locked)
    ]


def _appraise_choice(event: Event, result: Fetched, troubles: dict[str, str]) -> None:
    """Tell of few stations, and of hosts that failed: a failure, if stations are wanting."""
    count, wanted = len(result.stations), event.settings.fetch
    told = result.failures if count < wanted.max_stations else result.notes
    for host, cause in troubles.items():
        told.append(
            f"The stations of {host}, which failed while they were chosen ({cause}). The next "
            "run chooses anew"
        )
    if count < min(_ENOUGH_STATIONS, wanted.max_stations):
        result.notes.append(
            f"Only {count} station{'s' if count > 1 else ''} can be had within "
            f"{wanted.station_radius_km:.0f} km, so a source will be ill fixed; raise "
            "station_radius_km under [fetch] in the event file"
        )


def _days(event: Event) -> list[Day]:
    first, last = utc_to_gps(event.window).astype("datetime64[h]")
    hours = np.arange(first, last + 1).tolist()
    dates = dict.fromkeys(hour.date() for hour in hours)
    return [Day(date, tuple(h.hour for h in hours if h.date() == date)) for date in dates]


def _choose(event: Event, archives: Holdings) -> list[Station]:
    """Stations around the epicenter that the archives hold for the day of the earthquake."""
    origin = utc_to_gps(event.origin_time).astype("datetime64[h]").item()
    day, wanted = Day(origin.date(), (origin.hour,)), event.settings.fetch
    near = stations_near(event, archives.client)
    causes: dict[str, str] = {}
    with ThreadPoolExecutor(_AT_ONCE) as pool:
        listings = list(
            pool.map(partial(archives.stations, day=day, causes=causes), archives.archives)
        )
    listed = set().union(*(names for names in listings if names))
    # What an earlier run got is held, whatever the archives say today.
    listed |= {
        name.station[:4]
        for name in _on_disk(event, "observations")
        if name.is_of(name.station, day.date)
    }
    held = [station for station in near if station.name in listed]
    if len(held) < wanted.max_stations and None in listings:
        others = [station for station in near if station.name not in listed]
        held += spread(
            others[: _PROBES_PER_STATION * wanted.max_stations],
            wanted.max_stations - len(held),
            lambda station: archives.holds(station.name, day),
        )
    if not held:
        causes |= archives.client.troubles
        mends = "".join(f". {note}" for note in _accounts(archives))
        raise InputError(
            f"{event.name}: of the {len(near)} stations within {wanted.station_radius_km:.0f} km, "
            f"the archives hold none for {day.date} ({_spelled(causes)}); raise station_radius_km "
            f"under [fetch], or name other `archives`{mends}"
        )
    return spread(held, wanted.max_stations, lambda _: True)


def _on_disk(event: Event, kind: str) -> list[Name]:
    return parse_names(path.name for path in (event.folder / DOWNLOADS / kind).glob("*"))


def _get(
    event: Event, archives: Holdings, code: str | None, day: Day, place: Station | None
) -> Fetched:
    """One station's day, or for None the day's orbits."""
    kind, systems = "observations" if code else "orbits", event.settings.series.systems
    folder, causes = event.folder / DOWNLOADS / kind, dict[str, str]()
    have = [
        n for n in _on_disk(event, kind) if n.is_of(code, day.date) and n.hour in (None, *day.hours)
    ]
    lacking = partial(_lacking, code=code, day=day, systems=systems)
    # Older days have no orbits of most systems, so their lack sends no second run to the archives.
    needed = systems if day.date.year >= FIRST_LONG_NAMES else _first_system(systems)
    for url, name in archives.files(code, day, causes) if lacking(have, systems=needed) else ():
        if lacking([*have, name]) == lacking(have):
            continue
        try:
            with atomic_path(folder / name.text) as temporary:
                archives.client.download(url, temporary, partial(_check, name=name, place=place))
            have.append(name)
        except Absent as error:
            if causes[urlsplit(url).netloc] == "no such file":
                causes[urlsplit(url).netloc] = str(error)
        except Failed as error:
            causes[urlsplit(url).netloc] = str(error)
        if not lacking(have):
            break
    result, wanting = Fetched([folder / name.text for name in have]), lacking(have)
    if lacking(have, systems=_first_system(systems)):
        part = f", {', '.join(sorted(wanting))}" if have else ""
        result.failures.append(f"{code or 'Orbits'} for {day.date}{part}: {_spelled(causes)}")
    elif wanting and (needed == systems or systems != SeriesSettings.systems):
        result.notes.append(
            f"No archive gave orbits of {', '.join(sorted(wanting))} for {day.date}, so those "
            "satellites will be skipped; list a mixed navigation or SP3 file under `orbits`"
        )
    return result


def _first_system(systems: str) -> str:
    """The system without whose orbits a fetch has failed."""
    return "G" if "G" in systems else systems[0]


def _lacking(have: Iterable[Name], code: str | None, day: Day, systems: str) -> set[str]:
    """The hours of a station's day, or the systems' orbits, that some files leave wanting."""
    if code is None:
        return {f"system {one}" for one in set(systems).difference(*(n.orbits for n in have))}
    hours = {name.hour for name in have}
    return (
        set() if None in hours else {f"hour {hour:02}" for hour in day.hours if hour not in hours}
    )


def _check(path: Path, name: Name, place: Station | None) -> None:
    """Refuse a file that is cut, is no RINEX of its kind, or is of another station of that name."""
    try:
        for content in unpack(path, in_pieces=True):
            kind = kind_of(content.data)
            if kind == ("navigation" if name.orbits else "observations"):
                position_m = read_header(content)[0].position_m
                break
        else:
            raise Failed(
                "sent a web page, perhaps a login" if kind == "web page" else "sent no RINEX file"
            )
    except InputError as error:
        raise BrokenOff("sent a damaged file") from error
    if content.notes:
        raise BrokenOff("the transfer broke off")
    if place and position_m is not None:
        latitude, longitude, _ = ecef_to_geodetic(position_m)
        if distance_km(latitude, longitude, place.latitude, place.longitude) > _NAMESAKE_KM:
            raise Failed("has another station of that name")


def _spelled(causes: dict[str, str]) -> str:
    return "; ".join(f"{host}: {cause}" for host, cause in causes.items())
