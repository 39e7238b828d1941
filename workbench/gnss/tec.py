"""Combinations of two carriers: one that holds only the ionosphere, and one that holds none."""

from workbench.constants import REFRACTION_M3_S2, SPEED_OF_LIGHT_M_S, TECU_PER_M2
from workbench.geometry import Array


def slant_tec(phase_cycles: Array, first_hz: float, second_hz: float) -> Array:
    """Slant TEC in TECU, up to a constant, from the two rows of `phase_cycles`."""
    first_cycles, second_cycles = phase_cycles
    # Range and clocks are the same on both carriers, and drop out.
    difference_m = SPEED_OF_LIGHT_M_S * (first_cycles / first_hz - second_cycles / second_hz)
    metres_per_tecu = REFRACTION_M3_S2 * TECU_PER_M2 * (second_hz**-2 - first_hz**-2)
    return difference_m / metres_per_tecu


def wide_lane(phase_cycles: Array, range_m: Array, first_hz: float, second_hz: float) -> Array:
    """The Melbourne-Wübbena combination in cycles: constant but for noise and slips."""
    narrow_m = (first_hz * range_m[0] + second_hz * range_m[1]) / (first_hz + second_hz)
    return (
        phase_cycles[0] - phase_cycles[1] - narrow_m * (first_hz - second_hz) / SPEED_OF_LIGHT_M_S
    )
