"""sigma = "auto": change σ at a fixed, finite list of steps, and then hold it."""

from dataclasses import replace
from itertools import count, takewhile

import numpy as np

from ipadmm.iteration import Scheme
from ipadmm.linalg.arrays import EPS, Vector, norm
from ipadmm.linalg.spectrum import upper_estimate
from ipadmm.method import Method
from ipadmm.parameters.rules import Rule
from ipadmm.parameters.terms import Linearized
from ipadmm.parameters.weights import HIGHEST_LEVEL, fixed_levels, has_slacks
from ipadmm.problem import Block
from ipadmm.run.gauge import Reading
from ipadmm.run.guard import guarded_terms
from ipadmm.state import Restart, State

# 25, 50, 75, 100, and then a third more each time, up to 10,000.
REVIEWS = frozenset(
    [25, 50, 75, *takewhile(lambda k: k <= 10_000, (round(100 * (4 / 3) ** i) for i in count()))]
)
_RANGE = 2.0**33


def can_tune(method: Method) -> bool:
    """A new σ must not undo the certificate, so S and T must follow σ or be semidefinite."""
    follows = (
        isinstance(term, Rule) or (isinstance(term, float) and term >= 0)
        for term in (method.S, method.T)
    )
    return method.sigma == "auto" and all(follows) and not guarded_terms(method)


class Tuner:
    """Moves σ towards the ratio of how far z and the primal variables have lately travelled.

    That balances the two parts of V_k; Applegate and others update PDLP's primal weight so. With
    weights = "auto" on a QP, rows that stay active also gain weight, and inactive ones lose it.
    """

    def __init__(self, asked: Method, scheme: Scheme, start: State) -> None:
        self._asked, self._problem, self._method = asked, scheme.problem, scheme.method
        self._first_sigma = float(scheme.method.sigma)
        self._reweighs = isinstance(asked.weights, str) and has_slacks(self._problem)
        self._fixed = self._levels = fixed_levels(self._problem)
        self._stretches: dict[Block, float] = {}
        self._open_window(start)

    def _open_window(self, state: State) -> None:
        self._anchor, self._steps = state, 0
        self._active = np.zeros(len(self._problem.c), dtype=int)

    def review(self, k: int, state: State, reading: Reading) -> Restart | None:
        self._steps += 1
        if self._reweighs:
            self._active += state.v != 0
        if k not in REVIEWS or reading.residual < 1e3 * EPS:
            return None
        method = self._method
        sigma, levels = self._next_sigma(state), self._next_levels()
        self._open_window(state)
        if sigma == method.sigma and np.array_equal(levels, self._levels):
            return None
        weights = (
            np.ldexp(method.weights, levels - self._levels) if self._reweighs else method.weights
        )
        self._levels = levels
        self._method = replace(self._asked, sigma=sigma, weights=weights).resolve(self._problem)
        return Restart(k, k, "sigma", self._method, state)

    def _next_sigma(self, state: State) -> float:
        problem, method, old = self._problem, self._method, self._anchor
        sigma, weights = float(method.sigma), 1.0 if method.weights is None else method.weights
        primal = 0.0
        for block, term, move, counts in (
            (problem.x_block, method.S, state.x - old.x, problem.y_block.size == 0),
            (problem.y_block, method.T, state.y - old.y, True),
        ):
            if isinstance(term, Linearized) and term.matrix is not None:
                primal += float(np.max(weights) * norm(move * block.gram.diagonal() ** 0.5)) ** 2
            elif isinstance(term, Linearized):
                primal += float(np.max(weights) * norm(move)) ** 2 * self._stretch(block)
            elif counts:
                primal += float(norm((block.matrix @ move) * weights)) ** 2
        dual = float(norm((state.z - old.z) / weights))
        if not (primal or dual):
            return sigma
        factor = min(max((dual / primal**0.5 / sigma) ** 0.5, 0.1), 10) if primal else 10
        if 0.5 < factor < 2:
            return sigma
        return float(
            np.clip(factor * sigma, self._first_sigma / _RANGE, self._first_sigma * _RANGE)
        )

    def _stretch(self, block: Block) -> float:
        """‖A‖², by which a linearised step weighs its move."""
        if block not in self._stretches:
            self._stretches[block] = upper_estimate(block.gram, tolerance=0.1)
        return self._stretches[block]

    def _next_levels(self) -> Vector:
        if not self._reweighs:
            return self._levels
        always, never = self._active == self._steps, self._active == 0
        change = np.where(always, 1, np.where(never, -1, -np.sign(self._levels)))
        levels = np.clip(self._levels + change, -HIGHEST_LEVEL, HIGHEST_LEVEL)
        return np.where(self._fixed != 0, self._fixed, levels)
