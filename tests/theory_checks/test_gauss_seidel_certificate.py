"""Theorem 4.1 under the rule `sgs`: what is certified, on what evidence, and what must fail."""

import tracemalloc
from fractions import Fraction
from itertools import islice, pairwise, product

import numpy as np
import pytest
from scipy import linalg, sparse

from ipadmm import (
    L1,
    LeastSquares,
    Method,
    Nonnegative,
    Problem,
    Quadratic,
    Rule,
    State,
    iterate,
    recurrences,
)
from ipadmm.linalg.gauss_seidel import GaussSeidel
from ipadmm_checks import Monitor, certify, spectral_radius, verify
from ipadmm_checks.conditions.definiteness import Definiteness

# Chen, He, Ye and Yuan's counterexample to the three-block ADMM.
COLUMNS = np.array([[1, 1, 1], [1, 1, 2], [1, 2, 2]])
THREE_BLOCKS = Problem.of_blocks([{"A": COLUMNS[:, [j]]} for j in range(3)])
START = State([1, 2], [3], [1, -1, 2])
SWEPT = Method(1, 1, "sgs", 0)


def written_out(matrix, sizes):
    spans = [slice(*ends) for ends in pairwise(np.cumsum([0, *sizes]))]
    D = linalg.block_diag(*(matrix[span, span] for span in spans))
    U = np.triu(matrix - D)
    return U @ np.linalg.inv(D) @ U.T


