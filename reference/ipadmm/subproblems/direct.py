"""Subproblems that one prox, one linear solve or the user's own solver settles."""

from collections.abc import Callable, Sequence
from typing import Any, Protocol

import numpy as np
from scipy.sparse.linalg import LinearOperator

from ipadmm.errors import InputError
from ipadmm.functions.nonsmooth import Nonsmooth
from ipadmm.linalg.arrays import Vector
from ipadmm.linalg.factorisation import Solve
from ipadmm.linalg.operators import SelfAdjoint
from ipadmm.linalg.precision import arithmetic_of


class Subproblem(Protocol):
    def __call__(self, centre: Vector, slope: Vector) -> tuple[Vector, Vector]:
        """The minimiser, and a subgradient of p at it."""


class ProxSubproblem:
    """P is diagonal, so the minimiser is one prox."""

    def __init__(self, function: Nonsmooth, diagonal: Vector | float) -> None:
        self.function = function
        self.step = 1 / diagonal

    def __call__(self, centre: Vector, slope: Vector) -> tuple[Vector, Vector]:
        point = centre - slope * self.step
        x = arithmetic_of(point).array(self.function.prox(point, self.step))
        return x, (point - x) / self.step


class LinearSubproblem:
    """p is zero, so the minimiser solves P(x - centre) = -slope, with P factorised once."""

    def __init__(self, solve: Solve) -> None:
        self.solve = solve

    def __call__(self, centre: Vector, slope: Vector) -> tuple[Vector, Vector]:
        return centre - self.solve(slope), 0 * centre


class SplitSubproblem:
    """P is block diagonal and p is a sum over the same blocks (Example 4.3)."""

    def __init__(self, parts: Sequence[Subproblem], spans: Sequence[slice]) -> None:
        self.parts = list(zip(parts, spans, strict=True))

    def __call__(self, centre: Vector, slope: Vector) -> tuple[Vector, Vector]:
        x, u = zip(*(part(centre[span], slope[span]) for part, span in self.parts), strict=True)
        return np.concatenate(x), np.concatenate(u)


class UserSubproblem:
    """One proximal gradient step follows the user's answer. It leaves a minimiser where it is, and
    gives a true subgradient, so that a wrong solver cannot make a run look converged.
    """

    def __init__(self, factory: Callable[..., Any], function: Nonsmooth, P: SelfAdjoint) -> None:
        self.P = P
        self.finish = ProxSubproblem(function, P.magnitude or 1.0)

        def apply(v: Vector) -> Vector:
            return P @ v.ravel()

        matrix_free = LinearOperator((P.n, P.n), apply, apply, dtype=np.float64)
        self.solve = factory(P.assemble() if P.is_explicit else matrix_free)

    def __call__(self, centre: Vector, slope: Vector) -> tuple[Vector, Vector]:
        x = arithmetic_of(centre).array(self.solve(slope - self.P @ centre, centre.copy()))
        if x.shape != centre.shape:
            raise InputError(
                f"the subproblem's solver returned shape {x.shape}, not {centre.shape}"
            )
        return self.finish(x, slope + self.P @ (x - centre))
