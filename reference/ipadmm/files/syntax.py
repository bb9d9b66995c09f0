"""TOML and JSON text as nested tables, with numbers spelt as other languages spell them."""

import json
import re
import sys
import tomllib
from typing import Any

from ipadmm.errors import InputError
from ipadmm.files import limits
from ipadmm.files.numerals import numeral
from ipadmm.files.reading import shown

_STRING = r""""(?:[^"\\\n]++|\\.)*+"|'[^'\n]*+'"""
# Strings and comments are matched so that they are passed over whole.
_TOKEN = re.compile(
    rf"""{_STRING}|["'#].*+|(?P<word>[\w.+\u2212∞-]++)(?P<key> *+[=:])?|(?P<gap>\xa0)"""
)
_LONG_NUMBER = re.compile(rf"(?<![\da-f_])[\da-f_]{{{limits.DIGITS + 1}}}", re.I)
# tomllib's time grows with the square of the number of dots in a key.
_LONG_KEY = re.compile(rf"(?:\.[ \t]*+(?:[\w-]++|{_STRING})[ \t]*+){{{limits.NESTING}}}")
_TOO_DEEP = f"its lists or tables are nested too deeply; the limit is {limits.NESTING}"


def is_json(text: str) -> bool:
    return re.match(r"\s*+\{", text) is not None


def parse_table(text: str, *, json_syntax: bool) -> dict[str, Any]:
    limits.check_bytes(len(text), limits.TABLE_BYTES)
    if _LONG_NUMBER.search(text):
        raise InputError(f"a number has more digits than the limit of {limits.DIGITS:,}")
    if not json_syntax and _LONG_KEY.search(text):
        raise InputError(_TOO_DEEP)
    try:
        try:
            top = _parse(text, json_syntax)
        except ValueError:
            top = _parse(_TOKEN.sub(lambda word: _respelt(word, json_syntax), text), json_syntax)
    except RecursionError:
        raise InputError(_TOO_DEEP) from None
    except ValueError as error:
        language = "JSON" if json_syntax else "TOML"
        raise InputError(f"not valid {language}: {_explained(error, text)}") from None
    if not isinstance(top, dict):
        raise InputError("must hold one JSON object")
    _check_contents(top, 1)
    return top


def _parse(text: str, json_syntax: bool) -> Any:
    return json.loads(text, object_pairs_hook=_unique) if json_syntax else tomllib.loads(text)


def _respelt(token: re.Match[str], json_syntax: bool) -> str:
    if token["gap"]:
        return " "
    plain = numeral(token["word"] or "")
    # In [1,05], the 05 may be the end of a number with a decimal comma.
    if plain is None or token["key"] or re.match(r"[+-]?0\d", plain):
        return token[0]
    if plain.lstrip("+-").isdigit():
        return plain.lstrip("+")
    return json.dumps(float(plain)) if json_syntax else repr(float(plain))


def _line_number(error: ValueError) -> int | None:
    """Return the line at which the parser stopped, if it says.

    A message may quote a key, so only the place that tomllib appends to it is trusted.
    """
    if isinstance(error, json.JSONDecodeError):
        return error.lineno
    if isinstance(error, tomllib.TOMLDecodeError):
        place = re.search(r"\(at line (\d+), column \d+\)\Z", str(error))
        return int(place[1]) if place else None
    return None


def _explained(error: ValueError, text: str) -> str:
    """Return the parser's words, and the line that they speak of."""
    message, number = str(error), _line_number(error)
    if number is None:
        return shown(message, 160)
    lines = text.split("\n", number)
    line = lines[min(number, len(lines)) - 1].strip()
    hint = ""
    if re.search(r"[=:] *-?\d+,\d|,0\d", line):
        hint = "; write decimals with a point"
    elif re.search("[“”‘’]", line):
        hint = '; write straight quotes, as in "l1"'
    elif ";" in line:
        hint = "; write a matrix as a list of rows, as in [[1, 2], [3, 4]]"
    elif re.search(r"= *[^\W\d]", line):
        hint = "; put a name in quotes"
    return f"{shown(message, 160)}: {shown(line)}{hint}"


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table: dict[str, Any] = {}
    for key, value in pairs:
        if key in table:
            raise ValueError(f'the key "{key}" appears twice')
        table[key] = value
    return table


def _check_contents(container: dict[str, Any] | list[Any], depth: int) -> None:
    if depth > limits.NESTING:
        raise InputError(_TOO_DEEP)
    for value in container.values() if isinstance(container, dict) else container:
        if isinstance(value, dict | list):
            _check_contents(value, depth + 1)
        elif isinstance(value, int) and abs(value) > sys.float_info.max:
            raise InputError("a whole number is too large for a double")
