"""`from_cvxpy`, against the answers of Clarabel."""

import math
import sys
from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

import ipadmm as ip
from ipadmm_checks import verify

cp = pytest.importorskip("cvxpy")

normal = np.random.default_rng(0).standard_normal
H, d, W = normal((9, 6)), normal(9), normal((4, 4))


def portfolio():
    w, covariance = cp.Variable(6), H[:3].T @ H[:3]
    gain = d[:6] @ w - cp.quad_form(w, cp.psd_wrap(covariance)) + 5
    return cp.Problem(cp.Maximize(gain), [cp.sum(w) == 1, w >= 0])


def lp():
    x = cp.Variable(6, nonneg=True)
    return cp.Problem(cp.Minimize(d[:6] @ x - 2), [H @ x <= 1 + abs(d), cp.sum(x) <= 3])


def lasso():
    x = cp.Variable(6)
    return cp.Problem(
        cp.Minimize(cp.sum_squares(H @ x - d) + cp.Parameter(value=0.5, nonneg=True) * cp.norm1(x))
    )


def small_cones():
    X = cp.Variable((9, 2))
    cost = cp.sum_squares(X - H[:, :2]) + cp.sum(cp.norm(X[1:] - X[:-1], axis=1))
    return cp.Problem(cp.Minimize(cost), [100 * cp.norm(X[0]) <= 1, cp.sum(X) == 1])


def sdp():
    X = cp.Variable((4, 4), symmetric=True)
    return cp.Problem(cp.Minimize(cp.sum_squares(X - 2 * W)), [X >> 0, cp.diag(X) == 1])


def psd_variable():
    X = cp.Variable((4, 4), PSD=True)
    return cp.Problem(cp.Maximize(cp.trace((W + W.T) @ X)), [cp.trace(X) == 1])


def answer(model):
    parts = [v.value for v in model.variables()] + [c.dual_value for c in model.constraints]
    return np.concatenate([np.ravel(part) for part in parts])


@pytest.mark.parametrize("make", [portfolio, lp, lasso, small_cones, sdp, psd_variable])
def test_values_variables_and_duals_are_those_of_clarabel(make):
    model, twin = make(), make()
    expected = twin.solve(cp.CLARABEL, tol_gap_abs=1e-11, tol_gap_rel=1e-11, tol_feas=1e-9)
    case = ip.from_cvxpy(model)
    checked = verify(case.problem, case.method, case.start, tol=1e-8)
    assert checked.verdict == "holds"
    assert case.unpack(checked.run) == model.value == pytest.approx(expected, rel=1e-6)
    assert abs(checked.run.objective) == pytest.approx(abs(expected), rel=1e-6)
    assert model.status == "optimal"
    assert answer(model) == pytest.approx(answer(twin), abs=1e-5, rel=1e-5)


def test_a_quadratic_objective_stays_quadratic_and_can_be_saved(tmp_path):
    case = ip.from_cvxpy(portfolio())
    assert (case.problem.sizes, type(case.problem.q)) == ((6, 7, 7), ip.Box)
    ip.save_case(case, tmp_path / "case.toml")
    loaded = ip.load_case(tmp_path / "case.toml")
    assert "maximisation = true" in (tmp_path / "case.toml").read_text()
    assert case.unpack(ip.solve(loaded.problem, loaded.method)) == pytest.approx(
        portfolio().solve(), abs=1e-5
    )


def test_a_model_needs_no_constraint():
    x = cp.Variable(2)
    case = ip.from_cvxpy(cp.Problem(cp.Minimize(cp.quad_form(x, np.diag([1, 2])) - 4 * cp.sum(x))))
    case = replace(case, method=ip.Method(sigma=1))
    assert case.unpack(ip.solve(case.problem, case.method)) == pytest.approx(-6)
    assert x.value == pytest.approx([2, 1], abs=1e-5)


@pytest.mark.parametrize("options", [{"max_iter": 3}, {"iterations": 300}])
def test_a_run_that_did_not_converge_is_not_optimal(options):
    model = portfolio()
    model.solve()
    case = ip.from_cvxpy(model)
    with pytest.warns(UserWarning, match="inaccurate"):
        case.unpack(ip.solve(case.problem, case.method, **options))
    assert model.status == "user_limit"


@pytest.mark.parametrize(
    ("upper", "status", "value"), [(0, "infeasible", -math.inf), (math.inf, "unbounded", math.inf)]
)
def test_no_solution(upper, status, value):
    x = cp.Variable(2)
    model = cp.Problem(cp.Maximize(cp.sum(x)), [x >= 1, x <= upper])
    case = ip.from_cvxpy(model)
    assert case.unpack(ip.solve(case.problem, case.method)) == value
    assert (model.status, x.value) == (status, None)


