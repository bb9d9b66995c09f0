"""Tell a file's format by its content. Its suffix counts only where nothing else marks it."""

import os
from pathlib import Path

from ipadmm.errors import InputError
from ipadmm.files import limits
from ipadmm.files.arrays.contents import Archive
from ipadmm.files.arrays.libsvm import is_libsvm, parse_libsvm
from ipadmm.files.arrays.mat import is_mat5, parse_mat
from ipadmm.files.arrays.mat73 import is_mat73, read_mat73
from ipadmm.files.arrays.numpy_files import parse_npy, parse_npz
from ipadmm.files.arrays.octave import is_octave, parse_octave
from ipadmm.files.reading import read_bytes, read_text
from ipadmm.linalg.arrays import Vector


def read_file(path: Path, text_limit: int = limits.TEXT_BYTES) -> Archive | Vector | str:
    """Arrays by name, the one array of an NPY file, or else text for the caller to parse."""
    # A pipe can be read only once, so there the suffix must do.
    head = read_bytes(path, first=128) if os.path.isfile(path) else b""  # noqa: PTH113
    suffix = path.suffix.lower()
    if head.startswith((b"Octave-1-", b"\x89HDF")):
        raise InputError("is HDF5 or Octave's binary format; save it as text, or with -v7")
    if is_mat73(head):
        variables: Archive = read_mat73(path)
        return variables
    if is_mat5(head) or (suffix == ".mat" and head[:4].count(0) >= 2 and head[0] != ord("#")):
        return parse_mat(read_bytes(path))
    if head.startswith(b"\x93NUMPY") or suffix == ".npy":
        return parse_npy(read_bytes(path))
    if suffix == ".npz":
        return parse_npz(read_bytes(path))
    text = read_text(path, text_limit)
    return (
        parse_octave(text) if is_octave(text) else parse_libsvm(text) if is_libsvm(text) else text
    )
