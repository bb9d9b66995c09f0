"""Decide which columns of a table are row labels, and which may be."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

from ipadmm.files.arrays.cells import (
    IDENTIFIER,
    R_ROW_NAMES,
    RESET_INDEX,
    UNNAMED,
    are_distinct,
    are_years,
    counts,
    is_date_or_range,
    is_number,
    is_text_column,
    is_whole,
)
from ipadmm.files.arrays.numeric_header import FEWEST_FOR_A_PATTERN
from ipadmm.files.reading import shown

# Each level of an index costs a pass over the file, and few have more than this many of numbers.
_MOST_NUMERIC_LEVELS = 3


@dataclass
class Labels:
    """Columns that are `certain` to be row labels, and those that may be labels or data.

    The `probable` ones are usually labels, and the `possible` ones usually data. Unless
    `is_convincing`, passing over the possible ones is worth a warning even where no other reading
    fits. `caveat` is a warning on the certain ones.
    """

    certain: list[int] = field(default_factory=list)
    probable: list[int] = field(default_factory=list)
    possible: list[int] = field(default_factory=list)
    is_convincing: bool = True
    caveat: str = ""


@dataclass
class Columns:
    """The columns at these `places` of a table. `cells` returns the text of one of them."""

    places: range
    header: Sequence[str] | None
    cells: Callable[[int], list[str]]
    first_row: Sequence[str]

    def heading(self, i: int) -> str:
        return self.header[i] if self.header else ""

    def described(self, places: Sequence[int]) -> str:
        names = [f'"{shown(self.heading(i))}"' if self.heading(i) else str(i + 1) for i in places]
        return f"column{'s' if len(names) > 1 else ''} {', '.join(names)}"

    def is_unnamed(self, i: int) -> bool:
        return bool(self.header) and (not self.heading(i) or self.is_named(i, UNNAMED.fullmatch))

    def is_named(self, i: int, matches: Callable[[str], object]) -> bool:
        return matches(self.heading(i)) is not None

    # The first cell spares most columns a pass over the file.
    def is_whole(self, i: int) -> bool:
        return is_whole(self.first_row[i]) and all(map(is_whole, self.cells(i)))

    def is_text(self, i: int) -> bool:
        return not is_number(self.first_row[i]) and is_text_column(self.cells(i))

    def identify_rows(self, places: Sequence[int]) -> bool:
        return bool(places) and are_distinct(list(zip(*map(self.cells, places), strict=True)))


def find_labels(columns: Columns, *, index_is_known: bool = False) -> Labels:
    """Return the row labels, which stand to the left of the data. The last column is data.

    With `index_is_known`, the file has said what its index is, so only a heading or text marks
    further labels.
    """
    labels, leading = _marked_labels(columns)
    # An old index keeps its heading wherever it is moved, as when frames are joined side by side.
    rest = columns.places[len(leading) :]
    moved = [i for i in rest if _heads_an_old_index(columns.heading(i))]
    if len(moved) < len(rest):
        labels.certain += moved
    rest_of_data = [i for i in rest if i not in labels.certain]
    named = [i for i in leading if i in labels.certain and not columns.is_unnamed(i)]
    if not index_is_known and (levels := _numeric_levels(columns, leading, rest_of_data)):
        cells = columns.cells(levels[0])
        is_identifier = columns.is_named(levels[0], IDENTIFIER.fullmatch)
        # Beside the index that pandas or R wrote, a column that counts is data.
        if is_identifier or not (leading and columns.header and not columns.heading(leading[-1])):
            labels.possible += levels
            labels.is_convincing = is_identifier or counts(cells, 0) or counts(cells, 1)
    words = [i for i in named if not all(map(is_date_or_range, filter(None, columns.cells(i))))]
    if words and not labels.caveat:
        keys = [i for i in named if i in words or len(named) > 1] + labels.possible
        if len(columns.cells(words[0])) == 1 or not columns.identify_rows(keys):
            labels.caveat = (
                f"the text in {columns.described(words)} is passed over as row labels, though it "
                "does not tell one row from another; write numbers if it is data, or delete it"
            )
    return labels


def _heads_an_old_index(heading: str) -> bool:
    """Return whether pandas gave this name to a file's first column, as with "Unnamed: 0.1"."""
    match = UNNAMED.fullmatch(heading)
    return match is not None and match[1] == "0"


