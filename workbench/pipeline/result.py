"""All that was found of an event, and how it is put in words."""

from collections.abc import Mapping
from dataclasses import dataclass
from html import escape
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from workbench.cause import Cause
from workbench.io.event import Event
from workbench.locate.detection.verdict import Detection
from workbench.pipeline.in_effect import settings_used
from workbench.pipeline.methods_text import methods_text
from workbench.solution import COLUMNS, Solution, html_table, in_doubt, text_table


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """All that `locate_event` found. `series` is None for an event of picks alone.

    `cause` is None where nothing stands out, and where there are no measured series to judge by.
    """

    event: Event
    series: xr.Dataset | None
    picks: xr.Dataset
    detection: Detection
    solutions: Mapping[str, Solution]
    preferred: str | None
    notes: tuple[str, ...]
    cause: Cause | None = None

    def answer(self) -> str:
        """The cause; and where a source is, how sure that is, and how far from the epicenter."""
        cause = self.cause
        if self.preferred is not None:
            lead = cause.summary if cause and cause.kind == "source" else ""
            return self.solutions[self.preferred].sentence(self.event.epicenter, lead)
        if cause and not cause.has_place:
            return in_doubt(self.detection.doubts, cause.summary)
        if cause and cause.kind == "source":
            return f"{cause.summary} No method has located it."
        if self.detection.detected:
            unlocated = "A disturbance was detected, but no method could locate its source."
            return f"{unlocated} {cause.summary}" if cause else unlocated
        return in_doubt(
            self.detection.doubts, "No source was found, since no wave stands out in these data."
        )

    def extent(self) -> str:
        """What `waveform` says of the source's length, and of how its ground moves."""
        solution = self.solutions.get("waveform")
        if solution is None or "sinks" not in solution.parameters:
            return ""
        if solution.rupture:
            text = f"The source fits as a {solution.parameters['slip']} rupture {solution.rupture}."
            if solution.rival_rupture:
                text += f" Another fits about as well: {solution.rival_rupture}."
        else:
            text = (
                "The data resolve no length of the source, which is at most some "
                f"{solution.parameters['length_at_most_km']:,.0f} km long."
            )
        if solution.parameters["sinks"]:
            text += " It fits best with sinking ground, as above a normal fault."
        return text

    def rows(self) -> list[dict[str, str]]:
        """The solutions' summaries, with the preferred one starred."""
        return [
            solution.summary() | {"method": f"{name} *" if name == self.preferred else name}
            for name, solution in self.solutions.items()
        ]

    def to_dataframe(self) -> pd.DataFrame:
        """The solutions as numbers, by method. Latitudes and longitudes are in degrees.

        The columns that end in `low` and `high`, before their unit, are the ends of 95% intervals.
        """
        rows = [solution.numbers() for solution in self.solutions.values()]
        table = pd.DataFrame(rows, pd.Index(list(self.solutions), name="method"), list(COLUMNS))
        return table.assign(preferred=table.index == self.preferred)

    def remarks(self) -> list[str]:
        """The verdict, then each warning once, behind the methods that it concerns."""
        methods: dict[str, list[str]] = {}
        for name, solution in self.solutions.items():
            for warning in solution.warnings:
                methods.setdefault(warning, []).append(name)
        verdict = "Detected" if self.detection.detected else "Not detected"
        return [
            f"{verdict}: {self.detection.reason}",
            *(f"{', '.join(names)}: {text}" for text, names in methods.items()),
        ]

    def header(self) -> dict[str, Any]:
        """What a file of solutions says beside them."""
        event, best = self.event, self.solutions.get(self.preferred or "")
        stages = self.detection.statistic is not None, bool(self.cause and self.cause.costs)
        text = methods_text(event, self.series, self.detection, self.cause, best)
        return {
            "cause": self.cause and self.cause.to_dict(),
            "detected": self.detection.detected,
            "reason": self.detection.reason,
            "detection": self.detection.figures(),
            "preferred": self.preferred,
            "name": self.event.name,
            "origin_time": f"{np.datetime_as_string(self.event.origin_time, 'ms')}Z",
            "provenance": self.event.provenance,
            "notes": self.notes,
            "event": {
                "epicenter": event.epicenter and tuple(map(float, event.epicenter)),
                "positions": {name: tuple(map(float, p)) for name, p in event.positions.items()},
                "reconstructed": event.reconstructed,
                "changed_settings": event.settings.changes(),
            },
            "settings": settings_used(event, self.series, self.solutions, self.preferred, *stages),
            "methods": text.paragraph,
            "references": text.references,
        }

    def __str__(self) -> str:
        table = text_table(self.rows())
        return "\n".join([self.event.name, *table, *self._footnotes(), self.answer()])

    def _footnotes(self) -> list[str]:
        texts = ["* preferred" if self.preferred else "", *self.remarks(), self.extent()]
        return [text for text in (*texts, self.event.provenance) if text]

    def _repr_html_(self) -> str:
        footnotes = "".join(f"<div>{escape(text)}</div>" for text in self._footnotes())
        return (
            f"<p><strong>{escape(self.answer())}</strong></p>{html_table(self.rows())}{footnotes}"
        )
