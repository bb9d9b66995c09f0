"""The paper's step as a recurrence, with its relaxation and its order, and how to recognise it."""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any, NamedTuple

from ipadmm.moves.recurrence import Ascend, Line, Minimise, Point, Recurrence, interpret, line_name

# Exact weights grow with each line, so a long recurrence could take minutes to compare. One that
# minimises only twice has no need of so many lines, and a miss only withholds the paper's claims.
_LONGEST_COMPARED = 50


class TwoBlockStep(NamedTuple):
    """Minimise one block, ascend by ω - 1, minimise the other, and ascend by τ.

    `order` is "xy" or "yx", or "x" if there is no y. With ω = 1 it is the paper's step. The two
    numbers may be of any kind that an interpreter takes.
    """

    order: str
    tau: Any
    relaxation: Any

    @property
    def recurrence(self) -> Recurrence:
        """Its lines, in which x is block 0 and y is block 1."""
        lines: list[Line] = []

        def latest() -> str:
            return line_name(len(lines) - 1) if lines else "w"

        first, *second = ("xy".index(variable) for variable in self.order)
        lines.append(Minimise(latest(), first))
        if not (isinstance(self.relaxation, int | float | Fraction) and self.relaxation == 1):
            lines.append(Ascend(latest(), self.relaxation - 1))
        for block in second:
            lines.append(Minimise(latest(), block))
        lines.append(Ascend(latest(), self.tau))
        return Recurrence(tuple(lines))


def as_two_block_step(recurrence: Recurrence) -> TwoBlockStep | None:
    """Return the TwoBlockStep with τ, ω > 0 that takes exactly the same steps, if there is one.

    Both are multiplied out, so it does not matter how the recurrence was written.
    """
    if recurrence.minimised not in ((0,), (0, 1), (1, 0)) or not recurrence.is_stationary:
        return None
    if len(recurrence.lines) > _LONGEST_COMPARED:
        return None
    expansion, count = _Expansion(), len(recurrence.minimised)
    past = [
        tuple({(age, part): Fraction(1)} for part in range(count + 1))
        for age in range(recurrence.history)
    ]
    made = interpret(recurrence, expansion, past)
    # z gains τ times the second block's new image, and ω - 1 times its old one.
    z, (new,) = made.iterate[-1], made.minimisers[-1]
    tau, extra = z.get(new, 0), z.get((0, recurrence.minimised[-1]), 0)
    order = "".join("xy"[block] for block in recurrence.minimised)
    candidate = TwoBlockStep(order, Fraction(tau), 1 + Fraction(extra))
    is_same = interpret(candidate.recurrence, expansion, past).iterate == made.iterate
    return candidate if is_same and min(candidate.tau, candidate.relaxation) > 0 else None


_Sum = dict[Any, Fraction]


class _Expansion:
    """An interpreter whose parts are sums of named vectors, with exact coefficients.

    A minimiser is named by its block and the point that it was taken about. In z, the name of a
    block's value stands for σ times its image. Their weights tell the multiple of c.
    """

    real = Fraction

    def minimise(self, w: Point, block: int) -> _Sum:
        return {(block, *(frozenset(part.items()) for part in w)): Fraction(1)}

    def ascend(self, w: Point, length: Fraction) -> _Sum:
        return self.combine(-1, [*(length for _ in w[:-1]), Fraction(1)], w)

    def combine(self, part: int, weights: Sequence[Fraction], values: Sequence[_Sum]) -> _Sum:
        total: _Sum = {}
        for weight, value in zip(weights, values, strict=True):
            for name, coefficient in value.items():
                total[name] = total.get(name, 0) + weight * coefficient
        return {name: coefficient for name, coefficient in total.items() if coefficient}
