"""The commands and the report take a case with a recurrence and any number of blocks."""

import json

import numpy as np
import pytest
from typer.testing import CliRunner

import ipadmm as ip
from ipadmm.recurrences import fast, sweep
from ipadmm_reports import report
from ipadmm_reports.cli import app

TARGETS = np.array([[1.0, 2.0], [3.0, 4.0], [5.0, 9.0]])
BLOCKS = [{"A": 1, "f": ip.LeastSquares(d=d)} for d in TARGETS]
PROBLEM = ip.Problem.of_blocks(BLOCKS)


def backwards(L, w):
    return sweep([2, 1, 0], 0.5)(L, w)


METHODS = {
    "paper": ip.Method(1),
    "sweeps": ip.Method(1, S="sgs"),
    "own": ip.Method(1, S=[0, "semidefinite"], recurrence=backwards),
    "fast": ip.Method(1, recurrence=fast(sweep(3))),
}


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, method in METHODS.items():
        ip.save_case(ip.Case(name, PROBLEM, method), f"{name}.toml")
    return lambda line: CliRunner().invoke(app, line.split(), catch_exceptions=False)


def test_check_names_the_recurrence_and_no_tau(run):
    result = run("check fast.toml")
    assert result.stdout.startswith("undecided: The paper's claims do not apply to this recurrence")
    assert "fast(sweep(3))" in result.stdout
    assert "τ" not in result.stdout
    record = json.loads(run("check own.toml --json").stdout)
    assert (record["part_b"], record["spectral_radius"]["evidence"]) == ("not_applicable", "exact")
    assert np.allclose(record["run"]["blocks"], TARGETS - TARGETS.mean(axis=0), atol=1e-4)


def test_compare_sets_recurrences_beside_the_papers_method(run, tmp_path):
    run("compare paper.toml sweeps.toml own.toml fast.toml -o out")
    record = json.loads((tmp_path / "out/report.json").read_text())
    verdicts = [method["verdict"] for method in record["methods"]]
    assert verdicts == ["holds", "holds", "undecided", "undecided"]
    page = (tmp_path / "out/index.html").read_text()
    assert all(words in page for words in ("fast(sweep(3))", "of 4 moves", "Gauss-Seidel"))


def test_the_page_states_each_block_and_claims_no_lyapunov_function(tmp_path):
    report(PROBLEM, METHODS["own"], output=tmp_path)
    page = (tmp_path / "index.html").read_text()
    assert "f₁(x₁)" in page
    assert page.count("argmin") == 3
    assert "are not defined for this recurrence" in page
    assert {path.stem for path in (tmp_path / "figures").iterdir()} == {
        *("residuals", "objective", "spectra")
    }
