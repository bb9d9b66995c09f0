"""`certify` on settings whose answers can be worked out by hand.

The scalar problem has A = B = 1, Σf = Σ̂f = 2, Σg = 0 and Σ̂g = 2. At σ = τ = 1 that gives
H_f = 1 + S + (1-α)/2 and M_g = T + α, for α in (½, 1].
"""

import math
from fractions import Fraction as F

import numpy as np
import pytest
from scipy.linalg import hadamard
from scipy.sparse.linalg import aslinearoperator

from ipadmm import Method, Problem, Quadratic, Rule, SquaredHinge
from ipadmm_checks import CLAIMS, certify
from ipadmm_checks.conditions.certificate import recertify
from ipadmm_checks.conditions.definiteness import Definiteness
from ipadmm_checks.conditions.sign import Sign

SCALAR = Problem(A=1, B=1, f=Quadratic(2), g=SquaredHinge(1, 1, weight=2))
GOLDEN = (1 + math.sqrt(5)) / 2


def scalar(S, T, tau=1):
    return certify(SCALAR, Method(sigma=1, tau=tau, S=S, T=T))


def dense(S, T):
    """Every operator is its scalar times CᵀC, a congruence that keeps signs and intervals."""
    C = np.array([[2.0, 1, 0], [1, -1, 3], [0.5, 1, 1]])
    G = C.T @ C
    problem = Problem(A=C, B=C, f=Quadratic(2 * G), g=SquaredHinge(C, 1, weight=2))
    return certify(problem, Method(sigma=1, tau=1, S=S * G, T=T * G))


def one_block(S, tau):
    """H_f = S + (1-α)/2, and Σ̂f = 2."""
    return certify(Problem(A=1, f=SquaredHinge(1, 1, weight=2)), Method(sigma=1, tau=tau, S=S))


def facts(finding):
    return finding.verdict, finding.evidence, finding.margin, finding.detail


@pytest.mark.parametrize("build", [scalar, dense])
@pytest.mark.parametrize(
    ("S", "T", "alpha", "violated"),
    [
        (0, 0, (0.5, 1), []),
        (-1.125, -0.625, (0.625, 0.75), []),
        (-1.125, -0.875, None, ["b.H_f", "b.M_g"]),
        (-1.25, 0, None, ["b.H_f"]),
        (-1.125, -0.75, None, ["b.H_f", "b.M_g"]),
        (0, -1, None, ["b.M_g"]),
        (-1, -0.875, (0.875, 1), []),
    ],
)
def test_known_answers(build, S, T, alpha, violated):
    certificate = build(S, T)
    assert certificate.alpha == alpha
    assert certificate.part_b == ("violated" if violated else "holds")
    verdicts = {key: f.verdict for key, f in certificate.claims.items() if key.startswith("b.")}
    assert verdicts == {key: "violated" if key in violated else "holds" for key in verdicts}
    assert certificate.claims["nonergodic.H_f"].verdict == ("holds" if alpha else "not_applicable")


def test_every_condition_is_reported_in_the_order_of_the_list():
    conditions = [key for key, claim in CLAIMS.items() if claim.role == "condition"]
    certificate = scalar(0, 0)
    assert list(certificate.claims) == conditions[:-2]
    assert (certificate.part_a, certificate.sharp) == ("holds", "holds")
    assert certificate.alm == "not_applicable"
    assert facts(certificate.claims["alm.tau"]) == (
        "not_applicable", None, None, "there are two blocks",
    )  # fmt: skip


@pytest.mark.parametrize(
    ("S", "T", "claim", "margin", "detail"),
    [
        (0, 0, "P", 3, "3"),
        (0, 0, "a.y", 2.5, "2.5 as eta tends to 0.5"),
        (0, 0, "b.H_f", 1, "1 at alpha = 1"),
        (-1, 0, "b.H_f", 0.125, "0.125 at alpha = 0.75"),
        (-1.125, -0.625, "b.H_f", 1 / 32, "0.03125 at alpha = 0.6875"),
        (-1.125, -0.625, "b.M_g", 1 / 16, "0.0625 at alpha = 0.6875"),
        (-1.125, -0.625, "nonergodic.H_f", 1 / 32, "0.03125 at alpha = 0.6875"),
    ],
)
def test_margins(S, T, claim, margin, detail):
    expected = "holds", "exact", margin, f"smallest eigenvalue {detail}"
    assert facts(scalar(S, T).claims[claim]) == expected


CONFLICT = "H_f needs alpha <= 0.75 and M_g needs alpha > 0.875; "
NO_H, NO_M = "H_f fails for every alpha; ", "M_g fails for every alpha; "


