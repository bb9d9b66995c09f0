"""Problems of any number of blocks, against plain NumPy on each block apart."""

from fractions import Fraction

import mpmath
import numpy as np
import pylops
import pytest
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import ipadmm as ip
from ipadmm.linalg.operators import IDENTITY
from ipadmm.parameters.weights import default_weights, with_penalties
from ipadmm.state import initial_state
from ipadmm_checks.structure import has_formulas

H = np.array([[1.0, -2.0], [0.5, 3.0], [4.0, 0.0]])
Q = np.array([[2.0, 1.0], [1.0, 3.0]])
D = np.array([1.0, -1.0, 2.0])
X = np.array([0.3, -0.7, 1.1, 0.9, -0.4])


class LogCosh:
    """Σ log cosh x, as a user would write it."""

    majorant = 1.0

    def value(self, x):
        return np.log(np.cosh(x)).sum()

    def gradient(self, x):
        return np.tanh(x)


class Doubled(ip.LeastSquares):
    def value(self, x):
        return 2 * super().value(x)

    def gradient(self, x):
        return 2 * super().gradient(x)


BUILT_IN = {
    "quadratic": ip.Quadratic(Q, [1, 2], constant=3),
    "numbers": ip.Quadratic(2, 5),
    "linear": ip.Quadratic(b=[1, -1]),
    "factor": ip.Quadratic(factor=H),
    "factor that is a number": ip.Quadratic(factor=0.1),
    "sparse": ip.LeastSquares(sparse.csr_array(H), D, 0.3),
    "default H": ip.LeastSquares(d=[1, 2]),
    "zero H": ip.LeastSquares(0, 2),
    "stated bounds": ip.LeastSquares(H, D, minorant=0, majorant=40),
    "stated matrix": ip.Huber(H, D, delta=0.2, majorant=20 * Q),
    "stated operator": ip.SquaredHinge(H, D, majorant=2 * ip.LeastSquares(H).majorant),
    "logistic": ip.Logistic(H, [0, 1, 1]),
    "log-sum-exp of a number": ip.LogSumExp(2),
    "multiple": 0.1 * ip.Quadratic(Q, [1, 2], majorant=5),
    "sum": ip.Zero() + 3 * (ip.Logistic(H) + ip.Quadratic(1)),
}
UNTRUSTED = {
    "own": LogCosh(),
    "subclass": Doubled(H, D, majorant=80),
    "multiple of a subclass": 3 * Doubled(H, D, majorant=80),
    "operator": ip.LeastSquares(aslinearoperator(H), D),
    "operator as Q": ip.Quadratic(aslinearoperator(Q)),
}


def around(f):
    """Return a problem in which f is the function of entries 1 and 2 of an x of five."""
    matrices = np.ones((2, 1)), 1, Q, -1
    return ip.Problem.of_blocks(
        [{"A": A, "f": f if i == 1 else None} for i, A in enumerate(matrices)]
    )


def columns(operator, size):
    return np.array([operator @ e for e in np.eye(size)]).T


@pytest.mark.parametrize("name", BUILT_IN | UNTRUSTED)
def test_a_smooth_function_acts_on_its_own_entries_alone(name):
    f = (BUILT_IN | UNTRUSTED)[name]
    problem, alone = around(f), ip.Problem(A=1, c=[0, 0], f=f).x_block
    assert problem.f.value(X) == pytest.approx(f.value(X[1:3]), rel=1e-14)
    assert problem.f.gradient(X) == pytest.approx(np.pad(f.gradient(X[1:3]), (1, 2)), rel=1e-14)
    for whole, own in [
        (problem.x_block.minorant, alone.minorant),
        (problem.x_block.majorant, alone.majorant),
        (problem.f.hessian(X), alone.smooth.hessian(X[1:3])),
    ]:
        assert columns(whole, 5) == pytest.approx(np.pad(columns(own, 2), (1, 2)), rel=1e-14)
    assert has_formulas(problem) == (name in BUILT_IN)


def test_a_factor_stays_an_exact_coefficient():
    assert list(around(0.1 * ip.Quadratic(Q)).f.majorant.terms.values()) == [Fraction(0.1)]


