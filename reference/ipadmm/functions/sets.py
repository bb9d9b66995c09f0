"""Indicators of sets whose edges floating point cannot hit exactly.

A point counts as inside if it misses by no more than a projection's own rounding.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg, sparse

from ipadmm.errors import InputError
from ipadmm.functions.nonsmooth import Nonsmooth
from ipadmm.linalg.arrays import (
    MatrixLike,
    Vector,
    as_array,
    as_flat,
    as_matrix,
    as_nonnegative,
    as_positive,
    common_size,
    length,
    norm,
    rounding_unit,
    total,
)
from ipadmm.linalg.factorisation import factorise, in_any_precision
from ipadmm.linalg.operators import SelfAdjoint
from ipadmm.linalg.precision import DOUBLE, arithmetic_of
from ipadmm.linalg.shapes import Shapes, argument_shapes, array_shapes, square

_DENSE_ENTRIES = 250_000


def indicator(x: Vector, excess: float, scale: float) -> float:
    tolerance = 16 * rounding_unit(len(x), arithmetic_of(x).eps) * scale
    return 0.0 if excess <= tolerance else math.inf


class L2Ball(Nonsmooth):
    """The indicator of ‖x - centre‖₂ ≤ radius."""

    def __init__(self, radius: float = 1.0, centre: ArrayLike = 0.0) -> None:
        self.radius, self.centre = as_nonnegative(radius, "radius"), as_flat(centre, "centre")
        self.size, self._shapes = length(self.centre), array_shapes(centre=centre)

    def offset(self, size: int) -> float:
        return norm(np.broadcast_to(self.centre, size))

    def value(self, x: Vector) -> float:
        return indicator(x, norm(x - self.centre) - self.radius, self.radius + norm(x))

    def prox(self, x: Vector, step: Any) -> Vector:
        offset = x - self.centre
        distance = norm(offset)
        return x if distance <= self.radius else self.centre + offset * (self.radius / distance)


def _onto_simplex(x: Vector, mass: float) -> Vector:
    """max(x - θ, 0), with the θ that makes the sum right."""
    x = x - x.max()
    ordered = np.sort(x)[::-1]
    levels = (np.cumsum(ordered) - mass) / np.arange(1, len(x) + 1)
    image = np.maximum(x - levels[np.count_nonzero(ordered > levels) - 1], 0)
    return arithmetic_of(x).array(image * (mass / total(image)))


class Simplex(Nonsmooth):
    """The indicator of x ≥ 0 and Σ x_i = total."""

    def __init__(self, total: float = 1.0) -> None:
        self.total = as_positive(total, "total")

    def value(self, x: Vector) -> float:
        return indicator(x, abs(total(x) - self.total), self.total) if x.min() >= 0 else math.inf

    def prox(self, x: Vector, step: Any) -> Vector:
        return _onto_simplex(x, self.total)


class L1Ball(Nonsmooth):
    """The indicator of ‖x‖₁ ≤ radius."""

    def __init__(self, radius: float = 1.0) -> None:
        self.radius = as_nonnegative(radius, "radius")

    def value(self, x: Vector) -> float:
        return indicator(x, total(abs(x)) - self.radius, self.radius)

    def prox(self, x: Vector, step: Any) -> Vector:
        if total(abs(x)) <= self.radius:
            return x
        if self.radius == 0:
            return np.asarray(0 * x)
        return np.asarray(np.where(x < 0, -1, 1) * _onto_simplex(abs(x), self.radius))


class AffineSet(Nonsmooth):
    """The indicator of Cx = d. Rows of C may repeat one another, but must not contradict."""

    def __init__(self, C: MatrixLike, d: ArrayLike = 0.0) -> None:
        self.C: Any = as_matrix(C, "C")
        if isinstance(self.C, float) or not SelfAdjoint.gram(self.C, "C").is_explicit:
            raise InputError("C must be a dense or sparse matrix")
        if 0 in self.C.shape:
            raise InputError(f"C is empty: its shape is {self.C.shape}")
        rows, self.size = self.C.shape
        right_side = as_flat(d, "d")
        common_size("the number of equations", {"C's rows": rows, "d": length(right_side)})
        self.d = np.broadcast_to(right_side, rows)
        self._shapes = argument_shapes("C", C, self.C, array_shapes(d=d))
        transposed: Any = self.C.T
        normal = SelfAdjoint.gram(transposed, "Cᵀ")
        self._lengths = np.sqrt(np.where(normal.diagonal() > 0, normal.diagonal(), 1.0))
        # The shift lets dependent rows through; repeating the projection removes its effect.
        shift = sparse.diags_array(2.0**-44 * rows**0.5 * self._lengths**2)
        solve = factorise(normal.assemble() + shift)
        assert solve is not None
        self._solve = solve
        # CCᵀ squares the condition number, which a pseudo-inverse avoids where it is affordable.
        self._inverse = None
        if rows * self.C.shape[1] <= _DENSE_ENTRIES:
            self._inverse = linalg.pinv(as_array(self.C, "C") / self._lengths[:, None])
        if self.value(self.prox(np.zeros(self.C.shape[1]), 1.0)) == math.inf:
            raise InputError("Cx = d has no solution, or C is too ill-conditioned to find one")

    def _correction(self, residual: Vector) -> Vector:
        if self._inverse is not None and arithmetic_of(residual) is DOUBLE:
            return np.asarray(self._inverse @ (residual / self._lengths))
        # Only a product with Cᵀ is normal to the set in every precision.
        return np.asarray(self.C.T @ in_any_precision(self._solve, residual))

    def _miss(self, x: Vector) -> float:
        miss: float = abs((self.C @ x - self.d) / self._lengths).max()
        return miss

    def value(self, x: Vector) -> float:
        return indicator(x, self._miss(x), norm(x))

    def prox(self, x: Vector, step: Any) -> Vector:
        eps, given, before = arithmetic_of(x).eps, norm(x), math.inf
        while eps * norm(x) < (miss := self._miss(x)) < 0.9 * before:
            x, before = x - self._correction(self.C @ x - self.d), miss
            if norm(x) <= eps * given and not self.d.any():
                return np.asarray(0 * x)
        return x


class SecondOrderCone(Nonsmooth):
    """The indicator of ‖(x₂, ..., x_n)‖₂ ≤ x₁."""

    def value(self, x: Vector) -> float:
        return indicator(x, norm(x[1:]) - x[0], abs(x[0]))

    def prox(self, x: Vector, step: Any) -> Vector:
        height, radius = x[0], norm(x[1:])
        if radius <= abs(height):
            return x if height >= 0 else 0 * x
        level = (height + radius) / 2
        return np.concatenate([[level], x[1:] * (level / radius)])


class PSDCone(Nonsmooth):
    """The indicator of the symmetric positive semidefinite matrices; x holds all n² entries."""

    def check_size(self, size: int) -> None:
        if math.isqrt(size) ** 2 != size:
            raise InputError(f"the PSD cone needs the n² entries of a matrix, not {size}")

    def stated_shapes(self, size: int | None) -> Shapes:
        return square(size)

    def value(self, x: Vector) -> float:
        X = x.reshape(math.isqrt(len(x)), -1)
        lowest = arithmetic_of(x).eigh((X + X.T) / 2)[0][0]
        return indicator(x, max(-lowest, abs(X - X.T).max()), norm(x))

    def prox(self, x: Vector, step: Any) -> Vector:
        X = x.reshape(math.isqrt(len(x)), -1)
        values, vectors = arithmetic_of(x).eigh((X + X.T) / 2)
        image = (vectors * np.maximum(values, 0)) @ vectors.T
        return np.asarray((image + image.T) / 2).ravel()
