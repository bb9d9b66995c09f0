"""Take in another solver's iterates, and keep track of how precise they are."""

import math
from typing import Any

import numpy as np

from ipadmm.errors import InputError
from ipadmm.linalg.arrays import as_positive, norm, rounding_unit
from ipadmm.linalg.precision import DOUBLE, Arithmetic, arithmetic_of
from ipadmm.problem import Problem
from ipadmm.state import Iterate, State
from ipadmm_checks.kkt.point import Planted
from ipadmm_checks.rounding import DOUBT


class Intake:
    """`precision` is the iterates' relative accuracy; by default it is that of their type."""

    def __init__(self, problem: Problem, precision: float | None) -> None:
        self._problem = problem
        self._precision = None if precision is None else as_positive(precision, "precision")
        self._coarsest: np.finfo[Any] | None = None
        self.arithmetic: Arithmetic = DOUBLE

    def coarsens(self, state: Iterate) -> bool:
        """Take note of the coarsest floating-point type so far, and say whether it is new."""
        before = self._coarsest
        for part in map(np.asarray, (state.x, state.y, state.z)):
            if part.size and part.dtype.kind == "f":
                info = np.finfo(part.dtype)
                if self._coarsest is None or info.bits < self._coarsest.bits:
                    self._coarsest = info
        return self._coarsest is not before and self.accuracy is not None

    @property
    def accuracy(self) -> float | None:
        """The iterates' relative accuracy, unless it is that of the arithmetic."""
        eps = self._precision or (float(self._coarsest.eps) if self._coarsest else 0.0)
        return eps if eps > self.arithmetic.eps else None

    @property
    def underflow(self) -> float:
        return float(self._coarsest.smallest_normal) if self._coarsest else 0.0

    def is_near_overflow(self, state: State) -> bool:
        """A correct solver that diverges also ends with infinities, but only from a great size."""
        size = max(abs(part).max(initial=0) for part in (state.x, state.y, state.z))
        return bool(self._coarsest and size > float(self._coarsest.max) ** 0.5)

    def taken(self, state: Iterate) -> State:
        """A coarse iterate may miss its domain by its own rounding, and is then moved onto it."""
        state = checked(self._problem, state)
        accuracy = self.accuracy
        if accuracy is None or not np.isfinite(DOUBLE.array([*state.x, *state.y])).all():
            return state
        parts = []
        for block, part in (self._problem.x_block, state.x), (self._problem.y_block, state.y):
            inside = block.into_domain(part)
            near = norm(inside - part) <= DOUBT * rounding_unit(len(part), accuracy) * norm(part)
            parts.append(inside if near else part)
        return State(parts[0], parts[1], state.z)


def checked(problem: Problem, state: Iterate) -> State:
    """A copy, since a fast solver may reuse its buffers."""
    parts = []
    for name, size in zip("xyz", problem.sizes, strict=True):
        part = np.asarray(getattr(state, name))
        if part.shape != (size,) or part.dtype.kind not in "fiuO":
            raise InputError(
                f"{name} must be a real vector of shape ({size},), not {part.dtype} {part.shape}"
            )
        parts.append(np.array(arithmetic_of(part).array(part)))
    return Planted(*parts) if isinstance(state, Planted) else State(*parts)


def not_finite(state: State) -> str | None:
    """Return the first of x, y and z that has an entry which is not finite."""
    return next((name for name in "xyz" if not np.all(abs(getattr(state, name)) < math.inf)), None)


def outside(problem: Problem, state: State) -> str | None:
    """The first block that is not a finite point of its domain."""
    for name, function in ("x", problem.p), ("y", problem.q), ("z", None):
        part = getattr(state, name)
        if not np.all(abs(part) < math.inf) or (function and not function.value(part) < math.inf):
            return name
    return None
