"""A piecewise quadratic problem in one standard form, and the three tests that a proof must pass.

    minimise  ½⟨w, Gw⟩ - ⟨b, w⟩ + Σ h_j(w_j)   subject to   Mw = c

This file, graph.py and translation.py are all that a proof rests on. The search is not trusted.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from flint import fmpq

from ipadmm_checks.kkt.exact.graph import Graph, domain, far_slope

Row = dict[int, fmpq]
"""The entries of a row that are not zero, by their columns."""
Rationals = Sequence[fmpq]


def inner(row: Mapping[int, fmpq], vector: Rationals) -> fmpq:
    """Return ⟨row, vector⟩."""
    return sum((entry * vector[j] for j, entry in row.items()), fmpq(0))


@dataclass
class StandardForm:
    """G is symmetric. `columns` are those of M, and `graphs` those of each ∂h_j."""

    G: list[Row] = field(default_factory=list)
    b: list[fmpq] = field(default_factory=list)
    graphs: list[Graph] = field(default_factory=list)
    M: list[Row] = field(default_factory=list)
    columns: list[Row] = field(default_factory=list)
    c: list[fmpq] = field(default_factory=list)

    def needed_subgradients(self, w: Rationals, z: Rationals) -> list[fmpq]:
        """Return u = b - Gw - Mᵀz, which is what stationarity asks of ∂h(w)."""
        rows = zip(self.b, self.G, self.columns, strict=True)
        return [b - inner(G, w) - inner(column, z) for b, G, column in rows]

    def is_kkt_point(self, w: Rationals, z: Rationals) -> bool:
        """Return whether Mw = c and 0 ∈ ∂h(w) + Gw - b + Mᵀz."""
        triples = zip(self.graphs, w, self.needed_subgradients(w, z), strict=True)
        return [inner(row, w) for row in self.M] == self.c and all(
            any(piece.contains(w_j, u_j) for piece in graph) for graph, w_j, u_j in triples
        )

    def infeasibility(self, d: Rationals) -> fmpq | None:
        """Return the least ⟨d, Mw - c⟩ on the domain, if it is positive. Then no w is feasible."""
        least = -inner(dict(enumerate(self.c)), d)
        for graph, column in zip(self.graphs, self.columns, strict=True):
            if slope := inner(column, d):
                lower, upper = domain(graph)
                if (end := lower if slope > 0 else upper) is None:
                    return None
                least += slope * end
        return least if least > 0 else None

    def descent(self, d: Rationals) -> fmpq | None:
        """Return how fast the objective falls far along d, if it does so and Mw stays the same.

        Then no point is a minimiser, and the problem is unbounded unless it is infeasible.
        """
        if any(inner(row, d) for row in (*self.M, *self.G)):
            return None
        rate = inner(dict(enumerate(self.b)), d)
        for graph, d_j in zip(self.graphs, d, strict=True):
            if d_j:
                if (slope := far_slope(graph, d_j)) is None:
                    return None
                rate -= slope * d_j
        return rate if rate > 0 else None
