"""NPY and NPZ files. A header is checked before its array is read, and nothing is unpickled.

Sparse archives are put together here: scipy.sparse.load_npz does not check their indices, and a
wrong one crashes the interpreter at the matrix's first use.
"""

import io
import zipfile
from functools import partial
from typing import IO, Any

import numpy as np

from ipadmm.errors import InputError, within
from ipadmm.files import limits
from ipadmm.files.arrays.contents import Archive
from ipadmm.files.arrays.sparse_entries import from_compressed, from_entries, spread
from ipadmm.files.reading import parsing, shown
from ipadmm.linalg.arrays import Vector

_HEADER_BYTES = 2**14
_SPARSE_PARTS = {"format", "shape", "data", "indices", "indptr", "row", "col", "coords", "offsets"}


def parse_npy(data: bytes) -> Vector:
    with parsing("NPY"):
        return _array(io.BytesIO(data), len(data))


def parse_npz(data: bytes) -> Archive:
    with parsing("NPZ"):
        archive = zipfile.ZipFile(io.BytesIO(data))
        members = [(member.filename.removesuffix(".npy"), member) for member in archive.infolist()]
        for name, member in members:
            # Opening compares the two copies of a name, so damage cannot hide an array.
            with within(shown(name)), archive.open(member):
                if member.comment:
                    raise InputError("has a comment, which NumPy never writes; the file is damaged")
    return Archive(((name, partial(_member, archive, member)) for name, member in members), "NPZ")


def _member(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Vector:
    # The other methods expand without a bound, however little is asked for.
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise InputError("is compressed by a method that NumPy does not use")
    with parsing("NPZ"), archive.open(member) as stream:
        return _array(stream, member.file_size)


def _array(stream: IO[bytes], size: int) -> Vector:
    limits.check_bytes(size, limits.BINARY_BYTES)
    head = io.BytesIO(stream.read(_HEADER_BYTES))
    npy = np.lib.format
    major, _ = npy.read_magic(head)
    if major not in (1, 2, 3):
        raise InputError(f"is in version {major} of the NPY format, which is not known")
    read_header = npy.read_array_header_1_0 if major == 1 else npy.read_array_header_2_0
    shape, _, dtype = read_header(head)
    if dtype.hasobject:
        raise InputError("holds pickled objects, which are never read; save an array of numbers")
    if dtype.kind not in "biufcSU":
        raise InputError(f"must hold numbers, but its type is {shown(str(dtype))}")
    expected, present = limits.check_shape(shape) * dtype.itemsize, size - head.tell()
    if expected != present:
        raise InputError(f"its shape {shape} takes {expected:,} bytes, but {present:,} are there")
    stream.seek(0)
    values: Vector = npy.read_array(stream, allow_pickle=False)
    if dtype.kind == "U" and np.any(values.ravel().view(dtype.byteorder + "u4") > 0x10FFFF):
        raise InputError("holds damaged text")
    return values


def is_sparse_archive(archive: Archive) -> bool:
    names = set(archive.names) - {"_is_array"}
    return archive.kind == "NPZ" and {"format", "shape", "data"} <= names <= _SPARSE_PARTS


def sparse_archive(archive: Archive) -> Any:
    """The matrix that scipy.sparse.save_npz wrote."""
    parts = {name: archive.read(name) for name in archive.names}
    with parsing("sparse NPZ"):
        layout, values = parts["format"].astype(str).item(), parts["data"]
        if parts["shape"].dtype.kind not in "iu":
            raise InputError("shape must hold whole numbers")
        shape = tuple(parts["shape"].tolist())
        limits.check_shape(shape, values.size)
        if layout == "coo":
            places = parts["coords"] if "coords" in parts else (parts["row"], parts["col"])
            if len(shape) == 1:
                return from_entries((1, *shape), 0 * places[-1], places[-1], values)
            return from_entries(shape, places[0], places[1], values)
        if layout == "csc":
            return from_compressed(shape, parts["indptr"], parts["indices"], values)
        if layout == "csr":
            transposed = (*shape, 1) if len(shape) == 1 else shape[::-1]
            return from_compressed(transposed, parts["indptr"], parts["indices"], values).T
        if layout == "bsr":
            block, i, j = np.indices(values.shape).reshape(3, -1)
            rows = spread(parts["indptr"], len(values))[block] * values.shape[1] + i
            columns = parts["indices"][block].astype(float) * values.shape[2] + j
            return from_entries(shape, rows, columns, values.ravel())
        if layout == "dia":
            diagonal, columns = np.indices(values.shape).reshape(2, -1)
            rows = columns - parts["offsets"][diagonal].astype(float)
            inside = (rows >= 0) & (rows < shape[0]) & (columns < shape[1])
            return from_entries(shape, rows[inside], columns[inside], values.ravel()[inside])
        raise InputError(f'the sparse layout "{shown(layout)}" is not known')
