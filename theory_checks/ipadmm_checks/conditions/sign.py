"""What is known of the sign of an operator's smallest eigenvalue."""

from dataclasses import dataclass

from ipadmm.linalg.arrays import Vector
from ipadmm_checks.findings import Evidence, Verdict


@dataclass(frozen=True, eq=False)
class Sign:
    """The sign lies between `at_least` and `at_most`, each -1, 0 or 1.

    `eigenvalue` and `direction` approximate the eigenpair, and the true eigenvalue may be lower
    by `error`. `nullity` is the dimension of a semidefinite operator's kernel, where it is known.
    """

    at_least: int
    at_most: int
    evidence: Evidence
    eigenvalue: float
    direction: Vector | None = None
    nullity: int | None = None
    error: float = 0.0

    def verdict(self, *, strict: bool) -> Verdict:
        needed = 1 if strict else 0
        if self.at_least >= needed:
            return "holds"
        return "violated" if self.at_most < needed else "undecided"
