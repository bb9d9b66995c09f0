"""Faults of a prox whose input and output share their memory."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from ipadmm.functions.smooth import Zero
from ipadmm.iteration import Scheme
from ipadmm.linalg.arrays import Vector
from ipadmm.moves.recurrence import Point
from ipadmm_checks.oracle.faults.common import Fault, Side, sides
from ipadmm_checks.oracle.faults.replay import Parts

# A sweep costs a whole step, or a whole prox, for each entry.
_SWEEP_LIMIT = 500


def aliasing_faults(scheme: Scheme) -> Iterator[Fault]:
    for side in sides(scheme):
        yield from _aliasing(Parts.of(scheme), side)


def _aliasing(parts: Parts, side: Side) -> Iterator[Fault]:
    """A prox written in two passes reads, in the second, what the first has overwritten."""
    p, argmin = side.block.nonsmooth, side.argmin(parts)
    if not (side.P.is_diagonal and side.P.diagonal().min() > 0):
        return
    steps = 1 / side.P.diagonal()
    start = f"the input and output of {side.variable}'s prox are aliased: "
    outcomes: dict[str, Callable[[Vector], Vector]] = {
        "signs are lost": np.abs,
        "negative entries are lost": lambda x: np.maximum(x, 0),
        "input minus output gives zero": np.zeros_like,
        "the prox is applied twice": lambda x: p.prox(x, p.one_or_each(steps)),
    }

    def spoilt(outcome: Callable[[Vector], Vector], centre: Vector, slope: Vector) -> Vector:
        return outcome(argmin(centre, slope))

    for words, outcome in () if isinstance(p, Zero) else outcomes.items():
        yield Fault(
            "aliased_prox", start + words, side.with_argmin(parts, partial(spoilt, outcome))
        )

    def sweep(w: Point) -> Vector:
        x = w[0].copy()
        for i in range(len(x)):
            x[i] = parts.minimiser((x, *w[1:]), 0)[i]
        return np.asarray(x)

    def in_place(centre: Vector, slope: Vector) -> Vector:
        v = centre - steps * slope
        for i in range(len(v)):
            v[i] = p.prox(v, p.one_or_each(steps))[i]
        return v

    if side.block.size <= _SWEEP_LIMIT:
        description = start + "each entry sees those already updated"
        if not p.separable:
            yield Fault("aliased_prox", description, side.with_argmin(parts, in_place))
        elif side.number == parts.recurrence.minimised[0] == 0:
            yield Fault("aliased_prox", description, parts.stepper({0: sweep}))
