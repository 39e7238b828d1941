"""The carriers' frequencies, and whether phases really are what their file says."""

import numpy as np

from workbench.constants import GPS_L1_HZ, GPS_L2_HZ, SPEED_OF_LIGHT_M_S
from workbench.geometry import Array
from workbench.gnss.tec import slant_tec
from workbench.io.rinex.recording import Recording
from workbench.io.rinex.signals import Signals, Track, ranked_codes
from workbench.timescales import SECOND

# Bands that could be mistaken for one another differ by 0.8% or more.
_LEAST_MISMATCH = 0.004
_STEADY_SHARE = 0.1
_LEAST_RATE_TECU_S = 0.02
_SAMPLES = 40
# Phases come with the other sign, or with a scale factor that was lost or applied twice.
PHASE_FACTORS = (-1.0, 10.0, 100.0, 1000.0, 0.1, 0.01, 0.001)
# A step of a range tells the factor if it is well over the noise. Most steps must tell the same.
_LEAST_STEP_M, _LEAST_STEPS, _SAME_FACTOR, _MOST_STEPS = 20.0, 3, 0.1, 0.8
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


def mend_phases(recording: Recording) -> list[str]:
    """Give a recording's phases the sign and the scale of their ranges, and tell of any change."""
    holders: dict[tuple[str, str], list[Signals]] = {}
    for signals in recording.signals:
        for code in signals.indicators:
            holders.setdefault((signals.satellite[0], code), []).append(signals)
    mended: dict[float, list[str]] = {}
    for (system, code), own in holders.items():
        if (factor := _phase_factor(own, code)) != 1:
            mended.setdefault(factor, []).append(f"{code} of system {system}")
            for signals in own:
                signals.values[code] = signals.values[code] / factor
    return [
        f"Mended {recording.receiver.station} in {recording.source}: its phases "
        f"{told_factor(factor)} their ranges, so they were divided by {factor:g} "
        f"({', '.join(codes)})"
        for factor, codes in mended.items()
    ]


def told_factor(factor: float) -> str:
    """What phases with one of `PHASE_FACTORS` do, beside their ranges."""
    return "run against" if factor < 0 else f"change {factor:g} times as fast as"


def _phase_factor(holders: list[Signals], code: str) -> float:
    """How many times as far a phase moves as a range does. It is 1 unless that is certain."""
    ratios = []
    for signals in holders:
        ratios.append(_step_ratios(signals, code))
        if _mostly(ratios[-1], 1.0):
            return 1.0
    return next((one for one in PHASE_FACTORS if _mostly(np.concatenate(ratios), one)), 1.0)


def _step_ratios(signals: Signals, code: str) -> Array:
    system = signals.satellite[0]
    # Any band's range will do, but the phase's own is most often there beside it.
    ranges = [*ranked_codes(system, "PC", code[1]), *(c for c in signals.values if c[0] != "L")]
    range_m = next((signals.values[one] for one in ranges if one in signals.values), None)
    if range_m is None:
        return np.empty(0)
    both = np.flatnonzero(np.isfinite(signals.values[code] + range_m))
    some = both[:: max(len(both) // _SAMPLES, 1)]
    phase_m = np.diff(signals.values[code][some]) * SPEED_OF_LIGHT_M_S / carrier_hz(system, code[1])
    step_m = np.diff(range_m[some])
    large = np.abs(step_m) > _LEAST_STEP_M
    return phase_m[large] / step_m[large]


def _mostly(ratios: Array, factor: float) -> bool:
    agreeing = np.count_nonzero(np.abs(ratios / factor - 1) < _SAME_FACTOR)
    return bool(agreeing >= max(_LEAST_STEPS, _MOST_STEPS * len(ratios)))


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
