"""What a verdict of "not detected" rules out: the weakest wave that would have been found."""

import numpy as np

from workbench.geometry import Array
from workbench.locate.detection.matched import MOST_OF_ONE_LINE, MatchedFilter, octave_filters
from workbench.locate.detection.templates import STEP_S, VARIANTS
from workbench.settings import SeriesSettings
from workbench.signals.detrend import detrend

_SWINGS_TECU = np.geomspace(0.005, 5.0, 61)
_LIKENESS = 0.45  # of a wave to its nearest template; set on synthetic faults
_FOUND_SHARE = 0.75  # of the places and waves


def least_swing_tecu(matched: MatchedFilter, places: Array, threshold: float) -> float | None:
    """The swing that most sources at some places (2, place) need to reach a threshold, if any does.

    A swing is the largest value on any line, after the paper's five-minute filter.
    """
    start, (filters, independent) = len(matched.starts_s) // 2, octave_filters()
    squares = np.zeros((len(matched.lines), len(filters), places.shape[1], VARIANTS))
    swings_tecu = np.full(squares.shape[2:], 1e-30)
    for line, weight in enumerate(matched.weight[:, :, start]):
        heard = matched.heard(line, places)
        tec = matched.templates.tec(line, *places[:, heard]).astype(float)
        filtered = np.tensordot(filters, tec, 1)
        squares[line][:, heard] = np.einsum("ot,otpv->opv", weight, filtered**2)
        dtec = detrend(np.moveaxis(tec, 0, -1), STEP_S, SeriesSettings.detrend_window_s)
        peaks_tecu = np.max(np.abs(dtec) * weight.any(axis=0), axis=-1)
        swings_tecu[heard] = np.maximum(swings_tecu[heard], peaks_tecu)
    # A wave raises its line's σ², so no octave can give more than it has independent values.
    most = np.outer(matched.samples[:, start], independent)[..., None, None]
    for swing_tecu in _SWINGS_TECU.tolist():
        square = squares * (swing_tecu / swings_tecu) ** 2
        square = np.sum(square / (1 + square / most), axis=1)
        cross = np.minimum(_LIKENESS * square, MOST_OF_ONE_LINE * np.sqrt(square))
        variance = np.tensordot(matched.variance_share, square, 1)
        found = np.tensordot(matched.share, cross, 1) > threshold * np.sqrt(variance)
        if found.mean() >= _FOUND_SHARE:
            return swing_tecu
    return None
