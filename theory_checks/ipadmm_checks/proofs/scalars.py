"""Refute a class by a problem in two scalars, on which a step is a linear map."""

import math
from collections.abc import Iterator
from fractions import Fraction
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from flint import fmpq_mat

from ipadmm_checks.proofs.counterexample import (
    Counterexample,
    at_most,
    depth,
    method_table,
    settings,
)
from ipadmm_checks.proofs.premises import ProblemClass, rational

_CURVATURES = (0.0, 1.0, *(2.0**power for power in (-10, 10, -30, 30)))
_START = (1, 2, -1)


class _Block(NamedTuple):
    """f = ½·curvature·x², with Σ̂f = curvature, and S = term. Infinity stands for the set {0}."""

    curvature: float
    term: float


def _blocks(a: Fraction, b: Fraction) -> Iterator[_Block]:
    for L, use_a, use_b in product(_CURVATURES, (0, 1), (0, 1)):
        yield _Block(L, 0 - at_most(use_a * depth(a) * Fraction(L) + use_b * depth(b)))
    yield _Block(math.inf, 0.0)


def _step(f: _Block, g: _Block | None, tau: Any, omega: Any, w: Any) -> Any:
    """For x + y = 0, or with no g for x = 0. It works in the arithmetic of `tau`."""
    (x, y, z), number = w, type(tau)

    def moved(block: _Block | None, v: Any, pull: Any) -> Any:
        if block is None or block.curvature == math.inf:
            return 0 * v
        L = number(block.curvature)
        return v - (L * v + pull) / (L + number(block.term) + 1)

    x = moved(f, x, z + x + y)
    z = z + (omega - 1) * (x + y)
    y = moved(g, y, z + x + y)
    return x, y, z + tau * (x + y)


def _swings(f: _Block, g: _Block | None, tau: Fraction, omega: Fraction, start: Any) -> bool:
    """Whether the iterates have a part that each step multiplies by -1 or less.

    The first dependence among w_0, w_1, ... gives the monic polynomial whose roots are the factors
    of their parts. It has such a root if its sign at -1 is not its sign at -∞.
    """
    rows = [tuple(map(Fraction, start))]
    while (matrix := fmpq_mat([list(map(rational, w)) for w in rows])).rank() == len(rows):
        rows.append(_step(f, g, tau, omega, rows[-1]))
    degree, reduced = len(rows) - 1, matrix.transpose().rref()[0]
    return bool(1 - sum(reduced[i, degree] * (-1) ** (degree - i) for i in range(degree)) <= 0)


def scalar_counterexample(problems: ProblemClass) -> Counterexample | None:
    tau, omega = float(problems.tau), float(problems.relaxation)
    seconds = [None] if problems.one_block else list(dict.fromkeys(_blocks(*problems.T)))

    def factor(pair: tuple[_Block, _Block | None]) -> float:
        values = np.linalg.eigvals([_step(*pair, tau, omega, w) for w in np.eye(3)])
        return round(float(values.real.min()), 14)

    pairs = sorted(product(dict.fromkeys(_blocks(*problems.S)), seconds), key=factor)
    for f, g in (pair for pair in pairs if factor(pair) < -1 + 1e-9):
        start = [
            v * bool(b and b.curvature < math.inf) for v, b in zip(_START, (f, g), strict=False)
        ]
        start.append(_START[2])
        if all(_swings(f, g, *setting, start) for setting in settings(problems)):
            table: dict[str, Any] = {"format": 1, "A": 1} | ({"B": 1} if g else {})
            for keys, block in ("pf", f), ("qg", g):
                if block and block.curvature == math.inf:
                    table[keys[0]] = {"kind": "box", "lower": 0, "upper": 0}
                elif block and block.curvature:
                    table[keys[1]] = {"kind": "quadratic", "Q": block.curvature}
            table["method"] = method_table(problems, f.term, g.term if g else 0.0)
            table["start"] = {k: v for k, v in zip("xyz", start, strict=True) if g or k != "y"}
            words = "each step multiplies a part of the iterate by -1 or less"
            return Counterexample(f"a problem in scalars, on which {words}", table)
    return None
