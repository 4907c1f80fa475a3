"""The one look of all figures. Nothing here touches pyplot or a user's own settings."""

import textwrap
from collections.abc import Callable, Iterable, Sequence
from functools import wraps
from typing import Any, ParamSpec

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, MaxNLocator

# Okabe and Ito's palette, safe for every kind of colour blindness, without its pale yellow.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#555555")
MARKERS = "osD^vP<>"
INK, GREY, PALE = "#222222", "#888888", "#ECECEC"
PAGE_WIDTH = 10.0  # inches

RC: dict[Any, Any] = {
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.axisbelow": True,
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
    "figure.labelsize": 9,
    "legend.frameon": False,
    "lines.linewidth": 1.4,
    "figure.autolayout": False,  # whatever a user has set, since `printed` lays figures out
    "figure.constrained_layout.use": False,
    "savefig.bbox": "standard",
    "axes.titley": 1.0,  # which saves measuring every panel at each drawing
    "pdf.fonttype": 42,  # TrueType, since journals refuse Type 3
}

Arguments = ParamSpec("Arguments")


def styled(draw: Callable[Arguments, Figure]) -> Callable[Arguments, Figure]:
    @wraps(draw)
    def wrapped(*arguments: Arguments.args, **options: Arguments.kwargs) -> Figure:
        with mpl.rc_context(RC):
            return draw(*arguments, **options)

    return wrapped


def colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def marker(index: int) -> str:
    return MARKERS[index % len(MARKERS)]


def text(label: object, width: int = 36) -> str:
    """A user's text, wrapped, and never taken for mathematics."""
    return "\n".join(textwrap.wrap(str(label), width)).replace("$", r"\$")


def panels(
    count: int, columns: int, height: float = 2.1, **sharing: Any
) -> tuple[Figure, list[Axes]]:
    """`count` panels in rows of `columns`, each `height` inches tall."""
    columns = max(1, min(columns, count))
    rows = -(-count // columns)
    width = min(max(PAGE_WIDTH, 2.1 * columns), 1.5 + 5.0 * columns)
    figure = Figure(figsize=(width, 0.8 + rows * height), layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False, **sharing).ravel())
    for spare in axes[count:]:
        spare.remove()
    return figure, axes[:count]


def grid(count: int, height: float, **sharing: Any) -> tuple[Figure, list[Axes]]:
    return panels(count, 2 if count in (2, 4) else 3, height, **sharing)


def down_the_side(
    names: Sequence[str], count: int, columns: int, series: int = 1, **sharing: Any
) -> tuple[Figure, list[Axes]]:
    """Panels with a row for each of `names`, which has room for several `series`."""
    height = 0.5 + len(names) * row_height(names, series)
    figure, axes = panels(count, columns, height, sharey=True, **sharing)
    for panel in axes:
        categories(panel, names)
    return figure, axes


def dodged(rows: int, series: int, count: int) -> Any:
    """Where one of `count` series goes in each row."""
    return np.arange(rows) + 0.8 * ((series + 0.5) / count - 0.5)


def error_bars(axes: Axes, values: Any, errors: Any) -> None:
    """By (row, series), with two Monte Carlo errors each way."""
    for i in range(values.shape[1]):
        rows = dodged(len(values), i, values.shape[1])
        look: dict[str, Any] = {"fmt": marker(i), "color": colour(i), "ms": 3.5, "lw": 1}
        axes.errorbar(values[:, i], rows, xerr=2 * errors[:, i], **look)


def tolerated(axes: Axes, tolerance: float, *, across: bool = False) -> tuple[str, Patch]:
    """Shade the percentages that are within it, on the x axis or `across`. Gives its key."""
    span, line = (axes.axhspan, axes.axhline) if across else (axes.axvspan, axes.axvline)
    span(-100 * tolerance, 100 * tolerance, color=GREY, alpha=0.18, linewidth=0, zorder=-1)
    line(0, color=INK, linewidth=0.6)
    return f"within {100 * tolerance:g}%", swatch(GREY)


def keys(names: Iterable[str], **look: Any) -> list[tuple[str, Any]]:
    """For a legend of series, which take the colours and markers in turn."""
    return [
        (name, key(colour(i), **({"marker": marker(i)} | look))) for i, name in enumerate(names)
    ]


def whales(axis: Any, most: int = 4) -> None:
    axis.set_major_locator(MaxNLocator(most, steps=[1, 2, 2.5, 5, 10]))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.12g}"))


def years(axes: Axes, most: int = 4) -> None:
    axes.xaxis.set_major_locator(
        MaxNLocator(most, integer=True, steps=[1, 2, 5, 10], min_n_ticks=1)
    )
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:.0f}"))


def band(axes: Axes, x: Any, levels: Any, shade: str, **line: Any) -> None:
    """A median and its envelope, from `levels` = [median, lower, upper]."""
    axes.fill_between(x, levels[1], levels[2], color=shade, alpha=0.18, linewidth=0)
    axes.plot(x, levels[0], color=shade, **line)


def categories(axes: Axes, names: Sequence[str]) -> None:
    """Names down the left, first at the top, with every other row shaded."""
    axes.set_yticks(np.arange(len(names)), [text(name, 40) for name in names])
    axes.set_ylim(len(names) - 0.5, -0.5)
    axes.tick_params(axis="y", length=0)
    for row in range(1, len(names), 2):
        axes.axhspan(row - 0.5, row + 0.5, color="#F6F6F6", linewidth=0, zorder=-2)


def row_height(names: Sequence[str], series: int = 1) -> float:
    """Inches for each of `names` down an axis."""
    return max(0.11 * series + 0.06, 0.15 * max(text(name, 40).count("\n") + 1.3 for name in names))


def key(shade: str, **look: Any) -> Line2D:
    return Line2D([], [], color=shade, **look)


def swatch(shade: str, alpha: float = 0.18) -> Patch:
    return Patch(color=shade, alpha=alpha, linewidth=0)


def legend(figure: Figure, entries: Sequence[tuple[str, Any]]) -> None:
    names, handles = zip(*entries, strict=True)
    longest = min(max(map(len, names)), 44)
    columns = max(1, min(len(names), int(figure.get_figwidth() / (0.6 + 0.06 * longest))))
    columns = -(-len(names) // -(-len(names) // columns))  # rows of equal length
    figure.legend(
        handles, [text(name, 44) for name in names], loc="outside upper center", ncols=columns
    )
    figure.set_figheight(figure.get_figheight() + 0.2 * (-(-len(names) // columns) - 1))
