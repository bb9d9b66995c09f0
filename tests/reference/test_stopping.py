"""The stopping test is the one in docs/method.md, and a misleading stop gets a warning."""

import warnings
from pathlib import Path

import numpy as np
import pytest

import ipadmm as ip
from ipadmm import Method, Problem, solve


def documented(problem, state, units):
    """`kkt_residual` and `duality_gap`, from the formulas of the manual alone."""
    delta = 1e-3

    def phi(t, d, reach, mu):
        quartile = np.quantile(t[t > 0], 0.75, method="lower") if t.any() else 0
        capped = np.minimum(t, max(1, 4 * np.sqrt(len(t)) * quartile))
        norms = np.linalg.norm(capped) + mu, np.linalg.norm(d * t) / d
        return delta + min(reach, 1) + np.minimum(*norms)

    x, y, z, w_units = state.x, state.y, state.z, np.r_[units.x, units.y]
    w, z_bar = np.r_[x, y] / w_units, z * units.rows / units.cost
    Ax, By, c = np.array([problem.A @ x, problem.B @ y, problem.c]) / units.rows
    u, gradient, pull, at_zero = (w_units / units.cost) * np.array([
        np.r_[state.u, state.v],
        np.r_[problem.f.gradient(x), problem.g.gradient(y)],
        np.r_[problem.A.T @ z, problem.B.T @ z],
        np.r_[problem.f.gradient(0 * x), problem.g.gradient(0 * y)],
    ])  # fmt: skip
    r, e = Ax + By - c, u + gradient + pull
    t, s = np.max(np.abs([Ax, By, c]), 0), np.max(np.abs([u, gradient, pull, at_zero]), 0)
    primal = np.linalg.norm(r / (t + phi(t, units.rows, max(abs(w)), 0)))
    blocks = zip(*(np.split(v, [len(x)]) for v in (s, units.cost / w_units, abs(w))), strict=True)
    shared = np.concatenate([phi(t, d, max(s), v @ t / (1 + sum(v))) for t, d, v in blocks])
    dual = max(map(np.linalg.norm, np.split(e / (s + shared), [len(x)])))
    starts = problem.p.prox(0 * x, 1e-300), problem.q.prox(0 * y, 1e-300)
    parts = zip((problem.p, problem.q), (problem.f, problem.g), starts, strict=True)
    v_0 = sum(abs(p.value(start) + f.value(start)) for p, f, start in parts) / units.cost or 1
    scale = abs(problem.objective(x, y)) / units.cost + delta * min(v_0, 1)
    scale += delta**2 * abs(w) @ abs(at_zero)
    return max(primal, dual), max(abs(w @ e), abs(z_bar @ r)) / scale


def drawn(seed):
    """Rows and columns in units from 10⁻⁴ to 10⁴, which are not powers of two."""
    random = np.random.default_rng(seed)
    m, n = random.integers(2, 12, 2)
    rows, columns = 10 ** random.uniform(-4, 4, m), 10 ** random.uniform(-4, 4, n)
    A = rows[:, None] * random.standard_normal((m, n)) * columns
    f = ip.LeastSquares(random.standard_normal((n + 2, n)) * columns, random.standard_normal(n + 2))
    return [
        Problem(A=A, B=-1, f=f, q=ip.L1(0.1 / rows)),
        Problem(A=A, B=1, c=rows * 10 ** random.uniform(-2, 9, m), f=f, q=ip.Nonnegative()),
        Problem(A=A[:1], f=f, p=ip.Box(-1 / columns, 1 / columns)),
        Problem(A=A, B=-1, p=ip.L1(1e3 * columns), g=ip.Huber(np.diag(1 / rows), 1)),
    ][seed % 4]


