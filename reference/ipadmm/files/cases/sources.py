"""The array files of one case. Where a file has several readings, the case's sizes choose."""

import warnings
from collections.abc import Callable, Iterator
from itertools import islice
from pathlib import Path
from typing import Any, TypeVar

from ipadmm.errors import InputError, InputWarning
from ipadmm.files.arrays.contents import Reading
from ipadmm.files.arrays.references import read_reference
from ipadmm.files.reading import shown

T = TypeVar("T")
Key = tuple[str, bool]
# The index of each file's reading, where it is not the first.
Choice = dict[Key, int]

# Each combination of readings builds the case once.
_MOST_TRIALS = 512


class Sources:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._readings: dict[Key, list[Reading]] = {}
        self._chosen: Choice = {}

    def read(self, reference: str, *, matrix: bool) -> Any:
        key = reference, matrix
        if key not in self._readings:
            self._readings[key] = read_reference(reference, self._folder, matrix=matrix)
        return self._readings[key][self._chosen.get(key, 0)].array

    def settled(self, build: Callable[[], T]) -> T:
        """What `build` makes of the most usual readings that fit. If others fit too, it warns."""
        result: list[T] = []
        fits: list[Choice] = []
        errors: list[InputError] = []
        for choice in islice(self._choices(), _MOST_TRIALS):
            self._chosen = choice
            try:
                result = [*result, build()][:1]
                fits.append(choice)
            except InputError as error:
                errors.append(error)
            if fits and not self._doubts():
                break
        if not fits:
            if doubts := self._doubts():
                raise InputError(f"{errors[0]}. Nor does another reading fit: {doubts}")
            raise errors[0]
        all_tried = len(fits) + len(errors) < _MOST_TRIALS
        for key, readings in self._readings.items():
            taken = fits[0].get(key, 0)
            rivals = {fit.get(key, 0) for fit in fits} if all_tried else range(len(readings))
            doubted = [readings[i] for i in sorted(rivals) if i and readings[i].doubt]
            if len(rivals) > 1 and doubted:
                # With the usual reading ruled out, nothing speaks for one of the others.
                _report(key[0], readings[taken], doubted, refuse=0 not in rivals)
        return result[0]

    def _choices(self) -> Iterator[Choice]:
        """Those with the fewest unusual readings first.

        A build that fails early does not reach every file, so the search widens as files turn up.
        """
        tried: list[Choice] = [{}]
        seen: set[frozenset[tuple[Key, int]]] = set()
        yield {}
        while True:
            nearby = (
                choice | {key: index}
                for choice in sorted(tried, key=len)
                for key, readings in self._readings.items()
                for index in range(1, len(readings))
                if key not in choice
            )
            following = next((c for c in nearby if frozenset(c.items()) not in seen), None)
            if following is None:
                return
            seen.add(frozenset(following.items()))
            tried.append(following)
            yield following

    def _doubts(self) -> str:
        return ". ".join(
            f"{shown(reference, 200)}: {reading.doubt}"
            for (reference, _), readings in self._readings.items()
            for reading in readings
            if reading.doubt
        )


def _report(reference: str, taken: Reading, doubted: list[Reading], *, refuse: bool) -> None:
    name, doubts = shown(reference, 200), ". Or ".join(reading.doubt for reading in doubted)
    if refuse or any(reading.grave for reading in doubted):
        raise InputError(f"{name}: {doubts}")
    shape = " x ".join(map(str, taken.array.shape))
    warnings.warn(f"{name} is read as {shape}, but {doubts}", InputWarning, stacklevel=2)
