"""An extreme eigenpair from products alone, in bounded memory."""

from collections.abc import Callable, Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh_tridiagonal

from ipadmm.linalg.arrays import EPS, Vector, norm

# By default, an estimate is accepted when its residual is this small beside its value.
TOLERANCE = 1e-3
_MOST_STEPS = 400
_FEWEST_STEPS = 40
_CONVERGED = 1e-12
_MOST_STORED = 2**21


class Eigenpair(NamedTuple):
    """Some eigenvalue lies within `residual` of `value`."""

    value: float
    vector: Vector
    residual: float


def _recurrence(
    apply: Callable[[Vector], Vector], size: int, seed: int
) -> Iterator[tuple[Vector, float, float]]:
    v = np.random.default_rng(seed).standard_normal(size)
    v, previous, beta = v / norm(v), np.zeros(size), 0.0
    while True:
        w = apply(v) - beta * previous
        alpha = float(v @ w)
        w -= alpha * v
        beta = norm(w)
        yield v, alpha, beta
        v, previous = w / beta, v


def lanczos(
    apply: Callable[[Vector], Vector],
    size: int,
    *,
    largest: bool,
    seed: int = 0,
    tolerance: float = TOLERANCE,
) -> Eigenpair:
    """Estimate the largest or smallest eigenpair. Unlike ARPACK, it always has an answer.

    It stops when the residual is `tolerance` times the value, but takes enough steps first for an
    isolated eigenvalue to show. A basis too large to store is made again, to build the vector.
    """
    alphas: list[float] = []
    betas: list[float] = []
    stored: list[Vector] = []
    scale = 0.0
    for k, (v, alpha, beta) in enumerate(_recurrence(apply, size, seed), start=1):
        alphas.append(alpha)
        betas.append(beta)
        stored += [v] * (k * size <= _MOST_STORED)
        scale = max(scale, abs(alpha), beta)
        last = k == _MOST_STEPS or beta <= EPS * scale
        if last or k <= 20 or k % 5 == 0:
            index = k - 1 if largest else 0
            diagonals = np.array([alphas, betas]) / (scale or 1)
            value, ritz = eigh_tridiagonal(
                diagonals[0], diagonals[1, :-1], select="i", select_range=(index, index)
            )
            goal = _CONVERGED + (tolerance * abs(value[0]) if k >= _FEWEST_STEPS else 0)
            if last or abs(beta * ritz[-1, 0]) <= goal * scale:
                break
    vector = np.zeros(size)
    again = (v for v, _, _ in islice(_recurrence(apply, size, seed), k))
    for weight, v in zip(ritz[:, 0], stored if len(stored) == k else again, strict=True):
        vector += weight * v
    return rayleigh_pair(apply, vector / norm(vector))


def rayleigh_pair(apply: Callable[[Vector], Vector], vector: Vector) -> Eigenpair:
    """Return a unit vector with its Rayleigh quotient and its residual."""
    image = apply(vector)
    quotient = float(vector @ image)
    return Eigenpair(quotient, vector, norm(image - quotient * vector))
