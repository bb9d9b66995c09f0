"""The weights and step-lengths of a recurrence: exact numbers, or formulas in the step count k."""

import math
import operator
from collections.abc import Callable
from dataclasses import dataclass, field
from fractions import Fraction
from numbers import Rational, Real
from typing import Any, NoReturn, TypeAlias

from ipadmm.errors import InputError, described_type
from ipadmm.linalg.precision import with_digits

# A double of ordinary size has 17 digits, so this leaves room for products of several. Without a
# limit, a few lines of a file could ask for arithmetic on numbers with millions of digits.
MOST_DIGITS = 100
# A formula is worked out at every step, by recursion. Published weights have about ten symbols.
MOST_SYMBOLS = 200

_OPERATIONS: dict[str, Callable[[Any, Any], Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "**": operator.pow,
}
_PRECEDENCE = {"+": 1, "-": 1, "*": 2, "/": 2, "**": 3}
_ATOM = 4
_NUMPY_OPERATIONS = {"add": "+", "subtract": "-", "multiply": "*", "divide": "/", "power": "**"}


@dataclass(frozen=True)
class Formula:
    """A formula in k: an operation on its operands, or a symbol if it has none."""

    operation: str
    operands: "tuple[Weight, ...]" = ()
    symbols: int = field(default=1, compare=False)

    def __add__(self, other: Any) -> Any:
        return applied("+", self, other)

    def __radd__(self, other: Any) -> Any:
        return applied("+", other, self)

    def __sub__(self, other: Any) -> Any:
        return applied("-", self, other)

    def __rsub__(self, other: Any) -> Any:
        return applied("-", other, self)

    def __mul__(self, other: Any) -> Any:
        return applied("*", self, other)

    def __rmul__(self, other: Any) -> Any:
        return applied("*", other, self)

    def __truediv__(self, other: Any) -> Any:
        return applied("/", self, other)

    def __rtruediv__(self, other: Any) -> Any:
        return applied("/", other, self)

    def __pow__(self, other: Any) -> Any:
        return applied("**", self, other)

    def __rpow__(self, other: Any) -> Any:
        return applied("**", other, self)

    def __neg__(self) -> Any:
        return applied("*", -1, self)

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any) -> Any:
        """Return the formula for `np.sqrt`, or for arithmetic with a NumPy number on the left."""
        if ufunc.__name__ == "sqrt":
            return applied("**", self, Fraction(1, 2))
        if ufunc.__name__ not in _NUMPY_OPERATIONS:
            self._refuse()
        return applied(_NUMPY_OPERATIONS[ufunc.__name__], *inputs)

    def __eq__(self, other: object) -> bool:
        if isinstance(other, Formula):
            return (self.operation, _keys(self)) == (other.operation, _keys(other))
        # A silent False would record only one side of `if k == 0`.
        if isinstance(other, Real):
            self._refuse()
        return NotImplemented

    def __hash__(self) -> int:
        return hash((self.operation, _keys(self)))

    def _refuse(self, *_: Any) -> NoReturn:
        raise InputError(
            "the step asks for the value of k, but it is recorded once, with a symbol for k. Write "
            "each weight as one formula with +, -, *, / and **, as in (k + 1) ** 0.5. The first "
            "step needs no case of its own, since its earlier iterates are the start"
        )

    __bool__ = __float__ = __int__ = __index__ = __abs__ = _refuse
    __lt__ = __le__ = __gt__ = __ge__ = __mod__ = __floordiv__ = _refuse

    def __repr__(self) -> str:
        return written(self)


Weight: TypeAlias = Fraction | Formula

K = Formula("k")
# (t_k - 1)/t_(k+1), where t_0 = 0 and t_(k+1) = (1 + √(1 + 4t_k²))/2. It has no closed form.
NESTEROV = Formula("nesterov(k)")


def _keys(formula: Formula) -> tuple[str, ...]:
    return tuple(map(written, formula.operands))


def is_weight(value: Any) -> bool:
    """Return whether `as_weight` takes a value of this type."""
    return isinstance(value, Formula | Real) and not isinstance(value, bool)


def as_weight(value: Any, name: str = "a weight") -> Weight:
    """Return a number as a Fraction, or a formula as it is. A float means its shortest decimal."""
    if not is_weight(value):
        raise InputError(f"{name} must be one number, not {described_type(value)}")
    if isinstance(value, Formula):
        if value.symbols > MOST_SYMBOLS:
            raise InputError(f"{name} is a formula of over {MOST_SYMBOLS} symbols; shorten it")
        return value
    if isinstance(value, Rational):
        number = Fraction(int(value.numerator), int(value.denominator))
    elif math.isfinite(value):
        number = Fraction(repr(float(value)))
    else:
        raise InputError(f"{name} must be finite, not {value}")
    if max(abs(number.numerator), number.denominator) >= 10**MOST_DIGITS:
        raise InputError(f"{name} has over {MOST_DIGITS} digits as a fraction; round it")
    return number


