"""The relative KKT residual and duality gap of a point. docs/method.md has the same formulas.

This is the one measure of a residual: the stopping test, the checker's KKT point and the audit of
a single point all use it. It depends on the point and on the problem's units, and on no history.
"""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ipadmm.linalg.arrays import Vector, dot, largest, norm, total, typical_size
from ipadmm.parameters.units import Units
from ipadmm.problem import Problem
from ipadmm.state import State

# δ. Where all terms vanish at the solution, a residual is held against this share of its unit. It
# is well below 1 because a unit is only a guess from the data, and may be too large.
LEAST_SCALE = 1e-3
# In the scale that all entries share, no term counts for more than this many times the norm of a
# vector of typical terms. So one huge row cannot hide that another is unmet.
OUTLIER = 4


class Residual(NamedTuple):
    """One of r, e_x and e_y, with the vectors that it is the sum of, and its relative size."""

    vector: Vector
    terms: tuple[Vector, ...]
    relative: float
    divisors: Vector
    """What each entry is divided by, in the units that the problem was given in."""

    @property
    def scale(self) -> float:
        """The norm of the largest term, in the units that the problem was given in."""
        return max(map(norm, self.terms))


def shared_scale(terms: Vector, units: Vector, reach: float, extra: float = 0.0) -> Vector:
    """Return φ, which is added to each entry's own term. `terms` and φ are in `units`.

    Its main part is the norm of the terms, without outliers and plus `extra`. That part never
    exceeds their norm in the units that the problem was given in, so a residual that passes is
    small in those units too. `reach` is the size of related quantities, for where all these terms
    cancel, as in Ax = 0.
    """
    cap = max(1.0, OUTLIER * len(terms) ** 0.5 * typical_size(terms))
    equilibrated, as_given = norm(np.minimum(terms, cap)) + extra, norm(terms * units) / units
    return np.asarray(LEAST_SCALE + min(reach, 1.0) + np.minimum(equilibrated, as_given))


class Residuals:
    """r = Ax + By - c, e_x = u + ∇f(x) + Aᵀz and e_y = v + ∇g(y) + Bᵀz at one point.

    The point carries u ∈ ∂p(x) and v ∈ ∂q(y), so all three vanish at a KKT point and nowhere else.
    Each is worked out only when it is asked for. `products` has A, B, grad_f and grad_g, as a
    `Scheme` does, which remembers what a step has just computed. `subgradient_errors` returns how
    far rounding may have put each entry of u and of v from a true subgradient.
    """

    def __init__(
        self, problem: Problem, units: Units, state: State, products: Any, subgradient_errors: Any
    ) -> None:
        self._problem, self._units, self._state = problem, units, state
        self._products, self._subgradient_errors = products, subgradient_errors

    @cached_property
    @np.errstate(over="ignore", invalid="ignore")
    def primal(self) -> Residual:
        """The norm of r, with each row over its own largest term plus a scale that all share."""
        state, units, c = self._state, self._units, self._problem.c
        Ax, By = self._products.A @ state.x, self._products.B @ state.y
        r, terms = Ax + By - c, _largest_of(Ax, By, c) / units.rows
        reach = max(largest(state.x / units.x), largest(state.y / units.y))
        divisors = (terms + shared_scale(terms, units.rows, reach)) * units.rows
        return Residual(r, (Ax, By, c), norm(r / divisors), divisors)

    @cached_property
    @np.errstate(over="ignore", invalid="ignore")
    def dual(self) -> tuple[Residual, Residual]:
        """The same for e_x and for e_y."""
        state, units, problem = self._state, self._units, self._problem
        assert state.u is not None
        assert state.v is not None
        parts = [
            (u, gradient, block.adjoint @ state.z, block.initial_gradient)
            for block, u, gradient in (
                (problem.x_block, state.u, self._products.grad_f(state.x)),
                (problem.y_block, state.v, self._products.grad_g(state.y)),
            )
        ]
        factors = units.x / units.cost, units.y / units.cost
        terms = [_largest_of(*part) * factor for part, factor in zip(parts, factors, strict=True)]
        reach, found = max(map(largest, terms)), []
        points = abs(state.x / units.x), abs(state.y / units.y)
        for part, own, factor, error, w in zip(
            parts, terms, factors, self._subgradient_errors(), points, strict=True
        ):
            # Large terms do count in full where they make up the objective.
            mean = dot(w, own) / (1 + total(w))
            e = part[0] + part[1] + part[2]
            divisors = (own + shared_scale(own, 1 / factor, reach, mean)) / factor
            found.append(Residual(e, part, norm((abs(e) + error) / divisors), divisors))
        return found[0], found[1]

    @property
    def parts(self) -> tuple[Residual, Residual, Residual]:
        """r, e_x and e_y."""
        return self.primal, *self.dual

    @property
    def relative(self) -> float:
        """The relative KKT residual, which is the largest of the three."""
        return max(part.relative for part in self.parts)

    def meet(self, tol: float) -> bool:
        """Return whether the relative KKT residual is at most `tol`. The cheap part goes first."""
        return self.primal.relative <= tol and self.relative <= tol

    @cached_property
    @np.errstate(over="ignore", invalid="ignore")
    def gap(self) -> float:
        """The relative duality gap. Small residuals beside a large x or z can hide a large one.

        The objective minus the Fenchel dual's is ⟨x, e_x⟩ + ⟨y, e_y⟩ - ⟨z, r⟩. Its two parts must
        not cancel, so this takes the larger.
        """
        state, (r, e_x, e_y) = self._state, self.parts
        dual = dot(state.x, e_x.vector) + dot(state.y, e_y.vector)
        gap = max(abs(dual), abs(dot(state.z, r.vector)))
        return gap / gap_scale(self._problem, self._units, state)


def gap_scale(problem: Problem, units: Units, point: Any) -> float:
    """Return what an error in the objective at the point's x and y is held against."""
    # An optimum of zero may be the sum of large terms, whose rounding no gap can go below.
    terms = dot(abs(point.x), abs(problem.x_block.initial_gradient))
    terms += dot(abs(point.y), abs(problem.y_block.initial_gradient))
    objective = problem.objective(point.x, point.y)
    # Uncentred data can make the unit of cost far larger than the objective ever is.
    near_zero = abs(problem.x_block.value_near_zero) + abs(problem.y_block.value_near_zero)
    unit = min(units.cost, near_zero or units.cost)
    return abs(objective) + LEAST_SCALE * unit + LEAST_SCALE**2 * terms


def _largest_of(*vectors: Vector) -> Vector:
    """Return the largest size among the vectors, entry by entry."""
    sizes = abs(vectors[0])
    for vector in vectors[1:]:
        sizes = np.maximum(sizes, abs(vector))
    return sizes
