"""Which picks a method gets: enough of them, and not too many."""

import numpy as np
import xarray as xr

from workbench.errors import InputError
from workbench.geometry import to_local
from workbench.settings import Settings
from workbench.signals.delays import used_picks

LEAST_LINES = 4


def require_lines(picks: xr.Dataset, method: str) -> None:
    """Refuse to fit fewer picks than there are unknowns."""
    if picks.sizes["line"] < LEAST_LINES:
        raise InputError(
            f"{method} needs at least {LEAST_LINES} used lines, and has {picks.sizes['line']}"
        )


def modelled_picks(
    series: xr.Dataset, picks: xr.Dataset, settings: Settings, method: str
) -> tuple[xr.Dataset, list[str]]:
    """The used picks that a method on series works with, and warnings about the rest."""
    used = used_picks(picks)
    recorded = np.isin(used["line"].values, series["line"].values)
    chosen, warnings = within_limit(used.isel(line=recorded), settings.search.max_lines)
    require_lines(chosen, method)
    if not recorded.all():
        warnings.append(f"Left out {np.sum(~recorded)} picks that have no series.")
    return chosen, warnings


def within_limit(picks: xr.Dataset, limit: int) -> tuple[xr.Dataset, list[str]]:
    """At most `limit` picks, the clearest with the widest spread, and a warning if any are cut."""
    count = picks.sizes["line"]
    if count <= limit:
        return picks, []
    clear = np.argsort(-np.nan_to_num(picks["snr"].values), kind="stable")[: max(limit, count // 2)]
    warning = (
        f"Fitted {limit} clear, well-spread lines of {count}; max_lines under [search] sets that."
    )
    chosen = spread_out(picks.isel(line=clear), limit)
    return picks.isel(line=np.isin(picks["line"].values, chosen["line"].values)), [warning]


def spread_out(picks: xr.Dataset, count: int) -> xr.Dataset:
    """So many picks: the first, and then always the one that is farthest from those chosen."""
    if not 0 < count < picks.sizes["line"]:
        return picks.isel(line=slice(count))
    latitude, longitude = picks["latitude"].values, picks["longitude"].values
    points_km = np.transpose(to_local(latitude, longitude, latitude[0], longitude[0]))
    chosen, apart_km = [0], np.full(len(latitude), np.inf)
    while len(chosen) < count:
        apart_km = np.minimum(apart_km, np.linalg.norm(points_km - points_km[chosen[-1]], axis=1))
        apart_km[chosen[-1]] = -1
        chosen.append(int(np.argmax(apart_km)))
    return picks.isel(line=chosen)
