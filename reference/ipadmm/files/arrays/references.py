"""Find the array that a case file names: in NPZ, MAT, NPY, Matrix Market or CSV."""

import re
from collections.abc import Collection, Iterable
from pathlib import Path
from typing import Any

import numpy as np

from ipadmm.errors import InputError, unknown, within
from ipadmm.files.arrays.delimited import read_delimited
from ipadmm.files.arrays.mat import parse_mat
from ipadmm.files.arrays.mat73 import is_mat73, read_mat73
from ipadmm.files.arrays.matrix_market import read_matrix_market
from ipadmm.files.arrays.numpy_files import (
    SPARSE_PARTS,
    is_sparse_archive,
    parse_npy,
    parse_npz,
    sparse_archive,
)
from ipadmm.files.arrays.sparse_entries import COMPLEX
from ipadmm.files.reading import read_bytes, read_text, shown

DELIMITED = (".csv", ".tsv", ".txt")
_REFERENCE = re.compile(
    r"(?P<archive>.+\.(?:npz|mat))(?::(?P<key>[^:]+))?|(?P<single>.+\.(?:npy|mtx|csv|tsv|txt))",
    re.I,
)


def names_a_file(text: str) -> bool:
    return len(text) < 4096 and _REFERENCE.fullmatch(text.strip()) is not None


def read_reference(reference: str, folder: Path) -> Any:
    """The array named by "data.npz:H", "data.mat:H", "H.npy", "H.mtx" or "H.csv"."""
    match = _REFERENCE.fullmatch(reference.strip()) if names_a_file(reference) else None
    if match is None:
        raise InputError(
            f'"{shown(reference)}" is neither a number nor the name of a file, as in '
            '"data.npz:H", "data.mat:H", "H.npy", "H.mtx" or "H.csv"'
        )
    name = match["archive"] or match["single"]
    path = folder / name.replace("\\", "/")
    with within(shown(name, 200)):
        array = _read_single(path) if match["single"] else _read_member(path, match["key"])
        if array.dtype.kind not in "biuf":
            raise InputError(COMPLEX if array.dtype.kind == "c" else "holds text, not numbers")
        with np.errstate(over="ignore", invalid="ignore"):
            return array.astype(np.float64, copy=False)


def read_mat(path: Path, names: Collection[str] | None = None) -> dict[str, Any]:
    """A MAT file's variables. Given `names`, in any letter case, the others are left as None."""
    lowered = None if names is None else [name.lower() for name in names]
    if is_mat73(read_bytes(path, first=128)):
        return read_mat73(path, lowered)
    return parse_mat(read_bytes(path), lowered)


def read_npz(path: Path, names: Collection[str]) -> dict[str, Any]:
    """As `read_mat`."""
    lowered = [name.lower() for name in names]
    return parse_npz(read_bytes(path), lambda name: name.lower() in lowered)


def listed(names: Iterable[str]) -> str:
    return shown(", ".join(names), 200) or "nothing"


def _read_member(path: Path, key: str | None) -> Any:
    matlab = path.suffix.lower() == ".mat"
    read = read_mat if matlab else read_npz
    if key is None:
        names = read(path, ())
        if not matlab and is_sparse_archive(names):
            return sparse_archive(read(path, SPARSE_PARTS))
        if len(names) != 1:
            raise InputError(f'write "{path.name}:NAME"; it holds {listed(names)}')
        (key,) = names
    key = key.strip()
    arrays = read(path, [key])
    # Q and q are different arrays as often as not, so here letter case counts.
    if key not in arrays:
        if not matlab and is_sparse_archive(arrays):
            raise InputError(f'is one sparse matrix; write "{path.name}", with no ":{shown(key)}"')
        raise unknown("array", shown(key), [shown(name) for name in arrays])
    array = arrays[key]
    # MATLAB has no numbers, only 1 x 1 matrices.
    if matlab and array.shape == (1, 1) and isinstance(array, np.ndarray):
        return array.reshape(())
    return array


def _read_single(path: Path) -> Any:
    suffix = path.suffix.lower()
    if suffix in DELIMITED:
        return read_delimited(read_text(path))
    return read_matrix_market(read_text(path)) if suffix == ".mtx" else parse_npy(read_bytes(path))
