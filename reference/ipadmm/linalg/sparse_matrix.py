"""SciPy's sparse arrays, with a remembered transpose and products with mpmath vectors."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse


class _AnyPrecision:
    def __matmul__(self: Any, other: Any) -> Any:
        if not (isinstance(other, np.ndarray) and other.dtype == object):
            return super().__matmul__(other)  # type: ignore[misc]
        entries = self.tocoo()
        total = np.zeros(self.shape[0], dtype=object)
        np.add.at(total, entries.row, other[entries.col] * entries.data)
        return total


class _Columns(_AnyPrecision, sparse.csc_array):
    pass


class SparseMatrix(_AnyPrecision, sparse.csr_array):
    @cached_property
    def T(self) -> Any:
        """A view of the same entries."""
        return _Columns(self.transpose())


def is_sparse(value: object) -> bool:
    return sparse.issparse(value)


def _strips(matrix: Any) -> Iterator[Any]:
    """The rows, a few million entries at a time, so that no temporary is as large as the matrix."""
    rows = matrix.shape[0]
    height = max(1, rows * 2**21 // max(matrix.size, 1))
    if height >= rows:
        yield matrix
    else:
        yield from (matrix[start : start + height] for start in range(0, rows, height))


def nonzeros_per_row(matrix: Any) -> NDArray[Any]:
    """For a dense or a sparse array, as are the functions below."""
    return np.concatenate([(strip != 0).sum(axis=1) for strip in _strips(matrix)])


def column_sums(matrix: Any, power: int) -> NDArray[Any]:
    """Σ_i |m_ij|^power."""
    return np.asarray(sum((abs(strip) ** power).sum(axis=0) for strip in _strips(matrix)))


def largest_row_sum(matrix: Any) -> float:
    return max(float(abs(strip).sum(axis=1).max()) for strip in _strips(matrix))


def row_squares(matrix: Any, weights: NDArray[Any]) -> NDArray[Any]:
    """Σ_j weights_j·m_ij²."""
    return np.concatenate([(strip * strip) @ weights for strip in _strips(matrix)])
