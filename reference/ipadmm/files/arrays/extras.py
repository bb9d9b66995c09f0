"""The libraries that only some formats need."""

import importlib.util

from ipadmm.errors import InputError


def require(library: str, extra: str, kind: str, otherwise: str) -> None:
    """Refuse a file of this `kind` if its library is missing, and say how to install it."""
    if importlib.util.find_spec(library) is None:
        raise InputError(
            f"{kind} needs {library}, which the extra {extra} installs: "
            f'pip install {library}, or pip install ".[{extra}]" in the checkout; or {otherwise}'
        )
