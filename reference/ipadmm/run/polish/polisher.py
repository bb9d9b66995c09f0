"""When a run is polished, for how long, and which polished points count."""

import math
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ipadmm.linalg.arrays import is_finite
from ipadmm.parameters.units import units_of
from ipadmm.run.driver import Run
from ipadmm.run.polish.newton import NUMERICAL_ERRORS, Newton, Round
from ipadmm.run.polish.settling import stays_put
from ipadmm.run.polish.stacked import Stacked
from ipadmm.run.polish.work import prices
from ipadmm.run.residuals import Residuals
from ipadmm.state import State, tested_point

_EVERY = 10
# At this residual, most of the active set is usually right.
_NEAR = 1e-2
_LEAST_WAIT, _LONGEST_WAIT = 50, 1000
# Polishing may do this many times the work of the run's own steps.
_SHARE = 1.5


class Polished(NamedTuple):
    """A step of the method from a polished point, with its residuals."""

    state: State
    residuals: Residuals


def should_polish(stacked: Stacked, k: int, residuals: Residuals, near: float = _NEAR) -> bool:
    """Whether iterate k is worth polishing. The smaller the problem, the sooner any will do."""
    wait = min(max(stacked.n + stacked.m, _LEAST_WAIT), _LONGEST_WAIT)
    return k % _EVERY == 0 and (k >= wait or residuals.meet(near))


class Polisher:
    """Takes Newton steps beside a run, which pays for them and is not changed by them.

    An attempt that has spent the savings waits for more. It gives way to a new one once the run
    is four times as long, or twice as long if it has failed.
    """

    def __init__(self, run: Run, tol: float) -> None:
        self._run, self._tol, self._stacked = run, tol, Stacked(run.scheme.problem)
        self._prices, self._units = prices(self._stacked), units_of(run.scheme.problem)
        self._attempt: Iterator[Round | float] = iter(())
        self._began, self._next = 0, 0
        self._savings, self._price = 0.0, math.inf

    def review(self, k: int, state: State, residuals: Residuals) -> Polished | None:
        """Take account of iterate k, and polish for as long as the savings last."""
        self._savings += _SHARE * self._prices.step
        can_begin = k >= self._next and self._savings >= 4 * self._prices.newton
        with np.errstate(all="ignore"):
            if can_begin and should_polish(self._stacked, k, residuals):
                self._attempt = Newton(self._stacked, state, self._run.scheme.sigma).rounds()
                self._began, self._next, self._price = k, 4 * k, self._prices.newton
            while self._price <= self._savings:
                self._savings -= self._price
                event = next(self._attempt, math.inf)
                if not isinstance(event, Round):
                    self._price = event + self._prices.newton
                elif found := self._tested(event):
                    return found
                else:
                    self._price = self._prices.step
                if self._price == math.inf:
                    self._attempt, self._next = iter(()), 2 * self._began
        return None

    def _tested(self, last: Round) -> Polished | None:
        """A point that runs off may pass any test of its residuals, so it must also stay put."""
        units, scheme = self._units, self._run.scheme
        old, new = (State(*units.into(w)) for w in (last.start, last.end))
        if not (last.has_slowed and stays_put(old, new, units.cost)):
            return None
        with suppress(*NUMERICAL_ERRORS):
            state = tested_point(scheme.step(last.end))
            if is_finite(state.x, state.y, state.z):
                residuals = self._run.test.residuals(state)
                if residuals.meet(self._tol) and residuals.gap <= self._tol:
                    return Polished(state, residuals)
        return None
