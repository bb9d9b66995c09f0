"""Matrix Market files, read by SciPy once the header and the form of each line are checked.

mmread takes what it can of a number and drops the rest of the line, so 1D-3 and 1,5 both become 1.
An empty matrix, one entry too many or a damaged last line can crash it.
"""

import io
import re
from collections.abc import Collection
from typing import Any

import numpy as np
import scipy.io

from ipadmm.errors import InputError, unknown, within
from ipadmm.files import limits
from ipadmm.files.arrays.sparse_entries import COMPLEX, from_entries
from ipadmm.files.numerals import number
from ipadmm.files.reading import numbered_lines, shown

_FIELDS = ("real", "double", "integer", "unsigned-integer", "pattern")
# The factor with which an entry is mirrored.
_MIRRORS = {"general": 0, "symmetric": 1, "hermitian": 1, "skew-symmetric": -1}
# With every digit made 0, a million lines have a few dozen forms, and only those need a test.
_ZEROS = bytes.maketrans(b"123456789\t", b"000000000 ")
_PLACE, _VALUE = rb"0{1,9} ++0{1,9}", rb"-?0{1,99}(?:\.0{0,99})?(?:[eE][+-]?0{1,3})?"
_FORMS = {1: _VALUE, 2: _PLACE, 3: _PLACE + b" ++" + _VALUE}


def is_matrix_market(text: str) -> bool:
    return re.match(r"\s*+(?:%++MatrixMarket|MatrixMarket +matrix )", text, re.I) is not None


def read_matrix_market(text: str) -> Any:
    numbered = numbered_lines(text)
    banner = next(numbered, (1, ""))[1].lower().split()
    if len(banner) != 5 or banner[0].lstrip("%") != "matrixmarket" or banner[1] != "matrix":
        raise InputError('must begin as in "%%MatrixMarket matrix coordinate real general"')
    if banner[3] == "complex":
        raise InputError(COMPLEX)
    dense = _choice("layout", banner[2], ("coordinate", "array")) == "array"
    pattern = _choice("field", banner[3], _FIELDS) == "pattern" and not dense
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
    count = n * (n + mirror) // 2 if dense and mirror else count
    body = _checked(text, line, count, 1 if dense else 3 - pattern)
    if not count:
        return np.zeros((m, n)) if dense else from_entries((m, n), *np.zeros((3, 0)))
    # A triangle of entries is mirrored below, since mmread adds up one that is given twice.
    kind = f"{banner[2]} {'pattern' if pattern else 'real'} {banner[4] if dense else 'general'}"
    header = f"%%MatrixMarket matrix {kind}\n" + "%\n" * (line - 2)
    header += f"{m} {n}\n" if dense else f"{m} {n} {count}\n"
    try:
        matrix: Any = scipy.io.mmread(io.BytesIO(header.encode() + body), spmatrix=False)
    except ValueError as error:
        raise InputError(
            f"{str(error).lower().rstrip('.')}; the shape is {(m, n)}, "
            "and rows and columns count from 1"
        ) from None
    return _mirrored(matrix, mirror) if mirror and not dense else matrix


def _choice(what: str, word: str, known: Collection[str]) -> str:
    if word not in known:
        raise unknown(what, shown(word), known)
    return word


def _whole(word: str) -> int:
    value = number(word)
    if not value.is_integer():
        raise InputError(f'"{shown(word)}" is not a whole number')
    return int(value)


def _checked(text: str, start: int, count: int, width: int) -> bytes:
    """The lines after line `start`: `count` entries of `width` numbers, spelt as mmread needs."""
    body = b"".join(text.encode().split(b"\n", start)[start:]).rstrip() + b"\n"
    forms, plain = body.translate(_ZEROS).splitlines(), re.compile(rb" *+" + _FORMS[width] + b" *")
    if odd := {form for form in set(forms) if form and not plain.fullmatch(form)}:
        lines = body.splitlines()
        for i, form in enumerate(forms):
            if form in odd:
                with within(f"line {start + i + 1}"):
                    forms[i] = lines[i] = _respelt(lines[i].decode().split(), width).encode()
        body = b"\n".join([*lines, b""])
    found = len(forms) - forms.count(b"")
    if found < count:
        raise InputError(f"ends after {found} of its {count} entries")
    if found > count:
        line = start + 1 + [i for i, form in enumerate(forms) if form][count]
        raise InputError(f"line {line}: is beyond the {count} entries that the header announces")
    return body


def _respelt(words: list[str], width: int) -> str:
    if not words or words[0].startswith("%"):
        return ""
    if len(words) != width:
        raise InputError(f"has {len(words)} numbers, but an entry has {width}")
    places = [min(max(_whole(word), 0), limits.LENGTH + 1) for word in words[: width // 2 * 2]]
    return " ".join(map(repr, [*places, *map(number, words[len(places) :])]))


def _mirrored(triangle: Any, mirror: int) -> Any:
    rows, columns = (index.astype(np.int64) for index in triangle.coords)
    values, off, n = triangle.data, rows != columns, triangle.shape[0]
    keys = np.maximum(rows, columns) * n + np.minimum(rows, columns)
    if len(twice := keys[rows < columns][np.isin(keys[rows < columns], keys[rows > columns])]):
        i, j = divmod(int(twice[0]), n)
        raise InputError(
            f"row {i + 1}, column {j + 1} is given on both sides of the diagonal; "
            'list one triangle, or write "general" in the first line'
        )
    if mirror < 0 and np.any(values[~off]):
        raise InputError("a skew-symmetric matrix has nothing on its diagonal")
    return from_entries(
        (n, n),
        np.concatenate([rows, columns[off]]),
        np.concatenate([columns, rows[off]]),
        np.concatenate([values, mirror * values[off]]),
    )