@pytest.mark.parametrize(
    ("objective", "words"),
    [
        (lambda x: cp.sum_squares(x + cp.Variable(integer=True)), "integer"),
        (cp.log_sum_exp, "exponential cones"),
        (lambda x: -cp.norm(x), "DCP"),
        (lambda x: cp.norm(x - cp.Parameter(name="target")), "target has no value"),
        (lambda x: cp.quad_form(x, cp.psd_wrap(np.array([[1, 2], [2, 1]]))), "not convex"),
    ],
)
def test_other_models_are_refused(objective, words):
    with pytest.raises(ip.InputError, match=words):
        ip.from_cvxpy(cp.Problem(cp.Minimize(objective(cp.Variable(2)))))


def test_the_result_of_another_problem_is_refused():
    with pytest.raises(ip.InputError, match="another problem"):
        ip.from_cvxpy(lp()).unpack(ip.solve(ip.Problem(A=1)))


def solved(case):
    return ip.solve(case.problem, case.method, tol=1e-9)


@pytest.mark.parametrize("later", [5.0, None])
def test_a_parameter_that_changes_after_the_conversion(later):
    x, target = cp.Variable(), cp.Parameter(value=1.0)
    model = cp.Problem(cp.Minimize(cp.square(x - target) + target), [x >= 0])
    case = ip.from_cvxpy(model)
    target.value = later
    assert case.unpack(solved(case)) == model.value == pytest.approx(1)
    assert (x.value, target.value) == (pytest.approx(1), later)


def test_each_case_of_a_sweep_keeps_its_own_answer():
    """The maximum of t - (x - t)² on x ≤ u < t is t - (t - u)², with the dual 2(t - u)."""
    x, t, u = cp.Variable(nonneg=True), cp.Parameter(), cp.Parameter()
    model, cases = cp.Problem(cp.Maximize(t - cp.square(x - t)), [x <= u]), {}
    for t.value, u.value in (3, 1), (3, 2), (7, 4):
        cases[float(t.value), float(u.value)] = ip.from_cvxpy(model)
        model.solve(cp.CLARABEL)
    t.value = 20
    model.solve(cp.SCS)
    for (target, upper), case in cases.items():
        assert case.unpack(solved(case)) == pytest.approx(target - (target - upper) ** 2, abs=1e-6)
        dual = model.constraints[0].dual_value
        assert (x.value, dual) == pytest.approx((upper, 2 * (target - upper)))
    with pytest.raises(ip.InputError, match="another problem"):
        cases[3, 1].unpack(solved(cases[7, 4]))


def test_a_parameter_that_is_no_argument_of_its_atom():
    """Beyond M, the Huber function is 2M|x| - M²."""
    x, M = cp.Variable(), cp.Parameter(value=1.0, nonneg=True)
    case = ip.from_cvxpy(cp.Problem(cp.Minimize(cp.huber(x, M)), [x >= 4]))
    M.value = 2.0
    assert case.unpack(solved(case)) == pytest.approx(7)


@pytest.mark.parametrize(
    "wrap",
    [
        cp.Constant,
        lambda M: cp.Constant(sparse.csc_array(M)),
        lambda M: cp.Parameter((2, 2), value=M),
    ],
)
def test_arrays_that_change_in_place(wrap):
    """The least of Σ(Mx) on x ≥ 1 is the sum of M."""
    x, M, lower = cp.Variable(2), wrap(np.diag([1.0, 2])), np.ones(2)
    model = cp.Problem(cp.Minimize(cp.sum(M @ x)), [x >= lower])
    model.solve(cp.CLARABEL)
    first = ip.from_cvxpy(model)
    entries = M.value.data if sparse.issparse(M.value) else M.value
    entries *= 10
    second = ip.from_cvxpy(model)
    lower *= 5
    for case, value in (first, 3), (second, 30):
        assert case.unpack(solved(case)) == pytest.approx(value)
        assert x.value == pytest.approx([1, 1])


def test_bounds_that_change_in_place_are_refused():
    x = cp.Variable(2, bounds=[np.ones(2), np.full(2, 9.0)])
    case = ip.from_cvxpy(cp.Problem(cp.Minimize(cp.sum(x))))
    assert case.unpack(solved(case)) == pytest.approx(2)
    x.bounds[0][:] = 4
    with pytest.raises(ip.InputError, match="changed in place"):
        case.unpack(solved(case))


def test_without_cvxpy_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "cvxpy", None)
    with pytest.raises(ip.InputError, match=r"ipadmm\[cvxpy\]"):
        ip.from_cvxpy(None)
