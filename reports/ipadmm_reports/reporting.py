"""The convergence report, for the command and for Python alike."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from ipadmm import Case, Method, Problem
from ipadmm.errors import as_words, wrong_type
from ipadmm.files.folders import OutputFolder
from ipadmm.files.inputs import SOURCE_FILES, protecting_inputs
from ipadmm.run.progress import phase
from ipadmm.state import Iterate, StartLike
from ipadmm_checks import Verification, verify
from ipadmm_checks.kkt.point import Planted
from ipadmm_checks.proofs.proof_file import to_json
from ipadmm_reports import phrases, records
from ipadmm_reports.figures.chart import separately
from ipadmm_reports.figures.convergence import CONVERGENCE_FIGURES, convergence_charts
from ipadmm_reports.figures.settings import settings_plots
from ipadmm_reports.page import report_folder, write_report
from ipadmm_reports.prose import statement
from ipadmm_reports.prose.steps import steps

# A rate is fitted over a decade of steps, and the first ten or so say little.
_TELLING_STEPS, _HELD_STEPS = 100, 250
HELD_SERIES = "series-held.csv"


def report(
    problem: Problem | Case,
    method: Method | None = None,
    start: StartLike = None,
    *,
    output: str | os.PathLike[str],
    name: str | None = None,
    solution: Iterate | None = None,
    tol: float = 1e-6,
    max_iter: int = 20000,
    iterations: int | None = None,
    digits: int | None = None,
    assume: Iterable[str] = (),
    prove: bool = False,
    progress: bool = False,
    force: bool = False,
) -> Verification:
    """Verify a run, write its report as `ipadmm report` does, and return the `Verification`.

    problem  A `Problem`, which may have your own functions and operators, or a `Case`.
    method   With `start`, as for `solve`. Each replaces that of a `Case`.
    output   The folder for index.html, report.json, series.csv and figures/. It is made if need
             be, and an earlier run's files in it are replaced. Any other file in the way is
             refused, before the work starts.
    name     What the page calls the problem. By default, the name of a `Case`.
    force    Replace other files too, unless `load_case` read the problem from them.

    The other options are those of `ipadmm_checks.verify`, and so is the result, with one exception.
    If restarts leave no segment of 100 steps, the rates are drawn for a further monitored run with
    the final settings held fixed. A violation in that run makes the verdict "violated".
    """
    if not isinstance(output, str | os.PathLike):
        raise wrong_type("output", output, "the path of a folder", 'write output="out"')
    if not isinstance(name, str | None):
        raise wrong_type("name", name, "text", 'write name="My problem"')
    case = problem if isinstance(problem, Case) else Case("a problem from Python", problem)
    given: dict[str, Any] = {"name": name, "method": method, "start": start}
    case = replace(case, **{key: value for key, value in given.items() if value is not None})
    options: dict[str, Any] = {
        "solution": solution, "tol": tol, "max_iter": max_iter, "iterations": iterations,
        "digits": digits, "assume": list(as_words(assume, "assume")),
        "prove": prove,
    }  # fmt: skip
    with protecting_inputs(SOURCE_FILES.get(case.problem, ())), phase(show=progress):
        folder = convergence_folder(Path(output), prove=prove, force=force)
        verification = verify(case.problem, case.method, case.start, **options)
        return publish(folder, case, verification, options, command=None)[0]


def convergence_folder(path: Path, *, prove: bool, force: bool) -> OutputFolder:
    """Return the folder for `publish`, once it is tested for every file that a report may have."""
    figures, others = [*CONVERGENCE_FIGURES, "spectra", "intervals"], ["series.csv", HELD_SERIES]
    if prove:
        figures.append("proof")
        others.append("proof.json")
    return report_folder(path, figures, others, force=force)


def publish(
    folder: OutputFolder,
    case: Case,
    verification: Verification,
    options: Mapping[str, Any],
    command: str | None,
) -> tuple[Verification, records.Record, Path]:
    """Write the report of what `verify` found with these `options`. Python has no `command`."""
    held = _held_run(case, verification, options)
    if held and held.verdict == "violated":
        verification = _overruled(verification, held)
    with phase("Writing the report"):
        record = records.check_record(case, verification)
        plots = separately(convergence_charts(verification.series, held.series if held else None))
        plots += settings_plots(verification.certificate)
        series = {"series.csv": verification.series} | ({HELD_SERIES: held.series} if held else {})
        ops = verification.certificate.workings.operators
        page = write_report(
            folder, "report.html", record, plots, series,
            {"proof.json": to_json(verification.proof)} if verification.proof else {},
            problem=statement.problem(case), steps=steps(ops.bound), exchanged=ops.exchanged,
            lyapunov=statement.lyapunov(verification), settings=phrases.settings(record),
            rates=phrases.rates({"rates": records.rates_record(held or verification)}),
            held=held, command=command, options=_stated(options),
        )  # fmt: skip
    return verification, record, page


def _held_run(case: Case, first: Verification, options: Mapping[str, Any]) -> Verification | None:
    """From the start again, since the end of the run is too near a solution to show a rate."""
    run, count = first.run, min(_HELD_STEPS, options["iterations"] or options["max_iter"])
    if not (run and run.restarts and first.verdict != "violated" and first.rates):
        return None
    longest = first.series["local_k"].max() + 1
    if first.certificate.part_b != "holds" or longest >= min(_TELLING_STEPS, count):
        return None
    fixed = {**options, "iterations": count, "prove": False}
    if known := first.solution:
        # A search in proportion to so short a run might not find it again.
        fixed["solution"] = Planted(known.x, known.y, known.z)
    with phase("Running with the final settings"):
        held = verify(case.problem, first.certificate.method, case.start, **fixed)
    return held if held.rates or held.verdict == "violated" else None


def _overruled(first: Verification, held: Verification) -> Verification:
    broken = {
        key: replace(finding, detail=f"in the further run: {finding.detail}")
        for key, finding in held.claims.items()
        if finding.verdict == "violated" and first.claims[key].verdict != "violated"
    }
    summary = f"A further run, with the final settings held fixed, fails. {held.summary}"
    return replace(first, verdict="violated", summary=summary, claims=first.claims | broken)


def _stated(options: Mapping[str, Any]) -> str:
    return ", ".join(
        "a given solution" if key == "solution" else f"{key}={value}"
        for key, value in options.items()
        if value not in (None, False, [])
    )
