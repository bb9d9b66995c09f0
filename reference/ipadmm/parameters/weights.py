"""Weights for the constraints. They are powers of two, so weighting the data rounds nothing."""

from typing import Any

import numpy as np
from scipy import sparse

from ipadmm.functions.nonsmooth import Box
from ipadmm.linalg.arrays import Vector
from ipadmm.problem import Problem

# A row at level L has 2^L times its equilibrated weight.
HIGHEST_LEVEL = 4


def nearest_power_of_two(values: Vector) -> Vector:
    return np.asarray(np.ldexp(1.0, np.round(np.log2(values)).astype(int)))


def ruiz(matrix: Any) -> tuple[Vector, Vector]:
    """Factors for the rows and columns that bring each one's largest entry near 1."""
    entries = abs(sparse.csr_array(matrix))
    rows, columns = np.ones(entries.shape[0]), np.ones(entries.shape[1])
    for _ in range(10):
        scaled = sparse.diags_array(rows) @ entries @ sparse.diags_array(columns)
        for factors, axis in (rows, 1), (columns, 0):
            largest = scaled.max(axis=axis).toarray()
            factors /= np.sqrt(np.where(largest > 0, largest, 1.0))
    return rows, columns


def has_slacks(problem: Problem) -> bool:
    """Whether each constraint has an entry of y to itself, in a box, as in a QP."""
    block, m = problem.y_block, len(problem.c)
    if not (isinstance(problem.q, Box) and block.size == m and block.gram.is_diagonal):
        return False
    return bool(np.all(problem.B.diagonal()))  # type: ignore[union-attr]


def fixed_levels(problem: Problem) -> Vector:
    """+4 for an equality, -4 for a row with no bound, and 0 for the rest."""
    if not (isinstance(problem.q, Box) and has_slacks(problem)):
        return np.zeros(len(problem.c), dtype=int)
    lower, upper = (np.broadcast_to(b, len(problem.c)) for b in (problem.q.lower, problem.q.upper))
    free = np.isinf(lower) & np.isinf(upper)
    return np.asarray(HIGHEST_LEVEL * ((lower == upper).astype(int) - free))


def default_weights(problem: Problem) -> Vector:
    blocks = [problem.x_block] if has_slacks(problem) else [problem.x_block, problem.y_block]
    if not all(block.gram.is_explicit for block in blocks):
        return np.ones(len(problem.c))
    matrices: list[Any] = [block.matrix for block in blocks]
    rows, _ = ruiz(sparse.hstack([sparse.csr_array(matrix) for matrix in matrices]))
    weights: Vector = nearest_power_of_two(rows) * 2.0 ** fixed_levels(problem)
    return weights
