"""Plain ADMM on a lasso whose linear system has a given condition number, as people solve it."""

import numpy as np
import scipy.linalg

from ipadmm import L1, LeastSquares, Method, Problem

SHAPES = [(3, 5), (12, 8), (30, 60)]


def _woodbury(H, sigma):
    factor = scipy.linalg.cho_factor(H @ H.T + sigma * np.eye(len(H), dtype=H.dtype))
    return lambda b: (b - H.T @ scipy.linalg.cho_solve(factor, H @ b)) / sigma


def _system(H, sigma):
    return H.T @ H + sigma * np.eye(H.shape[1], dtype=H.dtype)


def _spectral(H, sigma):
    values, V = scipy.linalg.eigh(H.T @ H)
    return lambda b: V @ (V.T @ b / (values + sigma))


SOLVERS = {
    "lu": lambda H, s: lambda b: scipy.linalg.lu_solve(scipy.linalg.lu_factor(_system(H, s)), b),
    "cholesky": lambda H, s: (
        lambda b: scipy.linalg.cho_solve(scipy.linalg.cho_factor(_system(H, s)), b)
    ),
    "inverse": lambda H, s: np.linalg.inv(_system(H, s)).__matmul__,
    "woodbury": _woodbury,
    "spectral": _spectral,
}


def run(seed, shape, condition, dtype, solver, factor):
    """The system is built with `factor` times the σ = 1 that the rest of the run uses."""
    random = np.random.default_rng(seed)
    U, _, Vt = np.linalg.svd(random.standard_normal(shape), full_matrices=False)
    H = (U * np.geomspace((condition - 1) ** 0.5, 0.1, min(shape)) @ Vt).astype(dtype)
    d = (H @ random.standard_normal(shape[1]) + random.standard_normal(shape[0])).astype(dtype)
    solve = SOLVERS[solver](H, dtype(factor))
    rows = [3 * (np.zeros(shape[1], dtype),)]
    for _ in range(15):
        _, y, z = rows[-1]
        x = solve(H.T @ d + y - z)
        y = np.sign(x + z) * np.maximum(abs(x + z) - dtype(0.25), 0)
        rows.append((x, y, z + x - y))
    trace = dict(zip("xyz", map(np.array, zip(*rows, strict=True)), strict=True))
    return Problem(A=1, B=-1, f=LeastSquares(H, d), q=L1(0.25)), Method(1, 1, 0, 0), trace
