"""Times read off one series, to less than a sample. Each measure returns its own error too."""

from itertools import pairwise

import numpy as np
from scipy import signal

from workbench.datasets import NO_ARC
from workbench.geometry import Array
from workbench.signals.delays import maximum

_ONSET_SIGMAS, _CREST_SIGMAS = 4.0, 3.0
# Shares of a line's largest swing: one that may be its onset, one that is more than a ripple,
# and one that may be the crest of its response.
_ONSET_SHARE, _RIPPLE_SHARE, _CREST_SHARE = 0.12, 0.1, 0.3
_FOOT_SHARE = 0.2  # of a swing's steepest step
_BASELINE_S = 240.0
_FILTER_DELAY_S = 45.0


def pickable(arc: Array) -> Array:
    """Samples whose neighbours lie in the same arc: a peak at a break may be a slip."""
    inner = (
        (arc[..., 1:-1] != NO_ARC)
        & (arc[..., :-2] == arc[..., 1:-1])
        & (arc[..., 2:] == arc[..., 1:-1])
    )
    return np.pad(inner, [(0, 0)] * (arc.ndim - 1) + [(1, 1)])


def lobe(values: Array, time_s: Array, index: int, level: float = 0.0) -> tuple[float, float]:
    """When the values cross `level` before and after the sample `index`, which lies above it."""
    below = np.flatnonzero(values <= level)
    edges = []
    for side, outer in ((-1, below[below < index][-1:]), (1, below[below > index][:1])):
        pair = [*outer, *(outer - side)]
        edges.append(
            np.interp(level, values[pair], time_s[pair]) if pair else time_s[min(0, -side)]
        )
    return float(edges[0]), float(edges[1])


def onset(
    steps: Array, causal: Array, noise: Array, time_s: Array, allowed: Array
) -> tuple[float, float]:
    """When the TEC first leaves its course, in either direction.

    The causally filtered series tells which swing is the first. The filter delays it, so its foot
    is then read off the `steps` from sample to sample.
    """
    # A swing that begins just before a gap comes out of the filter within it.
    spanned = np.logical_or.accumulate(allowed) & np.logical_or.accumulate(allowed[::-1])[::-1]
    size, step_s = np.abs(causal) * spanned, time_s[1] - time_s[0]
    level = np.maximum(_ONSET_SIGMAS * noise, _ONSET_SHARE * size.max())
    crossed = int(np.argmax(size / level >= min(1.0, np.max(size / level))))
    sign = np.sign(causal[crossed])
    swing_s = lobe(sign * causal, time_s, crossed, size[crossed] / 4)[0] - _FILTER_DELAY_S
    first = min(int(np.searchsorted(time_s, swing_s)), crossed)
    before = steps[max(first - round(_BASELINE_S / step_s), 0) : max(first, 1)]
    rise = sign * (steps - np.mean(before))
    steepest = foot = first + int(np.argmax(rise[first : crossed + 1]))
    while foot > first and rise[foot - 1] > max(_FOOT_SHARE * rise[steepest], np.std(before)):
        foot -= 1
    # A step ends at its sample, and a slow start is read less surely than a jump.
    error_s = np.hypot(step_s, time_s[crossed] - time_s[foot]) / 2
    return float(time_s[foot] - step_s / 2), float(error_s)


def first_hump(values: Array, noise: float, allowed: Array) -> Array:
    """The allowed samples up to the end of the response itself, without the ringing after it.

    A response's swings grow to a crest and then shrink. Whatever grows again is ringing.
    """
    size = np.abs(values) * allowed
    clear = np.flatnonzero(size >= _RIPPLE_SHARE * size.max())
    swings = np.split(clear, np.flatnonzero(np.diff(np.sign(values[clear]))) + 1)
    heights = [size[swing].max() for swing in swings]
    for index, (height, following) in enumerate(pairwise(heights)):
        if height >= max(following, _CREST_SHARE * size.max(), _CREST_SIGMAS * noise):
            return allowed & (np.arange(len(values)) <= swings[index + 1][-1])
    return allowed


def envelope_peak(
    values: Array, noise: float, time_s: Array, allowed: Array
) -> tuple[float, float]:
    """The centre of the envelope's highest hump, which does not depend on polarity or phase."""
    envelope = np.abs(signal.hilbert(values, 2 * len(values)))[: len(values)]
    index = int(np.argmax(envelope * allowed))
    first_s, last_s = lobe(envelope, time_s, index, envelope[index] / 2)
    excess = (envelope - envelope[index] / 2) * ((time_s >= first_s) & (time_s <= last_s))
    if not excess.sum() > 0:
        return float(time_s[index]), float(np.ptp(time_s))
    error_s = (last_s - first_s) * np.hypot(noise / envelope[index], 0.05)
    return float(np.average(time_s, weights=excess)), float(error_s)


def best_lag(
    values: Array, template: Array, step_s: float, near_s: float, within_s: float
) -> tuple[float, float]:
    """The delay behind a template, near a guess, that correlates best in either polarity."""
    lag_s = step_s * signal.correlation_lags(len(values), len(template))
    match = np.abs(signal.correlate(values, template))
    match /= max(float(np.linalg.norm(values) * np.linalg.norm(template)), 1e-30)
    best_s, coefficient = maximum(match, lag_s, np.abs(lag_s - near_s) <= max(within_s, step_s))
    # The slope of the template turns what does not match into time.
    radians_per_s = np.linalg.norm(np.diff(template)) / (np.linalg.norm(template) + 1e-30) / step_s
    mismatch = np.sqrt(1 / np.clip(coefficient, 0.05, 0.995) ** 2 - 1)
    return float(best_s), float(mismatch / max(2 * radians_per_s, 1e-4))
