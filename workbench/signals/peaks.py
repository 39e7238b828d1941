"""Times read off one series, to less than a sample. Each measure returns its own error too."""

import numpy as np
from scipy import signal

from workbench.datasets import NO_ARC
from workbench.geometry import Array

_ONSET_SIGMAS = (4.0, 16.0)


def pickable(arc: Array) -> Array:
    """Samples whose neighbours lie in the same arc: a peak at a break may be a slip."""
    inner = (
        (arc[..., 1:-1] != NO_ARC)
        & (arc[..., :-2] == arc[..., 1:-1])
        & (arc[..., 2:] == arc[..., 1:-1])
    )
    return np.pad(inner, [(0, 0)] * (arc.ndim - 1) + [(1, 1)])


def maximum(values: Array, time_s: Array, allowed: Array) -> tuple[Array, Array]:
    """Time and height of the largest allowed value along the last axis, by a parabola: t_max.

    >>> time_s = np.arange(0.0, 300.0, 30.0)
    >>> float(maximum(-((time_s - 100) ** 2), time_s, time_s > 0)[0])
    100.0
    """
    index = np.argmax(np.where(allowed, values, -np.inf), axis=-1).clip(1, len(time_s) - 2)
    before, peak, after = (
        np.take_along_axis(values, index[..., None] + k, -1)[..., 0] for k in (-1, 0, 1)
    )
    shift = np.clip(
        (after - before) / np.maximum(2 * (2 * peak - before - after), 1e-30), -0.5, 0.5
    )
    return time_s[index] + shift * (time_s[1] - time_s[0]), peak + shift * (after - before) / 4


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


def onset(causal: Array, noise: Array, time_s: Array, allowed: Array) -> tuple[float, float]:
    """When a causally filtered series leaves its noise, in either direction.

    It is read at several thresholds. They agree on a sharp onset and scatter on a slow one.
    """
    size = np.abs(causal) * allowed
    sigma, top = noise[np.argmax(size / noise)], max(0.9 * size.max(), 1e-12)
    lowest, highest = (min(count * sigma, top) for count in _ONSET_SIGMAS)
    readings_s = []
    for level in np.geomspace(lowest, highest, 7):
        index = int(np.argmax(size >= level))
        # Back along the same swing, to its foot.
        readings_s.append(lobe(causal * np.sign(causal[index]), time_s, index, level / 2)[0])
    error_s = np.hypot(np.std(readings_s), (time_s[1] - time_s[0]) / 2)
    return float(np.mean(readings_s)), float(error_s)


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
