"""The overall verdict, in each of its branches."""

import re
from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

from ipadmm import Box, L2Ball, Method, Problem, Quadratic, SquaredHinge, SubproblemError
from ipadmm.state import initial_state
from ipadmm_checks import verify
from ipadmm_checks.findings import Finding, Steps
from ipadmm_checks.judgement import Context, disagreement, judge

SCALAR = Problem(A=1, B=1, f=Quadratic(2), g=SquaredHinge(1, 1, weight=2))
THETA = Problem(A=1)


def run(problem, *method, **options):
    return verify(problem, Method(*method), initial_state(problem, x=1, z=1), **options)


def assert_verdict(result, verdict, words):
    assert result.verdict == verdict, result.summary
    assert words in result.summary


class Own:
    """½(x - 7)², with `extra` curvature in a band that only samples near 7 can notice."""

    majorant = 1.25

    def __init__(self, extra):
        self.extra = extra

    def value(self, x):
        t = abs(x[0] - 7)
        return t * t / 2 + self.extra * (t * t / 2 if t < 1e-6 else 1e-6 * (t - 5e-7))

    def gradient(self, x):
        return x - 7 + self.extra * np.clip(x - 7, -1e-6, 1e-6)


@pytest.mark.parametrize(
    ("problem", "method", "theorem"),
    [
        (SCALAR, (1, 1, -1.125, -0.625), "Theorem 4.1(b) certifies"),
        (THETA, (1, 1.75, 0), "Remark 4 certifies"),
        (SCALAR, (1, 1, 0, -1), "Zhang's Theorem 4.1 certifies"),
    ],
)
def test_each_theorem_can_certify(problem, method, theorem):
    result = run(problem, *method)
    assert_verdict(result, "holds", theorem)
    assert result.run.status == "converged"
    assert result.claims["a.summable"].verdict == "not_applicable"


def test_weak_evidence_is_named():
    assert_verdict(run(Problem(A=1, f=Own(0)), 1, 1, 0), "holds", "sampled and not proved")
    S = aslinearoperator(np.array([[2.0, 1], [1, 2]]))
    result = run(Problem(A=np.eye(2)), 1, 1, S, iterations=5)
    assert_verdict(result, "holds", "estimated and not proved")


def test_a_run_can_refute_bounds_that_the_samples_passed():
    problem = Problem(A=1, B=-1, f=Own(50))
    result = verify(problem, Method(1, 1, 0, 0), initial_state(problem, 7 + 1e-7, 7), iterations=9)
    assert_verdict(result, "violated", "not as assumed (curvature.f): near (7)")
    assert result.claims["b.descent"].verdict == "not_applicable"


def test_theta_0_6_meets_the_matrix_conditions_of_part_a_and_diverges():
    result = run(THETA, 1, 1, -0.4)
    assert (result.certificate.part_a, result.certificate.part_b) == ("holds", "violated")
    assert result.certificate.eta == (0.4, 0.5)
    assert (result.run.status, result.claims["a.summable"].verdict) == ("diverged", "violated")
    assert result.claims["a.descent"].verdict == "holds"
    assert_verdict(result, "violated", "the run diverged")


def test_part_a_alone_is_undecided_if_the_run_converges():
    assert_verdict(run(THETA, 1, 1, -0.125), "undecided", "a sum that no finite run bounds")
    assert_verdict(run(THETA, 1, 1, -0.125, max_iter=3), "undecided", "too short")
    assert_verdict(run(THETA, 1, 1, -0.26, max_iter=3), "violated", "spectral radius 1.040")


def test_convergence_alone_certifies_nothing():
    """Σ̂f + S + σAᵀA/2 = 0, so not even part (a) applies. A box makes the run converge."""
    result = run(Problem(A=1, c=1, p=Box(1, 1)), 1, 1, -0.5)
    assert result.run.status == "converged"
    assert_verdict(result, "violated", "No theorem certifies")


@pytest.mark.parametrize(("S", "T", "claim"), [(-4, 0, "P"), (0, -4, "Q")])
def test_an_indefinite_subproblem_is_violated(S, T, claim):
    result = run(SCALAR, 1, 1, S, T)
    assert_verdict(result, "violated", "not defined")
    assert (result.run, result.claims[claim].verdict) == (None, "violated")
    assert result.claims["b.descent"].verdict == "not_applicable"


def test_a_solver_that_gives_up_refutes_nothing():
    def solver(P):
        raise SubproblemError("out of luck")

    assert_verdict(verify(SCALAR, Method(1, 1, 0, 0, x_solver=solver)), "undecided", "out of luck")


def test_a_wrong_solver_violates_claims_whose_hypotheses_hold():
    method = Method(1, 1, 0, 0, x_solver=lambda P: lambda linear, start: -linear / 9)
    result = verify(Problem(A=[[1, 2], [0, 1]], B=1, c=1), method, iterations=5)
    assert_verdict(result, "violated", "though the hypotheses hold")
    assert result.claims["step.x"].verdict == "violated"


def test_an_assumed_condition_gets_the_blame():
    result = run(THETA, 1, 1, -0.4, assume=["b.f", "b.H_f"])
    assert_verdict(result, "violated", "without the assumed b.H_f, b.f")


