"""The API reference in Markdown, for generate.py."""

import importlib
import inspect
import re
import textwrap
from typing import Any

_MODULES = {
    "ipadmm": (),
    "ipadmm.recurrences": (),
    "ipadmm_checks": (),
    "ipadmm_checks.strategies": (),
    "ipadmm_reports": (),
    "ipadmm_reports.falsify": ("falsify",),
    "ipadmm_reports.paper.tables": ("reproduce",),
}
_MEMBERS = {
    "Certificate": "method",
    "Method": "resolve",
    "Monitor": "observe restart certificate certificates claims series movement solution",
    "Problem": "of_blocks sizes objective residual",
    "Recorder": "save",
    "Verification": "rates",
}


def _prose(docstring: str) -> str:
    """A paragraph that is laid out in columns stays as it is."""
    paragraphs = []
    for text in docstring.split("\n\n"):
        escaped = re.sub(r"`[^`]*`|[*_<]", lambda m: m[0] if m[0][0] == "`" else f"\\{m[0]}", text)
        paragraphs.append(f"```text\n{text}\n```" if "  " in text else escaped)
    return "\n\n".join(paragraphs)


def _call(name: str, value: Any) -> str:
    if not callable(value) or (isinstance(value, type) and issubclass(value, Exception)):
        return name
    parameters = inspect.signature(value).parameters.values()
    shown = [p.replace(annotation=p.empty) for p in parameters if not re.match("_|self$", p.name)]
    return textwrap.fill(f"{name}{inspect.Signature(shown)}", 100, subsequent_indent="    ")


def _entry(name: str, value: Any) -> str:
    parts = [
        f"### {name}",
        f"```text\n{_call(name, value)}\n```",
        _prose(inspect.getdoc(value) or ""),
    ]
    for member in _MEMBERS.get(name, "").split():
        attribute = getattr(value, member)
        words = " ".join(_prose(inspect.getdoc(attribute) or "").split())
        parts.append(f"- `{' '.join(_call(member, attribute).split())}`: {words}")
    return "\n\n".join(parts)


def reference() -> str:
    sections = []
    for name, names in _MODULES.items():
        module = importlib.import_module(name)
        values = {
            key: getattr(module, key) for key in sorted(names or module.__all__, key=str.lower)
        }
        public = {key: value for key, value in values.items() if callable(value)}
        links = ", ".join(f"[{key}](#{key.lower()})" for key in public)
        index = [textwrap.fill(links, 120)] * (len(public) > 8)
        sections += [f"## {name}", *index, *(_entry(*item) for item in public.items())]
    return "\n\n".join(sections)
