"""`prove`: does the method converge on every problem of a class?"""

from collections.abc import Callable, Iterator, Sequence
from copy import deepcopy
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cache, partial
from itertools import chain
from numbers import Rational
from typing import Any

from ipadmm.errors import InputError
from ipadmm.files.reading import shown
from ipadmm.linalg.arrays import as_count, as_number
from ipadmm.run.display import Tabular
from ipadmm.run.progress import phase
from ipadmm_checks.findings import Verdict
from ipadmm_checks.proofs.counterexample import Counterexample
from ipadmm_checks.proofs.cycles import cycle
from ipadmm_checks.proofs.premises import ProblemClass
from ipadmm_checks.proofs.proof_file import (
    LONGEST_HISTORY,
    as_rational,
    class_numbers,
    proof_numbers,
)
from ipadmm_checks.proofs.rationals import check_digits, exact_text
from ipadmm_checks.proofs.scalars import scalar_counterexample
from ipadmm_checks.proofs.search import find_proof
from ipadmm_checks.proofs.verifier import Proof

HISTORY = 10
LONGEST_PERIOD = 48
# Short histories are quicker to try than cycles.
_QUICK = 4
_LARGEST = 1000


@dataclass(frozen=True, eq=False, repr=False)
class Decision(Tabular):
    """What `prove` decided about a class of problems.

    The verdict is "holds" with a `proof`, "violated" with a `counterexample`, or "undecided".
    """

    verdict: Verdict
    summary: str
    problems: ProblemClass = field(repr=False)
    proof: Proof | None = None
    counterexample: Counterexample | None = None


def prove(
    tau: Any,
    *,
    relaxation: Any = 1,
    S: Any = (0, 0),
    T: Any = (0, 0),
    one_block: bool = False,
    history: int = HISTORY,
    progress: bool = False,
) -> Decision:
    """Prove or refute convergence on every convex problem with a KKT point, P ≻ 0 and Q ≻ 0.

    S = (a, b) allows every S with S + aΣ̂f + bσAᵀA ⪰ 0, and T likewise. A number may be a Fraction
    or text such as "47/25"; a float stands for its shortest decimal. Lyapunov functions of 2, 3,
    ..., `history` iterates are tried. With `progress`, each attempt is named on standard error.
    """
    if not 2 <= as_count(history, "history") <= LONGEST_HISTORY:
        raise InputError(f"history must be from 2 to {LONGEST_HISTORY}, not {history}")
    tau, omega = _number(tau, "tau"), _number(relaxation, "relaxation")
    if not (tau and omega):
        raise InputError("tau and the relaxation must be positive")
    problems = ProblemClass(tau, omega, _pair(S, "S"), _pair(T, "T"), bool(one_block))
    if one_block and any(problems.T):
        raise InputError("with one block there is no T")
    check_digits(class_numbers(problems), "tau, the relaxation, S and T")
    with phase("Proving", show=progress):
        found, words = decided(problems, int(history)), described(problems)
    if isinstance(found, Proof):
        # A proof that no file can carry would be refused when it is verified.
        check_digits(proof_numbers(found), "the proof for so long a class")
        how = f"by a Lyapunov function of {found.history} iterates, tested in rationals"
        return Decision("holds", f"Proved: the method converges {words}, {how}.", problems, found)
    if found:
        fails = f"It fails on {found.description}."
        summary = f"Refuted: it is false that the method converges {words}. {fails}"
        return Decision("violated", summary, problems, counterexample=found)
    summary = (
        f"Neither: whether the method converges {words} stays open. No proof with a history up to "
        f"{history} was found, and no counterexample."
    )
    return Decision("undecided", summary, problems)


def decided(problems: ProblemClass, history: int = HISTORY) -> Proof | Counterexample | None:
    """A copy, so that no caller can change what a later one is given."""
    return deepcopy(_decided(problems, history))


@cache
def _decided(problems: ProblemClass, history: int) -> Proof | Counterexample | None:
    """The quickest attempts come first."""
    periods = () if problems.one_block else range(2, LONGEST_PERIOD + 1)
    attempts: Iterator[Callable[[], Proof | Counterexample | None]] = chain(
        [partial(scalar_counterexample, problems)],
        (partial(find_proof, problems, N) for N in range(2, min(history, _QUICK) + 1)),
        (partial(cycle, problems, period) for period in periods),
        (partial(find_proof, problems, N) for N in range(_QUICK + 1, history + 1)),
    )
    return next(filter(None, (attempt() for attempt in attempts)), None)


def described(problems: ProblemClass) -> str:
    """Return the class in words, with its exact numbers."""
    parts = [f"tau = {exact_text(problems.tau)}"]
    if problems.relaxation != 1:
        parts.append(f"relaxation = {exact_text(problems.relaxation)}")
    for (_, smooth, name), matrix in zip(problems.blocks.values(), "AB", strict=False):
        operators = f"Σ̂{smooth}", f"σ{matrix}ᵀ{matrix}"
        pairs = zip(getattr(problems, name), operators, strict=True)
        parts.append(name + "".join(f" + {_coefficient(v)}{M}" for v, M in pairs if v) + " ⪰ 0")
    kind = "one-block problem" if problems.one_block else "problem"
    return f"on every convex {kind} with a KKT point, definite subproblems, {', '.join(parts)}"


def _coefficient(value: Fraction) -> str:
    """Return the value as a factor: a fraction is in brackets, and so is a negative number."""
    text = exact_text(value)
    return f"({text})" if "/" in text or value < 0 else text


def _number(value: Any, name: str) -> Fraction:
    if isinstance(value, str):
        number = as_rational(value, name)
    elif isinstance(value, Rational) and not isinstance(value, bool):
        number = Fraction(int(value.numerator), int(value.denominator))
    else:
        number = Fraction(repr(as_number(value, name)))
    if not (number == 0 or 1 / _LARGEST**4 <= number <= _LARGEST):
        given = shown(exact_text(number) if isinstance(value, Rational) else str(value))
        raise InputError(f"{name} must be 0, or between 1e-12 and {_LARGEST}, but is {given}")
    return number


def _pair(value: Any, name: str) -> tuple[Fraction, Fraction]:
    parts = value.split(",") if isinstance(value, str) else value
    parts = list(parts) if isinstance(parts, Sequence) else [parts]
    if not 1 <= len(parts) <= 2:
        raise InputError(f"{name} takes a,b as in 0.49,0.1, or a alone")
    a, b, *_ = (_number(part, name) for part in (*parts, 0))
    return a, b
