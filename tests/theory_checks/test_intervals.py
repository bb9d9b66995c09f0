"""The edge of a pencil M - s·G, where it is known in closed form."""

from fractions import Fraction as F

import numpy as np
import pytest
from scipy.sparse.linalg import aslinearoperator

from ipadmm.linalg.operators import SelfAdjoint
from ipadmm_checks.conditions.definiteness import Definiteness
from ipadmm_checks.conditions.intervals import Edge, _estimate, find_edge
from ipadmm_checks.conditions.sign import Sign

I = SelfAdjoint.identity()


def of(matrix):
    return SelfAdjoint.of(matrix, "M")


def edge(M, G, easy=0, hard=1):
    return find_edge(Definiteness(), lambda s: M - abs(s - easy) * G, F(easy), F(hard))


def reflected(values):
    """A dense matrix with these eigenvalues, up to rounding."""
    n = len(values)
    U = np.eye(n) - 2 / n
    M = U @ np.diag(values) @ U
    return (M + M.T) / 2


def test_the_whole_range():
    assert edge(of([[2, 1], [1, 2]]), I) == Edge(1, 1, "exact")
    assert edge(of([[3, 1], [1, 3]]), I) == Edge(1, 1, "bounded")


@pytest.mark.parametrize(("easy", "hard", "end"), [(0, 1, F(1, 3)), (2, F(1, 2), F(5, 3))])
def test_a_simple_fraction_is_hit_exactly(easy, hard, end):
    assert edge(of([[2, 1], [1, 2]]), 3 * I, easy, hard) == Edge(end, end, "exact")


def test_a_diagonal_edge_is_exact_whatever_its_denominator():
    end = F(0.1) / F(0.7)
    assert edge(of(np.diag([1, 0.1])), of(np.diag([2, 0.7]))) == Edge(end, end, "exact")


def test_a_fraction_with_a_long_denominator_is_hit_too():
    end = F(1, 99991)
    assert edge(of([[2, 1], [1, 2]]), 99991 * I) == Edge(end, end, "exact")


def test_an_end_that_only_its_terms_decide():
    """Lanczos cannot place the zero eigenvalue of FᵀF, which is semidefinite by construction."""
    M = SelfAdjoint.gram(aslinearoperator(np.ones((1, 2))), "F")
    assert edge(2 * M, M) == Edge(1, 1, "exact")
    found = edge(M, I)
    assert 0 == found.proved < found.refuted < 1e-9


@pytest.mark.parametrize(
    ("at_least", "at_most", "semidefinite", "definite"),
    [
        (1, 1, "holds", "holds"),
        (0, 1, "holds", "undecided"),
        (0, 0, "holds", "violated"),
        (-1, 1, "undecided", "undecided"),
        (-1, -1, "violated", "violated"),
    ],
)
def test_what_a_sign_decides(at_least, at_most, semidefinite, definite):
    sign = Sign(at_least, at_most, "exact", 0.0)
    assert (sign.verdict(strict=False), sign.verdict(strict=True)) == (semidefinite, definite)


def test_no_room_at_all():
    assert edge(of([[1, 1], [1, 1]]), I) == Edge(0, 0, "exact")


def test_a_kernel_that_the_fall_shares_is_no_edge():
    G = of([[1, 1], [1, 1]])
    assert edge(G, 4 * G) == Edge(F(1, 4), F(1, 4), "exact")


def test_an_irrational_edge_is_enclosed():
    """λmin = (3 - √5)/2."""
    found = edge(of([[1, 1], [1, 2]]), I)
    assert (3 - 2 * found.refuted) ** 2 < 5 < (3 - 2 * found.proved) ** 2
    assert found.refuted - found.proved <= 2.0**-44


def test_an_irrational_edge_of_a_large_singular_pencil_needs_rationals():
    """M = diag(0, X) and G = diag(0, I) up to a congruence, so every point inside is singular."""
    n = 42
    X = np.diag([0.0, 1, 2, *np.ones(n - 3)])
    X[1, 2] = X[2, 1] = 1
    C = np.eye(n) + np.eye(n, k=1)
    found = edge(of(C.T @ X @ C), SelfAdjoint.gram(C[1:], "C"))
    assert (3 - 2 * found.refuted) ** 2 < 5 < (3 - 2 * found.proved) ** 2
    assert found.refuted - found.proved <= 2.0**-20


def test_floating_point_encloses_the_edge_of_a_large_pencil():
    end = 1 / np.pi
    found = edge(of(reflected(np.linspace(end, 2, 50))), I)
    assert found.evidence == "bounded"
    assert end - 2.0**-35 < found.proved < end < found.refuted < end + 2.0**-35


def test_lanczos_encloses_the_edge_of_a_matrix_free_pencil():
    end = 1 / np.pi
    found = edge(of(aslinearoperator(np.diag([end, 1, 2]))), I)
    assert found.evidence == "estimated"
    assert end - 1e-9 < found.proved < end < found.refuted < end + 1e-9


def test_newtons_method_follows_an_eigenvector_that_turns():
    """det(M - sG) = 4s² - 10s + 3."""
    guess = _estimate(of([[2, 1], [1, 2]]), of(np.diag([4, 1])))
    assert float(guess) == pytest.approx((10 - 52**0.5) / 8, rel=1e-13)
