"""Functions and operators as a user would write them, some with a flaw that no file can state."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator

from ipadmm.linalg.arrays import Vector, norm


@dataclass
class Prox:
    """A built-in p in a user's clothes. The prox is wrong unless `stretch` is 1 and `shift` 0."""

    function: Any
    stretch: float = 1.0
    shift: float = 0.0

    @property
    def separable(self) -> bool:
        return bool(self.function.separable)

    def value(self, x: Vector) -> Any:
        return self.function.value(x)

    def prox(self, x: Vector, step: Any) -> Any:
        return self.function.prox(x + self.shift, step * self.stretch)


@dataclass
class Gradient:
    """Likewise for f. The gradient is wrong unless `stretch` is 1."""

    function: Any
    majorant: Any
    stretch: float = 1.0

    def value(self, x: Vector) -> Any:
        return self.function.value(x)

    def gradient(self, x: Vector) -> Any:
        return self.function.gradient(x) * self.stretch


@dataclass
class Capped:
    """Σ min(|x_i|, cap), with its true prox. It is not convex."""

    cap: float
    separable = True

    def value(self, x: Vector) -> Any:
        return np.minimum(abs(x), self.cap).sum()

    def prox(self, x: Vector, step: Any) -> Vector:
        shrunk = x - np.clip(x, -step, step)
        cost = np.minimum(abs(shrunk), self.cap) + (shrunk - x) ** 2 / (2 * step)
        return np.where(cost <= np.minimum(abs(x), self.cap), shrunk, x)


@dataclass
class Sphere:
    """The indicator of ‖x‖ = radius, with its true prox. It is not convex."""

    radius: float

    def value(self, x: Vector) -> float:
        return 0.0 if abs(norm(x) - self.radius) <= 1e-12 * self.radius else np.inf

    def prox(self, x: Vector, step: Any) -> Vector:
        direction = x if norm(x) > 1e-100 else np.ones(len(x))
        return direction * (self.radius / norm(direction))


@dataclass
class Well:
    """Σ 1 - exp(-(x_i - centre)²/2), with a true majorant. It is convex only near `centre`."""

    centre: float
    majorant = 1.0

    def value(self, x: Vector) -> Any:
        return -np.expm1(-((x - self.centre) ** 2) / 2).sum()

    def gradient(self, x: Vector) -> Any:
        return (x - self.centre) * np.exp(-((x - self.centre) ** 2) / 2)


def matrix_free(matrix: Vector, transposed: Vector) -> Any:
    return LinearOperator(matrix.shape, matrix.__matmul__, transposed.__matmul__, dtype=np.float64)
