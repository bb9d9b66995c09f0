"""Find out what a CASE argument names, and read it."""

import os
import re
from difflib import get_close_matches
from pathlib import Path

from ipadmm.errors import InputError, as_path, unknown, within
from ipadmm.files import limits
from ipadmm.files.arrays.contents import Archive
from ipadmm.files.arrays.formats import read_file
from ipadmm.files.cases.builtin import BUILT_IN, built_in_case
from ipadmm.files.cases.case import Case
from ipadmm.files.cases.case_file import case_from_table
from ipadmm.files.cases.qp import qp_from_archive, qp_from_qps
from ipadmm.files.inputs import SOURCE_FILES, protecting_inputs
from ipadmm.files.reading import suffix_of
from ipadmm.files.syntax import is_json, parse_table

_QPS = re.compile(r"(?:\s*+\*.*+)*+\s*+(?:NAME|ROWS|OBJSENSE|OBJNAME)(?!\S| *+=)", re.I)
_TOML = re.compile(r"""(?:\s*+#.*+)*+\s*+(?:\[|[\w."' \t-]++=)""")
_EXPECTED = (
    "a case is a case file (.toml, .json), a QP (.mat, .qps, .mps), "
    f"or one of the built-in cases {', '.join(BUILT_IN)}"
)


def load_case(source: str | os.PathLike[str]) -> Case:
    """Read a case file (TOML, JSON) or a QP (MAT, QPS, MPS), or build a built-in case."""
    if isinstance(source, str) and source in BUILT_IN:
        return built_in_case(source)
    with protecting_inputs() as files:
        case = _read_case(as_path(source, "source"))
    SOURCE_FILES[case.problem] = files
    return case


def _read_case(path: Path) -> Case:
    with within(str(path)):
        suffix = suffix_of(path)
        if not suffix and not os.path.exists(path):  # noqa: PTH110
            if get_close_matches(path.name.lower(), BUILT_IN):
                raise unknown("built-in case", path.name, BUILT_IN)
            raise InputError(_EXPECTED)
        is_table = suffix in (".toml", ".json")
        contents = read_file(path, limits.TABLE_BYTES if is_table else limits.TEXT_BYTES)
        if isinstance(contents, Archive):
            return qp_from_archive(path.name, contents)
        if not isinstance(contents, str):
            raise InputError(_EXPECTED)
        json_syntax, toml = is_json(contents), _TOML.match(contents)
        if _QPS.match(contents) or (suffix in (".qps", ".mps") and not (json_syntax or toml)):
            return qp_from_qps(path.name, contents)
        if not (json_syntax or toml or is_table):
            raise InputError(_EXPECTED)
        json_syntax = json_syntax or (suffix == ".json" and "=" not in contents)
        return case_from_table(
            parse_table(contents, json_syntax=json_syntax), path.name, path.parent
        )
