"""Accuracy on seeded synthetic events and real quiet days: the tables of docs/accuracy.md."""

import argparse
import json
import tempfile
from functools import partial
from pathlib import Path

import causes
import detection
import faults
import numpy as np
import own_models
import quiet_days
import ruptures
import steadiness
from common import have_data, header, one_core_each, row

from workbench.examples.synthetic import synthetic_event
from workbench.geometry import to_local
from workbench.pipeline.run import locate_event
from workbench.settings import METHODS

ON_REAL_DAYS = (
    "quiet-days",
    "scans",
    "faint",
    "small-faults",
    "networks",
    "steady",
    "ruptures",
    "crossed",
    "rings",
    "simulate",
    *causes.SETS,
    "hidden",
)
SETS = (*ON_REAL_DAYS, "paper", "layered", "quiet")
# Faults take longest to make, so their sets are this much of `--events`.
FAULT_SETS, FAULT_SHARE = ("faint", "small-faults", "networks", "steady"), 0.4
RING_SEEDS = 20


def scores(result, truth):
    """Error, semi-major axis and whether the ellipse holds the truth, by method; none if missed."""
    found = {}
    for name, solution in result.solutions.items():
        offset_km, ellipse = to_local(*truth, *solution.place), solution.ellipse
        found[name] = [
            float(np.hypot(*offset_km)),
            ellipse.semi_major_km,
            ellipse.holds(*offset_km),
        ]
    if not found:
        return {}
    best = result.solutions[result.preferred]
    told = {
        "doubts": best.doubts,
        "cause": result.cause.kind,
        "rupture": best.to_dict()["rupture"],
        "at_most_km": best.parameters.get("length_at_most_km"),
        "sinks": best.parameters.get("sinks"),
    }
    return found | told | {"preferred": found[result.preferred]}


def trial(physics, methods, seed):
    """A synthetic event, through RINEX."""
    with tempfile.TemporaryDirectory() as folder:
        event, truth = synthetic_event(folder, seed, physics)
        return scores(locate_event(event, methods), (truth.latitude, truth.longitude))


def rupture_trial(methods, seed, crossed=False):
    """A rupture on a real day. If `crossed`, it is fitted by the other kind of wave alone."""
    with tempfile.TemporaryDirectory() as folder:
        event, truth, kind = ruptures.rupture(seed, Path(folder))
        if crossed:
            event = event.with_settings(waves=[other for other in ruptures.KINDS if other != kind])
        return scores(locate_event(event, methods), truth)


