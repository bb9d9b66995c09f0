"""A QP, from named arrays or QPS text: minimise ½xᵀPx + qᵀx + r subject to l ≤ Ax ≤ u."""

import warnings
from contextlib import suppress
from typing import Any

import numpy as np
from scipy import sparse

from ipadmm.errors import InputError, InputWarning, within
from ipadmm.files.arrays.contents import Archive
from ipadmm.files.cases.case import Case, Maximisation
from ipadmm.files.cases.qps import parse_qps
from ipadmm.files.reading import listed, shown
from ipadmm.functions.nonsmooth import Box
from ipadmm.functions.smooth import Quadratic
from ipadmm.linalg.arrays import Vector, as_matrix, as_number, as_symmetric, as_vector, common_size
from ipadmm.linalg.sparse_matrix import is_sparse
from ipadmm.method import Method
from ipadmm.problem import Problem
from ipadmm.state import initial_state

# Infinity is written as 1e20 or 1e30, and files hold values a little below that too.
_INFINITY = 9e19
# Other layouts keep constraints under these names.
_FOREIGN = ("lb", "ub", "xl", "xu", "aeq", "beq")
_QUADPROG = ("H", "f", "A", "b", "Aineq", "bineq", "Aeq", "beq", "lb", "ub")
_LAYOUTS = (
    "a QP has P, q and perhaps r, A, l, u; or, as for quadprog, f and perhaps H, A, b, Aeq, beq, "
    "lb, ub"
)


def qp_from_archive(name: str, archive: Archive) -> Case:
    names = archive.names
    is_quadprog = "f" in names and not {"P", "q"} & set(names)
    used = [key for key in (_QUADPROG if is_quadprog else "PqrAlu") if key in names]
    if not is_quadprog:
        _check_names(names)
    data = {key: archive.read(key) for key in used}
    case = _case(name, _from_quadprog(data) if is_quadprog else data)
    unused = [key for key in names if key not in used and not _is_size(archive, key)]
    if unused:
        warnings.warn(
            f"{shown(name, 200)}: {listed(unused)} not used. A bound or a constraint there is "
            f"missing from the problem: {_LAYOUTS}",
            InputWarning,
            stacklevel=2,
        )
    return case


def qp_from_qps(name: str, text: str) -> Case:
    data = parse_qps(text)
    return _case(name, data, Maximisation if data["sense"] < 0 else Case)


def _check_names(names: list[str]) -> None:
    needed = "PqAlu" if set("Alu") & set(names) else "Pq"
    if missing := [key for key in needed if key not in names]:
        raise InputError(
            f"no variable {', '.join(missing)}; {_LAYOUTS}. This file holds {listed(names)}"
        )
    if "R" in names and "r" not in names:
        raise InputError("has R but no r; name the objective's constant r, or add r = 0")
    for name in names:
        if name.lower() in _FOREIGN or (name == "G" and "A" not in names):
            raise InputError(f"{name} would be ignored; write every constraint as l <= Ax <= u")


def _is_size(archive: Archive, key: str) -> bool:
    """The usual files of the Maros-Mészáros set note their sizes as n and m."""
    with suppress(InputError):
        return key in ("n", "m") and as_number(archive.read(key), key).is_integer()
    return False


