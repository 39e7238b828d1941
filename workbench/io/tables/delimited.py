"""CSV tables, read as people save them and written so that a spreadsheet runs nothing in them."""

import csv
import io
import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from workbench.errors import InputError
from workbench.io.atomic import atomic_path
from workbench.io.text import decode, parse_number
from workbench.io.unpack import Content

_TITLE_ROWS = 60
_EMPTY = {"", "nan", "nat", "na", "n/a", "#n/a", "null", "none", "missing", "-"}
_FORMULA_STARTS = ("=", "+", "-", "@", "'", "\t")
_SYNONYMS = {"lat": "latitude", "lon": "longitude", "time_utc": "time", "prn": "satellite"}


@dataclass
class Table:
    """The wanted columns of a table as text. `faults` holds what is wrong, by row."""

    name: str
    columns: dict[str, list[str]]
    line_numbers: list[int]
    faults: dict[int, str]
    other_columns: list[str]

    def parsed(
        self, column: str, parse: Callable[[str], Any], missing: Any, required: bool = False
    ) -> np.ndarray:
        """A column's values; `missing` stands for an empty cell, and for a faulty one."""
        cells = self.columns.get(column, [""] * len(self.line_numbers))
        values, faults = {}, {}
        for cell in set(cells):
            values[cell] = missing
            if cell.lower() not in _EMPTY or (cell and isinstance(missing, str)):
                try:
                    values[cell] = parse(cell)
                except ValueError as error:
                    faults[cell] = f"column {column}: {error}"
            elif required:
                faults[cell] = f"column {column} is empty; fill it in"
        for row, cell in enumerate(cells if faults else ()):
            if cell in faults:
                self.faults.setdefault(row, faults[cell])
        return np.array([values[cell] for cell in cells])

    def numbers(
        self, column: str, limits: tuple[float, float], required: bool = False
    ) -> np.ndarray:
        """A column of numbers within limits, NaN where empty."""

        def parse(text: str) -> float:
            value = parse_number(text)
            if not limits[0] <= value <= limits[1]:
                raise ValueError(f"{text} must lie between {limits[0]:g} and {limits[1]:g}")
            return value

        return self.parsed(column, parse, np.nan, required)

    def first_fault(self) -> str:
        row = min(self.faults)
        return f"{self.name}, line {self.line_numbers[row]}: {self.faults[row]}"


def _column_name(cell: str) -> str:
    name = re.sub(r"[\s-]+", "_", re.sub(r"[(\[].*", "", cell).strip(' \t#"').lower())
    return _SYNONYMS.get(name, name)


def read_table(
    content: Content, layouts: Sequence[Collection[str]], optional: Collection[str]
) -> Table:
    """Read the table whose header row has every column of one of the `layouts`."""
    text = decode(content.data).replace("\0", "")
    stream = io.StringIO(text)
    nearest: list[str] = list(layouts[0])
    try:
        for number, line in enumerate(list(islice(stream, _TITLE_ROWS)), start=1):
            for delimiter in ",;\t| ":
                cells = next(
                    csv.reader(
                        [line.rstrip("\n")[:10_000]], delimiter=delimiter, skipinitialspace=True
                    ),
                    [],
                )
                names = [_column_name(cell) for cell in cells]
                for layout in layouts:
                    absent = [name for name in layout if name not in names]
                    if not absent:
                        stream.seek(0)
                        rows = csv.reader(
                            islice(stream, number, None), delimiter=delimiter, skipinitialspace=True
                        )
                        return _collect(content.name, rows, number, names, {*layout, *optional})
                    nearest = min(nearest, absent, key=len)
    except csv.Error as error:
        raise InputError(
            f"{content.name}: is not a CSV table ({error}); check its quotes"
        ) from error
    raise InputError(
        f"{content.name}: is not of a known kind; as a table, it lacks a header row with the "
        f"columns {', '.join(nearest)}"
    )


def _collect(name: str, rows: Any, header_line: int, names: list[str], wanted: set[str]) -> Table:
    for column in wanted:
        if names.count(column) > 1:
            raise InputError(
                f"{name}, line {header_line}: two columns are called {column}; rename one"
            )
    places = {column: index for index, column in enumerate(names) if column in wanted}
    table = Table(
        name, {column: [] for column in places}, [], {}, [n for n in names if n and n not in wanted]
    )
    shared: dict[str, str] = {}
    for cells in rows:
        if not "".join(cells).strip() or cells[0].startswith("#"):
            continue
        if "".join(cells[len(names) :]).strip():
            table.faults[len(table.line_numbers)] = (
                f"has {len(cells)} cells under {len(names)} headings, which is ambiguous; "
                "with decimal commas, separate the cells by semicolons"
            )
        cells += [""] * (len(names) - len(cells))
        table.line_numbers.append(header_line + rows.line_num)
        for column, index in places.items():
            cell = cells[index].strip().removeprefix("'")
            table.columns[column].append(shared.setdefault(cell, cell))
    if not table.line_numbers:
        raise InputError(f"{name}: has a header but no rows")
    return table


def _cells(values: np.ndarray, decimals: int) -> list[str]:
    if values.dtype.kind == "M":
        whole = np.all(np.isnat(values) | (values == values.astype("datetime64[s]")))
        texts = np.datetime_as_string(values, unit="s" if whole else "ms").tolist()
        return ["" if text == "NaT" else text + "Z" for text in texts]
    if values.dtype.kind == "f":
        return [
            "" if value != value else repr(value)
            for value in (np.round(values, decimals) + 0.0).tolist()
        ]
    if values.dtype.kind in "bi":
        return [str(value).lower() for value in values.tolist()]
    return [
        "'" + text if text.startswith((*_FORMULA_STARTS, "#")) else text
        for text in map(str, values.tolist())
    ]


def write_table(
    path: Path | str, blocks: Iterable[Mapping[str, np.ndarray]], decimals: int = 6
) -> None:
    """Write blocks of rows, each given by its columns, atomically."""
    with (
        atomic_path(path) as temporary,
        temporary.open("w", encoding="utf-8", newline="") as stream,
    ):
        writer = csv.writer(stream, lineterminator="\n")
        for index, block in enumerate(blocks):
            if not index:
                writer.writerow(block)
            writer.writerows(
                zip(*(_cells(np.asarray(v), decimals) for v in block.values()), strict=True)
            )