def _marked_labels(columns: Columns) -> tuple[Labels, list[int]]:
    """Return the labels that a heading or text marks, and the leading columns that they fill."""
    labels, leading = Labels(), list[int]()
    for i in columns.places[:-1]:
        if columns.is_unnamed(i):
            _role_of_unnamed(columns, i, labels).append(i)
        elif columns.is_text(i):
            labels.certain.append(i)
        elif columns.is_named(i, RESET_INDEX.fullmatch) and columns.is_whole(i):
            (labels.probable if columns.identify_rows([i]) else labels.possible).append(i)
        elif _is_followed_by_text(columns, i):
            labels.certain.append(i)
            labels.caveat = (
                f"{columns.described([i])} is passed over as row labels, like the text after it; "
                "move it to the right of the text if it is data, or delete it"
            )
        elif columns.is_named(i, R_ROW_NAMES.fullmatch) and _are_row_numbers(columns, i):
            labels.possible.append(i)
        else:
            break
        leading.append(i)
    return labels, leading


def _role_of_unnamed(columns: Columns, i: int, labels: Labels) -> list[int]:
    """Return the list in `labels` for a column with no name. Fractions may be data without one."""
    is_first_blank = i == columns.places[0] and not columns.heading(i)
    if is_first_blank or all(is_whole(cell) or not is_number(cell) for cell in columns.cells(i)):
        return labels.certain
    return labels.probable if columns.heading(i) else labels.possible


def _is_followed_by_text(columns: Columns, i: int) -> bool:
    """Return whether whole numbers lead from this column to one of text, as in year,country."""
    for j in range(i, min(i + _MOST_NUMERIC_LEVELS, columns.places[-1] - 1)):
        if not is_whole(columns.first_row[j]):
            return False
        if columns.is_text(j + 1):
            return all(map(columns.is_whole, range(i, j + 1)))
    return False


def _are_row_numbers(columns: Columns, i: int) -> bool:
    is_positive = columns.is_whole(i) and min(map(int, columns.cells(i))) >= 0
    # X beside Y is a coordinate, unless it counts the rows.
    is_coordinate = columns.heading(i + 1) == "Y" and not counts(columns.cells(i), 1)
    return is_positive and not is_coordinate and columns.identify_rows([i])


def _numeric_levels(columns: Columns, leading: list[int], rest: list[int]) -> list[int]:
    """Return the first of the `rest`, if they are whole numbers that look like an index."""
    levels: list[int] = []
    for i in rest[:-1][:_MOST_NUMERIC_LEVELS]:
        if not columns.is_whole(i):
            break
        levels.append(i)
        completes_the_labels = bool(leading) and not columns.identify_rows(leading)
        if columns.identify_rows(leading + levels if completes_the_labels else levels):
            is_index = completes_the_labels or _look_like_an_index(columns, levels, rest)
            return levels if is_index else []
    return [i for i in levels[:1] if columns.is_named(i, IDENTIFIER.fullmatch)]


def _look_like_an_index(columns: Columns, levels: list[int], rest: list[int]) -> bool:
    first = columns.cells(levels[0])
    if columns.is_named(levels[0], IDENTIFIER.fullmatch) or (len(first) > 1 and counts(first, 0)):
        return True
    if len(first) > 1 and are_years(first) and not are_years([columns.first_row[rest[-1]]]):
        return True
    if len(first) < FEWEST_FOR_A_PATTERN:
        return False
    if counts(first, 1) or (columns.header and counts(first, int(first[0]))):
        return True
    keys = zip(*(map(int, columns.cells(i)) for i in levels), strict=True)
    is_beside_decimals = not any(is_whole(columns.first_row[i]) for i in rest[len(levels) :])
    return is_beside_decimals and all(above < below for above, below in pairwise(keys))
