"""`falsify` and `paper`."""

import re
from typing import Any

from ipadmm import InputError
from ipadmm.files.folders import OutputFolder
from ipadmm_checks.instances.dropping import DROPPABLE
from ipadmm_reports import phrases, released, terminal
from ipadmm_reports.commands.common import EXIT_CODES, Output
from ipadmm_reports.falsify import falsify
from ipadmm_reports.paper import tables
from ipadmm_reports.paper.layout import paper_summary, paper_tables
from ipadmm_reports.provenance import provenance
from ipadmm_reports.records import Record, to_json
from ipadmm_reports.workers import executor_for

Workers = tuple[int, str | None]


def _may_write(name: str, instances: int, options: dict[str, Any]) -> bool:
    """Return whether this campaign's counterexample may get the name.

    It is named after the dropped hypothesis, or else after the claim that is found to fail.
    """
    parts = re.fullmatch(rf"counterexample-(.+)-{options['seed']}-(0|[1-9][0-9]*)\.toml", name)
    if parts is None or int(parts[2]) >= instances:
        return False
    return parts[1] == options["drop"] if options["drop"] else parts[1] not in DROPPABLE


def run_falsify(instances: int, options: dict[str, Any], workers: Workers, output: Output) -> int:
    assert output.folder is not None
    present = (path.name for path in output.folder.glob("*.toml"))
    taken = [name for name in present if _may_write(name, instances, options)]
    folder = OutputFolder(
        output.folder,
        ["falsify.json", *taken],
        force=output.force,
        released=released.listed_files,
    )
    pieces = output.folder / "pieces"
    with executor_for(*workers) as executor:
        found = falsify(instances, folder=pieces, executor=executor, force=output.force, **options)
    record = provenance(output.command) | options | found
    files, example = {}, found["counterexample"]
    if example and (case := example.pop("case")):
        subject = options["drop"] or example["claim"]
        name = f"counterexample-{subject}-{options['seed']}-{example['index']}.toml"
        files[name], example["file"] = case.encode(), str(output.folder / name)
    judge = _awkward_verdict if options["awkward"] else _campaign_verdict
    record["verdict"], record["summary"] = judge(record)
    table = phrases.families(record) if options["awkward"] else phrases.campaign(record)
    folder.write(files | {"falsify.json": (to_json(record) + "\n").encode()})
    output.show(record, lambda: terminal.show_tables([table], record, None))
    return EXIT_CODES[record["verdict"]]


def _awkward_verdict(record: Record) -> tuple[str, str]:
    total, wrong, undecided = (
        sum(counts[key] for counts in record["families"].values())
        for key in ("instances", "wrong", "undecided")
    )
    if example := record["counterexample"]:
        saved = f" It is saved as {example['file']}." if example.setdefault("file", None) else ""
        return "violated", (
            f"{wrong} of {total} awkward instances were misjudged. The first is instance "
            f"{example['index']}, {example['claim']}: {example['detail']}.{saved}"
        )
    return (
        "holds",
        f"No verdict or status was false on {total} awkward instances; {undecided} were undecided.",
    )


def _campaign_verdict(record: Record) -> tuple[str, str]:
    counts, example = record["counts"], record["counterexample"]
    without = f"Without {record['drop']}, " if record["drop"] else ""
    if example:
        beside, it = (
            ("the tight problem beside ", "It") if "tight" in example else ("", "Shrunk, it")
        )
        return "violated", (
            f"{without}{example['claim']} fails on {beside}instance {example['index']}. {it} ends "
            f'with the status "{example["status"]}", and is saved as {example["file"]}.'
        )
    tested = f"{counts['instances']} instances, {counts['indefinite']} with an indefinite S or T"
    if record["drop"]:
        return "undecided", f"{without}no conclusion failed on {tested}. That proves nothing."
    doubtful = sum(claim["counts"]["doubtful"] for claim in record["claims"].values())
    if doubtful:
        return "undecided", f"On {tested}, {doubtful} failures cannot be told from rounding."
    return "holds", f"No claim was violated on {tested}, or on {counts['tight']} tight problems."


def _sizes(texts: list[str]) -> list[tables.Size]:
    sizes = []
    for text in texts:
        if text == "all":
            sizes += tables.all_sizes()
        elif match := re.fullmatch(r"(\d{1,9})[xX×](\d{1,9})", text):
            sizes.append((int(match[1]), int(match[2])))
        else:
            raise InputError(f'--size takes MxN, such as 2000x4000, or "all"; not "{text}"')
    return list(dict.fromkeys(sizes))


def run_paper(sizes: list[str], options: dict[str, Any], workers: Workers, output: Output) -> int:
    from ipadmm_reports.figures.others import paper_plots
    from ipadmm_reports.page import report_folder, write_report

    assert output.folder is not None
    chosen = _sizes(sizes)
    folder = report_folder(output.folder, ["ratios"], force=output.force)
    with executor_for(*workers) as executor:
        rows = tables.reproduce(
            chosen,
            folder=output.folder / "pieces",
            executor=executor,
            force=output.force,
            **options,
        )
    record = provenance(output.command) | {"summary": paper_summary(rows), "rows": rows}
    shown = paper_tables(rows)
    page = write_report(
        folder, "tables.html", record, paper_plots(rows), {},
        title="Section 6 reproduced", tables=shown, command=output.command,
        note="Counts are steps to the paper's stopping rule, from zero, with the rows of H "
        "scaled to unit length. The paper states no σ, and its random data are not ours.",
    )  # fmt: skip
    output.show(record, lambda: terminal.show_tables(shown, record, page))
    counts = (row[f"{key}_iterations"] for row in rows for key in ("spadmm", "ipadmm", "sharp"))
    return 0 if all(counts) else 1
