"""Where samples are taken, and what one that fails reports."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ipadmm.errors import InputError
from ipadmm.linalg.arrays import Vector

T = TypeVar("T")

SCALES = (1.0, 2.0**-4, 2.0**4, 2.0**-10, 2.0**10)


class Site(NamedTuple):
    """Samples lie about `centre`, as far off as `spread`: a number, or one for each entry."""

    centre: Vector
    spread: Any

    def nudge(self, random: np.random.Generator) -> Vector:
        return np.asarray(self.spread * random.standard_normal(len(self.centre)))


class Failure(NamedTuple):
    """`kind` is the hypothesis that fails, as in "prox". `witness` is a point or a direction."""

    kind: str
    detail: str
    witness: Vector
    margin: float | None = None


def about(centre: Vector, unit: Any, scales: Iterable[float] = SCALES) -> Iterator[Site]:
    return (Site(centre, scale * unit) for scale in scales)


def attempt(test: Callable[..., T], *arguments: Any) -> T | None:
    """A sample may lie where a user's code overflows or raises, which shows nothing."""
    try:
        with np.errstate(all="ignore"):
            return test(*arguments)
    except InputError:
        raise
    except (ArithmeticError, ValueError, RuntimeError):
        return None


def printed(point: Vector) -> str:
    entries = ", ".join(f"{entry:.4g}" for entry in point[:4])
    return f"({entries}{', ...' * (len(point) > 4)})"
