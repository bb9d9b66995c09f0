"""Change a case file's table in ways whose effect on the solution is known. None of them rounds."""

from copy import deepcopy
from typing import Any

import numpy as np

from ipadmm.linalg.arrays import Vector
from ipadmm_checks.instances.functions import SEPARABLE, Table

# The power of a variable's unit that each key of a function's table carries.
_NONSMOOTH_POWERS = {"weight": -1, "l1": -1, "l2": -2, "lower": 1, "upper": 1}
# The keys of a smooth function's table that have a column for each entry.
_BY_COLUMN = {"H", "b", "Q", "majorant"}
_SYMMETRIC = ("Q", "majorant")


class Draft:
    """The problem of a table with explicit matrices, open to new variables, rows and units."""

    def __init__(self, table: Table) -> None:
        table = deepcopy(table)
        self.c = np.array(table["c"], float)
        self.matrices: dict[str, Vector] = {}
        self.nonsmooth: dict[str, list[Table]] = {}
        self.smooth: dict[str, list[Table]] = {}
        for A, p, f in (letters for letters in map(tuple, ("Apf", "Bqg")) if letters[0] in table):
            given = np.array(table[A], float)
            self.matrices[A] = given if given.ndim else given * np.eye(len(self.c))
            size = self.matrices[A].shape[1]
            self.nonsmooth[A] = [table.get(p, {"kind": "zero"}) | {"size": size}]
            self.smooth[A] = table.get(f, [])

    @property
    def n(self) -> int:
        return int(self.matrices["A"].shape[1])

    def add_variables(self, nonsmooth: Table, columns: Vector, slopes: Any = 0.0) -> None:
        """New entries at the end of x, with these columns of A and this linear cost."""
        count = columns.shape[1]
        for term in self.smooth["A"]:
            for key in _BY_COLUMN & term.keys():
                value = np.array(term[key])
                before = (0, count if key in _SYMMETRIC else 0)
                term[key] = np.pad(value, [before, (0, count)][-value.ndim :])
        b = np.concatenate([np.zeros(self.n), -np.broadcast_to(slopes, count)])
        self.smooth["A"].append({"kind": "quadratic", "b": b})
        self.nonsmooth["A"].append(nonsmooth | {"size": count})
        self.matrices["A"] = np.hstack([self.matrices["A"], columns])

    def add_apart(self, nonsmooth: Table, slopes: list[float], *rows: list[float]) -> None:
        """New entries that the rest does not read. Each of `rows` is their row of A, and its c."""
        self.add_variables(nonsmooth, np.zeros((len(self.c), len(slopes))), slopes)
        for *entries, side in rows:
            self.add_row(np.zeros(len(self.c)), side)
            self.matrices["A"][-1, -len(slopes) :] = entries

    def add_row(self, weights: Vector, shift: float = 0.0) -> None:
        """A combination of the present rows, with its right side moved by `shift`."""
        self.matrices = {key: np.vstack([M, weights @ M]) for key, M in self.matrices.items()}
        self.c = np.append(self.c, weights @ self.c + shift)

    def mix(self, source: int, target: int) -> None:
        """Add one row to another, unless its c is so large that it would bury the other's."""
        pair = self.c[[source, target]]
        is_exact = np.array_equal(pair.sum() - pair, pair[::-1])
        if source != target and is_exact and abs(pair[0]) <= 64:
            for M in *self.matrices.values(), self.c:
                M[target] += M[source]

    def scale_rows(self, factors: Vector) -> None:
        self.matrices = {key: factors[:, None] * M for key, M in self.matrices.items()}
        self.c = factors * self.c

    def scale_columns(self, key: str, units: Vector) -> None:
        """Make a solution's entries `units` times larger, where the prox does not couple them."""
        units, start = units.copy(), 0
        for part in self.nonsmooth[key]:
            own, start = units[start : start + part["size"]], start + part["size"]
            if part["kind"] not in SEPARABLE:
                own[:] = 1
                continue
            for name in _NONSMOOTH_POWERS.keys() & part.keys():
                part[name] = np.array(part[name]) * own ** _NONSMOOTH_POWERS[name]
        for term in self.smooth[key]:
            for name in _BY_COLUMN & term.keys():
                term[name] = (
                    np.array(term[name]) / units / (units[:, None] if name in _SYMMETRIC else 1)
                )
        self.matrices[key] = self.matrices[key] / units

    def table(self) -> Table:
        table: Table = {"format": 1, **self.matrices, "c": self.c}
        for key, p, f in map(tuple, ("Apf", "Bqg")[: len(self.matrices)]):
            parts = self.nonsmooth[key]
            only = {name: value for name, value in parts[0].items() if name != "size"}
            table |= {p: parts if parts[1:] else only} | (
                {f: self.smooth[key]} if self.smooth[key] else {}
            )
        return table
