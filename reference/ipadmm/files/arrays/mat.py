"""MAT files up to version 7, after MathWorks' "MAT-File Format".

They are parsed here, since a damaged one can crash a compiled parser, and since sizes must be
checked before a variable is expanded.
"""

import struct
import zlib
from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ipadmm.errors import InputError, within
from ipadmm.files import limits
from ipadmm.files.arrays.sparse_entries import COMPLEX, from_compressed, from_entries
from ipadmm.files.reading import shown
from ipadmm.linalg.arrays import Vector

_STORED = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8"}
_STORED |= {12: "i8", 13: "u8", 16: "u1", 17: "u2", 18: "u4"}
_STORED_IN_4 = ("f8", "f4", "i4", "i2", "u2", "u1")
_MATRIX, _COMPRESSED, _UTF8 = 14, 15, 16
_CHAR, _SPARSE, _SINGLE, _LAST_INTEGER, _OPAQUE = 4, 5, 7, 15, 17
_IS_COMPLEX, _IS_LOGICAL = 0x800, 0x200
_HEADER_BYTES = 4096

NOT_AN_ARRAY = "is a cell, a struct or an object; save each array as a variable of its own"

Variables = Iterator[tuple[str, Callable[[], Any]]]


class _NotAnArray(InputError):
    pass


class _Header(NamedTuple):
    flags: int
    room: int
    shape: tuple[int, ...]
    name: str


class _Elements:
    """A run of tagged data elements."""

    def __init__(self, data: bytes | memoryview, order: str) -> None:
        self.data, self.order = memoryview(data), order

    def take(self) -> tuple[int, memoryview]:
        if len(self.data) < 8:
            raise _damaged("it ends too soon")
        kind, size = struct.unpack_from(self.order + "II", self.data)
        # An element of up to four bytes shares its eight with the tag.
        kind, size, start = (kind & 0xFFFF, kind >> 16, 4) if kind >> 16 else (kind, size, 8)
        if start + size > (8 if start == 4 else len(self.data)):
            raise _damaged("it ends too soon")
        end = start + size
        content = self.data[start:end]
        self.data = self.data[end if kind == _COMPRESSED else end + -end % 8 :]
        return kind, content

    def numbers(self) -> Vector:
        return self.as_numbers(*self.take())

    def as_numbers(self, kind: int, content: memoryview) -> Vector:
        if kind not in _STORED or len(content) % int(_STORED[kind][1]):
            raise _damaged(f"an element of type {kind} has {len(content)} bytes")
        return np.frombuffer(content, self.order + _STORED[kind])

    def header(self) -> _Header:
        flags = self.numbers()
        if len(flags) != 2 or flags.dtype.kind == "f":
            raise _damaged("a variable has no flags")
        shape = np.zeros(0, int) if int(flags[0]) & 0xFF == _OPAQUE else self.numbers()
        if shape.dtype.kind == "f":
            raise _damaged("a variable has no shape")
        name = bytes(self.take()[1]).decode("latin-1")
        return _Header(int(flags[0]), int(flags[1]), tuple(shape.tolist()), name)


def _damaged(cause: str) -> InputError:
    return InputError(f"not a readable MAT file: {cause}")


def parse_mat(data: bytes, names: Collection[str] | None) -> dict[str, Any]:
    """Every variable: None unless it is among the lower-case `names`, or by default an array."""
    if 0 in data[:4]:
        variables = _version_4(memoryview(data))
    elif data[124:128] in (b"\0\1IM", b"\1\0MI"):
        variables = _version_5(_Elements(memoryview(data)[128:], "<" if data[125] else ">"))
    else:
        raise _damaged("it has no MAT header; in MATLAB or Octave, save with the option -v7")
    arrays: dict[str, Any] = {}
    for name, read in variables:
        if name in arrays:
            raise InputError(f'holds "{shown(name)}" twice')
        # MATLAB keeps the workspaces of its functions in a variable with no name.
        if name:
            arrays[name] = None
            with within(shown(name)):
                if names is None:
                    with suppress(_NotAnArray):
                        arrays[name] = read()
                elif name.lower() in names:
                    arrays[name] = read()
    return arrays


def _version_5(elements: _Elements) -> Variables:
    order = elements.order
    while elements.data:
        kind, content = elements.take()
        if kind == _MATRIX:
            yield _Elements(content, order).header().name, partial(_variable, content, order)
        elif kind == _COMPRESSED:
            head = _inflate(content, _HEADER_BYTES)[0]
            header = _Elements(head[8:], order).header()
            size = struct.unpack_from(order + "II", head)[1]
            yield header.name, partial(_compressed_variable, content, order, header, size)
        else:
            raise _damaged(f"an element of type {kind} stands where a variable should")


