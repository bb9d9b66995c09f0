"""How a command ends when it has no result. Exit code 1 is a verdict, and is never used here."""

import json
import os
import sys
import traceback
import warnings
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager, suppress
from typing import Any

import typer
from typer.core import TyperGroup

BAD_INPUT, UNFINISHED, INTERRUPTED = 2, 4, 130


def tell(label: str, message: str) -> None:
    """One line on standard error, harmless to a terminal whatever a file put into it."""
    printable = "".join(c if c.isprintable() else repr(c)[1:-1] for c in message)
    try:
        typer.echo(f"{label}: {printable}", err=True)
    except OSError:
        _discard(sys.stderr)


def _discard(stream: Any) -> None:
    """Python flushes a stream once more as it exits, which must not fail again."""
    with suppress(OSError, AttributeError):
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


@contextmanager
def explained(as_json: bool) -> Iterator[None]:
    """Around a command's work: show its warnings, and turn its errors into a line and a code."""
    from ipadmm.errors import InputError, InputWarning
    from ipadmm_reports.records import FORMAT

    try:
        with warnings.catch_warnings(action="default", category=InputWarning):
            warnings.showwarning = lambda message, *_, **__: tell("warning", str(message))
            yield
        return
    except (typer.Exit, OSError):
        raise
    except InputError as error:
        message, code = str(error), BAD_INPUT
    except MemoryError as error:
        message, code = f"out of memory: {error}", BAD_INPUT
    except Exception as error:
        message, code = _unexpected(error), UNFINISHED
    tell("error", message)
    if as_json:
        typer.echo(json.dumps({"format": FORMAT, "error": message}))
    raise typer.Exit(code)


def _unexpected(error: Exception) -> str:
    # Dask is optional, so its errors are known by name.
    if isinstance(error, BrokenExecutor) or type(error).__module__.startswith("distributed"):
        return "a worker was killed or lost, perhaps for want of memory; run the command again"
    place = traceback.extract_tb(error.__traceback__)[-1]
    return f"a fault in ipadmm, in {place.name}, line {place.lineno}: {error!r}"


@contextmanager
def _delivering() -> Iterator[None]:
    """Click would exit with 1 on a closed pipe or Ctrl-C, and show a traceback on a full disk."""
    try:
        try:
            yield
        finally:
            if sys.stdout:
                sys.stdout.flush()
    except KeyboardInterrupt:
        tell("error", "interrupted")
        raise SystemExit(INTERRUPTED) from None
    except OSError as error:
        what = error.filename or "the output was not delivered"
        tell("error", f"{what}: {error.strerror or error}")
        _discard(sys.stdout)
        raise SystemExit(UNFINISHED) from None


class Commands(TyperGroup):
    """Click's `main` catches what its two phases raise, and prints usage errors after them."""

    def main(self, *arguments: Any, **options: Any) -> Any:
        with _delivering():
            return super().main(*arguments, **options)

    def make_context(self, *arguments: Any, **options: Any) -> Any:
        with _delivering():
            return super().make_context(*arguments, **options)

    def invoke(self, context: Any) -> Any:
        with _delivering():
            return super().invoke(context)
