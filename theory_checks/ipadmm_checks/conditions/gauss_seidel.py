"""The sign of G + wS, where S = U·D⁻¹·Uᵀ and M = Uᵀ + D + U, from the signs of diagonal blocks.

If D_2, ..., D_N are definite, then S ⪰ 0, and Sv = 0 exactly when Uᵀv = 0. Let w > 0, and let G
be a sum of semidefinite terms, so that (G + wS)v = 0 only if S and each of them vanish on v.

Singular. Uᵀv = 0 for every v on the last part. So G + wS is singular if G's last block is.

Definite. Let G hold every term of M that joins two parts, and let K be their sum in M, plus any
block diagonal terms of G. The strictly upper part of K is U, so for v in the kernel of G + wS,

    0 = ⟨v, Kv⟩ = Σ_j ⟨v_j, K_jj·v_j⟩ + 2⟨v, Uᵀv⟩ = Σ_j ⟨v_j, K_jj·v_j⟩.

So G + wS ≻ 0 if every K_jj is definite, even where AᵀA is singular.
"""

from collections.abc import Iterable
from fractions import Fraction
from typing import Protocol

import numpy as np

from ipadmm.linalg.arrays import Vector
from ipadmm.linalg.gauss_seidel import GaussSeidel, GaussSeidelTerm
from ipadmm.linalg.operators import SelfAdjoint
from ipadmm_checks.conditions.extremes import Extremes
from ipadmm_checks.conditions.sign import Sign
from ipadmm_checks.findings import weakest


class Tester(Protocol):
    """What decides the signs of G's terms and blocks, as `Definiteness` does."""

    extremes: Extremes

    def decide(self, operator: SelfAdjoint, *, strict: bool) -> Sign: ...

    def witness(self, operator: SelfAdjoint) -> Vector | None: ...


def structural_sign(tester: Tester, operator: SelfAdjoint, term: GaussSeidelTerm) -> Sign | None:
    """Return the sign of G + wS if its structure settles it, with the weakest evidence used.

    Unless the D_j are shown to be definite, S may not exist, and the sign is unknown.
    """
    S, n = term.matrix, operator.n
    premises = [tester.decide(D, strict=True) for D in S.blocks[1:]]
    if not _are_definite(premises):
        return Sign(-1, 1, weakest(sign.evidence for sign in premises), 0.0)
    if min(operator.terms.values()) < 0:
        return None
    G = SelfAdjoint({t: w for t, w in operator.terms.items() if t is not term}, n)
    premises += [
        tester.decide(SelfAdjoint({t: Fraction(1)}, n), strict=False) for t in G.terms if not t.gram
    ]
    if any(sign.at_least < 0 for sign in premises):
        return None

    for operators in _enough_if_definite(G, S):
        if _are_definite(signs := [tester.decide(K, strict=True) for K in operators]):
            evidence = weakest(sign.evidence for sign in premises + signs)
            estimate = max(0.0, tester.extremes.least_of_semidefinite(operator))
            return Sign(1, 1, evidence, estimate, nullity=0)

    last = S.diagonal_blocks(G)[-1]
    if (sign := tester.decide(last, strict=True)).at_most > 0:
        return None
    tail = tester.witness(last)
    direction = None if tail is None else np.concatenate([np.zeros(n - last.n), tail])
    return Sign(0, 0, weakest(s.evidence for s in [*premises, sign]), 0.0, direction)


def _enough_if_definite(G: SelfAdjoint, S: GaussSeidel) -> Iterable[list[SelfAdjoint]]:
    """Yield lists of operators, the cheapest first. If all in one are definite, so is G + wS."""
    if S.M.terms.keys() <= G.terms.keys():
        yield S.blocks
    elif S.off_diagonal.terms.keys() <= G.terms.keys():
        inside = {term: w for term, w in G.terms.items() if not S.joins_parts(term)}
        yield S.diagonal_blocks(S.off_diagonal + SelfAdjoint(inside, G.n))
    yield [G]


def _are_definite(signs: Iterable[Sign]) -> bool:
    return all(sign.at_least > 0 for sign in signs)
