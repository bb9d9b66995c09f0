"""Find a KKT point by a method that shares nothing with the ADMM but the problem's functions.

It is the proximal method of multipliers, whose subproblems are solved by semismooth Newton steps.
Newton's method on the KKT equations then polishes each candidate to working precision.
A problem too large to factorise goes to a first-order primal-dual method first.
"""

from collections.abc import Iterator
from itertools import chain
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, cg

from ipadmm.linalg.arrays import Vector, dot, norm
from ipadmm.linalg.factorisation import sparse_lu
from ipadmm.linalg.precision import DOUBLE, Arithmetic
from ipadmm.problem import Problem
from ipadmm_checks.kkt.entrywise import Entrywise
from ipadmm_checks.kkt.point import Assessor, KKTPoint
from ipadmm_checks.kkt.primal_dual import primal_dual_candidates
from ipadmm_checks.kkt.stacked import Stacked

_OUTER_STEPS = 60
_NEWTON_STEPS = 1500
_CG_STEPS = 30_000


def find_kkt_point(problem: Problem, arithmetic: Arithmetic = DOUBLE) -> KKTPoint:
    """The best candidate within a fixed budget of steps. It need not be a KKT point."""
    stacked = Stacked(problem)
    entrywise = None
    if all((block.gram + block.majorant).is_explicit for block in stacked.blocks):
        # Only the polish with a factorisation takes an entry down to the rounding of the others.
        entrywise = Entrywise(problem, share=1e-4 if stacked.direct else 1.0)
    assess = Assessor(problem, DOUBLE, entrywise)
    best = assess(stacked.state(np.zeros(stacked.n), np.zeros(stacked.m)))
    stalls = 0
    with np.errstate(all="ignore"):
        first = () if stacked.direct else primal_dual_candidates(stacked)
        for w, z in chain(first, _Multipliers(stacked).candidates()):
            if best.relative <= 4 * assess.unit or stalls == 3:
                break
            candidate = _polished(stacked, assess, assess(stacked.state(w, z)))
            stalls += best.found and candidate.relative > best.relative / 2
            best = min(best, candidate, key=lambda point: point.relative)
        if arithmetic is not DOUBLE:
            assess = Assessor(problem, arithmetic, entrywise)
            best = _polished(stacked, assess, assess(best.state))
    return best


class _Multipliers:
    """Multipliers z for Kw = c, and u for the split w = v that takes h out of the smooth part."""

    def __init__(self, stacked: Stacked) -> None:
        self.stacked = stacked
        self.D, self.R = stacked.D.copy(), stacked.R.copy()
        self.centre = stacked.prox(np.zeros(stacked.n), 1 / self.D)
        self.z, self.u = np.zeros(stacked.m), np.zeros(stacked.n)
        self.beta = self.balance = 1.0
        self.newton_steps = self.cg_steps = 0

    def candidates(self) -> Iterator[tuple[Vector, Vector]]:
        # Conjugate gradients cannot afford the conditioning that a factorisation can.
        largest_beta = 1e7 if self.stacked.direct else 1e2
        for _ in range(_OUTER_STEPS):
            before = self.newton_steps
            w = self._minimise()
            _, v, self.z, self.u = self._evaluate(w)
            self.centre = w
            if not np.isfinite(np.concatenate([w, self.z, self.u])).all():
                return
            yield v, self.z
            if self.newton_steps > _NEWTON_STEPS or self.cg_steps > _CG_STEPS:
                return
            effort = self.newton_steps - before
            growth = 5 if effort <= 10 else 2 if effort <= 30 else 1 if effort <= 60 else 0.2
            self.beta = min(growth * self.beta, largest_beta)
            self._rebalance(w)

    def _rebalance(self, w: Vector) -> None:
        """Move the metric towards one in which the primal and dual points are equally long."""
        dual = norm(self.z / np.sqrt(self.R)) + norm(self.u / np.sqrt(self.D))
        primal = norm(w * np.sqrt(self.D))
        if dual and primal and self.beta > 100:
            factor = np.clip(self.balance * dual / primal, 1e-6, 1e6)
            factor = np.clip(factor / self.balance, 0.1, 10)
            self.balance *= factor
            self.D, self.R = factor * self.D, factor * self.R

    def _evaluate(self, w: Vector) -> tuple[Vector, Vector, Vector, Vector]:
        """The gradient of the augmented Lagrangian at w, and the v, z and u that go with it."""
        stacked, weights = self.stacked, self.beta * self.D
        shifted = w + self.u / weights
        v = stacked.prox(shifted, 1 / weights)
        u = weights * (shifted - v)
        z = self.z + self.beta * self.R * (stacked.apply(w) - stacked.problem.c)
        damping = self.D / self.beta * (w - self.centre)
        return stacked.gradient(w) + stacked.pull(z) + u + damping, v, z, u

    def _minimise(self) -> Vector:
        w = self.centre
        for _ in range(100):
            gradient, _, z, u = self._evaluate(w)
            size = norm(gradient / np.sqrt(self.D))
            change = norm((w - self.centre) * np.sqrt(self.D))
            change += norm((z - self.z) / np.sqrt(self.R)) + norm((u - self.u) / np.sqrt(self.D))
            if not size > 1e-2 * change / self.beta or self.cg_steps > _CG_STEPS:
                break
            self.newton_steps += 1
            direction = self._direction(w, gradient)
            move = self._line_search(w, direction, dot(gradient, direction)) * direction
            w = w + move
            if not norm(move * np.sqrt(self.D)) > 1e-15 * norm(w * np.sqrt(self.D)):
                break
        return w

    def _direction(self, w: Vector, gradient: Vector) -> Vector:
        stacked, beta, D = self.stacked, self.beta, self.D
        H = stacked.hessian(w)
        J = stacked.prox_jacobian(w + self.u / (beta * D), 1 / (beta * D))
        if stacked.direct:
            stiff = sparse.diags_array(beta * D) @ (sparse.eye_array(stacked.n) - J)
            top = H + stiff + sparse.diags_array(D / beta)
            right = np.concatenate([-gradient, np.zeros(stacked.m)])
            return _solve_saddle(top, stacked.K.T, stacked.K, D, self.R, 1 / beta, right)[
                : stacked.n
            ]

        def apply(d: Vector) -> Vector:
            self.cg_steps += 1
            penalty = stacked.pull(self.R * stacked.apply(d)) + D * (d - J @ d)
            return np.asarray(H @ d + beta * penalty + D / beta * d)

        matrix = LinearOperator((stacked.n, stacked.n), apply, dtype=np.float64)
        return cg(matrix, -gradient, rtol=1e-3, maxiter=500, M=sparse.diags_array(1 / D))[0]

    def _line_search(self, w: Vector, direction: Vector, slope: float) -> float:
        """Where the derivative along `direction`, which rises, is nearly zero."""
        if not slope < 0:
            return 0.0
        low, high, t = (0.0, slope), (np.inf, np.inf), 1.0
        for attempt in range(60):
            here = dot(self._evaluate(w + t * direction)[0], direction)
            # Stopping short of a kink would leave the next Newton matrix unchanged.
            if 1e-6 * slope <= here <= -0.01 * slope:
                return t
            low, high = ((t, here), high) if here < 0 else (low, (t, here))
            if high[0] == np.inf:
                t *= 4
            elif attempt % 2:
                t = (low[0] + high[0]) / 2
            else:
                t = low[0] - low[1] * (high[0] - low[0]) / (high[1] - low[1])
        return low[0]


