"""Matrices and operators on a part of a vector, as ones on the whole vector."""

from collections.abc import Sequence
from fractions import Fraction
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from ipadmm.linalg.arrays import Vector, as_matrix, scaled_identity, to_dense
from ipadmm.linalg.operators import SelfAdjoint, Term

# A matrix stays dense if dense data fill this share of it. A stored entry of a sparse matrix costs
# a few times as much in a product with a vector, and far more in MᵀM.
_DENSE_SHARE = 0.2


def spans_of(sizes: Sequence[int]) -> list[slice]:
    """Return the slices that cut a vector into consecutive parts of these sizes."""
    return [slice(*ends) for ends in pairwise(accumulate(sizes, initial=0))]


def side_by_side(matrices: Sequence[Any]) -> Any:
    """Return [M₀ M₁ ...]: a LinearOperator if any of them is one, or else dense or sparse."""
    if any(isinstance(matrix, LinearOperator) for matrix in matrices):
        return _operators_side_by_side(matrices)
    entries = matrices[0].shape[0] * sum(matrix.shape[1] for matrix in matrices)
    if sum(M.size for M in matrices if isinstance(M, np.ndarray)) >= _DENSE_SHARE * entries:
        return _checked(np.hstack([to_dense(matrix) for matrix in matrices]))
    return _checked(sparse.hstack([sparse.csr_array(matrix) for matrix in matrices]))


def _operators_side_by_side(matrices: Sequence[Any]) -> "LinearOperator[Any]":
    spans = spans_of([matrix.shape[1] for matrix in matrices])
    adjoints = [matrix.T for matrix in matrices]

    def forward(x: Vector) -> Any:
        return sum(matrix @ x[span] for matrix, span in zip(matrices, spans, strict=True))

    def backward(z: Vector) -> Any:
        return np.concatenate([adjoint @ z for adjoint in adjoints])

    shape = matrices[0].shape[0], spans[-1].stop
    return LinearOperator(shape, forward, backward, dtype=np.float64)


def padded(matrix: Any, span: slice, size: int) -> Any:
    """Return the matrix that acts on x as `matrix` does on x[span]. No entry is rounded.

    A number stands for that multiple of the identity.
    """
    if isinstance(matrix, float):
        matrix = scaled_identity(matrix, span.stop - span.start)
    before, after = (sparse.csr_array((matrix.shape[0], n)) for n in (span.start, size - span.stop))
    return side_by_side([before, matrix, after])


def padded_symmetric(matrix: Any, span: slice, size: int) -> Any:
    """Return the symmetric matrix that is `matrix` on x[span], and zero elsewhere."""
    return padded(padded(matrix, span, size).T, span, size)


def embedded(operator: SelfAdjoint, span: slice, size: int) -> SelfAdjoint:
    """Return the operator that is `operator` on x[span] and zero elsewhere, exactly."""
    return SelfAdjoint({_embedded(t, span, size): w for t, w in operator.terms.items()}, size)


def block_diagonal(operators: Sequence[SelfAdjoint]) -> SelfAdjoint:
    """Return the operator that has these on its diagonal, with their exact coefficients."""
    if len(operators) == 1:
        return operators[0]
    spans = spans_of([operator.n for operator in operators])
    terms: dict[Term, Fraction] = {}
    for operator, span in zip(operators, spans, strict=True):
        terms |= embedded(operator, span, spans[-1].stop).terms
    return SelfAdjoint(terms, spans[-1].stop)


def _embedded(term: Term, span: slice, size: int) -> Term:
    if not term.gram:
        matrix = 1.0 if term.matrix is None else term.matrix
        return Term(term.name, padded_symmetric(matrix, span, size))
    unrounded = term.unrounded and (padded(term.unrounded[0], span, size), term.unrounded[1])
    return Term(term.name, padded(term.matrix, span, size), gram=True, unrounded=unrounded)


def _checked(matrix: Any) -> Any:
    return as_matrix(matrix, "a block")
