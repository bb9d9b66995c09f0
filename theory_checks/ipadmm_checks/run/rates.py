"""The finite bounds behind the rates of Section 5. No finite run can show o(1/k) itself."""

import math
from collections.abc import Sequence

import numpy as np

from ipadmm.linalg.arrays import Vector
from ipadmm.state import State
from ipadmm_checks.conditions.extremes import Extremes
from ipadmm_checks.definitions import Lyapunov, Operators
from ipadmm_checks.rounding import Rounded
from ipadmm_checks.run.inequalities import Sides
from ipadmm_checks.run.points import Point, Separation, Setting, gap
from ipadmm_checks.run.transition import Transition
from ipadmm_checks.stacks import each, least, lengths, listed, scaled, stacked


def kkt_constant(
    ops: Operators, b: Lyapunov, least_H: float, least_M: float, extremes: Extremes
) -> float:
    """The C in ‖e_x‖² + ‖e_y‖² + ‖r‖² ≤ C·a_k, from the Cauchy-Schwarz step of Theorem 5.1.

    That step bounds the left side by multiples of ‖Δx‖², ‖Δy‖² and ‖r‖², and a_k is at least
    λmin(H_f)‖Δx‖² + λmin(M_g)‖Δy‖² + (αν - τ)σ‖r‖². We bound ‖AᵀB‖ by ‖A‖‖B‖.
    """
    sigma, tau, upper_estimate = float(ops.sigma), float(ops.tau), extremes.upper_estimate
    A2, B2 = upper_estimate(ops.AtA), upper_estimate(ops.BtB)
    L_f, L_g = upper_estimate(ops.majorant_f), upper_estimate(ops.majorant_g)
    D_x, D_y = upper_estimate(ops.damping_x), upper_estimate(ops.damping_y)
    on_x = 4 * L_f * L_f + 4 * D_x * D_x
    on_y = 4 * (sigma * A2) * (sigma * B2) + 3 * L_g * L_g + 3 * D_y * D_y
    on_r = (4 * A2 + 3 * B2) * sigma * sigma * (tau - 1) ** 2 + 1
    pairs = (on_x, least_H), (on_y, least_M), (on_r, float(b.r_gain))
    # A margin that rounding hides gives no finite C, and so no step is resolved.
    return max(top / least if least > 0 else math.inf for top, least in pairs)


def kkt_squared(step: Transition) -> Rounded:
    """‖e_x‖² + ‖e_y‖² + ‖r‖² at the new iterate: an upper bound on the squared KKT distance."""
    total = step.new.r.squared
    for e, part, block in (
        (step.e_x, step.x_step, step.new.x.block),
        (step.e_y, step.y_step, step.new.y.block),
    ):
        blur = part.defect + block.gain * step.z_defect
        total += e.squared.widened(blur * (2 * e.length + blur))
    return total


def nonergodic(k: int, least_a: Rounded, V_first: Rounded, V_next: Rounded | None = None) -> Sides:
    """k·min a_i ≤ V_1; or, given V_⌈k/2⌉ and V_(k+1), k·min a_i ≤ 2(V_⌈k/2⌉ - V_(k+1))."""
    return Sides(k * least_a, V_first if V_next is None else 2 * (V_first - V_next))


def objective_bounds(step: Transition, after: Separation) -> tuple[Sides, Sides]:
    """The two bounds that end Theorem 5.1's proof, at the new iterate."""
    new, solution = step.new, after.w
    excess = new.objective - solution.objective
    lower = -solution.z.dot(new.r)
    upper = step.e_x.dot(after.x.vector) + step.e_y.dot(after.y.vector) - new.z.dot(new.r)
    edge = step.x_step.u.length * new.x.vector.length + step.y_step.u.length * new.y.vector.length
    excess = excess.widened(step.setting.unit * edge)
    return Sides(lower, excess), Sides(excess, upper).widened(step.inexactness(after))


