"""A result's report, as one HTML page that needs no other file."""

import platform
from base64 import b64encode
from collections.abc import Mapping, Sequence
from html import escape
from typing import Any

import numpy as np

from workbench.datasets import seconds_after
from workbench.pipeline.methods_text import version_of
from workbench.pipeline.result import Result
from workbench.results.figures import CAPTIONS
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
_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; max-width: 1240px; margin: 1em auto; padding: 0 1em; }
h1 { margin: 0 0 0.4em; }
table { border-collapse: collapse; display: block; overflow-x: auto; font-size: 14px; }
th, td { padding: 3px 10px; border-bottom: 1px solid #ddd; text-align: left; }
figure { margin: 0; }
figcaption, p, li, dl { max-width: 60em; }
figcaption, dl { color: #444; font-size: 14px; }
dl { display: grid; grid-template-columns: max-content auto; gap: 2px 1em; }
dd { margin: 0; }
img { max-width: 100%; max-height: 82vh; object-fit: contain; object-position: left; }
.answer { font-size: 18px; font-weight: 600; margin-top: 0; }
.opening { display: flex; flex-wrap: wrap; gap: 0 2em; }
.opening > div { flex: 1 1 19em; }
.opening > figure { flex: 3 1 32em; }
.opening img { max-height: 72vh; }
summary { cursor: pointer; margin: 0.6em 0; }
"""
_SOLUTION_HEADINGS = {
    "*": "The preferred method, whose answer stands above",
    "95% ellipse": "Half of its long and its short axis, and the long one's direction from north",
    "V": "The wave's speed, with its 95% interval",
    "ε": "The root mean square of the picked less the fitted times. `waveform` fits whole series "
    "and no picks, so it has none",
    "explained": "For `waveform`, the share of the signal that its wave accounts for",
    "lines": "The lines of sight that were fitted",
    "gap": "The widest angle around the source that holds no line. Over 180° is one-sided",
}
_PICK_HEADINGS = {
    "t_max, arrival": "The times of the line's largest crest and of its onset, after the origin",
    "latitude, longitude": "Where the line crosses the ionosphere at t_max",
    "A, T": "That crest's height and its period",
    "S/N": "The wave's size over that of the line's noise",
    "residual": "How much later the wave comes than the preferred solution has it. For `waveform` "
    "it is the best shift within a quarter of a period, and ≥ or ≤ marks one at that limit",
    "used": "Whether the methods on picks use the line, or else why not",
}
_SETTING_GROUPS = {
    "in_effect": "In effect for the answer",
    "of_other_methods": "Used only by the other methods",
    "unused": "Not used in this run",
}


def _pick_rows(result: Result) -> list[dict[str, str]]:
    picks, origin_time = result.picks, result.event.origin_time
    solution = result.solutions.get(result.preferred or "")
    residuals_s = solution.residuals_s if solution else {}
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
    rows = [
        {"line": line}
        | {
            name: f"{values[row]:.{digits}f}" if np.isfinite(values[row]) else ""
            for name, (values, digits) in columns.items()
        }
        | {"used": verdicts[row]}
        for row, line in enumerate(lines)
    ]
    limit_s = solution.parameters.get("residual_limit_s", np.inf) if solution else np.inf
    for row in (row for row in rows if abs(residuals_s.get(row["line"], 0)) >= limit_s - 0.01):
        row["residual, s"] = ("≥ " if residuals_s[row["line"]] > 0 else "≤ ") + row["residual, s"]
    return rows


def _figure(title: str, png: bytes, width_px: float) -> str:
    source = f"data:image/png;base64,{b64encode(png).decode()}"
    return (
        f'<figure><img alt="{title}" src="{source}" width="{width_px:.0f}">'
        f"<figcaption>{CAPTIONS[title]}</figcaption></figure>"
    )


def _key(headings: Mapping[str, str]) -> str:
    """What the headings of a table mean."""
    terms = (f"<dt>{name}</dt><dd>{text.replace('`', '')}.</dd>" for name, text in headings.items())
    return f"<dl>{''.join(terms)}</dl>"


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
    table = html_table(result.rows()) + _key(_SOLUTION_HEADINGS)
    return {"Warnings": warnings, "Solutions": f"{verdict}<p>{escape(result.extent())}</p>{table}"}


def _settings(groups: Mapping[str, Mapping[str, Any]]) -> str:
    def told(value: Any) -> str:
        if isinstance(value, tuple):
            return f"[{', '.join(map(told, value))}]"
        return (
            "fitted" if value is None else f"{value:g}" if isinstance(value, float) else str(value)
        )

    texts = {
        name: escape(", ".join(f"{key} = {told(value)}" for key, value in values.items()))
        for name, values in groups.items()
    }
    apart = [
        _folded(_SETTING_GROUPS[name], f"<p>{texts[name]}</p>")
        for name in list(texts)[1:]
        if texts[name]
    ]
    return f"<p>{_SETTING_GROUPS['in_effect']}: {texts['in_effect']}</p>{''.join(apart)}"


def page(
    result: Result,
    images: Mapping[str, tuple[bytes, float]],
    left_out: Sequence[str],
    checksums: Sequence[tuple[str, str | None]],
) -> str:
    """The report. `images` are PNGs with their widths; the first stands beside the answer."""
    event, header = result.event, result.header()
    figures = {title: _figure(title, *image) for title, image in images.items()}
    opening = figures.pop(next(iter(figures))) if figures else ""
    versions = ", ".join(f"{name} {version_of(name)}" for name in _PACKAGES)
    picks = html_table(_pick_rows(result))
    if result.picks.sizes["line"] > _MOST_OPEN_ROWS:
        picks = _folded(f"All {result.picks.sizes['line']:,} lines", picks)
    files = [{"file": name, "SHA-256": digest or "could not be read"} for name, digest in checksums]
    sections = {
        **_findings(result),
        **figures,
        "Picks": _key(_PICK_HEADINGS) + picks,
        "Notes on the input": _items([*result.notes, *left_out]),
        "Settings": _settings(header["settings"]),
        "Versions": f"<p>Python {platform.python_version()}, {versions}</p>",
        "Checksums": f"<p>The first file lies beside this report, and repeats the run. The others "
        f"are the data that it read.</p>{html_table(files)}",
        "Methods": f"<p>{escape(header['methods'])}</p>",
        "References": _items(header["references"]),
    }
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8"><meta name="viewport" '
        'content="width=device-width">'
        f"<title>{escape(event.name)}</title><style>{_STYLE}</style></head><body>\n"
        f'<div class="opening"><div><h1>{escape(event.name)}</h1>'
        f'<p class="answer">{escape(result.answer())}</p>'
        f"<p>Origin time {spelled(event.origin_time)} UTC. {escape(event.provenance)}</p>"
        f"</div>{opening}</div>\n"
        + "\n".join(f"<h2>{title}</h2>{body}" for title, body in sections.items())
        + "\n</body></html>\n"
    )
