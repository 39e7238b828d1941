"""Undo gzip, bzip2, compress, zip and Hatanaka packing, recognised by content.

`hatanaka.decompress` has no size limit and gives nothing for a cut download, so only its
`crx2rnx` program is used here.
"""

import bz2
import gzip
import io
import os
import subprocess
import tempfile
import threading
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from importlib import resources
from pathlib import Path
from typing import Any

import ncompress

from workbench.errors import InputError

# A whole day of every constellation at 1 s unpacks to about 1 GB.
MAX_UNPACKED_BYTES = 2_000_000_000
# Recordings shrink some 15 times at best. Past the size below, far more than that is no recording.
_MOST_SHRINKAGE, _HARMLESS_BYTES = 200, 100_000_000
_HEAD_BYTES = 1 << 16
_CHUNK_BYTES = 1 << 20
_MAX_LAYERS = 3
_HATANAKA_TIMEOUT_S = 300.0


@dataclass
class Content:
    """The plain bytes of a file or zip member, and what was amiss in unpacking them."""

    name: str
    data: bytes
    notes: list[str] = field(default_factory=list)
    packed_bytes: int = 0


def unpack(path: Path, head_only: bool = False) -> Iterator[Content]:
    """The content of a file; a zip file has one per member. `head_only` stops after 64 KB."""
    try:
        with path.open("rb") as stream:
            packed_bytes = os.fstat(stream.fileno()).st_size
            is_zip = stream.read(4) == b"PK\x03\x04"
            stream.seek(0)
            if not is_zip:
                yield _peel(Content(path.name, b"", [], packed_bytes), stream, head_only)
                return
            with zipfile.ZipFile(stream) as archive:
                members = [
                    member
                    for member in archive.infolist()
                    if not member.is_dir() and not member.filename.startswith("__MACOSX")
                ]
                _check_size(path.name, sum(member.file_size for member in members), packed_bytes)
                if not members:
                    raise InputError(f"{path.name}: the zip file is empty; download it again")
                for member in members:
                    name = path.name if len(members) == 1 else f"{path.name}/{member.filename}"
                    yield _peel(
                        Content(name, b"", [], packed_bytes), archive.open(member), head_only
                    )
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, RuntimeError, EOFError, ValueError) as error:
        raise InputError(f"{path.name}: cannot be unpacked ({error}); download it again") from error
    except MemoryError as error:
        raise InputError(
            f"{path.name}: does not fit in memory once unpacked; cut it to the hours that you need"
        ) from error
    except OSError as error:
        reason = error.strerror or error
        raise InputError(f"{path}: cannot be read ({reason}); check the path") from error


def _limit(packed_bytes: int) -> int:
    return min(MAX_UNPACKED_BYTES, max(_HARMLESS_BYTES, _MOST_SHRINKAGE * packed_bytes))


def _check_size(name: str, size: int, packed_bytes: int) -> None:
    if size > MAX_UNPACKED_BYTES:
        raise InputError(
            f"{name}: unpacks to more than the limit of {MAX_UNPACKED_BYTES / 1e9:g} GB; "
            "cut it to the hours that you need"
        )
    if size > _limit(packed_bytes):
        raise InputError(
            f"{name}: unpacks to over {_MOST_SHRINKAGE} times its size, which no GNSS data do; "
            "check where it came from"
        )


def _peel(content: Content, stream: Any, head_only: bool) -> Content:
    for _ in range(_MAX_LAYERS):
        magic = stream.read(3)
        stream.seek(0)
        if magic.startswith(b"\x1f\x8b"):
            stream = io.BytesIO(_drain(content, gzip.GzipFile(fileobj=stream), head_only))
        elif magic == b"BZh":
            stream = io.BytesIO(_drain(content, bz2.BZ2File(stream), head_only))
        elif magic.startswith(b"\x1f\x9d"):
            stream = io.BytesIO(_uncompress(content, stream, head_only))
        else:
            break
    data = (
        stream.getvalue() if isinstance(stream, io.BytesIO) else _drain(content, stream, head_only)
    )
    content.data = data.removeprefix(b"\xef\xbb\xbf")
    if b"COMPACT RINEX" in content.data[:80]:
        # The header of a compact file is plain text after two lines of its own.
        content.data = content.data.split(b"\n", 2)[-1] if head_only else _expand(content)
    return content


def _drain(content: Content, stream: Any, head_only: bool) -> bytes:
    plain = io.BytesIO()
    try:
        while chunk := stream.read1(_HEAD_BYTES if head_only else _CHUNK_BYTES):
            plain.write(chunk)
            _check_size(content.name, plain.tell(), content.packed_bytes)
            if head_only and plain.tell() >= _HEAD_BYTES:
                break
    except EOFError:
        content.notes.append(f"{content.name}: the download is truncated; read as far as it goes")
    except (OSError, zlib.error) as error:
        # Unlike a cut, a failed checksum means that what came out may be wrong.
        raise InputError(f"{content.name}: is damaged ({error}); download it again") from error
    return plain.getvalue()


class _BoundedSink(io.BytesIO):
    """Drops what lies past its limit, and then starves the decoder of input."""

    def __init__(self, source: Any, limit: int) -> None:
        super().__init__()
        self.source, self.limit = source, limit

    def write(self, chunk: Any) -> int:
        if self.tell() <= self.limit:
            return super().write(chunk)
        self.source.seek(0, os.SEEK_END)
        return len(chunk)


def _uncompress(content: Content, stream: Any, head_only: bool) -> bytes:
    sink = _BoundedSink(stream, _HEAD_BYTES if head_only else _limit(content.packed_bytes))
    try:
        ncompress.decompress(stream, sink)
    except ValueError:
        if sink.tell() <= sink.limit:
            raise
    _check_size(content.name, sink.tell(), content.packed_bytes)
    return sink.getvalue()


def _expand(content: Content) -> bytes:
    program = resources.files("hatanaka.bin") / ("crx2rnx.exe" if os.name == "nt" else "crx2rnx")
    with tempfile.TemporaryFile() as compact, tempfile.TemporaryFile() as complaints:
        compact.write(content.data)
        compact.seek(0)
        content.data = b""
        command = [str(program), "-", "-s"]
        with subprocess.Popen(
            command, stdin=compact, stdout=subprocess.PIPE, stderr=complaints
        ) as process:
            watchdog = threading.Timer(_HATANAKA_TIMEOUT_S, process.kill)
            watchdog.start()
            try:
                plain = _drain(content, process.stdout, head_only=False)
            except InputError:
                process.kill()
                raise
            finally:
                watchdog.cancel()
        if process.returncode:
            complaints.seek(0)
            reason = " ".join(complaints.read(160).decode("ascii", "replace").split())
            content.notes.append(
                f"{content.name}: the Hatanaka data are truncated or damaged ({reason}); "
                "whole epochs were kept"
            )
    return plain
