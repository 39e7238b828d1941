"""Which lines the waveform method fits: those that respond, and those that are silent."""

import numpy as np
import xarray as xr

from workbench.datasets import seconds_after
from workbench.errors import InputError
from workbench.geometry import distance_km
from workbench.locate.selection import LEAST_LINES, spread_out, within_limit
from workbench.settings import Settings
from workbench.signals.delays import used_picks
from workbench.signals.filters import interval_s, sound_steps
from workbench.signals.picking import search_centre
from workbench.signals.response import FAULTS

_LEAST_WATCHED_S = 120.0


def chosen_picks(
    series: xr.Dataset,
    picks: xr.Dataset,
    origin_time: np.datetime64,
    span_s: tuple[float, float],
    settings: Settings,
) -> tuple[xr.Dataset, list[str]]:
    """The picks of the lines to fit, responding ones first, and warnings about the rest."""
    time_s, arc = seconds_after(series["time"].values, origin_time), series["arc"].values
    sound = sound_steps(arc)
    inside = (time_s[1:] > span_s[0]) & (time_s[1:] <= span_s[1])
    watched_s = np.sum(sound & inside, axis=1) * interval_s(series)
    recorded = np.isin(picks["line"].values, series["line"].values[watched_s >= _LEAST_WATCHED_S])
    used, warnings = picks["used"].values, []
    if np.any(used & ~recorded):
        warnings.append(f"Left out {np.sum(used & ~recorded)} picks that have no series to fit.")
    responding = used_picks(picks.isel(line=recorded))
    if responding.sizes["line"] < LEAST_LINES:
        raise InputError(
            f"waveform needs at least {LEAST_LINES} used lines with samples from {span_s[0]:.0f} "
            f"to {span_s[1]:.0f} s after the origin, and has {responding.sizes['line']}"
        )
    # A line that a user switched off has another reason, and stays out.
    silent = recorded & ~used & np.isin(picks["reason"].values, FAULTS)
    others = picks.isel(line=silent & np.isfinite(picks["latitude"].values))
    count, limit = responding.sizes["line"] + others.sizes["line"], settings.search.max_lines
    if count > limit:
        responding = within_limit(
            responding, max(limit - min(others.sizes["line"], limit // 3), LEAST_LINES)
        )[0]
        others = _nearest(others, search_centre(responding), limit - responding.sizes["line"])
        warnings.append(
            f"Fitted {limit} well-spread lines of {count}; max_lines under [search] sets that."
        )
    return xr.concat([responding, others], "line", coords="all"), warnings


def _nearest(picks: xr.Dataset, middle: tuple[float, float], count: int) -> xr.Dataset:
    """So many well-spread picks out of the nearer half, where silence says most."""
    away_km = distance_km(picks["latitude"].values, picks["longitude"].values, *middle)
    near = np.argsort(away_km, kind="stable")[: max(count, len(away_km) // 2)]
    return spread_out(picks.isel(line=near), count)
