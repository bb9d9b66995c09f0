"""The readings of a table as an array: its numbers without titles, header and row labels."""

import re
from collections.abc import Callable, Iterator, Sequence
from itertools import islice, pairwise

import numpy as np

from ipadmm.errors import InputError
from ipadmm.files.arrays.cells import (
    UNNAMED,
    are_distinct,
    counts,
    counts_columns,
    is_label,
    is_number,
    is_text_column,
    is_value,
    is_whole,
    r_label_count,
    unquoted,
)
from ipadmm.files.arrays.contents import Reading
from ipadmm.files.arrays.frame import Frame
from ipadmm.files.arrays.numeric_header import HeaderGuess, guess_header
from ipadmm.files.arrays.row_labels import Columns, find_labels
from ipadmm.files.arrays.sheet import Sheet
from ipadmm.files.reading import shown
from ipadmm.linalg.arrays import Vector

# The label of a spreadsheet's row of sums, and of the margins of pandas' pivot tables.
_TOTAL = re.compile(r"(?:grand )?totals?:?|sum|all", re.I)


def read_sheet(sheet: Sheet) -> list[Reading]:
    """Return the readings of delimited text or of a workbook's sheet, the usual one first."""
    guess, first = guess_header(sheet), _quoted_first_row(sheet)
    caveat = ""
    if guess and not guess.is_convincing:
        caveat = f"{first} is passed over as a header; delete it if so, and mend it if it is a row"
    if guess and not guess.may_be_row:
        sheet.take_first_row_as_header()
        readings = _with_caveat(_under_the_header(sheet), caveat)
    elif guess:
        readings = _with_and_without_first_row(sheet, guess, caveat)
    else:
        readings = _under_the_header(sheet)
    return _with_caveat(readings, next(_doubtful_rows(sheet), ""))


def read_frame(frame: Frame) -> list[Reading]:
    """Return the readings of named columns, of which the stored index is no part."""
    data = frame.without_index()
    if not (data.header and data.height):
        raise InputError("the file holds no numbers")
    _check_order(data.header)
    columns = Columns(range(len(data.header)), data.header, data.column, data.first_row())
    return _with_and_without_labels(columns, data.complete_numbers, False, frame.index is not None)


def _with_caveat(readings: list[Reading], caveat: str) -> list[Reading]:
    return [r._replace(caveat=". Also, ".join(filter(None, (r.caveat, caveat)))) for r in readings]


def _quoted_first_row(sheet: Sheet) -> str:
    return f"{sheet.place(sheet.first)}, {shown(','.join(sheet.first.cells[sheet.margin :]))},"


def _with_and_without_first_row(sheet: Sheet, guess: HeaderGuess, caveat: str) -> list[Reading]:
    with_row, first = _under_the_header(sheet), _quoted_first_row(sheet)
    without_row = [reading._replace(array=reading.array[1:]) for reading in with_row]
    if guess.is_usual:
        doubt = f"{first} may be a row; put a row of names above it if so, and delete it if not"
        return [*_with_caveat(without_row, caveat), with_row[0]._replace(doubt=doubt)]
    cells, is_text = sheet.first.cells, bool(sheet.grid.delimiter)
    zero = unquoted(cells[sheet.margin])
    as_row = "put a row of names above it"
    if is_text and is_whole(zero):
        as_row = f"write its {zero} as {zero}.0"
    doubt, grave = f"{first} may be a header; delete it, or {as_row} if it is a row", False
    if is_text and counts([unquoted(cell) for cell in cells], 0):
        doubt = (
            f"{first} may be the header that pandas writes; "
            f"delete it (to_csv(header=False, index=False)), or {as_row} if it is a row"
        )
        rest = (cell for row in islice(sheet.rows(), 1, None) for cell in row.cells)
        grave = len(cells) > 1 and '"' not in cells[0] and not any(map(is_whole, rest))
    other = _with_caveat([without_row[0]._replace(doubt=doubt, grave=grave)], caveat)
    return [with_row[0], *other, *with_row[1:]]


