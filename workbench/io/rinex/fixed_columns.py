"""Fixed-width fields of many lines at once: the source of the RINEX reader's speed."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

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
        """Characters of a field as a (rows, width) array of bytes."""
        first = self.starts[rows] + column
        last_whole = len(self._bytes) - width
        characters = sliding_window_view(self._bytes, width)[np.minimum(first, last_whole)]
        for index in np.flatnonzero(first > last_whole):
            characters[index] = list(self.data[first[index] :].ljust(width))
        room = self.lengths[rows] - column
        short = np.flatnonzero(room < width)
        characters[short] = np.where(np.arange(width) < room[short, None], characters[short], BLANK)
        return characters


def numbers(characters: np.ndarray, decimals: int = 0) -> tuple[Array, np.ndarray]:
    """Right-aligned decimal fields as numbers, NaN if blank or faulty; and which are faulty."""
    width = characters.shape[1]
    point = width - 1 - decimals if decimals else -1
    places = np.arange(width)
    weights = 10.0 ** (width - 1 - places - (places < point))
    digits = characters - np.uint8(ZERO)
    is_digit = digits < 10
    # One sum counts each class of character, in a decimal field of its own.
    census = _CLASS_WEIGHTS[characters] @ np.ones(width)
    values = (digits * is_digit) @ weights / 10.0**decimals
    regular = is_digit[:, -1] & (characters[:, point] == POINT if decimals else True)
    expected = _POINT_WEIGHT if decimals else 0
    negative = census == expected + _MINUS_WEIGHT
    regular &= negative | (census == expected)
    values[negative] *= -1
    unreadable = np.zeros(len(values), dtype=bool)
    if not regular.all():
        values[~regular] = np.nan
        odd = np.flatnonzero(~regular)
        for index in odd[(characters[odd] != BLANK).any(axis=1)]:
            field = characters[index].tobytes()
            try:
                # A field that stops short of its last column was cut or shifted.
                values[index] = float(field) if field[-1:].isdigit() else np.nan
            except ValueError:
                values[index] = np.nan
            unreadable[index] = not abs(values[index]) < 10.0**width
        values[unreadable] = np.nan
    return values, unreadable


_POINT_WEIGHT, _MINUS_WEIGHT, _STRANGE_WEIGHT = 1.0, 100.0, 10_000.0
_CLASS_WEIGHTS = np.full(256, _STRANGE_WEIGHT)
_CLASS_WEIGHTS[list(b" 0123456789")] = 0.0
_CLASS_WEIGHTS[[POINT, MINUS]] = _POINT_WEIGHT, _MINUS_WEIGHT
