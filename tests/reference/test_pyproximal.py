"""PyProximal's operators and their compositions, against closed forms."""

import math

import numpy as np
import pylops
import pyproximal as pp
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.linalg import norm
from scipy.special import huber

import ipadmm as ip

W, D = np.array([1.0, 2, 0.5, 3]), np.array([0.5, -1, 2, 0])
H = np.array([[1.0, 2, 0, -1], [0, 1, 1, 3]])
TURN = np.linalg.qr(np.random.default_rng(0).standard_normal((4, 4)))[0]


def where(inside):
    return 0.0 if inside else math.inf


def singular(x):
    return np.linalg.svd(x.reshape(2, 2), compute_uv=False)


def on_simplex(rows, slack):
    return where(rows.min() >= -slack and np.all(abs(rows.sum(axis=-1) - 1) <= slack))


def spread(x):
    return abs(x[:2] - x[2:]).max()


# Each formula takes x, and a slack for the edges of sets.
FINITE = {
    "L1": (pp.L1(W, D), lambda x, _: W @ abs(x - D)),
    "L2": (pp.L2(b=D, q=W, sigma=3), lambda x, _: 1.5 * norm(x - D) ** 2 + W @ x),
    "Euclidean": (pp.Euclidean(2), lambda x, _: 2 * norm(x)),
    "L21": (pp.L21(2, 3), lambda x, _: 3 * norm(x.reshape(2, 2), axis=0).sum()),
    "Quadratic": (pp.Quadratic(b=D, c=2), lambda x, _: D @ x + 2),
}
SETS = {
    "Box": (pp.Box(0, W), lambda x, s: where(np.all((-s <= x) & (x <= W + s)))),
    "EuclideanBall": (pp.EuclideanBall(D, 2), lambda x, s: where(norm(x - D) <= 2 + s)),
    "HalfSpace": (pp.HalfSpace(W, 1), lambda x, s: where(W @ x <= 1 + s)),
}
OTHERS = {
    "L2 with Op": (pp.L2(pylops.MatrixMult(H), W[:2]), lambda x, _: norm(H @ x - W[:2]) ** 2 / 2),
    "L2Convolve": (
        pp.L2Convolve(W[:2], D, 4),
        lambda x, _: norm(x + 2 * np.roll(x, 1) - D) ** 2 / 2,
    ),
    "L21_plus_L1": (pp.L21_plus_L1(2, 0.25), lambda x, _: 0.5 * norm(x, 1) + 1.5 * norm(x)),
    "HuberCircular": (pp.HuberCircular(0.5), lambda x, _: huber(0.5, norm(x)) / 0.5),
    "Nuclear": (pp.Nuclear((2, 2), 2), lambda x, _: 2 * singular(x).sum()),
    "TV": (pp.TV((4,), 2), lambda x, _: 2 * abs(np.diff(x)).sum()),
    "L0": (pp.L0(3), lambda x, _: 3 * np.count_nonzero(x)),
    "ETP": (pp.ETP(2), lambda x, _: 2 * np.expm1(-abs(x)).sum() / np.expm1(-1)),
    "Geman": (pp.Geman(2, 1), lambda x, _: 2 * (abs(x) / (abs(x) + 1)).sum()),
    "Log": (pp.Log(2, 1), lambda x, _: 2 * np.log2(1 + abs(x)).sum()),
    "SCAD": (pp.SCAD(99), lambda x, _: 99 * norm(x, 1)),
    "L0Ball": (pp.L0Ball(2), lambda x, _: where(np.count_nonzero(x) <= 2)),
    "L10Ball": (pp.L10Ball(2, 1), lambda x, _: where(not x.reshape(2, 2).any(axis=0).all())),
    "L1Ball": (pp.L1Ball(4, 1), lambda x, s: where(norm(x, 1) <= 1 + s)),
    "NuclearBall": (pp.NuclearBall((2, 2), 1), lambda x, s: where(singular(x).sum() <= 1 + s)),
    "Simplex": (pp.Simplex(4, 1), on_simplex),
    "Simplex, not called": (pp.Simplex(4, 1, call=False), on_simplex),
    "Simplex by rows": (pp.Simplex(4, 1, (2, 2), 1), lambda x, s: on_simplex(x.reshape(2, 2), s)),
    "Hankel": (pp.Hankel((2, 2)), lambda x, s: where(abs(x[1] - x[2]) <= s)),
    "Intersection": (pp.Intersection(2, 2, 1), lambda x, s: where(spread(x) <= 1 + s)),
    "Intersection, not called": (
        pp.Intersection(2, 2, 1, call=False),
        lambda x, s: where(spread(x) <= 1 + s),
    ),
    "AffineSet": (
        pp.AffineSet(pylops.MatrixMult(H), W[:2], 10),
        lambda x, s: where(norm(H @ x - W[:2]) <= s),
    ),
    "GenericIntersectionProx": (
        pp.GenericIntersectionProx([pp.Box(0, 1).box, pp.EuclideanBall(0, 1).ball]),
        lambda x, s: where(x.min() >= -s and norm(x) <= 1 + s),
    ),
    "SingularValuePenalty": (
        pp.SingularValuePenalty((2, 2), pp.Box(0, 1)),
        lambda x, s: where(singular(x)[0] <= 1 + s),
    ),
    "Sum of sets": (
        pp.Sum([pp.Box(0, 1), pp.EuclideanBall(0, 1)]),
        lambda x, s: where(x.min() >= -s and norm(x) <= 1 + s),
    ),
    "Sum, mixed": (
        pp.Sum([pp.L1(0.1), pp.Sum([pp.Box(0, 1), 2.0 * pp.EuclideanBall(0, 1)])]),
        lambda x, s: where(x.min() >= -s and norm(x) <= 1 + s) + 0.1 * norm(x, 1),
    ),
    "VStack": (
        pp.VStack([pp.Box(-1, 0), pp.L1(2), pp.Box(0, 1)], nn=[1, 2, 1]),
        lambda x, _: where(-1 <= x[0] <= 0 <= x[3] <= 1) + 2 * norm(x[1:3], 1),
    ),
    "VStack by restrictions": (
        pp.VStack(
            [pp.Box(0, 1), pp.L1()], restr=[pylops.Restriction(4, i) for i in ([3], [0, 1, 2])]
        ),
        lambda x, _: where(0 <= x[3] <= 1) + norm(x[:3], 1),
    ),
    "Orthogonal, partial": (
        pp.Orthogonal(pp.Box(0, 1), pylops.MatrixMult(2 * TURN[:1]), True, np.ones(1), 4),
        lambda x, s: where(-s <= 2 * TURN[0] @ x + 1 <= 1 + s),
    ),
}
CATALOGUE = FINITE | SETS | OTHERS


