"""The built-in recurrences. Each function returns a step, for `Method(recurrence=...)`.

A step is written over two moves: `L.minimise(w, i)` minimises block i, and `L.ascend(w, t)` adds
tσ times the constraint's residual to z. A step of your own may call any of these as step(L, w).
"""

import functools
import inspect
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice
from numbers import Integral
from typing import Any, ParamSpec, cast

from ipadmm.errors import InputError, wrong_type
from ipadmm.moves.formula import NESTEROV, Formula, as_weight, is_weight, written
from ipadmm.moves.recording import LONGEST, FullStep, Moves, Symbol, record, record_function
from ipadmm.moves.recurrence import Recurrence
from ipadmm.moves.step import RecordedStep, as_full_step
from ipadmm.moves.text import from_text

__all__ = [
    "averaged",
    "chambolle_pock",
    "douglas_rachford",
    "fast",
    "halpern",
    "inertial",
    "jacobi",
    "sweep",
    "symmetric",
]

_P = ParamSpec("_P")
_BUILT_IN: dict[str, Callable[..., RecordedStep]] = {}


def _built_in(make: Callable[_P, Any]) -> Callable[_P, RecordedStep]:
    """Record the step that `make` returns under the name of its call, and let files name it."""

    @functools.wraps(make)
    def recorded(*args: _P.args, **kwargs: _P.kwargs) -> RecordedStep:
        given = inspect.signature(make).bind(*args, **kwargs).arguments
        for key, value in given.items():
            if isinstance(value, Iterator):
                given[key] = list(islice(value, LONGEST + 1))
        lines = as_recurrence(cast(Callable[..., Any], make)(**given))
        return RecordedStep.of(lines, f"{make.__name__}({', '.join(map(_text, given.values()))})")

    _BUILT_IN[make.__name__] = recorded
    return recorded


@_built_in
def sweep(order: Iterable[int], tau: float = 1) -> Any:
    """Return the step that minimises the blocks in this order, and then ascends by τ.

    `sweep([0, 1], tau)` is the paper's method, and `sweep([0, 1, 0, 1])` is Goldstein and Osher's
    split Bregman method with two inner sweeps. A number N stands for the blocks 0 to N - 1.
    """

    def step(L: Moves, w: Symbol) -> Symbol:
        for block in _blocks(order, "order"):
            w = L.minimise(w, block)
        return L.ascend(w, tau)

    return step


@_built_in
def jacobi(blocks: int | Iterable[int], tau: float = 1) -> Any:
    """Return the step that minimises all blocks about the same iterate, and then ascends by τ.

    `blocks` is their number, or a list of them.
    """

    def step(L: Moves, w: Symbol) -> Symbol:
        ahead = w
        for block in _blocks(blocks, "blocks"):
            ahead = ahead.replace(L.minimise(w, block), block)
        return L.ascend(ahead, tau)

    return step


@_built_in
def symmetric(r: float, s: float) -> Any:
    """Return the step that ascends by r after block 0, and by s after block 1.

    With r = s = 1 it is Peaceman and Rachford's method.
    """

    def step(L: Moves, w: Symbol) -> Symbol:
        return L.ascend(L.minimise(L.ascend(L.minimise(w, 0), r), 1), s)

    return step


@_built_in
def douglas_rachford() -> Any:
    """Return Douglas and Rachford's step: minimise block 0, ascend by 1, and minimise block 1."""

    def step(L: Moves, w: Symbol) -> Symbol:
        return L.minimise(L.ascend(L.minimise(w, 0), 1), 1)

    return step


@_built_in
def chambolle_pock(theta: float = 1) -> Any:
    """Return Chambolle and Pock's primal-dual step, in which z is extrapolated by θ.

    For p(x) + q(Ax), take B = -1, T = 0 and S = Linearized(ρ). The steps are then σ and 1/ρ.
    """

    def step(L: Moves, w: Symbol) -> Symbol:
        dual = L.ascend(L.minimise(w, 1), 1)
        return L.minimise(L.ascend(dual, as_weight(theta, "theta") - 1), 0).replace(dual, "z")

    return step


