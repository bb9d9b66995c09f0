"""Write a run's iterates, with the method that made them."""

import json
import shutil
import struct
import zipfile
from contextlib import suppress
from itertools import product
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO, Any, BinaryIO, Self

import numpy as np
import scipy.io
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from ipadmm.errors import InputError
from ipadmm.files.cases.method_table import KEYS, gauss_seidel_record, recurrence_record
from ipadmm.files.writing import check_writable, replacing, writing
from ipadmm.linalg.precision import DOUBLE
from ipadmm.linalg.sparse_matrix import is_sparse
from ipadmm.method import Method
from ipadmm.moves.recurrence import Recurrence
from ipadmm.parameters.terms import Linearized, SymmetricGaussSeidel
from ipadmm.solver import Result
from ipadmm.state import Restart, State

FORMAT = 1
SUFFIXES = (".npz", ".mat", ".csv")
_MAT_ENTRIES = 2**28 - 8
_TILE = 256


class TraceWriter:
    """Takes a run's iterates one at a time, and keeps them on the disk until the run has ended.

    Row k of x, y and z is iterate k. A run in mpmath is stored as decimal strings in a CSV file,
    and as doubles in the others.
    """

    def __init__(self, path: Path) -> None:
        self._path, self._suffix = path, path.suffix.lower()
        if self._suffix not in SUFFIXES:
            raise InputError(f"{path}: a trace's name must end in {', '.join(SUFFIXES)}")
        check_writable(path)
        self._widths: dict[str, int] = {}
        self._count = 0

    def __enter__(self) -> Self:
        # Beside the trace, since the system's folder for temporary files is often in memory.
        keys = ["text"] if self._suffix == ".csv" else ["x", "y", "z"]
        with writing(self._path):
            self._spools = {key: TemporaryFile(dir=self._path.parent) for key in keys}  # noqa: SIM115
        return self

    def __exit__(self, *_: object) -> None:
        for spool in self._spools.values():
            with suppress(OSError):
                spool.close()

    def add(self, state: State) -> None:
        parts = {"x": state.x, "y": state.y, "z": state.z}
        self._widths, self._count = {key: len(v) for key, v in parts.items()}, self._count + 1
        if self._suffix == ".mat" and self._count * max(self._widths.values()) > _MAT_ENTRIES:
            raise InputError(f"{self._path}: a MAT array holds at most 2 GiB; write .npz instead")
        with writing(self._path):
            if self._suffix == ".csv":
                cells = np.concatenate(list(parts.values())).tolist()
                self._spools["text"].write(",".join(map(str, cells)).encode() + b"\n")
            else:
                for key, part in parts.items():
                    self._spools[key].write(DOUBLE.array(part).tobytes())

    def finish(self, result: Result) -> None:
        """Write the trace, with `method` as JSON text in the terms of a case file."""
        restarts = [restart_record(restart) for restart in result.restarts]
        record = json.dumps(method_record(result.method) | {"restarts": restarts})
        write = {".csv": self._csv, ".npz": self._npz, ".mat": self._mat}[self._suffix]
        with replacing(self._path) as stream:
            for spool in self._spools.values():
                spool.seek(0)
            write(stream, record)

    def _csv(self, stream: BinaryIO, record: str) -> None:
        names = [f"{key}{i + 1}" for key, width in self._widths.items() for i in range(width)]
        stream.write(",".join([*names, "format", "method\r\n"]).encode())
        notes = '{},"{}"'.format(FORMAT, record.replace('"', '""')).encode()
        for k, line in enumerate(self._spools["text"]):
            stream.write(b"%s,%s\r\n" % (line.rstrip(), b"," if k else notes))

    def _npz(self, stream: BinaryIO, record: str) -> None:
        with zipfile.ZipFile(stream, "w") as archive:
            for key, value in ("format", FORMAT), ("method", record):
                with archive.open(f"{key}.npy", "w", force_zip64=True) as member:
                    np.save(member, value)
            for key, width in self._widths.items():
                header = np.lib.format.header_data_from_array_1_0(np.zeros(0))
                with archive.open(f"{key}.npy", "w", force_zip64=True) as member:
                    header["shape"] = self._count, width
                    np.lib.format.write_array_header_1_0(member, header)
                    shutil.copyfileobj(self._spools[key], member)

    def _mat(self, stream: BinaryIO, record: str) -> None:
        """savemat would copy each array whole, so x, y and z are appended as elements of ours."""
        scipy.io.savemat(stream, {"format": FORMAT, "method": record})  # type: ignore[arg-type]
        for key, width in self._widths.items():
            size = 8 * self._count * width
            # A matrix; its flags, for doubles; its shape; its name of one letter; its entries.
            tags = 14, 48 + size, 6, 8, 6, 0, 5, 8, self._count, width, 1 << 16 | 1
            stream.write(struct.pack("=11I4s2I", *tags, key.encode(), 9, size))
            _transpose(self._spools[key], stream, self._count, width)


def _transpose(source: IO[bytes], target: IO[bytes], height: int, width: int) -> None:
    """Append a matrix of doubles column by column, from one stored row by row, a tile at a time."""
    start = target.tell()
    for top, left in product(range(0, height, _TILE), range(0, width, _TILE)):
        tile = np.empty((min(_TILE, height - top), min(_TILE, width - left)))
        for i, row in enumerate(tile, start=top):
            source.seek(8 * (i * width + left))
            row[:] = np.frombuffer(source.read(row.nbytes))
        for j, column in enumerate(tile.T, start=left):
            target.seek(start + 8 * (j * height + top))
            target.write(column.tobytes())


def restart_record(restart: Restart, *, arrays: bool = True) -> dict[str, Any]:
    where = {"k": restart.k, "origin": restart.origin, "reason": restart.reason}
    return where | method_record(restart.method, arrays=arrays)


def method_record(method: Method, *, arrays: bool = True) -> dict[str, Any]:
    """A resolved method as a [method] table. Without `arrays`, only their shapes are given."""

    def plain(value: Any) -> Any:
        if isinstance(value, float | str):
            return float(value) if isinstance(value, float) else str(value)
        if isinstance(value, Recurrence):
            return recurrence_record(value)
        if isinstance(value, tuple):
            return [plain(term) for term in value]
        if isinstance(value, SymmetricGaussSeidel):
            return gauss_seidel_record(value)
        if isinstance(value, Linearized):
            return {key: plain(part) for key, part in vars(value).items() if part is not None}
        if isinstance(value, LinearOperator) or not arrays:
            return {"shape": list(value.shape)}
        if not is_sparse(value):
            return value.tolist()
        entries = sparse.coo_array(value)
        parts = {"rows": entries.row, "columns": entries.col, "values": entries.data}
        return {"shape": list(value.shape)} | {key: part.tolist() for key, part in parts.items()}

    left_out = {
        "tau": method.recurrence is not None,
        "weights": method.weights is None,
        "relaxation": method.relaxation == 1,
        "order": method.order == "xy",
        "recurrence": method.recurrence is None,
    }
    return {key: plain(getattr(method, key)) for key in KEYS if not left_out.get(key)}