class Averages:
    """ŵ^k, the mean of (x^(i+1), y^(i+1), z̃^(i+1)) over i = 1, ..., k, by compensated summation."""

    def __init__(self, setting: Setting) -> None:
        self._setting = setting
        self._sum = setting.arithmetic.array(np.zeros(sum(setting.problem.sizes)))
        self._lost = self._sum.copy()
        self._z_error = 0.0
        self._count = 0

    def add(self, tilde: Point, wanted: Sequence[bool] = (True,)) -> Point | None:
        """Take a step for each entry of `wanted`, and give the means after those that are."""
        parts = tilde.x.vector.value, tilde.y.vector.value, tilde.z.value
        terms, means, z_errors = np.atleast_2d(np.concatenate(parts, axis=-1)), [], []
        for term, error, keep in zip(terms, listed(tilde.z.error, len(terms)), wanted, strict=True):
            corrected = term - self._lost
            total = self._sum + corrected
            self._sum, self._lost = total, (total - self._sum) - corrected
            self._z_error += error
            self._count += 1
            if keep:
                means.append(total / self._count)
                z_errors.append(self._z_error / self._count)
        return self._point(stacked(means), stacked(z_errors)) if means else None

    def _point(self, mean: Vector, z_error: float) -> Point:
        problem = self._setting.problem
        x, y, z = np.split(mean, np.cumsum(problem.sizes[:2]), axis=-1)
        state = State(each(problem.x_block.into_domain, x), each(problem.y_block.into_domain, y), z)
        point = Point.at(self._setting, state)
        for part in point.x.vector, point.y.vector, point.z:
            part.error = self._setting.unit * part.length
        point.z.error += z_error
        return point


def ergodic(k: int, mean: Point, w: Point, V_1: Rounded) -> Sides:
    """Lemma 5.1, where `V_1` is V_1(w)."""
    return Sides(gap(mean, w), V_1 / (2 * k))


def along_residual(w: Point, mean: Point, radius: float) -> Point:
    """w with z moved by `radius` in the direction that raises gap(ŵ, w) most: by radius·‖r̂‖."""
    length = mean.r.length
    move = scaled(mean.r.value, radius / (length + (length == 0)))
    return w.with_z(w.setting.exactly(w.z.value + move))


def ball_constant(first: Transition, after: Separation, b: Lyapunov, extremes: Extremes) -> Rounded:
    """Theorem 5.2's D, where `first` is the step to w^1 and `after` is w^1 - w̄."""
    s = first.setting
    ops, sigma, tau = s.ops, s.sigma, s.tau
    stretched = ops.damping_x + 2 * ops.sigma * ops.AtA
    D1 = max(1 / (tau * sigma), *map(extremes.upper_estimate, (stretched, ops.damping_y)))
    D2 = after.phi + 2 / (tau**2 * sigma) * after.z.squared
    D3 = s.real(b.r_weight) / (tau * sigma) / (tau * sigma) * first.dz.squared
    D3 = D3 + s.real(b.xi_weight) * first.xi
    weight = 8 * (1 / tau**2 + (1 - 1 / tau) ** 2 + 1 / tau)
    return weight * (D2 + D3) + 2 * Rounded(D1, s.unit * D1) + 8 * D2 + 5 * D3


def ball_probes(mean: Point) -> list[Point]:
    """Points of the unit ball about ŵ that make the gap large: the supremum is only sampled."""
    s = mean.setting
    moves = []
    for part, F, P in (mean.x, mean.F_x, s.ops.P), (mean.y, mean.F_y, s.ops.Q):
        t = 1 / s.real(P.magnitude or 1.0)
        here = part.vector.value
        moves.append(each(lambda v: part.block.nonsmooth.prox(v, t), here - F.value * t) - here)  # noqa: B023
    reach = lengths(np.concatenate(moves, axis=-1))
    shrink = least(1.0, 1 / (reach + (reach == 0)))
    x, y = (
        each(part.block.into_domain, part.vector.value + scaled(move, shrink))
        for part, move in zip((mean.x, mean.y), moves, strict=True)
    )
    exact_z = s.exactly(mean.z.value)
    return [along_residual(mean.with_z(exact_z), mean, 1.0), Point.at(s, State(x, y, mean.z.value))]
