"""Consecutive steps of one segment, as stacks, with all that several claims need of them."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from ipadmm.problem import Problem
from ipadmm.state import State
from ipadmm_checks import definitions
from ipadmm_checks.conditions.certificate import Certificate
from ipadmm_checks.kkt.point import KKTPoint
from ipadmm_checks.rounding import Rounded
from ipadmm_checks.run import rates
from ipadmm_checks.run.points import Point, Separation, Setting
from ipadmm_checks.run.rows import in_turn, row, shifted
from ipadmm_checks.run.transition import Transition
from ipadmm_checks.stacks import stacked

T = TypeVar("T")
_MOST_STEPS = 64
# Stacks with this many entries stay in the processor's cache. With the larger, memory is bounded.
_CACHED, _MOST_ENTRIES = 2**16, 2**19
# A stack copies its vectors, and keeps their allowances in arrays. With fewer steps than this, that
# costs more than it saves, unless the matrices have more entries than so many iterates.
_FEWEST_STEPS = 8


def batch_size(problem: Problem) -> int:
    """Return the number of steps to judge at once.

    Stacks that outgrow the cache pay only where they share a pass through a large matrix.
    """
    blocks, size = (problem.x_block, problem.y_block), sum(problem.sizes)
    terms = (term for block in blocks for term in (block.gram + block.majorant).terms)
    stored = sum(getattr(term.matrix, "size", 0) for term in terms)
    entries = max(_CACHED, stored)
    if entries < _FEWEST_STEPS * size:
        return 1
    return max(1, min(_MOST_STEPS, min(entries, _MOST_ENTRIES) // size))


class Terms:
    """What stays the same along a segment: a stretch of a run with fixed σ, τ, S and T."""

    def __init__(
        self,
        setting: Setting,
        certificate: Certificate,
        solution: KKTPoint | None,
        start: State,
        earlier_steps: int = 0,
    ) -> None:
        """`earlier_steps` is the number of steps that were judged before this segment."""
        self.earlier_steps = earlier_steps
        ops, chosen = setting.ops, certificate.workings.parameters
        self.setting, self.certificate, self.solution = setting, certificate, solution
        self.a, self.b = definitions.part_a(ops, chosen.eta), definitions.part_b(ops, chosen.alpha)
        self.alm, self.sharp = definitions.alm(ops, chosen.alm_alpha), definitions.sharp(ops)
        self.s_operators = definitions.s_operators(ops)
        self._extremes = certificate.workings.tester.extremes
        self.start = Point.at(setting, start)
        # Without a KKT point, the claims that hold at any point use the start.
        self.anchor = Point.at(setting, solution.state) if solution else self.start
        self.first: Transition
        """Step 0, once it has been taken."""

    @cached_property
    def V_1(self) -> Rounded:
        return self.first.V(self.b, Separation(self.first.new, self.anchor))

    @cached_property
    def C(self) -> float:
        """Theorem 5.1's. The certificate has its eigenvalues, unless the units are others."""
        ops, b, claims = self.setting.ops, self.b, self.certificate.claims
        margins = [claims[claim].margin for claim in ("nonergodic.H_f", "b.M_g")]
        if ops is not self.certificate.workings.operators:
            margins = [-self._extremes.upper_estimate(-M) if M.n else None for M in (b.H, b.M)]
        least_H, least_M = (math.inf if margin is None else margin for margin in margins)
        return rates.kkt_constant(ops, b, least_H, least_M, self._extremes)

    @cached_property
    def D(self) -> Rounded:
        """Theorem 5.2's."""
        after = Separation(self.first.new, self.anchor)
        return rates.ball_constant(self.first, after, self.b, self._extremes)


class Batch:
    """Steps `k`, `k` + 1, ... of a segment. Step 0 has no `previous`, and is a batch of its own.

    `before` and `after` are the iterates' separations from the anchor. `columns` collects numbers
    for the series.
    """

    def __init__(
        self,
        terms: Terms,
        k: int,
        states: Sequence[State],
        last: tuple[Transition | None, Separation],
        memory: dict[object, Any],
    ) -> None:
        self.terms, self.setting, self.k, self.count = terms, terms.setting, k, len(states)
        new = State(*(stacked([getattr(state, key) for state in states]) for key in "xyz"))
        self.after = Separation(Point.at(self.setting, new), terms.anchor)
        self.before = shifted(last[1], self.after, self.count)
        self.step = Transition(self.before.iterate, self.after.iterate)
        self.previous: Any = last[0] and shifted(last[0], self.step, self.count)
        self.columns: dict[str, Any] = {}
        self._memory, self._advanced = memory, dict[object, Any]()

    @property
    def last(self) -> tuple[Transition, Separation]:
        return row(self.step, -1, self.count), row(self.after, -1, self.count)

    @property
    def steps(self) -> range:
        return range(self.k, self.k + self.count)

    def running(self, kind: "Callable[[Batch], Callable[[Batch], T]]") -> T:
        """For what lasts from batch to batch. It is made from the first, and then called once with
        each.
        """
        if kind not in self._memory:
            self._memory[kind] = kind(self)
        if kind not in self._advanced:
            self._advanced[kind] = self._memory[kind](self)
        return self._advanced[kind]  # type: ignore[no-any-return]

    def summed(self, name: str, numbers: Any) -> Any:
        """The sum of these over the segment, up to each step."""
        total = self._memory.get(name, 0.0)
        if self.count == 1:
            self._memory[name] = total + numbers
            return self._memory[name]
        sums = np.cumsum([total, *np.broadcast_to(numbers, self.count)])[1:]
        self._memory[name] = float(sums[-1])
        return sums

    @cached_property
    def at_probe(self) -> tuple[Separation, Separation]:
        """The probe takes turns: the KKT point, the start, and w^k, where the slack is least."""
        step, anchor = self.step, self.terms.anchor
        probe = in_turn([anchor, self.terms.start, step.old], self.k, self.count)
        if probe is anchor:
            return self.before, self.after
        return Separation(step.old, probe), Separation(step.new, probe)

    @cached_property
    def cost(self) -> float:
        """What the KKT point's residual may cost: the gap at it is at least minus this."""
        if (solution := self.terms.solution) is None:
            return 0.0
        return (
            solution.dual_x * self.after.x.vector.length
            + solution.dual_y * self.after.y.vector.length
            + solution.primal * (self.step.z_tilde - self.terms.anchor.z).length
        )

    @cached_property
    def inexactness(self) -> float:
        """What the defects of this step and the one before may cost."""
        return self.step.inexactness(self.after) + self.step.inexactness_after(self.previous)

    @cached_property
    def V(self) -> Rounded:
        """V_(k+1) of Theorem 4.1(b)."""
        return self.step.V(self.terms.b, self.after)

    @cached_property
    def a(self) -> Rounded:
        return self.step.a(self.terms.b)
