"""A run: steps, with restarts between them where the method asks for any."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ipadmm.iteration import VariantScheme
from ipadmm.linalg.arrays import is_finite
from ipadmm.method import Method, as_method, is_open
from ipadmm.problem import Problem
from ipadmm.run.guard import Guard, guarded_terms
from ipadmm.run.residuals import Residuals
from ipadmm.run.stopping import GrowthTest, StoppingTest
from ipadmm.run.tuning import Tuner
from ipadmm.state import Restart, StartLike, State, checked_start


class Run:
    def __init__(
        self, problem: Problem, method: Method | None, start: StartLike, digits: int | None
    ) -> None:
        method = as_method(method)
        self.scheme = VariantScheme(problem, method, digits=digits)
        self.first_method = self.scheme.method
        # A recurrence that extrapolates may leave the domain, and be restarted from there.
        anywhere = self.scheme.bound.two_block is None
        self.start = checked_start(problem, start, self.scheme.arithmetic, anywhere=anywhere)
        self.test, self.growth = StoppingTest(self.scheme), GrowthTest(self.scheme, self.start)
        self.restarts: list[Restart] = []
        self.controller: Guard | Tuner | None = None
        if guarded_terms(method):
            self.controller = Guard(method, self.scheme, self.start)
        elif is_open(method):
            self.controller = Tuner(method, self.scheme, self.start)

    def measured(self) -> Iterator[tuple[State, Residuals]]:
        """Iterates 1, 2, ... with their residuals. It ends only if they overflow."""
        k, steps, restart = 0, self.scheme.steps(self.start), None
        while True:
            with np.errstate(over="ignore", invalid="ignore"):
                state = next(steps)
                if not is_finite(state.x, state.y, state.z):
                    return
                self.growth.note(state)
            residuals = self.test.residuals(state)
            k += 1
            yield replace(state, restart=restart) if restart else state, residuals
            restart = self.controller.review(k, state, residuals) if self.controller else None
            if restart:
                digits = self.scheme.arithmetic.digits
                self.scheme = VariantScheme(self.scheme.problem, restart.method, digits=digits)
                state, steps = restart.start, self.scheme.steps(restart.start)
                self.test, self.growth = StoppingTest(self.scheme), GrowthTest(self.scheme, state)
                self.restarts.append(restart)

    def states(self) -> Iterator[State]:
        """Iterates 0, 1, 2, ... for ever, measured only if a controller needs it."""
        state = self.start
        yield state
        if self.controller:
            for state, _ in self.measured():
                yield state
        yield from self.scheme.steps(state)


def iterate(
    problem: Problem,
    method: Method | None = None,
    start: StartLike = None,
    *,
    digits: int | None = None,
) -> Iterator[State]:
    """Yield iterates 0, 1, 2, ... for ever. Iterate 0 is the start.

    They are the iterates of `solve`, with the same changes of σ and the same restarts.
    """
    return Run(problem, method, start, digits).states()
