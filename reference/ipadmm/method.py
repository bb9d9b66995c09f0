"""The method's parameters: σ, τ and the proximal terms S and T."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from ipadmm.errors import InputError, within, wrong_type
from ipadmm.linalg.arrays import Vector, as_flat, as_positive, as_symmetric, common_size
from ipadmm.linalg.brief import call
from ipadmm.linalg.operators import SelfAdjoint
from ipadmm.linalg.shapes import flattened_shapes, keeping_shape
from ipadmm.parameters.penalty import default_sigma
from ipadmm.parameters.rules import Rule
from ipadmm.parameters.terms import StructuredTerm, proximal_operator
from ipadmm.parameters.units import nearest_power_of_two
from ipadmm.parameters.weights import default_weights, has_uneven_rows, with_penalties
from ipadmm.problem import Problem, as_problem

SolverFactory = Callable[[Any], Callable[[Vector, Vector], Vector]]


class _DefaultNumber(float):
    """A default. It is told from the same value when stated, which an audit holds a solver to."""


class _DefaultWord(str):
    """Likewise."""


@dataclass(frozen=True, eq=False)
class Method:
    """The parameters of the Majorized iPADMM. The defaults meet Theorem 4.1(b).

    sigma     The penalty, one for each constraint, or "auto".
    tau       The step-length of the multiplier.
    S, T      A symmetric matrix, a number (that multiple of the identity), a `Linearized`, a
              `Rule` or a rule's name. Either may be indefinite.
    weights   A factor for each constraint, rounded to a power of two, or "auto" to equilibrate.
              That is also done unasked, if σ is "auto" and the rows' lengths are very uneven.
              The method runs on the weighted constraints, and z is reported for the given ones.
    x_solver  Your own solver: `x_solver(P)` returns a function of (linear, start) that gives
              argmin p(x) + ½⟨x, Px⟩ + ⟨linear, x⟩. `y_solver` is the same with Q and q.

    Two variants are not in the paper:

    relaxation  ω. Between the two blocks, z gains (ω-1)σ(Ax + By - c). At τ = 1 this is Eckstein
                and Bertsekas's relaxation. None of the paper's claims applies unless ω = 1.
    order       "yx" updates y first. The claims apply with the blocks exchanged.
    """

    sigma: Any = "auto"
    tau: float = _DefaultNumber(1.618)
    S: Any = "auto"
    T: Any = "auto"
    weights: Any = field(default=None, kw_only=True, repr=False)
    x_solver: SolverFactory | None = field(default=None, kw_only=True, repr=False)
    y_solver: SolverFactory | None = field(default=None, kw_only=True, repr=False)
    relaxation: float = field(default=_DefaultNumber(1.0), kw_only=True)
    order: str = field(default=_DefaultWord("xy"), kw_only=True)

    def __post_init__(self) -> None:
        checked = {
            "sigma": _or_auto(self.sigma, "sigma", _sigma),
            "S": _term(self.S, "S"),
            "T": _term(self.T, "T"),
            "weights": None
            if self.weights is None
            else _or_auto(self.weights, "weights", _weights),
        }
        for name in {"tau", "relaxation"} - unstated(self):
            checked[name] = as_positive(getattr(self, name), name)
        for name, value in checked.items():
            object.__setattr__(self, name, value)
        for name in "x_solver", "y_solver":
            if not (getattr(self, name) is None or callable(getattr(self, name))):
                raise InputError(f"{name} must be a function that takes P and returns a solver")
        if not (isinstance(self.order, str) and self.order in ("xy", "yx")):
            raise InputError(f'order must be "xy" or "yx", not {self.order!r:.40}')
        if np.ndim(self.sigma) and self.weights is not None:
            raise InputError("give a sigma for each constraint, or weights, but not both")
        if isinstance(self.T, Rule) and self.T.options.get("alpha", 1) != 1:
            raise InputError("T: alpha is for S alone; below 1 it would break ½Σ̂g + T ⪰ 0")

    def resolve(self, problem: Problem) -> "Method":
        """The method that a run on this problem begins with: no "auto" or rule is left in it."""
        return bind(problem, self).method

    def __repr__(self) -> str:
        always = {key: getattr(self, key) for key in ("sigma", "tau", "S", "T")}
        optional = "weights", "x_solver", "y_solver"
        given = {key: getattr(self, key) for key in optional if getattr(self, key) is not None}
        variants = {key: getattr(self, key) for key in ("relaxation", "order")}
        stated = {key: value for key, value in variants.items() if key not in unstated(self)}
        return call("Method", always | given | stated)


def as_method(value: Any) -> Method:
    """None stands for the defaults."""
    if value is None or isinstance(value, Method):
        return value or Method()
    advice = 'make one, as in Method(sigma=1, S="example_4_1")'
    if isinstance(value, Mapping):
        advice = "write Method(**settings)"
    elif hasattr(value, "z"):
        advice = "a start is passed as start=..."
    raise wrong_type("method", value, "a Method", advice)


class Bound(NamedTuple):
    """A resolved method, and the problem that the theory speaks of, with its S, T and one σ.

    That is the given problem with its constraints multiplied by `weights`.
    """

    method: Method
    problem: Problem
    S: SelfAdjoint
    T: SelfAdjoint
    sigma: float
    weights: Vector


def unstated(method: Method) -> set[str]:
    """The parameters that were left at their defaults, or left for us to choose."""
    values = {
        key: getattr(method, key) for key in ("sigma", "tau", "S", "T", "relaxation", "order")
    }
    return {
        key
        for key, value in values.items()
        if isinstance(value, _DefaultNumber | _DefaultWord)
        or (isinstance(value, str | Rule) and getattr(value, "name", value) == "auto")
    }


def is_open(method: Method) -> bool:
    """Whether σ is ours to choose and to change. S and T must follow it, or be semidefinite."""
    return isinstance(method.sigma, str) and all(
        not term.needs_guard if isinstance(term, Rule) else isinstance(term, float) and term >= 0
        for term in (method.S, method.T)
    )


def check_constraint_shapes(problem: Problem, method: Method) -> None:
    """Raise InputError if `sigma` or `weights` came in a shape contrary to the constraints'."""
    if shapes := flattened_shapes(sigma=method.sigma, weights=method.weights):
        problem.check_shapes(z=shapes)


