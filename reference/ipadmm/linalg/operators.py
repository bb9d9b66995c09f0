"""Self-adjoint operators, kept as sums of named terms with exact coefficients.

S = ρI - Σ̂f - σAᵀA stays a combination of three terms. Adding Σ̂f + σAᵀA to it leaves exactly ρI,
and no n x n matrix is formed unless someone asks for one.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from ipadmm.linalg.arrays import (
    EPS,
    Explicit,
    Matrix,
    Vector,
    as_symmetric,
    common_size,
    dot,
    scaled_identity,
    to_dense,
    with_factors,
)
from ipadmm.linalg.lanczos import lanczos
from ipadmm.linalg.precision import DOUBLE, Arithmetic, arithmetic_of
from ipadmm.linalg.sparse_matrix import column_sums, is_sparse, largest_row_sum, nonzeros_per_row

Coefficient: TypeAlias = int | float | Fraction

_UNDERFLOW = float(np.finfo(np.float64).smallest_normal)


@dataclass(frozen=True, eq=False)
class Term:
    """The identity (no matrix), a symmetric matrix M, or, with `gram`, the product MᵀM.

    With `unrounded` = (N, d), the term is Nᵀ·diag(d)·N, and M is diag(√d)·N as doubles hold it.
    """

    name: str
    matrix: "Matrix | None" = None
    gram: bool = False
    unrounded: "tuple[Any, Vector] | None" = None

    @cached_property
    def transpose(self) -> Any:
        assert self.matrix is not None
        return self.matrix.T

    def __matmul__(self, v: Vector) -> Vector:
        if self.matrix is None:
            return v
        if self.unrounded:
            N, d = self.unrounded
            return np.asarray(N.T @ (d * (N @ v)))
        image: Vector = self.matrix @ v
        return self.transpose @ image if self.gram else image

    def form(self, v: Vector) -> float:
        """⟨v, term·v⟩."""
        image = v if self.matrix is None else self.matrix @ v
        return dot(image if self.gram else v, image)

    @cached_property
    def magnitude(self) -> float:
        """A bound on the norm with all entries made positive, which is what rounding errors see.

        For a matrix-free term it is an estimate of the norm.
        """
        if self.matrix is None:
            return 1.0
        if 0 in self.matrix.shape:
            return 0.0
        if isinstance(self.matrix, LinearOperator):
            size = self.matrix.shape[1]
            ends = (lanczos(self.__matmul__, size, largest=end) for end in (False, True))
            return max(abs(pair.value) + pair.residual for pair in ends)
        rows = largest_row_sum(self.matrix)
        return float(column_sums(self.matrix, 1).max()) * rows if self.gram else rows

    @property
    def is_explicit(self) -> bool:
        """Whether its entries can be written out."""
        return not isinstance(self.matrix, LinearOperator)

    @property
    def condition(self) -> float:
        """The factor by which solves inside a product magnify its rounding, if it has any."""
        return 1.0

    @cached_property
    def is_diagonal(self) -> bool:
        """Whether the pattern of non-zeros alone makes the term diagonal."""
        if self.matrix is None or 0 in self.matrix.shape:
            return True
        if isinstance(self.matrix, LinearOperator):
            return False
        per_row = nonzeros_per_row(self.matrix)
        allowed = 1 if self.gram else self.matrix.diagonal() != 0
        return bool(np.all(per_row <= allowed))

    def diagonal(self, size: int) -> Vector:
        return np.ones(size) if self.matrix is None else self._diagonal

    @cached_property
    def _diagonal(self) -> Vector:
        assert self.matrix is not None
        assert not isinstance(self.matrix, LinearOperator)
        entries = column_sums(self.matrix, 2) if self.gram else self.matrix.diagonal()
        return np.asarray(entries)

    def assemble(self, size: int) -> Explicit:
        if self.matrix is None:
            return sparse.csr_array(sparse.eye_array(size))
        assert not isinstance(self.matrix, LinearOperator)
        product: Explicit = self.transpose @ self.matrix if self.gram else self.matrix
        return product

    def rescaled(self, units: Vector) -> "Term":
        """Return U·term·U, where U = diag(units)."""
        gram = self.gram or self.matrix is None
        matrix = scaled_identity(1.0, len(units)) if self.matrix is None else self.matrix
        return Term(self.name, with_factors(matrix, None if gram else units, units), gram)


IDENTITY = Term("I")


class SelfAdjoint:
    """A sum of terms with rational coefficients. A `size` of None is a multiple of any identity."""

    # Makes `numpy_scalar * operator` defer to __rmul__.
    __array_ufunc__ = None

    def __init__(self, terms: Mapping[Term, Fraction], size: int | None) -> None:
        self.terms = {term: weight for term, weight in terms.items() if weight}
        self.size = size

    @classmethod
    def identity(cls, size: int | None = None) -> "SelfAdjoint":
        return cls({IDENTITY: Fraction(1)}, size)

    @classmethod
    def of(cls, value: Any, name: str) -> "SelfAdjoint":
        """From a symmetric matrix, or from a number that stands for a multiple of the identity."""
        if isinstance(value, SelfAdjoint):
            return value
        return cls.symmetric(as_symmetric(value, name), name)

    @classmethod
    def symmetric(cls, matrix: "Matrix | float", name: str) -> "SelfAdjoint":
        """From what `as_symmetric` returned, which is not copied again."""
        if isinstance(matrix, float):
            return matrix * cls.identity()
        return cls._from_term(Term(name, matrix))

    @classmethod
    def gram(cls, factor: "Matrix | float", name: str) -> "SelfAdjoint":
        """MᵀM, which is semidefinite by construction."""
        if isinstance(factor, float):
            return Fraction(factor) ** 2 * cls.identity()
        return cls._from_term(Term(f"{name}ᵀ{name}", factor, gram=True))

    @classmethod
    def _from_term(cls, term: Term) -> "SelfAdjoint":
        """Zero and multiples of the identity lose their matrix, so that they cancel exactly."""
        matrix = term.matrix
        assert matrix is not None
        rows, size = matrix.shape
        if size == 0:
            return cls({}, 0)
        if not isinstance(matrix, LinearOperator):
            count, diagonal = nonzeros_per_row(matrix).sum(), matrix.diagonal()
            if count == 0:
                return cls({}, size)
            if count == rows == size and diagonal[0] and np.all(diagonal == diagonal[0]):
                return Fraction(diagonal[0]) ** (2 if term.gram else 1) * cls.identity(size)
        return cls({term: Fraction(1)}, size)

    @classmethod
    def rescaled(cls, operators: Sequence["SelfAdjoint"], units: Vector) -> list["SelfAdjoint"]:
        """UMU for each M, where U = diag(units). A term that they share stays shared."""
        if np.all(units == 1):
            return list(operators)
        images = {term: term.rescaled(units) for term in {t for M in operators for t in M.terms}}
        return [cls({images[t]: w for t, w in M.terms.items()}, len(units)) for M in operators]

    def sized(self, size: int) -> "SelfAdjoint":
        return self + SelfAdjoint({}, size)

    @property
    def n(self) -> int:
        assert self.size is not None
        return self.size

    def __add__(self, other: "SelfAdjoint") -> "SelfAdjoint":
        size = common_size("the size", {"one operator": self.size, "another": other.size})
        terms = dict(self.terms)
        for term, weight in other.terms.items():
            terms[term] = terms.get(term, 0) + weight
        return SelfAdjoint(terms, size)

    def __mul__(self, factor: Coefficient) -> "SelfAdjoint":
        exact = Fraction(factor)
        return SelfAdjoint({term: exact * w for term, w in self.terms.items()}, self.size)

    __rmul__ = __mul__

    def __truediv__(self, divisor: Coefficient) -> "SelfAdjoint":
        return self * (1 / Fraction(divisor))

    def __neg__(self) -> "SelfAdjoint":
        return self * -1

    def __sub__(self, other: "SelfAdjoint") -> "SelfAdjoint":
        return self + -other

    def __repr__(self) -> str:
        text = " + ".join(f"{weight:.6g}·{term.name}" for term, weight in self.rounded)
        return text.replace("+ -", "- ") or "0"

    @cached_property
    def rounded(self) -> list[tuple[Term, float]]:
        """The terms with their coefficients as doubles."""
        return [(term, float(weight)) for term, weight in self.terms.items()]

    def weights(self, arithmetic: Arithmetic) -> list[tuple[Term, float]]:
        """The terms with their coefficients in the given arithmetic."""
        if arithmetic is DOUBLE:
            return self.rounded
        return [(term, arithmetic.real(weight)) for term, weight in self.terms.items()]

    def __matmul__(self, v: Vector) -> Vector:
        return sum(((term @ v) * weight for term, weight in self.weights(arithmetic_of(v))), 0 * v)

    def form(self, v: Vector) -> float:
        """‖v‖² in this operator, in the paper's sense: ⟨v, Mv⟩, which may be negative."""
        return sum(weight * term.form(v) for term, weight in self.weights(arithmetic_of(v)))

    @cached_property
    def magnitude(self) -> float:
        """A bound on the norm that ignores any cancellation between terms."""
        return sum(abs(weight) * term.magnitude for term, weight in self.rounded)

    @property
    def is_explicit(self) -> bool:
        return all(term.is_explicit for term in self.terms)

    @property
    def is_diagonal(self) -> bool:
        return all(term.is_diagonal for term in self.terms)

    def diagonal(self) -> Vector:
        return sum((w * term.diagonal(self.n) for term, w in self.rounded), np.zeros(self.n))

    def assemble(self) -> Explicit:
        """The matrix itself, sparse if every term is."""
        if not all(term.matrix is None or is_sparse(term.matrix) for term in self.terms):
            return self.dense()
        total: Any = sparse.csr_array((self.n, self.n))
        for term, weight in self.rounded:
            total = total + weight * term.assemble(self.n)
        return sparse.csr_array(total)

    def dense(self) -> Vector:
        total = np.zeros((self.n, self.n))
        for term, weight in self.rounded:
            total += weight * (
                np.eye(self.n) if term is IDENTITY else to_dense(term.assemble(self.n))
            )
        return total

    @cached_property
    def rounding(self) -> float:
        """A bound on the 2-norm of the error of `assemble`, for explicit terms.

        Each entry is a sum of k products, so its error is at most γ_k times the sum of their
        absolute values, in any order of summation. EPS is twice the unit roundoff, which covers
        γ_k's denominator and the rounding in this bound. The last part is for underflow.
        """
        rows = [
            term.matrix.shape[0] for term in self.terms if term.gram and term.matrix is not None
        ]
        k = max(rows, default=0) + len(self.terms) + 2
        k += 4 * any(term.unrounded for term in self.terms)
        tiny = sum(1 + abs(weight) + term.magnitude for term, weight in self.rounded) * _UNDERFLOW
        return k * (EPS * self.magnitude + self.n * tiny)
