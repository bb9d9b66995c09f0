"""Speed, as ratios from one run in which everything has one thread.

python benchmarks/speed.py > reports/results/speed.json      # or name some of the measures
"""

import gc
import json
import runpy
import sys
import time
import tracemalloc
from collections import deque
from collections.abc import Callable
from functools import partial
from importlib.metadata import version
from itertools import islice
from pathlib import Path
from typing import Any
from unittest.mock import patch

import clarabel
import numpy as np
import osqp
import scs
from scipy import sparse
from scipy.optimize import linprog
from sklearn.datasets import load_wine
from threadpoolctl import threadpool_limits

from ipadmm import (
    L1,
    Box,
    Case,
    LeastSquares,
    LogDet,
    Method,
    Nonnegative,
    Problem,
    Quadratic,
    iterate,
    load_case,
    solve,
)
from ipadmm_checks import Monitor, audit, certify, verify
from ipadmm_reports.paper.problems import Data, build, default_sigma, generate
from ipadmm_reports.provenance import provenance

EXAMPLES = Path(__file__).parents[1] / "examples"


def timed(function: Callable[[], Any]) -> tuple[float, Any]:
    start = time.perf_counter()
    result = function()
    return time.perf_counter() - start, result


def quickest(*functions: Callable[[], Any], rounds: int = 5) -> list[float]:
    """The rivals take turns, so that a busy moment hurts them alike."""
    return np.min([[timed(f)[0] for f in functions] for _ in range(rounds)], axis=0).tolist()


def section_6(m: int, n: int) -> tuple[Data, Problem, Method]:
    data = generate(m, n, 0)
    return data, build(data, penalised=False), Method(default_sigma(n), 1.618, "example_4_1", 0)


def step() -> dict[str, float]:
    data, problem, method = section_6(2000, 4000)
    states, x = iterate(problem, method), np.ones(4000)
    ours, products = quickest(
        lambda: deque(islice(states, 100), 0),
        lambda: [(data.H.T @ (data.H @ x), data.F.T @ (data.F @ x)) for _ in range(100)],
    )
    return {"step_ms": 10 * ours, "products_ms": 10 * products, "ratio": ours / products}


Setup = Callable[[], tuple[Any, ...]]


def built_in() -> tuple[Any, ...]:
    case = load_case("sparse-qp")
    return case.problem, case.method, case.start


def denoising(n: int = 64) -> tuple[Any, ...]:
    """Anisotropic total variation, for two overlapping rectangles with noise."""
    image = np.zeros((n, n))
    image[16:48, 16:48] += 1
    image[24:40, 8:30] += 0.5
    noisy = image.ravel() + 0.1 * np.random.default_rng(0).standard_normal(n * n)
    D, I = sparse.diags_array([-1.0, 1.0], offsets=[0, 1], shape=(n - 1, n)), sparse.eye_array(n)
    A = sparse.vstack([sparse.kron(D, I), sparse.kron(I, D)])
    return Problem(A=A, B=-1, f=LeastSquares(1, noisy), q=L1(0.1)), None, None


def checking(setup: Setup, rounds: int, **options: Any) -> dict[str, float]:
    """Return the times of `solve`, of `verify` and of its parts, with these options for the run.

    Each timing gets a new problem, so that it finds nothing worked out already.
    """

    def once() -> dict[str, float]:
        plain, result = timed(partial(solve, *setup(), **options))
        whole, verification = timed(partial(verify, *setup(), **options))
        assert verification.verdict == "holds"
        assert result.status == "converged" or "iterations" in options
        problem, method, start = setup()
        certifying, watcher = timed(partial(Monitor, problem, method))
        search, _ = timed(lambda: watcher.solution)
        run = partial(solve, problem, method, start, callback=watcher.observe, **options)
        monitored, _ = timed(lambda: (run(), watcher.claims))
        parts = {"certify_s": certifying, "kkt_search_s": search, "monitored_s": monitored}
        return {"steps": result.iterations, "solve_s": plain, "verify_s": whole} | parts

    found = [once() for _ in range(rounds)]
    return {key: min(figures[key] for figures in found) for key in found[0]}


class Captured(Exception):
    """Stops an example at its call of `verify` or `report`, and holds that call's arguments."""


