"""`certify`: test every condition that can be tested before a run."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from decimal import ROUND_CEILING, Context
from fractions import Fraction
from functools import partial

import numpy as np

from ipadmm.linalg.operators import SelfAdjoint
from ipadmm.method import Method, as_method
from ipadmm.problem import Problem, as_problem
from ipadmm.run.display import Tabular
from ipadmm.run.progress import phase
from ipadmm_checks.claims import ALM, CLAIMS, ONE_BLOCK, PART_A, PART_B, SHARP, STANDING
from ipadmm_checks.conditions.assumptions import Assumptions
from ipadmm_checks.conditions.definiteness import Definiteness
from ipadmm_checks.conditions.intervals import Edge, find_edge
from ipadmm_checks.definitions import H_f, M_g, Operators, a_x, a_y
from ipadmm_checks.findings import Finding, Verdict, all_of, weakest
from ipadmm_checks.notebook import claims_in_words

Interval = tuple[float, float]
HALF, ONE = Fraction(1, 2), Fraction(1)


@dataclass(frozen=True)
class Parameters:
    """The α and η that a run is checked with: admissible ones, where there are any.

    The descent inequalities hold for every α in (0, 1] and η in (0, ½), admissible or not.
    """

    alpha: Fraction = ONE
    eta: Fraction = Fraction(1, 4)
    alm_alpha: Fraction = ONE


@dataclass(frozen=True, eq=False)
class Workings:
    """What a certificate was worked out from, which the monitor and the figures go on to use."""

    operators: Operators
    parameters: Parameters
    tester: Definiteness
    assumptions: tuple[Assumptions, Assumptions]


@dataclass(frozen=True, eq=False, repr=False)
class Certificate(Tabular):
    """The verdicts on each theorem's conditions, summability and the existence of a solution aside.

    `alpha` is the interval (low, high] on which H_f ⪰ 0 and M_g ≻ 0, and `eta` the interval
    (low, high) on which part (a)'s two conditions hold. Each is None if no point was found.
    """

    part_a: Verdict
    part_b: Verdict
    alm: Verdict
    sharp: Verdict
    alpha: Interval | None
    eta: Interval | None
    claims: dict[str, Finding] = field(repr=False)
    _workings: Workings = field(repr=False)

    @property
    def method(self) -> Method:
        """The resolved method that was tested."""
        return self._workings.operators.method

    @property
    def workings(self) -> Workings:
        """For ipadmm's own packages. It is not part of the public interface."""
        return self._workings

    def _repr_html_(self) -> str:
        return super()._repr_html_() + claims_in_words(self.claims)


@phase("Testing the conditions")
def certify(problem: Problem, method: Method | None = None) -> Certificate:
    """Test the functions, the operators and Theorem 4.1's conditions, and find α and η.

    The conditions are sufficient only: "violated" does not mean that the method diverges.
    """
    return _Examiner(Operators(as_problem(problem), as_method(method)), None).certificate()


@phase("Testing the conditions")
def recertify(problem: Problem, method: Method, earlier: Certificate) -> Certificate:
    """After a restart. The functions are the same, so they are not tested again."""
    return _Examiner(Operators(problem, method), earlier).certificate()


def amended(certificate: Certificate) -> Certificate:
    """With what the samples have shown since it was made."""
    x, y = certificate.workings.assumptions
    claims = certificate.claims | x.findings | y.findings
    part_a, part_b, alm, sharp = _verdicts(claims, certificate.workings.operators)
    return replace(certificate, part_a=part_a, part_b=part_b, alm=alm, sharp=sharp, claims=claims)


def _verdicts(
    claims: dict[str, Finding], ops: Operators
) -> tuple[Verdict, Verdict, Verdict, Verdict]:
    part_a, part_b, alm, sharp = (
        all_of(claims[key].verdict for key in keys) for keys in (PART_A, PART_B, ALM, SHARP)
    )
    return part_a, part_b, alm if ops.one_block else "not_applicable", sharp


