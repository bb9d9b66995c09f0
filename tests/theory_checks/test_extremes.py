"""Eigenvalue estimates that share their work are as good as separate ones."""

from fractions import Fraction as F

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from ipadmm.linalg.operators import SelfAdjoint
from ipadmm_checks.conditions.extremes import Extremes

N = 600
I = SelfAdjoint.identity(N)
# The Laplacian of a path has the eigenvalues 2 - 2cos(jπ/N), for j = 0, ..., N - 1.
TOP = 2 + 2 * np.cos(np.pi / N)


def path_laplacian():
    return SelfAdjoint.gram(
        sparse.diags_array([-1.0, 1], offsets=[0, 1], shape=(N - 1, N)).tocsr(), "D"
    )


def counted(entries):
    """Return a diagonal operator that is known only by its products, and a list of those."""
    products = []

    def apply(v):
        products.append(v)
        return entries * v

    M = SelfAdjoint.symmetric(LinearOperator((N, N), apply, apply, dtype=float), "M")
    assert M.magnitude > 0
    products.clear()
    return M, products


def test_a_shifted_multiple_takes_one_product_even_after_a_restart():
    M, products = counted(np.r_[np.linspace(0, 1, N - 1), 2])
    extremes = Extremes()
    assert extremes.by_lanczos(3 * I - M).value == pytest.approx(1)
    products.clear()
    assert extremes.successor().upper_estimate(5 * I + 7 * M) == pytest.approx(19)
    assert len(products) == 1


def test_the_two_ends_are_kept_apart():
    M, extremes = counted(np.r_[-3, np.linspace(0, 1, N - 2), 2])[0], Extremes()
    assert extremes.by_lanczos(M).value == pytest.approx(-3)
    assert extremes.by_lanczos(-M).value == pytest.approx(-2)


def test_a_vector_that_is_too_coarse_for_a_new_shift_is_not_used():
    L, extremes = path_laplacian(), Extremes()
    coarse = extremes.by_lanczos(100 * I - L)
    fine = extremes.by_lanczos(F(41, 10) * I - L)
    assert fine.residual < coarse.residual / 10
    assert fine.value == pytest.approx(4.1 - TOP, rel=1e-3)


def test_a_term_that_was_lost_beside_the_shift_does_not_hide_an_eigenvalue_later():
    M, extremes = counted(np.r_[np.zeros(N - 1), 1])[0], Extremes()
    extremes.by_lanczos(2**60 * I - M)
    assert extremes.by_lanczos(I - M / 500).value == pytest.approx(1 - 1 / 500, rel=1e-9)


@pytest.mark.parametrize("size", [2.0**-36, 2.0**-21, 2.0**-10])
def test_a_small_term_is_allowed_for(size):
    """The term is size·I, as a matrix that is not recognised as a multiple of the identity."""
    S = SelfAdjoint.symmetric(
        sparse.diags_array(np.r_[size, size * np.ones(N - 2), size * (1 + 2.0**-40)]).tocsr(), "S"
    )
    M, extremes = counted(np.r_[0, np.linspace(1, 2, N - 2), 3])[0], Extremes()
    assert 4 + size <= extremes.upper_estimate(I + S + M) <= 4 + size + 1e-9
    assert extremes.least_of_semidefinite(I + S + M) == pytest.approx(1 + size, rel=1e-6)
