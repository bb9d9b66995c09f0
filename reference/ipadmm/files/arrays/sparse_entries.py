"""Sparse matrices from indices that nobody vouches for.

SciPy's compiled routines follow indices without looking, so each is checked here first.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from ipadmm.errors import InputError
from ipadmm.files import limits
from ipadmm.linalg.arrays import Vector

COMPLEX = "is complex; only real data is supported"


def from_entries(
    shape: Sequence[int], rows: Vector, columns: Vector, values: Vector, *, first: int = 0
) -> Any:
    """Rows and columns count from `first`. Repeated entries add up."""
    if len(shape) != 2:
        raise InputError(f"a sparse matrix has two dimensions, but the shape is {tuple(shape)}")
    limits.check_shape(shape, values.size)
    if values.dtype.kind not in "biuf":
        raise InputError(COMPLEX if values.dtype.kind == "c" else "must hold numbers")
    if not rows.shape == columns.shape == values.shape == (values.size,):
        raise InputError(
            "rows, columns and values must be lists of one length, but have shapes "
            f"{rows.shape}, {columns.shape} and {values.shape}"
        )
    indices = (
        _indices(rows, "rows", shape[0] - 1, first),
        _indices(columns, "columns", shape[1] - 1, first),
    )
    # In doubles, since small integer types would wrap around in a sum.
    with np.errstate(over="ignore", invalid="ignore"):
        doubles = values.astype(np.float64)
    return sparse.coo_array((doubles, indices), shape=(int(shape[0]), int(shape[1])))


def from_compressed(shape: Sequence[int], starts: Vector, rows: Vector, values: Vector) -> Any:
    """Column j holds entries starts[j] to starts[j + 1]. There may be room to spare after them."""
    limits.check_shape(shape, values.size)
    if len(shape) != 2 or starts.shape != (shape[1] + 1,) or rows.ndim != 1 or values.ndim != 1:
        raise InputError(f"the index lists do not fit the shape {tuple(shape)}")
    columns = spread(starts, min(len(rows), len(values)))
    return from_entries(shape, rows[: len(columns)], columns, values[: len(columns)])


def spread(starts: Vector, most: int) -> Vector:
    """For each entry, the number of the run in which it lies."""
    starts = _indices(starts, "the index pointers", most)
    if starts.ndim != 1 or not len(starts) or starts[0] or np.any(np.diff(starts) < 0):
        raise InputError("the index pointers must rise from 0")
    return np.repeat(np.arange(len(starts) - 1), np.diff(starts))


def _indices(values: Vector, name: str, largest: int, first: int = 0) -> Vector:
    with np.errstate(invalid="ignore"):
        if values.dtype.kind in "iuf":
            doubles = values.astype(np.float64) - first
            if np.all((doubles >= 0) & (doubles <= largest) & (doubles == doubles.round())):
                return doubles.astype(np.int64)
    raise InputError(f"{name} must be whole numbers from {first} to {largest + first}")
