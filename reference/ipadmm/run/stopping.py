"""When a run stops: its residuals are small enough, or its iterates have blown up."""

import math
from dataclasses import replace

import numpy as np

from ipadmm.iteration import Scheme
from ipadmm.linalg.arrays import EPS, Vector, dot, norm
from ipadmm.parameters.units import units_of
from ipadmm.problem import Problem
from ipadmm.run.residuals import Residuals
from ipadmm.state import State, tested_point

# Growth by 1/EPS leaves no digit of the data in the iterate.
_GROWTH = 1 / EPS
# The start and the next two iterates have felt all of the data.
_EARLY_ITERATES = 3


def adjoint_skew(problem: Problem) -> float:
    """Return how far ⟨Mu, v⟩ is from ⟨u, Mᵀv⟩, where A or B is a LinearOperator.

    The pairs are random, since an iterate may be zero just where the adjoint is wrong.
    """
    random, units, worst = np.random.default_rng(0), units_of(problem), 0.0
    for block, unit in (problem.x_block, units.x), (problem.y_block, units.y):
        for _ in () if block.gram.is_explicit else range(3):
            u = unit * random.standard_normal(len(unit))
            v = random.standard_normal(len(units.rows)) / units.rows
            Mu, Mtv = block.matrix @ u, block.adjoint @ v
            if miss := abs(dot(Mu, v) - dot(u, Mtv)):
                worst = max(worst, miss / (dot(abs(Mu), abs(v)) + dot(abs(u), abs(Mtv))))
    return worst


class StoppingTest:
    """Measures the iterates that one scheme makes, each on its own."""

    def __init__(self, scheme: Scheme) -> None:
        self._scheme, problem = scheme, scheme.problem
        self.units = units_of(problem)
        if not self.units.has_objective:
            # Then only σ gives z a size.
            cost = float(np.median(np.asarray(scheme.sigma, float) * self.units.rows**2))
            self.units = replace(self.units, cost=cost)
        of_x = [np.broadcast_to(part.stiffness, part.P.n) for part in scheme.x_solvers]
        self._stiffnesses = np.concatenate(of_x), scheme.y_solver.stiffness

    def residuals(self, state: State) -> Residuals:
        """Return the residuals of an iterate that a step has made, or of its tested point."""
        state = tested_point(state)

        def subgradient_errors() -> list[Vector]:
            """A step too short to change x in floating point says nothing of the subgradient."""
            pairs = zip((state.x, state.y), self._stiffnesses, strict=True)
            return [abs(x) * stiffness * self._scheme.arithmetic.eps for x, stiffness in pairs]

        return Residuals(self._scheme.problem, self.units, state, self._scheme, subgradient_errors)


class GrowthTest:
    """Tells when an iterate dwarfs the first few of its segment, which bound a convergent run."""

    def __init__(self, scheme: Scheme, start: State) -> None:
        of_x = max(part.P.magnitude for part in scheme.x_solvers)
        self._weights = math.sqrt(of_x), math.sqrt(scheme.Q.magnitude)
        self._root_sigma = np.sqrt(scheme.sigma)
        self._seen, self._early = 0, 0.0
        self.has_blown_up = False
        self.note(start)

    def note(self, state: State) -> None:
        """Take account of the next iterate."""
        # A norm in which x, y and z have the same units.
        size = self._weights[0] * norm(state.x) + self._weights[1] * norm(state.y)
        size += norm(state.z / self._root_sigma)
        if self._seen < _EARLY_ITERATES:
            self._early = max(self._early, size)
        self._seen += 1
        self.has_blown_up = bool(size > _GROWTH * self._early)
