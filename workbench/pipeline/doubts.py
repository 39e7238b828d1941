"""Doubts that only the whole run can raise: of the epicenter, the other methods and the cause."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from workbench.cause import Cause
from workbench.geometry import distance_km
from workbench.io.event import Event
from workbench.locate.detection.verdict import Detection
from workbench.locate.dissent import dissent
from workbench.solution import Solution


def _followed_noise(event: Event, detection: Detection, solution: Solution) -> list[str]:
    """A doubt if a wave was detected only near the epicenter, and its fit lies elsewhere."""
    if not (detection.evidence and detection.near_epicenter):
        return []
    apart_km = float(distance_km(*detection.evidence.match.place, *solution.place))
    if apart_km <= event.settings.detection.epicenter_km:
        return []
    return [
        f"The wave was detected only near the given epicenter, {apart_km:,.0f} km from this fit; "
        "the fit is not told of it, and may have followed noise."
    ]


def far_epicenter(event: Event, picks: xr.Dataset) -> list[str]:
    """A doubt if the given epicenter is beyond the search of every line."""
    if event.epicenter is None:
        return []
    away_km = distance_km(picks["latitude"].values, picks["longitude"].values, *event.epicenter)
    nearest_km = np.nanmin(away_km, initial=np.inf)
    if not event.settings.search.radius_km < nearest_km < np.inf:
        return []
    return [
        f"The given epicenter is {nearest_km:,.0f} km from the nearest line; check the signs of "
        "its latitude and longitude, and of the stations'."
    ]


def with_doubts(
    solutions: Mapping[str, Solution],
    preferred: str | None,
    event: Event,
    picks: xr.Dataset,
    detection: Detection,
    cause: Cause | None,
) -> dict[str, Solution]:
    """The solutions, each with those of these doubts that concern it."""
    far = far_epicenter(event, picks)
    doubted = {name: solution.doubting(far) for name, solution in solutions.items()}
    if waveform := doubted.get("waveform"):
        doubted["waveform"] = waveform.doubting(_followed_noise(event, detection, waveform))
    if preferred:
        doubted[preferred] = doubted[preferred].doubting(dissent(doubted, preferred))
    if cause and cause.kind == "unclear":
        doubted = {name: solution.doubting([cause.summary]) for name, solution in doubted.items()}
    return doubted
