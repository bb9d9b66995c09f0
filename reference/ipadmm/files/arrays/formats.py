"""Tell a file's format by its content. Its suffix counts only where nothing else marks it."""

import os
from pathlib import Path

from ipadmm.errors import InputError
from ipadmm.files import limits
from ipadmm.files.arrays.contents import Archive
from ipadmm.files.arrays.frame import Frame
from ipadmm.files.arrays.hdf5 import HEAD_BYTES, is_hdf5, read_hdf5
from ipadmm.files.arrays.libsvm import is_libsvm, parse_libsvm
from ipadmm.files.arrays.mat import is_mat5, parse_mat
from ipadmm.files.arrays.mat73 import is_mat73, read_mat73
from ipadmm.files.arrays.numpy_files import parse_npy, parse_npz
from ipadmm.files.arrays.octave import is_octave, parse_octave
from ipadmm.files.arrays.parquet import is_parquet, parse_parquet
from ipadmm.files.arrays.workbook import Workbook
from ipadmm.files.reading import read_bytes, read_text
from ipadmm.linalg.arrays import Vector

_ZIP = b"PK\3\4"
_OFFICE_97 = b"\xd0\xcf\x11\xe0"


def read_file(
    path: Path, text_limit: int = limits.TEXT_BYTES
) -> Archive | Workbook | Frame | Vector | str:
    """Return arrays by name, sheets, named columns, one array, or text for the caller to parse."""
    # A pipe can be read only once, so there the suffix must do.
    head = read_bytes(path, first=HEAD_BYTES) if os.path.isfile(path) else b""  # noqa: PTH113
    suffix = path.suffix.lower()
    if head.startswith(b"Octave-1-"):
        raise InputError("is in Octave's binary format; save it as text, or with -v7")
    if head.startswith(_OFFICE_97):
        raise InputError("is an .xls workbook, or has a password; save it as .xlsx without one")
    if is_mat73(head):
        variables: Archive = read_mat73(path)
        return variables
    if is_mat5(head) or (suffix == ".mat" and head[:4].count(0) >= 2 and head[0] != ord("#")):
        return parse_mat(read_bytes(path))
    if head.startswith(b"\x93NUMPY") or suffix == ".npy":
        return parse_npy(read_bytes(path))
    if suffix == ".npz":
        return parse_npz(read_bytes(path))
    if head.startswith(_ZIP) or (not head and suffix == ".xlsx"):
        return Workbook(read_bytes(path))
    if is_parquet(head) or (not head and suffix == ".parquet"):
        return parse_parquet(read_bytes(path))
    if is_hdf5(head):
        return read_hdf5(path)
    text = read_text(path, text_limit)
    return (
        parse_octave(text) if is_octave(text) else parse_libsvm(text) if is_libsvm(text) else text
    )
