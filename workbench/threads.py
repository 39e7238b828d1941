"""Work that releases Python's lock, spread over the cores."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from numba import config

Job = TypeVar("Job")
Answer = TypeVar("Answer")
_MOST_THREADS = 8  # each holds its own tables


def in_threads(work: Callable[[Job], Answer], jobs: Sequence[Job]) -> list[Answer]:
    """The answers, in order. NUMBA_NUM_THREADS limits the threads, as it does the kernel's."""
    pool = ThreadPoolExecutor(min(config.NUMBA_NUM_THREADS, _MOST_THREADS))  # type: ignore[attr-defined]
    try:
        return list(pool.map(work, jobs))
    finally:
        pool.shutdown(cancel_futures=True)
