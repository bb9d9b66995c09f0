"""The subproblem with P = M + U·D⁻¹·Uᵀ, which one symmetric Gauss-Seidel sweep solves exactly."""

from ipadmm.linalg.arrays import Vector
from ipadmm.linalg.gauss_seidel import Coupling, GaussSeidel
from ipadmm.subproblems.direct import Subproblem


class SweepSubproblem:
    """p acts on the first part alone, and `first` solves that part's subproblem with D_1.

    As P = (D + U)·D⁻¹·(D + Uᵀ), the move d and the subgradient u = (u_1, 0, ..., 0) follow from

        (D + U)v  = -slope - u      backward, from the last part to the first
        (D + Uᵀ)d = Dv              forward, which leaves d_1 = v_1
    """

    def __init__(self, splitting: GaussSeidel, first: Subproblem) -> None:
        self.splitting, self.first = splitting, first

    def __call__(self, centre: Vector, slope: Vector) -> tuple[Vector, Vector]:
        spans, solves = self.splitting.spans, self.splitting.solves
        v, later, earlier = {}, Coupling(self.splitting, slope), Coupling(self.splitting, slope)
        for j in range(len(spans) - 1, 0, -1):
            v[j] = -solves[j](slope[spans[j]] + later.on(j))
            later.add(j, v[j])

        x, u, head = centre.copy(), 0 * centre, spans[0]
        x[head], u[head] = self.first(centre[head], slope[head] + later.on(0))

        d = x[head] - centre[head]
        for j in range(1, len(spans)):
            earlier.add(j - 1, d)
            d = v[j] - solves[j](earlier.on(j))
            x[spans[j]] += d
        return x, u
