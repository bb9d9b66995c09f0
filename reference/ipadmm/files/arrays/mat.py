"""MAT files up to version 7, after MathWorks' "MAT-File Format".

SciPy reads version 4. Its loadmat is not safe for versions 5 to 7: one wrong byte in an element's
type crashes the interpreter, and it expands a compressed variable with no limit. To rule those out
is to visit every element, which leaves only the entries to be taken, so that is done here.
"""

import io
import math
import struct
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import scipy.io

from ipadmm.errors import InputError
from ipadmm.files import limits
from ipadmm.files.arrays.contents import NOT_AN_ARRAY, Archive
from ipadmm.files.arrays.sparse_entries import COMPLEX, from_compressed
from ipadmm.files.reading import parsing
from ipadmm.linalg.arrays import Vector
from ipadmm.linalg.sparse_matrix import is_sparse

_STORED = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8"}
_STORED |= {12: "i8", 13: "u8", 16: "u1", 17: "u2", 18: "u4"}
_MATRIX, _COMPRESSED, _UTF8 = 14, 15, 16
_STRUCT, _CHAR, _SPARSE, _SINGLE, _LAST_INTEGER, _OPAQUE = 2, 4, 5, 7, 15, 17
_IS_COMPLEX, _IS_LOGICAL = 0x800, 0x200
_HEADER_BYTES = 4096

Variables = Iterator[tuple[str, Callable[[], Any]]]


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


def is_mat5(head: bytes) -> bool:
    return head[124:128] in (b"\0\1IM", b"\1\0MI")


def parse_mat(data: bytes) -> Archive:
    if 0 in data[:4]:
        variables = _version_4(data)
    elif is_mat5(data):
        variables = _version_5(_Elements(memoryview(data)[128:], "<" if data[125] else ">"))
    else:
        raise _damaged("it has no MAT header; in MATLAB or Octave, save with the option -v7")
    # MATLAB keeps the workspaces of its functions in a variable with no name.
    return Archive((name, read) for name, read in variables if name)


def _version_4(data: bytes) -> Variables:
    stream: Any = io.BytesIO(data)

    def read(name: str, shape: tuple[int, ...], kind: str) -> Any:
        limits.check_shape(shape, 0 if kind == "sparse" else None)
        with parsing("MAT"):
            value = scipy.io.loadmat(stream, variable_names=[name], spmatrix=False)[name]
        if value.dtype.kind == "c":
            raise InputError(COMPLEX)
        return value.astype(np.float64) if is_sparse(value) else value

    with parsing("MAT"):
        listing = scipy.io.whosmat(stream)
    return ((entry[0], partial(read, *entry)) for entry in listing)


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
    room = limits.BINARY_BYTES if _is_struct(header) else _check(header) + max(header.shape)
    limits.check_bytes(size, min(limits.BINARY_BYTES, 16 * room + _HEADER_BYTES))
    data, whole = _inflate(content, size + 16)
    if not whole:
        raise _damaged("its compressed data has the wrong length")
    return _variable(memoryview(data)[8:], order)


def _is_struct(header: _Header) -> bool:
    return header.flags & 0xFF == _STRUCT and math.prod(header.shape) == 1


def _fields(elements: _Elements) -> Variables:
    """The length of a name, the names in one padded run, and then a variable for each."""
    width, names = elements.numbers(), bytes(elements.take()[1])
    if len(width) != 1 or width.dtype.kind == "f" or width[0] < 1:
        raise _damaged("a struct has no names")
    for start in range(0, len(names), int(width[0])):
        name = names[start : start + int(width[0])].partition(b"\0")[0].decode("latin-1")
        yield name, partial(_variable, elements.take()[1], elements.order)


def _check(header: _Header) -> int:
    """The number of entries of a variable that can be read."""
    kind = header.flags & 0xFF
    if not _CHAR <= kind <= _LAST_INTEGER:
        raise InputError(NOT_AN_ARRAY)
    if header.flags & _IS_COMPLEX:
        raise InputError(COMPLEX)
    if len(header.shape) < 2:
        raise _damaged("a variable has no shape")
    if kind == _CHAR and 0 <= min(header.shape) <= max(header.shape) <= limits.TABLE_BYTES:
        return max(header.shape)
    return limits.check_shape(header.shape, header.room if kind == _SPARSE else None)


def _variable(content: memoryview, order: str) -> Any:
    if not content:
        # A field that was never set.
        return np.zeros((0, 0))
    elements = _Elements(content, order)
    header = elements.header()
    if _is_struct(header):
        return Archive(_fields(elements))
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
