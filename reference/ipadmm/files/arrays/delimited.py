"""A table of numbers in a CSV file: which lines and columns are data, or may be."""

import re
from collections.abc import Iterator
from itertools import islice, pairwise

import numpy as np

from ipadmm.errors import InputError
from ipadmm.files.arrays.contents import Reading
from ipadmm.files.arrays.sheet import Sheet, counts, counts_columns, is_value, unquoted
from ipadmm.files.reading import shown
from ipadmm.linalg.arrays import Vector


def read_delimited(text: str) -> list[Reading]:
    """The numbers, without titles, a header, or the row labels that pandas and R write."""
    sheet = Sheet(text)
    line, cells = sheet.first
    header = None if sheet.header_is_comment else sheet.header
    skipped, width = sheet.margin, len(cells)
    _check_order(header or [])
    if header and counts_columns(header) and skipped:
        raise InputError(f"the line before line {line} may be a header or a row; write 0 as 0.0")
    if header and len(header) == width > skipped + 1 and not header[skipped]:
        return [Reading(sheet.numbers(range(skipped + 1, width), width))]
    if header and len(header) == width - 1 and not skipped:
        return _under_a_short_header(sheet, header)
    if header and len(header) > width and sheet.delimiter != " ":
        raise InputError(
            f"line {line} has {width} entries, but the header names {len(header)} columns; "
            "fill every cell"
        )
    numbers = sheet.numbers(range(skipped, max(width, 1)), width)
    named = header is not None and len(header) == width
    return [Reading(numbers), *(() if skipped else _alternatives(sheet, numbers, named))]


def _under_a_short_header(sheet: Sheet, header: list[str]) -> list[Reading]:
    """R gives its column of labels no heading. But a title, too, may be one word short."""
    line, cells = sheet.first
    width, labels = len(cells), _first_column(sheet)
    counting = counts(labels, 0) or counts(labels, 1)
    if counts(header, 0) and not counting:
        raise InputError(f"line {line} has {width} entries, but the one before has {width - 1}")
    is_quoted = cells[0][:1] == '"' != cells[1][:1]
    if is_quoted or not all(map(is_value, labels)):
        return [Reading(sheet.numbers(range(1, width), width))]
    if _halves(sheet) and not (counting and len(labels) > 2):
        raise InputError(
            f'line {line}: "{shown(",".join(cells))}" may be one number or two, under a header '
            'of one name; name both columns, or put "sep=;" on the first line'
        )
    whole, above = sheet.numbers(range(width), width), f"the line above line {line}"
    is_phrase = len(header) == 1 and " " in header[0]
    if all(map(str.isdigit, labels)) and len(set(labels)) == len(labels) and not is_phrase:
        doubt = f"{above} may be a title, and the first column data; if so, begin that line with #"
        return [Reading(whole[:, 1:]), Reading(whole, "" if counting else doubt)]
    doubt = (
        f"{above} is one name short, so the first column may be row labels; "
        "delete them, or begin that line with # if it is a title"
    )
    return [Reading(whole), Reading(whole[:, 1:], doubt)]


def _alternatives(sheet: Sheet, numbers: Vector, named: bool) -> Iterator[Reading]:
    """What else a table may be, if some of its numbers look like a program's labels."""
    (line, cells), (height, width) = sheet.first, numbers.shape
    if not named and height > 1 and counts([unquoted(cell) for cell in cells], 0):
        rest = (cell for row in islice(sheet.rows(), 1, None) for cell in row.cells)
        doubt = (
            f"line {line}, {shown(','.join(cells))}, may be the header that pandas writes; "
            "delete it (to_csv(header=False, index=False)), or write its 0 as 0.0 if it is a row"
        )
        decimals = width > 1 and not any(cell.lstrip("-").isdigit() for cell in rest)
        yield Reading(numbers[1:], doubt, grave=decimals and '"' not in cells[0])
    first = unquoted(cells[0])
    if width > 1 and first in ("0", "1") and height > 1 + int(first):
        doubt = (
            f"the first column counts up from {first}, so it may be row labels; "
            f"delete it, or write its {first} as {first}.0 if it is data"
        )
        if counts(_first_column(sheet), int(first)):
            yield Reading(numbers[:, 1:], doubt)
    if not named and _halves(sheet):
        doubt = (
            f'"{shown(",".join(cells))}" may be one number with a decimal comma; '
            'put "sep=;" on the first line if so, and "sep=," if not'
        )
        yield Reading(np.array([[float(".".join(row.cells))] for row in sheet.rows()]), doubt)


def _first_column(sheet: Sheet) -> list[str]:
    return [unquoted(row.cells[0]) if row.cells else "" for row in sheet.rows()]


def _halves(sheet: Sheet) -> bool:
    """Whether every row could be one number with a decimal comma."""
    rows = (",".join(row.cells) for row in sheet.rows())
    open_ = sheet.delimiter == "," and not sheet.declared
    return open_ and all(re.fullmatch(r"-?[0-9]+,[0-9]+", row) for row in rows)


def _check_order(header: list[str]) -> None:
    """Columns are taken as they stand, so names such as x1, x10, x2 must not say otherwise."""
    matches = [re.fullmatch(r"(\D+)(\d{1,9})(\D?)", name) for name in header if name]
    for left, right in pairwise(matches):
        if left and right and left[1] == right[1] and int(left[2]) > int(right[2]):
            raise InputError(
                f'the header has "{shown(left[0])}" before "{shown(right[0])}"; '
                "put the columns in order, or delete the header"
            )
