"""The faults that ADMM codes ship, each as a step that can be replayed."""

import copy
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from ipadmm.errors import InputError
from ipadmm.functions.losses import LeastSquares
from ipadmm.functions.nonsmooth import Box
from ipadmm.functions.smooth import Quadratic, Sum, Zero
from ipadmm.iteration import Scheme, VariantScheme
from ipadmm.linalg.arrays import Vector
from ipadmm.linalg.operators import SelfAdjoint
from ipadmm.moves.linear import with_part
from ipadmm.moves.recurrence import Point
from ipadmm.moves.two_blocks import TwoBlockStep
from ipadmm.problem import Block, Problem
from ipadmm.state import State
from ipadmm_checks.oracle.faults.replay import Argmin, Parts, Stepper, stated_step
from ipadmm_checks.oracle.faults.wrong_steps import wrong_recurrences

# HᵀH may be far larger than H.
_GRAM_LIMIT = 4000


@dataclass(frozen=True)
class Fault:
    id: str
    description: str
    step: Stepper


@dataclass(frozen=True)
class Side:
    """One block's letters, and where its pieces are."""

    variable: str
    nonsmooth: str
    smooth: str
    matrix: str
    term: str
    block: Block
    P: SelfAdjoint

    @property
    def number(self) -> int:
        """The number by which a recurrence names this block."""
        return "xy".index(self.variable)

    def with_argmin(self, parts: Parts, argmin: Argmin) -> Stepper:
        changes: dict[str, Any] = {f"argmin_{self.variable}": argmin}
        return replace(parts, **changes).stepper()

    def with_gradient(self, parts: Parts, gradient: Callable[[Vector], Vector]) -> Parts:
        changes: dict[str, Any] = {f"grad_{self.smooth}": gradient}
        return replace(parts, **changes)

    def argmin(self, parts: Parts) -> Argmin:
        return parts.argmin_x if self.variable == "x" else parts.argmin_y


def sides(scheme: Scheme) -> list[Side]:
    x = Side("x", "p", "f", "A", "S", scheme.problem.x_block, scheme.P)
    y = Side("y", "q", "g", "B", "T", scheme.problem.y_block, scheme.Q)
    return [side for side in (x, y) if side.block.size]


def faults(scheme: Scheme) -> Iterator[Fault]:
    """Those with no parameter to fit. Several may share an id."""
    parts, right = Parts.of(scheme), stated_step(scheme.method)
    # A τ such as 1e-120 is too long to record. The other faults can still be tried.
    with suppress(InputError):
        for name, description, recurrence in wrong_recurrences(right):
            yield Fault(name, description, replace(parts, recurrence=recurrence).stepper())
    yield from _multiplier(parts, right)
    yield from _stale_products(parts)
    yield from _shifted_data(parts)
    for side in sides(scheme):
        yield from _stale_gradient(parts, side)
        yield from _transposes(parts, side)
        yield from _triangles(parts, side)
        yield from _weights(scheme, parts, side)
        yield from _prox_steps(parts, side)
        yield from _shifted_output(parts, side)


def _multiplier(p: Parts, right: TwoBlockStep) -> Iterator[Fault]:
    """Yield the faults in which x and y are right, and z is updated with other numbers."""
    Update = Callable[[State, State], Vector]

    def update(parts: Parts, sigma: Any) -> Update:
        wrong = replace(parts, sigma=sigma)
        return lambda old, new: wrong.step(old, {0: lambda _: new.x, 1: lambda _: new.y}).z

    without_tau = p.following(right._replace(tau=1))
    updates: list[tuple[str, str, Update]] = [
        ("z_wrong_sign", "z is updated with the wrong sign", update(p, -p.sigma)),
        ("z_without_tau", "z is updated without tau", update(without_tau, p.sigma)),
        ("z_without_sigma", "z is updated without sigma", update(p, 1)),
        ("z_without_both", "z is updated without tau and sigma", update(without_tau, 1)),
        (
            "z_without_c",
            "z is updated from Ax + By, without c",
            lambda old, new: new.z + right.tau * p.sigma * p.c,
        ),
        (
            "aliased_prox",
            "z stands still, as when a prox's output is aliased to its input, Ax",
            lambda old, new: old.z,
        ),
        (
            "aliased_prox",
            "z is zero, as when it is a prox's input minus its output and they are aliased",
            lambda old, new: 0 * old.z,
        ),
    ]
    if right.relaxation != 1:
        words = f"{right.order[1]}'s update is relaxed, but z's is not"
        unrelaxed = p.following(right._replace(relaxation=1))
        updates.append(("half_relaxed", words, update(unrelaxed, p.sigma)))

    def step(wrong_z: Update, past: Sequence[State], onset: int) -> State:
        new = p.step(past[-1])
        return replace(new, z=wrong_z(past[-1], new))

    for name, description, wrong_z in updates:
        yield Fault(name, description, partial(step, wrong_z))


