"""Search in rationals for a KKT point of the standard form, or for a ray that shows there is none.

Each (w_j, u_j) is kept on one piece of its graph, and these pieces are the active set. On them, the
KKT conditions are linear equations. If their solution stays on the pieces, it is a KKT point.
Otherwise the point moves towards it until an entry reaches the end of its piece, and that entry
takes the next piece, as in parametric active-set methods. If the equations have no solution, their
kernel holds a direction along which the objective falls or the dual objective rises, and the point
moves along that in the same way. If no piece ends there, that direction is the ray.
"""

from typing import Literal, NamedTuple

from flint import fmpq

from ipadmm_checks.kkt.budget import Budget
from ipadmm_checks.kkt.exact.elimination import OPERATION, RIGHT_SIDE, operation_work, solve_exactly
from ipadmm_checks.kkt.exact.form import Rationals, Row, StandardForm, inner
from ipadmm_checks.kkt.exact.graph import Graph, Piece

_ZERO = fmpq(0)
# Between two active sets the point keeps this many bits, or its numbers would grow with each.
_BITS = 200


class Answer(NamedTuple):
    """A KKT point (w, z); a direction z that shows infeasibility; or a direction w of descent."""

    kind: Literal["point", "infeasible", "descent"]
    w: Rationals
    z: Rationals


def search(form: StandardForm, w: Rationals, z: Rationals, budget: Budget) -> Answer:
    """Return an answer, starting from the guess (w, z). Raises BudgetSpentError."""
    point, fewest_wrong = _Point(form, w, z, budget), len(w) + 1
    while True:
        moves, dz, is_newtons = point.direction()
        ends = point.ends_reached(moves)
        if is_newtons and not (wrong := [j for t, j in ends if t < 1]):
            point.advance(moves, dz, fmpq(1))
            return Answer("point", point.w, point.z)
        if not ends:
            if any(dz):
                return Answer("infeasible", [], dz)
            return Answer("descent", moves, [])
        if is_newtons and len(wrong) < fewest_wrong:
            # Changing all wrong pieces at once is far quicker, for as long as they get fewer.
            t, changing, fewest_wrong = fmpq(1), wrong, len(wrong)
        else:
            t, first = min(ends)
            changing = [first]
        point.advance(moves, dz, t)
        point.take_next_pieces(changing, moves)


