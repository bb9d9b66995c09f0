"""Find our files in an output folder of a release that kept no record of its outputs.

Those releases wrote a file that lists the others: a page, falsify.json or suite.json. A file counts
as ours only if it is listed there and is also laid out as they wrote it. Each function returns the
names of such files. None of this changes with later formats, since later runs keep a record.
"""

import re
from collections.abc import Iterator
from pathlib import Path

from ipadmm.files.folders import peek, peek_json

_PAGE_START = b'<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
_PAGE_END = b"arXiv:1412.1911. Our A is the paper's A*.\n</p>\n</body>\n</html>"
_PROOF = re.compile(
    rb'\{\n"format": 1,\n"tau": .*,\n"relaxation": .*,\n"S": .*,\n"T": .*,\n"one_block": .*,\n'
    rb'"history": .*,\n"matrices": .*,\n"values": .*,\n"positive": .*,\n"descent": .*\n\}\n'
)
_REFUTATION = re.compile(rb"# Refuted: .*\nformat = 1\n[^#]*")
_CAMPAIGN_CASE = re.compile(rb"(# .*\n)+format = 1\n")


def listed_files(folder: Path) -> Iterator[str]:
    """Yield what any command that wrote a list of its files wrote to the folder.

    Every command asks for all of them. Its record ends the search, so a file that it missed would
    be taken for the user's from then on.
    """
    yield from _report_files(folder)
    yield from _campaign_files(folder)
    yield from _suite_files(folder)


def _report_files(folder: Path) -> Iterator[str]:
    """Yield what `report`, `compare`, `map`, `audit` or `paper` wrote to the folder."""
    page, record = peek(folder / "index.html"), peek_json(folder / "report.json")
    is_page = page.startswith(_PAGE_START) and page.endswith(_PAGE_END)
    if not (is_page and isinstance(record, dict) and {"format", "summary"} <= record.keys()):
        return
    yield from ("index.html", "report.json")
    for figure in re.findall(rb'<figure id="([a-z]+)">', page):
        for name in f"figures/{figure.decode()}.pdf", f"figures/{figure.decode()}.png":
            # Matplotlib dates a PDF unless it is told not to, as it was for ours.
            if b"Matplotlib" in (data := peek(folder / name)) and b"/CreationDate" not in data:
                yield name
    series = ["series.csv"] if "claims" in record else []
    if b"<strong>a further run of" in page:
        series.append("series-held.csv")
    if isinstance(methods := record.get("methods"), list):
        series += [f"series-{number}.csv" for number in range(1, len(methods) + 1)]
    yield from (name for name in series if peek(folder / name).startswith(b"k,segment,local_k,"))
    if record.get("proof") and _PROOF.fullmatch(peek(folder / "proof.json")):
        yield "proof.json"


def proof_files(folder: Path) -> Iterator[str]:
    """Yield the listed files, and those of `prove`. It wrote no list, so their layout tells."""
    yield from listed_files(folder)
    if _PROOF.fullmatch(peek(folder / "proof.json")):
        yield "proof.json"
    if _REFUTATION.fullmatch(peek(folder / "counterexample.toml")):
        yield "counterexample.toml"


def _campaign_files(folder: Path) -> Iterator[str]:
    """Yield what `falsify` wrote to the folder."""
    match peek_json(folder / "falsify.json"):
        case {"format": 1, "command": str(command), "counterexample": example}:
            if not command.startswith("ipadmm falsify"):
                return
            yield "falsify.json"
            if isinstance(example, dict) and isinstance(example.get("file"), str):
                name = Path(example["file"]).name
                if _CAMPAIGN_CASE.match(peek(folder / name)):
                    yield name


def _suite_files(folder: Path) -> Iterator[str]:
    """Yield what `suite -o` wrote to the folder."""
    match peek_json(folder / "suite.json"):
        case {"format": 1, "suite": 1 | 2, "steps": 20, "cases": list(cases)}:
            yield "suite.json"
            for name in (case.get("name") for case in cases if isinstance(case, dict)):
                if peek(folder / f"{name}.json").startswith(b'{"format": 1, "A": '):
                    yield f"{name}.json"
                if peek(folder / f"{name}.expected.json").startswith(b'{"format": 1, "suite": '):
                    yield f"{name}.expected.json"
                # A user's answer may have this name too, but has no variable called `suite`.
                if re.search(rb"\AMATLAB.*suite\0", peek(folder / f"{name}.mat"), re.DOTALL):
                    yield f"{name}.mat"
