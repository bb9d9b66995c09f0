"""Decide in rationals whether a piecewise quadratic problem has a KKT point."""

from dataclasses import replace
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from flint import fmpq

from ipadmm.linalg.arrays import Vector, rounding_unit, typical_size
from ipadmm.linalg.precision import Arithmetic
from ipadmm.parameters.units import units_of
from ipadmm.problem import Problem
from ipadmm.state import State
from ipadmm_checks.kkt.budget import Budget, BudgetSpentError
from ipadmm_checks.kkt.exact.active_set import Answer, search
from ipadmm_checks.kkt.exact.elimination import OPERATION
from ipadmm_checks.kkt.exact.form import Rationals, StandardForm, inner
from ipadmm_checks.kkt.exact.graph import domain, interval
from ipadmm_checks.kkt.exact.translation import Translation, rational
from ipadmm_checks.structure import stored_entries

# The operations on each stored entry that translating, one active set and the final test take.
_LEAST_OPERATIONS = 20
# Making the pieces of one variable is as much work as this many stored entries.
_ENTRIES_OF_A_VARIABLE = 5


class ExactPoint(NamedTuple):
    """A KKT point, as arrays of Fractions."""

    x: Vector
    y: Vector
    z: Vector

    def rounded(self, arithmetic: Arithmetic) -> State:
        """Return the nearest point in this arithmetic."""
        return State(*(arithmetic.array(part) for part in self))


class ExactRay(NamedTuple):
    """A proof that there is no KKT point. `words` say what it shows.

    If it `is_within_rounding`, data that differ in their last digits may have one.
    """

    words: str
    is_within_rounding: bool


def decide(problem: Problem, guess: State, budget: Budget) -> ExactPoint | ExactRay | None:
    """Return a KKT point or a proof that there is none, or None if the budget is too small."""
    entries = stored_entries(problem) + _ENTRIES_OF_A_VARIABLE * sum(problem.sizes)
    if _LEAST_OPERATIONS * OPERATION * entries > budget.limit:
        return None
    translation = Translation(problem, guess)
    form, (n_x, n_y, m) = translation.form, problem.sizes
    w, z = list(map(rational, translation.w)), list(map(rational, translation.z))
    try:
        answer = search(form, w, z, budget)
    except BudgetSpentError:
        return None
    if answer.kind == "point":
        if not form.is_kkt_point(answer.w, answer.z):
            return None
        parts = answer.w[:n_x], answer.w[n_x : n_x + n_y], answer.z[:m]
        return ExactPoint(*(np.array([Fraction(int(v.p), int(v.q)) for v in p]) for p in parts))
    units = units_of(problem)
    sizes = _sizes(w, np.concatenate([units.x, units.y])), _sizes(z, 1 / units.rows)
    if answer.kind == "descent":
        ray = _descent(form, answer, *sizes)
        if ray is None:
            return None
        try:
            answer = search(feasibility := _without_objective(form), w, [fmpq(0)] * len(z), budget)
        except BudgetSpentError:
            return ray._replace(words="is unbounded or infeasible")
        if answer.kind == "point" and feasibility.is_kkt_point(answer.w, answer.z):
            return ray
        conflict = _infeasibility(form, answer, sizes[0]) if answer.kind == "infeasible" else None
        if conflict and conflict.is_within_rounding and not ray.is_within_rounding:
            # No rounding of the data gives this problem a KKT point.
            return conflict._replace(is_within_rounding=False)
        return conflict
    return _infeasibility(form, answer, sizes[0])


def _sizes(guess: Rationals, units: Vector) -> list[fmpq]:
    """Return each entry's size, plus a typical entry's for those that have a unit."""
    sizes = abs(np.array([float(value) for value in guess]))
    sizes[: len(units)] += units * typical_size(sizes[: len(units)] / units)
    return list(map(rational, sizes.tolist()))


def _absolute(row: dict[int, Any]) -> dict[int, Any]:
    return {key: abs(entry) for key, entry in row.items()}


def _infeasibility(form: StandardForm, answer: Answer, w: Rationals) -> ExactRay | None:
    """Test a direction of z. `w` has the sizes of the variables."""
    if (margin := form.infeasibility(answer.z)) is None:
        return None
    rows = zip(answer.z, form.M, form.c, strict=True)
    terms = sum((abs(d) * (abs(c) + inner(_absolute(row), w)) for d, row, c in rows if d), fmpq(0))
    return ExactRay("is infeasible", margin <= rational(rounding_unit(len(w))) * terms)


def _descent(form: StandardForm, answer: Answer, w: Rationals, z: Rationals) -> ExactRay | None:
    """Test a direction of w. `w` and `z` have the sizes of the variables and the multipliers."""
    if (rate := form.descent(answer.w)) is None:
        return None
    terms = fmpq(0)
    for d, b, G, column in zip(answer.w, form.b, form.G, form.columns, strict=True):
        terms += abs(d) * (abs(b) + inner(_absolute(G), w) + inner(_absolute(column), z))
    return ExactRay("is unbounded", rate <= rational(rounding_unit(len(w))) * terms)


def _without_objective(form: StandardForm) -> StandardForm:
    """Return the problem of finding a feasible point."""
    graphs = [interval(*domain(graph)) for graph in form.graphs]
    return replace(form, G=[{} for _ in graphs], b=[fmpq(0)] * len(graphs), graphs=graphs)
