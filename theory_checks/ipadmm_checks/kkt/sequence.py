"""Tell from a sequence of candidates whether it converges to a KKT point, or runs off.

With no multiplier or no minimiser, the residual still tends to zero, but only as the point moves
away. A KKT point stays put while its residual shrinks.
"""

from dataclasses import replace

import numpy as np

from ipadmm.parameters.units import Units
from ipadmm.problem import Problem
from ipadmm.run.polish.settling import has_leapt, moves, stays_put
from ipadmm.state import State
from ipadmm_checks.kkt.point import FOUND, Assessor, KKTPoint
from ipadmm_checks.structure import bounded_variables, has_formulas, has_solution, why_attained

# A point must stay put while its residual falls by this factor.
_SHRINKS = 100
# Within so many roundings, a residual is as small as it can be. One that stalls above them is the
# mark of a part that runs off too slowly to be seen.
_ROUNDINGS = 1000
# A residual that is already within them cannot fall. That is trusted among the first so many
# candidates from a cold start, which have had no time to run off.
_EARLY = 10
# A sequence that has found a point ends after so many candidates that do not halve the residual.
_PATIENCE = 2
# Where the formulas show that a KKT point exists, a residual need only locate one.
_ROUGH = 1e-6
# A part is said to run off only if an entry has grown by this share. Less may be settling.
_GROWTH = 1e-2


class Sequence:
    """The candidates of one method, in order. It `is_cold` if they begin at the default start."""

    def __init__(self, problem: Problem, assess: Assessor, *, is_cold: bool = False) -> None:
        self._problem, self._assess, self._is_cold = problem, assess, is_cold
        self._reason = why_attained(problem)
        # A user's function may round more than we know. Newton's method would magnify that.
        self._may_be_noisy = is_cold and not has_formulas(problem)
        self._records: list[KKTPoint] = []
        """The candidates that lowered the residual. One that rounding raised again says nothing."""
        self._latest: KKTPoint | None = None
        self._count, self._stalls = 0, 0
        self._has_settled = self._has_leapt = False

    @property
    def best(self) -> KKTPoint | None:
        """The candidate with the least residual."""
        return self._records[-1] if self._records else None

    def add(self, state: State, *, may_settle: bool = True) -> None:
        """Take the next candidate. Unless it `may_settle`, a short move to it shows nothing."""
        point = self._latest = self._assess(state)
        self._count += 1
        if self.has_found and self.best and not point.relative < self.best.relative / 2:
            self._stalls += 1
        if self._records and not (self._reason or self._is_cold):
            # Far enough out, rounding alone stops a point that runs off.
            self._has_leapt = has_leapt(*self._in_units(self._records[0], point))
        if self._has_leapt:
            return
        self._has_settled = self._has_settled or (may_settle and self._settles_at(point))
        if self.best is None or point.relative < self.best.relative:
            self._records.append(point)

    def _in_units(self, old: KKTPoint, new: KKTPoint) -> tuple[State, State, float]:
        frame = self._assess.frame
        return State(*frame.into(old.state)), State(*frame.into(new.state)), frame.cost

    def _settles_at(self, point: KKTPoint) -> bool:
        is_exact = self._is_cold and self._count <= _EARLY and self._is_at_rounding(point)
        return point.relative <= _SHRINKS * FOUND and any(
            (is_exact or earlier.relative > _SHRINKS * point.relative)
            and stays_put(*self._in_units(earlier, point))
            for earlier in reversed(self._records)
        )

    def _is_at_rounding(self, point: KKTPoint) -> bool:
        return point.relative <= _ROUNDINGS * self._assess.unit

    @property
    def has_found(self) -> bool:
        """Whether the best candidate is a KKT point, as far as observation can tell."""
        if self.best is None or self._has_leapt or not self.best.relative <= FOUND:
            return False
        is_precise = self._may_be_noisy or self._is_at_rounding(self.best)
        return bool(self._reason) or (self._has_settled and is_precise)

    @property
    def is_finished(self) -> bool:
        """Whether more candidates would add nothing."""
        if self.best is None or not self.has_found:
            return self._has_leapt
        return self._stalls >= _PATIENCE or self.best.relative <= 4 * self._assess.unit

    def divergence(self) -> str:
        """Return in words which parts were still growing in the second half, or "" if none was."""
        if self._latest is None or self.has_found:
            return ""
        middle = self._records[0 if self._has_leapt else (len(self._records) - 1) // 2]
        return describe_divergence(
            self._problem, middle.state, self._latest.state, self._assess.frame
        )

    def result(self) -> KKTPoint:
        """Return the best candidate, accepted or rejected."""
        assert self.best is not None
        residual = f"its relative residual is {float(self.best.relative):.2g}"
        if self.has_found:
            reason = self._reason or "it stays put as that shrinks"
            return self.best.accepted(f"{residual}, and {reason}")
        if self.best.relative <= _ROUGH and has_solution(self._problem):
            return self.best.accepted(f"{residual}, and the formulas show that one exists")
        return replace(self.best, divergence=self.divergence())


def describe_divergence(problem: Problem, old: State, new: State, units: Units) -> str:
    """Return in words which of x, y and z have grown between two points, or "" if none has.

    Parts that the formulas keep from running off are left out, since those are only on their way.
    """
    if why_attained(problem):
        return ""
    kept = bounded_variables(problem)
    moved = moves(State(*units.into(old)), State(*units.into(new)), units.cost)
    growths = {}
    for name, move in zip("xyz", moved, strict=True):
        before, after = getattr(old, name), getattr(new, name)
        # Only the part of a move that is outwards.
        growth = move * np.maximum(abs(after) - abs(before), 0) / (abs(after - before) + 1e-300)
        if name not in kept and growth.max(initial=0) > _GROWTH:
            i = int(growth.argmax())
            words = f"entry {i + 1} of {name} went from {before[i]:.4g} to {after[i]:.4g}"
            growths[name] = growth[i], words
    if not growths:
        return ""
    # The other parts move a little too, to keep up with one that runs off.
    most, example = max(growths.values())
    names = [name for name, (growth, _) in growths.items() if growth > most / 2]
    lacking = dict.fromkeys("no multiplier" if name == "z" else "no minimiser" for name in names)
    verb = "runs" if len(names) == 1 else "run"
    parts = " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
    return (
        f"{parts} {verb} off ({example}), as when there is "
        f"{' and '.join(lacking)}, or only a distant one"
    )