def example(script: Path) -> tuple[tuple[Any, ...], float]:
    """Return the problem, method and start that an example verifies, and its tolerance."""

    def capture(problem: Problem | Case, *, tol: float, **_: Any) -> None:
        raise Captured(problem if isinstance(problem, Case) else Case("", problem), tol)

    with patch("ipadmm_checks.verify", capture), patch("ipadmm_reports.report", capture):
        try:
            runpy.run_path(str(script))
        except Captured as call:
            case, tol = call.args
            return (case.problem, case.method, case.start), tol
    raise ValueError(f"{script.name} calls neither verify nor report")


def wine_covariance() -> tuple[Any, ...]:
    """Return a 13 x 13 graphical lasso, on variances that span seven powers of ten."""
    C = np.cov(load_wine().data.T, bias=True)
    return Problem(A=1, B=-1, p=LogDet(C), q=L1(0.1 * (1 - np.eye(13)))), None, None


def examples() -> dict[str, Any]:
    """Return `checking` for each example, and for a small problem with a hard KKT search."""

    def measured(script: Path) -> dict[str, float]:
        return checking(lambda: example(script)[0], 3, tol=example(script)[1])

    # audit_c.py audits a C program's trace, and neither solves nor verifies.
    scripts = [path for path in sorted(EXAMPLES.glob("*.py")) if path.name != "audit_c.py"]
    found = {script.name: measured(script) for script in scripts}
    return found | {"unscaled graphical lasso": checking(wine_covariance, 3)}


def auditing() -> dict[str, float]:
    rng, method = np.random.default_rng(0), Method(10, 1, 0, 0)
    H, d = rng.standard_normal((100, 200)), rng.standard_normal(100)

    def lasso() -> Problem:
        return Problem(A=1, B=-1, f=LeastSquares(H, d), q=L1(1))

    states = list(islice(iterate(lasso(), method), 30))
    trace = {key: np.array([getattr(state, key) for state in states]) for key in "xyz"}
    assert audit(lasso(), method, trace).verdict == "holds"
    audited, solved = quickest(
        lambda: audit(lasso(), method, trace), lambda: solve(lasso(), method, iterations=3000)
    )
    return {"audit_s": audited, "solve_s": solved}


def traced(function: Callable[[], Any]) -> tuple[float, Any]:
    """The peak of memory, in megabytes."""
    gc.collect()
    tracemalloc.start()
    result = function()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6, result


def memory() -> dict[str, float]:
    """On a small problem, where the data cannot hide what grows with the steps."""
    verify(*built_in(), iterations=100)
    short, long = (traced(partial(verify, *built_in(), iterations=k))[0] for k in (2000, 20000))
    return {"short_mb": short, "long_mb": long}


def linear_programmes() -> dict[str, Any]:
    rng, I, ones = np.random.default_rng(0), sparse.eye_array(40), np.ones((1, 40))
    A = rng.standard_normal((100, 300))
    marginals = sparse.vstack([sparse.kron(I, ones), sparse.kron(ones, I)])
    programmes = {
        "dense 100 x 300": (
            A,
            A @ rng.random(300),
            A.T @ rng.standard_normal(100) + rng.random(300),
        ),
        "transport 40 x 40": (marginals, rng.dirichlet(ones[0], 2).ravel(), rng.random(1600)),
    }

    def run(A: Any, c: Any, cost: Any, polish: bool) -> dict[str, Any]:
        problem = Problem(A=A, c=c, p=Nonnegative(), f=Quadratic(b=-cost))
        seconds, result = timed(partial(solve, problem, polish=polish))
        error = abs(result.objective / linprog(cost, A_eq=A, b_eq=c).fun - 1)
        return {
            "seconds": seconds,
            "status": result.status,
            "steps": result.iterations,
            "error": error,
        }

    return {
        name: {"plain": run(*data, False), "polish": run(*data, True)}
        for name, data in programmes.items()
    }


def conic_form(data: Data) -> tuple[Any, ...]:
    """Variables (x, w, t) with w = Fx and |x| ≤ t, so the peers too get Q in factored form."""
    (m, n), r = data.H.shape, data.F.shape[0]
    I, zero = sparse.eye_array(n), sparse.csc_array((n, n))
    P = sparse.block_diag([zero, sparse.eye_array(r), zero])
    q = np.concatenate([-data.b, np.zeros(r), np.full(n, 5 * n**0.5)])
    blocks = [
        [data.F, -sparse.eye_array(r), None],
        [data.H, None, None],
        [I, None, -I],
        [-I, None, -I],
    ]
    b = np.concatenate([np.zeros(r), data.c, np.zeros(2 * n)])
    return sparse.csc_matrix(P), q, sparse.csc_matrix(sparse.block_array(blocks)), b, r, m + 2 * n


