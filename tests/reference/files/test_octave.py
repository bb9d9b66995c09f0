"""Files from Octave itself: a stored one, and fresh ones where it is installed."""

import shutil
import subprocess
from math import inf, nan

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from ipadmm import L1, LeastSquares, Method, Problem, load_case, solve
from ipadmm.files.arrays.references import read_reference
from ipadmm_checks import audit

H = [[1.5, 0, -2], [0, 1234.25, 0.001]]
VALUES = {
    **dict.fromkeys(["H", "S", "Problem.A"], H),
    **dict.fromkeys(["mask", "sparse_mask"], ((1, 0, 0), (0, 1, 1))),
    "zeros_S": np.zeros((2, 3)),
    "D": np.diag([1, 2, 3]),
    "E": np.eye(2, 3),
    "columns_P": np.eye(3)[:, [1, 2, 0]],
    "rows_P": np.eye(3)[[1, 2, 0]],
    "up": [[1, 3, 5, 7]],
    "tenths": [[0, 0.1, 0.2, 0.3]],
    "down": [[3, 1.5, 0]],
    "places": [[1, 3]],
    "number": [[2.5]],
    "yes": [[1]],
    "bytes": [[1, 2, 3], [4, 5, 250]],
    "singles": [[0.5, 2.25]],
    "cube": np.arange(1, 9).reshape(2, 2, 2, order="F"),
    "special": [[inf, -inf, nan, nan]],
    "empty": np.zeros((0, 3)),
    "shared": [[1, 2]],
    "Problem.aux.b": [[1], [2]],
}


@pytest.fixture
def octave(tmp_path):
    if not shutil.which("octave"):
        pytest.skip("Octave is not installed")
    return lambda code: subprocess.run(
        ["octave", "--norc", "--quiet", "--eval", code], cwd=tmp_path, check=True, timeout=120
    )


@pytest.mark.parametrize("fresh", [False, True])
def test_every_type(request, fixtures, tmp_path, refusal, fresh):
    folder = tmp_path if fresh else fixtures
    if fresh:
        request.getfixturevalue("octave")((fixtures / "octave.m").read_text(encoding="utf-8"))
    for key, expected in VALUES.items():
        value = read_reference(f"octave.txt:{key}", folder)[0].array
        value = value.toarray() if sparse.issparse(value) else value
        assert_array_equal(value, np.array(expected, float), key, strict=True)
    for key, cause in {
        "cells": "is a cell",
        "structs": "an array of structs",
        "handle": '"function handle", not an array',
        "imaginary": "is complex",
        "Problem.name": "holds text",
    }.items():
        assert cause in refusal(read_reference, f"octave.txt:{key}", folder)
    assert 'write "octave.txt:NAME"' in refusal(read_reference, "octave.txt", folder)


def test_every_way_to_save(octave, array):
    options = {"": "H", "-text": "H.mat", "-zip": "z.mat", "-ascii -double": "a.mat"}
    options |= {"-v4": "v4.mat", "-v6": "v6.dat", "-v7": "v7.mat", "-ascii -tabs": "H.tsv"}
    saves = "".join(f"save {option} {name} H;" for option, name in options.items())
    octave(
        f"H = [1.5 0 -2; 0 1234.25 0.001]; {saves} csvwrite('H.csv', H);"
        "Problem.A = sparse(H); save -v7 p.mat Problem"
    )
    for reference in *options.values(), "H.csv", "p.mat:Problem.A":
        assert array(reference).tolist() == H


def test_a_qp_against_octaves_own_solver(octave, tmp_path):
    octave(
        "H = [4 1 0; 1 2 0; 0 0 1]; f = [-8; 3; -1]; A = [1 1 1]; b = 1; Aeq = [1 0 -1]; beq = 0.5;"
        "lb = [0; -1; -Inf]; ub = []; x = qp([], H, f, Aeq, beq, lb, ub, [], A, b);"
        "save qp.mat H f A b Aeq beq lb ub; save -ascii -double x.txt x"
    )
    case = load_case(tmp_path / "qp.mat")
    result = solve(case.problem, case.method, tol=1e-10)
    assert_allclose(result.x, np.loadtxt(tmp_path / "x.txt"), atol=1e-8)


@pytest.mark.parametrize("digits", [17, 10])
def test_a_trace(octave, tmp_path, digits):
    octave(
        "d = [3 -0.7]; x = y = z = [0 0]; for k = 1:8, x(k+1, :) = (d + 2*y(k, :) - z(k, :))/3;"
        "v = x(k+1, :) + z(k, :)/2; y(k+1, :) = sign(v) .* max(abs(v) - 0.5, 0);"
        "z(k+1, :) = z(k, :) + 2*(x(k+1, :) - y(k+1, :)); end;"
        f"save_precision({digits}); save trace.mat"
    )
    problem = Problem(A=1, B=-1, f=LeastSquares(1, [3, -0.7]), q=L1(1))
    result = audit(problem, Method(2, 1, 0, 0), tmp_path / "trace.mat")
    assert result.verdict == "holds"
    assert result.precision == pytest.approx(10.0 ** (1 - digits), abs=1e-15)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("matrix\n# rows: 2\n# columns: 2\n 1 2\n 3", "has 3 numbers, but its header announces 4"),
        ("matrix\n# rows: 99999\n# columns: 99999\n", "the limit is 268,435,456"),
        ("matrix\n# rows: 2\n 1 2", 'needs a line "# columns:"'),
        ("sparse matrix\n# nnz: 1\n# rows: 2\n# columns: 2\n0 1 5", "whole numbers from 1 to 2"),
        ("range\n# base, limit, increment\n0 1e300 1", "at most 10,000,000 entries"),
        ("scalar struct\n# length: 2\n# name: a\n# type: scalar\n1", "cut short"),
        ("scalar\n1\n# name: M\n# type: scalar\n2", 'holds "M" twice'),
    ],
)
def test_refusals(write, array, refusal, text, cause):
    write("M.txt", "# name: M\n# type: " + text)
    assert cause in refusal(array, "M.txt")
