"""Decide M ⪰ 0 and M ≻ 0 with the strongest evidence within reach, and with no tolerance.

In order: by the signs of M's terms; in floating point with a proven error bound; in rationals,
where rounding hides the answer; and by Lanczos, where M is too large for those.
"""

import math
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from ipadmm.linalg.arrays import EPS, Vector
from ipadmm.linalg.gauss_seidel import GaussSeidelTerm, gauss_seidel_terms
from ipadmm.linalg.operators import IDENTITY, SelfAdjoint
from ipadmm.linalg.splitting import Indices, components, restricted
from ipadmm_checks.conditions import exact, floating
from ipadmm_checks.conditions.extremes import Extremes, Key, key_of, of_one_term
from ipadmm_checks.conditions.gauss_seidel import structural_sign
from ipadmm_checks.conditions.sign import Sign
from ipadmm_checks.findings import weakest

_BOUNDED_LIMIT = 2000
_QUICK_LIMIT = 40


class Definiteness:
    """Decides, and remembers: many conditions share an operator."""

    def __init__(self) -> None:
        self._known: dict[Key, Sign] = {}
        self._blocks: dict[Key, tuple[Indices, list[Indices]]] = {}
        self.extremes = Extremes()

    def successor(self) -> "Definiteness":
        """For another method on the same problem: the signs of single terms carry over."""
        following = Definiteness()
        following._known, following.extremes = of_one_term(self._known), self.extremes.successor()
        following._blocks = dict(self._blocks)
        return following

    def decide(self, operator: SelfAdjoint, *, strict: bool, quick: bool = False) -> Sign:
        """Enough of the sign to settle ≻ 0 if `strict`, and ⪰ 0 if not, if that can be done."""
        return self._by_terms(operator, strict) or self.sign(operator, quick=quick)

    def sign(self, operator: SelfAdjoint, *, quick: bool = False) -> Sign:
        """With `quick`, only small blocks go to rational arithmetic."""
        key = key_of(operator)
        if key not in self._known:
            sign = self._sign(operator, quick)
            if quick and sign.at_least < sign.at_most:
                return sign
            self._known[key] = sign
        return self._known[key]

    def witness(self, operator: SelfAdjoint) -> Vector | None:
        """A direction in which the form is not positive, for an operator that is not definite.

        A computed eigenvector misses a kernel by its rounding, so a kernel is solved for exactly.
        """
        sign = self.sign(operator)
        if sign.direction is None or not sign.nullity or sign.at_least < 0:
            return sign.direction
        # A Gauss-Seidel term is exact only as a whole.
        is_whole = gauss_seidel_terms(operator)
        support = np.arange(operator.n) if is_whole else np.flatnonzero(sign.direction)
        entries = exact.kernel_vector(restricted(operator, support)) if support[1:].size else None
        if entries is None:
            return sign.direction
        direction = np.zeros(operator.n)
        direction[support] = entries
        return direction

    def _by_terms(self, operator: SelfAdjoint, strict: bool) -> Sign | None:
        """Positive multiples of semidefinite terms are semidefinite, and definite if one is."""
        if operator.is_diagonal or min(operator.terms.values()) < 0:
            return None
        if len(operator.terms) == len(gauss_seidel_terms(operator)):
            # Its least eigenvalue is known to be 0, and needs no estimate.
            return None
        signs = [
            (self.sign(SelfAdjoint({term: Fraction(1)}, operator.n)), weight)
            for term, weight in operator.rounded
            if not term.gram
        ]
        signs += [
            (Sign(1, 1, "exact", least), weight)
            for term, weight in operator.rounded
            # A sum of squares is computed as positive only if it is.
            if term.gram and term.is_diagonal and (least := term.diagonal(operator.n).min()) > 0
        ]
        definite = any(sign.at_least > 0 for sign, _ in signs)
        if any(sign.at_least < 0 for sign, _ in signs) or (strict and not definite):
            return None
        floor = sum(weight * sign.eigenvalue for sign, weight in signs if sign.at_least > 0)
        value = self.extremes.least_of_semidefinite(operator)
        noise = operator.rounding + operator.n * EPS * operator.magnitude
        evidence = weakest(sign.evidence for sign, _ in signs)
        return Sign(int(definite), 1, evidence, value if value > floor + noise else float(floor))

    def _sign(self, operator: SelfAdjoint, quick: bool) -> Sign:
        if operator.n == 0:
            return Sign(1, 1, "exact", math.inf, nullity=0)
        if terms := gauss_seidel_terms(operator):
            return self._gauss_seidel_sign(operator, *terms)
        if not operator.is_explicit:
            return floating.estimated_sign(operator, self.extremes)
        alone, groups = self._components(operator)
        parts = [(self._block_sign(restricted(operator, group), quick), group) for group in groups]
        if len(alone):
            parts.append((_diagonal_sign(operator, alone), alone))
        worst, where = min(parts, key=lambda part: (part[0].at_most, part[0].eigenvalue))
        signs = [sign for sign, _ in parts]
        direction = None
        if worst.direction is not None:
            direction = np.zeros(operator.n)
            direction[where] = worst.direction
        nullities = [sign.nullity for sign in signs if sign.nullity is not None]
        return Sign(
            at_least=min(sign.at_least for sign in signs),
            at_most=worst.at_most,
            evidence=worst.evidence if worst.at_most < 0 else weakest(s.evidence for s in signs),
            eigenvalue=worst.eigenvalue,
            direction=direction,
            nullity=sum(nullities) if len(nullities) == len(signs) else None,
            error=worst.eigenvalue - min(sign.eigenvalue - sign.error for sign in signs),
        )

    def _gauss_seidel_sign(self, operator: SelfAdjoint, term: GaussSeidelTerm) -> Sign:
        """Return the sign by structure, or else as for any block.

        The rounding errors of S have no proven bound, so floating point gives only an estimate.
        """
        if sign := structural_sign(self, operator, term):
            return sign
        if operator.is_explicit:
            guess = floating.bounded_sign(operator)
        else:
            guess = floating.estimated_sign(operator, self.extremes)
        if not exact.is_affordable(operator):
            return replace(guess, evidence="estimated")
        sign = exact.exact_sign(operator)
        return replace(sign, direction=guess.direction) if sign.direction is None else sign

    def _block_sign(self, block: SelfAdjoint, quick: bool) -> Sign:
        if block.n > _BOUNDED_LIMIT:
            return floating.estimated_sign(block, self.extremes)
        guess = floating.bounded_sign(block)
        affordable = exact.is_affordable(block) and not (quick and block.n > _QUICK_LIMIT)
        if guess.at_least == guess.at_most or not affordable:
            return guess
        sign = exact.exact_sign(block)
        return replace(sign, direction=guess.direction) if sign.direction is None else sign

    def _components(self, operator: SelfAdjoint) -> tuple[Indices, list[Indices]]:
        """Return its diagonal blocks, which depend only on the terms that are not diagonal."""
        coupling = {term: Fraction(1) for term in operator.terms if not term.is_diagonal}
        if (key := key_of(SelfAdjoint(coupling, operator.n))) not in self._blocks:
            self._blocks[key] = components(operator)
        return self._blocks[key]


