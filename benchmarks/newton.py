"""Why there are three Newton iterations: each is tried on the job of another.

python benchmarks/newton.py > reports/results/newton.json
"""

import json
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from ipadmm import L1, GroupL1, LeastSquares, Method, Problem, Quadratic, solve
from ipadmm_checks.kkt.budget import Budget
from ipadmm_checks.kkt.observation import observe
from ipadmm_checks.kkt.refinement import refine
from ipadmm_reports.provenance import provenance


def timed(function: Callable[[], Any]) -> tuple[float, Any]:
    start = time.process_time()
    result = function()
    return time.process_time() - start, result


def subproblems() -> dict[str, float]:
    """Return the times of 30 steps whose x-step is a lasso, solved in each way."""
    random = np.random.default_rng(0)
    H, A = random.standard_normal((60, 40)), random.standard_normal((10, 40))
    problem = Problem(A=A, B=-1, p=L1(3), f=LeastSquares(H, random.standard_normal(60)), q=L1(0.1))

    def by_polishing(P: Any) -> Callable[..., Any]:
        def argmin(linear: Any, start: Any) -> Any:
            inner = Problem(A=np.zeros((1, 40)), p=problem.p, f=Quadratic(P, -linear))
            return solve(inner, start={"x": start}, polish=True, tol=1e-13).x

        return argmin

    own, first = timed(lambda: solve(problem, Method(1, S=0), iterations=30))
    other, second = timed(
        lambda: solve(problem, Method(1, S=0, x_solver=by_polishing), iterations=30)
    )
    assert np.allclose(first.x, second.x, atol=1e-9)
    return {"inner_s": own, "polish_s": other}


def precision() -> dict[str, float]:
    """Return what each precision makes of a line through timestamps, and of a larger problem."""
    H = np.c_[1.7e9 + np.arange(3), np.ones(3)]
    line = Problem(A=1, B=-1, f=LeastSquares(H, [20, 21, 22]), q=GroupL1([0, 1], [0.1, 0]))
    *_, rough = observe(line, 20000)
    precise = refine(line, 1.0, rough.state, 0, Budget(np.inf)).state
    random = np.random.default_rng(0)
    f = LeastSquares(random.standard_normal((80, 50)), random.standard_normal(80))
    larger = Problem(A=1, B=-1, f=f, q=GroupL1(np.arange(50) // 5, 10))
    in_doubles, (*_, point) = timed(lambda: list(observe(larger, 20000)))
    in_mpmath, _ = timed(lambda: refine(larger, 1.0, point.state, 0, Budget(np.inf)))
    return {
        "objective_doubles": line.objective(rough.state.x, rough.state.y),
        "objective_precise": float(line.objective(precise.x, precise.y)),
        "doubles_s": in_doubles,
        "precise_s": in_mpmath,
    }


if __name__ == "__main__":
    with np.errstate(all="ignore"), threadpool_limits(1):
        record = provenance("python benchmarks/newton.py") | subproblems() | precision()
    print(json.dumps(record, indent=1))
