"""Each side of each inequality, against the paper's formula in exact arithmetic.

An inequality with slack survives a dropped term or a wrong coefficient. An equality of sides does
not, provided that no term vanishes and no factor is 1: hence α < 1, σ ≠ 1, τ on both sides of 1,
and a probe point that is infeasible.
"""

import math
from dataclasses import replace
from fractions import Fraction as F
from functools import cache
from itertools import pairwise

import numpy as np
import pytest

import rational
import rational_bridge as bridge
from ipadmm.linalg.precision import DOUBLE
from ipadmm_checks import Monitor, certify, definitions
from ipadmm_checks.conditions.extremes import Extremes
from ipadmm_checks.kkt.search import given_point
from ipadmm_checks.run import inequalities, rates
from ipadmm_checks.run.batch import Terms
from ipadmm_checks.run.monitor import CONCLUSIONS
from ipadmm_checks.run.points import Point, Separation, Setting, gap
from ipadmm_checks.run.segment import Segment
from ipadmm_checks.run.transition import Transition
from rational import ALPHA, HALF, square

STEPS = 7
FROM_0, FROM_1 = range(STEPS), range(1, STEPS)
ETA = F(5, 16)
BELOW_1, ABOVE_1 = F(5, 8), F(5, 4)


def close(exact):
    return pytest.approx(bridge.floats(exact), rel=1e-11, abs=1e-11)


def assert_sides(sides, exact):
    """Also that the inequality is true, with no rounding to excuse it."""
    assert bridge.floats([side.value for side in sides]) == close(exact)
    assert exact[0] <= exact[1]


def assert_operator(operator, exact):
    assert operator.dense() == close(exact)


def assert_point(point, exact):
    assert point.x.vector.value == close(exact.x)
    assert point.y.vector.value == close(exact.y)
    assert point.z.value == close(exact.z)


class Pair:
    """One run twice: `exact` in rationals, and the checker's view of its rounded iterates."""

    def __init__(self, instance, exact=None):
        self.m, self.exact = instance, exact or rational.Run(instance, STEPS)
        self.problem, self.method = bridge.problem(instance), bridge.method(instance)
        self.ops = definitions.Operators(self.problem, self.method)
        self.setting = Setting(self.ops, DOUBLE)
        self.b = definitions.part_b(self.ops, ALPHA)
        self.states = [bridge.state(instance, w) for w in self.exact.w]
        self.points = [self.point(w) for w in self.exact.w]
        self.steps = [Transition(old, new) for old, new in pairwise(self.points)]

    def point(self, w):
        return Point.at(self.setting, bridge.state(self.m, w))

    def apart(self, k, w):
        return Separation(self.points[k], self.point(w))

    def around(self, k, w):
        return self.apart(k, w), self.apart(k + 1, w)

    def mean(self, k):
        averages = rates.Averages(self.setting)
        return [averages.add(step.tilde) for step in self.steps[1 : k + 1]][-1]


@cache
def exact_run(tau, metrics):
    instance = rational.two_blocks(tau, metrics)
    return instance, rational.Run(instance, STEPS)


def two_blocks(tau, metrics):
    """Only the oracle is cached: the checker's objects would carry over into a mutant's run."""
    return Pair(*exact_run(tau, metrics))


@pytest.fixture(params=[BELOW_1, ABOVE_1], ids=str)
def run(request):
    return two_blocks(request.param, "diagonal")


def moved_along(w, direction, radius):
    length = F(math.sqrt(square(direction)))
    return w._replace(z=w.z + (F(radius) / length) * direction)


def test_no_term_is_hidden_by_the_instance(run):
    m, exact = run.m, run.exact
    assert m.meets_part_b(ALPHA)
    assert m.sigma != 1
    assert all(m.residual(m.probe.x, m.probe.y))
    assert min(square(exact.r(k)) for k in range(STEPS + 1)) > 1e-3
    assert min(square(part) for k in FROM_0 for part in exact.change(k + 1)) > 1e-4


