"""The rule `sgs` takes the paper's steps with S = U·D⁻¹·Uᵀ, and says when it does not apply."""

from itertools import islice, pairwise

import numpy as np
import pytest
from scipy import linalg, sparse
from scipy.optimize import nnls
from scipy.sparse.linalg import aslinearoperator

from ipadmm import (
    L1,
    Box,
    InputError,
    LeastSquares,
    Method,
    Nonnegative,
    Problem,
    Quadratic,
    Rule,
    Scheme,
    SeparableSum,
    State,
    Zero,
    iterate,
    solve,
    step,
)
from ipadmm.linalg.operators import SelfAdjoint
from ipadmm.subproblems.choose import stiffness

SIZES = [3, 2, 4, 1]
SGS = Rule("sgs", sizes=SIZES)
N, M = sum(SIZES), 7


def written_out(matrix, sizes):
    """U·D⁻¹·Uᵀ, as it is printed."""
    spans = [slice(*ends) for ends in pairwise(np.cumsum([0, *sizes]))]
    D = linalg.block_diag(*(matrix[span, span] for span in spans))
    U = np.triu(matrix - D)
    return U @ np.linalg.inv(D) @ U.T


def data(seed=0):
    """A is wide, so AᵀA is singular, and F joins every two parts."""
    rng = np.random.default_rng(seed)
    A, F, b, c = (rng.normal(size=shape) for shape in ((M, N), (2, N), N, M))
    return A, F, b, c, State(rng.random(N), rng.normal(size=M), rng.normal(size=M))


def signed_first(A, F, b, c):
    p = SeparableSum([Nonnegative(), Zero()], [SIZES[0], N - SIZES[0]])
    return Problem(A=A, B=-1, c=c, p=p, f=Quadratic(factor=F, b=b), q=L1())


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize(
    ("settings", "penalties"),
    [
        ({"sigma": 0.7}, np.full(M, 0.7)),
        ({"sigma": np.arange(1, M + 1) / 3}, np.arange(1, M + 1) / 3),
        ({"sigma": 0.7, "weights": 2.0 ** np.arange(-3, 4)}, 0.7 * 4.0 ** np.arange(-3, 4)),
    ],
)
def test_the_sweep_is_the_x_step_with_S_written_out(seed, form, settings, penalties):
    A, F, b, c, w = data(seed)
    matrix = F.T @ F + A.T @ (penalties[:, None] * A)
    P = matrix + written_out(matrix, SIZES)
    slope = F.T @ F @ w.x - b + A.T @ (w.z + penalties * (A @ w.x - w.y - c))
    # With P = RᵀR the step is a least-squares problem. A free entry is a difference of two.
    R, E = linalg.cholesky(P), np.c_[np.eye(N), -np.eye(N)[:, SIZES[0] :]]
    x = E @ nnls(R @ E, R @ w.x - np.linalg.solve(R.T, slope))[0]

    new = step(Scheme(signed_first(form(A), form(F), b, c), Method(S=SGS, **settings)), w)
    assert new.x == pytest.approx(x, rel=1e-9, abs=1e-9)
    assert new.u == pytest.approx(-slope - P @ (x - w.x), rel=1e-8, abs=1e-8)


def test_T_sweeps_over_the_parts_of_y():
    B, F, b, c, w = data()
    problem = Problem(A=-1, B=B, c=c, p=L1(), g=Quadratic(F.T @ F + np.eye(N), b))
    T = written_out(F.T @ F + np.eye(N) + 2 * B.T @ B, SIZES)
    start = State(w.y, w.x, w.z)
    swept, plain = (iterate(problem, Method(2, 1.5, 0, term), start) for term in (SGS, T))
    for ours, theirs in islice(zip(swept, plain, strict=True), 10):
        assert ours.y == pytest.approx(theirs.y, rel=0, abs=1e-12)


def test_the_operator_is_S_as_a_product_a_matrix_and_in_other_units():
    A, F, b, c, w = data()
    S = Scheme(signed_first(A, F, b, c), Method(2, S=SGS)).bound.S_parts[0]
    expected, units = written_out(F.T @ F + 2 * A.T @ A, SIZES), 3.0 ** np.arange(N)
    assert S @ w.x == pytest.approx(expected @ w.x, abs=1e-12)
    assert S.assemble() == pytest.approx(expected, abs=1e-12)
    assert S.diagonal() == pytest.approx(expected.diagonal(), abs=1e-12)
    assert S.magnitude >= np.linalg.norm(expected, 2)
    (scaled,) = SelfAdjoint.rescaled([S], units)
    assert scaled @ (w.x / units) / units == pytest.approx(expected @ w.x, abs=1e-12)


