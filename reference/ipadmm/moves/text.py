"""A recurrence as lines of text, which look like the body of its step in Python.

Text is parsed and never run: only moves, arithmetic and the built-in recurrences have a meaning.
"""

import ast
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from ipadmm.errors import InputError, unknown, within
from ipadmm.moves.formula import (
    NESTEROV,
    Formula,
    Weight,
    applied,
    as_weight,
    is_weight,
    sign_and_size,
    written,
)
from ipadmm.moves.recording import LONGEST, Moves, Symbol, record
from ipadmm.moves.recurrence import (
    Ascend,
    Combine,
    Line,
    Minimise,
    Recurrence,
    Replace,
    iterate_name,
    line_name,
)

# Room for the longest recurrence with a long fraction in each move.
MOST_CHARACTERS = 250 * LONGEST

_OPERATIONS = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "**"}
_Functions = Mapping[str, Callable[..., Any]]


def to_lines(recurrence: Recurrence) -> list[str]:
    """Return the lines from which `from_text` makes the same recurrence."""
    *inner, last = map(_line_text, recurrence.lines)
    return [*(f"{line_name(i)} = {text}" for i, text in enumerate(inner)), f"return {last}"]


def _line_text(line: Line) -> str:
    match line:
        case Minimise(point, block):
            return f"L.minimise({point}, {block})"
        case Ascend(point, length):
            return f"L.ascend({point}, {written(length)})"
        case Replace(point, other, parts):
            return f"{point}.replace({other}, {', '.join(map(repr, parts))})"
        case Combine(weights, points):
            return sum_text(weights, points, "*")


def sum_text(weights: Sequence[Weight], names: Sequence[str], times: str) -> str:
    """Return Σ weight·name as text, with `times` between a weight and its name."""
    text = ""
    for weight, name in zip(weights, names, strict=True):
        sign, unsigned = sign_and_size(weight)
        size = written(unsigned)
        size = f"({size})" if "/" in size else written(unsigned, as_factor=True)
        text += " - " if sign < 0 else " + "
        text += name if size == "1" else f"{size}{times}{name}"
    return text.removeprefix(" + ") if text.startswith(" + ") else f"-{text[3:]}"


def from_text(text: str | Sequence[str], built_in: _Functions) -> Recurrence:
    """Return the recurrence that these lines state, or the built-in one that one line names."""
    lines = text.splitlines() if isinstance(text, str) else text
    if sum(map(len, lines)) > MOST_CHARACTERS or len(lines) > 2 * LONGEST:
        raise InputError(f"it is too long: a step has at most {LONGEST} moves")
    statements = [
        (number, statement)
        for number, line in enumerate(lines, start=1)
        for statement in _parsed(line, number)
    ]
    if len(statements) == 1 and isinstance(call := statements[0][1], ast.Expr):
        named = _Reader({}, built_in).value(call.value)
        if not isinstance(named, Recurrence):
            raise InputError(f"it must name one of {', '.join(built_in)}, or be a list of moves")
        return named

    def step(L: Moves, past: Sequence[Symbol], k: Formula, start: Symbol) -> Any:
        names = {iterate_name(age): w for age, w in enumerate(past)} | {"start": start, "k": k}
        reader = _Reader(names, {"L.minimise": L.minimise, "L.ascend": L.ascend, "nesterov": _of_k})
        for number, statement in statements:
            with within(f"line {number}"):
                match statement:
                    case ast.Assign([ast.Name(name)], value):
                        names[name] = reader.value(value)
                    case ast.Return(ast.expr() as value) if statement is statements[-1][1]:
                        return reader.value(value)
                    case _:
                        raise InputError("write name = a move, or as the last line, return a move")
        raise InputError("the last line must return the next iterate, as in return L.ascend(w2, 1)")

    return record(step)


def _of_k(k: Any) -> Formula:
    if not (isinstance(k, Formula) and written(k) == "k"):
        raise InputError("Nesterov's weight is written nesterov(k)")
    return NESTEROV


def _parsed(line: str, number: int) -> list[ast.stmt]:
    try:
        with warnings.catch_warnings(action="ignore"):
            return ast.parse(line.strip()).body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise InputError(
            f"line {number} cannot be read; a line looks like w1 = L.minimise(w, 0)"
        ) from None


class _Reader:
    """Works out an expression from the values of its names, and from a few functions."""

    def __init__(self, names: Mapping[str, Any], functions: _Functions) -> None:
        self._names, self._functions = names, functions

    def value(self, node: ast.expr) -> Any:
        try:
            return self._value(node)
        except RecursionError:
            raise InputError("the expression is nested too deeply") from None

    def _value(self, node: ast.expr) -> Any:
        match node:
            case ast.Constant(int() | float() | str() as value):
                return value
            case ast.List(items) | ast.Tuple(items):
                return [self._value(item) for item in items]
            case ast.Name(name) if name in self._names:
                return self._names[name]
            case ast.Name(name):
                return self._call(name, [], [])
            case ast.UnaryOp(ast.USub(), operand):
                value = self._value(operand)
                return -value if isinstance(value, int) else _arithmetic("*", -1, value)
            case ast.BinOp():
                return self._chain(node)
            case ast.Call(ast.Attribute(owner, "replace"), [other, *parts], []):
                if not isinstance(w := self._value(owner), Symbol):
                    raise InputError("only an iterate has replace")
                return w.replace(self._value(other), *map(self._value, parts))
            case ast.Call(ast.Name() | ast.Attribute(ast.Name()) as function, arguments, keywords):
                return self._call(ast.unparse(function), arguments, keywords)
        raise InputError("only moves, numbers and +, -, *, / and ** have a meaning here")

    def _chain(self, node: ast.expr) -> Any:
        """Return the value of a + b + c + ... by a loop, since a sum may have hundreds of terms."""
        later = []
        while isinstance(node, ast.BinOp):
            if type(node.op) not in _OPERATIONS:
                raise InputError("the only operations are +, -, *, / and **")
            later.append((_OPERATIONS[type(node.op)], node.right))
            node = node.left
        value = self._value(node)
        for operation, right in reversed(later):
            value = _arithmetic(operation, value, self._value(right))
        return value

    def _call(self, name: str, arguments: list[ast.expr], keywords: list[ast.keyword]) -> Any:
        if name not in self._functions:
            recent = [key for key in self._names if not key[6:].isdigit()][-20:]
            raise unknown("name", ascii(name[:40])[1:-1], [*self._functions, *recent])
        named = {str(keyword.arg): self._value(keyword.value) for keyword in keywords}
        values = list(map(self._value, arguments))
        try:
            return self._functions[name](*values, **named)
        except TypeError as error:
            reason = ascii(str(error).partition("() ")[2] or str(error))[1:-1]
            raise InputError(f"{name} has the wrong arguments: {reason:.200}") from None


def _arithmetic(operation: str, left: Any, right: Any) -> Any:
    """Return `left operation right` for weights and iterates, with exact numbers."""
    if is_weight(left) and is_weight(right):
        return as_weight(applied(operation, left, right))
    is_defined = all(isinstance(value, Symbol) or is_weight(value) for value in (left, right))
    if not is_defined or operation == "**":
        raise InputError(f"{operation} has no meaning between these two")
    if operation == "+":
        return left + right
    if operation == "-":
        return left - right
    return left * right if operation == "*" else left / right
