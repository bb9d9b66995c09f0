"""Tell a KKT point from a point that runs off.

With no multiplier or no minimiser, the residual still tends to zero, but only as the point moves
away. A true KKT point stays put while its residual shrinks. The search's own iterates show which,
since they converge to one solution even where there are many.
"""

import math
from collections import deque

import numpy as np

from ipadmm.linalg.arrays import Vector
from ipadmm.parameters.units import Units
from ipadmm_checks.kkt.point import FOUND, KKTPoint

# A point stays put if no entry moves by more than _STILL of its size as the residual falls by
# _SHRINKS. A small entry's size is _FLOOR of the largest one's.
_STILL, _SHRINKS, _FLOOR = 1e-5, 100, 1e-2
_EARLY = 10
_MOST_ENTRIES = 2 * 10**7


class Trail:
    """The search's latest iterates, before any polish, on the problem in these `units`."""

    def __init__(self, units: Units, rounding: float) -> None:
        self._units, self._rounding = units, rounding
        size = len(units.x) + len(units.y) + len(units.rows)
        self._points: deque[tuple[KKTPoint, bool]] = deque(maxlen=max(_MOST_ENTRIES // size, 4))
        self._least, self._count = math.inf, 0

    def add(self, point: KKTPoint) -> None:
        # A residual that rounding has pushed up again says nothing of how far off the point is.
        is_record = point.relative < self._least
        self._least, self._count = min(self._least, point.relative), self._count + 1
        self._points.append((point, is_record))

    def settles_at(self, point: KKTPoint) -> bool:
        """Late in the search, a residual at rounding level may have been reached by running off."""
        is_exact = point.relative <= _SHRINKS * self._rounding and self._count <= _EARLY
        return point.relative <= _SHRINKS * FOUND and any(
            (is_exact or (is_record and earlier.relative > _SHRINKS * point.relative))
            and max(move.max(initial=0) for move in self._moves(earlier, point)) <= _STILL
            for earlier, is_record in self._points
        )

    def flight(self) -> str:
        """In words, the parts that were still growing in the second half of the search."""
        old, new = self._points[len(self._points) // 2][0], self._points[-1][0]
        before, after = self._units.out_of(old.state), self._units.out_of(new.state)
        names, examples = [], []
        for name, move, a, b in zip("xyz", self._moves(old, new), before, after, strict=True):
            growth = np.where(abs(b) > abs(a), move, 0.0)
            if growth.max(initial=0) > 100 * _STILL:
                i = int(growth.argmax())
                names.append(name)
                examples.append(f"entry {i + 1} of {name} went from {a[i]:.4g} to {b[i]:.4g}")
        if not names:
            return ""
        lacking = " and ".join(
            dict.fromkeys("no multiplier" if name == "z" else "no minimiser" for name in names)
        )
        verb = "runs" if len(names) == 1 else "run"
        return f"{' and '.join(names)} {verb} off ({examples[0]}), as when there is {lacking}"

    def _moves(self, old: KKTPoint, new: KKTPoint) -> list[Vector]:
        """How far each entry of x, y and z has moved, as a share of its size."""
        a, b = ((w.x, w.y, w.z / self._units.cost) for w in (old.state, new.state))
        primal, dual = max(abs(part).max(initial=0) for part in b[:2]), abs(b[2]).max()
        # Where all of x or all of z is zero, the other one gives the scale, up to the unit.
        floors = [
            _FLOOR * max(size, min(max(primal, dual), 1.0)) for size in (primal, primal, dual)
        ]
        return [
            abs(v - u) / (abs(v) + floor + 1e-300) for u, v, floor in zip(a, b, floors, strict=True)
        ]
