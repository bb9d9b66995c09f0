"""An output folder, in which a run replaces or removes only what an earlier run wrote.

The folder holds a record of the name and the SHA-256 digest of each file of the last run. A file is
ours if it is in the record and has not changed since. Any other file is the user's.
"""

import hashlib
import json
import os
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from pathlib import Path

from ipadmm.errors import InputError
from ipadmm.files import limits
from ipadmm.files.inputs import is_input
from ipadmm.files.writing import check_replaceable, check_writable, write_files, writing

# It is JSON, but has no suffix, so that a script which lists our *.json does not meet it.
RECORD = ".ipadmm-outputs"
FORMAT = 1

Digests = dict[str, list[str]]
"""For each name, the digests of what we wrote there. It has two while a file is being replaced."""


def in_the_way(path: Path, reason: str) -> InputError:
    """Return the error for a file that only `--force` may replace."""
    return InputError(
        f"{path} is there already, and {reason}; move it, choose another output, or replace it "
        "with --force (in Python, force=True)"
    )


class OutputFolder:
    """A folder that has been tested for the files that a run may write.

    Make it before the work starts: it raises an InputError if one of `names` is an input of the
    run, cannot be written, or is the user's and `force` is false. `released` returns the names of
    the files that a release with no record wrote to a folder. It is asked only if there is none.
    """

    def __init__(
        self,
        path: Path,
        names: Iterable[str],
        *,
        force: bool = False,
        released: Callable[[Path], Iterable[str]] = lambda _: (),
    ) -> None:
        self.path, self._force, self._released = path, force, released
        names = [*names, RECORD]
        self._refuse_obstacles(names, self._recorded())
        # One name in each folder shows whether files can be made there.
        for name in {Path(name).parent: name for name in names}.values():
            check_writable(path / name)

    def write(self, files: Mapping[str, bytes]) -> None:
        """Write these files, and remove those of the last run that are not among them."""
        recorded = self._recorded()
        # A file may have appeared or changed while the run worked.
        self._refuse_obstacles([*files, RECORD], recorded)
        new = {name: [hashlib.sha256(data).hexdigest()] for name, data in files.items()}
        # This record is the first file to be put in place, and covers the old files and the new.
        # So a run that is killed half-way leaves nothing that the next takes for the user's.
        both = {name: recorded.get(name, []) + new.get(name, []) for name in recorded | new}
        write_files(self.path, {**files, RECORD: _encoded(both)})
        for name, digests in recorded.items():
            if name in new or _digest(self.path / name) not in digests:
                continue
            if is_input(self.path / name) or not self._contains(name):
                new[name] = digests
            else:
                with writing(self.path / name):
                    (self.path / name).unlink()
        write_files(self.path, {RECORD: _encoded(new)})

    def _contains(self, name: str) -> bool:
        """Return whether the name stays inside the folder. A record may come from a stranger."""
        return (self.path / name).parent.resolve().is_relative_to(self.path.resolve())

    def _recorded(self) -> Digests:
        """Return what earlier runs wrote here."""
        if os.path.lexists(self.path / RECORD):
            return _read_record(self.path / RECORD) or {}
        found = {name: _digest(self.path / name) for name in self._released(self.path)}
        return {name: [digest] for name, digest in found.items() if digest}

    def _refuse_obstacles(self, names: Iterable[str], recorded: Digests) -> None:
        taken = [name for name in names if os.path.lexists(self.path / name)]
        # First what `--force` would not mend.
        for name in taken:
            check_replaceable(self.path / name)
        if self._force:
            return
        for name in taken:
            path = self.path / name
            if name == RECORD:
                if _read_record(path) is None:
                    raise in_the_way(path, "is not a record of outputs that this release can read")
            elif name not in recorded:
                raise in_the_way(path, "is not a report or other output that ipadmm wrote there")
            elif _digest(path) not in recorded[name]:
                raise in_the_way(path, "has been changed since ipadmm wrote it")


def _digest(path: Path) -> str | None:
    """Return the file's SHA-256 digest, or None if it is no regular file that can be read."""
    with suppress(OSError, ValueError):
        if path.is_file():
            with path.open("rb") as stream:
                return hashlib.file_digest(stream, "sha256").hexdigest()
    return None


def _encoded(digests: Digests) -> bytes:
    record = {"format": FORMAT, "sha256": dict(sorted(digests.items()))}
    return (json.dumps(record, indent=1) + "\n").encode()


def _read_record(path: Path) -> Digests | None:
    """Return the digests in a record, or None if the file is something else."""
    match peek_json(path):
        case {"format": version, "sha256": dict(digests)} if version == FORMAT:
            if all(isinstance(value, list) for value in digests.values()):
                return digests
    return None


def peek(path: Path) -> bytes:
    """Return a file's bytes, or none if it is missing or huge. It does not become an input."""
    with suppress(OSError, ValueError):
        if path.is_file() and path.stat().st_size <= limits.TABLE_BYTES:
            return path.read_bytes()
    return b""


def peek_json(path: Path) -> object:
    """Return what a JSON file holds, or None if it is not one. It does not become an input."""
    with suppress(ValueError, RecursionError):
        return json.loads(peek(path))
    return None
