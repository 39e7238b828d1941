"""Whether a line responds: its causally filtered TEC against its own noise before the event."""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy import ndimage

from workbench.constants import MEDIAN_OF_ABS_NORMAL
from workbench.datasets import NO_ARC, seconds_after
from workbench.geometry import Array
from workbench.settings import Settings
from workbench.signals.filters import bridged_steps, causal_band_pass, interval_s
from workbench.signals.noise import QUIET_UNTIL_S

_LEAST_QUIET_S = 600.0
_LEAST_WATCHED_S = 300.0
_LEAST_NOISE_TECU = 0.002
_LEAST_POOLED = 30  # samples of all lines together
# Noise taken from other lines is a guess, so it errs on the high side.
_BORROWED_NOISE = 1.5


@dataclass
class Response:
    """One line's steps, causal series and noise in TECU. `fault` says why it does not count."""

    steps: Array
    causal: Array
    noise: Array
    watched: Array
    snr: float
    fault: str


def response_window_s(settings: Settings) -> tuple[float, float]:
    """The picking window, less the time that the fastest wave needs to climb to the shell."""
    first_s, last_s = settings.picking.window_s
    climb_s = 1e3 * settings.picking.shell_height_km / settings.search.speed_m_s[1]
    return max(first_s, min(climb_s, last_s / 2)), last_s


def responses(series: xr.Dataset, origin_time: np.datetime64, settings: Settings) -> list[Response]:
    """The response of every line within the picking window."""
    time_s, step_s = seconds_after(series["time"].values, origin_time), interval_s(series)
    band_s, (first_s, last_s) = settings.series.band_periods_s, response_window_s(settings)
    tec, arcs = series["tec"].values, series["arc"].values
    # Noise grows towards the horizon.
    slant = 1 / np.sin(
        np.radians(np.clip(np.nan_to_num(series["elevation"].values, nan=90), 5, 90))
    )
    bridged, causal, smoothed = np.zeros((3, *tec.shape))
    settled = arcs != NO_ARC
    for line, arc in enumerate(arcs):
        first = int(np.argmax(settled[line]))
        settled[line, first : first + round(band_s[1] / 2 / step_s)] = False
        steps = bridged_steps(tec[line, first:], arc[first:])
        bridged[line] = np.pad(steps, (first, 0), mode="edge")
        causal[line, first:] = causal_band_pass(steps, step_s, band_s)
        usual = ndimage.median_filter(steps, 5, mode="nearest")
        window = (time_s[first:] >= first_s - band_s[1]) & (time_s[first:] <= last_s)
        largest = np.argmax(np.abs(steps - usual) * window)
        steps[largest] = usual[largest]
        smoothed[line, first:] = causal_band_pass(steps, step_s, band_s)

    quiet, watched = settled & (time_s < 0), settled & (time_s >= first_s) & (time_s <= last_s)
    counts = np.maximum(quiet.sum(axis=1), 1)
    own = counts * step_s >= _LEAST_QUIET_S
    level = np.sqrt(np.sum(quiet * causal**2, axis=1) / counts)
    quiet_slant = np.where(own, np.sum(quiet * slant, axis=1) / counts, 1.0)
    if own.any():
        level[~own] = _BORROWED_NOISE * np.median((level / quiet_slant)[own])
    elif (early := settled & (time_s < QUIET_UNTIL_S)).sum() >= _LEAST_POOLED:
        # The wave needs minutes to climb, so those after the origin are quiet too.
        level = np.sqrt(
            np.sum(early * (causal / slant) ** 2, axis=1) / np.maximum(early.sum(axis=1), 1)
        )
        level = _BORROWED_NOISE * np.maximum(level, np.median(level[early.any(axis=1)]))
    else:  # nothing was recorded before the wave; a response fills under half of a line
        level = np.array(
            [
                np.median(np.abs(c[s] / m[s])) / MEDIAN_OF_ABS_NORMAL if s.any() else 0.0
                for c, s, m in zip(causal, settled, slant, strict=True)
            ]
        )
    noise = np.maximum(
        level[:, None] * np.maximum(slant / quiet_slant[:, None], 1), _LEAST_NOISE_TECU
    )
    # Bridging a slip leaves a small step, which rings in the filter for a while.
    resumed = (np.diff(arcs, prepend=NO_ARC) != 0) & settled
    ringing = round(band_s[1] / 4 / step_s)
    noise *= 1 + ndimage.maximum_filter1d(resumed, 2 * ringing + 1, origin=ringing, mode="constant")
    snr, without_step = (
        np.max(np.abs(part) * watched / noise, axis=1) for part in (causal, smoothed)
    )

    threshold = settings.picking.threshold
    faults = np.select(
        [
            watched.sum(axis=1) * step_s < min(_LEAST_WATCHED_S, (last_s - first_s) / 2),
            snr < threshold,
            without_step < np.minimum(threshold, snr / 2),
        ],
        [
            "too few samples in the window",
            "no response above the noise",
            "a lone step, like a slip",
        ],
        "",
    )
    return [
        Response(*row)
        for row in zip(bridged, causal, noise, watched, snr.tolist(), faults.tolist(), strict=True)
    ]
