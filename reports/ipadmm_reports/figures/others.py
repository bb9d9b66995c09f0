"""Figures for an audit, a comparison of methods, a stability map and the paper's tables."""

from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch

from ipadmm.linalg.arrays import Vector
from ipadmm_reports.figures.plot import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    RED,
    Plot,
    Series,
    finished,
    line,
    new_axes,
)  # fmt: skip

_COLOURS = (BLUE, ORANGE, GREEN, RED, "#cc79a7", "#56b4e9", "#000000")


def audit_plots(errors: Mapping[str, Vector]) -> list[Plot]:
    figure, axes = new_axes("row $k$")
    for (block, ratios), colour in zip(errors.items(), _COLOURS, strict=False):
        line(axes, np.arange(1, len(ratios) + 1), np.clip(ratios, 1e-4, 1e20), f"${block}$", colour)
    axes.axhline(1, color=GREY, ls="--", label="the most that passes")
    caption = "Each row's error, over what rounding may explain, and clipped to [10⁻⁴, 10²⁰]."
    return list(finished("errors", "Where the trace departs", caption, figure))


def comparison_plots(runs: Sequence[Series]) -> list[Plot]:
    """Methods appear by their number in the table: users' text never goes through mathtext."""
    plots: list[Plot] = []
    for name, title, caption in (
        ("residuals", "Residuals", "The largest of the three absolute KKT residuals."),
        (
            "lyapunov",
            "The Lyapunov function",
            "Each method has its own V, shown over its first value.",
        ),
    ):
        figure, axes = new_axes("iterate $k$")
        for number, (series, colour) in enumerate(zip(runs, cycle(_COLOURS)), start=1):
            values = np.maximum.reduce([series[key] for key in ("primal", "dual_x", "dual_y")])
            if name == "lyapunov" and len(values):
                values = series["V"] / (series["V"][0] or np.nan)
            style = "-" if number <= len(_COLOURS) else "--"
            line(axes, series["k"] + 1, values, f"method {number}", colour, style)
        plots += finished(name, title, caption, figure)
    return plots


REGIONS = {
    "certified": ("certified by part (b)", "#08519c"),
    "other_theorem": ("certified by another theorem", "#6baed6"),
    "converges": ("converges, not certified", "#c7e9c0"),
    "slow": ("not settled within the step limit", "#dddddd"),
    "diverges": ("diverges", "#f4a582"),
    "undefined": ("P is not semidefinite", "#ffffff"),
}


def stability_plot(record: Mapping[str, Any]) -> Plot:
    figure, axes = new_axes(r"$\tau$", log_y=False)
    figure.set_size_inches(8.4, 4.6)
    axes.set_position((0.09, 0.12, 0.55, 0.84))
    names, cells = list(REGIONS), record["cells"]
    grid = np.array([names.index(cell["region"]) for cell in cells]).reshape(len(record["tau"]), -1)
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
    for outcome, marker, label in (
        ("slow", ".", "certified, not yet converged"),
        ("diverges", "x", "certified, yet diverges"),
    ):
        odd = [c for c in cells if c["region"] in names[:2] and c["outcome"] == outcome]
        if odd:
            handles += axes.plot(
                [c["tau"] for c in odd], [c["rho"] for c in odd], marker, color=ORANGE, label=label
            )
    handles.append(axes.axvline((1 + 5**0.5) / 2, color="black", ls=":", label=r"$(1+\sqrt{5})/2$"))
    handles.append(
        axes.axhline(
            record["rho_semidefinite"], color="black", ls="--", label=r"$S \succeq 0$ above"
        )
    )
    axes.set(ylabel=r"$\rho$")
    axes.legend(
        handles=handles, loc="upper left", bbox_to_anchor=(1.02, 1), fontsize=9, frameon=False
    )
    caption = "Each cell is decided at its centre, for S = ρI - Σ̂f - σAᵀA, with the case's σ and T."
    return Plot("stability", "Certified and convergent settings", caption, figure)


def paper_plots(rows: Sequence[Mapping[str, Any]]) -> list[Plot]:
    figure, axes = new_axes("the paper's ratio of steps (%)", log_y=False)
    for table, colour, marker in zip((1, 2, 3), _COLOURS, "os^", strict=False):
        pairs = [(r["paper_ratio"], r["ratio"]) for r in rows if r["table"] == table]
        if pairs := [pair for pair in pairs if None not in pair]:
            axes.plot(*zip(*pairs, strict=True), marker, color=colour, ms=5, label=f"Table {table}")
    if axes.lines:
        axes.axline((50, 50), slope=1, color=GREY, lw=0.8)
    axes.set(ylabel="our ratio of steps (%)")
    caption = "Steps of the iPADMM over those of the sPADMM. Above the line, we find less saving."
    return list(finished("ratios", "Our savings against the paper's", caption, figure))