def _stale_products(p: Parts) -> Iterator[Fault]:
    i = p.recurrence.minimised[0]
    a, product, other = ("x", "Ax", "By") if i == 0 else ("y", "By", "Ax")

    def minimiser(stale: Vector, w: Point) -> Vector:
        return p.minimiser(w, i, p.residual(with_part(w, i, stale)))

    def lagging(past: Sequence[State], onset: int) -> State:
        return p.step(past[-1], {i: partial(minimiser, getattr(past[max(len(past) - 2, 0)], a))})

    steps = {
        "that of the step before": lagging,
        f"c - {other}, as if the residual were zero": p.stepper(
            {i: lambda w: p.minimiser(w, i, 0 * p.c)}
        ),
        "zero": p.stepper({i: lambda w: minimiser(0 * w[i], w)}),
    }
    for words, step in steps.items():
        description = f"the {a}-update does not use the current {product}, but {words}"
        yield Fault("stale_product", description, step)


def _shifted_data(p: Parts) -> Iterator[Fault]:
    for shift in 1, -1:
        order = np.roll(np.arange(len(p.c)), shift)
        roll = sparse.eye_array(len(order), format="csr")[order]
        A, B = (_Product(roll, M) for M in (p.A, p.B))
        shifted: dict[str, dict[str, Any]] = {
            "c": {"c": p.c[order]},
            "A": {"A": A, "At": _Product(p.At, roll.T)},
            "A in Ax": {"A": A},
            "B": {"B": B, "Bt": _Product(p.Bt, roll.T)},
        }
        for what, changes in shifted.items():
            description = f"the rows of {what} are shifted by one"
            yield Fault("rows_shifted", description, replace(p, **changes).stepper())


def _shifted_output(parts: Parts, side: Side) -> Iterator[Fault]:
    def argmin(shift: int, centre: Vector, slope: Vector) -> Vector:
        return np.roll(side.argmin(parts)(centre, slope), shift)

    description = f"the entries of {side.variable} are shifted by one"
    for shift in 1, -1:
        yield Fault("rows_shifted", description, side.with_argmin(parts, partial(argmin, shift)))


@dataclass(frozen=True)
class _Product:
    left: Any
    right: Any

    def __matmul__(self, v: Vector) -> Vector:
        return np.asarray(self.left @ (self.right @ v))


def _stale_gradient(parts: Parts, side: Side) -> Iterator[Fault]:
    def step(row: Callable[[int, int], int], past: Sequence[State], onset: int) -> State:
        point = getattr(past[max(row(len(past) - 1, onset), 0)], side.variable)
        return side.with_gradient(parts, lambda _: side.block.smooth.gradient(point)).step(past[-1])

    rows: dict[str, Callable[[int, int], int]] = {
        "it is that of the step before": lambda k, onset: k - 1,
        "it is no longer recomputed": lambda k, onset: onset - 2,
        "it is that of the start": lambda k, onset: 0,
    }
    for words, row in rows.items():
        description = f"the gradient of {side.smooth} is stale: {words}"
        yield Fault("stale_gradient", description, partial(step, row))


def _transposes(parts: Parts, side: Side) -> Iterator[Fault]:
    name, M = side.matrix, side.block.matrix
    if M.shape[0] == M.shape[1]:
        swaps: dict[str, dict[str, Any]] = {
            f"{name} is used where its transpose belongs": {f"{name}t": M},
            f"the transpose of {name} is used where {name} belongs": {name: M.T},
            f"{name} and its transpose are exchanged": {name: M.T, f"{name}t": M},
        }
        for description, changes in swaps.items():
            yield Fault("transpose", description, replace(parts, **changes).stepper())


