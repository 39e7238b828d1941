"""Time and memory as a network grows, each size in its own process."""

import gzip
import subprocess
import sys
import tempfile
from pathlib import Path

from common import DATA, have_data, peak_mb, seconds

import workbench as wb


def measure(job, path):
    event, run = wb.open_event(path), wb.locate_event
    if job == "locate":
        run(wb.open_event("sumatra-2000"))  # loads the compiled kernels
        print(f"{seconds(lambda: run(event, progress=True), 1):.1f} s, {peak_mb():.0f} MB")
    else:
        print(
            f"{seconds(lambda: wb.event_series(event, progress=True), 1):.1f} s, {peak_mb():.0f} MB"
        )


def report(job, stations, path):
    print(f"  {stations:5} stations: ", end="", flush=True)
    subprocess.run([sys.executable, __file__, job, path], check=True)


def main():
    print("All five methods, on the measured series of Illapel")
    report("locate", 7, "illapel-2015")
    print("All five methods, from synthetic RINEX files")
    for stations in (6, 130, 1300):
        with tempfile.TemporaryDirectory() as folder:
            report("locate", stations, wb.synthetic_event(folder, 0, stations=stations)[0].file)
    print("Two hours of filtered series, from renamed copies of a gzipped GEONET day")
    if not have_data():
        return
    header, end, body = gzip.decompress(
        (DATA / "tohoku-2011/30900700.11o.gz").read_bytes()
    ).partition(b"END OF HEADER")
    marker, packed = header.index(b"MARKER NAME") - 60, gzip.compress(end + body)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "event.toml")
        orbits = (DATA / "tohoku-2011/brdc0700.11n").as_posix()
        path.write_text(
            'origin_time = 2011-03-11T05:46:24Z\nobservations = ["*.gz"]\n'
            f'orbits = ["{orbits}"]\n[series]\nbefore_s = 3600\nafter_s = 3600\n'
        )
        for number in range(1, 1301):
            renamed = header[:marker] + f"{number:04}".ljust(60).encode() + header[marker + 60 :]
            Path(folder, f"{number:04}.gz").write_bytes(gzip.compress(renamed) + packed)
            if number in (130, 1300):
                report("read", number, path)


if __name__ == "__main__":
    measure(*sys.argv[1:]) if len(sys.argv) > 1 else main()
