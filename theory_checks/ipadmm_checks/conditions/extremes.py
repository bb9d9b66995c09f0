"""Estimates of extreme eigenvalues, with the work shared between operators.

For b > 0, every aI + bM has the eigenvectors of M, in the same order. Most operators of the theory
have that form with M = ±AᵀA, whatever σ and ρ are.
"""

from fractions import Fraction
from typing import Any

from ipadmm.linalg.arrays import Vector
from ipadmm.linalg.lanczos import TOLERANCE, Eigenpair, lanczos, rayleigh_pair
from ipadmm.linalg.operators import IDENTITY, SelfAdjoint, Term
from ipadmm.linalg.spectrum import needs_lanczos, smallest, upper_estimate

# Not the seed of the proximal rules: a rule and its certificate should not share a blind spot.
SEED = 1
# A term that is this small beside the multiple of I moves an eigenvalue of that size by a
# thousandth of Lanczos's own tolerance. The default S of a factorised subproblem is such a term.
_NEGLIGIBLE = 2.0**-20

Key = tuple[int, frozenset[tuple[Term, Fraction]]]


def key_of(operator: SelfAdjoint) -> Key:
    return operator.n, frozenset(operator.terms.items())


def of_one_term(table: dict[Key, Any]) -> dict[Key, Any]:
    return {key: value for key, value in table.items() if len(key[1]) == 1}


class Extremes:
    """Estimates eigenvalues, and remembers what it has found for each M."""

    def __init__(self) -> None:
        self._least: dict[Key, float] = {}
        self._vectors: dict[Key, Vector] = {}

    def successor(self) -> "Extremes":
        """Return one for another method on the same problem. Single terms' results carry over."""
        following = Extremes()
        following._least, following._vectors = of_one_term(self._least), of_one_term(self._vectors)
        return following

    def by_lanczos(self, operator: SelfAdjoint) -> Eigenpair:
        """Return the Lanczos estimate of the smallest eigenpair.

        Lanczos builds the same subspaces for every aI + bM. So an earlier vector is used again if
        it passes Lanczos's stopping test for this operator, and otherwise Lanczos is run again.
        """
        shift, scale, M = _normalised(operator)
        if (key := key_of(M)) in self._vectors:
            pair = rayleigh_pair(operator.__matmul__, self._vectors[key])
            if pair.residual <= TOLERANCE * abs(pair.value):
                return pair
        pair = lanczos(operator.__matmul__, operator.n, largest=False, seed=SEED)
        # Where bM is lost beside aI, Lanczos stops at once and has learnt nothing about M.
        if scale * M.magnitude > _NEGLIGIBLE * abs(shift):
            self._vectors[key] = pair.vector
        return pair

    def upper_estimate(self, operator: SelfAdjoint) -> float:
        """Return λmax, rounded up by what is known of its error."""
        if not needs_lanczos(operator):
            return upper_estimate(operator)
        small = _negligible_part(operator)
        pair = self.by_lanczos(small - operator)
        return -pair.value + pair.residual + small.magnitude + operator.rounding

    def least_of_semidefinite(self, operator: SelfAdjoint) -> float:
        """Return an estimate of λmin for a sum of semidefinite terms. No sign rests on it."""
        if needs_lanczos(operator):
            operator -= _negligible_part(operator)
        shift, scale, M = _normalised(operator)
        if (key := key_of(M)) not in self._least:
            self._least[key] = smallest(M, SEED).value
        return float(shift) + float(scale) * self._least[key]


def _normalised(operator: SelfAdjoint) -> tuple[Fraction, Fraction, SelfAdjoint]:
    """Return a, b > 0 and M with operator = aI + bM, where M's weights have sizes that sum to 1."""
    shift = operator.terms.get(IDENTITY, Fraction(0))
    rest = operator - shift * SelfAdjoint.identity()
    scale = sum(map(abs, rest.terms.values())) or Fraction(1)
    return shift, Fraction(scale), rest / scale


def _negligible_part(operator: SelfAdjoint) -> SelfAdjoint:
    """Return the terms that are negligible beside the multiple of I, if no weight is negative.

    A negative weight could cancel that multiple, and the eigenvalues would then be smaller.
    """
    if min(operator.terms.values()) < 0:
        return SelfAdjoint({}, operator.n)
    limit = _NEGLIGIBLE * operator.terms.get(IDENTITY, 0)
    terms = {term: w for term, w in operator.terms.items() if w * term.magnitude < limit}
    return SelfAdjoint(terms, operator.n)
