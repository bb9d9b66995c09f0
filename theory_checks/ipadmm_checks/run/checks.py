"""How each claim along a run is judged. A new claim is one more function here, under `@check`."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from ipadmm_checks.run import inequalities, rates, summed
from ipadmm_checks.run.batch import Batch
from ipadmm_checks.run.inequalities import Sides
from ipadmm_checks.run.tally import Outcome, compare, compare_equation, worst
from ipadmm_checks.stacks import listed

# One for each step of a batch, or None where the step is passed over.
Judge = Callable[[Batch], Sequence[Outcome | None]]


class Check(NamedTuple):
    """It applies from step `first` on. An `is_local` one speaks of one or two steps, and would
    hold for exact ones, so a doubt can be settled by taking those again.
    """

    judge: Judge
    first: int
    is_local: bool


CHECKS: dict[str, Check] = {}


def check(claim: str, first: int = 0, *, is_local: bool = True) -> Callable[[Judge], Judge]:
    def register(judge: Judge) -> Judge:
        CHECKS[claim] = Check(judge, first, is_local)
        return judge

    return register


def _compared(s: Batch, sides: Sides) -> list[Outcome]:
    return [compare(one) for one in sides.each(s.count)]


def _equation(s: Batch, error: float, allowance: float, unit: float) -> list[Outcome]:
    pairs = zip(listed(error, s.count), listed(allowance, s.count), strict=True)
    return [compare_equation(*pair, unit) for pair in pairs]


@check("step.x", is_local=False)
def _step_x(s: Batch) -> list[Outcome]:
    return _equation(s, s.step.x_step.error, s.step.x_step.allowance, s.step.x_step.coarseness)


@check("step.y", is_local=False)
def _step_y(s: Batch) -> list[Outcome]:
    return _equation(s, s.step.y_step.error, s.step.y_step.allowance, s.step.y_step.coarseness)


@check("step.z", is_local=False)
def _step_z(s: Batch) -> list[Outcome]:
    return _equation(s, s.step.z_error, s.step.z_allowance, s.setting.unit)


@check("lemma3.3", first=1)
def _lemma_3_3(s: Batch) -> list[Outcome]:
    return _compared(s, inequalities.lemma_3_3(s.step, s.previous))


@check("lemma3.2", is_local=False)
def _lemma_3_2(s: Batch) -> list[Outcome]:
    left, right = inequalities.lemma_3_2(s.step, *s.at_probe)
    return _equation(s, abs(left.value - right.value), left.error + right.error, s.setting.unit)


@check("prop3.1a")
def _proposition_3_1a(s: Batch) -> list[Outcome]:
    return _compared(s, inequalities.proposition_3_1a(s.step, *s.at_probe, *s.terms.s_operators))


@check("prop3.1b", first=1)
def _proposition_3_1b(s: Batch) -> list[Outcome]:
    return _compared(s, inequalities.proposition_3_1b(s.step, s.previous, *s.at_probe, s.terms.b))


@check("a.descent")
def _descent_a(s: Batch) -> list[Outcome]:
    sides = inequalities.descent_a(s.step, s.before, s.after, s.terms.a)
    return _compared(s, sides.widened(2 * s.cost))


@check("alm.descent")
def _descent_alm(s: Batch) -> list[Outcome]:
    sides = inequalities.descent_alm(s.step, s.before, s.after, s.terms.alm)
    return _compared(s, sides.widened(2 * s.cost))


@check("b.descent", first=1)
def _descent_b(s: Batch) -> list[Outcome]:
    sides = inequalities.descent(s.step, s.previous, s.before, s.after, s.terms.b)
    return _compared(s, sides.widened(2 * s.cost))


@check("b.monotone", first=1)
def _monotone(s: Batch) -> list[Outcome]:
    V_k = s.previous.V(s.terms.b, s.before)
    both = inequalities.monotone(V_k, s.V, s.inexactness + 2 * s.cost)
    return list(map(monotone, *(_compared(s, sides) for sides in both)))


def monotone(positive: Outcome, falling: Outcome) -> Outcome:
    """A V_(k+1) that rounding cannot tell from zero does not hide a fall that is resolved."""
    return falling if positive.kind in ("resolved", "below_resolution") else positive


@check("sharp.descent", first=1)
def _descent_sharp(s: Batch) -> list[Outcome]:
    sides = inequalities.descent(s.step, s.previous, s.before, s.after, s.terms.sharp)
    return _compared(s, sides.widened(2 * s.cost))


@check("rate.kkt", first=1)
def _rate_kkt(s: Batch) -> list[Outcome]:
    return _compared(s, Sides(rates.kkt_squared(s.step), s.terms.C * s.a))


@check("rate.nonergodic", first=1, is_local=False)
def _nonergodic(s: Batch) -> list[Outcome]:
    return list(map(_worst, s.running(summed.LeastFall)))


@check("rate.objective", first=1)
def _objective(s: Batch) -> list[Outcome]:
    assert s.terms.solution is not None
    cost = s.cost + s.terms.solution.primal * (s.terms.anchor.z.length + s.step.new.z.length)
    both = (side.widened(cost).each(s.count) for side in rates.objective_bounds(s.step, s.after))
    return list(map(_worst, zip(*both, strict=True)))


@check("rate.ergodic", first=1, is_local=False)
def _ergodic(s: Batch) -> list[Outcome | None]:
    means = s.running(summed.Means)
    bounds = means.bounds(s) if means else {}
    return [_worst(bounds[k]) if k in bounds else None for k in s.steps]


@check("rate.ergodic_ball", first=1, is_local=False)
def _ergodic_ball(s: Batch) -> list[Outcome | None]:
    means = s.running(summed.Means)
    bounds = means.ball_bounds(s.terms.D) if means else {}
    return [_worst(bounds[k]) if k in bounds and k >= 2 else None for k in s.steps]


def _worst(bounds: Iterable[Sides]) -> Outcome:
    return worst([compare(sides) for sides in bounds])
