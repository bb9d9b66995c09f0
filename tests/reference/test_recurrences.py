"""Recurrences take the steps of solvers that are written apart from them."""

from fractions import Fraction
from functools import partial
from itertools import islice, pairwise

import numpy as np
import pytest

import ipadmm as ip
from ipadmm import InputError, Method, Problem, iterate, solve
from ipadmm import recurrences as built_in
from ipadmm.moves.text import to_lines
from ipadmm.recurrences import (
    averaged,
    chambolle_pock,
    douglas_rachford,
    fast,
    halpern,
    inertial,
    jacobi,
    sweep,
    symmetric,
)
from programs import Model, random_step, soft, stacked

# ½‖Hx - d‖² + λ‖Kx‖₁, as the papers write it: with Kx = y, and the scaled multiplier u = z/σ.
RANDOM = np.random.default_rng(5)
H, D, K = RANDOM.standard_normal((9, 6)), RANDOM.standard_normal(9), RANDOM.standard_normal((4, 6))
LAMBDA, SIGMA, STEPS = 0.4, 1.3, 25
X0, Y0, U0 = (RANDOM.standard_normal(n) for n in (6, 4, 4))
LASSO = Problem(A=K, B=-1, f=ip.LeastSquares(H, D), q=ip.L1(LAMBDA))
START = ip.State(X0, Y0, SIGMA * U0)


def ridge(target):
    return np.linalg.solve(H.T @ H + SIGMA * K.T @ K, H.T @ D + SIGMA * K.T @ target)


def shrink(v):
    return soft(v, LAMBDA / SIGMA)


def admm(x, y, u, tau=1):
    x = ridge(y - u)
    y = shrink(K @ x + u)
    return x, y, u + tau * (K @ x - y)


def long_steps(x, y, u):
    while True:
        x, y, u = admm(x, y, u, 1.5)
        yield x, y, u


def split_bregman(x, d, b):
    """Goldstein and Osher, with two inner iterations."""
    while True:
        for _ in range(2):
            x = ridge(d - b)
            d = shrink(K @ x + b)
        b = b + K @ x - d
        yield x, d, b


def symmetric_admm(x, y, u):
    """He, Ma and Yuan, with r = 0.7 and s = 0.9."""
    while True:
        x = ridge(y - u)
        half = u + 0.7 * (K @ x - y)
        y = shrink(K @ x + half)
        u = half + 0.9 * (K @ x - y)
        yield x, y, u


def lions_mercier(x, y, u):
    """s⁺ = s + J₂(2J₁s - s) - J₁s, where J₁ is the prox of the smooth term as a function of Kx."""
    s = y - u
    while True:
        x = ridge(s)
        y = shrink(2 * K @ x - s)
        s = s + y - K @ x
        yield x, y, y - s


def over_relaxed(x, y, u):
    while True:
        x, y, u = (1.4 * new - 0.4 * old for new, old in zip(admm(x, y, u), (x, y, u), strict=True))
        yield x, y, u


def inertial_admm(x, y, u):
    """Chen, Chan, Ma and Yang."""
    y_old, u_old = y, u
    while True:
        ahead = y + 0.28 * (y - y_old), u + 0.28 * (u - u_old)
        y_old, u_old, (x, y, u) = y, u, admm(x, *ahead)
        yield x, y, u


def anchored(*first):
    """Halpern's iteration with Lieder's weights."""
    w = first
    for k in range(STEPS):
        share = 1 / (k + 2)
        w = tuple(share * a + (1 - share) * b for a, b in zip(first, admm(*w), strict=True))
        yield w


def fast_admm(x, y, u):
    """Goldstein, O'Donoghue, Setzer and Baraniuk's Algorithm 7."""
    alpha, y_hat, u_hat = 1, y, u
    while True:
        y_old, u_old, (x, y, u) = y, u, admm(x, y_hat, u_hat)
        yield x, y, u
        following = (1 + np.sqrt(1 + 4 * alpha**2)) / 2
        y_hat = y + (alpha - 1) / following * (y - y_old)
        u_hat = u + (alpha - 1) / following * (u - u_old)
        alpha = following


PUBLISHED = {
    long_steps: sweep([0, 1], 1.5),
    split_bregman: sweep([0, 1, 0, 1]),
    symmetric_admm: symmetric(0.7, 0.9),
    lions_mercier: douglas_rachford(),
    over_relaxed: averaged(sweep(2), 1.4),
    inertial_admm: inertial(sweep(2), 0.28),
    anchored: halpern(sweep(2)),
    fast_admm: fast(sweep(2)),
}


def run(problem, method, start, count=STEPS, **options):
    return stacked(islice(iterate(problem, method, start, **options), 1, count + 1))


