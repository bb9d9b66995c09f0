"""A grid of cells, from text or from a workbook, as titles, a header and rows of numbers."""

import re
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NamedTuple, Protocol

import numpy as np

from ipadmm.errors import InputError
from ipadmm.files import limits
from ipadmm.files.arrays.cells import (
    TRUTH_VALUES,
    counts,
    counts_columns,
    is_label,
    is_missing,
    is_number,
    is_truth_value,
    is_value,
    unquoted,
)
from ipadmm.files.numerals import not_a_number, numeral, significant_digits
from ipadmm.files.reading import shown
from ipadmm.linalg.arrays import Vector

# A spreadsheet's failed formula begins with #, and is no comment.
COMMENT = re.compile(r"\s*+(?:%|#(?!N/A|NV\b|[A-Z/0]++[!?]))[#%]*+")
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_PADDED = re.compile(r"[+-]?0\d")
_TITLE_LINES = 100
_DIGITS_OF_A_DOUBLE = 17


class Line(NamedTuple):
    """Cells keep their quotes. Empty ones at the end, and the mark of a comment, are left out."""

    number: int
    cells: list[str]
    is_comment: bool = False
    is_blank: bool = False


class Grid(Protocol):
    """Lines of cells. A workbook's `delimiter` is empty, and its `unit` is "row", not "line"."""

    unit: str
    delimiter: str
    declared: bool

    def lines(self) -> Iterator[Line]: ...


class Sheet:
    """Titles, perhaps a header, and rows. Blank rows and comments are passed over."""

    def __init__(self, grid: Grid) -> None:
        self.grid, self._start = grid, 0
        self.header: list[str] | None = None
        self.remark: list[str] | None = None
        """The last comment above the rows, since numpy.savetxt writes its header as one."""
        self.titles: list[list[str]] = []
        """The cells of each line above the rows that is not a comment, the header too."""
        self.digits = 0
        """The most significant digits in any number read so far, until a double has no more."""
        self._begin_at(self._find_first_row())
        if len(self.titles) > 2:
            # Below a header of several lines, pandas names the index on a line of its own.
            upper, lower, names = self.titles[-3:]
            if len(names) < len(lower) == len(self.first.cells) and not upper[0]:
                self.header = names + lower[len(names) :]

    def _begin_at(self, first: Line) -> None:
        self.first, self._start = first, first.number
        self.margin = margin_of(first.cells)
        """How many empty columns stand to the left of the table."""
        self._columns: dict[int, list[str]] = {}

    def place(self, line: Line) -> str:
        return f"{self.grid.unit} {line.number}"

    def rows(self) -> Iterator[Line]:
        for line in self.grid.lines():
            if line.number >= self._start and not (line.is_comment or line.is_blank):
                yield line

    def top(self) -> list[Line]:
        """Return the first rows: enough to reach past any titles, and to show what rows hold."""
        return list(islice(self.rows(), _TITLE_LINES + 1))

    def column(self, index: int) -> list[str]:
        """Return the cell of each row in this column, without quotes."""
        if index not in self._columns:
            cells = (row.cells[index] if index < len(row.cells) else "" for row in self.rows())
            self._columns[index] = list(map(unquoted, cells))
        return self._columns[index]

    def take_first_row_as_header(self) -> None:
        self.header = [unquoted(cell) for cell in self.first.cells]
        self.titles.append(self.header)
        self._begin_at(next(islice(self.rows(), 1, None)))

    def _find_first_row(self) -> Line:
        top = self.top()
        typical = [unquoted(cell) for cell in top[-1].cells] if top else []
        for line in self.grid.lines():
            names = [unquoted(cell) for cell in line.cells]
            if line.is_comment:
                self.remark = names
            elif not line.is_blank:
                if _is_data(names, typical) or len(self.titles) >= _TITLE_LINES:
                    return line
                self.header = names
                self.titles.append(names)
        raise InputError("the file holds no numbers")

    def numbers(self, columns: Sequence[int], width: int, *, gaps: bool = False) -> Vector:
        """Return these columns of every row, which has at most `width` cells.

        A column of truth values becomes ones and zeros. With `gaps`, a missing value is NaN.
        """
        rows: list[Vector] = []
        marks: dict[str, tuple[str, str]] = {}
        # Where a comma is expected as the decimal mark, it is the point that may group thousands.
        doubtful, settled = "." if self.grid.delimiter == ";" else ",", False
        least, logical = max(columns) + 1, self._logical_columns()
        for row in self.rows():
            cells = row.cells
            if gaps:
                cells = [*cells, *[""] * (least - len(cells))]
                for column in columns:
                    cells[column] = "nan" if is_missing(unquoted(cells[column])) else cells[column]
            self._check_extent(row, len(cells), least, width)
            limits.check_shape((len(rows) + 1, len(columns)))
            values = []
            for column in columns:
                try:
                    if column in logical:
                        values.append(_truth_value(cells[column]))
                        continue
                    cell, plain = self._numeral(cells[column])
                except InputError as error:
                    raise InputError(f"{self.place(row)}, column {column + 1}: {error}") from None
                if mark := "," if "," in cell else "." if "." in cell else "":
                    if mark not in marks:
                        marks[mark] = f"{self.place(row)}, column {column + 1}", shown(cell)
                    settled = settled or (mark == doubtful and not _THOUSANDS.fullmatch(cell))
                if self.digits < min(len(plain), _DIGITS_OF_A_DOUBLE):
                    self.digits = max(self.digits, significant_digits(plain))
                values.append(float(plain))
            rows.append(np.array(values))
        if len(marks) == 2:
            both = " and ".join(f'"{cell}" ({place})' for place, cell in marks.values())
            raise InputError(f"{both} differ in their mark; use one, and do not group thousands")
        if doubtful in marks and not settled:
            place, cell = marks[doubtful]
            whole, fraction = cell.replace(doubtful, ""), cell.replace(",", ".")
            raise InputError(
                f'{place}: "{cell}" may be {whole} or {fraction}; write {whole} or {cell}0'
            )
        return np.array(rows)

    def _logical_columns(self) -> set[int]:
        """Return the columns that begin with a truth value, and have no number right below it."""
        first, *second = ([unquoted(c) for c in row.cells] for row in islice(self.rows(), 2))
        numeric = {i for row in second for i, cell in enumerate(row) if is_number(cell)}
        return {i for i, cell in enumerate(first) if is_truth_value(cell)} - numeric

    def _check_extent(self, row: Line, count: int, least: int, width: int) -> None:
        if not least <= count <= width:
            commas = ", and write decimal points or separate the columns with semicolons"
            raise InputError(
                f"{self.place(row)} has {count} entries, but the table has "
                f"{least if count < least else width} columns; fill every cell"
                f"{commas if self.grid.delimiter else ''}"
            )
        if any(map(unquoted, row.cells[: self.margin])):
            raise InputError(
                f"{self.place(self.first)}, column {margin_of(row.cells) + 1}: the cell is empty, "
                f"unlike that of {self.place(row)}; write 0, or NaN, if that is meant"
            )

    def _numeral(self, raw: str) -> tuple[str, str]:
        cell = unquoted(raw)
        if not cell:
            raise InputError("the cell is empty; write 0, or NaN, if that is meant")
        plain = numeral(cell.replace(",", "."))
        if plain is None:
            raise not_a_number(cell)
        if self.grid.delimiter == " " and "," in cell and cell == raw:
            raise InputError(
                f'"{shown(cell)}" may be one number or two; write decimal points, '
                'or put "sep=;" on the first line'
            )
        if self.grid.delimiter == "," and _PADDED.match(raw):
            raise InputError(
                f'"{shown(cell)}" looks like the part of a number after a comma; '
                "write decimal points, with no leading zeros and no groups of thousands"
            )
        return cell, plain