def applied(operation: str, left: Any, right: Any) -> Any:
    """Return `left operation right`: a Fraction if it is plainly one, and otherwise a Formula."""
    if not (is_weight(left) and is_weight(right)):
        return NotImplemented
    a, b = (value if isinstance(value, Formula) else as_weight(value) for value in (left, right))
    if operation == "/" and is_number(b, 0):
        raise InputError("a weight divides by zero")
    if isinstance(a, Fraction) and isinstance(b, Fraction) and operation != "**":
        return as_weight(_OPERATIONS[operation](a, b))
    (sign_a, size_a), (sign_b, size_b) = sign_and_size(a), sign_and_size(b)
    # Signs go to the front of a product, so that a sum can be written with minus signs.
    if operation in ("*", "/") and -1 in (sign_a, sign_b):
        size = applied(operation, size_a, size_b)
        return size if sign_a == sign_b else _formula("*", Fraction(-1), size)
    if operation in ("+", "-") and sign_b < 0:
        return applied("-" if operation == "+" else "+", a, size_b)
    if is_number(b, 0 if operation in ("+", "-") else 1):
        return a
    if (operation == "+" and is_number(a, 0)) or (operation == "*" and is_number(a, 1)):
        return b
    return (
        applied("*", -1, b) if operation == "-" and is_number(a, 0) else _formula(operation, a, b)
    )


def _formula(operation: str, a: Weight, b: Weight) -> Formula:
    symbols = 1 + sum(value.symbols if isinstance(value, Formula) else 1 for value in (a, b))
    return Formula(operation, (a, b), symbols)


def sign_and_size(weight: Weight) -> tuple[int, Weight]:
    """Return the sign that is written in front of a weight, as 1 or -1, and what follows it."""
    if isinstance(weight, Fraction):
        return -1 if weight < 0 else 1, abs(weight)
    if weight.operation == "*" and is_number(weight.operands[0], -1):
        return -1, weight.operands[1]
    return 1, weight


def is_number(weight: Any, number: int) -> bool:
    """Return whether a weight is this number, and not a formula."""
    return not isinstance(weight, Formula) and bool(weight == number)


def value_at(weight: Any, k: Any, real: Callable[[Any], Any]) -> Any:
    """Return a weight at step k, in the numbers that `real` makes. k may itself be a formula."""
    try:
        value = _value(weight, k, real)
    except ZeroDivisionError:
        value = math.nan
    except OverflowError:
        # A part of the formula may be beyond doubles where the whole is not, as in 1/2**k.
        value = float(value_at(weight, k, with_digits(17).real))
    if not isinstance(weight, Formula) or isinstance(value, Formula | Fraction):
        return value
    if isinstance(value, complex) or value.imag or not abs(value) < math.inf:
        raise InputError(
            f"the weight {written(weight)} is not a finite real number at k = {k}; k counts from 0"
        )
    return value


def _value(weight: Any, k: Any, real: Callable[[Any], Any]) -> Any:
    if not isinstance(weight, Formula):
        return real(weight)
    if weight.operands:
        a, b = (_value(operand, k, real) for operand in weight.operands)
        if isinstance(k, Formula):
            return applied(weight.operation, a, b)
        return _OPERATIONS[weight.operation](a, b)
    if not isinstance(k, Formula):
        return real(k) if weight == K else _nesterov_weight(k, real)
    if weight == NESTEROV and k != K:
        raise InputError("Nesterov's weights take k itself, and no formula in k")
    return k if weight == K else weight


_NESTEROV_TERMS: dict[Callable[[Any], Any], list[Any]] = {}


def _nesterov_weight(k: int, real: Callable[[Any], Any]) -> Any:
    t = _NESTEROV_TERMS.get(real) or [real(0)]
    if len(t) < k + 2:
        # A new list, so that runs in other threads never see one that is half extended.
        t = t.copy()
        while len(t) < 2 * (k + 2):
            t.append((1 + (1 + 4 * t[-1] ** 2) ** 0.5) / 2)
        _NESTEROV_TERMS[real] = t
    return (t[k] - 1) / t[k + 1]


def written(weight: Weight, *, as_factor: bool = False) -> str:
    """Return a weight as Python writes it, exactly. A factor that is a sum is put in brackets."""
    text, precedence = _written(weight)
    return f"({text})" if as_factor and precedence < _PRECEDENCE["*"] else text


def _written(weight: Weight) -> tuple[str, int]:
    """Return the text, and how tightly its outermost operation binds."""
    if isinstance(weight, Fraction):
        decimal = repr(float(weight)).removesuffix(".0")
        text = decimal if Fraction(decimal) == weight else str(weight)
        if weight < 0:
            return text, _PRECEDENCE["-"]
        return text, _PRECEDENCE["/"] if "/" in text else _ATOM
    if not weight.operands:
        return weight.operation, _ATOM
    sign, size = sign_and_size(weight)
    if sign < 0:
        return f"-{written(size, as_factor=True)}", _PRECEDENCE["-"]
    level = _PRECEDENCE[weight.operation]
    (left, a), (right, b) = map(_written, weight.operands)
    left = f"({left})" if a < level or (a == level and weight.operation == "**") else left
    right = f"({right})" if b <= level else right
    gap = " " if level == _PRECEDENCE["+"] else ""
    return f"{left}{gap}{weight.operation}{gap}{right}", level
