"""Green is kept for a verdict with no reservation."""

from pathlib import Path


def banner():
    return Path("out/index.html").read_text(encoding="utf-8").partition('<p class="verdict ')[2]


def test_a_certified_run_that_did_not_converge(ipadmm):
    result = ipadmm("report", "both-indefinite", "--max-iter", 5, "-o", "out")
    assert result.code == 0
    assert "holds, but not converged: The run stopped" in result.out
    assert banner().startswith('undecided"><strong>Holds, but not converged.')
    assert ipadmm("check", "both-indefinite", "--max-iter", 5, "--json").json["converged"] is False
    assert ipadmm("check", "both-indefinite", "--json").json["converged"] is True


def test_an_audit_of_settings_that_no_theorem_certifies(ipadmm):
    for name, certified, code in ("both-indefinite", "holds", 0), ("diverging", "violated", 1):
        ipadmm("solve", name, "--iterations", 12, "--trace", "t.npz")
        plain = ipadmm("audit", name, "t.npz", "--json", "-o", "out")
        assert (plain.code, plain.json["verdict"], plain.json["certified"]) == (
            0,
            "holds",
            certified,
        )
        assert ipadmm("audit", name, "t.npz", "--certified").code == code
    assert banner().startswith('undecided"><strong>Holds, but not certified.')


def test_the_awkward_campaign(ipadmm):
    result = ipadmm("falsify", "--awkward", "--instances", 3, "--json")
    assert (result.code, result.json["counterexample"]) == (0, None)
    assert [counts["instances"] for counts in result.json["families"].values()] == [1, 1, 1]
    assert "many solutions" in ipadmm("falsify", "--awkward", "--instances", 3).out
    assert ipadmm("falsify", "--awkward", "--drop", "b.g").code == 2
