"""Accuracy on seeded synthetic events, through RINEX: the tables of docs/accuracy.md."""

import argparse
import json
import os
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import numpy as np

from workbench.geometry import to_local
from workbench.pipeline import locate_event
from workbench.settings import METHODS
from workbench.synthetic import synthetic_event


def trial(physics, methods, seed):
    """Error, semi-major axis and whether the ellipse holds the truth, by method; none if missed."""
    with tempfile.TemporaryDirectory() as folder:
        event, truth = synthetic_event(folder, seed, physics)
        result = locate_event(event, methods)
    scores = {}
    for name, solution in result.solutions.items():
        offset_km = to_local(truth.latitude, truth.longitude, solution.latitude, solution.longitude)
        ellipse = solution.ellipse
        scores[name] = [
            float(np.hypot(*offset_km)),
            ellipse.semi_major_km,
            ellipse.holds(*offset_km),
        ]
    return scores | {"preferred": scores[result.preferred]} if scores else {}


def table(physics, trials):
    found = [scores for scores in trials if scores]
    print(f"\n{physics}: detected in {len(found)} of {len(trials)} synthetic events", flush=True)
    if physics == "quiet" or not found:
        return
    print(
        "\n| Method | Median error, km | 90th percentile, km | Median semi-major axis, km | "
        "Ellipse holds the truth |"
    )
    print("|---|---|---|---|---|")
    for name in (name for name in ("preferred", *METHODS) if name in found[0]):
        error, axis, held = np.transpose([scores[name] for scores in found])
        print(
            f"| {name} | {np.median(error):.1f} | {np.percentile(error, 90):.1f} | "
            f"{np.median(axis):.1f} | {held.mean():.0%} |",
            flush=True,
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--events", type=int, default=100, help="events in each row")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--physics", nargs="+", default=["paper", "layered", "quiet"])
    parser.add_argument("--methods", nargs="+", choices=METHODS)
    parser.add_argument("--out", type=Path, help="a JSON file for every event's scores")
    arguments = parser.parse_args()
    # One event to a core is faster than all cores on one event.
    os.environ.update(NUMBA_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1")
    seeds, rows = range(arguments.first_seed, arguments.first_seed + arguments.events), {}
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        for physics in arguments.physics:
            rows[physics] = list(pool.map(partial(trial, physics, arguments.methods), seeds))
            table(physics, rows[physics])
    if arguments.out:
        arguments.out.write_text(json.dumps(rows))


if __name__ == "__main__":
    main()
