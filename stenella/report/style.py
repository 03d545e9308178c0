"""The one visual style, and the marks that several figures share."""

import io
import math
import textwrap
import warnings
from collections.abc import Sequence
from typing import Any

import matplotlib
import numpy as np
from cycler import cycler
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from stenella.contract.result import Estimate
from stenella.report.content import Chart, View

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
BLUE, ORANGE, GREEN = COLOURS[:3]
GREY, INK = "#8a8f94", "#1c2329"
_DASHES = ("-", "--", "-.", ":")
_WIDTH, _DPI = 7.2, 150

_SETTINGS: dict[Any, Any] = {
    "text.parse_math": False,  # Users' names may hold `$`.
    "svg.fonttype": "none",
    "svg.hashsalt": "stenella",
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
    "font.size": 9.5,
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.titlesize": 9.5,
    "grid.color": "#e8eaec",
    "legend.frameon": False,
}


def images(chart: Chart, stamp: str) -> tuple[bytes, bytes]:
    """The chart as SVG and as PNG. `stamp` is written above it, so that it stays with a copied figure."""
    with matplotlib.rc_context(_SETTINGS), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(figsize=(_WIDTH, chart.height), dpi=_DPI, layout="constrained")
        FigureCanvasAgg(figure)  # It keeps one renderer, and so the sizes of the texts that it has measured.
        chart.draw(figure)
        if stamp:
            figure.suptitle(stamp, color=ORANGE, fontsize=9, fontweight="bold", x=0.99, ha="right")
        # While a figure has a layout engine, even "none", it is drawn twice each time that it is saved.
        layout: Any = figure.get_layout_engine()
        layout.execute(figure)
        figure.set_layout_engine(None)
        svg, png = io.BytesIO(), io.BytesIO()
        figure.savefig(png, format="png", dpi=_DPI)
        figure.savefig(svg, format="svg", metadata={"Date": None, "Creator": None, "Title": short(chart.title, 200)})
    return svg.getvalue(), png.getvalue()


def short(text: str, most: int = 32) -> str:
    text = " ".join("".join(letter if letter.isprintable() else " " for letter in text).split())
    text = " " + text if text.startswith("_") else text  # matplotlib hides a label that starts so.
    return text if len(text) <= most else text[: most - 1] + "…"


def pen(index: int) -> dict[str, Any]:
    """A colour and a dash pattern, so that lines differ in grey print too."""
    return {"color": COLOURS[index % len(COLOURS)], "linestyle": _DASHES[index % len(_DASHES)]}


def panels(figure: Figure, count: int, columns: int = 3, **sharing: Any) -> list[Axes]:
    columns = min(columns, count)
    grid = list(figure.subplots(math.ceil(count / columns), columns, squeeze=False, **sharing).flat)
    for spare in grid[count:]:
        spare.remove()
    return grid[:count]


def column(rows: Sequence[Any], name: str) -> np.ndarray:
    """A field of each row, with NaN for null."""
    return np.array([getattr(row, name) for row in rows], dtype=float)


def band(
    axes: Axes, rows: Sequence[Estimate], label: str | None = None, index: int = 0, shade: bool = True, x: Any = None
) -> None:
    """A line with its 95% interval, by default over the rows' years."""
    x = column(rows, "year") if x is None else x
    axes.plot(x, column(rows, "value"), label=label and short(label, 44), **pen(index))
    if shade:
        axes.fill_between(x, column(rows, "lower"), column(rows, "upper"), color=pen(index)["color"], alpha=0.18, lw=0)


def whiskers(axes: Axes, x: Any, values: Any, lower: Any, upper: Any, across: bool = False, **style: Any) -> None:
    """Points with their intervals; with `across`, the intervals lie along the x axis."""
    style = {"color": INK, "marker": "o", "markersize": 4, **style}
    (axes.hlines if across else axes.vlines)(x, lower, upper, color=style["color"], lw=1)
    axes.plot(*((values, x) if across else (x, values)), linestyle="none", **style)


def estimates(axes: Axes, x: Any, rows: Sequence[Estimate], **style: Any) -> None:
    whiskers(axes, x, column(rows, "value"), column(rows, "lower"), column(rows, "upper"), **style)


def surveys(axes: Axes, rows: Sequence[Any], scale: float = 1, **style: Any) -> None:
    """Estimates that have a year, a value and a CV, with lognormal 95% intervals."""
    values, spread = column(rows, "value") * scale, np.exp(1.96 * np.sqrt(np.log1p(column(rows, "cv") ** 2)))
    whiskers(axes, column(rows, "year"), values, values / spread, values * spread, **style)


def label(view: View, axes: Axes, x: str | None = None, y: str = "", ticks: int = 6) -> None:
    """Name the axes and write their numbers out. With no `x`, that axis is years; "" leaves its ticks alone."""
    written = FuncFormatter(lambda value, _: view.exact(round(value, 10)))
    if x is None:
        axes.set_xlabel(view.say("Year"))
        axes.xaxis.set_major_locator(MaxNLocator(ticks + 2, integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))
        axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:.0f}"))
    elif x:
        axes.set_xlabel(x)
        axes.xaxis.set_major_locator(MaxNLocator(ticks, steps=[1, 2, 5, 10]))
        axes.xaxis.set_major_formatter(written)
    if y:
        axes.set_ylabel(textwrap.fill(y, 34))
        axes.yaxis.set_major_formatter(written)


def legend(figure: Figure, columns: int = 3) -> None:
    """One legend under the figure, where it can hide nothing."""
    found: dict[str, Any] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        found.update(zip(labels, handles, strict=True))
    if found:
        place: Any = "outside lower center"
        figure.legend(list(found.values()), list(found), loc=place, ncols=columns)
