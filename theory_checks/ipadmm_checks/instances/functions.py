"""Random functions, as tables of a case file, on a variable whose entries have given units."""

import math
from typing import Any

import numpy as np

from ipadmm.linalg.arrays import Vector
from ipadmm_checks.instances.choices import Choices, Rejected

Table = dict[str, Any]

# Small dyadic numbers: products and sums of them are exact, so boundaries are hit exactly.
ENTRIES = (0, 1, -1, 2, -2, 0.5, 1, -1)
POSITIVE = (1, 0.5, 2, 0.25, 4)
SEPARABLE = ("zero", "l1", "elastic_net", "box", "nonnegative")


def nonsmooth(choose: Choices, name: str, kind: str, units: Vector, cost: float) -> Table:
    """`cost` is the objective's unit. Only a separable kind may have unequal `units`."""
    n, unit = len(units), float(units[0])
    size = choose.pick(f"{name}.size", POSITIVE)
    table: Table = {"kind": kind}
    match kind:
        case "l1":
            table["weight"] = size * cost / units
        case "elastic_net":
            table |= {"l1": size * cost / units, "l2": cost / units**2}
        case "box":
            lower = -choose.array(f"{name}.lower", (n,), (1, 0, math.inf, 0.5))
            upper = choose.array(f"{name}.upper", (n,), (1, 0, math.inf, 2))
            table |= {"lower": lower * units, "upper": upper * units}
        case "l2":
            table["weight"] = size * cost / unit
        case "group_l1":
            table |= {
                "groups": choose.array(f"{name}.groups", (n,), (0, 1)),
                "weight": size * cost / unit,
            }
        case "nuclear":
            table |= {"shape": [2, n // 2] if n % 2 == 0 else [1, n], "weight": size * cost / unit}
        case "l2_ball":
            table |= {
                "radius": size * unit,
                "centre": choose.array(f"{name}.centre", (n,), ENTRIES) * unit,
            }
        case "l1_ball":
            table["radius"] = size * unit
        case "simplex":
            table["total"] = size * unit
        case "affine":
            C = choose.array(f"{name}.C", (choose.pick(f"{name}.rows", (1, 2)), n), ENTRIES)
            table |= {"C": C, "d": C @ choose.array(f"{name}.on", (n,), ENTRIES) * unit}
        case "psd_cone" if math.isqrt(n) ** 2 != n:
            raise Rejected
    return table


def smooth(choose: Choices, name: str, kind: str, units: Vector, cost: float) -> Table:
    if kind == "zero":
        return {"kind": kind}
    rows = choose.pick(f"{name}.rows", range(1, len(units) + 2))
    H = choose.array(f"{name}.H", (rows, len(units)), ENTRIES) / units
    weight = cost * choose.pick(f"{name}.weight", POSITIVE)
    if kind == "quadratic":
        b = choose.array(f"{name}.b", (rows,), ENTRIES) @ H * weight
        return {"kind": kind, "Q": weight * H.T @ H, "b": b}
    if kind == "logistic":
        labels = choose.array(f"{name}.labels", (rows,), (1, -1))
        return {"kind": kind, "H": H, "labels": labels, "weight": weight}
    table = {
        "kind": kind,
        "H": H,
        "d": choose.array(f"{name}.d", (rows,), ENTRIES),
        "weight": weight,
    }
    return table | ({"delta": choose.pick(f"{name}.delta", POSITIVE)} if kind == "huber" else {})


def plain(value: Any) -> Any:
    """With lists for arrays, and without negative zeros."""
    if isinstance(value, dict):
        return {key: plain(entry) for key, entry in value.items()}
    if isinstance(value, list):
        return [plain(entry) for entry in value]
    return np.add(value, 0.0).tolist() if hasattr(value, "dtype") else value
