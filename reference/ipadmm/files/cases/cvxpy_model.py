"""`from_cvxpy`: a CVXPY model as a case, by way of the data that CVXPY makes for Clarabel."""

import hashlib
import math
import pickle
from collections.abc import Iterable
from dataclasses import dataclass, field
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from ipadmm.errors import InputError, wrong_type
from ipadmm.files.cases.case import Case, Maximisation
from ipadmm.files.cases.conic import Cones, Splitting, split
from ipadmm.linalg.precision import DOUBLE
from ipadmm.solver import Result

# Clarabel's words, which CVXPY turns into its own. Any other ending becomes "user_limit".
_STATUSES = {"converged": "Solved", "infeasible": "PrimalInfeasible", "unbounded": "DualInfeasible"}
_TAKEN = "from_cvxpy takes an LP, a QP, an SOCP or an SDP"


class _Source(NamedTuple):
    """The model, CVXPY's way back to it, and digests of the data that CVXPY reads on that way."""

    model: Any
    chain: Any
    inverse_data: Any
    splitting: Splitting
    objective_digest: bytes
    bounds_digest: bytes


def _digest(values: Iterable[Any]) -> bytes:
    digest = hashlib.sha256()
    for value in values:
        digest.update(pickle.dumps(value))
    return digest.digest()


def _objective_digest(model: Any) -> bytes:
    leaves = *model.objective.parameters(), *model.objective.constants()
    return _digest(leaf.value for leaf in leaves)


def _bounds_digest(model: Any) -> bytes:
    """Return a digest of the arrays in `Variable(bounds=...)`, to which CVXPY clips an answer."""
    bounds = (bound for variable in model.variables() for bound in variable.bounds or ())
    return _digest(bound for bound in bounds if isinstance(bound, np.ndarray))


@dataclass(frozen=True, eq=False, repr=False, init=False)
class CvxpyCase(Case):
    """A case that was made from a CVXPY model, and can give it the answer."""

    _source: _Source = field(repr=False)

    def __init__(self, *, _source: _Source, **parts: Any) -> None:
        super().__init__(**parts)
        vars(self)["_source"] = _source

    def unpack(self, result: Result) -> float:
        """Set the model's variables, duals, value and status from a run, and return the value.

        The value is in the model's own sense. The status is "optimal" only if the run converged,
        "infeasible" or "unbounded" as it found, and otherwise "user_limit", of which CVXPY warns.
        All are those of the model as it was converted, even if its data have changed since.
        """
        if not isinstance(result, Result):
            advice = "pass its .run" if hasattr(result, "run") else "pass what solve returned"
            raise wrong_type("result", result, "a Result", advice)
        self._check_belongs(result)
        model, chain, inverse_data, splitting, objective_digest, bounds_digest = self._source
        if _bounds_digest(model) != bounds_digest:
            raise InputError(
                "the bounds of a variable were changed in place after from_cvxpy; convert the "
                "model again"
            )
        # The last z of a run that found no solution is not a certificate in CVXPY's sense.
        has_point = result.status not in ("infeasible", "unbounded")
        answer = SimpleNamespace(
            status=_STATUSES.get(result.status, "MaxIterations"),
            x=DOUBLE.array(result.x).copy(),
            z=splitting.rows.T @ DOUBLE.array(result.z) if has_point else None,
            obj_val=float(result.objective) - float(inverse_data[-1]["offset"]),
            iterations=result.iterations,
            solve_time=None,
        )
        model.unpack_results(answer, chain, inverse_data)
        # CVXPY evaluates the objective with its present data, at a point that may miss its domain
        # by the tolerance. The run's own value depends on neither.
        if _objective_digest(model) != objective_digest or not math.isfinite(model.value):
            model._value = model.solution.opt_val  # noqa: SLF001
        return float(model.value)

    def _check_belongs(self, result: Result) -> None:
        if (sizes := (len(result.x), len(result.y), len(result.z))) != self.problem.sizes:
            raise InputError(
                f"the result is of another problem: its x, y and z have the lengths {sizes}, "
                f"not {self.problem.sizes}"
            )
        with np.errstate(all="ignore"):
            here, there = float(self.problem.objective(result.x, result.y)), float(result.objective)
        if math.isfinite(there) and not math.isclose(here, there):
            raise InputError(
                f"the result is of another problem: its objective is {there:.10g}, but this "
                f"case's is {here:.10g} at its point. Unpack it with the case that was solved"
            )


class CvxpyMaximisation(CvxpyCase, Maximisation):
    """Of a model that maximises."""


def from_cvxpy(problem: Any) -> CvxpyCase:
    """A CVXPY model of an LP, a QP, an SOCP or an SDP as a `Case`, with `unpack` for the answer.

    Solve `case.problem` with `case.method`. Then `case.unpack(result)` sets the model's variables,
    duals, value and status, and returns the value. Parameters are taken at their present values.
    """
    try:
        import cvxpy
    except ImportError:
        raise InputError('from_cvxpy needs CVXPY: pip install "ipadmm[cvxpy]"') from None
    _check(problem, cvxpy)
    # A model caches its conic form: that may be older than its arrays, and a later solve reuses it.
    twin = cvxpy.Problem(problem.objective, problem.constraints)
    try:
        data, chain, inverse_data = twin.get_problem_data(cvxpy.CLARABEL, solver_opts={})
    except (cvxpy.SolverError, cvxpy.error.ParameterError, ValueError) as error:
        raise InputError(f"CVXPY cannot put the model in conic form: {error}") from None
    dims = data["dims"]
    cones = Cones(dims.zero, dims.nonneg, dims.soc, dims.psd)
    covered = dims.zero + dims.nonneg + sum(dims.soc) + sum(n * (n + 1) // 2 for n in dims.psd)
    if covered != len(data["b"]):
        raise InputError(
            f"{_TAKEN}, but this model needs {'exponential' if dims.exp else 'power'} cones. State "
            "it as a Problem: Logistic, LogSumExp, Poisson and LogDet are built in"
        )
    offset = float(inverse_data[-1]["offset"])
    splitting = split(data.get("P"), data["c"], offset, data["A"], data["b"], cones)
    kind = CvxpyMaximisation if isinstance(problem.objective, cvxpy.Maximize) else CvxpyCase
    digests = _objective_digest(problem), _bounds_digest(problem)
    source = _Source(problem, chain, inverse_data, splitting, *digests)
    return kind(
        name="CVXPY model", problem=splitting.problem, method=splitting.method, _source=source
    )


def _check(model: Any, cvxpy: Any) -> None:
    if not isinstance(model, cvxpy.Problem):
        advice = "write cvxpy.Problem(objective, constraints)"
        raise wrong_type("problem", model, "a CVXPY Problem", advice)
    if not model.variables():
        raise InputError("the model has no variables")
    if model.is_mixed_integer():
        raise InputError(f"{_TAKEN}, but this model has integer or boolean variables")
    if not model.is_dcp():
        parts = [model.objective, *model.constraints]
        culprit = next(part for part in parts if not part.is_dcp())
        raise InputError(f"the model is not convex by CVXPY's DCP rules: see {culprit!s:.120}")
    if unset := [parameter.name() for parameter in model.parameters() if parameter.value is None]:
        raise InputError(f"the parameter {unset[0]} has no value; set its .value first")
