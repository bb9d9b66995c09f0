"""A recorded step, which other steps can call as they call the function that it came from."""

from collections.abc import Sequence
from typing import Any

from ipadmm.errors import InputError
from ipadmm.moves.formula import Formula, K, value_at
from ipadmm.moves.recording import FullStep, Moves, Symbol
from ipadmm.moves.recurrence import (
    Ascend,
    Combine,
    Minimise,
    Recurrence,
    Replace,
    iterate_name,
    line_name,
)


class RecordedStep(Recurrence):
    """A recurrence that a step of your own can call, as step(L, w)."""

    @classmethod
    def of(cls, recurrence: Recurrence, name: str = "") -> "RecordedStep":
        """Return the same recurrence as a step, with a new name if one is given."""
        return cls(recurrence.lines, recurrence.history, name or recurrence.name)

    def __call__(
        self, L: Moves, *past: Symbol, k: Formula | None = None, start: Symbol | None = None
    ) -> Symbol:
        """Make its moves on symbols, and return the next iterate."""
        if not isinstance(L, Moves):
            raise InputError("a step runs only inside a method: pass it as Method(recurrence=step)")
        lacks_k, lacks_start = self.uses_k and k is None, self.uses_start and start is None
        if len(past) < self.history or lacks_k or lacks_start:
            needed = ["L", *map(iterate_name, range(self.history))]
            needed += ["k=k"] if self.uses_k else []
            needed += ["start=start"] if self.uses_start else []
            raise InputError(f"{self.name or 'the step'} is called with ({', '.join(needed)})")

        def now(weight: Any) -> Any:
            return value_at(weight, K if k is None else k, lambda number: number)

        points: dict[str, Any] = {iterate_name(age): w for age, w in enumerate(past)}
        points["start"] = start
        for index, line in enumerate(self.lines):
            match line:
                case Minimise(point, block):
                    w = L.minimise(points[point], block)
                case Ascend(point, length):
                    w = L.ascend(points[point], now(length))
                case Replace(point, other, parts):
                    w = L.own(points[point]).replace(points[other], *parts)
                case Combine(weights, names):
                    terms = zip(weights, names, strict=True)
                    w = L.own(sum(L.own(points[name]) * now(weight) for weight, name in terms))
            points[line_name(index)] = w
        return w


def as_full_step(recurrence: Recurrence) -> FullStep:
    """Return a recurrence as a step that takes all arguments."""

    def full_step(L: Moves, past: Sequence[Symbol], k: Formula, start: Symbol) -> Symbol:
        return RecordedStep.of(recurrence)(L, *past, k=k, start=start)

    return full_step
