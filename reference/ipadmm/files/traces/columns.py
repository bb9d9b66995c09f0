"""The columns of a trace in a CSV file."""

import re
from typing import Any

from ipadmm.errors import InputError
from ipadmm.files.arrays.sheet import Sheet, unquoted
from ipadmm.files.reading import shown

# x1, and as other programs write it: x_1, x.1, x[1], x(1).
_NUMBERED = re.compile(r"([^\W\d_]+)[ _.\[(]?(\d{1,9})[\])]?")
_COUNTERS = ("k", "iter", "iteration", "step")
_NOTES = ("format", "method")


def read_columns(text: str) -> tuple[dict[str, Any], int]:
    """x, y, z, k, format and method where present, and the most digits in an iterate's entry."""
    sheet = Sheet(text)
    # A row of units may stand between the header and the numbers.
    headers = [[name.lower() for name in title] for title in (*sheet.titles, sheet.header or ())]
    names = next((title for title in headers[::-1] if "x1" in title), headers[-1])
    groups = _groups(names)
    order = [column for columns in groups.values() for column in columns]
    table = sheet.numbers(order, len(names))
    digits = sheet.digits
    arrays: dict[str, Any] = {}
    for key, columns in groups.items():
        arrays[key], table = table[:, : len(columns)], table[:, len(columns) :]
    counter = next((name for name in _COUNTERS if name in names), None)
    if counter:
        arrays["k"] = sheet.numbers([names.index(counter)], len(names))
    for key in _NOTES:
        if key in names:
            cells = (row.cells[names.index(key) :][:1] for row in sheet.rows())
            if cell := next((unquoted(cell[0]) for cell in cells if cell and cell[0]), None):
                arrays[key] = cell
    return arrays, digits


def _groups(names: list[str]) -> dict[str, list[int]]:
    """The columns of each variable, in the order of their numbers."""
    found: dict[str, dict[int, int]] = {}
    for column, name in enumerate(names):
        match = _NUMBERED.fullmatch(f"{name}1" if name in ("x", "y", "z") else name)
        if match:
            numbered = found.setdefault(match[1], {})
            if numbered.setdefault(int(match[2]), column) != column and match[1] in ("x", "y", "z"):
                raise InputError(f'the column "{name}" is there twice')
    if "x" not in found:
        header = f'the header is "{shown(",".join(names))}"' if names else "there is no header"
        raise InputError(f"a trace needs columns named x1, x2, ..., y1, ..., z1, ..., but {header}")
    others = [stem for stem, numbered in found.items() if stem not in ("x", "y") and 1 in numbered]
    if others and "z" not in others:
        raise InputError(
            f'has a column "{shown(others[0])}1" but no z1; name the columns of the multiplier '
            "z1, z2, ..., or delete them"
        )
    groups = {}
    for key in "xyz":
        if numbered := found.get(key, {}):
            first = 0 if 0 in numbered else 1
            numbers = range(first, first + len(numbered))
            if missing := [i for i in numbers if i not in numbered]:
                raise InputError(f"has a column {key}{max(numbered)}, but no {key}{missing[0]}")
            groups[key] = [numbered[i] for i in numbers]
    return groups
