"""What stirred the lines."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any, Literal

import xarray as xr

from workbench.settings import tupled

CauseKind = Literal["source", "unclear", "front", "simultaneous", "unexplained"]
# Each explanation, in words.
EXPLANATIONS = {
    "source": "a nearby source",
    "front": "a front from far away",
    "simultaneous": "a stir of all lines at once",
}


@dataclass(frozen=True)
class Cause:
    """The `kind` of cause, and its `summary` in words. Only `source` and `unclear` have a place.

    `costs` are those of each explanation on the same lines, with 1 added for each of its unknowns;
    lower is better. `fitted` holds the `measured` series, and each explanation's under its name.
    `rival` is the best explanation that is no source. If it is `removed`, it was taken out of the
    series, and the source was found in what remained.

    A front has the direction that it comes from, clockwise from north, and its speed along the
    ground, each with a 95% interval. `from_epicenter` says whether a given epicenter lies that way.
    A simultaneous stir has the `stations` that show it, and says whether that is `at_all_stations`
    and `in_daylight`. Both have the `time` in UTC at which they are above the stations.
    """

    kind: CauseKind
    summary: str
    costs: Mapping[str, float] = field(default_factory=dict)
    rival: str | None = None
    removed: bool = False
    time: str | None = None
    back_azimuth_deg: float | None = None
    back_azimuth_interval_deg: tuple[float, float] | None = None
    speed_m_s: float | None = None
    speed_interval_m_s: tuple[float, float] | None = None
    from_epicenter: bool | None = None
    stations: tuple[str, ...] | None = None
    at_all_stations: bool | None = None
    in_daylight: bool | None = None
    fitted: xr.Dataset | None = field(default=None, repr=False, compare=False)

    @property
    def has_place(self) -> bool:
        """Whether it may be a nearby source."""
        return self.kind in ("source", "unclear")

    def scores(self) -> str:
        """The costs in a sentence, the best first."""
        ranked = sorted(self.costs, key=self.costs.__getitem__)
        told = ", ".join(f"{self.costs[name]:z.0f} for {EXPLANATIONS[name]}" for name in ranked)
        return f"The costs are {told}; lower is better." if told else ""

    @classmethod
    def from_dict(cls, values: Mapping[str, Any]) -> "Cause":
        """The inverse of `to_dict`."""
        return cls(**tupled(values))

    def to_dict(self) -> dict[str, Any]:
        """Plain values, ready for JSON, without those that it does not have."""
        values = {item.name: getattr(self, item.name) for item in fields(self) if item.compare}
        return {name: value for name, value in values.items() if value is not None}
