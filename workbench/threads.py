"""Work that releases Python's lock, spread over the cores."""

from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager
from functools import cache
from typing import TypeVar

from numba import config
from threadpoolctl import ThreadpoolController

Job = TypeVar("Job")
Answer = TypeVar("Answer")
# NUMBA_NUM_THREADS limits them, as it does the kernel's. Each holds its own tables, so 8 at most.
THREADS = min(config.NUMBA_NUM_THREADS, 8)  # type: ignore[attr-defined]
_libraries = cache(ThreadpoolController)


def small_matrices() -> AbstractContextManager[object]:
    """A block in which linear algebra keeps to one thread. More only slow small matrices down."""
    return _libraries().limit(limits=1, user_api="blas")


def in_threads(work: Callable[[Job], Answer], jobs: Sequence[Job]) -> list[Answer]:
    """The answers, in order."""
    pool = ThreadPoolExecutor(THREADS)
    try:
        # Threads of its own under each of ours would only get in each other's way.
        with small_matrices():
            return list(pool.map(work, jobs))
    finally:
        pool.shutdown(cancel_futures=True)


def side_by_side(
    one: Callable[[], Answer], other: Callable[[], Answer]
) -> tuple[Callable[[], Answer], Callable[[], Answer]]:
    """Run two jobs at once. Each of the two functions gives a job's answer, or raises its error."""
    if THREADS == 1:
        return one, other
    with small_matrices(), ThreadPoolExecutor(1) as pool:
        first, second = pool.submit(one), Future[Answer]()
        try:
            second.set_result(other())  # in this thread, where Ctrl-C reaches it
        except Exception as error:
            second.set_exception(error)
    return first.result, second.result
