"""Problems on which a tiny residual is far from a solution, and what the headline says of them."""

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.sparse.linalg import aslinearoperator

import ipadmm as ip
from ipadmm import L1, LeastSquares, Problem, State
from ipadmm_checks import verify
from ipadmm_checks.kkt import observation
from ipadmm_checks.kkt.search import Effort, find_kkt_point
from ipadmm_reports.paper.problems import build, generate

TIMESTAMPS = np.c_[1.7e9 + np.arange(3), np.ones(3)]
LINE = Problem(A=1, B=-1, f=LeastSquares(TIMESTAMPS, [20, 21, 22]), q=L1([0.1, 0]))


def test_a_line_through_three_timestamps():
    """The slope s minimises (s - 1)² + s/10, so s = 0.95 and the optimum is 0.0975."""
    checked = verify(LINE)
    assert (checked.claims["kkt_point"].evidence, checked.converged) == ("exact", False)
    assert checked.solution.x == pytest.approx([0.95, 21 - 0.95 * (1.7e9 + 1)], rel=1e-14)
    assert checked.summary.startswith("Not converged")
    assert "far from the optimum" in checked.summary
    assert "the KKT point's is 0.0975" in checked.summary
    assert "with 50 digits" in checked.claims["b.descent"].detail


def test_a_given_point_with_a_tiny_residual_is_replaced():
    slope = np.array([21 / (1.7e9 + 1), 0])
    checked = verify(LINE, solution=State(slope, slope, [0.1, 0]), iterations=3)
    assert checked.solution.x[0] == pytest.approx(0.95)


def test_a_parabola_through_three_years():
    H = np.vander([2020.0, 2021, 2022], 3)
    checked = verify(Problem(A=1, B=-1, f=LeastSquares(H, [1, 0, 1])))
    assert checked.solution.x == pytest.approx([1, -4042, 2021**2], rel=1e-14)
    assert ("far from the optimum" in checked.summary, "off" in checked.summary) == (True, False)


@pytest.mark.parametrize("offset", [2020, 1.7e9])
def test_logistic_regression_on_an_uncentred_column(offset):
    """The data are odd about their middle, so the centred fit has one unknown, its slope."""
    t, labels = np.arange(-2.5, 3), np.array([-1, -1, 1, -1, 1, 1])
    slope = brentq(lambda s: np.sum(labels * t / (1 + np.exp(s * labels * t))), 0, 9, xtol=1e-14)
    checked = verify(
        Problem(A=1, B=-1, f=ip.Logistic(np.c_[t + offset, t**0], labels)), max_iter=99
    )
    assert checked.solution.x == pytest.approx([slope, -slope * offset], rel=1e-12)
    assert checked.claims["kkt_point"].evidence == "observed"
    assert "observed and not proved: Newton's method in high precision" in checked.summary


def test_a_group_lasso_on_timestamps():
    """A group of one entry is the 1-norm, so this is the line again."""
    q = ip.GroupL1([0, 1], [0.1, 0])
    point = find_kkt_point(Problem(A=1, B=-1, f=LINE.f, q=q))
    assert (point.found, point.state.x[0]) == (True, pytest.approx(0.95))


@pytest.mark.parametrize("rows", [3, 4000])
def test_a_flat_valley_is_not_accepted_where_no_proof_is_tried_at_first(rows):
    """With your own function nothing can be proved, and with many rows that is not cheap."""

    class Own:
        value, prox = LINE.q.value, LINE.q.prox

    H = np.c_[1.7e9 + np.arange(rows) % 3, np.ones(rows)]
    f = LeastSquares(H, 20 + np.arange(rows) % 3)
    point = find_kkt_point(Problem(A=1, B=-1, f=f, q=Own() if rows == 3 else LINE.q))
    assert point.found == (rows > 3)
    assert not point.found or point.state.x[0] == pytest.approx(1, rel=1e-3)


