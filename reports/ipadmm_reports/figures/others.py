"""Figures for an audit, a comparison of methods, a stability map and the paper's tables."""

import textwrap
from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch

from ipadmm_checks import Audit
from ipadmm_reports.figures.chart import Chart, Line
from ipadmm_reports.figures.convergence import convergence_charts, largest_residual
from ipadmm_reports.figures.plot import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    RED,
    Plot,
    Series,
    add_legend,
    arrange,
    literal,
    new_axes,
)

_COLOURS = (BLUE, ORANGE, GREEN, RED, "#cc79a7", "#56b4e9", "#000000")
# One more than the colours, so that 56 methods differ in one or the other.
_MARKERS = "os^Dv<>p"


def audit_charts(result: Audit) -> list[Chart]:
    lines = [
        Line(np.arange(1.0, len(ratios) + 1), np.clip(ratios, 1e-4, 1e20), f"in ${block}$", colour)
        for (block, ratios), colour in zip(result.errors.items(), _COLOURS, strict=False)
    ]
    charts = convergence_charts(result.series) if result.series else []
    if result.mode == "point" or not lines:
        return charts
    rows = np.linspace(0, max(len(line.k) for line in lines), 100)
    lines.append(Line(rows, np.ones_like(rows), "the most that passes", GREY, "--"))
    caption = "Each row's error, over what rounding may explain, and clipped to [10⁻⁴, 10²⁰]."
    title, ylabel = "Where the trace departs", "error / allowance"
    return [Chart("errors", title, caption, "row $k$", ylabel, lines), *charts]


@np.errstate(over="ignore", invalid="ignore")
def comparison_charts(names: Sequence[str], runs: Sequence[Series]) -> list[Chart]:
    """Each name follows its number in the table, which tells like names apart."""
    residuals, errors, lyapunov = [], [], []
    for number, (name, series, colour) in enumerate(zip(names, runs, cycle(_COLOURS)), start=1):
        label = "\n".join(map(literal, textwrap.wrap(f"{number}. {name}", 44, max_lines=3)))
        k, V, look = series["k"] + 1, series["V"], (colour, "--" if number % 2 == 0 else "-")
        first = abs(V[0]) if len(V) and V[0] else np.nan
        symbol = _MARKERS[(number - 1) % len(_MARKERS)], (number - 0.5) / len(runs)
        residuals.append(Line(k, largest_residual(series), label, *look, symbol=symbol))
        errors.append(Line(k, abs(series["objective_error"]), label, *look, symbol=symbol))
        lyapunov.append(Line(k, V / first, label, *look, series["allowance"] / first, symbol))
    return [
        Chart(
            "residuals", "Residuals", "The largest of the three absolute KKT residuals.",
            "iterate $k$", "largest KKT residual", residuals,
        ),
        Chart(
            "objective", "The objective's error", "Each run against its own problem's optimum.",
            "iterate $k$", "|objective − optimum|", errors,
        ),
        Chart(
            "lyapunov", "The Lyapunov function",
            "Where a theorem certifies a method, its Vₖ is a squared distance to a solution. Each "
            "method has its own V, which a restart changes. Faint parts are within rounding.",
            "iterate $k$", "$V_k / |V_1|$", lyapunov,
        ),
    ]  # fmt: skip


REGIONS = {
    "certified": ("certified by Theorem 4.1(b)", "#08519c"),
    "other_theorem": ("certified by another theorem", "#6baed6"),
    "converges": ("converges, not certified", "#c7e9c0"),
    "slow": ("not settled within the step limit", "#dddddd"),
    "diverges": ("diverges", "#f4a582"),
    "undefined": ("P is not semidefinite", "#ffffff"),
}


def stability_plot(record: Mapping[str, Any]) -> Plot:
    figure, axes = new_axes(r"step-length $\tau$", r"proximal weight $\rho$")
    names, cells = list(REGIONS), record["cells"]
    grid = np.array([names.index(cell["whole"]) for cell in cells]).reshape(len(record["tau"]), -1)
    colours = ListedColormap([colour for _, colour in REGIONS.values()])
    axes.grid(False)
    axes.pcolormesh(
        record["tau"], record["rho"], grid.T, cmap=colours, vmin=-0.5, vmax=len(names) - 0.5,
        edgecolors="white", lw=0.3,
    )  # fmt: skip
    handles: list[Any] = [
        Patch(facecolor=colour, edgecolor=GREY, label=label)
        for index, (label, colour) in enumerate(REGIONS.values())
        if index in grid
    ]
    certified = [cell for cell in cells if cell["region"] in names[:2]]
    for key, values, marker, colour, label in (
        ("whole", names[2:], "+", REGIONS["certified"][1], "certified only in part"),
        ("outcome", ["slow"], ".", ORANGE, "certified, not yet converged"),
        ("outcome", ["diverges"], "x", RED, "certified, yet diverges"),
    ):
        if odd := [(cell["tau"], cell["rho"]) for cell in certified if cell[key] in values]:
            handles += axes.plot(*zip(*odd, strict=True), marker, color=colour, ms=4, label=label)
    golden, edge = r"$\tau = (1+\sqrt{5})/2$", r"$S \succeq 0$ above"
    handles.append(axes.axvline((1 + 5**0.5) / 2, color="black", ls=":", label=golden))
    handles.append(axes.axhline(record["rho_semidefinite"], color="black", ls="--", label=edge))
    add_legend(axes, handles)
    caption = (
        "For S = ρI - Σ̂f - σAᵀA, with one fixed σ and the case's setting of T. A cell is blue only "
        "if one theorem covers all of it. Any other cell shows what the method does at its centre, "
        "with a + if a theorem covers that point."
    )
    title = "Certified and convergent settings"
    return Plot("stability", title, caption, arrange(figure, height=3.6))


def paper_plots(rows: Sequence[Mapping[str, Any]]) -> list[Plot]:
    figure, axes = new_axes("the paper's ratio of steps (%)", "our ratio of steps (%)")
    for table, colour, marker in zip((1, 2, 3), _COLOURS, "os^", strict=False):
        pairs = [(r["paper_ratio"], r["ratio"]) for r in rows if r["table"] == table]
        if pairs := [pair for pair in pairs if None not in pair]:
            axes.plot(*zip(*pairs, strict=True), marker, color=colour, ms=5, label=f"Table {table}")
    if not axes.lines:
        return []
    axes.axline((50, 50), slope=1, color=GREY, lw=0.8, label="equal ratios")
    add_legend(axes)
    caption = (
        "Steps with an indefinite proximal term (iPADMM) over those with a semidefinite one "
        "(sPADMM). Above the line, we find less saving."
    )
    return [Plot("ratios", "Our savings against the paper's", caption, arrange(figure))]
