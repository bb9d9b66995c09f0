"""Turn what a user passes into checked, private float64 copies."""

import math
from collections.abc import Mapping
from functools import partial
from numbers import Number, Real
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from ipadmm.errors import InputError, described_type
from ipadmm.linalg.sparse_matrix import SparseMatrix, is_sparse

Vector: TypeAlias = NDArray[Any]
Explicit: TypeAlias = "NDArray[Any] | sparse.csr_array[Any]"
Matrix: TypeAlias = "Explicit | LinearOperator[Any]"
MatrixLike: TypeAlias = "ArrayLike | sparse.sparray[Any] | sparse.spmatrix[Any] | Matrix"

EPS = float(np.finfo(np.float64).eps)
# Products of three entries, as in σAᵀA, must not overflow.
LARGEST_ENTRY = 1e100
_MOST_DENSE_ENTRIES = 2**28


def as_array(value: Any, name: str, *, infinite: bool = False) -> NDArray[np.float64]:
    """A read-only float64 copy. With `infinite`, any magnitude is allowed, as for a bound."""
    if np.ma.is_masked(value):
        raise InputError(f"{name} has masked entries; fill them in, or leave their rows out")
    try:
        array = np.asarray(value.toarray() if is_sparse(value) else value)
    except ValueError:
        raise InputError(f"{name} has rows of different lengths") from None
    if array.dtype.kind == "O" and array.ndim == 0 and not isinstance(array.item(), Number):
        raise InputError(f"{name} must hold numbers, but is {described_type(value)}")
    _check_entries(array, name, infinite=infinite)
    array = array.astype(np.float64)
    array.flags.writeable = False
    return array


def _check_entries(array: NDArray[Any], name: str, *, infinite: bool) -> None:
    if array.dtype.kind == "c":
        raise InputError(f"{name} is complex; only real data is supported")
    numbers = array.dtype.kind == "O" and all(isinstance(entry, Real) for entry in array.flat)
    if array.dtype.kind not in "biuf" and not numbers:
        raise InputError(f"{name} must hold numbers")
    try:
        low, high = float(array.min(initial=0)), float(array.max(initial=0))
    except OverflowError:
        raise InputError(f"{name} has an entry too large for a double") from None
    if math.isnan(low) or (numbers and any(entry != entry for entry in array.flat)):
        raise InputError(f"{name} contains NaN")
    if not infinite and math.inf in (-low, high):
        raise InputError(f"{name} contains an infinite entry")
    if not infinite and max(-low, high) > LARGEST_ENTRY:
        raise InputError(f"{name} has an entry above {LARGEST_ENTRY:g}; rescale the problem")


def as_number(value: Any, name: str) -> float:
    array = as_array(value, name)
    if array.size != 1 or isinstance(value, bool):
        raise InputError(f"{name} must be one number")
    return float(array.item())


def as_positive(value: Any, name: str) -> float:
    number = as_number(value, name)
    if number <= 0:
        raise InputError(f"{name} must be positive, not {number:g}")
    return number


def as_nonnegative(value: Any, name: str) -> float:
    number = as_number(value, name)
    if number < 0:
        raise InputError(f"{name} must not be negative, but is {number:g}")
    return number


def as_count(value: Any, name: str) -> int:
    number = as_number(value, name)
    if number < 1 or not number.is_integer():
        raise InputError(f"{name} must be a whole number of at least 1, not {number:g}")
    return int(number)


def as_counts(value: Any, name: str) -> tuple[int, ...]:
    counts = tuple(as_count(entry, f"each of {name}") for entry in as_vector(value, name).ravel())
    if not counts:
        raise InputError(f"{name} is empty")
    return counts


def as_vector(value: Any, name: str, *, infinite: bool = False) -> Vector:
    """A vector from shape (n,), (n, 1) or (1, n). A number stays one, as a 0-d array."""
    array = as_array(value, name, infinite=infinite)
    if array.ndim > 2 or (array.ndim == 2 and 1 not in array.shape):
        raise InputError(f"{name} must be a vector, but has shape {array.shape}")
    return array.ravel() if array.ndim else array


def as_flat(value: Any, name: str, *, infinite: bool = False) -> Vector:
    """As `as_vector`, but a matrix or an array of any shape is taken too, row by row."""
    if is_sparse(value) and math.prod(value.shape) > _MOST_DENSE_ENTRIES:
        raise InputError(f"{name} holds a number for each entry, but has shape {value.shape}")
    array = as_array(value, name, infinite=infinite)
    flat = array.ravel() if array.ndim else array
    flat.flags.writeable = False
    return flat


def length(vector: Vector) -> int | None:
    """The length of a vector, or None for a number, which fits any length."""
    return len(vector) if vector.ndim else None


def common_size(what: str, sizes: Mapping[str, int | None]) -> int | None:
    """The one size on which all who state a size agree."""
    stated = [(name, size) for name, size in sizes.items() if size is not None]
    for name, size in stated[1:]:
        if size != stated[0][1]:
            raise InputError(
                f"{what} is {stated[0][1]} according to {stated[0][0]}, "
                f"but {size} according to {name}"
            )
    return stated[0][1] if stated else None


