"""Undo gzip, bzip2, compress, zip, tar and Hatanaka packing, recognised by content.

Each layer is unpacked as a stream into a temporary file, so memory does not grow with its size.
`hatanaka.decompress` has no size limit and gives nothing for a cut download, so only its
`crx2rnx` program is used here.
"""

import bz2
import gzip
import io
import os
import shutil
import subprocess
import tarfile
import tempfile
import threading
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field
from importlib import resources
from pathlib import Path
from typing import Any

import ncompress

from workbench.errors import InputError
from workbench.io.paths import user_path

# A whole day of every constellation at 1 s unpacks to about 1 GB.
MAX_UNPACKED_BYTES = 2_000_000_000
# What is held in memory at once, where a reader can work in pieces.
PIECE_BYTES = 48_000_000
# Recordings shrink some 15 times at best. Past the size below, far more than that is no recording.
_MOST_SHRINKAGE, _HARMLESS_BYTES = 200, 100_000_000
_HEAD_BYTES = 1 << 16
_CHUNK_BYTES = 1 << 20
_MAX_LAYERS = 3
_HATANAKA_TIMEOUT_S = 300.0
_BYTE_ORDER_MARK = b"\xef\xbb\xbf"


@dataclass
class Content:
    """The plain bytes of a file or of a member of one, and what was amiss in unpacking them.

    When it is unpacked in pieces, `data` is the first, and the others come from `rest`.
    """

    name: str
    data: bytes
    notes: list[str] = field(default_factory=list)
    rest: Any = field(default_factory=io.BytesIO)

    def whole(self) -> "Content":
        """The content with all of its bytes in `data`."""
        here = self.rest.tell()
        _check_limit(self.name, self.rest.seek(0, os.SEEK_END))
        self.rest.seek(here)
        return Content(self.name, self.data + self.rest.read(), self.notes)


def unpack(path: Path, head_only: bool = False, in_pieces: bool = False) -> Iterator[Content]:
    """The content of a file; zip and tar files have one per member.

    `head_only` stops after 64 KB. With `in_pieces`, a content's `rest` lasts until the next.
    """
    try:
        with user_path(path).open("rb") as stream:
            unpacker = _Unpacker(path.name, os.fstat(stream.fileno()).st_size, head_only)
            for content in unpacker.contents(path.name, stream):
                yield content if in_pieces or head_only else content.whole()
    except InputError:
        raise
    except (
        zipfile.BadZipFile,
        tarfile.TarError,
        zlib.error,
        RuntimeError,
        EOFError,
        ValueError,
    ) as error:
        raise InputError(f"{path.name}: cannot be unpacked ({error}); download it again") from error
    except MemoryError as error:
        raise too_large(path.name) from error
    except OSError as error:
        reason = error.strerror or error
        raise InputError(f"{path}: cannot be read ({reason}); check the path") from error


def too_large(name: str) -> InputError:
    """What to say when reading a file has used up the memory."""
    return InputError(f"{name}: does not fit in memory; cut it to the hours that you need")


def _check_limit(name: str, size: int) -> None:
    if size > MAX_UNPACKED_BYTES:
        raise InputError(
            f"{name}: unpacks to more than the limit of {MAX_UNPACKED_BYTES / 1e9:g} GB; "
            "cut it to the hours that you need"
        )


def _peek(stream: Any, count: int) -> bytes:
    stream.seek(0)
    start = stream.read(count)
    stream.seek(0)
    return start


def _is_container(stream: Any) -> bool:
    start = _peek(stream, 262)
    return start.startswith(b"PK\x03\x04") or start[257:] == b"ustar"


