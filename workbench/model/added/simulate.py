"""The TEC that any lines would record of an uplift, of a fault, or of a fitted source."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from workbench.errors import InputError
from workbench.geometry import Array, distance_km
from workbench.model.added.fitted_source import FittedSource
from workbench.model.added.geomagnetic import igrf_field
from workbench.model.added.sightlines import Sightlines
from workbench.model.added.sources import Fault, Uplift, require_within
from workbench.model.added.surroundings import air_near
from workbench.model.added.uplift_wave import UpliftWave
from workbench.model.paper.ionosphere import Ionosphere
from workbench.model.sights import Sights
from workbench.settings import ModelSettings
from workbench.solution import Solution
from workbench.threads import small_matrices

USUAL_VERTICAL_TECU = 30.0
_LIMITS = {
    "vertical_tecu": (0.0, 300.0),
    "peak_height_km": (200.0, 450.0),
    "half_thickness_km": (30.0, 200.0),
    "f107_sfu": (60.0, 400.0),
}
_SAMPLES_AT_ONCE = 4000  # each has some fifty nodes, so this keeps the memory small
_MOST_NAMED = 12


@dataclass(frozen=True, eq=False)
class _Sender:
    """A source, ready to be seen: its `tec` in TECU on any lines, and how far that holds."""

    place: tuple[float, float]
    reach_km: float
    last_s: float
    tec: Callable[[Sights], Array]


def simulate(
    source: Uplift | Fault | Solution,
    sights: Sights,
    vertical_tecu: float | None = None,
    *,
    peak_height_km: float | None = None,
    half_thickness_km: float | None = None,
    f107_sfu: float | None = None,
) -> Array:
    """What a source adds to the slant TEC of some lines, in TECU, as (line, time). Unfiltered.

    The source's times count from `sights.origin_time`, and the air and the geomagnetic field are
    those of that time and its place. A sample with no angles gets 0. So do lines and times beyond
    the solver's reach, and a warning names them.

    An `Uplift` or a `Fault` sends the full wave at its true size, which real earthquakes match
    only to a factor of about four. It moves a Chapman layer that holds `vertical_tecu` (30), with
    a `peak_height_km` (300) and a `half_thickness_km` (100). `f107_sfu` is the Sun's activity,
    which warms the air; the default is that of the date.

    A `waveform` solution sends its fitted wave through its fitted layer, at its fitted amplitude.
    """
    if not isinstance(sights, Sights):
        raise InputError("sights must be lines of sight; make them with Sights.from_series")
    options = {
        "vertical_tecu": vertical_tecu,
        "peak_height_km": peak_height_km,
        "half_thickness_km": half_thickness_km,
        "f107_sfu": f107_sfu,
    }
    given = {name: value for name, value in options.items() if value is not None}
    sights = _checked(sights)
    with small_matrices():
        if isinstance(source, Uplift | Fault):
            sender = _moving_ground(source, sights, given)
        elif isinstance(source, Solution):
            sender = _fitted(source, sights, given)
        else:
            raise InputError(
                f"a {type(source).__name__} cannot be simulated; give an Uplift, a Fault or a "
                "waveform Solution. For the paper's Source, use ForwardModel"
            )
        return _recorded(sender, sights)


def _checked(sights: Sights) -> Sights:
    """The lines with an angle for every sample, which is NaN under the horizon."""
    time_s = np.asarray(sights.time_s, dtype=float)
    shape = len(sights.names), time_s.size
    try:
        azimuth, elevation = (np.broadcast_to(a, shape) for a in (sights.azimuth, sights.elevation))
    except ValueError as error:
        raise InputError(f"the sights' angles must be (line, time), which is {shape}") from error
    if not np.isfinite([*time_s, *sights.latitude, *sights.longitude]).all():
        raise InputError("the sights' times and stations must be numbers, and some are NaN")
    elevation = np.where(elevation > 0, elevation, np.nan)
    latitude, longitude = np.asarray(sights.latitude), np.asarray(sights.longitude)
    origin_time = np.datetime64(sights.origin_time)
    return Sights(latitude, longitude, azimuth, elevation, time_s, origin_time, sights.names)


def _moving_ground(source: Uplift | Fault, sights: Sights, given: dict[str, float]) -> _Sender:
    for name, value in given.items():
        require_within(name, value, _LIMITS[name])
    sun = ModelSettings()
    if "f107_sfu" in given:
        sun = ModelSettings(f107_sfu=given["f107_sfu"], tabled_f107=False)
    layer = Ionosphere(
        given.get("peak_height_km", Ionosphere.peak_height_km),
        given.get("half_thickness_km", Ionosphere.half_thickness_km),
        layer="chapman",
    )
    patches = source.patches()
    first_start_s = source.start_s + patches.delay_s.min()
    wave = UpliftWave(
        air_near(source.place, sights.origin_time, sun),
        float(source.height_m),
        float(source.radius_km),
        layer,
        given.get("vertical_tecu", USUAL_VERTICAL_TECU),
        sights.time_s.max(initial=0) - first_start_s,
    )
    field = igrf_field(*source.place, sights.origin_time)

    def tec(some: Sights) -> Array:
        lines = Sightlines(some, wave, field)
        return lines.source_tec(source.place, {"start_s": source.start_s}, patches)

    return _Sender(source.place, wave.reach_km, first_start_s + wave.reach_s, tec)


def _fitted(solution: Solution, sights: Sights, given: dict[str, float]) -> _Sender:
    if given:
        raise InputError(
            f"a solution has its own fitted layer and amplitude; leave out {', '.join(given)}"
        )
    source = FittedSource.from_solution(solution, sights.origin_time)
    amplitude_tecu = solution.parameters.get("amplitude_tecu")
    if amplitude_tecu is None:
        amplitude_tecu = -1.0 if solution.parameters.get("sinks") else 1.0
        _warn(
            "This solution is from an earlier release, which stored no amplitude. Its wave has the "
            "right shape, but is scaled to 1 TECU of vertical TEC, and may have the other sign. "
            "Fit the event again for its true size."
        )
    factor = amplitude_tecu / source.vertical_peak()
    kind = source.surroundings.kind(source.kind)
    return _Sender(
        source.place,
        kind.reach_km,
        source.values["start_s"] + kind.lasts_s(source.values),
        lambda some: factor * source.tec(source.sightlines(some)),
    )


def _recorded(sender: _Sender, sights: Sights) -> Array:
    """The TEC, worked out for some times at once. It warns of what is out of reach."""
    away_km = distance_km(*sights.pierce_points(), *sender.place)
    # Before the origin there is nothing to miss.
    too_far = np.any((away_km > sender.reach_km) & (sights.time_s > 0), axis=1)
    if too_far.any():
        names = sights.names[too_far].tolist()
        more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
        _warn(
            f"The solver reaches {sender.reach_km:,.0f} km from the source. These lines pass "
            f"farther out, and get no wave there: {', '.join(names[:_MOST_NAMED])}{more}."
        )
    too_late = sights.time_s > sender.last_s
    if too_late.any():
        _warn(
            f"The solver reaches {sender.last_s:,.0f} s after the origin. The times from "
            f"{sights.time_s[too_late].min():,.0f} to {sights.time_s.max():,.0f} s are later, "
            "and get no wave."
        )
    tec, wanted = np.zeros(away_km.shape), np.flatnonzero(~too_late)
    at_once = max(_SAMPLES_AT_ONCE // max(len(tec), 1), 1)
    for first in range(0, len(wanted) if len(tec) else 0, at_once):
        times = wanted[first : first + at_once]
        angles = {name: getattr(sights, name)[:, times] for name in ("azimuth", "elevation")}
        tec[:, times] = sender.tec(replace(sights, time_s=sights.time_s[times], **angles))
    return np.where(away_km > sender.reach_km, 0.0, tec)


def _warn(message: str) -> None:
    warnings.warn(message, stacklevel=4)  # the line that called `simulate`
