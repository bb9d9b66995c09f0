"""Whether a point stays put. With no KKT point, residuals may vanish, but only as it runs off."""

import numpy as np

from ipadmm.linalg.arrays import Vector, largest, typical_size
from ipadmm.state import State

# A point stays put if no entry moves by more than STILL of its size. A small entry's size is
# _FLOOR of the large ones'.
STILL, _FLOOR = 1e-5, 1e-2
# Growth by this factor within one polish is no correction of a point that was nearly right.
_LEAP = 1e3
# An entry this many times the typical one sets the scale after all: its rounding moves the rest.
_OUTLYING = 1e6


def moves(old: State, new: State, cost: float) -> list[Vector]:
    """How far each entry of x, y and z has moved, as a share of its size.

    The points are in the problem's units, and `cost` is the objective's.
    """
    a, b = ((w.x, w.y, w.z / cost) for w in (old, new))
    primal, dual = map(_scale, (np.concatenate(b[:2]), b[2]))
    # Where all of x or all of z is zero, the other one gives the scale, up to the unit.
    floors = [_FLOOR * max(size, min(max(primal, dual), 1.0)) for size in (primal, primal, dual)]
    return [
        abs(v - u) / (abs(v) + floor + 1e-300) for u, v, floor in zip(a, b, floors, strict=True)
    ]


def _scale(entries: Vector) -> float:
    """Return the typical size, unless that is of entries that are only rounded zeros."""
    return max(typical_size(entries), largest(entries) / _OUTLYING)


def stays_put(old: State, new: State, cost: float) -> bool:
    return all(move.max(initial=0) <= STILL for move in moves(old, new, cost))


def has_leapt(old: State, new: State, cost: float) -> bool:
    """Whether an entry has grown so much that only rounding may have stopped it running off."""
    return any(move.max(initial=0) > _LEAP for move in moves(new, old, cost))