def _inflate(content: memoryview, most: int) -> tuple[bytes, bool]:
    """At most so many bytes, and whether the checksum was reached."""
    stream = zlib.decompressobj()
    try:
        return stream.decompress(content, most), stream.eof
    except zlib.error as error:
        raise _damaged(f"its compressed data is damaged ({error})") from None


def _compressed_variable(content: memoryview, order: str, header: _Header, size: int) -> Any:
    # No entry takes more than 16 bytes, with its index.
    room = _check(header) + max(header.shape)
    limits.check_bytes(size, min(limits.BINARY_BYTES, 16 * room + _HEADER_BYTES))
    data, whole = _inflate(content, size + 16)
    if not whole:
        raise _damaged("its compressed data has the wrong length")
    return _variable(memoryview(data)[8:], order)


def _check(header: _Header) -> int:
    """The number of entries of a variable that can be read."""
    kind = header.flags & 0xFF
    if not _CHAR <= kind <= _LAST_INTEGER:
        raise _NotAnArray(NOT_AN_ARRAY)
    if header.flags & _IS_COMPLEX:
        raise InputError(COMPLEX)
    if len(header.shape) < 2:
        raise _damaged("a variable has no shape")
    if kind == _CHAR and 0 <= min(header.shape) <= max(header.shape) <= limits.TABLE_BYTES:
        return max(header.shape)
    return limits.check_shape(header.shape, header.room if kind == _SPARSE else None)


def _variable(content: memoryview, order: str) -> Any:
    elements = _Elements(content, order)
    header = elements.header()
    count, kind = _check(header), header.flags & 0xFF
    if kind == _SPARSE:
        rows, starts = elements.numbers(), elements.numbers()
        stored, data = elements.take()
        # MATLAB labels a logical matrix's bytes as doubles.
        logical = header.flags & _IS_LOGICAL and len(data) <= len(rows)
        values = np.frombuffer(data, "u1") if logical else elements.as_numbers(stored, data)
        return from_compressed(header.shape, starts, rows, values)
    stored, data = elements.take()
    if kind == _CHAR and stored == _UTF8:
        return np.array([bytes(data).decode(errors="replace")])
    values = elements.as_numbers(stored, data)
    if kind == _CHAR:
        return as_text(values)
    if len(values) != count:
        raise _damaged(f"the shape is {header.shape}, but there are {len(values)} entries")
    # MATLAB stores whole numbers in the smallest type that holds them, whatever their class.
    with np.errstate(over="ignore", invalid="ignore"):
        values = values.astype(np.float32 if kind == _SINGLE else np.float64)
    return values.reshape(header.shape, order="F")


def as_text(codes: Vector) -> Vector:
    with np.errstate(invalid="ignore"):
        return np.array([codes.astype("<u2").tobytes().decode("utf-16-le", errors="replace")])


def _version_4(data: memoryview) -> Variables:
    while data:
        if len(data) < 20:
            raise _damaged("it ends too soon")
        order = "<" if int.from_bytes(data[:4], "little") < 1000 else ">"
        code, m, n, imaginary, letters = struct.unpack_from(order + "5I", data)
        stored, kind = divmod(code - (1000 if order == ">" else 0), 10)
        if not 0 <= stored < len(_STORED_IN_4) or kind > 2 or imaginary > 1:
            raise _damaged("it has no MAT header; save with the option -v7")
        dtype = np.dtype(order + _STORED_IN_4[stored])
        start = 20 + letters
        end = start + m * n * dtype.itemsize * (1 + imaginary)
        if end > len(data):
            raise _damaged("it ends too soon")
        name = bytes(data[20:start]).rstrip(b"\0").decode("latin-1")
        yield name, partial(_variable_in_4, np.frombuffer(data[start:end], dtype), (m, n), kind)
        data = data[end:]


def _variable_in_4(values: Vector, shape: tuple[int, int], kind: int) -> Any:
    if len(values) != limits.check_shape(shape) or (kind == 2 and shape[1] == 4):
        raise InputError(COMPLEX)
    if kind == 1:
        return as_text(values)
    table = values.reshape(shape, order="F")
    if kind == 0:
        return table
    # A sparse matrix is a list of (row, column, value), and then its shape.
    if shape[0] == 0 or shape[1] != 3 or not np.isfinite(table[:, :2]).all():
        raise _damaged("a sparse matrix has no shape")
    rows, columns, entries = table[:-1].T
    return from_entries([int(side) for side in table[-1, :2]], rows - 1.0, columns - 1.0, entries)
