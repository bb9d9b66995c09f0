"""A matrix must not pass for its transpose between two arguments that describe one vector."""

from dataclasses import replace

import numpy as np
import pylops
import pyproximal
import pytest
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

import ipadmm as ip

TALL, WIDE = np.ones((3, 2)), np.ones((2, 3))
BOTH_SHAPES = r"(?=.*shape \(3, 2\))(?=.*shape \(2, 3\)).*transpose"

NONSMOOTH = {
    "l1": ip.L1,
    "multiple": lambda M: 2 * ip.L1(M) / 3,
    "elastic_net": lambda M: ip.ElasticNet(l2=M),
    "box": lambda M: 2 * ip.Box(upper=M),
    "groups": ip.GroupL1,
    "nuclear": lambda M: 2 * ip.NuclearNorm(M.shape),
    "ball": lambda M: ip.L2Ball(9, M),
    "hinge": lambda M: ip.Hinge(margin=M),
    "huber": lambda M: 2 * ip.Huber(d=M),
    "poisson": ip.Poisson,
    "affine": lambda M: ip.AffineSet(np.eye(6), M),
    "one_block": lambda M: ip.SeparableSum([ip.L1(M)], [6]),
    "pyproximal": lambda M: 2 * ip.PyProximal(2.0 * pyproximal.Nuclear(M.shape)),
}
SMOOTH = {
    "least_squares": lambda M: ip.LeastSquares(d=M),
    "lists": lambda M: ip.SquaredHinge(2, M.tolist()),
    "diagonal": lambda M: 3 * ip.LeastSquares(np.diag(np.arange(6.0)), M),
    "logistic": lambda M: ip.Logistic(labels=M),
    "quadratic": lambda M: ip.Quadratic(1, sparse.csr_array(M)),
    "sum": lambda M: 2 * (ip.Quadratic(1) + ip.Huber(d=M)),
    "H": lambda M: ip.LeastSquares(pylops.Gradient(M.shape)),
    "logistic_H": lambda M: ip.Logistic(pylops.Gradient(M.shape)),
    "Q": lambda M: ip.Quadratic(pylops.Diagonal(M)),
    "factor": lambda M: ip.Quadratic(factor=pylops.Gradient(M.shape)),
    "majorant": lambda M: ip.Huber(majorant=pylops.Diagonal(M)),
}
DIAGONAL = {
    "number": -2,
    "dense": np.diag(np.arange(1.0, 7)),
    "sparse": sparse.eye_array(6),
    "scipy": aslinearoperator(np.eye(6)),
    "pylops": pylops.Diagonal(np.arange(1.0, 7)),
}


def each(table):
    return pytest.mark.parametrize("make", table.values(), ids=table)


def assert_only_the_transpose_is_refused(build):
    with pytest.raises(ip.InputError, match=BOTH_SHAPES):
        build(WIDE)
    build(TALL)


@each(NONSMOOTH)
def test_p_with_f_and_with_q(make):
    for others in {"f": ip.LeastSquares(d=TALL)}, {"q": ip.L1(TALL)}, {"c": TALL}:
        assert_only_the_transpose_is_refused(
            lambda M, others=others: ip.Problem(A=1, B=-1, p=make(M), **others)
        )


@each(SMOOTH)
def test_f_with_p_and_with_another_term(make):
    A = np.ones((1, 6))
    assert_only_the_transpose_is_refused(lambda M: ip.Problem(A=A, f=make(M), p=ip.L1(TALL)))
    assert_only_the_transpose_is_refused(lambda M: make(M) + ip.LeastSquares(d=TALL))


@each(DIAGONAL)
def test_x_with_y_through_diagonal_matrices(make):
    assert_only_the_transpose_is_refused(
        lambda M: ip.Problem(A=make, B=make, f=ip.LeastSquares(d=TALL), q=ip.NuclearNorm(M.shape))
    )


@pytest.mark.parametrize("key", "xyz")
def test_a_start(key):
    problem = ip.Problem(A=1, B=-1, f=ip.LeastSquares(d=TALL))
    assert_only_the_transpose_is_refused(lambda M: ip.solve(problem, start={key: M}))


@pytest.mark.parametrize("key", ["sigma", "weights"])
@pytest.mark.parametrize("data", [{"c": TALL}, {"f": ip.LeastSquares(d=TALL)}], ids=["c", "f"])
def test_a_methods_arrays(tmp_path, key, data):
    problem = ip.Problem(A=1, B=-1, **data)
    for use in (
        lambda method: ip.solve(problem, method, iterations=3),
        lambda method: replace(method, tau=1).resolve(problem),
        lambda method: ip.save_case(ip.Case("", problem, method), tmp_path / "case.toml"),
    ):
        assert_only_the_transpose_is_refused(lambda M, use=use: use(ip.Method(**{key: M})))


