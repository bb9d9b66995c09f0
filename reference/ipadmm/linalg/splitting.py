"""Split an operator into the diagonal blocks that its pattern of non-zeros allows."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ipadmm.linalg.operators import SelfAdjoint, Term

Indices = NDArray[np.intp]


def components(operator: SelfAdjoint) -> tuple[Indices, list[Indices]]:
    """The indices that are coupled to no other, and the larger groups."""
    n = operator.n
    coupling = [term for term in operator.terms if not term.is_diagonal]
    if not coupling:
        return np.arange(n), []
    # If the first rows of a large matrix already join everything, the rest need not be read.
    labels = _labels(coupling, n, entries=2**21)
    if labels.any():
        labels = _labels(coupling, n, entries=None)
    alone = np.bincount(labels)[labels] == 1
    rest = np.flatnonzero(~alone)
    rest = rest[np.argsort(labels[rest], kind="stable")]
    groups = np.split(rest, np.flatnonzero(np.diff(labels[rest])) + 1) if len(rest) else []
    return np.flatnonzero(alone), groups


def is_block_diagonal(operator: SelfAdjoint, sizes: Sequence[int]) -> bool:
    """Return whether its pattern of non-zeros joins no two of these consecutive parts."""
    owner = np.repeat(np.arange(len(sizes)), sizes)
    return all(np.ptp(owner[group]) == 0 for group in components(operator)[1])


def _labels(terms: list[Term], n: int, entries: int | None) -> Indices:
    """A row of M ties its columns together in MᵀM. Rows become nodes, so MᵀM is never formed."""
    ends, nodes = [], n
    for term in terms:
        matrix: Any = term.matrix
        if entries and matrix.size > entries:
            matrix = matrix[: 1 + matrix.shape[0] * entries // matrix.size]
        rows, columns = matrix.nonzero()
        ends.append((rows.astype(np.intp) + (nodes if term.gram else 0), columns))
        nodes += matrix.shape[0] if term.gram else 0
    rows, columns = (np.concatenate(part) for part in zip(*ends, strict=True))
    graph = sparse.coo_array((np.ones(len(rows), bool), (rows, columns)), shape=(nodes, nodes))
    return connected_components(graph, directed=False)[1][:n].astype(np.intp)


def restricted(operator: SelfAdjoint, indices: Indices) -> SelfAdjoint:
    if len(indices) == operator.n:
        return operator
    terms = {}
    for term, weight in operator.terms.items():
        matrix: Any = term.matrix
        if matrix is None:
            terms[term] = weight
            continue
        part = matrix[:, indices] if term.gram else matrix[indices][:, indices]
        unrounded = term.unrounded
        if term.gram:
            rows = np.flatnonzero((part != 0).sum(axis=1))
            part = part[rows]
            unrounded = unrounded and (unrounded[0][:, indices][rows], unrounded[1][rows])
        terms[Term(term.name, part, term.gram, unrounded)] = weight
    return SelfAdjoint(terms, len(indices))
