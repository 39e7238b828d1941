"""Whether the physics has been edited, so that nothing that was kept outlives its code."""

import hashlib
from collections.abc import Callable
from functools import cache, lru_cache, wraps
from pathlib import Path
from typing import Any, TypeVar

Answer = TypeVar("Answer")
_PACKAGE = Path(__file__).resolve().parent
# All the code that the waves and the compiled kernels rest on.
_PHYSICS = ("*.py", "model/**/*.py", "locate/detection/*.py", "signals/*.py")
_FILES = sorted(path for part in _PHYSICS for path in _PACKAGE.glob(part) if path.is_file())


def _stamps() -> tuple[int, ...]:
    """When each file was last written; 0 for one that is gone."""
    stamps = []
    for path in _FILES:
        try:
            stamps.append(path.stat().st_mtime_ns)
        except OSError:
            stamps.append(0)
    return tuple(stamps)


_AT_IMPORT = _stamps()


def code_digest() -> bytes | None:
    """A name for the code that is running, under which its results may be kept on disk.

    There is none after an edit: the process may then run the old code, the new, or some of each.
    """
    return _digest() if _stamps() == _AT_IMPORT else None


@cache
def _digest() -> bytes:
    return hashlib.sha256(b"".join(path.read_bytes() for path in _FILES)).digest()


def until_edited(most: int) -> Callable[[Callable[..., Answer]], Callable[..., Answer]]:
    """Remember a function's last answers, but not past an edit, which a notebook may reload."""

    def decorate(function: Callable[..., Answer]) -> Callable[..., Answer]:
        @lru_cache(maxsize=most)
        def remembered(_: object, *arguments: Any, **options: Any) -> Answer:
            return function(*arguments, **options)

        @wraps(function)
        def call(*arguments: Any, **options: Any) -> Answer:
            return remembered(_stamps(), *arguments, **options)

        return call

    return decorate
