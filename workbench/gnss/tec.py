"""Combinations of two carriers: one that holds only the ionosphere, and one that holds none."""

from workbench.constants import (
    GPS_L1_HZ,
    GPS_L2_HZ,
    REFRACTION_M3_S2,
    SPEED_OF_LIGHT_M_S,
    TECU_PER_M2,
)
from workbench.geometry import Array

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


def slant_tec(phase_cycles: Array, first_hz: float, second_hz: float) -> Array:
    """Slant TEC in TECU, up to a constant, from the two rows of `phase_cycles`."""
    difference_m = SPEED_OF_LIGHT_M_S * (phase_cycles[0] / first_hz - phase_cycles[1] / second_hz)
    return difference_m / (REFRACTION_M3_S2 * TECU_PER_M2 * (second_hz**-2 - first_hz**-2))


def wide_lane(phase_cycles: Array, range_m: Array, first_hz: float, second_hz: float) -> Array:
    """The Melbourne-Wübbena combination in cycles: constant but for noise and slips."""
    narrow_m = (first_hz * range_m[0] + second_hz * range_m[1]) / (first_hz + second_hz)
    return (
        phase_cycles[0] - phase_cycles[1] - narrow_m * (first_hz - second_hz) / SPEED_OF_LIGHT_M_S
    )