@pytest.mark.parametrize(
    ("S", "T", "claim", "reason", "depth", "where"),
    [
        (-1.375, 0, "b.H_f", "", 0.125, "0.5"),
        (-1.25, 0, "b.H_f", "", 0, "0.5, and alpha must be larger than that"),
        (-1.375, -0.75, "b.H_f", NO_H, 0.25, "0.75"),
        (-1.125, -0.875, "b.H_f", CONFLICT, 0.0625, "0.875"),
        (-1.125, -0.875, "b.M_g", CONFLICT, 0.125, "0.75"),
        (0, -1.25, "b.M_g", "", 0.25, "1"),
        (-1.125, -1.25, "b.M_g", NO_M, 0.5, "0.75"),
        (-1.375, -1.25, "b.H_f", NO_H, 0.375, "1"),
    ],
)
def test_a_violation_names_the_shift_that_mends_it(S, T, claim, reason, depth, where):
    finding, term = scalar(S, T).claims[claim], "S" if claim == "b.H_f" else "T"
    assert facts(finding) == (
        "violated", "exact", -depth,
        f"{reason}smallest eigenvalue {-depth} at alpha = {where}. "
        f"Adding more than {depth}*I to {term} would meet it",
    )  # fmt: skip
    assert (finding.shift, abs(finding.witness[0])) == (depth, 1)
    more = depth + 2.0**-30
    assert (
        scalar(S + more * (term == "S"), T + more * (term == "T")).claims[claim].verdict == "holds"
    )


@pytest.mark.parametrize(
    ("claim", "term", "edge", "strict"),
    [
        ("P", "S", -13, False),
        ("Q", "T", -23, False),
        ("a.x", "S", -11.5, True),
        ("a.y", "T", -21.5, True),
        ("b.g", "T", -10, False),
        ("b.f", "S", -10, False),
        ("b.strict_f", "S", -5, True),
        ("sharp.f", "S", -5, False),
        ("sharp.g", "T", -10, False),
        ("sharp.strict_f", "S", -8, True),
        ("sharp.strict_g", "T", -13, True),
    ],
)
def test_the_boundary_of_each_condition(claim, term, edge, strict):
    """Here Σf = 4, Σ̂f = 10, Σg = 6, Σ̂g = 20 and σ = 3."""
    f, g = Quadratic(4) + SquaredHinge(weight=6), Quadratic(6) + SquaredHinge(weight=14)
    method = Method(3, 1, **{"S": 0, "T": 0, term: edge})
    finding = certify(Problem(A=1, B=1, f=f, g=g), method).claims[claim]
    assert (finding.verdict, finding.margin) == ("violated" if strict else "holds", 0)
    if strict:
        assert finding.detail.endswith(f"more than 0*I to {term} would meet it")


def test_each_violation_names_its_own_term():
    claims = scalar(-4, -5).claims
    for key, finding in claims.items():
        assert finding.id == key
        if finding.verdict == "violated":
            term = "T" if key == "Q" or key[-1] in "gy" else "S"
            assert finding.detail.endswith(f"*I to {term} would meet it")
    assert sum(finding.verdict == "violated" for finding in claims.values()) == 13


@pytest.mark.parametrize("at_most", [1, -1])
def test_an_interior_point_that_disagrees_with_the_ends(monkeypatch, at_most):
    """As Lanczos might, the test of M_g = 1/16 at α = 11/16 settles nothing, or refutes it."""
    true = Definiteness.decide

    def decide(self, operator, *, strict):
        if list(operator.terms.values()) == [F(1, 16)]:
            assert strict
            return Sign(-1, at_most, "estimated", 1e-20)
        return true(self, operator, strict=strict)

    monkeypatch.setattr(Definiteness, "decide", decide)
    certificate = scalar(-1.125, -0.625)
    finding = certificate.claims["b.M_g"]
    if at_most == 1:
        assert facts(finding) == ("holds", "exact", 1e-20, "between decided ends")
        assert (certificate.alpha, certificate.workings.parameters.alpha) == (
            (0.625, 0.75),
            F(11, 16),
        )
    else:
        assert (certificate.part_b, certificate.alpha) == ("violated", None)
        assert finding.detail.endswith("to T would meet it")


def test_a_sign_that_cannot_be_resolved_says_so():
    T = aslinearoperator(np.zeros((2, 2)))
    finding = certify(Problem(A=1, B=1, c=[0, 0]), Method(1, 1, 1, T)).claims["b.g"]
    detail = "smallest eigenvalue 0; its sign cannot be resolved at this size"
    assert facts(finding) == ("undecided", "estimated", 0, detail)


