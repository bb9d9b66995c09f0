"""Numbers and vectors that carry an allowance for their own rounding.

The allowances come from the sizes of the terms, so they scale with the problem. They follow the
usual statistical model, in which a sum of n terms errs by about √n roundings; they are not proofs.
Each may be a stack, with a row for each step.
"""

from typing import Any

from ipadmm.linalg.arrays import Vector
from ipadmm_checks.stacks import dots, lengths, listed

# A failure by less than this many allowances cannot be told from rounding.
DOUBT = 16
# The squares of doubles below this underflow, and rounding is then no longer relative.
UNDERFLOW = 1e-150


class Rounded:
    """A number that is within `error` of its exact value.

    Every Rounded starts with an error of several roundings, which covers those of + and ·.
    """

    __slots__ = ("error", "value")
    __array_ufunc__ = None

    def __init__(self, value: float, error: float) -> None:
        self.value = value
        self.error = error

    def __add__(self, other: "Rounded") -> "Rounded":
        return Rounded(self.value + other.value, self.error + other.error)

    def __sub__(self, other: "Rounded") -> "Rounded":
        return Rounded(self.value - other.value, self.error + other.error)

    def __neg__(self) -> "Rounded":
        return Rounded(-self.value, self.error)

    def __rmul__(self, factor: float) -> "Rounded":
        return Rounded(factor * self.value, abs(factor) * self.error)

    def __truediv__(self, divisor: float) -> "Rounded":
        return Rounded(self.value / divisor, self.error / abs(divisor))

    def widened(self, error: float) -> "Rounded":
        return Rounded(self.value, self.error + error)

    def each(self, count: int) -> list["Rounded"]:
        return list(map(Rounded, listed(self.value, count), listed(self.error, count)))


ZERO = Rounded(0, 0)


class Blurred:
    """A vector that is within `error`, in norm, of its exact value. `unit` is the rounding unit."""

    __slots__ = ("error", "length", "unit", "value")
    __array_ufunc__ = None

    def __init__(self, value: Vector, error: float, unit: float, length: Any = None) -> None:
        self.value, self.error, self.unit = value, error, unit
        self.length: float = lengths(value) if length is None else length

    def _derived(self, value: Vector, inherited: float, length: Any = None) -> "Blurred":
        length = lengths(value) if length is None else length
        return Blurred(value, inherited + self.unit * length, self.unit, length)

    def __add__(self, other: "Blurred") -> "Blurred":
        if isinstance(other, ZeroVector):
            return self._derived(self.value, self.error + other.error, self.length)
        return self._derived(self.value + other.value, self.error + other.error)

    def __sub__(self, other: "Blurred") -> "Blurred":
        if isinstance(other, ZeroVector):
            return self + other
        return self._derived(self.value - other.value, self.error + other.error)

    def __rmul__(self, factor: float) -> "Blurred":
        value = self.value if factor == 1 else self.value * factor
        return self._derived(value, abs(factor) * self.error, abs(factor) * self.length)

    def dot(self, other: "Blurred") -> Rounded:
        a, b = self.length, other.length
        error = a * other.error + b * self.error + self.error * other.error + self.unit * a * b
        return Rounded(dots(self.value, other.value), error)

    @property
    def squared(self) -> Rounded:
        a = self.length
        return Rounded(a * a, (2 * a + self.error) * self.error + self.unit * a * a)


class ZeroVector(Blurred):
    """A vector whose entries are known to be zero, such as a missing c or the gradient of no f.

    A sum with it gets the usual allowance, and needs no pass over the entries.
    """

    __slots__ = ()

    def __init__(self, zeros: Vector, error: float, unit: float) -> None:
        super().__init__(zeros, error, unit, length=0.0)

    def __add__(self, other: Blurred) -> Blurred:
        return self._derived(other.value, self.error + other.error, other.length)
