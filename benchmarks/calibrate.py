"""Fits the law of false alarms to some quiet days, and rewrites data/quiet-statistic.txt.

Copy the three numbers that it prints to workbench/locate/detection/chance.py; a test compares them.
"""

from pathlib import Path

import numpy as np
from common import have_data, one_core_each
from quiet_days import SETTING_DAYS, half_hours, searches

import workbench as wb
from workbench.locate.detection.chance import USUAL_SIZE
from workbench.locate.detection.verdict import event_filter

TAIL = 0.1
HEADER = """The detector's z in real half hours with no known source, scaled to one size of search.
From GNSS data of AGRS.NL and TU Delft (2021), the IGS (Diego Garcia, 2024) and the GPSTk examples
(Texas, 1999). Written by benchmarks/calibrate.py."""


def best_matches(day, index):
    """For the network and each station: z and size of the whole search, and near an epicenter."""
    rows, settings = [], wb.Settings()
    for series, epicenter in searches(day, index):
        matched = event_filter(series, half_hours(day)[index], settings)
        z, near = matched.z(), matched.around(epicenter, settings.detection.epicenter_km)
        wide, narrow = matched.best(z), matched.best(z, near)
        rows.append([wide.z, wide.size, narrow.z, narrow.size])
    return rows


def upper_tail(z):
    """The exponential law of the largest tenth: where it expects one value, and its e-folding."""
    edge = np.quantile(z, 1 - TAIL)
    spread = np.mean(z[z > edge] - edge)
    return edge + spread * np.log(TAIL), spread


def main():
    jobs = [(day, index) for day in SETTING_DAYS for index in range(len(half_hours(day)))]
    with one_core_each() as pool:
        z, size, near_z, near_size = np.vstack(
            list(pool.map(best_matches, *zip(*jobs, strict=True)))
        ).T
    # The tails of the two searches are compared halfway up.
    rise = np.quantile(z, 1 - TAIL / 2) - np.quantile(near_z, 1 - TAIL / 2)
    growth = rise / np.log(np.median(size) / np.median(near_size))
    scaled = z - growth * np.log(size / USUAL_SIZE)
    level, spread = upper_tail(scaled)
    print(f"{len(z)} searches: level {level:.2f}, spread {spread:.2f}, growth {growth:.2f}")
    path = Path(__file__).resolve().parents[1] / "data/quiet-statistic.txt"
    np.savetxt(path, np.sort(scaled), "%.2f", header=HEADER)


if __name__ == "__main__" and have_data():
    main()
