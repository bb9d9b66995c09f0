"""The subdifferential of a convex piecewise quadratic function h of one variable.

Its graph, the pairs (w, u) with u ∈ ∂h(w), is a rising chain of straight pieces.
"""

from collections.abc import Sequence
from typing import NamedTuple

from flint import fmpq

Line = tuple[fmpq, fmpq]
"""(κ, s), for h′(w) = κw + s."""


class Piece(NamedTuple):
    """A straight piece, along which a parameter runs from `low` to `high`. None is no limit.

    At a kink or a bound the piece is vertical: w is `held_at` there, and the parameter is u.
    Elsewhere `held_at` is None, the parameter is w, and u = curvature·w + slope.
    """

    low: fmpq | None
    high: fmpq | None
    held_at: fmpq | None = None
    curvature: fmpq = fmpq(0)
    slope: fmpq = fmpq(0)

    def point(self, parameter: fmpq) -> tuple[fmpq, fmpq]:
        """Return the (w, u) that has this parameter."""
        if self.held_at is not None:
            return self.held_at, parameter
        return parameter, self.curvature * parameter + self.slope

    def clipped(self, parameter: fmpq) -> fmpq:
        """Return the nearest parameter that is within the piece."""
        if self.low is not None and parameter < self.low:
            return self.low
        return self.high if self.high is not None and parameter > self.high else parameter

    def contains(self, w: fmpq, u: fmpq) -> bool:
        """Return whether (w, u) lies on the piece."""
        return self.point(self.clipped(w if self.held_at is None else u)) == (w, u)


Graph = tuple[Piece, ...]
"""The pieces, from left to right."""


def graph_of(kinks: Sequence[fmpq], lines: Sequence[Line | None]) -> Graph:
    """Return the graph that follows `lines` before, between and after the rising `kinks`.

    A line of None, which can only be the first or the last, is outside the domain.
    """
    pieces = []
    ends: list[fmpq | None] = [None, *kinks, None]
    for i, line in enumerate(lines):
        if line is not None:
            pieces.append(Piece(ends[i], ends[i + 1], None, *line))
        if (kink := ends[i + 1]) is not None:
            below, above = (side and side[0] * kink + side[1] for side in lines[i : i + 2])
            if below is None or below != above:
                pieces.append(Piece(below, above, kink))
    return tuple(pieces)


def interval(lower: fmpq | None, upper: fmpq | None) -> Graph:
    """Return the graph of the indicator of lower ≤ w ≤ upper, where None is no bound."""
    if lower is not None and lower == upper:
        return graph_of([lower], [None, None])
    kinks = [bound for bound in (lower, upper) if bound is not None]
    before, after = ([] if bound is None else [None] for bound in (lower, upper))
    return graph_of(kinks, [*before, (fmpq(0), fmpq(0)), *after])


def domain(graph: Graph) -> tuple[fmpq | None, fmpq | None]:
    """Return the least and the largest w, or None where there is no limit."""
    return graph[0].held_at, graph[-1].held_at


def far_slope(graph: Graph, direction: fmpq) -> fmpq | None:
    """Return h′ far off in this direction, or None if it is infinite there."""
    last = graph[-1] if direction > 0 else graph[0]
    return last.slope if last.held_at is None and not last.curvature else None
