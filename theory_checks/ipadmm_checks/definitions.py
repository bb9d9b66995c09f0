"""The operators and constants of Sections 3 to 5, from the problem and the method alone.

Coefficients are exact rationals. Nothing here is taken from a solver.
"""

from copy import copy
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import numpy as np

from ipadmm.linalg.embedding import block_diagonal
from ipadmm.linalg.operators import SelfAdjoint
from ipadmm.method import Method, bind
from ipadmm.moves.two_blocks import TwoBlockStep
from ipadmm.parameters.terms import Linearized
from ipadmm.parameters.units import Units
from ipadmm.problem import Problem
from ipadmm.state import State
from ipadmm_checks.claims import NOT_THE_PAPERS, RELAXED

_MIRROR = dict(zip("xypqfgABSTPQ", "yxqpgfBATSQP", strict=True))


class Operators:
    """The theory speaks of `problem`: the given one with its constraints multiplied by `weights`,
    and, if y goes first, with its blocks `exchanged`. All the letters here are the theory's.

    If `two_block` is None, the method is a recurrence of which the theory does not speak. S and P
    are then block diagonal over the parts of x, and τ and the relaxation mean nothing.
    """

    def __init__(self, problem: Problem, method: Method) -> None:
        self.bound = bound = bind(problem, method)
        self.method, self.weights, self.two_block = bound.method, bound.weights, bound.two_block
        form = bound.two_block or TwoBlockStep("xy", 1, 1)
        self.sigma, self.tau = Fraction(bound.sigma), Fraction(form.tau)
        self.relaxation, self.exchanged = Fraction(form.relaxation), form.order == "yx"
        problem, S, T = bound.problem, block_diagonal(bound.S_parts), bound.T
        self._define(*((_exchanged(problem), T, S) if self.exchanged else (problem, S, T)))
        if bound.two_block is None:
            self.P = block_diagonal(bound.P_parts)

    @property
    def outside_the_paper(self) -> str:
        """Why none of the paper's claims applies to these steps, or "" if they are the paper's."""
        if self.two_block is None:
            return NOT_THE_PAPERS
        return "" if self.relaxation == 1 else RELAXED

    @classmethod
    def of(cls, problem: Any, S: Any, T: Any, sigma: Any, tau: Any) -> "Operators":
        """From its parts, which may be symbols."""
        ops = cls.__new__(cls)
        ops.sigma, ops.tau = sigma, tau
        Operators._define(ops, problem, S, T)
        return ops

    def named(self, name: str) -> str:
        """The user's name for one of the theory's letters, or for a claim on one ingredient."""
        kind, dot, letter = name.rpartition(".")
        is_mirrored = self.exchanged and kind not in ("b", "sharp", "nonergodic", "alm")
        return kind + dot + _MIRROR.get(letter, letter) if is_mirrored else name

    def ordered(self, w: State) -> State:
        """An iterate with its blocks in the theory's order, or back in the user's."""
        return State(w.y, w.x, w.z) if self.exchanged else w

    @property
    def paper_method(self) -> Method:
        """The method on `problem`."""
        S, T = (getattr(self.method, self.named(key)) for key in "ST")
        if self.method.recurrence is None:
            return Method(
                float(self.sigma), self.method.tau, S, T, relaxation=self.method.relaxation
            )
        # Its τ is a decimal, which no double may hold.
        form = TwoBlockStep("x" if self.one_block else "xy", self.tau, self.relaxation)
        return Method(float(self.sigma), S=S, T=T, recurrence=form.recurrence)

    @property
    def is_rounded(self) -> bool:
        """Whether weighting rounded the data of `problem`. The operators are exact even so."""
        return bool(np.any(np.frexp(self.weights)[0] != 0.5))

    def _define(self, problem: Problem, S: SelfAdjoint, T: SelfAdjoint) -> None:
        self.problem, self.S, self.T = problem, S, T
        x, y = problem.x_block, problem.y_block
        self.minorant_f, self.majorant_f, self.AtA = x.minorant, x.majorant, x.gram
        self.minorant_g, self.majorant_g, self.BtB = y.minorant, y.majorant, y.gram

        sigma, tau = self.sigma, self.tau
        self.mu = min(tau, 1 + tau - tau**2)
        self.nu = min(1 + tau, 1 + 1 / tau)
        self.damping_x = self.majorant_f + self.S
        self.damping_y = self.majorant_g + self.T
        self.P = self.damping_x + sigma * self.AtA
        self.Q = self.damping_y + sigma * self.BtB

    def in_units(self, units: Units) -> "Operators":
        """The same method on x/units.x and y/units.y. No inequality of Sections 3 and 4 changes."""
        problem, terms = replace(units, rows=np.ones(len(units.rows))).applied(self.problem), []
        for term, operator, P, block, unit in (
            (self.paper_method.S, self.S, self.P, problem.x_block, units.x),
            (self.paper_method.T, self.T, self.Q, problem.y_block, units.y),
        ):
            if isinstance(term, Linearized):
                # The terms that cancel in P must be the new problem's own.
                (P,) = SelfAdjoint.rescaled([P], unit)
                terms.append(P - block.majorant - self.sigma * block.gram)
            else:
                terms += SelfAdjoint.rescaled([operator], unit)
        other = copy(self)
        Operators._define(other, problem, *terms)
        return other

    @property
    def one_block(self) -> bool:
        return self.problem.y_block.size == 0


