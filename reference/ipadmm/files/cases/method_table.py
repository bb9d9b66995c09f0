"""The [method] table of a case file, which a trace also uses for its record of the method."""

from typing import Any

import numpy as np

from ipadmm.errors import InputError, unknown, within
from ipadmm.files.arrays.references import names_a_file
from ipadmm.files.cases.sources import Sources
from ipadmm.files.cases.tables import SPARSE_KEYS, described, folded, lookup, read_arrays, with_keys
from ipadmm.files.numerals import numeral
from ipadmm.linalg.arrays import as_counts, as_number
from ipadmm.method import Method, x_parts
from ipadmm.moves.recurrence import Recurrence
from ipadmm.moves.text import to_lines
from ipadmm.parameters.rules import RULES, Rule, options_of
from ipadmm.parameters.terms import Linearized, SymmetricGaussSeidel
from ipadmm.problem import Problem
from ipadmm.recurrences import built_in_call

KEYS = ("sigma", "tau", "S", "T", "weights", "relaxation", "order", "recurrence")
# What text that was copied from a page has for a space and for a minus sign.
_TYPESET = str.maketrans("\xa0\u2212", " -")


def read_method(table: Any, sources: Sources | None) -> Method:
    """Return the method that a table states. With no `sources`, no value may name a file."""
    settings = with_keys(table, KEYS)
    for key, value in settings.items():
        if key == "recurrence":
            settings[key] = _recurrence_text(value)
        elif key == "S" and _is_list_of_terms(value):
            settings[key] = [_term(f"S[{i}]", term, sources) for i, term in enumerate(value)]
        elif key in ("S", "T"):
            settings[key] = _term(key, value, sources)
        else:
            settings[key] = _name_or_array(key, value, sources)
    return Method(**settings)


def _term(key: str, value: Any, sources: Sources | None) -> Any:
    if isinstance(value, dict) and not any(folded(k) in SPARSE_KEYS for k in value):
        with within(key):
            return _proximal_term(value, sources)
    return _name_or_array(key, value, sources, is_matrix=True)


def _name_or_array(
    key: str, value: Any, sources: Sources | None, *, is_matrix: bool = False
) -> Any:
    if isinstance(value, str) and not names_a_file(value) and numeral(value) is None:
        return described(folded(value))
    return read_arrays({key: value}, sources, [key] if is_matrix else [])[key]


def _is_list_of_terms(value: Any) -> bool:
    """Return whether it is a list, and not a matrix, whose entries would all be flat lists."""
    return isinstance(value, list) and not all(
        isinstance(row, list) and not any(isinstance(entry, list) for entry in row) for row in value
    )


def _recurrence_text(value: Any) -> str | list[str]:
    """Return the lines of a step, or the call of a built-in one in lower case."""
    lines = [value] if isinstance(value, str) else value
    if not (isinstance(lines, list) and all(isinstance(line, str) for line in lines)):
        raise InputError(
            'recurrence must be a built-in one in quotes, as in "sweep([0, 1, 2], 1)", or a list '
            f"of moves, each in quotes, but is {described(value)}"
        )
    lines = [line.translate(_TYPESET) for line in lines]
    if isinstance(value, list):
        return lines
    text: str = lines[0]
    return text if "return" in text.lower() else text.lower()


def recurrence_record(recurrence: Recurrence) -> str | list[str]:
    """Return a recurrence as a file holds it: the call of a built-in one, or else its lines."""
    return built_in_call(recurrence) or to_lines(recurrence)


def _proximal_term(table: dict[str, Any], sources: Sources | None) -> Rule | Linearized:
    name = folded(lookup(table, "rule"))
    if name is None:
        table = with_keys(table, ("rule", "rho", "factor", "matrix"))
        if "rho" not in table or "rule" in table:
            raise InputError("needs rho, or the name of a rule")
        return Linearized(**read_arrays(table, sources, ("factor", "matrix")))
    if not isinstance(name, str) or name not in RULES:
        raise unknown("rule", described(name), RULES)
    defaults = options_of(name)
    options = with_keys(table, ("rule", *defaults))
    del options["rule"]
    for key, value in options.items():
        # A rule looks at its options only when it runs, too late to name the file.
        if isinstance(defaults[key], str):
            if not isinstance(value, str):
                raise InputError(f"{key} must be a name in quotes, but is {described(value)}")
            options[key] = described(folded(value))
        else:
            convert = as_counts if defaults[key] is None else as_number
            options[key] = convert(read_arrays({key: value}, sources)[key], key)
            if type(defaults[key]) is int and options[key].is_integer():
                options[key] = int(options[key])
    return Rule(name, **options)


def gauss_seidel_record(term: SymmetricGaussSeidel) -> dict[str, Any]:
    """Return the resolved term as a file holds it: its rule, with the sizes of the parts."""
    return {"rule": "sgs", "sizes": list(term.sizes)}


def recorded_term(term: Any) -> Any:
    """Return the resolved term that a rule read from `gauss_seidel_record` stands for.

    Any other term is returned as it is, and a list of terms is taken one by one.
    """
    if isinstance(term, tuple):
        return tuple(map(recorded_term, term))
    if isinstance(term, Rule) and term.name == "sgs" and "sizes" in term.options:
        return SymmetricGaussSeidel(term.options["sizes"])
    return term


def check_fit(method: Method, problem: Problem) -> None:
    """Raise InputError unless the method's arrays and recurrence fit the problem."""
    check_shapes(method, problem.sizes)
    if method.recurrence is None:
        return
    with within("recurrence"):
        method.recurrence.check_blocks(len(problem.blocks))
    parts = x_parts(problem, method)
    terms = method.S if isinstance(method.S, tuple) else (method.S,) * len(parts)
    if len(terms) != len(parts):
        raise InputError(
            f"S is a list of {len(terms)}, but needs one term for each part of x, which has "
            f"{len(parts)}; the last block's term is T"
        )
    for number, (term, part) in enumerate(zip(terms, parts, strict=True)):
        _check_term(f"S[{number}]" if len(parts) > 1 else "S", term, part.size)


def check_shapes(method: Method, sizes: tuple[int, int, int]) -> None:
    """Raise InputError unless the method's arrays fit an x, a y and a z of these lengths.

    Beside a recurrence, S is for the parts of x, so it is left to `check_fit`.
    """
    for key in "sigma", "weights":
        _check_shape(key, getattr(method, key), (sizes[2],))
    if method.recurrence is None:
        _check_term("S", method.S, sizes[0])
    _check_term("T", method.T, sizes[1])


def _check_term(name: str, term: Any, size: int) -> None:
    if isinstance(term, Linearized):
        _check_shape(f"{name}: matrix", term.matrix, (size, size))
        _check_shape(f"{name}: factor", term.factor, (*np.shape(term.factor)[:1], size))
    else:
        _check_shape(name, term, (size, size))


def _check_shape(name: str, value: Any, shape: tuple[int, ...]) -> None:
    if getattr(value, "shape", ()) not in ((), shape):
        raise InputError(f"{name} has shape {value.shape}, but the problem needs {shape}")
