"""Decide whether a first row that holds numbers or dates is a header, such as one of years."""

from itertools import pairwise
from typing import NamedTuple

from ipadmm.files.arrays.cells import (
    IDENTIFIER,
    RESET_INDEX,
    UNNAMED,
    are_distinct,
    are_years,
    counts,
    is_date_or_range,
    is_label,
    is_missing,
    is_number,
    is_text_column,
    is_truth_value,
    is_whole,
    unquoted,
)
from ipadmm.files.arrays.sheet import Sheet, margin_of

# Any two numbers are evenly spaced, and any two rows differ, so a pattern needs three.
FEWEST_FOR_A_PATTERN = 3


class HeaderGuess(NamedTuple):
    """A first row that may be a header.

    `may_be_row` says that it can be read as data too, and `is_usual` that the header is the more
    likely reading. Unless `is_convincing`, taking it for a header is worth a warning even where no
    other reading fits.
    """

    may_be_row: bool
    is_usual: bool
    is_convincing: bool


class _FirstRow:
    """The numbers of the first row, and the cells below each of them."""

    def __init__(self, names: list[str], below: list[list[str]]) -> None:
        places = [i for i, name in enumerate(names) if is_number(name) or is_truth_value(name)]
        self.first_place = min(places, default=0)
        self.numbers = [names[i] for i in places]
        self.words = {i: name for i, name in enumerate(names) if name and i not in places}
        self.columns = [[row[i] for row in below] for i in range(len(names))]
        self.below = [self.columns[i] for i in places]
        self.cells_below = [cell for column in self.below for cell in column]
        self.is_whole = bool(places) and all(map(is_whole, self.numbers))

    def has_keys(self) -> bool:
        """Return whether the columns before the first number could be an index of the rows."""
        levels = self.columns[: self.first_place]
        are_labels = all(all(map(is_whole, level)) or is_text_column(level) for level in levels)
        return bool(levels) and are_labels and are_distinct(list(zip(*levels, strict=True)))

    def names_years(self) -> bool:
        return are_years(self.numbers) and not are_years(self.cells_below)

    def counts_from_zero(self) -> bool:
        return self.is_whole and counts(self.numbers, 0)

    def is_unlike_the_rows(self) -> bool:
        """Return whether it is whole numbers of another kind, spacing or size than those below."""
        return self.is_whole and (
            self.is_above_decimals() or self._is_evenly_spaced() or self._differs_in_size()
        )

    def is_above_decimals(self) -> bool:
        if not self.is_whole or len(self.cells_below) == 1:
            return False
        has_no_whole = [not any(map(is_whole, column)) for column in self.below]
        if all(has_no_whole) or len(self.below) == 1 or len(self.below[0]) == 1:
            return all(has_no_whole)
        # Some columns may be counts, and R and Excel write 2.0 as 2.
        wholes = [cell for cell in self.cells_below if is_whole(cell)]
        is_mostly_decimal = 2 * len(wholes) < len(self.cells_below)
        return is_mostly_decimal or (any(has_no_whole) and self.is_monotone())

    def is_monotone(self) -> bool:
        values = [float(name.replace(",", ".")) for name in self.numbers if is_number(name)]
        return values in (sorted(values), sorted(values, reverse=True))

    def _is_evenly_spaced(self) -> bool:
        steps, second = _steps(self.numbers), [column[0] for column in self.below]
        # The next row of a matrix such as 1,2,3 / 4,5,6 goes on in the same way.
        goes_on = all(map(is_whole, second)) and _steps(second) == steps
        is_row_of_names = len(steps) == 1 and int(self.numbers[0]) >= 0 and min(steps) > 0
        return len(self.numbers) >= FEWEST_FOR_A_PATTERN and is_row_of_names and not goes_on

    def _differs_in_size(self) -> bool:
        if len(self.numbers) == 1 or len(self.below[0]) < FEWEST_FOR_A_PATTERN:
            return False
        digits = {len(cell.lstrip("-")) for cell in self.cells_below}
        return digits.isdisjoint(len(name.lstrip("-")) for name in self.numbers)


def guess_header(sheet: Sheet) -> HeaderGuess | None:
    """Return what speaks for the sheet's first row being a header, or None if nothing does."""
    first, *rest = sheet.top()
    if not rest:
        return None
    margin, width = min(sheet.margin, margin_of(rest[0].cells)), len(rest[0].cells)
    names = [unquoted(cell) for cell in first.cells[margin:]]
    # R writes no heading, not even an empty one, above its row labels.
    is_short = len(first.cells) == width - 1
    names = ["", *names] if is_short else names
    below = [[unquoted(c) for c in row.cells[margin:]] for row in rest if len(row.cells) == width]
    if len(names) != width - margin or not any(names) or not all(names[margin_of(names) :]):
        return None
    row = _FirstRow(names, below)
    if not are_distinct(row.numbers) or (is_short and _lacks_its_last_value(row)):
        return None
    if sheet.header is not None and len(sheet.header) in (width - 1, width):
        # Only the upper line of a header of two lines repeats a name.
        is_complete = len(sheet.header) == width and are_distinct(sheet.header[margin:])
        if not row.names_years() or (is_complete and names[0]):
            return None
    if not names[0]:
        return _beside_an_empty_corner(row, is_short)
    if not all(map(is_label, row.words.values())):
        return None
    if not row.words:
        is_text = all(cell.startswith('"') for cell in first.cells[margin:])
        return _of_numbers_alone(row, is_text and '"' not in "".join(rest[0].cells))
    if all(is_text_column(row.columns[i]) for i in row.words):
        return _above_row_labels(row)
    return _with_words_above_numbers(row)


