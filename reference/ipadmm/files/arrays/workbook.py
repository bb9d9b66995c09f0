"""Read the sheets of an .xlsx workbook with openpyxl."""

import io
import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from ipadmm.errors import InputError, unknown, within
from ipadmm.files import limits
from ipadmm.files.arrays.cells import quoted
from ipadmm.files.arrays.extras import require
from ipadmm.files.arrays.sheet import COMMENT, Line, Sheet
from ipadmm.files.reading import listed, parsing, shown

_KIND = ".xlsx"
_CONTENTS = "xl/workbook.xml"
# A program that writes formulas and does not compute them asks Excel to, on opening the file.
_NOT_COMPUTED = re.compile(rb"""fullCalcOnLoad=["'](?:1|true)""")
_MERGED = re.compile(rb"""<(?:\w+:)?mergeCell ref=["']([A-Z]+\d+:[A-Z]+\d+)""")


@dataclass
class _Cells:
    """A sheet's cells as a CSV file would have them, with text in quotes."""

    rows: list[Line]
    unit: str = "row"
    delimiter: str = ""
    declared: bool = False

    def lines(self) -> Iterator[Line]:
        return iter(self.rows)


class Workbook:
    def __init__(self, data: bytes) -> None:
        with parsing(_KIND):
            self._archive = zipfile.ZipFile(io.BytesIO(data))
            _check_archive(self._archive)
            self._is_computed = not _NOT_COMPUTED.search(self._archive.read(_CONTENTS))
        require("openpyxl", "xlsx", "an .xlsx workbook", "save the sheet as CSV")
        import openpyxl

        # openpyxl gives either the formulas or the values that were stored with them.
        with parsing(_KIND):
            self._values, self._formulas = (
                openpyxl.load_workbook(
                    io.BytesIO(data), read_only=True, data_only=data_only, keep_links=False
                )
                for data_only in (True, False)
            )

    def sheet(self, name: str | None, file_name: str) -> Sheet:
        """Return the sheet of this name, or with no name the only one that is not empty."""
        with parsing(_KIND):
            names = [sheet.title for sheet in self._formulas.worksheets]
            if name is None:
                filled = [title for title in names if self._is_filled(title)]
                if len(filled) > 1:
                    raise InputError(f'write "{file_name}:SHEET"; it holds {listed(filled)}')
                name = (filled or names)[0]
        if name not in names:
            raise unknown("sheet", shown(name), [shown(title) for title in names])
        with within(shown(name)), parsing(_KIND):
            rows = self._texts(name)
            self._fill_merged_cells(name, rows)
        return Sheet(_Cells([_line(number, cells) for number, cells in enumerate(rows, start=1)]))

    def _is_filled(self, name: str) -> bool:
        return any(cell.value is not None for row in _rows(self._formulas[name]) for cell in row)

    def _texts(self, name: str) -> list[list[str]]:
        rows = []
        pairs = zip(_rows(self._values[name]), _rows(self._formulas[name]), strict=True)
        for cells, formulas in pairs:
            for cell, formula in zip(cells, formulas, strict=True):
                if formula.data_type == "f" and not self._has_result(cell):
                    raise InputError(
                        f"cell {formula.coordinate} has a formula with no computed value; "
                        "recalculate the workbook in a spreadsheet program, and save it"
                    )
            rows.append([_text(cell.value) for cell in cells])
        return rows

    def _has_result(self, cell: Any) -> bool:
        if cell.value is None:
            # The result "" is stored as a string with no value.
            return bool(cell.data_type == "str")
        # XlsxWriter, which pandas and polars use, stores 0 in place of a result.
        return bool(self._is_computed or cell.value != 0)

    def _fill_merged_cells(self, name: str, rows: list[list[str]]) -> None:
        """Repeat a value that is merged down a column, as pandas merges the labels of an index."""
        from openpyxl.utils import range_boundaries

        # A sheet that is read row by row does not list its merged cells.
        source = self._archive.read(self._values[name]._worksheet_path)  # noqa: SLF001
        for reference in _MERGED.findall(source):
            left, top, right, bottom = range_boundaries(reference.decode())
            if left == right and top <= len(rows) and left <= len(rows[top - 1]):
                for row in rows[top:bottom]:
                    if any(row[left:]):
                        row[left - 1] = rows[top - 1][left - 1]


def _check_archive(archive: zipfile.ZipFile) -> None:
    if _CONTENTS not in archive.namelist():
        raise InputError(
            "is a ZIP archive, but no .xlsx workbook; save it as .xlsx or CSV, or name it .npz "
            "if NumPy wrote it"
        )
    members = archive.infolist()
    # The other methods expand without a bound, however little is asked for.
    if any(m.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for m in members):
        raise InputError("is compressed by a method that spreadsheets do not use")
    if sum(member.file_size for member in members) > limits.TEXT_BYTES:
        raise InputError(f"expands to more than the limit of {limits.TEXT_BYTES:,} bytes")


def _rows(sheet: Any) -> Iterator[Any]:
    # Some programs state a wrong extent, and openpyxl would drop the cells beyond it.
    sheet.reset_dimensions()
    entries = 0
    for height, row in enumerate(sheet.iter_rows(), start=1):
        entries += len(row)
        if height > limits.LENGTH or entries > limits.ENTRIES:
            limits.check_shape((height, len(row)), entries)
        yield row


def _text(value: Any) -> str:
    if isinstance(value, int | float):
        return repr(value)
    text = "" if value is None else str(value).strip()
    return quoted(text) if text else ""


def _line(number: int, cells: list[str]) -> Line:
    while cells and not cells[-1]:
        cells.pop()
    if not cells:
        return Line(number, cells, is_blank=True)
    if cells[0].startswith('"') and (comment := COMMENT.match(cells[0], 1)):
        return Line(number, ['"' + cells[0][comment.end() :], *cells[1:]], is_comment=True)
    return Line(number, cells)