def bind(problem: Problem, method: Method) -> Bound:
    problem, method = as_problem(problem), as_method(method)
    if method.order == "yx" and not problem.y_block.size:
        method = replace(method, order="xy")
    weights = method.weights
    if isinstance(weights, str) or (
        weights is None and is_open(method) and has_uneven_rows(problem)
    ):
        weights = default_weights(problem)
    per_row = {"weights": weights, "sigma": method.sigma}
    sizes = {key: len(value) for key, value in per_row.items() if np.ndim(value)}
    common_size("the number of constraints", {"the problem": len(problem.c)} | sizes)
    check_constraint_shapes(problem, method)
    sigma, factors = method.sigma, np.broadcast_to(1.0, len(problem.c))
    if np.ndim(sigma):
        problem, sigma, factors = with_penalties(problem, np.asarray(sigma)), 1.0, np.sqrt(sigma)
    elif weights is not None:
        problem, factors = problem.weighted(weights), np.asarray(weights)
    if isinstance(sigma, str):
        sigma = default_sigma(problem)
        method = replace(method, sigma=sigma)
    terms, operators, settings = {}, [], {"tau": method.tau, "relaxation": method.relaxation}
    for name, block in ("S", problem.x_block), ("T", problem.y_block):
        term = getattr(method, name)
        with within(name):
            terms[name] = term(block, sigma, **settings) if isinstance(term, Rule) else term
        operators.append(proximal_operator(terms[name], block, sigma, name))
    S, T = operators
    return Bound(replace(method, weights=weights, **terms), problem, S, T, sigma, factors)


def _or_auto(value: Any, name: str, check: Callable[[Any, str], Any]) -> Any:
    if isinstance(value, str) and value != "auto":
        raise InputError(f'{name} must be positive or "auto", not "{value}"')
    return value if isinstance(value, str) else check(value, name)


def _sigma(value: Any, name: str) -> float | Vector:
    sigma = as_flat(value, name)
    if sigma.size == 1:
        return as_positive(value, name)
    if not (sigma.size and np.all(sigma > 0)):
        raise InputError(f"{name} must be positive: one number, or one for each constraint")
    return keeping_shape(sigma, value)


def _weights(value: Any, name: str) -> Vector:
    weights = as_flat(value, name)
    if weights.ndim == 0 or not np.all(weights > 0):
        raise InputError(f"{name} must hold one positive number for each constraint")
    return keeping_shape(nearest_power_of_two(weights), value)


def _term(value: Any, name: str) -> Any:
    if isinstance(value, str):
        with within(name):
            return Rule(value)
    return value if isinstance(value, Rule | StructuredTerm) else as_symmetric(value, name)
