"""Record a step that is written in Python, by calling it on symbols."""

import inspect
from collections.abc import Callable, Sequence
from fractions import Fraction
from numbers import Integral
from typing import Any, NoReturn

import numpy as np

from ipadmm.errors import InputError, described_type, unknown
from ipadmm.linalg.arrays import EPS
from ipadmm.moves.formula import (
    Formula,
    K,
    Weight,
    applied,
    as_weight,
    is_number,
    is_weight,
    value_at,
    written,
)
from ipadmm.moves.recurrence import (
    Ascend,
    Combine,
    Line,
    Minimise,
    Part,
    Recurrence,
    Replace,
    iterate_name,
    line_name,
    points_read,
)

# A move counts 1, and a combination 1 for each point in it. Jacobi's method on 300 blocks fits.
# The limit bounds the work that a file can ask for in one step, and stops a loop that never ends.
LONGEST = 1000
# Each earlier iterate is kept in memory during a run. Published methods use one or two.
LONGEST_HISTORY = 20
# Floats such as 0.7 and 1 - 0.7 add up to 1 only within a few roundings of their sizes.
_ROUNDINGS = 8 * EPS
# The k at which a formula is tried. Two different rational functions of low degree differ at one.
_SAMPLED_STEPS = (*range(32), 1000)
# A step that tosses one fair coin makes the same moves this often about once in a million tries.
_RECORDINGS = 21
_EARLIER_ITERATE = "An argument with no default is taken for an earlier iterate"


class Symbol:
    """An iterate while a step is being recorded: a linear combination of points, by their names."""

    def __init__(self, moves: "Moves", terms: dict[str, Weight]) -> None:
        self.moves = moves
        self.terms = {name: weight for name, weight in terms.items() if not is_number(weight, 0)}

    def replace(self, other: "Symbol", *parts: Any) -> "Symbol":
        """Return this iterate with the given blocks, or "z", taken from `other`."""
        if not parts:
            raise InputError('replace needs the parts to take, as in w.replace(other, 0, "z")')
        taken: list[Part] = [
            "z" if isinstance(part, str) and part == "z" else _block_number(part, ', or "z"')
            for part in parts
        ]
        return self.moves.add(Replace(self.moves.name(self), self.moves.name(other), tuple(taken)))

    def __add__(self, other: Any) -> "Symbol":
        if is_weight(other) and is_number(other, 0):
            # Python's `sum` begins with 0.
            return self
        if not isinstance(other, Symbol):
            raise InputError(
                f"the step adds {described_type(other)} to an iterate; only iterates add to each "
                "other. A constant of the problem belongs in c, p or f"
            )
        terms = dict(self.terms)
        for name, weight in self.moves.own(other).terms.items():
            terms[name] = as_weight(applied("+", terms.get(name, 0), weight))
        return Symbol(self.moves, terms)

    __radd__ = __add__

    def __sub__(self, other: Any) -> "Symbol":
        return self.__add__(-other)

    def __rsub__(self, other: Any) -> "Symbol":
        return (-self).__add__(other)

    def __neg__(self) -> "Symbol":
        return self * -1

    def __mul__(self, factor: Any) -> "Symbol":
        return self._scaled("*", factor)

    __rmul__ = __mul__

    def __truediv__(self, divisor: Any) -> "Symbol":
        return self._scaled("/", divisor)

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **_: Any) -> "Symbol":
        """Return `numpy_number * w`. Any other function of NumPy would need the values."""
        if ufunc is not np.multiply or method != "__call__":
            self._refuse()
        return self._scaled("*", inputs[1] if inputs[0] is self else inputs[0])

    def _scaled(self, operation: str, number: Any) -> "Symbol":
        if isinstance(number, Symbol):
            raise InputError(f"the step multiplies or divides two iterates. {_EARLIER_ITERATE}")
        number = as_weight(number, "the factor of an iterate")
        terms = {name: applied(operation, weight, number) for name, weight in self.terms.items()}
        return Symbol(self.moves, {name: as_weight(weight) for name, weight in terms.items()})

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        raise InputError(
            "the step looks at the values of an iterate, but it is recorded once, on symbols, so "
            "it cannot branch or compute on them. Use only L.minimise, L.ascend, w.replace and "
            "combinations with fixed weights. To act on values, as a restart does, loop over "
            "ipadmm.iterate and begin it anew"
        )

    __bool__ = __float__ = __abs__ = __array__ = __len__ = __iter__ = __getitem__ = _refuse
    __eq__ = __ne__ = __lt__ = __le__ = __gt__ = __ge__ = _refuse
    __matmul__ = __rmatmul__ = __pow__ = __rtruediv__ = __setitem__ = _refuse
    x = y = z = property(_refuse, _refuse)


