"""The look that all figures share."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
import numpy as np
from matplotlib.colors import ListedColormap, LogNorm
from matplotlib.figure import Figure

from gateway.analysis.report.blocks import Picture
from processors.arrays import Floats

INK, GREY, PALE = "#16283c", "#7b8896", "#8fa3b8"
COLOURS = {"ghi": "#e08700", "dni": "#a63d6f", "dhi": "#1f74b8", "ghi_extra": GREY, "beam": "#1b9e77"}
PALETTE = ("#d95f02", "#1b9e77", "#1f74b8", "#a63d6f", "#7570b3", "#a6761d", "#666666", "#66a61e")
MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_WIDTH_INCHES = 10
_STYLE: Any = {
    "font.size": 9,
    "axes.titlesize": 9.5,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.axisbelow": True,
    "axes.grid": True,
    "grid.color": "#e9edf1",
    "legend.frameon": False,
    "legend.fontsize": 8.5,
    "lines.linewidth": 1.5,
    "lines.markersize": 3.5,
    "text.parse_math": False,  # a name with dollar signs is no formula
    "svg.hashsalt": "heliogate",
    **dict.fromkeys(("text.color", "axes.labelcolor", "xtick.labelcolor", "ytick.labelcolor"), INK),
    **dict.fromkeys(("xtick.color", "ytick.color"), GREY),
}


@contextmanager
def style() -> Iterator[None]:
    """Figures are made and saved inside this."""
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the tables still have the name
        yield


def panels(count: int, height: float, across: int | None = None, **sharing: Any) -> tuple[Figure, list[Any]]:
    """A figure of the page's width; ``height`` is that of each row of panels, in inches."""
    across = across or count
    down = -(-count // across)
    figure = Figure(figsize=(_WIDTH_INCHES, height * down), layout="constrained")
    axes = list(figure.subplots(down, across, squeeze=False, **sharing).flat)
    for spare in axes[count:]:
        spare.remove()
    return figure, axes[:count]


def legend_above(figure: Figure, *axes: Any) -> None:
    entries = {label: handle for one in axes for handle, label in zip(*one.get_legend_handles_labels(), strict=True)}
    figure.legend(entries.values(), entries.keys(), loc="outside upper center", ncols=min(max(len(entries), 1), 7))


def legend_inside(axes: Any, corner: str) -> None:
    if axes.get_legend_handles_labels()[0]:
        axes.legend(loc=corner)


def dots(axes: Any, x: Floats, y: Floats, colour: str = "#1f74b8", darkest: float = 0.7) -> None:
    """A scatter plot. The more points it has, the smaller and lighter they are."""
    many, alpha = len(x) > 300, min(max(1200 / max(len(x), 1), 0.05), darkest)
    axes.scatter(x, y, 4 if many else 14, colour, alpha=alpha, linewidths=0, rasterized=many)


def by_month(axes: Any) -> None:
    axes.set_xticks(range(12), [month[0] for month in MONTHS])
    axes.set_xlim(-0.6, 11.6)
    axes.grid(False, axis="x")


def density(
    axes: Any, x: Floats, y: Floats, limits: tuple[float, float, float, float], colours: str = "viridis"
) -> Any:
    """A scatter plot whose colour tells how many points share a cell."""
    bins = int(np.clip(np.sqrt(len(x)) * 1.5, 45, 110))
    counts, x_edges, y_edges = np.histogram2d(x, y, bins, (limits[:2], limits[2:]))
    norm = LogNorm(1, max(counts.max(), 10))
    axes.set(xlim=limits[:2], ylim=limits[2:])
    return axes.pcolormesh(x_edges, y_edges, np.ma.masked_equal(counts.T, 0), cmap=colours, norm=norm, rasterized=True)


def one_colour(colour: str) -> ListedColormap:
    return ListedColormap([colour])


def colour_bar(figure: Figure, shown: Any, axes: Any, label: str) -> None:
    bar: Any = figure.colorbar(shown, ax=axes, label=label, pad=0.015, aspect=28, format="%g")
    bar.minorticks_off()
    bar.outline.set_visible(False)


def picture(figure: Figure, caption: str) -> Picture:
    out = io.BytesIO()
    figure.savefig(out, format="svg", dpi=160, metadata={"Date": None, "Creator": None, "Format": None, "Type": None})
    figure.clear()
    return Picture(caption, out.getvalue())
