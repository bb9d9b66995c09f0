"""Each way of solving a subproblem, against a planted minimiser, and each refusal."""

import tracemalloc
from unittest.mock import Mock

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, optimize, sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator, cg

import ipadmm as ip
from ipadmm import Method, Problem, Scheme, SubproblemError, solve
from ipadmm.linalg import factorisation
from ipadmm.subproblems.direct import SplitSubproblem
from ipadmm_checks import verify

CLASSICAL = Method(1, 1, "classical", "classical")
FUNCTIONS = {
    "zero": lambda n: ip.Zero(),
    "l1": lambda n: ip.L1(0.5),
    "elastic_net": lambda n: ip.ElasticNet(0.5, 0.01),
    "box": lambda n: ip.Box(-0.5, 1),
    "l2": lambda n: ip.L2Norm(0.5),
    "group_l1": lambda n: ip.GroupL1(np.arange(n) // 2),
    "nuclear": lambda n: ip.NuclearNorm((4, n // 4)),
    "l2_ball": lambda n: ip.L2Ball(),
    "l1_ball": lambda n: ip.L1Ball(3),
    "simplex": lambda n: ip.Simplex(3),
    "affine": lambda n: ip.AffineSet(np.ones((1, n)), 1),
    "second_order_cone": lambda n: ip.SecondOrderCone(),
    "psd_cone": lambda n: ip.PSDCone(),
}


def with_singular_values(values, seed=0):
    random = np.random.default_rng(seed)
    return np.asarray(values)[:, None] * linalg.qr(random.standard_normal((len(values),) * 2))[0]


def planted(p, A, seed=1):
    """A centre and a slope for which x is a minimiser when P = AᵀA, and u a subgradient at it."""
    v, centre = np.random.default_rng(seed).standard_normal((2, A.shape[1]))
    x = p.prox(v, 1.0)
    return centre, x - v - A.T @ (A @ (x - centre)), x, v - x


@pytest.mark.parametrize("name", FUNCTIONS)
@pytest.mark.parametrize(
    ("storage", "condition"), [(np.array, 1e2), (np.array, 1e8), (aslinearoperator, 1e4)]
)
def test_a_general_P_is_solved_to_working_precision(name, condition, storage):
    p, A = FUNCTIONS[name](16), with_singular_values(np.geomspace(1, condition**-0.5, 16))
    centre, slope, *expected = planted(p, A)
    found = Scheme(Problem(A=storage(A), p=p), CLASSICAL).argmin_x(centre, slope)
    assert_allclose(found, expected, rtol=0, atol=1e-13 * condition)


@pytest.mark.parametrize("name", FUNCTIONS)
@pytest.mark.parametrize("rank", [0, 1, 8])
def test_a_singular_P_gives_a_minimiser(name, rank):
    p, A = FUNCTIONS[name](16), with_singular_values([1.0] * rank + [0] * (16 - rank))
    centre, slope, best, _ = planted(p, A)
    x, u = Scheme(Problem(A=A, p=p), CLASSICAL).argmin_x(centre, slope)

    def cost(x):
        return p.value(x) + slope @ x + np.sum((A @ (x - centre)) ** 2) / 2

    assert cost(x) == pytest.approx(cost(best), abs=1e-11)
    assert_allclose(u + slope + A.T @ A @ (x - centre), 0, atol=1e-11)


@pytest.mark.parametrize("p", [None, ip.L1(0.5), ip.L2Norm(0.5), ip.Nonnegative()])
@pytest.mark.parametrize("A", [[[1, -1]], [[1, 0]], [[0, 0]]])
def test_a_subproblem_with_no_minimiser_is_an_error(p, A):
    with pytest.raises(SubproblemError, match="x-subproblem has no minimiser"):
        solve(Problem(A=A, p=p, f=ip.Quadratic(b=[1, 1])), CLASSICAL)


@pytest.mark.parametrize("term", ["S", "T"])
@pytest.mark.parametrize("value", [-1.5, [[0, 1.5], [1.5, 0]], np.diag([1e20, -1.5])])
def test_an_indefinite_P_or_Q_is_refused(term, value):
    problem = Problem(A=np.eye(2), B=1, p=ip.Box(0, 1))
    with pytest.raises(SubproblemError, match=f"not positive semidefinite.*0.5\\*I to {term}"):
        solve(problem, Method(1, **{term: value}))


def test_a_block_diagonal_P_is_solved_block_by_block():
    p = ip.SeparableSum([ip.Zero(), ip.L2Norm(), ip.L1()], [3, 2, 4])
    blocks = with_singular_values([1, 2, 3]), 2 * np.eye(2), with_singular_values([1, 2, 3, 4])
    A = linalg.block_diag(*blocks)
    centre, slope, *expected = planted(p, A)
    argmin = Scheme(Problem(A=A, p=p), CLASSICAL).argmin_x
    assert isinstance(argmin, SplitSubproblem)
    assert_allclose(argmin(centre, slope), expected, atol=1e-13)


def regression(p):
    random = np.random.default_rng(2)
    H = 3 * with_singular_values(np.geomspace(1, 1e-3, 6))
    f = ip.LeastSquares(H, 3 * random.standard_normal(6))
    A = random.standard_normal((3, 6))
    return Problem(A=A, B=1, c=A.mean(axis=1), p=p, f=f, q=ip.Box(-0.1, 0.1))


@pytest.mark.parametrize("p", [ip.L1(0.1), ip.L2Norm(0.1), ip.Simplex()])
@pytest.mark.parametrize("rule", ["classical", "example_4_2", ip.Rule("example_4_3", sizes=[2, 4])])
def test_the_checker_passes_the_inner_solver(p, rule):
    checked = verify(regression(p), Method(1, S=rule), iterations=15)
    assert checked.claims["step.x"].verdict == checked.claims["b.descent"].verdict == "holds"


def nonnegative_least_squares(P):
    R = linalg.cholesky(P)
    return lambda linear, start: optimize.nnls(R, -linalg.solve(R.T, linear))[0]


def test_a_users_solver_gives_the_same_iterates():
    problem = regression(ip.Nonnegative())
    own = solve(problem, Method(1, S=0, x_solver=nonnegative_least_squares), iterations=20)
    built_in = solve(problem, Method(1, S=0), iterations=20)
    assert_allclose([*own.x, *own.z], [*built_in.x, *built_in.z], atol=1e-10)


def test_a_users_solver_gets_a_symmetric_operator_for_matrix_free_data():
    def conjugate_gradients(Q):
        assert_allclose(Q.T @ np.ones(2), [3, 3])
        return lambda linear, start: cg(Q, -linear, rtol=1e-14)[0]

    B = aslinearoperator(np.array([[1.0, 1], [1, 0], [0, 1]]))
    problem = Problem(A=1, B=B, c=[3, 0, 0], f=ip.Quadratic(1))
    result = solve(problem, Method(1, T=0, y_solver=conjugate_gradients), tol=1e-10)
    assert_allclose(result.y, [1, 1], atol=1e-8)


def test_a_wrong_solver_is_caught():
    problem = regression(ip.Nonnegative())
    lazy = Method(1, S=0, x_solver=lambda P: lambda linear, start: 0 * start)
    checked = verify(problem, lazy, max_iter=200)
    assert (checked.run.status, checked.claims["step.x"].verdict) == ("max_iter", "violated")
    with pytest.raises(ip.InputError, match="shape"):
        solve(problem, Method(x_solver=lambda P: lambda linear, start: start[1:]))
    with pytest.raises(ip.InputError, match="x_solver"):
        Method(x_solver="cg")


def differences(n):
    return sparse.diags_array([-1.0, 1.0], offsets=[0, 1], shape=(n - 1, n), format="csr")


def products_only(M):
    return LinearOperator(M.shape, M.__matmul__, M.T.__matmul__, dtype=float)


@pytest.mark.parametrize("term", [0, ip.Linearized(6), "example_4_1", "example_4_2"])
def test_an_operator_gives_the_iterates_of_its_matrix(term):
    D, f = differences(30), ip.LeastSquares(1, np.random.default_rng(3).standard_normal(30))
    matrix, operator = (
        solve(Problem(A=A, B=-1, f=f, q=ip.L1()), Method(1, S=term), iterations=10)
        for A in (D, products_only(D))
    )
    assert_allclose(operator.x, matrix.x, atol=1e-7 if isinstance(term, str) else 1e-13)


@pytest.mark.parametrize("storage", [sparse.csr_array, products_only])
def test_neither_solver_nor_checker_forms_a_dense_square(storage):
    n = 3000
    f = ip.LeastSquares(1, np.random.default_rng(3).standard_normal(n))
    tracemalloc.start()
    try:
        problem = Problem(A=storage(differences(n)), B=-1, f=f, q=ip.L1(0.1))
        checked = verify(problem, iterations=4)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert checked.certificate.part_b == checked.verdict == "holds"
    assert peak < n * n * 8 / 4


@pytest.mark.parametrize(
    "error",
    [
        RuntimeError("SUPERLU_MALLOC fails for buf in intCalloc() at line 173"),
        RuntimeError("Not enough memory to perform factorization."),
        SystemError("gstrf was called with invalid arguments"),
    ],
)
def test_a_failed_allocation_says_nothing_of_definiteness(monkeypatch, error):
    assert factorisation.factorise(sparse.csr_array(np.ones((2, 2)))) is None
    monkeypatch.setattr(factorisation, "splu", Mock(side_effect=error))
    with pytest.raises(MemoryError, match="sparse factorisation of size 2"):
        factorisation.factorise(sparse.csr_array(np.eye(2)))
