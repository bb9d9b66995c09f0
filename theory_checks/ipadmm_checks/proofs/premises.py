"""What is true of a few successive iterates, on every problem of a class.

A proof rests on this file, on verifier.py and on the recurrence that `known_step` follows. They
keep to docs/proofs.md: σ is 1, a KKT point is the origin, and each function has its tangent there
subtracted. All numbers are rationals.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from itertools import permutations

from flint import fmpq, fmpq_mat

from ipadmm.moves.linear import known_step
from ipadmm.moves.recurrence import Recurrence
from ipadmm.moves.two_blocks import TwoBlockStep

ZERO, ONE = Fraction(0), Fraction(1)
# A combination of one channel's free vectors, as a row of coefficients.
Row = fmpq_mat
KKT = "*"
# The index of no free vector, which gives the zero row.
NONE = -1


@dataclass(frozen=True)
class ProblemClass:
    """Every convex problem with a KKT point, P ≻ 0, Q ≻ 0, and, for S = (a, b) and T = (a′, b′),

        S̃ = S + aΣ̂f + bσAᵀA ⪰ 0,    T̃ = T + a′Σ̂g + b′σBᵀB ⪰ 0.

    With `one_block` there is no y.
    """

    tau: Fraction
    relaxation: Fraction = ONE
    S: tuple[Fraction, Fraction] = (ZERO, ZERO)
    T: tuple[Fraction, Fraction] = (ZERO, ZERO)
    one_block: bool = False

    @property
    def blocks(self) -> dict[str, tuple[str, str, str]]:
        """For each variable, the letters of its two functions and of its proximal term."""
        both = {"x": ("p", "f", "S"), "y": ("q", "g", "T")}
        return {"x": both["x"]} if self.one_block else both

    @property
    def recurrence(self) -> Recurrence:
        """The method's step."""
        return TwoBlockStep("".join(self.blocks), self.tau, self.relaxation).recurrence


def rational(value: Fraction) -> fmpq:
    return fmpq(value.numerator, value.denominator)


class Form:
    """A sum of inner products, as a symmetric matrix for each channel, plus function values."""

    def __init__(self, sizes: dict[str, int]) -> None:
        self.matrices = {channel: fmpq_mat(size, size) for channel, size in sizes.items()}
        self.values: dict[tuple[str, int], fmpq] = defaultdict(fmpq)

    def add_product(self, channel: str, left: Row, right: Row) -> None:
        product = left.transpose() * right
        self.matrices[channel] += (product + product.transpose()) / 2

    def add(self, weight: fmpq, other: "Form") -> None:
        for channel, matrix in other.matrices.items():
            self.matrices[channel] += matrix * weight
        for key, value in other.values.items():
            self.values[key] += value * weight


