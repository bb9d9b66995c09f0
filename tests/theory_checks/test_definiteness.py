"""Each tier of the test for definiteness, and the evidence that it claims."""

from fractions import Fraction as F

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

from ipadmm import Method, Problem
from ipadmm.linalg.operators import SelfAdjoint
from ipadmm_checks import certify
from ipadmm_checks.conditions import floating
from ipadmm_checks.conditions.definiteness import Definiteness
from ipadmm_checks.conditions.extremes import Extremes
from rational_operators import form, fractions, sign

I = SelfAdjoint.identity()
NUDGES = [0, *(side * F(1, 2**bits) for bits in (1, 40, 50, 52, 54, 70) for side in (1, -1))]


def of(matrix):
    return SelfAdjoint.of(matrix, "M")


def decided(operator):
    found = Definiteness().sign(operator)
    return found.at_least, found.at_most, found.evidence


def laplacian(n):
    """Of a path. It is singular, and its next eigenvalue is about π²/n²."""
    degrees = np.r_[1, 2 * np.ones(n - 2), 1]
    return sparse.diags_array([-np.ones(n - 1), degrees, -np.ones(n - 1)], offsets=[-1, 0, 1])


@pytest.mark.parametrize(
    ("operator", "expected"),
    [
        (of(np.diag([1, 2.0**-200])), (1, 1, "exact")),
        (of(np.diag([1, -(2.0**-200)])), (-1, -1, "exact")),
        (of([[2, 1], [1, 2]]), (1, 1, "bounded")),
        (of([[1, 2], [2, 1]]), (-1, -1, "bounded")),
        (of([[1, 1], [1, 1]]), (0, 0, "exact")),
        (of([[1, 1], [1, 1]]) + I / 2**200, (1, 1, "exact")),
        (of([[1, 1], [1, 1]]) - I / 2**200, (-1, -1, "exact")),
        # The double nearest 0.1 squares to less than the double nearest 0.1² rounds to.
        (SelfAdjoint.gram(np.array([[0.1, 0], [0, 1]]), "F") - 0.1**2 * I, (-1, -1, "exact")),
        (of(aslinearoperator(np.array([[2.0, 1], [1, 2]]))), (1, 1, "estimated")),
        (of(aslinearoperator(np.array([[1.0, 2], [2, 1]]))), (-1, -1, "estimated")),
        (of(aslinearoperator(np.ones((2, 2)))), (-1, 1, "estimated")),
    ],
)
def test_tiers(operator, expected):
    assert F(0.1) ** 2 < F(0.1**2)
    assert decided(operator) == expected


@st.composite
def near_the_boundary(draw):
    """FᵀF for a wide F, as a factor or multiplied out in floating point, and then nudged."""
    n = draw(st.integers(2, 5))
    entries = st.sampled_from([1, -1, 0, 2, 0.5, 0.1, 1 / 3, 2.0**-30, 3e7])
    factor = draw(
        arrays(float, (draw(st.integers(1, n - 1)), n), elements=entries, fill=st.nothing())
    )
    storage = draw(st.sampled_from([np.asarray, sparse.csr_array]))
    if draw(st.booleans()):
        operator, exact = (
            SelfAdjoint.gram(storage(factor), "F"),
            fractions(factor).T @ fractions(factor),
        )
    else:
        operator, exact = of(storage(factor.T @ factor)), fractions(factor.T @ factor)
    nudge, scale = draw(st.sampled_from(NUDGES)), F(2) ** draw(st.sampled_from([0, 80, -80]))
    return scale * (operator + nudge * I), scale * (exact + nudge * np.eye(n, dtype=int))


@settings(max_examples=120)
@given(near_the_boundary())
def test_signs_on_the_boundary_are_those_of_exact_elimination(case):
    operator, exact = case
    truth = sign(exact)
    assert decided(operator)[:2] == (truth, truth)
    for strict in False, True:
        verdict = Definiteness().decide(operator, strict=strict).verdict(strict=strict)
        assert verdict == ("holds" if truth >= strict else "violated")
    for found in floating.bounded_sign(operator), floating.estimated_sign(operator, Extremes()):
        assert truth <= found.at_most
        assert found.at_least <= truth or found.evidence == "estimated"
        assert found.at_most >= 0 or form(exact, found.direction) < 0


@pytest.mark.parametrize("nudge", [0, -1])
def test_a_dense_boundary_of_size_200_is_exact(nudge):
    factor = np.random.default_rng(0).integers(-2, 3, (199, 200)).astype(float)
    operator = of(factor.T @ factor) + nudge * I / 2**36
    assert decided(operator) == (nudge, nudge, "exact")


def test_beyond_the_exact_size_a_boundary_is_undecided_and_never_a_pass():
    assert decided(of(laplacian(300))) == (-1, 1, "bounded")
    assert decided(of(laplacian(300)) + I / 2**20) == (1, 1, "bounded")
    certificate = certify(Problem(A=1, B=1, c=np.zeros(300)), Method(1, 1, S=1, T=laplacian(300)))
    assert certificate.claims["b.g"].verdict == certificate.part_b == "undecided"


def test_a_large_operator_of_small_blocks_is_still_exact():
    operator = of(sparse.block_diag([np.ones((2, 2))] * 3 + [sparse.eye_array(5000)], "csr"))
    assert decided(operator) == (0, 0, "exact")
    assert Definiteness().sign(operator).nullity == 3


def test_a_large_operator_goes_to_lanczos():
    L = of(laplacian(3000))
    assert decided(L + I / 2) == (1, 1, "estimated")
    assert decided(L - I / 2) == (-1, -1, "bounded")
    assert decided(L)[:2] == (-1, 1)


@pytest.mark.parametrize("wrap", [sparse.csr_array, aslinearoperator])
def test_the_shift_from_lanczos_covers_its_error(wrap):
    """λmin(T) is -½ exactly, and Lanczos stops short of it."""
    T = laplacian(3000) - sparse.eye_array(3000) / 2
    problem = Problem(A=1, B=1, c=np.zeros(3000))
    finding = certify(problem, Method(2, 1, S=1, T=wrap(T))).claims["b.g"]
    assert finding.verdict == "violated"
    assert finding.witness @ (T @ finding.witness) < 0
    assert 0.5 <= finding.shift < 0.51


@pytest.mark.parametrize("depth", [0, 2.0**-50, 2.0**-44, 2.0**-20])
def test_witness_and_shift_at_the_level_of_rounding(depth):
    """The kernel is along (7, -3), which no unit vector of doubles lies in."""
    T = np.array([[9.0, 21], [21, 49]]) / 16 - depth * np.eye(2)
    problem = Problem(A=[[1.0]], B=[[0.0, 0]])
    finding = certify(problem, Method(1, 1, S=0, T=T)).claims["a.y"]
    assert finding.verdict == "violated"
    assert finding.witness.any()
    assert form(fractions(T), finding.witness) <= 0
    assert depth <= finding.shift <= depth + 2.0**-45 + 1e-5 * depth
