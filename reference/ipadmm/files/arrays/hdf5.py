"""Read plain HDF5 files, and run the reader that MAT 7.3 files share with them.

A damaged file can crash or hang the HDF5 library, so it is read in a process of its own.
"""

import json
import subprocess
import sys
from functools import partial
from pathlib import Path
from typing import Any

from ipadmm.errors import InputError
from ipadmm.files import limits
from ipadmm.files.arrays.contents import NOT_AN_ARRAY, Archive
from ipadmm.files.arrays.extras import require
from ipadmm.files.arrays.numpy_files import parse_npz
from ipadmm.files.arrays.sparse_entries import COMPLEX
from ipadmm.files.reading import listed, shown

SECONDS = 60.0
_BYTES_A_SECOND = 2**20
_SIGNATURE = b"\x89HDF\r\n\x1a\n"
# The signature may follow a block of the user's own, of 512 bytes times a power of two.
_OFFSETS = (0, 512, 1024, 2048, 4096)
HEAD_BYTES = _OFFSETS[-1] + len(_SIGNATURE)
_REFUSALS = {
    "class": NOT_AN_ARRAY,
    "type": "holds text, records or nothing; save an array of numbers",
    "complex": COMPLEX,
    "link": "is a link, or is stored in another file, and is not followed",
    "filter": "is compressed by a method that is not read; save it with gzip, or uncompressed",
    "size": f"is beyond the limit of {limits.ENTRIES:,} entries",
    "pandas": "was written by pandas' to_hdf, whose layout needs unpickling and is not read; "
    "save the frame with to_parquet or to_csv",
    "octave": "was written by Octave's save -hdf5; save it as text, or with -v7",
}


def is_hdf5(head: bytes) -> bool:
    return any(head.startswith(_SIGNATURE, offset) for offset in _OFFSETS)


def read_hdf5(path: Path) -> Archive:
    """Return the file's datasets by their paths, as in "group/H", in the shapes that h5py gives."""
    require("h5py", "hdf5", "an HDF5 file", "save the arrays as NPZ")
    note, _ = extract(path, (), "HDF5")
    return Archive(((name, partial(_dataset, path, name)) for name in note["names"]), "HDF5")


def group_of(archive: Archive, group: str) -> Archive:
    """Return the datasets in a group, by their paths from there."""
    prefix = f"{group}/".lstrip("/").replace("//", "/")
    names = [name for name in archive.names if name.startswith(prefix)]
    if not names:
        raise InputError(f'has no group "{shown(group)}"; it holds {listed(archive.names)}')
    return Archive(((n.removeprefix(prefix), partial(archive.read, n)) for n in names), "HDF5")


def _dataset(path: Path, name: str) -> Any:
    return extract(path, tuple(name.split("/")), "HDF5")[1].read("data")


def extract(path: Path, place: tuple[str, ...], kind: str) -> tuple[dict[str, Any], Archive]:
    """Return a note on what lies at this place in an "HDF5" or "MAT 7.3" file, and its arrays."""
    parts = parse_npz(_run_reader(path, place, kind))
    note = json.loads(parts.read("note").item())
    if "refused" in note:
        raise InputError(_REFUSALS[note["refused"]])
    return note, parts


def _run_reader(path: Path, place: tuple[str, ...], kind: str) -> bytes:
    request = [str(path), place, limits.ENTRIES, kind]
    # -P keeps this folder off the path, where its files could hide other modules.
    command = [sys.executable, "-P", str(Path(__file__).with_name("hdf5_extract.py"))]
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
    raise InputError(f"not a readable {kind} file ({shown(cause, 160)})")