def test_a_shift_is_rounded_up():
    assert scalar(-10 / 3, 0).claims["P"].shift == 0.333334


@pytest.mark.parametrize("build", [scalar, dense])
@pytest.mark.parametrize(
    ("S", "T", "eta"),
    [
        (0, 0, (0, 0.5)),
        (-2, -2, (0, 0.5)),
        (-2.125, 0, (0.125, 0.5)),
        (-2.125, -2.375, (0.375, 0.5)),
        (-2.5, 0, None),
        (0, -2.5, None),
    ],
)
def test_intervals_of_eta(build, S, T, eta):
    """The conditions are 2 + S + η > 0 and 2 + T + η > 0."""
    certificate = build(S, T)
    assert (certificate.eta, certificate.part_a) == (eta, "holds" if eta else "violated")
    low, high = eta or (0, 0.5)
    assert certificate.workings.parameters.eta == (low + high) / 2


def test_the_run_is_checked_with_an_alpha_that_suits_the_condition_that_holds():
    assert scalar(-1.125, -1.25).workings.parameters.alpha == 0.75
    assert scalar(-1.375, -0.75).workings.parameters.alpha == 1


@pytest.mark.parametrize(("tau", "lowest"), [(0.5, F(1, 3)), (1.5, F(9, 10))])
def test_alpha_starts_at_tau_over_nu(tau, lowest):
    assert scalar(0, 0, tau).alpha == (float(lowest), 1)


def test_tau_is_decided_to_the_last_bit():
    below = math.nextafter(GOLDEN, 0)
    assert (2 * F(below) - 1) ** 2 < 5 < (2 * F(GOLDEN) - 1) ** 2
    assert scalar(0, 0, below).part_b == "holds"
    assert scalar(0, 0, GOLDEN).part_b == "violated"
    claims = scalar(0, 0, 2).claims
    detail = "tau = 2.0, and the limit is 1.618033989"
    assert facts(claims["b.tau"]) == ("violated", "exact", GOLDEN - 2, detail)
    for key in "b.H_f", "b.M_g":
        assert facts(claims[key]) == ("not_applicable", None, None, "tau leaves no range for alpha")
    assert facts(claims["nonergodic.H_f"]) == (
        "not_applicable", None, None, "no alpha is admissible",
    )  # fmt: skip


def test_theorem_5_1_needs_more_than_part_b():
    """With A = (1 0), Σf = diag(0, 2) and S = diag(0, -1), H_f has a kernel that A shares."""
    problem = Problem(A=[[1, 0]], B=1, f=Quadratic(np.diag([0, 2])))
    claims = certify(problem, Method(sigma=1, tau=1, S=np.diag([0, -1]), T=0)).claims
    assert (claims["b.H_f"].verdict, claims["nonergodic.H_f"].verdict) == ("holds", "violated")
    assert claims["nonergodic.H_f"].detail.endswith("more than 0*I to S would meet it")
    assert list(claims["nonergodic.H_f"].witness) == [0, 1]


@pytest.mark.parametrize(
    ("S", "tau", "verdict", "alpha"),
    [
        (0, 1.75, "holds", 1),
        (-1 / 32, 1.75, "holds", 15 / 16),
        (-1 / 16, 1.75, "violated", 1),
        (-0.25, 0.5, "holds", 0.5),
        (0, 2, "violated", 1),
    ],
)
def test_one_block(S, tau, verdict, alpha):
    certificate = one_block(S, tau)
    assert (certificate.alm, certificate.workings.parameters.alm_alpha) == (verdict, alpha)
    claims = certificate.claims
    assert (claims["alm.tau"].verdict == "holds") == (tau < 2)
    assert (claims["alm.tau"].margin, claims["alm.f"].margin) == (2 - tau, 2 + S)
    assert claims["alm.strict_f"].margin == 1 + S
    assert facts(claims["Q"]) == ("holds", "exact", None, "there is no y")
    if verdict == "holds":
        assert claims["alm.H_f"].detail == f"smallest eigenvalue 0 at alpha = {alpha}"
    if tau == 2:
        expected = "not_applicable", None, None, "tau leaves no range for alpha"
        assert facts(claims["alm.H_f"]) == expected


