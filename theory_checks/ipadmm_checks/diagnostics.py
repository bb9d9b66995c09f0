"""What a run's series suggest about its rates. These are descriptions, never verdicts."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ipadmm.linalg.arrays import Vector

Series = Mapping[str, Vector]


@dataclass(frozen=True)
class Rate:
    """`slope` is fitted on log-log axes over the last decade of steps. `tightness` is the largest
    ratio of the quantity to its bound, and `final_tightness` the last one.
    """

    slope: float | None
    tightness: float
    final_tightness: float


def longest_segment(series: Series) -> Series:
    """Rates count k from the start of a segment, so they are shown for one segment."""
    with_rates = series["segment"][~np.isnan(series["ergodic_bound"])]
    rated = np.flatnonzero(np.isin(series["segment"], with_rates))
    if not len(rated):
        return series
    rows = series["segment"] == series["segment"][rated[series["local_k"][rated].argmax()]]
    return {name: values[rows] for name, values in series.items()}


def observed_rates(series: Series) -> dict[str, Rate]:
    """For min a_i, which is o(1/k), and for the ergodic gap, which is O(1/k)."""
    part = longest_segment(series)
    k = part["local_k"]
    resolved = part["a"] > part["allowance"]
    bound = np.where(resolved, np.minimum(part["V_1"], part["window"]), np.nan)
    rates = {
        "nonergodic": _rate(k, part["k_min_a"], bound, divisor=k),
        "ergodic": _rate(k, part["ergodic_gap"], part["ergodic_bound"], divisor=np.ones_like(k)),
    }
    return {name: rate for name, rate in rates.items() if rate}


def _rate(k: Vector, values: Vector, bounds: Vector, divisor: Vector) -> Rate | None:
    rows = (values > 0) & (bounds > 0)
    if not rows.any():
        return None
    ratios = values[rows] / bounds[rows]
    tail = rows & (10 * k >= k[rows][-1])
    slope = None
    if tail.sum() >= 10:
        slope = float(np.polyfit(np.log(k[tail]), np.log(values[tail] / divisor[tail]), 1)[0])
    return Rate(slope, float(ratios.max()), float(ratios[-1]))
