"""The problem: minimise p(x) + f(x) + q(y) + g(y) subject to Ax + By = c."""

import math
import os
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ipadmm.errors import InputError, wrong_type
from ipadmm.functions.nonsmooth import Nonsmooth, as_nonsmooth
from ipadmm.functions.smooth import Smooth, Zero, as_smooth
from ipadmm.linalg.arrays import (
    Matrix,
    MatrixLike,
    Vector,
    as_flat,
    as_matrix,
    common_size,
    length,
    norm,
    scaled_identity,
    with_factors,
)
from ipadmm.linalg.operators import SelfAdjoint
from ipadmm.linalg.precision import arithmetic_of
from ipadmm.linalg.shapes import (
    Shapes,
    agreeing,
    array_shapes,
    is_entrywise,
    operator_shapes,
    owned,
)
from ipadmm.linalg.sparse_matrix import SparseMatrix


@dataclass(frozen=True, eq=False)
class Block:
    """What the problem says of one variable: (p, f, A) for x, and (q, g, B) for y.

    If x was stated as several blocks, they are its `parts`, end to end.
    """

    nonsmooth: Nonsmooth
    smooth: Smooth
    matrix: Matrix
    adjoint: Matrix
    gram: SelfAdjoint
    minorant: SelfAdjoint
    majorant: SelfAdjoint
    parts: "tuple[Block, ...]" = ()

    @classmethod
    def of(cls, nonsmooth: Nonsmooth, smooth: Smooth, matrix: Matrix, name: str) -> "Block":
        size = matrix.shape[1]
        nonsmooth.check_size(size)
        return cls(
            nonsmooth,
            smooth,
            matrix,
            adjoint=matrix.T,  # type: ignore[arg-type]
            gram=SelfAdjoint.gram(matrix, name),
            minorant=smooth.minorant.sized(size),
            majorant=smooth.majorant.sized(size),
        )

    @property
    def size(self) -> int:
        return int(self.matrix.shape[1])

    def default_start(self) -> Vector:
        """Zero, moved into the domain by the prox."""
        return self.nonsmooth.prox(np.zeros(self.size), 1.0)

    @cached_property
    def value_near_zero(self) -> float:
        """p + f at the point of the domain that is nearest to zero."""
        return self.value(self.into_domain(np.zeros(self.size))) if self.size else 0.0

    @cached_property
    def gain(self) -> float:
        """A bound on the norm of the matrix."""
        return math.sqrt(self.gram.magnitude)

    @cached_property
    def _term_sizes(self) -> tuple[float, float]:
        value, slope = self.smooth.term_sizes(np.zeros(self.size))
        # A linear term of p rounds as it would in f.
        return value, slope + self.nonsmooth.tilt(self.size)

    def value_size(self, radius: float) -> float:
        """The size of the terms of f(x) where ‖x‖ is `radius`, which sets its rounding error."""
        return self._term_sizes[0] + self.gradient_size(radius) * radius

    def gradient_size(self, radius: float) -> float:
        return self._term_sizes[1] + self.lipschitz * radius

    @cached_property
    def initial_gradient(self) -> Vector:
        """∇f(0)."""
        return self.smooth.gradient(np.zeros(self.size))

    @property
    def slope(self) -> float:
        """‖∇f(0)‖."""
        return norm(self.initial_gradient)

    def nonsmooth_slope(self, radius: float) -> float:
        """How fast p changes over this distance from the origin. It is zero for an indicator."""
        if self.size == 0 or not radius > 0:
            return 0.0
        if typical := self.nonsmooth.typical(self.size):
            # A likelihood is infinitely steep at zero, and the rises of a hinge loss may cancel.
            return norm(typical[1])
        near, far = (self.project(np.full(self.size, t / self.size**0.5)) for t in (0, radius))
        rise = abs(self.nonsmooth.value(far) - self.nonsmooth.value(near))
        return rise / radius if rise < math.inf else 0.0

    @cached_property
    def lipschitz(self) -> float:
        known = self.smooth.known_bounds
        return max(self.majorant.magnitude, known[1].magnitude if known else 0.0)

    def value(self, x: Vector) -> float:
        return self.nonsmooth.value(x) + self.smooth.value(x)

    def project(self, x: Vector) -> Vector:
        """The nearest point of the domain, which is the limit of the prox for a vanishing step."""
        arithmetic = arithmetic_of(x)
        return arithmetic.array(self.nonsmooth.prox(x, arithmetic.real(1e-300)))

    def into_domain(self, x: Vector) -> Vector:
        """For a point that rounding may have pushed just outside."""
        return x if self.nonsmooth.value(x) < math.inf else self.project(x)