class Moves:
    """The `L` of a step. It writes down each move, and returns a symbol for the result."""

    def __init__(self) -> None:
        self.lines: list[Line] = []
        self._names: dict[int, tuple[Symbol, str]] = {}
        self._length = 0

    def minimise(self, w: Symbol, block: int) -> Symbol:
        """Return w with this block replaced by the minimiser of its subproblem about w."""
        return self.add(Minimise(self.name(w), _block_number(block)))

    def ascend(self, w: Symbol, length: Any) -> Symbol:
        """Return w with z increased by length·σ times the constraint's residual at w."""
        if isinstance(length, Symbol):
            raise InputError(f"L.ascend takes an iterate and then a number. {_EARLIER_ITERATE}")
        length = as_weight(length, "the length of an ascent")
        for k in _SAMPLED_STEPS if isinstance(length, Formula) else ():
            value_at(length, k, float)
        return self.add(Ascend(self.name(w), length))

    def __getattr__(self, name: str) -> NoReturn:
        if name.startswith("_"):
            raise AttributeError(name)
        raise unknown("move", name, ("minimise", "ascend"))

    def add(self, line: Line) -> Symbol:
        """Write a line down, and return the symbol for the point that it makes."""
        self._length += len(line.points) if isinstance(line, Combine) else 1
        if self._length > LONGEST:
            raise InputError(
                f"the step is longer than {LONGEST} moves, counting each term of a combination as "
                "one. Write a single step: solve repeats it"
            )
        self.lines.append(line)
        return Symbol(self, {line_name(len(self.lines) - 1): Fraction(1)})

    def own(self, w: Any) -> Symbol:
        """Return w, or raise InputError unless it is an iterate of this recording."""
        if not isinstance(w, Symbol):
            raise InputError(f"the step has {described_type(w)} where an iterate belongs")
        if w.moves is not self:
            raise InputError(
                "the step uses an iterate that it kept from another call. Ask for earlier iterates "
                "by further arguments, as in step(L, w, before)"
            )
        return w

    def name(self, w: Any) -> str:
        """Return the name of a symbol's point. A combination gets a line at its first use."""
        if id(self.own(w)) not in self._names:
            names, weights = tuple(w.terms), _balanced(list(w.terms.values()))
            if len(names) > 1:
                names = tuple(self.add(Combine(weights, names)).terms)
            # The symbol is kept too, so that no other can get its id.
            self._names[id(w)] = w, names[0]
        return self._names[id(w)][1]


def _block_number(value: Any, alternative: str = "") -> int:
    if isinstance(value, Formula):
        raise InputError("the block depends on k, but every step must make the same moves")
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < 0:
        given = repr(value)[:40] if isinstance(value, str | int | float) else described_type(value)
        raise InputError(f"a block is named by its number, from 0{alternative}, not by {given}")
    return int(value)


def _balanced(weights: list[Weight]) -> tuple[Weight, ...]:
    """Return weights that add up to 1, or raise InputError if these miss by more than rounding.

    What rounding has left over comes off the weight with the most digits, so 1 - 0.7 becomes 0.3.
    """
    numbers = [weight for weight in weights if isinstance(weight, Fraction)]
    is_constant = len(numbers) == len(weights)
    for k in (0,) if is_constant else _SAMPLED_STEPS:
        values = numbers if is_constant else [value_at(weight, k, float) for weight in weights]
        total = sum(values, Fraction(0))
        if abs(total - 1) > min(_ROUNDINGS * sum(map(abs, values)), EPS**0.5):
            listed = ", ".join(written(weight) for weight in weights[:6])
            raise InputError(
                f"the weights of a combination ({listed}{', ...' if weights[6:] else ''}) add up "
                f"to {float(total):.15g}{'' if is_constant else f' at k = {k}'}, not 1, so a "
                "solution would not stay where it is. Write it as an iterate plus multiples of "
                "differences, as in w + 0.3 * (w - before)"
            )
    if is_constant:
        longest = max(range(len(numbers)), key=lambda i: numbers[i].denominator)
        weights[longest] = as_weight(numbers[longest] + 1 - sum(numbers))
    return tuple(weights)


