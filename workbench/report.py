"""A result as files that leave the notebook: one HTML report, and the data behind it."""

import hashlib
import platform
from base64 import b64encode
from dataclasses import asdict
from html import escape
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

from workbench.datasets import seconds_after
from workbench.io.atomic import write_text
from workbench.io.event import Event, find_files
from workbench.io.solutions import as_geojson, as_json
from workbench.io.tables.picks import save_picks
from workbench.io.tables.series import save_series
from workbench.pipeline import Result
from workbench.plots import (
    plot_fitted_series,
    plot_phased_sum,
    plot_probability,
    plot_record_section,
    plot_series,
    plot_solutions,
)
from workbench.plots.style import Picture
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
_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; max-width: 1060px; margin: 2em auto; padding: 0 1em; }
table { border-collapse: collapse; display: block; overflow-x: auto; font-size: 14px; }
th, td { padding: 3px 10px; border-bottom: 1px solid #ddd; text-align: left; }
img { max-width: 100%; }
"""


def save_result(result: Result, folder: Path | str) -> list[Path]:
    """Write the report, figures, solutions, picks and series, and return their paths.

    A name that is one of the event's own inputs is left alone, and `new-` is put before it.
    """
    inputs, paths = _inputs(result.event), list[Path]()
    protected = {path.resolve() for path in inputs}

    def place(name: str) -> Path:
        while (Path(folder) / name).resolve() in protected:
            name = f"new-{name}"
        paths.append(Path(folder) / name)
        return paths[-1]

    write_text(place("solutions.json"), as_json(result.solutions, result.header()))
    write_text(place("solutions.geojson"), as_geojson(result.solutions, result.header()))
    save_picks(result.picks, place("picks.csv"))
    if result.series is not None:
        save_series(result.series, place("series.nc"))
    figures = _figures(result)
    for title, figure in figures.items():
        figure.save(place(f"{title.lower().replace(' ', '-')}.png"))
    write_text(place("report.html"), _page(result, figures, inputs))
    return paths


def _inputs(event: Event) -> list[Path]:
    named = [event.file, *event.files("observations")[0], *event.files("orbits")[0]]
    return [path for path in named if isinstance(path, Path)] + (
        find_files(event.folder, event.picks) if event.picks else []
    )


def _figures(result: Result) -> dict[str, Picture]:
    figures = {}
    if "waveform" in result.solutions and result.solutions["waveform"].probability is not None:
        figures["Probability"] = plot_probability(result)
        figures["Fitted series"] = plot_fitted_series(result)
    figures["Map"] = plot_solutions(result)
    if result.preferred:
        figures["Record section"] = plot_record_section(result)
    if result.series is not None and result.preferred:
        figures["Phased sum"] = plot_phased_sum(result.event, result.series, result.picks)
    elif result.series is not None:
        figures["Series"] = plot_series(result.event, result.series)
    return figures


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


def _image(title: str, figure: Picture) -> str:
    return f'<img alt="{title}" src="data:image/png;base64,{b64encode(figure.png()).decode()}">'


def _page(result: Result, figures: dict[str, Picture], inputs: list[Path]) -> str:
    event = result.event

    def items(texts: Any) -> str:
        return (
            f"<ul>{''.join(f'<li>{escape(text)}</li>' for text in texts)}</ul>"
            if texts
            else "<p>None.</p>"
        )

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
    verdict, *warnings = result.remarks()
    sections = {
        "Solutions": f"<p>{escape(verdict)}</p>{html_table(result.rows())}"
        + "<p>* preferred. Speeds give their 95% interval.</p>" * bool(result.preferred),
        "Warnings": items(warnings),
        **{title: _image(title, figure) for title, figure in figures.items()},
        "Picks": "<p>Times are after the origin. Residuals are the preferred solution's.</p>"
        + html_table(_pick_rows(result)),
        "Notes on the input": items(result.notes),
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
        f"<p>Origin time {spelled(event.origin_time)} UTC. {escape(event.provenance)}</p>\n"
        + "\n".join(f"<h2>{title}</h2>{body}" for title, body in sections.items())
        + "\n</body></html>\n"
    )
