"""Figures fit for a paper."""

import json
from pathlib import Path

import matplotlib as mpl
import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgb

from ipadmm import InputError, Method, Problem, Quadratic, State, iterate, load_case
from ipadmm_checks import audit, verify
from ipadmm_reports import plot
from ipadmm_reports.figures.others import REGIONS, paper_plots
from ipadmm_reports.figures.settings import settings_plots

GOLDEN = (1 + 5**0.5) / 2


def assert_fit(figure):
    figure.draw_without_rendering()
    for axes in figure.axes:
        assert axes.get_xlabel()
        assert axes.get_ylabel()
        legend = axes.get_legend().get_window_extent()
        assert not any(legend.overlaps(other.bbox) for other in figure.axes)
        for box in legend, axes.xaxis.label.get_window_extent(), axes.yaxis.get_tightbbox():
            assert all(figure.bbox.contains(*corner) for corner in box.corners())
        if "$k$" in axes.get_xlabel():
            low, high = axes.get_xlim()
            ticks = [tick for tick in axes.get_xticks() if low <= tick <= high]
            assert len(ticks) >= 2
            assert ticks == [round(tick) for tick in ticks]
            assert len(axes.get_xticks(minor=True)) == 0


def lines(axes):
    return {line.get_label(): line.get_ydata() for line in axes.lines}


def panel(figure, title):
    return next(axes for axes in figure.axes if axes.get_title() == title)


def test_a_short_run_and_its_settings():
    case = load_case("both-indefinite")
    result = verify(case.problem, case.method, case.start, iterations=3)
    figure = plot(result)
    assert len(figure.axes) == 5
    states = zip(range(4), iterate(case.problem, case.method, case.start), strict=False)
    # x = -y, and x² + (1 - y)² is least at y = ½.
    errors = [abs(case.problem.objective(w.x, w.y) - 0.5) for _, w in states]
    assert panel(figure, "The objective's error").lines[0].get_ydata() == pytest.approx(errors[1:])
    for each in figure, *(part.figure for part in settings_plots(result.certificate)):
        assert_fit(each)


def test_an_audit_shows_in_a_notebook_and_leaves_matplotlib_alone():
    case, before = load_case("diverging"), dict.copy(mpl.rcParams)
    states = [
        w for _, w in zip(range(4), iterate(case.problem, case.method, case.start), strict=False)
    ]
    figure = plot(audit(case.problem, case.method, states))
    assert figure.axes[0].get_title() == "Where the trace departs"
    assert_fit(figure)
    assert figure._repr_png_().startswith(b"\x89PNG")
    assert dict.copy(mpl.rcParams) == before
    assert figure.canvas.manager is None


@pytest.mark.parametrize(("S", "tau"), [(-0.4, 1), (0, 2.5)], ids=["indefinite", "growing"])
def test_a_diverging_run_has_an_unbroken_V_beside_its_growing_residual(S, tau):
    result = verify(Problem(A=1, f=Quadratic(0.01)), Method(1, tau, S), State([1.0], [], [1.0]))
    assert result.run.status == "diverged"
    shown = lines(panel(plot(result), "The Lyapunov function"))
    V, residual = shown["$|V_k|$"], shown["largest residual, squared"]
    assert len(V) >= 15
    assert pytest.approx(abs(result.series["V"][: len(V)])) == V
    assert residual[-1] > 1e6 * residual[0]


def test_plot_says_what_it_needs():
    with pytest.raises(InputError, match=r"not a Problem.*verify"):
        plot(Problem(A=1))
    with pytest.raises(InputError, match=r"nothing to plot.*not defined"):
        plot(verify(Problem(A=1), Method(1, 1, -2)))


def test_a_legend_names_each_method_as_plain_text(ipadmm, scalars, drawn):
    Path(scalars(0, 0)).rename(name := "$x^$ 試" + "long" * 40 + ".toml")
    ipadmm("compare", name, "diverging", "--iterations", 2, "-o", "out")
    figure = drawn["residuals"].figure
    first, second = (text.get_text() for text in figure.axes[0].get_legend().texts)
    assert first.startswith(r"1. \$x^\$ ?long")
    assert second == "2. diverging (σ = 1, τ = 1)"
    assert_fit(figure)


@pytest.mark.parametrize("grid", [5, 9])
def test_a_map_paints_as_certified_just_the_cells_within_a_theorem(ipadmm, drawn, grid):
    """Here ρ ≥ 1 is needed, with τ below the golden ratio for part (b), or 2 for Remark 4."""
    ipadmm("map", "diverging", "--grid", grid, "-o", "out")
    figure = drawn["stability"].figure
    mesh = figure.axes[0].collections[0]
    corners, painted = mesh.get_coordinates(), np.array(list(REGIONS))[mesh.get_array()]
    tau, rho = corners[:-1, 1:, 0], corners[:-1, 1:, 1]
    assert np.array_equal(painted == "certified", (rho >= 1) & (tau < GOLDEN))
    assert np.array_equal(painted == "other_theorem", (rho >= 1) & (tau > GOLDEN) & (tau < 2))
    assert "certified only in part" in lines(figure.axes[0])
    assert_fit(figure)


def test_the_figure_of_the_papers_tables():
    rows = json.loads((Path(__file__).parents[2] / "reports/results/paper.json").read_bytes())[
        "rows"
    ]
    assert_fit(paper_plots(rows)[0].figure)


def test_no_method_of_a_comparison_is_hidden_by_others_with_the_same_run(ipadmm, drawn):
    ipadmm("compare", *["both-indefinite"] * 5, "-o", "out")
    for name, picture in drawn.items():
        (axes,) = picture.figure.axes
        colours = {line.get_color() for line in axes.get_legend().get_lines()}
        canvas = FigureCanvasAgg(picture.figure)
        canvas.draw()
        left, bottom, right, top = axes.bbox.extents.astype(int)
        pixels = np.asarray(canvas.buffer_rgba())[::-1][bottom:top, left:right, :3] / 255
        assert len(colours) == 5
        for colour in colours:
            assert (abs(pixels - to_rgb(colour)).max(axis=-1) < 0.1).sum() > 10, name


@pytest.mark.parametrize(
    ("stated", "options", "words"),
    [
        ("", [], "the first guess of the automatic choice"),
        ("method.sigma = 2", ["--sigma", "auto"], "the first guess of the automatic choice"),
        ("method.sigma = 2", [], "σ = 2, as the case states"),
        ("", ["--sigma", 3], "σ = 3, as --sigma states"),
    ],
)
def test_a_map_says_where_its_sigma_comes_from(ipadmm, drawn, case, stated, options, words):
    source = case(f'A = [[1, 2]]\nf = {{ kind = "quadratic", Q = 1 }}\n{stated}')
    ipadmm("map", source, "--grid", 2, "-o", "out", *options)
    assert words in Path("out/index.html").read_text(encoding="utf-8")
    assert "case's σ" not in drawn["stability"].caption