def _diagonal_sign(operator: SelfAdjoint, indices: Indices) -> Sign:
    """Only the entries that might be the smallest are worked out in rationals."""
    diagonals: Vector = np.array([term.diagonal(operator.n)[indices] for term in operator.terms])
    weights = np.array([weight for _, weight in operator.rounded])
    if set(operator.terms) <= {IDENTITY}:
        values = [operator.terms.get(IDENTITY, Fraction(0))]
        candidates, copies = np.arange(1), [len(indices)]
    else:
        floats = weights @ diagonals
        near = np.flatnonzero(floats <= floats.min() + 2 * operator.rounding)
        candidates, copies = _distinct(operator, indices[near], diagonals[:, near])
        candidates = near[candidates]
        values = exact.exact_diagonal(operator, indices[candidates])
    least = min(values)
    direction = np.eye(1, len(indices), candidates[values.index(least)])[0]
    sign = (least > 0) - (least < 0)
    nullity = sum(count for value, count in zip(values, copies, strict=True) if value == 0)
    return Sign(sign, sign, "exact", float(least), direction, nullity)


def _distinct(
    operator: SelfAdjoint, indices: Indices, diagonals: Vector
) -> tuple[Indices, list[int]]:
    """One position for each set of entries that are certainly equal, and the size of each set."""
    keys = []
    for term, diagonal in zip(operator.terms, diagonals, strict=True):
        if term.gram:
            # A column with one entry is known by that entry. Longer ones are kept apart.
            matrix: Any = term.unrounded[0] if term.unrounded else term.matrix
            columns = abs(matrix[:, indices])
            keys += [(columns != 0).T @ term.unrounded[1]] if term.unrounded else []
            several = (columns != 0).sum(axis=0) > 1
            diagonal = np.where(several, -1.0 - np.arange(len(indices)), columns.sum(axis=0))
        keys.append(diagonal)
    _, first, counts = np.unique(keys, axis=1, return_index=True, return_counts=True)
    return first, counts.tolist()
