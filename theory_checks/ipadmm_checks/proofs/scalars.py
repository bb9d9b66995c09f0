"""Refute a class by a problem in two scalars, on which a step is a linear map."""

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from flint import fmpq_mat

from ipadmm.moves.linear import LinearInterpreter
from ipadmm.moves.recurrence import Point, Recurrence, interpret
from ipadmm_checks.proofs.counterexample import (
    Counterexample,
    at_most,
    depth,
    exact_and_rounded,
    method_table,
)
from ipadmm_checks.proofs.premises import ProblemClass, rational

_CURVATURES = (0.0, 1.0, *(2.0**power for power in (-10, 10, -30, 30)))
_START_BLOCKS, _START_Z = (1, 2), -1


class _Block(NamedTuple):
    """f = ½·curvature·x², with Σ̂f = curvature, and S = term. Infinity stands for the set {0}."""

    curvature: float
    term: float


def _blocks(a: Fraction, b: Fraction) -> Iterator[_Block]:
    for L, use_a, use_b in product(_CURVATURES, (0, 1), (0, 1)):
        yield _Block(L, 0 - at_most(use_a * depth(a) * Fraction(L) + use_b * depth(b)))
    yield _Block(math.inf, 0.0)


def _step(recurrence: Recurrence, blocks: Sequence[_Block], w: Point, real: Any) -> Point:
    """Return the next iterate for x + y = 0, or for x = 0, in the arithmetic of `real`."""

    def minimiser(v: Point, i: int) -> Any:
        if blocks[i].curvature == math.inf:
            return 0 * v[i]
        L, S = map(real, blocks[i])
        return v[i] - (L * v[i] + sum(v[:-1], v[-1])) / (L + S + 1)

    return interpret(recurrence, LinearInterpreter(minimiser, real=real), [w]).iterate


def _swings(recurrence: Recurrence, blocks: Sequence[_Block], start: Sequence[int]) -> bool:
    """Whether the iterates have a part that each step multiplies by -1 or less.

    The first dependence among w_0, w_1, ... gives the monic polynomial whose roots are the factors
    of their parts. It has such a root if its sign at -1 is not its sign at -∞.
    """
    rows = [tuple(map(Fraction, start))]
    while (matrix := fmpq_mat([list(map(rational, w)) for w in rows])).rank() == len(rows):
        rows.append(_step(recurrence, blocks, rows[-1], Fraction))
    degree, reduced = len(rows) - 1, matrix.transpose().rref()[0]
    return bool(1 - sum(reduced[i, degree] * (-1) ** (degree - i) for i in range(degree)) <= 0)


def scalar_counterexample(problems: ProblemClass) -> Counterexample | None:
    recurrence, names = problems.recurrence, list(problems.blocks.values())

    def factor(blocks: Sequence[_Block]) -> float:
        matrix = np.array(_step(recurrence, blocks, tuple(np.eye(len(blocks) + 1)), float))
        return round(float(np.linalg.eigvals(matrix.T).real.min()), 14)

    choices = (dict.fromkeys(_blocks(*getattr(problems, term))) for _, _, term in names)
    for blocks in (b for b in sorted(product(*choices), key=factor) if factor(b) < -1 + 1e-9):
        free = zip(_START_BLOCKS, blocks, strict=False)
        start = [*(v if block.curvature < math.inf else 0 for v, block in free), _START_Z]
        if all(_swings(step, blocks, start) for step in exact_and_rounded(problems)):
            table: dict[str, Any] = {"format": 1} | dict.fromkeys("AB"[: len(blocks)], 1)
            for (nonsmooth, smooth, _), block in zip(names, blocks, strict=True):
                if block.curvature == math.inf:
                    table[nonsmooth] = {"kind": "box", "lower": 0, "upper": 0}
                elif block.curvature:
                    table[smooth] = {"kind": "quadratic", "Q": block.curvature}
            table["method"] = method_table(problems, *(block.term for block in blocks))
            table["start"] = dict(zip([*problems.blocks, "z"], start, strict=True))
            words = "each step multiplies a part of the iterate by -1 or less"
            return Counterexample(f"a problem in scalars, on which {words}", table)
    return None
