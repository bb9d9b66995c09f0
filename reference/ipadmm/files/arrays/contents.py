"""What a file of arrays holds: readings of one array, or arrays by name."""

from collections.abc import Callable, Collection, Iterable
from typing import Any, NamedTuple

from ipadmm.errors import InputError, unknown, within
from ipadmm.files.reading import listed, shown

NOT_AN_ARRAY = "is a cell, an array of structs or an object; save each array as a variable or field"


class Reading(NamedTuple):
    """One way to read a file. The first of a file's readings is the usual one.

    `doubt` says why a later one may be meant, and how to make the file clear. With `grave`, the
    file is refused unless that doubt is settled. `caveat` is a warning that goes with this reading
    even where no other fits.
    """

    array: Any
    doubt: str = ""
    grave: bool = False
    caveat: str = ""


class Archive:
    """Variables by name, each read only when it is asked for. A struct is an Archive too."""

    def __init__(
        self, variables: Iterable[tuple[str, Callable[[], Any]]], kind: str = "MAT"
    ) -> None:
        self.kind = kind
        self._readers: dict[str, Callable[[], Any]] = {}
        for name, read in variables:
            if name in self._readers:
                raise InputError(f'holds "{shown(name)}" twice')
            self._readers[name] = read

    @property
    def names(self) -> list[str]:
        return list(self._readers)

    def opened(self, structs: Collection[str]) -> list[str]:
        """Its names, with the fields of these structs in their place, as in "Problem.A"."""
        names = []
        for name, read in self._readers.items():
            inner = [path.partition(".")[2] for path in structs if path.partition(".")[0] == name]
            with within(shown(name)):
                value = read() if inner else None
            if isinstance(value, Archive):
                names += [f"{name}.{key}" for key in value.opened(inner)]
            else:
                names.append(name)
        return names

    def read(self, key: str) -> Any:
        """An array, or with a key such as "Problem.A" a struct's field. Letter case counts."""
        name, _, rest = (key, "", "") if key in self._readers else key.partition(".")
        if name not in self._readers:
            raise unknown("array", shown(name), [shown(known) for known in self._readers])
        with within(shown(name)):
            value = self._readers[name]()
            if isinstance(value, Archive) and not rest:
                raise InputError(
                    f'is a struct; write "{shown(name)}.FIELD" for one of {listed(value.names)}'
                )
            if rest and not isinstance(value, Archive):
                raise InputError(f'is no struct, so it has no field "{shown(rest)}"')
            return value.read(rest) if rest else value
