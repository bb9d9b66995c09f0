"""Faults of a closed-form step that has a factor in the wrong place."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np

from ipadmm.iteration import Scheme, VariantScheme
from ipadmm.linalg.arrays import Vector
from ipadmm.moves.linear import with_part
from ipadmm.moves.recurrence import Point
from ipadmm_checks.oracle.faults.common import Fault, Side, has_prox_step, sides
from ipadmm_checks.oracle.faults.replay import Parts


def scaling_faults(scheme: Scheme) -> Iterator[Fault]:
    parts = Parts.of(scheme)
    for side in sides(scheme):
        yield from _prox_arguments(parts, side)
        yield from _inverted_sigma(scheme, parts, side)


def _prox_arguments(parts: Parts, side: Side) -> Iterator[Fault]:
    """The prox's threshold is weight·step. One of its factors is put on the argument instead."""
    if not has_prox_step(side):
        return
    p, steps = side.block.nonsmooth, 1 / side.P.diagonal()
    factors: dict[str, tuple[Any, Any]] = {"1/rho": (steps, steps), "rho": (1 / steps, steps)}
    if np.all((weight := getattr(p, "weight", 0)) > 0):
        whole = weight * steps
        factors |= {"the weight": (weight, weight), "weight/rho": (whole, whole)}
        factors["rho/weight"] = 1 / whole, whole

    def argmin(factor: Vector, lost: Vector, centre: Vector, slope: Vector) -> Vector:
        return p.prox(factor * (centre - steps * slope), p.one_or_each(steps / lost))

    for words, (factor, lost) in factors.items():
        description = (
            f"the prox of {side.nonsmooth} has its argument multiplied by {words}, "
            "in place of scaling its threshold"
        )
        yield Fault(
            "prox_argument", description, side.with_argmin(parts, partial(argmin, factor, lost))
        )


def _inverted_sigma(scheme: Scheme, parts: Parts, side: Side) -> Iterator[Fault]:
    """A scaled multiplier is then read with 1/σ too."""
    method = scheme.method
    if np.all(method.sigma == 1):
        return
    other = cache(
        lambda: Parts.of(VariantScheme(scheme.problem, replace(method, sigma=1 / method.sigma)))
    )

    def minimiser(factor: Any, w: Point) -> Vector:
        return other().minimiser(with_part(w, -1, factor * w[-1]), side.number)

    for factor in 1, 1 / method.sigma / method.sigma:
        step = parts.stepper({side.number: partial(minimiser, factor)})
        yield Fault("sigma_inverted", f"the {side.variable}-update uses 1/sigma for sigma", step)
