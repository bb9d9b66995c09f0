"""Newton's method in high precision, which tells how far a point is from a KKT point.

A small residual does not: along a nearly flat direction, or a tail that only approaches its
infimum, it is tiny far from any solution. Newton's step is not. It solves

    F(w, z) = ( w - prox(w - (∇s(w) + Kᵀz)/D),  Kw - c ) = 0

with a Jacobian by differences. Each step minimises ‖Jd + F‖² + μ²‖d‖², as Levenberg and
Marquardt's does, so many solutions, or rows that repeat, do no harm.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any, NamedTuple

import flint
import numpy as np

from ipadmm.functions.nonsmooth import Nonsmooth
from ipadmm.linalg.arrays import Vector, largest
from ipadmm.linalg.precision import Arithmetic, with_digits
from ipadmm.parameters.units import shared
from ipadmm.problem import Problem
from ipadmm.run.polish.newton import NUMERICAL_ERRORS
from ipadmm.run.polish.stacked import Stacked
from ipadmm.state import State
from ipadmm_checks.kkt.budget import Budget, BudgetSpentError
from ipadmm_checks.structure import has_closed_prox, parts, stored_entries

# The iteration has converged once F and the step are below 10⁻⁴⁰ of the point's size.
_CONVERGED_DIGITS = 40
# μ. Curvature below this, beside a unit diagonal, is taken for none.
_DAMPING = 1e-30
# The width of a difference, and so the Jacobian's error. That must be far below μ², or it would
# move the point along a direction that is truly flat.
_WIDTH = 2.0**-250
# Twice the digits of the width, as a difference needs.
_WORKING_DIGITS = 150
# From a rough start a regular solution takes about eight. A point that runs off takes any number.
_MOST_JACOBIANS = 14
# Only so many steps are taken in full. Later ones are damped, by bisection to about 10⁻²⁴.
_FULL_STEPS, _BISECTIONS = 8, 80
# A Jacobian serves again while each step is this much shorter than the last.
_CONTRACTION = 1e-6
# Measured work in the budget's unit: one operation of mpmath, and one of FLINT's in a matrix.
_OPERATION, _MATRIX_OPERATION = 3000, 60
_FLINT_LOCK = threading.Lock()


class Refinement(NamedTuple):
    """The last point of Newton's method, and whether the method has converged there."""

    state: State
    has_converged: bool
    is_isolated: bool = False
    """Whether the Jacobian has full rank, so that no direction is flat."""


def refine(
    problem: Problem, cost: float, start: State, digits: int, budget: Budget
) -> Refinement | None:
    """Return where Newton's method leads, or None if it could not take a step.

    The problem is in its own units, and `cost` is that of its objective. The point is wanted to
    `digits` digits.
    """
    wanted = max(digits, _CONVERGED_DIGITS)
    precise = with_digits(wanted + _WORKING_DIGITS - _CONVERGED_DIGITS)
    equations, last = _Equations(problem, cost, precise, budget), None
    point, tolerance = equations.flat(start), precise.real(10) ** -wanted
    # A user's function may work in doubles only.
    with suppress(BudgetSpentError, TypeError, *NUMERICAL_ERRORS):
        residual = equations.residual(point)
        for count in range(_MOST_JACOBIANS):
            (inverse, rank), before = equations.inverse_jacobian(point), np.inf
            while (length := largest(step := inverse(residual))) < _CONTRACTION * before:
                if count >= _FULL_STEPS and before == np.inf:
                    step = step * _damping(equations, inverse, point, step)
                point, before = point - step, length
                residual = equations.residual(point)
                last = Refinement(equations.state(point), False, rank == len(point))
                if length <= (least := tolerance * (1 + largest(point))):
                    # F may be out of reach, as when rows conflict in their last digit.
                    return last._replace(has_converged=largest(residual) <= least)
    return last


def _damping(equations: "_Equations", inverse: Any, point: Vector, step: Vector) -> Any:
    """Return how much of the step to take: all, or else just more than the Jacobian is good for.

    Full steps can jump to and fro across a kink. This one ends on it, however narrow it is.
    """

    def is_predicted(t: Any) -> bool:
        following = inverse(equations.residual(point - step * t))
        return bool(largest(following - step * (1 - t)) <= t / 2 * largest(step))

    low, high = 0 * step[0], 1 + 0 * step[0]
    for _ in range(0 if is_predicted(high) else _BISECTIONS):
        middle = (low + high) / 2
        low, high = (middle, high) if is_predicted(middle) else (low, middle)
    return high


