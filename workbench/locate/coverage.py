"""Whether the recordings span the event. Every method needs to see the wave arrive."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from workbench.datasets import NO_ARC, seconds_after
from workbench.signals.noise import QUIET_UNTIL_S

_LEAST_QUIET_S = 300.0
# By then the first pulse has passed the lines within some 400 km of the source.
_PASSED_S = 1080.0
_FRONT_KM_S = 1.0


@dataclass(frozen=True)
class Coverage:
    """A standard deviation to add to the source's place, and the reasons for it."""

    error_km: float = 0.0
    warnings: tuple[str, ...] = ()


def coverage(series: xr.Dataset, picks: xr.Dataset, origin_time: np.datetime64) -> Coverage:
    """What the typical responding line has missed of the event.

    A later swing can pass for the first, and then moves the source by as far as the front
    travelled unseen.
    """
    responding = np.isin(series["line"].values, picks["line"].values[picks["used"].values])
    seen = series["arc"].values[responding] != NO_ARC
    if not seen.any():
        return Coverage()
    time_s = seconds_after(series["time"].values, origin_time)
    first_s = float(np.median(time_s[np.argmax(seen, axis=1)]))
    last_s = float(np.median(time_s[::-1][np.argmax(seen[:, ::-1], axis=1)]))
    late_s = max(first_s - (QUIET_UNTIL_S - _LEAST_QUIET_S), 0.0)
    short_s = max(_PASSED_S - last_s, 0.0)
    warnings = []
    if late_s:
        lacking = (
            "the first arrival was missed"
            if first_s > QUIET_UNTIL_S
            else "there is no quiet time before the wave"
        )
        warnings.append(
            f"The recordings begin {first_s:.0f} s after the origin, so {lacking}. "
            "The ellipse is widened; add earlier data."
        )
    if short_s:
        warnings.append(
            f"The recordings end {last_s:.0f} s after the origin, before the wave has passed. "
            "The ellipse is widened; add later data."
        )
    # Lacking quiet time only blurs the noise, which costs less than lacking the wave itself.
    unseen_s = np.hypot(late_s + max(first_s - QUIET_UNTIL_S, 0.0) * 2, 2 * short_s) / 4
    return Coverage(float(_FRONT_KM_S * unseen_s), tuple(warnings))