def test_a_feasible_control_problem_is_not_shown_to_be_infeasible():
    """u = 0 is feasible, with x up to 2·10¹⁰. The best control is u = -1 throughout."""
    cp = pytest.importorskip("cvxpy")
    x, u = cp.Variable(11), cp.Variable(10)
    constraints = [x[0] == 2, x[1:] == 10 * x[:-1] + u, cp.abs(u) <= 1]
    case = ip.from_cvxpy(cp.Problem(cp.Minimize(cp.sum_squares(x)), constraints))
    checked = verify(case.problem, case.method, max_iter=2000)
    optimum = sum(((17 * 10**k + 1) // 9) ** 2 for k in range(11))
    finding, point = checked.claims["kkt_point"], checked.solution
    assert (finding.verdict, finding.evidence) == ("holds", "exact")
    assert case.problem.objective(point.x, point.y) == pytest.approx(optimum, rel=1e-12)
    assert (checked.verdict == "violated", "show" in checked.summary) == (False, False)


def test_a_drift_only_suggests_that_a_curved_problem_is_infeasible():
    checked = verify(Problem(A=1, B=-1, p=ip.L2Ball(1), q=ip.L2Ball(1, [3, 1])))
    assert (checked.verdict, checked.claims["kkt_point"].evidence) == ("violated", "observed")
    assert ("suggest" in checked.summary, "show" in checked.summary) == (True, False)


def test_no_part_is_said_to_run_off_that_strong_convexity_holds_back():
    """Only (0, 1) is feasible, and it has no multiplier."""
    problem = Problem(A=[[0, 1]], c=1, p=ip.L2Ball(), f=LeastSquares(d=[1, 1]))
    assert ": z runs off" in find_kkt_point(problem, effort=Effort(50)).detail


@pytest.fixture
def work(monkeypatch):
    """The budgets of the searches in doubles, of which each search's first is its whole."""
    budgets, make = [], observation.Budget
    monkeypatch.setattr(
        observation, "Budget", lambda limit: budgets.append(make(limit)) or budgets[-1]
    )
    return budgets


def test_the_search_on_a_badly_scaled_graphical_lasso_is_within_the_runs_budget(work):
    datasets = pytest.importorskip("sklearn.datasets")
    C = np.cov(datasets.load_wine().data.T, bias=True)
    problem = Problem(A=1, B=-1, p=ip.LogDet(C), q=L1(0.1 * (1 - np.eye(13))))
    checked = verify(problem)
    price = observation.prices(observation.Stacked(problem)).step
    assert checked.verdict == "holds"
    # The search's own limit, and what the polishes before it was known may have taken.
    assert work[0].spent <= 1e9 + (3 + 8) * checked.run.iterations * price


def test_a_search_that_has_spent_its_budget_is_undecided(work, monkeypatch):
    monkeypatch.setattr(observation, "SECOND", 0)
    given = build(generate(600, 900, 0), penalised=False)
    parts = {key: getattr(given, key) for key in "Bcpfqg"}
    problem = Problem(A=aslinearoperator(given.A), **parts)
    checked = verify(problem, iterations=10)
    assert (checked.verdict, checked.claims["kkt_point"].verdict) == ("undecided", "undecided")
    assert work[0].spent <= 30 * observation.prices(observation.Stacked(problem)).step


@pytest.mark.parametrize("loss", ["squares", "logistic"])
def test_a_column_that_was_computed_from_others_does_not_send_the_point_far_off(loss):
    """The first three columns span all four, so they have the same optimum."""
    random = np.random.default_rng(0)
    X, d = random.standard_normal((30, 3)), random.standard_normal(30)

    def fit(H):
        f = LeastSquares(H, d) if loss == "squares" else ip.Logistic(H, np.sign(d))
        return Problem(A=1, B=-1, f=f)

    problem = fit(np.c_[X, X[:, 0] + X[:, 1]])
    checked = verify(problem)
    assert (checked.verdict, checked.converged) == ("holds", True)
    assert "flat but for rounding" in checked.summary
    objective = problem.objective(checked.solution.x, checked.solution.y)
    assert objective == pytest.approx(ip.solve(fit(X), tol=1e-10).objective)


def test_a_distant_bound_is_not_taken_for_rounding():
    point = find_kkt_point(Problem(A=[[1, -1]], p=ip.Box(0, 1e20), f=ip.Quadratic(b=1)))
    assert (point.evidence, *point.state.x) == ("exact", 1e20, 1e20)


def test_a_point_beyond_the_range_of_doubles_is_said_to_be():
    f = ip.Quadratic(np.diag([1, 1e-300]), [0, 1e10])
    assert "too large for doubles" in find_kkt_point(Problem(A=[[1, 0]], c=1, f=f)).detail


@pytest.mark.parametrize("offset", [1e6, 1.7e9])
def test_a_support_vector_machine_on_timestamps_is_not_called_converged_early(offset):
    """With the labels -, -, +, +, the slope 1 costs ½ and leaves two hinges of ½."""
    A = np.c_[offset + np.arange(4), np.ones(4)]
    problem = Problem(A=A, B=-1, f=ip.Quadratic(np.diag([1, 0])), q=ip.Hinge([-1, -1, 1, 1]))
    checked = verify(problem, max_iter=300)
    assert problem.objective(checked.solution.x, checked.solution.y) == pytest.approx(1.5)
    assert not checked.converged or checked.run.objective == pytest.approx(1.5, rel=1e-3)


@pytest.mark.parametrize("parts", [
    {"A": 1, "B": -1, "f": LeastSquares(aslinearoperator(TIMESTAMPS), [20, 21, 23])},
    {"A": np.vander(1.7e12 + np.arange(50), 2), "B": -1, "c": np.arange(50) % 49, "q": ip.L2Norm()},
])  # fmt: skip
def test_a_point_in_the_valley_where_the_run_stopped_is_no_kkt_point(parts):
    checked = verify(Problem(**parts), max_iter=2000)
    assert (checked.verdict, checked.solution, checked.converged) == ("undecided", None, False)


def test_newtons_method_does_not_overshoot_on_a_sharp_log_sum_exp():
    random = np.random.default_rng(0)
    f = ip.LogSumExp(10 * random.standard_normal((60, 8)), 10 * random.standard_normal(60))
    point = find_kkt_point(Problem(A=1, B=-1, f=f), effort=Effort(200))
    assert (point.found, abs(f.gradient(point.state.x)).max() < 1e-9) == (True, True)
