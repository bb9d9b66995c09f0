"""Choose the solver that P and p allow, or refuse and say why."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ipadmm.errors import SubproblemError
from ipadmm.functions.nonsmooth import Nonsmooth, SeparableSum
from ipadmm.functions.smooth import Zero
from ipadmm.linalg.arrays import EPS, Explicit, Vector
from ipadmm.linalg.factorisation import factorise, low_rank_inverse, refined
from ipadmm.linalg.operators import SelfAdjoint
from ipadmm.linalg.precision import DOUBLE, Arithmetic
from ipadmm.linalg.spectrum import smallest
from ipadmm.linalg.splitting import components, restricted
from ipadmm.subproblems.direct import (
    LinearSubproblem,
    ProxSubproblem,
    SplitSubproblem,
    Subproblem,
    UserSubproblem,
)
from ipadmm.subproblems.inner import InnerSubproblem


class Names(NamedTuple):
    """The paper's letters for one block, for messages."""

    variable: str
    term: str
    operator: str


X = Names("x", "S", "P = Σ̂f + S + σAᵀA")
Y = Names("y", "T", "Q = Σ̂g + T + σBᵀB")


def subproblem(
    function: Nonsmooth,
    P: SelfAdjoint,
    names: Names,
    arithmetic: Arithmetic,
    factory: Callable[..., Any] | None = None,
) -> Subproblem:
    if P.n == 0:
        return ProxSubproblem(Zero(), 1.0)
    if factory is None and (direct := _direct(function, P, names, arithmetic)):
        return direct
    lowest = smallest(P).value
    if lowest < -(P.rounding + P.n * EPS * P.magnitude) or (P.is_diagonal and _negative(P)):
        raise SubproblemError(
            f"{names.term}: {names.operator} is not positive semidefinite: its smallest eigenvalue "
            f"is {lowest:.6g}, so the {names.variable}-subproblem is not convex. Add at least "
            f"{-lowest:.6g}*I to {names.term}"
        )
    if factory is not None:
        return UserSubproblem(factory, function, P)
    return InnerSubproblem(
        function, P, arithmetic, f"{names.term}: the {names.variable}-subproblem"
    )


def stiffness(function: Nonsmooth, P: SelfAdjoint) -> Vector | float:
    """Return how far the subgradient that a subproblem gives moves for a unit error in each entry.

    The stopping test multiplies it by the rounding of x.
    """
    if isinstance(function, Zero):
        return 0.0
    return P.diagonal() if P.is_diagonal else P.magnitude


def _diagonal_noise(P: SelfAdjoint) -> Any:
    return 4 * EPS * sum(abs(weight * term.diagonal(P.n)) for term, weight in P.rounded)


def _negative(P: SelfAdjoint) -> bool:
    """Each entry of a diagonal P is judged on its own scale."""
    return bool(np.any(P.diagonal() < -_diagonal_noise(P)))


def _direct(
    function: Nonsmooth, P: SelfAdjoint, names: Names, arithmetic: Arithmetic
) -> Subproblem | None:
    if not P.is_explicit:
        return None
    if P.is_diagonal or (arithmetic is DOUBLE and _cancels_to_diagonal(P)):
        if not np.all(P.diagonal() > _diagonal_noise(P)):
            return None
        diagonal = P.diagonal() if arithmetic is DOUBLE else P @ arithmetic.array(np.ones(P.n))
        if diagonal.max() - diagonal.min() <= 4 * arithmetic.eps * diagonal.max():
            return ProxSubproblem(function, diagonal.max())
        if function.separable:
            return ProxSubproblem(function, diagonal)
    if isinstance(function, SeparableSum) and _splits(P, function.sizes):
        parts = [
            subproblem(part, restricted(P, np.arange(P.n)[span]), names, arithmetic)
            for part, span in zip(function.parts, function.spans, strict=True)
        ]
        return SplitSubproblem(parts, function.spans)
    if isinstance(function, Zero):
        if solve := low_rank_inverse(P):
            return LinearSubproblem(refined(solve, P))
        if solve := factorise(P.assemble()):
            return LinearSubproblem(solve if arithmetic is DOUBLE else refined(solve, P))
    return None


def _cancels_to_diagonal(P: SelfAdjoint) -> bool:
    """A matrix S that was computed to cancel Σ̂f + σAᵀA leaves rounding errors off the diagonal."""
    probe = np.random.default_rng(0).standard_normal(P.n)
    diagonal = P.diagonal()
    tolerance = min(P.rounding, 4 * EPS * P.n**0.5 * P.magnitude, 1e-10 * float(diagonal.min()))
    if abs(P @ probe - diagonal * probe).max() > 2 * P.rounding * abs(probe).sum():
        return False
    matrix: Explicit = P.assemble()
    rest = float(abs(matrix - sparse.diags_array(matrix.diagonal())).sum(axis=1).max())
    return rest == 0 or rest <= tolerance


def _splits(P: SelfAdjoint, sizes: tuple[int, ...]) -> bool:
    owner = np.repeat(np.arange(len(sizes)), sizes)
    return all(np.ptp(owner[group]) == 0 for group in components(P)[1])
