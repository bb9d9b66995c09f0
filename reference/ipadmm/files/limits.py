"""How much a file may hold. Each limit is tested before the memory is asked for."""

import math
from collections.abc import Sequence

from ipadmm.errors import InputError

BINARY_BYTES = 2**32
TEXT_BYTES = 2**30
TABLE_BYTES = 2**28
ENTRIES = 2**28
LENGTH = 10**7
BLOCKS = 1000
NESTING = 32
DIGITS = 10_000


def check_bytes(count: int, limit: int) -> None:
    if count > limit:
        raise InputError(f"holds {count:,} bytes, and the limit is {limit:,}")


def check_length(length: int, what: str) -> None:
    if length > LENGTH:
        raise InputError(f"{what} is {length:,}, and the limit is {LENGTH:,}")


def check_block_count(count: int) -> None:
    if count > BLOCKS:
        raise InputError(f"there are {count:,} blocks, and the limit in a file is {BLOCKS:,}")


def check_parts(sizes: Sequence[int]) -> None:
    """Raise InputError if an x with parts of these sizes is too long.

    Each part's f is rebuilt on the whole x, so the memory grows as their number times x's length.
    """
    check_length(sum(sizes), "the length of x, which is all blocks but the last,")
    if len(sizes) * sum(sizes) > ENTRIES:
        raise InputError(
            f"x has {len(sizes):,} parts and {sum(sizes):,} entries, and the limit on their "
            f"product is {ENTRIES:,}"
        )


def check_shape(shape: Sequence[int], stored: int | None = None) -> int:
    """The number of entries to be held: all of them, or the `stored` ones of a sparse matrix."""
    shape = tuple(map(int, shape))
    if len(shape) > NESTING:
        raise InputError(f"has {len(shape)} dimensions, and the limit is {NESTING}")
    if min(shape, default=0) < 0 or (stored or 0) < 0:
        raise InputError(f"the shape {shape} or the number of entries is negative")
    check_length(max(shape, default=0), f"a side of the shape {shape}")
    count = math.prod(shape) if stored is None else stored
    if count > ENTRIES:
        raise InputError(f"has {count:,} entries in shape {shape}, and the limit is {ENTRIES:,}")
    return count
