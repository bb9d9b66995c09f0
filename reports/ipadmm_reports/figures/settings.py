"""Figures of a method's settings: the spectra of S and T, and the admissible α and η."""

import numpy as np

from ipadmm.linalg.spectrum import largest, smallest
from ipadmm_checks import Certificate
from ipadmm_reports.figures.plot import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    Plot,
    add_legend,
    arrange,
    new_axes,
)

_WHOLE_SPECTRUM = 1500


def settings_plots(certificate: Certificate) -> list[Plot]:
    """Return the spectra, and the intervals if the paper's theorems speak of the method."""
    if certificate.workings.operators.outside_the_paper:
        return [_spectra(certificate)]
    return [_spectra(certificate), _intervals(certificate)]


def _spectra(certificate: Certificate) -> Plot:
    figure, axes = new_axes("position in the spectrum", "eigenvalue")
    ops, note = certificate.workings.operators, ""
    for name, colour, marker in ("S", BLUE, "o"), ("T", ORANGE, "x"):
        operator = getattr(ops, ops.named(name))
        if operator.n == 0:
            continue
        if operator.is_diagonal:
            values = np.sort(operator.diagonal())
        elif operator.is_explicit and operator.n <= _WHOLE_SPECTRUM:
            values = np.linalg.eigvalsh(operator.dense())
        else:
            values = np.array([smallest(operator).value, largest(operator).value])
            note += f" {name} is large or not explicit, so only its two ends are shown."
        shown = np.unique(np.linspace(0, len(values) - 1, 150).round().astype(int))
        places = shown / (len(values) - 1) if len(values) > 1 else [0.5]
        axes.plot(places, values[shown], marker, color=colour, ms=4, label=f"${name}$")
    axes.axhline(0, color=GREY, lw=0.8)
    axes.set(xlim=(-0.05, 1.05), xticks=[0, 1], xticklabels=["smallest", "largest"])
    axes.yaxis.set_major_formatter("{x:.3g}")
    caption = "Eigenvalues below zero are what the classical theory does not allow."
    add_legend(axes)
    return Plot("spectra", "The proximal terms", caption + note, arrange(figure, height=2))


def _intervals(certificate: Certificate) -> Plot:
    figure, axes = new_axes("value", "parameter")
    ops = certificate.workings.operators
    rows = (
        (1, certificate.alpha, (min(float(ops.tau / ops.nu), 1.0), 1.0), "]"),
        (0, certificate.eta, (0.0, 0.5), ")"),
    )
    for height, found, allowed, closing in rows:
        label = "the theorem's range" if height else None
        axes.plot(allowed, [height] * 2, color="#cccccc", lw=18, solid_capstyle="butt", label=label)
        words = "none found"
        if found:
            label = "admissible" if height or not certificate.alpha else None
            axes.plot(
                found,
                [height] * 2,
                "|-",
                color=GREEN,
                lw=7,
                ms=22,
                solid_capstyle="butt",
                label=label,
            )
            words = f"({found[0]:.7g}, {found[1]:.7g}{closing}"
        axes.annotate(words, (allowed[1], height + 0.28), ha="right")
    axes.set(
        xlim=(-0.03, 1.03), ylim=(-0.5, 1.7), yticks=[0, 1], yticklabels=[r"$\eta$", r"$\alpha$"]
    )
    caption = "Theorem 4.1(b) needs one α that suits both blocks, and part (a) one η."
    add_legend(axes, markerscale=0, handleheight=2)
    return Plot("intervals", "Admissible α and η", caption, arrange(figure, height=2))
