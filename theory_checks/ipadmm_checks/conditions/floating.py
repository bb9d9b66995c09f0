"""Definiteness in floating point: with a proven error bound, or estimated by Lanczos."""

import numpy as np
from scipy import linalg

from ipadmm.linalg.arrays import EPS, Vector, dot
from ipadmm.linalg.operators import SelfAdjoint
from ipadmm_checks.conditions.extremes import Extremes
from ipadmm_checks.conditions.sign import Sign
from ipadmm_checks.findings import Evidence


def bounded_sign(operator: SelfAdjoint) -> Sign:
    """The eigenvalue routine only makes a guess. The proof of either sign does not rely on it."""
    matrix = operator.dense()
    values, vectors = linalg.eigh(matrix, driver="evd")
    value, vector = float(values[0]), vectors[:, 0]
    if value > 0 and _proves_definite(matrix, value / 2, operator.rounding):
        return Sign(1, 1, "bounded", value, vector, nullity=0)
    at_most = -1 if _proves_negative(operator, vector) else 1
    return Sign(-1, at_most, "bounded", value, vector, error=_form_error(operator))


def estimated_sign(operator: SelfAdjoint, extremes: Extremes) -> Sign:
    """Lanczos can miss the smallest eigenvalue, but a negative direction is a proof."""
    value, vector, residual = extremes.by_lanczos(operator)
    error = residual + _form_error(operator)
    if _proves_negative(operator, vector):
        evidence: Evidence = "bounded" if operator.is_explicit else "estimated"
        return Sign(-1, -1, evidence, value, vector, error=error)
    return Sign(1 if value > error else -1, 1, "estimated", value, vector, error=error)


def _proves_definite(matrix: Vector, shift: float, error: float) -> bool:
    """If M = LLᵀ + shift·I + R for any L at all, then λmin(M) ≥ shift - ‖R‖."""
    n = len(matrix)
    shifted = matrix - shift * np.eye(n)
    try:
        L = linalg.cholesky(shifted, lower=True)
    except linalg.LinAlgError:
        return False
    remainder = abs(shifted - L @ L.T)
    # Row sums bound the 2-norm of a symmetric matrix, and ‖|L||L|ᵀ‖ ≤ ‖L‖_F².
    computed = np.maximum(remainder, remainder.T).sum(axis=1).max()
    rounding = (n + 2) * EPS * np.sum(L * L) + EPS * abs(shifted.diagonal()).max()
    # `error` appears twice: for the assembly, and since the assembled matrix may be unsymmetric.
    return bool(shift > 2 * (error + computed) + rounding)


def _form_error(operator: SelfAdjoint) -> float:
    """A bound on the rounding error of ⟨v, Mv⟩ for a unit vector v."""
    return operator.rounding + 2 * (operator.n + 1) * EPS * operator.magnitude


def _proves_negative(operator: SelfAdjoint, v: Vector) -> bool:
    return operator.form(v) < -_form_error(operator) * dot(v, v)