def _lacks_its_last_value(row: _FirstRow) -> bool:
    """Return whether a line that is one cell short begins as the rows below it do."""
    if row.words:
        return bool(row.numbers) or len(row.words) == 1
    goes_on = counts([row.numbers[0], *row.columns[0]], 0) and not row.counts_from_zero()
    return goes_on or not row.is_whole


def _beside_an_empty_corner(row: _FirstRow, is_short: bool) -> HeaderGuess | None:
    """Tell pandas' ,2019,2020 from a row whose first value is missing, by the first column."""
    if any(map(is_missing, row.words.values())):
        return None
    labels = row.columns[0]
    is_usual_header = row.names_years() or row.counts_from_zero()
    if is_text_column(labels) or (not row.numbers and all(map(is_label, row.words.values()))):
        return _header(is_convincing=is_usual_header or not is_short)
    if _counts_rows(labels):
        is_long = len(labels) >= FEWEST_FOR_A_PATTERN
        return _header(is_convincing=is_usual_header or (is_long and not is_short))
    if row.has_keys() and (is_usual_header or row.is_above_decimals()):
        return _header(is_convincing=is_usual_header and not is_short)
    if row.names_years() or (row.counts_from_zero() and row.is_above_decimals()):
        return _header(is_convincing=False)
    return None


def _of_numbers_alone(row: _FirstRow, is_text_above_numbers: bool) -> HeaderGuess | None:
    is_usual_header = row.names_years() or row.counts_from_zero()
    if row.is_whole and any(all(map(is_truth_value, column)) for column in row.below):
        return _header(is_convincing=is_usual_header)
    if row.is_whole and is_text_above_numbers:
        return HeaderGuess(may_be_row=True, is_usual=True, is_convincing=True)
    if is_usual_header or row.is_unlike_the_rows():
        return HeaderGuess(may_be_row=True, is_usual=False, is_convincing=is_usual_header)
    return None


def _above_row_labels(row: _FirstRow) -> HeaderGuess | None:
    """Tell country,2019,2020 from a row with a label, which has the same shape."""
    if not row.numbers or any(map(is_date_or_range, row.words.values())):
        return None
    if any(all(map(is_date_or_range, row.columns[i])) for i in row.words):
        return _header(is_convincing=True)
    is_usual_header = row.names_years() or row.counts_from_zero()
    is_logical = [is_truth_value(name) for name in row.numbers]
    if is_logical != [is_truth_value(column[0]) for column in row.below]:
        return _header(is_convincing=is_usual_header)
    if row.is_whole or row.is_monotone():
        is_usual = is_usual_header or row.is_unlike_the_rows()
        return HeaderGuess(may_be_row=True, is_usual=is_usual, is_convincing=is_usual_header)
    return None


def _with_words_above_numbers(row: _FirstRow) -> HeaderGuess | None:
    """Tell id,2019,2020 from a row with a damaged cell."""
    words, labels = list(row.words.values()), row.columns[0]
    if any(UNNAMED.fullmatch(word) or RESET_INDEX.fullmatch(word) for word in words):
        return _header(is_convincing=True)
    if not row.numbers:
        # A spreadsheet may have turned one number into a date, but hardly a whole row.
        is_all_dates = len(words) > 1 and not is_text_column(labels)
        return _header(is_convincing=True) if is_all_dates else None
    has_keys = row.has_keys()
    if row.names_years():
        return _header(is_convincing=has_keys)
    if has_keys and row.is_whole:
        is_named = IDENTIFIER.fullmatch(row.words[0]) is not None
        is_unlike = row.is_unlike_the_rows() if _counts_rows(labels) else row.is_above_decimals()
        if is_named or is_unlike or row.counts_from_zero():
            return _header(is_convincing=row.counts_from_zero() and _counts_rows(labels))
    return None


def _header(*, is_convincing: bool) -> HeaderGuess:
    """Return the guess for a line that cannot be a row of data."""
    return HeaderGuess(may_be_row=False, is_usual=True, is_convincing=is_convincing)


def _counts_rows(cells: list[str]) -> bool:
    return counts(cells, 0) or (len(cells) > 1 and counts(cells, 1))


def _steps(whole_numbers: list[str]) -> set[int]:
    return {int(right) - int(left) for left, right in pairwise(whole_numbers)}
