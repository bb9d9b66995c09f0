"""Write files whole or not at all, and never to an input. Every file that we write passes here."""

import os
import secrets
import shutil
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from ipadmm.errors import InputError
from ipadmm.files.inputs import refuse_input


def _make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot be used as a folder: {error.strerror}") from None


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Blame a failure of the disk on this file."""
    try:
        yield
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror or error}") from None


def check_replaceable(path: Path) -> None:
    """Raise an InputError if `path` is an input of the run, a folder or a device."""
    refuse_input(path)
    with writing(path):
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: cannot be written: it is a folder or a device")


@contextmanager
def _draft(path: Path) -> Iterator[tuple[Path, Path]]:
    """The file that `path` stands for, and a temporary name beside it."""
    _make_folder(path.parent)
    check_replaceable(path)
    # A link stays a link, and the file behind it is replaced.
    target = Path(os.path.realpath(path))
    partial = target.with_name(f".{target.name[:40]}.{secrets.token_hex(8)}.partial")
    try:
        with writing(path):
            yield target, partial
    finally:
        with suppress(OSError):
            partial.unlink()


def check_writable(path: Path) -> None:
    """Call it before long work, so that a wrong path or a full disk is found at once."""
    with _draft(path) as (_, partial), partial.open("xb") as stream:
        stream.write(b"\n")


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A stream that replaces `path` once it is complete. A failure leaves the old file whole."""
    with _draft(path) as (target, partial):
        with partial.open("xb") as stream:
            with suppress(OSError):
                shutil.copymode(target, partial)
            yield stream
            _sync(stream)
        partial.replace(target)


def write_files(folder: Path, files: Mapping[str, bytes]) -> None:
    """Write the files to the disk, and only then put them in place, from the last to the first."""
    with ExitStack() as stack:
        for name, data in files.items():
            stream = stack.enter_context(replacing(folder / name))
            stream.write(data)
            _sync(stream)


def _sync(stream: BinaryIO) -> None:
    stream.flush()
    os.fsync(stream.fileno())
