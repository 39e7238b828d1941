"""What every method returns."""

import html
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, fields, is_dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from workbench.geometry import Array, from_local, to_local
from workbench.settings import Settings, tupled

CONFIDENCE = 0.95
# The squared radius that holds 95% of a two-dimensional normal distribution.
CHI_SQUARED = -2 * np.log(1 - CONFIDENCE)
COLUMNS = (
    *("latitude", "longitude"),
    *("semi_major_km", "semi_minor_km", "ellipse_azimuth_deg"),
    *("velocity_m_s", "velocity_low_m_s", "velocity_high_m_s"),
    *("rms_s", "explained"),
    *("n_lines", "azimuthal_gap_deg"),
    *("length_km", "length_low_km", "length_high_km"),
    *("strike_deg", "strike_low_deg", "strike_high_deg"),
)
_COMPASS = [
    "north",
    "north-east",
    "east",
    "south-east",
    "south",
    "south-west",
    "west",
    "north-west",
]


@dataclass(frozen=True)
class Ellipse:
    """An error ellipse; the azimuth is that of its major axis, clockwise from north.

    It bounds the centre of the source under the method's model, widened for shell height and
    model error. It is not the size of the rupture, and only `waveform`'s allows for wind.
    """

    confidence: float
    semi_major_km: float
    semi_minor_km: float
    azimuth_deg: float

    @classmethod
    def from_covariance(cls, covariance_km2: Array) -> "Ellipse":
        """The 95% ellipse of a covariance of east and north.

        >>> round(Ellipse.from_covariance(np.diag([100.0, 25.0])).semi_major_km, 1)
        24.5
        """
        variances, axes = np.linalg.eigh(covariance_km2)
        minor_km, major_km = np.sqrt(CHI_SQUARED * np.maximum(variances, 0)).tolist()
        return cls(CONFIDENCE, major_km, minor_km, float(np.degrees(np.arctan2(*axes[:, 1])) % 180))

    def widened(self, error_km: float) -> "Ellipse":
        """The ellipse with an independent error, the same in every direction, added."""
        extra_km = error_km * np.sqrt(CHI_SQUARED)
        major_km, minor_km = np.hypot([self.semi_major_km, self.semi_minor_km], extra_km).tolist()
        return Ellipse(self.confidence, major_km, minor_km, self.azimuth_deg)

    def _axes_km(self) -> Array:
        sine, cosine = np.sin(np.radians(self.azimuth_deg)), np.cos(np.radians(self.azimuth_deg))
        return np.array([[sine, cosine], [cosine, -sine]]) * [
            self.semi_major_km,
            self.semi_minor_km,
        ]

    def holds(self, x_km: float, y_km: float) -> bool:
        """Whether a point, east and north of the centre, lies inside."""
        return bool(np.linalg.norm(np.linalg.solve(self._axes_km(), [x_km, y_km])) <= 1)

    def outline(self, latitude: float, longitude: float) -> tuple[Array, Array]:
        """Latitudes and longitudes of the closed outline around a centre, anticlockwise."""
        angle = -2 * np.pi * (np.arange(73) % 72) / 72
        x_km, y_km = self._axes_km() @ [np.cos(angle), np.sin(angle)]
        return from_local(x_km, y_km, latitude, longitude)


@dataclass(frozen=True)
class Rupture:
    """A source's length and strike, each with its 95% interval, and its `ends` as places.

    The strike is clockwise from north, from 0 to 180°; its interval may run beyond those. It leads
    from the first end to the second.
    """

    length_km: float
    strike_deg: float
    length_interval_km: tuple[float, float]
    strike_interval_deg: tuple[float, float]
    ends: tuple[tuple[float, float], tuple[float, float]]

    def __str__(self) -> str:
        low_deg, high_deg = self.strike_interval_deg
        return (
            "{:,.0f} km long ({:,.0f} to {:,.0f})".format(self.length_km, *self.length_interval_km)
            + f", with a strike of {self.strike_deg:.0f}° ± {(high_deg - low_deg) / 2:.0f}°"
        )