def assert_values(operator, formula, slack):
    """At random points, and at their proxes, which lie on the edges of the domain."""
    function, random = ip.PyProximal(operator), np.random.default_rng(0)
    for scale in 0.05, 0.3, 1, 3:
        for x in scale * random.standard_normal((3, 4)), scale * random.random((1, 4)):
            for point in x:
                assert function.value(point) == pytest.approx(formula(point, 0), abs=1e-6)
                image = function.prox(point, 0.01)
                assert function.value(image) == pytest.approx(formula(image, slack), abs=1e-6)
                assert function.value(image) < math.inf


@pytest.mark.parametrize("name", CATALOGUE)
def test_each_operator_alone_and_composed(name):
    operator, formula = CATALOGUE[name]
    assert_values(operator, formula, 1e-4)
    stacked = pp.VStack([2.0 * operator + D], nn=[4])
    assert_values(stacked, lambda x, s: 2 * formula(x, s) + D @ x, 1e-4)


WRAPPERS = [
    lambda op, f: (3.0 * op, lambda x, s: 3 * f(x, s)),
    lambda op, f: (op + D, lambda x, s: f(x, s) + D @ x),
    lambda op, f: (op - W, lambda x, s: f(x, s) - W @ x),
    lambda op, f: (op.precomposition(-0.3, D), lambda x, s: f(D - 0.3 * x, s)),
    lambda op, f: (op.precomposition(7.0, 0.1), lambda x, s: f(7 * x + 0.1, s)),
    lambda op, f: (
        pp.Orthogonal(op, pylops.MatrixMult(TURN), b=W),
        lambda x, s: f(TURN @ x + W, s),
    ),
    lambda op, f: (pp.Orthogonal(op, pylops.Identity(4), b=D), lambda x, s: f(x + D, s)),
    lambda op, f: (pp.VStack([op], nn=[4]), f),
    lambda op, f: (pp.Sum([op]), f),
    lambda op, f: (op.H.H, f),
]


@given(st.sampled_from([*FINITE, *SETS]), st.lists(st.sampled_from(WRAPPERS), max_size=4))
def test_nested_compositions(name, wrappers):
    pair = CATALOGUE[name]
    for wrap in wrappers:
        pair = wrap(*pair)
    assert_values(*pair, 1e-9)


def test_a_stack_of_boxes():
    boxes = ip.PyProximal(pp.VStack([pp.Box(-1, 0), pp.Box(0, 1)], nn=[1, 1]))
    assert (boxes.value(np.zeros(2)), boxes.value(np.full(2, 9.0))) == (0, math.inf)
    result = ip.solve(ip.Problem(A=1, B=-1, f=ip.LeastSquares(d=[3, 3]), q=boxes), tol=1e-9)
    assert (*result.y, result.objective) == pytest.approx((0, 1, 6.5))


@pytest.mark.parametrize(
    ("operator", "words"),
    [
        (pp.L1().H, "conjugate"),
        (pp.L1().chain(pp.Box(0, 1)), "chain"),
        (-1.0 * pp.L1(), "must be positive"),
        (pp.L1().precomposition(0.0, 1.0), "divides by a"),
        (pp.L2(pylops.MatrixMult(H)), "ignores Op"),
        (pp.Huber(1), "ipadmm.Huber"),
        (pp.Log1(2), "different functions"),
        (pp.RelaxedMumfordShah(), "different functions"),
        (pp.QuadraticEnvelopeRankL2((2, 2), 1, np.eye(2)), "different functions"),
        (pp.Sum([pp.L1()] * 3, use_original_tau=True), "weights add to 1"),
        (pp.Sum([pp.L1()] * 3, weights=[1, 1, 1]), "weights add to 1"),
        (pp.VStack([pp.L1()], nn=[3]), "takes 3 entries"),
        (pp.Nuclear((3, 3)), "length 4"),
        (pp.ProxOperator(), "length 4"),
    ],
)
def test_refusals_reach_into_compositions(operator, words):
    for whole in operator, 2.0 * pp.VStack([operator], nn=[4]):
        with pytest.raises(ip.InputError, match=words):
            ip.PyProximal(whole).value(D)


def test_the_library_still_has_the_fault_for_which_huber_is_refused():
    """u + u/alpha = x at the prox, as long as |u| ≤ alpha."""
    assert pp.Huber(1).prox(np.array([1.5]), 1.0) != pytest.approx([0.75])
