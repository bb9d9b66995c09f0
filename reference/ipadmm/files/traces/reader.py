"""Read a trace, whoever wrote it."""

from collections.abc import Iterable, Mapping
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from ipadmm.errors import InputError, within
from ipadmm.files import limits
from ipadmm.files.arrays.contents import Archive
from ipadmm.files.arrays.formats import read_file
from ipadmm.files.arrays.sparse_entries import COMPLEX
from ipadmm.files.cases.method_table import check_shapes, read_method
from ipadmm.files.cases.tables import check_format, folded, lookup
from ipadmm.files.numerals import significant_digits
from ipadmm.files.reading import listed, suffix_of
from ipadmm.files.syntax import is_json, parse_table
from ipadmm.files.traces.columns import read_columns
from ipadmm.files.traces.start import as_numeral, parse_point
from ipadmm.files.traces.trace import Trace
from ipadmm.files.traces.writer import FORMAT
from ipadmm.linalg.arrays import EPS, Vector
from ipadmm.linalg.sparse_matrix import is_sparse
from ipadmm.method import Method
from ipadmm.parameters.rules import Rule

Sizes = tuple[int, int, int]
Restarts = tuple[tuple[int, int, Method], ...]

_SINGLE = 2.0**-23
_DIGITS_OF_A_SINGLE = 9


def read_trace(path: Path, sizes: Sizes) -> Trace:
    """The iterates in an NPZ, MAT, Octave, CSV or JSON file, for a problem with these `sizes`."""
    path = Path(path)
    with within(str(path)):
        is_table = suffix_of(path) == ".json"
        contents = read_file(path, limits.TABLE_BYTES if is_table else limits.TEXT_BYTES)
        if isinstance(contents, Archive):
            arrays, digits = _read_archive(contents)
            return _trace(arrays, sizes, digits=digits)
        if not isinstance(contents, str):
            raise InputError("is one array with no name; save a trace as in savez(file, x=X)")
        if is_json(contents) or (is_table and contents.lstrip().startswith("[")):
            arrays, digits = _read_json(contents)
            return _trace(arrays, sizes, digits=digits)
        arrays, digits = read_columns(contents)
        return _trace(arrays, sizes, digits=digits, in_rows=True)


def _read_archive(archive: Archive) -> tuple[dict[str, Any], int | None]:
    # Another program's `method` may be anything, so it is not even read.
    wanted = ("x", "y", "z", "k", "format", *["method"] * ("format" in archive.names))
    arrays = {key: archive.read(key) if key.lower() in wanted else None for key in archive.names}
    if archive.kind != "Octave":
        return arrays, None
    # Octave writes as many digits as save_precision says, and the shortest form shows how many.
    parts = [_numbers(part) for key, part in arrays.items() if key.lower() in ("x", "y", "z")]
    digits = 1
    for value in (value for part in parts for value in part.flat):
        digits = max(digits, significant_digits(repr(float(value))))
        if digits == 17:
            break
    return arrays, digits


def trace_from_arrays(arrays: Mapping[str, Any], sizes: Sizes) -> Trace:
    """A checked copy of x, y and z, or of x alone, under the same rules as a file."""
    return _trace(arrays, sizes)


def _read_json(text: str) -> tuple[dict[str, Any], int | None]:
    point = parse_point(text)
    digits = 1

    def numbers(value: Any) -> Any:
        nonlocal digits
        if isinstance(value, list):
            return [numbers(entry) for entry in value]
        plain = as_numeral(value)
        digits = max(digits, significant_digits(plain))
        return float(plain)

    arrays: dict[str, Any] = {key: None for key in point if folded(key) not in ("x", "y", "z")}
    for key in "xyz":
        with within(key):
            if (value := lookup(point, key)) is not None:
                arrays[key] = numbers(value)
    if isinstance(counter := point.get("k"), list):
        with within("k"):
            arrays["k"] = [float(as_numeral(entry)) for entry in counter]
    # ipadmm prints every digit of a double, so a short number is exact.
    return arrays, None if "format" in point else digits


