"""The causes that synthetic disturbances get, on real backgrounds: sets of `make validate`."""

import tempfile
from functools import partial
from pathlib import Path

import impostors
import numpy as np
from common import header, row

import workbench as wb
from workbench.geometry import to_local

KINDS = ("source", "unclear", "front", "simultaneous", "unexplained", None)
# What is made, under how many stations, and how many of them for each hundred `--events`.
SETS = {
    "flares": [(impostors.flare, stations, 20) for stations in (1, 5, 40)],
    "fronts": [(impostors.front, stations, 20) for stations in (5, 40)],
    "far": [(impostors.far_source, 1, 30)],
    "loud": [(impostors.loud, 5, 25), (impostors.loud_fault, 5, 25)],
    "mixed": [
        (impostors.illapel_in_a_flare, 7, 8),
        (impostors.in_a_flare, 5, 10),
        (impostors.with_rayleigh, 5, 10),
    ],
}
HIDDEN = (5, 15), (12, 15)


def trial(make, stations, seed):
    """The cause; and the errors of a front, or of a place."""
    scene = make(stations, seed)
    truth = scene.truth
    with tempfile.TemporaryDirectory() as folder:
        # A source's doubts of its inputs take long, and change neither its cause nor its place.
        event = scene.event(Path(folder)).with_settings(other_inputs="place" not in truth)
        result = wb.locate_event(event, "waveform" if "place" in truth else [])
    cause, detection = result.cause, result.detection
    told = {"kind": cause and cause.kind, "by_z": detection.statistic >= detection.threshold}
    if result.preferred:
        solution = result.solutions[result.preferred]
        offset_km = to_local(*truth["place"], *solution.place)
        told |= {"km": float(np.hypot(*offset_km)), "held": solution.ellipse.holds(*offset_km)}
    if told["kind"] == "front" and "speed_m_s" in truth:
        off_deg = abs((cause.back_azimuth_deg - truth["back_azimuth_deg"] + 180) % 360 - 180)
        slowest_m_s, fastest_m_s = cause.speed_interval_m_s
        told |= {
            "deg": off_deg,
            "share": abs(cause.speed_m_s / truth["speed_m_s"] - 1),
            "deg_held": bool(off_deg <= np.ptp(cause.back_azimuth_interval_deg) / 2),
            "speed_held": slowest_m_s <= truth["speed_m_s"] <= fastest_m_s,
        }
    return told


def _errors(trials):
    fronts, placed = ([one for one in trials if key in one] for key in ("deg", "km"))
    if fronts:
        off_deg, share = np.median([[one["deg"], one["share"]] for one in fronts], axis=0)
        held = np.sum([[one["deg_held"], one["speed_held"]] for one in fronts], axis=0)
        return f"Medians {off_deg:.1f}° and {share:.0%}; intervals hold in {held[0]} and {held[1]}"
    if not placed:
        return ""
    km = [one["km"] for one in placed]
    wrong = sum(not one["held"] and one["kind"] == "source" for one in placed)
    return f"Median {np.median(km):.0f} km, worst {max(km):.0f}; {wrong} `source` ellipses miss"


def cause_table(pool, name, seeds):
    header(name, "Stations", "Runs", "z passes", *map(str, KINDS), "Errors")
    rows = {}
    for make, stations, per_hundred in SETS[name]:
        own = seeds[: max(round(len(seeds) * per_hundred / 100), 1)]
        trials = rows[f"{make.__name__} {stations}"] = list(
            pool.map(partial(trial, make, stations), own)
        )
        counts = (sum(one["kind"] == kind for one in trials) for kind in KINDS)
        by_z = sum(one["by_z"] for one in trials)
        row(make.__name__, stations, len(trials), by_z, *counts, _errors(trials))
    return rows


def hidden_trial(stations, seed):
    """How far the surest candidate is off, in s and in km, and how many there are."""
    scene = impostors.hidden(stations, seed)
    with tempfile.TemporaryDirectory() as folder:
        wb.save_series(scene.series, path := Path(folder, "series.nc"))
        candidates = wb.scan(path).candidates
    if not candidates:
        return [np.inf, np.inf, 0]
    best = candidates[0]
    off_s = abs((best.origin_time - scene.origin_time) / np.timedelta64(1, "s"))
    off_km = wb.distance_km(best.latitude, best.longitude, *scene.truth["place"])
    return [float(off_s), float(off_km), len(candidates)]


def hidden_table(pool, seeds):
    header(
        "Hidden at 0.5 TECU: stations", "Runs", "Found", "Within 3 minutes and 100 km",
        "Median error, s", "Median error, km", "Further candidates",
    )  # fmt: skip
    rows = {}
    for stations, per_hundred in HIDDEN:
        own = seeds[: max(round(len(seeds) * per_hundred / 100), 1)]
        rows[stations] = list(pool.map(partial(hidden_trial, stations), own))
        off_s, off_km, counts = np.transpose(rows[stations])
        close, medians = (
            np.sum((off_s <= 180) & (off_km <= 100)),
            np.median([off_s, off_km], axis=1),
        )
        row(stations, len(own), np.sum(counts > 0), close, *medians, np.sum(counts[counts > 1] - 1))
    return rows
