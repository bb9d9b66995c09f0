"""A QP or an LP in QPS or MPS text, in free or fixed format.

SciPy has no reader. That of HiGHS (highspy 1.16) misreads DPKLO1 of Maros and Mészáros, whose
names are numbers, and reports success.
"""

import math
import re
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ipadmm.errors import InputError, unknown
from ipadmm.files import limits
from ipadmm.files.arrays.sparse_entries import from_entries
from ipadmm.files.numerals import number
from ipadmm.files.reading import numbered_lines, shown

_QUADRATIC = ("QUADOBJ", "QMATRIX", "QSECTION")
_READ = ("NAME", "OBJSENSE", "OBJNAME", "ROWS", "COLUMNS", "RHS", "RANGES", "BOUNDS", "ENDATA")
_REFUSED = {
    "QCMATRIX": "quadratic constraints",
    "CSECTION": "cones",
    "SOS": "special ordered sets",
    "INDICATORS": "indicator constraints",
}
_SECTIONS = (*_READ, *_QUADRATIC, *_REFUSED)
_WITH_A_WORD = ("OBJSENSE", "OBJNAME", "QSECTION", "QCMATRIX")
_SENSES = {"MIN": 1, "MINIMIZE": 1, "MINIMISE": 1, "MAX": -1, "MAXIMIZE": -1, "MAXIMISE": -1}
_DISCRETE = {"BV": "a binary", "LI": "an integer", "UI": "an integer", "SC": "a semi-continuous"}
_BOUNDS = ("LO", "UP", "FX", "FR", "MI", "PL")
# Columns 2-3, 5-12, 15-22, 25-36, 40-47 and 50-61. Punched cards were numbered from column 73.
_FIXED = re.compile(r" (..) (.{8})  (.{8})  (.{12})   (.{8})  (.{12}) {11}.*")

Place = tuple[int, int]


def parse_qps(text: str) -> dict[str, Any]:
    """P, q, r, A, l and u. A's rows are the constraints, then one for each variable's bounds.

    A maximum becomes the minimum of the negated objective, and `sense` is then -1.
    """
    readers = [_Reader(str.split)]
    if any(map(_has_spaced_name, (line for _, line in numbered_lines(text)))):
        readers.append(_Reader(_fixed_fields))
    results, failures = [], []
    for reader in readers:
        try:
            results.append(reader.read(text))
        except InputError as error:
            failures.append((reader.line, str(error)))
    if not results:
        # The format in which more of the file made sense is the one that it is in.
        line, cause = max(failures, key=lambda failure: failure[0])
        raise InputError(f"line {line}: {cause}")
    if len(results) == 2 and readers[0].contents() != readers[1].contents():
        raise InputError(
            "is one problem in free format and another in fixed; remove spaces from its names"
        )
    return results[0]


def _fixed_fields(line: str) -> list[str]:
    match = _FIXED.fullmatch(line.ljust(72))
    if match is None:
        raise InputError("a name has a space, so fields must begin in columns 2, 5, 15, 25, 40, 50")
    return [field.strip() for field in match.groups() if field.strip()]


def _has_spaced_name(line: str) -> bool:
    match = _FIXED.fullmatch(line.ljust(72))
    return match is not None and (len(line) > 72 or _fixed_fields(line) != line.split())


