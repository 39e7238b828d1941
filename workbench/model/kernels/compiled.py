"""numba, for a user who may have nowhere to keep what it compiles."""

from collections.abc import Callable
from typing import Any

from numba import njit


def compiled(**options: Any) -> Callable[[Any], Any]:
    """`njit` with fast arithmetic, and with its cache if the package or the home can be written."""

    def decorate(function: Any) -> Any:
        try:
            return njit(cache=True, fastmath=True, **options)(function)
        except RuntimeError:
            return njit(fastmath=True, **options)(function)

    return decorate
