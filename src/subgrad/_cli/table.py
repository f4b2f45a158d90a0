"""Delimited text, as spreadsheets and people save it. Where two readings are possible it asks rather than guesses."""

import csv
import io
import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from subgrad._types import Array

_Row: TypeAlias = tuple[int, list[str]]  # the line number and the cells

_MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", "?", "-", "inf", "-inf"}
_SAMPLE = 200


def _pattern(point: str, group: str) -> re.Pattern[str]:
    whole = rf"(\d+|[1-9]\d{{0,2}}([{group}'’ \xa0\u202f]\d{{3}})+)"
    return re.compile(rf"[-+−]?({whole}([{point}]\d*)?|[{point}]\d+)([eEdD][-+−]?\d+)?", re.ASCII)


_NUMBER = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_TO_PYTHON = {
    point: str.maketrans(f"{point}−dD", ".-ee", f"{group}'’ \xa0\u202f") for point, group in ((".", ","), (",", "."))
}


@dataclass(frozen=True)
class Dialect:
    """What the user has said about the tables. None leaves it to be detected."""

    decimal: str | None = None
    header: bool | None = None
    drop: Sequence[str] = ()


class Table:
    """The cells below the header. Columns become numbers on request, since one may hold class names."""

    def __init__(self, text: str, dialect: Dialect) -> None:
        self.delimiter, rows = _split(text, dialect.decimal)
        self.names, self._rows = _take_header(rows, dialect.header)
        self.width = len(self._rows[0][1])
        dropped = {self.find(name) for name in dialect.drop}
        if self.width > 1 and self.names[:1] in ([""], ["Unnamed: 0"]):  # row names, from pandas or R
            dropped.add(0)
        self.columns = [j for j in range(self.width) if j not in dropped]
        self._decimal = dialect.decimal or self._detect_decimal()

    def find(self, name: str) -> int:
        """A column by its name, or by its number from 1."""
        if self.names.count(name) == 1:
            return self.names.index(name)
        if name.isdigit() and 1 <= int(name) <= self.width:
            return int(name) - 1
        raise ValueError(f"no single column is called {name!r}; give one of {self.names} or 1 to {self.width}")

    def name(self, j: int) -> str:
        return (self.names and self.names[j]) or str(j + 1)

    def _detect_decimal(self) -> str:
        doubt = None
        for line, cells in self._rows:
            for cell in (cells[j] for j in self.columns if "," in cells[j] or "." in cells[j]):
                readings = [point for point, pattern in _NUMBER.items() if pattern.fullmatch(cell)]
                if len(readings) == 1:
                    return readings[0]
                if readings and ("," in cell or self.delimiter == ";"):
                    doubt = doubt or (line, cell)
        if doubt:
            raise ValueError(
                f"line {doubt[0]}: {doubt[1]!r} may have a decimal mark or a thousands mark; "
                "pass --decimal . or --decimal ,"
            )
        return "."

    def numbers(self, columns: list[int]) -> Array:
        if not columns:
            raise ValueError("no column is left to hold the data")
        return np.column_stack([self._column(j) for j in columns])

    def _column(self, j: int) -> Array:
        cells = [row[j] for _, row in self._rows]
        if self._decimal == "." and re.fullmatch(r"[-+.\deE]*", "".join(cells), re.ASCII):
            try:
                if np.isfinite(column := np.array(cells, dtype=np.float64)).all():
                    return column
            except ValueError:
                pass  # the slow way names the cell
        return np.array([self._number(line, j, row[j]) for line, row in self._rows])

    def _place(self, line: int, j: int) -> str:
        return f"line {line}, column {j + 1}" + (f" ({self.names[j]})" if self.names and self.names[j] else "")

    def _number(self, line: int, j: int, cell: str) -> float:
        if _NUMBER[self._decimal].fullmatch(cell):
            if math.isfinite(value := float(cell.translate(_TO_PYTHON[self._decimal]))):
                return value
            cause = f"{cell!r} is too large"
        elif cell.lower() in _MISSING:
            cause = f"the value is missing or not finite ({cell!r}); fill it in or remove the row"
        elif _is_number(cell):
            cause = f"{cell!r} does not fit the file's decimal mark {self._decimal!r}"
        else:
            cause = f"{cell[:40]!r} is not a number; correct it, or leave the column out with --drop {j + 1}"
        raise ValueError(f"{self._place(line, j)}: {cause}")

    def labels(self, j: int) -> Array:
        """Numbers if all are, and otherwise names."""
        cells = [row[j] for _, row in self._rows]
        if all(map(_is_number, cells)):
            return self._column(j)
        seen = set()
        for (line, _), cell in zip(self._rows, cells, strict=True):
            seen.add(cell)
            if not cell or len(seen) > 2:
                cause = f"{cell!r} is a third class, among {sorted(seen)}" if cell else "the label is missing"
                raise ValueError(f"{self._place(line, j)}: {cause}")
        return np.array(cells)


