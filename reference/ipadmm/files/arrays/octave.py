"""Octave's text format, which its plain `save` writes. NumPy and SciPy have no reader for it.

Each variable is a run of comments, "# name:", "# type:" and its sizes, and then its numbers.
"""

import math
import re
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ipadmm.errors import InputError
from ipadmm.files import limits
from ipadmm.files.arrays.contents import NOT_AN_ARRAY, Archive
from ipadmm.files.arrays.sparse_entries import COMPLEX, from_entries
from ipadmm.files.numerals import number
from ipadmm.files.reading import shown
from ipadmm.linalg.arrays import EPS, Vector

_VARIABLE = re.compile(r"^[#%] name: *+(\S++) *+\n++[#%] type: *+(?:global )?(.*+)\n?", re.M)
_SIZE = re.compile(r"^[#%] (\w++): *+(\S++) *+$", re.M)
_COMMENT = re.compile(r"^[#%].*+", re.M)
_ROW_OF_TEXT = re.compile(r"(?:\n?[#%] elements:.*+\n)?\n?[#%] length: *+(\d{1,10}) *+\n")
_TYPE = re.compile(
    r"(?:(?:float|complex|bool|sparse|diagonal|permutation|u?int\d+|scalar) )*"
    r"(?:(?:null_|sq_|double_)*(?:matrix|scalar|string|range|bool|cell|struct|class|object)"
    r"|lazy_index|function handle|inline function)"
)
_ELEMENTS = re.compile(r"(?:float |bool |u?int\d+ |null_)?(matrix|scalar|diagonal matrix)|bool")


def is_octave(text: str) -> bool:
    """Whether a variable begins in the comments at the top."""
    top = re.match(r"(?:\s*+[#%].*+)*+", text)
    first = _VARIABLE.search(top[0]) if top else None
    return first is not None and _TYPE.fullmatch(first[2].strip()) is not None


def parse_octave(text: str) -> Archive:
    scanner, variables = _Scanner(text), []
    while scanner.next:
        variables.append(scanner.variable(0))
    return Archive(variables, "Octave")


class _Scanner:
    """Finds where each variable ends, and leaves its numbers for later."""

    def __init__(self, text: str) -> None:
        self.text, self.next = text, _VARIABLE.search(text)

    def variable(self, depth: int) -> tuple[str, Callable[[], Any]]:
        if self.next is None:
            raise InputError("ends inside a struct or a cell, so it may have been cut short")
        if depth > limits.NESTING:
            raise InputError(f"its variables are nested deeper than the limit, {limits.NESTING}")
        name, kind, start = self.next[1], self.next[2].strip(), self.next.end()
        is_text = kind.endswith("string")
        words, start = self._text(start) if is_text else ("", start)
        self.next = _VARIABLE.search(self.text, start)
        if is_text:
            return name, lambda: np.array([words])
        body = self.text[start : self.next.start() if self.next else None]
        sizes = dict(_SIZE.findall(body))
        inner = [self.variable(depth + 1) for _ in range(_members(kind, sizes, body))]
        if kind == "scalar struct":
            return name, partial(Archive, inner, "Octave")
        return name, inner[0][1] if kind == "lazy_index" else partial(_array, kind, sizes, body)

    def _text(self, start: int) -> tuple[str, int]:
        """A string may look like any other part of the file, so it is passed by its length."""
        rows = []
        while row := _ROW_OF_TEXT.match(self.text, start):
            length = int(row[1])
            letters = self.text[row.end() : row.end() + length]
            rows.append(letters.encode()[:length].decode(errors="ignore"))
            start = row.end() + len(rows[-1])
        return "\n".join(rows), start


def _members(kind: str, sizes: dict[str, str], body: str) -> int:
    """How many of the variables that follow belong to this one."""
    if kind == "cell":
        return math.prod(_shape(sizes, _numbers(body))[0])
    return 1 if kind == "lazy_index" else _size(sizes, "length") if "length" in sizes else 0


def _size(sizes: dict[str, str], key: str) -> int:
    if not re.fullmatch(r"[0-9]{1,18}", sizes.get(key, "")):
        raise InputError(f'needs a line "# {key}:" with a whole number')
    return int(sizes[key])


def _numbers(body: str) -> Vector:
    words = re.finditer(r"\S++", _COMMENT.sub("", body))
    return np.fromiter((math.nan if w[0] == "NA" else number(w[0]) for w in words), float)


def _shape(sizes: dict[str, str], values: Vector) -> tuple[tuple[int, ...], Vector]:
    """With "ndims", the first numbers are the shape. The rest are returned beside it."""
    if "ndims" not in sizes:
        return (_size(sizes, "rows"), _size(sizes, "columns")), values
    sides, rest = np.split(values, [_size(sizes, "ndims")])
    if len(sides) < 2 or not all(side.is_integer() for side in sides):
        raise InputError('needs a whole number for each of its "ndims"')
    limits.check_shape(sides.tolist(), 0)
    return tuple(map(int, sides)), rest


def _exactly(count: int, values: Vector) -> Vector:
    if len(values) != count:
        raise InputError(f"has {len(values):,} numbers, but its header announces {count:,}")
    return values


def _array(kind: str, sizes: dict[str, str], body: str) -> Any:
    if "complex" in kind:
        raise InputError(COMPLEX)
    if kind in ("range", "double_range"):
        return _range(*_exactly(3, _numbers(body)).tolist())
    if kind in ("sparse matrix", "sparse bool matrix"):
        shape, values = _shape(sizes, _numbers(body))
        rows, columns, entries = _exactly(3 * _size(sizes, "nnz"), values).reshape(-1, 3).T
        return from_entries(shape, rows, columns, entries, first=1)
    if kind == "permutation matrix":
        n = _size(sizes, "size")
        places = _exactly(n, _numbers(body))
        matrix = from_entries((n, n), places, np.arange(n) + 1, np.ones(n), first=1)
        return matrix if sizes.get("orient") == "c" else matrix.T
    if not _ELEMENTS.fullmatch(kind):
        known = kind in ("cell", "struct", "class", "object")
        raise InputError(NOT_AN_ARRAY if known else f'is of the type "{shown(kind)}", not an array')
    values = _numbers(body)
    shape, values = _shape(sizes, values) if kind.endswith("matrix") else ((1, 1), values)
    if kind.endswith("diagonal matrix"):
        places = np.arange(len(_exactly(min(shape), values)))
        return from_entries(shape, places, places, values)
    # A matrix with "rows" is written as it looks, and one with "ndims" column by column.
    values = _exactly(limits.check_shape(shape), values)
    values = values.reshape(shape, order="F" if "ndims" in sizes else "C")
    with np.errstate(over="ignore"):
        return values.astype(np.float32) if kind.startswith("float") else values


def _range(base: float, limit: float, increment: float) -> Vector:
    """base:increment:limit, which reaches a limit that it misses by rounding alone."""
    steps = (limit - base) / increment if increment else math.nan
    if not abs(steps) < limits.LENGTH:
        raise InputError(f"is not a range of at most {limits.LENGTH:,} entries")
    values = base + increment * np.arange(max(math.floor((steps + 1) * (1 + 3 * EPS)), 0) + 1)
    over = (values - limit) * np.sign(increment) > 3 * EPS * max(abs(base), abs(limit))
    return np.atleast_2d(values[~over].clip(min(base, limit), max(base, limit)))
