"""Rich's console, without its habit of exiting with code 1 when a pipe closes."""

import errno
import os

import rich.console


class Console(rich.console.Console):
    def on_broken_pipe(self) -> None:
        raise BrokenPipeError(errno.EPIPE, os.strerror(errno.EPIPE))
