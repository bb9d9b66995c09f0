"""The charts of a convergence report, from the monitor's series."""

from dataclasses import replace

import numpy as np

from ipadmm.linalg.arrays import Vector
from ipadmm_checks.diagnostics import longest_segment
from ipadmm_reports.figures.chart import Chart, Line
from ipadmm_reports.figures.plot import BLUE, GREEN, GREY, ORANGE, RED, Series

CONVERGENCE_FIGURES = ("residuals", "objective", "lyapunov", "nonergodic", "ergodic")
"""The names of the charts that any run may get. One with a proof may also get "proof"."""

_BLOWN_UP = 100


@np.errstate(over="ignore", invalid="ignore")
def convergence_charts(series: Series, held: Series | None = None) -> list[Chart]:
    """`held` is a further run with the final settings held fixed, to show the rates on."""
    cuts = np.flatnonzero(np.diff(series["segment"])) + 1
    # A zero leaves a gap, so no line joins two segments.
    broken = {name: np.insert(values, cuts, 0.0) for name, values in series.items()}
    broken["k"] = np.insert(series["k"], cuts, series["k"][cuts])
    whole = [_residuals(broken), _objective(broken), _lyapunov(broken)]
    whole += [_proved(broken)] if "proof_V" in series else []

    part, step = held or longest_segment(series), "step $k$"
    if held:
        step += " of a further run, with the final settings"
    elif len(part["k"]) < len(series["k"]):
        step += f" of the longest segment, from step {part['k'][0]:.0f}"
    return [
        *(replace(chart, restarts=series["k"][cuts].tolist()) for chart in whole),
        _nonergodic(part, step),
        # With no solution, the monitor tests the bound at the start, which shows no rate.
        *([_ergodic(part, step)] if np.isfinite(part["objective_error"]).any() else []),
    ]


def largest_residual(series: Series) -> Vector:
    return np.asarray(np.maximum.reduce([series[key] for key in ("primal", "dual_x", "dual_y")]))


def _residuals(series: Series) -> Chart:
    k = series["k"] + 1
    lines = [
        Line(k, series["primal"], r"constraint, $\Vert Ax + By - c\Vert$", BLUE),
        Line(k, series["dual_x"], r"in $x$, $\Vert u + \nabla f + A^\top z\Vert$", ORANGE),
        Line(k, series["dual_y"], r"in $y$, $\Vert v + \nabla g + B^\top z\Vert$", GREEN),
    ]
    caption = (
        "How far each iterate is from meeting the constraint, and from being optimal in x and in "
        "y, where u ∈ ∂p(x) and v ∈ ∂q(y). At a solution, or KKT point, all three are zero. A "
        "residual that is exactly zero is not drawn."
    )
    return Chart("residuals", "Residuals", caption, "iterate $k$", "absolute KKT residual", lines)


def _objective(series: Series) -> Chart:
    line = Line(series["k"] + 1, abs(series["objective_error"]), "|objective − optimum|", BLUE)
    caption = (
        "The optimum is the objective at a solution that was found apart from this run, to a "
        "finite accuracy. An iterate that misses the constraint can lie below the optimum, so the "
        "error dips where it changes sign."
    )
    return Chart(
        "objective", "The objective's error", caption, "iterate $k$", "absolute error", [line]
    )


def _lyapunov(series: Series) -> Chart:
    k, floor = series["k"], series["allowance"]
    V = Line(k + 1, series["V"], "$V_k$", BLUE, floor=floor)
    last = series["segment"] == series["segment"].max(initial=0)
    sizes = V.sizes[last & V.is_resolved]
    if V.is_negative[last].any():
        why = "takes negative values, so it is no distance, and its fall does not show convergence"
        return _astray(series, V, why)
    if len(sizes) and sizes[-1] > _BLOWN_UP * sizes[0]:
        return _astray(series, V, "grows, where the theory needs it to fall")
    lines = [
        V,
        Line(k, series["fall"], "actual fall $V_k - V_{k+1}$", GREEN, floor=floor),
        Line(k, series["a"], "the theory's least fall $a_k$", ORANGE, "--", floor),
        Line(k, floor, "rounding floor", GREY, ":"),
    ]
    caption = (
        "Where a theorem certifies the run, Vₖ is a squared distance to a solution, and falls by "
        "at least aₖ at each step. Below the rounding floor, lines are faint and nothing is "
        "tested. V levels off if the run tends to another solution than the reference one."
    )
    return Chart(
        "lyapunov", "The Lyapunov function", caption, "step $k$", "$V_k$ and its fall", lines
    )


def _astray(series: Series, V: Line, why: str) -> Chart:
    """The falls would only hide V. An indefinite V can even shrink while the run blows up."""
    end = int(np.flatnonzero(V.is_resolved)[-1]) + 1
    k, floor = V.k[:end], series["allowance"][:end]
    lines = [
        Line(k, V.values[:end], "$|V_k|$", BLUE, floor=floor),
        Line(k, largest_residual(series)[:end] ** 2, "largest residual, squared", RED),
        Line(k, floor, "rounding floor", GREY, ":"),
    ]
    caption = f"Here Vₖ {why}. The residual shows where the run goes."
    if end < len(V.k):
        caption += (
            f" After iterate {k[-1]:.0f}, V is lost in rounding or too large, and the plot ends."
        )
    return Chart(
        "lyapunov", "The Lyapunov function", caption, "iterate $k$", "absolute value", lines
    )


def _proved(series: Series) -> Chart:
    line = Line(series["k"] + 1, series["proof_V"].clip(0), "the proof's $V_k$", BLUE)
    caption = "The proof in proof.json shows that this V falls, on every problem of its class."
    return Chart("proof", "The proof's Lyapunov function", caption, "iterate $k$", "$V_k$", [line])


def _nonergodic(series: Series, step: str) -> Chart:
    k, floor = series["local_k"], series["allowance"]
    window = r"bound $2(V_{\lceil k/2 \rceil} - V_{k+1})$"
    lines = [
        Line(k, series["k_min_a"], r"$k \cdot \min_{i \leq k}\, a_i$", BLUE, floor=k * floor),
        Line(k, series["V_1"], "bound $V_1$", GREY, "--"),
        Line(k, series["window"], window, ORANGE, "--", k * floor),
    ]
    caption = (
        "Theorem 5.1 says that the least aᵢ so far shrinks faster than 1/k. No finite run can "
        "prove that: what is tested is that k·min aᵢ stays below both bounds, of which the second "
        "tends to 0. Faint parts are within rounding."
    )
    title, ylabel = "The non-ergodic rate, o(1/k)", r"$k \cdot \min\, a_i$ and its bounds"
    return Chart("nonergodic", title, caption, step, ylabel, lines, log_x=True)


def _ergodic(series: Series, step: str) -> Chart:
    k = series["local_k"]
    lines = [
        Line(k, series["ergodic_gap"].clip(0), r"gap$(\hat w^k, w)$", BLUE),
        Line(k, series["ergodic_bound"], "bound $V_1(w)/(2k)$", ORANGE, "--"),
    ]
    caption = (
        "Lemma 5.1 says that the average ŵ of the iterates has a gap of order 1/k. The point w is "
        "the solution with its multiplier moved along the average's residual, so the gap measures "
        "optimality and feasibility."
    )
    title, ylabel = "The ergodic rate, O(1/k)", "gap of the averaged iterates"
    return Chart("ergodic", title, caption, step, ylabel, lines, log_x=True)