@pytest.mark.parametrize("solver", PUBLISHED, ids=lambda solver: solver.__name__)
@pytest.mark.parametrize("digits", [None, 30])
def test_a_built_in_recurrence_takes_its_published_steps(solver, digits):
    expected = [np.r_[x, y, SIGMA * u] for x, y, u in islice(solver(X0, Y0, U0), STEPS)]
    method = Method(SIGMA, S=0, T=0, recurrence=PUBLISHED[solver])
    assert abs(run(LASSO, method, START, digits=digits) - expected).max() < 1e-12


@pytest.mark.parametrize("theta", [1, 0.6, 0])
def test_chambolle_pock_takes_its_published_steps(theta):
    """Their Algorithm 1 on the dual of ½‖x - d‖² + λ‖Kx‖₁, so that z is what is extrapolated."""
    d, length, x, z, expected = D[:6], 0.9 / SIGMA / np.linalg.norm(K, 2) ** 2, X0, START.z, []
    for _ in range(STEPS):
        z, old = np.clip(z + SIGMA * K @ x, -LAMBDA, LAMBDA), z
        x = (x - length * K.T @ (z + theta * (z - old)) + length * d) / (1 + length)
        expected.append(np.r_[x, z])
    problem = Problem(A=K, B=-1, f=ip.LeastSquares(d=d), q=ip.L1(LAMBDA))
    method = Method(SIGMA, S=ip.Linearized(1 / length + 1), T=0, recurrence=chambolle_pock(theta))
    assert abs(np.delete(run(problem, method, START), range(6, 10), 1) - expected).max() < 1e-12


def test_jacobi_takes_its_published_steps():
    """Deng, Lai, Peng and Yin's prox-linear Jacobi ADMM for basis pursuit, with γ = 0.8."""
    c, x, multiplier, expected = K @ X0, np.zeros(6), np.zeros(4), []
    parts = np.split(K, [1, 4], axis=1)
    taus = [3 * SIGMA * np.linalg.norm(A, 2) ** 2 for A in parts]
    each = np.repeat(taus, [1, 3, 2])
    for _ in range(STEPS):
        x = soft(x - SIGMA * K.T @ (K @ x - c - multiplier / SIGMA) / each, 1 / each)
        multiplier = multiplier - 0.8 * SIGMA * (K @ x - c)
        expected.append(np.r_[x, -multiplier])
    *S, T = map(ip.Linearized, taus)
    problem = Problem.of_blocks([{"A": A, "p": ip.L1()} for A in parts], c)
    found = run(problem, Method(SIGMA, S=S, T=T, recurrence=jacobi(3, 0.8)), None)
    assert abs(found - expected).max() < 1e-12


def test_every_built_in_recurrence_has_a_published_form_here():
    tested = {step.name.partition("(")[0] for step in PUBLISHED.values()}
    assert tested | {"chambolle_pock", "jacobi"} == set(built_in.__all__)


@pytest.mark.parametrize("seed", range(60))
def test_a_random_recurrence_agrees_with_a_direct_interpreter(seed):
    random = np.random.default_rng(seed)
    count = 1 + seed % 4
    model, step = Model(random, count), random_step(random, count)
    expected, (problem, method, start) = model.run(step, 8)[1:], model.case(step)
    # As it is recorded, as it is read from its text, and as another step calls it.
    for form in step, to_lines(method.recurrence), averaged(method.recurrence, 1):
        found = run(problem, model.case(form)[1], start, 8)
        assert abs(found - expected).max() < 1e-12 * max(1, abs(expected).max())


@pytest.mark.parametrize("digits", [None, 40])
def test_the_papers_recurrence_takes_the_very_steps_of_the_papers_box(digits):
    stated = Method(SIGMA, 1.5, "example_4_1")
    recorded = Method(SIGMA, S="example_4_1", recurrence=sweep([0, 1], 1.5))
    found = run(LASSO, recorded, START, digits=digits)
    assert np.array_equal(found, run(LASSO, stated, START, digits=digits))
    state = ip.step(ip.Scheme(LASSO, recorded, digits=digits), START)
    assert np.array_equal(stacked([state]), found[:1])


def test_a_float_stands_for_its_shortest_decimal():
    problem = Problem(A=1, c=1, f=ip.LeastSquares())
    z = solve(problem, Method(1, S=0, recurrence=sweep(1, 0.1)), iterations=1, digits=50).z[0]
    assert abs(20 * z + 1) < 1e-48
    assert averaged(sweep(2), 0.3) == averaged(sweep(2), Fraction(3, 10))
    assert Method(recurrence=lambda L, w: 0.7 * w + (1 - 0.7) * sweep(2)(L, w)).recurrence == (
        averaged(sweep(2), 0.3)
    )


