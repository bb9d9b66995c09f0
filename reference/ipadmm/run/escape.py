"""Name a problem as infeasible or unbounded, where the drift of the iterates shows it."""

from typing import Literal

import numpy as np

from ipadmm.linalg.arrays import EPS, LARGEST_ENTRY, Vector, dot, norm
from ipadmm.problem import Block, Problem
from ipadmm.run.gauge import Reading
from ipadmm.state import State

_EVERY = 20
_FAR = 1e8


class Lookout:
    def __init__(self, problem: Problem, start: State) -> None:
        self._problem, self._anchor = problem, start
        self._nearest = 1.0
        self._blocks = [block for block in (problem.x_block, problem.y_block) if block.size]
        # Entries are measured by their effect on the constraint, so their own units do not matter.
        self._units = [_column_norms(block) for block in self._blocks]

    def review(
        self, k: int, state: State, reading: Reading, tol: float
    ) -> Literal["infeasible", "unbounded"] | None:
        self._nearest = min(self._nearest, reading.primal.relative)
        if k % _EVERY:
            return None
        old, self._anchor = self._anchor, state
        points = [state.x, state.y][: len(self._blocks)]
        if reading.primal.relative > tol and self._separates(state.z - old.z, points):
            return "infeasible"
        moves = [state.x - old.x, state.y - old.y][: len(self._blocks)]
        # Far along a ray, rounding hides r, and an earlier iterate must vouch for feasibility.
        hidden = norm(reading.primal.vector) <= EPS * self._size(points)
        feasible = reading.primal.relative <= tol or (hidden and self._nearest <= tol**0.5)
        if (
            feasible
            and max(part.relative for part in reading.parts[1:]) > tol
            and self._descends(points, moves)
        ):
            return "unbounded"
        return None

    def _size(self, vectors: list[Vector]) -> float:
        return sum(norm(v * units) for v, units in zip(vectors, self._units, strict=True))

    def _separates(self, d: Vector, points: list[Vector]) -> bool:
        """Whether d shows that any feasible point is 10⁸ times further off than the data reach.

        Project x - t·Aᵀd onto the domain, giving x̃. Then ⟨Aᵀd - e, x′ - x̃⟩ ≥ 0 on the domain,
        where e = (x - x̃)/t. So a feasible x′ has 0 = ⟨d, r(x′)⟩ ≥ ⟨d, r(x̃)⟩ - ‖e‖‖x′ - x̃‖.
        """
        if not norm(d):
            return False
        d, c = d / norm(d), self._problem.c
        reach = self._size(points) + norm(c)
        t, gain, leaks = 1e3 * _FAR * reach, -dot(d, c), 0.0
        for block, x, units in zip(self._blocks, points, self._units, strict=True):
            slope = block.adjoint @ d
            metric = block.nonsmooth.one_or_each(units**2)
            moved = block.project(x - slope * t / metric)
            e = (x - moved) * metric / t if t else slope
            gain += dot(slope - e, moved) + dot(e, x)
            leaks += norm(e / units)
        return bool(gain > 1e-12 * reach and gain > _FAR * reach * leaks)

    def _descends(self, points: list[Vector], moves: list[Vector]) -> bool:
        """Whether the objective falls at a steady rate along a feasible ray, as far as we look."""
        length = max(norm(move) for move in moves)
        if not length:
            return False
        t = 1e2 * _FAR * max(1.0, *(norm(x) / length for x in points))
        far = [b.project(x + d * t) for b, x, d in zip(self._blocks, points, moves, strict=True)]
        ray = [(end - x) / t for end, x in zip(far, points, strict=True)]
        if max(norm(r - d) for r, d in zip(ray, moves, strict=True)) > length / _FAR:
            return False
        drift = norm(np.sum([b.matrix @ r for b, r in zip(self._blocks, ray, strict=True)], axis=0))
        if drift > self._size(ray) / _FAR / 1e2:
            return False
        here, near, there = (
            sum(
                b.value(b.into_domain(x + r * share))
                for b, x, r in zip(self._blocks, points, ray, strict=True)
            )
            for share in (0, t / 1e3, t)
        )
        if not (near < here - abs(here) and there - here < 500 * (near - here)):
            return False
        return all(_never_turns(b, r / length) for b, r in zip(self._blocks, ray, strict=True))


def _never_turns(block: Block, direction: Vector) -> bool:
    """A bound or a curvature may be felt only far beyond the stretch of the ray that was tried."""
    if norm(block.minorant @ direction) > block.minorant.magnitude / _FAR:
        return False
    horizon = block.project(direction * LARGEST_ENTRY) / LARGEST_ENTRY
    return bool(norm(horizon - direction) <= 1 / _FAR)


def _column_norms(block: Block) -> Vector:
    norms = np.sqrt(block.gram.diagonal()) if block.gram.is_explicit else np.zeros(block.size)
    return np.where(norms > 0, norms, block.gain or 1.0)
