"""Settle a doubtful step of a small problem, by taking it again in mpmath.

If the claim holds for exact steps from the same iterate, and the observed steps were right to
within rounding, then rounding caused the failure. If it fails at 50 digits too, it is real.
"""

from dataclasses import replace

from ipadmm.iteration import Scheme, step
from ipadmm.linalg.precision import DOUBLE, arithmetic
from ipadmm.state import State, checked_start
from ipadmm_checks.kkt.point import KKTPoint
from ipadmm_checks.run.batch import Terms
from ipadmm_checks.run.checks import CHECKS
from ipadmm_checks.run.frame import Frame
from ipadmm_checks.run.points import Setting
from ipadmm_checks.run.segment import Judged, Segment
from ipadmm_checks.run.tally import Outcome

DIGITS = 50
LARGEST = 100


def doubts(setting: Setting, judged: Judged) -> list[str]:
    """The claims that a second look could settle."""
    if setting.arithmetic is not DOUBLE or sum(setting.problem.sizes) > LARGEST:
        return []
    if setting.precision or setting.ops.is_rounded:
        return []
    doubtful = (claim for claim, outcome in judged.outcomes.items() if outcome.kind == "doubtful")
    return [claim for claim in doubtful if CHECKS[claim].is_local]


def look_again(
    terms: Terms, k: int, two_back: State, claims: list[str], solution: KKTPoint | None
) -> dict[str, Outcome]:
    """New outcomes for step `k`, from iterate k - 1, or 0. `solution` has DIGITS digits."""
    given, precise = terms.certificate.workings.operators, arithmetic(DIGITS)
    frame, count = Frame.of(given), min(k + 1, 2)
    units = replace(frame.units, rows=frame.units.rows**0)
    scheme = Scheme(given.problem, given.paper_method, digits=DIGITS)
    origin = State(terms.start.x.vector.value, terms.start.y.vector.value, terms.start.z.value)
    start, state = (checked_start(terms.setting.problem, w, precise) for w in (origin, two_back))
    again = Segment(Terms(Setting(frame.ops, precise), terms.certificate, solution, start), claims)
    again.resume(k + 1 - count, state)
    steps = []
    for _ in range(count):
        state = State(*units.into(step(scheme, State(*units.out_of(state)))))
        steps += [judged for _, (judged,) in again.advance([state])]
    cleared = Outcome("below_resolution", None, 0.0, 0.0, 0.0)
    return {
        claim: outcome if outcome.kind == "violated" else cleared
        for claim, outcome in steps[-1].outcomes.items()
        if outcome.kind != "doubtful" and all(judged.is_right for judged in steps)
    }
