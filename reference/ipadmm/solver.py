"""`solve`: the iteration, with a stopping test around it."""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from ipadmm.errors import InputError, InputWarning, wrong_type
from ipadmm.linalg.arrays import Vector, as_count, as_positive, norm
from ipadmm.method import Method
from ipadmm.parameters.units import Units
from ipadmm.problem import Problem
from ipadmm.run.display import Tabular
from ipadmm.run.driver import Run
from ipadmm.run.flatness import flat_direction_warning
from ipadmm.run.infeasibility import InfeasibilityDetector
from ipadmm.run.polish.polisher import Polisher
from ipadmm.run.polish.stacked import Stacked
from ipadmm.run.progress import phase, tick
from ipadmm.run.residuals import LEAST_SCALE
from ipadmm.run.stopping import adjoint_skew
from ipadmm.state import Restart, StartLike, State, tested_point

Status = Literal["converged", "max_iter", "diverged", "infeasible", "unbounded", "completed"]


@dataclass(frozen=True, eq=False, repr=False)
class Result(Tabular):
    """The last iterate of a run, and why it was the last. It serves as a warm start.

    converged:  the relative KKT residual and the relative duality gap are at most `tol`. That is
                a statement about residuals. If the point is seen to be far from a minimiser all
                the same, `warning` says why, and so does an InputWarning.
    max_iter:   one of them was still above `tol` at the step limit.
    diverged:   the iterates grew beyond all meaning.
    infeasible: the drift of z separates the domain from the constraint, as far as can be seen.
    unbounded:  a feasible point was found, and x and y drift along a ray on which the
                objective keeps falling.
    completed:  the number of steps asked for with `iterations` was taken.

    `method` is the resolved method that the run began with, and `restarts` says how it changed.
    If `polished`, x, y and z are not iterate `iterations`, but one step from a polished point.
    `units` has the unit of each of the `rows`, of each entry of `x` and `y`, and of the `cost`, in
    which the residuals were measured. `blocks` has the value of each block, in its own shape.

    If a recurrence ends its step by averaging or extrapolating, the residuals are measured at each
    block's last minimiser. x, y and z are then that point, unless `iterations` was given: they
    are then the iterate, and `kkt_residual` is at least its relative distance from that point.
    """

    status: Status
    iterations: int
    objective: float
    kkt_residual: float
    duality_gap: float
    x: Vector = field(repr=False)
    y: Vector = field(repr=False)
    z: Vector = field(repr=False)
    method: Method = field(repr=False)
    restarts: tuple[Restart, ...] = field(repr=False)
    polished: bool = False
    units: Units | None = field(default=None, repr=False)
    warning: str = field(default="", repr=False)
    blocks: tuple[Vector, ...] = field(default=(), repr=False)


def solve(
    problem: Problem,
    method: Method | None = None,
    start: StartLike = None,
    *,
    tol: float = 1e-6,
    max_iter: int = 20000,
    iterations: int | None = None,
    digits: int | None = None,
    callback: Callable[[State], object] | None = None,
    polish: bool = False,
    progress: bool = False,
) -> Result:
    """Iterate until the residuals are at most `tol`, or for exactly `iterations` steps.

    `start` is a State, a Result, or a dictionary with any of x, y and z, as in {"x": x0}.
    With `digits`, the run is in mpmath. `callback` is called with the start and with each later
    iterate. Settings that no theorem covers are run as given; `ipadmm_checks.certify` tests them.

    With `polish`, Newton steps on the KKT equations are tried beside the run. They end it if a step
    from their point passes the stopping test. `callback` sees neither that point nor that step.
    With `progress`, the step and its residual are shown on standard error.
    """
    if not (callback is None or callable(callback)):
        raise wrong_type("callback", callback, "a function of a State", "try states.append")
    if polish and iterations is not None:
        raise InputError("polish ends a run by the stopping test, which iterations turns off")
    if polish and digits is not None:
        raise InputError("polish works in doubles; to refine its result with digits, start from it")
    tol = as_positive(tol, "tol")
    testing = iterations is None
    limit = as_count(max_iter, "max_iter") if testing else as_count(iterations, "iterations")
    with phase("Solving", show=progress):
        with phase("Setting up the method"):
            run = Run(problem, method, start, digits)
        polisher = Polisher(run, tol) if polish else None
        result = _run_to_the_end(run, tol, limit, testing, callback, polisher)
    if result.warning:
        warnings.warn(result.warning, InputWarning, stacklevel=2)
    return result


def _run_to_the_end(
    run: Run,
    tol: float,
    limit: int,
    testing: bool,
    callback: Callable[[State], object] | None,
    polisher: Polisher | None,
) -> Result:
    problem = run.scheme.problem
    detector, skew = InfeasibilityDetector(problem, run.start), adjoint_skew(problem)
    if callback:
        callback(run.start)

    # A run ends by itself only when its iterates overflow.
    status: Status = "diverged"
    k, state, residuals, polished = 0, run.start, None, None
    for k, (iterate, residuals) in enumerate(run.measured(), start=1):
        if callback:
            callback(iterate)
        state = tested_point(iterate) if testing else iterate
        tick("step", k, residuals)
        ending: Status | None = None
        if run.growth.has_blown_up:
            ending = "diverged" if testing or k == limit else None
        elif not testing:
            ending = "completed" if k == limit else None
        elif residuals.meet(tol) and max(residuals.gap, skew) <= tol:
            ending = "converged"
        elif escape := detector.review(k, state, residuals, tol):
            ending = escape
        elif polisher and (polished := polisher.review(k, state, residuals)):
            ending = "converged"
        elif k == limit:
            ending = "max_iter"
        if ending:
            status = ending
            break
    if polished:
        state, residuals = polished
    warning = ""
    if status == "converged" and residuals:
        warning = flat_direction_warning(
            Stacked(problem, writes_out=True), state, residuals, run.test.units, tol, k
        )
    return Result(
        status,
        k,
        problem.objective(state.x, state.y),
        max(residuals.relative, _distance_from_tested(state, run.test.units))
        if residuals
        else math.inf,
        max(residuals.gap, skew) if residuals else math.inf,
        state.x.copy(),
        state.y.copy(),
        state.z.copy(),
        run.first_method,
        tuple(restart for restart in run.restarts if restart.k < k),
        polished is not None,
        run.test.units,
        warning,
        tuple(problem.shaped(state.x.copy(), state.y.copy())),
    )


def _distance_from_tested(state: State, units: Units) -> float:
    """Return ‖w - w′‖/(δ + ‖w′‖) in units, where w′ is the point whose residuals stand for w's."""
    if (tested := tested_point(state)) is state:
        return 0.0
    w, other = (np.r_[x, y, z / units.cost] for x, y, z in map(units.into, (state, tested)))
    return norm(w - other) / (LEAST_SCALE + norm(other))
