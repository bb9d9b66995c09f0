"""KKT points and rays in rationals, against closed forms, HiGHS and the functions' own proxes."""

import csv
from fractions import Fraction

import numpy as np
import pytest
from flint import fmpq, fmpq_mat
from scipy import sparse
from scipy.optimize import linprog

import ipadmm as ip
from ipadmm import Problem, State
from ipadmm.linalg.precision import arithmetic
from ipadmm_checks import verify
from ipadmm_checks.kkt.budget import Budget
from ipadmm_checks.kkt.exact import proof
from ipadmm_checks.kkt.exact.active_set import Answer
from ipadmm_checks.kkt.exact.elimination import RIGHT_SIDE, solve_exactly
from ipadmm_checks.kkt.exact.proof import ExactPoint, decide
from ipadmm_checks.kkt.search import Effort, find_kkt_point


def from_zero(problem):
    return decide(problem, State(*map(np.zeros, problem.sizes)), Budget(1e10))


@pytest.mark.parametrize("seed", range(40))
def test_elimination_agrees_with_the_ranks(seed):
    random = np.random.default_rng(seed)
    m, n = random.integers(1, 25, 2)
    M = random.integers(-3, 4, (m, n + 1)) * (random.random((m, n + 1)) < random.uniform(0.05, 1))
    keys = [*range(n), RIGHT_SIDE]
    rows = [{k: fmpq(int(v)) for k, v in zip(keys, row, strict=True) if v} for row in M]
    found = solve_exactly(rows, Budget(1e10))
    assert (found is None) == (fmpq_mat(M.tolist()).rank() > fmpq_mat(M[:, :n].tolist()).rank())
    if found is not None:
        products = [sum(int(row[j]) * value for j, value in found.items()) for row in M]
        assert products == M[:, n].tolist()


def nonsmooth(random, n):
    numbers = random.standard_normal(n)
    bounds = np.sort(random.choice([-1, 0, 0.3, 2], (2, n)), axis=0)
    bounds += np.where(random.random((2, n)) < 0.3, [[-np.inf], [np.inf]], 0)
    return [
        ip.Zero(), ip.L1(abs(numbers) * (numbers > -0.5)), ip.ElasticNet(0.3, abs(numbers)),
        ip.Box(*bounds), ip.Nonnegative(), ip.L1Ball(0.7), ip.Simplex(2.5),
        ip.AffineSet(random.standard_normal((2, n)), [1, 0.1]),
        ip.ConvexHull(random.standard_normal((6, n))),
        0.6 * ip.Hinge(np.sign(numbers), 1.5, margin=numbers**2),
        ip.Huber(-1.5, numbers, 0.8, delta=0.4),
        ip.SeparableSum([ip.Simplex(), ip.L1(0.2)], [2, n - 2]),
    ]  # fmt: skip


def smooth(random, n):
    H, d = random.standard_normal((3, n)), random.standard_normal(3)
    return [
        ip.Quadratic(b=H[0]), 0.3 * ip.Quadratic(H.T @ H + np.eye(n), H[1]),
        1.7 * ip.Quadratic(factor=sparse.csr_array(H)), ip.LeastSquares(H, d, 0.4),
        ip.LeastSquares(-2.0, H[0]), 3 * ip.SquaredHinge(H, d), ip.Huber(H, d, 2, delta=0.3),
    ]  # fmt: skip


@pytest.mark.parametrize("seed", range(48))
def test_a_proved_point_of_every_kind_is_a_fixed_point_of_the_functions_own_prox(seed):
    """The prox and the gradient share no code with the translation, and work to 60 digits."""
    random, n, precise = np.random.default_rng(seed), 4, arithmetic(60)
    p, f = nonsmooth(random, n)[seed % 12], smooth(random, n)[seed % 7] + ip.Quadratic(0.1)
    q, g = ip.L1(0.5), smooth(random, n)[3 + seed % 4]
    problem = Problem(A=random.standard_normal((n, n)), B=-1, c=0.3, p=p, f=f, q=q, g=g)
    w = from_zero(problem).rounded(precise)
    for block, x in (problem.x_block, w.x), (problem.y_block, w.y):
        argument = x - block.smooth.gradient(x) - block.adjoint @ w.z
        assert abs(block.nonsmooth.prox(argument, precise.real(1)) - x).max() < 1e-50
    assert abs(problem.residual(w.x, w.y)).max() < 1e-50


@pytest.mark.parametrize("seed", range(60))
def test_degenerate_linear_programmes_are_decided_as_by_highs(seed):
    random = np.random.default_rng(seed)
    m, n = random.integers(1, 6), random.integers(2, 9)
    A, c, cost = (random.integers(-2, 3, shape) for shape in ((m, n), m, n))
    answer = from_zero(Problem(A=A, c=c, p=ip.Nonnegative(), f=ip.Quadratic(b=-cost)))
    peer = linprog(cost, A_eq=A, b_eq=c)
    if peer.status == 0:
        assert float(answer.x @ cost) == pytest.approx(peer.fun, abs=1e-9)
        assert answer.x @ cost == -(answer.z @ c)
    else:
        is_feasible = linprog(0 * cost, A_eq=A, b_eq=c).status == 0
        assert answer == ("is unbounded" if is_feasible else "is infeasible", False)


