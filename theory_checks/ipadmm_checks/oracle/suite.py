"""The conformance suite: fixed cases, with expected iterates from 50-digit arithmetic."""

import io
import json
from collections.abc import Iterator
from dataclasses import dataclass
from importlib.resources import files
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io

from ipadmm.errors import InputError, within
from ipadmm.files.cases.case import Case
from ipadmm.files.cases.case_file import case_from_table
from ipadmm.files.folders import OutputFolder
from ipadmm.files.traces.names import as_names
from ipadmm.files.traces.reader import read_trace
from ipadmm.files.traces.writer import SUFFIXES
from ipadmm.linalg.arrays import norm
from ipadmm.linalg.precision import DOUBLE
from ipadmm.run.driver import iterate
from ipadmm_checks.findings import Verdict
from ipadmm_checks.oracle.audit import audit
from ipadmm_checks.oracle.conformance import Data
from ipadmm_checks.oracle.steps.conventions import Convention
from ipadmm_checks.oracle.verdict.result import Audit

# A released version's cases never change. A new version has them all, and adds its own.
VERSIONS = (1, 2)
STEPS, DIGITS = 20, 50
_GUARD_DIGITS = 15
_EXPORTED = (".json", ".expected.json", ".mat")


def cases(version: int) -> Iterator[tuple[Case, dict[str, Any]]]:
    for earlier in VERSIONS[:version]:
        source = files("ipadmm_checks.oracle") / f"suite_{earlier}.json"
        for name, table in json.loads(source.read_text(encoding="utf-8")).items():
            yield case_from_table(table, name), table


def export(folder: Path, version: int = 1, **guard: Any) -> list[str]:
    """Write each case, its expected iterates as decimal strings, and both as MAT. Return the names.

    `guard` has the options of `OutputFolder`.
    """
    names = [case.name + end for case, _ in cases(version) for end in _EXPORTED]
    output = OutputFolder(folder, ["suite.json", *names], **guard)
    contents: dict[str, Any] = {}
    index = []
    for case, table in cases(version):
        run = iterate(case.problem, case.method, case.start, digits=DIGITS + _GUARD_DIGITS)
        states = list(islice(run, STEPS + 1))
        rows = {key: np.array([getattr(state, key) for state in states]) for key in "xyz"}
        decimals = {
            key: [[v.context.nstr(v, DIGITS) for v in row] for row in array]
            for key, array in rows.items()
        }
        contents[f"{case.name}.json"] = table
        contents[f"{case.name}.expected.json"] = {
            "format": 1,
            "suite": version,
            "digits": DIGITS,
        } | decimals
        contents[f"{case.name}.mat"] = _mat(case, table, rows, version)
        kinds = {key: [part["kind"] for part in _parts(table, key)] for key in "pfqg"}
        index.append({"name": case.name, "sizes": case.problem.sizes} | kinds)
    contents["suite.json"] = {"format": 1, "suite": version, "steps": STEPS, "cases": index}
    encoded = {
        name: data
        if isinstance(data, bytes)
        else (json.dumps(data, allow_nan=False) + "\n").encode()
        for name, data in contents.items()
    }
    output.write(encoded)
    return [str(entry["name"]) for entry in index]


def _parts(table: dict[str, Any], key: str) -> list[dict[str, Any]]:
    parts = table.get(key, {"kind": "zero"})
    return parts if isinstance(parts, list) else [parts]


def _mat(case: Case, table: dict[str, Any], rows: dict[str, Any], version: int) -> bytes:
    data = vars(Data.of(case.problem, case.method, table))
    variables: dict[str, Any] = {
        key: value for key, value in data.items() if isinstance(value, np.ndarray | float)
    }
    for key in "pfqg":
        structs = [
            {name: v if name == "kind" else np.array(v, dtype=float) for name, v in part.items()}
            for part in _parts(table, key)
        ]
        variables[key] = structs[0] if key in "pq" else np.array(structs, dtype=object)
    variables |= {f"{key}0": getattr(case.start, key)[:, None] for key in "xyz"}
    if version > 1:
        variables |= {"relaxation": float(case.method.relaxation), "order": str(case.method.order)}
    variables |= {key: DOUBLE.array(array) for key, array in rows.items()}
    stream: Any = io.BytesIO()
    scipy.io.savemat(stream, variables | {"suite": version}, oned_as="column")
    return bytes(stream.getvalue())


@dataclass(frozen=True)
class Answer:
    """`audit` is None if there was no answer to judge."""

    name: str
    verdict: Verdict
    summary: str
    audit: Audit | None = None


def version_of(folder: Path) -> int:
    """The first version that has every case which the folder answers."""
    answered = {path.stem for suffix in SUFFIXES for path in folder.glob(f"*{suffix}")}
    counts = [sum(case.name in answered for case, _ in cases(version)) for version in VERSIONS]
    return VERSIONS[counts.index(counts[-1])]


def judge(folder: Path, version: int = 1, **options: Any) -> list[Answer]:
    """Audit NAME.npz, NAME.mat or NAME.csv for each case. `options` go to `audit`."""
    if not folder.is_dir():
        raise InputError(f"{folder}: not a folder")
    if (folder / "suite.json").exists():
        raise InputError(f"{folder}: holds the exported suite; keep the answers in another folder")
    answers = [_judged(folder, case, dict(options)) for case, _ in cases(version)]
    if not any(answer.audit for answer in answers):
        raise InputError(f"{folder}: holds no answer, such as {answers[0].name}.csv")
    return answers


def _judged(folder: Path, case: Case, options: dict[str, Any]) -> Answer:
    paths = [path for suffix in SUFFIXES if (path := folder / f"{case.name}{suffix}").exists()]
    if not paths:
        return Answer(case.name, "not_applicable", "no answer")
    if len(paths) > 1:
        raise InputError(f"{paths[0]} and {paths[1]} answer the same case; keep one")
    trace = read_trace(paths[0], case.problem.sizes, as_names(options.pop("names", None)))
    with within(str(paths[0])):
        if len(trace) <= STEPS:
            raise InputError(
                f"has {len(trace)} rows, but an answer has the start and {STEPS} steps"
            )
        scaled, negated = (options.get(key, False) for key in ("scaled", "negated"))
        factor = Convention(scaled, negated).factor(case.method.sigma)
        for key, scale in ("x", 1), ("y", 1), ("z", factor):
            rows, wanted = getattr(trace, key), getattr(case.start, key)
            if rows is not None and not norm(scale * rows[0] - wanted) <= 1e-4 * norm(wanted):
                raise InputError(f"row 0 of {key} is not the case's start")
        result = audit(case.problem, case.method, trace, start=case.start, **options)
    return Answer(case.name, result.verdict, result.summary, result)
