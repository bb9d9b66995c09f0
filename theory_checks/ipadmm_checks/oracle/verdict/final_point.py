"""A final point alone: is it a KKT point, to the tolerance at which `solve` would stop?"""

import math
from dataclasses import replace

import numpy as np

from ipadmm.errors import InputError
from ipadmm.iteration import Scheme
from ipadmm.linalg.arrays import Vector, is_finite
from ipadmm.method import Method
from ipadmm.problem import Problem
from ipadmm.run.stopping import StoppingTest
from ipadmm.state import State
from ipadmm_checks.conditions.certificate import certify
from ipadmm_checks.findings import Verdict
from ipadmm_checks.judgement import certified
from ipadmm_checks.oracle.faults.diagnosis import Cause
from ipadmm_checks.oracle.steps.attempt import Subject
from ipadmm_checks.oracle.verdict.result import Audit, Deviation


def kkt_residuals(problem: Problem, point: State) -> dict[str, float]:
    """The relative residuals of stationarity in "x" and "y", and of the constraint, as "z".

    A point comes with no subgradients, so they are taken from one proximal gradient step.
    """
    if not is_finite(point.x, point.y, point.z):
        return {key: 0.0 if is_finite(getattr(point, key)) else math.inf for key in "xyz"}
    scheme = Scheme(problem, Method(S="semidefinite", T="semidefinite"))
    subgradients: list[Vector] = [
        argmin(x, block.smooth.gradient(x) + block.adjoint @ point.z)[1]
        for argmin, block, x in (
            (scheme.argmin_x, problem.x_block, point.x),
            (scheme.argmin_y, problem.y_block, point.y),
        )
    ]
    state = State(point.x, point.y, point.z, u=subgradients[0], v=subgradients[1])
    primal, dual_x, dual_y = (part.relative for part in StoppingTest(scheme).residuals(state).parts)
    # NaN compares as below any tolerance.
    found = {"x": dual_x, "y": dual_y, "z": primal}
    return {key: math.inf if math.isnan(value) else value for key, value in found.items()}


def audit_point(subject: Subject, tol: float) -> Audit:
    problem, method, data = subject.problem, subject.method, subject.trace
    eps, scaled, has_sigma = (
        subject.precision,
        subject.convention.scaled,
        not isinstance(method.sigma, str),
    )
    if data.x is None or data.y is None or data.z is None:
        raise InputError("a single row needs y and z as well as x, for the KKT test")
    if scaled and not has_sigma:
        raise InputError("method: a scaled multiplier needs sigma, which is not stated")
    z = data.z[0] * subject.convention.factor(method.sigma)
    point = State(data.x[0], data.y[0], z)
    residuals = kkt_residuals(problem, point)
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
        if has_sigma:
            factor = method.sigma ** (-1.0 if scaled else 1)
            words = "z read as unscaled" if scaled else "z read as scaled"
            factors |= {words: factor, f"{words}, and negated": -factor}
        for words, factor in factors.items():
            other = kkt_residuals(problem, replace(point, z=factor * point.z))
            if not causes and max(other.values()) <= tol:
                causes.append(Cause("multiplier_convention", f"it is a KKT point with {words}", 1))
                summary += f" It is a KKT point with {words}."
    is_stated = has_sigma or data.method is not None
    used = method if has_sigma else data.method or method
    covered = certified(certify(problem, used)) if is_stated else "not_applicable"
    errors = {key: np.array([value / tol]) for key, value in residuals.items()}
    return Audit(verdict, summary, "point", deviation, tuple(causes), eps, {}, errors, {}, covered)
