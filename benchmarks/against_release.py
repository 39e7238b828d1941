"""A report of Illapel, a station switched in the panel, and a scan, beside an earlier commit.

The two take turns, each in a process of its own and with its kernels compiled.
"""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path
from statistics import median

import numpy as np
from common import have_data, header, row, seconds

ROOT = Path(__file__).resolve().parents[1]
RELEASE, ROUNDS, SCAN_ROUNDS = "677b36b", 3, 1
SWITCHING = """
import time, workbench as wb
panel = wb.widgets.WaveformPanel(wb.locate_event(wb.open_event("illapel-2015"), "waveform"))
stations, start = panel.values["stations"], time.perf_counter()
for off in stations[::2]:
    panel.set(stations=[name for name in stations if name != off])
    assert not panel.error
print((time.perf_counter() - start) / len(stations[::2]))
"""
SCANNING = f"""
import sys, time, workbench as wb
sys.path.append({str(ROOT / "benchmarks")!r})
import common, quiet_days
scan, start = wb.scan, time.perf_counter()
found = scan(*quiet_days.files(sys.argv[1]))
print(time.perf_counter() - start, common.peak_mb(), len(found.candidates))
"""


def python(tree, cache, *arguments):
    environment = os.environ | {"PYTHONPATH": str(tree), "XDG_CACHE_HOME": str(cache)}
    return subprocess.run(
        [sys.executable, *arguments], cwd=tree, env=environment, check=True, capture_output=True
    ).stdout


def main(folder):
    packed = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True)
    if packed.returncode:
        print(f"Skipped: it needs commit {RELEASE} in this checkout's history")
        return
    with tarfile.open(fileobj=io.BytesIO(packed.stdout)) as archive:
        archive.extractall(folder / "release", filter="data")

    def report_s(tree, cache="kept"):
        command = "-m", "workbench", "locate", "illapel-2015", "--out", folder / "report"
        return seconds(lambda: python(tree, folder / cache, *command), 1)

    def switch_s(tree):
        return float(python(tree, folder / "kept", "-c", SWITCHING))

    trees = folder / "release", ROOT
    for tree in trees:
        report_s(tree)
    turns = [
        [
            *map(report_s, trees),
            *(report_s(tree, f"empty-{turn}") for tree in trees),
            *map(switch_s, trees),
        ]
        for turn in range(ROUNDS)
    ]
    medians_s = list(map(median, zip(*turns, strict=True)))
    header("Illapel", f"{RELEASE}, s", "Now, s", "Times as fast")
    jobs = "`locate --out`, with its waves on disk", "The same, with none", "Switching a station"
    for job, old_s, new_s in zip(jobs, medians_s[::2], medians_s[1::2], strict=True):
        row(job, f"{old_s:.1f}", f"{new_s:.1f}", f"{old_s / new_s:.2f}")
    if have_data():
        scans(trees, folder / "kept")


def scans(trees, cache):
    """A quiet day of a network, and one station's day with a flare, where fits take the time."""
    header("A scan of", "Commit", "Time, s", "Peak memory, MB", "Candidates", "Times as fast")
    for day in ("netherlands-2021", "flare-ankara-2003"):
        turns = [
            [python(tree, cache, "-c", SCANNING, day).split() for tree in trees]
            for _ in range(SCAN_ROUNDS)
        ]
        old, new = np.median(np.array(turns, float), axis=0)
        row(day, RELEASE, *old, "")
        row(day, "now", *new, f"{old[0] / new[0]:.2f}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name))
