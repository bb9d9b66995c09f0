"""An iterate, and where a run starts."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Protocol, TypeAlias

import numpy as np

from ipadmm.errors import InputError, unknown, wrong_type
from ipadmm.linalg.arrays import Vector, as_flat, common_size, length
from ipadmm.linalg.brief import Brief
from ipadmm.linalg.precision import DOUBLE, Arithmetic, arithmetic_of
from ipadmm.linalg.shapes import stated
from ipadmm.method import Method
from ipadmm.problem import Problem


class Iterate(Protocol):
    """Anything with an x, a y and a z, such as a State or a Result."""

    @property
    def x(self) -> Vector: ...
    @property
    def y(self) -> Vector: ...
    @property
    def z(self) -> Vector: ...


StartLike: TypeAlias = Iterate | Mapping[str, Any] | None


@dataclass(frozen=True, eq=False, repr=False)
class State(Brief):
    """The iterate (x, y, z). After a step, u ∈ ∂p(x) and v ∈ ∂q(y) come from its subproblems.

    `restart` is set on the first iterate that a new method made, or that follows a jump back.
    """

    x: Vector
    y: Vector
    z: Vector
    u: Vector | None = field(default=None, kw_only=True, repr=False)
    v: Vector | None = field(default=None, kw_only=True, repr=False)
    restart: "Restart | None" = field(default=None, kw_only=True, repr=False)

    def __post_init__(self) -> None:
        # Read-only views: the state cannot be changed through them, and the caller's arrays can.
        for name in "xyzuv":
            if (value := getattr(self, name)) is not None:
                view = np.asarray(value).view()
                view.flags.writeable = False
                object.__setattr__(self, name, view)


@dataclass(frozen=True, eq=False, repr=False)
class RecurrenceState(State):
    """An iterate of a recurrence, with the result of each minimisation of its step, in turn.

    If a block of the iterate is no minimiser, as after averaging, it has no subgradient and may be
    outside its domain. The residuals are then those of `tested`, which has the last minimisers.
    """

    minimisers: Sequence[Vector] = field(default=(), kw_only=True, repr=False)
    tested: State | None = field(default=None, kw_only=True, repr=False)


def tested_point(state: State) -> State:
    """Return the point, with subgradients, at which the residuals of an iterate are measured."""
    return (isinstance(state, RecurrenceState) and state.tested) or state


@dataclass(frozen=True, eq=False, repr=False)
class Start(State):
    """A start of which only the `stated` blocks were given. The others are our defaults."""

    stated: str = field(default="", kw_only=True, repr=False)


@dataclass(frozen=True, eq=False)
class Restart:
    """After iterate `k`, the run went on with `method` from iterate `origin`, which is `start`.

    As far as the theory goes, a new run begins. `reason` is "sigma" or "guard".
    """

    k: int
    origin: int
    reason: str
    method: Method = field(repr=False)
    start: State = field(repr=False)


def initial_state(
    problem: Problem, x: Any = None, y: Any = None, z: Any = None, *, anywhere: bool = False
) -> Start:
    """A checked start. What is missing is zero, moved into the domain of p or q by its prox.

    x and y must lie in those domains, unless the start may be `anywhere`.
    """
    n_x, n_y, m = problem.sizes
    start = Start(
        problem.x_block.default_start() if x is None else _filled(x, "x", n_x),
        problem.y_block.default_start() if y is None else _filled(y, "y", n_y),
        np.zeros(m) if z is None else _filled(z, "z", m),
        stated="".join(key for key, part in zip("xyz", (x, y, z), strict=True) if part is not None),
    )
    parts = {"x": x, "y": y, "z": z}
    problem.check_shapes(**{k: stated(f"the starting {k}", np.shape(v)) for k, v in parts.items()})
    for name, owner in ("x", "p"), ("y", "q"):
        if not anywhere and not getattr(problem, owner).value(getattr(start, name)) < np.inf:
            raise InputError(f"the starting {name} is outside the domain of {owner}")
    return start


def as_iterate(value: Any, name: str) -> Iterate:
    if isinstance(value, type) or not all(hasattr(value, key) for key in "xyz"):
        advice = "pass its .run" if hasattr(value, "run") else "write State(x, y, z)"
        raise wrong_type(name, value, "a State or a Result", advice)
    iterate: Iterate = value
    return iterate


def as_start(problem: Problem, start: StartLike, *, anywhere: bool = False) -> Start:
    """From an iterate, or from a dictionary with any of the keys x, y and z."""
    if start is None or isinstance(start, Mapping):
        for key in start or ():
            if key not in ("x", "y", "z"):
                raise unknown("key of start", key, "xyz")
        return initial_state(problem, **(start or {}), anywhere=anywhere)
    if isinstance(start, type) or not all(hasattr(start, key) for key in "xyz"):
        advice = "pass its .run" if hasattr(start, "run") else 'name its parts, as in {"x": x0}'
        raise wrong_type("start", start, "a State or a Result, or a dictionary", advice)
    given = initial_state(problem, start.x, start.y, start.z, anywhere=anywhere)
    return replace(given, stated=start.stated) if isinstance(start, Start) else given


def checked_start(
    problem: Problem, start: StartLike, arithmetic: Arithmetic, *, anywhere: bool = False
) -> State:
    """The start in a run's arithmetic, where the edge of a curved domain may lie a little off."""
    given = as_start(problem, start, anywhere=anywhere)
    x, y, z = map(arithmetic.array, (given.x, given.y, given.z))
    if anywhere:
        return State(x, y, z)
    return State(problem.x_block.into_domain(x), problem.y_block.into_domain(y), z)


def _filled(value: Any, name: str, size: int) -> Vector:
    precise = isinstance(value, np.ndarray) and arithmetic_of(value) is not DOUBLE
    vector = as_flat(DOUBLE.array(value) if precise else value, name)
    vector = value.reshape(vector.shape) if precise else vector
    common_size(f"the length of {name}", {"the problem": size, "the start": length(vector)})
    return np.array(np.broadcast_to(vector, size))