class Problem:
    """minimise p(x) + f(x) + q(y) + g(y) subject to Ax + By = c.

    p and q are closed convex functions, f and g are smooth convex ones, and a missing function is
    zero. A is the paper's A*. A number stands for a constant vector, or for that multiple of the
    identity. Without B there is one block, and y has length 0. Arrays are copied. c may be a
    matrix, which is taken row by row. A and B may be SciPy or PyLops operators.
    """

    def __init__(
        self,
        *,
        A: MatrixLike,
        B: "MatrixLike | None" = None,
        c: ArrayLike = 0.0,
        p: Any = None,
        f: Any = None,
        q: Any = None,
        g: Any = None,
    ) -> None:
        self.p: Nonsmooth = Zero() if p is None else as_nonsmooth(p, "p")
        self.f: Smooth = Zero() if f is None else as_smooth(f, "f")
        self.q: Nonsmooth = Zero() if q is None else as_nonsmooth(q, "q")
        self.g: Smooth = Zero() if g is None else as_smooth(g, "g")
        if B is None and not (isinstance(self.q, Zero) and isinstance(self.g, Zero)):
            raise InputError("q and g are functions of y, but without B there is no y")

        right_side = as_flat(c, "c")
        blocks = {"A": (as_matrix(A, "A"), "x", {"p": self.p.size, "f": self.f.size})}
        if B is not None:
            blocks["B"] = (as_matrix(B, "B"), "y", {"q": self.q.size, "g": self.g.size})
        rows: dict[str, int | None] = {}
        for name, (matrix, variable, sizes) in blocks.items():
            if isinstance(matrix, float):
                rows |= {f"{key} (as {name} is a number)": size for key, size in sizes.items()}
            elif 0 in matrix.shape:
                raise InputError(f"{name} is empty: its shape is {matrix.shape}")
            else:
                shaped = f"{name} ({matrix.shape[0]} x {matrix.shape[1]})"
                common_size(f"the length of {variable}", {shaped: matrix.shape[1]} | sizes)
                rows[shaped] = matrix.shape[0]
        m = common_size("the number of constraints", rows | {"c": length(right_side)})
        if m == 0:
            raise InputError("there are no constraints: a vector is empty")
        m = m or 1
        matrices = {
            name: scaled_identity(matrix, m) if isinstance(matrix, float) else matrix
            for name, (matrix, _, _) in blocks.items()
        }

        self.A: Matrix = matrices["A"]
        self.B: Matrix = matrices.get("B", SparseMatrix((m, 0)))
        self.c: Vector = np.broadcast_to(right_side, m)
        self.x_block = Block.of(self.p, self.f, self.A, "A")
        self.y_block = Block.of(self.q, self.g, self.B, "B")

        self._shapes = {"z": array_shapes(c=c)}
        for variable, keys, name, given in ("x", "pf", "A", A), ("y", "qg", "B", B):
            size = getattr(self, name).shape[1]
            shapes = (owned(key, getattr(self, key).stated_shapes(size)) for key in keys)
            self._shapes[variable] = sum(shapes, ()) + operator_shapes(name, given, "dims")
            self._shapes["z"] += operator_shapes(name, given, "dimsd")
        self.check_shapes()

    def check_shapes(self, **more: Shapes) -> None:
        """Raise InputError if two shapes of x, of y or of z contradict each other.

        `more` has further shapes of any of the three. z has the shape of the constraints, and so
        has a variable whose matrix is diagonal.
        """
        shapes = {key: agreeing(own + more.get(key, ())) for key, own in self._shapes.items()}
        if sum(1 for stated in shapes.values() if stated) < 2:
            return
        linked, names = shapes["z"], []
        for variable, name in ("x", "A"), ("y", "B"):
            if shapes[variable] and is_entrywise(getattr(self, name)):
                linked += shapes[variable]
                names.append(name)
        agreeing(linked, f", and the constraint acts entry by entry through {' and '.join(names)}")

    @property
    def sizes(self) -> tuple[int, int, int]:
        """The lengths of x, y and z."""
        return self.x_block.size, self.y_block.size, len(self.c)

    @property
    def blocks(self) -> tuple[Block, ...]:
        """The blocks that a recurrence numbers: the parts of x, or x itself, and then any y."""
        return *(self.x_block.parts or [self.x_block]), *([self.y_block] if self.sizes[1] else [])

    def split(self, x: Vector, y: Vector) -> list[Vector]:
        """Return the flat vector of each of the `blocks`."""
        ends = np.cumsum([part.size for part in self.x_block.parts[:-1]], dtype=int)
        return [*np.split(x, ends), *([y] if self.sizes[1] else [])]

    def shaped(self, x: Vector, y: Vector) -> list[Vector]:
        """Return the value of each of the `blocks`, in the shape that its data give it."""
        return self.split(x, y)

    def objective(self, x: Vector, y: Vector) -> float:
        """p(x) + f(x) + q(y) + g(y)."""
        if np.ndim(x) > 1 or np.ndim(y) > 1:
            self.check_shapes(x=array_shapes(x=x), y=array_shapes(y=y))
        x, y = np.ravel(x), np.ravel(y)
        return self.x_block.value(x) + self.y_block.value(y)

    def residual(self, x: Vector, y: Vector) -> Vector:
        """r = Ax + By - c."""
        r: Vector = self.A @ x + self.B @ y - self.c
        return r

    def weighted(self, weights: Vector) -> "Problem":
        """The same problem with each constraint multiplied by its weight, and z divided by it."""
        B = with_factors(self.B, weights) if self.y_block.size else None
        functions = {key: getattr(self, key) for key in "pfqg"}
        return Problem(A=with_factors(self.A, weights), B=B, c=weights * self.c, **functions)

    def __repr__(self) -> str:
        functions = {key: getattr(self, key) for key in "pfqg"}
        terms = "".join(f", {key}={f!r}" for key, f in functions.items() if type(f) is not Zero)
        return "Problem(x: {}, y: {}, constraints: {}{})".format(*self.sizes, terms)


def as_problem(value: Any) -> Problem:
    if isinstance(value, Problem):
        return value
    parts = "pass case.problem, case.method and case.start"
    advice = "make one, as in Problem(A=1, B=-1, f=LeastSquares(H, d), q=L1())"
    if isinstance(value, str | os.PathLike):
        advice = f"read it with case = load_case({str(value)!r:.200}), and {parts}"
    elif type(value).__module__.startswith("cvxpy"):
        advice = f"convert it with case = from_cvxpy(model), and {parts}"
    elif hasattr(value, "problem"):
        advice = parts
    raise wrong_type("problem", value, "an ipadmm Problem", advice)
