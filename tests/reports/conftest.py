import json
from types import SimpleNamespace

import pytest
from typer.testing import CliRunner

from ipadmm_reports.cli import app
from ipadmm_reports.figures.plot import Plot


def _refuse(constant):
    raise AssertionError(f"{constant} is not strict JSON")


@pytest.fixture
def ipadmm(tmp_path, monkeypatch):
    """Run a command in an empty folder. An unexpected exception fails the test."""
    monkeypatch.chdir(tmp_path)
    # With it, sentences are wrapped.
    monkeypatch.delenv("COLUMNS", raising=False)

    def run(*words):
        result = CliRunner().invoke(app, [str(word) for word in words], catch_exceptions=False)
        assert "a fault in ipadmm" not in result.stderr, result.stderr
        record = json.loads(result.stdout, parse_constant=_refuse) if "--json" in words else None
        return SimpleNamespace(
            code=result.exit_code, out=result.stdout, err=result.stderr, json=record
        )

    return run


@pytest.fixture
def drawn(monkeypatch):
    """The plots that reports make, by name. Blank pictures spare the time of rendering them."""
    plots = {}

    def render(plot, kind):
        plots[plot.name] = plot
        return b'<svg xmlns="http://www.w3.org/2000/svg" width="523" height="380"/>'

    monkeypatch.setattr(Plot, "render", render)
    return plots


@pytest.fixture
def case(tmp_path):
    def write(text, name="case.toml"):
        (tmp_path / name).write_text("format = 1\n" + text, encoding="utf-8")
        return name

    return write


@pytest.fixture
def scalars(case):
    """The known answers: f = x², and g a squared hinge with Σg = 0 and Σ̂g = 2."""
    return lambda S, T: case(
        f"""A = 1
        B = 1
        f = {{ kind = "quadratic", Q = 2 }}
        g = {{ kind = "squared_hinge", d = 1, weight = 2 }}
        method = {{ sigma = 1, tau = 1, S = {S}, T = {T} }}
        start = {{ x = 3, y = -2, z = 1 }}"""
    )
