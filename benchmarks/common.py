"""What the benchmarks share."""

import os
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from statistics import median

DATA = Path(
    os.environ.get("WORKBENCH_TEST_DATA", Path(__file__).resolve().parents[2] / "shared" / "data")
).resolve()


def have_data():
    """Whether the real GNSS files are there; if not, say so."""
    if not (DATA / "rinex").is_dir():
        print("Skipped: it needs the real GNSS files; set WORKBENCH_TEST_DATA")
    return (DATA / "rinex").is_dir()


def one_core_each():
    """A pool of processes. One event to a core is faster than all cores on one event."""
    os.environ.update(NUMBA_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1")
    return ProcessPoolExecutor(mp_context=get_context("spawn"))


def seconds(work, repeats=5):
    """The median time of some runs."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return median(times)


def peak_mb():
    """The most memory that this process has held."""
    status = Path("/proc/self/status")
    if status.exists():  # on Linux, getrusage counts the parent's memory too
        return int(status.read_text().split("VmHWM:")[1].split()[0]) / 1e3
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        1e6 if sys.platform == "darwin" else 1e3
    )


def header(*columns):
    print(f"\n| {' | '.join(columns)} |\n{'|---' * len(columns)}|", flush=True)


def row(*cells):
    print(f"| {' | '.join(c if isinstance(c, str) else f'{c:.0f}' for c in cells)} |", flush=True)
