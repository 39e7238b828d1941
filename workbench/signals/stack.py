"""The phased sum: Eq. 2."""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from workbench.datasets import seconds_after
from workbench.errors import InputError
from workbench.geometry import Array
from workbench.signals.picking import relative_to_reference


@dataclass(frozen=True, eq=False)
class PhasedSum:
    """ΔI_Σ in TECU, over the reference line's time in seconds after the origin.

    `gain` is the sum's signal-to-noise ratio over the lines' mean one, where the noise is the rms
    before the event. It is NaN if too little was recorded then.
    """

    time_s: Array
    total_tecu: Array
    n_lines: int
    gain: float

    @property
    def ideal_gain(self) -> float:
        """√P: the gain for lines of equal shape and noise."""
        return float(np.sqrt(self.n_lines))


def phased_sum(
    series: xr.Dataset,
    picks: xr.Dataset,
    origin_time: np.datetime64,
    delays_s: ArrayLike | None = None,
) -> PhasedSum:
    """Shift each used line by its delay and add them up.

    The delays are the picked ones, or else `delays_s`, in the order of `used_picks`. On a real
    series the phase factor of Eq. 2 is a shift in time.
    """
    if not picks["used"].any():
        raise InputError("no line is used, so there is nothing to sum")
    used = relative_to_reference(picks)
    rows = series.indexes["line"].get_indexer(used["line"].values)
    delays = np.asarray(used["delay_s"].values if delays_s is None else delays_s)[rows >= 0]
    time_s = seconds_after(series["time"].values, origin_time)
    lines = zip(series["dtec"].values[rows[rows >= 0]], delays, strict=True)
    shifted = np.reshape(
        [np.interp(time_s + delay, time_s, dtec, np.nan, np.nan) for dtec, delay in lines],
        (-1, len(time_s)),
    )
    present, shifted = np.isfinite(shifted), np.nan_to_num(shifted)
    total = shifted.sum(axis=0)
    quiet = (
        present
        & (time_s < -delays.max(initial=0))
        & (present.mean(axis=0) >= 0.5 if len(delays) else False)
    )
    counts, gain = quiet.sum(axis=0), np.nan
    if np.count_nonzero(counts) >= 10:
        peak = int(np.argmax(np.where(time_s > 0, total, -np.inf)))
        heard = quiet.any(axis=1)
        noise = np.sqrt(np.sum(quiet * shifted**2, axis=1)[heard] / quiet.sum(axis=1)[heard])
        total_noise = np.sqrt(np.mean(total[counts > 0] ** 2 * len(delays) / counts[counts > 0]))
        if noise.min() > 0:
            gain = (
                total[peak]
                / total_noise
                / np.mean(np.max(shifted[heard] * (time_s > 0), axis=1) / noise)
            )
    return PhasedSum(time_s, total, len(delays), float(gain))
