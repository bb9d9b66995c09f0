"""Each example is certified, and agrees with its peer."""

import json
import runpy
from pathlib import Path

import numpy as np
import pytest

from ipadmm import L1, InputError, LogDet, Method, Problem, PSDCone, solve

ROOT = Path(__file__).parents[1]
EXAMPLES = ROOT / "examples"
REPORTED = [
    "svm", "graphical_lasso", "robust_pca", "poisson_regression", "total_variation", "portfolio",
]  # fmt: skip


@pytest.mark.parametrize("name", ["lasso", "logistic_regression", "nearest_correlation", *REPORTED])
def test_example(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    script = runpy.run_path(str(EXAMPLES / f"{name}.py"))
    checked = script["checked"]
    assert (checked.verdict, checked.run.status) == ("holds", "converged")
    assert script["ours"] == pytest.approx(
        script["peer"], rel=0, abs=1e-5 if name in REPORTED else 1e-6
    )
    if name in REPORTED:
        assert json.loads(Path(name, "report.json").read_bytes())["verdict"] == "holds"


@pytest.mark.parametrize("name", ["doubly_nonnegative_sdp", "latent_graphical_lasso"])
def test_example_of_three_blocks(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    script = runpy.run_path(str(EXAMPLES / f"{name}.py"))
    checked, case = script["checked"], script["case"]
    assert (len(case.problem.blocks), case.method.S.name) == (3, "sgs")
    assert (checked.verdict, checked.run.status) == ("holds", "converged")
    assert checked.certificate.part_b == "holds"
    assert checked.claims["b.strict_f"].evidence in ("exact", "bounded")
    assert script["ours"] == pytest.approx(script["peer"], rel=0, abs=1e-5)
    assert json.loads(Path(name, "report.json").read_bytes())["verdict"] == "holds"


def test_the_latent_graphical_lasso_without_its_copy_is_refused_by_sgs():
    blocks = [{"A": -1, "p": L1()}, {"A": 1, "p": PSDCone()}, {"A": 1, "p": LogDet(np.eye(3))}]
    with pytest.raises(InputError, match="first part only, but PSDCone acts on part 1"):
        solve(Problem.of_blocks(blocks), Method(S="sgs"))


@pytest.mark.parametrize("name", REPORTED)
def test_it_takes_ten_lines_to_a_report(name):
    code = (EXAMPLES / f"{name}.py").read_text(encoding="utf-8").split('"""')[2]
    own, _ = code.split("# The same, by")
    assert len([line for line in own.splitlines() if line]) <= 10


def test_the_tutorial_links_every_example():
    tutorial = (ROOT / "docs/solve.md").read_text(encoding="utf-8")
    assert [path.name for path in EXAMPLES.glob("*.*") if f"/{path.name})" not in tutorial] == []
