"""Work that releases Python's lock, spread over the cores."""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager
from functools import cache
from typing import TypeVar

from numba import config
from threadpoolctl import ThreadpoolController

Job = TypeVar("Job")
Answer = TypeVar("Answer")
OtherAnswer = TypeVar("OtherAnswer")
# NUMBA_NUM_THREADS limits them. Each holds its own tables, so 8 at most.
THREADS = min(config.NUMBA_NUM_THREADS, 8)  # type: ignore[attr-defined]
_libraries = cache(ThreadpoolController)
_worker = threading.local()


class _OneThreadEach:
    """The limit is the whole process's, so blocks that overlap must share it."""

    def __init__(self) -> None:
        self._lock, self._inside = threading.Lock(), 0

    def __enter__(self) -> None:
        with self._lock:
            if not self._inside:
                self._limit = _libraries().limit(limits=1, user_api="blas")
            self._inside += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._inside -= 1
            if not self._inside:
                self._limit.restore_original_limits()


_ONE_THREAD_EACH = _OneThreadEach()


def small_matrices() -> AbstractContextManager[object]:
    """A block in which linear algebra keeps to one thread. More only slow small matrices down."""
    return _ONE_THREAD_EACH


def free_threads() -> int:
    """How many threads `in_threads` would use: only one, if this is a thread of its own."""
    return 1 if getattr(_worker, "busy", False) else THREADS


def in_threads(work: Callable[[Job], Answer], jobs: Sequence[Job]) -> list[Answer]:
    """The answers, in order."""
    # Threads of its own under each of ours would only get in each other's way.
    with small_matrices():
        if free_threads() == 1 or len(jobs) < 2:
            return list(map(work, jobs))
        pool = ThreadPoolExecutor(THREADS, initializer=lambda: setattr(_worker, "busy", True))
        try:
            return list(pool.map(work, jobs))
        finally:
            pool.shutdown(cancel_futures=True)


def side_by_side(
    one: Callable[[], Answer], other: Callable[[], OtherAnswer]
) -> tuple[Callable[[], Answer], Callable[[], OtherAnswer]]:
    """Run two jobs at once. Each of the two functions gives a job's answer, or raises its error."""
    if THREADS == 1:
        return one, other
    with small_matrices(), ThreadPoolExecutor(1) as pool:
        first, second = pool.submit(one), Future[OtherAnswer]()
        try:
            second.set_result(other())  # in this thread, where Ctrl-C reaches it
        except Exception as error:
            second.set_exception(error)
    return first.result, second.result
