"""Section 6's restarts, which keep the aggressive ρ₂ and ρ₃ convergent."""

from dataclasses import replace
from typing import Any

from ipadmm.iteration import Scheme
from ipadmm.linalg.arrays import dot, norm
from ipadmm.method import Method, block_terms
from ipadmm.parameters.rules import Rule, certified_rho
from ipadmm.parameters.terms import Linearized
from ipadmm.run.residuals import Residuals
from ipadmm.state import Restart, State


def guarded_terms(method: Method) -> dict[str, Rule]:
    """Return those of S and T that are rules which need restarts."""
    terms = {"S": block_terms(method)[0], "T": method.T}
    return {key: term for key, term in terms.items() if isinstance(term, Rule) and term.needs_guard}


class Guard:
    """Watches R^(k+1) = ‖Δx‖²_Σ̂f + ‖Δy‖²_(Σ̂g + σBᵀB) + ‖r^(k+1)‖², which part (a) needs summable.

    If ΣR ≥ 50 and R^(k+1) ≥ 10/(k+1)^1.1, it restarts from the best iterate with γ raised by a
    tenth. As printed, that test depends on the data's units, so by default R is divided by the
    run's first one. Once ρ is large enough for part (b), there is nothing left to guard.
    """

    def __init__(self, asked: Method, scheme: Scheme, start: State) -> None:
        bound = scheme.bound
        self._method, self._problem = bound.method, bound.problem
        self._sigma, self._weights = bound.sigma, bound.weights
        self._y_goes_first = bound.recurrence.minimised[0] == 1
        self._blocks = {"S": self._problem.x_block, "T": self._problem.y_block}
        self._rules = guarded_terms(asked)
        self._enough = {key: certified_rho(self._blocks[key], self._sigma) for key in self._rules}
        printed = any(rule.options["guard"] == "printed" for rule in self._rules.values())
        self._unit = 1.0 if printed else 0.0
        self._previous = start
        self._best = (float("inf"), 0, start)
        self._count, self._sum = 0, 0.0

    def review(self, k: int, state: State, residuals: Residuals) -> Restart | None:
        short = [key for key in self._rules if getattr(self._method, key).rho < self._enough[key]]
        if not short:
            return None
        # The KKT residual without the 1 in its denominators, so that no unit affects the choice.
        residual = max(norm(e.vector) / e.scale if e.scale else 0.0 for e in residuals.parts)
        if residual < self._best[0]:
            self._best = (residual, k, state)
        R = self._movement(state, residuals)
        self._unit = self._unit or R
        R = R / self._unit if R else 0.0
        self._previous, self._count, self._sum = state, self._count + 1, self._sum + R
        if self._sum < 50 or 10 / self._count**1.1 > R:
            return None
        terms: dict[str, Any] = {key: self._raised(key) for key in short}
        self._method = replace(self._method, **terms)
        _, origin, self._previous = self._best
        self._count, self._sum = 0, 0.0
        return Restart(k, origin, "guard", self._method, self._previous)

    def _movement(self, state: State, residuals: Residuals) -> float:
        x, y, r = (
            self._problem.x_block,
            self._problem.y_block,
            residuals.primal.vector * self._weights,
        )
        dx, dy = state.x - self._previous.x, state.y - self._previous.y
        second = x.gram.form(dx) if self._y_goes_first else y.gram.form(dy)
        return x.majorant.form(dx) + y.majorant.form(dy) + self._sigma * second + dot(r, r)

    def _raised(self, key: str) -> Linearized:
        old, rule = getattr(self._method, key).rho, self._rules[key]
        rule = self._rules[key] = Rule(
            rule.name, **rule.options | {"gamma": 1.1 * rule.options["gamma"]}
        )
        rho = rule(self._blocks[key], self._sigma).rho
        # γ has next to no effect on ρ₃ where Σ̂ is close to Σ, and the restarts must be finite.
        return Linearized(rho if rho > 1.005 * old else min(1.1 * old, self._enough[key]))
