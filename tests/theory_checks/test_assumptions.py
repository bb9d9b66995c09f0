"""A false assumption is blamed by name and with a witness, and a true one raises no alarm."""

from itertools import islice
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.sparse.linalg import LinearOperator
from scipy.special import expit, kl_div

import ipadmm as ip
from ipadmm import L1, LeastSquares, Linearized, Method, Problem
from ipadmm.state import initial_state
from ipadmm_checks import CLAIMS, Monitor, TheoryViolation, certify, verify
from ipadmm_checks.claims import ASSUMPTIONS
from ipadmm_checks.instances.own import Capped, Prox, matrix_free
from ipadmm_checks.instances.truth import AwkwardCampaign

H = np.array([[1.0, 2, 0], [0, 1, -1], [3, 0, 1], [1, 1, 1]])


def lasso(**changes):
    return Problem(**{"A": 1, "B": -1, "f": LeastSquares(H, [1, 2, 3, 5]), "q": L1()} | changes)


def blamed(result):
    """Whatever is violated, which must not include a conclusion of the paper."""
    assert "though the hypotheses hold" not in result.summary
    keys = [k for k in CLAIMS if k in ASSUMPTIONS or CLAIMS[k].role == "conclusion"]
    return [key for key in keys if result.claims[key].verdict == "violated"]


def test_built_in_functions_and_explicit_matrices_are_proved():
    result = verify(lasso())
    assert {result.claims[key].evidence for key in ASSUMPTIONS} == {"exact"}
    assert "sampled" not in result.summary


@pytest.mark.parametrize(("weight", "d"), [(0.1, 9.0), (0.2, 6.25)])
def test_scad(weight, d):
    scad = pytest.importorskip("pyproximal").SCAD(1.0)
    problem = Problem(A=1, B=-1, f=LeastSquares(1, [d], weight), q=ip.PyProximal(scad))
    result = verify(problem, max_iter=300)
    assert (result.verdict, blamed(result)[0]) == ("violated", "convex.q")
    assert set(blamed(result)) <= {"convex.q", "prox.q"}
    assert result.summary.startswith("q is not convex")


@pytest.mark.parametrize("cap", [1e-6, 1, 1e9])
def test_a_true_prox_of_a_function_that_is_not_convex(cap):
    result = verify(lasso(q=Capped(cap)), iterations=5)
    assert blamed(result) == ["convex.q"]
    assert result.claims["convex.q"].witness.shape == (3,)


def test_a_subclass_is_not_taken_on_trust():
    class Lazy(L1):
        def prox(self, x, step):
            return super().prox(x, 1.0)

    assert blamed(verify(lasso(q=Lazy()), iterations=5)) == ["prox.q"]


def test_a_wrong_adjoint_in_the_constraint_or_in_a_loss():
    D = np.diff(np.eye(3), axis=0)
    assert blamed(verify(lasso(A=matrix_free(D, 0.9 * D.T)), iterations=9)) == ["adjoint.A"]
    loss = LeastSquares(matrix_free(H, np.flipud(H).T), [1, 2, 3, 5])
    assert "gradient.f" in blamed(verify(lasso(f=loss), iterations=9))


def test_a_wrong_adjoint_does_not_converge():
    A = np.array([[1.0, 2]])
    problem = Problem(A=matrix_free(A, np.array([[1], [2.2]])), c=1, f=LeastSquares())
    result = ip.solve(problem, Method(1, S=Linearized(20)), max_iter=500)
    assert (result.status, result.kkt_residual < 1e-6) == ("max_iter", True)


@pytest.mark.parametrize("d", [1e2, -1e6, 1e10])
@pytest.mark.parametrize("rows", [H[:3], H], ids=["square", "tall"])
def test_curvature_is_sampled_where_it_lives(rows, d):
    target = d * np.arange(1, len(rows) + 1) ** 2
    loss = ip.Huber(rows, target, majorant=0.3 * rows.T @ rows)
    finding = certify(lasso(f=loss)).claims["curvature.f"]
    assert finding.verdict == "violated"
    own = SimpleNamespace(value=loss.value, gradient=loss.gradient, majorant=0.3, size=3)
    assert certify(lasso(f=own)).claims["curvature.f"].verdict == "violated"


class Dented:
    """|x|, but for a ridge about 100000.5 that only the run comes near. The prox ignores it."""

    prox = staticmethod(L1().prox)

    def value(self, x):
        return abs(x[0]) + max(0, 0.4 - abs(x[0] - 100000.5))


def test_the_run_can_refute_what_the_samples_passed():
    problem = Problem(A=1, B=-1, f=LeastSquares(1, [100001.5]), q=Dented())
    assert certify(problem).part_b == "holds"
    result = verify(problem, Method(1, 1), initial_state(problem, 99990, 99990))
    assert result.verdict == result.certificate.part_b == "violated"
    assert set(blamed(result)) <= {"convex.q", "prox.q"}


