"""What all figures share."""

import io
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ipadmm.linalg.arrays import Vector

Series = Mapping[str, Vector]

# Okabe and Ito's colours, which people with colour blindness can tell apart.
BLUE, ORANGE, GREEN, RED, GREY = "#0072b2", "#e69f00", "#009e73", "#d55e00", "#777777"


@dataclass(frozen=True)
class Plot:
    name: str
    title: str
    caption: str
    figure: Figure

    def render(self, kind: str) -> bytes:
        """As "svg", "pdf" or "png", with no date inside, so that equal runs give equal files."""
        stream = io.BytesIO()
        metadata = {"svg": {"Date": None}, "pdf": {"CreationDate": None}, "png": {}}[kind]
        with mpl.rc_context({"svg.hashsalt": self.name}):
            self.figure.savefig(stream, format=kind, dpi=150, metadata=metadata)
        return stream.getvalue()


def new_axes(xlabel: str, *, log_x: bool = False, log_y: bool = True) -> tuple[Figure, Axes]:
    figure = Figure(figsize=(5.4, 3.6))
    axes = figure.add_axes((0.13, 0.14, 0.84, 0.82))
    axes.set(xlabel=xlabel, xscale="log" if log_x else "linear")
    axes.set(yscale="log" if log_y else "linear")
    axes.grid(alpha=0.25)
    axes.spines[["top", "right"]].set_visible(False)
    return figure, axes


def line(axes: Axes, k: Vector, values: Vector, label: str, colour: str, style: str = "-") -> None:
    """Undefined values are left out. Others that a log axis cannot show leave a gap."""
    defined = ~np.isnan(values)
    shown = np.where((values > 1e-290) & (values < 1e290), values, np.nan)[defined]
    if np.isfinite(shown).any():
        marker = "." if len(shown) < 40 else None
        axes.plot(k[defined], shown, style, color=colour, label=label, lw=1.4, marker=marker)


def finished(name: str, title: str, caption: str, figure: Figure) -> Iterator[Plot]:
    axes = figure.axes[0]
    if axes.lines:
        axes.legend(fontsize=9, framealpha=0.85, edgecolor="none")
        yield Plot(name, title, caption, figure)
