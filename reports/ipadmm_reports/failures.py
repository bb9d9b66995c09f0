"""How a command ends when it has no result. Exit code 1 is a verdict, and is never used here."""

import json
import sys
import traceback
import warnings
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager
from typing import Any

import typer
from typer.core import TyperGroup

from ipadmm_reports.standard_error import discard, tell

BAD_INPUT, UNFINISHED, INTERRUPTED = 2, 4, 130


def _report_error(message: str, as_json: bool) -> None:
    """Print the error's line, and under --json its object too."""
    tell("error", message)
    if as_json:
        from ipadmm_reports.records import FORMAT

        typer.echo(json.dumps({"format": FORMAT, "error": message}))


@contextmanager
def explained(as_json: bool) -> Iterator[None]:
    """Around a command's work: show its warnings, and turn its errors into a line and a code."""
    from ipadmm.errors import InputError, InputWarning

    try:
        with warnings.catch_warnings(action="default", category=InputWarning):
            warnings.showwarning = lambda message, *_, **__: tell("warning", str(message))
            yield
        return
    except typer.Exit:
        raise
    except OSError as error:
        if not error.filename:
            # Standard output itself has failed, so nothing more can be printed there.
            raise
        message, code = f"{error.filename}: {error.strerror}", UNFINISHED
    except KeyboardInterrupt:
        message, code = "interrupted", INTERRUPTED
    except InputError as error:
        message, code = str(error), BAD_INPUT
    except MemoryError as error:
        message, code = f"out of memory: {error}", BAD_INPUT
    except Exception as error:
        message, code = _unexpected(error), UNFINISHED
    _report_error(message, as_json)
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
        discard(sys.stdout)
        raise SystemExit(UNFINISHED) from None


@contextmanager
def _usage_errors(words: list[str]) -> Iterator[None]:
    """Report a wrong command line as any other bad input, if these words ask for JSON."""
    as_json = "--json" in words
    try:
        yield
    except Exception as error:
        # Typer does not export the class of its usage errors.
        usage_error: Any = error
        if not (as_json and hasattr(error, "format_message")):
            raise
        _report_error(usage_error.format_message(), as_json)
        raise typer.Exit(BAD_INPUT) from None


class Commands(TyperGroup):
    """Click's `main` catches what its two phases raise, and prints usage errors after them."""

    def main(self, *arguments: Any, **options: Any) -> Any:
        with _delivering():
            return super().main(*arguments, **options)

    def make_context(self, info_name: Any, args: list[str], *rest: Any, **options: Any) -> Any:
        words = list(args)
        with _delivering(), _usage_errors(words):
            context = super().make_context(info_name, args, *rest, **options)
        context.meta["words"] = words
        return context

    def invoke(self, context: Any) -> Any:
        with _delivering(), _usage_errors(context.meta["words"]):
            return super().invoke(context)
