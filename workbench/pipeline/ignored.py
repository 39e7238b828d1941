"""Which settings belong to which methods, so that one that changes nothing can say so."""

import json
from dataclasses import asdict
from typing import Any

from workbench.examples.sumatra import sumatra_settings
from workbench.io.event import Event
from workbench.settings import Settings

_FRONTS = ("space-time", "space-time-exact", "arrival")
_OF_THE_AIR = ("f107_sfu", "ap")
# Some methods, and the settings that only they use. All methods use those that are not here.
USED_ONLY_BY = {
    ("simulation",): (
        "critical_frequency_mhz",
        "daily_amplitude",
        "period_s",
        "duration_s",
        "phase_rad",
        "layer",
        "pulse",
        "refraction",
        "coupling",
        "speed_step_m_s",
        "span_deg",
        "step_deg",
        "source_heights_km",
    ),
    ("waveform",): ("waves", "wind_m_s", "start_s", "other_inputs"),
    ("arrival",): ("arrival",),
    ("simulation", "waveform"): ("half_thickness_km", "max_lines", *_OF_THE_AIR),
    _FRONTS: ("apparent_speed_m_s",),
    (*_FRONTS, "waveform"): ("radius_km",),
    # These shape the picks. `waveform` fits the unfiltered TEC of every line.
    (*_FRONTS, "simulation"): ("filter", "detrend_window_s", "band_periods_s", "threshold"),
}


def ignored_settings(method: str, event: Event) -> list[str]:
    """Warnings that name the settings which were changed, but which a method does not use."""
    changed, running = _changed(event), _running(method, event)
    warnings = [
        _warning(changed, names, f"only {_listed(users)} can use")
        for users, names in USED_ONLY_BY.items()
        if not running & set(users)
    ]
    if method == "simulation" and not event.settings.model.refraction:
        warnings.append(_warning(changed, _OF_THE_AIR, "this method uses only with refraction"))
    return [warning for warning in warnings if warning]


def unused_by(method: str | None, event: Event) -> set[str]:
    """The settings that only other methods use. With no method, that is all that some do not."""
    running = _running(method, event)
    unused = {
        name for users, names in USED_ONLY_BY.items() if not running & set(users) for name in names
    }
    if method == "simulation" and not event.settings.model.refraction:
        unused.update(_OF_THE_AIR)
    return unused


def _running(method: str | None, event: Event) -> set[str | None]:
    """Without an epicenter, the solution of `arrival` centres the grid of `simulation`."""
    return {method, "arrival"} if method == "simulation" and not event.epicenter else {method}


def _changed(event: Event) -> dict[str, Any]:
    """The settings that are not the defaults. The paper's own case comes with the paper's."""

    def by_key(settings: Settings) -> dict[str, Any]:
        return {key: value for table in asdict(settings).values() for key, value in table.items()}

    usual = by_key(sumatra_settings() if event.reconstructed else Settings())
    return {key: value for key, value in by_key(event.settings).items() if value != usual[key]}


def _warning(changed: dict[str, Any], names: tuple[str, ...], which: str) -> str:
    told = [
        f"{name} = {json.dumps(changed[name], default=str)}" for name in names if name in changed
    ]
    return f"Ignored {_listed(told)}, which {which}." if told else ""


def _listed(words: tuple[str, ...] | list[str]) -> str:
    *others, last = words
    return f"{', '.join(others)} and {last}" if others else last
