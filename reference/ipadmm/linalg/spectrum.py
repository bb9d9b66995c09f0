"""The ends of an operator's spectrum, in floating point."""

import numpy as np
from scipy.linalg import eigh

from ipadmm.linalg.arrays import EPS, Vector, norm
from ipadmm.linalg.lanczos import TOLERANCE, Eigenpair, lanczos
from ipadmm.linalg.operators import IDENTITY, SelfAdjoint

# Up to this size, forming the matrix is cheap and its eigenvalues are more reliable than Lanczos's.
DENSE_LIMIT = 500


def needs_lanczos(operator: SelfAdjoint) -> bool:
    """Return whether its eigenvalues are estimated from products, and not from its entries."""
    return not operator.is_diagonal and (operator.n > DENSE_LIMIT or not operator.is_explicit)


def largest(operator: SelfAdjoint, seed: int = 0, tolerance: float = TOLERANCE) -> Eigenpair:
    n = operator.n
    if n == 0:
        return Eigenpair(0.0, np.zeros(0), 0.0)
    if operator.is_diagonal:
        diagonal = operator.diagonal()
        index = int(diagonal.argmax())
        return Eigenpair(float(diagonal[index]), np.eye(1, n, index)[0], 0.0)
    if needs_lanczos(operator):
        return lanczos(operator.__matmul__, n, largest=True, seed=seed, tolerance=tolerance)
    matrix = operator.dense()
    values, vectors = eigh(matrix, driver="evd")
    value, vector = float(values[-1]), vectors[:, -1]
    return Eigenpair(value, vector, norm(matrix @ vector - value * vector))


def smallest(operator: SelfAdjoint, seed: int = 0, tolerance: float = TOLERANCE) -> Eigenpair:
    pair = largest(-operator, seed, tolerance)
    return pair._replace(value=0.0 - pair.value)


def negative_eigenvalue(operator: SelfAdjoint) -> float | None:
    """The smallest eigenvalue, if it is further below zero than rounding explains."""
    if all(weight > 0 and (term.gram or term is IDENTITY) for term, weight in operator.rounded):
        return None
    lowest = smallest(operator).value
    noise = operator.rounding + operator.n * EPS * operator.magnitude
    exact = operator.is_diagonal and len(operator.terms) == 1
    return lowest if lowest < (0 if exact else -noise) else None


def upper_estimate(operator: SelfAdjoint, tolerance: float = TOLERANCE) -> float:
    """λmax, rounded up by what is known of its error."""
    pair = largest(operator, tolerance=tolerance)
    return pair.value + pair.residual + operator.rounding


def leading(operator: SelfAdjoint, count: int) -> tuple[Vector, Vector]:
    """The largest eigenvalues in descending order, and their vectors in columns."""
    n = operator.n
    if operator.is_explicit and n <= DENSE_LIMIT:
        values, vectors = eigh(operator.dense(), driver="evd")
        return values[::-1][:count], vectors[:, ::-1][:, :count]
    pairs = []
    for seed in range(min(count, n)):
        # Each run has its own start: the last one has no part along a repeated eigenvalue's rest.
        pairs.append(
            pair := lanczos(operator.__matmul__, n, largest=True, seed=seed, tolerance=1e-8)
        )
        operator -= pair.value * SelfAdjoint.gram(pair.vector[None, :], "u")
    pairs.sort(key=lambda pair: -pair.value)
    return np.array([pair.value for pair in pairs]), np.array([pair.vector for pair in pairs]).T