def _trace(
    arrays: Mapping[str, Any], sizes: Sizes, *, digits: int | None = None, in_rows: bool = False
) -> Trace:
    version = lookup(arrays, "format")
    if version is not None:
        check_format(_one(version, "format"), FORMAT)
    given = {key: value for key in "xyz" if (value := lookup(arrays, key)) is not None}
    if "x" not in given:
        raise InputError(f"has no x; it holds {listed(map(str, arrays))}")
    stored = {}
    for key, value in given.items():
        with within(key):
            stored[key] = _numbers(value)
    lengths = dict(zip("xyz", sizes, strict=True))
    if "y" in stored and not lengths["y"] and not stored["y"].size:
        del stored["y"]
    _check_complete(stored, lengths)
    rows = _as_rows(stored, lengths, in_rows)
    count = len(rows["x"])
    if "z" in rows:
        rows.setdefault("y", np.zeros((count, 0)))
    if "k" in arrays:
        _check_counter(arrays["k"], count)
    precision = _precision(stored.values(), digits, ours=version is not None)
    method: Method | None = None
    restarts: Restarts = ()
    if version is not None and (record := lookup(arrays, "method")) is not None:
        with within("method"):
            method, restarts = _method(_one(record, "it"), sizes, count)
    x, y, z = (_doubles(rows[key]) if key in rows else None for key in "xyz")
    assert x is not None
    return Trace(x, y, z, precision, method, restarts)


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
        if array.dtype.kind == "O" and all(isinstance(entry, Real) for entry in array.flat):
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


def _check_complete(stored: Mapping[str, Vector], lengths: Mapping[str, int]) -> None:
    if "y" in stored and not lengths["y"]:
        raise InputError(
            f"y has shape {stored['y'].shape}, but the problem has one block and no y; "
            "the multiplier's name is z"
        )
    missing = [key for key in "yz" if lengths[key] and key not in stored]
    if missing and len(stored) > 1:
        raise InputError(
            f"has {' and '.join(stored)} but no {missing[0]}; keep x, y and z, or x alone"
        )


def _as_rows(
    stored: Mapping[str, Vector], lengths: Mapping[str, int], in_rows: bool
) -> dict[str, Vector]:
    """All are in rows or all in columns, and rows win where both fit."""
    for transposed in (False,) if in_rows else (False, True):
        rows = {
            key: _laid(array, lengths[key], transposed, in_rows) for key, array in stored.items()
        }
        fits = all(
            array.ndim == 2 and array.shape[1] == lengths[key] for key, array in rows.items()
        )
        if fits and len({len(array) for array in rows.values()}) == 1:
            if not len(rows["x"]):
                raise InputError("holds no iterates")
            return rows
    shapes = ", ".join(f"{key} has shape {array.shape}" for key, array in stored.items())
    needs = ", ".join(f"(K, {lengths[key]})" for key in stored)
    other = "" if in_rows else ", or all transposed"
    raise InputError(f"{shapes}, but K iterates of this problem need {needs}{other}")


def _laid(array: Vector, length: int, transposed: bool, in_rows: bool) -> Vector:
    if not in_rows and (array.ndim < 2 or (array.ndim == 2 and 1 in array.shape)):
        # A vector is one point, or the history of a variable with one entry, however it lies.
        if array.size == length:
            return array.reshape(1, length)
        if length == 1:
            return array.reshape(-1, 1)
    return array.T if transposed else array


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


def _precision(stored: Iterable[Vector], digits: int | None, *, ours: bool) -> float:
    arrays = list(stored)
    spacings = [float(np.finfo(array.dtype).eps) for array in arrays if array.dtype.kind == "f"]
    with np.errstate(over="ignore", invalid="ignore"):
        singles = all(np.array_equal(a.astype(np.float32), a, equal_nan=True) for a in arrays)
        # ipadmm writes 0.5 for 0.5 exactly, where another program may have rounded.
        if digits is not None and not (ours and singles):
            spacings.append(10.0 ** (1 - min(max(digits, 1), 20)))
            if digits <= _DIGITS_OF_A_SINGLE and spacings[-1] < _SINGLE:
                singles = all(_prints_a_single(value) for a in arrays for value in a.flat)
    return max(EPS, _SINGLE if singles else 0.0, *spacings)


def _prints_a_single(value: float) -> bool:
    """Whether the nearest single, printed with as many digits, gives this number back."""
    if not np.isfinite(value):
        return True
    single = np.float32(value)
    places = len(np.format_float_scientific(abs(value)).partition("e")[0]) - 2
    return bool(value in (float(f"{float(single):.{places}e}"), float(str(single))))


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


def _names_an_operator(table: Mapping[str, Any]) -> bool:
    """Of a LinearOperator, a trace holds only the shape."""
    parts = (part for part in table.values() if isinstance(part, dict))
    return set(table) == {"shape"} or any(map(_names_an_operator, parts))


def _resolved(table: dict[str, Any], sizes: Sizes) -> Method:
    if _names_an_operator(table):
        raise InputError("S or T was a LinearOperator, which no file holds; audit it from Python")
    method = read_method(table, None)
    settings = (method.sigma, method.S, method.T, method.weights)
    if "tau" not in table or any(isinstance(value, str | Rule) for value in settings):
        raise InputError("must give sigma, tau, S and T as numbers")
    check_shapes(method, sizes)
    return method