def terms_of(side: Side) -> list[Any]:
    smooth = side.block.smooth
    return list(smooth.terms) if isinstance(smooth, Sum) else [smooth]


def _plus(parts: Parts, side: Side, extra: Callable[[Vector], Vector]) -> Stepper:
    return side.with_gradient(parts, lambda v: side.block.smooth.gradient(v) + extra(v)).stepper()


def triangle_errors(side: Side) -> Iterator[tuple[str, Any]]:
    """What each misreading of a symmetric matrix adds to it."""
    for term in terms_of(side):
        if not isinstance(term, Quadratic | LeastSquares):
            continue
        name, Q = ("Q", term.Q) if isinstance(term, Quadratic) else ("H'H", term.majorant)
        if not Q.is_explicit or Q.is_diagonal or (name != "Q" and Q.n > _GRAM_LIMIT):
            continue
        matrix: Any = Q.assemble()
        triu: Any = sparse.triu if sparse.issparse(matrix) else np.triu
        above = triu(matrix, 1)
        rest = above + above.T
        yield f"only the upper triangle of {name}", -above.T
        yield f"only the lower triangle of {name}", -above
        yield f"one triangle of {name}, symmetrised by halving", -rest / 2
        yield f"one triangle of {name} plus its transpose, so the diagonal twice", matrix - rest
        yield f"only the diagonal of {name}, as when the empty triangle is read", -rest


def _triangles(parts: Parts, side: Side) -> Iterator[Fault]:
    for words, error in triangle_errors(side):
        description = f"the gradient of {side.smooth} uses {words}"
        yield Fault("one_triangle", description, _plus(parts, side, error.__matmul__))


def _weights(scheme: Scheme, parts: Parts, side: Side) -> Iterator[Fault]:
    nonsmooth: Any = side.block.nonsmooth
    for words, twice in ("squared", np.square), ("doubled", partial(np.multiply, 2)):
        if hasattr(nonsmooth, "weight"):
            heavier = copy.copy(nonsmooth)
            heavier.weight = twice(nonsmooth.weight)
            description = f"the weight of {side.nonsmooth} is applied twice ({words})"
            yield Fault(
                "weight_twice",
                description,
                Parts.of(with_function(scheme, side, heavier)).stepper(),
            )
        for term in terms_of(side):
            if getattr(term, "weight", 0):
                extra = partial(_times, float(twice(term.weight)) / term.weight - 1, term.gradient)
                description = f"a weight in {side.smooth} is applied twice ({words})"
                yield Fault("weight_twice", description, _plus(parts, side, extra))


def _times(factor: float, function: Callable[[Vector], Vector], v: Vector) -> Vector:
    return factor * function(v)


def with_function(scheme: Scheme, side: Side, nonsmooth: Any) -> Scheme:
    old = scheme.problem
    functions = {key: getattr(old, key) for key in "pfqg"} | {side.nonsmooth: nonsmooth}
    B = old.B if old.y_block.size else None
    return VariantScheme(Problem(A=old.A, B=B, c=old.c, **functions), scheme.method)


def has_prox_step(side: Side) -> bool:
    """Whether the subproblem is one prox, of a function for which the step matters."""
    diagonal = side.P.is_diagonal and side.P.diagonal().min() > 0
    return diagonal and not isinstance(side.block.nonsmooth, Zero | Box)


def with_prox_step(parts: Parts, side: Side, factor: Vector | float) -> Stepper:
    p, steps = side.block.nonsmooth, 1 / side.P.diagonal()
    wrong = factor * steps

    def argmin(centre: Vector, slope: Vector) -> Vector:
        return p.prox(centre - steps * slope, p.one_or_each(wrong))

    return side.with_argmin(parts, argmin)


def _prox_steps(parts: Parts, side: Side) -> Iterator[Fault]:
    """A step that is far too long gives zero, and then no factor can be fitted."""
    if has_prox_step(side):
        for words, power in ("1", 1), ("rho", 2):
            description = f"the prox of {side.nonsmooth} has the wrong step: {words}, not 1/rho"
            yield Fault(
                "prox_step", description, with_prox_step(parts, side, side.P.diagonal() ** power)
            )