def test_a_strict_monitor_raises_in_the_name_of_the_assumption():
    """The gradient is wrong at the fifth iterate alone."""
    f = smooth(lambda x: x @ x / 2, lambda x: np.where(x == 32, -500, x), 1)
    problem, method = Problem(A=[[0]], f=f), Method(1, 1, 1)
    monitor, states = (
        Monitor(problem, method, strict=True),
        ip.iterate(problem, method, ip.State(1024, [], 0)),
    )
    for state in islice(states, 5):
        monitor.observe(state)
    with pytest.raises(TheoryViolation, match=r"^curvature\.f is violated: at step k = 4"):
        monitor.observe(next(states))


def nonsmooth(value, prox, separable=False):
    return SimpleNamespace(value=value, prox=prox, separable=separable)


def smooth(value, gradient, majorant):
    return SimpleNamespace(value=value, gradient=gradient, majorant=majorant)


norm = np.linalg.norm
SOUND = {
    "a barrier": {"q": nonsmooth(
        lambda x: -np.log(x).sum() if x.min() > 0 else np.inf,
        lambda v, t: (v + np.sqrt(v * v + 4 * t)) / 2, separable=True,
    )},
    "Poisson": {"q": nonsmooth(
        lambda x: kl_div(2.0, x).sum(),
        lambda v, t: (v - t + np.sqrt((v - t) ** 2 + 8 * t)) / 2,
    )},
    "a distant l1": {"q": nonsmooth(
        lambda x: abs(x - 1e6).sum(), lambda v, t: 1e6 + L1().prox(v - 1e6, t), separable=True
    )},
    "a strict ball": {"q": nonsmooth(
        lambda x: 0.0 if norm(x) <= 30 else np.inf, lambda v, t: v / max(1, norm(v) / 30)
    )},
    "a tolerant plane": {"q": nonsmooth(
        lambda x: 0.0 if abs(x.sum() - 1) < 1e-6 else np.inf, lambda v, t: v - (v.sum() - 1) / 3
    )},
    "a wrapped simplex": {"q": Prox(ip.Simplex(2))},
    "log cosh": {"f": smooth(lambda x: np.log(np.cosh(x - 1)).sum(), lambda x: np.tanh(x - 1), 1)},
    "pseudo-Huber": {"g": smooth(
        lambda x: (np.sqrt(1 + x * x) - 1).sum(), lambda x: x / np.sqrt(1 + x * x), 1
    )},
    "a wide pseudo-Huber": {"g": smooth(
        lambda x: 1e6 * (np.sqrt(1 + x * x / 1e6) - 1).sum(),
        lambda x: x / np.sqrt(1 + x * x / 1e6), 1,
    )},
    "softplus": {"g": smooth(lambda x: np.log(1 + np.exp(x)).sum(), expit, 0.25)},
    "a transform": {"A": LinearOperator(
        (3, 3), lambda v: np.fft.irfft(np.fft.rfft(v) * [0, 1], 3),
        lambda v: np.fft.irfft(np.fft.rfft(v) * [0, 1], 3), dtype=float,
    )},
}  # fmt: skip


@pytest.mark.parametrize("name", SOUND)
def test_sound_functions_as_people_write_them(name):
    with np.errstate(all="ignore"):
        result = verify(lasso(**SOUND[name]), max_iter=60)
    assert blamed(result) == [], result.summary
    assert result.verdict == "holds", result.summary
    sampled = [key for key in ASSUMPTIONS if result.claims[key].evidence == "observed"]
    assert sampled
    assert all(key in result.summary for key in sampled)


def test_a_value_that_is_only_half_precise():
    """PyProximal takes singular values as roots of eigenvalues, which halves their digits at 0."""
    q = ip.PyProximal(pytest.importorskip("pyproximal").Nuclear((3, 3)))
    d = np.random.default_rng(0).standard_normal(9)
    assert verify(Problem(A=1, B=-1, f=LeastSquares(1, d), q=q)).verdict == "holds"


@pytest.mark.parametrize(("share", "verdict"), [(0.99, "violated"), (1.001, "holds")])
def test_a_majorant_that_only_one_direction_in_fifty_exceeds(share, verdict):
    M = np.random.default_rng(0).standard_normal((80, 50))
    f = smooth(lambda x: norm(M @ x) ** 2 / 2, lambda x: M.T @ (M @ x), share * norm(M, 2) ** 2)
    assert certify(Problem(A=1, c=np.ones(50), f=f)).claims["curvature.f"].verdict == verdict


def test_a_slight_shift_in_a_prox_is_not_taken_for_a_tolerance():
    assert certify(lasso(q=Prox(L1(64), shift=1e-3))).claims["prox.q"].verdict == "violated"


def test_a_prox_near_zero_keeps_the_rounding_of_its_argument():
    instance = AwkwardCampaign(1221).instance(1490)
    assert (
        verify(instance.problem, None, instance.start, max_iter=150).claims["prox.p"].verdict
        == "holds"
    )
