"""The one place where a file's bytes are read, and decoded as text."""

import codecs
import gzip
import io
import stat
import warnings
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from ipadmm.errors import InputError
from ipadmm.files import limits
from ipadmm.files.inputs import note_input

_GZIP = b"\x1f\x8b"
# UTF-32's little-endian mark begins with UTF-16's, so it goes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path, limit: int = limits.BINARY_BYTES, *, first: int | None = None) -> bytes:
    """Return a file of at most `limit` bytes, or its `first` few, and note it as an input."""
    try:
        status = path.stat()
        regular = stat.S_ISREG(status.st_mode)
        if regular or stat.S_ISFIFO(status.st_mode):
            limits.check_bytes(status.st_size, limit)
            note_input(path)
            with path.open("rb") as stream:
                data = stream.read(first or (status.st_size if regular else limit + 1))
        else:
            raise InputError("is a folder or a device, not a file")
    except InputError:
        raise
    except (OSError, ValueError) as error:
        raise InputError(f"cannot be read: {getattr(error, 'strerror', None) or error}") from None
    limits.check_bytes(len(data), limit)
    if not data:
        raise InputError("the file is empty")
    return data


def read_text(path: Path, limit: int = limits.TEXT_BYTES) -> str:
    """Text in any usual encoding, with any kind of line end, and perhaps compressed by gzip."""
    data = read_bytes(path, limit)
    if data.startswith(_GZIP):
        data = _expanded(data, limit)
    encoding = _wide_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(f"damaged {encoding.upper()} text at byte {error.start}") from None
        # Numbers and keys are ASCII in every code page, and Latin-1 keeps different names apart.
        text = data.decode("latin-1")
    if "\0" in text:
        raise InputError("is not text; if it is a workbook or an archive, export its numbers")
    # DOS programs end a file with Ctrl-Z.
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _expanded(data: bytes, limit: int) -> bytes:
    try:
        with gzip.open(io.BytesIO(data)) as stream:
            # Seeking expands and discards, so the size is known before the memory is taken.
            if stream.seek(limit + 1) > limit:
                raise InputError(f"expands to more than the limit of {limit:,} bytes")
            stream.seek(0)
            data = stream.read()
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"not a readable gzip file ({shown(str(error), 120)})") from None
    if not data:
        raise InputError("the file is empty")
    return data


def suffix_of(path: Path) -> str:
    """In lower case, and that of "H.csv" for "H.csv.gz"."""
    return Path(path.name.lower().removesuffix(".gz")).suffix


def _wide_encoding(data: bytes) -> str | None:
    for mark, name in _MARKS:
        if data.startswith(mark):
            return name
    # With no mark, UTF-16 shows in the zero byte of each ASCII character.
    even, odd = data[0:512:2], data[1:512:2]
    for zeros, others, name in (odd, even, "utf-16-le"), (even, odd, "utf-16-be"):
        if 2 * zeros.count(0) > len(zeros) and 8 * others.count(0) < len(others):
            return name
    return None


def numbered_lines(text: str) -> Iterator[tuple[int, str]]:
    """The lines that are not blank, one at a time, with their numbers."""
    start, number = 0, 1
    while start < len(text):
        end = text.find("\n", start)
        end = len(text) if end < 0 else end
        if line := text[start:end].rstrip():
            yield number, line
        start, number = end + 1, number + 1


def shown(text: str, most: int = 60) -> str:
    """A piece of a file as a message may quote it: short, and harmless to a terminal."""
    clipped = text if len(text) <= most else text[:most] + "..."
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in clipped)


def listed(names: Iterable[str]) -> str:
    return shown(", ".join(names), 200) or "nothing"


@contextmanager
def parsing(kind: str) -> Iterator[None]:
    """Around a library's reader, which may signal a damaged file with almost any exception."""
    try:
        # An NPY header from Python 2, for one, is read correctly with a warning.
        with warnings.catch_warnings(action="ignore"):
            yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise InputError(f"not a readable {kind} file ({shown(str(error), 120)})") from None
