"""Section 6's random problems, and the number of steps to its stopping rule."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import islice
from typing import Any

import numpy as np
from scipy import sparse

from ipadmm import L1, Method, Nonnegative, Problem, Quadratic, Rule, SquaredHinge, State
from ipadmm.linalg.arrays import Vector, norm
from ipadmm.run.driver import Run

TOLERANCE = 1e-6


@dataclass(frozen=True, eq=False)
class Data:
    """H has rows of unit length, and c and d are scaled with it. Q = FᵀF."""

    H: Any
    F: Any
    b: Vector
    c: Vector
    d: Vector


def _sprandn(random: np.random.RandomState, m: int, n: int, density: float) -> Any:
    strips = []
    for rows in np.diff([*range(0, m, 500), m]):
        strip = sparse.csr_array(random.random_sample((rows, n)) < density, dtype=float)
        strip.data = random.standard_normal(strip.nnz)
        strips.append(strip)
    return sparse.vstack(strips, format="csr")


def generate(m: int, n: int, seed: int) -> Data:
    # Unlike Generator, RandomState promises the same numbers in every NumPy release.
    random = np.random.RandomState([seed, m, n])
    F, H = _sprandn(random, max(n // 10, 1), n, 0.1), _sprandn(random, m, n, 0.2)
    point = random.standard_normal(n)
    c = H @ point + np.maximum(random.standard_normal(m), 0)
    lengths = sparse.linalg.norm(H, axis=1)
    lengths[lengths == 0] = 1
    H.data /= np.repeat(lengths, np.diff(H.indptr))
    return Data(H, F, F.T @ (F @ point), c / lengths, (c - 5) / lengths)


def default_sigma(n: int) -> float:
    """The paper states no σ. We take 5√n, which is also its weight ϱ of the l1 norm."""
    return 5 * math.sqrt(n)


def build(data: Data, *, penalised: bool) -> Problem:
    """With χ = 2ϱ if `penalised`, and χ = 0 if not."""
    weight = 5 * math.sqrt(len(data.b))
    f: Any = Quadratic(factor=data.F, b=data.b)
    if penalised:
        f += SquaredHinge(data.H, data.d, 2 * weight)
    return Problem(A=data.H, B=1, c=data.c, p=L1(weight), f=f, q=Nonnegative())


@lru_cache(maxsize=1)
def _instance(m: int, n: int, seed: int, penalised: bool) -> tuple[Problem, float]:
    data = generate(m, n, seed)
    return build(data, penalised=penalised), norm(data.b)


def until_stopped(problem: Problem, method: Method, b_norm: float) -> Iterator[State]:
    """Iterates 1, 2, ..., up to the first that meets the paper's stopping rule.

    Its ξ is minus the subgradient of q, which is what makes complementarity exact.
    """
    run = Run(problem, method, None, None)
    for state in islice(run.states(), 1, None):
        yield state
        assert state.u is not None
        assert state.v is not None
        primal = norm(run.scheme.A @ state.x + state.y - problem.c) / (1 + norm(problem.c))
        if primal <= TOLERANCE:
            dual = run.scheme.grad_f(state.x) - problem.A.T @ state.v + state.u
            if norm(dual) / (1 + b_norm) <= TOLERANCE:
                return


def count_steps(
    m: int, n: int, seed: int, penalised: bool, rule: str, sigma: float, tau: float, limit: int
) -> dict[str, Any]:
    """`iterations` is None if the rule was not met within `limit` steps. Restarts' steps count."""
    problem, b_norm = _instance(m, n, seed, penalised)
    steps = restarts = 0
    for state in islice(
        until_stopped(problem, Method(sigma, tau, Rule(rule), 0), b_norm), limit + 1
    ):
        steps, restarts = steps + 1, restarts + (state.restart is not None)
    return {"iterations": steps if steps <= limit else None, "restarts": restarts}


def best_sigma(
    m: int, n: int, seed: int, penalised: bool, rule: str, sigma: float, tau: float, limit: int
) -> dict[str, Any]:
    """Halve σ, or else double it, for as long as that saves steps: a local best on that grid.

    A run is given up, and recorded as None, once it has taken more steps than the best so far.
    """
    best = {"sigma": sigma} | count_steps(m, n, seed, penalised, rule, sigma, tau, limit)
    tried = [best]
    for factor in 0.5, 2:
        while len(tried) < 12:
            trial = best["sigma"] * factor
            cap = int(best["iterations"] or limit + 1) - 1
            tried.append(
                {"sigma": trial} | count_steps(m, n, seed, penalised, rule, trial, tau, cap)
            )
            if tried[-1]["iterations"] is None:
                break
            best = tried[-1]
        if best["sigma"] != sigma:
            break
    return best | {"tried": [[trial["sigma"], trial["iterations"]] for trial in tried]}