@pytest.mark.parametrize("key", ["sigma", "weights"])
def test_a_methods_matrix_runs_as_its_rows_do(key):
    problem = ip.Problem(A=1, B=-1, f=ip.LeastSquares(d=TALL), q=ip.L1(0.1))
    values = 2.0 ** np.arange(6)
    shaped = ip.Method(**{key: values.reshape(3, 2)})
    flat = replace(ip.Method(**{key: WIDE}), **{key: values})
    first, second = (ip.solve(problem, method, iterations=3).z for method in (shaped, flat))
    assert (type(first), first.tolist()) == (np.ndarray, second.tolist())
    assert repr(getattr(shaped, key)) == repr(values)


@pytest.mark.parametrize(
    "build",
    [
        lambda M: ip.Problem(A=pylops.Gradient(M.shape), p=ip.L1(TALL)),
        lambda M: ip.Problem(A=pylops.Transpose((2, 3), (1, 0)), c=M),
        lambda M: ip.Problem(A=pylops.Transpose((2, 3), (1, 0)), B=-1, q=ip.L1(M)),
        lambda M: ip.LeastSquares(pylops.Transpose((2, 3), (1, 0)), M),
        lambda M: ip.solve(ip.Problem(A=1, B=1, c=np.ones(6)), start=ip.State(TALL, M, 0)),
        lambda M: ip.Problem(A=1, B=1, c=TALL).objective(M, M),
        lambda M: ip.Problem(
            A=1,
            f=ip.LeastSquares(d=[TALL, TALL]),
            p=ip.SeparableSum([ip.L1(), ip.NuclearNorm(M.shape)], [6, 6]),
        ),
    ],
)
def test_other_pairs(build):
    assert_only_the_transpose_is_refused(build)


@pytest.mark.parametrize(
    "text",
    [
        'p = {{kind = "nuclear", shape = [3, 2]}}\nq = {{kind = "nuclear", shape = {}}}',
        'p = [{{kind = "l1", size = 1}}, {{kind = "nuclear", shape = [3, 2], size = 6}}]\n'
        'q = [{{kind = "zero", size = 1}}, {{kind = "nuclear", shape = {}, size = 6, scale = 2}}]',
    ],
)
def test_a_case_file(tmp_path, text):
    def load(M):
        (tmp_path / "case.toml").write_text("A = 1\nB = -1\n" + text.format(list(M.shape)))
        return ip.load_case(tmp_path / "case.toml")

    assert_only_the_transpose_is_refused(load)


@pytest.mark.parametrize(
    ("shape", "q"),
    [
        ((4, 2), ip.NuclearNorm((2, 4))),
        ((4, 3), ip.NuclearNorm((2, 6))),
        ((2, 3, 4), ip.NuclearNorm((4, 6))),
        ((2, 3, 4), ip.L1(np.ones((3, 2, 4)))),
        ((2, 8), ip.PSDCone()),
        ((8, 2), ip.LogDet()),
    ],
)
def test_other_contradictions(shape, q):
    with pytest.raises(ip.InputError, match="has shape"):
        ip.Problem(A=1, B=-1, f=ip.LeastSquares(d=np.ones(shape)), q=q)


@pytest.mark.parametrize(
    "A", [np.eye(6)[[0, 2, 4, 1, 3, 5]], pylops.Transpose((3, 2), (1, 0))], ids=["dense", "pylops"]
)
def test_a_constraint_may_transpose(A):
    """The prox of the nuclear norm takes 1 off the only singular value, which is √28."""
    data = np.outer([1.0, 2, 3], [1, -1])
    problem = ip.Problem(A=A, B=-1, f=ip.LeastSquares(d=data), q=ip.NuclearNorm((2, 3)))
    method = ip.Method(sigma=1, S=ip.Linearized(2))
    expected = data.T.ravel() * (1 - 28**-0.5)
    assert ip.solve(problem, method, tol=1e-9).y == pytest.approx(expected)


@pytest.mark.parametrize("shape", [(24,), (24, 1), (1, 24), (2, 3, 4), (2, 1, 3, 4)])
def test_a_tensor_agrees_with_its_unfoldings(shape):
    p, q = ip.NuclearNorm((6, 4)), ip.NuclearNorm((2, 12))
    problem = ip.Problem(A=1, B=-1, f=ip.LeastSquares(d=np.ones(shape)), p=p, q=q)
    # Each unfolding has the one singular value √24.
    assert ip.solve(problem, tol=1e-9).y == pytest.approx(np.full(24, 1 - 2 / 24**0.5))
