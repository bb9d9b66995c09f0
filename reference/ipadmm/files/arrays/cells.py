"""What the text of a table's cell is: a number, a truth value, a damaged number or a label."""

import re
from collections.abc import Sequence
from itertools import takewhile

from ipadmm.files.numerals import numeral

TRUTH_VALUES = {"true": 1.0, "false": 0.0}

_VALUE = re.compile(
    r"[\W_]*+(?:\d.*|inf|infinity|nan|n/?a|nv|null|none|true|false|)|#[A-Z/0]++[!?]", re.I
)
_MISSING = re.compile(r"[\W_]*+(?:n/?a|nv|null|none|missing|)[\W_]*+|#[A-Z/0]++[!?]", re.I)
_FRACTION = re.compile(r"\d[.,]\d")
# Eighteen digits fit a 64-bit integer.
_WHOLE = re.compile(r"-?[0-9]{1,18}")
_DATE_OR_RANGE = re.compile(
    r"""(?: \d{1,4}([-/])\d\d?\1\d{1,4} | \d\d?\.\d\d?\.(?:\d\d){1,2} | \d{4}\.\d\d\.\d\d
          | \d{1,4}[-/. ]{0,2}(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*+
            (?:[-/., ]{1,2}\d{1,4})?
        )(?:[T ,/].*)?                                      # A day, and perhaps a time
      | \d{4}[- ]?[HMQW]\d\d? | \d{4}/\d\d? | \d\d?/\d{4}   # A quarter, a week or a month
      | \d++:\d\d.* | -?\d++\ (?:days?|\w*seconds)\b.*      # A time or a duration
      | \d++\ ?[-–]\ ?\d++ | [(\[][^,]++,[^,]+[)\]]         # A range, or a month as in 2020-01
      | \d++(?:st|nd|rd|th)                                 # A rank
    """,
    re.I | re.X,
)
# The years by which tables are commonly arranged, with room for history and for forecasts.
_YEARS = range(1700, 2201)

# What pandas, readr and pyarrow call a column that had no heading when they read it.
# Tools that tidy names change their case and punctuation.
UNNAMED = re.compile(
    r"unnamed[:._ ]{1,2}(\d++)(?:[._]\d++|_level_\d++)*+|\.\.\.\d++|__index_level_\d++__", re.I
)
# The headings that pandas' reset_index and R's read.csv give to row labels. Data may have them too.
RESET_INDEX = re.compile(r"index|level_\d++")
R_ROW_NAMES = re.compile(r"X(?:\.\d++)?")
# Headings that people give to a column which identifies the rows.
IDENTIFIER = re.compile(
    r"(?i:(?:.*[\W_])?(?:id|idx|index|key|code|no|nr|row|rowname|obs|record|sample|subject|patient"
    r"|year|date|timestamp)\.?)|.*[a-z]I[dD]"
)


def quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"'


def unquoted(cell: str) -> str:
    if len(cell) > 1 and cell[0] == cell[-1] == '"':
        return cell[1:-1].replace('""', '"').strip()
    return cell


def is_number(cell: str) -> bool:
    """Return whether the cell is a number, with a decimal point or a decimal comma."""
    return numeral(cell.replace(",", ".")) is not None


def is_truth_value(cell: str) -> bool:
    return cell.lower() in TRUTH_VALUES


def is_whole(cell: str) -> bool:
    """Return whether the cell is written as an integer, as 3 is and 3.0 is not."""
    return _WHOLE.fullmatch(cell) is not None


def is_missing(cell: str) -> bool:
    """Return whether the cell is empty, or is a program's mark for a missing value."""
    return _MISSING.fullmatch(cell) is not None


def is_value(cell: str) -> bool:
    """Return whether the cell begins as a number does, or stands for a missing one."""
    return _VALUE.fullmatch(cell) is not None and not UNNAMED.fullmatch(cell)


def is_date_or_range(cell: str) -> bool:
    return _DATE_OR_RANGE.fullmatch(cell) is not None


def is_label(cell: str) -> bool:
    """Return whether the cell is a word, a date or a range, and so no damaged number.

    Text around a decimal fraction, as in "USD 1.50" or "tensor(0.5)", is a damaged number.
    """
    if is_date_or_range(cell) or UNNAMED.fullmatch(cell):
        return True
    return not (is_value(cell) or is_missing(cell) or _FRACTION.search(cell))


def is_text_column(cells: Sequence[str]) -> bool:
    """Return whether the cells hold a label and no number: one number makes the rest damage."""
    has_data = any(is_number(cell) or is_truth_value(cell) for cell in cells)
    return not has_data and any(map(is_label, cells))


def are_years(cells: Sequence[str]) -> bool:
    return bool(cells) and all(is_whole(cell) and int(cell) in _YEARS for cell in cells)


def are_distinct(items: Sequence[object]) -> bool:
    return len(set(items)) == len(items)


def counts(cells: Sequence[str], first: int) -> bool:
    return all(cell == str(i) for i, cell in enumerate(cells, start=first))


def counts_columns(names: list[str]) -> bool:
    """Return whether the names are ,0,1,2, with which pandas heads unnamed columns."""
    return len(names) > 1 and not names[0] and counts(names[1:], 0)


def r_label_count(names: Sequence[str]) -> int:
    """Return how many of the first names are blank or X.2, X.1, X, as R heads old row labels."""
    leading = list(takewhile(lambda name: not name or R_ROW_NAMES.fullmatch(name), names))
    return leading.index("X") + 1 if "X" in leading else 0
