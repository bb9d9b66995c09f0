"""How far α or η can move before an operator stops being semidefinite."""

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from ipadmm.linalg.gauss_seidel import gauss_seidel_terms
from ipadmm.linalg.operators import SelfAdjoint
from ipadmm.linalg.spectrum import smallest
from ipadmm_checks.conditions.definiteness import Definiteness
from ipadmm_checks.conditions.exact import exact_diagonal
from ipadmm_checks.conditions.extremes import SEED
from ipadmm_checks.findings import Evidence, weakest

Pencil = Callable[[Fraction], SelfAdjoint]


@dataclass(frozen=True)
class Edge:
    """Semidefinite from the easy end up to `proved`, and nowhere in the range beyond `refuted`."""

    proved: Fraction
    refuted: Fraction
    evidence: Evidence


def find_edge(tester: Definiteness, at: Pencil, easy: Fraction, hard: Fraction) -> Edge:
    """`at` is affine and falls from `easy`, where it is known to be semidefinite, towards `hard`.

    Floating point only proposes where to look. Each end of the result is a decided point.
    """
    last = tester.decide(at(hard), strict=False)
    if last.at_least >= 0:
        return Edge(hard, hard, last.evidence)

    def point(share: Fraction) -> Fraction:
        return easy + share * (hard - easy)

    base, fall = at(easy), at(easy) - at(hard)
    guess = _estimate(base, fall)
    simple = (point(guess).limit_denominator(2**20) - easy) / (hard - easy)
    near = [guess + Fraction(side, 2**bits) for bits in range(44, 0, -8) for side in (-1, 1)]
    # Rational arithmetic is kept for an edge that may be a simple fraction, and for a last resort.
    trials = [(Fraction(0), False), (simple, abs(simple - guess) > 2.0**-44), (guess, True)]
    trials += [(share, True) for share in near]
    trials += [(share, False) for share in near[2::2]]

    inside, outside = Fraction(0), Fraction(1)
    below, above = tester.decide(base, strict=False).evidence, last.evidence
    for share, quick in trials:
        if share and not (inside < share < outside and (quick or not inside)):
            continue
        sign = tester.sign(at(point(share)), quick=quick)
        if sign.at_most < 0:
            outside, above = share, sign.evidence
        elif sign.at_least >= 0:
            inside, below = share, sign.evidence
            if sign.nullity and _kernel_falls(tester, at(point(share)), fall):
                return Edge(point(share), point(share), below)
    return Edge(point(inside), point(outside), weakest([below, above]))


def _kernel_falls(tester: Definiteness, operator: SelfAdjoint, fall: SelfAdjoint) -> bool:
    """M - εG is indefinite for every ε > 0 exactly when G is not zero on the kernel of M ⪰ 0."""
    before, after = tester.sign(operator).nullity, tester.sign(operator + fall).nullity
    return before is not None and after is not None and after < before


def _estimate(base: SelfAdjoint, fall: SelfAdjoint) -> Fraction:
    """Newton's method on the concave function λmin(base - s·fall), from s = 1 downwards."""
    share = Fraction(1)
    for _ in range(60):
        operator = base - share * fall
        value, vector, _ = smallest(operator, SEED, tolerance=1e-6)
        support = np.flatnonzero(vector)
        if len(support) == 1 and operator.is_explicit and not gauss_seidel_terms(base):
            height, slope = (exact_diagonal(part, support)[0] for part in (base, fall))
        elif value < -operator.rounding:
            height, slope = Fraction(base.form(vector)), Fraction(fall.form(vector))
        else:
            break
        if slope <= 0 or height >= share * slope:
            break
        share = max(height / slope, Fraction(0))
        if share == 0:
            break
    return share
