"""The numbers behind a report's plots, thinned so that a long run needs next to no memory."""

import math
from array import array

import numpy as np

from ipadmm.linalg.arrays import Vector

COLUMNS = {
    "k": "the step from iterate k to iterate k+1, counted over the whole run",
    "segment": "the number of restarts before it",
    "local_k": "k, counted from the start of its segment",
    "primal": "‖r^(k+1)‖",
    "dual_x": "‖e_x‖ at iterate k+1",
    "dual_y": "‖e_y‖ at iterate k+1",
    "V": "V_(k+1)",
    "fall": "V_k - V_(k+1)",
    "a": "a_k",
    "allowance": "the rounding allowance of V_k - V_(k+1) ≥ a_k",
    "k_min_a": "k·min a_i",
    "V_1": "V_1",
    "window": "2(V_⌈k/2⌉ - V_(k+1))",
    "ergodic_gap": "gap(ŵ^k, w), where w is w̄ with z̄ moved along r̂",
    "ergodic_bound": "V_1(w)/(2k) at the same w",
    "objective_error": "the objective at iterate k+1, minus that at w̄",
}

_BITS = 8


def has_few_bits(k: int, bits: int) -> bool:
    """Return whether k has at most this many significant binary digits.

    That is every k up to 2^bits, and then half as many in each doubling, evenly spaced.
    """
    return k % (1 << max(k.bit_length() - bits, 0)) == 0


def is_kept(k: int) -> bool:
    """Return whether a segment's step k has a row: each up to 256, then 128 in each doubling.

    If an even k is kept, so is k/2.
    """
    return has_few_bits(k, _BITS)


class History:
    def __init__(self) -> None:
        self._rows = array("d")
        self._last: list[float] = []

    def add(self, row: dict[str, float], *, keep: bool) -> None:
        values = [float(row.get(name, math.nan)) for name in COLUMNS]
        self._last = [] if keep else values
        if keep:
            self._rows.extend(values)

    def close_segment(self) -> None:
        self._rows.extend(self._last)
        self._last = []

    def series(self) -> dict[str, Vector]:
        """The kept steps and the last one. NaN marks what is not defined, or not computed."""
        table = np.array([*self._rows, *self._last]).reshape(-1, len(COLUMNS))
        return dict(zip(COLUMNS, table.T, strict=True))
