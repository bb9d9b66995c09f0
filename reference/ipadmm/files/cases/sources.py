"""The array files of one case. Where a file has several readings, the case's sizes choose."""

import warnings
from collections.abc import Callable, Iterator
from itertools import chain, islice
from pathlib import Path
from typing import Any, TypeVar

from ipadmm.errors import InputError, InputWarning
from ipadmm.files.arrays.contents import Reading
from ipadmm.files.arrays.references import read_reference
from ipadmm.files.reading import shown

T = TypeVar("T")
Key = tuple[str, bool]
# The index of each file's reading.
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
        fits: list[Choice] = []
        errors: list[InputError] = []
        for choice in islice(self._choices(fits), _MOST_TRIALS):
            self._chosen = choice
            try:
                result = build()
            except InputError as error:
                errors.append(error)
                continue
            fits.append(choice)
            if not self._doubts():
                break
        if not fits:
            if doubts := self._doubts():
                raise InputError(f"{errors[0]}. No other reading was found to fit: {doubts}")
            raise errors[0]
        self._chosen = min(fits, key=lambda fit: len(_unusual(fit)))
        for key, readings in self._readings.items():
            taken = self._chosen.get(key, 0)
            rivals = {fit.get(key, 0) for fit in fits}
            doubted = [readings[i] for i in sorted(rivals) if i and readings[i].doubt]
            # With the usual reading ruled out, nothing speaks for one of the others.
            _report(key[0], readings[taken], doubted if len(rivals) > 1 else [], 0 in rivals)
        return result if self._chosen is fits[-1] else build()

    def _choices(self, fits: list[Choice]) -> Iterator[Choice]:
        """The usual readings; those of one program, which wrote all files alike; then the rest.

        A build that fails early does not reach every file, so the search widens as files turn up.
        """
        tried: dict[frozenset[tuple[Key, int]], Choice] = {}
        while True:
            counts = {key: len(readings) for key, readings in self._readings.items()}
            alike = ({key: min(i, count - 1) for key, count in counts.items()} for i in range(3))
            nearby = (
                choice | {key: index}
                for choice in [*fits, *tried.values()]
                for key, count in counts.items()
                for index in range(count)
            )
            fresh = next((c for c in chain(alike, nearby) if _unusual(c) not in tried), None)
            if fresh is None:
                return
            tried[_unusual(fresh)] = fresh
            yield fresh

    def _doubts(self) -> str:
        return ". ".join(
            f"{shown(reference, 200)}: {reading.doubt}"
            for (reference, _), readings in self._readings.items()
            for reading in readings
            if reading.doubt
        )


def _unusual(choice: Choice) -> frozenset[tuple[Key, int]]:
    return frozenset((key, index) for key, index in choice.items() if index)


def _report(reference: str, taken: Reading, doubted: list[Reading], usual_fits: bool) -> None:
    """Warn of the other readings that fit and of the caveat on this one, or refuse the file."""
    name, doubts = shown(reference, 200), ". Or ".join(reading.doubt for reading in doubted)
    if doubted and (not usual_fits or any(reading.grave for reading in doubted)):
        raise InputError(f"{name}: {doubts}")
    if remarks := ". Also, ".join(filter(None, (doubts, taken.caveat))):
        shape = " x ".join(map(str, taken.array.shape)) or "a number"
        warnings.warn(f"{name} is read as {shape}, but {remarks}", InputWarning, stacklevel=2)