def _from_quadprog(given: dict[str, Any]) -> dict[str, Any]:
    """½xᵀHx + fᵀx subject to Ax ≤ b, Aeq·x = beq and lb ≤ x ≤ ub. What is [] is absent."""
    data = {key: value for key, value in given.items() if 0 not in value.shape}
    # In an NPZ file, a 1 x 1 matrix may be a number.
    data = {key: value if value.ndim else value.reshape(1, 1) for key, value in data.items()}
    if not {"H", "f"} & set(data):
        raise InputError("H and f are both empty")
    # quadprog averages an H with its transpose, so one triangle does not stand for both here.
    H: Any = as_symmetric(data["H"], "H") if "H" in data else np.zeros((0, 0))
    f = _vector(data, "f") if "f" in data else np.zeros(np.shape(H)[:1])
    n = common_size("the number of variables", {"f": len(f), "H": _side(H, 0) or None})
    rows: list[tuple[Any, Any, Any]] = [(sparse.csr_array((0, len(f))), [], [])]
    for left, right in ("A", "b"), ("Aineq", "bineq"), ("Aeq", "beq"):
        if (left in data) != (right in data):
            raise InputError(f"{left} and {right} go together, but one of them is missing")
        if left in data:
            M, b = as_matrix(data[left], left), _vector(data, right)
            common_size("the number of variables", {"f": n, left: _side(M, 1)})
            common_size("the number of rows", {left: _side(M, 0), right: len(b)})
            rows.append((M, b if left == "Aeq" else np.full(len(b), -np.inf), b))
    if "lb" in data or "ub" in data:
        lb, ub = (
            _vector(data, key) if key in data else np.full(len(f), end)
            for key, end in (("lb", -np.inf), ("ub", np.inf))
        )
        common_size("the number of variables", {"f": n, "lb": len(lb), "ub": len(ub)})
        rows.append((sparse.eye_array(len(f)), lb, ub))
    matrices, lower, upper = zip(*rows, strict=True)
    A = sparse.vstack([sparse.csr_array(matrix) for matrix in matrices])
    return {"P": H, "q": f, "A": A, "l": np.concatenate(lower), "u": np.concatenate(upper)}


def _side(matrix: Any, axis: int) -> int:
    return 1 if isinstance(matrix, float) else int(matrix.shape[axis])


def _vector(data: dict[str, Any], key: str) -> Vector:
    """A sparse matrix is not made dense only to be refused."""
    value = data[key]
    if is_sparse(value) and min(value.shape) > 1:
        raise InputError(f"{key} must be a vector, but has shape {value.shape}")
    return as_vector(value, key, infinite=key not in ("q", "f", "r")).ravel()


def _case(name: str, data: dict[str, Any], kind: type[Case] = Case) -> Case:
    """The QP becomes f(x) + q(y) subject to Ax - y = 0, with q the indicator of l ≤ y ≤ u."""
    q, r = _vector(data, "q"), _vector(data, "r") if "r" in data else 0.0
    if all(0 in data[key].shape for key in "Alu" if key in data):
        # The method needs a constraint, and x = y with y free asks nothing.
        free = np.full(len(q), np.inf)
        data = data | {"A": sparse.eye_array(len(q)), "l": -free, "u": free}
    A = as_matrix(data["A"], "A")
    m, n = _side(A, 0), _side(A, 1)
    # MATLAB's users write an LP with P = [].
    P = _hessian(sparse.csr_array((n, n)) if np.shape(data["P"]) == (0, 0) else data["P"])
    l, u = _bound(_vector(data, "l")), _bound(_vector(data, "u"))
    common_size("the number of variables", {f"A ({m} x {n})": n, "P": P.shape[0], "q": len(q)})
    common_size("the number of constraints", {f"A ({m} x {n})": m, "l": len(l), "u": len(u)})
    with within("l and u"):
        box = Box(l, u)
    f = Quadratic(P, -q, constant=as_number(r, "r"))
    problem = Problem(A=A, B=-1, f=f, q=box)
    return kind(name, problem, Method(weights="auto"), initial_state(problem))


def _bound(bound: Vector) -> Vector:
    return np.where(abs(bound) > _INFINITY, np.copysign(np.inf, bound), bound)


def _hessian(value: Any) -> Any:
    """P in full. If one triangle is empty, the other stands for both, as it does in OSQP."""
    P: Any = as_matrix(value, "P")
    P = np.array([[P]]) if isinstance(P, float) else P
    if P.shape[0] == P.shape[1]:
        entries = sparse.csr_array(P)
        above, below = sparse.triu(entries, 1, format="csr"), sparse.tril(entries, -1, format="csr")
        if above.nnz == 0 or below.nnz == 0:
            P = sparse.csr_array(P) + sparse.csr_array(above + below).T
    return as_symmetric(P, "P")
