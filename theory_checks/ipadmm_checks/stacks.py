"""Arrays that hold one vector, or a stack of them with a row for each step.

One formula serves both, since a single vector broadcasts. A row's result is the same in any stack,
to the last bit, except in a product with a large matrix that is dense or nearly so.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator

from ipadmm.linalg.arrays import Vector, dot
from ipadmm.linalg.sparse_matrix import is_sparse

# From this many entries on, a dense matrix is worth one pass for all the rows.
_LARGE = 2**16
# A sparse matrix is worth it only if the pass saves more than turning the stack twice costs.
_ENTRIES_A_TURN, _ENTRIES_A_CALL = 4, 4000
_FULL, _ROWS_FOR_A_COPY, _LARGEST_COPY = 6, 24, 2**23


def stacked(items: Sequence[Any]) -> Any:
    """A single item stays as it is, and so may be in any arithmetic."""
    return items[0] if len(items) == 1 else np.array(items)


def each(function: Callable[[Vector], Any], vectors: Vector) -> Any:
    return function(vectors) if vectors.ndim == 1 else np.array([function(v) for v in vectors])


def listed(numbers: Any, count: int) -> list[Any]:
    """A number for each of `count` rows."""
    return numbers.tolist() if isinstance(numbers, np.ndarray) else [numbers] * count


def dots(u: Vector, v: Vector) -> Any:
    return dot(u, v) if u.ndim == v.ndim == 1 else np.vecdot(u, v)


def root(squares: Any) -> Any:
    if isinstance(squares, float):
        return math.sqrt(squares)
    return squares**0.5


def lengths(vectors: Vector) -> Any:
    return root(dots(vectors, vectors))


def least(a: float, b: float) -> float:
    is_stack = isinstance(a, np.ndarray) or isinstance(b, np.ndarray)
    return np.minimum(a, b) if is_stack else min(a, b)


def scaled(vectors: Vector, factors: Any) -> Vector:
    """Each row by its own factor."""
    return np.asarray((vectors.T * factors).T)


def times(matrix: Any, vectors: Vector) -> Vector:
    """The matrix applied to each row. A user's operator may take only one vector at a time."""
    if isinstance(matrix, LinearOperator):
        # It may give each answer in the same buffer.
        return np.asarray(each(lambda v: np.array(matrix @ v), vectors))
    if vectors.ndim == 1:
        return np.asarray(matrix @ vectors)
    if isinstance(matrix, np.ndarray):
        return (
            vectors @ matrix.T if matrix.size >= _LARGE else (matrix @ vectors[..., None])[..., 0]
        )
    if matrix.nnz + _ENTRIES_A_CALL < _ENTRIES_A_TURN * sum(matrix.shape):
        return np.asarray(each(matrix.__matmul__, vectors))
    return np.ascontiguousarray((matrix @ vectors.T).T)


class Products:
    """Multiplies as `times` does, but keeps a quicker form of each sparse matrix that has one.

    A diagonal matrix becomes a vector. For many rows, one that is full enough is made dense.
    """

    def __init__(self) -> None:
        # Each entry holds its matrix too, so that no other can get the same id.
        self._diagonals: dict[int, tuple[Any, Vector | None]] = {}
        self._copies: dict[int, tuple[Any, Vector]] = {}

    def times(self, matrix: Any, vectors: Vector) -> Vector:
        if not is_sparse(matrix):
            return times(matrix, vectors)
        if id(matrix) not in self._diagonals:
            self._diagonals[id(matrix)] = matrix, _diagonal(matrix)
        if (diagonal := self._diagonals[id(matrix)][1]) is not None:
            return vectors * diagonal
        return times(self._dense_if_quicker(matrix, vectors), vectors)

    def _dense_if_quicker(self, matrix: Any, vectors: Vector) -> Any:
        if vectors.ndim == 1 or len(vectors) < _ROWS_FOR_A_COPY:
            return matrix
        if not _LARGE <= math.prod(matrix.shape) <= min(_FULL * matrix.nnz, _LARGEST_COPY):
            return matrix
        if id(matrix) not in self._copies:
            self._copies[id(matrix)] = matrix, matrix.toarray()
        return self._copies[id(matrix)][1]


def _diagonal(matrix: Any) -> Vector | None:
    """Return the entries of a square sparse matrix, if they are just those of a full diagonal."""
    rows, columns = matrix.shape
    if rows == columns == matrix.nnz and (diagonal := matrix.diagonal()).all():
        return np.asarray(diagonal)
    return None
