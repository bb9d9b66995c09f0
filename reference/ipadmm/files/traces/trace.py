"""A run's iterates as arrays, whoever made them."""

from dataclasses import dataclass, field

from ipadmm.linalg.arrays import Vector
from ipadmm.method import Method


@dataclass(frozen=True, eq=False)
class Trace:
    """Row k of each float64 array is iterate k. y and z are None if only x was kept.

    `precision` is the relative spacing of the numbers as they were stored: 2⁻⁵² for doubles, 2⁻²³
    for singles, and 10^(1-d) for text with at most d significant digits. A trace that ipadmm wrote
    also has its `method`, and its `restarts` as (k, origin, method).
    """

    x: Vector = field(repr=False)
    y: Vector | None = field(repr=False)
    z: Vector | None = field(repr=False)
    precision: float
    method: Method | None = None
    restarts: tuple[tuple[int, int, Method], ...] = ()
