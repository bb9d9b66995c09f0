"""The moves on vectors, in doubles or in mpmath: what a run does."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from ipadmm.linalg.arrays import Vector
from ipadmm.linalg.operators import SelfAdjoint
from ipadmm.linalg.precision import Arithmetic
from ipadmm.moves.recurrence import Point, affine


class BlockSolver(NamedTuple):
    """One block's matrix and gradient, its P = Σ̂f + S + σAᵀA, and the solver of its subproblem.

    `argmin(x, slope)` returns the minimiser of p(·) + ⟨slope, · - x⟩ + ½‖· - x‖²_P, and a
    subgradient of p there. `stiffness` is how far that moves for a unit error in the minimiser.
    """

    matrix: Any
    gradient: Callable[[Vector], Vector]
    P: SelfAdjoint
    argmin: Callable[[Vector, Vector], tuple[Vector, Vector]]
    stiffness: Vector | float


class NumericMoves:
    """An interpreter for one step, whose parts are vectors. It keeps each subgradient."""

    def __init__(
        self, blocks: Sequence[BlockSolver], c: Vector, sigma: Vector, arithmetic: Arithmetic
    ) -> None:
        self._blocks, self._c, self._sigma, self._arithmetic = blocks, c, sigma, arithmetic
        self._subgradients: dict[int, Vector] = {}
        # Each block's latest value, and its image under the block's matrix.
        self._values: list[Vector | None] = [None] * len(blocks)
        self._images: list[Any] = [None] * len(blocks)

    def real(self, number: Any) -> Any:
        """Return an exact number in the run's arithmetic."""
        return self._arithmetic.real(number)

    def minimise(self, w: Point, block: int) -> Vector:
        """Return argmin p(·) + ⟨∇f(x) + Aᵀ(z + σr), · - x⟩ + ½‖· - x‖²_P, for the block's x."""
        A, gradient, _, argmin, _ = self._blocks[block]
        x, z = w[block], w[-1]
        x, u = argmin(x, gradient(x) + A.T @ (z + self._sigma * self._residual(w)))
        self._subgradients[id(x)] = u
        return x

    def ascend(self, w: Point, length: Any) -> Any:
        """Return z + length·σr."""
        return w[-1] + self._sigma * self._residual(w) * length

    def combine(self, part: int, weights: Sequence[Any], values: Sequence[Vector]) -> Any:
        """Return the affine combination of the values."""
        return affine(weights, values)

    def subgradient(self, minimiser: Vector) -> Vector:
        """Return the subgradient that came with a result of `minimise`."""
        return self._subgradients[id(minimiser)]

    def _residual(self, w: Point) -> Any:
        for index, x in enumerate(w[:-1]):
            if x is not self._values[index]:
                self._values[index], self._images[index] = x, self._blocks[index].matrix @ x
        return sum(self._images[1:], self._images[0]) - self._c
