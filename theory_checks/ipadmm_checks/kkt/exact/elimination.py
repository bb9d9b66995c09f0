"""Solve sparse linear equations in rationals, even if they are singular.

Pivots that cause little fill are eliminated one at a time. FLINT reduces the dense rest.
"""

import heapq
from collections import defaultdict

from flint import fmpq, fmpq_mat

from ipadmm_checks.kkt.budget import Budget
from ipadmm_checks.kkt.exact.form import Row

RIGHT_SIDE = -1
"""The key under which an equation holds its right side."""

# Measured work, in the budget's unit: Python's part in one operation on an entry, and FLINT's for
# each operation on two machine words.
OPERATION, _WORD_OPERATION = 1000, 1
_WORD_BITS = 64


def operation_work(number: fmpq) -> float:
    """Return the work of one product and one sum of rationals as long as this one."""
    return float(OPERATION + 50 * (number.height_bits() / _WORD_BITS) ** 1.5)


def solve_exactly(equations: list[Row], budget: Budget) -> Row | None:
    """Return a solution, or None if there is none. Unknowns that it leaves out are zero.

    The equations are changed.
    """
    system = _System(equations, budget)
    pivots = system.eliminate_sparse_pivots()
    solution = system.solve_the_rest()
    if solution is None:
        return None
    for j, row in reversed(pivots):
        known = [(entry, solution[i]) for i, entry in row.items() if i in solution]
        rest = sum((entry * value for entry, value in known), fmpq(0))
        if value := (row.get(RIGHT_SIDE, 0) - rest) / row[j]:
            budget.spend(operation_work(value) * (len(known) + 1))
            solution[j] = value
    return solution


class _System:
    """The equations that are not yet eliminated, and for each unknown those that it stands in."""

    def __init__(self, equations: list[Row], budget: Budget) -> None:
        self._rows, self._budget = dict(enumerate(equations)), budget
        self._columns: dict[int, set[int]] = defaultdict(set)
        for i, row in self._rows.items():
            for j in row:
                self._columns[j].add(i)
        self._columns.pop(RIGHT_SIDE, None)

    def _best_pivot(self, j: int) -> tuple[int, int, int]:
        """Return Markowitz's bound on the fill of column j's best pivot, with j and its row."""
        length, i = min(
            (len(self._rows[i]) - (RIGHT_SIDE in self._rows[i]), i) for i in self._columns[j]
        )
        return (length - 1) * (len(self._columns[j]) - 1), j, i

    def eliminate_sparse_pivots(self) -> list[tuple[int, Row]]:
        """Eliminate and return pivots that change fewer entries than they save the dense rest."""
        pivots: list[tuple[int, Row]] = []
        while True:
            count, heap = len(pivots), list(map(self._best_pivot, self._columns))
            self._budget.spend(OPERATION / 4 * sum(map(len, self._columns.values())))
            heapq.heapify(heap)
            while heap and heap[0][0] <= 2 * len(self._columns):
                known, j, _ = heapq.heappop(heap)
                if j not in self._columns:
                    continue
                fill, _, i = current = self._best_pivot(j)
                if fill > known:
                    heapq.heappush(heap, current)
                else:
                    pivots.append((j, self._eliminate(i, j)))
            # A pivot may have become cheaper since it went into the heap.
            if len(pivots) == count:
                return pivots

    def _eliminate(self, i: int, j: int) -> Row:
        """Take row i out, and subtract it from the others so that unknown j leaves them."""
        pivot, others = self._rows.pop(i), self._columns.pop(j) - {i}
        rest = [(k, entry) for k, entry in pivot.items() if k != j]
        self._budget.spend(10 * OPERATION + operation_work(pivot[j]) * len(pivot) * len(others))
        for other in others:
            row = self._rows[other]
            factor = row.pop(j) / pivot[j]
            for k, entry in rest:
                if value := row.get(k, 0) - factor * entry:
                    row[k] = value
                else:
                    del row[k]
        for k in pivot.keys() - {j, RIGHT_SIDE}:
            column = self._columns[k]
            column -= others | {i}
            column |= {other for other in others if k in self._rows[other]}
            if not column:
                del self._columns[k]
        return pivot

    def solve_the_rest(self) -> Row | None:
        """Solve what is left, by its reduced row echelon form."""
        if any(row.keys() == {RIGHT_SIDE} for row in self._rows.values()):
            return None
        rows, keys = [row for row in self._rows.values() if row], [*self._columns, RIGHT_SIDE]
        if not rows:
            return {}
        # The solution has about as many words as a minor, and each costs a product with the matrix.
        words = sum(max(v.height_bits() for v in row.values()) for row in rows) / _WORD_BITS
        self._budget.spend(len(rows) * len(keys) * (OPERATION + _WORD_OPERATION * words))
        reduced, rank = fmpq_mat([[row.get(k, 0) for k in keys] for row in rows]).rref()
        solution, column = {}, 0
        for i in range(rank):
            while not reduced[i, column]:
                column += 1
            solution[keys[column]] = reduced[i, len(keys) - 1]
        return None if RIGHT_SIDE in solution else solution