def _is_number(cell: str) -> bool:
    return any(pattern.fullmatch(cell) for pattern in _NUMBER.values())


def _split(text: str, decimal: str | None) -> tuple[str, list[_Row]]:
    lines = [
        "" if re.match(r"\s*(#(?!N/A|[A-Z/0]+[!?]|[,;\t])|sep=.\s*$)", line) else line for line in text.split("\n")
    ]
    # The end of the file is free of titles.
    sample = [re.sub(r'"[^"]*"', "", line).strip(" ") for line in [line for line in lines if line.strip()][-_SAMPLE:]]
    sample = [line for line in sample if re.search(r"\d", line)] or sample
    marks = ";|\t" if decimal == "," and not any('"' in line for line in lines) else ";|\t,"
    delimiter = next((mark for mark in marks if 2 * sum(mark in line for line in sample) > len(sample)), " ")
    if delimiter == "\t" and all(",\t" in line for line in sample):
        delimiter = ","
    if delimiter == " ":
        lines = [re.sub(r"[ \t]+", " ", line).strip() for line in lines]
    reader = csv.reader(io.StringIO("\n".join(lines)), delimiter=delimiter, skipinitialspace=True)
    rows, line = [], 1
    try:
        for cells in reader:
            if any(cells := [cell.strip() for cell in cells]):
                rows.append((line, cells))
            line = reader.line_num + 1
    except csv.Error as error:
        raise ValueError(f"line {line}: {error}; is a quote left open?") from None
    if not rows:
        raise ValueError("it holds no data")
    return delimiter, rows


def _used(cells: list[str]) -> int:
    """The width without the empty cells that spreadsheets leave at the end."""
    return next(j for j in range(len(cells), 0, -1) if cells[j - 1])


def _take_header(rows: list[_Row], header: bool | None) -> tuple[list[str], list[_Row]]:
    def has_data(cells: list[str]) -> bool:
        return any(_is_number(cell) or cell.lower() in _MISSING - {""} for cell in cells)

    numeric = [cells for _, cells in rows[-_SAMPLE:] if has_data(cells)]
    counts = Counter(_used(cells) for cells in numeric or [rows[-1][1]])
    width = max(counts, key=lambda size: (counts[size], size))
    # Titles are narrower than the table and begin with words.
    start = 0
    while start < len(rows) - 1 and _used(rows[start][1]) < width and not _is_number(rows[start][1][0]):
        if _used(rows[start][1]) > 1 and has_data(rows[start][1]) and has_data(rows[start + 1][1]) and not header:
            break
        start += 1
    first = rows[start][1]
    if header is None and width > 1 and first[:width] == ["", *map(str, range(width - 1))]:
        header = True
    if header is None and width > 1 and first[:width] == list(map(str, range(width))):
        raise ValueError(f"line {rows[start][0]} may be column numbers or data; pass --header or --no-header")
    end = start + bool(header)
    if header is None and numeric:
        end = next(i for i in range(start, len(rows) + 1) if i == len(rows) or has_data(rows[i][1]))
    elif header is None:  # class names alone: a header would be a third one
        others = {cells[0] for _, cells in rows[start + 1 :]}
        end += first[0] not in others and len(others) != 1
    heads = [cells for _, cells in rows[start:end]]
    names = next((cells for cells in heads if _used(cells) == width), heads[-1] if heads else [])
    if end == len(rows):
        raise ValueError(f"there are no numbers below line {rows[-1][0]}")
    if names and _used(names) > width and len(rows[end][1]) >= _used(names):
        width = _used(names)
    for line, cells in rows[end:]:
        if len(cells) < width or _used(cells) > width:
            found = len(cells) if len(cells) < width else _used(cells)
            raise ValueError(f"line {line} has {found} values, but the table has {width} columns: {cells[:6]}")
    return names and (names + [""] * width)[:width], [(line, cells[:width]) for line, cells in rows[end:]]
