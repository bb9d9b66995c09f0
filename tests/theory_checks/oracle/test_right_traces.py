from dataclasses import replace
from itertools import islice

import numpy as np
import pytest
from scipy.sparse.linalg import cg

import foreign
import ipadmm
from ipadmm import L1, InputError, Linearized, Method, Problem, Quadratic, State
from ipadmm_checks import audit
from saving import write_trace


@pytest.mark.parametrize("style", ["plain", "reordered", "cached"])
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("seed", range(3))
def test_a_right_trace_conforms(seed, dtype, style):
    data = foreign.instance(seed)
    trace = foreign.run(data, 40, dtype=dtype, style=style)
    result = audit(data.problem, data.method, trace)
    assert (result.verdict, result.first_deviation, result.diagnosis) == ("holds", None, ())
    assert result.precision == np.finfo(dtype).eps
    assert result.claims["b.descent"].verdict == "holds"
    assert audit(data.problem, data.method, {"x": trace["x"]}, start=data.start).verdict == "holds"


@pytest.mark.parametrize(("scaled", "negated"), [(True, False), (False, True), (True, True)])
def test_other_multipliers_need_their_option(scaled, negated):
    data = foreign.instance(0)
    trace = foreign.run(data, 10)
    trace["z"] *= (1 / data.sigma if scaled else 1) * (-1 if negated else 1)
    assert (
        audit(data.problem, data.method, trace, scaled=scaled, negated=negated).verdict == "holds"
    )
    (cause,) = audit(data.problem, data.method, trace).diagnosis
    assert cause.id == "multiplier_convention"
    assert ("scaled" in cause.description, "negated" in cause.description) == (scaled, negated)


def classical(A, b, solve, steps=15):
    """min ‖y‖₁ - ⟨b, Ax⟩/2 subject to Ax = y, with σ = τ = 1."""
    x, y, z = np.ones(A.shape[1]), np.full(len(A), 3.0), np.ones(len(A))
    rows = [(x, y, z)]
    for _ in range(steps):
        x = solve(A.T @ A, A.T @ (y - z + b / 2))
        v = A @ x + z
        y = np.sign(v) * np.maximum(abs(v) - 1, 0)
        z = v - y
        rows.append((x, y, z))
    problem = Problem(A=A, B=-1, f=Quadratic(b=A.T @ b / 2), q=L1())
    return problem, Method(1, 1, 0, 0), [State(*row) for row in rows]


def test_any_of_many_minimisers_passes():
    random = np.random.default_rng(0)
    A = random.integers(-3, 4, (6, 3)).astype(float)
    A = np.column_stack([A, A[:, 0]])

    def wandering(P, right):
        return np.linalg.lstsq(P, right)[0] + random.standard_normal() * np.array([1, 0, 0, -1])

    problem, method, states = classical(A, random.uniform(-1, 1, 6), wandering)
    assert audit(problem, method, states).verdict == "holds"
    alone = audit(problem, method, {"x": [state.x for state in states]}, start=states[0])
    assert alone.verdict == "undecided"


def test_a_stored_inverse_passes_on_an_ill_conditioned_step():
    random = np.random.default_rng(1)
    U, _, Vt = np.linalg.svd(random.standard_normal((12, 8)), full_matrices=False)
    A = U * np.geomspace(1, 1e-2, 8) @ Vt
    case = classical(A, random.uniform(-1, 1, 12), lambda P, right: np.linalg.inv(P) @ right)
    assert audit(*case).verdict == "holds"


def test_inexact_subproblems_need_their_tolerance():
    random = np.random.default_rng(2)
    A, b = random.standard_normal((60, 30)), random.uniform(-1, 1, 60)
    case = classical(A, b, lambda P, right: cg(P, right, rtol=1e-5)[0])
    assert audit(*case).first_deviation == (1, "x")
    assert audit(*case, inexact=1e-5).verdict == "holds"
    assert audit(*case, inexact=1e-9).verdict == "violated"


def test_a_trace_that_never_moves_proves_nothing():
    problem = Problem(A=1, B=-1, f=Quadratic(1, [0, 0]))
    trace = dict.fromkeys("xyz", np.zeros((5, 2)))
    assert audit(problem, Method(1, 1, 0, 0), trace).verdict == "undecided"


def test_a_final_point():
    # min ½‖x - (3, ½)‖² + ‖y‖₁ subject to x = y has x = (2, 0) and z = (1, ½).
    problem = Problem(A=1, B=-1, f=Quadratic(1, [3, 0.5]), q=L1())
    point = {"x": [2, 0], "y": [2, 0], "z": [1, 0.5]}
    assert (audit(problem, None, point).verdict, audit(problem, None, point).mode) == (
        "holds",
        "point",
    )
    wrong = audit(problem, None, point | {"x": [2.001, 0], "y": [2.001, 0]})
    assert (wrong.verdict, wrong.first_deviation) == ("violated", (0, "x"))
    negated = point | {"z": [-1, -0.5]}
    assert audit(problem, None, negated).diagnosis[0].id == "multiplier_convention"
    assert audit(problem, None, negated, negated=True).verdict == "holds"
    with pytest.raises(InputError, match="needs y and z"):
        audit(problem, None, {"x": [2, 0]})


@pytest.mark.parametrize("suffix", [".npz", ".mat", ".csv"])
@pytest.mark.parametrize("method", [Method(), Method(weights="auto"), Method(0.05, S="rho3")])
def test_our_own_traces_conform_with_their_restarts(tmp_path, suffix, method):
    problem, states = ipadmm.load_case("sparse-qp").problem, []
    result = ipadmm.solve(problem, method, iterations=80, callback=states.append)
    write_trace(tmp_path / f"trace{suffix}", states, result)
    assert audit(problem, method, tmp_path / f"trace{suffix}").verdict == "holds"


def test_states_announce_their_restarts():
    problem = Problem(A=[[1, 2], [3, 1]], B=-1, f=Quadratic(1e-4, [1, -2]), q=ipadmm.Box(-1e3, 1e3))
    states = list(islice(ipadmm.iterate(problem), 60))
    assert any(state.restart for state in states)
    assert audit(problem, None, states).verdict == "holds"


def test_the_case_overrules_what_a_trace_says_of_itself(tmp_path):
    data, states = foreign.instance(0), []
    other = replace(data.method, S=Linearized(2 * data.rho_x))
    result = ipadmm.solve(data.problem, other, data.start, iterations=8, callback=states.append)
    write_trace(tmp_path / "trace.npz", states, result)
    assert (
        audit(data.problem, data.method, tmp_path / "trace.npz").diagnosis[0].id == "different_rho"
    )


def test_a_foreign_trace_needs_a_stated_sigma():
    data = foreign.instance(0)
    with pytest.raises(InputError, match="sigma is not stated"):
        audit(data.problem, Method(), foreign.run(data, 3))
