"""The script that mat73.py runs: a request on standard input, raw arrays as NPZ on standard output.

It imports nothing of ipadmm, so that it starts quickly.
"""

import io
import json
import math
import sys
from functools import reduce
from typing import Any

import numpy as np

_CLASSES = {"double", "single", "logical", "char"}
_CLASSES |= {f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)}


class _Refused(Exception):
    pass


def _extract(path: str, place: list[str], most: int) -> dict[str, Any]:
    import h5py  # type: ignore[import-untyped]

    filters = (h5py.h5z.FILTER_DEFLATE, h5py.h5z.FILTER_SHUFFLE, h5py.h5z.FILTER_FLETCHER32)

    def member(group: Any, name: str) -> Any:
        if not isinstance(group.get(name, getlink=True), h5py.HardLink):
            raise _Refused("link")
        return group[name]

    def numbers(dataset: Any) -> Any:
        settings = dataset.id.get_create_plist()
        if dataset.is_virtual or settings.get_external_count():
            raise _Refused("link")
        # Any other filter would have HDF5 look for a plug-in to load.
        if any(settings.get_filter(i)[0] not in filters for i in range(settings.get_nfilters())):
            raise _Refused("filter")
        if dataset.dtype.kind not in "biuf":
            is_complex = dataset.dtype.kind == "c" or dataset.dtype.names == ("real", "imag")
            raise _Refused("complex" if is_complex else "class")
        if max(math.prod(dataset.shape), math.prod(dataset.chunks or ())) > most:
            raise _Refused("size")
        return np.asarray(dataset[()])

    def variable(node: Any) -> tuple[dict[str, Any], dict[str, Any]]:
        kind = np.asarray(node.attrs.get("MATLAB_class", "")).astype(str).item()
        if isinstance(node, h5py.Group) and (kind == "struct" or not place):
            return {"names": [name for name in node if not name.startswith("#")]}, {}
        if kind not in _CLASSES:
            raise _Refused("class")
        if isinstance(node, h5py.Dataset):
            # An empty array stores its shape in place of its entries.
            empty = node.attrs.get("MATLAB_empty", 0)
            return {"class": kind}, {"data": np.zeros((0, 0)) if empty else numbers(node)}
        # A sparse matrix of zeros has neither entries nor row indices.
        parts = {"data": np.zeros(0), "ir": np.zeros(0, int)}
        parts |= {key: numbers(member(node, key)) for key in parts if key in list(node)}
        rows = int(np.asarray(node.attrs["MATLAB_sparse"]).item())
        return {"rows": rows}, parts | {"jc": numbers(member(node, "jc"))}

    with h5py.File(path, "r", locking=False) as file:
        try:
            note, parts = variable(reduce(member, place, file))
        except _Refused as refusal:
            note, parts = {"refused": str(refusal)}, {}
    return parts | {"note": json.dumps(note)}


if __name__ == "__main__":
    buffer = io.BytesIO()
    np.savez(buffer, **_extract(*json.load(sys.stdin)))
    sys.stdout.buffer.write(buffer.getbuffer())