@_built_in
def averaged(step: Any, weight: float) -> Any:
    """Return the step w + weight·(step(w) - w). A weight above 1 over-relaxes."""
    inner, share = _inner(step), as_weight(weight, "weight")

    def outer(L: Moves, past: Sequence[Symbol], k: Formula, start: Symbol) -> Any:
        return past[0] + (inner(L, past, k, start) - past[0]) * share

    return record(outer)


@_built_in
def inertial(step: Any, weight: float) -> Any:
    """Return the step that is taken from w + weight·(w - the iterate before w)."""
    inner, share = _inner(step), as_weight(weight, "weight")

    def outer(L: Moves, past: Sequence[Symbol], k: Formula, start: Symbol) -> Any:
        return inner(L, [past[0] + (past[0] - past[1]) * share, *past[1:]], k, start)

    return record(outer)


@_built_in
def halpern(step: Any) -> Any:
    """Return Halpern's anchored step, (start + (k + 1)·step(w))/(k + 2).

    To anchor the reflection 2·step(w) - w, as LP solvers do, pass `averaged(step, 2)`.
    """
    inner = _inner(step)

    def outer(L: Moves, past: Sequence[Symbol], k: Formula, start: Symbol) -> Any:
        return (start + inner(L, past, k, start) * (k + 1)) / (k + 2)

    return record(outer)


@_built_in
def fast(step: Any) -> Any:
    """Return the inertial step with Nesterov's weights, (t_k - 1)/t_(k+1), and no restarts.

    That is the fast ADMM of Goldstein, O'Donoghue, Setzer and Baraniuk, in which t_1 = 1 and
    t_(k+1) = (1 + √(1 + 4t_k²))/2.
    """
    return inertial(step, NESTEROV)  # type: ignore[arg-type]


def as_recurrence(value: Any) -> RecordedStep:
    """Return the recurrence of a function, of a built-in one, or of the text that a file holds."""
    if isinstance(value, Recurrence):
        return RecordedStep.of(value)
    is_text = isinstance(value, list | tuple) and all(isinstance(line, str) for line in value)
    if isinstance(value, str) or is_text:
        return RecordedStep.of(from_text(value, _BUILT_IN))
    if not callable(value):
        raise wrong_type("a step", value, "a function such as step(L, w)", "see ipadmm.recurrences")
    if value in _BUILT_IN.values():
        names = ", ".join(inspect.signature(value).parameters)
        raise InputError(f"{value.__name__} makes a step: call it, as in {value.__name__}({names})")
    return RecordedStep.of(record_function(value, _name(value)))


def built_in_call(recurrence: Recurrence) -> str | None:
    """Return the call of built-in recurrences that gives this one, if its name is such a call."""
    try:
        return recurrence.name if from_text(recurrence.name, _BUILT_IN) == recurrence else None
    except InputError:
        return None


def _inner(step: Any) -> FullStep:
    return as_full_step(as_recurrence(step))


def _blocks(value: Any, name: str) -> Iterable[int]:
    if isinstance(value, Integral) and not isinstance(value, bool) and 0 < int(value) <= LONGEST:
        return range(int(value))
    if isinstance(value, str) or not isinstance(value, Iterable):
        raise wrong_type(name, value, f"a list of blocks, or their number from 1 to {LONGEST}")
    return value


def _name(step: Any) -> str:
    name = str(getattr(step, "name", None) or getattr(step, "__name__", ""))
    return "" if name == "<lambda>" else name


def _text(argument: Any) -> str:
    """Return an argument of a built-in recurrence as Python writes it."""
    if is_weight(argument):
        return written(as_weight(argument))
    if isinstance(argument, str) or callable(argument):
        return as_recurrence(argument).name or "step"
    return f"[{', '.join(map(_text, argument))}]"
