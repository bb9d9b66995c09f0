"""A trace in the oracle's terms: states with the paper's multiplier, and each step's method."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from ipadmm.errors import InputError
from ipadmm.files.traces.trace import Trace
from ipadmm.linalg.arrays import as_positive
from ipadmm.method import Method
from ipadmm.parameters.rules import Rule
from ipadmm.parameters.terms import Linearized
from ipadmm.problem import Problem
from ipadmm.state import State


@dataclass(frozen=True, eq=False)
class Plan:
    """Which method makes each row, and from which row.

    `changes[k]` is the (origin, method) in force after row k.
    """

    first: Method
    changes: Mapping[int, tuple[int, Method]]

    def method(self, row: int) -> Method:
        earlier = [k for k in self.changes if k < row]
        return self.changes[max(earlier)][1] if earlier else self.first

    def origin(self, row: int) -> int:
        return self.changes[row - 1][0] if row - 1 in self.changes else row - 1


def plan_for(problem: Problem, method: Method, trace: Trace, sigmas: Mapping[int, float]) -> Plan:
    """The case's method if it fixes the run; otherwise the one recorded in the trace."""
    if trace.method is not None and not sigmas and _leaves_open(method, trace.method):
        changes = {k: (origin, later.resolve(problem)) for k, origin, later in trace.restarts}
        return Plan(trace.method.resolve(problem), changes)
    if trace.method is None and trace.restarts:
        # States from `iterate` tell of their restarts, and began with the resolved method.
        return plan_for(problem, method, replace(trace, method=method.resolve(problem)), sigmas)
    if method.sigma == "auto" or isinstance(method.weights, str):
        raise InputError(
            "method: sigma is not stated, and the trace does not record it. Write the "
            "implementation's sigma, tau, S and T into the [method] table of a case file"
        )
    for k in sigmas:
        if not 0 < k < len(trace.x):
            raise InputError(
                f"sigma changes after row {k}, but the rows are 0 to {len(trace.x) - 1}"
            )
    changes = {
        k: (k, _stated(problem, replace(method, sigma=as_positive(sigma, "sigma"))))
        for k, sigma in sigmas.items()
    }
    return Plan(_stated(problem, method), changes)


def _leaves_open(method: Method, recorded: Method) -> bool:
    """Whether `recorded` agrees with all that `method` states as a number."""
    if method.sigma not in ("auto", recorded.sigma) or method.tau != recorded.tau:
        return False
    return method.sigma == "auto" or all(
        isinstance(ours, Rule) or _same(ours, theirs)
        for ours, theirs in ((method.S, recorded.S), (method.T, recorded.T))
    )  # fmt: skip


def _same(ours: object, theirs: object) -> bool:
    if isinstance(ours, Linearized) and isinstance(theirs, Linearized):
        return ours.rho == theirs.rho and ours.factor is None and ours.matrix is None
    return isinstance(ours, float) and isinstance(theirs, float) and ours == theirs


def _stated(problem: Problem, method: Method) -> Method:
    """Where "auto" would add its hair of damping, another implementation has none."""
    resolved = method.resolve(problem)
    for key in "ST":
        asked = getattr(method, key)
        is_auto = isinstance(asked, Rule) and asked.name == "auto"
        if is_auto and not isinstance(getattr(resolved, key), Linearized):
            resolved = replace(resolved, **{key: 0.0})  # type: ignore[arg-type]
    return resolved


def multiplier_factor(method: Method, *, scaled: bool, negated: bool) -> float:
    """What turns a trace's multiplier into the paper's z."""
    return (float(method.sigma) if scaled else 1.0) * (-1 if negated else 1)


def states_of(trace: Trace, plan: Plan, *, scaled: bool, negated: bool) -> list[State]:
    """A scaled multiplier is z/σ, with the σ of the step that made its row."""
    assert trace.y is not None
    assert trace.z is not None
    methods = map(plan.method, range(len(trace.x)))
    factors = np.array([[multiplier_factor(m, scaled=scaled, negated=negated)] for m in methods])
    with np.errstate(all="ignore"):
        return [State(*row) for row in zip(trace.x, trace.y, trace.z * factors, strict=True)]
