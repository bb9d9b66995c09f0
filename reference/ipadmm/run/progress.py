"""Say on standard error what long work is doing. Nothing is shown unless the caller asks."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from ipadmm.run.residuals import Residuals

# Seconds between updates: of one line on a terminal, and of a log that only grows.
_LIVE, _LOGGED = 0.2, 5.0


class _Meter:
    def __init__(self) -> None:
        self.phases: list[str] = []
        self._status: Any = None
        self._due, self._logged = 0.0, set[str]()

    def is_due(self) -> bool:
        return time.monotonic() >= self._due

    def refresh(self, detail: str = "") -> None:
        """A log gets each phase once, however often the work comes back to it."""
        text = ": ".join(filter(None, [*self.phases[-1:], detail]))
        if sys.stderr.isatty():
            self._live(text)
        elif text and text not in self._logged:
            self._logged.update(self.phases)
            print(text, file=sys.stderr, flush=True)
            self._due = time.monotonic() + _LOGGED

    def _live(self, text: str) -> None:
        """Rich's own thread keeps the spinner turning through a long factorisation."""
        from rich.console import Console
        from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

        if text and self._status is None:
            columns = SpinnerColumn("line"), TimeElapsedColumn(), TextColumn("{task.description}")
            console = Console(stderr=True)
            self._status = Progress(
                *columns, console=console, transient=True, redirect_stdout=False
            )
            self._status.add_task(text, total=None)
            self._status.start()
        elif text:
            self._status.update(self._status.task_ids[0], description=text)
        elif self._status is not None:
            self._status.stop()
            self._status = None
        self._due = time.monotonic() + _LIVE


_METER: ContextVar[_Meter | None] = ContextVar("meter", default=None)


@contextmanager
def phase(name: str = "", *, show: bool = False) -> Iterator[None]:
    """Name a stretch of work. With `show`, it and all phases inside it are shown."""
    token = _METER.set(meter := _METER.get() or (_Meter() if show else None))
    try:
        if meter and name:
            meter.phases.append(name)
            meter.refresh()
        yield
    finally:
        _METER.reset(token)
        if meter and name:
            meter.phases.pop()
            meter.refresh()


def tick(unit: str, count: int, residuals: Residuals | None = None) -> None:
    """The residual is worked out only when it is shown."""
    if (meter := _METER.get()) and meter.phases and meter.is_due():
        residual = f", residual {float(residuals.relative):.1e}" if residuals else ""
        meter.refresh(f"{unit} {count}{residual}")
