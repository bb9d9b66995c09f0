"""Smooth convex functions f and g, with the operators Σ ⪯ Σ̂ that bound their curvature."""

import inspect
from abc import ABC, abstractmethod
from functools import reduce
from operator import add
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ipadmm.errors import InputError, within
from ipadmm.functions.nonsmooth import Nonsmooth, checked_output, checked_value, require_instance
from ipadmm.linalg.arrays import (
    MatrixLike,
    Vector,
    as_matrix,
    as_number,
    as_vector,
    common_size,
    length,
    norm,
    total,
)
from ipadmm.linalg.operators import SelfAdjoint

ZERO = SelfAdjoint({}, None)
Bounds = tuple[SelfAdjoint, SelfAdjoint]


class Smooth(ABC):
    """A convex function with a Lipschitz gradient. For all x and x′ it declares that

        ½‖x - x′‖²_Σ  ≤  f(x) - f(x′) - ⟨∇f(x′), x - x′⟩  ≤  ½‖x - x′‖²_Σ̂,

    where Σ is its `minorant` and Σ̂ its `majorant` (Section 2 of the paper).
    """

    size: int | None = None
    minorant: SelfAdjoint = ZERO
    majorant: SelfAdjoint

    known_bounds: Bounds | None = None
    """A pair (Σ, Σ̂) that follows from the function's formula, whatever the user declares."""

    @abstractmethod
    def value(self, x: Vector) -> float: ...

    @abstractmethod
    def gradient(self, x: Vector) -> Vector: ...

    def hessian(self, x: Vector) -> SelfAdjoint:
        """A generalised Hessian, or a bound on it. The iteration never uses it."""
        return self.majorant

    def term_sizes(self, origin: Vector) -> tuple[float, float]:
        """How large the terms of the value and of the gradient are at the origin, before any
        cancel. With Σ̂, that tells how much rounding to expect at any point.
        """
        return abs(self.value(origin)), norm(self.gradient(origin))

    def __add__(self, other: Any) -> "Smooth":
        return Sum(self, other)

    def _declare(
        self,
        known: Bounds,
        minorant: "MatrixLike | None",
        majorant: "MatrixLike | None",
        sizes: dict[str, int | None],
    ) -> None:
        self.known_bounds = known
        self.minorant = known[0] if minorant is None else SelfAdjoint.of(minorant, "minorant")
        self.majorant = known[1] if majorant is None else SelfAdjoint.of(majorant, "majorant")
        declared = {"minorant": self.minorant.size, "majorant": self.majorant.size}
        self.size = common_size("the length of the variable", sizes | declared)


class Zero(Smooth, Nonsmooth):
    """The zero function, which serves as any of p, f, q and g."""

    separable = True
    majorant = ZERO
    known_bounds = (ZERO, ZERO)

    def value(self, x: Vector) -> float:
        return 0.0

    def gradient(self, x: Vector) -> Vector:
        return 0 * x

    def prox(self, x: Vector, step: Any) -> Vector:
        return x


class Quadratic(Smooth):
    """½xᵀQx - bᵀx + constant, with Σ = Σ̂ = Q.

    Give Q = FᵀF as `factor=F` where you can: a singular Q that was multiplied out in floating point
    usually has eigenvalues just below zero, and the checker will say so.
    """

    def __init__(
        self,
        Q: "MatrixLike | None" = None,
        b: ArrayLike = 0.0,
        *,
        constant: float = 0.0,
        factor: "MatrixLike | None" = None,
        minorant: "MatrixLike | None" = None,
        majorant: "MatrixLike | None" = None,
    ) -> None:
        if factor is None:
            self.Q = ZERO if Q is None else SelfAdjoint.of(Q, "Q")
        elif Q is None:
            self.Q = SelfAdjoint.gram(as_matrix(factor, "factor"), "F")
        else:
            raise InputError("give Q or its factor, not both")
        self.b = as_vector(b, "b")
        self.constant = as_number(constant, "constant")
        sizes = {"Q" if factor is None else "factor": self.Q.size, "b": length(self.b)}
        self._declare((self.Q, self.Q), minorant, majorant, sizes)

    def value(self, x: Vector) -> float:
        return self.Q.form(x) / 2 - total(x * self.b) + self.constant

    def gradient(self, x: Vector) -> Vector:
        return self.Q @ x - self.b

    def hessian(self, x: Vector) -> SelfAdjoint:
        return self.Q


class OwnSmooth(Smooth):
    """A user's object with `value(x)`, `gradient(x)` and `majorant`, and perhaps `minorant`.

    A bound is a number, a matrix, or a method with no arguments that returns one.
    """

    def __init__(self, function: Any) -> None:
        self.function = function
        bounds = (getattr(function, "minorant", 0.0), function.majorant)
        lower, upper = (bound() if inspect.isroutine(bound) else bound for bound in bounds)
        self._declare((ZERO, ZERO), lower, upper, {"size": getattr(function, "size", None)})
        self.known_bounds = None

    def value(self, x: Vector) -> float:
        return checked_value(self.function.value(x.copy()))

    def gradient(self, x: Vector) -> Vector:
        return checked_output(self.function.gradient(x.copy()), x, "gradient")

    def hessian(self, x: Vector) -> SelfAdjoint:
        """By differences of the gradient, where there are few enough entries."""
        if len(x) > 300:
            return self.majorant
        width = 2.0**-20 * (norm(x) or 1.0)
        rows = np.array(
            [self.gradient(x + d) - self.gradient(x - d) for d in width * np.eye(len(x))]
        )
        return SelfAdjoint.of((rows + rows.T) / (4 * width), "hessian")


def as_smooth(function: Any, name: str) -> Smooth:
    if isinstance(function, Smooth):
        return function
    require_instance(function, name)
    if all(hasattr(function, attribute) for attribute in ("value", "gradient", "majorant")):
        with within(name):
            return OwnSmooth(function)
    raise InputError(
        f"{name} needs value(x), gradient(x) and a majorant, as Quadratic has, "
        f"but is a {type(function).__name__}"
    )


class Sum(Smooth):
    """A sum of smooth functions, also written f₁ + f₂. Minorants add, and so do majorants."""

    def __init__(self, *functions: Any) -> None:
        if not functions:
            raise InputError("a sum needs at least one term")
        terms = self.terms = [as_smooth(f, f"term {i + 1}") for i, f in enumerate(functions)]
        sizes = {f"term {i}": term.size for i, term in enumerate(terms, start=1)}
        self.size = common_size("the length of the variable", sizes)
        self.minorant = sum((t.minorant for t in terms), ZERO)
        self.majorant = sum((t.majorant for t in terms), ZERO)
        known = [term.known_bounds for term in terms if term.known_bounds is not None]
        if len(known) == len(terms):
            self.known_bounds = (sum((k[0] for k in known), ZERO), sum((k[1] for k in known), ZERO))

    def value(self, x: Vector) -> float:
        return sum(term.value(x) for term in self.terms)

    def gradient(self, x: Vector) -> Vector:
        return reduce(add, (term.gradient(x) for term in self.terms))

    def term_sizes(self, origin: Vector) -> tuple[float, float]:
        values, gradients = zip(*(term.term_sizes(origin) for term in self.terms), strict=True)
        return sum(values), sum(gradients)

    def hessian(self, x: Vector) -> SelfAdjoint:
        return sum((term.hessian(x) for term in self.terms), ZERO)
