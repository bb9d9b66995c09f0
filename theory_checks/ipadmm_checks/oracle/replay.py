"""The step taken apart, so that a fault is one part exchanged or one line changed."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from ipadmm.iteration import Scheme
from ipadmm.linalg.arrays import Vector
from ipadmm.state import State

Argmin = Callable[[Vector, Vector], Vector]
# Takes the iterates so far, the last being the one to step from, and the row where a fault began.
Stepper = Callable[[Sequence[State], int], State]


@dataclass(frozen=True, eq=False)
class Parts:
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
    tau: float

    @classmethod
    def of(cls, scheme: Scheme) -> "Parts":
        p = scheme.problem
        return cls(
            p.A, p.A.T, p.B, p.B.T, p.c, p.f.gradient, p.g.gradient,
            lambda centre, slope: scheme.argmin_x(centre, slope)[0],
            lambda centre, slope: scheme.argmin_y(centre, slope)[0],
            scheme.sigma, scheme.tau,
        )  # fmt: skip

    def r(self, x: Vector, y: Vector) -> Vector:
        r: Vector = self.A @ x + self.B @ y - self.c
        return r

    def x(self, x: Vector, z: Vector, r: Vector) -> Vector:
        return self.argmin_x(x, self.grad_f(x) + self.At @ (z + self.sigma * r))

    def y(self, y: Vector, z: Vector, r: Vector) -> Vector:
        return self.argmin_y(y, self.grad_g(y) + self.Bt @ (z + self.sigma * r))

    def z(self, z: Vector, r: Vector) -> Vector:
        moved: Vector = z + self.tau * self.sigma * r
        return moved

    def primal(self, w: State, r: Vector | None = None) -> tuple[Vector, Vector]:
        """x⁺ and y⁺. `r` replaces the residual that the x-subproblem sees."""
        x = self.x(w.x, w.z, self.r(w.x, w.y) if r is None else r)
        return x, self.y(w.y, w.z, self.r(x, w.y))

    def step(self, w: State, r: Vector | None = None) -> State:
        x, y = self.primal(w, r)
        return State(x, y, self.z(w.z, self.r(x, y)))

    def stepper(self) -> Stepper:
        return lambda past, onset: self.step(past[-1])
