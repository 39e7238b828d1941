"""A result as one whole folder: its report, its data, and an event file that repeats the run."""

import shutil
from base64 import b64encode
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from workbench.io.atomic import write_text
from workbench.io.event import Event
from workbench.io.event_text import event_text
from workbench.io.folder import NewFolder, checksum, new_folder, read_index
from workbench.io.netcdf import write_netcdf
from workbench.io.paths import find_files
from workbench.io.solutions import as_geojson, as_json, save_arrays
from workbench.io.tables.picks import save_picks
from workbench.io.tables.series import save_series
from workbench.pipeline.result import Result
from workbench.plots.style import as_png
from workbench.results.details import details_of
from workbench.results.figures import CAPTIONS, figures_of
from workbench.results.page import page
from workbench.settings import METHODS

INDEX = "solutions.json"
_DPI = 150


def save_result(result: Result, folder: Path | str) -> list[Path]:
    """Write the report, figures, solutions, picks, series and event file, and return their paths.

    They replace all that an earlier run wrote there. An input of the event is left alone, and so
    is an event file or a picks table that a user wrote or edited: ours then gets `new-` before it.
    """
    event, data_files = result.event, _data_files(result.event)
    with new_folder(folder, INDEX, [*data_files, *filter(None, [event.file])]) as new:
        new.ours |= _of_an_earlier_release(new.folder)
        places = new.place("solutions.geojson")
        names = _write_data(result, new)
        header = result.header() | names
        write_text(places, as_geojson(result.solutions, header))
        repeating = new.place("event.toml", keep_edited=True)
        write_text(repeating, _repeating_event(result, names, repeating.name))

        figures, left_out = figures_of(result)
        with ThreadPoolExecutor(1) as packer:  # it packs one picture while the next is drawn
            packed = {
                name: packer.submit(as_png, one.pixels(_DPI)) for name, one in figures.items()
            }
        images = {name: (packed[name].result(), one.bbox.width) for name, one in figures.items()}
        for title, (png, _) in images.items():
            new.place(_picture_name(title)).write_bytes(png)
        checksums = [(path.name, checksum(path)) for path in (repeating, *data_files)]
        write_text(new.place("report.html"), page(result, images, left_out, checksums))
        return new.finish(lambda files: as_json(result.solutions, header | {"files": files}))


def _picture_name(title: str) -> str:
    return f"{title.lower().replace(' ', '-')}.png"


def _picks_table(event: Event) -> list[Path]:
    return find_files(event.folder, event.picks)[:1] if event.picks else []


def _data_files(event: Event) -> list[Path]:
    named = [*event.files("observations")[0], *event.files("orbits")[0], *_picks_table(event)]
    return [path for path in named if isinstance(path, Path)]


def _write_data(result: Result, new: NewFolder) -> dict[str, str]:
    """Write the arrays and the tables, and return their names by what they hold."""
    paths, waveform = {}, result.solutions.get("waveform")
    if waveform is not None and waveform.fitted is not None:
        paths["arrays"] = new.place("waveform.nc")
        save_arrays(waveform, paths["arrays"])
    if details := details_of(result):
        paths["details"] = new.place("details.nc")
        write_netcdf(paths["details"], details)
    paths["picks"] = new.place("picks.csv", keep_edited=True)
    save_picks(result.picks, paths["picks"])
    for table in _picks_table(result.event):
        paths["given_picks"] = new.place("given-picks.csv", keep_edited=True)
        shutil.copyfile(table, paths["given_picks"])
    if (series := result.series) is not None:
        paths["series"] = new.place("series.nc")
        save_series(series, paths["series"])
        if "removed_tec" in series:
            paths["given_series"] = new.place("given-series.nc")
            given = series.assign(tec=series["tec"] + series["removed_tec"])
            save_series(given.drop_vars(["dtec", "removed_tec"]), paths["given_series"])
    return {role: path.name for role, path in paths.items()}


def with_saved_inputs(event: Event, names: dict[str, str]) -> Event:
    """The event, reading what a folder holds in place of its own files."""
    series = names.get("given_series") or names.get("series")
    picks = names.get("given_picks") or (None if series else names.get("picks"))
    return replace(event, observations=(series,) if series else (), orbits=(), picks=picks)


def _repeating_event(result: Result, names: dict[str, str], own_name: str) -> str:
    command = f"workbench locate {own_name}"
    has_skipped = any(note.startswith("Skipped a method") for note in result.notes)
    if 0 < len(result.solutions) < len(METHODS) and not has_skipped:
        command += "".join(f" --method {method}" for method in result.solutions)
    comments = [f"This repeats the run from the files beside it: {command}"]
    if round(result.detection.unrest, 2) > 1:
        comments.append(
            f"Other hours raised the threshold of z by {result.detection.unrest - 1:.0%}. "
            "They are not in these files, so a repeat has the lower one."
        )
    return event_text(with_saved_inputs(result.event, names), comments)


def _of_an_earlier_release(folder: Path) -> set[str]:
    """Its files, as far as its JSON and its report vouch for them: it listed no checksums."""
    document = read_index(folder / INDEX)
    if "solutions" not in document or "files" in document:
        return set()
    ours = {"picks.csv"} | ({"waveform.nc"} if document.get("arrays") == "waveform.nc" else set())
    with suppress(OSError):
        report = (folder / "report.html").read_bytes()
        for path in (folder / _picture_name(title) for title in CAPTIONS):
            if path.is_file() and b64encode(path.read_bytes()) + b'"' in report:
                ours.add(path.name)
        if f"<td>{checksum(folder / 'picks.csv')}</td>".encode() in report:  # it was an input
            ours.remove("picks.csv")
    return ours
