"""The columns of a trace in a table: a CSV file, a sheet, a Parquet file or a DataFrame."""

import re
from collections.abc import Callable, Sequence
from typing import Any

from ipadmm.errors import InputError
from ipadmm.files.arrays.cells import RESET_INDEX, UNNAMED, r_label_count
from ipadmm.files.arrays.frame import Frame
from ipadmm.files.arrays.sheet import Sheet
from ipadmm.files.numerals import numeral
from ipadmm.files.reading import shown
from ipadmm.files.traces.names import HISTORIES, Names
from ipadmm.linalg.arrays import Vector

# x1, and as other programs write it: x_1, x.1, x[1], x(1).
_NUMBERED = re.compile(r"([^\W\d_](?:\w*[^\W\d_])?)[ _.\[(]?(\d{1,9})[\])]?")
_COUNTERS = ("k", "iter", "iteration", "step")
_NOTES = ("format", "method")

# For each variable, the column of each of its entries.
Variables = dict[str, dict[int, int]]
Numbers = Callable[[Sequence[int]], Vector]


def sheet_variables(sheet: Sheet, names: Names) -> tuple[dict[str, Any], int]:
    """Return each variable by name, None if it is not read, and the most digits in an iterate."""
    blocks = _blocks(names)
    # A row of units may stand between the header and the numbers.
    titles = (*sheet.titles, sheet.header or sheet.remark or ())
    headers = [_headings(title, blocks) for title in titles]
    header = next((title for title in headers[::-1] if f"{blocks[0]}1" in title), headers[-1])
    found = _checked_variables(header, blocks, names)
    for title in headers[headers.index(header) + 1 :] if header in headers[:-1] else ():
        if title != header and sum(numeral(cell) is not None for cell in title) > 1:
            raise InputError(
                f"the first row has a cell that is no number: {shown(','.join(title))}"
            )
    # Columns are known by their names here, and a history's first cell may be empty.
    sheet.margin = 0
    arrays = _iterates(found, blocks, lambda columns: sheet.numbers(columns, len(header)))
    digits = sheet.digits
    others = _other_variables(
        header, found, blocks, lambda at: sheet.numbers(at, len(header), gaps=True), sheet.column
    )
    return arrays | others, digits


def frame_variables(frame: Frame, names: Names) -> dict[str, Any]:
    """Return each variable by name, or None for one that is not read."""
    blocks = _blocks(names)
    header = _headings(frame.header, blocks)
    found = _checked_variables(header, blocks, names)
    arrays = _iterates(found, blocks, frame.numbers)
    return arrays | _other_variables(header, found, blocks, frame.numbers, frame.column)


def _blocks(names: Names) -> list[str]:
    return [name.lower() for name in (names.values() if names else "xyz")]


def _headings(names: Sequence[str], blocks: list[str]) -> list[str]:
    """Return the names in lower case, with an empty one for each column of old row labels."""
    header = ["" if UNNAMED.fullmatch(n) or RESET_INDEX.fullmatch(n) else n for n in names]
    count, header = r_label_count(header), list(map(_folded, header))
    # R heads row labels X, which is also the name of an x that has one entry.
    is_x_elsewhere = bool(_variables(header[count:], ["x"]).get("x"))
    if is_x_elsewhere or "x" not in blocks:
        header[:count] = [""] * count
    return header


def _checked_variables(header: list[str], blocks: list[str], names: Names) -> Variables:
    found = _variables(header, [*blocks, *HISTORIES])
    _check_header(header, found, blocks, names)
    return found


def _iterates(found: Variables, blocks: list[str], numbers: Numbers) -> dict[str, Any]:
    groups = {key: _in_order(key, found[key]) for key in blocks if key in found}
    table = numbers([column for part in groups.values() for column in part])
    arrays: dict[str, Any] = dict.fromkeys(key for key in found if key not in _COUNTERS + _NOTES)
    for key, columns in groups.items():
        arrays[key], table = table[:, : len(columns)], table[:, len(columns) :]
    return arrays


def _other_variables(
    header: list[str],
    found: Variables,
    blocks: list[str],
    numbers: Numbers,
    texts: Callable[[int], list[str]],
) -> dict[str, Any]:
    """Return the histories, the counter k, and the notes that ipadmm writes in one cell."""
    histories = [key for key in HISTORIES if key in found and key not in blocks]
    arrays: dict[str, Any] = {key: numbers(_in_order(key, found[key])) for key in histories}
    if counter := next((name for name in _COUNTERS if name in header), None):
        arrays["k"] = numbers([header.index(counter)])
    for key in _NOTES:
        if key in header and (cell := next(filter(None, texts(header.index(key))), None)):
            arrays[key] = cell
    return arrays


def _folded(name: str) -> str:
    joined = re.sub(r"[ .-]", "_", name.lower())
    return joined if joined in HISTORIES else name.lower()


def _variables(header: list[str], wanted: list[str]) -> Variables:
    found: Variables = {}
    for column, name in enumerate(header):
        match = _NUMBERED.fullmatch(f"{name}1" if name in wanted else name)
        if match:
            numbered = found.setdefault(match[1], {})
            if numbered.setdefault(int(match[2]), column) != column and match[1] in wanted:
                raise InputError(f'the column "{name}" is there twice')
        elif name:
            found.setdefault(name, {})
    return found


def _check_header(header: list[str], found: Variables, blocks: list[str], names: Names) -> None:
    if not any(key in found for key in blocks[:2]):
        seen = f'the header is "{shown(",".join(header))}"' if header else "there is no header"
        wanted = ", ".join(f"{key}1, ..." for key in blocks).replace("1,", f"1, {blocks[0]}2,", 1)
        raise InputError(f"a trace needs columns named {shown(wanted)}, but {seen}")
    others = [
        stem
        for stem, numbered in found.items()
        if stem not in ("x", "y", *HISTORIES) and stem.isalpha() and 1 in numbered
    ]
    if others and "z" not in others and not names:
        raise InputError(
            f'has a column "{shown(others[0])}1" but no z1; say what the trace calls x, y and the '
            "multiplier, as in --names x,y,u"
        )


def _in_order(key: str, numbered: dict[int, int]) -> list[int]:
    first = 0 if 0 in numbered else 1
    numbers = range(first, first + len(numbered))
    if missing := [i for i in numbers if i not in numbered]:
        raise InputError(f"has a column {key}{max(numbered)}, but no {key}{missing[0]}")
    return [numbered[i] for i in numbers]
