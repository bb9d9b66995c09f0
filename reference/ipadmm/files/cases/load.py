"""Find out what a CASE argument names, and read it."""

import os
from difflib import get_close_matches
from pathlib import Path

from ipadmm.errors import InputError, unknown, within
from ipadmm.files.cases.builtin import BUILT_IN, built_in_case
from ipadmm.files.cases.case import Case
from ipadmm.files.cases.case_file import read_case_file
from ipadmm.files.cases.qp import read_qp, read_qps

_READERS = {
    ".toml": read_case_file,
    ".json": read_case_file,
    ".mat": read_qp,
    ".qps": read_qps,
    ".mps": read_qps,
}


def load_case(source: str | os.PathLike[str]) -> Case:
    """Read a case file (.toml, .json) or a QP (.mat, .qps, .mps), or build a built-in case."""
    if isinstance(source, str) and source in BUILT_IN:
        return built_in_case(source)
    path = Path(source)
    with within(str(path)):
        reader = _READERS.get(path.suffix.lower())
        if reader is None:
            if not path.suffix and get_close_matches(path.name.lower(), BUILT_IN):
                raise unknown("built-in case", path.name, BUILT_IN)
            raise InputError(
                f"a case is a file ending in {', '.join(_READERS)}, "
                f"or one of the built-in cases {', '.join(BUILT_IN)}"
            )
        return reader(path)
