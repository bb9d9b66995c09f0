"""`Monitor`: follow a run as it happens, whoever's solver makes it."""

import math
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from ipadmm.errors import InputError, unknown
from ipadmm.linalg.arrays import Vector, as_positive, norm
from ipadmm.linalg.precision import DOUBLE, Arithmetic, arithmetic, arithmetic_of
from ipadmm.method import Method
from ipadmm.problem import Problem
from ipadmm.state import Iterate, State
from ipadmm_checks.claims import CLAIMS, PART_B
from ipadmm_checks.conditions.certificate import Certificate, certify, recertify
from ipadmm_checks.findings import Finding
from ipadmm_checks.kkt.point import KKTPoint, given_point
from ipadmm_checks.kkt.search import find_kkt_point
from ipadmm_checks.rounding import DOUBT, rounding_unit
from ipadmm_checks.run import second_look
from ipadmm_checks.run.history import History, is_kept
from ipadmm_checks.run.points import Setting
from ipadmm_checks.run.segment import Segment
from ipadmm_checks.run.tally import Outcome, Tally

CONCLUSIONS = tuple(key for key, claim in CLAIMS.items() if claim.role == "conclusion")


class Monitor:
    """Test the paper's inequalities and rates on iterates 0, 1, 2, ..., given to `observe`.

    Everything is recomputed from x, y and z. `solution` is a known KKT point; without one, a
    Newton method that never sees the run looks for it. `claims` restricts the test to some ids.
    `assume` names conditions to take for granted, to see what fails without them.
    `precision` is the iterates' relative accuracy; by default it is that of their type.
    If `strict`, the first violation raises TheoryViolation. Only a few vectors are kept.
    """

    def __init__(
        self,
        problem: Problem,
        method: Method | None = None,
        *,
        solution: Iterate | None = None,
        strict: bool = False,
        claims: Iterable[str] | None = None,
        assume: Iterable[str] = (),
        precision: float | None = None,
    ) -> None:
        self._problem, self._strict = problem, strict
        self._given = None if solution is None else _checked(problem, solution)
        self._selected = CONCLUSIONS if claims is None else _selection(claims)
        self._precision = None if precision is None else as_positive(precision, "precision")
        self._assumed = _assumptions(assume)
        self.certificates: list[Certificate] = [certify(problem, method)]
        self._tallies: dict[str, Tally] = {}
        self._history = History()
        self._segment: Segment | None = None
        self._kkt: dict[Arithmetic, KKTPoint] = {}
        self._arithmetic = DOUBLE
        self.k = 0
        """The number of the latest iterate. Set it first if the run does not count from 0."""
        self._broken = False
        self._latest: State
        self._coarsest: np.finfo[Any] | None = None
        if self._given is not None:
            self._kkt_point(arithmetic_of(self._given.x))

    @property
    def certificate(self) -> Certificate:
        """The certificate of the method now in force."""
        return self.certificates[-1]

    def observe(self, state: Iterate) -> None:
        """Take the next iterate. The first one is the start."""
        restart = getattr(state, "restart", None)
        if restart and self._segment:
            self.restart(restart.method, restart.start)
        if self._coarsens(state) and self._segment and not self._broken:
            # The allowances so far were for finer iterates, and any iterate can serve as a start.
            self._begin(self._latest)
        state = self._taken(state)
        if self._segment is None:
            self._begin(state)
            return
        k, self.k = self.k, self.k + 1
        if self._broken:
            return
        if block := _outside(self._problem, state):
            # Nothing after this point is defined.
            self._broken = True
            kind = "below_resolution" if self._near_overflow() else "violated"
            judged = {f"step.{block}": Outcome(kind, None, math.inf, 0.0, 0.0)}
        else:
            self._latest = state
            with np.errstate(over="ignore", invalid="ignore"):
                judged = self._settled(self._segment, self._segment.advance(self._weighted(state)))
            row = self._segment.row | {"k": k, "segment": len(self.certificates) - 1}
            self._history.add(row, keep=is_kept(self._segment.k - 1))
        for claim, outcome in judged.items():
            self._tallies.setdefault(claim, Tally(claim)).record(k, outcome)
        for claim, outcome in judged.items():
            if self._strict and outcome.kind == "violated":
                raise self._tallies[claim].violation  # type: ignore[misc]

    def restart(self, method: Method, start: Iterate) -> None:
        """Begin a new segment: the next iterate is one step of `method` from `start`.

        The states of `ipadmm.iterate` and `ipadmm.solve` announce their restarts themselves.
        """
        self._history.close_segment()
        self.certificates.append(recertify(self._problem, method, self.certificate))
        self._begin(self._taken(start))

    @property
    def claims(self) -> dict[str, Finding]:
        """The findings so far: the KKT point's existence, and each claim along the run."""
        found = {"kkt_point": self._kkt_point(self._arithmetic).finding()}
        for claim in CONCLUSIONS:
            if claim in self._tallies:
                found[claim] = self._over_all_segments(self._tallies[claim].finding())
            elif claim in self._selected:
                found[claim] = self._obstacle(claim) or Tally(claim).finding()
        return found

    @property
    def series(self) -> dict[str, Vector]:
        """V_k, the residuals and the rates at a thinned set of steps, as columns by name."""
        return self._history.series()

    @property
    def movement(self) -> float:
        """The sum that Theorem 4.1(a) needs to be finite, over the present segment."""
        return self._segment.summable if self._segment else 0.0

    def _over_all_segments(self, finding: Finding) -> Finding:
        """Steps before a restart are no pass for a method whose hypotheses fail."""
        obstacle = self._obstacle(finding.id) if finding.verdict == "holds" else None
        if obstacle is None:
            return finding
        return replace(obstacle, detail=f"{obstacle.detail} since a restart; {finding.detail}")

    def _coarsens(self, state: Iterate) -> bool:
        """Take note of the coarsest floating-point type so far, and say whether it is new."""
        before = self._coarsest
        for part in map(np.asarray, (state.x, state.y, state.z)):
            if part.size and part.dtype.kind == "f":
                info = np.finfo(part.dtype)
                if self._coarsest is None or info.bits < self._coarsest.bits:
                    self._coarsest = info
        return self._coarsest is not before and self._accuracy() is not None

    def _accuracy(self) -> float | None:
        """The iterates' relative accuracy, unless it is that of the arithmetic."""
        eps = self._precision or (float(self._coarsest.eps) if self._coarsest else 0.0)
        return eps if eps > self._arithmetic.eps else None

    def _near_overflow(self) -> bool:
        """A correct solver that diverges also ends with infinities, but only from a great size."""
        size = max(
            abs(part).max(initial=0) for part in (self._latest.x, self._latest.y, self._latest.z)
        )
        return bool(self._coarsest and size > float(self._coarsest.max) ** 0.5)

    def _kkt_point(self, arithmetic: Arithmetic) -> KKTPoint:
        if arithmetic not in self._kkt:
            if self._given is None:
                self._kkt[arithmetic] = find_kkt_point(self._problem, arithmetic)
            else:
                self._kkt[arithmetic] = given_point(self._problem, self._given, arithmetic)
        return self._kkt[arithmetic]

    def _solution(self, arithmetic: Arithmetic) -> KKTPoint | None:
        point = self._kkt_point(arithmetic)
        return point.weighted(self.certificate.method.weights) if point.found else None

    def _settled(self, segment: Segment, judged: list[tuple[str, Outcome]]) -> dict[str, Outcome]:
        outcomes = dict(judged)
        if claims := second_look.doubts(segment, judged):
            with suppress(InputError, TypeError):
                # A user's function or operator may work in doubles only. The doubt then stays.
                solution = self._solution(arithmetic(second_look.DIGITS))
                outcomes |= second_look.look_again(segment, self.certificate, claims, solution)
        return outcomes

    def _taken(self, state: Iterate) -> State:
        """A coarse iterate may miss its domain by its own rounding, and is then moved onto it."""
        state = _checked(self._problem, state)
        accuracy = self._accuracy()
        if accuracy is None or not np.isfinite(DOUBLE.array([*state.x, *state.y])).all():
            return state
        parts = []
        for block, part in (self._problem.x_block, state.x), (self._problem.y_block, state.y):
            inside = block.into_domain(part)
            near = norm(inside - part) <= DOUBT * rounding_unit(len(part), accuracy) * norm(part)
            parts.append(inside if near else part)
        return State(parts[0], parts[1], state.z)

    def _weighted(self, state: State) -> State:
        weights = self.certificate.method.weights
        return state if weights is None else State(state.x, state.y, state.z / weights)

    def _begin(self, start: State) -> None:
        if block := _outside(self._problem, start):
            raise InputError(f"the starting {block} is not finite, or is outside its domain")
        self._arithmetic, certificate = arithmetic_of(start.x), self.certificate
        wanted = {claim for claim in self._selected if self._obstacle(claim) is None}
        self._latest = start
        underflow = float(self._coarsest.smallest_normal) if self._coarsest else 0.0
        setting = Setting(
            certificate.workings.operators, self._arithmetic, self._accuracy(), underflow
        )
        solution = self._solution(self._arithmetic)
        self._segment = Segment(setting, certificate, wanted, solution, self._weighted(start))

    def _obstacle(self, claim: str) -> Finding | None:
        """Why a claim cannot be tested. A claim whose hypotheses fail is never a pass."""
        one_block = self.certificate.workings.operators.one_block
        if claim == ("step.y" if one_block else "alm.descent"):
            reason = "there is no y" if one_block else "there are two blocks"
            return Finding(claim, "not_applicable", detail=reason)
        known = self.certificate.claims | {"kkt_point": self._kkt_point(self._arithmetic).finding()}
        verdicts = {key: known[key].verdict for key in CLAIMS[claim].hypotheses}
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


