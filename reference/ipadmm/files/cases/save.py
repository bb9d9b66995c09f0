"""`save_case`: a case file, with its large arrays beside it."""

import hashlib
import io
import json
import math
import os
import re
import warnings
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from ipadmm.errors import InputError, as_path, within, wrong_type
from ipadmm.files import limits
from ipadmm.files.cases.case import Case
from ipadmm.files.cases.case_file import FORMAT, KEYS, case_from_table
from ipadmm.files.cases.case_table import Table, case_table
from ipadmm.files.cases.case_writer import to_toml
from ipadmm.files.cases.tables import lookup
from ipadmm.files.folders import in_the_way
from ipadmm.files.inputs import SOURCE_FILES, protecting_inputs
from ipadmm.files.reading import read_text
from ipadmm.files.syntax import is_json, parse_table
from ipadmm.files.writing import check_replaceable, write_files
from ipadmm.linalg.sparse_matrix import is_sparse

_MOST_IN_PLACE = 16
# The lists with an entry for each block. Blocks count from 0.
_BY_BLOCK = ("blocks", "method_S")


def save_case(case: Case, path: str | os.PathLike[str], *, force: bool = False) -> None:
    """Write a case file, in TOML or JSON by its suffix, from which `load_case` repeats the run.

    Large arrays go into NPZ files beside it. An earlier case file at `path` is replaced. Any other
    file is refused unless `force` is true, and one that the case's arrays came from always is. If a
    part of the case is Python code, such as your own function, nothing is written.
    """
    if not isinstance(case, Case):
        raise wrong_type("case", case, "a Case", 'write Case("name", problem, method, start)')
    target = as_path(path, "path")
    with within(str(target)):
        if target.suffix.lower() not in (".toml", ".json"):
            raise InputError("a case file's name must end in .toml or .json")
        table, companions = _with_references(case_table(case), target.stem)
    if target.suffix.lower() == ".json":
        text = json.dumps(_mapped(table, _for_json), indent=2) + "\n"
    else:
        text = to_toml(table)
    missing = {
        name: data for name, data in companions.items() if not _holds(target.parent / name, data)
    }
    files = {target.name: text.encode()} | missing
    # A case may be loaded, changed, and saved over its own case file.
    others = missing if _is_case_file(target) else files
    with protecting_inputs(SOURCE_FILES.get(case.problem, ())):
        for name in others:
            check_replaceable(other := target.parent / name)
            if os.path.lexists(other) and not force:
                kind = "a case file" if other == target else "the arrays of this case"
                raise in_the_way(other, f"is not {kind}")
    # The first file is the last to be renamed, so it never names one that is not there yet.
    write_files(target.parent, files)


def _holds(path: Path, data: bytes) -> bool:
    """Return whether the file is there, with exactly these bytes."""
    with suppress(OSError):
        return path.is_file() and path.stat().st_size == len(data) and path.read_bytes() == data
    return False


def _is_case_file(path: Path) -> bool:
    """Return whether the file states a case, or is empty, as a new temporary file is.

    To load is not enough: {"a": 0.5} does, since keys may be in any letter case. So a file must
    also state a function, or spell its keys as the manual does. One that does the latter and gives
    its format, as a saved one does, need not load, since its arrays may have been deleted.
    """
    with suppress(InputError, OSError), warnings.catch_warnings(action="ignore"):
        if not path.is_file() or _holds(path, b""):
            return path.is_file()
        text = read_text(path, limits.TABLE_BYTES)
        table = parse_table(text, json_syntax=is_json(text))
        blocks = lookup(table, "blocks")
        variables = blocks if isinstance(blocks, list) and blocks else [table]
        has_matrices = all(isinstance(block, dict) and "A" in block for block in variables)
        has_our_keys = has_matrices and table.keys() <= set(KEYS)
        if has_our_keys and table.get("format") == FORMAT:
            return True
        case_from_table(table, path.name, path.parent)
        return has_our_keys or any(lookup(block, key) for block in variables for key in "pfqg")
    return False


def _mapped(value: Any, change: Callable[[str, Any], Any], place: str = "") -> Any:
    """The tables, with `change` applied to each value and a name for its place, such as f_2_H."""
    if isinstance(value, dict):
        return {k: _mapped(v, change, f"{place}_{k}".lstrip("_")) for k, v in value.items()}
    if isinstance(value, list):
        first = 0 if place in _BY_BLOCK else 1
        return [_mapped(v, change, f"{place}_{i}") for i, v in enumerate(value, start=first)]
    return change(place, value)


def _with_references(table: Table, stem: str) -> tuple[Table, dict[str, bytes]]:
    """The table in plain numbers and references, and the files that it refers to.

    A file is named after its contents, so it replaces nothing that another case file needs.
    """
    files: dict[str, bytes] = {}
    dense: dict[str, Any] = {}

    def stored(write: Callable[[io.BytesIO], None]) -> str:
        write(stream := io.BytesIO())
        data = stream.getvalue()
        limits.check_bytes(len(data), limits.BINARY_BYTES)
        name = re.sub(r"\W+", "-", stem[:40]) + f".{hashlib.sha256(data).hexdigest()[:16]}.npz"
        files[name] = data
        return name

    def placed(place: str, value: Any) -> Any:
        if is_sparse(value):
            if value.nnz <= _MOST_IN_PLACE:
                return _entries(value)
            return stored(lambda stream: sparse.save_npz(stream, value, compressed=False))
        array = np.asarray(value)
        # The order of a matrix in memory decides how its products round, and only NPZ keeps it.
        if array.size <= _MOST_IN_PLACE and array.flags.c_contiguous:
            return array.tolist()
        dense[place] = array
        return array

    table = _mapped(table, placed)
    if dense:
        archive = stored(lambda stream: np.savez(stream, **dense))
        table = _mapped(table, lambda place, v: f"{archive}:{place}" if place in dense else v)
    return table, files


def _entries(matrix: Any) -> Table:
    entries = sparse.coo_array(matrix)
    parts = {"rows": entries.row, "columns": entries.col, "values": entries.data}
    return {"shape": list(matrix.shape)} | {key: part.tolist() for key, part in parts.items()}


def _for_json(_: str, value: Any) -> Any:
    return str(value) if isinstance(value, float) and math.isinf(value) else value
