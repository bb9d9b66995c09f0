"""Keep track of the files that a run has read, so that it never writes to one of them."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from weakref import WeakKeyDictionary

from ipadmm.errors import InputError
from ipadmm.problem import Problem

_OPEN_RUNS: ContextVar[tuple[set[Path], ...]] = ContextVar("inputs", default=())

SOURCE_FILES: WeakKeyDictionary[Problem, set[Path]] = WeakKeyDictionary()
"""The files that each loaded problem came from. In Python they are read before the run begins."""


@contextmanager
def protecting_inputs(known: Iterable[Path] = ()) -> Iterator[set[Path]]:
    """Protect the `known` files, and each file that is read inside this block, until it ends.

    It gives the set of them, which grows as files are read.
    """
    inputs = set(known)
    token = _OPEN_RUNS.set((*_OPEN_RUNS.get(), inputs))
    try:
        yield inputs
    finally:
        _OPEN_RUNS.reset(token)


def note_input(path: Path) -> None:
    """Record that this file is being read."""
    for inputs in _OPEN_RUNS.get():
        inputs.add(path.resolve())


def is_input(path: Path) -> bool:
    """Return whether the run has read this file, under any name or through any link."""
    for inputs in _OPEN_RUNS.get():
        for source in inputs:
            with suppress(OSError):
                if os.path.samefile(path, source):  # noqa: PTH121
                    return True
    return False


def refuse_input(path: Path) -> None:
    """Raise an InputError if the run has read this file."""
    if is_input(path):
        raise InputError(
            f"{path} is an input of this run, and is never written to, even with --force; "
            "choose another output"
        )