def test_operators(run):
    m, ops = run.m, run.ops
    assert (ops.sigma, ops.tau, ops.mu, ops.nu) == (m.sigma, m.tau, m.mu, m.nu)
    assert not ops.one_block
    assert_operator(ops.P, m.P)
    assert_operator(ops.Q, m.Q)
    assert_operator(definitions.H_f(ops, ALPHA), m.H_f(ALPHA))
    assert_operator(definitions.M_g(ops, ALPHA), m.M_g(ALPHA))
    assert_operator(definitions.sharp(ops).H, m.H_f(m.sharp_alpha, sharp=True))
    assert_operator(definitions.sharp(ops).M, m.M_g(m.sharp_alpha, sharp=True))


def test_operators_of_part_a(run):
    """In υ_k - ζ_k the terms in Σ̂ and BᵀB cancel, so the descent alone cannot vouch for them."""
    m, a = run.m, definitions.part_a(run.ops, ETA)
    assert a.beta == rational.beta(ETA)
    assert_operator(a.upsilon_x, m.f.upper + m.S + (ETA * m.sigma) * m.AtA)
    assert_operator(a.upsilon_y, m.g.upper + m.T + (ETA * m.sigma) * m.BtB)
    assert_operator(a.zeta_x, m.f.upper - HALF * m.f.lower)
    assert_operator(a.zeta_y, m.g.upper - HALF * m.g.lower + (ETA * m.sigma) * m.BtB)


def test_quantities_of_a_step(run):
    m, exact, w = run.m, run.exact, run.m.probe
    for k, step in enumerate(run.steps):
        after = run.apart(k + 1, w)
        assert_point(step.tilde, exact.tilde(k + 1))
        assert step.new.r.value == close(exact.r(k + 1))
        assert step.new.objective.value == close(m.objective(exact.w[k + 1]))
        assert step.xi.value == close(exact.xi(k + 1))
        assert after.phi.value == close(exact.phi(k + 1, w))
        assert step.V(run.b, after).value == close(exact.V(k + 1, ALPHA, w))
        assert step.a(run.b).value == close(exact.a(k, ALPHA))
        assert gap(step.tilde, after.w).value == close(m.gap(exact.tilde(k + 1), w))


def test_exact_steps_have_no_error(run):
    for step in run.steps:
        assert step.x_step.error <= step.x_step.allowance < 1e-11
        assert step.y_step.error <= step.y_step.allowance < 1e-11
        assert step.z_error <= step.z_allowance < 1e-11


def test_a_wrong_step_has_the_error_of_its_optimality_condition(run):
    """Away from the kinks, moving an iterate by d changes its subproblem's gradient by Pd."""
    m, old, new = run.m, run.points[STEPS - 2], run.exact.w[STEPS - 1]
    dx, dy, dz = (F(1, 64) * rational.vector(d) for d in ("1 -2 3 1", "0 1", "2 -1 2"))
    assert min(map(abs, new.x)) > F(1, 16)
    assert m.q.lower[1] < new.y[1] < m.q.upper[1] - dy[1]

    def to(**moved):
        return Transition(old, run.point(new._replace(**moved)))

    assert to(x=new.x + dx).x_step.error == close(math.sqrt(square(m.P @ dx)))
    assert to(y=new.y + dy).y_step.error == close(math.sqrt(square(m.Q @ dy)))
    assert to(z=new.z + dz).z_error == close(F(3, 64))


def test_lemma_3_2(run):
    for k in FROM_0:
        left, right = run.exact.lemma_3_2(k, run.m.probe)
        assert left == right
        sides = inequalities.lemma_3_2(run.steps[k], *run.around(k, run.m.probe))
        assert_sides(sides, (left, right))


def test_lemma_3_3(run):
    for k in FROM_1:
        assert_sides(inequalities.lemma_3_3(run.steps[k], run.steps[k - 1]), run.exact.lemma_3_3(k))


def test_proposition_3_1a(run):
    ops, w = run.ops, run.m.probe
    s_x, s_y = ops.minorant_f / 2 + ops.S, ops.minorant_g / 2 + ops.T
    for k in FROM_0:
        sides = inequalities.proposition_3_1a(run.steps[k], *run.around(k, w), s_x, s_y)
        assert_sides(sides, run.exact.proposition_3_1a(k, w))


