"""Whether ⟨Mu, v⟩ = ⟨u, Mᵀv⟩, which also fails for an M that is not linear."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from ipadmm.linalg.arrays import Vector, dot, norm, rounding_unit
from ipadmm_checks.rounding import DOUBT
from ipadmm_checks.sampling.sites import SCALES, Failure


class AdjointSampler:
    def __init__(self, matrix: Any, adjoint: Any) -> None:
        self.matrix, self.adjoint = matrix, adjoint
        self.gain, self.count = 0.0, 0

    def at_random(self) -> Iterator[Failure]:
        random, (m, n) = np.random.default_rng(0), self.matrix.shape
        return self.at(
            (s * random.standard_normal(n), s * random.standard_normal(m)) for s in SCALES * 4
        )

    def at(self, pairs: Iterable[tuple[Vector, Vector]]) -> Iterator[Failure]:
        unit = DOUBT * rounding_unit(max(self.matrix.shape))
        for u, v in pairs:
            if not 1e-100 < norm(u) * norm(v) < 1e100:
                continue
            Mu, Mtv = self.matrix @ u, self.adjoint @ v
            # A product that cancels to nothing keeps the rounding of the largest seen so far.
            self.gain = max(self.gain, norm(Mu) / norm(u) + norm(Mtv) / norm(v))
            left, right, self.count = dot(Mu, v), dot(u, Mtv), self.count + 1
            if not abs(left - right) <= unit * self.gain * norm(u) * norm(v):
                detail = f"<Mu, v> = {left:.17g}, but <u, M'v> = {right:.17g}"
                yield Failure("adjoint", detail, u)
