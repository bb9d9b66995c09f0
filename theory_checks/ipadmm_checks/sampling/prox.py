"""Whether p is convex, and whether its prox is right. The two are told apart by values alone."""

import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from ipadmm.functions.nonsmooth import Nonsmooth
from ipadmm.linalg.arrays import EPS, Vector, dot, norm, rounding_unit
from ipadmm_checks.rounding import DOUBT
from ipadmm_checks.sampling.sites import Failure, Site, attempt, printed

# Near rivals catch a slightly wrong prox, since they are then better to first order.
_SHARES = (0.5, 1e-2, 1e-5)
_TOLERANCE = 1e-4


class ProxSampler:
    def __init__(self, function: Nonsmooth, size: int) -> None:
        self.p, self.unit = function, DOUBT * rounding_unit(size)
        self.random, self.count, self.has_worked = np.random.default_rng(0), 0, False
        # A formula such as log(cosh(x)) rounds as at x = 1, however small x is.
        near_one = attempt(lambda: abs(function.value(function.prox(np.ones(size), 2.0**-10))))
        self.floor = near_one if near_one and near_one < math.inf else 0.0

    def at_sites(self, sites: Iterable[Site]) -> Iterator[Failure]:
        for site in sites:
            v, scale = site.centre + site.nudge(self.random), float(np.max(site.spread))
            for step in scale, scale / 16, scale / 4096, scale * 8, 1.0:
                yield from self.at(v, step, site.nudge(self.random))
            if self.p.separable and (found := attempt(self._inseparable, v, scale, site)):
                yield found

    def at(
        self, v: Vector, step: float, nudge: Vector, rivals: Sequence[Vector] = ()
    ) -> list[Failure]:
        """Test prox(v, step) against points on lines from it, and convexity along those lines."""
        return attempt(lambda: list(self._lines(v, step, nudge, rivals))) or []

    def along_chords(self, sites: Iterable[Site]) -> Iterator[Failure]:
        """Convexity alone, which can be tested at scales that a prox's rounding would not allow."""

        def chords(site: Site) -> list[Failure | None]:
            a, b = (site.centre + site.nudge(self.random) for _ in range(2))
            ends = [(w, self.p.value(w)) for w in map(self._inside, (a, b, site.centre))]
            return [self._bulge(*end, *ends[0], 0.5)[2] for end in ends[1:]]

        for site in sites:
            yield from filter(None, attempt(chords, site) or ())

    def _inside(self, x: Vector) -> Vector:
        return x if self.p.value(x) < math.inf else self.p.prox(x, 1e-300)

    def _lines(
        self, v: Vector, step: float, nudge: Vector, given: Sequence[Vector]
    ) -> Iterator[Failure]:
        p, x = self.p, self.p.prox(v, step)
        images = [p.prox(point, step) for point in (v + nudge, 2 * v, v / 2, -v)]
        # Far out, a result that is not finite may be an overflow that no run would meet.
        if self.has_worked and not np.isfinite(x).all():
            return
        self.has_worked = True
        value = p.value(x)
        if not value < math.inf:
            # A strict test of the domain may refuse a projection for its last digit.
            near = (x + (w - x) * share for w in (*images, 0 * x) for share in (1e-12, 1e-7))
            if not any(p.value(w) < math.inf for w in near) and self._strays(x, v):
                detail = f"prox({printed(v)}, {step:.3g}) is a point where the value is {value}"
                yield Failure("prox", detail, v)
            return
        # A wrong prox may never reach a part of the domain, so some rivals do without it.
        turn = nudge * (norm(x) / (norm(nudge) or 1.0))
        guesses = v, 2 * x, 0 * x, *(x + d / 1024 for d in (v - x, turn, turn - turn.mean()))
        for rival in *given, *images, *guesses:
            if not (there := p.value(rival)) < math.inf:
                continue
            trials = [
                (rival, there, None),
                *(self._bulge(x, value, rival, there, s) for s in _SHARES),
            ]
            for w, other, bulge in trials:
                if failure := bulge or self._beaten(v, step, x, value, w, other):
                    yield failure
                    return

    def _strays(self, x: Vector, v: Vector) -> bool:
        """Whether points within rounding of x are outside the domain too."""
        blurs = (self.unit * norm(v) * self.random.standard_normal(len(x)) for _ in range(8))
        return not any(self.p.value(x + d) < math.inf for blur in blurs for d in (blur, abs(blur)))

    def _beaten(
        self, v: Vector, step: float, x: Vector, value: float, w: Vector, other: float
    ) -> Failure | None:
        """x must minimise p + ‖· - v‖²/(2·step), whether or not p is convex."""
        self.count += 1
        if not (failure := self._gain(v, step, x, value, w, other)):
            return None
        # An indicator's tolerance may admit a point just outside its set, which is no fair rival.
        fair = self.p.prox(w, 1e-300)
        if 0 < norm(fair - w) <= _TOLERANCE * (norm(w) + 1) and self.p.value(fair) == other:
            return self._gain(v, step, x, value, fair, other)
        return failure

    def _gain(
        self, v: Vector, step: float, x: Vector, value: float, w: Vector, other: float
    ) -> Failure | None:
        gain = value - other - dot(w - x, (w + x) / 2 - v) / step
        # x may be off by a rounding of v, however small x itself is.
        terms = norm(abs(v) + abs(x) + abs(w)) ** 2
        if not self._exceeds(gain, abs(value) + abs(other) + terms / step, x):
            return None
        detail = f"prox({printed(v)}, {step:.3g}) is no minimiser: a point is better by {gain:.3g}"
        return Failure("prox", detail, v, -gain)

    def _bulge(
        self, a: Vector, at_a: float, b: Vector, at_b: float, share: float
    ) -> tuple[Vector, float, Failure | None]:
        """The point at this share of the way from a to b, its value, and any failure there."""
        w = a + share * (b - a)
        value, chord = self.p.value(w), (1 - share) * at_a + share * at_b
        self.count += chord < math.inf
        if value == math.inf:
            gap = 1e-3 * norm(b - a) + 1e-7 * norm(w)
            fails = chord < math.inf and norm(self._inside(w) - w) > gap
        else:
            fails = self._exceeds(value - chord, abs(value) + abs(at_a) + abs(at_b), w)
        if not fails:
            return w, value, None
        detail = (
            f"between {printed(a)} and {printed(b)} the value is {value:.6g}, above the chord "
            f"by {value - chord:.3g}"
        )
        return w, value, Failure("convex", detail, w, chord - value)

    def _exceeds(self, excess: float, terms: float, x: Vector) -> bool:
        """Beyond rounding in the terms, and beyond what rounding x does to the value."""
        allowance = self.unit * (terms + self.floor)
        return allowance < excess < math.inf and excess > allowance + DOUBT * self.noise_at(x)

    def noise_at(self, x: Vector) -> float:
        """How much the value changes as x is rounded."""
        blurred = (x * (1 + 4 * EPS * self.random.standard_normal(len(x))) for _ in range(8))
        values = [value for w in (x, *blurred) if (value := self.p.value(w)) < math.inf]
        return float(np.ptp(values or [0]))

    def _inseparable(self, v: Vector, step: float, site: Site) -> Failure | None:
        """With a step for each, an entry of a separable prox depends on its own data alone."""
        even, other = np.arange(len(v)) % 2 == 0, site.centre + site.nudge(self.random)
        first, second = self.p.prox(v, step), self.p.prox(other, step / 4)
        mixed = self.p.prox(np.where(even, v, other), np.where(even, step, step / 4))
        miss = norm(mixed - np.where(even, first, second))
        if not miss > self.unit * (norm(v) + norm(other) + norm(mixed)):
            return None
        detail = f"it is marked separable, but other entries move an entry by {miss:.3g}"
        return Failure("prox", detail, v)