@pytest.mark.parametrize("seed", range(12))
def test_a_run_stops_at_the_first_iterate_that_passes_the_documented_test(seed):
    problem, states = drawn(seed), []
    result = solve(problem, callback=states.append, tol=1e-5)
    figures = [documented(problem, state, result.units) for state in states[1:]]
    assert result.status == "converged"
    assert [max(pair) <= 1e-5 for pair in figures] == [False] * (len(figures) - 1) + [True]
    for steps in {1, len(figures) // 2 + 1, len(figures)}:
        short = solve(problem, iterations=steps)
        found = short.kkt_residual, short.duality_gap
        assert found == pytest.approx(figures[steps - 1], rel=1e-6, abs=1e-11)


def regression(offset):
    random, t = np.random.default_rng(0), np.arange(30.0)
    H = np.c_[t + offset, random.standard_normal((30, 2)), np.ones(30)]
    return H, 500 + 0.3 * t + H[:, 1] + random.standard_normal(30)


FITS = {
    "least squares": lambda H, d: Problem(A=1, B=-1, f=ip.LeastSquares(H, d)),
    "lasso": lambda H, d: Problem(A=1, B=-1, f=ip.LeastSquares(H, d), q=ip.L1([1, 1, 1, 0])),
    "y first": lambda H, d: Problem(A=1, B=-1, g=ip.LeastSquares(H, d), p=ip.L1([1, 1, 1, 0])),
    "factor": lambda H, d: Problem(
        A=1, B=-1, f=ip.Quadratic(factor=H, b=d @ H, constant=d @ d / 2)
    ),
    "in the constraint": lambda H, d: Problem(A=H, B=-1, c=d, g=ip.LeastSquares()),
}


@pytest.mark.parametrize("offset", [0, 2020, 1e5, 1e7, 1.7e9])
@pytest.mark.parametrize("name", FITS)
def test_uncentred_columns_never_end_a_run_in_silence(name, offset):
    """Moving a column changes only the free intercept, so the centred fit has the same optimum."""
    optimum = solve(FITS[name](*regression(-14.5)), tol=1e-10).objective
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = solve(FITS[name](*regression(offset)), max_iter=600)
    is_misleading = result.status == "converged" and result.objective > 1.001 * optimum
    assert [str(warning.message) for warning in caught] == [result.warning] * is_misleading
    assert ("entries 1, 4 of" in result.warning) == is_misleading


def test_a_parabola_through_three_years():
    problem = Problem(A=1, B=-1, f=ip.LeastSquares(np.vander([2020.0, 2021, 2022], 3), [1, 0, 1]))
    for options in {}, {"polish": True}, {"method": Method(sigma=1)}:
        with pytest.warns(ip.InputWarning, match="entries 1, 2, 3 of x.*uncentred"):
            assert solve(problem, **options).objective == pytest.approx(1 / 3, rel=1e-2)


@pytest.mark.parametrize(
    ("name", "polish", "optimum"), [("ball", False, -9.2373367), ("elastic_net", True, 6.2287946)]
)
def test_a_term_that_bends_does_not_hide_a_flat_direction_elsewhere(name, polish, optimum):
    """The optimum is that of a planted KKT point, plus that of the centred fit in rationals."""
    case = ip.load_case(Path(__file__).parents[1] / "cases" / f"flat_beside_{name}.toml")
    with pytest.warns(ip.InputWarning, match="entries 4, 5 of x"):
        result = solve(case.problem, None, case.start, polish=polish)
    assert f"falls by about {result.objective - optimum:.3g} " in result.warning


def test_a_direction_that_is_truly_flat_gets_no_warning():
    H, d = regression(0)
    result = solve(Problem(A=1, B=-1, f=ip.LeastSquares(np.c_[H, H[:, :2]], d)))
    assert (result.status, result.warning) == ("converged", "")


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_a_problem_with_no_objective_converges_in_any_units(unit):
    problem = Problem(A=[[1, 2, 3]], B=-1, p=ip.Box(unit, 2 * unit), q=ip.Box(11 * unit))
    for method in Method(), Method(sigma=1):
        result = solve(problem, method)
        assert (result.status, result.x @ [1, 2, 3] > 10.9999 * unit) == ("converged", True)


@pytest.mark.parametrize("factor", [1e-12, 1, 1e12])
def test_your_own_function_sets_the_unit_of_cost(factor):
    class Own:
        def value(self, x):
            return factor * abs(x).sum()

        def prox(self, x, step):
            return np.sign(x) * np.maximum(abs(x) - factor * step, 0)

    result = solve(Problem(A=[[1, 2, 0], [0, 1, 3]], c=[2, 4], p=Own()))
    assert (result.status, result.x) == ("converged", pytest.approx([0, 1, 1], abs=1e-4))
