"""The method's parameters: σ, τ and the proximal terms S and T."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from ipadmm.errors import InputError, within
from ipadmm.linalg.arrays import Vector, as_positive, as_symmetric, as_vector, common_size
from ipadmm.linalg.operators import SelfAdjoint
from ipadmm.parameters.penalty import default_sigma
from ipadmm.parameters.rules import Rule
from ipadmm.parameters.terms import Linearized, proximal_operator
from ipadmm.parameters.units import nearest_power_of_two
from ipadmm.parameters.weights import default_weights, has_uneven_rows
from ipadmm.problem import Problem

SolverFactory = Callable[[Any], Callable[[Vector, Vector], Vector]]


@dataclass(frozen=True, eq=False)
class Method:
    """The parameters of the Majorized iPADMM. The defaults meet Theorem 4.1(b).

    sigma     The penalty, or "auto".
    tau       The step-length of the multiplier.
    S, T      A symmetric matrix, a number (that multiple of the identity), a `Linearized`, a
              `Rule` or a rule's name. Either may be indefinite.
    weights   A factor for each constraint, rounded to a power of two, or "auto" to equilibrate.
              That is also done unasked, if σ is "auto" and the rows' lengths are very uneven.
              The method runs on the weighted constraints, and z is reported for the given ones.
    x_solver  Your own solver: `x_solver(P)` returns a function of (linear, start) that gives
              argmin p(x) + ½⟨x, Px⟩ + ⟨linear, x⟩. `y_solver` is the same with Q and q.
    """

    sigma: float | str = "auto"
    tau: float = 1.618
    S: Any = "auto"
    T: Any = "auto"
    weights: Any = field(default=None, kw_only=True, repr=False)
    x_solver: SolverFactory | None = field(default=None, kw_only=True, repr=False)
    y_solver: SolverFactory | None = field(default=None, kw_only=True, repr=False)

    def __post_init__(self) -> None:
        checked = {
            "sigma": _or_auto(self.sigma, "sigma", as_positive),
            "tau": as_positive(self.tau, "tau"),
            "S": _term(self.S, "S"),
            "T": _term(self.T, "T"),
            "weights": None
            if self.weights is None
            else _or_auto(self.weights, "weights", _weights),
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)
        for name in "x_solver", "y_solver":
            if not (getattr(self, name) is None or callable(getattr(self, name))):
                raise InputError(f"{name} must be a function that takes P and returns a solver")
        if isinstance(self.T, Rule) and self.T.options.get("alpha", 1) != 1:
            raise InputError("T: alpha is for S alone; below 1 it would break ½Σ̂g + T ⪰ 0")

    def resolve(self, problem: Problem) -> "Method":
        """The method that a run on this problem begins with: no "auto" or rule is left in it."""
        return bind(problem, self).method


class Bound(NamedTuple):
    """A resolved method, the weighted problem that the theory speaks of, and S and T on it."""

    method: Method
    problem: Problem
    S: SelfAdjoint
    T: SelfAdjoint


def is_open(method: Method) -> bool:
    """Whether σ is ours to choose and to change. S and T must follow it, or be semidefinite."""
    return method.sigma == "auto" and all(
        not term.needs_guard if isinstance(term, Rule) else isinstance(term, float) and term >= 0
        for term in (method.S, method.T)
    )


def bind(problem: Problem, method: Method) -> Bound:
    weights = method.weights
    if isinstance(weights, str) or (
        weights is None and is_open(method) and has_uneven_rows(problem)
    ):
        weights = default_weights(problem)
    if weights is not None:
        sizes = {"the problem": len(problem.c), "weights": len(weights)}
        common_size("the number of constraints", sizes)
        problem = problem.weighted(weights)
    sigma = default_sigma(problem) if isinstance(method.sigma, str) else method.sigma
    terms, operators = {}, []
    for name, block in ("S", problem.x_block), ("T", problem.y_block):
        term = getattr(method, name)
        with within(name):
            terms[name] = term(block, sigma) if isinstance(term, Rule) else term
        operators.append(proximal_operator(terms[name], block, sigma, name))
    return Bound(replace(method, sigma=sigma, weights=weights, **terms), problem, *operators)


def _or_auto(value: Any, name: str, check: Callable[[Any, str], Any]) -> Any:
    if isinstance(value, str) and value != "auto":
        raise InputError(f'{name} must be positive or "auto", not "{value}"')
    return value if isinstance(value, str) else check(value, name)


def _weights(value: Any, name: str) -> Vector:
    weights = as_vector(value, name)
    if weights.ndim == 0 or not np.all(weights > 0):
        raise InputError(f"{name} must hold one positive number for each constraint")
    return nearest_power_of_two(weights)


def _term(value: Any, name: str) -> Any:
    if isinstance(value, str):
        with within(name):
            return Rule(value)
    return value if isinstance(value, Rule | Linearized) else as_symmetric(value, name)
