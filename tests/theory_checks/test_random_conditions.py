"""Verdicts, intervals, witnesses and shifts of random settings, against elimination in Fractions.

Entries are small dyadic numbers and S and T lie on or near a boundary, so many are singular.
"""

from fractions import Fraction as F

import numpy as np
import pytest

from ipadmm import Method, Problem, Quadratic, SquaredHinge
from ipadmm_checks import certify
from rational_operators import Conditions, form, sign


def draw(seed):
    random = np.random.default_rng(seed)
    sigma, tau = random.choice([0.5, 1, 3]), random.choice([0.5, 1, 1.25])
    data = {"sigma": sigma, "tau": tau}
    for names, shares in ("AFHS", [0, 0, 1 / 8, 1 / 2, 1.5]), ("BGKT", [0, 0, 0.375, 0.5, 1.5]):
        n = random.integers(2, 4)
        M, low, hinge, E = (random.integers(-2, 3, (rows, n)) / 2 for rows in (2, 2, 1, n - 1))
        low *= random.choice([0, 1])
        term = E.T @ E * random.choice([0, 1, 1]) - low.T @ low / 2
        term -= (
            random.choice(shares) * sigma * M.T @ M + random.choice([0, 0, 0, 1]) * hinge.T @ hinge
        )
        data |= dict(zip(names, (M, low, hinge, term), strict=True))
    return data


def certified(d):
    f = Quadratic(factor=d["F"]) + SquaredHinge(d["H"])
    g = Quadratic(factor=d["G"]) + SquaredHinge(d["K"])
    method = Method(d["sigma"], d["tau"], d["S"], d["T"])
    return certify(Problem(A=d["A"], B=d["B"], f=f, g=g), method)


def shifted(data, **shifts):
    more = {k: data[k] + (s + 2.0**-20) * np.eye(len(data[k])) for k, s in shifts.items()}
    return data | more


@pytest.mark.parametrize("seed", range(30))
def test_conditions_agree_with_exact_elimination(seed):
    data = draw(seed)
    exact, certificate = Conditions(**data), certified(data)
    for key, (M, needed, term) in exact.fixed().items():
        finding = certificate.claims[key]
        assert finding.verdict == ("holds" if sign(M) >= needed else "violated"), key
        assert finding.margin == pytest.approx(np.linalg.eigvalsh(M.astype(float))[0], abs=1e-6)
        if finding.verdict == "violated":
            assert finding.witness.any()
            assert form(M, finding.witness) < 0 or form(M, finding.witness) == 0 == sign(M)
            assert sign(M + F(finding.shift) * np.eye(len(M), dtype=int)) >= 0
            assert finding.detail.endswith(f"to {term} would meet it")

    tiny = F(1, 2**36)
    for interval, admits, (start, stop) in (
        (certificate.alpha, exact.admits, (exact.lowest, 1)),
        (certificate.eta, exact.admits_eta, (0, F(1, 2))),
    ):
        low, high = map(F, interval or (0, 0))
        grid = [start + (stop - start) * F(i, 16) for i in range(17)]
        for point in [*grid, low - tiny, low + tiny, high - tiny, high + tiny]:
            if start < point < stop and point not in (low, high):
                assert admits(point) == (low < point < high), point

    pair = {"S": certificate.claims["b.H_f"], "T": certificate.claims["b.M_g"]}
    assert {finding.verdict for finding in pair.values()} <= {"holds", "violated"}
    shifts = {term: f.shift for term, f in pair.items() if f.verdict == "violated"}
    assert bool(shifts) == (certificate.alpha is None)
    if shifts:
        assert certified(shifted(data, **shifts)).alpha is not None
    else:
        assert exact.admits(certificate.workings.parameters.alpha)
        definite = sign(exact.H_f(sum(map(F, certificate.alpha)) / 2)) == 1
        assert (certificate.claims["nonergodic.H_f"].verdict == "holds") == definite


def test_the_random_settings_reach_every_outcome():
    cases = [Conditions(**draw(seed)) for seed in range(30)]
    for key in cases[0].fixed():
        assert {sign(case.fixed()[key][0]) for case in cases} >= {-1, 1}, key
    assert sum(sign(M) == 0 for case in cases for M, _, _ in case.fixed().values()) >= 30
    assert sum(any(case.admits(F(i, 16)) for i in range(17)) for case in cases) >= 3
