"""What a user sees at a prompt or in a notebook, and after passing the wrong thing."""

import inspect
from contextlib import suppress
from dataclasses import replace
from html import escape
from itertools import islice

import numpy as np
import pytest

import ipadmm as ip
import ipadmm_checks as checks
from ipadmm_checks import strategies

CASE = ip.load_case("both-indefinite")
STATES = list(islice(ip.iterate(CASE.problem, CASE.method, CASE.start), 3))
PUBLIC = {
    name: getattr(module, name)
    for module in (ip, checks, strategies)
    for name in module.__all__
    if callable(getattr(module, name))
}
# These only hold what the package gives them.
RECORDS = (
    "Result",
    "Restart",
    "Audit",
    "Certificate",
    "Finding",
    "Verification",
    "Instance",
    "Awkward",
)
GOOD = {
    "problem": CASE.problem, "method": CASE.method, "case": CASE, "trace": STATES, "name": "auto",
    "scheme": ip.Scheme(CASE.problem), "state": CASE.start, "path": "case.toml", "C": [[1]],
    "points": [[1]], "groups": [1], "shape": (1, 1), "parts": [ip.L1()], "function": ip.L1(),
    "their_step": lambda data, *w: w, "max_iter": 2, "history": 2, "instances": 1, "steps": 1,
}  # fmt: skip


@pytest.mark.parametrize("name", PUBLIC)
def test_every_public_name_begins_with_a_summary(name):
    summary = PUBLIC[name].__doc__.strip().split("\n\n")[0]
    assert "\n" not in summary
    assert summary.endswith(".")


@pytest.mark.parametrize(
    "name",
    [n for n in PUBLIC if n not in RECORDS and not n.endswith(("Error", "Warning", "Violation"))],
)
def test_a_wrong_type_raises_nothing_but_an_input_error(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    parameters = inspect.signature(PUBLIC[name]).parameters.values()
    named = [p for p in parameters if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)]
    usual = {p.name: GOOD.get(p.name, 1) for p in named if p.default is p.empty or p.name in GOOD}
    for parameter in named if name != "State" else ():
        if not (isinstance(parameter.default, bool) or parameter.name.startswith("_")):
            with pytest.raises(ip.InputError):
                PUBLIC[name](**usual | {parameter.name: object()})
            for wrong in "case.toml", CASE, {"sigma": 1}, (None, None):
                with suppress(ip.InputError):
                    PUBLIC[name](**usual | {parameter.name: wrong})


@pytest.mark.parametrize(
    ("call", "advice"),
    [
        (lambda: ip.solve("case.toml"), r"load_case\('case.toml'\)"),
        (lambda: checks.verify(CASE), "pass case.problem"),
        (lambda: checks.certify(None), "not None; make one"),
        (lambda: ip.solve(CASE.problem, {"sigma": 1}), r"Method\(\*\*settings\)"),
        (lambda: ip.solve(CASE.problem, ip.Method), "pass an instance"),
        (lambda: ip.solve(CASE.problem, start=(1, 2, 3)), "name its parts"),
        (lambda: ip.solve(CASE.problem, callback=[]), "states.append"),
        (lambda: ip.step(CASE.problem, CASE.start), r"Scheme\(problem, method\)"),
        (lambda: ip.save_case(CASE.problem, "case.toml"), r'Case\("name", problem'),
        (lambda: ip.Problem(A=1, p=ip.L1), "pass an instance"),
        (lambda: ip.Problem(A=1, f=ip.L1()), "goes in p or q"),
        (lambda: checks.Monitor(CASE.problem).observe([1, 2, 3]), r"State\(x, y, z\)"),
    ],
)
def test_the_message_says_what_to_do(call, advice):
    with pytest.raises(ip.InputError, match=advice):
        call()


def test_a_repr_is_short_and_shows_no_large_array():
    H = np.arange(1600.0).reshape(40, 40)
    f = 0.5 * ip.LeastSquares(H, H[0]) + ip.Quadratic(2)
    assert repr(f) == ("Sum(0.5 * LeastSquares(H=<40 x 40 array>, d=<40 entries>), Quadratic(Q=2))")
    assert repr(0.1 * ip.L1([1, 2])) == "L1(weight=[0.1, 0.2])"
    problem = ip.Problem(A=1, p=ip.SeparableSum([ip.L1()] * 40, [1] * 40), f=f)
    method = ip.Method(H[1], S=ip.Linearized(1e9, factor=H), T=0)
    case, recorder = ip.Case("big", problem, method), checks.Recorder()
    recorder(x=H)
    for value in case, case.start, ip.Scheme(problem, method), checks.Monitor(problem), recorder:
        assert len(repr(value)) < 500
        assert " at 0x" not in repr(value)
        assert "39" not in repr(value)


def test_a_notebook_shows_the_verdict_and_then_the_claims_in_words():
    verification = checks.verify(CASE.problem, CASE.method, CASE.start)
    html = verification._repr_html_()
    assert html.startswith(f"<p><strong>holds</strong>: {escape(verification.summary)}")
    assert all(escape(claim.formula) in html for claim in checks.CLAIMS.values())
    assert repr(verification).startswith("Verification(verdict='holds'")
    claims = {"P": replace(verification.claims["P"], detail="<script>")}
    assert "<script>" not in replace(verification, summary="<script>", claims=claims)._repr_html_()