@pytest.mark.parametrize("step", [*PUBLISHED.values(), chambolle_pock(1)], ids=repr)
@pytest.mark.parametrize("polish", [False, True])
def test_a_converged_run_ends_at_a_kkt_point_inside_the_domain(step, polish):
    problem = Problem(A=K, B=-1, f=ip.LeastSquares(H, D), q=ip.Box(-0.1, 0.2))
    result = solve(problem, Method(recurrence=step), tol=1e-4, polish=polish)
    x, y, z = result.x, result.y, result.z
    assert result.status == "converged"
    assert np.array_equal(y, y.clip(-0.1, 0.2))
    assert (
        abs(np.r_[K @ x - y, H.T @ (H @ x - D) + K.T @ z, y - (y + z).clip(-0.1, 0.2)]).max() < 2e-3
    )


def test_with_a_number_of_iterations_the_result_is_the_iterate():
    method = Method(SIGMA, S=0, T=0, recurrence=halpern(sweep(2)))
    assert np.array_equal(
        stacked([solve(LASSO, method, START, iterations=4)]), run(LASSO, method, START, 4)[3:]
    )


def test_an_iterate_that_is_far_from_its_minimisers_has_no_small_residual():
    """Peaceman and Rachford's iterates swing for ever here, while the minimisers settle."""
    problem = Problem(A=1, B=-1, f=ip.LeastSquares(d=[3, -2]), q=ip.Box(-1, 1))
    method = Method(1, S=0, T=0, recurrence=averaged(douglas_rachford(), 2))
    result = solve(problem, method, iterations=40)
    assert min(abs(result.x - result.y).max(), result.kkt_residual) > 0.1


def test_a_run_is_begun_anew_from_an_iterate_outside_the_domain():
    problem = Problem(A=K, B=-1, f=ip.LeastSquares(H, D), q=ip.Box(-0.01, 0.01))
    method = Method(SIGMA, recurrence=averaged(sweep(2), 1.5))
    _, first, second = islice(iterate(problem, method), 3)
    assert abs(first.y).max() > 0.01
    assert np.array_equal(run(problem, method, first, 1), stacked([second]))


def test_the_papers_step_in_disguise_takes_the_papers_steps():
    def step(L, w):
        ahead = sweep(2, 0.75)(L, w)
        return w + 2 * (((w + ahead) / 2).replace(ahead, "z") - w)

    found = run(LASSO, Method(SIGMA, recurrence=step), START)
    assert abs(found - run(LASSO, Method(SIGMA, 1.5), START)).max() < 1e-12


def test_sigma_is_held_beside_a_fixed_proximal_term():
    problem = Problem(A=K, B=-1, f=ip.LeastSquares(H, D), q=ip.L1(1e-3))
    for T, is_changed in (0, True), (2, False):
        result = solve(problem, Method(S=0, T=T, recurrence=halpern(sweep(2))), iterations=200)
        assert bool(result.restarts) == is_changed


def test_steps_are_taken_as_python_gives_them():
    def step(L, w, k):
        return (
            sweep(2, 1 + 1 / 2**k)(L, w)
            if isinstance(k, int)
            else w + (sweep(2)(L, w) - w) * (1 + 1 / 2**k)
        )

    assert Method(recurrence=partial(step, k=1)).recurrence == sweep(2, 1.5)
    assert solve(LASSO, Method(SIGMA, recurrence=step), iterations=1030).kkt_residual < 1e-9
    assert sweep(reversed(range(3))).name == "sweep([2, 1, 0])"


def test_a_restart_begins_k_the_start_and_the_earlier_iterates_anew():
    problem = Problem(A=K, B=-1, f=ip.LeastSquares(H, D), q=ip.L1(1e-3))
    states = list(islice(iterate(problem, Method(recurrence=halpern(fast(sweep(2))))), 80))
    k, restart = next((k, state.restart) for k, state in enumerate(states) if state.restart)
    assert np.array_equal(
        stacked(states[k : k + 5]), run(problem, restart.method, restart.start, 5)
    )


def test_an_infeasible_problem_is_named_under_a_recurrence():
    problem = Problem.of_blocks([{"A": 1, "p": ip.Box(0, 1)}] * 3, c=[5, 1])
    assert solve(problem, Method(recurrence=averaged(sweep(3), 0.5))).status == "infeasible"


def test_each_block_comes_back_by_itself():
    targets = [[1.0, 2.0], [3.0, 4.0], [5.0, 9.0]]
    problem = Problem.of_blocks([{"A": 1, "f": ip.LeastSquares(d=d)} for d in targets])
    for method in Method(), Method(recurrence=sweep(3)):
        blocks = solve(problem, method, tol=1e-10).blocks
        assert np.allclose(blocks, targets - np.mean(targets, axis=0), atol=1e-8)


def branching(L, w):
    return L.minimise(w, 0) if w.x[0] > 0 else L.minimise(w, 1)


