"""sigma = "auto": change σ at a fixed, finite list of steps, and then hold it."""

from dataclasses import replace
from itertools import count, takewhile
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from ipadmm.iteration import Scheme
from ipadmm.linalg.arrays import EPS, Vector, norm, rounding_unit
from ipadmm.linalg.precision import arithmetic_of
from ipadmm.linalg.spectrum import upper_estimate
from ipadmm.method import Method, block_terms, blocks_of, recurrence_of, split
from ipadmm.parameters.terms import Linearized, SymmetricGaussSeidel
from ipadmm.parameters.units import units_of
from ipadmm.parameters.weights import HIGHEST_LEVEL, fixed_levels, has_slacks
from ipadmm.problem import Block
from ipadmm.run.residuals import Residuals
from ipadmm.state import Restart, State, tested_point

# 25, 50, 75, 100, and then a third more each time, up to 10,000.
REVIEWS = frozenset(
    [25, 50, 75, *takewhile(lambda k: k <= 10_000, (round(100 * (4 / 3) ** i) for i in count()))]
)
# How far σ may move from its first guess.
_LOWEST, _HIGHEST = 2.0**-20, 2.0**33
# A change is undone if a residual breaks away by this factor.
# Small residuals swing, so for them it takes the square.
_WORSE = 100


class _Change(NamedTuple):
    """How things stood before the changes of σ that have yet to prove harmless."""

    k: int
    state: State
    residuals: Residuals
    method: Method
    levels: Vector


def _breakaway(now: Residuals, before: Residuals) -> float:
    """Of the residuals that are as large as their own terms, the most that one outgrew its old."""
    pairs = (
        (norm(new.vector), new.scale, old.scale)
        for new, old in zip(now.parts, before.parts, strict=True)
    )
    return max((size / old for size, new, old in pairs if old and size > new / 2), default=0.0)


class Tuner:
    """Moves σ towards the ratio of how far z and the primal variables have lately travelled.

    That balances the two parts of V_k; Applegate and others update PDLP's primal weight so. With
    weights = "auto" on a QP, rows that stay active also gain weight, and inactive ones lose it.
    """

    def __init__(self, asked: Method, scheme: Scheme, start: State) -> None:
        self._asked, self._problem, self._method = asked, scheme.problem, scheme.method
        # One huge cost inflates the first guess, but not the σ that is 1 in the problem's units.
        units, first = units_of(self._problem), float(self._method.sigma)
        rows = units.rows * (1 if self._method.weights is None else self._method.weights)
        self._limits = [
            _LOWEST * min(first, units.cost / float(np.median(rows)) ** 2),
            _HIGHEST * first,
        ]
        self._last: _Change | None = None
        is_ours = self._method.weights is not None and not isinstance(asked.weights, np.ndarray)
        self._reweighs = is_ours and has_slacks(self._problem)
        self._fixed = self._levels = fixed_levels(self._problem)
        self._stretches: WeakKeyDictionary[Block, float] = WeakKeyDictionary()
        self._open_window(start)

    def _open_window(self, state: State) -> None:
        self._anchor, self._steps = state, 0
        self._active = np.zeros(len(self._problem.c), dtype=int)

    def review(self, k: int, state: State, residuals: Residuals) -> Restart | None:
        self._steps += 1
        if self._reweighs:
            self._active += tested_point(state).v != 0
        if k not in REVIEWS or residuals.relative < 1e3 * EPS:
            return None
        if self._last:
            growth = _breakaway(residuals, self._last.residuals)
            if growth > _WORSE or residuals.relative > _WORSE**2 * self._last.residuals.relative:
                return self._undo(k, self._last)
            if growth <= 1:
                self._last = None
        method = self._method
        sigma, levels = self._bounded(self._next_sigma(state, residuals)), self._next_levels()
        self._open_window(state)
        if sigma == method.sigma and np.array_equal(levels, self._levels):
            return None
        weights = (
            np.ldexp(method.weights, levels - self._levels) if self._reweighs else method.weights
        )
        if sigma != method.sigma and not self._last:
            self._last = _Change(k, state, residuals, method, self._levels)
        self._levels = levels
        self._method = replace(self._asked, sigma=sigma, weights=weights).resolve(self._problem)
        return Restart(k, k, "sigma", self._method, state)

    def _undo(self, k: int, change: _Change) -> Restart:
        """Go back to the iterate and the method before the change, and less far that way next."""
        bad, good = float(self._method.sigma), float(change.method.sigma)
        self._limits[1 if bad > good else 0] = (bad * good) ** 0.5
        self._method, self._levels, self._last = change.method, change.levels, None
        self._open_window(change.state)
        return Restart(k, change.k, "sigma", change.method, change.state)

    def _bounded(self, wanted: float) -> float:
        """Return σ within its limits, or the present one if it would change by less than 2."""
        sigma = float(self._method.sigma)
        wanted = min(max(wanted, self._limits[0]), self._limits[1])
        return sigma if 0.5 < wanted / sigma < 2 else wanted

    def _next_sigma(self, state: State, residuals: Residuals) -> float:
        method, old = self._method, self._anchor
        problem = (
            self._problem if method.weights is None else self._problem.weighted(method.weights)
        )
        sigma, weights = float(method.sigma), 1.0 if method.weights is None else method.weights
        blocks, primal = blocks_of(problem, method), 0.0
        moves = split(problem, method, state.x - old.x, state.y - old.y)
        # An exact minimisation forgets the old value of the block that goes first.
        forgotten = recurrence_of(method, problem).minimised[0] if blocks[1:] else None
        terms = block_terms(method)[: len(blocks)]
        for index, (block, term, move) in enumerate(zip(blocks, terms, moves, strict=True)):
            if isinstance(term, Linearized) and term.matrix is not None:
                primal += float(norm(move * block.gram.diagonal() ** 0.5)) ** 2
            elif isinstance(term, Linearized):
                primal += float(norm(move)) ** 2 * self._stretch(block)
            elif isinstance(term, SymmetricGaussSeidel):
                primal += term.remembered_move(block.matrix, move)
            elif index != forgotten:
                primal += float(norm(block.matrix @ move)) ** 2
        dual = float(norm((state.z - old.z) / weights))
        # Once r is down to rounding, z only moves by σ times that, which must not raise σ further.
        size = max(float(norm(term * weights)) for term in residuals.primal.terms)
        eps = float(arithmetic_of(state.z).eps)
        if dual <= sigma * size * rounding_unit(len(state.z), eps) * self._steps**0.5:
            dual = 0.0
        if not (primal or dual):
            return sigma
        factor = min(max((dual / primal**0.5 / sigma) ** 0.5, 0.1), 10) if primal else 10
        return float(factor * sigma)

    def _stretch(self, block: Block) -> float:
        """‖A‖², by which a linearised step weighs its move."""
        if block not in self._stretches:
            self._stretches[block] = abs(upper_estimate(block.gram, tolerance=0.1))
        return self._stretches[block]

    def _next_levels(self) -> Vector:
        if not self._reweighs:
            return self._levels
        always, never = self._active == self._steps, self._active == 0
        change = np.where(always, 1, np.where(never, -1, -np.sign(self._levels)))
        levels = np.clip(self._levels + change, -HIGHEST_LEVEL, HIGHEST_LEVEL)
        return np.where(self._fixed != 0, self._fixed, levels)
