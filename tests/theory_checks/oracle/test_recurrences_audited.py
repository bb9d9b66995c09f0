"""The audit of a method given as a recurrence, and of a problem given as several blocks."""

from dataclasses import replace
from itertools import islice

import numpy as np
import pytest

import ipadmm
import shipped
from ipadmm import L1, InputError, LeastSquares, Method, Problem, recurrences
from ipadmm.iteration import VariantScheme
from ipadmm_checks import assert_conforms, audit
from ipadmm_checks.oracle.faults.replay import Parts
from saving import write_trace
from shipped import only

DATA = shipped.instance(0)
OTHERS = [
    recurrences.jacobi(2),
    recurrences.sweep([0, 1, 0, 1]),
    recurrences.averaged(recurrences.sweep(2), 0.5),
    recurrences.chambolle_pock(0.5),
    recurrences.halpern(recurrences.sweep(2)),
]


def stating(recurrence, sigma=2.5):
    return Method(sigma, S=0, T=0, recurrence=recurrence)


@pytest.mark.parametrize("bug", [None, "prox_argument", "sigma_inverted"])
@pytest.mark.parametrize(
    ("recurrence", "settings"),
    [
        (recurrences.sweep([0, 1], 1.5), {"tau": 1.5}),
        (recurrences.sweep([1, 0]), {"order": "yx"}),
        (recurrences.symmetric(0.5, 1), {"alpha": 1.5}),
    ],
    ids=str,
)
def test_a_recurrence_of_two_blocks_in_turn_is_audited_as_its_settings(recurrence, settings, bug):
    trace = only(shipped.run(DATA, 10, bug=bug, onset=3, **settings), *"xyz")
    result, wanted = (
        audit(DATA.problem, method, trace, scaled=True)
        for method in (stating(recurrence), shipped.method(DATA, **settings))
    )
    assert (result.verdict, result.summary) == (wanted.verdict, wanted.summary)
    assert (result.verdict == "holds") == (bug is None)


def test_the_length_of_its_ascent_is_held_to():
    trace = only(shipped.run(DATA, tau=1.2), *"xyz")
    result = audit(DATA.problem, stating(recurrences.sweep(2, 1.618)), trace, scaled=True)
    assert result.verdict == "violated"
    assert [(cause.id, cause.value) for cause in result.diagnosis] == [("different_tau", 1.2)]


@pytest.mark.parametrize("options", [{}, {"fit": True}], ids=str)
@pytest.mark.parametrize("recurrence", OTHERS, ids=str)
def test_any_other_recurrence_is_refused(recurrence, options):
    with pytest.raises(InputError, match="the method has a recurrence that cannot be audited"):
        audit(DATA.problem, stating(recurrence), shipped.run(DATA), scaled=True, **options)


def test_a_fault_is_named_under_a_tau_that_no_recurrence_can_record():
    trace = only(shipped.run(DATA, 8, tau=1e-120, bug="sigma_inverted", onset=3), *"xyz")
    result = audit(DATA.problem, shipped.method(DATA, tau=1e-120), trace, scaled=True)
    assert "sigma_inverted" in [cause.id for cause in result.diagnosis]


def own_run(folder, problem, method):
    """The states of a run of ours, and its file."""
    states = []
    result = ipadmm.solve(problem, method, iterations=60, callback=states.append)
    write_trace(folder / "trace.npz", states, result)
    return states, folder / "trace.npz"


def test_our_own_trace_of_two_blocks_in_turn_conforms_through_its_restarts(tmp_path):
    problem = shipped.instance(0, "box").problem
    method = Method(recurrence=recurrences.sweep([1, 0], 1.5))
    states, path = own_run(tmp_path, problem, method)
    assert any(state.restart for state in states)
    assert audit(problem, None, path).verdict == "holds"
    assert audit(problem, method, states).verdict == "holds"


