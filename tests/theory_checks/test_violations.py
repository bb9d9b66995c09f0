"""Every claim can fail. Each case below is paired with a control in which the same claim holds."""

from itertools import islice

import numpy as np
import pytest
from scipy.sparse.linalg import aslinearoperator

from ipadmm import L1, Box, Method, Problem, Quadratic, SquaredHinge, State, iterate
from ipadmm.state import initial_state
from ipadmm_checks import CLAIMS, Monitor, certify, verify
from ipadmm_checks.instances.own import Capped, Gradient, Prox, matrix_free

PARTS = {"A": 1, "B": 1, "f": Quadratic(2), "g": SquaredHinge(1, 1, weight=2)}
TWO, ONE = Problem(**PARTS), Problem(A=1, f=Quadratic(2))
SOUND = {"sigma": 1, "tau": 1, "S": 0, "T": 0}


def condition(problem=TWO, control=None, **settings):
    def verdicts(claim):
        pairs = (problem, SOUND | settings), (control or problem, SOUND)
        return [certify(p, Method(**m)).claims[claim].verdict for p, m in pairs]

    return verdicts


def ending(bad, good, control="holds"):
    def verdicts(claim):
        found = [verify(p, m, initial_state(p, z=1)).claims[claim].verdict for p, m in (bad, good)]
        return found[0], "holds" if found[1] == control else found[1]

    return verdicts


def conclusion(spoil, problem=TWO):
    """The monitor is shown the true iterates, and then the same with `spoil` from the third on."""

    def verdicts(claim):
        method, found = Method(**SOUND), []
        for wrong in True, False:
            monitor = Monitor(problem, method)
            start = initial_state(problem, 3, -2 * np.ones(problem.sizes[1]), 1)
            for k, w in enumerate(islice(iterate(problem, method, start), 12)):
                monitor.observe(State(*spoil(k, w.x, w.y, w.z)) if wrong and k >= 2 else w)
            found.append(monitor.claims[claim].verdict)
        return found

    return verdicts


def runs_away(k, x, y, z):
    return x + 4.0**k, y, z


def z_runs_away(k, x, y, z):
    return x, y, z + 4.0**k


def swapped(key, bad, good):
    return condition(Problem(**PARTS | {key: bad}), Problem(**PARTS | {key: good}))


def lopsided(key):
    def verdicts(claim):
        problem, matrices = Problem(**PARTS, c=[0, 0]), (np.triu(np.ones((2, 2))), np.eye(2))
        methods = (Method(**SOUND | {key: aslinearoperator(M)}) for M in matrices)
        return [certify(problem, method).claims[claim].verdict for method in methods]

    return verdicts


I = np.eye(1)
CASES = {
    **{f"convex.{k}": swapped(k, Capped(1), Prox(L1())) for k in "pq"},
    **{f"prox.{k}": swapped(k, Prox(L1(), stretch=2), Prox(L1())) for k in "pq"},
    **{
        f"gradient.{k}": swapped(k, Gradient(Quadratic(1), 2, 2), Gradient(Quadratic(1), 2))
        for k in "fg"
    },
    **{f"adjoint.{k}": swapped(k, matrix_free(I, -I), matrix_free(I, I)) for k in "AB"},
    **{f"adjoint.{k}": lopsided(k) for k in "ST"},
    "curvature.f": condition(Problem(**PARTS | {"f": Quadratic(2, majorant=1)}), TWO),
    "curvature.g": condition(Problem(**PARTS | {"g": SquaredHinge(minorant=0.5)}), TWO),
    "P": condition(S=-3.125),
    "Q": condition(T=-3.125),
    "a.x": condition(S=-2.5),
    "a.y": condition(T=-2.5),
    "b.tau": condition(tau=1.625),
    "b.g": condition(T=-1.125),
    "b.f": condition(S=-2.125),
    "b.strict_f": condition(S=-2),
    "b.H_f": condition(S=-1.25),
    "b.M_g": condition(T=-1),
    "nonergodic.H_f": condition(
        Problem(A=[[1, 0]], B=1, f=Quadratic(np.diag([0, 2]))), S=np.diag([0, -1])
    ),
    "alm.tau": condition(ONE, tau=2),
    "alm.f": condition(ONE, S=-2.125),
    "alm.strict_f": condition(ONE, S=-2),
    "alm.H_f": condition(ONE, S=-1.25),
    "sharp.f": condition(S=-1.125),
    "sharp.g": condition(T=-1.125),
    "sharp.strict_f": condition(S=-2),
    "sharp.strict_g": condition(T=-2),
    "kkt_point": ending(
        (Problem(A=1, c=2, p=Box(0, 1)), None), (Problem(A=1, c=1, p=Box(0, 1)), None)
    ),
    # No finite run can show that the sum is finite, so the best outcome is "undecided".
    "a.summable": ending(
        (Problem(A=1), Method(1, 1, -0.4)), (Problem(A=1), Method(1, 1, -0.125)), "undecided"
    ),
    "step.x": conclusion(lambda k, x, y, z: (x + 1e-9, y, z)),
    "step.y": conclusion(lambda k, x, y, z: (x, y + 1e-9, z)),
    "step.z": conclusion(lambda k, x, y, z: (x, y, z + 1e-9)),
    "lemma3.2": conclusion(z_runs_away),
    "lemma3.3": conclusion(lambda k, x, y, z: (x, y + 4.0**k, z)),
    "prop3.1a": conclusion(runs_away),
    "prop3.1b": conclusion(runs_away),
    "a.descent": conclusion(runs_away),
    "b.descent": conclusion(runs_away),
    "b.monotone": conclusion(runs_away),
    "alm.descent": conclusion(runs_away, ONE),
    "sharp.descent": conclusion(runs_away),
    "rate.nonergodic": conclusion(runs_away),
    "rate.kkt": conclusion(z_runs_away),
    "rate.objective": conclusion(lambda k, x, y, z: (x + 0.5, y - 0.5, z)),
    "rate.ergodic": conclusion(runs_away),
    "rate.ergodic_ball": conclusion(runs_away),
}


@pytest.mark.parametrize("claim", CLAIMS)
def test_each_claim_can_be_violated(claim):
    assert list(CASES[claim](claim)) == ["violated", "holds"]


@pytest.mark.parametrize("failed", ["curvature.g", "b.tau", "b.g", "b.H_f", "b.M_g"])
def test_a_claim_whose_hypothesis_fails_is_not_applicable(failed):
    problem = (
        Problem(**PARTS | {"g": SquaredHinge(minorant=0.5)}) if failed == "curvature.g" else TWO
    )
    change = {
        "b.tau": {"tau": 1.625},
        "b.g": {"T": -1.125},
        "b.H_f": {"S": -1.25},
        "b.M_g": {"T": -1},
    }
    method = Method(**SOUND | change.get(failed, {}))
    claims = verify(problem, method, initial_state(problem, 3, -2, 1), iterations=5).claims
    assert claims[failed].verdict == "violated"
    assert claims["b.monotone"].verdict == claims["rate.ergodic"].verdict == "not_applicable"
    assert failed in claims["b.monotone"].detail
    needs_it = failed in ("curvature.g", "b.g")
    assert claims["b.descent"].verdict == ("not_applicable" if needs_it else "holds")
    assert claims["step.z"].verdict == "holds"
