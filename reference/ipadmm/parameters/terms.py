"""The forms that a proximal term takes once it is resolved, written for S."""

from dataclasses import dataclass, field
from typing import Any

from ipadmm.linalg.arrays import as_matrix, as_number, as_symmetric, common_size
from ipadmm.linalg.brief import Brief
from ipadmm.linalg.operators import SelfAdjoint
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


# What a rule may return, besides a number or a matrix.
StructuredTerm = Linearized


def proximal_operator(term: Any, block: Block, sigma: float, name: str) -> SelfAdjoint:
    if not isinstance(term, Linearized):
        return _fitted(SelfAdjoint.of(term, name), block, name)
    M = term.rho * SelfAdjoint.identity()
    if term.factor is not None:
        M += _fitted(SelfAdjoint.gram(term.factor, "U"), block, f"{name}'s factor")
    if term.matrix is not None:
        M += _fitted(SelfAdjoint.of(term.matrix, "M"), block, f"{name}'s matrix")
    return M - block.majorant - sigma * block.gram


def _fitted(operator: SelfAdjoint, block: Block, name: str) -> SelfAdjoint:
    common_size(f"the size of {name}", {"the problem": block.size, name: operator.size})
    return operator.sized(block.size)
