"""The source of an instance's random choices, and how to shrink them.

Every choice has a label, and its first option is the simplest. A seeded source hashes the label,
so an instance depends on its seed alone, and not on any library's version or on other instances.
"""

import hashlib
from collections.abc import Callable, Mapping, Sequence
from typing import TypeVar

import numpy as np

from ipadmm.linalg.arrays import Vector

T = TypeVar("T")


class Rejected(Exception):
    """These choices make no instance of the kind that was asked for."""


class Choices:
    def __init__(self, source: Callable[[str, int], int]) -> None:
        self._source = source
        self.made: dict[str, int] = {}

    @classmethod
    def seeded(cls, *seed: object) -> "Choices":
        def source(label: str, count: int) -> int:
            digest = hashlib.sha256(repr((*seed, label)).encode()).digest()
            return int.from_bytes(digest[:8]) % count

        return cls(source)

    @classmethod
    def replaying(cls, made: Mapping[str, int]) -> "Choices":
        return cls(lambda label, count: min(made.get(label, 0), count - 1))

    def pick(self, label: str, options: Sequence[T]) -> T:
        if label not in self.made:
            self.made[label] = self._source(label, len(options))
        return options[self.made[label]]

    def array(self, label: str, shape: tuple[int, ...], options: Sequence[float]) -> Vector:
        entries = [self.pick(f"{label}{index}", options) for index in np.ndindex(shape)]
        return np.array(entries, dtype=float).reshape(shape)


def shrink(made: Mapping[str, int], fails: Callable[[Choices], bool], budget: int = 600) -> Choices:
    """Lower one choice at a time, for as long as the instance still `fails`."""
    best, improved = dict(made), True
    while improved:
        improved = False
        for label in list(best):
            current = best.get(label, 0)
            for value in sorted({0, 1, current // 2, current - 1}):
                if not 0 <= value < current or budget <= 0:
                    continue
                trial, budget = Choices.replaying(best | {label: value}), budget - 1
                try:
                    if fails(trial):
                        best, improved = trial.made, True
                        break
                except Rejected:
                    pass
    return Choices.replaying(best)
