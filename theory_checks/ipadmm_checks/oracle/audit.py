"""`audit`: judge another implementation's iterates."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ipadmm.errors import InputError
from ipadmm.files.traces.reader import read_trace, trace_from_arrays
from ipadmm.files.traces.trace import Trace
from ipadmm.linalg.arrays import EPS, Vector, as_nonnegative, as_positive, is_finite
from ipadmm.linalg.precision import DOUBLE
from ipadmm.method import Method
from ipadmm.problem import Problem
from ipadmm.run.display import Tabular
from ipadmm.state import Iterate, State, checked_start
from ipadmm_checks.conditions.certificate import certify
from ipadmm_checks.findings import Finding, Steps, Verdict
from ipadmm_checks.judgement import certified
from ipadmm_checks.oracle import full_trace
from ipadmm_checks.oracle.diagnosis import Cause
from ipadmm_checks.oracle.final_point import kkt_residuals
from ipadmm_checks.oracle.headline import cautions, conformance
from ipadmm_checks.oracle.record import multiplier_factor, plan_for, states_of
from ipadmm_checks.oracle.resolution import PLAUSIBLE, Resolution, resolutions
from ipadmm_checks.oracle.stepwise import PASS, Judges, Mark, excused, first_wrong
from ipadmm_checks.oracle.whole_run import WholeRun
from ipadmm_checks.run.monitor import CONCLUSIONS, Monitor

# Short numbers may be exact ones, so a trace is never presumed to be coarser than this.
_COARSEST = 1e-5


class Deviation(NamedTuple):
    k: int
    block: str


@dataclass(frozen=True, eq=False)
class Audit(Tabular):
    """`mode` is "steps" for a full trace, "run" for x alone, and "point" for a single row.

    `errors` has, for each block, the error of each row from 1 on, where 1 is the most that passes.
    `certified` says whether a theorem covers the settings, which is no part of `verdict`.
    """

    verdict: Verdict
    summary: str
    mode: str
    first_deviation: Deviation | None
    diagnosis: tuple[Cause, ...]
    precision: float
    claims: dict[str, Finding] = field(repr=False)
    errors: dict[str, Vector] = field(repr=False)
    series: dict[str, Vector] = field(repr=False)
    certified: Verdict = "not_applicable"


def audit(
    problem: Problem,
    method: Method | None,
    trace: "str | os.PathLike[str] | Mapping[str, Any] | Sequence[Iterate] | Trace",
    *,
    start: Iterate | None = None,
    scaled: bool = False,
    negated: bool = False,
    inexact: float = 0.0,
    precision: float | None = None,
    sigma_changes: Mapping[int, float] | None = None,
    tol: float = 1e-6,
) -> Audit:
    """Find the first wrong row of a trace, its block and its likely cause; then test the theory.

    trace          A file, a mapping with the arrays x, y and z, or a sequence of states.
    start          Gives y and z for a trace with x alone.
    scaled         The trace holds z/σ. With `negated` it holds -z, or -z/σ.
    inexact        The relative residual to which the subproblems were solved.
    precision      The relative rounding error of the implementation; by default, the trace's.
    sigma_changes  {k: σ}, if the steps after row k use another σ.
    tol            The relative KKT residual that a single row must meet.
    """
    method, data = method or Method(), _as_trace(trace, problem)
    inexact, tol = as_nonnegative(inexact, "inexact"), as_positive(tol, "tol")
    eps = (
        min(data.precision, _COARSEST) if precision is None else as_positive(precision, "precision")
    )
    eps, begin = max(eps, EPS), checked_start(problem, start, DOUBLE)
    if len(data.x) == 1:
        return _audit_point(problem, method, data, begin, eps, tol, scaled, negated)
    plan = plan_for(problem, method, data, sigma_changes or {})
    judges = Judges(problem, plan, eps, inexact, stated=precision is not None)
    if not is_finite(*(part[0] for part in (data.x, data.y, data.z) if part is not None)):
        raise InputError("row 0 of the trace, the start, is not finite")
    if data.y is None or data.z is None:
        run = WholeRun(judges, begin, data.x)
        first = first_wrong(run.marks)
        causes = run.explain(first, method) if first else []
        return _concluded("run", run.marks, causes, judges, data, None)
    states = states_of(data, plan, scaled=scaled, negated=negated)
    marks = judges.marks(states)
    first = first_wrong(marks)
    read = {"scaled": scaled, "negated": negated}
    causes = full_trace.explain(judges, states, marks, first, method, **read) if first else []
    return _concluded("steps", marks, causes, judges, data, _monitored(judges, states, marks))


def _as_trace(trace: Any, problem: Problem) -> Trace:
    if isinstance(trace, Trace):
        return trace
    if isinstance(trace, str | os.PathLike):
        return read_trace(Path(trace), problem.sizes)
    if isinstance(trace, Mapping):
        return trace_from_arrays(trace, problem.sizes)
    states = list(trace)
    if not states or not all(hasattr(state, key) for state in states for key in "xyz"):
        raise InputError("a trace is a file, a mapping of arrays, or a sequence of states")
    columns = {key: [getattr(state, key) for state in states] for key in "xyz"}
    restarts = [restart for state in states if (restart := getattr(state, "restart", None))]
    changes = tuple((restart.k, restart.origin, restart.method) for restart in restarts)
    return replace(trace_from_arrays(columns, problem.sizes), restarts=changes)


def _monitored(judges: Judges, states: Sequence[State], marks: Sequence[Mark]) -> Monitor:
    """The theory's claims, with allowances for whatever error the steps were allowed."""
    plan, problem = judges.plan, judges.problem
    excess = max((m.error / m.allowance for m in marks if m.passes and m.allowance), default=0.0)
    precision = judges.precision * max(1.0, excess / PASS)
    wanted = [claim for claim in CONCLUSIONS if not claim.startswith("step.")]
    monitor = Monitor(
        problem, plan.first, claims=wanted, precision=precision if precision > EPS else None
    )
    # The theory starts inside the domain. A solver need not, and is there one step later.
    first = 0 if problem.objective(states[0].x, states[0].y) < np.inf else 1
    monitor.k = first
    for row in range(first, max((mark.row for mark in marks), default=0) + 1):
        try:
            if row > first and row - 1 in plan.changes:
                monitor.restart(plan.method(row), states[plan.origin(row)])
            monitor.observe(states[row])
        except InputError:
            # A wrong row may lie outside the domain, where no inequality is defined.
            break
    return monitor