def first_step_apart(L, w, *, k):
    return sweep(2)(L, w) if k == 0 else sweep(2, 0.5)(L, w)


def endless(L, w):
    while True:
        w = L.minimise(w, 0)


def with_memory():
    earlier = []

    def step(L, w):
        earlier.append(w)
        return sweep(2)(L, w + 0.9 * (w - earlier[max(len(earlier) - 2, 0)]))

    return step


def with_counter():
    calls = iter(range(100))
    return lambda L, w: sweep(2, 1 / (1 + next(calls)))(L, w)


def with_chance():
    random = np.random.default_rng(0)
    return lambda L, w: sweep(random.permutation(2))(L, w)


def in_place(L, w):
    L.minimise(w, 0)
    return L.ascend(w, 1)


@pytest.mark.parametrize(
    ("step", "words"),
    [
        (branching, "cannot branch"),
        (lambda L, w: np.maximum(sweep(2)(L, w), 0), "cannot branch"),
        (lambda L, w, before: sweep(2)(L, w if w == before else before), "cannot branch"),
        (first_step_apart, "asks for the value of k"),
        (lambda L, w, k: L.minimise(w, k), "depends on k"),
        (lambda L, w: 0.5 * w + 0.6 * sweep(2)(L, w), r"add up to 1\.1, not 1"),
        (lambda L, w, k: w / (k + 1) + sweep(2)(L, w) * k / (k + 2), "at k = 1, not 1"),
        (lambda L, w, k: w + (sweep(2)(L, w) - w) / k, "at k = 0; k counts from 0"),
        (lambda L, w: sweep(2)(L, w) + 1, "only iterates add"),
        (sweep([1, 2]), "names block 2, but the problem has only blocks 0 to 1"),
        (lambda L, w: sweep(2)(L, w).replace(w, 5), "names block 5"),
        (sweep([0]), "no minimisation of block 1"),
        (lambda L, w: L.minimise(w, "x"), "named by its number"),
        (lambda L, w: L.minimise(w, -1), "named by its number"),
        (with_memory(), "kept from another call"),
        (with_counter(), "other moves each time"),
        (with_chance(), "other moves each time"),
        (lambda L, w, before=None: sweep(2)(L, w), "before=None would get nothing"),
        (lambda L, w, *past: sweep(2)(L, w), "past would get nothing"),
        (lambda L, w, alpha: alpha * w, "taken for an earlier iterate"),
        (lambda L, w: L.minimize(w, 0), 'did you mean "minimise"'),
        (in_place, "changes nothing in place"),
        (lambda L, w: None, "must return the next iterate"),
        (lambda w: w, "takes L, w"),
        (endless, "longer than 1000 moves"),
        (lambda L, w: fast(sweep(2))(L, w), r"called with \(L, w, before, k=k\)"),
        (douglas_rachford, r"call it, as in douglas_rachford\(\)"),
        ("swep(2)", 'did you mean "sweep"'),
        ("__import__('os').getcwd()", "only moves"),
        (["w1 = L.minimise(w, 0)"], "last line must return"),
        (3, "a function such as step"),
    ],
)
def test_a_wrong_step_is_told_what_to_change(step, words):
    with pytest.raises(InputError, match=f"^recurrence: .*{words}"):
        solve(LASSO, Method(recurrence=step))


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"tau": 1.618}, "tau cannot be stated beside a recurrence"),
        ({"relaxation": 1}, "relaxation cannot be stated"),
        ({"order": "xy"}, "order cannot be stated"),
        ({"S": [0, 0, 0]}, "list of 3 terms, but x has 2 parts"),
        ({"S": [0, np.eye(3)]}, r"size of S\[1\]"),
        ({"S": [0, -9]}, "block 1.* is not convex"),
        ({"S": "proved"}, "theory of two blocks"),
        ({"T": "rho2"}, "theory of two blocks"),
        ({"x_solver": print}, "takes it in parts"),
        ({"S": [0, "auto"], "recurrence": None}, "needs a recurrence"),
    ],
)
def test_settings_that_do_not_fit_a_recurrence_are_refused(settings, words):
    problem = Problem.of_blocks([{"A": 1}] * 3, c=[1, 2])
    with pytest.raises(InputError, match=words):
        solve(problem, Method(**{"sigma": 1, "recurrence": sweep(3)} | settings))


def test_step_takes_only_the_papers_recurrence():
    with pytest.raises(InputError, match="step is the paper's"):
        ip.Scheme(LASSO, Method(recurrence=douglas_rachford()))


def test_recurrences_differ_if_any_move_does():
    steps = [*PUBLISHED.values(), "return L.minimise(L.ascend(L.minimise(w, 0), 1), 0)"]
    recorded = [Method(recurrence=step).recurrence for step in steps]
    assert len(set(recorded)) == len(steps)
    assert all(a != b for a, b in pairwise(recorded))