def two_parts(A, f=None, first=None):
    """Return the certificate for two parts, which are halves unless the first's size is given."""
    n = np.shape(A)[1]
    sizes = [first or n // 2, n - (first or n // 2)]
    return certify(Problem(A=A, B=-1, f=f), Method(1, 1, Rule("sgs", sizes=sizes), 0))


def test_the_three_block_counterexample_converges_and_is_certified():
    checked = verify(THREE_BLOCKS, SWEPT, start=START, tol=1e-9)
    assert (checked.verdict, checked.run.status) == ("holds", "converged")
    assert checked.certificate.part_b == "holds"
    assert checked.claims["b.strict_f"].evidence == "exact"
    assert checked.claims["b.descent"].steps.resolved > 100
    assert max(abs(np.r_[checked.run.x, checked.run.y])) < 1e-6


def test_steps_in_mpmath_are_monitored_at_their_own_precision():
    """An error of 10⁻²⁵ in one entry of x is a wrong step at 40 digits."""
    verdicts = []
    for error in 0, 1e-25:
        monitor = Monitor(THREE_BLOCKS, SWEPT)
        for k, w in enumerate(islice(iterate(THREE_BLOCKS, SWEPT, START, digits=40), 20)):
            monitor.observe(State(w.x + np.array([error if k == 10 else 0, 0]), w.y, w.z))
        verdicts.append(monitor.claims["step.x"].verdict)
    assert verdicts == ["holds", "violated"]


def test_its_spectral_radius_is_that_of_the_sweep_in_numpy():
    def swept(w):
        x, z = w[:3].copy(), w[3:]
        for j in 1, 0, 1, 2:
            x[j] -= COLUMNS[:, j] @ (z + COLUMNS @ x) / (COLUMNS[:, j] @ COLUMNS[:, j])
        return np.r_[x, z + COLUMNS @ x]

    expected = max(abs(np.linalg.eigvals([swept(w) for w in np.eye(6)])))
    found = spectral_radius(THREE_BLOCKS, SWEPT)
    assert (found.radius, found.evidence) == (pytest.approx(expected, abs=1e-12), "exact")
    assert found.radius < 1


def test_the_monitor_rejects_a_forward_sweep_alone():
    direct = Method(1, S=0, T=0, recurrence=recurrences.sweep([0, 1, 2], 1))
    monitor = Monitor(THREE_BLOCKS, SWEPT)
    for state in islice(iterate(THREE_BLOCKS, direct, START), 20):
        monitor.observe(State(state.x, state.y, state.z))
    assert monitor.claims["step.x"].verdict == "violated"


@pytest.mark.parametrize("spread", [1, 1e6])
@pytest.mark.parametrize("key", "ST")
def test_every_claim_is_monitored_in_any_units(key, spread):
    rng = np.random.default_rng(0)
    units = np.geomspace(1, spread, 9)
    wide, H = rng.normal(size=(6, 9)) * units, rng.normal(size=(4, 9)) * units
    fit, c = LeastSquares(H, rng.normal(size=4)), rng.normal(size=6)
    roles = {"A": wide, "f": fit, "B": -1, "q": L1()}
    if key == "T":
        roles = {"B": wide, "g": fit, "A": -1, "p": L1()}
    method = Method(**{key: Rule("sgs", sizes=[2, 4, 3])})
    checked = verify(Problem(c=c, **roles), method, tol=1e-9)
    assert (checked.verdict, checked.run.status) == ("holds", "converged")
    for claim in "b.descent", "a.descent", "sharp.descent":
        assert checked.claims[claim].steps.resolved > 10


@pytest.mark.parametrize(
    ("A", "evidence"),
    [
        (sparse.hstack([sparse.eye_array(3000)] * 2), "exact"),
        (np.random.default_rng(0).normal(size=(60, 100)), "bounded"),
        (
            sparse.hstack([sparse.diags_array([2.0, 1], offsets=[0, 1], shape=(2001, 2001))] * 2),
            "estimated",
        ),
    ],
    ids=["diagonal", "dense", "large"],
)
def test_a_singular_gram_is_certified_on_the_evidence_of_the_diagonal_blocks(A, evidence):
    certificate = two_parts(A)
    assert certificate.part_b == "holds"
    for claim in "b.f", "b.strict_f", "b.H_f":
        assert certificate.claims[claim].evidence == evidence
    assert certificate.claims["adjoint.S"].evidence == "exact"


def test_it_fails_where_only_the_majorant_makes_the_last_part_definite():
    """f = 0, and neither A nor S sees the last entry of x."""
    certificate = two_parts([[1, 1, 0]], Quadratic(majorant=1), first=1)
    finding = certificate.claims["b.strict_f"]
    assert (certificate.part_b, finding.verdict, finding.evidence) == ("violated",) * 2 + ("exact",)
    assert finding.witness.tolist() == [0, 0, 1]


def cancelling(n):
    """Σ̂f cancels the coupling in AᵀA, so that S = 0. Then ½Σf + S + σAᵀA = AᵀA is singular."""
    I = sparse.eye_array(n)
    majorant = sparse.block_array([[I, -I], [-I, I]])
    return two_parts(sparse.hstack([I, I]), Quadratic(majorant=majorant))


def test_definite_blocks_are_not_enough_if_a_coupling_term_is_missing():
    finding = cancelling(1).claims["b.strict_f"]
    assert (finding.verdict, finding.evidence) == ("violated", "exact")
    assert abs(finding.witness).tolist() == [1, 1]
    assert finding.witness.sum() == 0


@pytest.mark.parametrize("n", [50, 1001])
def test_beyond_rationals_that_failure_is_undecided(n):
    assert cancelling(n).claims["b.strict_f"].verdict == "undecided"


def test_a_sign_that_neither_structure_nor_rationals_give_is_an_estimate():
    rng = np.random.default_rng(0)
    A, F = rng.normal(size=(40, 60)), rng.normal(size=(60, 60))
    majorant = F.T @ F
    finding = two_parts(A, Quadratic(majorant=majorant)).claims["b.strict_f"]
    lowest = np.linalg.eigvalsh(written_out(majorant + A.T @ A, [30, 30]) + A.T @ A)[0]
    assert (finding.verdict, finding.evidence) == ("holds", "estimated")
    assert finding.margin == pytest.approx(lowest)


def test_nothing_is_claimed_of_S_if_a_singular_block_was_factorised(monkeypatch):
    """Rounding can let a singular block through. A solver that accepts anything stands for that."""
    monkeypatch.setattr("ipadmm.linalg.gauss_seidel.inverse", lambda D: lambda b: b)
    certificate = two_parts([[1, 1, 2], [0, 2, 4]], first=1)
    verdicts = {certificate.claims[key].verdict for key in ("P", "b.f", "b.strict_f", "b.H_f")}
    assert verdicts == {"undecided"}


@pytest.mark.parametrize("seed", range(40))
def test_each_sign_is_that_of_the_matrix_written_out(seed):
    """Small whole numbers make many of these singular, and keep other eigenvalues clear of 0."""
    rng = np.random.default_rng(seed)
    sizes = rng.integers(1, 3, rng.integers(2, 4)).tolist()
    n = sum(sizes)
    A, F = (rng.integers(-1, 2, (rng.integers(1, n), n)) for _ in range(2))
    minorant = np.diag(rng.integers(0, 2, n))
    f = Quadratic(factor=F) + Quadratic(minorant) + Quadratic(majorant=1)
    method = Method(1, 1, Rule("sgs", sizes=sizes), 0)
    ops = certify(Problem(A=A, B=-1, f=f), method).workings.operators
    curvature = F.T @ F + minorant
    S = written_out(curvature + np.eye(n) + A.T @ A, sizes)
    for a, b in product([Fraction(-1, 8), 0, 1], repeat=2):
        lowest = np.linalg.eigvalsh(S + float(a) * curvature + float(b) * A.T @ A)[0]
        sign = Definiteness().sign(ops.S + a * ops.minorant_f + b * ops.AtA)
        assert sign.at_least == sign.at_most == np.sign(lowest.round(11))


def test_a_large_sparse_problem_is_verified_without_forming_S(monkeypatch):
    """Minimise ½‖w - d‖² + ½‖y‖² subject to s + Kw - y = c and s ≥ 0. S would take 20 GB."""
    n, rng = 25_000, np.random.default_rng(0)
    K = sparse.diags_array([1.0, -1], offsets=[0, 1], shape=(n, n))
    # A planted KKT point: z ≥ 0 and s ≥ 0 are complementary, y = z, and w - d + Kᵀz = 0.
    t, w = rng.normal(size=(2, n))
    s, z = np.maximum(t, 0), np.maximum(-t, 0)
    blocks = [
        {"A": 1, "p": Nonnegative()},
        {"A": K, "f": LeastSquares(1, w + K.T @ z)},
        {"A": -1, "f": LeastSquares()},
    ]
    monkeypatch.delattr(GaussSeidel, "dense")
    tracemalloc.start()
    try:
        checked = verify(Problem.of_blocks(blocks, s + K @ w - z), Method(S="sgs"), tol=1e-8)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert (checked.verdict, checked.run.status) == ("holds", "converged")
    assert checked.claims["b.strict_f"].evidence == "exact"
    assert checked.run.x == pytest.approx(np.r_[s, w], rel=0, abs=1e-6)
    assert peak < 1e9