def _selection(claims: Iterable[str]) -> tuple[str, ...]:
    chosen = (claims,) if isinstance(claims, str) else tuple(claims)
    for claim in chosen or ("",):
        if claim not in CONCLUSIONS:
            raise InputError(f'claims: "{claim}" is not one of {", ".join(CONCLUSIONS)}')
    return chosen


def _assumptions(assume: Iterable[str]) -> tuple[str, ...]:
    chosen = (assume,) if isinstance(assume, str) else tuple(assume)
    known = [key for key in PART_B if key not in ("P", "Q")]
    for key in chosen:
        if key not in known:
            raise unknown("condition to assume", key, known)
    return chosen


def _checked(problem: Problem, state: Iterate) -> State:
    """A copy, since a fast solver may reuse its buffers."""
    parts = []
    for name, size in zip("xyz", problem.sizes, strict=True):
        part = np.asarray(getattr(state, name))
        if part.shape != (size,) or part.dtype.kind not in "fiuO":
            raise InputError(
                f"{name} must be a real vector of shape ({size},), not {part.dtype} {part.shape}"
            )
        parts.append(np.array(arithmetic_of(part).array(part)))
    return State(*parts)


def _outside(problem: Problem, state: State) -> str | None:
    """The first block that is not a finite point of its domain."""
    for name, function in ("x", problem.p), ("y", problem.q), ("z", None):
        part = getattr(state, name)
        if not np.all(abs(part) < math.inf) or (function and not function.value(part) < math.inf):
            return name
    return None
