"""The forms that a proximal term takes once it is resolved, written for S."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

import numpy as np

from ipadmm.errors import InputError, within
from ipadmm.linalg.arrays import (
    Matrix,
    Vector,
    as_counts,
    as_matrix,
    as_number,
    as_symmetric,
    common_size,
    norm,
)
from ipadmm.linalg.brief import Brief
from ipadmm.linalg.gauss_seidel import GaussSeidel, GaussSeidelTerm
from ipadmm.linalg.operators import SelfAdjoint
from ipadmm.parameters.first_part import on_first_part
from ipadmm.problem import Block


@dataclass(frozen=True, eq=False, repr=False)
class Linearized(Brief):
    """S = M - Σ̂f - σAᵀA, which makes P = M = ρI + factorᵀ·factor + matrix.

    With `rho` alone, the subproblem is a single prox.
    """

    rho: float
    factor: Any = field(default=None, kw_only=True)
    matrix: Any = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        object.__setattr__(self, "rho", as_number(self.rho, "rho"))
        if self.factor is not None:
            object.__setattr__(self, "factor", as_matrix(self.factor, "factor"))
        if self.matrix is not None:
            object.__setattr__(self, "matrix", as_symmetric(self.matrix, "matrix"))


@dataclass(frozen=True, repr=False)
class SymmetricGaussSeidel(Brief):
    """S = U·D⁻¹·Uᵀ, where Σ̂f + σAᵀA = Uᵀ + D + U over consecutive parts of x with these `sizes`.

    The subproblem is one backward and one forward sweep over the parts.
    """

    sizes: tuple[int, ...]

    def __post_init__(self) -> None:
        object.__setattr__(self, "sizes", as_counts(self.sizes, "sizes"))
        if len(self.sizes) < 2:
            raise InputError(
                "sgs sweeps over two or more parts of a variable, but there is one. State the "
                "parts with Problem.of_blocks and no recurrence, which would take each by itself, "
                'or give their sizes, as in Rule("sgs", sizes=[3, 2])'
            )

    def remembered_move(self, matrix: Matrix, move: Vector) -> float:
        """Return Σ_j ‖A_j·Δx_j‖² over all parts but the last, whose old value a sweep forgets.

        It stands for ‖Δx‖²_S/σ where σ is tuned, and needs no factorisation.
        """
        part_of = np.repeat(np.arange(len(self.sizes)), self.sizes)
        images = (matrix @ (move * (part_of == j)) for j in range(len(self.sizes) - 1))
        return sum(float(norm(image)) ** 2 for image in images)


# What a rule may return, besides a number or a matrix.
StructuredTerm = Linearized | SymmetricGaussSeidel


def check_sizes(sizes: Sequence[int], block: Block) -> None:
    """Raise InputError unless parts of these sizes make up the block's variable."""
    if sum(sizes) != block.size:
        raise InputError(f"sizes add up to {sum(sizes)}, but the variable has {block.size} entries")


def proximal_operator(term: Any, block: Block, sigma: float, name: str) -> SelfAdjoint:
    """Return the operator that a resolved term stands for. `name` is "S" or "T"."""
    if isinstance(term, SymmetricGaussSeidel):
        with within(name):
            return _gauss_seidel_operator(term.sizes, block, sigma)
    if not isinstance(term, Linearized):
        return _fitted(SelfAdjoint.of(term, name), block, name)
    M = term.rho * SelfAdjoint.identity()
    if term.factor is not None:
        M += _fitted(SelfAdjoint.gram(term.factor, "U"), block, f"{name}'s factor")
    if term.matrix is not None:
        M += _fitted(SelfAdjoint.of(term.matrix, "M"), block, f"{name}'s matrix")
    return M - block.majorant - sigma * block.gram


def _gauss_seidel_operator(sizes: Sequence[int], block: Block, sigma: float) -> SelfAdjoint:
    check_sizes(sizes, block)
    # With a non-smooth term on a later part, S would still exist, but no sweep would solve for x.
    on_first_part(block.nonsmooth, sizes)
    S = GaussSeidel(block.majorant + sigma * block.gram, sizes)
    return SelfAdjoint({GaussSeidelTerm("UD⁻¹Uᵀ", S): Fraction(1)}, block.size)


def _fitted(operator: SelfAdjoint, block: Block, name: str) -> SelfAdjoint:
    common_size(f"the size of {name}", {"the problem": block.size, name: operator.size})
    return operator.sized(block.size)