def test_the_point_is_exact():
    """min ½‖x‖² subject to 3x₁ + x₂ = 1."""
    point = from_zero(Problem(A=[[3, 1]], c=1, f=ip.Quadratic(1)))
    assert [*point.x, *point.z] == [Fraction(3, 10), Fraction(1, 10), Fraction(-1, 10)]


@pytest.mark.parametrize(
    ("kind", "w", "z"),
    [
        ("point", [1, 0], [-2]), ("point", [0, 1], [-2]), ("point", [2, 0], [-1]),
        ("point", [2, -1], [-1]), ("infeasible", [], [1]), ("infeasible", [], [-1]),
        ("descent", [1, -1], []), ("descent", [-1, 1], []), ("descent", [0, 0], []),
    ],
)  # fmt: skip
def test_a_wrong_answer_of_the_search_is_not_believed(monkeypatch, kind, w, z):
    """min x₁ + 2x₂ subject to x₁ + x₂ = 1 and x ≥ 0 has x = (1, 0) and z = -1."""
    problem = Problem(A=[[1, 1]], c=1, p=ip.Nonnegative(), f=ip.Quadratic(b=[-1, -2]))

    def answered(kind, w, z):
        answer = Answer(kind, list(map(fmpq, w)), list(map(fmpq, z)))
        monkeypatch.setattr(proof, "search", lambda *_: answer)
        return from_zero(problem)

    assert isinstance(answered("point", [1, 0], [-1]), ExactPoint)
    assert answered(kind, w, z) is None


@pytest.mark.parametrize(
    ("problem", "words"),
    [
        (Problem(A=[[1], [1]], c=[1e9, 1e9 + 1]), "infeasible"),
        (Problem(A=1, c=1 + 2.0**-40, p=ip.Box(0, 1)), "infeasible"),
        (Problem(A=1, B=-1, p=ip.Simplex(), q=ip.Box([0.5, 0.5 + 1e-12])), "infeasible"),
        (Problem(A=1, B=-1, f=ip.Quadratic(b=1 + 2.0**-40), q=ip.L1()), "unbounded"),
        (Problem(A=[[1, -1]], f=ip.Huber(d=[1, 2]) + ip.Quadratic(b=[2, 1e-12])), "unbounded"),
    ],
)
def test_a_ray_shows_what_no_residual_could(problem, words):
    checked = verify(problem, max_iter=30)
    finding = checked.claims["kkt_point"]
    assert (checked.verdict, finding.verdict, finding.evidence) == ("violated", "violated", "exact")
    assert f"shows that the problem is {words}" in checked.summary


def test_equations_that_conflict_only_by_their_rounding_are_said_to():
    A = np.random.default_rng(0).standard_normal((20, 8))
    checked = verify(Problem(A=A, c=A @ np.ones(8), f=ip.LeastSquares()))
    assert (checked.verdict, checked.claims["kkt_point"].evidence) == ("holds", "observed")
    assert "infeasible, by a margin that the rounding of its data explains" in checked.summary


def test_a_proof_that_is_not_cheap_is_made_only_on_request():
    random = np.random.default_rng(0)
    H = random.standard_normal((1500, 12))
    problem = Problem(A=1, B=-1, f=ip.LeastSquares(H, random.standard_normal(1500)), q=ip.L1(20))
    usual, asked = (verify(problem, prove=prove) for prove in (False, True))
    assert [checked.claims["kkt_point"].evidence for checked in (usual, asked)] == [
        "observed",
        "exact",
    ]
    assert ["is observed and not proved" in c.summary for c in (usual, asked)] == [True, False]


@pytest.mark.parametrize("name", ["DUALC1", "HS268", "QAFIRO", "QPCBOEI2", "QSHARE2B"])
def test_a_qp_has_an_exact_point_with_its_published_optimum(data, name):
    with (data / "optima.csv").open() as file:
        optima = {row["name"]: float(row["optimum"]) for row in csv.DictReader(file)}
    problem = ip.load_case(data / "qp" / f"{name}.mat").problem
    point = find_kkt_point(problem, effort=Effort(prove=True))
    assert (point.verdict, point.evidence) == ("holds", "exact")
    objective = problem.objective(point.state.x, point.state.y)
    assert objective == pytest.approx(optima[name], rel=1e-7, abs=1e-6)


def test_a_slope_of_rounding_does_not_hide_a_real_conflict():
    A, f = [[1, 0, 0], [1, 0, 0], [0, 1, -1]], ip.Quadratic(b=[0, 0.1 + 0.2, -0.3])
    point = find_kkt_point(Problem(A=A, c=[1, 1 + 1e-10, 0], f=f))
    assert (point.verdict, point.detail.endswith("is infeasible")) == ("violated", True)