def _solve_saddle(
    top: Any, side: Any, K: Any, D: Vector, R: Vector, softness: float, right: Vector
) -> Vector:
    """Solve [top, side; K, -softness/R]·d = right, in the metric's units."""
    matrix = sparse.block_array([[top, side], [K, sparse.diags_array(-softness / R)]])
    units = sparse.diags_array(np.concatenate([1 / np.sqrt(D), np.sqrt(R)]))
    factor = sparse_lu(units @ matrix @ units)
    if factor is None:
        return np.zeros_like(right)
    return np.asarray(units @ factor.solve(units @ right))


def _polished(stacked: Stacked, assess: Assessor, best: KKTPoint) -> KKTPoint:
    """Newton's method on w = prox(w - (∇s(w) + Kᵀz)/D) and Kw = c, for as long as it helps.

    Residuals are in the assessor's arithmetic and the matrix is in doubles, as in iterative
    refinement, so any precision can be reached.
    """
    if not stacked.direct:
        return best
    lift, D, softness = assess.arithmetic.array, stacked.D, 1e-10
    steps = 1 / lift(D)
    w, z = np.concatenate([best.state.x, best.state.y]), best.state.z
    failures = 0
    while failures < 2 and best.relative > assess.unit:
        shifted = w - steps * (stacked.gradient(w) + stacked.pull(z))
        residual = np.concatenate(
            [(w - stacked.prox(shifted, steps)) / steps, stacked.apply(w) - stacked.problem.c]
        )
        scale = abs(residual).max()
        if not 0 < scale < np.inf:
            break
        J = stacked.prox_jacobian(DOUBLE.array(shifted), 1 / D)
        stiff = sparse.diags_array(D) @ ((1 + softness) * sparse.eye_array(stacked.n) - J)
        top = stiff + J @ stacked.hessian(DOUBLE.array(w))
        right = -DOUBLE.array(residual / scale)
        move = _solve_saddle(top, J @ stacked.K.T, stacked.K, D, stacked.R, softness, right)
        if not np.isfinite(move).all():
            break
        w, z = w + lift(move[: stacked.n]) * scale, z + lift(move[stacked.n :]) * scale
        candidate = assess(stacked.state(w, z))
        failures += not candidate.relative < best.relative / 2
        best = min(best, candidate, key=lambda point: point.relative)
    return best