def _step_finding(block: str, marks: Sequence[Mark], shares: Sequence[Resolution]) -> Finding:
    failed = sum(mark.fails for mark in marks)
    doubtful = sum(not mark.passes for mark in marks) - failed
    telling = sum(mark.telling for mark in marks)
    steps = Steps(telling, len(marks) - failed - doubtful - telling, doubtful, failed)
    verdict: Verdict = "violated" if failed else "undecided" if doubtful else "holds"
    is_blurred = any(share.block == block and share.possible > PLAUSIBLE for share in shares)
    if verdict == "holds" and (excused(marks) or is_blurred):
        verdict = "undecided"
    worst = max(mark.ratio for mark in marks)
    detail = (
        f"{failed} of {len(marks)} rows fail; the largest error is {worst:.2g} of what may pass"
    )
    margin = (1 - worst) / max(1, worst) if worst < np.inf else -1.0
    return Finding(f"step.{block}", verdict, "observed", margin, detail, steps=steps)


def _concluded(
    mode: str,
    marks: Sequence[Mark],
    causes: Sequence[Cause],
    judges: Judges,
    data: Trace,
    monitor: Monitor | None,
) -> Audit:
    shares, eps = resolutions(marks, judges.plan), judges.precision
    by_block = {b: part for b in "xyz" if (part := [mark for mark in marks if mark.block == b])}
    claims = {
        f"step.{block}": _step_finding(block, part, shares) for block, part in by_block.items()
    }
    # The last method decides whether the run converges.
    last = judges.plan.method(len(data.x) - 1)
    is_current = monitor is not None and len(monitor.certificates) > len(judges.plan.changes)
    certificate = monitor.certificate if monitor and is_current else certify(judges.problem, last)
    if monitor:
        theory = {key: f for key, f in monitor.claims.items() if not key.startswith("step.")}
        claims = claims | monitor.certificate.claims | theory
    first = first_wrong(marks)
    verdict, summary = conformance(mode, marks, causes, claims, shares)
    judged = max((mark.row for mark in marks), default=0)
    if verdict == "holds" and judged < len(data.x) - 1:
        verdict = "undecided"
        summary = f"The first {judged} steps conform. The run then overflows, and cannot be judged."
    if first and not causes and mode == "run" and first.row == 1:
        summary += " Row 0 must be the start, and y and z must start as in the case."
    if first and not causes and data.precision > eps:
        summary += " The trace has very few digits: save more, or state its precision."
    with np.errstate(all="ignore"):
        if not first and (caution := cautions(certificate, data)):
            summary += f" {caution}"
    return Audit(
        verdict,
        summary,
        mode,
        Deviation(first.row, first.block) if first else None,
        tuple(causes),
        eps,
        claims,
        {block: np.array([mark.ratio for mark in part]) for block, part in by_block.items()},
        monitor.series if monitor else {},
        certified(certificate),
    )