@dataclass(frozen=True)
class Solution:
    """A located source.

    `times_s` are the fitted times after the origin, by line, and `residuals_s` the observed ones
    less those. `parameters` holds what only this method fits. `surface` is its misfit in seconds
    over the search, where it has one. `waveform` has the `probability` of each cell of a map, and
    the `fitted` series beside the measured. `front` is the fitted time at any `ground_km` from the
    source. Those four are not in `to_dict`.

    With a `rupture`, the place is its middle. A `rival_rupture` has another strike, and fits about
    as well. `doubts` are those of the `warnings` that put the whole answer in question.
    """

    method: str
    latitude: float
    longitude: float
    velocity_m_s: float
    velocity_interval_m_s: tuple[float, float]
    rms_s: float
    n_lines: int
    ellipse: Ellipse
    azimuthal_gap_deg: float
    warnings: tuple[str, ...]
    outliers: tuple[str, ...]
    times_s: Mapping[str, float] = field(repr=False)
    residuals_s: Mapping[str, float] = field(repr=False)
    parameters: Mapping[str, Any]
    settings: Settings = field(repr=False)
    surface: xr.DataArray | None = field(default=None, repr=False, compare=False)
    probability: xr.DataArray | None = field(default=None, repr=False, compare=False)
    fitted: xr.Dataset | None = field(default=None, repr=False, compare=False)
    front: xr.DataArray | None = field(default=None, repr=False, compare=False)
    rupture: Rupture | None = None
    doubts: tuple[str, ...] = ()
    rival_rupture: Rupture | None = None

    @property
    def place(self) -> tuple[float, float]:
        """Latitude and longitude."""
        return self.latitude, self.longitude

    def to_dict(self) -> dict[str, Any]:
        """Plain values, ready for JSON."""
        values = {item.name: getattr(self, item.name) for item in fields(self) if item.compare}
        return {name: asdict(v) if is_dataclass(v) else v for name, v in values.items()}  # type: ignore[arg-type]

    def doubting(self, doubts: Sequence[str]) -> "Solution":
        """The solution with some doubts more. Each is a finding, a semicolon, and what to do."""
        return replace(self, doubts=(*self.doubts, *doubts), warnings=(*doubts, *self.warnings))

    @classmethod
    def from_dict(cls, values: Mapping[str, Any]) -> "Solution":
        """The inverse of `to_dict`."""
        stored = dict(values["settings"])
        # Files without these were made before they existed.
        stored["series"] = {"own_rate": False} | stored["series"]
        stored["model"] = {"tabled_f107": False} | stored["model"]
        stored["search"] = {"other_inputs": False} | stored["search"]
        own = tupled(values)
        own.update(ellipse=Ellipse(**values["ellipse"]), settings=Settings.from_dict(stored))
        for name in ("rupture", "rival_rupture"):
            if rupture := values.get(name):
                given = tupled(rupture)
                given["ends"] = tuple(map(tuple, given["ends"]))
                own[name] = Rupture(**given)
        return cls(**own)

    def summary(self) -> dict[str, str]:
        """The solution in words and rounded numbers, by heading."""
        ellipse, digits = self.ellipse, int(self.ellipse.semi_minor_km < 10)
        is_waveform = "explained" in self.parameters
        return {
            "method": self.method,
            "latitude, °": f"{self.latitude:.2f}",
            "longitude, °": f"{self.longitude:.2f}",
            "95% ellipse, km": (
                f"{ellipse.semi_major_km:.{digits}f} × {ellipse.semi_minor_km:.{digits}f} at "
                f"{ellipse.azimuth_deg:.0f}°"
            ),
            "V, m/s": "{:.0f} ({:.0f} to {:.0f})".format(
                self.velocity_m_s, *self.velocity_interval_m_s
            ),
            # The waveform method fits no picks, so its `rms_s` is not of their kind.
            "ε, s": "" if is_waveform else f"{self.rms_s:.0f}",
            "explained": f"{self.parameters['explained']:.0%}" if is_waveform else "",
            "lines": str(self.n_lines),
            "gap, °": f"{self.azimuthal_gap_deg:.0f}",
        }

    def numbers(self) -> list[float]:
        """Its values for the `COLUMNS` of a table. What a method does not give is NaN."""
        ellipse, explained, extent = self.ellipse, self.parameters.get("explained"), [np.nan] * 6
        if rupture := self.rupture:
            extent = [rupture.length_km, *rupture.length_interval_km]
            extent += [rupture.strike_deg, *rupture.strike_interval_deg]
        return [
            *(self.latitude, self.longitude),
            *(ellipse.semi_major_km, ellipse.semi_minor_km, ellipse.azimuth_deg),
            *(self.velocity_m_s, *self.velocity_interval_m_s),
            *((np.nan, explained) if explained is not None else (self.rms_s, np.nan)),
            *(self.n_lines, self.azimuthal_gap_deg),
            *extent,
        ]

    def sentence(self, epicenter: tuple[float, float] | None = None, lead: str = "") -> str:
        """Any doubts, a `lead`, the place, its ellipse and rupture, and where the epicenter is."""
        latitude = f"{abs(self.latitude):.2f}° {'N' if self.latitude >= 0 else 'S'}"
        longitude = f"{abs(self.longitude):.2f}° {'E' if self.longitude >= 0 else 'W'}"
        text = (
            f"The {self.method} method puts the source at {latitude}, {longitude}, "
            f"to within {self.ellipse.semi_major_km:,.0f} km "
            f"at {self.ellipse.confidence:.0%} confidence"
        )
        if self.rupture:
            text += f", as the middle of a rupture {self.rupture}"
        if self.rival_rupture:
            text += f", though a strike of {self.rival_rupture.strike_deg:.0f}° fits about as well"
        text = in_doubt(self.doubts, f"{lead} {text}".strip())
        if epicenter is None:
            return f"{text}."
        east_km, north_km = to_local(*self.place, *epicenter)
        direction = _COMPASS[round(float(np.degrees(np.arctan2(east_km, north_km))) / 45) % 8]
        inside = self.ellipse.holds(*map(float, to_local(*epicenter, *self.place)))
        return (
            f"{text}; that is {np.hypot(east_km, north_km):,.0f} km {direction} of the epicenter, "
            f"which lies {'inside' if inside else 'outside'} the ellipse."
        )

    def _repr_html_(self) -> str:
        warnings = "".join(f"<li>{html.escape(text)}</li>" for text in self.warnings)
        return f"{html_table([self.summary()])}<ul>{warnings}</ul>"


