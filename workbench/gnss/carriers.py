"""The carriers' frequencies, and whether two phases really are on those that their file names."""

import numpy as np

from workbench.constants import GPS_L1_HZ, GPS_L2_HZ, SPEED_OF_LIGHT_M_S
from workbench.geometry import Array
from workbench.gnss.tec import slant_tec
from workbench.io.rinex.recording import Track
from workbench.timescales import SECOND

# Bands that could be mistaken for one another differ by 0.8% or more.
_LEAST_MISMATCH = 0.004
_STEADY_SHARE = 0.1
_LEAST_RATE_TECU_S = 0.02
_SAMPLES = 40
_BANDS_HZ = {
    "1": GPS_L1_HZ,
    "2": GPS_L2_HZ,
    "5": 1176.45e6,
    "6": 1278.75e6,
    "7": 1207.14e6,
    "8": 1191.795e6,
}
_BEIDOU_BANDS_HZ = _BANDS_HZ | {"2": 1561.098e6, "6": 1268.52e6}


def carrier_hz(system: str, band: str, channel: int = 0) -> float:
    """The frequency of a RINEX band; GLONASS satellites each have a channel.

    >>> carrier_hz("R", "1", channel=-7) / 1e6
    1598.0625
    """
    if system == "R":
        return 1602e6 + 562.5e3 * channel if band == "1" else 1246e6 + 437.5e3 * channel
    return (_BEIDOU_BANDS_HZ if system == "C" else _BANDS_HZ)[band]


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
