"""Norms that couple their entries."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ipadmm.errors import InputError
from ipadmm.functions.nonsmooth import Nonsmooth, nonnegative_weights, scaled
from ipadmm.linalg.arrays import (
    Vector,
    as_counts,
    as_flat,
    as_nonnegative,
    common_size,
    length,
    norm,
    total,
)
from ipadmm.linalg.precision import arithmetic_of
from ipadmm.linalg.shapes import array_shapes, stated


def _shrinkage(lengths: Vector, thresholds: Vector) -> Vector:
    """The factor that takes `thresholds` off each length, and stops at zero."""
    return np.asarray(np.maximum(lengths - thresholds, 0) / np.where(lengths > 0, lengths, 1))


class L2Norm(Nonsmooth):
    """weight·‖x‖₂, not squared."""

    def __init__(self, weight: float = 1.0) -> None:
        self.weight = as_nonnegative(weight, "weight")

    def value(self, x: Vector) -> float:
        return norm(x) * self.weight

    def prox(self, x: Vector, step: Any) -> Vector:
        return np.asarray(x * _shrinkage(np.array([norm(x)]), scaled(x, step, self.weight)))


class GroupL1(Nonsmooth):
    """Σ weight_g·‖x_g‖₂. `groups` labels each entry; weights follow the sorted labels."""

    def __init__(self, groups: ArrayLike, weight: ArrayLike = 1.0) -> None:
        labels = as_flat(groups, "groups")
        if labels.ndim == 0 or not len(labels) or np.any(labels != labels.round()):
            raise InputError("groups must hold one whole number for each entry of the variable")
        distinct, self.groups = np.unique(labels, return_inverse=True)
        self.weight = nonnegative_weights(weight, "weight")
        common_size(
            "the number of groups", {"groups": len(distinct), "weight": length(self.weight)}
        )
        self.size, self._count = len(labels), len(distinct)
        self._shapes = array_shapes(groups=groups)

    def _lengths(self, x: Vector) -> Vector:
        squares = np.zeros(self._count, dtype=x.dtype)
        np.add.at(squares, self.groups, x * x)
        return np.asarray(squares**0.5)

    def value(self, x: Vector) -> float:
        return total(self._lengths(x) * self.weight)

    def prox(self, x: Vector, step: Any) -> Vector:
        factors = _shrinkage(self._lengths(x), scaled(x, step, self.weight))
        return np.asarray(x * factors[self.groups])


class NuclearNorm(Nonsmooth):
    """weight times the sum of the singular values of x, read row by row as a matrix of `shape`."""

    def __init__(self, shape: Sequence[int], weight: float = 1.0) -> None:
        self.shape = as_counts(shape, "shape")
        if len(self.shape) != 2:
            raise InputError(f"shape must be two numbers, not {list(self.shape)}")
        self.weight = as_nonnegative(weight, "weight")
        self.size = self.shape[0] * self.shape[1]
        self._shapes = stated("", self.shape, is_unfolding=True)

    def value(self, x: Vector) -> float:
        return total(arithmetic_of(x).svd(x.reshape(self.shape))[1]) * self.weight

    def prox(self, x: Vector, step: Any) -> Vector:
        U, s, Vt = arithmetic_of(x).svd(x.reshape(self.shape))
        return np.asarray((U * np.maximum(s - scaled(x, step, self.weight), 0)) @ Vt).ravel()
