"""Where to start the search for a front: the paper's phased sum (Eq. 2), for every slowness."""

import numpy as np
from scipy import ndimage

from workbench.geometry import Array, single
from workbench.locate.likelihood import Likelihood
from workbench.model.added.rivals import shell_of
from workbench.model.unknowns import Values

MOST_S_KM, STEP_S_KM = 1.5, 0.075  # of the slowness, east and north
_PERIODS_S = np.array([160.0, 250.0, 400.0])
_SOUND_S_KM = 1.25
_PACKET_SAMPLES = np.arange(-12, 13)
_PEAK_CELLS = 3, 3, 7  # a peak is the highest within so many steps of east, north and arrival
_THINLY_SEEN = 1e-3  # of the greatest weight; it keeps a few samples from making a peak


def beam_peaks(
    lines: Likelihood, coupled: bool, arrivals_s: tuple[float, float], count: int
) -> Values:
    """So many slownesses, arrivals and periods at which the lines add up best."""
    axis_s_km = single(np.arange(-MOST_S_KM, MOST_S_KM + STEP_S_KM / 2, STEP_S_KM))
    step_s = lines.sights.time_s[1] - lines.sights.time_s[0]
    arrival_s = np.arange(*arrivals_s, step_s)
    rows = [_beam(lines, coupled, east, axis_s_km[:, None, None], arrival_s) for east in axis_s_km]
    sums, weights = np.swapaxes(rows, 0, 1)  # each (east, north, arrival)
    powers = []
    for period_s in _PERIODS_S:
        periods = _PACKET_SAMPLES * step_s / period_s
        envelope = np.exp(-2 * periods**2)
        matched = sum(
            ndimage.correlate1d(sums, envelope * swing(2 * np.pi * periods), mode="constant") ** 2
            for swing in (np.cos, np.sin)
        )
        seen = ndimage.correlate1d(weights, envelope**2, mode="constant")
        seen += _THINLY_SEEN * weights.max()
        powers.append(matched / seen / lines.energy_of_period(period_s))
    best = np.max(powers, axis=0)
    tops = np.flatnonzero(best == ndimage.maximum_filter(best, _PEAK_CELLS))
    tops = np.resize(tops[np.argsort(-best.flat[tops])], count)
    east, north, arrival = np.unravel_index(tops, best.shape)
    return {
        "east_s_km": axis_s_km[east],
        "north_s_km": axis_s_km[north],
        "time_s": arrival_s[arrival],
        "period_s": _PERIODS_S[np.argmax(powers, axis=0)[east, north, arrival]],
    }


def _beam(
    lines: Likelihood, coupled: bool, east: Array, north: Array, arrival_s: Array
) -> list[Array]:
    """The data and their weights (north, arrival), summed by when the front passed the middle."""
    shell = shell_of(lines.sights)
    size = shell.slant
    if coupled:
        up = np.sqrt(np.maximum(_SOUND_S_KM**2 - east**2 - north**2, 0))
        along_s_km = east * shell.east_per_km + north * shell.north_per_km + up
        size = size * shell.coupling(east, north, up) / (1 + along_s_km**2)  # about the blur
    passed_s = single(lines.sights.time_s) - east * shell.east_km - north * shell.north_km
    first_s, step_s = np.float32(arrival_s[0]), np.float32(arrival_s[1] - arrival_s[0])
    bins = np.round((passed_s - first_s) / step_s).astype(int)
    size = size * ((bins >= 0) & (bins < len(arrival_s)))
    shape = len(north), len(arrival_s)
    cells = np.ravel_multi_index((np.arange(len(north))[:, None, None], bins), shape, mode="clip")
    cross, square = lines.by_sample
    return [
        np.bincount(cells.ravel(), part.ravel(), shape[0] * shape[1]).reshape(shape)
        for part in (size * cross, size**2 * square)
    ]
