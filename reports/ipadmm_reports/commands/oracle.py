"""`audit` and `suite`."""

from pathlib import Path
from typing import Any

from ipadmm import InputError, load_case
from ipadmm.errors import within
from ipadmm.files.traces.names import as_names
from ipadmm.files.traces.reader import read_trace, trace_name
from ipadmm_checks import audit
from ipadmm_checks.findings import all_of
from ipadmm_checks.oracle import suite
from ipadmm_reports import console, phrases, records, released, terminal
from ipadmm_reports.commands.common import EXIT_CODES, Output


def _sigma_changes(texts: list[str]) -> dict[int, float]:
    try:
        return {int(k): float(sigma) for k, sigma in (text.split(":") for text in texts)}
    except ValueError:
        raise InputError("--sigma-change takes K:SIGMA, such as 50:2.5") from None


def audit_trace(
    source: str,
    path: Path,
    names: str | None,
    changes: list[str],
    options: dict[str, Any],
    needs_theorem: bool,
    output: Output,
) -> int:
    case, sigmas = load_case(source), _sigma_changes(changes)
    trace = read_trace(path, case.problem.sizes, as_names(names))
    folder = None
    if output.folder:
        from ipadmm_reports.figures.convergence import CONVERGENCE_FIGURES
        from ipadmm_reports.page import report_folder

        figures = "errors", *CONVERGENCE_FIGURES
        folder = report_folder(output.folder, figures, ["series.csv"], force=output.force)
    with within(f"{source} with {path}"):
        result = audit(
            case.problem, case.method, trace, start=case.start, sigma_changes=sigmas, **options
        )
    record = {"case": case.name, "trace": trace_name(path)} | records.audit_record(result)
    page = None
    if folder:
        from ipadmm_reports.figures.chart import separately
        from ipadmm_reports.figures.others import audit_charts
        from ipadmm_reports.page import write_report

        plots = separately(audit_charts(result))
        series = {"series.csv": result.series} if result.series else {}
        page = write_report(
            folder, "audit.html", record, plots, series, facts=phrases.audit(record),
            fitted=phrases.fitted(record), command=output.command,
        )  # fmt: skip
    output.show(record, lambda: terminal.show_audit(record, page, whole=output.is_whole))
    # Settings that are not known cannot be certified, which leaves it open.
    covered = "undecided" if result.certified == "not_applicable" else result.certified
    return EXIT_CODES[all_of([result.verdict, covered]) if needs_theorem else result.verdict]


def run_suite(answers: Path | None, version: int, options: dict[str, Any], output: Output) -> int:
    if (answers is None) == (output.folder is None):
        raise InputError("give -o DIR to export the cases, or --judge DIR to judge answers")
    if version not in suite.VERSIONS:
        raise InputError(f"--version must be from 1 to {suite.VERSIONS[-1]}, not {version}")
    version = max(version, suite.version_of(answers)) if answers else version
    record: records.Record = {"format": records.FORMAT, "suite": version}
    if answers is None:
        assert output.folder is not None
        record["cases"] = suite.export(
            output.folder, version, force=output.force, released=released.listed_files
        )
        facts = [
            ("Suite", f"{version} (the newest is --version {suite.VERSIONS[-1]})"),
            ("Cases", str(len(record["cases"]))),
            ("Folder", str(output.folder)),
        ]
        output.show(record, lambda: console.facts(facts))
        return 0
    judged = suite.judge(answers, version, **options)
    verdicts = [answer.verdict for answer in judged if answer.audit]
    record["verdict"] = all_of(verdicts)
    record["summary"] = (
        f"{verdicts.count('holds')} of {len(verdicts)} answers conform. "
        f"{len(judged) - len(verdicts)} of the {len(judged)} cases have no answer."
    )
    record["cases"] = [
        {"name": answer.name, "verdict": answer.verdict, "summary": answer.summary}
        | (records.audit_record(answer.audit) if answer.audit else {})
        for answer in judged
    ]
    rows = [[a.name, phrases.verdict(a.verdict), a.summary] for a in judged]
    table = phrases.Table("Answers", ["case", "verdict", "detail"], rows)
    output.show(record, lambda: terminal.show_tables([table], record, None))
    return EXIT_CODES[record["verdict"]]
