"""Files that an earlier release read or wrote. Add to the fixtures, and never write them again."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from ipadmm import load_case
from ipadmm.files.arrays.references import read_reference
from ipadmm.files.traces.reader import read_trace
from ipadmm.files.traces.start import read_start
from ipadmm.linalg.precision import DOUBLE
from ipadmm.problem import Problem


def dense(matrix):
    return sparse.csr_array(matrix).toarray().tolist()


@pytest.mark.parametrize("name", ["case.toml", "case.json"])
def test_case(fixtures, name):
    case = load_case(fixtures / name)
    problem, method, x = case.problem, case.method, np.array([3.0, -4.0])
    assert dense(problem.A) == [[1, 2], [0, 1]]
    assert dense(problem.B) == [[-1, 0], [0, -1]]
    assert problem.c.tolist() == case.start.x.tolist() == [0, 0]
    assert problem.p.value(x) == 3.5
    assert problem.f.value(x) == (9 + 1) + 2**2 / 2
    assert (problem.q.lower, problem.q.upper) == (-1, math.inf)
    assert (method.sigma, method.tau, method.S.rho, method.T) == (1, 1.618, 12, 0)


@pytest.mark.parametrize(
    "reference",
    [
        *("H.csv", "H.mtx", "H.npy", "arrays.npz:H", "sparse.npz"),
        *("H.csv.gz", "H.libsvm", "octave.txt:H", "struct.mat:Problem.A"),
        *("arrays.mat:H", "arrays.mat:sparse", "arrays_v4.mat:H", "arrays_v4.mat:sparse"),
    ],
)
def test_array(fixtures, reference):
    (reading,) = read_reference(reference, fixtures)
    assert dense(reading.array) == [[1.5, 0, -2], [0, 1234.25, 0.001]]


@pytest.mark.parametrize("name", ["qp.qps", "qp.mat", "qp_v73.mat"])
def test_qp(fixtures, name):
    if "73" in name:
        pytest.importorskip("h5py")
    case = load_case(fixtures / name)
    problem = case.problem
    assert dense(problem.A) == [[2, 1], [-1, 2], [1, 0], [0, 1]]
    assert dense(problem.B) == (-np.eye(4)).tolist()
    assert problem.q.lower.tolist() == [2, -3, 0, -math.inf]
    assert problem.q.upper.tolist() == [math.inf, 6, 20, math.inf]
    for a, b in (0, 0), (1, 0), (0, 1), (2, 3), (-1, 5), (7, -2):
        expected = 4 * a * a + 2 * a * b + 5 * b * b + 1.5 * a - 2 * b + 4
        assert problem.f.value(np.array([a, b], float)) == expected
    assert case.method.weights == "auto"


def test_qp_in_the_names_of_quadprog(fixtures):
    problem = load_case(fixtures / "qp_quadprog.mat").problem
    assert dense(problem.A) == [[1, 1], [1, -1], [1, 0], [0, 1]]
    assert problem.q.lower.tolist() == [-math.inf, 0.5, 0, 0]
    assert problem.q.upper.tolist() == [2, 0.5, math.inf, math.inf]
    assert problem.f.value(np.array([1.0, 2.0])) == (1 - 4 + 8) / 2 - 2 - 12


@pytest.mark.parametrize("name", ["trace.npz", "trace.mat", "trace.csv"])
def test_trace(fixtures, name):
    trace = read_trace(fixtures / name, (2, 1, 1))
    k = np.arange(4.0)[:, None]
    assert_array_equal(trace.x, np.hstack([k / 3, -k / 7]))
    assert_array_equal(trace.y, k + 0.1)
    assert_array_equal(trace.z, -k * 1e-5)
    assert trace.precision == 2.0**-52
    method = trace.method
    assert (method.sigma, method.tau, method.S.rho, method.T) == (2, 1.5, 12, 0.25)
    assert method.weights.tolist() == [4]
    ((k, origin, later),) = trace.restarts
    assert (k, origin, later.sigma, dense(later.S)) == (2, 1, 8, [[1, 0], [0, -0.5]])


def test_point(fixtures):
    trace = read_trace(fixtures / "point.json", (2, 1, 1))
    start = read_start(fixtures / "point.json", Problem(A=[[1, 1]], B=1), DOUBLE)
    assert_allclose(np.hstack([trace.x, trace.y, trace.z]), [[1, -3 / 7, 3.1, -3e-5]], rtol=0)
    assert_allclose(np.hstack([start.x, start.y, start.z]), [1, -3 / 7, 3.1, -3e-5], rtol=0)
