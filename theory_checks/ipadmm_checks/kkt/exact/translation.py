"""Write a piecewise quadratic problem in the standard form, taking every double exactly.

w begins with x and y, and the rows of M with the constraints. A loss adds the variables
t = Hx - d, and a polyhedron adds its equations, so that every h_j has one variable.
"""

import math
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any

import numpy as np
from flint import fmpq
from scipy import sparse
from scipy.optimize import nnls

import ipadmm as ip
from ipadmm.functions.fits import SeparableHuber
from ipadmm.linalg.arrays import Vector, largest
from ipadmm.problem import Problem
from ipadmm.state import State
from ipadmm_checks.kkt.exact.form import Row, StandardForm
from ipadmm_checks.kkt.exact.graph import Graph, graph_of, interval
from ipadmm_checks.structure import leaves, parts

_ZERO, _ONE = fmpq(0), fmpq(1)
_FREE, _NONNEGATIVE = interval(None, None), interval(_ZERO, None)


def rational(value: Any) -> fmpq:
    """Return a double or a Fraction as the rational that it is."""
    return fmpq(*value.as_integer_ratio())


class Translation:
    """The `form` of a problem, and a point of the problem as the guesses `w` and `z` for it.

    The guesses only start the search. The form does not depend on them.
    """

    def __init__(self, problem: Problem, point: State) -> None:
        self.form = StandardForm()
        self.w: list[float] = []
        self.z: list[float] = []
        n_x, n_y, _ = problem.sizes
        spans = slice(0, n_x), slice(n_x, n_x + n_y)
        self._add_variables([_FREE] * (n_x + n_y), np.concatenate([point.x, point.y]))
        rows = zip(_rows(problem.A, spans[0]), _rows(problem.B, spans[1]), strict=True)
        self._add_rows((of_x | of_y for of_x, of_y in rows), problem.c, point.z)
        u = np.zeros(n_x + n_y)
        for block, span in zip((problem.x_block, problem.y_block), spans, strict=True):
            u[span] = -block.smooth.gradient(np.array(self.w[span])) - block.adjoint @ point.z
            for function, own in parts(block.nonsmooth, span):
                self._add_nonsmooth(function, own, u[own])
            for function in leaves(block.smooth):
                self._add_smooth(function, span)

    def _add_variables(self, graphs: Iterable[Graph], guesses: Iterable[float]) -> range:
        first, form = len(self.w), self.form
        for graph, guess in zip(graphs, guesses, strict=True):
            form.G.append({})
            form.b.append(_ZERO)
            form.graphs.append(graph)
            form.columns.append({})
            self.w.append(float(guess))
        return range(first, len(self.w))

    def _add_rows(self, rows: Iterable[Row], sides: Any, guesses: Any) -> None:
        for row, (side, guess) in zip(rows, np.broadcast(sides, guesses), strict=True):
            for j, entry in row.items():
                self.form.columns[j][len(self.z)] = entry
            self.form.M.append(row)
            self.form.c.append(rational(float(side)))
            self.z.append(float(guess))

    def _add_nonsmooth(self, p: Any, span: slice, u: Vector) -> None:
        """`u` is a guess at the subgradient of p."""
        x, entries, n = np.array(self.w[span]), range(span.start, span.stop), len(u)
        match p:
            case ip.Simplex():
                self.form.graphs[span] = [_NONNEGATIVE] * n
                self._add_rows([dict.fromkeys(entries, _ONE)], p.total, u.max())
            case ip.AffineSet():
                self._add_rows(_rows(p.C, span), p.d, 0.0)
            case ip.L1Ball():
                # x = x⁺ - x⁻ and Σ(x⁺ + x⁻) + slack = radius, with all three non-negative.
                slack = 0.0 if u.any() else p.radius - abs(x).sum()
                new = self._add_variables([_NONNEGATIVE] * (2 * n + 1), [*x, *-x, slack])
                rows = ({j: _ONE, new[i]: -_ONE, new[n + i]: _ONE} for i, j in enumerate(entries))
                self._add_rows(rows, 0.0, u)
                self._add_rows([dict.fromkeys(new, _ONE)], p.radius, largest(u))
            case ip.ConvexHull():
                # x is a mean of the points, with non-negative weights that add up to 1.
                new = self._add_variables([_NONNEGATIVE] * len(p.points), _weights(p.points, x))
                means = _rows(-p.points.T, slice(new.start, new.stop))
                rows = (row | {j: _ONE} for row, j in zip(means, entries, strict=True))
                self._add_rows(rows, 0.0, u)
                self._add_rows([dict.fromkeys(new, _ONE)], 1.0, (p.points @ u).max())
            case _:
                self.form.graphs[span] = list(_separable_graphs(p, n))

    def _add_smooth(self, f: Any, span: slice) -> None:
        match f:
            case ip.Zero():
                pass
            case ip.Quadratic():
                self._add_quadratic(f, span)
            case ip.LeastSquares():
                self._add_loss(f.H, f.d, graph_of([], [(rational(f.weight), _ZERO)]), span)
            case ip.SquaredHinge():
                lines = [(rational(f.weight), _ZERO), (_ZERO, _ZERO)]
                self._add_loss(f.H, f.d, graph_of([_ZERO], lines), span)
            case ip.Huber():
                graph = _huber_graph(_ONE, _ZERO, rational(f.weight), rational(f.delta))
                self._add_loss(f.H, f.d, graph, span)
            case _:
                raise TypeError(f"{f!r} is not piecewise quadratic")

    def _add_quadratic(self, f: ip.Quadratic, span: slice) -> None:
        entries, form = range(span.start, span.stop), self.form
        for j, b in zip(entries, np.broadcast_to(f.b, len(entries)).tolist(), strict=True):
            form.b[j] += rational(b)
        for term, weight in f.Q.terms.items():
            factor = rational(weight)
            if term.gram:
                self._add_loss(term.matrix, 0.0, graph_of([], [(factor, _ZERO)]), span)
                continue
            rows = _rows(1.0 if term.matrix is None else term.matrix, span)
            for j, row in zip(entries, rows, strict=True):
                for i, entry in row.items():
                    form.G[j][i] = form.G[j].get(i, _ZERO) + factor * entry

    def _add_loss(self, H: Any, d: Any, graph: Graph, span: slice) -> None:
        """Add Σ h(t_i) with Hx - t = d. The multiplier of each new row is h′(t_i)."""
        x = np.array(self.w[span])
        t = (H * x if isinstance(H, float) else H @ x) - d
        new = self._add_variables([graph] * len(t), t)
        slopes = [
            next(float(p.point(v)[1]) for p in graph if p.clipped(v) == v)
            for v in map(rational, t.tolist())
        ]
        rows = (row | {j: -_ONE} for row, j in zip(_rows(H, span), new, strict=True))
        self._add_rows(rows, d, slopes)