def _under_the_header(sheet: Sheet) -> list[Reading]:
    header, width, first = sheet.header, len(sheet.first.cells), sheet.place(sheet.first)
    _check_order(header or [])
    _check_for_a_row_of_labels_alone(sheet)
    if header and counts_columns(header) and sheet.margin:
        raise InputError(
            f"the {sheet.grid.unit} before {first} may be a header or a row; write 0 as 0.0"
        )
    if header and len(header) == width - 1 and not sheet.margin:
        return _under_a_short_header(sheet, header)
    if header and len(header) > width and sheet.grid.delimiter != " ":
        raise InputError(
            f"{first} has {width} entries, but the header names {len(header)} columns; "
            "fill every cell"
        )
    if header and len(header) == width:
        return _sheet_columns(sheet, header)
    readings = _sheet_columns(sheet, None)
    if _halves(sheet):
        doubt = (
            f'"{shown(",".join(sheet.first.cells))}" may be one number with a decimal comma; '
            'put "sep=;" on the first line if so, and "sep=," if not'
        )
        joined = [[float(".".join(row.cells))] for row in sheet.rows()]
        readings.append(Reading(np.array(joined), doubt))
    return readings


def _check_for_a_row_of_labels_alone(sheet: Sheet) -> None:
    """Refuse a first row with all its values missing, which would pass for a header."""
    if sheet.header and len(sheet.titles) > 1:
        label, above = sheet.header[-1], sheet.titles[-2]
        is_short = len(sheet.header) < len(above) == len(sheet.first.cells)
        if is_short and is_label(label) and is_text_column(sheet.column(sheet.margin)):
            raise InputError(f'the row "{shown(label)}" has no numbers; fill every cell')


def _sheet_columns(sheet: Sheet, header: list[str] | None) -> list[Reading]:
    first_row = [unquoted(cell) for cell in sheet.first.cells]
    width = len(first_row)
    columns = Columns(range(sheet.margin, max(width, 1)), header, sheet.column, first_row)
    is_text = bool(sheet.grid.delimiter)
    return _with_and_without_labels(columns, lambda kept: sheet.numbers(kept, width), is_text)


def _with_and_without_labels(
    columns: Columns,
    numbers: Callable[[Sequence[int]], Vector],
    is_text: bool,
    index_is_known: bool = False,
) -> list[Reading]:
    labels = find_labels(columns, index_is_known=index_is_known)
    kept = [i for i in columns.places if i not in labels.certain]
    widest = numbers(kept)

    def without(places: list[int]) -> Vector:
        return np.delete(widest, [kept.index(i) for i in places], axis=1) if places else widest

    readings = [Reading(without(labels.probable))]
    if labels.possible:
        cells, which = columns.cells(labels.possible[0]), columns.described(labels.possible)
        doubt = f"{which} may be row labels; delete it if so"
        if len(labels.possible) == 1 and (counts(cells, 0) or counts(cells, 1)):
            doubt = f"{which} counts up from {cells[0]}, so it may be row labels; delete it"
        if is_text and is_whole(cells[0]):
            doubt += f", or write its {cells[0]} as {cells[0]}.0 if it is data"
        caveat = f"{which} is passed over as row labels, since only then do the sizes fit"
        narrowest = without(labels.probable + labels.possible)
        readings.append(Reading(narrowest, doubt, caveat="" if labels.is_convincing else caveat))
    if labels.probable:
        doubt = (
            f"{columns.described(labels.probable)}, passed over as row labels, may be data; "
            "rename it if so, and delete it if not"
        )
        is_old_index = all(counts(columns.cells(i), 0) for i in labels.probable)
        readings.append(Reading(widest, "" if is_old_index else doubt))
    return _with_caveat(readings, labels.caveat)