def as_matrix(value: Any, name: str) -> "Matrix | float":
    """A dense array, a CSR array or a SciPy LinearOperator. A number stays one."""
    if hasattr(value, "matvec") and hasattr(value, "shape") and not isinstance(value, type):
        return _as_operator(value, name)
    matrix: Explicit
    if is_sparse(value) and value.ndim == 2:
        _check_entries(sparse.csr_array(value).data, name, infinite=False)
        matrix = SparseMatrix(value.astype(np.float64, copy=False), copy=True)
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
    else:
        matrix = as_array(value, name)
        if matrix.ndim == 0:
            return float(matrix)
    if matrix.ndim != 2:
        raise InputError(
            f"{name} must be a matrix, written as a list of rows, but has shape {matrix.shape}"
        )
    return matrix


def _as_operator(value: Any, name: str) -> "LinearOperator[Any]":
    """SciPy's own, or one around anything with `shape`, `matvec` and `rmatvec`, as in PyLops."""

    def product(apply: Any, v: Vector) -> Vector:
        # Copies, since an operator may work in place or return its argument.
        image = np.asarray(apply(np.array(v, dtype=np.float64).ravel()))
        if image.dtype.kind == "c":
            raise InputError(f"{name} is complex; only real data is supported")
        return image.astype(np.float64).ravel()

    if np.dtype(getattr(value, "dtype", None)).kind == "c":
        raise InputError(f"{name} is complex; only real data is supported")
    rows, columns = map(int, value.shape)
    try:
        if not hasattr(value, "rmatvec"):
            raise NotImplementedError
        product(value.rmatvec, np.zeros(rows))
    except NotImplementedError:
        raise InputError(f"{name} is a LinearOperator without rmatvec, its adjoint") from None
    if isinstance(value, LinearOperator):
        return value
    product(value.matvec, np.zeros(columns))
    forward, backward = partial(product, value.matvec), partial(product, value.rmatvec)
    return LinearOperator((rows, columns), forward, backward, dtype=np.float64)


def as_symmetric(value: Any, name: str) -> "Matrix | float":
    """As `as_matrix`, for a symmetric one. Asymmetry at the level of rounding is averaged away."""
    matrix: Any = as_matrix(value, name)
    if isinstance(matrix, float):
        return matrix
    if matrix.shape[0] != matrix.shape[1] or matrix.shape[0] == 0:
        raise InputError(f"{name} must be square and not empty, but has shape {matrix.shape}")
    if isinstance(matrix, LinearOperator):
        return matrix
    skew = abs(matrix - matrix.T)
    if skew.max() > 64 * EPS * abs(matrix).max():
        i, j = divmod(int(skew.argmax()), matrix.shape[0])
        raise InputError(
            f"{name} is not symmetric: row {i + 1}, column {j + 1} holds {matrix[i, j]}, "
            f"but row {j + 1}, column {i + 1} holds {matrix[j, i]}"
        )
    symmetric: Matrix | float = as_matrix((matrix + matrix.T) / 2, name) if skew.max() else matrix
    return symmetric


def scaled_identity(multiple: float, size: int) -> "sparse.csr_array[Any]":
    return SparseMatrix(multiple * sparse.eye_array(size))


def with_factors(matrix: Any, rows: Vector | None = None, columns: Vector | None = None) -> Any:
    """diag(rows)·matrix·diag(columns), for a matrix of any kind."""
    if isinstance(matrix, np.ndarray):
        return matrix * (1 if rows is None else rows[:, None]) * (1 if columns is None else columns)
    wrap: Any = aslinearoperator if isinstance(matrix, LinearOperator) else SparseMatrix
    if rows is not None:
        matrix = wrap(sparse.diags_array(rows)) @ matrix
    return wrap(matrix if columns is None else matrix @ wrap(sparse.diags_array(columns)))


def to_dense(matrix: Explicit) -> NDArray[Any]:
    return matrix if isinstance(matrix, np.ndarray) else matrix.toarray()


def _scalar(value: Any) -> float:
    """A Python float for a NumPy one. An mpmath number stays as it is."""
    return float(value) if isinstance(value, np.generic) else value


def total(values: Vector) -> float:
    return _scalar(values.sum())


def dot(u: Vector, v: Vector) -> float:
    return _scalar(u.dot(v))


def norm(vector: Vector) -> float:
    root: float = _scalar(vector.dot(vector)) ** 0.5
    return root


def largest(vector: Vector) -> float:
    """Return the largest size of an entry, or 0 if there is none."""
    return _scalar(abs(vector).max(initial=0))


def typical_size(vector: Vector) -> float:
    """Return the upper quartile of the sizes of the entries that are not zero, or 0 if all are.

    It is an entry's own size, the lower of two, so a few huge entries do not move it.
    """
    sizes = abs(vector[vector != 0])
    rank = 3 * (len(sizes) - 1) // 4
    return _scalar(np.partition(sizes, rank)[rank]) if len(sizes) else 0.0


def rounding_unit(size: int, eps: float = EPS) -> float:
    """Return the relative error allowed in a sum of up to `size` products: 4 + √size roundings."""
    return eps * (4 + math.sqrt(size))


def is_finite(*parts: Vector) -> bool:
    """Finite, and small enough to square."""
    return all(bool(np.all(abs(part) < np.float64(1e140))) for part in parts)