def test_the_objective_and_the_residual_are_sums_over_the_blocks():
    problem = ip.Problem.of_blocks(
        [
            {"A": H, "p": ip.L1(2), "f": ip.Quadratic(Q)},
            {"A": -2, "f": ip.LeastSquares(d=D)},
            {"A": D[:, None], "p": ip.L1(5)},
        ],
        c=[1, 2, 3],
    )
    u, v, y = X[:2], X[2:], np.array([-3.0])
    assert problem.sizes == (5, 1, 3)
    assert [block.size for block in problem.blocks] == [2, 3, 1]
    expected = 2 * abs(u).sum() + u @ Q @ u / 2 + (v - D) @ (v - D) / 2 + 15
    assert problem.objective(X, y) == pytest.approx(expected)
    assert problem.residual(X, y) == pytest.approx(H @ u - 2 * v - 3 * D - [1, 2, 3])
    assert problem.blocks[1].gram.terms == {IDENTITY: 4}
    assert repr(problem).startswith("Problem(x: 2 + 3, y: 1, constraints: 3, p=")


def test_one_or_two_blocks_make_an_ordinary_problem():
    p, f = ip.L1(), ip.LeastSquares(H, D)
    two = ip.Problem.of_blocks(({"A": 1, "f": f}, {"A": -1, "p": p}))
    assert (two.f, two.q, two.sizes, two.x_block.parts) == (f, p, (2, 2, 2), ())
    one = ip.Problem.of_blocks([{"A": H, "p": p}], D)
    assert (one.p, one.sizes, len(one.blocks)) == (p, (2, 0, 3), 1)


@pytest.mark.parametrize(
    ("first", "kind"),
    [
        (np.ones((50, 50)), np.ndarray),
        (np.ones((50, 1)), sparse.csr_array),
        (sparse.coo_matrix(np.tri(50)), sparse.csr_array),
        (aslinearoperator(np.tri(50, 3)), LinearOperator),
        (pylops.FirstDerivative(50), LinearOperator),
    ],
)
def test_the_matrices_stand_side_by_side(first, kind):
    A = ip.Problem.of_blocks([{"A": first}, {"A": 3}, {"A": 1}]).A
    expected = np.hstack([columns(first, first.shape[1]), 3 * np.eye(50)])
    assert isinstance(A, kind)
    assert np.array_equal(columns(A, A.shape[1]), expected)
    assert np.array_equal(columns(A.T, 50), expected.T)


@pytest.mark.parametrize("digits", [None, 30])
def test_the_papers_method_solves_a_sharing_problem(digits):
    """Σ wᵢ/2·‖xᵢ - dᵢ‖² with Σ xᵢ = c has z = (Σ dᵢ - c) / Σ 1/wᵢ, and xᵢ = dᵢ - z/wᵢ."""
    weights, targets, c = np.array([1, 2, 4, 0.5]), np.arange(8.0).reshape(4, 2), np.array([1, -1])
    blocks = [
        {"A": 1, "f": ip.LeastSquares(1, d, w)} for d, w in zip(targets, weights, strict=True)
    ]
    problem = ip.Problem.of_blocks(blocks, c)
    result = ip.solve(problem, tol=1e-10, digits=digits)
    z = (targets.sum(axis=0) - c) / (1 / weights).sum()
    found = np.array(problem.shaped(result.x, result.y), dtype=float)
    assert found == pytest.approx(targets - z / weights[:, None], abs=1e-8)


def shapes_of(problem):
    x, y = (np.arange(float(n)) for n in problem.sizes[:2])
    values = problem.shaped(x, y)
    assert np.array_equal(np.concatenate([value.ravel() for value in values]), np.append(x, y))
    return [value.shape for value in values]


