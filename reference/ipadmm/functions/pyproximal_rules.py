"""The value and the shapes of a PyProximal operator, worked out from those of its parts.

The library's indicators return True and False, which its compositions add and multiply as 1 and 0.
So no composition is asked for its value. Each is a sum of terms factor·part(argument), and only an
operator with no parts is called.
"""

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from ipadmm.errors import InputError
from ipadmm.functions.sets import indicator
from ipadmm.linalg.arrays import Vector, norm
from ipadmm.linalg.shapes import Shapes, operator_shapes, owned, stated

# A projection that is iterated to a tolerance may move its own result by this many of them. The
# library's `GenericIntersectionProx` allows as much.
_TOLERANCES = 10
# Dykstra's algorithm stops on the size of its last move. At a rate of 0.99, this many are left.
_MOVES_LEFT = 100

_DISAGREES = "its value and its prox are those of different functions"
_REFUSED = {
    "_AdjointOperator": "a conjugate (.H) has the prox of f*, but the value of f. Give f* itself",
    "_ChainOperator": "a chain of two proxes is not the prox of its value. For a sum of two "
    "functions, give one as p and the other as q, with x - y = 0",
    "Huber": "its prox is wrong for alpha < |x| < alpha + step. Use "
    "ipadmm.Huber(weight=1 / alpha, delta=alpha)",
    "Log1": _DISAGREES,
    "QuadraticEnvelopeRankL2": _DISAGREES,
    "RED": _DISAGREES,
    "RelaxedMumfordShah": _DISAGREES,
}


class Point(NamedTuple):
    """An argument x. Its rounding is that of a vector of length `scale`, and an iterative prox
    around the part that takes it may leave each entry off by `error`.
    """

    x: Vector
    scale: float
    error: float = 0.0

    def mapped(self, image: Vector, gain: float = 1.0, shift: Any = 0.0) -> "Point":
        """Return the point image + shift, where `image` is x under a map of norm `gain`."""
        scale = gain * self.scale + norm(np.broadcast_to(shift, image.shape))
        return Point(image + shift, scale, gain * self.error)


def _kind(operator: Any) -> str:
    """Return the name of the library's class that computes the value, or "" for a user's class."""
    owner = next((c for c in type(operator).__mro__ if "__call__" in vars(c)), object)
    return owner.__name__ if owner.__module__.partition(".")[0] == "pyproximal" else ""


def _simplified(operator: Any) -> Any:
    """Return the operator with f for f.H.H."""
    while _kind(operator) == "_AdjointOperator" == _kind(operator.f):
        operator = operator.f.f
    return operator


def _parts(operator: Any) -> list[Any]:
    kind = _kind(operator)
    if kind in ("VStack", "Sum"):
        return list(operator.ops)
    if kind == "SingularValuePenalty":
        return [operator.penalty]
    return [operator.f] if kind in _COMPOSITIONS else []


def check_operator(operator: Any) -> None:
    """Raise InputError if the operator, or a part of it, is not one function with its prox."""
    operator = _simplified(operator)
    if reason := _refusal(operator):
        name = _kind(operator).strip("_")
        raise InputError(f"PyProximal's {name} cannot be used: {reason}")
    for part in _parts(operator):
        check_operator(part)


def _refusal(operator: Any) -> str | None:
    match _kind(operator):
        case "_PostcompositionOperator" if not operator.sigma > 0:
            return f"the factor must be positive, not {operator.sigma:g}"
        case "_PrecompositionOperator" if operator.a == 0:
            return "its prox divides by a, which is 0"
        case "L2" if operator.Op is not None and operator.b is None:
            return "it ignores Op unless b is given; pass zeros as b"
        case "Sum" if _is_reweighted(operator):
            return "its prox is that of the sum only if weights add to 1, without use_original_tau"
        case kind:
            return _REFUSED.get(kind)


def _is_reweighted(operator: Any) -> bool:
    """Return whether a Sum's prox weighs its terms, which only the parallel algorithm can do."""
    is_parallel = operator._prox.__name__ == "_more_prox"  # noqa: SLF001
    return is_parallel and (operator.use_original_tau or not math.isclose(sum(operator.w), 1))


