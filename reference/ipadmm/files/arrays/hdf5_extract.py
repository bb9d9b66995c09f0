"""The script that hdf5.py runs: a request on standard input, raw arrays as NPZ on standard output.

It imports nothing of ipadmm, so that it starts quickly.
"""

import io
import json
import math
import sys
from collections.abc import Iterator
from functools import reduce
from typing import Any

import numpy as np

_CLASSES = {"double", "single", "logical", "char"}
_CLASSES |= {f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)}


class _Refused(Exception):
    pass


def _extract(path: str, place: list[str], most: int, file_kind: str) -> dict[str, Any]:
    import h5py

    is_plain = file_kind == "HDF5"
    filters = [h5py.h5z.FILTER_DEFLATE, h5py.h5z.FILTER_SHUFFLE, h5py.h5z.FILTER_FLETCHER32]
    if is_plain:
        filters += [h5py.h5z.FILTER_LZF, h5py.h5z.FILTER_SCALEOFFSET, h5py.h5z.FILTER_SZIP]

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
        if dataset.dtype.kind not in "biuf" or dataset.shape is None:
            is_complex = dataset.dtype.kind == "c" or dataset.dtype.names == ("real", "imag")
            raise _Refused("complex" if is_complex else "type" if is_plain else "class")
        if max(math.prod(dataset.shape), math.prod(dataset.chunks or ())) > most:
            raise _Refused("size")
        return np.asarray(dataset[()])

    def foreign_layout(node: Any) -> str | None:
        """Return the program that spread one variable over the datasets of this group, if any."""
        marks = {"pandas_type": "pandas", "OCTAVE_NEW_FORMAT": "octave"}
        return next((program for mark, program in marks.items() if mark in node.attrs), None)

    def leaves(group: Any, seen: set[Any]) -> Iterator[tuple[str, str | None]]:
        """Yield the path of each dataset, link and foreign variable, with its foreign layout."""
        seen.add(group.id)
        for name in group:
            is_hard = isinstance(group.get(name, getlink=True), h5py.HardLink)
            node = group[name] if is_hard else None
            if not isinstance(node, h5py.Group):
                yield name, None
            elif layout := foreign_layout(node):
                yield name, layout
            elif node.id not in seen:
                yield from ((f"{name}/{inner}", layout) for inner, layout in leaves(node, seen))

    def plain(node: Any) -> tuple[dict[str, Any], dict[str, Any]]:
        if isinstance(node, h5py.Dataset):
            return {}, {"data": numbers(node)}
        if place:
            raise _Refused(foreign_layout(node) or "type")
        layouts = dict(leaves(node, set()))
        if layouts and all(layouts.values()):
            raise _Refused(next(iter(layouts.values())))
        return {"names": list(layouts)}, {}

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
            node = reduce(member, place, file)
            note, parts = plain(node) if is_plain else variable(node)
        except _Refused as refusal:
            note, parts = {"refused": str(refusal)}, {}
    return parts | {"note": json.dumps(note)}


if __name__ == "__main__":
    buffer = io.BytesIO()
    np.savez(buffer, **_extract(*json.load(sys.stdin)))
    sys.stdout.buffer.write(buffer.getbuffer())
