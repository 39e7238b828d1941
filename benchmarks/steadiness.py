"""Whether a synthetic fault keeps its strike when the layer's assumed height changes."""

import tempfile
from pathlib import Path

import faults
import numpy as np
from common import header, row

import workbench as wb

HEIGHTS_KM, SAME_DEG = (287.5, 312.5), 15.0
LONG_KINDS = [kind for kind in faults.KINDS if kind != "small"]


def strikes_deg(seed):
    """At each height, the strike that is reported and that of its rival, or None."""
    fault = faults.fault(LONG_KINDS[seed % len(LONG_KINDS)], seed // len(LONG_KINDS))
    swing_tecu, found = 0.4 * (1.5 / 0.4) ** np.random.default_rng(seed).random(), []
    with tempfile.TemporaryDirectory() as folder:
        event = fault.event(swing_tecu, Path(folder)).with_settings(other_inputs=False)
        series = wb.event_series(event)
        for height_km in HEIGHTS_KM:
            fit = wb.solve("waveform", event.with_settings(shell_height_km=height_km), series)
            found.append([one and one.strike_deg for one in (fit.rupture, fit.rival_rupture)])
    return found


def fault_table(pool, seeds):
    rows = list(pool.map(strikes_deg, seeds))
    pairs = [(low[0], high[0]) for low, high in rows]
    apart_deg = [abs((a - b + 90) % 180 - 90) for a, b in pairs if None not in (a, b)]
    header(
        "Faults", "A rupture at both heights", "Strikes within 15°", "Median apart, °",
        "At one height only", "At neither", "Fits that name a rival",
    )  # fmt: skip
    missing = [pair.count(None) for pair in pairs]
    rivals = sum(one[1] is not None for both in rows for one in both)
    same, median = sum(deg <= SAME_DEG for deg in apart_deg), f"{np.median(apart_deg):.1f}"
    row(len(rows), len(apart_deg), same, median, missing.count(1), missing.count(2), rivals)
    return rows