def test_a_condition_that_rounding_hides():
    T = sparse.csr_array(np.ones((300, 300)))
    result = run(Problem(A=1, B=1, c=np.zeros(300)), 1, 1, 1, T, iterations=2)
    assert_verdict(result, "undecided", "Rounding hides whether Theorem 4.1(b) applies (b.g)")
    assert result.claims["b.descent"].verdict == "undecided"


@pytest.mark.parametrize(
    ("problem", "status"),
    [
        (Problem(A=1, c=2, p=Box(0, 1)), "infeasible"),
        (Problem(A=1, B=-1, f=Quadratic(b=1)), "unbounded"),
    ],
)
def test_a_problem_without_a_solution(problem, status):
    for options in {}, {"iterations": 3}:
        result = verify(problem, **options)
        assert_verdict(result, "violated", f"shows that the problem is {status}")
        finding = result.claims["kkt_point"]
        assert (finding.verdict, finding.evidence) == ("violated", "exact")
        assert result.claims["b.descent"].verdict == "not_applicable"


def test_a_short_run_suggests_nothing_of_a_problem_that_cannot_be_solved_in_rationals():
    short = verify(Problem(A=1, c=[2, 0], p=L2Ball()), iterations=3)
    assert_verdict(short, "undecided", "no KKT point was found")
    assert short.claims["kkt_point"].verdict == short.claims["b.descent"].verdict == "undecided"


def test_a_start_at_the_solution_tests_nothing():
    assert_verdict(verify(THETA, Method(1, 1, 0)), "undecided", "no step was large enough")


def test_findings_that_contradict_each_other():
    """A correct solver cannot bring these about, so they are put together by hand."""
    sound = run(SCALAR, 1, 1, 0, 0)

    def judged(status="converged", **findings):
        ending = replace(sound.run, status=status)
        return judge(sound.certificate, sound.claims | findings, ending, Context(1e-6))

    assert judged()[0] == "holds"
    assert judged("diverged")[0] == "violated"
    observed = Finding("kkt_point", "holds", "observed")
    for status in "infeasible", "unbounded":
        assert judged(status, kkt_point=observed)[0] == "undecided"
        assert f"as if the problem were {status}, though" in judged(status)[1]
    doubt = Finding("prop3.1a", "undecided", steps=Steps(resolved=5, doubtful=1))
    assert judged(**{"prop3.1a": doubt})[0] == "undecided"
    verdict, summary = judged(**{"rate.kkt": Finding("rate.kkt", "undecided")})
    assert verdict == "holds"
    assert "except rate.kkt, which could not be tested" in summary
    failure = {"b.descent": Finding("b.descent", "violated")}
    assert "though the hypotheses hold" in judged(**failure)[1]
    sampled = Finding("convex.p", "holds", "observed")
    assert "casts doubt on convex.p" in judged(**failure, **{"convex.p": sampled})[1]


def test_a_run_that_says_converged_must_have_the_optimal_objective():
    sound = run(SCALAR, 1, 1, 0, 0)
    assert not disagreement(SCALAR, sound.run, sound.run, 1e-6)
    words = disagreement(SCALAR, replace(sound.run, objective=0.51), sound.run, 1e-6)
    for evidence, expected in ("observed", "undecided"), ("exact", "holds"):
        claims = sound.claims | {"kkt_point": Finding("kkt_point", "holds", evidence)}
        verdict, summary = judge(sound.certificate, claims, sound.run, Context(1, (), "", words))
        assert (verdict, summary.startswith("Not converged")) == (expected, expected == "holds")
        assert "objective is 0.51, and the KKT point's is 0.5" in summary


def test_a_run_that_is_short_or_unconverged_is_told_so():
    assert_verdict(run(SCALAR, 1, 1, 0, 0, iterations=1), "undecided", "the run is too short")
    for options in {"iterations": 5}, {"max_iter": 5}:
        result = run(SCALAR, 1, 1, 0, 0, **options)
        assert_verdict(result, "holds", "too short to show whether it converges")
        assert result.summary.startswith("Not converged")
    assert run(SCALAR, 1, 1, 0, 0, iterations=200).summary.startswith("Theorem 4.1(b) certifies")


def test_a_covariance_matrix_with_a_rounded_eigenvalue_gets_the_cause_and_the_fix():
    Q = np.cov(np.random.default_rng(0).standard_normal((8, 3)))
    result = verify(Problem(A=np.ones((1, 8)), c=1, p=Box(0), f=Quadratic(Q)), iterations=5)
    assert_verdict(result, "violated", "may be rounding in the data")
    shift = float(re.search(r"by its factor F, or add (\S+)\*I", result.summary)[1])
    mended = Problem(A=np.ones((1, 8)), c=1, p=Box(0), f=Quadratic(Q + shift * np.eye(8)))
    assert shift < 1e-12
    assert verify(mended, iterations=5).verdict == "holds"


def test_the_ergodic_rate_needs_no_strict_condition_and_no_kkt_point():
    """Nothing reads x₂, so ½Σf + S + σAᵀA is singular. Lemma 5.1 does not mind."""
    problem = Problem(A=[[1, 0]], B=1, c=1, g=Quadratic(1))
    claims = run(problem, 1, 1, 0, 0, iterations=9).claims
    assert (claims["b.strict_f"].verdict, claims["rate.ergodic"].verdict) == ("violated", "holds")
    assert claims["rate.ergodic_ball"].verdict == "not_applicable"