class _Point:
    """z, and for each variable the index of its piece and its parameter on that piece."""

    def __init__(self, form: StandardForm, w: Rationals, z: Rationals, budget: Budget) -> None:
        self._form, self._budget, self.z = form, budget, list(z)
        self._entries = sum(map(len, (*form.G, *form.M, *form.columns))) + 10 * len(w)
        places = list(map(_place, form.graphs, w, form.needed_subgradients(w, z)))
        self._indices = [index for index, _ in places]
        self._parameters = [parameter for _, parameter in places]

    @property
    def _pieces(self) -> list[Piece]:
        return [graph[i] for graph, i in zip(self._form.graphs, self._indices, strict=True)]

    @property
    def w(self) -> list[fmpq]:
        return [p.point(t)[0] for p, t in zip(self._pieces, self._parameters, strict=True)]

    def direction(self) -> tuple[list[fmpq], list[fmpq], bool]:
        """Return the moves of the parameters and of z, and whether they solve the equations."""
        form, pieces, n = self._form, self._pieces, len(self._parameters)
        self._budget.spend(4 * OPERATION * self._entries)
        w, u = zip(*map(Piece.point, pieces, self._parameters), strict=True)
        misses = [a - b for a, b in zip(form.needed_subgradients(w, self.z), u, strict=True)]
        misses += [c - inner(row, w) for row, c in zip(form.M, form.c, strict=True)]
        matrix = self._matrix(pieces)
        sides = {k: misses[k] for k in matrix if misses[k]}
        equations = [
            row | ({RIGHT_SIDE: sides[k]} if k in sides else {}) for k, row in matrix.items()
        ]
        found = solve_exactly(equations, self._budget)
        is_newtons = found is not None
        if found is None:
            # The matrix is symmetric, so some vector of its kernel is not normal to the right side.
            found = solve_exactly([*matrix.values(), sides | {RIGHT_SIDE: fmpq(1)}], self._budget)
            assert found is not None
            # Its parts in w and in z are each in the kernel. For z, a rise has the other sign.
            in_w = {k: value for k, value in found.items() if k < n}
            is_descent = inner(in_w, misses) > 0
            found = in_w if is_descent else {k: -v for k, v in found.items() if k >= n}
        longest = max(found.values(), key=fmpq.height_bits, default=_ZERO)
        self._budget.spend(operation_work(longest) * self._entries / 2)
        dw = [found.get(j, _ZERO) for j in range(n)]
        dz = [found.get(n + i, _ZERO) for i in range(len(self.z))]
        moves = list(dw)
        for j, piece in enumerate(pieces):
            if piece.held_at is not None:
                moves[j] = misses[j] if is_newtons else _ZERO
                moves[j] -= inner(form.G[j], dw) + inner(form.columns[j], dz)
        return moves, dz, is_newtons

    def _matrix(self, pieces: list[Piece]) -> dict[int, Row]:
        """Return [G + diag(κ), Mᵀ; M, 0] in the free entries and in z, whose keys begin at n."""
        form, n, rows = self._form, len(pieces), {}
        free = {j for j, piece in enumerate(pieces) if piece.held_at is None}
        for j in sorted(free):
            row = {k: entry for k, entry in form.G[j].items() if k in free}
            row[j] = row.get(j, _ZERO) + pieces[j].curvature
            row |= {n + i: entry for i, entry in form.columns[j].items()}
            rows[j] = {k: entry for k, entry in row.items() if entry}
        for i, row in enumerate(form.M):
            rows[n + i] = {j: entry for j, entry in row.items() if j in free}
        return rows

    def ends_reached(self, moves: Rationals) -> list[tuple[fmpq, int]]:
        """Return (t, j) for each entry j whose piece ends after t times its move."""
        ends = []
        for j, (piece, move) in enumerate(zip(self._pieces, moves, strict=True)):
            if move and (end := piece.high if move > 0 else piece.low) is not None:
                ends.append(((end - self._parameters[j]) / move, j))
        return ends

    def advance(self, moves: Rationals, dz: Rationals, t: fmpq) -> None:
        self._parameters = [v + t * move for v, move in zip(self._parameters, moves, strict=True)]
        self.z = [v + t * move for v, move in zip(self.z, dz, strict=True)]

    def take_next_pieces(self, changing: list[int], moves: Rationals) -> None:
        """Put each of these entries at the start of its next piece, and round the point."""
        for j in changing:
            self._indices[j] += 1 if moves[j] > 0 else -1
            piece = self._form.graphs[j][self._indices[j]]
            start = piece.low if moves[j] > 0 else piece.high
            assert start is not None
            self._parameters[j] = start
        pairs = zip(self._pieces, self._parameters, strict=True)
        self._parameters = [piece.clipped(_rounded(value)) for piece, value in pairs]
        self.z = list(map(_rounded, self.z))


def _place(graph: Graph, w: fmpq, u: fmpq) -> tuple[int, fmpq]:
    """Return the piece and the parameter for a guess: w decides, and at a kink so does u."""
    for index, piece in enumerate(graph):
        is_last = index == len(graph) - 1
        if piece.held_at is None:
            if is_last or (piece.high is not None and w < piece.high):
                return index, piece.clipped(w)
        elif is_last or w <= piece.held_at:
            return index, piece.clipped(u)
    raise AssertionError


def _rounded(value: fmpq) -> fmpq:
    if value.height_bits() <= 2 * _BITS:
        return value
    unit = fmpq(2) ** (value.p.bit_length() - value.q.bit_length() - _BITS)
    return (value / unit).floor() * unit
