"""MAT files of version 7.3, which are HDF5."""

from functools import partial
from pathlib import Path
from typing import Any

from ipadmm.files.arrays.contents import Archive
from ipadmm.files.arrays.extras import require
from ipadmm.files.arrays.hdf5 import extract
from ipadmm.files.arrays.mat import as_text
from ipadmm.files.arrays.sparse_entries import from_compressed


def is_mat73(head: bytes) -> bool:
    return head[124:128] in (b"\0\2IM", b"\2\0MI") or head.startswith(b"MATLAB 7.3")


def read_mat73(path: Path, place: tuple[str, ...] = ()) -> Any:
    """Return the file's variables, or the array or struct at this `place` among them."""
    require("h5py", "mat73", "a MATLAB 7.3 file", "save with the option -v7")
    note, parts = extract(path, place, "MAT 7.3")
    if "names" in note:
        return Archive((name, partial(read_mat73, path, (*place, name))) for name in note["names"])
    values = parts.read("data")
    if "rows" in note:
        starts = parts.read("jc").ravel()
        shape = note["rows"], len(starts) - 1
        return from_compressed(shape, starts, parts.read("ir").ravel(), values.ravel())
    # HDF5 lists dimensions in the order opposite to MATLAB's.
    return as_text(values.ravel()) if note["class"] == "char" else values.T
