"""The slow built-in cases show the rates of Section 5, and fitted slopes are what they claim."""

import numpy as np
import pytest

from ipadmm import load_case, solve
from ipadmm_checks import Monitor
from ipadmm_checks.diagnostics import longest_segment, observed_rates


@pytest.mark.parametrize(("name", "slope"), [("slow-subspaces", -1.2), ("slow-quadratic", -2.2)])
def test_a_slow_case_stays_sublinear_for_5000_steps(name, slope):
    """The parts decay at rates λ spread evenly in log λ, and part λ adds λ^s·exp(-λk) to a_k. The
    sum is then of order k^-s. The angles give λ = θ² and s = 1.2, and the curvatures s = 2.2.
    """
    case = load_case(name)
    claims = ["b.descent", "rate.nonergodic", "rate.ergodic"]
    monitor = Monitor(case.problem, case.method, claims=claims, strict=True)
    result = solve(case.problem, case.method, case.start, max_iter=5000, callback=monitor.observe)
    assert (result.status, result.iterations) == ("max_iter", 5000)
    assert monitor.claims["b.descent"].steps.resolved == 4999
    assert len(monitor.series["k"]) < 1000
    rates = observed_rates(monitor.series)
    assert rates["nonergodic"].slope == pytest.approx(slope, abs=0.1)
    assert rates["ergodic"].slope == pytest.approx(-1, abs=0.1)
    assert all(0.05 < rate.tightness <= 1 for rate in rates.values())


def test_slopes_and_tightness_of_known_series():
    """The short first segment, and the steps below resolution, must not count."""
    k = np.r_[1:6, 1:201].astype(float)
    late = np.arange(len(k)) >= 5
    series = {
        "segment": late * 1.0,
        "local_k": k,
        "a": np.where(k > 100, 0.0, 1.0),
        "allowance": np.full(len(k), 0.5),
        "k_min_a": np.where(late & (k <= 100), k**-0.5, 9),
        "V_1": np.full(len(k), 2.0),
        "window": 4 / k**0.25,
        "ergodic_gap": np.where(late, 3 / k, 9),
        "ergodic_bound": 4 / k,
    }
    rates = {name: tuple(vars(rate).values()) for name, rate in observed_rates(series).items()}
    assert rates["nonergodic"] == pytest.approx((-1.5, 0.5, 100**-0.25 / 4))
    assert rates["ergodic"] == pytest.approx((-1, 0.75, 0.75))


def test_the_longest_segment_is_found_though_its_last_steps_have_no_ergodic_row():
    k = np.r_[0:10, 0:11, 0:20].astype(float)
    segment = np.repeat([0.0, 1, 2], [10, 11, 20])
    bound = np.where((k >= 1) & (k <= 8) & (segment < 2), 1.0, np.nan)
    part = longest_segment({"local_k": k, "segment": segment, "ergodic_bound": bound})
    assert part["segment"].tolist() == [1] * 11
