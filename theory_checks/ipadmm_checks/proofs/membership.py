"""Find a class that a user's S and T belong to, and that can be proved."""

from collections.abc import Iterator
from fractions import Fraction
from itertools import product
from typing import NamedTuple

from ipadmm.linalg.operators import SelfAdjoint
from ipadmm_checks.conditions.certificate import Certificate
from ipadmm_checks.conditions.definiteness import Definiteness
from ipadmm_checks.findings import Evidence, Finding, weakest
from ipadmm_checks.proofs.decision import decided, described
from ipadmm_checks.proofs.premises import ZERO, ProblemClass
from ipadmm_checks.proofs.verifier import Proof

# Up to 0.49, a costs a proof next to nothing. At ½ there is none.
_SHARES = Fraction(49, 100), Fraction(499, 1000), ZERO
_GRID = 1000


class Cover(NamedTuple):
    """The finding on `proof.class`, and the proof if it holds."""

    finding: Finding
    proof: Proof | None = None


def cover(certificate: Certificate) -> Cover:
    ops, tester = certificate.workings.operators, certificate.workings.tester
    if ops.two_block is None:
        return _without("the prover takes only two blocks in turn, and this is another recurrence")
    signs = [tester.decide(P, strict=True) for P in (ops.P, ops.Q) if P.n]
    if any(sign.at_least < 1 for sign in signs):
        return _without("a proof needs P and Q to be definite, and that is not shown")
    # Beyond this b, a problem in scalars diverges.
    limit = (3 - ops.relaxation - ops.tau) / 4
    blocks = [
        (ops.S, ops.majorant_f, ops.sigma * ops.AtA),
        (ops.T, ops.majorant_g, ops.sigma * ops.BtB),
    ]
    found = None
    for (S, x), (T, y) in _pairs(*(_classes(tester, *block, limit) for block in blocks)):
        found = ProblemClass(ops.tau, ops.relaxation, S, T, ops.one_block)
        if isinstance(proof := decided(found), Proof):
            evidence = weakest([x, y, *(sign.evidence for sign in signs)])
            detail = f"proved {described(found)}, with a history of {proof.history}"
            return Cover(Finding("proof.class", "holds", evidence, detail=detail), proof)
    if found:
        return _without(f"no proof was found {described(found)}")
    return _without("S or T is too negative for any class that can be proved at this tau")


def _without(reason: str) -> Cover:
    """A class that has no proof says nothing of one problem in it."""
    return Cover(Finding("proof.class", "undecided", detail=reason))


Member = tuple[tuple[Fraction, Fraction], Evidence]


def _pairs(first: Iterator[Member], second: Iterator[Member]) -> Iterator[tuple[Member, Member]]:
    """Lazily at first, since each member costs eigenvalues and the first pair usually does."""
    a, b = next(first, None), next(second, None)
    if a and b:
        yield a, b
        yield from list(product([a, *first], [b, *second]))[1:]


def _classes(
    tester: Definiteness, S: SelfAdjoint, majorant: SelfAdjoint, gram: SelfAdjoint, limit: Fraction
) -> Iterator[Member]:
    """For each a, the least b of a grid for which S + aΣ̂f + bσAᵀA ⪰ 0 is shown."""

    def shown(a: Fraction, steps: int) -> Member | None:
        b = Fraction(steps, _GRID)
        operator = S + a * majorant + b * gram
        if not operator.terms:
            return (a, b), "exact"
        sign = tester.decide(operator, strict=False)
        return ((a, b), sign.evidence) if sign.at_least >= 0 else None

    if member := shown(ZERO, 0):
        yield member
        return
    for a in _SHARES if majorant.terms else (ZERO,):
        low, high = 0, max(-(-limit * _GRID // 1) - 1, 0)
        if member := shown(a, low):
            yield member
        elif member := shown(a, high):
            while high - low > 1:
                middle = (low + high) // 2
                if lower := shown(a, middle):
                    high, member = middle, lower
                else:
                    low = middle
            yield member
