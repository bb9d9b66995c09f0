"""Smooth convex functions f and g, with the operators Σ ⪯ Σ̂ that bound their curvature."""

import inspect
from abc import abstractmethod
from copy import copy
from fractions import Fraction
from functools import reduce
from operator import add
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ipadmm.errors import InputError, described_type, within
from ipadmm.functions.function import Function, no_sum
from ipadmm.functions.nonsmooth import Nonsmooth, checked_output, checked_value, require_instance
from ipadmm.linalg.arrays import (
    MatrixLike,
    Vector,
    as_flat,
    as_matrix,
    as_number,
    as_symmetric,
    common_size,
    length,
    norm,
    total,
)
from ipadmm.linalg.brief import brief, call
from ipadmm.linalg.operators import SelfAdjoint
from ipadmm.linalg.shapes import Shapes, agreeing, array_shapes, operator_shapes, owned

ZERO = SelfAdjoint({}, None)
Bounds = tuple[SelfAdjoint, SelfAdjoint]


class Smooth(Function):
    """A convex function with a Lipschitz gradient. For all x and x′ it declares that

        ½‖x - x′‖²_Σ  ≤  f(x) - f(x′) - ⟨∇f(x′), x - x′⟩  ≤  ½‖x - x′‖²_Σ̂,

    where Σ is its `minorant` and Σ̂ its `majorant` (Section 2 of the paper).
    """

    size: int | None = None
    minorant: SelfAdjoint = ZERO
    majorant: SelfAdjoint

    known_bounds: Bounds | None = None
    """A pair (Σ, Σ̂) that follows from the function's formula, whatever the user declares."""

    multiple_of: "tuple[Smooth, float] | None" = None
    """The function and the factor from which `*` made this one."""

    _given: dict[str, Any]
    """The arguments whose attributes hold something else, such as the operator made from them."""

    @abstractmethod
    def value(self, x: Vector) -> float:
        """f(x)."""

    @abstractmethod
    def gradient(self, x: Vector) -> Vector:
        """∇f(x)."""

    def hessian(self, x: Vector) -> SelfAdjoint:
        """A generalised Hessian, or a bound on it. The iteration never uses it."""
        return self.majorant

    def term_sizes(self, origin: Vector) -> tuple[float, float]:
        """How large the terms of the value and of the gradient are at the origin, before any
        cancel. With Σ̂, that tells how much rounding to expect at any point.
        """
        return abs(self.value(origin)), norm(self.gradient(origin))

    def __add__(self, other: Any) -> "Smooth":
        if not hasattr(other, "gradient"):
            raise no_sum(self, other)
        return Sum(self, other)

    def __radd__(self, other: Any) -> "Smooth":
        if not hasattr(other, "gradient"):
            # Python's `sum` begins with 0.
            return self if isinstance(other, int) and other == 0 else self + other
        return Sum(other, self)

    def _argument_named(self, key: str) -> Any:
        return self._given[key] if key in self._given else getattr(self, key)

    def __repr__(self) -> str:
        if self.multiple_of:
            return f"{brief(self.multiple_of[1])} * {self.multiple_of[0]!r}"
        return super().__repr__()

    def _times(self, factor: float) -> Function:
        """The factor goes into exact coefficients. Multiplied into a matrix, its rounding could
        make a singular Q indefinite, or a tight majorant too small.
        """
        base, earlier = self.multiple_of or (self, 1.0)
        multiple = copy(base)
        multiple.multiple_of = base, earlier * factor
        exact = multiple._reweigh(earlier * factor)  # noqa: SLF001
        multiple.minorant, multiple.majorant = exact * base.minorant, exact * base.majorant
        known = base.known_bounds
        multiple.known_bounds = known and (exact * known[0], exact * known[1])
        return multiple

    def _reweigh(self, factor: float) -> Fraction:
        """Multiply the value and the gradient, and say by what, after rounding."""
        raise NotImplementedError

    def _wrapped(self, factor: float) -> Function:
        return SmoothMultiple(self, factor)

    def _declare(
        self,
        known: Bounds,
        minorant: "MatrixLike | None",
        majorant: "MatrixLike | None",
        sizes: dict[str, int | None],
        shapes: Shapes = (),
    ) -> None:
        self.known_bounds = known
        lower, self.minorant = _kept(minorant, "minorant", known[0])
        upper, self.majorant = _kept(majorant, "majorant", known[1])
        self._given = {"minorant": lower, "majorant": upper}
        declared = {"minorant": self.minorant.size, "majorant": self.majorant.size}
        self.size = common_size("the length of the variable", sizes | declared)
        for name, bound in ("minorant", minorant), ("majorant", majorant):
            shapes += operator_shapes(name, bound, "dims", "dimsd")
        self._shapes = agreeing(shapes)


def _kept(value: Any, name: str, default: SelfAdjoint) -> tuple[Any, SelfAdjoint]:
    """A private copy of a symmetric matrix, and the operator that shares it."""
    if value is None or isinstance(value, SelfAdjoint):
        return value, value or default
    matrix = as_symmetric(value, name)
    return matrix, SelfAdjoint.symmetric(matrix, name)


