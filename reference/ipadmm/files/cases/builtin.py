"""The cases that ship with the package, by name."""

from collections.abc import Callable

import numpy as np

from ipadmm.files.cases.case import Case
from ipadmm.functions.losses import SquaredHinge
from ipadmm.functions.nonsmooth import L1, Box, Nonnegative
from ipadmm.functions.smooth import Quadratic
from ipadmm.method import Method
from ipadmm.problem import Problem
from ipadmm.state import State, initial_state

Parts = tuple[Problem, Method, State]


def _sparse_qp() -> Parts:
    """A small problem of the form in Section 6, with χ > 0, where Example 4.1's S is indefinite."""
    # Unlike Generator, RandomState promises the same numbers in every NumPy release.
    random = np.random.RandomState(0)
    m, n = 40, 60
    F = random.standard_normal((n // 5, n))
    H = random.standard_normal((m, n)) * (random.random_sample((m, n)) < 0.2)
    H /= np.linalg.norm(H, axis=1, keepdims=True)
    point = random.standard_normal(n)
    c = H @ point + np.maximum(random.standard_normal(m), 0)
    f = Quadratic(factor=F, b=F.T @ (F @ point)) + SquaredHinge(H, c - 1, weight=6)
    problem = Problem(A=H, B=1, c=c, p=L1(3), f=f, q=Nonnegative())
    return problem, Method(sigma=10, tau=1.5, S="example_4_1", T=0), initial_state(problem)


def _both_indefinite() -> Parts:
    """Scalars with S < 0 and T < 0. Part (b) holds for α in (0.625, 0.75], and not at α = 1."""
    problem = Problem(A=1, B=1, f=Quadratic(2), g=SquaredHinge(1, 1, weight=2))
    method = Method(sigma=1, tau=1, S=-1.125, T=-0.625)
    return problem, method, initial_state(problem, x=3, y=-2, z=1)


def _diverging() -> Parts:
    """min 0 subject to x = 0, with P = 0.6: part (a)'s matrix conditions hold, and it diverges."""
    problem = Problem(A=1)
    return problem, Method(sigma=1, tau=1, S=-0.4), initial_state(problem, x=1)


def _slow_subspaces() -> Parts:
    """A point common to two subspaces that meet at 40 angles, from 1 down to 10⁻³.

    The part at angle θ lasts about 1/θ² steps, so each decade of steps has its own to work off.
    """
    angles = np.geomspace(1, 1e-3, 40)
    A = np.eye(80, 40)
    B = -np.vstack([np.diag(np.cos(angles)), np.diag(np.sin(angles))])
    problem, start = Problem(A=A, B=B), angles**0.2
    return problem, Method(sigma=1, tau=1, S=0, T=0), initial_state(problem, start, start)


def _slow_quadratic() -> Parts:
    """Curvatures from 1 down to 10⁻⁶ and an upper bound, with Example 4.1's indefinite S."""
    curvatures = np.geomspace(1, 1e-6, 40)
    target = curvatures**0.1
    f = Quadratic(np.diag(curvatures), curvatures * target)
    problem = Problem(A=1, B=-1, f=f, q=Box(upper=0.75))
    return problem, Method(sigma=0.125, tau=1.25, S="example_4_1", T=0), initial_state(problem)


BUILT_IN: dict[str, Callable[[], Parts]] = {
    "sparse-qp": _sparse_qp,
    "both-indefinite": _both_indefinite,
    "diverging": _diverging,
    "slow-subspaces": _slow_subspaces,
    "slow-quadratic": _slow_quadratic,
}


def built_in_case(name: str) -> Case:
    return Case(name, *BUILT_IN[name]())
