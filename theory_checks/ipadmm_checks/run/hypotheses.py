"""What the claims along a run rest on: the certificates, the sampled assumptions, a KKT point."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from ipadmm.errors import unknown
from ipadmm.linalg.arrays import is_finite
from ipadmm.linalg.precision import DOUBLE, Arithmetic, arithmetic_of
from ipadmm.method import Method
from ipadmm.problem import Problem
from ipadmm.state import State
from ipadmm_checks.claims import ASSUMPTIONS, CLAIMS, INGREDIENTS, PART_B
from ipadmm_checks.conditions.certificate import Certificate, amended, certify, recertify
from ipadmm_checks.findings import Finding
from ipadmm_checks.kkt.point import KKTPoint
from ipadmm_checks.kkt.search import Effort, find_kkt_point, given_point
from ipadmm_checks.rounding import DOUBT
from ipadmm_checks.run.tally import TheoryViolation


class Hypotheses:
    """`assume` names conditions to take for granted, and `solution` is a known KKT point."""

    def __init__(
        self,
        problem: Problem,
        method: Method | None,
        solution: State | None,
        assume: Iterable[str],
        effort: Effort,
    ) -> None:
        self.problem, self._given, self._assumed = problem, solution, _assumptions(assume)
        self.certificates: list[Certificate] = [certify(problem, method)]
        self._effort = effort
        self.arithmetic = DOUBLE
        """That of the iterates."""
        self._kkt: dict[Arithmetic, KKTPoint] = {}
        if solution is not None:
            self._kkt_point(arithmetic_of(solution.x))

    @property
    def certificate(self) -> Certificate:
        return self.certificates[-1]

    def restart(self, method: Method) -> None:
        self.certificates.append(recertify(self.problem, method, self.certificate))

    def existence(self) -> Finding:
        if refuted := self._refuted(INGREDIENTS):
            return Finding("kkt_point", "not_applicable", detail=f"needs {', '.join(refuted)}")
        return self._kkt_point(self.arithmetic).finding()

    def solution(self, arithmetic: Arithmetic | None = None) -> KKTPoint | None:
        if self._refuted(INGREDIENTS):
            return None
        point = self._kkt_point(arithmetic or self.arithmetic)
        return point if point.found else None

    @property
    def noise(self) -> float:
        """A user's value may be rounded far more than its size suggests."""
        return DOUBT * sum(part.noise for part in self.certificate.workings.assumptions)

    def sample(self, state: State, others: Sequence[State]) -> None:
        """Sample the assumptions at this iterate, and at those that the proofs pair it with."""
        workings = self.certificate.workings
        ops = workings.operators
        if not any(part.is_sampled for part in workings.assumptions):
            return
        others = [*others, *([point.state] if (point := self.solution()) else [])]
        z = DOUBLE.array(state.z / ops.weights)
        for part, name, P in zip(
            workings.assumptions, map(ops.named, "xy"), (ops.P, ops.Q), strict=True
        ):
            x, *rest = (DOUBLE.array(getattr(w, name)) for w in (state, *others))
            if part.is_sampled and is_finite(x, z):
                part.visit(x, z, rest, 1 / (P.magnitude or 1.0))
        self.certificates[-1] = amended(self.certificate)

    def obstacle(self, claim: str) -> Finding | None:
        """Why a claim cannot be tested. A claim whose hypotheses fail is never a pass."""
        ops = self.certificate.workings.operators
        if ops.outside_the_paper and not claim.startswith("step."):
            return Finding(claim, "not_applicable", detail=ops.outside_the_paper)
        one_block = ops.one_block
        if claim == ("step.y" if one_block else "alm.descent"):
            reason = "there is no y" if one_block else "there are two blocks"
            return Finding(claim, "not_applicable", detail=reason)
        known = self.certificate.claims | {"kkt_point": self.existence()}
        verdicts = {key: known[key].verdict for key in self._hypotheses(claim)}
        if self._assumed:
            # What a violated condition made moot, such as the range of α, goes with it.
            moot = [key for key, verdict in verdicts.items() if verdict == "not_applicable"]
            waived = {*self._assumed, *(key for key in moot if key.startswith("b."))}
            verdicts = {key: verdict for key, verdict in verdicts.items() if key not in waived}
        failed = [key for key, verdict in verdicts.items() if verdict == "violated"]
        if failed := failed or [
            k for k, verdict in verdicts.items() if verdict == "not_applicable"
        ]:
            return Finding(claim, "not_applicable", detail=f"needs {', '.join(failed)}")
        if open_ := [key for key, verdict in verdicts.items() if verdict == "undecided"]:
            return Finding(claim, "undecided", detail=f"needs {', '.join(open_)}")
        return None

    def over_all_segments(self, finding: Finding) -> Finding:
        """Steps before a restart are no pass for a method whose hypotheses fail. And an assumption
        that the run refutes was false all along, so no failure under it counts against a claim.
        """
        obstacle = self.obstacle(finding.id)
        if obstacle and set(self._refuted(ASSUMPTIONS)) & set(self._hypotheses(finding.id)):
            return obstacle
        if obstacle is None or finding.verdict != "holds":
            return finding
        return replace(obstacle, detail=f"{obstacle.detail} since a restart; {finding.detail}")

    def blamed(self, violation: TheoryViolation | None) -> TheoryViolation:
        """The same failure, in the name of a refuted assumption if it needs one."""
        assert violation is not None
        needed = [key for key in self._hypotheses(violation.claim) if key in ASSUMPTIONS]
        for key in self._refuted(needed):
            return TheoryViolation(key, *violation.args[1:])
        return violation

    def _refuted(self, keys: Iterable[str]) -> list[str]:
        claims = self.certificate.claims
        return [k for k in keys if k not in self._assumed and claims[k].verdict == "violated"]

    def _hypotheses(self, claim: str) -> list[str]:
        named = self.certificate.workings.operators.named
        return [named(key) for key in CLAIMS[named(claim)].hypotheses]

    def _kkt_point(self, arithmetic: Arithmetic) -> KKTPoint:
        if arithmetic not in self._kkt:
            if self._given is None:
                self._kkt[arithmetic] = find_kkt_point(self.problem, arithmetic, self._effort)
            else:
                self._kkt[arithmetic] = given_point(
                    self.problem, self._given, arithmetic, self._effort
                )
        return self._kkt[arithmetic]


def _assumptions(assume: Iterable[str]) -> tuple[str, ...]:
    chosen = (assume,) if isinstance(assume, str) else tuple(assume)
    known = [key for key in PART_B if key not in ("P", "Q")]
    for key in chosen:
        if key not in known:
            raise unknown("condition to assume", key, known)
    return chosen