@pytest.mark.parametrize("gap", [1, 1e-2, 1e-4, 1e-6])
def test_the_magnitude_covers_the_rounding_of_a_nearly_singular_part(gap):
    A, F, b, c, w = data()
    A[:, 4], F[:, 4] = A[:, 3] + gap * A[:, 4], F[:, 3]
    scheme = Scheme(signed_first(A, F, b, c), Method(2, S=SGS), digits=50)
    S = scheme.bound.S_parts[0]
    error = S @ w.x - (S @ scheme.arithmetic.array(w.x)).astype(float)
    assert np.linalg.norm(error) <= np.finfo(float).eps * S.magnitude * np.linalg.norm(w.x)


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
def test_digits(form):
    """The least x with x₁ + x₂ + x₃ = 1 and x₂ = x₃ is a third in each entry."""
    problem = Problem(A=form(np.array([[1, 1, 1], [0, 1, -1]])), c=[1, 0], f=LeastSquares())
    result = solve(problem, Method(1, 1, Rule("sgs", sizes=[1, 2])), tol=1e-45, digits=50)
    assert max(abs(3 * result.x - 1)) < 1e-44


def test_S_follows_sigma_and_the_weights_through_restarts():
    A, F, b, c, _ = data()
    rows = 10.0 ** np.arange(-3, 4)
    f = Quadratic(F.T @ F + np.eye(N), 1000 * b)
    problem = Problem(A=rows[:, None] * A, B=-1, c=rows * c, f=f, q=Box(-rows, rows))
    result = solve(problem, Method(S=SGS), tol=1e-9)
    assert result.status == "converged"
    assert result.restarts
    for method in (restart.method for restart in result.restarts):
        weighted = (method.weights * rows)[:, None] * A
        expected = written_out(F.T @ F + np.eye(N) + method.sigma * weighted.T @ weighted, SIZES)
        S = Scheme(problem, method).bound.S_parts[0].dense()
        assert pytest.approx(expected, abs=1e-10 * abs(expected).max()) == S


@pytest.mark.parametrize("seed", range(4))
def test_sigma_is_tuned_for_a_sweep(seed):
    """S grows with σ. If the tuner did not count the move of x, σ would rise and freeze x."""
    A, F, b, c, _ = data(seed)
    Q = F.T @ F + np.eye(N)
    x = np.linalg.solve(np.block([[Q, A.T], [A, np.zeros((M, M))]]), np.r_[b, c])[:N]
    problem = Problem(A=A, c=c, f=Quadratic(Q, b))
    result = solve(problem, Method(S=SGS), tol=1e-8, max_iter=1000)
    assert (result.status, result.x) == ("converged", pytest.approx(x, rel=0, abs=1e-6))


def test_the_default_parts_are_the_blocks_or_those_of_a_separable_sum():
    A, F, b, c, _ = data()
    columns = np.split(A, np.cumsum(SIZES)[:-1], axis=1)
    blocks = Problem.of_blocks([*({"A": part} for part in columns), {"A": -1}], c)
    assert Method(S="sgs", weights="auto").resolve(blocks).S.sizes == tuple(SIZES)
    assert Method(S="sgs").resolve(signed_first(A, F, b, c)).S.sizes == (3, 7)


def test_the_first_part_may_hold_several_functions():
    A, F, b, c, w = data()
    p = SeparableSum([SeparableSum([L1(), Nonnegative()], [1, 1]), Zero()], [2, N - 2])
    problem = Problem(A=A, B=-1, c=c, p=p, f=Quadratic(factor=F, b=b))
    S = written_out(F.T @ F + A.T @ A, SIZES)
    ours, theirs = (step(Scheme(problem, Method(1, S=term)), w) for term in (SGS, S))
    assert ours.x == pytest.approx(theirs.x, rel=0, abs=1e-10)


def test_only_the_first_part_is_stiff():
    p = SeparableSum([L1(), Zero()], [2, 1])
    scheme = Scheme(Problem(A=[[1, 0, 5], [0, 2, 7]], p=p), Method(3, S="sgs"))
    assert stiffness(p, scheme.P).tolist() == [3, 12, 0]


@pytest.mark.parametrize(
    ("changes", "sizes", "message"),
    [
        ({}, None, "two or more parts.*of_blocks"),
        ({}, [3], "two or more parts"),
        ({}, [1, 1], "add up to 2, but the variable has 3"),
        ({}, [3, 0], "each of sizes must be a whole number"),
        ({"p": L1()}, [1, 2], "first part only, but L1 acts on part 1"),
        ({"p": SeparableSum([Zero(), L1()], [2, 1])}, [1, 1, 1], "L1 acts on part 2"),
        ({"A": [[1, 1, 2], [0, 2, 4]]}, [1, 2], "that of part 1, .* is singular"),
        ({"A": [[0, 1, 0], [0, 0, 1]]}, [1, 2], "that of part 0, .* is singular"),
        ({"A": aslinearoperator(np.eye(3))}, [1, 2], "explicit matrices"),
    ],
)
def test_refusals(changes, sizes, message):
    problem = Problem(**{"A": np.tri(3)} | changes)
    with pytest.raises(InputError, match=f"^S: .*{message}"):
        solve(problem, Method(S=Rule("sgs", sizes=sizes)))