@dataclass
class _Unpacker:
    """One file on disk. `unpacked_bytes` counts what all its layers have given so far."""

    name: str
    packed_bytes: int
    head_only: bool
    unpacked_bytes: int = 0

    def contents(self, name: str, packed: Any, depth: int = 0) -> Iterator[Content]:
        notes: list[str] = []
        with ExitStack() as files:
            stream = self._peel(name, packed, notes, files, self.head_only)
            if _is_container(stream) and depth < _MAX_LAYERS:
                if self.head_only:  # its members lie beyond its head
                    stream = self._peel(name, packed, notes, files, head_only=False)
                for member_name, member in _members(name, stream):
                    for content in self.contents(member_name, member, depth + 1):
                        content.notes, notes = notes + content.notes, []
                        yield content
                return
            compact = b"COMPACT RINEX" in _peek(stream, 83)
            stream.seek(3 if _peek(stream, 3) == _BYTE_ORDER_MARK else 0)
            if compact and self.head_only:
                # The header of a compact file is plain text after two lines of its own.
                for _ in range(2):
                    stream.readline(200)
            elif compact:
                stream = self._expand(name, stream, notes, files)
            first = stream.read(_HEAD_BYTES if self.head_only else PIECE_BYTES)
            yield Content(name, first, notes, stream)

    def _peel(
        self, name: str, stream: Any, notes: list[str], files: ExitStack, head_only: bool
    ) -> Any:
        if isinstance(stream, zipfile.ZipExtFile):  # it seeks slowly, and may be a bomb itself
            stream.seek(0)
            stream = self._drain(name, stream, notes, files, head_only)
        for _ in range(_MAX_LAYERS):
            magic = _peek(stream, 3)
            if magic.startswith(b"\x1f\x8b"):
                stream = self._drain(
                    name, gzip.GzipFile(fileobj=stream, mode="rb"), notes, files, head_only
                )
            elif magic == b"BZh":
                stream = self._drain(name, bz2.BZ2File(stream), notes, files, head_only)
            elif magic.startswith(b"\x1f\x9d"):
                stream = self._uncompress(name, stream, files, head_only)
            else:
                break
        return stream

    def _room_bytes(self) -> int:
        plausible = max(_HARMLESS_BYTES, _MOST_SHRINKAGE * self.packed_bytes)
        return min(MAX_UNPACKED_BYTES, plausible - self.unpacked_bytes)

    def _check_size(self, name: str, size: int) -> None:
        _check_limit(name, size)
        if size > self._room_bytes():
            raise InputError(
                f"{self.name}: unpacks to over {_MOST_SHRINKAGE} times its size, which no GNSS "
                "data do; check where it came from"
            )

    def _drain(
        self, name: str, stream: Any, notes: list[str], files: ExitStack, head_only: bool
    ) -> Any:
        plain = files.enter_context(tempfile.SpooledTemporaryFile(PIECE_BYTES))  # noqa: SIM115
        while not (head_only and plain.tell() >= _HEAD_BYTES):
            try:
                chunk = stream.read1(_HEAD_BYTES if head_only else _CHUNK_BYTES)
            except EOFError:
                notes.append(f"{name}: the download is truncated; read as far as it goes")
                break
            except (OSError, zlib.error) as error:
                # Unlike a cut, a failed checksum means that what came out may be wrong.
                raise InputError(f"{name}: is damaged ({error}); download it again") from error
            if not chunk:
                break
            plain.write(chunk)
            self._check_size(name, plain.tell())
        self.unpacked_bytes += plain.tell()
        plain.seek(0)
        return plain

    def _uncompress(self, name: str, stream: Any, files: ExitStack, head_only: bool) -> Any:
        sink = files.enter_context(
            _BoundedSink(stream, _HEAD_BYTES if head_only else self._room_bytes())
        )
        try:
            ncompress.decompress(stream, sink)
        except ValueError:
            if sink.tell() <= sink.limit:
                raise
        self._check_size(name, sink.tell())
        self.unpacked_bytes += sink.tell()
        return sink

    def _expand(self, name: str, stream: Any, notes: list[str], files: ExitStack) -> Any:
        program = resources.files("hatanaka.bin") / (
            "crx2rnx.exe" if os.name == "nt" else "crx2rnx"
        )
        with tempfile.TemporaryFile() as compact, tempfile.TemporaryFile() as complaints:
            shutil.copyfileobj(stream, compact)
            compact.seek(0)
            command = [str(program), "-", "-s"]
            with subprocess.Popen(
                command, stdin=compact, stdout=subprocess.PIPE, stderr=complaints
            ) as process:
                watchdog = threading.Timer(_HATANAKA_TIMEOUT_S, process.kill)
                watchdog.start()
                try:
                    plain = self._drain(name, process.stdout, notes, files, head_only=False)
                except InputError:
                    process.kill()
                    raise
                finally:
                    watchdog.cancel()
            if process.returncode:
                complaints.seek(0)
                reason = " ".join(complaints.read(160).decode("ascii", "replace").split())
                notes.append(
                    f"{name}: the Hatanaka data are truncated or damaged ({reason}); "
                    "whole epochs were kept"
                )
        return plain


def _members(name: str, stream: Any) -> Iterator[tuple[str, Any]]:
    """The name and stream of each file in a zip or tar archive. Nothing is extracted to disk."""
    with ExitStack() as opened:
        files: list[tuple[str, Any]]
        if _peek(stream, 2) == b"PK":
            zipped = opened.enter_context(zipfile.ZipFile(stream))
            files = [(entry.filename, entry) for entry in zipped.infolist() if not entry.is_dir()]
            open_member: Any = zipped.open
        else:
            tarred = opened.enter_context(tarfile.open(fileobj=stream, mode="r:"))
            files = [
                (entry.name, entry) for entry in tarred if entry.isfile() and not entry.issparse()
            ]
            open_member = tarred.extractfile
        # macOS adds a hidden twin to every file.
        files = [
            (own, entry) for own, entry in files if not own.rsplit("/", 1)[-1].startswith("._")
        ]
        if not files:
            raise InputError(f"{name}: the archive is empty; download it again")
        for own, entry in files:
            yield name if len(files) == 1 else f"{name}/{own}", open_member(entry)


class _BoundedSink(tempfile.SpooledTemporaryFile):
    """Drops what lies past its limit, and then starves the decoder of input."""

    def __init__(self, source: Any, limit: int) -> None:
        super().__init__(PIECE_BYTES)
        self.source, self.limit = source, limit

    def write(self, chunk: Any) -> int:
        if self.tell() <= self.limit:
            return super().write(chunk)
        self.source.seek(0, os.SEEK_END)
        return len(chunk)
