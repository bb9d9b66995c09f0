"""What the commands share."""

import shlex
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from ipadmm_reports.records import Record, to_json

EXIT_CODES = {"holds": 0, "violated": 1, "undecided": 3}


@dataclass(frozen=True)
class Output:
    """Where results go. `words` is the command, for a page to say how it can be made again."""

    as_json: bool
    folder: Path | None
    words: tuple[str, ...]
    is_whole: bool = False
    """Whether the terminal gets every claim, and not only those that need attention."""
    force: bool = False
    """Whether files in the folder may be replaced though we did not write them."""

    @property
    def command(self) -> str:
        return shlex.join(["ipadmm", *self.words, "-o", "DIR"])

    def show(self, record: Record, on_terminal: Callable[[], None]) -> None:
        if self.as_json:
            print(to_json(record))
        else:
            on_terminal()
