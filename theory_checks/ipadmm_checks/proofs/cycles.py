"""Refute a class by a cycle: x + y = 0, with x and y each in the convex hull of K points.

Step k is to land on the points x_k and y_k. That is so if its subgradients lie in their normal
cones, which is linear in the points' Gram matrix. Each frequency has a plane of its own, in which
x_k = X·e^(ikθ) and y_k = Y·e^(ikθ), so that matrix is one Hermitian 2 x 2 block for each.
"""

from fractions import Fraction
from typing import Any

import numpy as np

from ipadmm.linalg.arrays import Vector
from ipadmm.moves.linear import known_step
from ipadmm.moves.recurrence import Point, Recurrence
from ipadmm.run.progress import phase, tick
from ipadmm_checks.proofs.conic import greatest_margin
from ipadmm_checks.proofs.counterexample import (
    Counterexample,
    at_most,
    depth,
    exact_and_rounded,
    method_table,
)
from ipadmm_checks.proofs.premises import ProblemClass

# A Hermitian matrix Σ c_i·PAULI_i is semidefinite exactly if c is in the second-order cone.
_PAULI = np.array([[[1, 0], [0, 1]], [[1, 0], [0, -1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]]])
_LEAST_MARGIN = 1e-9


@phase("Looking for a cycle")
def cycle(problems: ProblemClass, period: int) -> Counterexample | None:
    tick("period", period)
    terms = 0 - at_most(depth(problems.S[1])), 0 - at_most(depth(problems.T[1]))
    angles = 2 * np.pi * np.arange(1, period // 2 + 1) / period
    z, normals = _phasors(problems.recurrence, terms, angles)
    *unknowns, margin = greatest_margin(_programme(normals, angles, period))
    if not margin > _LEAST_MARGIN:
        return None
    values, vectors = np.linalg.eigh(np.tensordot(np.reshape(unknowns, (-1, 4)), _PAULI, 1))
    planes = [
        (f, np.sqrt(values[f, i]) * vectors[f, :, i])
        for f, i in np.argwhere(values > margin / period / 1e3)
    ]
    turns = np.exp(1j * np.outer(np.arange(period), [angles[f] for f, _ in planes]))
    amplitudes = np.array([[*pair, z[f] @ pair] for f, pair in planes]).T
    points = [np.c_[(turns * row).real, (turns * row).imag] for row in amplitudes]
    for scale in 10.0 ** np.arange(2, 11):
        x, y, multipliers = (np.round(scale * part).astype(int).astype(object) for part in points)
        y[-1] -= (x + y).sum(axis=0)
        start = x[-1], y[-1], multipliers[-1]
        if all(_is_cycle(step, terms, x, y, start[2]) for step in exact_and_rounded(problems)):
            table: dict[str, Any] = {"format": 1, "A": 1, "B": 1}
            table |= {
                k: {"kind": "convex_hull", "points": v.tolist()} for k, v in (("p", x), ("q", y))
            }
            table["method"] = method_table(problems, *terms)
            table["start"] = {key: part.tolist() for key, part in zip("xyz", start, strict=True)}
            words = (
                f"two polytopes in {x.shape[1]} dimensions, on which it cycles with period {period}"
            )
            return Counterexample(words, table)
    return None


def _landing(
    recurrence: Recurrence, terms: tuple[float, float], old: Point, new: Point, real: Any
) -> tuple[Vector, list[Vector]]:
    """Return z and the subgradients u and v of a step from `old` that lands on `new`."""
    step = known_step(recurrence, old, new, real=real)
    return step.z, [-(step.after[i] + (new[i] - old[i]) * real(S)) for i, S in enumerate(terms)]


def _phasors(
    recurrence: Recurrence, terms: tuple[float, float], angles: Vector
) -> tuple[Vector, list[Vector]]:
    """For each frequency, z_k and the subgradients u_k and v_k, as rows that act on (X, Y)."""
    (x, y), back = np.eye(2), np.exp(-1j * angles)[:, None]
    # A step from z = 0 gives z_k - z_(k-1).
    z = known_step(recurrence, (back * x, back * y, 0), (x, y)).z / (1 - back)
    return _landing(recurrence, terms, (back * x, back * y, back * z), (x, y), float)


def _programme(normals: Any, angles: Vector, period: int) -> list[tuple[str, Vector, Vector]]:
    """⟨u_k, x_k - x_(k+d)⟩ is at least the margin for each d, and likewise for y."""
    count, shifts = 4 * len(angles), 1 - np.exp(1j * np.outer(np.arange(1, period), angles))
    rows = [
        np.einsum("df,ib,fb->dfi", shifts, _PAULI[:, block], u.conj())
        for block, u in enumerate(normals)
    ]
    gains = np.vstack(rows).real.reshape(-1, count)
    each = np.eye(count, count + 1)
    return [
        ("nonnegative", np.c_[gains, -np.ones(len(gains))], np.zeros(len(gains))),
        ("zero", each[::4].sum(axis=0)[None], -np.ones(1)),
        *(("second_order", part, np.zeros(4)) for part in np.split(each, len(angles))),
    ]


def _is_cycle(
    recurrence: Recurrence, terms: tuple[float, float], x: Vector, y: Vector, z: Vector
) -> bool:
    """In rationals. The means of the points are feasible, so with z = 0 they are a KKT point."""
    first = z
    for k in range(len(x)):
        z, normals = _landing(recurrence, terms, (x[k - 1], y[k - 1], z), (x[k], y[k]), Fraction)
        for points, normal in zip((x, y), normals, strict=True):
            if not np.all(np.delete(points - points[k], k, axis=0) @ normal < 0):
                return False
    return bool(np.all(z == first) and not (x + y).sum(axis=0).any())
