"""Tests of a user's own function or operator, at seeded sample points. They can only observe."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.sparse.linalg import aslinearoperator

from ipadmm.errors import InputError
from ipadmm.functions.nonsmooth import Nonsmooth, as_nonsmooth
from ipadmm.functions.smooth import as_smooth
from ipadmm.linalg.arrays import Vector, as_count, as_matrix, common_size, dot, norm
from ipadmm.problem import Block, Problem
from ipadmm_checks.conditions.curvature import check_curvature
from ipadmm_checks.conditions.definiteness import Definiteness
from ipadmm_checks.findings import Finding
from ipadmm_checks.rounding import DOUBT, rounding_unit

_SCALES = (1.0, 2.0**-4, 2.0**4, 2.0**-10, 2.0**10)


def check_function(function: Any, size: int) -> dict[str, Finding]:
    """Test a function of vectors of this size: its "prox", or its "gradient" and "curvature"."""
    size, found = as_count(size, "size"), []
    if hasattr(function, "prox"):
        p = as_nonsmooth(function, "function")
        common_size("the length", {"size": size, "the function": p.size})
        p.check_size(size)
        finding = _check_prox(p, size)
        found.append((finding.verdict == "holds" and _inseparable(p, size)) or finding)
    if hasattr(function, "gradient"):
        f = as_smooth(function, "function")
        common_size("the length", {"size": size, "the function": f.size})
        block = Problem(A=1, c=np.zeros(size), f=f).x_block
        curvature = check_curvature(Definiteness(), block, "f", trust_formula=False)
        found += [_check_gradient(block), replace(curvature, id="curvature")]
    if not found:
        raise InputError(f"a {type(function).__name__} has neither a prox nor a gradient")
    return {finding.id: finding for finding in found}


def check_operator(operator: Any) -> Finding:
    """Test that ⟨Mu, v⟩ = ⟨u, Mᵀv⟩, which also fails for an M that is not linear."""
    matrix: Any = as_matrix(operator, "operator")
    M: Any = aslinearoperator(np.array([[matrix]]) if isinstance(matrix, float) else matrix)
    random = np.random.default_rng(0)
    for scale in _SCALES * 4:
        v, u = (scale * random.standard_normal(length) for length in M.shape)
        Mu, Mtv = M @ u, M.T @ v
        left, right = dot(Mu, v), dot(u, Mtv)
        size = norm(Mu) * norm(v) + norm(u) * norm(Mtv)
        if not abs(left - right) <= DOUBT * rounding_unit(max(M.shape)) * size:
            detail = f"<Mu, v> = {left:.17g}, but <u, M'v> = {right:.17g}"
            return Finding("adjoint", "violated", "observed", detail=detail, witness=u)
    return Finding("adjoint", "holds", "observed", detail=f"at {4 * len(_SCALES)} pairs")


def _samples(size: int) -> Iterator[tuple[float, Vector, Vector]]:
    random = np.random.default_rng(0)
    for scale in _SCALES * 6:
        yield scale, scale * random.standard_normal(size), random.standard_normal(size)


def _check_prox(p: Nonsmooth, size: int) -> Finding:
    """x = prox(v, t) exactly when u = (v - x)/t is a subgradient: p(w) ≥ p(x) + ⟨u, w - x⟩.

    The rivals w lie on lines from x towards other images of the prox, so they are in the domain.
    Near ones catch a slightly wrong x, since their slack is then negative to first order.
    """
    unit, count = DOUBT * rounding_unit(size), 0
    for scale, v, direction in _samples(size):
        for step in (scale, scale / 16, scale * 8, 1.0):
            x = p.prox(v, step)
            value, u = p.value(x), (v - x) / step
            if not (np.isfinite(x).all() and value < math.inf):
                detail = f"with step {step:g}, the prox returns a point where the value is {value}"
                return Finding("prox", "violated", "observed", detail=detail, witness=v)
            rivals = [p.prox(point, step) for point in (v + scale * direction, 2 * v, v / 2, -v)]
            # A wrong prox may never reach a part of the domain, so some rivals do without it.
            nudges = v - x, norm(x) * direction, norm(x) * (direction - direction.mean())
            guesses = v, 2 * x, 0 * x, *(x + nudge / 1024 for nudge in nudges)
            rivals += [w for w in guesses if p.value(w) < math.inf]
            for w in (x + share * (rival - x) for rival in rivals for share in (1, 1e-2, 1e-5)):
                other = p.value(w)
                slack = other - value - dot(u, w - x)
                reach = norm(x) + norm(w)
                count += other < math.inf
                if slack < -unit * (abs(value) + abs(other) + (norm(v) + norm(x)) / step * reach):
                    detail = f"with step {step:g}, another point is better by {-slack:.3g}"
                    return Finding("prox", "violated", "observed", slack, detail, v)
    return Finding("prox", "holds", "observed", detail=f"no better point among {count}")


def _inseparable(p: Nonsmooth, size: int) -> Finding | None:
    """With a step for each entry, an entry of a separable prox depends on its own data alone."""
    even = np.arange(size) % 2 == 0
    for scale, v, direction in _samples(size) if p.separable else ():
        first, second = p.prox(v, scale), p.prox(scale * direction, scale / 4)
        mixed = p.prox(np.where(even, v, scale * direction), np.where(even, scale, scale / 4))
        miss = norm(mixed - np.where(even, first, second))
        if not miss <= DOUBT * rounding_unit(size) * (scale + norm(mixed)):
            detail = f"it is marked separable, but other entries move an entry by {miss:.3g}"
            return Finding("prox", "violated", "observed", detail=detail, witness=v)
    return None


def _check_gradient(block: Block) -> Finding:
    """For a convex f, the slope ⟨∇f(x), d⟩ lies between the backward and forward differences."""
    f, unit, count = block.smooth, DOUBT * rounding_unit(block.size), 0
    for scale, x, d in _samples(block.size):
        gradient, here = f.gradient(x), f.value(x)
        for width in scale * 1e-3, scale * 1e-6:
            ahead, behind = f.value(x + width * d), f.value(x - width * d)
            slope, count = dot(gradient, d), count + 1
            size = abs(here) + block.value_size(norm(x))
            blur = unit * (size + norm(gradient) * norm(x)) / width
            low, high = (here - behind) / width, (ahead - here) / width
            if not min(low, high) - blur <= slope <= max(low, high) + blur:
                detail = (
                    f"the slope is {slope:.10g}, but differences give {low:.10g} to {high:.10g}"
                )
                return Finding("gradient", "violated", "observed", detail=detail, witness=x)
    return Finding("gradient", "holds", "observed", detail=f"in {count} differences")
