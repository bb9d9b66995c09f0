"""Read a trace, whoever wrote it."""

import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from numbers import Real
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ipadmm.errors import InputError, within
from ipadmm.files import limits
from ipadmm.files.arrays.contents import Archive
from ipadmm.files.arrays.delimited import DelimitedText
from ipadmm.files.arrays.formats import read_file
from ipadmm.files.arrays.frame import Frame, as_frame
from ipadmm.files.arrays.hdf5 import group_of
from ipadmm.files.arrays.references import split_key
from ipadmm.files.arrays.sheet import Sheet
from ipadmm.files.arrays.sparse_entries import COMPLEX
from ipadmm.files.arrays.workbook import Workbook
from ipadmm.files.cases.method_table import check_shapes, read_method, recorded_term
from ipadmm.files.cases.tables import check_format, folded
from ipadmm.files.numerals import significant_digits
from ipadmm.files.reading import listed, shown, suffix_of
from ipadmm.files.syntax import is_json, parse_table
from ipadmm.files.traces.columns import frame_variables, sheet_variables
from ipadmm.files.traces.names import HISTORIES, Names, check_blocks, roles, structs
from ipadmm.files.traces.precision import precision_of, shortest_digits
from ipadmm.files.traces.shapes import as_history, as_rows
from ipadmm.files.traces.start import as_numeral, parse_point
from ipadmm.files.traces.trace import Sizes, Trace
from ipadmm.files.traces.writer import FORMAT
from ipadmm.linalg.arrays import LARGEST_ENTRY, Vector
from ipadmm.linalg.sparse_matrix import is_sparse
from ipadmm.method import Method, block_terms
from ipadmm.parameters.rules import Rule

Restarts = tuple[tuple[int, int, Method], ...]


def _file_and_key(path: Path) -> tuple[Path, str | None]:
    """Return a trace's file, and the sheet or group after its colon."""
    name, key = (str(path), None) if os.path.exists(path) else split_key(str(path))  # noqa: PTH110
    return Path(name), key


def trace_name(path: Path) -> str:
    """Return a trace's name without its folders, but with its sheet or its whole group."""
    file, key = _file_and_key(path)
    return file.name if key is None else f"{file.name}:{key}"


def read_trace(path: Path, sizes: Sizes, names: Names = None) -> Trace:
    """Return the iterates in a file, for a problem with these `sizes`.

    A workbook's sheet or an HDF5 file's group may follow a colon, as in "runs.xlsx:second".
    """
    with within(str(path)):
        path, key = _file_and_key(path)
        is_table = suffix_of(path) == ".json"
        contents = read_file(path, limits.TABLE_BYTES if is_table else limits.TEXT_BYTES)
        if key is not None and not isinstance(contents, Workbook):
            if not (isinstance(contents, Archive) and contents.kind == "HDF5"):
                raise InputError(f'has no sheets or groups; write it with no ":{shown(key)}"')
            contents = group_of(contents, key)
        if isinstance(contents, Workbook):
            source = _sheet_source(contents.sheet(key, path.name), names)
        elif isinstance(contents, Frame):
            source = _frame_source(contents, names)
        elif isinstance(contents, Archive):
            is_text = contents.kind == "Octave"
            held = contents.opened(structs(names))
            source = _Source(held, contents.read, shortest_digits if is_text else None)
        elif not isinstance(contents, str):
            raise InputError("is one array with no name; save a trace as in savez(file, x=X)")
        elif is_json(contents) or (is_table and contents.lstrip().startswith("[")):
            source = _json_source(contents)
        else:
            source = _sheet_source(Sheet(DelimitedText(contents)), names)
        return _trace(source, sizes, names)


def trace_from_arrays(arrays: Mapping[str, Any], sizes: Sizes, names: Names = None) -> Trace:
    """A checked copy, under the same rules as a file."""
    held = [name for name, value in arrays.items() if value is not None]
    return _trace(_Source(held, arrays.__getitem__, None), sizes, names)


def trace_from_data_frame(data: Any, sizes: Sizes, names: Names = None) -> Trace:
    """Return the iterates in a DataFrame, whose columns are named as those of a CSV file."""
    return _trace(_frame_source(as_frame(data), names), sizes, names)


