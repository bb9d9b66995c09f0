"""A QP, from a MAT or a QPS file: minimise ½xᵀPx + qᵀx + r subject to l ≤ Ax ≤ u."""

from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from ipadmm.errors import InputError, within
from ipadmm.files.arrays.references import listed, read_mat
from ipadmm.files.cases.case import Case
from ipadmm.files.cases.qps import parse_qps
from ipadmm.files.reading import read_text
from ipadmm.functions.nonsmooth import Box
from ipadmm.functions.smooth import Quadratic
from ipadmm.linalg.arrays import Vector, as_matrix, as_number, as_symmetric, as_vector, common_size
from ipadmm.linalg.sparse_matrix import is_sparse
from ipadmm.method import Method
from ipadmm.problem import Problem
from ipadmm.state import initial_state

# Infinity is written as 1e20 or 1e30, and files hold values a little below that too.
_INFINITY = 9e19
# Other layouts keep parts of the problem under these names.
_FOREIGN = ("lb", "ub", "xl", "xu", "aeq", "beq")


def read_qp(path: Path) -> Case:
    data = read_mat(path, ("P", "q", "r", "A", "l", "u"))
    missing = [key for key in "PqAlu" if key not in data]
    if missing:
        raise InputError(
            f"no variable {', '.join(missing)}; a QP has P, q, A, l, u and perhaps r, "
            f"and this file holds {listed(data)}"
        )
    if "R" in data and "r" not in data:
        raise InputError("has R but no r; name the objective's constant r, or add r = 0")
    for name in data:
        if name.lower() in _FOREIGN:
            raise InputError(f"{name} would be ignored; write every constraint as l <= Ax <= u")
    return _case(path.name, data)


def read_qps(path: Path) -> Case:
    return _case(path.name, parse_qps(read_text(path)))


def _case(name: str, data: dict[str, Any]) -> Case:
    """The QP becomes f(x) + q(y) subject to Ax - y = 0, with q the indicator of l ≤ y ≤ u."""
    for key in "qrlu":
        if is_sparse(data.get(key)) and min(data[key].shape) > 1:
            raise InputError(f"{key} must be a vector, but has shape {data[key].shape}")
    A = as_matrix(data["A"], "A")
    m, n = np.shape(A)
    # MATLAB's users write an LP with P = [].
    P = _hessian(sparse.csr_array((n, n)) if data["P"].shape == (0, 0) else data["P"])
    q, l, u = as_vector(data["q"], "q"), _bound(data["l"], "l"), _bound(data["u"], "u")
    common_size("the number of variables", {f"A ({m} x {n})": n, "P": P.shape[0], "q": len(q)})
    common_size("the number of constraints", {f"A ({m} x {n})": m, "l": len(l), "u": len(u)})
    with within("l and u"):
        box = Box(l, u)
    f = Quadratic(P, -q, constant=as_number(data.get("r", 0.0), "r"))
    problem = Problem(A=A, B=-1, f=f, q=box)
    return Case(name, problem, Method(weights="auto"), initial_state(problem))


def _bound(value: Any, name: str) -> Vector:
    bound = as_vector(value, name, infinite=True)
    return np.where(abs(bound) > _INFINITY, np.copysign(np.inf, bound), bound)


def _hessian(value: Any) -> Any:
    """P in full. If one triangle is empty, the other stands for both, as it does in OSQP."""
    P: Any = as_matrix(value, "P")
    if P.shape[0] == P.shape[1]:
        entries = sparse.csr_array(P)
        above, below = sparse.triu(entries, 1, format="csr"), sparse.tril(entries, -1, format="csr")
        if above.nnz == 0 or below.nnz == 0:
            P = sparse.csr_array(P) + sparse.csr_array(above + below).T
    return as_symmetric(P, "P")
