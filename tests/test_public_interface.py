"""Programs are written against these names. A line may be added to the list, and never changed.

A line "NAME += TEXT" says that an earlier line has gained an optional argument or an option, or
that arguments which it had have gained defaults.
"""

import dataclasses
import inspect
import re
from pathlib import Path

import typer

import ipadmm
import ipadmm_checks
import ipadmm_reports
from ipadmm_reports.cli import app
from ipadmm_reports.falsify import falsify
from ipadmm_reports.paper.tables import reproduce

ROOT = Path(__file__).parents[1]
METHODS = {
    ipadmm.Problem: ["objective", "residual", "of_blocks"],
    ipadmm.Method: ["resolve"],
    ipadmm_checks.Monitor: ["observe", "restart"],
}


def signature(function):
    whole = inspect.signature(function)
    parameters = [p for name, p in whole.parameters.items() if not name.startswith("_")]
    return str(inspect.Signature([p.replace(annotation=p.empty) for p in parameters]))


def interface():
    modules = ipadmm, ipadmm_checks, ipadmm_checks.strategies, ipadmm_reports, ipadmm.recurrences
    for module in modules:
        for name in module.__all__:
            value = getattr(module, name)
            plain = not callable(value) or name.endswith(("Error", "Warning"))
            yield f"{module.__name__}.{name}{'' if plain else signature(value)}"
    for owner, names in METHODS.items():
        yield from (f"{owner.__name__}.{name}{signature(getattr(owner, name))}" for name in names)
    yield from (f"{f.__module__}.{f.__name__}{signature(f)}" for f in (falsify, reproduce))
    yield from (f"claim {key}" for key in ipadmm_checks.CLAIMS)
    for name, command in typer.main.get_command(app).commands.items():
        yield f"ipadmm {name} {' '.join(word for p in command.params for word in p.opts)}"


def test_the_public_interface_is_the_pinned_one():
    pinned = (ROOT / "tests/public_interface.txt").read_text(encoding="utf-8").splitlines()
    gains = [line.split(" += ") for line in pinned if " += " in line]
    lines = []
    for line in interface():
        for name, text in gains:
            if line.startswith((f"{name}(", f"{name} ")):
                assert text in line
                bare = re.sub(r"=\w+", "", text)
                if line.replace(text, bare) in pinned:
                    line = line.replace(text, bare)
                line = line.replace(f", {text}", "").replace(f" {text}", "")
        lines.append(line)
    assert lines == [line for line in pinned if " += " not in line]


def test_results_read_well_at_a_prompt_and_in_a_notebook():
    case = ipadmm.load_case("both-indefinite")
    verification = ipadmm_checks.verify(case.problem, case.method, case.start)
    states = [
        state
        for _, state in zip(
            range(5), ipadmm.iterate(case.problem, case.method, case.start), strict=False
        )
    ]
    audit = ipadmm_checks.audit(case.problem, case.method, states)
    for result, word in (
        (verification.run, "converged"),
        (verification.certificate, "b.H_f"),
        (verification, "b.descent"),
        (audit, "step.x"),
    ):
        assert len(repr(result)) < 600
        assert f"<td>{word}</td>" in result._repr_html_()
    assert "&lt;b&gt;" in dataclasses.replace(verification, summary="<b>")._repr_html_()
