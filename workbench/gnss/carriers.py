"""Whether two phases really are on the frequencies that their file names."""

import numpy as np

from workbench.constants import SPEED_OF_LIGHT_M_S
from workbench.geometry import Array
from workbench.gnss.tec import carrier_hz, slant_tec
from workbench.io.rinex.recording import Track
from workbench.timescales import SECOND

# Bands that could be mistaken for one another differ by 0.8% or more.
_LEAST_MISMATCH = 0.004
_STEADY_SHARE = 0.1
_LEAST_RATE_TECU_S = 0.02
_SAMPLES = 40


def true_bands(track: Track, channel: int) -> str | None:
    """The track's bands, mended where the phases show which was meant; None if they are wrong."""
    # Writers disagree on whether BeiDou's band 1 is B1I or B1C.
    swapped = track.bands.translate(str.maketrans("12", "21"))
    options = (track.bands, swapped) if track.satellite[0] == "C" else (track.bands,)
    some = np.arange(0, len(track.time) - 1, max(len(track.time) // _SAMPLES, 1))
    cycles = track.phase_cycles[:, some + 1] - track.phase_cycles[:, some]
    elapsed_s = np.maximum(np.abs(track.time[some + 1] - track.time[some]) / SECOND, 1e-3)
    for bands in options:
        first_hz, second_hz = (carrier_hz(track.satellite[0], band, channel) for band in bands)
        if not _leaks_range(cycles, elapsed_s, first_hz, second_hz):
            return bands
    return None


def _leaks_range(cycles: Array, elapsed_s: Array, first_hz: float, second_hz: float) -> bool:
    """Whether the steps of TEC are a steady share of the steps in range, as no ionosphere's are."""
    rate = np.abs(slant_tec(cycles, first_hz, second_hz)) / elapsed_s
    if not len(rate) or np.median(rate) < _LEAST_RATE_TECU_S:
        return False
    first_m, second_m = SPEED_OF_LIGHT_M_S * cycles / [[first_hz], [second_hz]]
    mismatch = (first_m - second_m) / np.where(first_m == 0, np.inf, first_m)
    usual = np.median(mismatch)
    scatter = np.median(np.abs(mismatch - usual))
    return bool(abs(usual) > _LEAST_MISMATCH and scatter < _STEADY_SHARE * abs(usual))
