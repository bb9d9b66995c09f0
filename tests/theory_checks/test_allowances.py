"""What a step's defects add to each inequality's allowance, and the rates' small helpers."""

import math
from fractions import Fraction as F

import numpy as np
import pytest

import rational
import rational_bridge as bridge
from ipadmm import Box, Method, Problem, State
from ipadmm.linalg.precision import DOUBLE
from ipadmm_checks import definitions
from ipadmm_checks.conditions.extremes import Extremes
from ipadmm_checks.rounding import Blurred, Rounded, ZeroVector
from ipadmm_checks.run import inequalities, rates
from ipadmm_checks.run.inequalities import Sides
from ipadmm_checks.run.points import Point, Separation, Setting
from ipadmm_checks.run.tally import compare, compare_error
from ipadmm_checks.run.transition import Transition


class Steps:
    """Two exact steps, on which a test sets defects that dwarf the rounding."""

    def __init__(self):
        m = rational.two_blocks(F(5, 4), "diagonal")
        self.ops = definitions.Operators(bridge.problem(m), bridge.method(m))
        setting = Setting(self.ops, DOUBLE)
        self.scale = setting.tau * setting.sigma
        *points, w = (
            Point.at(setting, bridge.state(m, point)) for point in (*rational.Run(m, 2).w, m.probe)
        )
        self.previous, self.step = Transition(*points[:2]), Transition(*points[1:3])
        self.around = Separation(points[1], w), Separation(points[2], w)


def allowance(sides):
    return sum(side.error for side in sides)


def test_each_inequality_allows_for_the_defects_that_its_proof_uses():
    s = Steps()
    step, previous, around, ops = s.step, s.previous, s.around, s.ops
    step.inexactness, step.inexactness_after = (lambda after: 3.0), (lambda before: 8.0)
    a, b = definitions.part_a(ops, F(1, 4)), definitions.part_b(ops, F(1))
    for sides, expected in (
        (inequalities.lemma_3_3(step, previous), 8),
        (inequalities.proposition_3_1a(step, *around, ops.S, ops.T), 3 / 2),
        (inequalities.proposition_3_1b(step, previous, *around, b), 11 / 2),
        (inequalities.descent_a(step, *around, a), 3),
        (inequalities.descent(step, previous, *around, b), 11),
        (inequalities.descent_alm(step, *around, b), 3),
        (rates.objective_bounds(step, around[1])[0], 0),
        (rates.objective_bounds(step, around[1])[1], 3),
    ):
        assert allowance(sides) == pytest.approx(expected, abs=1e-8)


def test_a_defect_d_in_a_vector_v_is_allowed_its_effect_on_the_square():
    """That is at most (‖v‖ + d)² - ‖v‖²."""

    def growth(length, defect):
        return (length + defect) ** 2 - length**2

    s = Steps()
    step, setting = s.step, s.step.setting
    step.z_defect, step.x_step.allowance, step.y_step.allowance = 0.75, 3.0, 5.0
    step.inexactness = lambda after: 0.0
    gains = setting.problem.x_block.gain, setting.problem.y_block.gain
    expected = growth(step.e_x.length, 3 + 0.75 * gains[0])
    expected += growth(step.e_y.length, 5 + 0.75 * gains[1])
    assert rates.kkt_squared(step).error == pytest.approx(expected)

    a = definitions.part_a(s.ops, F(1, 4))
    weight = (1 + setting.tau + a.beta) / (setting.tau * s.scale)
    sides = inequalities.descent_a(step, *s.around, a)
    assert allowance(sides) == pytest.approx(weight * growth(step.dz.length, 0.75))

    needed = 0.75 * (s.around[1].z.length + 0.75) / s.scale
    assert allowance(inequalities.lemma_3_2(step, *s.around)) == pytest.approx(needed)


@pytest.mark.parametrize(
    ("smaller", "larger", "kind"),
    [
        (0, 2, "resolved"),
        (5000, 4999.5, "resolved"),
        (0, 0.5, "below_resolution"),
        (10, 9.5, "below_resolution"),
        (5000, 4990, "doubtful"),
        (5000, 4980, "violated"),
        (math.nan, 1, "below_resolution"),
        (1, math.nan, "below_resolution"),
        (1, math.inf, "below_resolution"),
    ],
)
def test_a_comparison_with_an_allowance_of_1(smaller, larger, kind):
    assert compare(Sides(Rounded(smaller, 0.5), Rounded(larger, 0.5))).kind == kind


@pytest.mark.parametrize(
    ("error", "kind"),
    [(16, "resolved"), (17, "doubtful"), (257, "violated"), (math.nan, "violated")],
)
def test_an_equation_with_an_allowance_of_1(error, kind):
    assert compare_error(error, 1.0).kind == kind


def scalar_setting():
    problem = Problem(A=1, B=1, p=Box(-100, 100))
    return Setting(definitions.Operators(problem, Method(sigma=2, tau=1, S=2, T=6)), DOUBLE)


def point(setting, *values):
    return Point.at(setting, State(*np.array(values, dtype=float)[:, None]))


def test_averages_lose_nothing_to_cancellation():
    setting = scalar_setting()
    averages = rates.Averages(setting)
    for value in [1.0, *[2.0**-55] * 1023]:
        term = point(setting, value, 0, 3)
        term.z.error = 0.25
        mean = averages.add(term)
    assert mean.x.vector.value[0] == float((1 + F(1023, 2**55)) / 1024)
    assert mean.z.error == pytest.approx(0.25)
    assert 2.0**-63 < mean.x.vector.error < 2.0**-58


@pytest.mark.parametrize(("z", "expected"), [(2, (-0.5, -0.25)), (40, np.array([-2, -1]) / 5**0.5)])
def test_the_primal_probe_is_a_gradient_step_cut_to_the_unit_ball(z, expected):
    """P = 4 and Q = 8, and both gradients are z."""
    dual, primal = rates.ball_probes(point(scalar_setting(), 3, -3, z))
    assert (primal.x.vector.value[0] - 3, primal.y.vector.value[0] + 3) == pytest.approx(expected)
    assert dual.z.value[0] == primal.z.value[0] == z


def test_the_objective_bounds_can_be_judged_at_zero():
    setting = scalar_setting()
    zero = point(setting, 0, 0, 0)
    for sides in rates.objective_bounds(Transition(zero, zero), Separation(zero, zero)):
        assert compare(sides).kind == "below_resolution"


def test_a_margin_that_rounding_hides_gives_no_constant():
    ops = scalar_setting().ops
    assert rates.kkt_constant(ops, definitions.part_b(ops, F(1)), 0.0, 1.0, Extremes()) == math.inf


def test_a_sum_with_a_known_zero_gets_the_allowance_of_any_other_sum():
    """‖v‖ = 5, so each has the two errors and five roundings."""
    v, zero = Blurred(np.array([3.0, -4]), 0.5, 0.125), ZeroVector(np.zeros(2), 0.25, 0.125)
    for total, sign in (v + zero, 1), (v - zero, 1), (zero + v, 1), (zero - v, -1):
        assert total.value.tolist() == [3 * sign, -4 * sign]
        assert (total.length, total.error) == (5, 0.5 + 0.25 + 5 * 0.125)


@pytest.mark.parametrize("factor", [1, -1, -2, 0])
def test_a_multiple_has_its_length_and_one_more_rounding(factor):
    v = factor * Blurred(np.array([3.0, -4]), 0.5, 0.125)
    assert v.value.tolist() == [3 * factor, -4 * factor]
    assert (v.length, v.error) == (5 * abs(factor), abs(factor) * (0.5 + 5 * 0.125))
