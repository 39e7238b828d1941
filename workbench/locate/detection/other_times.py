"""The best match at origin times near the given one, which may be mistyped."""

from dataclasses import replace

import numpy as np
import xarray as xr

from workbench.locate.detection.matched import Match, listen
from workbench.locate.detection.templates import STEP_S
from workbench.settings import Settings
from workbench.timescales import spelled

FALSE_HINTS = 0.02  # of quiet events; a hint at another time claims less than a detection
_REACH_S, _STEP_S = 960.0, 60.0
_HARMLESS_S = 60.0  # beyond `start_s`; the waves' speeds make up for so much


def other_time(series: xr.Dataset, origin_time: np.datetime64, settings: Settings) -> Match | None:
    """The best match that starts well outside `start_s`."""
    first_s, last_s = settings.search.start_s
    starts_s = np.arange(first_s - _REACH_S + _STEP_S, last_s + _REACH_S - _STEP_S, _STEP_S)
    matched = listen(series, origin_time, starts_s)
    if matched is None:
        return None
    z = matched.z()
    own = (starts_s >= first_s - _HARMLESS_S) & (starts_s <= last_s + _HARMLESS_S)
    z[..., own] = 0
    best = matched.best(z)
    # Its size counts starts at the detector's usual step.
    return replace(best, size=round(best.size * _STEP_S / STEP_S))


def told_time(origin_time: np.datetime64, later_s: float) -> str:
    """Another origin time in words, to the minute."""
    minutes = round(later_s / 60)
    way = "later" if minutes > 0 else "earlier"
    near = spelled(origin_time + np.timedelta64(minutes, "m"))
    return f"{abs(minutes)} minutes {way}, near {near} UTC"


def time_doubt(origin_time: np.datetime64, later_s: float) -> str:
    """The doubt that a wave at another origin time raises."""
    told = told_time(origin_time, later_s)
    return f"A wave stands out with an origin time {told}; check origin_time, which is in UTC."
