"""A verdict on a quiet event, and scans of more hours and lines, each in its own process."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import quiet_days
from common import have_data, peak_mb, seconds

import workbench as wb

DAY, START = "netherlands-2021", np.datetime64("2021-01-01T00:00", "ns")
HOUR = np.timedelta64(1, "h")


def verdict():
    observations, orbits = map(tuple, quiet_days.files(DAY))
    event = wb.Event("quiet", START + 10 * HOUR, (52.0, 5.0), observations, orbits)
    locate = wb.locate_event  # the import is not timed
    first, again = (seconds(lambda: locate(event, []), 1) for _ in range(2))
    reading = seconds(lambda: wb.event_series(event), 1)
    print(f"{first:.1f} s; again {again:.1f} s, which is {again / reading:.1f} times the reading")


def scan(*table):
    inputs, run = table or quiet_days.files(DAY), wb.scan
    print(f"{seconds(lambda: run(*inputs), 1):.0f} s, {peak_mb():.0f} MB")


def report(title, *job):
    print(f"  {title}: ", end="", flush=True)
    subprocess.run([sys.executable, __file__, *map(str, job)], check=True)


def main():
    print("Five Dutch stations, with GPS and GLONASS")
    report("A verdict on a quiet event", "verdict")
    day = quiet_days.quiet_day(DAY)
    with tempfile.TemporaryDirectory() as folder:
        for stations in (1, 5):
            lines = day["station"].isin(np.unique(day["station"])[:stations])
            part = day.isel(line=lines).sel(time=slice(START, START + 4 * HOUR))
            wb.save_series(part, path := Path(folder, "part.nc"))
            report(f"A scan of 4 hours at {stations}", "scan", path)
    report("A scan of the day at 5, from RINEX", "scan")


if __name__ == "__main__":
    if len(sys.argv) > 1:
        {"verdict": verdict, "scan": scan}[sys.argv[1]](*sys.argv[2:])
    elif have_data():
        main()
