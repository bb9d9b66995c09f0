"""Chandrasekaran, Parrilo and Willsky's latent graphical lasso: a sparse S minus a low-rank L.

Minimise ⟨C, R⟩ - log det R + α·Σ|S_ij| + β·tr L subject to R = S - L and L ⪰ 0.

S, L and R all have a non-smooth term, and `sgs` allows one only on the first part of x = (S, L).
So L is left free, and the last block holds R and a copy of L that is semidefinite.
"""

import numpy as np
from scipy import sparse
from sklearn.datasets import load_wine

from ipadmm import L1, Case, LogDet, Method, Problem, PSDCone, Quadratic, SeparableSum
from ipadmm_reports import report

C, alpha, beta = np.corrcoef(load_wine().data.T), 0.1, 0.3
n, I = len(C), sparse.eye_array(C.size)

# The two constraints are -S + L + R = 0 and -L + copy = 0.
blocks = [
    {"A": sparse.vstack([-I, 0 * I]), "p": alpha * L1(1 - np.eye(n))},
    {"A": sparse.vstack([I, -I]), "f": Quadratic(b=-beta * np.eye(n))},
    {"A": 1, "p": SeparableSum([LogDet(C), PSDCone()], [n * n, n * n])},
]
case = Case("Latent graphical lasso", Problem.of_blocks(blocks), Method(S="sgs"))
checked = report(case, output="latent_graphical_lasso", tol=1e-8)
sparse_part, low_rank, _ = checked.run.blocks

# The same, by SCS.
import cvxpy as cp

S, L = cp.Variable((n, n), symmetric=True), cp.Variable((n, n), PSD=True)
penalty = alpha * cp.sum(cp.abs(cp.multiply(1 - np.eye(n), S))) + beta * cp.trace(L)
cp.Problem(cp.Minimize(cp.trace(C @ (S - L)) - cp.log_det(S - L) + penalty)).solve(cp.SCS, eps=1e-9)
ours, peer = np.array([sparse_part, low_rank]), np.array([S.value, L.value])
print(checked.summary)
print(f"S has {np.count_nonzero(np.triu(sparse_part, 1))} edges", end=", ")
print(f"and L has rank {np.linalg.matrix_rank(low_rank, tol=1e-6)}")
print(f"the answers differ by {abs(ours - peer).max():.1e}")