class _Reader:
    def __init__(self, split: Callable[[str], list[str]]) -> None:
        self.split = split
        self.line = 0
        self.seen: list[str] = []
        self.sense: int | None = None
        self.objective: str | None = None
        self.rows: dict[str, int] = {}
        self.kinds: list[str] = []
        self.columns: dict[str, int] = {}
        self.entries: dict[Place, float] = {}
        self.hessian: dict[Place, float] = {}
        self.sides: dict[str, dict[int, float]] = {"RHS": {}, "RANGES": {}}
        self.lower: dict[int, float] = {}
        self.upper: dict[int, float] = {}
        self.set_names: dict[str, str] = {}
        # What is wrong unless a later line settles it, with the line to blame.
        self.doubts: dict[object, tuple[int, str]] = {}

    def contents(self) -> tuple[object, ...]:
        return self.kinds, self.entries, self.hessian, self.sides, self.lower, self.upper

    def read(self, text: str) -> dict[str, Any]:
        for self.line, line in numbered_lines(text):
            words = line.split()
            if line.startswith("*") or words[0] == "*":
                self._comment(line)
            elif "ENDATA" in self.seen:
                raise InputError(f'"{shown(line)}" comes after ENDATA; move ENDATA to the end')
            elif self._is_header(line, words):
                self._begin(words[0].upper(), line.strip()[len(words[0]) :].strip())
            else:
                self._data(line)
        if "ENDATA" not in self.seen:
            raise InputError("the file ends with no ENDATA, so it may have been cut short")
        if self.doubts:
            self.line, doubt = min(self.doubts.values())
            raise InputError(doubt)
        return self._arrays()

    def _comment(self, line: str) -> None:
        # PuLP notes the sense in a comment, which solvers ignore.
        if self.sense is None and re.match(r"\* ?SENSE: ?MAX", line, re.I):
            doubt = (
                f'"{shown(line)}" is only a comment; add a line "OBJSENSE MAX" or "OBJSENSE MIN"'
            )
            self.doubts["sense"] = self.line, doubt

    def _is_header(self, line: str, words: list[str]) -> bool:
        """Free format lets data begin in column 1, and a set of right sides is often named RHS."""
        word, section = words[0].upper(), self.seen[-1] if self.seen else None
        if word == "NAME":
            return section in (None, "OBJSENSE", "OBJNAME")
        if word in _SECTIONS:
            return len(words) == 1 or (word in _WITH_A_WORD and not line[0].isspace())
        return section is None or (len(words) == 1 and section not in ("OBJSENSE", "OBJNAME"))

    def _begin(self, section: str, rest: str) -> None:
        if section not in _SECTIONS:
            raise unknown("section", shown(section), (*_READ, *_QUADRATIC))
        if section in _REFUSED:
            raise InputError(f"{section}: {_REFUSED[section]} are not supported")
        if section == "QSECTION" and rest not in ("", self.objective):
            raise InputError(f"QSECTION {shown(rest)}: quadratic constraints are not supported")
        for earlier in self.seen:
            if earlier == section or {earlier, section} <= set(_QUADRATIC):
                raise InputError(f"{section} comes after {earlier}; keep one such section")
        self.seen.append(section)
        if section == "OBJSENSE":
            self.doubts["sense"] = self.line, "OBJSENSE needs MIN or MAX"
        if rest and section in ("OBJSENSE", "OBJNAME"):
            self._data(rest)

    def _data(self, line: str) -> None:
        section = self.seen[-1]
        if section == "OBJSENSE" and self.sense is None:
            if (word := line.strip().upper()) not in _SENSES:
                raise unknown("OBJSENSE", shown(word), ("MIN", "MAX"))
            self.sense = _SENSES[word]
            del self.doubts["sense"]
        elif section == "OBJNAME" and self.objective is None:
            self.objective = line.strip()
            self.doubts["objective"] = self.line, f'no N row below is named "{shown(line.strip())}"'
        elif section == "ROWS":
            self._row(self._fields(line, 2))
        elif section == "COLUMNS":
            if "'MARKER'" in line.upper().split():
                raise InputError(
                    "a MARKER line declares integer variables, which are not supported"
                )
            self._column(self._fields(line, 3, 5))
        elif section in self.sides:
            self._side(section, self._fields(line, 2, 3, 4, 5))
        elif section == "BOUNDS":
            self._bound(self._fields(line, 2, 3, 4))
        elif section in _QUADRATIC:
            self._quadratic(section, self._fields(line, 3, 5))
        else:
            raise InputError(f'"{shown(line.strip())}" does not belong in {section}')

    def _fields(self, line: str, *counts: int) -> list[str]:
        fields = self.split(line)
        # A remark begins with $, where that is not a name's first letter.
        for i, field in enumerate(fields[2:], start=2):
            if field[0] == "$" and field not in self.rows and field not in self.columns:
                del fields[i:]
                break
        if len(fields) not in counts:
            raise InputError(
                f'"{shown(line.strip())}" has {len(fields)} fields, but a line of '
                f"{self.seen[-1]} has {' or '.join(map(str, counts))}"
            )
        return fields

    def _row(self, fields: list[str]) -> None:
        kind, name = fields[0].upper(), fields[1]
        if kind not in ("N", "E", "L", "G"):
            raise unknown("type of row", shown(kind), "NELG")
        if name in self.rows:
            raise InputError(f'the row "{shown(name)}" is declared twice')
        if kind == "N" and self.objective in (None, name):
            self.objective = name
            self.doubts.pop("objective", None)
        self.rows[name] = len(self.kinds)
        self.kinds.append(kind)

    def _column(self, fields: list[str]) -> None:
        j = self.columns.setdefault(fields[0], len(self.columns))
        for name, value in _pairs(fields[1:]):
            _put(self.entries, (_index(self.rows, name, "ROWS"), j), value, fields[0], name)

    def _side(self, section: str, fields: list[str]) -> None:
        self._one_set(section, fields.pop(0) if len(fields) % 2 else "")
        for name, value in _pairs(fields):
            i = _index(self.rows, name, "ROWS")
            if section == "RANGES" and self.kinds[i] == "N":
                raise InputError(f'"{shown(name)}" is an N row, which has no range')
            _put(self.sides[section], i, value, section, name)

    def _one_set(self, section: str, name: str) -> None:
        if name and self.set_names.setdefault(section, name) != name:
            first = shown(self.set_names[section])
            raise InputError(f'{section} has two sets, "{first}" and "{shown(name)}"; keep one')

    def _bound(self, fields: list[str]) -> None:
        kind = fields.pop(0).upper()
        if kind in _DISCRETE:
            raise InputError(f"{kind} declares {_DISCRETE[kind]} variable, which is not supported")
        if kind not in _BOUNDS:
            raise unknown("type of bound", shown(kind), _BOUNDS)
        valued = kind in ("LO", "UP", "FX")
        value = _value(fields.pop()) if valued or len(fields) == 3 else 0.0
        if not fields:
            raise InputError(f"{kind} needs a column and a value")
        name = fields.pop()
        self._one_set("BOUNDS", "".join(fields))
        j = _index(self.columns, name, "COLUMNS")
        for side, sign, kinds in (self.lower, -1, "LO FX FR MI"), (self.upper, 1, "UP FX FR PL"):
            if kind in kinds.split():
                bound = value if valued else sign * math.inf
                if side.get(j, bound) not in (bound, sign * math.inf):
                    raise InputError(
                        f'{kind} replaces a bound of "{shown(name)}"; keep one of them'
                    )
                side[j] = bound
        if j in self.lower:
            self.doubts.pop(j, None)
        elif self.upper[j] < 0:
            self.doubts[j] = (
                self.line,
                (
                    f'"{shown(name)}" has upper bound {value:g}, and programs differ on whether '
                    "its lower bound is then 0 or -inf; add an MI or an LO line"
                ),
            )

    def _quadratic(self, section: str, fields: list[str]) -> None:
        j = _index(self.columns, fields[0], "COLUMNS")
        for name, value in _pairs(fields[1:]):
            i = _index(self.columns, name, "COLUMNS")
            pair = f'"{shown(fields[0])}" and "{shown(name)}"'
            if section != "QMATRIX" and (i, j) in self.hessian:
                raise InputError(
                    f"{pair} are paired twice; {section} lists one triangle, and QMATRIX both"
                )
            _put(self.hessian, (i, j), value, fields[0], name)
            if section != "QMATRIX":
                self.hessian[j, i] = value
            elif math.isclose(self.hessian.get((j, i), 0.0), value, rel_tol=1e-14):
                self.doubts.pop((j, i), None)
            else:
                self.doubts[i, j] = (
                    self.line,
                    (
                        f"QMATRIX is not symmetric: {pair} have {value:g} in this order only; "
                        "QMATRIX lists both triangles, and QUADOBJ one"
                    ),
                )

    def _arrays(self) -> dict[str, Any]:
        n, sign = len(self.columns), self.sense or 1
        if n == 0:
            raise InputError("there are no COLUMNS")
        limits.check_length(len(self.rows) + n, "the number of rows and columns")
        goal = self.rows.get(self.objective or "", -1)
        # An N row after the objective constrains nothing.
        kept = [i for i, kind in enumerate(self.kinds) if kind != "N"]
        place = {i: k for k, i in enumerate(kept)}
        A = {(place[i], j): value for (i, j), value in self.entries.items() if i in place}
        A |= {(len(kept) + j, j): 1.0 for j in range(n)}
        ends = [self._interval(i) for i in kept]
        ends += [(self.lower.get(j, 0.0), self.upper.get(j, math.inf)) for j in range(n)]
        names = [name for name, i in self.rows.items() if i in place] + list(self.columns)
        for name, (low, high) in zip(names, ends, strict=True):
            if not low <= high:
                raise InputError(f'"{shown(name)}" is left with bounds from {low:g} to {high:g}')
        l, u = np.array(ends).T
        q = np.array([sign * self.entries.get((goal, j), 0.0) for j in range(n)])
        r = -sign * self.sides["RHS"].get(goal, 0.0)
        P = sign * _matrix(self.hessian, (n, n))
        matrix = _matrix(A, (len(ends), n))
        return {"P": P, "q": q, "r": r, "A": matrix, "l": l, "u": u, "sense": sign}

    def _interval(self, i: int) -> tuple[float, float]:
        kind, side = self.kinds[i], self.sides["RHS"].get(i, 0.0)
        width = self.sides["RANGES"].get(i, 0.0 if kind == "E" else math.inf)
        if kind == "G" or (kind == "E" and width >= 0):
            return side, math.inf if math.isinf(width) else side + abs(width)
        return -math.inf if math.isinf(width) else side - abs(width), side


def _pairs(fields: list[str]) -> Iterator[tuple[str, float]]:
    return zip(fields[::2], map(_value, fields[1::2]), strict=True)


def _value(text: str) -> float:
    value = number(text)
    if math.isnan(value):
        raise InputError("contains NaN")
    return value


def _index(names: dict[str, int], name: str, section: str) -> int:
    if name not in names:
        raise InputError(f'"{shown(name)}" is not declared in {section}')
    return names[name]


def _put(table: dict[Any, float], key: Any, value: float, first: str, second: str) -> None:
    if key in table:
        raise InputError(f'"{shown(first)}" has two values for "{shown(second)}"; keep one')
    table[key] = value


def _matrix(entries: dict[Place, float], shape: Place) -> Any:
    rows, columns = np.array(list(entries), dtype=int).reshape(-1, 2).T
    return from_entries(shape, rows, columns, np.array(list(entries.values())))
