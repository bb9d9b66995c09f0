"""The shapes in which arguments give a vector, and the test that they agree.

An array is taken row by row. A matrix and its transpose then have one length, but their entries do
not pair up. An argument that is flat, or a single row or column, states no shape.
"""

import math
from collections.abc import Iterable
from itertools import accumulate, combinations, pairwise
from operator import mul
from typing import Any, NamedTuple

import numpy as np

from ipadmm.errors import InputError
from ipadmm.linalg.arrays import Vector

# Two products with a diagonal matrix agree to this, even if it works in single precision.
_SINGLE_ROUNDING = 1e-6


class Shape(NamedTuple):
    """`owner` says that the entries of a vector from `start` on are an array with these axes.

    An unfolding is no array of data, but the way in which a function reads its variable.
    """

    owner: str
    axes: tuple[int, ...]
    start: int = 0
    is_unfolding: bool = False


Shapes = tuple[Shape, ...]


def stated(owner: str, axes: Iterable[int], *, is_unfolding: bool = False) -> Shapes:
    """Return the shape without its axes of length 1, or nothing if it is that of a vector."""
    kept = tuple(int(n) for n in axes if n != 1)
    return (Shape(owner, kept, 0, is_unfolding),) if len(kept) > 1 and all(kept) else ()


def square(size: int | None) -> Shapes:
    """Return the shape of a function that reads its variable as a square matrix."""
    return stated("", [math.isqrt(size or 0)] * 2, is_unfolding=True)


def array_shapes(**arrays: Any) -> Shapes:
    """Return the shapes that these arrays state, each under its keyword."""
    return tuple(shape for key, array in arrays.items() for shape in stated(key, np.shape(array)))


class _Flattened(np.ndarray[Any, Any]):
    """A vector that knows the axes of the array that it was made from. Its slices know none."""

    axes: tuple[int, ...] = ()

    def __repr__(self) -> str:
        return repr(np.asarray(self))

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        """Return the result for plain arrays, so that this class spreads to nothing computed."""
        if "out" in options:
            options["out"] = tuple(map(_plain, options["out"]))
        return getattr(ufunc, method)(*map(_plain, inputs), **options)


def _plain(value: Any) -> Any:
    return np.asarray(value) if isinstance(value, _Flattened) else value


def keeping_shape(vector: Vector, given: Any) -> Vector:
    """Return the vector, marked with the shape of the array `given` if that states one.

    The mark is on the vector and not on its owner, so it survives `dataclasses.replace` of another
    field, and goes when the vector is replaced.
    """
    shapes = flattened_shapes(given=given) or array_shapes(given=given)
    if not shapes:
        return vector
    marked = vector.view(_Flattened)
    marked.axes = shapes[0].axes
    return marked


def flattened_shapes(**vectors: Any) -> Shapes:
    """Return the shapes with which `keeping_shape` marked these vectors, each under its keyword."""
    marked = {key: v for key, v in vectors.items() if isinstance(v, _Flattened)}
    return tuple(shape for key, vector in marked.items() for shape in stated(key, vector.axes))


def operator_shapes(name: str, operator: Any, *sides: str) -> Shapes:
    """Return what a PyLops operator states of its argument ("dims") or its image ("dimsd")."""
    shapes: Shapes = ()
    for side in sides:
        axes = getattr(operator, side, None)
        if hasattr(operator, "matvec") and isinstance(axes, tuple | list):
            shapes += stated(f"{name}.{side}", axes)
    return shapes


def owned(owner: str, shapes: Shapes, start: int = 0) -> Shapes:
    """Return the shapes of a part that begins at `start`, as those of the whole."""
    return tuple(
        shape._replace(
            owner=f"{owner}'s {shape.owner}" if shape.owner else owner, start=start + shape.start
        )
        for shape in shapes
    )


