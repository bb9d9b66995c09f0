"""The commands on a case file with [[blocks]]."""

from pathlib import Path

import numpy as np
import pytest

# The nearest semidefinite matrix X to D, stated as X - Y - t·I = 0 with t held at zero.
NEAREST = """
[[blocks]]
A = 1
p = { kind = "psd_cone" }

[[blocks]]
A = [[-1], [0], [0], [-1]]
p = { kind = "box", lower = 0, upper = 0 }

[[blocks]]
A = -1
f = { kind = "least_squares", d = [1, 2, 2, 1] }
"""
SWEEP = NEAREST + '[method]\nsigma = 1\nrecurrence = "sweep([0, 1, 2], 1)"\n'


@pytest.mark.parametrize("options", [[], ["--digits", 20]])
def test_json_gives_each_block_in_its_shape(ipadmm, case, options):
    """D has the eigenvalues 3 and -1, so X is 3vvᵀ with v = (1, 1)/√2."""
    record = ipadmm("solve", case(SWEEP), "--json", "--tol", 1e-9, *options).json
    first, t, last = (np.array(block, dtype=float) for block in record["blocks"])
    assert first == pytest.approx(np.full((2, 2), 1.5), abs=1e-7)
    assert last == pytest.approx(np.full((2, 2), 1.5), abs=1e-7)
    assert t.tolist() == [0]
    assert record["method"]["recurrence"] == "sweep([0, 1, 2], 1)"
    assert len(record["method"]["S"]) == 2
    assert "tau" not in record["method"]


def test_two_blocks_are_x_and_y(ipadmm):
    assert "blocks" not in ipadmm("solve", "both-indefinite", "--json").json


def test_a_run_of_blocks_starts_from_its_json(ipadmm, case):
    first = ipadmm("solve", case(SWEEP), "--json", "--iterations", 3)
    Path("first.json").write_text(first.out)
    second = ipadmm("solve", "case.toml", "--json", "--iterations", 2, "--start", "first.json")
    whole = ipadmm("solve", "case.toml", "--json", "--iterations", 5)
    assert second.json["blocks"] == whole.json["blocks"]


@pytest.mark.parametrize(
    "words", [["solve", "--tau", 1], ["check", "--tau", 1], ["map", "-o", "out"]]
)
def test_a_recurrence_has_no_tau_to_replace(ipadmm, case, words):
    result = ipadmm(*words, case(SWEEP))
    assert result.code == 2
    assert "case.toml: the step-length is part of the case's recurrence" in result.err
    assert not Path("out").exists()


def test_sigma_may_be_replaced_beside_a_recurrence(ipadmm, case):
    assert ipadmm("solve", case(SWEEP), "--json", "--sigma", 3).json["method"]["sigma"] == 3


def test_a_concave_quadratic_is_named_by_its_block(ipadmm, case):
    concave = 'f = [{ kind = "quadratic", Q = -0.25 }, { kind = "zero" }]'
    name = case(NEAREST.replace("upper = 0 }", f"upper = 0 }}\n{concave}"))
    warning = ipadmm("solve", name, "--json", "--iterations", 1).json["not_convex"]
    assert "block 1's f" in warning
    assert "eigenvalue -0.25" in warning


def test_a_trace_of_sgs_names_its_parts_and_passes_the_audit(ipadmm, case):
    free = NEAREST.replace('p = { kind = "box", lower = 0, upper = 0 }', "")
    name = case(free + '[method]\nS = "sgs"')
    record = ipadmm("solve", name, "--json", "--iterations", 12, "--trace", "run.npz").json
    assert record["method"]["S"] == {"rule": "sgs", "sizes": [4, 1]}
    assert ipadmm("audit", name, "run.npz", "--json").json["verdict"] == "holds"