def _fixed_conditions(ops: Operators) -> Iterator[tuple[str, SelfAdjoint, bool, str]]:
    """The conditions with no α or η: id, operator, whether it is strict, and the term in it."""
    sigma, S, T = ops.sigma, ops.S, ops.T
    yield "b.g", ops.majorant_g / 2 + T, False, "T"
    yield "b.f", ops.majorant_f + S, False, "S"
    yield "b.strict_f", ops.minorant_f / 2 + S + sigma * ops.AtA, True, "S"
    yield "sharp.f", ops.majorant_f / 2 + S, False, "S"
    yield "sharp.g", ops.majorant_g / 2 + T, False, "T"
    yield "sharp.strict_f", ops.majorant_f / 2 + S + sigma * ops.AtA, True, "S"
    yield "sharp.strict_g", ops.majorant_g / 2 + T + sigma * ops.BtB, True, "T"


class _Examiner:
    def __init__(self, ops: Operators, earlier: Certificate | None) -> None:
        self.ops, self.earlier = ops, earlier
        self.tester = earlier.workings.tester.successor() if earlier else Definiteness()
        self.found: dict[str, Finding] = {}
        self.parameters = Parameters()

    def certificate(self) -> Certificate:
        ops = self.ops
        assumptions = (
            self.earlier.workings.assumptions
            if self.earlier
            else (
                Assumptions(
                    self.tester, ops.problem.x_block, ops.S, "".join(map(ops.named, "pfAS"))
                ),
                Assumptions(
                    self.tester, ops.problem.y_block, ops.T, "".join(map(ops.named, "qgBT"))
                ),
            )
        )
        self.found |= assumptions[0].findings | assumptions[1].findings
        self.add(self.subproblems_of_x())
        self.add(self.matrix("Q", ops.Q, False, "T"))
        alpha, eta = self.conditions()
        claims = {key: self.found[key] for key in CLAIMS if key in self.found}
        workings = Workings(ops, self.parameters, self.tester, assumptions)
        return Certificate(*_verdicts(claims, ops), alpha, eta, claims, workings)

    def subproblems_of_x(self) -> Finding:
        """Return the finding on P ⪰ 0: that of the worst part, if x is minimised in parts."""
        parts = self.ops.bound.P_parts
        if len(parts) == 1:
            return self.matrix("P", self.ops.P, False, "S")
        found = [self.matrix("P", P, False, "S", f" in block {i}") for i, P in enumerate(parts)]
        verdict = all_of(finding.verdict for finding in found)
        index = min(
            (i for i, finding in enumerate(found) if finding.verdict == verdict),
            key=lambda i: found[i].margin or 0.0,
        )
        if (witness := found[index].witness) is None:
            return replace(found[index], evidence=weakest(finding.evidence for finding in found))
        pieces = [witness if i == index else np.zeros(P.n) for i, P in enumerate(parts)]
        return replace(found[index], witness=np.concatenate(pieces))

    def conditions(self) -> tuple[Interval | None, Interval | None]:
        """Test each theorem's own conditions, and give the intervals of α and η."""
        ops = self.ops
        if reason := ops.outside_the_paper:
            for key in {*PART_A, *PART_B, *ALM, *SHARP, "nonergodic.H_f"} - {*STANDING}:
                self.add(Finding(key, "not_applicable", detail=reason))
            return None, None
        for condition in _fixed_conditions(ops):
            self.add(self.matrix(*condition))
        self.add(_step_length("b.tau", ops.tau**2 < ops.tau + 1, (1 + math.sqrt(5)) / 2, ops.tau))
        eta, alpha = self.search_eta(), self.search_alpha()
        self.found.setdefault("nonergodic.H_f", self.without_interior())
        self.one_block()
        return alpha, eta

    def add(self, finding: Finding) -> None:
        key = self.ops.named(finding.id)
        self.found[key] = replace(finding, id=key)

    def matrix(
        self, claim: str, operator: SelfAdjoint, strict: bool, term: str, where: str = ""
    ) -> Finding:
        if operator.n == 0:
            return Finding(claim, "holds", "exact", detail="there is no y")
        sign = self.tester.decide(operator, strict=strict)
        verdict = sign.verdict(strict=strict)
        detail = f"smallest eigenvalue {sign.eigenvalue:.6g}{where}"
        if verdict == "undecided":
            detail += "; its sign cannot be resolved at this size"
        finding = Finding(claim, verdict, sign.evidence, sign.eigenvalue, detail)
        return self.refuted(finding, operator, term) if verdict == "violated" else finding

    def refuted(self, finding: Finding, operator: SelfAdjoint, term: str) -> Finding:
        sign, witness = self.tester.sign(operator), self.tester.witness(operator)
        # Rounded up, so that the printed figure is enough.
        depth = max(0.0, sign.error - sign.eigenvalue)
        shift = float(Context(prec=6, rounding=ROUND_CEILING).create_decimal(repr(depth)))
        term = self.ops.named(term)
        detail = f"{finding.detail}. Adding more than {shift:.6g}*I to {term} would meet it"
        return replace(finding, verdict="violated", detail=detail, witness=witness, shift=shift)

    def search_eta(self) -> Interval | None:
        """Both operators rise with η, so by continuity some η < ½ will do if and only if ½ does."""
        pencils = {"a.x": (partial(a_x, self.ops), "S"), "a.y": (partial(a_y, self.ops), "T")}
        for claim, (at, term) in pencils.items():
            self.add(self.matrix(claim, at(HALF), True, term, " as eta tends to 0.5"))
        if any(self.found[claim].verdict != "holds" for claim in pencils):
            return None
        low = max(
            find_edge(self.tester, at, HALF, Fraction(0)).proved for at, _ in pencils.values()
        )
        if low < HALF:
            self.parameters = replace(self.parameters, eta=(low + HALF) / 2)
        return float(low), 0.5

    def highest_alpha(self, claim: str, lowest: Fraction) -> Edge | None:
        """H_f falls with α. If no α above `lowest` can be shown to do, record why."""
        at = partial(H_f, self.ops)
        if (sign := self.tester.decide(at(ONE), strict=False)).at_least >= 0:
            self.add(self.matrix(claim, at(ONE), False, "S", " at alpha = 1"))
            return Edge(ONE, ONE, sign.evidence)
        finding = self.matrix(claim, at(lowest), False, "S", f" at alpha = {float(lowest):.10g}")
        self.add(finding)
        if finding.verdict != "holds":
            return None
        edge = find_edge(self.tester, at, lowest, ONE)
        if edge.proved > lowest:
            return edge
        detail = f"{finding.detail}, and alpha must be larger than that"
        self.add(
            self.unmet(replace(finding, detail=detail), at(lowest), "S", edge.refuted == lowest)
        )
        return None

    def unmet(self, finding: Finding, operator: SelfAdjoint, term: str, proved: bool) -> Finding:
        if not proved:
            return replace(finding, verdict="undecided")
        return self.refuted(finding, operator, term)

    def search_alpha(self) -> Interval | None:
        """H_f falls and M_g rises with α, and one α must serve both."""
        ops, lowest = self.ops, self.ops.tau / self.ops.nu
        if lowest >= 1:
            for claim in ("b.H_f", "b.M_g"):
                self.add(Finding(claim, "not_applicable", detail="tau leaves no range for alpha"))
            return None
        top = self.highest_alpha("b.H_f", lowest)
        self.add(self.matrix("b.M_g", M_g(ops, ONE), True, "T", " at alpha = 1"))
        bottom = None
        if self.found["b.M_g"].verdict == "holds":
            bottom = find_edge(self.tester, partial(M_g, ops), ONE, lowest)
        low, high = bottom.proved if bottom else ONE, top.proved if top else ONE
        if top is None or bottom is None:
            if self.found["b.H_f"].verdict == "violated" and low > lowest:
                self.conflict("b.H_f", low, "H_f fails for every alpha", proved=True)
            if self.found["b.M_g"].verdict == "violated" and high < 1:
                self.conflict("b.M_g", high, "M_g fails for every alpha", proved=True)
            # If M_g is assumed, the run must not fail for want of H_f.
            self.parameters = replace(self.parameters, alpha=high)
            return None
        # M_g ≻ 0 is known at α = 1, even if no lower end could be told from 1.
        if low >= high and high < 1:
            reason = (
                f"H_f needs alpha <= {float(high):.10g} and M_g needs alpha > {float(low):.10g}"
            )
            for claim, alpha in ("b.H_f", low), ("b.M_g", high):
                self.conflict(claim, alpha, reason, proved=top.refuted <= bottom.refuted)
            return None

        # Inside the interval the kernel of H_f does not change, so one interior point decides ≻.
        at_top = partial(self.tester.decide, H_f(ops, high), strict=True, quick=low < high)
        definite = high == 1 and at_top().at_least > 0
        alpha = high if definite else (low + high) / 2
        self.parameters = replace(self.parameters, alpha=alpha)
        where = f" at alpha = {float(alpha):.10g}"
        for claim, at, edge, term in ("b.H_f", H_f, top, "S"), ("b.M_g", M_g, bottom, "T"):
            finding = self.matrix(claim, at(ops, alpha), claim == "b.M_g", term, where)
            if finding.verdict == "violated":
                # Lanczos missed an eigenvalue at an end. A negative direction outranks an estimate.
                self.add(finding)
                return None
            if finding.verdict == "undecided":
                # The ends of the interval are decided, and they imply this point by convexity.
                evidence = weakest([self.found[claim].evidence, edge.evidence])
                finding = Finding(claim, "holds", evidence, finding.margin, "between decided ends")
            self.add(finding)
        if definite or low < high:
            self.add(self.matrix("nonergodic.H_f", H_f(ops, alpha), True, "S", where))
        return float(low), float(high)

    def without_interior(self) -> Finding:
        """H_f ≻ 0 cannot be tested: no α is admissible, or none inside the interval is known."""
        if {self.found[claim].verdict for claim in ("b.H_f", "b.M_g")} <= {"holds", "undecided"}:
            return Finding("nonergodic.H_f", "undecided", detail="the range of alpha is unresolved")
        return Finding("nonergodic.H_f", "not_applicable", detail="no alpha is admissible")

    def conflict(self, claim: str, alpha: Fraction, reason: str, proved: bool) -> None:
        """Report one condition at the nearest α that the other would accept."""
        at, term = (H_f, "S") if claim == "b.H_f" else (M_g, "T")
        operator = at(self.ops, alpha)
        sign = self.tester.sign(operator)
        detail = (
            f"{reason}; smallest eigenvalue {sign.eigenvalue:.6g} at alpha = {float(alpha):.10g}"
        )
        finding = Finding(claim, "violated", sign.evidence, sign.eigenvalue, detail)
        self.add(self.unmet(finding, operator, term, proved))

    def one_block(self) -> None:
        """Remark 4: with no B, τ may go up to 2."""
        ops = self.ops
        if not ops.one_block:
            for claim in ONE_BLOCK:
                self.add(Finding(claim, "not_applicable", detail="there are two blocks"))
            return
        self.add(_step_length("alm.tau", ops.tau < 2, 2.0, ops.tau))
        self.add(replace(self.found["b.f"], id="alm.f"))
        self.add(replace(self.found["b.strict_f"], id="alm.strict_f"))
        if ops.tau >= 2:
            self.add(Finding("alm.H_f", "not_applicable", detail="tau leaves no range for alpha"))
        elif top := self.highest_alpha("alm.H_f", ops.tau / 2):
            self.parameters = replace(self.parameters, alm_alpha=top.proved)
            where = f" at alpha = {float(top.proved):.10g}"
            self.add(self.matrix("alm.H_f", H_f(ops, top.proved), False, "S", where))


def _step_length(claim: str, holds: bool, limit: float, tau: Fraction) -> Finding:
    detail = f"tau = {float(tau)!r}, and the limit is {limit:.10g}"
    return Finding(claim, "holds" if holds else "violated", "exact", limit - float(tau), detail)
