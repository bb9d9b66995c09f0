"""Matrices and operators on a part of a vector, as ones on the whole vector."""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from ipadmm.linalg.arrays import as_matrix
from ipadmm.linalg.operators import SelfAdjoint, Term


def selection(span: slice, size: int) -> Any:
    """Return the sparse matrix E for which Ex = x[span], where x has `size` entries."""
    return sparse.eye_array(span.stop - span.start, size, k=span.start, format="csr")


def padded(matrix: Any, span: slice, size: int) -> Any:
    """Return the matrix that acts on x as `matrix` does on x[span]. No entry is rounded."""
    if isinstance(matrix, LinearOperator):
        return matrix @ aslinearoperator(selection(span, size))
    return _checked(sparse.csr_array(matrix) @ selection(span, size))


def block_diagonal(operators: Sequence[SelfAdjoint]) -> SelfAdjoint:
    """Return the operator that has these on its diagonal, with their exact coefficients."""
    if len(operators) == 1:
        return operators[0]
    ends = np.cumsum([0, *(operator.n for operator in operators)]).tolist()
    terms: dict[Term, Fraction] = {}
    for operator, start, stop in zip(operators, ends, ends[1:], strict=False):
        for term, weight in operator.terms.items():
            terms[_embedded(term, slice(start, stop), ends[-1])] = weight
    return SelfAdjoint(terms, ends[-1])


def _embedded(term: Term, span: slice, size: int) -> Term:
    E = selection(span, size)
    if term.matrix is None:
        return Term(term.name, _checked(E.T @ E))
    matrix = padded(term.matrix, span, size)
    if term.gram:
        unrounded = term.unrounded and (padded(term.unrounded[0], span, size), term.unrounded[1])
        return Term(term.name, matrix, gram=True, unrounded=unrounded)
    if isinstance(matrix, LinearOperator):
        return Term(term.name, aslinearoperator(E.T) @ matrix)
    return Term(term.name, _checked(E.T @ sparse.csr_array(matrix)))


def _checked(matrix: Any) -> Any:
    return as_matrix(matrix, "a block")
