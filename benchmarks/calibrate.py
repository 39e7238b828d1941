"""Fits the law of false alarms to some quiet days, and rewrites data/quiet-statistic.txt.

Copy the two numbers that it prints to workbench/locate/detection/chance.py; a test compares them.
"""

from pathlib import Path

import numpy as np
from common import have_data, one_core_each
from quiet_days import SETTING_DAYS, half_hours, networks

import workbench as wb
from workbench.locate.detection.chance import USUAL_SIZE
from workbench.locate.detection.verdict import event_filter

TAIL = 0.1
HEADER = """The detector's z in real half hours with no known source, scaled to one size of search.
From GNSS data of AGRS.NL and TU Delft (2021), the IGS (Diego Garcia, 2024) and the GPSTk examples
(Texas, 1999). Written by benchmarks/calibrate.py."""


def best_matches(day, origin_time):
    """The largest z and the size of its search, for the whole network and each station alone."""
    filters = [event_filter(series, origin_time, wb.Settings()) for series in networks(day)]
    matches = [one.best(one.z()) for one in filters if one]
    return [(match.z, match.size) for match in matches]


def upper_tail(z):
    """The exponential law of the largest tenth: where it expects one value, and its e-folding."""
    edge = np.quantile(z, 1 - TAIL)
    spread = np.mean(z[z > edge] - edge)
    return edge + spread * np.log(TAIL), spread


def main():
    jobs = [(day, time) for day in SETTING_DAYS for time in half_hours(day)]
    with one_core_each() as pool:
        z, size = np.vstack(list(pool.map(best_matches, *zip(*jobs, strict=True)))).T
    spread = 0.0
    for _ in range(10):
        scaled = z - spread * np.log(size / USUAL_SIZE)
        level, spread = upper_tail(scaled)
    print(f"{len(z)} searches: level {level:.2f}, spread {spread:.2f}")
    path = Path(__file__).resolve().parents[1] / "data/quiet-statistic.txt"
    np.savetxt(path, np.sort(scaled), "%.2f", header=HEADER)


if __name__ == "__main__" and have_data():
    main()
