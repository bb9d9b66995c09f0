"""The bounds that add up the inequalities of all steps so far, and with them their defects."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress

from ipadmm_checks.rounding import Rounded
from ipadmm_checks.run import rates
from ipadmm_checks.run.batch import Batch
from ipadmm_checks.run.history import has_few_bits, is_kept
from ipadmm_checks.run.inequalities import Sides
from ipadmm_checks.run.points import Point, Separation
from ipadmm_checks.stacks import listed, stacked

# The ergodic rates need products at points that the run never visits, so they are tested at few
# steps. Their bounds are nearest to equality early on, and so the run's first steps are all tested.
_FIRST_STEPS = 32
# Four steps in each doubling are enough to draw a rate, and to fit its slope over a decade.
_ERGODIC_BITS = 3


class LeastFall:
    """Theorem 5.1's bounds on min a_i. It keeps V_⌈k/2⌉ for the steps that will be shown."""

    def __init__(self, s: Batch) -> None:
        self.V_1 = s.terms.V_1
        self.least: Rounded | None = None
        self.earlier = {1: (self.V_1, 0.0)}

    def __call__(self, s: Batch) -> list[list[Sides]]:
        drifts = listed(s.summed("descent", s.inexactness + 2 * s.cost), s.count)
        steps = zip(s.steps, s.a.each(s.count), s.V.each(s.count), drifts, strict=True)
        found = [self._bounds(*step, s.setting.unit) for step in steps]
        s.columns["k_min_a"] = [bounds[0].smaller.value for bounds in found]
        s.columns["V_1"] = [self.V_1.value] * s.count
        s.columns["window"] = [b[1].larger.value if b[1:] else math.nan for b in found]
        return found

    def _bounds(
        self, k: int, a_k: Rounded, V_next: Rounded, drift: float, unit: float
    ) -> list[Sides]:
        if self.least is None or a_k.value < self.least.value:
            self.least = a_k
        bounds, half = [rates.nonergodic(k, self.least, self.V_1).widened(drift)], (k + 1) // 2
        if half in self.earlier:
            V_half, drift_then = self.earlier[half]
            error = 2 * (drift - drift_then + unit * drift)
            bounds.append(rates.nonergodic(k, self.least, V_half, V_next).widened(error))
        if k % 2 == 0:
            self.earlier.pop(half, None)
        if is_kept(k + 1):
            self.earlier[k + 1] = (V_next, drift)
        return bounds


class Means:
    """The averages of Section 5.2, at the steps where the ergodic rates are tested.

    Those are the first 32 steps of the run, and in each segment k = 1, ..., 8, 10, 12, 14, 16, 20,
    24, ..., with four in each doubling. Every step enters the averages.
    """

    def __init__(self, s: Batch) -> None:
        self.averages = rates.Averages(s.setting)
        self.scale = s.setting.tau * s.setting.sigma
        self.radius = (self.scale * abs(s.terms.V_1.value)) ** 0.5

    def __call__(self, s: Batch) -> "Averaged | None":
        defects, z_defects = s.summed("proposition", s.inexactness), s.summed("z", s.step.z_defect)
        drifts = listed(defects / 2 + z_defects * self.radius / self.scale, s.count)
        steps_left = _FIRST_STEPS - s.terms.earlier_steps
        tested = [k < steps_left or has_few_bits(k, _ERGODIC_BITS) for k in s.steps]
        if (mean := self.averages.add(s.step.tilde, tested)) is None:
            return None
        errors = {k: drift / k for k, drift in compress(zip(s.steps, drifts, strict=True), tested)}
        return Averaged(list(errors), mean, stacked(list(errors.values())), self.radius)


@dataclass(frozen=True, eq=False)
class Averaged:
    """`mean` has ŵ^k for each of these `steps`."""

    steps: list[int]
    mean: Point
    error: float
    radius: float

    def bounds(self, s: Batch) -> dict[int, Sequence[Sides]]:
        """At w̄ itself the gap is often zero, so z̄ is also moved, which brings in ‖r̂‖."""
        first = s.terms.first
        probes = s.terms.anchor, rates.along_residual(s.terms.anchor, self.mean, self.radius)
        found = self._at([(w, first.V(s.terms.b, Separation(first.new, w))) for w in probes])
        for name, side in ("ergodic_gap", 0), ("ergodic_bound", 1):
            s.columns[name] = [found[k][1][side].value if k in found else math.nan for k in s.steps]
        return found

    def ball_bounds(self, D: Rounded) -> dict[int, Sequence[Sides]]:
        return self._at([(w, D) for w in rates.ball_probes(self.mean)])

    def _at(self, probes: list[tuple[Point, Rounded]]) -> dict[int, Sequence[Sides]]:
        k, count = stacked(self.steps), len(self.steps)
        sides = (rates.ergodic(k, self.mean, *p).widened(self.error).each(count) for p in probes)
        return dict(zip(self.steps, zip(*sides, strict=True), strict=True))
