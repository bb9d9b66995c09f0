"""The derivative of a prox, by central differences, so that a function needs nothing but its prox.

It only steers Newton's method: residuals decide whether a step is kept.
"""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from ipadmm.functions.nonsmooth import Nonsmooth
from ipadmm.linalg.arrays import Vector, norm

# Up to this size, a prox that couples its entries has its Jacobian written out.
DENSE_LIMIT = 300


def prox_jacobian(function: Nonsmooth, point: Vector, step: Any, *, dense: bool) -> Any:
    """Its diagonal, for a separable function. For any other, a matrix or a LinearOperator."""
    if function.separable:
        width = 2.0**-36 * (abs(point) + 2.0**-20 * abs(point).max()) + 1e-300
        high, low = point + width, point - width
        return _cleaned((function.prox(high, step) - function.prox(low, step)) / (high - low), 1e-4)

    def apply(direction: Vector) -> Vector:
        width = 2.0**-26 * (norm(point) or 1e-100) / (norm(direction) or 1.0)
        high, low = point + width * direction, point - width * direction
        return np.asarray((function.prox(high, step) - function.prox(low, step)) / (2 * width))

    if not dense:
        return LinearOperator((len(point), len(point)), apply, dtype=np.float64)
    matrix = np.array([apply(direction) for direction in np.eye(len(point))])
    values, vectors = np.linalg.eigh((matrix + matrix.T) / 2)
    return (vectors * _cleaned(values, 1e-6)) @ vectors.T


def _cleaned(eigenvalues: Vector, noise: float) -> Vector:
    """They lie in [0, 1], and often at its ends, which differences blur."""
    nearest = eigenvalues.round()
    return np.where(abs(eigenvalues - nearest) < noise, nearest, eigenvalues).clip(0, 1)


def as_operator(jacobian: Any) -> Any:
    return sparse.diags_array(jacobian) if jacobian.ndim == 1 else jacobian