def fault_trial(methods, seed, faint=False):
    """A fault under twelve stations: a small and faint one, or each kind in turn."""
    kind = "small" if faint else list(faults.KINDS)[seed % len(faults.KINDS)]
    swing_tecu = 0.12 if faint else 0.4 * (1.5 / 0.4) ** np.random.default_rng(seed).random()
    fault = faults.fault(kind, seed if faint else seed // len(faults.KINDS))
    with tempfile.TemporaryDirectory() as folder:
        found = scores(locate_event(fault.event(swing_tecu, Path(folder)), methods), fault.middle)
    return found and found | {"kind": kind, "strike_deg": fault.strike_deg}


def extent_table(trials):
    """The middle, the length and the strike, by kind of fault."""
    header(
        "Fault", "Runs", "Middle: median error, km", "90th percentile", "Ellipse holds", "Sinks",
        "Ruptures", "Strike: median error, °", "Interval holds", "Length over the true, median",
        "Within 1.5 times", "Interval holds", "Else the bound holds",
    )  # fmt: skip
    for kind, (length_km, *_) in faults.KINDS.items():
        own = [one for one in trials if one.get("kind") == kind and "waveform" in one]
        if not own:
            continue
        error_km, _, held = np.transpose([one["waveform"] for one in own])
        cells = [kind, len(own), *np.percentile(error_km, [50, 90]), held.sum()]
        long = [(one["rupture"], one["strike_deg"]) for one in own if one["rupture"]]
        cells += [sum(one["sinks"] for one in own), len(long)]
        if long:
            off_deg, struck = np.transpose([faults.strike_score(*pair) for pair in long])
            ratios = np.array([rupture["length_km"] / length_km for rupture, _ in long])
            low_km, high_km = np.transpose([rupture["length_interval_km"] for rupture, _ in long])
            cells += [f"{np.median(off_deg):.1f}", struck.sum(), f"{np.median(ratios):.2f}"]
            cells += [np.sum(np.abs(np.log(ratios)) < np.log(1.5))]
            cells += [np.sum((low_km <= length_km) & (length_km <= high_km))]
        else:
            cells += [""] * 5
        bounds = [one["at_most_km"] >= length_km for one in own if not one["rupture"]]
        row(*cells, f"{sum(bounds)} of {len(bounds)}")


def table(title, trials):
    found = [scores for scores in trials if scores]
    print(f"\n{title}: detected in {len(found)} of {len(trials)}", flush=True)
    if not found:
        return
    print(f"The cause is `source` in {sum(one['cause'] == 'source' for one in found)}.")
    print(f"A rupture is reported in {sum(bool(one.get('rupture')) for one in found)}.")
    print(f"The answer is in doubt in {sum(bool(one.get('doubts')) for one in found)}.")
    print(
        "\n| Method, runs | Median error, km | 90th percentile, km | Median semi-major axis, km | "
        "Ellipse holds the truth |"
    )
    print("|---|---|---|---|---|")
    for name in (name for name in ("preferred", *METHODS) if any(name in one for one in found)):
        error, axis, held = np.transpose([scores[name] for scores in found if name in scores])
        print(
            f"| {name}, {len(error)} | {np.median(error):.1f} | {np.percentile(error, 90):.1f} | "
            f"{np.median(axis):.1f} | {held.mean():.0%} |",
            flush=True,
        )


def run(pool, name, methods, seeds, days):
    """Print one set's tables, and return its rows."""
    if name == "quiet-days":
        return detection.quiet_table(pool, days)
    if name == "scans":
        return detection.scan_table(pool, days)
    if name in causes.SETS:
        return causes.cause_table(pool, name, seeds)
    if name == "hidden":
        return causes.hidden_table(pool, seeds)
    if name == "steady":
        return steadiness.fault_table(pool, seeds)
    if name == "rings":
        return own_models.ring_table(pool, seeds[:RING_SEEDS])
    if name == "simulate":
        return own_models.simulation_tables(pool)
    if name == "faint":
        return detection.faint_table(pool, seeds)
    if name in ("small-faults", "networks"):
        faint = name == "small-faults"
        rows = list(
            pool.map(partial(fault_trial, ["waveform"] if faint else methods, faint=faint), seeds)
        )
        table(f"Synthetic faults under twelve stations, {name}", rows)
        extent_table(rows)
        return rows
    if name not in ("ruptures", "crossed"):
        rows = list(pool.map(partial(trial, name, methods), seeds))
        table(f"Synthetic events, {name}", rows)
        return rows
    crossed = name == "crossed"
    wanted = ["waveform"] if crossed else methods
    rows = list(pool.map(partial(rupture_trial, wanted, crossed=crossed), seeds))
    if not crossed:
        table("Synthetic ruptures on real days", rows)
    for index, kind in enumerate(ruptures.KINDS):
        own = [one for seed, one in zip(seeds, rows, strict=True) if seed % 2 == index]
        only = [{name: one[name] for name in one if name not in METHODS} for one in own]
        table(f"Synthetic {kind} ruptures" + (", by the other kind alone" if crossed else ""), only)
    return rows


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--events", type=int, default=100, help="events in each set")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--physics", nargs="+", default=SETS, choices=SETS, help="the sets to run")
    # `simulation` takes as long as all the others together, so it runs only when it is asked for.
    usual = [method for method in METHODS if method != "simulation"]
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=usual)
    parser.add_argument("--days", nargs="+", choices=quiet_days.DAYS, default=list(quiet_days.DAYS))
    parser.add_argument("--out", type=Path, help="a JSON file for every event's scores")
    arguments = parser.parse_args()
    seeds, rows = range(arguments.first_seed, arguments.first_seed + arguments.events), {}
    with one_core_each() as pool:
        for name in arguments.physics:
            if name not in ON_REAL_DAYS or have_data():
                own = seeds[: round(FAULT_SHARE * len(seeds))] if name in FAULT_SETS else seeds
                rows[name] = run(pool, name, arguments.methods, own, arguments.days)
    if arguments.out:
        arguments.out.write_text(json.dumps(rows, default=float))


if __name__ == "__main__":
    main()
