"""Proofs against real runs of members of their classes."""

from fractions import Fraction
from itertools import islice

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ipadmm as ip
from ipadmm import Method, Problem, State
from ipadmm_checks import Monitor, certify, prove, verify
from ipadmm_checks.proofs.membership import cover
from ipadmm_checks.proofs.watch import Watch

CLASSES = [
    {"tau": 1.86},
    {"tau": 1.5, "S": (0.49, 0.124), "T": (0.3, 0.1)},
    {"tau": 1, "relaxation": 1.6, "S": (0.49, 0.099)},
    {"tau": 1.95, "one_block": True, "S": (0.49, 0.01)},
]


def member(seed, problems):
    """Planted at a KKT point, with dense operators that do not commute and a singular S̃."""
    normal, sigma = np.random.default_rng(seed).standard_normal, 0.7
    z, parts, terms, c, solution = normal(4), {}, {}, np.zeros(4), {"y": np.zeros(0)}
    for (key, (p, f, S)), matrix in zip(problems.blocks.items(), "AB", strict=False):
        M, H, F, d = normal((4, 3)), normal((5, 3)), normal((1, 3)), normal(5)
        point = normal(3) * [1, 0, 1]
        loss = ip.Huber(H, d, delta=0.5)
        b = loss.gradient(point) + M.T @ z + np.sign(point) + [0, 0.5, 0]
        parts |= {matrix: M, p: ip.L1(), f: loss + ip.Quadratic(b=b)}
        a, share = map(float, getattr(problems, S))
        terms[S] = F.T @ F * 0.1 - a * H.T @ H - share * sigma * M.T @ M + 1e-12 * np.eye(3)
        c, solution[key] = c + M @ point, point
    method = Method(sigma, float(problems.tau), **terms, relaxation=float(problems.relaxation))
    start = State(5 * normal(3), 5 * normal(len(solution["y"])), 5 * normal(4))
    return Problem(c=c, **parts), method, start, State(z=z, **solution)


def lyapunov(proof, problem, method, states, star):
    """V from its definition, with γ from a pseudo-inverse and every Gram matrix in full."""
    V, images, root = 0.0, [], method.sigma**0.5
    for (key, (p, f, S)), M in zip(
        proof.problems.blocks.items(), (problem.A, problem.B), strict=False
    ):
        smooth, nonsmooth, centre = getattr(problem, f), getattr(problem, p), getattr(star, key)
        points, majorant = [getattr(w, key) for w in states], smooth.majorant.dense()
        X, slope = np.array(points) - centre, smooth.gradient(centre)
        gammas = [np.linalg.pinv(majorant) @ (smooth.gradient(x) - slope) for x in points]
        a, b = map(float, getattr(proof.problems, S))
        shifted = getattr(method, S) + a * majorant + b * method.sigma * M.T @ M
        for channel, rows, operator in (f, np.vstack([X, gammas]), majorant), (S, X, shifted):
            V += (np.array(proof.matrices[channel], float) * (rows @ operator @ rows.T)).sum()
        for name, function, tangent in (p, nonsmooth, -slope - M.T @ star.z), (f, smooth, slope):
            for k, x in enumerate(points):
                rise = function.value(x) - function.value(centre) - tangent @ (x - centre)
                V += float(proof.values.get(f"{name} {k}", 0)) * rise
        images += list(root * X @ M.T)
    rows = np.array([*images, (states[0].z - star.z) / root])
    return V + (np.array(proof.matrices["constraints"], float) * (rows @ rows.T)).sum()


@settings(max_examples=12, deadline=None, derandomize=True, database=None)
@given(st.integers(0, 10**6), st.sampled_from(CLASSES))
def test_V_falls_on_members_of_its_class(seed, options):
    proof = prove(**options).proof
    problem, method, start, star = member(seed, proof.problems)
    states = list(islice(ip.iterate(problem, method, start), 14))
    windows = (states[k : k + proof.history] for k in range(15 - proof.history))
    values = [lyapunov(proof, problem, method, window, star) for window in windows]
    assert np.all(np.diff(values) < 0)
    assert values[-1] > 0


@pytest.mark.parametrize("options", CLASSES, ids=str)
def test_verify_finds_a_class_and_follows_that_V(options):
    problem, method, start, star = member(1, prove(**options).problems)
    result = verify(problem, method, start, solution=star, iterations=14, prove=True)
    assert (result.verdict, result.claims["proof.descent"].verdict) == ("holds", "holds")
    assert "proof for its class certifies" in result.summary
    states = list(islice(ip.iterate(problem, method, start), 15))[-result.proof.history :]
    wanted = lyapunov(result.proof, problem, method, states, star)
    assert result.series["proof_V"][-1] == pytest.approx(wanted, rel=1e-8)
    plain = verify(problem, method, start, solution=star, iterations=14)
    assert plain.verdict != "holds"
    assert ("--prove" in plain.summary, "proof.class" in plain.claims) == (True, False)


