"""Judge a claim at each step, and keep count."""

import math
from dataclasses import dataclass, replace

from ipadmm_checks.claims import CLAIMS
from ipadmm_checks.findings import Finding, Steps
from ipadmm_checks.rounding import DOUBT, UNDERFLOW
from ipadmm_checks.run.inequalities import Sides

# Sides that agree to within rounding count as equal only if they are this many allowances large.
_RESOLUTION = 1000

_RANK = ("resolved", "below_resolution", "doubtful", "violated")


class TheoryViolation(Exception):
    """The claim `smaller` ≤ `larger` failed, beyond rounding, at the step from iterate `k`."""

    def __init__(self, claim: str, k: int, smaller: float, larger: float, allowance: float) -> None:
        super().__init__(claim, k, smaller, larger, allowance)
        self.claim, self.k = claim, k
        self.smaller, self.larger, self.allowance = smaller, larger, allowance

    @property
    def summary(self) -> str:
        """The step and the two sides, in words."""
        smaller, larger = f"{float(self.smaller):.10g}", f"{float(self.larger):.10g}"
        miss = f"off by {float(self.smaller - self.larger):.3g}, " if smaller == larger else ""
        return (
            f"at step k = {self.k}, from iterate {self.k} to {self.k + 1}, it needs "
            f"{smaller} <= {larger} ({miss}rounding allowance {float(self.allowance):.3g})"
        )

    def __str__(self) -> str:
        claim = CLAIMS[self.claim]
        return f"{claim.id} is violated: {self.summary}. {claim.source}: {claim.formula}"


@dataclass(slots=True)
class Outcome:
    """One comparison. `kind` is a field of Steps, and `margin` the slack over the larger side."""

    kind: str
    margin: float | None
    smaller: float
    larger: float
    allowance: float


def _floored(allowance: float) -> float:
    """An allowance in doubles can underflow along with the sides. mpmath numbers never do."""
    return allowance + UNDERFLOW**2 if isinstance(allowance, float) else allowance


def compare(sides: Sides) -> Outcome:
    smaller, larger = sides.smaller.value, sides.larger.value
    slack, allowance = larger - smaller, _floored(sides.smaller.error + sides.larger.error)
    size = max(abs(smaller), abs(larger))
    if not (size < math.inf and allowance < math.inf and slack == slack):
        kind = "below_resolution"
    elif slack < -allowance:
        kind = "violated" if slack < -DOUBT * allowance else "doubtful"
    elif slack > allowance or size > _RESOLUTION * allowance:
        kind, slack = "resolved", max(slack, 0.0)
    else:
        kind = "below_resolution"
    margin = None if kind == "below_resolution" else float(slack / size)
    return Outcome(kind, margin, smaller, larger, allowance)


def compare_error(error: float, allowance: float) -> Outcome:
    """An equation: its error must be no more than rounding explains."""
    limit = DOUBT * _floored(allowance)
    if not limit < math.inf:
        return Outcome("below_resolution", None, error, limit, allowance)
    kind = "resolved" if error <= limit else "doubtful" if error <= DOUBT * limit else "violated"
    margin = float((limit - error) / max(limit, error)) if 0 < error < math.inf else None
    return Outcome(kind, margin, error, limit, allowance)


def compare_equation(error: float, allowance: float, unit: float) -> Outcome:
    """Return the outcome of an equation between iterates that have this rounding unit.

    If they are so coarse that any step would pass, passing shows nothing.
    """
    outcome = compare_error(error, allowance)
    if outcome.kind == "resolved" and DOUBT**2 * unit >= 1:
        return replace(outcome, kind="below_resolution", margin=None)
    return outcome


def worst(outcomes: list[Outcome]) -> Outcome:
    """A claim of several parts is resolved at a step only if each part is."""
    return max(outcomes, key=lambda o: (_RANK.index(o.kind), -(o.margin or 0.0)))


class Tally:
    """One claim's record over a run."""

    def __init__(self, claim: str) -> None:
        self.claim = claim
        self.counts = dict.fromkeys(_RANK, 0)
        self.margin: float | None = None
        self.violation: TheoryViolation | None = None

    def record(self, k: int, outcome: Outcome) -> None:
        self.counts[outcome.kind] += 1
        if outcome.margin is not None and (self.margin is None or outcome.margin < self.margin):
            self.margin = outcome.margin
        if outcome.kind == "violated" and self.violation is None:
            sides = outcome.smaller, outcome.larger, outcome.allowance
            self.violation = TheoryViolation(self.claim, k, *sides)

    def finding(self) -> Finding:
        steps = Steps(**self.counts)
        total = sum(self.counts.values())
        base = Finding(self.claim, "undecided", "observed", self.margin, steps=steps)
        if self.violation:
            detail = f"fails at {steps.violated} of {total} steps; first {self.violation.summary}"
            return replace(base, verdict="violated", detail=detail)
        if steps.doubtful:
            detail = f"at {steps.doubtful} of {total} steps a failure cannot be told from rounding"
            return replace(base, detail=detail)
        if not steps.resolved:
            detail = f"all {total} steps are below resolution" if total else "the run is too short"
            return replace(base, detail=detail)
        return replace(base, verdict="holds", detail=f"{steps.resolved} of {total} steps resolved")
