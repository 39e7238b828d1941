"""Hatanaka's compact RINEX, made ready for the `crx2rnx` program of the `hatanaka` package.

That program takes one file at a time, of version 1.0 or 3.0.
"""

from typing import IO

_LABEL, _LABEL_COLUMN = b"CRINEX VERS", 60
_CHUNK_BYTES = 1 << 20
_FLAG_COLUMN, _EPOCH_COLUMNS = 31, 35


def copy_one_file(source: IO[bytes], target: IO[bytes]) -> bool:
    """Copy as far as the header of the next file, if some were joined; tell whether one follows."""
    target.write(source.readline(_CHUNK_BYTES))
    while chunk := source.read(_CHUNK_BYTES) + source.readline(_CHUNK_BYTES):
        label = chunk.find(_LABEL)
        if label >= _LABEL_COLUMN:
            start = label - _LABEL_COLUMN
            target.write(chunk[:start])
            source.seek(source.tell() - len(chunk) + start)
            return True
        target.write(chunk)
    return False


def as_version_3_0(source: IO[bytes], target: IO[bytes]) -> None:
    """Rewrite version 3.1, which adds the epoch's picoseconds to the line of the receiver's clock.

    Neither is needed here, so that line is emptied.
    """
    target.write(b"3.0" + source.readline()[3:])
    for line in source:
        target.write(line)
        if b"END OF HEADER" in line:
            break
    epoch = bytearray(b" " * _EPOCH_COLUMNS)
    for line in source:
        target.write(line)
        if line.startswith(b"&"):  # a comment of the compact format
            continue
        # An epoch's line is whole, or holds only the changes, with "&" for a new blank.
        for column, character in enumerate(line.rstrip(b"\r\n")[:_EPOCH_COLUMNS]):
            if line.startswith(b">") or character != ord(" "):
                epoch[column] = ord(" ") if character == ord("&") else character
        count = epoch[_FLAG_COLUMN + 1 :].strip()
        if epoch[_FLAG_COLUMN] in b"01" and source.readline():
            target.write(b"\n")
        for _ in range(int(count) if count.isdigit() else 0):
            target.write(source.readline())