def value_at(operator: Any, point: Point) -> float:
    """Return the operator's value, with 0 and infinity for each indicator in it."""
    operator = _simplified(operator)
    kind = _kind(operator)
    if kind in _COMPOSITIONS:
        return float(sum(_COMPOSITIONS[kind](operator, point)))
    value = operator(point.x.copy())
    if isinstance(value, bool | np.bool_):
        # With `dims`, Simplex says True of rows whose sums fall short.
        return 0.0 if value and kind != "_Simplex" else _by_projection(operator, point)
    if kind == "L0":
        # It counts the entries, and leaves out its weight.
        sigma = operator.sigma(operator.count) if callable(operator.sigma) else operator.sigma
        return float(np.sum(sigma * (point.x != 0)))
    return float(value)


def _by_projection(operator: Any, point: Point) -> float:
    """Return 0 if the point is as near to the set as a projection gets, and otherwise infinity.

    An indicator may say False of its own projection, and with `call=False` it always does.
    """
    x, iterative = point.x, getattr(operator, "ic", operator)
    accuracy = getattr(iterative, "xtol", getattr(iterative, "tol", 0.0))
    allowed = (point.error + _TOLERANCES * accuracy) * len(x) ** 0.5
    scale = point.scale + norm(np.ravel(getattr(operator, "center", 0.0)))
    return indicator(x, norm(operator.prox(x.copy(), 1.0) - x) - allowed, scale)


def _affine_addition(operator: Any, point: Point) -> Iterator[float]:
    yield value_at(operator.f, point)
    yield float(np.dot(np.broadcast_to(operator.v, point.x.shape), point.x))


def _postcomposition(operator: Any, point: Point) -> Iterator[float]:
    yield operator.sigma * value_at(operator.f, point)


def _precomposition(operator: Any, point: Point) -> Iterator[float]:
    yield value_at(operator.f, point.mapped(operator.a * point.x, abs(operator.a), operator.b))


def _orthogonal(operator: Any, point: Point) -> Iterator[float]:
    image = operator.Q.matvec(point.x.copy())
    yield value_at(operator.f, point.mapped(image, operator.alpha**0.5, operator.b))


def _singular_values(operator: Any, point: Point) -> Iterator[float]:
    values = np.linalg.svd(point.x.reshape(operator.dim), compute_uv=False)
    yield value_at(operator.penalty, point.mapped(values))


def _sum(operator: Any, point: Point) -> Iterator[float]:
    inexact = point._replace(error=point.error + _MOVES_LEFT * operator.tol)
    return (value_at(part, inexact) for part in operator.ops)


def _stack(operator: Any, point: Point) -> Iterator[float]:
    if len(point.x) != operator.nx:
        raise InputError(f"the VStack takes {operator.nx} entries, not {len(point.x)}")
    if hasattr(operator, "nn"):
        blocks = np.split(point.x, operator.xend[:-1])
    else:
        blocks = [restriction.matvec(point.x) for restriction in operator.restr]
    for part, block in zip(operator.ops, blocks, strict=True):
        yield value_at(part, point.mapped(block))


_COMPOSITIONS: dict[str, Callable[[Any, Point], Iterator[float]]] = {
    "_SumOperator": _affine_addition,
    "_PostcompositionOperator": _postcomposition,
    "_PrecompositionOperator": _precomposition,
    "Orthogonal": _orthogonal,
    "SingularValuePenalty": _singular_values,
    "Sum": _sum,
    "VStack": _stack,
}


def shapes_of(operator: Any) -> Shapes:
    """Return the shapes in which the operator and its parts read their argument."""
    operator = _simplified(operator)
    kind = _kind(operator)
    if kind == "VStack":
        starts = enumerate(zip(operator.ops, getattr(operator, "xin", ()), strict=False), start=1)
        return sum((owned(f"block {i}", shapes_of(op), int(at)) for i, (op, at) in starts), ())
    if kind in ("_SumOperator", "_PostcompositionOperator", "_PrecompositionOperator", "Sum"):
        return sum(map(shapes_of, _parts(operator)), ())
    shapes: Shapes = ()
    for key in "dim", "dims":
        if kind and (axes := getattr(operator, key, None)) is not None:
            shapes += stated(key, np.ravel(axes), is_unfolding=True)
    for key in "Op", "Q":
        shapes += operator_shapes(key, getattr(operator, key, None), "dims")
    return shapes