def run_osqp(P: Any, q: Any, A: Any, b: Any, equal: int, rest: int) -> Any:
    solver, lower = osqp.OSQP(), np.concatenate([b[:equal], np.full(rest, -np.inf)])
    solver.setup(P, q, A, lower, b, eps_abs=1e-6, eps_rel=1e-6, max_iter=20000, verbose=False)
    return solver.solve(raise_error=False).x


def run_scs(P: Any, q: Any, A: Any, b: Any, equal: int, rest: int) -> Any:
    data, cone = {"P": P, "A": A, "b": b, "c": q}, {"z": equal, "l": rest}
    return scs.SCS(data, cone, eps_abs=1e-6, eps_rel=1e-6, verbose=False).solve()["x"]


def run_clarabel(P: Any, q: Any, A: Any, b: Any, equal: int, rest: int) -> Any:
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads = False, 1
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-6
    cones = [clarabel.ZeroConeT(equal), clarabel.NonnegativeConeT(rest)]
    return np.array(clarabel.DefaultSolver(P, q, A, b, cones, settings).solve().x)


def peers(m: int, n: int) -> dict[str, Any]:
    data, problem, _ = section_6(m, n)
    form = conic_form(data)
    rivals = {
        "ipadmm": lambda: solve(build(data, penalised=False)).x,
        "ipadmm, polish": lambda: solve(build(data, penalised=False), polish=True).x,
        "osqp": lambda: run_osqp(*form)[:n],
        "scs": lambda: run_scs(*form)[:n],
        "clarabel": lambda: run_clarabel(*form)[:n],
    }
    figures: dict[str, Any] = {}
    for name, rival in list(rivals.items()) * 3:
        seconds, x = timed(rival)
        figures[name] = {
            "seconds": min(seconds, figures.get(name, {}).get("seconds", np.inf)),
            "objective": problem.x_block.value(x),
            "excess": float(np.maximum(data.H @ x - data.c, 0).max()),
        }
    return figures


def certificate() -> dict[str, Any]:
    _, problem, method = section_6(8000, 16000)
    peak, (seconds, result) = traced(lambda: timed(lambda: certify(problem, method)))
    return {"seconds": seconds, "peak_mb": peak, "part_b": result.part_b}


def scaling() -> dict[str, float]:
    def run(per_row: int, steps: int) -> Callable[[], Any]:
        A = sparse.random_array((4000, 4000), density=per_row / 4000, rng=0, format="csr")
        problem = Problem(A=A, B=-1, p=L1(0.1), f=LeastSquares(1, np.ones(4000)), q=Box(-1, 1))
        return lambda: solve(problem, Method(sigma=0.01), iterations=steps)

    base, denser, longer = quickest(run(50, 100), run(500, 100), run(50, 1000), rounds=3)
    return {"ten_times_non_zeros": denser / base, "ten_times_steps": longer / base}


MEASURES: dict[str, Callable[[], dict[str, Any]]] = {
    "step": step,
    "verify_2000x4000": lambda: checking(lambda: (*section_6(2000, 4000)[1:], None), 3),
    "verify_1500x2500": lambda: checking(
        lambda: (section_6(1500, 2500)[1], None, None), 3, iterations=1500
    ),
    "verify_built_in": lambda: checking(built_in, 7),
    "verify_denoising": lambda: checking(denoising, 5),
    "verify_examples": examples,
    "audit": auditing,
    "memory": memory,
    "linear_programmes": linear_programmes,
    "peers_2000x2000": lambda: peers(2000, 2000),
    "peers_2000x1000": lambda: peers(2000, 1000),
    "certify": certificate,
    "scaling": scaling,
}

if __name__ == "__main__":
    record = provenance(" ".join(["python benchmarks/speed.py", *sys.argv[1:]]))
    record["versions"] |= {name: version(name) for name in ("osqp", "scs", "clarabel")}
    with threadpool_limits(1):
        record |= {name: MEASURES[name]() for name in sys.argv[1:] or MEASURES}
    print(json.dumps(record, indent=1))
