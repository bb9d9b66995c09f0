"""Exit code 1 is a verdict. What is none gets another code, or a warning beside the result."""

import os
import signal
import subprocess
import sys
from pathlib import Path
from unittest.mock import Mock

import pytest
from typer.testing import CliRunner

from ipadmm_reports import falsify
from ipadmm_reports.cli import app
from ipadmm_reports.commands import long_work, runs

COMMANDS = ["solve both-indefinite", "solve both-indefinite --json", "--help", "--version"]


def run(words, **streams):
    command = [sys.executable, "-m", "ipadmm_reports", *words.split()]
    return subprocess.run(command, text=True, timeout=120, **{"stderr": subprocess.PIPE} | streams)


@pytest.mark.skipif(os.name != "posix", reason="needs pipes")
@pytest.mark.parametrize("words", COMMANDS)
def test_a_closed_pipe(words):
    reader, writer = os.pipe()
    os.close(reader)
    with os.fdopen(writer, "w") as pipe:
        done = run(words, stdout=pipe)
    assert (done.returncode, done.stderr) == (
        4,
        "error: the output was not delivered: Broken pipe\n",
    )


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
@pytest.mark.parametrize("words", COMMANDS)
def test_a_full_standard_output(words):
    with Path("/dev/full").open("w") as full:
        done = run(words, stdout=full)
    assert (done.returncode, done.stderr.count("\n")) == (4, 1)
    assert "No space left" in done.stderr


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
@pytest.mark.parametrize(("words", "code"), [("solve none.toml", 2), ("solve --no", 4)])
def test_a_full_standard_error(words, code):
    with Path("/dev/full").open("w") as full:
        assert run(words, stderr=full).returncode == code


@pytest.mark.skipif(os.name != "posix", reason="needs SIGKILL")
def test_a_killed_worker(ipadmm, monkeypatch):
    piece = falsify.Piece(signal.raise_signal, (signal.SIGKILL,))
    monkeypatch.setattr(falsify, "Piece", lambda *_: piece)
    result = ipadmm("falsify", "--instances", 1, "--jobs", 2, "--json")
    assert (result.code, result.err.count("\n")) == (4, 1)
    assert result.json["error"].startswith("a worker was killed")


@pytest.mark.parametrize(
    ("error", "code", "words"),
    [(KeyboardInterrupt(), 130, "interrupted"), (KeyError("k"), 4, "a fault in ipadmm")],
)
def test_an_interruption_and_a_fault_of_ours(monkeypatch, error, code, words):
    monkeypatch.setattr(runs, "solve", Mock(side_effect=error))
    result = CliRunner().invoke(app, ["solve", "diverging"], catch_exceptions=False)
    assert (result.exit_code, words in result.stderr) == (code, True)


@pytest.mark.parametrize(
    ("words", "obstacle"),
    [
        ("report -o out", "out/index.html"),
        ("paper -o out", "out/report.json"),
        ("falsify -o out", "out/falsify.json"),
        ("solve diverging --trace out/t.npz", "out/t.npz"),
    ],
)
def test_the_output_is_tested_before_the_work(ipadmm, monkeypatch, words, obstacle):
    for module, name in (runs, "solve"), (runs, "verify"), (long_work, "executor_for"):
        monkeypatch.setattr(module, name, Mock(side_effect=AssertionError("the work began")))
    Path(obstacle).mkdir(parents=True)
    result = ipadmm(*words.split())
    assert (result.code, "cannot be written" in result.err) == (2, True)


def test_a_warning_goes_to_standard_error(ipadmm, case, cases):
    result = ipadmm("solve", case(f"A = '{cases / 'files/pandas_header.csv'}'"), "--json")
    assert (result.code, len(result.json["z"])) == (0, 3)
    assert result.err.startswith("warning: ")
    assert "may be the header that pandas writes" in result.err


def test_a_qp_that_is_not_convex(ipadmm, cases):
    """P = [2, -2.2; -2.2, 2] has the eigenvalues -0.2 and 4.2."""
    result = ipadmm("solve", cases / "files/not_convex.qps")
    assert "P) is not positive semidefinite: it has the eigenvalue -0.2" in result.err
    assert "the problem is not convex" in result.out
    assert "-0.2" in ipadmm("solve", cases / "files/not_convex.qps", "--json").json["not_convex"]


def test_a_singular_quadratic_is_not_called_concave_for_its_rounding(ipadmm, case):
    Q = [[a * b for a in (0.1, 0.7, 0.3)] for b in (0.1, 0.7, 0.3)]
    result = ipadmm("solve", case(f'A = 1\nf = {{ kind = "quadratic", Q = {Q} }}'), "--json")
    assert (result.err, result.json["not_convex"], result.json["maximum"]) == ("", None, None)


def test_a_maximum_is_reported_as_one(ipadmm, cases):
    """x - 2y - 3 with x + y ≤ 4 is largest at (4, 0)."""
    record = ipadmm("solve", cases / "files/max.mps", "--json").json
    assert (record["maximum"], record["objective"]) == pytest.approx((1, -1), abs=1e-5)
    for command in "solve", "check":
        lines = ipadmm(command, cases / "files/max.mps").out.splitlines()
        (value,) = (float(line.split()[1]) for line in lines if line.startswith("Maximum"))
        assert value == pytest.approx(1, abs=1e-5)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("solve --json", "CASE"),
        ("solve diverging --json --no-such", "--no-such"),
        ("solve diverging --max-iter 0 --json", "--max-iter"),
        ("check diverging --tol many --json", "--tol"),
        ("solve diverging --json --tau", "--tau"),
        ("report --json", "--output"),
        ("prove 1.5 --json", "1.5"),
        ("resolve --json", "resolve"),
        ("--json solve diverging", "--json"),
    ],
)
def test_a_usage_error_is_json_too(ipadmm, words, cause):
    result = ipadmm(*words.split())
    assert (result.code, set(result.json)) == (2, {"format", "error"})
    assert cause in result.json["error"]
    assert result.err == f"error: {result.json['error']}\n"


def test_an_interruption_is_json_too(ipadmm, monkeypatch):
    monkeypatch.setattr(runs, "solve", Mock(side_effect=KeyboardInterrupt))
    result = ipadmm("solve", "diverging", "--json")
    assert (result.code, result.json["error"]) == (130, "interrupted")