def _audit_point(
    problem: Problem,
    method: Method,
    data: Trace,
    start: State,
    eps: float,
    tol: float,
    scaled: bool,
    negated: bool,
) -> Audit:
    if data.y is None or data.z is None:
        raise InputError("a single row needs y and z as well as x, for the KKT test")
    if scaled and method.sigma == "auto":
        raise InputError("method: a scaled multiplier needs sigma, which is not stated")
    z = data.z[0] * multiplier_factor(method, scaled=scaled, negated=negated)
    point = State(data.x[0], data.y[0], z)
    residuals = kkt_residuals(problem, start, point)
    worst = max(residuals, key=residuals.__getitem__)
    names = {"x": "stationarity in x", "y": "stationarity in y", "z": "the constraint"}
    figure = f"its relative KKT residual is {residuals[worst]:.3g}"
    verdict: Verdict = "holds"
    summary = f"The point is a KKT point to within {tol:g}: {figure}. No step was seen."
    deviation = None
    causes: list[Cause] = []
    if residuals[worst] > tol:
        verdict = "violated" if residuals[worst] > 16 * eps else "undecided"
        summary = f"The point misses the tolerance {tol:g}: {figure}, in {names[worst]}."
    if verdict == "violated":
        deviation = Deviation(0, next(key for key in "xyz" if residuals[key] > max(tol, 16 * eps)))
        factors = {"z negated": -1.0}
        if method.sigma != "auto":
            factor = float(method.sigma) ** (-1 if scaled else 1)
            words = "z read as unscaled" if scaled else "z read as scaled"
            factors |= {words: factor, f"{words}, and negated": -factor}
        for words, factor in factors.items():
            other = kkt_residuals(problem, start, replace(point, z=factor * point.z))
            if not causes and max(other.values()) <= tol:
                causes.append(Cause("multiplier_convention", f"it is a KKT point with {words}", 1))
                summary += f" It is a KKT point with {words}."
    is_stated = method.sigma != "auto" or data.method is not None
    used = (data.method or method) if method.sigma == "auto" else method
    covered = certified(certify(problem, used)) if is_stated else "not_applicable"
    errors = {key: np.array([value / tol]) for key, value in residuals.items()}
    return Audit(verdict, summary, "point", deviation, tuple(causes), eps, {}, errors, {}, covered)
