"""Functions from other libraries."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from ipadmm.errors import InputError
from ipadmm.functions.nonsmooth import Nonsmooth, checked_output, require_instance
from ipadmm.functions.pyproximal_rules import Point, check_operator, shapes_of, value_at
from ipadmm.linalg.arrays import EPS, Vector, norm
from ipadmm.linalg.shapes import agreeing


class PyProximal(Nonsmooth):
    """A PyProximal operator as p or q. It works in doubles only."""

    def __init__(self, operator: Any) -> None:
        require_instance(operator, "operator")
        if not (callable(operator) and callable(getattr(operator, "prox", None))):
            raise InputError(f"a {type(operator).__name__} is not a PyProximal operator")
        check_operator(operator)
        self.operator, self._shapes = operator, agreeing(shapes_of(operator))

    def value(self, x: Vector) -> float:
        with self._explained(x):
            return value_at(self.operator, Point(_doubles(x), norm(x)))

    def prox(self, x: Vector, step: Any) -> Vector:
        with self._explained(x):
            image = self.operator.prox(_doubles(x), float(step))
        # A prox by Fourier transforms returns complex numbers, which are real but for rounding.
        if np.iscomplexobj(image) and np.linalg.norm(image.imag) > EPS**0.5 * np.linalg.norm(image):
            raise InputError(f"the prox of {self!r} is complex; only real data is supported")
        return checked_output(np.real(image), x, "prox")

    @contextmanager
    def _explained(self, x: Vector) -> Iterator[None]:
        """Turn the library's complaint about a size or a missing method into an InputError."""
        try:
            yield
        except InputError:
            raise
        except (ValueError, NotImplementedError) as error:
            raise InputError(f"{self!r} fails on a vector of length {len(x)}: {error}") from error

    def _times(self, factor: float) -> Any:
        return self._wrapped(factor)

    def __repr__(self) -> str:
        return f"PyProximal({type(self.operator).__name__})"


def _doubles(x: Vector) -> Vector:
    if x.dtype == object:
        raise InputError("digits cannot be used with PyProximal, which works in doubles")
    return x.copy()
