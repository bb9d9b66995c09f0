"""A proof as JSON. Every number is a rational in a string, so no rounding can enter."""

import json
from fractions import Fraction
from pathlib import Path
from typing import Any

from ipadmm.errors import InputError, within
from ipadmm.files.cases.tables import check_format, described
from ipadmm.files.reading import read_text
from ipadmm.files.syntax import parse_table
from ipadmm_checks.proofs.premises import ProblemClass
from ipadmm_checks.proofs.rationals import check_digits, parse_rational
from ipadmm_checks.proofs.verifier import Proof

FORMAT = 1
LONGEST_HISTORY = 16
_MOST_BYTES = 2**23
# With the longest history and every premise, a proof has about 6,000 values.
_MOST_VALUES = 10_000
_WEIGHTS = ("values", "positive", "descent")


class Malformed(InputError):
    """A JSON file that is not a proof."""


def as_rational(text: Any, name: str) -> Fraction:
    number = parse_rational(text) if isinstance(text, str) else None
    if number is None:
        raise Malformed(f'{name} must be a rational as in "47/25" or "1.88", not {described(text)}')
    return number


def class_numbers(problems: ProblemClass) -> list[Fraction]:
    return [problems.tau, problems.relaxation, *problems.S, *problems.T]


def proof_numbers(proof: Proof) -> list[Fraction]:
    entries = (v for rows in proof.matrices.values() for row in rows for v in row)
    weights = (v for key in _WEIGHTS for v in getattr(proof, key).values())
    return [*class_numbers(proof.problems), *entries, *weights]


def class_table(problems: ProblemClass) -> dict[str, Any]:
    return {
        "tau": str(problems.tau),
        "relaxation": str(problems.relaxation),
        "S": list(map(str, problems.S)),
        "T": list(map(str, problems.T)),
        "one_block": problems.one_block,
    }


def to_json(proof: Proof) -> str:
    matrices = {c: [list(map(str, row)) for row in rows] for c, rows in proof.matrices.items()}
    table = {"format": FORMAT, **class_table(proof.problems), "history": proof.history}
    table["matrices"] = matrices
    table |= {key: {k: str(v) for k, v in getattr(proof, key).items()} for key in _WEIGHTS}
    # The indent tells it from a file of a release that kept no record of its outputs.
    lines = (f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in table.items())
    return "{\n" + ",\n".join(lines) + "\n}\n"


def read_proof(path: Path) -> Proof:
    """Return the proof in a file, for the verifier to test.

    A file beyond the limits raises InputError and not Malformed, since its proof may be right.
    """
    with within(str(path)):
        table = parse_table(read_text(path, _MOST_BYTES), json_syntax=True)
        check_format(table.get("format"), FORMAT)
        if (count := _count(table)) > _MOST_VALUES:
            raise InputError(f"holds {count:,} values, and the limit is {_MOST_VALUES:,}")
    proof = _proof(table)
    with within(str(path)):
        check_digits(proof_numbers(proof), "its numbers")
    return proof


def _count(value: Any) -> int:
    """Return how many JSON values there are, lists and tables included."""
    if not isinstance(value, dict | list):
        return 1
    return 1 + sum(map(_count, value.values() if isinstance(value, dict) else value))


def _proof(table: dict[str, Any]) -> Proof:
    keys = {"tau", "relaxation", "S", "T", "one_block", "history", "matrices", *_WEIGHTS}
    if odd := keys ^ (set(table) - {"format"}):
        raise Malformed(f"{described(min(odd))} is missing, or is no key of a proof")
    history, one_block = _history(table["history"]), table["one_block"]
    if type(one_block) is not bool:
        raise Malformed(f"one_block must be true or false, not {described(one_block)}")
    tau, omega = (as_rational(table[key], key) for key in ("tau", "relaxation"))
    S, T = ([as_rational(v, key) for v in _as(list, table[key], key)] for key in "ST")
    if (len(S), len(T)) != (2, 2):
        raise Malformed("S and T must each be two numbers")
    matrices = {
        channel: [
            [as_rational(v, "V") for v in _as(list, row, "V")] for row in _as(list, rows, "V")
        ]
        for channel, rows in _as(dict, table["matrices"], "matrices").items()
    }
    weights = (
        {k: as_rational(v, key) for k, v in _as(dict, table[key], key).items()} for key in _WEIGHTS
    )
    problems = ProblemClass(tau, omega, (S[0], S[1]), (T[0], T[1]), one_block)
    return Proof(problems, history, matrices, *weights)


def _history(value: Any) -> int:
    """Return the history, which a JSON tool may have rewritten as 2.0 or "2"."""
    number: Any = parse_rational(value) if isinstance(value, str) else value
    if isinstance(number, bool) or number not in range(LONGEST_HISTORY + 1):
        raise Malformed(
            f"history must be a whole number up to {LONGEST_HISTORY}, not {described(value)}"
        )
    return int(number)


def _as(kind: type, value: Any, name: str) -> Any:
    if not isinstance(value, kind):
        raise Malformed(
            f"{name} has {described(value)} in place of a {'list' if kind is list else 'table'}"
        )
    return value
