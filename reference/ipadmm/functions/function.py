"""What smooth and non-smooth functions share: their arguments, their `repr` and their multiples."""

import inspect
from abc import ABC, abstractmethod
from typing import Any, ClassVar, Self

import numpy as np

from ipadmm.errors import InputError
from ipadmm.linalg.arrays import as_nonnegative, as_positive
from ipadmm.linalg.brief import call
from ipadmm.linalg.shapes import Shapes


class Function(ABC):
    """A built-in function keeps each parameter of its class in an attribute of the same name."""

    proportional: ClassVar[tuple[str, ...]] = ("weight",)
    """The parameters that a multiple multiplies. An indicator has none of them."""

    _shapes: Shapes = ()
    """The shapes that its arguments gave its variable, before they were flattened."""

    # Makes `numpy_scalar * function` defer to __rmul__.
    __array_ufunc__ = None

    def arguments(self) -> dict[str, Any]:
        """Those with which its class makes it again, less any that are at their defaults."""
        parameters = inspect.signature(type(self)).parameters
        given = {key: self._argument_named(key) for key in parameters}
        return {
            key: value
            for key, value in given.items()
            if not (value is None or _is_number(value, parameters[key].default))
        }

    def stated_shapes(self, size: int | None) -> Shapes:
        """Return the shapes that it states for a variable of this length."""
        return self._shapes

    def _argument_named(self, key: str) -> Any:
        return getattr(self, key)

    @property
    def _is_ours(self) -> bool:
        """A user's subclass, or a private one, may not keep its parameters as attributes."""
        kind = type(self)
        return kind.__module__.startswith("ipadmm.") and not kind.__name__.startswith("_")

    def __repr__(self) -> str:
        return call(type(self).__name__, self.arguments() if self._is_ours else {})

    def __mul__(self, factor: float) -> Self:
        factor = as_nonnegative(factor, "the factor of a convex function")
        multiple: Self = self._times(factor) if self._is_ours else self._wrapped(factor)
        return multiple

    __rmul__ = __mul__

    def __truediv__(self, divisor: float) -> Self:
        return self * (1 / as_positive(divisor, "the divisor of a convex function"))

    def __neg__(self) -> Self:
        return self * -1

    def __sub__(self, other: Any) -> Self:
        raise InputError("a difference of convex functions need not be convex, so they only add")

    def _times(self, factor: float) -> Any:
        """The multiple as a function of the same class, of which the checker knows as much."""
        keys = [key for key in inspect.signature(type(self)).parameters if key in self.proportional]
        changed = {key: factor * getattr(self, key) for key in keys}
        multiple = type(self)(**self.arguments() | changed) if changed else self
        multiple._shapes = self._shapes  # noqa: SLF001
        return multiple

    @abstractmethod
    def _wrapped(self, factor: float) -> Any:
        """The multiple of a function of which only the values and steps are known."""


def _is_number(value: Any, number: Any) -> bool:
    return isinstance(value, float | np.ndarray) and np.ndim(value) == 0 and bool(value == number)


def no_sum(first: Any, second: Any) -> InputError:
    """Why two functions cannot be added, where one of them is not smooth."""
    names = f"{type(first).__name__} + {type(second).__name__}"
    if any(hasattr(term, "gradient") for term in (first, second)):
        return InputError(
            f"{names}: only functions with a gradient add. Give the two apart, as in "
            "Problem(p=L1(), f=LeastSquares(H, d), ...), which minimises their sum"
        )
    if all(hasattr(term, "prox") for term in (first, second)):
        return InputError(
            f"{names} has no simple prox. Give each its own copy of the variable, as in "
            "Problem(A=1, B=-1, p=first, q=second); or, if they are functions of different "
            "entries, use SeparableSum"
        )
    return InputError(f"{names}: only smooth functions add; a constant is Quadratic(constant=...)")