def test_each_block_comes_back_in_its_shape():
    blocks = [{"A": 1, "p": ip.PSDCone()}, {"A": np.ones((9, 4))}, {"A": np.tri(9)}, {"A": -1}]
    assert shapes_of(ip.Problem.of_blocks(blocks)) == [(3, 3), (4,), (9,), (3, 3)]
    blocks[1]["p"] = ip.LogDet()
    assert shapes_of(ip.Problem.of_blocks(blocks))[1] == (2, 2)
    tensor = ip.Problem(A=1, B=2, p=ip.NuclearNorm((6, 4)), c=np.ones((2, 3, 4)))
    assert shapes_of(tensor) == [(2, 3, 4), (2, 3, 4)]
    image = [{"A": pylops.Gradient((3, 4))}, {"A": 1}, {"A": 1}]
    assert shapes_of(ip.Problem.of_blocks(image)) == [(3, 4), (2, 3, 4), (2, 3, 4)]
    partly = ip.SeparableSum([ip.PSDCone(), ip.L1()], [4, 2])
    assert shapes_of(ip.Problem(A=1, p=partly)) == [(6,)]


def test_a_shaped_block_keeps_its_digits():
    x = np.array([mpmath.mpf(1) / 3] * 4, dtype=object)
    (matrix,) = ip.Problem(A=1, c=np.eye(2)).shaped(x, x[:0])
    assert matrix[1, 0] is x[2]


ONE = {"A": 1}
WIDE, TALL = {"A": 1, "p": ip.NuclearNorm((2, 3))}, {"A": 2, "p": ip.L1(np.ones((3, 2)))}


@pytest.mark.parametrize(
    ("blocks", "message"),
    [
        (ONE, "blocks must be a list of dictionaries, not a dict"),
        ([], "at least one block"),
        ([ONE, H], "block 1 must be a dictionary"),
        ([ONE, ONE, {"p": ip.L1()}], "block 2: A is missing"),
        ([ONE, {"B": 1}], 'block 1: unknown key "B"; every block'),
        ([{"A": 1, "P": ip.L1()}], 'block 0: unknown key "P"; did you mean "p"'),
        ([ONE, {"A": [[np.nan]]}, ONE], "block 1's A contains NaN"),
        ([ONE, {"A": D}, ONE], "block 1's A must be a matrix"),
        ([{"A": 1, "f": ip.L1()}], "block 0's f needs value.* goes in p"),
        ([{"A": H}, ONE, {"A": Q}], "3 according to block 0's A .* 2 according to block 2's A"),
        (
            [ONE, {"A": H, "p": ip.L1(abs(D))}],
            "length of block 1 is 2 .* 3 according to block 1's p",
        ),
        ([{"A": H}, {"A": 1, "p": ip.PSDCone()}, ONE], "block 1's p: .* not 3"),
        ([WIDE, TALL, ONE], r"block 0's p has shape \(2, 3\), but block 1's p's weight has shape"),
        ([WIDE, ONE, TALL], "entry by entry through block 0's A and block 2's A"),
    ],
)
def test_an_error_names_the_block_and_the_key(blocks, message):
    with pytest.raises(ip.InputError, match=message):
        ip.Problem.of_blocks(blocks)


def test_shapes_are_free_unless_an_entrywise_matrix_links_them():
    problem = ip.Problem.of_blocks([WIDE, TALL | {"A": np.tri(6)}, ONE])
    assert shapes_of(problem) == [(2, 3), (3, 2), (2, 3)]
    with pytest.raises(ip.InputError, match=r"starting z has shape \(3, 2\), but block 0's p"):
        initial_state(problem, z=np.ones((3, 2)))


def test_weights_and_penalties_reach_each_part():
    problem = ip.Problem.of_blocks([{"A": H}, {"A": 2}, ONE])
    sigma = np.array([2.0, 3.0, 5.0])
    assert np.array_equal(problem.weighted(sigma).blocks[0].matrix, sigma[:, None] * H)
    first, second, _ = with_penalties(problem, sigma).blocks
    assert np.array_equal(columns(first.gram, 2), H.T @ np.diag(sigma) @ H)
    assert np.array_equal(columns(second.gram, 3), np.diag(4 * sigma))


def test_default_weights_leave_a_cone_its_single_prox():
    uneven = {"A": np.array([[1e-4], [1.0], [1.0], [1e4]])}
    cone = ip.Problem.of_blocks([uneven, {"A": 1, "p": ip.PSDCone()}, uneven])
    assert len(set(default_weights(cone))) == 1
    assert len(set(default_weights(ip.Problem.of_blocks([uneven, uneven, uneven])))) == 3
