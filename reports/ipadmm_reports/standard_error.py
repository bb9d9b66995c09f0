"""Errors and warnings, one line each, on standard error."""

import os
import sys
from contextlib import suppress
from typing import Any

import typer


def tell(label: str, message: str) -> None:
    """Print one line on standard error, harmless to a terminal whatever a file put into it."""
    printable = "".join(c if c.isprintable() else repr(c)[1:-1] for c in message)
    try:
        typer.echo(f"{label}: {printable}", err=True)
    except OSError:
        discard(sys.stderr)


def discard(stream: Any) -> None:
    """Send a stream that has failed to the null device, since Python flushes it again on exit."""
    with suppress(OSError, AttributeError):
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
