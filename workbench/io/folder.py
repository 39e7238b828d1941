"""A folder that holds one result: all of the old one, or all of the new."""

import hashlib
import json
import os
import shutil
import tempfile
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from workbench.errors import InputError
from workbench.io.atomic import write_text
from workbench.io.paths import user_path


def checksum(path: Path) -> str | None:
    """A file's SHA-256, or None if it cannot be read."""
    try:
        with path.open("rb") as stream:
            return hashlib.file_digest(stream, "sha256").hexdigest()
    except OSError:
        return None


def check_writable(folder: Path | str) -> None:
    """Refuse a folder that could not be made or written, and change nothing."""
    folder = user_path(folder).absolute()
    try:
        nearest = next(place for place in (folder, *folder.parents) if os.path.lexists(place))
        tempfile.TemporaryFile(dir=nearest).close()
    except OSError as error:
        raise _unwritable(folder, error) from error


def _unwritable(path: Path, error: OSError) -> InputError:
    return InputError(f"{path}: cannot be written ({error.strerror}); choose another place")


def read_index(path: Path) -> dict[str, Any]:
    """What an index file holds; nothing if it is missing, or is none of ours."""
    with suppress(OSError, ValueError):
        document = json.loads(path.read_bytes())
        if isinstance(document, dict) and "format_version" in document:
            return document
    return {}


class NewFolder:
    """Files that are first written aside. `finish` puts them all in place.

    The `index` is a JSON file that lists their checksums under `files`. That is how the next run
    knows which files are `ours`, and so may replace or remove. The `inputs` are never touched.
    """

    def __init__(self, folder: Path, aside: Path, index: str, inputs: Collection[Path]) -> None:
        self.folder, self._aside, self._names = folder, aside, list[str]()
        self._inputs = {path.resolve() for path in inputs}
        listed = read_index(folder / index).get("files")
        self.ours = {
            name
            for name, digest in (listed.items() if isinstance(listed, Mapping) else ())
            if name == Path(name).name and digest and checksum(folder / name) == digest
        }
        self._index = self.place(index)

    def place(self, name: str, keep_edited: bool = False) -> Path:
        """Where to write a file for now. `new-` is put before its name if an input has that.

        With `keep_edited`, so it is if any file has it that is not as we left it.
        """

        def is_taken(path: Path) -> bool:
            is_theirs = keep_edited and os.path.lexists(path) and path.name not in self.ours
            return is_theirs or path.is_dir() or path.resolve() in self._inputs

        while is_taken(self.folder / name):
            name = f"new-{name}"
        self._names.append(name)
        return self._aside / name

    def finish(self, index_text: Callable[[Mapping[str, Any]], str]) -> list[Path]:
        """Write the index, from the files' checksums, and replace the old result."""
        others = self._names[1:]
        write_text(self._index, index_text({name: checksum(self._aside / name) for name in others}))
        try:
            self._replace()
        except KeyboardInterrupt:  # it takes a moment, and must not be left half done
            self._replace()
            raise
        return [self.folder / name for name in self._names]

    def _replace(self) -> None:
        for name in self.ours - set(self._names):
            if (self.folder / name).resolve() not in self._inputs:
                (self.folder / name).unlink(missing_ok=True)
        for name in reversed(self._names):  # the index last
            if (self._aside / name).exists():
                os.replace(self._aside / name, self.folder / name)


@contextmanager
def new_folder(folder: Path | str, index: str, inputs: Collection[Path]) -> Iterator[NewFolder]:
    """A `NewFolder`. If the block ends before its `finish`, the old result stays whole."""
    folder = user_path(folder)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        aside = Path(tempfile.mkdtemp(prefix=".writing-", dir=folder))
        try:
            yield NewFolder(folder, aside, index, inputs)
        finally:
            shutil.rmtree(aside, ignore_errors=True)
    except OSError as error:
        raise _unwritable(folder, error) from error
