"""numba, with a cache that is never stale, and never needed."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from numba import njit
from numba.core.caching import FunctionCache

from workbench.edits import code_digest


class _KernelCache(FunctionCache):
    """numba's own cache sees only an edit of the kernel's file, and fails on a damaged entry."""

    def __init__(self, function: Any, digest: bytes) -> None:
        super().__init__(function)
        self._cache_file._source_stamp = digest

    def load_overload(self, *arguments: Any) -> Any:
        try:
            return super().load_overload(*arguments)
        except Exception:
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, *arguments: Any) -> None:
        with suppress(Exception):
            super().save_overload(*arguments)


def compiled(**options: Any) -> Callable[[Any], Any]:
    """`njit` with fast arithmetic. It releases Python's lock, so threads can share the work.

    numba's `parallel` is not used, since its OpenMP threads kill any process that forks later.
    """

    def decorate(function: Any) -> Any:
        kernel = njit(fastmath=True, nogil=True, **options)(function)
        if digest := code_digest():
            with suppress(RuntimeError):  # neither the package nor the home can be written
                kernel._cache = _KernelCache(function, digest)
        return kernel

    return decorate
