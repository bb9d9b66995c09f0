"""A final point alone: is it a KKT point, to the tolerance at which `solve` would stop?"""

import math

from ipadmm.iteration import Scheme
from ipadmm.linalg.arrays import Vector, is_finite
from ipadmm.method import Method
from ipadmm.problem import Problem
from ipadmm.run.gauge import Gauge
from ipadmm.state import State


def kkt_residuals(problem: Problem, start: State, point: State) -> dict[str, float]:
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
    primal, dual_x, dual_y = (part.relative for part in Gauge(scheme, start).read(state).parts)
    # NaN compares as below any tolerance.
    found = {"x": dual_x, "y": dual_y, "z": primal}
    return {key: math.inf if math.isnan(value) else value for key, value in found.items()}