def _rows(matrix: Any, span: slice) -> Iterator[Row]:
    """Yield the rows of a matrix, or of a multiple of the identity, that acts on w[span]."""
    if isinstance(matrix, float):
        matrix = matrix * sparse.eye_array(span.stop - span.start)
    compressed = sparse.csr_array(matrix)
    columns, values = compressed.indices.tolist(), compressed.data.tolist()
    for start, stop in zip(compressed.indptr[:-1], compressed.indptr[1:], strict=True):
        row: Row = {}
        for j, value in zip(columns[start:stop], values[start:stop], strict=True):
            # A sparse matrix may hold an entry twice, and then means their sum.
            row[span.start + j] = row.get(span.start + j, _ZERO) + rational(value)
        yield {j: entry for j, entry in row.items() if entry}


def _separable_graphs(p: Any, size: int) -> Iterator[Graph]:
    """Yield the graph of each entry's own function."""

    def each(*parameters: Any) -> Iterator[list[Any]]:
        """Yield each entry's parameters as rationals, with None for an infinite one."""
        for values in zip(*(np.broadcast_to(v, size).tolist() for v in parameters), strict=True):
            yield [rational(value) if math.isfinite(value) else None for value in values]

    match p:
        case ip.Zero():
            yield from [_FREE] * size
        case ip.Box():
            yield from (interval(lower, upper) for lower, upper in each(p.lower, p.upper))
        case ip.L1():
            yield from (graph_of([_ZERO], [(_ZERO, -a), (_ZERO, a)]) for (a,) in each(p.weight))
        case ip.ElasticNet():
            yield from (graph_of([_ZERO], [(l2, -l1), (l2, l1)]) for l1, l2 in each(p.l1, p.l2))
        case ip.Hinge():
            for label, weight, margin in each(p.labels, p.weight, p.margin):
                slopes = sorted([_ZERO, -label * weight])
                yield graph_of([label * margin], [(_ZERO, slope) for slope in slopes])
        case SeparableHuber():
            yield from (_huber_graph(*values) for values in each(p.H, p.d, p.weight, p.delta))
        case _:
            raise TypeError(f"{p!r} is not piecewise quadratic")


def _huber_graph(H: fmpq, d: fmpq, weight: fmpq, delta: fmpq) -> Graph:
    """Return the graph for weight·h(Hw - d), where h′(t) is t clipped to ±delta."""
    if not H:
        return _FREE
    kinks, steepest = sorted([(d - delta) / H, (d + delta) / H]), weight * abs(H) * delta
    middle = weight * H * H, -weight * H * d
    return graph_of(kinks, [(_ZERO, -steepest), middle, (_ZERO, steepest)])


def _weights(points: Vector, x: Vector) -> Vector:
    """Return a guess at the weights of the mean of the points that is x."""
    size = largest(points.ravel()) or 1.0
    with suppress(RuntimeError):
        return nnls(np.vstack([points.T, np.full(len(points), size)]), np.append(x, size))[0]
    return np.zeros(len(points))
