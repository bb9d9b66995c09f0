"""Residuals entry by entry. In a norm, one large row or column can hide that another is unmet."""

from typing import Any

import numpy as np

from ipadmm.linalg.arrays import Vector, total
from ipadmm.parameters.units import entries_of, landmarks, row_lengths, units_of
from ipadmm.problem import Block, Problem

# An entry's floor is at least this share of the iterate's usual entry, in their units.
_SHARE = 1e-3
_MOST = 0.9
_LARGEST_PRICE = 1e9
# But it is at most this many times the least datum that it involves,
_ABOVE_DATUM = 1e3
# unless that datum is so small beside the floor that it is a rounded zero.
_NOISE = 1e-11
# Rounding elsewhere excuses no more than this share of an entry's terms.
_EXCUSED = 1e-7


class Entrywise:
    """Holds each entry of r, e_x and e_y against its own terms, plus a floor for when they vanish.

    The floor is the entry's unit, or less while the iterates have been smaller than their units.
    """

    def __init__(self, problem: Problem, eps: float) -> None:
        self._problem, self._units = problem, units_of(problem)
        units, self._eps = self._units, eps
        self._rounding = eps * (4 + max(problem.sizes) ** 0.5)
        self._blocks = {problem.x_block: units.x, problem.y_block: units.y}
        self._row_lengths = {block: row_lengths(block, u) for block, u in self._blocks.items()}
        self._slopes = {b: abs(b.smooth.gradient(np.zeros(b.size))) for b in self._blocks}
        self._row_data = _least(abs(problem.c), *map(_least_bounds, self._blocks))
        self._column_data = {
            block: _least(slope, landmarks(block.nonsmooth, block.size)[1])
            for block, slope in self._slopes.items()
        }
        self._reach = 0.0

    def _sizes(self, x: Vector, y: Vector, z: Vector) -> tuple[float, float, float]:
        """The largest entries of x, y and z in their units."""
        units = self._units
        return _top(x / units.x), _top(y / units.y), _top(z * units.rows) / units.cost

    def note(self, x: Vector, y: Vector, z: Vector) -> None:
        """Take account of an iterate's size."""
        if self._reach < 1:
            self._reach = min(max(self._reach, *self._sizes(x, y, z)), 1.0)

    def rows(self, x: Vector, y: Vector, Ax: Vector, By: Vector) -> float:
        c, units = self._problem.c, self._units
        sizes = _top(x / units.x), _top(y / units.y)
        noise = sum(map(np.multiply, self._row_lengths.values(), sizes))
        terms = np.maximum(np.maximum(abs(Ax), abs(By)), abs(c))
        floor = self._floor(units.rows, _usual(x / units.x, y / units.y), self._row_data)
        return self._ratio(Ax + By - c, terms + floor, noise)

    def columns(
        self, block: Block, x: Vector, z: Vector, parts: tuple[Vector, ...], stiffness: Any
    ) -> float:
        """`parts` are u, ∇f(x) and Aᵀz, where u came from a prox of step 1/`stiffness`."""
        units, cost = self._blocks[block], self._units.cost
        terms = np.maximum.reduce([*map(abs, parts), self._slopes[block]])
        prices = z * self._units.rows / cost, terms * units / cost
        size = max(map(_top, prices))
        # With dependent rows, a large σ can leave z at any size, so the floor stops following it.
        floor = self._floor(
            cost / units, min(_usual(*prices), _LARGEST_PRICE), self._column_data[block]
        )
        # A step too short to change x in floating point says nothing of the subgradient.
        blur = abs(x) * stiffness * self._eps
        return self._ratio(abs(sum(parts)) + blur, terms + floor, size * cost / units)

    def _floor(self, units: Vector, size: float, data: Vector) -> Vector:
        floor = units * float(max(self._reach, _SHARE * size))
        return np.where(
            data > _NOISE * floor,
            np.minimum(floor, _ABOVE_DATUM * data),
            floor,
        )

    def _ratio(self, errors: Any, terms: Vector, noise: Any) -> float:
        excess = abs(errors) - np.minimum(noise * self._rounding, _EXCUSED * terms)
        wrong = ~(excess <= 0)
        return _top(excess[wrong] / np.maximum(terms, excess)[wrong])


def _top(values: Vector) -> float:
    return total(np.asarray(abs(values).max(initial=0)))


def _usual(*parts: Vector) -> float:
    """The size that most entries stay below, which a few huge ones do not move."""
    sizes = abs(np.concatenate(parts))
    rank = int(_MOST * (len(sizes) - 1))
    return total(np.asarray(np.partition(sizes, rank)[rank]))


def _least(*data: Vector) -> Vector:
    """Entry by entry, the least that is not zero, or else infinity."""
    return np.asarray(np.min([np.where(datum > 0, datum, np.inf) for datum in data], axis=0))


def _least_bounds(block: Block) -> Vector:
    """For each row, the least term that a bound of one of its variables makes."""
    least = np.full(block.matrix.shape[0], np.inf)
    if (entries := entries_of(block)) is not None:
        bounds = landmarks(block.nonsmooth, block.size)[0]
        np.minimum.at(least, entries.row, _least(entries.data * bounds[entries.col]))
    return least
