"""The Maros-Mészáros QPs with default settings, against their published optima."""

import csv

import numpy as np
import pytest
from scipy.io import loadmat

from ipadmm import load_case, solve


@pytest.fixture(scope="module")
def results(data):
    cases = {path.stem: load_case(path) for path in sorted(data.glob("qp/*.mat"))}
    return {name: solve(case.problem, case.method, case.start) for name, case in cases.items()}


def test_all_converge_to_the_published_optimum(data, results):
    with (data / "optima.csv").open() as file:
        optima = {row["name"]: float(row["optimum"]) for row in csv.DictReader(file)}
    errors = [
        abs(result.objective - optima[name]) / max(1, abs(optima[name]))
        for name, result in results.items()
        if result.status == "converged"
    ]
    assert {result.status for result in results.values()} == {"converged"}
    assert max(errors) <= 1e-4


@pytest.mark.parametrize("name", ["DUALC1", "HS118", "QAFIRO", "QPCBOEI1", "QPCBOEI2"])
def test_x_and_z_meet_the_kkt_conditions_of_the_files_own_data(data, results, name):
    file, result = loadmat(data / "qp" / f"{name}.mat", spmatrix=False), results[name]
    q, l, u = (file[key].ravel().astype(float) for key in "qlu")
    P, A, x, z, norm = file["P"], file["A"], result.x, result.z, np.linalg.norm
    assert np.ptp(result.restarts[-1].method.weights) > 0
    assert norm(P @ x + q + A.T @ z) <= 2e-6 * (1 + norm(q) + norm(P @ x))
    assert norm(A @ x - np.clip(A @ x + z, l, u)) <= 2e-6 * (1 + norm(A @ x) + norm(z))
