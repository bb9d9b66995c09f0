"""No verdict or status contradicts the truth, on problems that are not well behaved."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from scipy.optimize import linprog

import ipadmm as ip
from ipadmm import Method, Problem, State, load_case, solve
from ipadmm_checks import strategies, verify
from ipadmm_checks.instances.awkward import FAMILIES
from ipadmm_checks.instances.truth import false_status, false_verdict, seeded
from ipadmm_checks.kkt.search import find_kkt_point


def checked(cases, name, **options):
    case = load_case(cases / f"{name}.toml")
    return verify(case.problem, case.method, case.start, **options)


@pytest.mark.parametrize("weights", [None, "auto"])
@pytest.mark.parametrize(
    ("name", "x", "optimum"), [("big_m", [1e4, 1], -1e4), ("row_units", [2, -1], 2.5)]
)
def test_badly_scaled_rows(cases, name, x, optimum, weights):
    result = verify(load_case(cases / f"{name}.toml").problem, Method(weights=weights))
    assert (result.verdict, result.run.status) == ("holds", "converged")
    assert [*result.run.x, result.run.objective] == pytest.approx([*x, optimum], rel=1e-5)


@pytest.mark.parametrize("name", ["row_units", "infeasible"])
def test_a_row_is_not_hidden_by_another_when_the_settings_are_explicit(cases, name):
    problem = load_case(cases / f"{name}.toml").problem
    assert solve(problem, Method(1), max_iter=300).status != "converged"


def test_infeasible_beside_a_large_entry(cases):
    result = checked(cases, "infeasible")
    assert (result.verdict, result.run.status) == ("violated", "infeasible")


def test_sigma_has_a_floor_and_a_bad_change_is_undone(cases):
    """Weights of 1 keep the rows as they are, and σ then falls until the run breaks away."""
    problem = load_case(cases / "big_m.toml").problem
    result = solve(problem, Method(weights=[1, 1]), max_iter=3000)
    assert min(restart.method.sigma for restart in result.restarts) > 1e-7
    assert any(restart.origin < restart.k for restart in result.restarts)
    assert result.objective > -1e7


@pytest.mark.parametrize(
    ("name", "options", "verdict", "words"),
    [
        ("no_minimiser", {"iterations": 200}, "undecided", "x and y run off"),
        ("no_multiplier", {"max_iter": 500}, "undecided", "z runs off"),
        ("rho2", {}, "undecided", "part (a) needs a sum"),
        ("rho2", {"iterations": 20}, "undecided", "too short"),
        ("small_majorant", {"iterations": 20}, "violated", "(curvature.f)"),
    ],
)
def test_cases_with_no_certificate(cases, name, options, verdict, words):
    result = checked(cases, name, **options)
    assert (result.verdict, words in result.summary) == (verdict, True), result.summary


def test_a_given_point_that_has_run_off_is_not_taken_on_trust(cases):
    far = State([50.0], [50.0], [0.0])
    assert checked(cases, "no_minimiser", solution=far, iterations=9).verdict == "undecided"


def test_logistic_regression_has_a_minimiser_unless_the_data_are_separable():
    H = np.random.default_rng(0).standard_normal((30, 3))
    H = np.hstack([H, H[:, :1]])
    labels = np.sign(H @ [1, -2, 3, 0])
    verdicts = []
    for flips in 0, 8:
        labels[:flips] *= -1
        problem = Problem(A=1, B=-1, f=ip.Logistic(H, labels))
        verdicts.append(verify(problem, iterations=20).verdict)
    assert verdicts == ["undecided", "holds"]


@pytest.mark.parametrize("seed", range(6))
def test_a_linear_programme_in_units_that_span_16_orders(seed):
    """The factors are not powers of two, and the optimum comes from HiGHS on the plain data."""
    random = np.random.default_rng(seed)
    A, point = random.standard_normal((4, 7)), random.random(7)
    cost = A.T @ random.standard_normal(4) + random.random(7)
    rows, columns = 10 ** random.uniform(-8, 8, 4), 10 ** random.uniform(-8, 8, 7)
    f = ip.Quadratic(b=-cost * columns)
    problem = Problem(A=rows[:, None] * A * columns, c=rows * (A @ point), p=ip.Nonnegative(), f=f)
    assert verify(problem, max_iter=50).verdict == "holds"
    result = solve(problem)
    assert result.status == "converged"
    assert result.objective == pytest.approx(linprog(cost, A_eq=A, b_eq=A @ point).fun, rel=1e-4)


def test_the_floor_of_sigma_holds_where_it_would_fall_for_ever(cases):
    result = solve(load_case(cases / "no_minimiser.toml").problem, max_iter=2000)
    assert result.restarts[-1].method.sigma == pytest.approx(1e-6, rel=0.9)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("kind", ["kernel", "noise"])
def test_negligible_entries_do_not_set_the_units(kind, seed):
    """Most entries of a Gaussian kernel are tiny, and so are zeros that were computed."""
    random = np.random.default_rng(seed)
    A = np.exp(-(np.subtract.outer(random.uniform(0, 10, 6), np.linspace(0, 10, 5)) ** 2))
    if kind == "noise":
        A = random.standard_normal((6, 5)) * np.where(A > 1e-4, 1, 1e-17)
    A, cost = np.vstack([A, -A, np.ones(5)]), random.standard_normal(5)
    c = A @ random.random(5) + random.random(13)
    problem = Problem(
        A=A, B=1, c=c, p=ip.Nonnegative(), q=ip.Nonnegative(), f=ip.Quadratic(b=-cost)
    )
    assert verify(problem, max_iter=30).verdict == "holds"
    result = solve(problem)
    assert result.status == "converged"
    assert result.objective == pytest.approx(linprog(cost, A, c).fun, abs=1e-4)


def test_deblurring():
    H = np.exp(-(np.subtract.outer(np.arange(40), np.arange(40)) ** 2) / 4.5)
    problem = Problem(A=1, B=-1, f=ip.LeastSquares(H, H[7] - H[9]), g=ip.Quadratic(0.1))
    result = verify(problem)
    assert (result.verdict, result.run.status) == ("holds", "converged")
    assert result.run.x == pytest.approx(
        np.linalg.solve(H @ H + np.eye(40) / 10, H @ (H[7] - H[9])), abs=1e-4
    )


@pytest.mark.parametrize("index", range(2))
@pytest.mark.parametrize("family", FAMILIES)
def test_every_family(family, index):
    instance = seeded(family, "test", index)
    result = verify(instance.problem, None, instance.start, max_iter=40)
    assert false_verdict(instance, result) == ""


@settings(max_examples=15)
@given(strategies.awkward("scaled", "infeasible", "unbounded", "no_multiplier"))
def test_no_status_contradicts_the_truth(instance):
    assert false_status(instance, solve(instance.problem, None, instance.start, max_iter=300)) == ""


def test_the_comparison_with_the_truth_can_fail():
    sound = seeded("scaled", "test", 0)
    result = verify(sound.problem, None, sound.start)
    assert (result.verdict, result.run.status) == ("holds", "converged")
    assert "found to hold" in false_verdict(replace(sound, false=("prox.p",)), result)
    assert "verdict is" in false_verdict(sound, replace(result, verdict="violated"))
    for infimum in np.inf, -np.inf, sound.infimum + 1:
        assert "converged" in false_status(replace(sound, infimum=infimum), result.run)
    for status in "infeasible", "unbounded", "diverged":
        assert status in false_status(sound, replace(result.run, status=status))


def test_an_infimum_that_is_approached_along_a_cone_is_not_unbounded():
    """t - s tends to 0 on t ≥ √(s² + 1)."""
    f = ip.Quadratic(b=[-64, 64, 0])
    assert (
        solve(Problem(A=[[0, 0, 1]], c=1, p=ip.SecondOrderCone(), f=f), max_iter=2000).status
        != "unbounded"
    )
    instance = seeded("no_minimiser", "a", 55)
    assert solve(instance.problem, None, instance.start, max_iter=1000).status == "max_iter"


@pytest.mark.parametrize("index", [593, 977])
def test_a_multiplier_that_only_rounding_stops_is_no_multiplier(index):
    """Newton's method leaps to z = 10⁷, where the ball's curvature is below rounding."""
    instance = seeded("no_multiplier", 1225, index)
    assert "z runs off" in find_kkt_point(instance.problem).finding().detail


def test_one_huge_part_does_not_make_a_small_row_pass_for_noise():
    """The last row asks two entries of [0, 1] to add up to more than 2."""
    problem = seeded("infeasible", 1225, 1707).problem
    assert problem.c[-1] > problem.A[-1].sum() > 0
    assert not find_kkt_point(problem).found
    assert solve(problem, max_iter=300, polish=True).status != "converged"
