"""The blocks of a problem as a user states them, and the test that their sizes agree."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from ipadmm.errors import InputError, unknown, within, wrong_type
from ipadmm.functions.nonsmooth import Nonsmooth, as_nonsmooth
from ipadmm.functions.smooth import Smooth, Zero, as_smooth
from ipadmm.linalg.arrays import Matrix, Vector, as_matrix, common_size, length, scaled_identity
from ipadmm.linalg.shapes import Shapes, operator_shapes, owned

BLOCK_KEYS = ("A", "p", "f")


class Names(NamedTuple):
    """What messages call a variable, its matrix and its two functions."""

    variable: str
    matrix: str
    nonsmooth: str
    smooth: str

    @classmethod
    def of_block(cls, number: int) -> "Names":
        return cls(f"block {number}", *(f"block {number}'s {key}" for key in BLOCK_KEYS))


X, Y = Names("x", "A", "p", "f"), Names("y", "B", "q", "g")


@dataclass(frozen=True, eq=False)
class StatedBlock:
    """One variable's matrix and functions, each checked alone. The matrix may be a number."""

    names: Names
    given_matrix: Any
    matrix: "Matrix | float"
    nonsmooth: Nonsmooth
    smooth: Smooth

    @classmethod
    def of(cls, names: Names, A: Any, p: Any = None, f: Any = None) -> "StatedBlock":
        nonsmooth, smooth = as_functions(names, p, f)
        return cls(names, A, as_matrix(A, names.matrix), nonsmooth, smooth)

    def full_matrix(self, rows: int) -> Matrix:
        """Return the matrix, with a number written out as that multiple of the identity."""
        return scaled_identity(self.matrix, rows) if isinstance(self.matrix, float) else self.matrix

    def variable_shapes(self, size: int) -> Shapes:
        """Return the shapes that the functions and a PyLops matrix state for the variable."""
        return (
            owned(self.names.nonsmooth, self.nonsmooth.stated_shapes(size))
            + owned(self.names.smooth, self.smooth.stated_shapes(size))
            + operator_shapes(self.names.matrix, self.given_matrix, "dims")
        )

    def constraint_shapes(self) -> Shapes:
        """Return the shape that a PyLops matrix states for the constraints."""
        return operator_shapes(self.names.matrix, self.given_matrix, "dimsd")


def as_functions(names: Names, p: Any, f: Any) -> tuple[Nonsmooth, Smooth]:
    """Return a variable's two functions, with zero for a missing one."""
    return (
        Zero() if p is None else as_nonsmooth(p, names.nonsmooth),
        Zero() if f is None else as_smooth(f, names.smooth),
    )


def stated_blocks(blocks: Any) -> list[StatedBlock]:
    """Return the blocks that a list of dictionaries states."""
    example = '{"A": 1, "p": L1()}'
    if isinstance(blocks, str) or not isinstance(blocks, Sequence):
        raise wrong_type("blocks", blocks, "a list of dictionaries", f"write [{example}, ...]")
    if not blocks:
        raise InputError("blocks is empty; a problem needs at least one block")
    stated = []
    for number, block in enumerate(blocks):
        names = Names.of_block(number)
        if not isinstance(block, Mapping):
            raise wrong_type(names.variable, block, "a dictionary", f"write it as {example}")
        with within(names.variable):
            _check_keys(block)
        stated.append(StatedBlock.of(names, **block))
    return stated


def _check_keys(block: Mapping[Any, Any]) -> None:
    for key in block:
        if key in ("B", "q", "g"):
            raise InputError(f'unknown key "{key}"; every block, even the last, has A, p and f')
        if key not in BLOCK_KEYS:
            raise unknown("key", key, BLOCK_KEYS)
    if block.get("A") is None:
        raise InputError("A is missing; write A = 1 for the identity")


def constraint_count(blocks: Sequence[StatedBlock], c: Vector) -> int:
    """Return the number of constraints, or raise InputError if two sizes contradict each other."""
    rows: dict[str, int | None] = {}
    for block in blocks:
        names, matrix = block.names, block.matrix
        sizes = {names.nonsmooth: block.nonsmooth.size, names.smooth: block.smooth.size}
        if isinstance(matrix, float):
            rows |= {f"{key} (as {names.matrix} is a number)": n for key, n in sizes.items()}
        elif 0 in matrix.shape:
            raise InputError(f"{names.matrix} is empty: its shape is {matrix.shape}")
        else:
            shaped = f"{names.matrix} ({matrix.shape[0]} x {matrix.shape[1]})"
            common_size(f"the length of {names.variable}", {shaped: matrix.shape[1]} | sizes)
            rows[shaped] = matrix.shape[0]
    count = common_size("the number of constraints", rows | {"c": length(c)})
    if count == 0:
        raise InputError("there are no constraints: a vector is empty")
    return count or 1
