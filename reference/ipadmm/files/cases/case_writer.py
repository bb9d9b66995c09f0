"""A case's table as TOML text."""

import json
import math
from collections.abc import Mapping, Sequence
from typing import Any


def to_toml(table: Mapping[str, Any], comments: Sequence[str] = ()) -> str:
    """Every double is written in full, so the file gives back the same case."""
    lines = [f"# {line}" for comment in comments for line in comment.splitlines() or [""]]
    sections = []
    for key, value in table.items():
        if isinstance(value, dict):
            sections.append((f"[{key}]", value))
        elif isinstance(value, list) and value and isinstance(value[0], dict):
            sections += [(f"[[{key}]]", part) for part in value]
        else:
            lines.append(_entry(key, value))
    for header, section in sections:
        lines += ["", header, *(_entry(key, value) for key, value in section.items())]
    return "\n".join(lines) + "\n"


def _entry(key: str, value: Any) -> str:
    """Return `key = value`. A list of texts, such as a recurrence's moves, has a line for each."""
    if isinstance(value, list) and value and all(isinstance(line, str) for line in value):
        return "\n".join([f"{key} = [", *(f"    {_value(line)}," for line in value), "]"])
    return f"{key} = {_value(value)}"


def _value(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_value(part)}" for key, part in value.items()) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(_value, value)) + "]"
    if isinstance(value, float):
        whole = math.isfinite(value) and value.is_integer() and abs(value) < 1e15
        return str(int(value)) if whole else repr(float(value))
    return json.dumps(value, ensure_ascii=False)
