"""`report` from Python, and the further run that shows the rates."""

import json
import pkgutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.sparse.linalg import aslinearoperator

import ipadmm_reports
from ipadmm import Box, InputError, LeastSquares, Method, Problem, load_case
from ipadmm_checks import verify
from ipadmm_reports import report, reporting

pytestmark = pytest.mark.usefixtures("drawn")


class Absolute:
    def value(self, x):
        return abs(x).sum()

    def prox(self, x, step):
        return np.sign(x) * np.maximum(abs(x) - step, 0)


def text(folder, name="index.html"):
    return " ".join(Path(folder, name).read_text(encoding="utf-8").split())


def test_the_function_writes_what_the_command_does(ipadmm):
    ipadmm("report", "diverging", "--iterations", 5, "-o", "command")
    assert report(load_case("diverging"), output="python", iterations=5).verdict == "violated"
    for name in "report.json", "series.csv":
        assert text("python", name) == text("command", name)
    (page, ending), (other, _) = (text(f).split("<h2>Reproduce") for f in ("python", "command"))
    assert page == other
    assert "made from Python" in ending
    assert "iterations=5" in ending
    assert "ipadmm report" not in ending


def test_own_functions_and_operators(tmp_path, capsys):
    D = aslinearoperator(np.diff(np.eye(3), axis=0))
    problem = Problem(A=D, B=-1, f=LeastSquares(1, [0, 5, 5]), q=Absolute())
    result = report(problem, Method(sigma=1), output=tmp_path, name="<b>TV", progress=True)
    assert result.verdict == "holds"
    assert result.run.x == pytest.approx([1, 4.5, 4.5], abs=1e-4)
    page = text(tmp_path)
    for words in (
        "&lt;b&gt;TV",
        "Absolute, a function",
        "a linear operator, 2 × 3",
        "prox of q, sampled",
    ):
        assert words in page
    assert "Writing the report" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("key", "value", "advice"),
    [
        ("problem", "sparse-qp", "load_case"),
        ("method", {"sigma": 1}, r"Method\("),
        ("start", np.zeros(1), "State"),
        ("solution", np.zeros(1), "State"),
        ("output", None, "folder"),
        ("name", 3, "text"),
        ("assume", 3, "list"),
        ("tol", "small", "number"),
    ],
)
def test_a_wrong_type_gets_advice(tmp_path, key, value, advice):
    with pytest.raises(InputError, match=f"{key}.*{advice}"):
        report(**{"problem": Problem(A=1), "output": tmp_path, key: value})


def test_no_module_can_take_the_place_of_a_function():
    modules = {module.name for module in pkgutil.iter_modules(ipadmm_reports.__path__)}
    assert not modules & set(ipadmm_reports.__all__)
    assert set(ipadmm_reports.__all__) <= set(dir(ipadmm_reports))


def test_short_segments_get_a_further_run_for_the_rates(data, tmp_path, drawn):
    result = report(load_case(data / "qp/DUAL1.mat"), output=tmp_path)
    assert (result.verdict, result.series["local_k"].max()) == ("holds", 24)
    for name, last in ("nonergodic", 249), ("ergodic", 224):
        axes = drawn[name].figure.axes[0]
        assert "further run" in axes.get_xlabel()
        assert axes.lines[0].get_xdata().max() == last
    assert "a further run of 250 steps" in text(tmp_path)
    assert not np.genfromtxt(tmp_path / "series-held.csv", delimiter=",", names=True)[
        "segment"
    ].any()
    assert json.loads(text(tmp_path, "report.json"))["run"]["iterations"] == result.run.iterations


@pytest.mark.parametrize(("further", "verdict"), [("undecided", "holds"), ("violated", "violated")])
def test_only_a_violation_in_the_further_run_changes_the_verdict(
    tmp_path, monkeypatch, further, verdict
):
    def spoilt(problem, method, start, **options):
        result = verify(problem, method, start, **options)
        if result.run.restarts:
            return result
        claims = result.claims | {"b.descent": replace(result.claims["b.descent"], verdict=further)}
        return replace(result, verdict=further, claims=claims)

    monkeypatch.setattr(reporting, "verify", spoilt)
    result = report(load_case("slow-subspaces"), Method(), output=tmp_path, iterations=30)
    assert (result.verdict, result.claims["b.descent"].verdict) == (verdict, verdict)
    assert json.loads(text(tmp_path, "report.json"))["verdict"] == verdict
    assert f"own verdict is “{further}”" in text(tmp_path)


def test_a_page_that_is_no_report_is_kept_and_no_solution_gets_no_rate(tmp_path):
    infeasible = Problem(A=1, B=-1, p=Box([0, 0], 1), q=Box(2, 3))
    (page := tmp_path / "index.html").write_text("my home page")
    with pytest.raises(InputError, match="is not a report"):
        report(infeasible, output=tmp_path)
    assert page.read_text() == "my home page"
    page.unlink()
    assert report(infeasible, output=tmp_path).verdict == "violated"
    assert not (tmp_path / "figures/ergodic.png").exists()