class _Source(NamedTuple):
    """Arrays by name. `digits` gives the most that an iterate's entry has, if they were text."""

    names: list[str]
    read: Callable[[str], Any]
    digits: Callable[[list[Vector]], int] | None
    in_rows: bool = False


def _sheet_source(sheet: Sheet, names: Names) -> _Source:
    arrays, digits = sheet_variables(sheet, names)
    return _Source(list(arrays), arrays.__getitem__, lambda _: digits, in_rows=True)


def _frame_source(frame: Frame, names: Names) -> _Source:
    arrays = frame_variables(frame, names)
    return _Source(list(arrays), arrays.__getitem__, None, in_rows=True)


def _json_source(text: str) -> _Source:
    point = {key: value for key, value in parse_point(text).items() if value is not None}
    digits = 1

    def numbers(value: Any) -> Any:
        nonlocal digits
        if isinstance(value, list):
            return [numbers(entry) for entry in value]
        plain = as_numeral(value)
        digits = max(digits, significant_digits(plain))
        return float(plain)

    def read(name: str) -> Any:
        with within(shown(name)):
            return numbers(point[name])

    # ipadmm prints every digit of a double, so a short number is exact. The rest is its result.
    if "format" in point:
        return _Source([name for name in point if folded(name) in ("x", "y", "z")], read, None)
    return _Source([name for name in point if folded(name) != "format"], read, lambda _: digits)


def _trace(source: _Source, sizes: Sizes, names: Names) -> Trace:
    role, lengths = roles(source.names, names), dict(zip("xyz", sizes, strict=True))
    if is_ours := "format" in role:
        check_format(_one(source.read(role["format"]), "format"), FORMAT)
    ignored = [str(name) for name in source.names if name not in role.values()]
    stored = {key: _read(source, role[key]) for key in "xyz" if key in role}
    if "y" in stored and not lengths["y"] and (y := stored.pop("y")).size:
        raise InputError(
            f"y has shape {y.shape}, but the problem has one block and no y; "
            "the multiplier's name is z, or say --names x,,y"
        )
    check_blocks(stored, lengths["y"] > 0, ignored, names)
    digits = source.digits and source.digits(list(stored.values()))
    laid = as_rows(stored, lengths, source.in_rows)
    count = len(next(iter(laid.values())))
    rows = {key: _doubles(array).reshape(count, lengths[key]) for key, array in laid.items()}
    if "z" in rows and not lengths["y"]:
        rows["y"] = np.zeros((count, 0))
    if "k" in role:
        _check_counter(source.read(role["k"]), count)
    method: Method | None = None
    restarts: Restarts = ()
    if "method" in role:
        with within("method"):
            method, restarts = _method(_one(source.read(role["method"]), "it"), sizes, count)
    histories, unread = _histories(source, role, count, sizes[2])
    return Trace(
        rows.get("x"),
        rows.get("y"),
        rows.get("z"),
        precision_of(stored.values(), digits or None, ours=is_ours),
        method,
        restarts,
        histories,
        {key: array.shape[1:] for key, array in laid.items() if np.squeeze(array[0]).ndim > 1},
        (*ignored, *unread),
    )


def _read(source: _Source, name: str) -> Vector:
    try:
        value = source.read(name)
    except KeyError:
        raise InputError(f'has no "{shown(name)}"; it holds {listed(source.names)}') from None
    with within(shown(name)):
        return _numbers(value)


def _histories(
    source: _Source, role: Mapping[str, str], count: int, width: int
) -> tuple[dict[str, Vector], list[str]]:
    """And the names of those that are none: they may be another program's variables."""
    found, unread = {}, []
    for key, name in ((key, role[key]) for key in HISTORIES if key in role):
        try:
            array = _doubles(_read(source, name))
        except InputError:
            array = np.zeros(0)
        history = as_history(array, count, width if key == "sigma" else None) if count > 1 else None
        if history is None:
            unread.append(name if array.size < 2 else f"{name} (not one entry for each row)")
        elif key == "sigma" and (bad := _first_out_of_range(history)):
            unread.append(f"{name} (no usable penalty in row {bad})")
        else:
            found[key] = history
    return found, unread


