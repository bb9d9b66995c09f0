"""A problem of a class on which the method does not converge, as a case file's table."""

import math
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any

from ipadmm.moves.recurrence import Recurrence
from ipadmm_checks.proofs.premises import ProblemClass


@dataclass(frozen=True, eq=False)
class Counterexample:
    """It was tested in rationals, with the class's τ and ω and with the doubles in `table`."""

    description: str
    table: dict[str, Any] = field(repr=False)


def exact_and_rounded(problems: ProblemClass) -> set[Recurrence]:
    """Return the step with τ and ω as the class has them, and as a case file rounds them."""
    tau, omega = Fraction(float(problems.tau)), Fraction(float(problems.relaxation))
    return {problems.recurrence, replace(problems, tau=tau, relaxation=omega).recurrence}


def at_most(value: Fraction) -> float:
    """The nearest double that does not exceed it, so that rounding cannot leave the class."""
    near = float(value)
    return near if near <= value else math.nextafter(near, 0)


def depth(share: Fraction) -> Fraction:
    """How much of an a or a b to use. From 1 on, P would not be definite."""
    return min(share, Fraction(7, 8))


def method_table(problems: ProblemClass, S: float, T: float = 0.0) -> dict[str, float]:
    table = {"sigma": 1.0, "tau": float(problems.tau), "S": S, "T": T}
    return table | ({} if problems.relaxation == 1 else {"relaxation": float(problems.relaxation)})
