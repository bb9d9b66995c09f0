"""The errors that a user can mend."""

import difflib
from collections.abc import Collection, Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """Data or settings that cannot be used. The message names the key and the cause."""


class SubproblemError(InputError):
    """A subproblem of the iteration is not convex, or has no minimiser."""


class InputWarning(UserWarning):
    """Data that was used, though perhaps not as it was meant. The message gives the fix."""


def unknown(what: str, word: object, known: Collection[str]) -> InputError:
    """An error that suggests the nearest known word, or lists them all."""
    lowered = {name.lower(): name for name in known}
    close = difflib.get_close_matches(str(word).lower(), lowered, n=1)
    listed = f"expected {', '.join(known)}" if known else "there are none"
    hint = f'did you mean "{lowered[close[0]]}"?' if close else listed
    return InputError(f'unknown {what} "{word}"; {hint}')


@contextmanager
def within(place: str) -> Iterator[None]:
    """Put `place`, a file or a key, in front of any InputError raised inside."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{place}: {error}") from None
