"""Whether 0 ⪯ Σ ⪯ Σ̂, and whether they really bound a function's curvature."""

from collections.abc import Iterator

import numpy as np

from ipadmm.linalg.arrays import Vector, dot, norm
from ipadmm.problem import Block
from ipadmm_checks.conditions.definiteness import Definiteness
from ipadmm_checks.findings import Finding, weakest
from ipadmm_checks.rounding import DOUBT, rounding_unit


def check_curvature(
    tester: Definiteness, block: Block, name: str, *, trust_formula: bool = True
) -> Finding:
    """Bounds that follow from a function's formula are proved. Any others can only be sampled."""
    claim = f"curvature.{name}"
    if block.size == 0:
        return Finding(claim, "holds", "exact", detail="there is no y")
    lower, upper = block.minorant, block.majorant
    ordering = {f"Σ{name}": lower, f"Σ̂{name} - Σ{name}": upper - lower}
    signs = [tester.decide(operator, strict=False) for operator in ordering.values()]
    for (label, operator), sign in zip(ordering.items(), signs, strict=True):
        if sign.at_most < 0:
            detail = f"{label} has the eigenvalue {sign.eigenvalue:.3g}"
            if -sign.eigenvalue <= operator.rounding * block.size:
                detail += ", which may be rounding in the data: give a singular Q by its factor"
            return Finding(
                claim, "violated", sign.evidence, sign.eigenvalue, detail, sign.direction
            )

    known = block.smooth.known_bounds
    gaps = [] if known is None else [known[0] - lower, upper - known[1]]
    proofs = [tester.decide(gap, strict=False) for gap in gaps]
    if known is not None and not (known[1] - known[0]).terms:
        # A quadratic attains its bounds, so for it the comparison is necessary too.
        for side, sign in zip((f"Q - Σ{name}", f"Σ̂{name} - Q"), proofs, strict=True):
            if sign.at_most < 0:
                value, witness = sign.eigenvalue, sign.direction
                detail = f"{side} has the eigenvalue {value:.3g}"
                return Finding(claim, "violated", sign.evidence, value, detail, witness)

    suspects = [sign.direction for sign in proofs if sign.direction is not None]
    samples = 0
    proved = trust_formula and bool(proofs) and all(sign.at_least >= 0 for sign in proofs)
    for x, y in () if proved else _pairs(block.size, suspects):
        samples += 1
        if failure := _failure(block, x, y, name):
            return Finding(claim, "violated", "observed", failure[0], failure[1], y - x)

    margin = min(sign.eigenvalue for sign in signs)
    if any(sign.at_least < 0 for sign in signs):
        detail = f"the sign of the smallest eigenvalue, {margin:.3g}, cannot be resolved"
        return Finding(claim, "undecided", weakest(s.evidence for s in signs), margin, detail)
    if proved:
        evidence = weakest(sign.evidence for sign in signs + proofs)
        return Finding(claim, "holds", evidence, margin, f"by the formula of {name}")
    return Finding(claim, "holds", "observed", margin, f"not proved; true at {samples} samples")


def _pairs(size: int, suspects: list[Vector]) -> Iterator[tuple[Vector, Vector]]:
    """Seeded pairs of points at many scales, along random and suspect directions."""
    random = np.random.default_rng(0)
    for exponent in (0, 2, -2, 4, -4, 8, -8, 16, -16, 40, -40, 80, -80):
        scale = 2.0**exponent
        for direction in [*suspects, *(random.standard_normal(size) for _ in range(2))]:
            for sense in (scale, -scale):
                x = scale * random.standard_normal(size)
                yield x, x + sense * direction / 8
                yield sense * direction, 2 * sense * direction


def _failure(block: Block, x: Vector, y: Vector, name: str) -> tuple[float, str] | None:
    """Test ½‖y - x‖²_Σ ≤ f(y) - f(x) - ⟨∇f(x), y - x⟩ ≤ ½‖y - x‖²_Σ̂ at one pair of points."""
    f, step = block.smooth, y - x
    values, gradient = (f.value(x), f.value(y)), f.gradient(x)
    bend = values[1] - values[0] - dot(gradient, step)
    reach = norm(x) + norm(y)
    size = sum(map(abs, values)) + norm(gradient) * reach + block.value_size(reach)
    allowance = DOUBT * rounding_unit(block.size) * size
    low, high = block.minorant.form(step) / 2, block.majorant.form(step) / 2
    for slack, bound, words in (bend - low, low, "less than Σ"), (high - bend, high, "more than Σ̂"):
        if slack < -allowance:
            per_length = 2 / dot(step, step)
            return slack * per_length, (
                f"between two sample points {name} has curvature {bend * per_length:.6g}, "
                f"{words}{name}'s {bound * per_length:.6g}"
            )
    return None