class Window:
    """Iterates 0 to count - 1. Each channel is an inner product, with its own free vectors:

    "constraints"  the plain one, on Ax_k, then By_k, then z_0
    "S", "T"       ⟨·, S̃·⟩ on x_k, and ⟨·, T̃·⟩ on y_k
    "f", "g"       ⟨·, Σ̂f·⟩ on x_k and then γ_k, where ∇f(x_k) = Σ̂f·γ_k; and its like for g
    """

    def __init__(self, problems: ProblemClass, count: int) -> None:
        self.problems, self.count, blocks = problems, count, problems.blocks
        self.sizes = {"constraints": len(blocks) * count + 1}
        for _, smooth, term in blocks.values():
            self.sizes |= {smooth: 2 * count, term: count}
        # Ax_k and By_k, by their variable.
        self.images = {
            variable: [self.free("constraints", i * count + k) for k in range(count)]
            for i, variable in enumerate(blocks)
        }
        self.z = [self.free("constraints", self.sizes["constraints"] - 1)]
        # The multiplier that each subproblem sees at its minimiser, from iterate 1 on.
        self.seen: dict[tuple[str, int], Row] = {}
        for k in range(1, count):
            old, new = (tuple(rows[j] for rows in self.images.values()) for j in (k - 1, k))
            step = known_step(problems.recurrence, (*old, self.z[k - 1]), new, real=rational)
            self.seen |= {(variable, k): step.after[i] for i, variable in enumerate(blocks)}
            self.z.append(step.z)

    def free(self, channel: str, index: int) -> Row:
        size = self.sizes[channel]
        return fmpq_mat(1, size, [int(i == index) for i in range(size)])

    def point(self, variable: str, k: int | str) -> dict[str, Row]:
        """x_k as each of its channels sees it."""
        _, smooth, term = self.problems.blocks[variable]
        channels = "constraints", smooth, term
        if isinstance(k, str):
            return {channel: fmpq_mat(1, self.sizes[channel]) for channel in channels}
        image = self.images[variable][k]
        return {c: image if c == "constraints" else self.free(c, k) for c in channels}

    def gamma(self, smooth: str, k: int | str) -> Row:
        return self.free(smooth, NONE if isinstance(k, str) else self.count + k)

    def subgradient(self, variable: str, k: int) -> dict[str, Row]:
        """-u_k = Σ̂f·γ_(k-1) + (S̃ + (1-a)Σ̂f - bAᵀA)(x_k - x_(k-1)) + Aᵀ(the multiplier seen)."""
        _, smooth, term = self.problems.blocks[variable]
        a, b = map(rational, getattr(self.problems, term))
        new, old = self.point(variable, k), self.point(variable, k - 1)
        minus_u = {channel: new[channel] - old[channel] for channel in new}
        minus_u[smooth] = self.gamma(smooth, k - 1) + minus_u[smooth] * (1 - a)
        minus_u["constraints"] = self.seen[variable, k] - minus_u["constraints"] * b
        return {channel: -row for channel, row in minus_u.items()}

    def premises(self) -> Iterator[tuple[str, Form]]:
        """Each is at least zero. "p 2 1" is that of p for i = 2 and j = 1; * is the KKT point."""
        for variable, (nonsmooth, smooth, _) in self.problems.blocks.items():
            # p_i - p_j - ⟨u_j, x_i - x_j⟩. Iterate 0 has no subgradient here, and is left out.
            for i, j in permutations([KKT, *range(1, self.count)], 2):
                form, move = self._difference(nonsmooth, variable, i, j)
                for channel, u in (
                    self.subgradient(variable, j).items() if isinstance(j, int) else ()
                ):
                    form.add_product(channel, -u, move[channel])
                yield f"{nonsmooth} {i} {j}", form
            # f_i - f_j - ⟨γ_j, x_i - x_j⟩ - ½‖γ_i - γ_j‖², all in Σ̂f.
            for i, j in permutations([KKT, *range(self.count)], 2):
                form, move = self._difference(smooth, variable, i, j)
                change = self.gamma(smooth, i) - self.gamma(smooth, j)
                form.add_product(smooth, -self.gamma(smooth, j), move[smooth])
                form.add_product(smooth, -change / 2, change)
                yield f"{smooth} {i} {j}", form

    def _difference(
        self, function: str, variable: str, i: int | str, j: int | str
    ) -> tuple[Form, dict[str, Row]]:
        """The form p_i - p_j, and x_i - x_j."""
        form, first, second = Form(self.sizes), self.point(variable, i), self.point(variable, j)
        for k, sign in (i, 1), (j, -1):
            if isinstance(k, int):
                form.values[function, k] += sign
        return form, {channel: first[channel] - second[channel] for channel in first}

    def shorter(self, channel: str, shift: int) -> fmpq_mat:
        """The free vectors of the window with one iterate less that begins at `shift`, as rows."""
        ks = range(shift, shift + self.count - 1)
        if channel == "constraints":
            rows = [*(image[k] for image in self.images.values() for k in ks), self.z[shift]]
        else:
            offsets = range(0, self.sizes[channel], self.count)
            rows = [self.free(channel, offset + k) for offset in offsets for k in ks]
        return fmpq_mat([row.entries() for row in rows])

    def resting(self, channel: str) -> fmpq_mat:
        """As rows, the values of the free vectors when the run rests at another KKT point."""
        ones, size = [1] * self.count, self.sizes[channel]
        if channel != "constraints":
            return fmpq_mat([ones + [0] * (size - self.count)])
        rows = [[0] * (size - 1) + [1]]
        return fmpq_mat(
            rows if self.problems.one_block else [*rows, [*ones, *(-1 for _ in ones), 0]]
        )
