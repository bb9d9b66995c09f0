"""A point, from the JSON that an earlier run printed."""

from pathlib import Path
from typing import Any

from ipadmm.errors import InputError, within
from ipadmm.files import limits
from ipadmm.files.cases.tables import check_format, described, lookup
from ipadmm.files.numerals import not_a_number, numeral
from ipadmm.files.reading import read_text
from ipadmm.files.syntax import parse_table
from ipadmm.linalg.precision import Arithmetic
from ipadmm.problem import Problem
from ipadmm.state import State, initial_state

FORMAT = 1


def parse_point(text: str) -> dict[str, Any]:
    """The object that holds x, y and z in what `solve --json` or `check --json` printed."""
    record = parse_table(text, json_syntax=True)
    check_format(lookup(record, "format"), FORMAT)
    run = lookup(record, "run")
    return run if isinstance(run, dict) else record


def as_numeral(entry: Any) -> str:
    """A JSON number or decimal string, with all its digits. Strict JSON writes NaN as null."""
    text = "nan" if entry is None else repr(entry) if type(entry) in (int, float) else entry
    plain = numeral(text) if isinstance(text, str) else None
    if plain is None:
        raise not_a_number(text if isinstance(text, str) else described(text))
    return plain


def read_start(path: Path, problem: Problem, arithmetic: Arithmetic) -> State:
    point = parse_point(read_text(path, limits.TABLE_BYTES))
    vectors = []
    for key in "xyz":
        entries = lookup(point, key)
        if not isinstance(entries, list):
            raise InputError("a start needs the lists x, y and z, as solve --json prints them")
        with within(key):
            # A double stays that double, and a decimal string keeps the digits that this run has.
            numbers = [e if type(e) is float else as_numeral(e) for e in entries]
            if not all(abs(float(entry)) < float("inf") for entry in numbers):
                raise InputError("contains NaN, null or an infinite entry")
            try:
                vectors.append(arithmetic.array(numbers))
            except ValueError:
                raise InputError("has a number with more digits than Python converts") from None
    return initial_state(problem, *vectors)