def _first_out_of_range(sigma: Vector) -> int | None:
    bad = np.argwhere(~((sigma[1:] > 0) & (sigma[1:] <= LARGEST_ENTRY)))
    return int(bad[0, 0]) + 1 if len(bad) else None


def _one(value: Any, name: str) -> Any:
    array = np.asarray(value)
    if array.size != 1:
        raise InputError(f"{name} must be one value, but has shape {array.shape}")
    return array.item()


def _numbers(value: Any) -> Vector:
    """In the type in which they were stored. NaN and infinity are the audit's to report."""
    if is_sparse(value):
        limits.check_shape(value.shape)
        value = value.toarray()
    try:
        array = np.asarray(value)
        if array.dtype.kind == "O" and all(isinstance(entry, Real | None) for entry in array.flat):
            array = array.astype(np.float64)
    except ValueError:
        raise InputError("has iterates of different lengths") from None
    except OverflowError:
        raise InputError("has an entry too large for a double") from None
    if array.dtype.kind not in "biuf":
        raise InputError(COMPLEX if array.dtype.kind == "c" else "must hold numbers")
    # A list of column vectors.
    return array[..., 0] if array.ndim == 3 and array.shape[2] == 1 else array


def _doubles(array: Vector) -> Vector:
    with np.errstate(over="ignore", invalid="ignore"):
        return np.array(array, dtype=np.float64, order="C")


def _check_counter(counter: Any, count: int) -> None:
    """A trace of every tenth step would otherwise pass for a wrong one."""
    k = np.ravel(counter)
    if len(k) == count > 1 and k.dtype.kind in "iuf":
        k = _doubles(k)
        expected = np.arange(count) + (k[0] == 1)
        if np.any(k != expected):
            i = int((k != expected).argmax())
            raise InputError(
                f"k is {k[i]:g} where {expected[i]} is due; a trace holds every iterate, in order, "
                "from the start"
            )


def _method(record: Any, sizes: Sizes, count: int) -> tuple[Method | None, Restarts]:
    if not isinstance(record, str):
        raise InputError("must be the JSON text that ipadmm writes")
    table = parse_table(record, json_syntax=True)
    entries = table.pop("restarts", [])
    if not isinstance(entries, list) or not all(isinstance(entry, dict) for entry in entries):
        raise InputError("restarts must be a list of tables")
    if _names_an_operator(table) and not entries:
        return None, ()
    restarts: list[tuple[int, int, Method]] = []
    for number, entry in enumerate(entries, start=1):
        with within(f"restart {number}"):
            k, origin, _ = (entry.pop(key, None) for key in ("k", "origin", "reason"))
            last = restarts[-1][0] if restarts else -1
            if type(k) is not int or type(origin) is not int or k <= last or not 0 <= origin <= k:
                raise InputError("needs whole numbers k, above the last k, and origin, from 0 to k")
            restarts.append((k, origin, _resolved(entry, sizes)))
    # Whoever keeps only the first rows of a trace leaves later restarts with nothing to describe.
    return _resolved(table, sizes), tuple(entry for entry in restarts if entry[0] < count - 1)


def _names_an_operator(value: Any) -> bool:
    """Return whether a record has a LinearOperator, of which a trace holds only the shape."""
    if isinstance(value, dict):
        return set(value) == {"shape"} or any(map(_names_an_operator, value.values()))
    terms = value if isinstance(value, list) else ()
    return any(_names_an_operator(term) for term in terms if isinstance(term, dict))


def _resolved(table: dict[str, Any], sizes: Sizes) -> Method:
    if _names_an_operator(table):
        raise InputError("S or T was a LinearOperator, which no file holds; audit it from Python")
    method = read_method(table, None)
    method = replace(method, S=recorded_term(method.S), T=recorded_term(method.T))
    settings = (method.sigma, *block_terms(method), method.weights)
    has_step = "tau" in table or "recurrence" in table
    if not has_step or any(isinstance(value, str | Rule) for value in settings):
        raise InputError("must give sigma, tau, S and T as numbers; a recurrence stands for tau")
    check_shapes(method, sizes)
    return method
