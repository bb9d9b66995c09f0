"""Newton's linear system for the KKT equations, reduced to the active set."""

from typing import Any

import numpy as np
from scipy import sparse

from ipadmm.functions.jacobian import prox_jacobian
from ipadmm.linalg.arrays import Vector, dot, norm
from ipadmm.linalg.bordering import Bordered
from ipadmm.linalg.operators import SelfAdjoint
from ipadmm.linalg.saddle import Blocks, Pair, Saddle
from ipadmm.run.polish.stacked import Stacked

# An eigenvalue of a prox's Jacobian that is below this is a rounded zero.
_ZERO = 1e-12
# Without pivots the error is about β² roundings, and each refinement wins some digits back.
UNPIVOTED = 1e7
_REFINED_ABOVE = (1e4, 1e6)
_BORDER_SET_UP = 2e6
_FILLED = 500


class Curvature:
    """The Hessian of s as G + FᵀF. The rows of F join those of K, so FᵀF is never formed.

    A Gram term that is subtracted would fill G. A large block goes without it, for a bound.
    """

    def __init__(self, stacked: Stacked, hessians: list[SelfAdjoint]) -> None:
        self.terms = [H.terms for H in hessians]
        plain, factors = [], []
        for H in hessians:
            grams: dict[Any, Any] = {term: w for term, w in H.terms.items() if term.gram and w > 0}
            rest = {t: w for t, w in H.terms.items() if not t.gram or (w < 0 and H.n <= _FILLED)}
            plain.append(sparse.csc_array(SelfAdjoint(rest, H.n).assemble()))
            rows = [float(w) ** 0.5 * sparse.csr_array(term.matrix) for term, w in grams.items()]
            factors.append(sparse.vstack([sparse.csr_array((0, H.n)), *rows]))
        self.G: Any = sparse.block_diag(plain, format="csc")
        self.F: Any = sparse.block_diag(factors, format="csc")
        self.rows: Any = sparse.vstack([stacked.matrix, self.F], format="csc")

    def __matmul__(self, d: Vector) -> Vector:
        return np.asarray(self.G @ d + self.F.T @ (self.F @ d))

    def form(self, d: Vector) -> float:
        """Return ⟨d, (G + FᵀF)d⟩, whose second term keeps its digits where Fd is tiny."""
        return dot(d, self.G @ d) + norm(self.F @ d) ** 2


class Face:
    """The eigenvalues and eigenvectors of the Jacobian, at `point`, of the prox with step 1/D.

    The prox holds still those whose eigenvalue is zero, and the others are free.
    """

    def __init__(self, stacked: Stacked, point: Vector, D: Vector) -> None:
        values, self._bases = [], []
        for (block, part), (_, step) in zip(
            stacked.split(point), stacked.split(1 / D), strict=True
        ):
            function = block.nonsmooth
            J = prox_jacobian(function, part, function.one_or_each(step), dense=True)
            J, basis = (J, None) if J.ndim == 1 else np.linalg.eigh(J)
            values.append(J)
            self._bases.append(basis)
        self.values = np.concatenate(values).clip(0, 1)
        self.is_free = self.values > _ZERO
        self._split = stacked.blocks[0].size
        self.is_separable = all(Z is None for Z in self._bases)

    def turned(self, matrix: Any) -> Any:
        """matrix·Z, where the columns of Z are the eigenvectors."""
        if self.is_separable:
            return matrix
        pairs = zip((matrix[:, : self._split], matrix[:, self._split :]), self._bases, strict=False)
        parts = [sparse.csc_array(part if Z is None else part @ Z) for part, Z in pairs]
        return sparse.hstack(parts, format="csc")

    def turn(self, d: Vector, *, back: bool = False) -> Vector:
        """Zᵀd, or else Zd."""
        pairs = zip((d[: self._split], d[self._split :]), self._bases, strict=False)
        return np.concatenate([v if Z is None else Z @ v if back else v @ Z for v, Z in pairs])


class NewtonSystem:
    """The equations for a move d within a face, and a move ζ of z:

        (H + D(J⁻¹ - I) + D/β)d + Kᵀζ = a, along the face          Kd - ζ/(βR) = b

    J is the face's Jacobian, so D(J⁻¹ - I) is the curvature of h. The terms in 1/β keep the system
    regular where there are many solutions. D has one value for all entries that a prox couples.
    """

    def __init__(self, stacked: Stacked, D: Vector, R: Vector) -> None:
        self._stacked, self._D, self._R = stacked, D, R
        self._base: Saddle | None = None
        self._solved: dict[int, Vector] = {}
        self._H: Curvature | None = None
        self._solver: Saddle | Bordered
        self.is_plain = False
        """Whether H is as it was, and the prox is separable."""

    @property
    def H(self) -> Curvature:
        assert self._H is not None
        return self._H

    def move_to(self, w: Vector, point: Vector, beta: float) -> float:
        """Take H at w and J at `point`. Returns the work that the next `solve` will do."""
        hessians = self._stacked.hessians(w)
        is_same = self._H is not None and self._H.terms == [H.terms for H in hessians]
        if not is_same:
            self._H = Curvature(self._stacked, hessians)
        face = self._face = Face(self._stacked, point, self._D)
        self.is_plain, self._beta = is_same and face.is_separable, beta
        G, M = face.turned(face.turned(self.H.G).T).T.tocsc(), face.turned(self.H.rows)
        k = self._D * (1 / np.where(face.is_free, face.values, 1) - 1 + 1 / beta)
        e = np.concatenate([1 / (beta * self._R), np.ones(self.H.F.shape[0])])
        self._blocks = Blocks(G, k, M, e)
        self._solver = (self.is_plain and self._bordered()) or self._factorised()
        return self._solver.work

    def solve(self, a: Vector, b: Vector) -> Pair:
        """Raises LinAlgError if the system is singular to working precision."""
        m = len(b)
        a, b = self._face.turn(a), np.concatenate([b, np.zeros(self.H.F.shape[0])])
        d, zeta = np.zeros_like(a), np.zeros_like(b)
        for count in range(1 + sum(self._beta > level for level in _REFINED_ABOVE)):
            top, bottom = self._blocks.apply(d, zeta) if count else (0, 0)
            more = self._solver.solve((a - top)[:, None], (b - bottom)[:, None])
            d, zeta = d + more[0][:, 0], zeta + more[1][:, 0]
        return self._face.turn(d, back=True), zeta[:m]

    def _bordered(self) -> Bordered | None:
        """The last factors serve again, if only a few entries have come or gone."""
        base, is_free = self._base, self._face.is_free
        if base is None or not np.array_equal(base.blocks.e, self._blocks.e):
            return None
        if not np.array_equal(base.blocks.k[is_free], self._blocks.k[is_free]):
            return None
        bordered = Bordered(base, is_free, self._solved)
        is_cheap = self._beta <= UNPIVOTED and bordered.work + _BORDER_SET_UP < base.work / 2
        return bordered if is_cheap or not bordered.work else None

    def _factorised(self) -> Saddle:
        fill, pivoting = self._base.fill if self._base else 0.0, self._beta > UNPIVOTED
        self._base = Saddle(self._blocks, self._face.is_free, pivoting=pivoting, fill=fill)
        self._solved = {}
        return self._base
