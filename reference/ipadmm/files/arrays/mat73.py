"""MAT files of version 7.3, which are HDF5.

A damaged file can crash or hang the HDF5 library, so it is read in a process of its own.
"""

import importlib.util
import json
import subprocess
import sys
from functools import partial
from pathlib import Path
from typing import Any

from ipadmm.errors import InputError
from ipadmm.files import limits
from ipadmm.files.arrays.contents import NOT_AN_ARRAY, Archive
from ipadmm.files.arrays.mat import as_text
from ipadmm.files.arrays.numpy_files import parse_npz
from ipadmm.files.arrays.sparse_entries import COMPLEX, from_compressed
from ipadmm.files.reading import shown

SECONDS = 60.0
_BYTES_A_SECOND = 2**20
_REFUSALS = {
    "class": NOT_AN_ARRAY,
    "complex": COMPLEX,
    "link": "is a link, or is stored in another file, and is not followed",
    "filter": "is compressed by a method that MATLAB does not use",
    "size": f"is beyond the limit of {limits.ENTRIES:,} entries",
}


def is_mat73(head: bytes) -> bool:
    return head[124:128] in (b"\0\2IM", b"\2\0MI") or head.startswith(b"MATLAB 7.3")


def read_mat73(path: Path, place: tuple[str, ...] = ()) -> Any:
    """The file's variables, or what lies at this `place` among them: an array or a struct."""
    if importlib.util.find_spec("h5py") is None:
        raise InputError(
            "a MATLAB 7.3 file needs h5py: pip install h5py, or save with the option -v7"
        )
    parts = parse_npz(_extract(path, place))
    note = json.loads(parts.read("note").item())
    if "refused" in note:
        raise InputError(_REFUSALS[note["refused"]])
    if "names" in note:
        return Archive((name, partial(read_mat73, path, (*place, name))) for name in note["names"])
    values = parts.read("data")
    if "rows" in note:
        starts = parts.read("jc").ravel()
        shape = note["rows"], len(starts) - 1
        return from_compressed(shape, starts, parts.read("ir").ravel(), values.ravel())
    # HDF5 lists dimensions in the order opposite to MATLAB's.
    return as_text(values.ravel()) if note["class"] == "char" else values.T


def _extract(path: Path, place: tuple[str, ...]) -> bytes:
    request = [str(path), place, limits.ENTRIES]
    # -P keeps this folder off the path, where its files could hide other modules.
    command = [sys.executable, "-P", str(Path(__file__).with_name("mat73_extract.py"))]
    try:
        seconds = SECONDS + path.stat().st_size / _BYTES_A_SECOND
        done = subprocess.run(
            command, input=json.dumps(request).encode(), capture_output=True, timeout=seconds
        )
    except subprocess.TimeoutExpired as error:
        cause = f"HDF5 had not finished after {error.timeout:.0f} s"
    except OSError as error:
        cause = f"its reader did not start: {error}"
    else:
        if done.returncode == 0:
            return done.stdout
        cause = done.stderr.decode(errors="replace").strip().rpartition("\n")[2] or "HDF5 crashed"
    raise InputError(f"not a readable MAT 7.3 file ({shown(cause, 160)})")
