"""Remember the last product or gradient, so that `step` can write Ax wherever the paper does."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ipadmm.linalg.arrays import Vector


class Remembered:
    """A pure function of a vector, which is not called twice in a row with equal arguments."""

    def __init__(self, function: Callable[[Vector], Vector]) -> None:
        self._function = function
        self._last: tuple[Vector, Vector] | None = None

    def __call__(self, x: Vector) -> Vector:
        last = self._last
        if last is None or last[0].dtype != x.dtype or not np.array_equal(last[0], x):
            last = self._last = x.copy(), np.array(self._function(x))
        return last[1]


class RememberingMatrix:
    def __init__(self, matrix: Any) -> None:
        self._product, self.T = Remembered(matrix.__matmul__), matrix.T

    def __matmul__(self, x: Vector) -> Vector:
        return self._product(x)
