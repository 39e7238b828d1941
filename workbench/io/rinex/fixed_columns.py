"""Fixed-width fields of many lines at once: the source of the RINEX reader's speed."""

import numpy as np

from workbench.errors import InputError
from workbench.geometry import Array

MAX_LINES = 50_000_000
BLANK, ZERO, POINT, MINUS = b" 0.-"
_SCAN_BYTES = 1 << 20


class Lines:
    """The lines of a text, indexed without being copied. Blanks extend each one without end."""

    def __init__(self, name: str, data: bytes, start: int, before: int = 0) -> None:
        self.data, self.before = data, before  # the file's lines ahead of `data`
        self._bytes = np.frombuffer(data, dtype=np.uint8)
        breaks, count = [], 0
        for offset in range(start, len(data), _SCAN_BYTES):
            breaks.append(offset + np.flatnonzero(self._bytes[offset : offset + _SCAN_BYTES] == 10))
            count += len(breaks[-1])
            if count > MAX_LINES:
                raise InputError(f"{name}: has more than {MAX_LINES:,} lines; cut it shorter")
        self.unfinished = len(data) > start and not data.endswith(b"\n")
        ends = np.concatenate([*breaks, np.full(int(self.unfinished), len(data))])
        self.starts = np.concatenate([[start], ends + 1])[:-1]
        self.lengths = ends - self.starts - (self._bytes[ends - 1] == 13)

    def __len__(self) -> int:
        return len(self.starts)

    def text(self, row: int) -> str:
        start = self.starts[row]
        return self.data[start : start + self.lengths[row]].decode("latin-1")

    def cut(self, rows: np.ndarray, column: np.ndarray | int, width: int) -> np.ndarray:
        """Characters of a field as a (rows, width) array of bytes, stored column by column."""
        first, room = self.starts[rows] + column, self.lengths[rows] - column
        last_whole = len(self._bytes) - width
        # A field at every byte of the text, as one item each, so that it is fetched in one step.
        fields: np.ndarray = np.ndarray(last_whole + 1, f"V{width}", self.data, strides=(1,))
        characters = fields[np.minimum(first, last_whole)].view(np.uint8).reshape(-1, width)
        for index in np.flatnonzero(first > last_whole):
            characters[index] = list(self.data[first[index] :][:width].ljust(width))
        columns = np.ascontiguousarray(characters.T)
        room = np.clip(room, 0, width).astype(np.uint8)
        if room.min(initial=width) < width:
            inside = np.arange(width, dtype=np.uint8)[:, None] < room
            columns = columns * inside + np.uint8(BLANK) * ~inside  # far faster than `np.where`
        return columns.T


def numbers(characters: np.ndarray, decimals: int = 0) -> tuple[Array, np.ndarray]:
    """Right-aligned decimal fields as numbers, NaN if blank or faulty; and which are faulty."""
    count, width = characters.shape
    point = width - 1 - decimals if decimals else None
    columns = characters.T
    digits = columns - np.uint8(ZERO)
    is_digit, is_blank, is_minus = digits < 10, columns == BLANK, columns == MINUS
    digits *= is_digit
    expected = is_digit | is_blank | is_minus
    if point is not None:
        expected[point] = columns[point] == POINT
    minuses = is_minus.sum(axis=0, dtype=np.uint8)
    regular = is_digit[-1] & expected.all(axis=0) & (minuses <= 1)
    values = np.zeros(count)
    for place in range(width):
        if place != point:
            values *= 10
            values += digits[place]
    values /= 10.0**decimals
    values[minuses == 1] *= -1
    unreadable = np.zeros(len(values), dtype=bool)
    if not regular.all():
        values[~regular] = np.nan
        for index in np.flatnonzero(~regular & ~is_blank.all(axis=0)):
            field = characters[index].tobytes()
            try:
                # A field that stops short of its last column was cut or shifted.
                values[index] = float(field) if field[-1:].isdigit() else np.nan
            except ValueError:
                values[index] = np.nan
            unreadable[index] = not abs(values[index]) < 10.0**width
        values[unreadable] = np.nan
    return values, unreadable