def test_irrational_ends_are_approached_from_inside():
    """H_f = S + (1-α)/2 and M_g = T + α, where λmin(S) = (1-√5)/16 and λmin(T) = (1-√5)/2."""
    M = np.array([[0.0, 1], [1, 1]])
    hinge = SquaredHinge(np.eye(2), weight=2)
    certificate = certify(Problem(A=1, B=1, f=hinge, g=hinge), Method(1, 1, S=M / 8, T=M))
    low, high = map(F, certificate.alpha)
    assert 5 < (2 * low + 1) ** 2 < 5 + 1e-11
    assert 5 < (9 - 8 * high) ** 2 < 5 + 1e-11


def test_an_end_that_is_no_double_is_still_exact():
    """M_g = (3α - 2)BᵀB and H_f = (3(1-α)/2 - ½)AᵀA are both singular at α = ⅔, so none serves."""
    C = np.array([[2.0, 1], [1, 3]])
    G = C.T @ C
    claims = certify(Problem(A=C, B=C), Method(3, 1, S=-G / 2, T=-2 * G)).claims
    assert (claims["b.H_f"].verdict, claims["b.M_g"].verdict) == ("violated", "violated")


def test_ends_that_cannot_be_told_apart_are_undecided():
    """H_f allows α up to an irrational number, and T is within one rounding of needing more."""
    S, end = np.array([[0.0, 1], [1, 1]]) / 8, (9 - math.sqrt(5)) / 8
    hinge = SquaredHinge(np.eye(2), weight=2)
    certificate = certify(Problem(A=1, B=1, f=hinge, g=hinge), Method(1, 1, S=S, T=-end))
    assert (certificate.part_b, certificate.alpha) == ("undecided", None)
    for key in "b.H_f", "b.M_g", "nonergodic.H_f":
        finding = certificate.claims[key]
        assert (finding.verdict, finding.shift, finding.witness) == ("undecided", None, None)
    assert (finding.id, finding.detail) == ("nonergodic.H_f", "the range of alpha is unresolved")


def test_alpha_1_counts_when_the_interval_is_too_short_to_resolve():
    """T + BᵀB = G + 2^-70·I for a singular G, so M_g ≻ 0 only within about 2^-70 of α = 1."""
    B, G = np.array([[1.0, 1], [0, 1]]), np.ones((2, 2))
    g = Quadratic(2.0**-69) + SquaredHinge(B, weight=2)
    # With S = 0, H_f ≻ 0 is true just below α = 1. Whether such a point is found depends on LAPACK.
    for S, nonergodic in (1, {"holds"}), (0, {"holds", "undecided"}):
        certificate = certify(Problem(A=1, B=B, g=g), Method(1, 1, S=S, T=G - B.T @ B))
        assert (certificate.part_b, certificate.alpha) == ("holds", (1, 1))
        assert certificate.claims["nonergodic.H_f"].verdict in nonergodic


def test_the_interval_of_a_rotated_diagonal_problem():
    """Each entry has its own interval, and the answer is their intersection."""
    U = hadamard(4) / 2
    S, T = (U @ np.diag(d) @ U for d in ([-1.125, 0, -1.0625, 3], [0, -0.5625, -0.625, 1]))
    problem = Problem(A=U, B=U, f=Quadratic(2), g=SquaredHinge(U, weight=2))
    assert certify(problem, Method(1, 1, S, T)).alpha == (0.625, 0.75)


def test_example_4_1_with_the_papers_alpha_is_flagged_when_there_is_no_curvature():
    """ρ = 1.01·(1 + 0.505)/2, so Σ̂f + S = ρ - 1 = -0.24."""
    problem = Problem(A=1, B=1)
    certificate = certify(problem, Method(1, 1, S=Rule("example_4_1", alpha=0.505), T=0))
    assert certificate.part_b == certificate.claims["b.f"].verdict == "violated"
    assert certificate.claims["b.f"].margin == pytest.approx(-0.239975, abs=1e-12)
    assert certify(problem, Method(1, 1, S="example_4_1", T=0)).part_b == "holds"


def test_a_tiny_negative_term_is_a_violation():
    finding = certify(Problem(A=1, B=1, c=[0, 0]), Method(1, 1, 0, -(2.0**-70))).claims["b.g"]
    assert facts(finding)[:3] == ("violated", "exact", -(2.0**-70))


def test_the_default_method_is_certified():
    assert certify(SCALAR).part_b == "holds"


def test_a_restart_keeps_the_curvature_and_tests_the_rest_again():
    first = scalar(0, 0)
    second = recertify(SCALAR, Method(1, 1, -1.125, -0.625), first)
    assert second.claims["curvature.g"] is first.claims["curvature.g"]
    assert (second.alpha, second.method.S) == ((0.625, 0.75), -1.125)