def margin_of(cells: Sequence[str]) -> int:
    """Return how many empty cells come before the first that is filled."""
    return next((i for i, cell in enumerate(cells) if unquoted(cell)), 0)


def _truth_value(raw: str) -> float:
    cell = unquoted(raw)
    if not is_truth_value(cell):
        raise InputError(f'"{shown(cell)}" is neither True nor False, unlike the cells above it')
    return TRUTH_VALUES[cell.lower()]


def _is_data(names: list[str], typical: list[str]) -> bool:
    """Return whether a line at the top is a row like the `typical` one, however damaged."""
    filled, width = [name for name in names if name], len(typical)
    if not filled or counts_columns(names) or (len(names) == width - 1 and counts(names, 0)):
        return not filled
    if is_value(filled[0]) and (len(filled) > 1 or any(map(str.isalnum, filled[0]))):
        return True
    if len(filled) == 1:
        # A rule such as ----- underlines a header, but a lone - or ? is a missing value.
        return is_value(filled[0]) and len(filled[0]) < 3
    has_label = bool(typical) and is_label(typical[margin_of(typical)])
    if has_label and len(names) == width and all(map(is_missing, filled[1:])):
        return True
    is_logical = any(map(is_truth_value, typical))
    numbers = [is_number(name) or (is_logical and is_truth_value(name)) for name in filled[1:]]
    # A title may name a number, but not in the shape of a row, or of a row with a label.
    return any(numbers) and (len(names) == width or (len(names) > width and all(numbers)))
