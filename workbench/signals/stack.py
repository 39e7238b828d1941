"""The phased sum: Eq. 2."""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from workbench.datasets import seconds_after
from workbench.errors import InputError
from workbench.geometry import Array
from workbench.io.text import TimeLike, utc_time
from workbench.signals.delays import relative_to_reference

_LEAST_QUIET_SAMPLES = 10  # fewer give no rms worth dividing by


@dataclass(frozen=True, eq=False)
class PhasedSum:
    """ΔI_Σ in TECU, over the reference line's time in seconds after the origin.

    `gain` is the sum's signal-to-noise ratio over the lines' mean one, where the noise is the rms
    before the event. If that cannot be measured it is NaN, and `why_no_gain` says why.
    """

    time_s: Array
    total_tecu: Array
    n_lines: int
    gain: float
    why_no_gain: str = ""

    @property
    def ideal_gain(self) -> float:
        """√P: the gain for lines of equal shape and noise."""
        return float(np.sqrt(self.n_lines))


def phased_sum(
    series: xr.Dataset,
    picks: xr.Dataset,
    origin_time: TimeLike,
    delays_s: ArrayLike | None = None,
) -> PhasedSum:
    """Shift each used line by its delay and add them up.

    The delays are the picked ones, or else `delays_s`, in the order of `used_picks`. On a real
    series the phase factor of Eq. 2 is a shift in time.
    """
    origin_time = utc_time(origin_time, "origin_time")
    if not picks["used"].any():
        raise InputError("no line is used, so there is nothing to sum")
    used = relative_to_reference(picks)
    if delays_s is None:
        delays_s = used["delay_s"].values
    rows = series.indexes["line"].get_indexer(used["line"].values)
    recorded = rows >= 0  # a picks table may name lines that have no series
    dtec, delays_s = series["dtec"].values[rows[recorded]], np.asarray(delays_s)[recorded]

    time_s = seconds_after(series["time"].values, origin_time)
    shifted = np.empty(dtec.shape)
    for line, delay_s in enumerate(delays_s):
        shifted[line] = np.interp(time_s + delay_s, time_s, dtec[line], np.nan, np.nan)
    total_tecu = np.nansum(shifted, axis=0)  # Eq. 2
    gain, why_no_gain = _gain(shifted, time_s, delays_s.max(initial=0))
    return PhasedSum(time_s, total_tecu, len(shifted), gain, why_no_gain)


def _gain(shifted: Array, time_s: Array, longest_delay_s: float) -> tuple[float, str]:
    """The gain of shifted lines (line, time), or NaN and the reason."""
    present = np.isfinite(shifted)
    # Times at which even the most delayed line is before the event, and half of them have data.
    quiet = (time_s < -longest_delay_s) & (present.sum(axis=0) >= max(len(shifted) / 2, 1))
    if quiet.sum() < _LEAST_QUIET_SAMPLES:
        return np.nan, "the shifted lines share no quiet stretch before the event"
    heard = shifted[present[:, quiet].any(axis=1)]
    line_noise = np.sqrt(np.nanmean(heard[:, quiet] ** 2, axis=1))
    if line_noise.min() == 0:
        return np.nan, "a line has no noise before the event"
    line_peaks = np.nanmax(heard[:, time_s > 0], axis=1, initial=0)

    total = np.nansum(shifted, axis=0)
    # Where some lines are missing, so is their share of the noise.
    share = present[:, quiet].mean(axis=0)
    total_noise = np.sqrt(np.mean(total[quiet] ** 2 / share))
    total_peak = np.max(total[time_s > 0], initial=0)
    return float(total_peak / total_noise / np.mean(line_peaks / line_noise)), ""
