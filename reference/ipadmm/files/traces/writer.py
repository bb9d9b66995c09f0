"""Traces: a run's iterates, with the method that made them."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import scipy.io
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from ipadmm.errors import InputError
from ipadmm.files.writing import replacing
from ipadmm.linalg.arrays import Vector
from ipadmm.linalg.precision import DOUBLE
from ipadmm.linalg.sparse_matrix import is_sparse
from ipadmm.method import Method
from ipadmm.parameters.terms import Linearized
from ipadmm.solver import Result
from ipadmm.state import Restart, State

FORMAT = 1
SUFFIXES = (".npz", ".mat", ".csv")


def check_trace_name(path: Path) -> None:
    if path.suffix.lower() not in SUFFIXES:
        raise InputError(f"{path}: a trace's name must end in {', '.join(SUFFIXES)}")


def write_trace(path: Path, states: Sequence[State], result: Result) -> None:
    """Row k of x, y and z is iterate k. `method` is JSON text in the terms of a case file.

    A run in mpmath is stored as decimal strings in a CSV file, and as doubles in the others.
    """
    check_trace_name(path)
    arrays: dict[str, Any] = {key: np.array([getattr(s, key) for s in states]) for key in "xyz"}
    restarts = [restart_record(restart) for restart in result.restarts]
    record = json.dumps(method_record(result.method) | {"restarts": restarts})
    with replacing(path) as stream:
        if path.suffix.lower() == ".csv":
            _write_csv(stream, arrays, record)
            return
        contents = {key: DOUBLE.array(rows) for key, rows in arrays.items()}
        fields: dict[str, Any] = {"format": FORMAT, "method": record, **contents}
        if path.suffix.lower() == ".npz":
            np.savez(stream, **fields)
        else:
            scipy.io.savemat(stream, fields)  # type: ignore[arg-type]


def restart_record(restart: Restart, *, arrays: bool = True) -> dict[str, Any]:
    where = {"k": restart.k, "origin": restart.origin, "reason": restart.reason}
    return where | method_record(restart.method, arrays=arrays)


def method_record(method: Method, *, arrays: bool = True) -> dict[str, Any]:
    """A resolved method as a [method] table. Without `arrays`, only their shapes are given."""

    def plain(value: Any) -> Any:
        if isinstance(value, float):
            return value
        if isinstance(value, Linearized):
            return {key: plain(part) for key, part in vars(value).items() if part is not None}
        if isinstance(value, LinearOperator) or not arrays:
            return {"shape": list(value.shape)}
        if not is_sparse(value):
            return value.tolist()
        entries = sparse.coo_array(value)
        parts = {"rows": entries.row, "columns": entries.col, "values": entries.data}
        return {"shape": list(value.shape)} | {key: part.tolist() for key, part in parts.items()}

    keys = ("sigma", "tau", "S", "T", "weights")
    return {key: plain(value) for key in keys if (value := getattr(method, key)) is not None}


def _write_csv(stream: BinaryIO, arrays: dict[str, Vector], record: str) -> None:
    def write(*cells: object) -> None:
        stream.write(",".join(map(str, cells)).encode() + b"\r\n")

    names = [f"{key}{i + 1}" for key, rows in arrays.items() for i in range(rows.shape[1])]
    write(*names, "format", "method")
    quoted = '"' + record.replace('"', '""') + '"'
    for k, row in enumerate(np.hstack(list(arrays.values()))):
        write(*row.tolist(), *((FORMAT, quoted) if k == 0 else ("", "")))