def test_a_run_that_is_not_the_methods_fails_the_proofs_descent():
    problem, method, start, star = member(2, prove(1.86).problems)
    monitor = Monitor(problem, method, solution=star)
    watch = Watch(monitor)
    for state in list(islice(ip.iterate(problem, method, start), 12))[::-1]:
        monitor.observe(state)
    assert watch.claims["proof.descent"].verdict == "violated"


H, D = np.random.default_rng(0).standard_normal((2, 6, 4))
LASSO = Problem(A=D, B=-1, f=ip.LeastSquares(H, np.arange(6)), q=ip.L1(0.5))


@pytest.mark.parametrize(
    "method",
    [
        Method(2, 1.8, 0, 0),
        Method(tau=1.75),
        Method(2, 1, "proved", "proved"),
        Method(2, 1.7, "proved", 0, order="yx"),
        Method([1, 2, 3, 4, 5, 0.3], 1, "proved", 0, relaxation=1.8),
    ],
)
@pytest.mark.parametrize("options", [{"tol": 1e-13}, {"digits": 30, "iterations": 12}])
def test_settings_beyond_the_paper_are_certified(method, options):
    result = verify(LASSO, method, prove=True, **options)
    assert (result.verdict, result.claims["proof.descent"].verdict) == ("holds", "holds")


@pytest.mark.parametrize(
    ("S", "tau", "b"),
    [
        (-0.125, 1, Fraction(1, 8)),
        (-0.1251, 1, Fraction(126, 1000)),
        (-0.25, 1, None),
        (0, 1.9, None),
        (-1, 0.5, None),
    ],
)
def test_the_class_is_one_that_S_belongs_to_exactly(S, tau, b):
    finding, proof = cover(certify(Problem(A=1, B=1, p=ip.L1()), Method(1, tau, S, 0)))
    assert (proof and proof.problems.S[1], finding.verdict) == (b, "holds" if b else "undecided")


def test_a_proof_does_not_excuse_a_function_that_is_not_convex():
    problem = Problem(A=1, B=-1, f=ip.Quadratic(-0.1, [1]), q=ip.Box(-1, 1))
    assert verify(problem, Method(1, 1.7, 0, 0), prove=True, max_iter=50).verdict == "violated"


@pytest.mark.parametrize(
    ("tau", "omega", "b"), [(1, 1, 0.24), (1.5, 1, 0.115), (1.88, 1, 0), (1, 1.6, 0.09)]
)
def test_the_rule(tau, omega, b):
    rho = Method(2, tau, "proved", relaxation=omega).resolve(LASSO).S.rho
    assert rho == pytest.approx(
        np.linalg.eigvalsh(0.51 * H.T @ H + (1 - b) * 2 * D.T @ D)[-1], rel=2e-6
    )


@pytest.mark.parametrize(("tau", "omega"), [(1.9, 1), (1.2, 1.5), (1, 2)])
def test_the_rule_refuses_what_no_proof_covers(tau, omega):
    with pytest.raises(ip.InputError, match="proved needs"):
        Method(2, tau, "proved", relaxation=omega).resolve(LASSO)


def test_a_recurrence_of_two_blocks_in_turn_is_proved_with_its_own_lengths():
    method = Method(2, S=0, T=0, recurrence=ip.recurrences.symmetric(0.5, 1.1))
    result = verify(LASSO, method, prove=True)
    assert (result.verdict, result.claims["proof.descent"].verdict) == ("holds", "holds")
    problems = result.proof.problems
    assert (problems.tau, problems.relaxation) == (Fraction(11, 10), Fraction(3, 2))


@pytest.mark.parametrize(
    "recurrence",
    [ip.recurrences.sweep([0, 1, 0, 1]), ip.recurrences.inertial(ip.recurrences.sweep(2), 0.2)],
    ids=str,
)
def test_no_proof_is_claimed_for_another_recurrence(recurrence):
    result = verify(LASSO, Method(2, S=0, T=0, recurrence=recurrence), prove=True)
    assert (result.verdict, result.proof) == ("undecided", None)
    assert result.claims["proof.class"].verdict == "undecided"
    assert "another recurrence" in result.claims["proof.class"].detail
    assert result.claims["proof.descent"].verdict == "not_applicable"