def in_doubt(doubts: Sequence[str], sentence: str) -> str:
    """A sentence that opens with the findings of any doubts.

    >>> in_doubt(["Poor fit; check the time."], "It lies here.")
    'In doubt (poor fit): it lies here.'
    """

    def lowered(text: str) -> str:
        return text[0].lower() + text[1:]

    findings = "; ".join(lowered(doubt.split(";")[0]) for doubt in doubts)
    return f"In doubt ({findings}): {lowered(sentence)}" if doubts else sentence


def _filled(rows: list[dict[str, str]]) -> list[dict[str, str]]:
    """The rows without the columns that are empty in all."""
    headings = [heading for heading in (rows[0] if rows else ()) if any(r[heading] for r in rows)]
    return [{heading: row[heading] for heading in headings} for row in rows]


def text_table(rows: list[dict[str, str]]) -> list[str]:
    """Rows of text as lines, in columns under their headings."""
    rows = _filled(rows)
    cells = [list(rows[0]), *(list(row.values()) for row in rows)] if rows else []
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in cells]


def html_table(rows: list[dict[str, str]]) -> str:
    """Rows of text as an HTML table, escaped."""

    def row(cells: Any, tag: str) -> str:
        return "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    rows = _filled(rows)
    body = "".join(row(cells.values(), "td") for cells in rows)
    return (
        f"<table><thead>{row(rows[0], 'th')}</thead><tbody>{body}</tbody></table>" if rows else ""
    )
