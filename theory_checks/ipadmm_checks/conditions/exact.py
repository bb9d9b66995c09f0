"""Definiteness in rational arithmetic. Doubles are rationals, so nothing is rounded."""

import math
from collections.abc import Callable, Iterable
from fractions import Fraction
from typing import Any

import numpy as np
from flint import ctx, fmpq, fmpq_mat, fmpq_poly
from scipy import sparse

from ipadmm.linalg.arrays import Vector, norm, to_dense
from ipadmm.linalg.gauss_seidel import GaussSeidel, GaussSeidelTerm, gauss_seidel_terms
from ipadmm.linalg.operators import SelfAdjoint, Term
from ipadmm_checks.conditions.sign import Sign

# The characteristic polynomial's cost grows like n⁴.
SIZE_LIMIT = 256
_ENTRY_LIMIT = 2_000_000
# The entries of U·D⁻¹·Uᵀ have about n times as many digits as those of the data.
_GAUSS_SEIDEL_LIMIT = 24


def is_affordable(operator: SelfAdjoint) -> bool:
    for term in gauss_seidel_terms(operator):
        if operator.n > _GAUSS_SEIDEL_LIMIT or not is_affordable(term.matrix.M):
            return False
    if not operator.is_explicit:
        return False
    rows = sum(term.matrix.shape[0] for term in operator.terms if term.matrix is not None)
    return operator.n <= SIZE_LIMIT and rows * operator.n <= _ENTRY_LIMIT


def exact_diagonal(operator: SelfAdjoint, indices: Iterable[int]) -> list[Fraction]:
    wanted = list(indices)
    totals = [Fraction(0)] * len(wanted)
    for term, weight in operator.terms.items():
        matrix: Any = term.matrix
        if matrix is None:
            entries = [Fraction(1)] * len(wanted)
        elif term.gram:
            matrix, d = term.unrounded or (matrix, np.ones(matrix.shape[0]))
            columns = sparse.csc_array(matrix[:, wanted])
            pieces = np.split(np.c_[columns.data, d[columns.indices]], columns.indptr[1:-1])
            entries = [
                sum((Fraction(v) ** 2 * Fraction(w) for v, w in piece), Fraction(0))
                for piece in pieces
            ]
        else:
            entries = [Fraction(v) for v in matrix.diagonal()[wanted]]
        totals = [total + weight * entry for total, entry in zip(totals, entries, strict=False)]
    return totals


def exact_sign(operator: SelfAdjoint) -> Sign:
    """A symmetric matrix has real eigenvalues, so Descartes' rule of signs counts them exactly."""
    matrix = rational_operator(operator)
    polynomial = matrix.charpoly()
    n = operator.n
    signed = [(-1) ** (n - i) * c for i, c in enumerate(polynomial.coeffs())]
    if min(signed) >= 0 and signed[0] == 0:
        nullity = next(i for i, c in enumerate(signed) if c != 0)
        return Sign(0, 0, "exact", 0.0, nullity=nullity)
    if min(signed) > 0:
        value, _ = _bracket(lambda t: _all_roots_above(polynomial, t))
        return Sign(1, 1, "exact", float(value), nullity=0)
    _, depth = _bracket(lambda t: not _all_roots_above(polynomial, -t))
    return Sign(-1, -1, "exact", -float(depth), _direction(matrix, -depth))


def kernel_vector(operator: SelfAdjoint) -> Vector | None:
    """Coprime integers over a power of two: they are doubles, unless they need over 53 bits."""
    integers: Any = rational_operator(operator).numer_denom()[0]
    basis, nullity = integers.nullspace()
    if not nullity:
        return None
    entries = [int(basis[i, 0]) for i in range(operator.n)]
    common = math.gcd(*entries)
    divisor = common << ((max(map(abs, entries)) // common).bit_length() - 1)
    return np.array([entry / divisor for entry in entries])


def rational(value: float | Fraction) -> fmpq:
    return fmpq(*value.as_integer_ratio())


def _identity(n: int) -> fmpq_mat:
    return fmpq_mat(np.eye(n, dtype=int).tolist())


def rational_matrix(matrix: Any) -> fmpq_mat:
    rows, columns = matrix.shape
    return fmpq_mat(rows, columns, [rational(v) for v in to_dense(matrix).flat])


def largest_modulus(polynomial: fmpq_poly) -> float:
    """From enclosures of the roots that are tight enough to round correctly, 1 included."""
    with ctx.workprec(200):
        roots: Any = polynomial.complex_roots() if polynomial.degree() > 0 else []
        return max((float(abs(root).mid()) for root, _ in roots), default=0.0)


def _rational_gauss_seidel(S: GaussSeidel) -> fmpq_mat:
    """Return the sum of U_j·D_j⁻¹·U_jᵀ over the block columns U_j of U."""
    n = S.M.n
    M, total = np.array(rational_operator(S.M).tolist(), dtype=object), fmpq_mat(n, n)
    for span in S.spans[1:]:
        columns = M[:, span].copy()
        columns[span.start :] = 0
        U, D = fmpq_mat(columns.tolist()), fmpq_mat(M[span, span].tolist())
        total += U * D.solve(U.transpose())
    return total


def _rational_term(term: Term, size: int) -> fmpq_mat:
    if isinstance(term, GaussSeidelTerm):
        return _rational_gauss_seidel(term.matrix)
    if term.unrounded:
        N, d = rational_matrix(term.unrounded[0]), term.unrounded[1]
        rows = [
            [v * rational(Fraction(w)) for v in row] for row, w in zip(N.tolist(), d, strict=True)
        ]
        return N.transpose() * fmpq_mat(rows)
    matrix = _identity(size) if term.matrix is None else rational_matrix(term.matrix)
    return matrix.transpose() * matrix if term.gram else matrix


def rational_operator(operator: SelfAdjoint) -> fmpq_mat:
    total = fmpq_mat(operator.n, operator.n)
    for term, weight in operator.terms.items():
        total += _rational_term(term, operator.n) * rational(weight)
    return total


def _all_roots_above(polynomial: fmpq_poly, t: Fraction) -> bool:
    coefficients = polynomial(fmpq_poly([rational(t), 1])).coeffs()
    return all((-1) ** i * c > 0 for i, c in enumerate(reversed(coefficients)))


def _bracket(below: Callable[[Fraction], bool]) -> tuple[Fraction, Fraction]:
    """Enclose the positive number at which `below` turns false, to six digits."""
    two = Fraction(2)
    low, high = -1, 1
    while not below(two**low):
        low, high = 2 * low, low
    while below(two**high):
        low, high = high, 2 * abs(high)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if below(two**middle) else (low, middle)
    left, right = two**low, two**high
    for _ in range(22):
        centre = (left + right) / 2
        left, right = (centre, right) if below(centre) else (left, centre)
    return left, right


def _direction(matrix: fmpq_mat, shift: Fraction) -> Vector:
    """One exact step of inverse iteration, from just below the smallest eigenvalue."""
    n = matrix.nrows()
    start = fmpq_mat(n, 1, np.random.default_rng(0).integers(1, 2**20, n).tolist())
    entries = (matrix - _identity(n) * rational(shift)).solve(start).entries()
    largest = max(abs(entry) for entry in entries)
    ratios = (entry / largest for entry in entries)
    vector = np.array([int(ratio.p) / int(ratio.q) for ratio in ratios])
    vector /= norm(vector)
    return vector