# A step with all its arguments: the moves, the iterates from the newest on, k and the start.
FullStep = Callable[[Moves, Sequence[Symbol], Formula, Symbol], Any]


def record(step: FullStep, name: str = "") -> Recurrence:
    """Return the recurrence of a step. Lines that do not lead to its result are left out."""
    moves = Moves()
    ages = {iterate_name(age): age for age in range(LONGEST_HISTORY)}
    *past, start = (Symbol(moves, {point: Fraction(1)}) for point in (*ages, "start"))
    result = step(moves, past, K, start)
    if not isinstance(result, Symbol):
        raise InputError(f"the step must return the next iterate, not {described_type(result)}")
    needed = {moves.name(result)}
    for index, line in reversed(list(enumerate(moves.lines))):
        if line_name(index) in needed:
            needed.update(points_read(line))
    kept = [index for index in range(len(moves.lines)) if line_name(index) in needed]
    renamed = {line_name(old): line_name(new) for new, old in enumerate(kept)}
    lines = tuple(_renamed(moves.lines[index], renamed) for index in kept)
    if not any(isinstance(line, Minimise) for line in lines):
        raise InputError(
            "no minimisation reaches the step's result. A move changes nothing in place: write "
            "w = L.minimise(w, 0), and return the last w"
        )
    return Recurrence(lines, 1 + max(ages.get(point, 0) for point in needed), name)


def record_function(step: Any, name: str) -> Recurrence:
    """Return the recurrence of a Python function, or raise InputError if its moves vary.

    One recording stands for every step, which is false of a function with a memory or with chance.
    """
    full_step = _with_all_arguments(step)
    first = record(full_step, name)
    if any(record(full_step) != first for _ in range(_RECORDINGS - 1)):
        raise InputError(
            "the step makes other moves each time that it is called, but one recording must stand "
            "for all steps. Keep no state in it, and draw no random numbers: ask for the count by "
            "an argument k, and for earlier iterates as in step(L, w, before)"
        )
    return first


def _renamed(line: Line, names: dict[str, str]) -> Line:
    points = tuple(names.get(point, point) for point in points_read(line))
    if isinstance(line, Combine):
        return line._replace(points=points)
    if isinstance(line, Replace):
        return line._replace(point=points[0], other=points[1])
    return line._replace(point=points[0])


def _with_all_arguments(step: Any) -> FullStep:
    """Return a function that calls `step` with just those arguments that it asks for.

    After L, each argument that has no default is an iterate, unless it is named k or start.
    """
    try:
        parameters = inspect.signature(step).parameters
    except (TypeError, ValueError):
        raise InputError(
            f"a step is a function such as step(L, w), not {described_type(step)}"
        ) from None
    ordered = [p for p in parameters.values() if p.kind <= p.POSITIONAL_OR_KEYWORD]
    iterates = [p for p in ordered[1:] if p.default is p.empty and p.name not in ("k", "start")]
    if not iterates or ordered[1 : 1 + len(iterates)] != iterates:
        raise InputError(
            "a step takes L, w and any earlier iterates in that order, and then k or start by "
            "name, as in step(L, w, before, *, k)"
        )
    if len(iterates) > LONGEST_HISTORY:
        raise InputError(f"a step may take at most {LONGEST_HISTORY} iterates")
    fixed = getattr(step, "keywords", ())
    asked = [key for key in ("k", "start") if key in parameters and key not in fixed]
    for key, p in parameters.items():
        is_optional = p in ordered and p.default is None and key not in asked
        if is_optional or p.kind is p.VAR_POSITIONAL:
            raise InputError(
                f"the step's argument {p} would get nothing. Name each earlier iterate, with no "
                "default, as in step(L, w, before): at the first step it is the start. Put any "
                "other option after a *"
            )
        if p.kind is p.KEYWORD_ONLY and p.default is p.empty and key not in ("k", "start"):
            raise InputError(f"the step asks for {key}, but only k and start are given by name")

    def full_step(L: Moves, past: Sequence[Symbol], k: Formula, start: Symbol) -> Any:
        named = {"k": k, "start": start}
        return step(L, *past[: len(iterates)], **{key: named[key] for key in asked})

    return full_step
