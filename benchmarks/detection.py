"""The detector on real quiet days and on synthetic faults: sets of `make validate`."""

import tempfile
from functools import partial
from pathlib import Path

import faults
import numpy as np
import quiet_days
from common import DATA, header, row

import workbench as wb
from workbench.locate.detection.verdict import detect
from workbench.pipeline.judgement import judge

SWINGS_TECU = (0.03, 0.06)
TOHOKU = DATA / "tohoku-2011"


def whole_day(series, stations, span_s):
    """What `detect` reads for the other hours."""
    return series


def false_alarms(day, index):
    """Whether z passes, and the cause, as (search, without and with an epicenter)."""
    origin_time, found = quiet_days.half_hours(day)[index], []
    settings = wb.Event("", origin_time).with_settings(other_inputs=False).settings
    for series, epicenter in quiet_days.searches(day, index):
        own_hours, window, pair = (
            partial(whole_day, series),
            quiet_days.window(series, origin_time),
            [],
        )
        for given in (None, epicenter):
            verdict = detect(window, origin_time, settings, given, own_hours)
            event = wb.Event(day, origin_time, given, settings=settings)
            cause = judge(event, window, None, verdict).cause
            pair.append([bool(verdict.detected), cause and cause.kind])
        found.append(pair)
    return found


def quiet_table(pool, days):
    """Print the false alarms of each day, and return them."""
    header(
        "Day", "Threshold set on it", "Searches", "z passes", "`source`", "`unclear`",
        "A rival", "`unexplained`", "With an epicenter: z passes", "`source` or `unclear`",
    )  # fmt: skip
    alarms = {}
    for day in days:
        indices = range(len(quiet_days.half_hours(day)))
        alarms[day] = list(pool.map(partial(false_alarms, day), indices))
        found = np.array(alarms[day], dtype=object)
        parts = {"one station": found}
        if found.shape[1] > 1:
            parts = {"network": found[:, :1], "each station": found[:, 1:]}
        for name, part in parts.items():
            (passed, kinds), (aided, aided_kinds) = part.reshape(-1, 2, 2).transpose(1, 2, 0)
            groups = ["source"], ["unclear"], ["front", "simultaneous"], ["unexplained"]
            counts = (sum(kind in group for kind in kinds) for group in groups)
            placed = sum(kind in ("source", "unclear") for kind in aided_kinds)
            used = "yes" if day in quiet_days.SETTING_DAYS else "no"
            row(f"{day}, {name}", used, len(passed), sum(passed), *counts, sum(aided), placed)
    return alarms


def faint_fault(seed):
    """Whether a small fault is detected with its epicenter at each swing, and at the stated limit.

    That limit is what the verdict on the same lines with no fault says it rules out.
    """
    fault = faults.fault("small", seed)

    def verdict(swing_tecu):
        with tempfile.TemporaryDirectory() as folder:
            event = fault.event(swing_tecu, Path(folder), with_epicenter=True)
            return wb.locate_event(event, []).detection

    bare = verdict(0.0)
    found = [verdict(swing_tecu).detected for swing_tecu in SWINGS_TECU]
    limit_tecu = bare.ruled_out_tecu
    return [bare.detected, *found], limit_tecu, limit_tecu and verdict(limit_tecu).detected


def faint_table(pool, seeds):
    rows = list(pool.map(faint_fault, seeds))
    header("Small faults, epicenter given: swing, TECU", "Runs", "Detected")
    for index, swing_tecu in enumerate((0, *SWINGS_TECU)):
        row(str(swing_tecu), len(rows), sum(found[index] for found, _, _ in rows))
    limits_tecu, found = np.transpose([one[1:] for one in rows if one[1]])
    row(f"the stated limit, a median of {np.median(limits_tecu):.3f}", len(found), found.sum())
    return rows


def scan_table(pool, days):
    """Print the candidates of Tohoku's two whole days, of each quiet day and of the impostors."""
    inputs = {"tohoku-2011": (sorted(TOHOKU.glob("*.11o.gz")), TOHOKU / "brdc0700.11n")}
    inputs |= {day: quiet_days.files(day) for day in (*days, *quiet_days.STIRRED)}
    header("Day", "Candidates", "Time and z", "Others")
    found = {}
    for day, files in inputs.items():
        scan = wb.scan(*files, executor=pool)
        candidates = scan.candidates
        others = [f"{str(one.time)[11:16]} {one.cause.kind}" for one in scan.others]
        listed = [f"{str(one.origin_time)[11:19]} {one.statistic:.1f}" for one in candidates]
        row(day, len(candidates), ", ".join(listed), ", ".join(others))
        found[day] = [one.to_dict() for one in candidates]
    return found
