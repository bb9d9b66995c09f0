"""Hold what `verify` and `solve` say of awkward instances against what is true of them."""

import math
import warnings
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from itertools import count
from typing import Any

from ipadmm.errors import InputWarning, SubproblemError
from ipadmm.files.cases.case_writer import to_toml
from ipadmm.solver import Result, solve
from ipadmm_checks.claims import ASSUMPTIONS, CLAIMS
from ipadmm_checks.instances.awkward import FAMILIES, Awkward, draw_awkward
from ipadmm_checks.instances.choices import Choices, Rejected
from ipadmm_checks.verification import Verification, verify

Summary = dict[str, Any]
COUNTS = ("instances", "right", "undecided", "wrong", "converged", "infeasible", "unbounded")
# `solve` runs this many times as long as `verify`, which is slower, to reach its statuses.
_LONGER = 10
# The objectives of the planted instances are of order 1.
_ACCURACY = 1e-3


def _is_near(objective: float, best: float) -> bool:
    return abs(objective - best) <= _ACCURACY * (1 + abs(best)) < math.inf


def false_status(instance: Awkward, run: Result) -> str:
    """`solve` trusts a user's functions, so a run on a wrong one is not held to any optimum."""
    best = instance.infimum
    if best is None:
        return ""
    if run.status == "converged":
        # A warning that the point is far from a minimiser makes the status no false one.
        is_true = _is_near(run.objective, best) or (bool(run.warning) and math.isfinite(best))
    else:
        is_true = {"infeasible": math.inf, "unbounded": -math.inf}.get(run.status, best) == best
        is_true &= run.status != "diverged" or bool(instance.false)
    said = f'the status is "{run.status}" with the objective {float(run.objective):.8g}'
    return "" if is_true else f"{said}, but the infimum is {best:.8g}"


def false_verdict(instance: Awkward, result: Verification) -> str:
    """The default settings meet Theorem 4.1(b), so only the problem can be at fault."""
    for key, finding in result.claims.items():
        blames = key in (*ASSUMPTIONS, "kkt_point") or CLAIMS[key].role == "conclusion"
        # Where an assumption on the functions fails, the run's drift shows nothing either way.
        moot = key == "kkt_point" and set(instance.false) - {key}
        if finding.verdict == "violated" and blames and key not in instance.false and not moot:
            return f"{key} is true, but was found violated: {finding.detail}"
        if finding.verdict == "holds" and key in instance.false:
            return f"{key} is false, but was found to hold: {finding.detail}"
    if (point := result.solution) and instance.infimum is not None and not instance.false:
        objective = instance.problem.objective(point.x, point.y)
        if not _is_near(objective, instance.infimum):
            return f"the KKT point's objective is {objective:.8g}, not {instance.infimum:.8g}"
    if result.verdict == ("holds" if instance.false else "violated"):
        return f'the verdict is "{result.verdict}": {result.summary}'
    return false_status(instance, result.run) if result.run else ""


def seeded(family: str, *seed: object) -> Awkward:
    for attempt in count():
        try:
            return draw_awkward(Choices.seeded("awkward", *seed, attempt), family)
        except Rejected:
            continue
    raise AssertionError


@dataclass(frozen=True)
class AwkwardCampaign:
    """The families take turns. Instance i depends on the seed and on i alone."""

    seed: int = 0
    steps: int = 30

    def instance(self, index: int) -> Awkward:
        return seeded(list(FAMILIES)[index % len(FAMILIES)], self.seed, index)

    def batch(self, first: int, count: int) -> Summary:
        return merged(map(self._examine, range(first, first + count)))

    def _examine(self, index: int) -> Summary:
        instance = self.instance(index)
        result = verify(instance.problem, None, instance.start, max_iter=self.steps)
        wrong, counts = false_verdict(instance, result), ["instances"]
        run = partial(solve, instance.problem, None, instance.start, max_iter=_LONGER * self.steps)
        try:
            with warnings.catch_warnings(action="ignore", category=InputWarning):
                plain, polished = run(), run(polish=True)
        except SubproblemError as error:
            wrong = wrong or ("" if instance.false else f"the solver gave up: {error}")
        else:
            wrong = wrong or false_status(instance, plain)
            if not wrong and (status := false_status(instance, polished)):
                wrong = f"with polishing, {status}"
            counts += [plain.status] * (plain.status in COUNTS)
        counts.append(
            "wrong" if wrong else "undecided" if result.verdict == "undecided" else "right"
        )
        example = None
        if wrong:
            notes = [f"Awkward instance {index} of seed {self.seed}, {instance.family}: {wrong}."]
            case = to_toml(instance.table, notes) if instance.table else None
            example = {"index": index, "claim": instance.family, "detail": wrong, "case": case}
        return {"families": {instance.family: Counter(counts)}, "counterexample": example}


def merged(summaries: Iterable[Summary]) -> Summary:
    """Counts add up, and the first counterexample is kept."""
    families: dict[str, Counter[str]] = {}
    example = None
    for summary in summaries:
        example = example or summary["counterexample"]
        for name, counts in summary["families"].items():
            families.setdefault(name, Counter(dict.fromkeys(COUNTS, 0))).update(counts)
    return {"families": families, "counterexample": example}
