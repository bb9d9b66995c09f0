"""Whether the gradient of f is right, and whether Σ and Σ̂ bound its curvature."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import islice

import numpy as np
from scipy.sparse.linalg import lsqr

from ipadmm.functions.losses import Loss
from ipadmm.functions.rescaled import rescaled_smooth
from ipadmm.functions.smooth import Smooth
from ipadmm.linalg.arrays import Vector, dot, norm, rounding_unit, with_factors
from ipadmm.linalg.lanczos import lanczos
from ipadmm.linalg.operators import SelfAdjoint
from ipadmm.parameters.units import diagonal_units
from ipadmm.problem import Problem
from ipadmm_checks.rounding import DOUBT
from ipadmm_checks.sampling.sites import Failure, Site, attempt, printed
from ipadmm_checks.structure import is_built_in, leaves

_FAR = 2.0**40


class SmoothSampler:
    """It works in units that even out the curvature, so that no entry's rounding hides another."""

    def __init__(self, function: Smooth, size: int, name: str) -> None:
        self.function, self.name = function, name
        self.units = diagonal_units(
            (function.known_bounds or (None, function.majorant))[1].sized(size)
        )
        self.f = rescaled_smooth(function, self.units)
        self.block = Problem(A=1, c=np.zeros(size), f=self.f).x_block
        self.unit, self.random, self.count = (
            DOUBT * rounding_unit(size),
            np.random.default_rng(0),
            0,
        )
        # A user's formula, such as log(cosh(x)), may round as at x = 1 however small x is.
        self.least_reach = 0.0 if is_built_in(function) else float(np.median(1 / self.units))

    def gradient_at(self, sites: Iterable[Site]) -> Iterator[Failure]:
        for site in sites:
            x, d = site.centre + site.nudge(self.random), site.nudge(self.random)
            if failure := attempt(self._slope, x / self.units, d / self.units):
                yield failure

    def curvature_between(self, pairs: Iterable[tuple[Vector, Vector]]) -> Iterator[Failure]:
        for x, y in pairs:
            if failure := attempt(self._bend, x / self.units, y / self.units):
                yield failure

    def pairs(
        self, sites: Iterable[Site], suspects: Sequence[Vector]
    ) -> Iterator[tuple[Vector, Vector]]:
        """Along random directions, and along those in which the bounds are not proved."""
        for site in sites:
            length = float(np.max(site.spread))
            for d in [*(length * v for v in suspects), site.nudge(self.random)]:
                for sense in d, -d:
                    x = site.centre + site.nudge(self.random)
                    yield x, x + sense / 8
                    yield site.centre + sense, site.centre + 2 * sense

    def centres(self) -> Iterator[Vector]:
        """A loss bends most where Hx = d, or where as many of those equations hold as can."""
        size = self.block.size
        for loss in (leaf for leaf in leaves(self.function) if isinstance(leaf, Loss)):
            if isinstance(loss.H, float):
                yield np.broadcast_to(loss.d / (loss.H or 1.0), size)
                continue
            m, d = loss.H.shape[0], np.broadcast_to(loss.d, loss.H.shape[0])
            for count in [m, *[size] * 4 * (m > size), *[1] * 2 * (m > 1)] if d.any() else []:
                rows = (self.random.permutation(m) < count).astype(float)
                part = with_factors(loss.H, rows, self.units)
                yield lsqr(part, rows * d, atol=1e-15, btol=1e-15, iter_lim=100)[0] * self.units

    def steepest(self, centre: Vector, direction: Vector) -> Iterator[tuple[Vector, Vector]]:
        """Pairs that close in on where the slope changes most along a line, however far off."""

        def slope(t: float) -> float:
            gradient = attempt(self.function.gradient, centre + np.sinh(t) * direction)
            return np.nan if gradient is None else dot(gradient, direction)

        # The line is cut evenly in asinh(t), and then the part that bends most is halved.
        cuts = np.linspace(-np.arcsinh(_FAR), np.arcsinh(_FAR), 29)
        for turn in range(36):
            with np.errstate(all="ignore"):
                bends = np.diff([slope(t) for t in cuts]) / np.diff(np.sinh(cuts))
            if not np.isfinite(bends).any():
                return
            low, high = cuts[np.argmax(np.where(np.isfinite(bends), abs(bends), 0)) :][:2]
            if turn % 2:
                yield centre + np.sinh(low) * direction, centre + np.sinh(high) * direction
            cuts = np.linspace(low, high, 3)

    def extremes(self, centre: Vector) -> Iterator[tuple[Vector, Vector]]:
        """Pairs along the directions in which the Hessian at `centre` comes nearest to its bounds.

        In many dimensions, a random direction sees only the mean curvature.
        """
        x = centre / self.units
        width, here = 1e-4 * (norm(x) or 1.0), attempt(self.f.gradient, x)

        def extreme(bound: SelfAdjoint, largest: bool) -> Vector:
            def excess(v: Vector) -> Vector:
                return np.asarray((self.f.gradient(x + width * v) - here) / width - bound @ v)

            return lanczos(excess, len(x), largest=largest, tolerance=np.inf).vector

        for bound, largest in (self.block.majorant, True), (self.block.minorant, False):
            if here is not None and (v := attempt(extreme, bound, largest)) is not None:
                yield centre, centre + width * v * self.units

    def noise_at(self, point: Vector) -> float:
        """How far the value strays from what the gradient says of very short moves."""
        f, x, strays = self.f, point / self.units, [0.0]
        for width in np.geomspace(1e-10, 1e-4, 7) * (norm(x) or 1.0):
            d = width * self.random.standard_normal(len(x))
            stray = f.value(x + d) - f.value(x) - dot(f.gradient(x + d / 2), d)
            strays.append(abs(stray) - self.block.majorant.form(d) / 4)
        return float(np.nanmax(strays))

    def _sizes(self, x: Vector, y: Vector) -> tuple[float, float]:
        reach = norm(x) + norm(y) + self.least_reach
        return self.block.value_size(reach), self.block.gradient_size(reach)

    def _slope(self, x: Vector, d: Vector) -> Failure | None:
        """⟨∇f(x), d⟩ must lie between the backward and the forward difference."""
        f, gradient = self.f, self.f.gradient(x)
        here, slope = f.value(x), dot(gradient, d)
        noise = self.unit * (abs(here) + self._sizes(x, 0 * x)[0] + norm(gradient) * norm(x))
        if not np.isfinite(slope + here):
            # Far out, that may be an overflow that no run would meet.
            detail = f"at {printed(x * self.units)} the value is {here} and the slope {slope}"
            return None if self.count else Failure("gradient", detail, x * self.units)
        self.count += 1

        def differences(width: float) -> list[float]:
            return sorted(
                [(here - f.value(x - width * d)) / width, (f.value(x + width * d) - here) / width]
            )

        unseen = np.inf
        for width in 1e-6, 1e-3:
            low, high = differences(width)
            miss = max(low - slope, slope - high)
            # The wide difference is trusted only for what the narrow one's rounding could hide.
            if noise / width < miss < unseen and low and high:
                # Cancellation in the value shows as differences that change with their width.
                others = [sum(differences(width * factor)) for factor in (0.37, 2.7, 7.3)]
                if np.ptp([low + high, *others]) < miss / 5:
                    detail = (
                        f"at {printed(x * self.units)} it gives a slope of {slope:.10g}, but "
                        f"differences of the value give {low:.10g} to {high:.10g}"
                    )
                    return Failure("gradient", detail, x * self.units)
            unseen = 2 * noise / width
        return None

    def _bend(self, x: Vector, y: Vector) -> Failure | None:
        """Test ½‖y - x‖²_Σ ≤ f(y) - f(x) - ⟨∇f(x), y - x⟩ ≤ ½‖y - x‖²_Σ̂, which the proofs use.

        Values may suffer from cancellation, so they only say where gradients should be compared.
        """
        f, step = self.f, y - x
        if failure := self._turn(x, y):
            return failure
        values, gradient = (f.value(x), f.value(y)), f.gradient(x)
        bend = 2 * (values[1] - values[0] - dot(gradient, step))
        size = self._sizes(x, y)[0] + sum(map(abs, values)) + norm(gradient) * (norm(x) + norm(y))
        slack = min(bend - self.block.minorant.form(step), self.block.majorant.form(step) - bend)
        if not slack < -2 * self.unit * size:
            return None
        cuts = [x + share * step for share in np.linspace(0, 1, 33)]
        return next(filter(None, map(self._turn, cuts, cuts[1:])), None)

    def _turn(self, x: Vector, y: Vector) -> Failure | None:
        """Test ‖y - x‖²_Σ ≤ ⟨∇f(y) - ∇f(x), y - x⟩ ≤ ‖y - x‖²_Σ̂."""
        step, name, gradients = y - x, self.name, (self.f.gradient(x), self.f.gradient(y))
        bend = dot(gradients[1] - gradients[0], step)
        allowance = self.unit * (self._sizes(x, y)[1] + sum(map(norm, gradients))) * norm(step)
        low, high = self.block.minorant.form(step), self.block.majorant.form(step)
        self.count += bool(np.isfinite(bend))
        if not -np.inf < (slack := min(bend - low, high - bend)) < -allowance:
            return None
        if self.least_reach and -slack <= 8 * self._jitter(x, step):
            return None
        squared = norm(step * self.units) ** 2
        words, bound = ("less than Σ", low) if bend < low else ("more than Σ̂", high)
        detail = (
            f"near {printed(x * self.units)} {name} has curvature {bend / squared:.6g}, "
            f"{words}{name}'s {bound / squared:.6g}"
        )
        detail += f", so {name} is not convex" if bend < -allowance else ""
        return Failure("curvature", detail, step * self.units, slack / squared)

    def _jitter(self, x: Vector, step: Vector) -> float:
        """The rounding of ⟨∇f, step⟩, where a user's gradient is a small sum of large terms.

        Over the shortest stretches behind x on which it changes at all, it is linear but for that.
        """
        slopes = (
            [dot(self.f.gradient(x - t * width * step), step) for t in (0, 0.37, 1)]
            for width in np.geomspace(1e-5, 1e5, 24)
        )
        strays = (abs(b - a - 0.37 * (c - a)) for a, b, c in slopes if a != c)
        return max(islice(strays, 4), default=0.0)