def is_entrywise(matrix: Any) -> bool:
    """Return whether a number, a matrix or an operator multiplies each entry by its own factor.

    Its argument and its image then have one shape. Only a diagonal M has Mv = (M1)∘v for a
    random v, and that test needs no entries of M.
    """
    if isinstance(matrix, float):
        return matrix != 0
    rows, columns = matrix.shape
    if rows != columns:
        return False
    v, diagonal = np.random.default_rng(0).uniform(1, 2, columns), matrix @ np.ones(columns)
    return bool(diagonal.any()) and np.allclose(matrix @ v, diagonal * v, _SINGLE_ROUNDING, 0)


def argument_shapes(name: str, given: Any, matrix: Any, image: Shapes) -> Shapes:
    """Return the shapes of x that follow from the shapes `image` of Mx, having checked them.

    `matrix` is M as `as_matrix` made it from `given`.
    """
    image = agreeing(operator_shapes(name, given, "dimsd") + image)
    own = operator_shapes(name, given, "dims")
    return agreeing(own + image) if image and is_entrywise(matrix) else own


def linked_shapes(constraints: Shapes, variables: Iterable[tuple[str, Any, Shapes]]) -> Shapes:
    """Return the shapes of the constraints, or raise InputError if two contradict each other.

    Each variable comes as the name of its matrix, the matrix and its own shapes. If the matrix acts
    entry by entry, those are shapes of the constraints too.
    """
    shaped = [(name, matrix, shapes) for name, matrix, shapes in variables if shapes]
    names = []
    for name, matrix, shapes in shaped:
        if is_entrywise(matrix):
            constraints += shapes
            names.append(name)
    link = f", and the constraint acts entry by entry through {' and '.join(names)}"
    return agreeing(constraints, link if names else "")


def whole_axes(shapes: Shapes, size: int) -> tuple[int, ...]:
    """Return the axes that these shapes give a whole vector of this length, or else (size,).

    An array of data counts before an unfolding, and then more axes count before fewer.
    """
    whole = [shape for shape in shapes if math.prod(shape.axes) == size]
    if not whole:
        return (size,)
    return max(whole, key=lambda shape: (not shape.is_unfolding, len(shape.axes))).axes


def agreeing(shapes: Shapes, link: str = "") -> Shapes:
    """Return the shapes of one vector, or raise InputError if two of them contradict each other.

    `link` says why they are of one vector, where that is not plain.
    """
    # A separable sum may have thousands of blocks, so each meets only those at its own place.
    by_span: dict[tuple[int, int], list[Shape]] = {}
    for shape in shapes:
        by_span.setdefault((shape.start, math.prod(shape.axes)), []).append(shape)
    longest = max(by_span, key=lambda span: span[1], default=None)
    for span, here in by_span.items():
        around = by_span[longest] if longest and span != longest else []
        parts = [part for whole in around for part in _slices(whole, *span)]
        distinct = {(shape.axes, shape.is_unfolding): shape for shape in parts + here}
        for first, second in combinations(distinct.values(), 2):
            if _contradict(first, second):
                raise InputError(
                    f"{first.owner} has shape {first.axes}, but {second.owner} has shape "
                    f"{second.axes}{link}. Entries pair up row by row, so transpose or reshape one "
                    "of them, or pass an array as .ravel() if its order is right"
                )
    return shapes


def _slices(whole: Shape, start: int, size: int) -> Shapes:
    """Return the shape of a block that is one slice of a stack of matrices, if it is one."""
    offset, each = start - whole.start, math.prod(whole.axes[1:])
    if size != each or offset not in range(0, math.prod(whole.axes), each):
        return ()
    return stated(f"slice {offset // each + 1} of {whole.owner}", whole.axes[1:])


def _contradict(first: Shape, second: Shape) -> bool:
    """Return whether two shapes of one size cannot both be meant.

    Merging neighbouring axes keeps the order of the entries: (2, 3, 4) agrees with (6, 4) and with
    (2, 12). Those two agree with each other only as two unfoldings of one tensor.
    """
    cuts, other_cuts = (set(accumulate(shape.axes, mul)) for shape in (first, second))
    if first.is_unfolding and second.is_unfolding:
        return any(later % earlier for earlier, later in pairwise(sorted(cuts | other_cuts)))
    return not (cuts <= other_cuts or other_cuts <= cuts)
