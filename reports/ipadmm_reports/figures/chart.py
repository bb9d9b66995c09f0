"""Quantities against the step, on a log scale. A chart is data, to draw alone or among others."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, MaxNLocator, StrMethodFormatter

from ipadmm.linalg.arrays import Vector
from ipadmm_reports.figures.plot import GREY, Plot, Sheet, add_axes, add_legend, arrange

_NEGATIVE: dict[str, Any] = {"ls": "", "marker": "v", "ms": 4.5, "mfc": "white", "mew": 0.8}
# Matplotlib overflows when it pads a log axis that reaches further.
_LEAST, _MOST = 1e-250, 1e250
_FEW = 40
# Enough to follow a line by, and few enough to leave the lines to be seen.
_SYMBOLS = 5


@dataclass(frozen=True, eq=False)
class Line:
    """NaN is left out, and zero leaves a gap. A negative value is drawn by its size, and marked.

    What is smaller than `floor` may be rounding error, and is drawn faintly. Lines that may
    coincide each get a `symbol`: a hollow marker, and where in (0, 1) it lies between the places
    at which markers are drawn. Those show through any line on top.
    """

    k: Vector
    values: Vector
    label: str
    colour: str
    style: str = "-"
    floor: Vector | float = 0.0
    symbol: tuple[str, float] | None = None

    @property
    def sizes(self) -> Vector:
        sizes = abs(self.values)
        return np.where((sizes > _LEAST) & (sizes < _MOST), sizes, np.nan)

    @property
    def is_resolved(self) -> Any:
        return self.sizes > np.nan_to_num(self.floor)

    @property
    def is_negative(self) -> Any:
        return (self.values < 0) & self.is_resolved

    def draw(self, axes: Axes) -> None:
        defined = ~np.isnan(self.values)
        k, sizes, is_faint = self.k[defined], self.sizes[defined], self.sizes < self.floor
        clear = np.where(is_faint[defined], np.nan, sizes)
        if is_faint.any():
            axes.plot(k, sizes, self.style, color=self.colour, lw=1, alpha=0.25)
        # A value between two gaps has no line to show it.
        gaps = np.pad(np.isnan(clear), 1, constant_values=True)
        dots = ~gaps[1:-1] & ((gaps[:-2] & gaps[2:]) | (len(k) < _FEW))
        marks: dict[str, Any] = {"marker": ".", "ms": 4, "markevery": dots} if dots.any() else {}
        label = None if self.symbol else self.label
        axes.plot(k, clear, self.style, color=self.colour, label=label, lw=1.4, **marks)
        if self.symbol:
            self._draw_symbols(axes, k[~np.isnan(sizes)], sizes[~np.isnan(sizes)], *self.symbol)
        if (negative := self.is_negative).any():
            style = {**_NEGATIVE, "ms": 3} if negative.sum() > _FEW else _NEGATIVE
            axes.plot(self.k[negative], self.sizes[negative], color=self.colour, **style)

    def _draw_symbols(
        self, axes: Axes, k: Vector, sizes: Vector, marker: str, offset: float
    ) -> None:
        """Draw the symbol at even distances in k, above all lines, and put it in the legend."""
        places = k[0] + (k[-1] - k[0]) * (np.arange(_SYMBOLS) + offset) / _SYMBOLS
        at = np.unique(np.searchsorted(k, places))
        look: dict[str, Any] = {"color": self.colour, "marker": marker, "mfc": "none", "ms": 6}
        axes.plot(k[at], sizes[at], ls="", zorder=3, **look)
        axes.plot([], [], self.style, label=self.label, lw=1.4, **look)


@dataclass(frozen=True, eq=False)
class Chart:
    name: str
    title: str
    caption: str
    xlabel: str
    ylabel: str
    lines: Sequence[Line]
    restarts: Sequence[float] = ()
    log_x: bool = False

    @property
    def shown(self) -> list[Line]:
        return [line for line in self.lines if np.isfinite(line.sizes).any()]

    def draw(self, figure: Figure) -> Axes:
        axes = add_axes(figure, self.xlabel, self.ylabel)
        axes.set(xscale="log" if self.log_x else "linear", yscale="log")
        for line in self.shown:
            line.draw(axes)
        last = max(2.0, *(float(line.k[~np.isnan(line.values)].max()) for line in self.shown))
        if restarts := [k for k in self.restarts if k <= last]:
            across = axes.get_xaxis_transform()
            axes.vlines(restarts, 0, 1, transform=across, color=GREY, lw=0.5, label="restart")
        self._scale(axes, last)
        handles = axes.get_legend_handles_labels()[0]
        if any(line.is_negative.any() for line in self.shown):
            handles.append(
                Line2D([], [], color="black", label="negative, drawn by its size", **_NEGATIVE)
            )
        add_legend(axes, handles)
        return axes

    def _scale(self, axes: Axes, last: float) -> None:
        """Ticks are whole steps, and powers of ten."""
        if self.log_x:
            axes.set_xlim(0.95, 1.05 * last)
            multiples = range(1, 10) if last < 10 else (1, 2, 5) if last < 100 else (1,)
            axes.xaxis.set_major_locator(LogLocator(subs=multiples))
        else:
            axes.set_xlim(0, 1.02 * last)
            axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
        axes.xaxis.set_major_formatter(StrMethodFormatter("{x:.0f}"))
        sizes = np.log10(np.concatenate([line.sizes for line in self.shown]))
        low, high = np.nanmin(sizes), np.nanmax(sizes)
        pad = 0.03 * (high - low) + 0.01
        axes.set_ylim(10 ** np.floor(low - pad), 10 ** np.ceil(high + pad))
        axes.minorticks_off()


def separately(charts: Iterable[Chart]) -> list[Plot]:
    """A figure for each chart that has something to show."""
    plots = []
    for chart in charts:
        if chart.shown:
            chart.draw(figure := Sheet())
            plots.append(Plot(chart.name, chart.title, chart.caption, arrange(figure)))
    return plots


def together(charts: Iterable[Chart]) -> Figure | None:
    """One figure with a panel for each chart that has something to show, if any has."""
    figure = Sheet()
    for chart in charts:
        if chart.shown:
            chart.draw(figure).set_title(chart.title, fontsize=11)
    return arrange(figure, columns=2) if figure.axes else None
