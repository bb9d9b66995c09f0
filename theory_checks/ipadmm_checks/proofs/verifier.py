"""Test a proof, in rationals. Nothing here searches, and nothing is taken from a search."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from fractions import Fraction

from flint import fmpq, fmpq_mat

from ipadmm.files.reading import shown
from ipadmm_checks.proofs.premises import Form, ProblemClass, Window, rational


@dataclass(frozen=True, eq=False)
class Proof:
    """A Lyapunov function V of `history` successive iterates, and the weights of the premises.

    V has a symmetric matrix for each channel, and a weight for each function value such as "p 1".
    """

    problems: ProblemClass = field(repr=False)
    history: int
    matrices: dict[str, list[list[Fraction]]] = field(repr=False)
    values: dict[str, Fraction] = field(repr=False)
    positive: dict[str, Fraction] = field(repr=False)
    descent: dict[str, Fraction] = field(repr=False)


def flaw(proof: Proof) -> str | None:
    """Why this does not prove that the method converges on its class, or None if it does."""
    problems, N = proof.problems, proof.history
    if not (problems.tau > 0 and problems.relaxation > 0 and N >= 2):
        return "tau and the relaxation must be positive, and the history at least 2"
    short, long = Window(problems, N), Window(problems, N + 1)
    shapes = {channel: {len(rows), *map(len, rows)} for channel, rows in proof.matrices.items()}
    if shapes != {channel: {size} for channel, size in short.sizes.items()}:
        return "V does not have one square matrix of the right size for each channel"
    V = Form(short.sizes)
    for channel, rows in proof.matrices.items():
        V.matrices[channel] = fmpq_mat([list(map(rational, row)) for row in rows])
        if V.matrices[channel] != V.matrices[channel].transpose():
            return f"V is not symmetric in the channel {channel}"
    known = {f"{name} {k}": (name, k) for _, form in short.premises() for name, k in form.values}
    for name, weight in proof.values.items():
        if name not in known:
            return f'V has the value "{shown(name)}", which is not one of its iterates\''
        V.values[known[name]] = rational(weight)

    # V_k - V_(k+1). It is made first, since each test subtracts its premises in place.
    fall = Form(long.sizes)
    for shift, sign in (0, 1), (1, -1):
        for channel, matrix in V.matrices.items():
            vectors = long.shorter(channel, shift)
            fall.matrices[channel] += vectors.transpose() * matrix * vectors * sign
        for (name, k), value in V.values.items():
            fall.values[name, k + shift] += value * sign
    return _unless_definite("V", V, short, proof.positive, may_rest=False) or _unless_definite(
        "the fall of V", fall, long, proof.descent, may_rest=True
    )


def _unless_definite(
    name: str, form: Form, window: Window, weights: dict[str, Fraction], *, may_rest: bool
) -> str | None:
    premises = dict(window.premises())
    for key, weight in weights.items():
        if key not in premises:
            return f'"{shown(key)}" is not a premise of this class'
        if weight < 0:
            return f'the premise "{key}" has a negative multiplier'
        form.add(-rational(weight), premises[key])
    if any(value != 0 for value in form.values.values()):
        return f"the function values do not cancel in {name}"
    for channel, matrix in form.matrices.items():
        if may_rest:
            # If M vanishes on the resting directions R, it is definite beyond them iff M + RᵀR is.
            rest = window.resting(channel)
            if any(entry != 0 for entry in (rest * matrix).entries()):
                return f"{name} does not vanish at rest, in the channel {channel}"
            matrix = matrix + rest.transpose() * rest
        if not all(minor > 0 for minor in _leading_minors(matrix)):
            return f"{name} is not definite in the channel {channel}"
    return None


def _leading_minors(matrix: fmpq_mat) -> Iterator[fmpq]:
    rows = matrix.tolist()
    return (fmpq_mat([row[:k] for row in rows[:k]]).det() for k in range(1, len(rows) + 1))
