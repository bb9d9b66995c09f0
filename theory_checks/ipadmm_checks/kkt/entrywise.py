"""Residuals entry by entry. In a norm, one large row or column can hide that another is unmet."""

from typing import Any

import numpy as np
from scipy import sparse

from ipadmm.linalg.arrays import Vector, norm
from ipadmm.linalg.precision import DOUBLE
from ipadmm.problem import Block, Problem


class Entrywise:
    """Each entry is held against its own terms, and `share` of what rounding elsewhere can reach.

    It needs explicit matrices.
    """

    def __init__(self, problem: Problem, share: float) -> None:
        self._problem, self._share = problem, share
        self._sizes: dict[Block, Any] = {
            block: abs(sparse.csr_array(block.matrix))  # type: ignore[arg-type]
            for block in (problem.x_block, problem.y_block)
            if block.size
        }

    def rows(self, r: Vector, x: Vector, y: Vector, reach: float) -> float:
        """`reach` is a size of Ax that the data suggest, for a solution that is zero."""
        terms = abs(self._problem.c)
        for (block, sizes), point in zip(self._sizes.items(), (x, y), strict=False):
            entries = abs(DOUBLE.array(point))
            length = max(norm(entries), reach / block.gain if block.gain else 0.0)
            terms = terms + sizes @ (entries + self._share * length)
        return _largest_ratio(r, terms)

    def columns(
        self,
        block: Block,
        x: Vector,
        z: Vector,
        u: Vector,
        error: Vector,
        scale: float,
        size: float,
    ) -> float:
        """`u` is the subgradient from a prox of step 1/`scale`; `size` is that of all the terms."""
        x, z, u = (abs(DOUBLE.array(vector)) for vector in (x, z, u))
        sizes, slope = self._sizes[block], abs(block.smooth.gradient(np.zeros(block.size)))
        noise = (u > 0) * float(scale) * x
        if block.gain:
            noise += sizes.sum(axis=0) * (float(size) / block.gain)
        if block.lipschitz:
            curved = np.sqrt(abs(block.majorant.diagonal()) / block.lipschitz)
            noise += curved * block.gradient_size(norm(x))
        # An entry with no slope that no constraint reads cannot make the problem unbounded.
        matters = (slope > 0) | (sizes.sum(axis=0) > 0)
        return _largest_ratio(
            error[matters], (u + slope + sizes.T @ z + self._share * noise)[matters]
        )


def _largest_ratio(errors: Vector, terms: Vector) -> float:
    errors = abs(DOUBLE.array(errors))
    wrong = errors != 0
    return float((errors[wrong] / np.maximum(terms, errors)[wrong]).max(initial=0))
