"""A doubly non-negative SDP: Schrijver's bound on the largest stable set of a graph.

Minimise ⟨C, X⟩ subject to 𝒜X = b, X ⪰ 0 and X ≥ 0. Here C is -1 everywhere, and 𝒜X = b says that
X has trace 1 and is 0 on each edge. Its dual has three blocks, and X is the multiplier:

    minimise -⟨b, y⟩ subject to Z + 𝒜ᵀy + S = C, Z ≥ 0 and S ⪰ 0
"""

import numpy as np
from scipy import sparse

from ipadmm import Case, Method, Nonnegative, Problem, PSDCone, Quadratic
from ipadmm_reports import report

n = 50
i, j = np.nonzero(np.triu(np.random.default_rng(0).random((n, n)) < 0.3, 1))
I = sparse.eye_array(n * n, format="csc")
At = sparse.hstack([np.eye(n).reshape(-1, 1), I[:, i * n + j] + I[:, j * n + i]])
b, C = np.eye(1, At.shape[1])[0], -np.ones((n, n))

# Z comes first, since it is the one part of x = (Z, y) that has a non-smooth term.
blocks = [{"A": 1, "p": Nonnegative()}, {"A": At, "f": Quadratic(b=b)}, {"A": 1, "p": PSDCone()}]
case = Case("Doubly non-negative SDP", Problem.of_blocks(blocks, c=C), Method(S="sgs"))
checked = report(case, output="doubly_nonnegative_sdp", tol=1e-8)
bound = checked.run.z.sum()

# The same, by SCS.
import cvxpy as cp

X = cp.Variable((n, n), PSD=True)
primal = cp.Problem(cp.Maximize(cp.sum(X)), [cp.trace(X) == 1, X[i, j] == 0, X >= 0])
ours, peer = bound, primal.solve(cp.SCS, eps=1e-8)
print(checked.summary)
print(f"no stable set has more than {ours:.6f} vertices; SCS finds {peer:.6f}")
