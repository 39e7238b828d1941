"""The settings that a run really used, at the values that it really took."""

from collections.abc import Collection
from dataclasses import asdict
from typing import Any

import xarray as xr

from workbench.io.event import Event
from workbench.model.added.solar import f107_sfu
from workbench.pipeline.ignored import unused_by
from workbench.signals.filters import interval_s

_OF_THE_DETECTOR = {"start_s", "other_inputs", "band_periods_s"}
_OF_THE_CONTEST = {"waves", "half_thickness_km", "max_lines", "f107_sfu", "ap", "radius_km"}
_OF_SERIES = {"window_s", "threshold"}  # besides the tables [series] and [detection]


def settings_used(
    event: Event,
    series: xr.Dataset | None,
    methods: Collection[str],
    preferred: str | None,
    detector_ran: bool,
    contest_ran: bool,
) -> dict[str, dict[str, Any]]:
    """Each setting's value, in one of three groups.

    Those `in_effect` shaped the verdict or the `preferred` solution. Those `of_other_methods`
    shaped only the other solutions, and the `unused` ones shaped nothing.
    """
    tables, settings = asdict(event.settings), event.settings
    values = {key: value for table in tables.values() for key, value in table.items()}
    values["f107_sfu"] = f107_sfu(settings.model, event.origin_time)
    idle = set(tables["fetch"])
    if series is None:
        idle |= {*tables["series"], *_OF_SERIES}
    else:
        values["interval_s"] = interval_s(series)
    if not detector_ran:
        idle |= set(tables["detection"])
    if event.epicenter is None:
        idle |= {"epicenter_km", "region_km"}
    if settings.series.filter != "detrend":
        idle.add("detrend_window_s")

    unused = {method: unused_by(method, event) for method in (*methods, None)}
    of_verdict = (_OF_THE_DETECTOR if detector_ran else set()) | (
        _OF_THE_CONTEST if contest_ran else set()
    )
    groups: dict[str, dict[str, Any]] = {"in_effect": {}, "of_other_methods": {}, "unused": {}}
    for key, value in values.items():
        like = "f107_sfu" if key == "tabled_f107" else key
        if key in idle:
            group = "unused"
        elif like in of_verdict or like not in unused[preferred]:
            group = "in_effect"
        else:
            group = "of_other_methods" if any(like not in unused[m] for m in methods) else "unused"
        groups[group][key] = value
    return groups
