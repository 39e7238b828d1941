"""Whether the recordings span the event. Every method needs to see the wave arrive."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from workbench.datasets import NO_ARC, seconds_after
from workbench.locate.selection import LEAST_LINES
from workbench.settings import Settings
from workbench.signals.noise import LEAST_QUIET_S, QUIET_UNTIL_S

# By then the first pulse has passed the lines within some 400 km of the source.
_PASSED_S = 1080.0
_FRONT_KM_S = 1.0


@dataclass(frozen=True)
class Coverage:
    """A standard deviation to add to the source's place, and the reasons for it."""

    error_km: float = 0.0
    warnings: tuple[str, ...] = ()


def coverage(
    series: xr.Dataset, picks: xr.Dataset | None, origin_time: np.datetime64, settings: Settings
) -> Coverage:
    """What the typical responding line has missed of the event.

    A later swing can pass for the first, and then moves the source by up to as far as the front
    travelled unseen. That distance is taken for two standard deviations.
    """
    used = [] if picks is None else picks["line"].values[picks["used"].values]
    responding = np.isin(series["line"].values, used)
    if responding.sum() < LEAST_LINES:  # too few to be typical
        responding[:] = True
    seen = series["arc"].values[responding] != NO_ARC
    time_s = seconds_after(series["time"].values, origin_time)
    first_s = float(np.median(time_s[np.argmax(seen, axis=1)]))
    last_s = float(np.median(time_s[::-1][np.argmax(seen[:, ::-1], axis=1)]))
    last_s = min(last_s, settings.picking.window_s[1])
    late_s = max(first_s - (QUIET_UNTIL_S - LEAST_QUIET_S), 0.0)
    short_s = max(_PASSED_S - last_s, 0.0)
    warnings = []
    if late_s:
        lacking = (
            "the first arrival was missed"
            if first_s > QUIET_UNTIL_S
            else "there is no quiet time before the wave"
        )
        warnings.append(
            f"The recordings begin {first_s:.0f} s after the origin, so {lacking} and the place is "
            "unsure; add earlier data."
        )
    if short_s:
        warnings.append(
            f"The window ends {last_s:.0f} s after the origin, before the wave has passed, so the "
            "place is unsure; add later data."
        )
    # Time that held no wave yet only costs the estimate of the noise.
    missed_s = max(first_s - QUIET_UNTIL_S, 0.0)
    unseen_s = np.hypot(late_s / 4 + missed_s / 2, short_s / 2)
    return Coverage(float(_FRONT_KM_S * unseen_s), tuple(warnings))
