"""Matrix Market files. They are parsed here, since a damaged one can crash a compiled parser."""

from array import array
from collections.abc import Collection, Iterator
from typing import Any

import numpy as np

from ipadmm.errors import InputError, unknown, within
from ipadmm.files import limits
from ipadmm.files.arrays.sparse_entries import COMPLEX, from_entries
from ipadmm.files.numerals import number
from ipadmm.files.reading import numbered_lines, shown

_FIELDS = ("real", "double", "integer", "unsigned-integer", "pattern")
# The factor with which an entry is mirrored.
_MIRRORS = {"general": 0, "symmetric": 1, "hermitian": 1, "skew-symmetric": -1}

Lines = Iterator[tuple[int, list[str]]]


def read_matrix_market(text: str) -> Any:
    numbered = numbered_lines(text)
    banner = next(numbered, (1, ""))[1].lower().split()
    if len(banner) != 5 or banner[0].lstrip("%") != "matrixmarket" or banner[1] != "matrix":
        raise InputError('must begin as in "%%MatrixMarket matrix coordinate real general"')
    if banner[3] == "complex":
        raise InputError(COMPLEX)
    dense = _choice("layout", banner[2], ("coordinate", "array")) == "array"
    pattern = _choice("field", banner[3], _FIELDS) == "pattern"
    mirror = _MIRRORS[_choice("symmetry", banner[4], _MIRRORS)]
    lines = ((k, line.split()) for k, line in numbered if not line.lstrip().startswith("%"))
    line, words = next(lines, (2, []))
    with within(f"line {line}"):
        if len(words) != 3 - dense:
            raise InputError(
                f"must give the numbers of rows, columns{'' if dense else ', entries'}"
            )
        m, n, *stored = map(_whole, words)
        count = limits.check_shape((m, n), *stored)
        if mirror and m != n:
            raise InputError(f"a {banner[4]} matrix is square, but the shape is {(m, n)}")
    if not dense:
        return _coordinates(_table(lines, count, 3 - pattern), (m, n), mirror)
    if not mirror:
        return _table(lines, count, 1).reshape(n, m).T
    values = _table(lines, n * (n + mirror) // 2, 1).ravel()
    columns, rows = np.triu_indices(n, int(mirror < 0))
    matrix = np.zeros((n, n))
    matrix[columns, rows] = mirror * values
    matrix[rows, columns] = values
    return matrix


def _choice(what: str, word: str, known: Collection[str]) -> str:
    if word not in known:
        raise unknown(what, shown(word), known)
    return word


def _whole(word: str) -> int:
    value = number(word)
    if not value.is_integer():
        raise InputError(f'"{shown(word)}" is not a whole number')
    return int(value)


def _table(lines: Lines, count: int, width: int) -> Any:
    """It grows with what the file holds, not with what it promises."""
    values = array("d")
    for line, words in lines:
        try:
            if len(words) != width:
                raise InputError(f"has {len(words)} numbers, but an entry has {width}")
            if len(values) == count * width:
                raise InputError(f"is beyond the {count} entries that the header announces")
            values.extend(map(number, words))
        except InputError as error:
            raise InputError(f"line {line}: {error}") from None
    if len(values) < count * width:
        raise InputError(f"ends after {len(values) // width} of its {count} entries")
    return np.array(values).reshape(count, width)


def _coordinates(table: Any, shape: tuple[int, int], mirror: int) -> Any:
    places = table[:, :2]
    wrong = ~((places >= 1) & (places <= shape) & (places == places.round())).all(axis=1)
    if wrong.any():
        k = int(wrong.argmax())
        raise InputError(
            f"entry {k + 1} is at row {places[k, 0]:g}, column {places[k, 1]:g}, which is no "
            f"place in shape {shape}; rows and columns count from 1"
        )
    rows, columns = places.T - 1
    values = table[:, 2] if table.shape[1] == 3 else np.ones(len(table))
    if not mirror:
        return from_entries(shape, rows, columns, values)
    off = rows != columns
    keys = np.maximum(rows, columns) * shape[0] + np.minimum(rows, columns)
    if len(twice := np.intersect1d(keys[rows > columns], keys[rows < columns])):
        i, j = divmod(int(twice[0]), shape[0])
        raise InputError(
            f"row {i + 1}, column {j + 1} is given on both sides of the diagonal; "
            'list one triangle, or write "general" in the first line'
        )
    if mirror < 0 and np.any(values[~off]):
        raise InputError("a skew-symmetric matrix has nothing on its diagonal")
    return from_entries(
        shape,
        np.concatenate([rows, columns[off]]),
        np.concatenate([columns, rows[off]]),
        np.concatenate([values, mirror * values[off]]),
    )
