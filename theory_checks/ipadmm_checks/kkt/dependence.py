"""Recognise a KKT point that only the rounding of the data has made.

A column or a row that was computed from others is independent of them in its last digits. The KKT
point of such data is enormous, and is not the one that was meant.
"""

from typing import Any

import numpy as np

from ipadmm.linalg.arrays import Vector, dot, largest, norm
from ipadmm.linalg.precision import DOUBLE
from ipadmm.problem import Problem
from ipadmm.run.polish.stacked import Stacked
from ipadmm.run.polish.system import Curvature
from ipadmm.state import State
from ipadmm_checks.kkt.point import Assessor

# A move that cancels to rounding is some 10¹⁵ times its effect. One below this is not looked at.
_ENORMOUS = 1e6
# The slope at zero is itself a sum that may cancel, so its product gets this many roundings.
_SLOPE_ROUNDINGS = 1000


def is_flat_but_for_rounding(problem: Problem, near: State, far: State) -> bool:
    """Return whether `far` lies beyond `near`, in a direction that rounding alone bends."""
    assess = Assessor(problem, DOUBLE)
    old, new = (assess.frame.into(state) for state in (near, far))
    w, w_far = np.concatenate(old[:2]), np.concatenate(new[:2])
    z, z_far = old[2] / assess.frame.cost, new[2] / assess.frame.cost
    stacked = Stacked(assess.problem, writes_out=True)

    def cancels(matrix: Any, move: Vector) -> bool:
        return norm(matrix @ move) <= assess.unit * norm(abs(matrix) @ abs(move))

    if _is_enormous(z, z_far) and cancels(stacked.matrix.T, z_far - z):
        return True
    if not _is_enormous(w, w_far):
        return False
    H = Curvature(stacked, [stacked.explicit(block.majorant) for block in stacked.blocks])
    slopes, move = np.concatenate([block.initial_gradient for block in stacked.blocks]), w_far - w
    before, after = (
        sum(block.nonsmooth.value(block.into_domain(part)) for block, part in stacked.split(point))
        for point in (w, w_far)
    )
    rounding = _SLOPE_ROUNDINGS * assess.unit * dot(abs(slopes), abs(move))
    is_level = abs(dot(slopes, move) + after - before) <= rounding
    return is_level and cancels(H.G, move) and cancels(H.rows, move)


def _is_enormous(near: Vector, far: Vector) -> bool:
    return largest(far) > _ENORMOUS * (largest(near) + 1)
