"""A result as files that leave the notebook: one HTML report, and the data behind it."""

import hashlib
import platform
from base64 import b64encode
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict
from functools import partial
from html import escape
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

from workbench.datasets import seconds_after
from workbench.errors import InputError
from workbench.io.atomic import atomic_path, write_text
from workbench.io.event import Event
from workbench.io.paths import find_files, user_path
from workbench.io.solutions import as_geojson, as_json, save_arrays
from workbench.io.tables.picks import save_picks
from workbench.io.tables.series import save_series
from workbench.pipeline.result import Result
from workbench.plots import (
    plot_causes,
    plot_detection,
    plot_fitted_series,
    plot_matched_stack,
    plot_measured_tec,
    plot_phased_sum,
    plot_probability,
    plot_record_section,
    plot_series,
    plot_solutions,
    plot_travel_time,
)
from workbench.plots.style import Picture, as_png
from workbench.solution import html_table
from workbench.timescales import spelled

_PACKAGES = (
    "tec-workbench",
    "numpy",
    "scipy",
    "xarray",
    "numba",
    "pymsis",
    "ppigrf",
    "matplotlib",
    "cartopy",
)
_MOST_OPEN_ROWS = 60
_DPI = 150
_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; max-width: 1060px; margin: 2em auto; padding: 0 1em; }
table { border-collapse: collapse; display: block; overflow-x: auto; font-size: 14px; }
th, td { padding: 3px 10px; border-bottom: 1px solid #ddd; text-align: left; }
img { max-width: 100%; }
.answer { font-size: 19px; font-weight: 600; }
summary { cursor: pointer; margin: 0.6em 0; }
"""


def save_result(result: Result, folder: Path | str) -> list[Path]:
    """Write the report, figures, solutions, picks and series, and return their paths.

    A name that is one of the event's own inputs is left alone, and `new-` is put before it.
    """
    inputs, paths = _inputs(result.event), list[Path]()
    protected = {path.resolve() for path in inputs}

    def place(name: str) -> Path:
        while (user_path(folder) / name).resolve() in protected:
            name = f"new-{name}"
        paths.append(user_path(folder) / name)
        return paths[-1]

    header, waveform = result.header(), result.solutions.get("waveform")
    as_text, as_places = place("solutions.json"), place("solutions.geojson")
    if waveform is not None and waveform.fitted is not None:
        save_arrays(waveform, place("waveform.nc"))
        header["arrays"] = paths[-1].name
    write_text(as_text, as_json(result.solutions, header))
    write_text(as_places, as_geojson(result.solutions, header))
    save_picks(result.picks, place("picks.csv"))
    if result.series is not None:
        save_series(result.series, place("series.nc"))
    figures, left_out = _figures(result)
    with ThreadPoolExecutor(1) as packer:  # it packs one picture while the next is drawn
        pngs = {title: packer.submit(as_png, one.pixels(_DPI)) for title, one in figures.items()}
    images = {}
    for title, png in pngs.items():
        with atomic_path(place(f"{title.lower().replace(' ', '-')}.png")) as temporary:
            temporary.write_bytes(png.result())
        images[title] = _image(title, png.result(), round(figures[title].bbox.width))
    write_text(place("report.html"), _page(result, images, left_out, inputs))
    return paths


def _inputs(event: Event) -> list[Path]:
    named = [event.file, *event.files("observations")[0], *event.files("orbits")[0]]
    return [path for path in named if isinstance(path, Path)] + (
        find_files(event.folder, event.picks) if event.picks else []
    )


def _figures(result: Result) -> tuple[dict[str, Picture], list[str]]:
    """The figures that this result allows, by title, and notes on any that could not be drawn."""
    event, series, waveform = result.event, result.series, result.solutions.get("waveform")
    wanted: dict[str, Callable[[], Picture]] = {}
    evidence: dict[str, Callable[[], Picture]] = {}
    if result.cause and result.cause.fitted is not None:
        evidence["Explanations"] = partial(plot_causes, result)
    if result.detection.evidence is not None:
        evidence["Evidence"] = partial(plot_detection, result)
        evidence["Matched lines"] = partial(plot_matched_stack, result)
    if result.preferred is None:
        wanted |= evidence
    if result.preferred != "waveform":  # the answer's own map comes first
        wanted["Map"] = partial(plot_solutions, result)
    if waveform is not None and waveform.probability is not None:
        wanted["Probability"] = partial(plot_probability, result)
    wanted |= evidence
    if series is not None:
        wanted["TEC maps"] = partial(plot_measured_tec, result)
        if result.preferred or event.epicenter:
            wanted["Travel times"] = partial(plot_travel_time, result)
    if "Probability" in wanted:
        wanted["Fitted series"] = partial(plot_fitted_series, result)
    wanted.setdefault("Map", partial(plot_solutions, result))
    if result.preferred:
        wanted["Record section"] = partial(plot_record_section, result)
    if series is not None and result.preferred:
        wanted["Phased sum"] = partial(plot_phased_sum, event, series, result.picks)
    elif series is not None:
        wanted["Series"] = partial(plot_series, event, series)
    figures, left_out = {}, []
    for title, plot in wanted.items():
        try:
            figures[title] = plot()
        except InputError as error:
            left_out.append(f"Left out a figure ({title}): {error}")
    return figures, left_out


def _pick_rows(result: Result) -> list[dict[str, str]]:
    picks, origin_time = result.picks, result.event.origin_time
    residuals_s = result.solutions[result.preferred].residuals_s if result.preferred else {}
    lines = picks["line"].values.tolist()
    columns: dict[str, tuple[Any, int]] = {
        "t_max, s": (seconds_after(picks["time"].values, origin_time), 0),
        "arrival, s": (seconds_after(picks["arrival_time"].values, origin_time), 0),
        "latitude, °": (picks["latitude"].values, 2),
        "longitude, °": (picks["longitude"].values, 2),
        "A, TECU": (picks["amplitude_tecu"].values, 2),
        "T, s": (picks["period_s"].values, 0),
        "S/N": (picks["snr"].values, 1),
        "residual, s": ([residuals_s.get(line, np.nan) for line in lines], 0),
    }
    verdicts = np.where(picks["used"].values, "yes", "no: " + picks["reason"].values)
    return [
        {"line": line}
        | {
            name: f"{values[row]:.{digits}f}" if np.isfinite(values[row]) else ""
            for name, (values, digits) in columns.items()
        }
        | {"used": verdicts[row]}
        for row, line in enumerate(lines)
    ]


def _checksum(path: Path) -> str:
    try:
        with path.open("rb") as stream:
            return hashlib.file_digest(stream, "sha256").hexdigest()
    except OSError:
        return "could not be read"


def _version(package: str) -> str:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return "not installed"


def _image(title: str, png: bytes, width: int) -> str:
    source = f"data:image/png;base64,{b64encode(png).decode()}"
    return f'<img alt="{title}" src="{source}" width="{width}">'


def _items(texts: Sequence[str]) -> str:
    if not texts:
        return "<p>None.</p>"
    return f"<ul>{''.join(f'<li>{escape(text)}</li>' for text in texts)}</ul>"


def _folded(summary: str, body: str) -> str:
    return f"<details><summary>{summary}</summary>{body}</details>"


def _findings(result: Result) -> dict[str, str]:
    """The preferred solution's warnings with the others' folded away, and then every solution."""
    verdict = f"<p>{escape(result.remarks()[0])}</p>"
    if result.preferred is None:
        return {"Detection": verdict}
    warnings = _items(result.solutions[result.preferred].warnings)
    others = [
        f"{name}: {text}"
        for name, solution in result.solutions.items()
        if name != result.preferred
        for text in solution.warnings
    ]
    if others:
        warnings += _folded(f"Warnings of the other methods ({len(others)})", _items(others))
    key = "<p>* preferred. Ellipses give their semi-axes, and speeds their 95% interval.</p>"
    if extent := result.extent():
        key += f"<p>{escape(extent)}</p>"
    return {"Warnings": warnings, "Solutions": verdict + html_table(result.rows()) + key}


def _page(result: Result, images: dict[str, str], left_out: list[str], inputs: list[Path]) -> str:
    event = result.event
    settings = [
        {
            "table": table,
            "values": ", ".join(
                f"{key} = {value}" for key, value in values.items() if value is not None
            ),
        }
        for table, values in asdict(event.settings).items()
    ]
    versions = ", ".join(f"{name} {_version(name)}" for name in _PACKAGES)
    picks = html_table(_pick_rows(result))
    if result.picks.sizes["line"] > _MOST_OPEN_ROWS:
        picks = _folded(f"All {result.picks.sizes['line']:,} lines", picks)
    sections = {
        **_findings(result),
        **images,
        "Picks": "<p>Times are after the origin. Residuals are the preferred solution's.</p>"
        + picks,
        "Notes on the input": _items([*result.notes, *left_out]),
        "Settings": html_table(settings),
        "Versions": f"<p>Python {platform.python_version()}, {versions}</p>",
        "Input checksums": html_table(
            [{"file": path.name, "SHA-256": _checksum(path)} for path in inputs]
        ),
    }
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8"><meta name="viewport" '
        'content="width=device-width">'
        f"<title>{escape(event.name)}</title><style>{_STYLE}</style></head><body>\n<h1>{escape(event.name)}</h1>"
        f'<p class="answer">{escape(result.answer())}</p>'
        f"<p>Origin time {spelled(event.origin_time)} UTC. {escape(event.provenance)}</p>\n"
        + "\n".join(f"<h2>{title}</h2>{body}" for title, body in sections.items())
        + "\n</body></html>\n"
    )