def test_proposition_3_1b(run):
    w = run.m.probe
    for k in FROM_1:
        steps = run.steps[k], run.steps[k - 1]
        sides = inequalities.proposition_3_1b(*steps, *run.around(k, w), run.b)
        assert_sides(sides, run.exact.proposition_3_1b(k, ALPHA, w))


def test_descent_of_part_a(run):
    w, a = run.m.solution, definitions.part_a(run.ops, ETA)
    for k in FROM_0:
        sides = inequalities.descent_a(run.steps[k], *run.around(k, w), a)
        assert_sides(sides, run.exact.descent_a(k, ETA, w))


@pytest.mark.parametrize("sharp", [False, True], ids=["part_b", "sharp"])
def test_descent_of_part_b(run, sharp):
    w = run.m.solution
    alpha, weights = (run.m.sharp_alpha, definitions.sharp(run.ops)) if sharp else (ALPHA, run.b)
    for k in FROM_1:
        sides = inequalities.descent(run.steps[k], run.steps[k - 1], *run.around(k, w), weights)
        assert_sides(sides, run.exact.descent_b(k, alpha, w, sharp))


@pytest.mark.parametrize("tau", [BELOW_1, F(7, 4)], ids=str)
def test_descent_with_one_block(tau):
    run, alpha = Pair(rational.one_block(tau)), F(15, 16)
    w, weights = run.m.solution, definitions.alm(run.ops, alpha)
    assert run.m.kkt_distance(w) == 0
    assert run.ops.one_block
    for k in FROM_0:
        sides = inequalities.descent_alm(run.steps[k], *run.around(k, w), weights)
        assert_sides(sides, run.exact.descent_alm(k, alpha, w))


