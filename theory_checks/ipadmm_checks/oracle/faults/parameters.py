"""Faults with one positive parameter, which is fitted to the trace."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any

import numpy as np

from ipadmm.iteration import Scheme, VariantScheme
from ipadmm.linalg.precision import DOUBLE
from ipadmm.method import Method
from ipadmm.parameters.rules import Rule
from ipadmm.parameters.terms import Linearized, StructuredTerm
from ipadmm.state import State
from ipadmm.subproblems.choose import X, Y, subproblem
from ipadmm_checks.oracle.faults.common import Side, has_prox_step, sides, with_prox_step
from ipadmm_checks.oracle.faults.replay import Argmin, Parts, Stepper, stated_step
from ipadmm_checks.oracle.faults.solves import pencil


@dataclass(frozen=True)
class Family:
    """`at(value)` is the faulty step. At `nominal` it is the right one."""

    id: str
    description: str
    nominal: float
    at: Callable[[float], Stepper]
    blocks: str
    """The blocks in which this fault can first show."""


@dataclass(frozen=True)
class Onset:
    """What is known of the row where a fault begins."""

    asked: Method
    """The method before it was resolved: its rules would follow a different σ."""
    old_sigma: Any
    """That of the step before."""
    rescales: bool
    """Whether there is a multiplier that a change of σ would have to rescale."""
    scaled: bool = False
    """Whether the trace held z/σ, and so was read with the stated σ."""


def families(scheme: Scheme, onset: Onset) -> Iterator[Family]:
    parts, method = Parts.of(scheme), scheme.method
    sigma, tau, omega = method.sigma, method.tau, method.relaxation

    def with_length(name: str, value: Any) -> Stepper:
        return parts.following(stated_step(method)._replace(**{name: value})).stepper()

    words = f"tau is {{:.10g}}, not {tau:.10g}"
    yield Family("different_tau", words, tau, partial(with_length, "tau"), "z")
    words, blocks = f"the relaxation is {{:.10g}}, not {omega:.10g}", method.order[1] + "z"
    yield Family("different_relaxation", words, omega, partial(with_length, "relaxation"), blocks)

    variants = [(_by_sigma(scheme), "")]
    pairs = (onset.asked.S, method.S), (onset.asked.T, method.T)
    if any(isinstance(asked, Rule) and isinstance(term, Linearized) for asked, term in pairs):
        base = replace(onset.asked, weights=method.weights)
        variants.append((partial(_with_sigma, scheme, base), ", and rho follows it"))
    for at, note in () if np.ndim(sigma) else variants:
        changed = partial(_changed, at, sigma, onset.scaled)
        # From the start, a scaled multiplier is in the other σ's units already.
        other = partial(changed, onset.scaled and not onset.rescales)
        words = f"sigma is {{:.10g}}, not {sigma:.10g}{note}"
        yield Family("different_sigma", words, sigma, other, "xyz")
        if onset.rescales:
            words = f"sigma changes from {sigma:.10g} to {{:.10g}}{note}"
            words += ", and the scaled multiplier is not rescaled"
            yield Family("not_rescaled", words, sigma, partial(changed, True), "xyz")

    for side in sides(scheme):
        term, v = getattr(method, side.term), side.variable
        if isinstance(term, Linearized) and term.rho > 0:
            words = f"rho in {side.term} is {{:.10g}}, not {term.rho:.10g}"
            yield Family("different_rho", words, term.rho, partial(_with_rho, scheme, side), v)
        if has_prox_step(side):
            words = (
                f"the prox of {side.nonsmooth} has the wrong step: {{:.10g}} times the right one"
            )
            yield Family("prox_step", words, 1.0, partial(with_prox_step, parts, side), v)
        words = f"{v} is {{:.12g}} times the subproblem's minimiser"
        yield Family("scaled_output", words, 1.0, partial(_with_output, parts, side), v)


def _with_sigma(scheme: Scheme, base: Method, sigma: float) -> Stepper:
    return Parts.of(VariantScheme(scheme.problem, replace(base, sigma=sigma))).stepper()


def _by_sigma(scheme: Scheme) -> Callable[[float], Stepper]:
    """The step for another σ, with S and T as they are."""
    method, parts = scheme.method, Parts.of(scheme)
    follows_sigma = any(isinstance(term, StructuredTerm) for term in (method.S, method.T))
    if method.weights is not None or follows_sigma:
        return partial(_with_sigma, scheme, method)
    pencils = cache(lambda: {side.variable: pencil(scheme, side) for side in sides(scheme)})

    def argmin(side: Side, delta: float) -> Argmin:
        if shifted := pencils()[side.variable]:
            return shifted(delta)
        P, names = side.P + delta * side.block.gram, X if side.variable == "x" else Y
        solver = subproblem(side.block.nonsmooth, P, names, DOUBLE)
        return lambda centre, slope: solver(centre, slope)[0]

    def at(sigma: float) -> Stepper:
        delta = sigma - float(method.sigma)
        changes: dict[str, Any] = {f"argmin_{s.variable}": argmin(s, delta) for s in sides(scheme)}
        return replace(parts, sigma=sigma, **changes).stepper()

    return at


def _changed(
    at: Callable[[float], Stepper], old: float, scaled: bool, kept: bool, new: float
) -> Stepper:
    """If u = z/σ is `kept` as it was, z jumps by the ratio of the two σ, once.

    A `scaled` trace was read with the old σ, so from then on its z is off by that ratio.
    """
    ratio = new / old
    step = after_jump(at(new), ratio) if kept else at(new)

    def as_read(past: Sequence[State], onset: int) -> State:
        w = past[-1]
        made = step(past if len(past) == onset else [*past[:-1], replace(w, z=ratio * w.z)], onset)
        return replace(made, z=made.z / ratio)

    return as_read if scaled else step


def after_jump(step: Stepper, factor: Any) -> Stepper:
    def stepper(past: Sequence[State], onset: int) -> State:
        w = past[-1]
        return step([State(w.x, w.y, factor * w.z)] if len(past) == onset else past, onset)

    return stepper


def _with_rho(scheme: Scheme, side: Side, rho: float) -> Stepper:
    changes: dict[str, Any] = {side.term: replace(getattr(scheme.method, side.term), rho=rho)}
    return Parts.of(VariantScheme(scheme.problem, replace(scheme.method, **changes))).stepper()


def _with_output(parts: Parts, side: Side, factor: float) -> Stepper:
    return side.with_argmin(parts, lambda centre, slope: factor * side.argmin(parts)(centre, slope))
