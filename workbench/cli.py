"""The `workbench` command. Imports wait inside each command, so that --help answers at once."""

import argparse
import gc
import io
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from workbench.errors import InputError
from workbench.io.paths import find_files, user_path
from workbench.settings import METHODS


def _tell(notes: Iterable[str]) -> None:
    for note in notes:
        print(note, file=sys.stderr)


@contextmanager
def _lasting() -> Iterator[None]:
    """A block whose objects Python will never search for garbage. That took a tenth of a run."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def _figures(arguments: argparse.Namespace) -> None:
    from workbench.plots.paper import write_figures

    print(*write_figures(arguments.out), sep="\n")


def _locate(arguments: argparse.Namespace) -> None:
    with _lasting():
        from workbench.io.solutions import as_json
        from workbench.pipeline.reading import open_event
        from workbench.pipeline.run import locate_event

        if arguments.out:
            from workbench.io.folder import check_writable
            from workbench.results.saving import save_result

            check_writable(arguments.out)

    result = locate_event(open_event(arguments.event), arguments.method, progress=True)
    _tell(result.notes)
    if arguments.out:
        names = ", ".join(path.name for path in save_result(result, arguments.out))
        _tell([f"Wrote {names} in {arguments.out}"])
    print(as_json(result.solutions, result.header()) if arguments.json else result)


def _inputs(arguments: argparse.Namespace) -> tuple[list[Path], list[Path], dict[str, Any]]:
    """The observations, the orbits and the options that `tec` and `scan` share."""
    from workbench.io.event import read_place

    # Windows leaves globs to the program.
    observations, orbits = (
        [path for name in names for path in find_files(Path(), name) or [user_path(name)]]
        for names in (arguments.observations, arguments.orbits)
    )
    positions = {
        name: read_place({"latitude": latitude, "longitude": longitude}, f"--position {name}")
        for name, latitude, longitude in arguments.position
    }
    return observations, orbits, {"systems": arguments.systems.upper(), "positions": positions}


def _scan(arguments: argparse.Namespace) -> None:
    from workbench.io.folder import check_writable
    from workbench.results.scan_files import save_scan, scan_json
    from workbench.scanning.run import scan

    if arguments.out:
        check_writable(arguments.out)
    observations, orbits, options = _inputs(arguments)
    found = scan(observations, orbits, **options, progress=True)
    _tell(found.notes)
    print(scan_json(found) if arguments.json else found)
    if arguments.out:
        names = ", ".join(path.name for path in save_scan(found, arguments.out))
        _tell([f"Wrote {names} in {arguments.out}"])


def _tec(arguments: argparse.Namespace) -> None:
    from workbench.datasets import notes
    from workbench.gnss.series import read_series
    from workbench.io.tables.series import check_series_name, save_series

    check_series_name(arguments.out)
    observations, orbits, options = _inputs(arguments)
    if arguments.out.resolve() in {path.resolve() for path in observations + orbits}:
        raise InputError(f"{arguments.out}: is one of the inputs; choose another name for --out")
    series = read_series(observations, orbits, **options, progress=True)
    save_series(series, arguments.out)
    _tell(notes(series))
    print(
        f"Wrote {series.sizes['line']:,} lines of sight at {series.sizes['time']:,} epochs "
        f"to {arguments.out}"
    )


def _new(arguments: argparse.Namespace) -> None:
    from workbench.io.archives.catalogue import new_event

    event = new_event(arguments.quake, arguments.out, arguments.id, arguments.service)
    print(f"Wrote {event.file} for {event.name}; next, run `workbench fetch {event.file}`")


def _fetch(arguments: argparse.Namespace) -> None:
    from workbench.io.archives.fetch import fetch
    from workbench.io.event import read_event

    if not user_path(arguments.event).is_file():
        raise InputError(f"{arguments.event}: no such event file; `workbench new` writes one")
    event = read_event(arguments.event)
    fetched = fetch(event, progress=sys.stderr.isatty(), dry_run=arguments.dry_run)
    if arguments.dry_run:
        for station in fetched.stations:
            place = f"{station.latitude:9.4f} {station.longitude:9.4f}"
            print(f"{station.name} {place} {station.distance_km:5.0f} km")
        for name in event.stations:
            print(name)
    elif fetched.stations:
        _tell([f"Chose {len(fetched.stations)} stations, which {event.choice_file.name} records"])
    _tell(fetched.notes)
    for path in fetched.files:
        print(path)
    if fetched.failures:
        raise InputError(
            f"{arguments.event}: got {len(fetched.files)} files and missed these; download them by "
            "hand and list them in the event file, or go on without them:\n  "
            + "\n  ".join(fetched.failures)
        )


def _init(arguments: argparse.Namespace) -> None:
    from workbench.io.atomic import atomic_path
    from workbench.io.bundled import bundled

    course = (path for path in bundled("notebooks").iterdir() if path.suffix in (".ipynb", ".md"))
    copies = {path: Path(path.name) for path in course}
    copies |= {
        path: "examples" / path.relative_to(bundled("data"))
        for path in bundled("data").glob("*/*.*")
        if path.suffix in (".toml", ".csv", ".txt")
    }
    for source, name in sorted(copies.items(), key=lambda copy: copy[1]):
        target = arguments.folder / name
        if target.exists() or target.is_symlink():
            print(f"kept  {target}")
            continue
        with atomic_path(target) as temporary:
            temporary.write_bytes(source.read_bytes())
        print(f"wrote {target}")


def _add_inputs(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("observations", nargs="+", metavar="OBS", help="RINEX files or TEC tables")
    parser.add_argument(
        "--orbits",
        nargs="+",
        action="extend",
        default=[],
        metavar="FILE",
        help="navigation or SP3 files",
    )
    parser.add_argument(
        "--systems", default="GRECJ", metavar="LETTERS", help="constellations; default: GRECJ"
    )
    parser.add_argument(
        "--position",
        nargs=3,
        action="append",
        default=[],
        metavar=("STATION", "LATITUDE", "LONGITUDE"),
        help="where a station stands, in degrees; it overrides the files, and may be repeated",
    )


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="workbench",
        description="Locate the source of an earthquake's ionospheric disturbance from GNSS TEC.",
    )
    commands = parser.add_subparsers(
        title="commands", dest="command", required=True, metavar="COMMAND"
    )

    def command(run: object, name: str, purpose: str) -> argparse.ArgumentParser:
        own = commands.add_parser(name, help=purpose, description=purpose)
        own.set_defaults(run=run)
        return own

    figures = command(_figures, "figures", "write the paper's figures and tables")
    figures.add_argument(
        "--out", type=user_path, default=Path("figures"), metavar="DIR", help="default: figures"
    )
    locate = command(_locate, "locate", "find an event's source, or say that there is none")
    locate.add_argument(
        "event", metavar="EVENT", help="an event file, illapel-2015, sumatra-2000 or tohoku-2011"
    )
    locate.add_argument(
        "--method",
        action="append",
        choices=METHODS,
        metavar="NAME",
        help=f"run only this one of {', '.join(METHODS)}; may be repeated",
    )
    locate.add_argument("--json", action="store_true", help="print the solutions as JSON")
    locate.add_argument(
        "--out", type=user_path, metavar="DIR", help="write a report and its data here"
    )
    tec = command(_tec, "tec", "turn observation files into slant TEC, azimuth and elevation")
    _add_inputs(tec)
    tec.add_argument(
        "--out", type=user_path, required=True, metavar="FILE", help="a .csv or .nc file"
    )
    scan = command(_scan, "scan", "look for events in observation files, with no origin time")
    _add_inputs(scan)
    scan.add_argument("--json", action="store_true", help="print the candidates as JSON")
    scan.add_argument(
        "--out", type=user_path, metavar="DIR", help="write a picture and event files"
    )
    new = command(_new, "new", "write an event file for an earthquake of a catalogue")
    new.add_argument("quake", metavar="QUAKE", help="a USGS id, or a QuakeML or GeoJSON file")
    new.add_argument("--out", type=user_path, metavar="FILE", help="default: the id, with .toml")
    new.add_argument("--id", help="which event, if the file holds several")
    new.add_argument("--service", metavar="URL", help="an event service in place of the USGS's")
    fetch = command(_fetch, "fetch", "download an event's orbits and stations, named or chosen")
    fetch.add_argument("event", metavar="EVENT", help="an event file")
    fetch.add_argument("--dry-run", action="store_true", help="only list the stations")
    command(_init, "init", "copy the notebooks and examples, overwriting nothing").add_argument(
        "folder", type=user_path, metavar="DIR"
    )
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return 0, or 2 for bad input."""
    arguments = _parser().parse_args(argv)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # a legacy code page has no ε
    try:
        arguments.run(arguments)
    except InputError as error:
        print(f"workbench {arguments.command}: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    return 0
