"""The executor that `--jobs` or `--scheduler` asks for."""

import multiprocessing
import os
import threading
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import contextmanager, suppress
from typing import Any

from ipadmm.errors import InputError
from ipadmm_reports.standard_error import tell

# Soon enough for a person who watches the terminal, and no load on the scheduler.
_SECONDS_BETWEEN_COUNTS = 2


@contextmanager
def executor_for(jobs: int, scheduler: str | None) -> Iterator[Executor | None]:
    """Give a Dask cluster's executor, a pool of `jobs` processes, or None to work in this one."""
    if scheduler and jobs != 1:
        raise InputError("give --jobs or --scheduler, not both")
    if scheduler:
        try:
            from distributed import Client
        except ImportError:
            raise InputError('--scheduler needs Dask: install the extra "cluster"') from None
        connect: Any = Client
        try:
            client = connect(scheduler, timeout=10, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"--scheduler {scheduler}: {error}") from None
        with client, _warning_of_no_workers(client, scheduler):
            yield client.get_executor(pure=False)
    elif jobs == 1:
        yield None
    else:
        context = multiprocessing.get_context("spawn")
        with ProcessPoolExecutor(jobs, context, initializer=_end_with_parent) as pool:
            yield pool


@contextmanager
def _warning_of_no_workers(client: Any, address: str) -> Iterator[None]:
    """Warn each time that the cluster is found with no workers, at the start or later.

    It is no error, since an adaptive cluster starts its workers only when there is work.
    """
    ended = threading.Event()

    def watch() -> None:
        had_workers = True
        # A lost connection fails the work itself, which reports it.
        with suppress(Exception):
            while not ended.is_set():
                has_workers = bool(client.nthreads())
                if had_workers and not has_workers:
                    tell(
                        "warning",
                        f"the scheduler has no workers, so the work waits; start one with "
                        f'"dask worker {address}", or stop with Ctrl-C',
                    )
                had_workers = has_workers
                ended.wait(_SECONDS_BETWEEN_COUNTS)

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield
    finally:
        ended.set()


def _end_with_parent() -> None:
    """A killed parent would otherwise leave its workers waiting for ever."""

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
