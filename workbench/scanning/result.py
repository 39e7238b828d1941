"""What a scan found."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from html import escape
from typing import Any

import numpy as np
import xarray as xr

from workbench.cause import Cause
from workbench.gnss.spans import Span
from workbench.scanning.slots import SLOT_S
from workbench.solution import Ellipse, html_table, text_table
from workbench.timescales import SECOND, spelled

_MOST_STRETCHES = 4  # in the answer


def _utc(time: np.datetime64) -> str:
    return f"{np.datetime_as_string(time, 's')}Z"


@dataclass(frozen=True)
class Candidate:
    """A likely event, whose `cause` is a source or unclear.

    Its time, place and `ellipse` are those of the waveform fit. With too few lines for that, they
    are the best match's, good to some hundreds of km, and there is no ellipse. `statistic` is z.
    `false_alarms_per_day` is extrapolated from the quiet days, and serves to rank candidates.
    """

    origin_time: np.datetime64
    latitude: float
    longitude: float
    statistic: float
    false_alarms_per_day: float
    ellipse: Ellipse | None = None
    cause: Cause | None = None

    def to_dict(self) -> dict[str, Any]:
        """Plain values, ready for JSON."""
        return vars(self) | {
            "origin_time": _utc(self.origin_time),
            "ellipse": self.ellipse and asdict(self.ellipse),
            "cause": self.cause and self.cause.to_dict(),
        }

    def summary(self) -> dict[str, str]:
        """The candidate in rounded numbers, by heading."""
        return {
            "origin time, UTC": spelled(self.origin_time),
            "latitude, °": f"{self.latitude:.1f}",
            "longitude, °": f"{self.longitude:.1f}",
            "to within, km": f"{self.ellipse.semi_major_km:,.0f}" if self.ellipse else "",
            "z": f"{self.statistic:.1f}",
            "cause": self.cause.kind if self.cause else "",
        }


@dataclass(frozen=True)
class OtherPeak:
    """A peak whose `cause` is no source. `time` is when it is on the lines.

    `statistic` is its z, which it has at the `origin_time` of the source that matched it best.
    """

    time: np.datetime64
    origin_time: np.datetime64
    statistic: float
    cause: Cause

    def to_dict(self) -> dict[str, Any]:
        """Plain values, ready for JSON."""
        times = {"time": _utc(self.time), "origin_time": _utc(self.origin_time)}
        return vars(self) | times | {"cause": self.cause.to_dict()}

    def __str__(self) -> str:
        return f"{spelled(self.time)} UTC, {self.cause.kind}: {self.cause.summary}"


@dataclass(frozen=True, eq=False, repr=False)
class Scan:
    """The `candidates`, the surest first; the `others`, by time; and the `statistic` over time."""

    candidates: tuple[Candidate, ...]
    statistic: xr.Dataset
    notes: tuple[str, ...]
    observations: tuple[Span, ...]
    orbits: tuple[Span, ...]
    systems: str
    positions: Mapping[str, tuple[float, float]]
    others: tuple[OtherPeak, ...] = ()

    def stretches(self) -> list[tuple[np.datetime64, np.datetime64]]:
        """The first and the last origin time of each unbroken stretch that was scanned."""
        time = self.statistic["time"].values
        runs = np.split(time, np.flatnonzero(np.diff(time) / SECOND > SLOT_S) + 1)
        return [(run[0], run[-1]) for run in runs]

    def answer(self) -> str:
        """One sentence: how many candidates there are, in what time."""
        count, stretches = len(self.candidates), self.stretches()
        found = {0: "No candidate", 1: "1 candidate"}.get(count, f"{count} candidates")
        told = [f"from {spelled(first)} to {spelled(last)}" for first, last in stretches]
        if len(told) > _MOST_STRETCHES:
            ends = spelled(stretches[0][0]), spelled(stretches[-1][1])
            told = [f"of {len(told)} separate stretches between {ends[0]} and {ends[1]}"]
        return f"{found} among the origin times {', and '.join(told)} UTC."

    def _others(self) -> list[str]:
        return ["No nearby source:", *map(str, self.others)] if self.others else []

    def __str__(self) -> str:
        table = text_table([one.summary() for one in self.candidates])
        return "\n".join([*table, *self._others(), self.answer()])

    def _repr_html_(self) -> str:
        rows = [one.summary() for one in self.candidates]
        others = "".join(f"<div>{escape(text)}</div>" for text in self._others())
        return f"<p><strong>{self.answer()}</strong></p>{html_table(rows)}{others}"

    def to_dict(self) -> dict[str, Any]:
        """Plain values, ready for JSON."""
        return {
            "candidates": [one.to_dict() for one in self.candidates],
            "others": [one.to_dict() for one in self.others],
            "scanned": [[_utc(first), _utc(last)] for first, last in self.stretches()],
            "notes": self.notes,
        }
