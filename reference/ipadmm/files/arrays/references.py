"""The array that a case file names, as in "H.csv", "data.npz:H" or "data.mat:Problem.A"."""

import os
import re
from pathlib import Path
from typing import Any

import numpy as np

from ipadmm.errors import InputError, within
from ipadmm.files.arrays.contents import Archive, Reading
from ipadmm.files.arrays.delimited import read_delimited
from ipadmm.files.arrays.formats import read_file
from ipadmm.files.arrays.frame import Frame
from ipadmm.files.arrays.matrix_market import is_matrix_market, read_matrix_market
from ipadmm.files.arrays.numpy_files import is_sparse_archive, sparse_archive
from ipadmm.files.arrays.sparse_entries import COMPLEX
from ipadmm.files.arrays.table_readings import read_frame, read_sheet
from ipadmm.files.arrays.workbook import Workbook
from ipadmm.files.reading import listed, shown, suffix_of
from ipadmm.linalg.sparse_matrix import is_sparse


def names_a_file(text: str) -> bool:
    """Whether it has a suffix, a folder or a key, as no number and no rule's name has."""
    return len(text) < 4096 and re.search(r"[.:/\\][^\W\d]", text) is not None


def split_key(reference: str) -> tuple[str, str | None]:
    """Return the file and what follows its colon, as for "book.xlsx:Sheet", or None for that."""
    # The colon of a drive, as in C:/H.csv, comes second.
    parts = re.fullmatch(r"(..+):([^:]+)", reference)
    return (parts[1], parts[2].strip()) if parts else (reference, None)


def read_reference(reference: str, folder: Path, *, matrix: bool = True) -> list[Reading]:
    """Its readings in doubles. A LIBSVM file gives features for a `matrix`, and else labels."""
    name, key = reference.strip(), None
    # Unlike Path.exists, this raises nothing for a name that no file can have.
    exists = os.path.exists(folder / name.replace("\\", "/"))  # noqa: PTH110
    if not (exists or names_a_file(name)):
        raise InputError(
            f'"{shown(reference)}" is neither a number nor the name of a file, as in '
            '"data.npz:H", "data.mat:H", "H.npy", "H.mtx" or "H.csv"'
        )
    if not exists:
        name, key = split_key(name)
    with within(shown(name, 200)):
        readings = _readings(folder / name.replace("\\", "/"), key, matrix)
        return [reading._replace(array=_doubles(reading.array)) for reading in readings]


def _readings(path: Path, key: str | None, matrix: bool) -> list[Reading]:
    contents = read_file(path)
    if isinstance(contents, Archive):
        readings = [Reading(_member(contents, path.name, key, matrix))]
    elif isinstance(contents, Workbook):
        readings = read_sheet(contents.sheet(key, path.name))
    elif key is not None:
        raise InputError(f'is one array; write "{path.name}", with no ":{shown(key)}"')
    elif isinstance(contents, Frame):
        readings = read_frame(contents)
    elif not isinstance(contents, str):
        readings = [Reading(contents)]
    elif is_matrix_market(contents) or suffix_of(path) == ".mtx":
        readings = [Reading(read_matrix_market(contents))]
    else:
        readings = read_delimited(contents)
    array = readings[0].array
    if array.shape not in ((1,), (1, 1)):
        return readings
    number = readings[0]._replace(
        array=(array.toarray() if is_sparse(array) else array).reshape(())
    )
    # MATLAB has no numbers, only 1 x 1 matrices.
    is_matlab = isinstance(contents, Archive) and contents.kind == "MAT" and not is_sparse(array)
    return [number] if is_matlab else [*readings, number]


def _member(archive: Archive, name: str, key: str | None, matrix: bool) -> Any:
    if is_sparse_archive(archive) and key not in archive.names:
        if key is not None:
            raise InputError(f'is one sparse matrix; write "{name}", with no ":{shown(key)}"')
        return sparse_archive(archive)
    if key is None and archive.kind == "LIBSVM":
        key = "X" if matrix else "y"
    if key is not None and archive.kind == "HDF5":
        key = key.lstrip("/")
    if key is None and len(archive.names) != 1:
        raise InputError(f'write "{name}:NAME"; it holds {listed(archive.names)}')
    return archive.read(archive.names[0] if key is None else key)


def _doubles(array: Any) -> Any:
    if array.dtype.kind not in "biuf":
        raise InputError(COMPLEX if array.dtype.kind == "c" else "holds text, not numbers")
    with np.errstate(over="ignore", invalid="ignore"):
        return array.astype(np.float64, copy=False)
