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

SWINGS_TECU = (0.03, 0.06)
TOHOKU = DATA / "tohoku-2011"


def whole_day(series, stations, span_s):
    """What `detect` reads for the other hours."""
    return series


def false_alarms(day, index):
    """Whether one half hour is detected, as (network or station, without and with an epicenter)."""
    origin_time, raised = quiet_days.half_hours(day)[index], []
    for series, epicenter in quiet_days.searches(day, index):
        given = None, epicenter
        own_hours = partial(whole_day, series)
        verdicts = (detect(series, origin_time, wb.Settings(), one, own_hours) for one in given)
        raised.append([verdict.detected for verdict in verdicts])
    return raised


def quiet_table(pool, days):
    """Print the false alarms of each day, and return them."""
    header("Day", "Threshold set on it", "Searches", "False alarms", "With an epicenter")
    alarms = {}
    for day in days:
        indices = range(len(quiet_days.half_hours(day)))
        raised = np.array(list(pool.map(partial(false_alarms, day), indices)))
        parts = {"one station": raised}
        if raised.shape[1] > 1:
            parts = {"network": raised[:, :1], "each station": raised[:, 1:]}
        for name, part in parts.items():
            used = "yes" if day in quiet_days.SETTING_DAYS else "no"
            row(f"{day}, {name}", used, part[..., 0].size, *part.sum(axis=(0, 1)))
        alarms[day] = raised.tolist()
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
    """Print the candidates of Tohoku's two whole days and of each quiet day."""
    inputs = {"tohoku-2011": (sorted(TOHOKU.glob("*.11o.gz")), TOHOKU / "brdc0700.11n")}
    inputs |= {day: quiet_days.files(day) for day in days}
    header("Day", "Candidates", "Time and z")
    found = {}
    for day, files in inputs.items():
        candidates = wb.scan(*files, executor=pool).candidates
        listed = [f"{str(one.origin_time)[11:19]} {one.statistic:.1f}" for one in candidates]
        row(day, len(candidates), ", ".join(listed))
        found[day] = [one.to_dict() for one in candidates]
    return found