@pytest.mark.parametrize("method", [None, shipped.method(DATA)])
def test_our_own_trace_of_another_recurrence_is_refused(tmp_path, method):
    for trace in own_run(tmp_path, DATA.problem, stating(recurrences.jacobi(2))):
        with pytest.raises(InputError, match="the trace comes from a recurrence"):
            audit(DATA.problem, method, trace)


def test_assert_conforms_takes_no_recurrence():
    with pytest.raises(InputError, match="recurrence"):
        assert_conforms(lambda data, *w: w, recurrence=recurrences.jacobi(2))


@pytest.mark.parametrize("recurrence", OTHERS[:4], ids=str)
def test_the_replay_of_a_recurrence_is_the_solvers_step(recurrence):
    _, old, new = islice(ipadmm.iterate(DATA.problem, stating(recurrence)), 3)
    parts = Parts.of(VariantScheme(DATA.problem, shipped.method(DATA)))
    replayed = replace(parts, recurrence=recurrence).step(old)
    for key in "xyz":
        assert getattr(replayed, key) == pytest.approx(getattr(new, key), abs=1e-12)


normal = np.random.default_rng(0).standard_normal
A0, A1, C, D = normal((6, 1)), normal((6, 3)), normal(6), normal(3)
THREE = Problem.of_blocks(
    [{"A": A0, "p": L1(0.3)}, {"A": A1, "f": LeastSquares(d=D)}, {"A": -1, "p": L1(0.5)}], c=C
)


def swept(order, sigma=2.0, tau=1.5):
    """A run that minimises the parts of x in this order, and then y."""

    def shrunk(v, threshold):
        return v - v.clip(-threshold, threshold)

    u, v, y, z = np.zeros(1), np.zeros(3), np.zeros(6), np.zeros(6)
    rows, square = [(np.r_[u, v], y, z)], (A0 * A0).sum()
    for _ in range(12):
        target = y + C - z / sigma
        for part in order:
            if part == 0:
                u = shrunk(A0.T @ (target - A1 @ v), 0.3 / sigma) / square
            else:
                right_side = D + sigma * A1.T @ (target - A0 @ u)
                v = np.linalg.solve(np.eye(3) + sigma * A1.T @ A1, right_side)
        y = shrunk(A0 @ u + A1 @ v - C + z / sigma, 0.5 / sigma)
        z = z + tau * sigma * (A0 @ u + A1 @ v - y - C)
        rows.append((np.r_[u, v], y, z))
    return dict(zip("xyz", map(np.array, zip(*rows, strict=True)), strict=True))


def test_the_papers_method_on_three_blocks_conforms():
    method = Method(2, 1.5, "example_4_1", 0)
    assert audit(THREE, method, list(islice(ipadmm.iterate(THREE, method), 13))).verdict == "holds"


def test_three_blocks_in_turn_are_refused():
    with pytest.raises(InputError, match="cannot be audited"):
        audit(THREE, stating(recurrences.sweep(3, 1.5), 2), swept([0, 1]))


@pytest.mark.parametrize("keys", ["xyz", "xz", "x"])
def test_a_symmetric_gauss_seidel_sweep_conforms_to_sgs(keys):
    result = audit(THREE, Method(2, 1.5, "sgs", 0), only(swept([1, 0, 1]), *keys))
    assert (result.verdict, result.certified) == ("holds", "holds")


def test_under_sgs_a_wrong_sigma_is_named():
    (cause,) = audit(THREE, Method(3, 1.5, "sgs", 0), swept([1, 0, 1])).diagnosis
    assert (cause.id, cause.value) == ("different_sigma", 2)


def test_under_sgs_an_unstated_tau_is_found():
    result = audit(THREE, Method(2, S="sgs", T=0), swept([1, 0, 1]))
    assert (result.verdict, result.fitted.table["tau"]) == ("undecided", 1.5)


def test_our_own_trace_under_sgs_conforms(tmp_path):
    _, path = own_run(tmp_path, THREE, Method(S="sgs"))
    assert audit(THREE, None, path).verdict == "holds"