def _exchanged(problem: Problem) -> Problem:
    other = copy(problem)
    for pair in "pq", "fg", "AB", ("x_block", "y_block"):
        for name, source in zip(pair, pair[::-1], strict=True):
            setattr(other, name, getattr(problem, source))
    return other


def H_f(ops: Operators, alpha: Fraction) -> SelfAdjoint:
    """H_f = ½Σf + S + ½(1-α)σAᵀA."""
    return ops.minorant_f / 2 + ops.S + (1 - alpha) / 2 * ops.sigma * ops.AtA


def M_g(ops: Operators, alpha: Fraction) -> SelfAdjoint:
    """M_g = ½Σg + T + μασBᵀB."""
    return ops.minorant_g / 2 + ops.T + ops.mu * alpha * ops.sigma * ops.BtB


def s_operators(ops: Operators) -> tuple[SelfAdjoint, SelfAdjoint]:
    """½Σf + S and ½Σg + T, in Proposition 3.1's s_(k+1)."""
    return ops.minorant_f / 2 + ops.S, ops.minorant_g / 2 + ops.T


def a_x(ops: Operators, eta: Fraction) -> SelfAdjoint:
    """Σ̂f + S + ησAᵀA."""
    return ops.majorant_f + ops.S + eta * ops.sigma * ops.AtA


def a_y(ops: Operators, eta: Fraction) -> SelfAdjoint:
    """Σ̂g + T + ησBᵀB."""
    return ops.majorant_g + ops.T + eta * ops.sigma * ops.BtB


@dataclass(frozen=True)
class Lyapunov:
    """The weights in a descent inequality V_k - V_(k+1) ≥ a_k, where

    V_k = φ_k + r_weight·‖r^k‖² + xi_weight·ξ_k
    a_k = ‖Δx‖²_H + ‖Δy‖²_M + r_gain·‖r^(k+1)‖²
    """

    r_weight: Fraction
    xi_weight: Fraction
    H: SelfAdjoint
    M: SelfAdjoint
    r_gain: Fraction


def part_b(ops: Operators, alpha: Fraction) -> Lyapunov:
    """Theorem 4.1(b)."""
    sigma, tau = ops.sigma, ops.tau
    return Lyapunov(
        r_weight=(1 - alpha * min(tau, 1 / tau)) * sigma,
        xi_weight=alpha,
        H=H_f(ops, alpha),
        M=M_g(ops, alpha),
        r_gain=(alpha * ops.nu - tau) * sigma,
    )


def alm(ops: Operators, alpha: Fraction) -> Lyapunov:
    """Remark 4, for one block."""
    return Lyapunov(
        r_weight=(1 - alpha) * ops.sigma,
        xi_weight=Fraction(0),
        H=H_f(ops, alpha),
        M=ops.T,
        r_gain=(2 * alpha - ops.tau) * ops.sigma,
    )


def sharp(ops: Operators) -> Lyapunov:
    """Part (b) with Σ̂ in place of Σ, at α = (1 + τ/ν)/2 (Chen, Sun, Toh and Zhang)."""
    b = part_b(ops, (1 + ops.tau / ops.nu) / 2)
    H = b.H + (ops.majorant_f - ops.minorant_f) / 2
    M = b.M + (ops.majorant_g - ops.minorant_g) / 2
    return Lyapunov(b.r_weight, b.xi_weight, H, M, b.r_gain)


@dataclass(frozen=True)
class PartA:
    """The weights in Theorem 4.1(a): β, and the operators in its proof's υ_k and ζ_k."""

    beta: Fraction
    upsilon_x: SelfAdjoint
    upsilon_y: SelfAdjoint
    zeta_x: SelfAdjoint
    zeta_y: SelfAdjoint


def part_a(ops: Operators, eta: Fraction) -> PartA:
    return PartA(
        beta=eta * (1 - eta) / (1 - 2 * eta),
        upsilon_x=a_x(ops, eta),
        upsilon_y=a_y(ops, eta),
        zeta_x=ops.majorant_f - ops.minorant_f / 2,
        zeta_y=ops.majorant_g - ops.minorant_g / 2 + eta * ops.sigma * ops.BtB,
    )
