"""The units in which a run is checked.

Allowances are built from norms. If the entries of x have very different units, the largest one's
rounding would hide every step, so the monitor works in units that even out P and Q.
"""

from typing import NamedTuple

import numpy as np

from ipadmm.parameters.units import Units, diagonal_units, shared
from ipadmm_checks.definitions import Operators


class Frame(NamedTuple):
    """`units` take an iterate of the given problem to one of `ops.problem`, weights included."""

    ops: Operators
    units: Units

    @classmethod
    def of(cls, ops: Operators) -> "Frame":
        problem, weights = ops.problem, ops.method.weights
        rows = np.ones(len(problem.c)) if weights is None else 1 / weights
        pairs = (problem.x_block, ops.P), (problem.y_block, ops.Q)
        x, y = (1 / shared(block, 1 / diagonal_units(P)) for block, P in pairs)
        units = Units(rows, x, y, 1.0)
        is_even = np.all(units.x == 1) and np.all(units.y == 1)
        return cls(ops if is_even else ops.in_units(units), units)
