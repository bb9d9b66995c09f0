"""The arithmetic of a run: doubles, or mpmath numbers in object arrays.

A problem's data are always doubles, which every precision holds exactly. Code that serves both
kinds asks `arithmetic_of` its argument, and passes each constant through `real` or `array`.
In annotations, `float` stands for a real number of either kind.
"""

from fractions import Fraction
from functools import cache
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ipadmm.errors import InputError

_FEWEST_DIGITS, _MOST_DIGITS = 16, 5000


class Arithmetic:
    """Doubles."""

    digits: int | None = None
    eps: float = float(np.finfo(np.float64).eps)

    def real(self, value: float | Fraction) -> float:
        return float(value)

    def array(self, values: Any) -> NDArray[Any]:
        return np.asarray(values, dtype=np.float64)

    def exp(self, values: NDArray[Any]) -> NDArray[Any]:
        return self.array(np.exp(values))

    def log1p(self, values: NDArray[Any]) -> NDArray[Any]:
        return self.array(np.log1p(values))

    def eigh(self, matrix: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
        """Eigenvalues in ascending order, and eigenvectors in columns."""
        return np.linalg.eigh(matrix)

    def svd(self, matrix: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any], NDArray[Any]]:
        """The thin decomposition U·diag(s)·Vᵀ, as (U, s, Vᵀ)."""
        return np.linalg.svd(matrix, full_matrices=False)


class Multiple(Arithmetic):
    """mpmath numbers of one context, which carries the precision: no global setting is changed."""

    def __init__(self, context: Any) -> None:
        self.context = context
        self.digits, self.eps = context.dps, +context.eps

    def real(self, value: Any) -> Any:
        if isinstance(value, Fraction):
            return self.context.mpf(value.numerator) / value.denominator
        return self.context.mpf(value.item() if isinstance(value, np.generic) else value)

    def _each(self, function: Any, values: Any) -> NDArray[Any]:
        return np.asarray(np.frompyfunc(function, 1, 1)(values), dtype=object)

    def array(self, values: Any) -> NDArray[Any]:
        # Converting an infinite bound raises the processor's "invalid" flag, and is correct.
        with np.errstate(invalid="ignore"):
            return self._each(self.real, np.asarray(values, dtype=object))

    def exp(self, values: NDArray[Any]) -> NDArray[Any]:
        return self._each(self.context.exp, values)

    def log1p(self, values: NDArray[Any]) -> NDArray[Any]:
        return self._each(self.context.log1p, values)

    def eigh(self, matrix: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
        values, vectors = self.context.eigsy(self.context.matrix(matrix.tolist()))
        return self.array(values.tolist())[:, 0], self.array(vectors.tolist())

    def svd(self, matrix: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any], NDArray[Any]]:
        parts = self.context.svd_r(self.context.matrix(matrix.tolist()), full_matrices=False)
        U, s, Vt = (self.array(part.tolist()) for part in parts)
        return U, s[:, 0], Vt


DOUBLE = Arithmetic()


def arithmetic(digits: int | None) -> Arithmetic:
    if digits is None:
        return DOUBLE
    if not isinstance(digits, Integral) or not _FEWEST_DIGITS <= digits <= _MOST_DIGITS:
        raise InputError(
            f"digits must be a whole number from {_FEWEST_DIGITS} to {_MOST_DIGITS}, not {digits}"
        )
    return with_digits(int(digits))


@cache
def with_digits(digits: int) -> Arithmetic:
    """Return the arithmetic of mpmath with this many digits, which may be any number."""
    import mpmath

    context = mpmath.MPContext()
    context.dps = digits
    return _of_context(context, context.prec)


@cache
def _of_context(context: Any, bits: int) -> Arithmetic:
    return Multiple(context)


def arithmetic_of(values: NDArray[Any]) -> Arithmetic:
    if values.dtype == object:
        for entry in values.flat:
            if hasattr(entry, "context"):
                return _of_context(entry.context, entry.context.prec)
    return DOUBLE
