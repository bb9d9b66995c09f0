"""The step taken apart, so that a fault is one part exchanged, or another recurrence."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from ipadmm.iteration import Scheme
from ipadmm.linalg.arrays import Vector
from ipadmm.method import Method
from ipadmm.moves.linear import LinearInterpreter
from ipadmm.moves.recurrence import Point, Recurrence, interpret
from ipadmm.moves.two_blocks import TwoBlockStep
from ipadmm.state import State

Argmin = Callable[[Vector, Vector], Vector]
# Takes the iterates so far, the last being the one to step from, and the row where a fault began.
Stepper = Callable[[Sequence[State], int], State]
# For some blocks, by number, what a step takes in place of their minimiser about a point.
Minimisers = Mapping[int, Callable[[Point], Vector]]


def stated_step(method: Method) -> TwoBlockStep:
    """Return the step of a method that is stated by its order, τ and relaxation."""
    return TwoBlockStep(method.order, method.tau, method.relaxation)


@dataclass(frozen=True, eq=False)
class Parts:
    """A recurrence, and all that its moves use. Its points are (x, y, z)."""

    A: Any
    At: Any
    B: Any
    Bt: Any
    c: Vector
    grad_f: Callable[[Vector], Vector]
    grad_g: Callable[[Vector], Vector]
    argmin_x: Argmin
    argmin_y: Argmin
    sigma: Any
    recurrence: Recurrence

    @classmethod
    def of(cls, scheme: Scheme) -> "Parts":
        p = scheme.problem
        return cls(
            p.A, p.A.T, p.B, p.B.T, p.c, p.f.gradient, p.g.gradient,
            lambda centre, slope: scheme.argmin_x(centre, slope)[0],
            lambda centre, slope: scheme.argmin_y(centre, slope)[0],
            scheme.sigma, stated_step(scheme.method).recurrence,
        )  # fmt: skip

    def following(self, step: TwoBlockStep) -> "Parts":
        """Return the same parts with the recurrence of another step."""
        return replace(self, recurrence=step.recurrence)

    def residual(self, w: Point) -> Vector:
        r: Vector = self.A @ w[0] + self.B @ w[1] - self.c
        return r

    def minimiser(self, w: Point, block: int, r: Vector | None = None) -> Vector:
        """Return the block's minimiser about w. `r` replaces the residual that it sees."""
        multiplier = w[-1] + self.sigma * (self.residual(w) if r is None else r)
        if block == 0:
            return self.argmin_x(w[0], self.grad_f(w[0]) + self.At @ multiplier)
        return self.argmin_y(w[1], self.grad_g(w[1]) + self.Bt @ multiplier)

    def step(self, w: State, instead: Minimisers | None = None) -> State:
        """Return the next iterate, with the blocks in `instead` found as it says."""

        def minimiser(v: Point, block: int) -> Vector:
            return instead[block](v) if instead and block in instead else self.minimiser(v, block)

        moves = LinearInterpreter(minimiser, self.sigma, self.residual)
        return State(*interpret(self.recurrence, moves, [(w.x, w.y, w.z)]).iterate)

    def stepper(self, instead: Minimisers | None = None) -> Stepper:
        return lambda past, onset: self.step(past[-1], instead)