class _Equations:
    """F, as a function of one vector that holds w and z/cost."""

    def __init__(self, problem: Problem, cost: float, precise: Arithmetic, budget: Budget) -> None:
        self._stacked, self._cost, self._precise = Stacked(problem), cost, precise
        self._budget, blocks = budget, self._stacked.blocks
        # Entries that a prox couples must have one step.
        self._steps = [precise.array(1 / shared(b, b.majorant.diagonal() + cost)) for b in blocks]
        self._product_work = 2 * _OPERATION * (stored_entries(problem) + 10 * sum(problem.sizes))

    def flat(self, state: State) -> Vector:
        return self._precise.array(np.concatenate([state.x, state.y, state.z / self._cost]))

    def state(self, point: Vector) -> State:
        n = self._stacked.n
        return self._stacked.state(point[:n], point[n:] * self._cost)

    def _arguments(self, point: Vector) -> list[tuple[Any, Vector, Vector, Any]]:
        """Return each block with its part of w, the argument of its prox, and its step."""
        z, pairs = self.state(point).z, self._stacked.split(point[: self._stacked.n])
        return [
            (block, w, w - (block.smooth.gradient(w) + block.adjoint @ z) * step, step)
            for (block, w), step in zip(pairs, self._steps, strict=True)
        ]

    def residual(self, point: Vector) -> Vector:
        """Return F."""
        proxes = sum(_prox_work(block.nonsmooth, block.size) for block in self._stacked.blocks)
        self._budget.spend(self._product_work + proxes)
        moves = [w - _prox(b.nonsmooth, v, step) for b, w, v, step in self._arguments(point)]
        r = self._stacked.apply(point[: self._stacked.n]) - self._stacked.problem.c
        return self._precise.array(np.concatenate([*moves, r]))

    def inverse_jacobian(self, point: Vector) -> Any:
        """Return the function that takes F to (JᵀJ + μ²I)⁻¹JᵀF, and the rank of J."""
        stacked, size = self._stacked, len(point)
        work: float = 4 * _MATRIX_OPERATION * size**3 + _OPERATION * size**2
        for block in stacked.blocks:
            work += block.size * self._product_work / 2
            for part, span in parts(block.nonsmooth, slice(0, block.size)):
                count = span.stop - span.start
                work += _prox_work(part, count) * (2 if part.separable else count + 1)
        self._budget.spend(work)
        n, K = stacked.n, stacked.matrix.toarray()
        inner, outer = np.zeros((size, size), object), np.eye(size, dtype=object)
        inner[n:, :n], first = -K, 0
        # J = E - outer·inner, where E is the identity on w, and outer holds the prox's Jacobian.
        for block, w, argument, step in self._arguments(point):
            span = slice(first, first := first + block.size)
            hessian = _differences(block.smooth.gradient, w)
            inner[span, span] = np.eye(block.size) - hessian * step[:, None]
            inner[span, n:] = K[:, span].T.astype(object) * (step[:, None] * -self._cost)
            outer[span, span] = _prox_jacobian(block.nonsmooth, argument, step)
        return _damped_inverse(np.repeat([1.0, 0.0], [n, stacked.m]), outer, inner, self._precise)


def _differences(function: Any, point: Vector) -> Vector:
    """Return the Jacobian of a function at a point, by forward differences."""
    value = function(point)
    columns = [(function(point + _WIDTH * unit) - value) / _WIDTH for unit in np.eye(len(point))]
    return np.array(columns, object).T


def _prox(function: Nonsmooth, point: Vector, steps: Vector) -> Vector:
    """Return the prox, with a step for each entry."""
    pairs = parts(function, slice(0, len(point)))
    return np.concatenate([p.prox(point[span], p.one_or_each(steps[span])) for p, span in pairs])


def _prox_jacobian(function: Nonsmooth, point: Vector, steps: Vector) -> Vector:
    """Return the Jacobian of a prox, with each part of a separable sum taken on its own."""
    jacobian = np.zeros((len(point), len(point)), object)
    for part, span in parts(function, slice(0, len(point))):
        prox, own = partial(_prox, part, steps=steps[span]), point[span]
        if part.separable:
            jacobian[span, span] = np.diag((prox(own + _WIDTH) - prox(own)) / _WIDTH)
        else:
            jacobian[span, span] = _differences(prox, own)
    return jacobian


def _prox_work(function: Any, size: int) -> float:
    """Return the work of one prox. One with no formula is taken to decompose a matrix."""
    return float(_OPERATION * (10 * size if has_closed_prox(function) else 100 * size**1.5))


def _damped_inverse(diagonal: Vector, outer: Vector, inner: Vector, precise: Arithmetic) -> Any:
    """Return the function that takes F to (JᵀJ + μ²I)⁻¹JᵀF, and the rank of J.

    J is diagonal - outer·inner. Singular values below μ do not count.
    """
    with _flint_precision():
        J = _to_flint(np.diag(diagonal)) - _to_flint(outer) * _to_flint(inner)
        normal = J.transpose() * J + _to_flint(np.eye(len(diagonal)) * _DAMPING**2)
        inverse = normal.solve(J.transpose(), algorithm="approx")
        rank = round(float((inverse * J).trace().mid()))

    def apply(residual: Vector) -> Vector:
        with _flint_precision():
            step = inverse * _to_flint(residual[:, None])
        return precise.array([entry.mid() for entry in step.entries()])

    return apply, rank


def _to_flint(matrix: Vector) -> flint.arb_mat:
    return flint.arb_mat(matrix.tolist())


@contextmanager
def _flint_precision() -> Iterator[None]:
    """Set FLINT's precision, which is a global variable, for one thread at a time."""
    with _FLINT_LOCK:
        before, flint.ctx.dps = flint.ctx.prec, _WORKING_DIGITS
        try:
            yield
        finally:
            flint.ctx.prec = before