def _under_a_short_header(sheet: Sheet, header: list[str]) -> list[Reading]:
    """Return the readings under R's header, which has no heading for the labels, or a title."""
    cells, first, unit = sheet.first.cells, sheet.place(sheet.first), sheet.grid.unit
    width, labels = len(cells), sheet.column(0)
    counting = counts(labels, 0) or counts(labels, 1)
    is_quoted = cells[0][:1] == '"' != cells[1][:1]
    if is_quoted or is_text_column(labels) or not all(map(is_value, labels)):
        return _sheet_columns(sheet, ["", *header])
    if counts(header, 0) and not counting:
        raise InputError(f"{first} has {width} entries, but the one before has {width - 1}")
    if _halves(sheet) and not (counting and len(labels) > 2):
        raise InputError(
            f'{first}: "{shown(",".join(cells))}" may be one number or two, under a header '
            'of one name; name both columns, or put "sep=;" on the first line'
        )
    whole, above = sheet.numbers(range(width), width), f"the {unit} above {first}"
    is_phrase = len(header) == 1 and " " in header[0]
    if all(map(str.isdigit, labels)) and are_distinct(labels) and not is_phrase:
        doubt = f"{above} may be a title, and the first column data; if so, begin that line with #"
        return [*_sheet_columns(sheet, ["", *header]), Reading(whole, "" if counting else doubt)]
    doubt = (
        f"{above} is one name short, so the first column may be row labels; "
        "delete them, or begin that line with # if it is a title"
    )
    return [Reading(whole), Reading(whole[:, 1:], doubt)]


def _doubtful_rows(sheet: Sheet) -> Iterator[str]:
    """Yield a warning for each line that may be a row and is passed over, or the reverse."""
    width, header = len(sheet.first.cells), sheet.header
    has_labels = is_label(unquoted(sheet.first.cells[sheet.margin]))
    has_decimals = any(is_number(name) and not is_whole(name) for name in header or ())
    is_r_header = len(header or ()) == width - 1 and not has_decimals
    if has_labels and header and len(header) < width and not is_r_header:
        yield (
            f'"{shown(",".join(header))}" is passed over as a title; fill its cells if it is '
            "a row, and begin it with # if not"
        )
    if has_labels and _TOTAL.fullmatch(last := sheet.column(sheet.margin)[-1]):
        yield f'the last row, "{shown(last)}", may hold totals; delete it, or else rename it'
    blank = None
    for line in sheet.grid.lines():
        if line.is_comment:
            is_row = len(line.cells) == width and all(map(is_number, line.cells[1:]))
            if has_labels and is_row:
                yield (
                    f"{sheet.place(line)} is passed over as a comment; change its label if it is "
                    "a row, and delete it if not"
                )
        elif line.is_blank:
            blank = blank or (line if line.number > sheet.first.number else None)
        elif blank:
            yield (
                f"{sheet.place(blank)} has only empty cells, and is passed over; fill them if "
                "values are missing, and delete it if not"
            )


def _halves(sheet: Sheet) -> bool:
    """Return whether every row could be one number with a decimal comma."""
    rows = (",".join(row.cells) for row in sheet.rows())
    open_ = sheet.grid.delimiter == "," and not sheet.grid.declared
    return open_ and all(re.fullmatch(r"-?[0-9]+,[0-9]+", row) for row in rows)


def _check_order(header: Sequence[str]) -> None:
    """Refuse names such as x1, x10, x2, since columns are taken in the order they stand in."""
    names = [name for name in header if name and not UNNAMED.fullmatch(name)]
    # Each time that R reads its row labels as a column, it puts X, X.1, X.2, ... in front.
    names = names[r_label_count(names) :]
    matches = [re.fullmatch(r"(\D+)(\d{1,9})(\D?)", name) for name in names]
    for left, right in pairwise(matches):
        if left and right and left[1] == right[1] and int(left[2]) > int(right[2]):
            raise InputError(
                f'the header has "{shown(left[0])}" before "{shown(right[0])}"; '
                "put the columns in order, or delete the header"
            )
