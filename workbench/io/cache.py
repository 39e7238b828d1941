"""Arrays that take seconds to work out, kept on disk for the next run. None is ever needed."""

import hashlib
import os
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import numpy as np

from workbench.edits import code_digest
from workbench.errors import InputError
from workbench.geometry import Array
from workbench.io.atomic import atomic_path

MOST_BYTES = 500_000_000
_ABANDONED_S = 3600.0  # a half-written file of this age has lost its writer


def cache_folder() -> Path:
    """The user's own folder for what can be had again."""
    return Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "tec-workbench")


def kept(inputs: bytes, work: Callable[[], Array]) -> Array:
    """The array that `work` makes of these inputs, from the disk if it is there and sound."""
    if (code := code_digest()) is None:
        return work()
    path = cache_folder() / "waves" / f"{hashlib.sha256(code + inputs).hexdigest()[:32]}.npz"
    # The archive's checksum shows any damage, and whatever fails here only costs the work.
    with suppress(Exception):
        with path.open("rb") as stream, np.load(stream) as stored:
            values = stored["values"]
        with suppress(OSError):
            os.utime(path)
        return values
    values = work()
    if code_digest() is None:  # it was edited meanwhile
        return values
    with suppress(OSError, InputError):
        with atomic_path(path) as temporary:
            np.savez(temporary, values=values)
        _trim(path.parent)
    return values


def _trim(folder: Path) -> None:
    """Delete the files that were used longest ago, until the rest are within `MOST_BYTES`."""
    files = []
    for path in folder.glob("*.npz"):
        with suppress(OSError):  # another run may be trimming too
            files.append((path.stat(), path))
    total = 0
    for status, path in sorted(files, key=lambda file: -file[0].st_mtime):
        total += status.st_size
        being_written = path.name.startswith(".") and time.time() - status.st_mtime < _ABANDONED_S
        if total > MOST_BYTES and not being_written:
            with suppress(OSError):
                path.unlink()