def test_monotone_and_nonergodic_bounds(run):
    exact, w = run.exact, run.m.solution
    V = {k + 1: step.V(run.b, run.apart(k + 1, w)) for k, step in enumerate(run.steps)}
    for k in FROM_1:
        positive, falling = inequalities.monotone(V[k], V[k + 1], 0.0)
        assert_sides(positive, (0, exact.V(k + 1, ALPHA, w)))
        assert_sides(falling, (exact.V(k + 1, ALPHA, w), exact.V(k, ALPHA, w)))
        least = min((step.a(run.b) for step in run.steps[1 : k + 1]), key=lambda a: a.value)
        k_min_a, whole, window = exact.nonergodic(k, ALPHA, w)
        assert_sides(rates.nonergodic(k, least, V[1]), (k_min_a, whole))
        assert_sides(rates.nonergodic(k, least, V[(k + 1) // 2], V[k + 1]), (k_min_a, window))


def test_kkt_residual(run):
    m, exact = run.m, run.exact
    C = max(m.kkt_ratios(ALPHA))
    for k, step in enumerate(run.steps):
        e_x, e_y = exact.subgradients(k + 1)
        assert step.e_x.value == close(e_x)
        assert step.e_y.value == close(e_y)
        assert rates.kkt_squared(step).value == close(exact.kkt_bound(k + 1))
        assert m.kkt_distance(exact.w[k + 1]) <= exact.kkt_bound(k + 1) <= C * exact.a(k, ALPHA)


@pytest.mark.parametrize("tau", [BELOW_1, ABOVE_1], ids=str)
@pytest.mark.parametrize("largest", ["x", "y", "z"])
def test_kkt_constant(tau, largest):
    """Each ratio is made the largest by taking its denominator close to zero."""
    m, alpha = rational.two_blocks(tau, "tight" if largest == "x" else "scalar"), ALPHA
    if largest == "y":
        spare = F(math.floor(8 * rational.smallest_eigenvalue(m.M_g(alpha))), 8)
        m = replace(m, T=m.T - spare * rational.identity(2))
    if largest == "z":
        alpha = tau / m.nu + F(1, 1024)
    ratios = dict(zip("xyz", m.kkt_ratios(alpha, split=True), strict=True))
    assert max(ratios, key=ratios.get) == largest
    assert min(ratios.values()) > 0

    ops = definitions.Operators(bridge.problem(m), bridge.method(m))
    least = (float(rational.smallest_eigenvalue(G)) for G in (m.H_f(alpha), m.M_g(alpha)))
    C = rates.kkt_constant(ops, definitions.part_b(ops, alpha), *least, Extremes())
    assert close(ratios[largest]) == C
    assert max(m.kkt_ratios(alpha)) <= ratios[largest]


def test_objective_bounds(run):
    w = run.m.solution
    for k in FROM_0:
        lower, error, upper = run.exact.objective_bounds(k + 1, w)
        below, above = rates.objective_bounds(run.steps[k], run.apart(k + 1, w))
        assert_sides(below, (lower, error))
        assert_sides(above, (error, upper))


def test_lemma_5_1(run):
    w = run.m.probe
    V_1 = run.steps[0].V(run.b, run.apart(1, w))
    for k in FROM_1:
        mean = run.mean(k)
        assert_point(mean, run.exact.average(k))
        assert_sides(rates.ergodic(k, mean, run.point(w), V_1), run.exact.ergodic(k, ALPHA, w))


@pytest.mark.parametrize("tau", [BELOW_1, ABOVE_1], ids=str)
@pytest.mark.parametrize("largest", ["x", "y", "z"])
def test_constant_of_theorem_5_2(tau, largest):
    """D₁ is the largest eigenvalue of three blocks, and each block supplies it in turn."""
    m = rational.two_blocks(tau, "diagonal")
    if largest == "y":
        m = rational.with_metrics(m, m.P, 4 * m.Q)
    if largest == "z":
        m = rational.with_metrics(replace(m, sigma=F(1, 64)), m.P, m.Q)
    blocks = {
        "x": rational.largest_eigenvalue(m.P + m.sigma * m.AtA),
        "y": rational.largest_eigenvalue(m.Q - m.sigma * m.BtB),
        "z": 1 / (tau * m.sigma),
    }
    assert max(blocks, key=blocks.get) == largest
    run = Pair(m)
    D = rates.ball_constant(run.steps[0], run.apart(1, m.solution), run.b, Extremes())
    assert D.value == close(run.exact.ergodic_constant(ALPHA, m.solution))


def test_probes_of_the_unit_ball(run):
    m = run.m
    for k in FROM_1:
        centre, mean = run.exact.average(k), run.mean(k)
        r = m.residual(centre.x, centre.y)
        moved = rates.along_residual(run.point(m.probe), mean, 2.5)
        assert_point(moved, moved_along(m.probe, r, 2.5))

        dual, primal = rates.ball_probes(mean)
        assert_point(dual, moved_along(centre, r, 1))
        assert gap(mean, dual).value == close(math.sqrt(square(r)))
        away = Separation(primal, mean)
        assert math.hypot(away.x.vector.length, away.y.vector.length, away.z.length) <= 1 + 1e-12
        assert 0 < gap(mean, primal).value < math.inf


@pytest.fixture(params=[BELOW_1, ABOVE_1], ids=str)
def tight(request):
    """A run whose certificate has to choose α < 1, and that α, confirmed to be admissible."""
    run = two_blocks(request.param, "tight")
    certificate = certify(run.problem, run.method)
    alpha = certificate.workings.parameters.alpha
    assert alpha < 1
    assert run.m.meets_part_b(alpha)
    return run, certificate, alpha


def ergodic_probe(run, k, alpha):
    """w̄ with z̄ moved along r̂ by √(τσV_1)."""
    m, centre = run.m, run.exact.average(k)
    radius = math.sqrt(m.tau * m.sigma * run.exact.V(1, alpha, m.solution))
    return moved_along(m.solution, m.residual(centre.x, centre.y), radius)


def test_series(tight):
    run, _, alpha = tight
    exact, w = run.exact, run.m.solution
    monitor = Monitor(run.problem, run.method, solution=bridge.state(run.m, w), strict=True)
    for state in run.states:
        monitor.observe(state)

    series = monitor.series
    del series["allowance"]
    for k in FROM_0:
        e_x, e_y = exact.subgradients(k + 1)
        row = {"k": k, "segment": 0, "local_k": k, "V": exact.V(k + 1, alpha, w)}
        for name, v in ("primal", exact.r(k + 1)), ("dual_x", e_x), ("dual_y", e_y):
            row[name] = math.sqrt(square(v))
        row["objective_error"] = exact.objective_bounds(k + 1, w)[1]
        if k >= 1:
            row["a"], row["fall"] = exact.descent_b(k, alpha, w)
            row["k_min_a"], row["V_1"], row["window"] = exact.nonergodic(k, alpha, w)
            probe = ergodic_probe(run, k, alpha)
            row["ergodic_gap"], row["ergodic_bound"] = exact.ergodic(k, alpha, probe)
        defined = {name: column[k] for name, column in series.items() if not np.isnan(column[k])}
        assert defined == {name: close(value) for name, value in row.items()}
    assert monitor.movement == close(sum(map(exact.summand, FROM_0)))


def least_slack(*pairs):
    return min(pairs, key=lambda pair: (pair[1] - pair[0]) / max(map(abs, pair)))


@pytest.mark.parametrize("size", [1, 3, STEPS])
def test_a_segment_judges_each_claim_on_its_own_sides_and_range_of_k(tight, size):
    run, certificate, alpha = tight
    m, exact, w, eta = run.m, run.exact, run.m.solution, certificate.workings.parameters.eta
    solution = given_point(run.problem, bridge.state(m, w), DOUBLE)
    wanted = set(CONCLUSIONS) - {"alm.descent"}
    segment = Segment(Terms(run.setting, certificate, solution, run.states[0]), wanted)
    parts = (run.states[k + 1 : k + 1 + size] for k in range(0, STEPS, size))
    steps = [step for part in parts for _, judged in segment.advance(part) for step in judged]
    # An α near the end of its interval leaves λmin(H_f) to rounding, so C has its own test below.
    C, D = segment.terms.C, exact.ergodic_constant(alpha, w)

    for k in FROM_0:
        probe = (w, m.start, exact.w[k])[k % 3]
        expected = {
            "prop3.1a": exact.proposition_3_1a(k, probe),
            "a.descent": exact.descent_a(k, eta, w),
        }
        if k >= 1:
            k_min_a, *bounds = exact.nonergodic(k, alpha, w)
            expected |= {
                "lemma3.3": exact.lemma_3_3(k),
                "prop3.1b": exact.proposition_3_1b(k, alpha, probe),
                "b.descent": exact.descent_b(k, alpha, w),
                "b.monotone": (exact.V(k + 1, alpha, w), exact.V(k, alpha, w)),
                "sharp.descent": exact.descent_b(k, m.sharp_alpha, w, sharp=True),
                "rate.kkt": (exact.kkt_bound(k + 1), C * exact.a(k, alpha)),
                "rate.nonergodic": (k_min_a, min(bounds)),
                "rate.objective": least_slack(*pairwise(exact.objective_bounds(k + 1, w))),
                "rate.ergodic": least_slack(
                    *(exact.ergodic(k, alpha, v) for v in (w, ergodic_probe(run, k, alpha)))
                ),
            }
        if k >= 2:
            mean = run.mean(k)
            largest = max(gap(mean, v).value for v in rates.ball_probes(mean))
            expected["rate.ergodic_ball"] = largest, D / (2 * k)

        judged = steps[k].outcomes
        assert judged.keys() == {"step.x", "step.y", "step.z", "lemma3.2", *expected}
        assert {outcome.kind for outcome in judged.values()} == {"resolved"}
        for claim, sides in expected.items():
            outcome = judged[claim]
            assert bridge.floats([outcome.smaller, outcome.larger]) == close(sides), (claim, k)


@pytest.mark.parametrize(("rho", "largest"), [(F(7), 0), (F(11, 2), 1)], ids=["H_f", "M_g"])
def test_a_segment_takes_its_kkt_constant_at_the_certified_alpha(rho, largest):
    m = rational.two_blocks(ABOVE_1, "scalar")
    m = rational.with_metrics(m, m.P, rho * rational.identity(2))
    certificate = certify(bridge.problem(m), bridge.method(m))
    alpha = certificate.workings.parameters.alpha
    assert m.meets_part_b(alpha)
    ratios = m.kkt_ratios(alpha, split=True)
    assert max(ratios) == ratios[largest]
    setting = Setting(certificate.workings.operators, DOUBLE)
    terms = Terms(setting, certificate, None, bridge.state(m, m.start))
    assert close(ratios[largest]) == terms.C
