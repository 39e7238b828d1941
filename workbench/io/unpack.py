"""Undo gzip, bzip2, compress, zip, tar and Hatanaka packing, recognised by content.

Each layer is unpacked as a stream into a temporary file, so memory does not grow with its size.
`hatanaka.decompress` has no size limit and gives nothing for a cut download, so only its
`crx2rnx` program is used here.
"""

import bz2
import gzip
import io
import os
import subprocess
import tarfile
import tempfile
import threading
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, nullcontext
from dataclasses import dataclass, field
from functools import partial
from importlib import resources
from pathlib import Path
from typing import Any

import ncompress

from workbench.errors import InputError
from workbench.io.paths import user_path
from workbench.io.rinex.compact import as_version_3_0, copy_one_file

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
_OTHER_PACKINGS = {
    b"\xfd7zXZ\x00": "xz",
    b"\x28\xb5\x2f\xfd": "Zstandard",
    b"\x04\x22\x4d\x18": "LZ4",
    b"7z\xbc\xaf\x27\x1c": "7-Zip",
    b"Rar!\x1a\x07": "RAR",
}
_UNPACKING_FAULTS = (
    zipfile.BadZipFile,
    tarfile.TarError,
    zlib.error,
    RuntimeError,
    EOFError,
    ValueError,
)
_COMPACT_VERSIONS = (b"1.0", b"3.0", b"3.1")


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


def unpack(
    path: Path, head_only: bool = False, in_pieces: bool = False, notes: list[str] | None = None
) -> Iterator[Content]:
    """The content of a file; zip and tar files have one per member.

    `head_only` stops after 64 KB. With `in_pieces`, a content's `rest` lasts until the next. With
    `notes`, a file or a member that cannot be unpacked is told there, and the others still come.
    """
    with _failures(path.name, notes, path), user_path(path).open("rb") as stream:
        size = os.fstat(stream.fileno()).st_size
        unpacker = _Unpacker(path.name, size, head_only, in_pieces or head_only, notes)
        yield from unpacker.contents(path.name, stream)


@contextmanager
def skipping(name: str, notes: list[str]) -> Iterator[None]:
    """Note bad input in one file or member, so that the work goes on with the next."""
    try:
        yield
    except InputError as error:
        notes.append(f"Skipped {error}")
    except MemoryError:
        notes.append(f"Skipped {too_large(name)}")


@contextmanager
def _failures(name: str, notes: list[str] | None, place: Path | str) -> Iterator[None]:
    """Put a failure to unpack into plain words, and note it if there are notes."""
    with nullcontext() if notes is None else skipping(name, notes):
        try:
            yield
        except InputError:
            raise
        except _UNPACKING_FAULTS as error:
            raise InputError(f"{name}: cannot be unpacked ({error}); download it again") from error
        except MemoryError as error:
            raise too_large(name) from error
        except OSError as error:
            reason = error.strerror or error
            raise InputError(f"{place}: cannot be read ({reason}); check the path") from error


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
    in_pieces: bool
    skipped: list[str] | None
    unpacked_bytes: int = 0

    def contents(self, name: str, packed: Any, depth: int = 0) -> Iterator[Content]:
        notes: list[str] = []
        with ExitStack() as files:
            stream = self._peel(name, packed, notes, files, self.head_only)
            if _is_container(stream) and depth < _MAX_LAYERS:
                if self.head_only:  # its members lie beyond its head
                    stream = self._peel(name, packed, notes, files, head_only=False)
                for member_name, open_member in _members(name, stream, notes):
                    with _failures(member_name, self.skipped, member_name):
                        for content in self.contents(member_name, open_member(), depth + 1):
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
                yield from self._expanded(name, stream, notes)
                return
            yield self._content(name, stream, notes)

    def _content(self, name: str, stream: Any, notes: list[str]) -> Content:
        first = stream.read(_HEAD_BYTES if self.head_only else PIECE_BYTES)
        content = Content(name, first, notes, stream)
        return content if self.in_pieces else content.whole()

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
        for magic, packing in _OTHER_PACKINGS.items():
            if _peek(stream, len(magic)) == magic:
                raise InputError(f"{name}: is packed with {packing}, which is not read; unpack it")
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

    def _expanded(self, name: str, stream: Any, notes: list[str]) -> Iterator[Content]:
        """The content of a Hatanaka file, or of each of several that were joined end to end."""
        more = True
        while more:
            with ExitStack() as files:
                compact = files.enter_context(tempfile.TemporaryFile())
                more = copy_one_file(stream, compact)
                version = _peek(compact, 3)
                if version not in _COMPACT_VERSIONS:
                    raise InputError(
                        f"{name}: is in version {version.decode('ascii', 'replace')} of Hatanaka's "
                        "format, which is not read; expand it with a newer crx2rnx"
                    )
                if version == b"3.1":
                    newer, compact = compact, files.enter_context(tempfile.TemporaryFile())
                    as_version_3_0(newer, compact)
                yield self._content(name, self._expand(name, compact, notes, files), notes)
            notes = []

    def _expand(self, name: str, compact: Any, notes: list[str], files: ExitStack) -> Any:
        program = resources.files("hatanaka.bin") / (
            "crx2rnx.exe" if os.name == "nt" else "crx2rnx"
        )
        with tempfile.TemporaryFile() as complaints:
            compact.flush()
            os.lseek(compact.fileno(), 0, os.SEEK_SET)  # `seek` may move only within its buffer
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


def _members(name: str, stream: Any, notes: list[str]) -> Iterator[tuple[str, Callable[[], Any]]]:
    """The name of each file in a zip or tar archive, and a call that opens it as a stream."""
    with ExitStack() as opened:
        files: list[tuple[str, Any]]
        if _peek(stream, 2) == b"PK":
            zipped = opened.enter_context(zipfile.ZipFile(stream))
            if {"[Content_Types].xml", "META-INF/manifest.xml"} & set(zipped.namelist()):
                raise InputError(f"{name}: is a spreadsheet or another office file; save it as CSV")
            files = [(entry.filename, entry) for entry in zipped.infolist() if not entry.is_dir()]
            open_member: Any = partial(_open_zipped, name, zipped)
        else:
            tarred = opened.enter_context(tarfile.open(fileobj=stream, mode="r:"))
            files = []
            try:
                for entry in tarred:
                    if entry.isfile() and not entry.issparse():
                        files.append((entry.name, entry))
            except tarfile.ReadError:
                notes.append(f"{name}: the archive is truncated; read as far as it goes")
            open_member = tarred.extractfile
        # macOS adds a hidden twin to every file.
        files = [
            (own, entry) for own, entry in files if not own.rsplit("/", 1)[-1].startswith("._")
        ]
        if not files:
            raise InputError(f"{name}: the archive is empty; download it again")
        for own, entry in files:
            yield name if len(files) == 1 else f"{name}/{own}", partial(open_member, entry)


def _open_zipped(name: str, archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> Any:
    try:
        return archive.open(entry)
    except RuntimeError as error:
        is_locked = entry.flag_bits & 1
        cause = "needs a password" if is_locked else "is packed by a method that is not read"
        raise InputError(f"{name}: its member {entry.filename} {cause}; unpack it") from error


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