class Zero(Smooth, Nonsmooth):
    """The zero function, which serves as any of p, f, q and g."""

    separable = True
    majorant = ZERO
    known_bounds = (ZERO, ZERO)

    def value(self, x: Vector) -> float:
        return 0.0

    def gradient(self, x: Vector) -> Vector:
        return 0 * x

    def _times(self, factor: float) -> Function:
        return self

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
        if not (factor is None or Q is None):
            raise InputError("give Q or its factor, not both")
        F = None if factor is None else as_matrix(factor, "factor")
        shapes = operator_shapes("Q", Q, "dims", "dimsd") + operator_shapes(
            "factor", factor, "dims"
        )
        Q, self.Q = _kept(Q, "Q", ZERO if F is None else SelfAdjoint.gram(F, "F"))
        self.b, self.constant = as_flat(b, "b"), as_number(constant, "constant")
        sizes = {"Q" if F is None else "factor": self.Q.size, "b": length(self.b)}
        self._declare((self.Q, self.Q), minorant, majorant, sizes, shapes + array_shapes(b=b))
        self._given |= {"Q": Q, "factor": F}

    def _reweigh(self, factor: float) -> Fraction:
        self.Q, self.b = factor * self.Q, as_flat(factor * self.b, "b")
        self.constant *= factor
        return Fraction(factor)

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

    def _times(self, factor: float) -> Function:
        return self._wrapped(factor)

    def __repr__(self) -> str:
        return f"<your {type(self.function).__name__}>"


class SmoothMultiple(Smooth):
    """factor·function."""

    def __init__(self, function: Smooth, factor: float) -> None:
        self.function, self.factor, self.size = function, factor, function.size
        self.multiple_of, self._shapes = (function, factor), function.stated_shapes(self.size)
        self.minorant, self.majorant = factor * function.minorant, factor * function.majorant
        known = function.known_bounds
        self.known_bounds = known and (factor * known[0], factor * known[1])

    def value(self, x: Vector) -> float:
        return self.function.value(x) * self.factor

    def gradient(self, x: Vector) -> Vector:
        return self.function.gradient(x) * self.factor

    def hessian(self, x: Vector) -> SelfAdjoint:
        return self.factor * self.function.hessian(x)

    def term_sizes(self, origin: Vector) -> tuple[float, float]:
        value, slope = self.function.term_sizes(origin)
        return value * self.factor, slope * self.factor

    def _times(self, factor: float) -> Function:
        return SmoothMultiple(self.function, factor * self.factor)


def as_smooth(function: Any, name: str) -> Smooth:
    if isinstance(function, Smooth):
        return function
    require_instance(function, name)
    if all(hasattr(function, attribute) for attribute in ("value", "gradient", "majorant")):
        with within(name):
            return OwnSmooth(function)
    hint = "; a function with a prox goes in p or q" if hasattr(function, "prox") else ""
    raise InputError(
        f"{name} needs value(x), gradient(x) and a majorant, as Quadratic has, "
        f"but is {described_type(function)}{hint}"
    )


class Sum(Smooth):
    """A sum of smooth functions, also written f₁ + f₂. Minorants add, and so do majorants."""

    def __init__(self, *functions: Any) -> None:
        if not functions:
            raise InputError("a sum needs at least one term")
        terms = self.terms = [as_smooth(f, f"term {i + 1}") for i, f in enumerate(functions)]
        sizes = {f"term {i}": term.size for i, term in enumerate(terms, start=1)}
        self.size = common_size("the length of the variable", sizes)
        shapes = (
            owned(name, t.stated_shapes(self.size)) for name, t in zip(sizes, terms, strict=True)
        )
        self._shapes = agreeing(sum(shapes, ()))
        self.minorant = sum((t.minorant for t in terms), ZERO)
        self.majorant = sum((t.majorant for t in terms), ZERO)
        known = [term.known_bounds for term in terms if term.known_bounds is not None]
        if len(known) == len(terms):
            self.known_bounds = (sum((k[0] for k in known), ZERO), sum((k[1] for k in known), ZERO))

    def _times(self, factor: float) -> Function:
        return Sum(*(factor * term for term in self.terms))

    def __repr__(self) -> str:
        return call(type(self).__name__, {}, *self.terms)

    def value(self, x: Vector) -> float:
        return sum(term.value(x) for term in self.terms)

    def gradient(self, x: Vector) -> Vector:
        return reduce(add, (term.gradient(x) for term in self.terms))

    def term_sizes(self, origin: Vector) -> tuple[float, float]:
        values, gradients = zip(*(term.term_sizes(origin) for term in self.terms), strict=True)
        return sum(values), sum(gradients)

    def hessian(self, x: Vector) -> SelfAdjoint:
        return sum((term.hessian(x) for term in self.terms), ZERO)
