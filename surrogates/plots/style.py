"""The look of every figure: colours that colour-blind readers can tell apart, and line styles that survive print."""

import math
import textwrap
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any

import numpy as np

from sweeps.core.errors import ParameterError
from sweeps.core.periods import axis_label
from sweeps.files.atomic import replacing

COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")  # Okabe and Ito
LINES: tuple[dict[str, Any], ...] = tuple(
    {"color": colour, "linestyle": dashes, "linewidth": 1.8}
    for colour, dashes in zip(COLOURS, ("-", "--", "-.", ":") * 2, strict=False)
)
_offscreen = ContextVar("offscreen", default=False)


@contextmanager
def offscreen() -> Iterator[None]:
    """Draw without pyplot, so that no window opens and a notebook shows nothing."""
    token = _offscreen.set(True)
    try:
        yield
    finally:
        _offscreen.reset(token)


def panels(count: int, columns: int = 3, height: float = 2.8, wide: int = 0) -> Any:
    """A flat array of `count` axes in a new figure, and below them `wide` more that each fill a row."""
    from matplotlib.figure import Figure

    columns = 2 if count == 4 else min(columns, count or columns)
    rows = math.ceil(count / columns) + wide
    options: dict[str, Any] = {"figsize": (3.5 * columns + 1, height * rows + 0.2), "layout": "constrained"}
    if _offscreen.get():
        figure = Figure(**options)
    else:
        from matplotlib import pyplot

        figure = pyplot.figure(**options)
    axes, grid = np.empty(count + wide, dtype=object), figure.add_gridspec(rows, columns)
    for index in range(count + wide):
        axes[index] = axis = figure.add_subplot(grid[index] if index < count else grid[rows - wide + index - count, :])
        axis.spines[["top", "right"]].set_visible(False)
        axis.tick_params(labelsize=8)
        for text in (axis.xaxis.label, axis.yaxis.label, axis.xaxis.offsetText, axis.yaxis.offsetText):
            text.set_fontsize(8.5)
    return axes


def save_figure(draw: Callable[[], Any], path: Path) -> None:
    kind = path.suffix.lower().lstrip(".")
    if kind not in ("pdf", "png", "svg"):
        raise ParameterError(f"A figure's file must end in .pdf, .png or .svg, unlike {path}.")
    with offscreen():
        figure = draw()[0].figure
    with replacing(path) as file:
        figure.savefig(file, format=kind, dpi=200)


def literal(text: object, width: int = 50) -> str:
    """Users' text, wrapped, and not read as mathematics."""
    return "\n".join(textwrap.fill(line, width) for line in str(text).split("\n")).replace("$", r"\$")


def set_title(axis: Any, text: str) -> None:
    axis.set_title(literal(text, 46), fontsize=9.5)


def title_over_bars(axis: Any) -> None:
    """Long names push bars to the right, where a centred title would run off the figure."""
    axis.title.set(x=1, horizontalalignment="right")


def label_time(axis: Any, periods: Any, unit: str) -> None:
    """The axis shows dates, or says what its periods count."""
    from matplotlib import dates

    if periods.dtype.kind != "M":
        axis.set_xlabel(literal(axis_label(unit)))
        return
    locator = dates.AutoDateLocator(minticks=3, maxticks=7)
    axis.xaxis.set_major_locator(locator)
    axis.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
    axis.set_xlabel("Date")


def set_log_scale(axis: Any, side: str, low: float, high: float) -> None:
    """Over a few decades or less, plain numbers: matplotlib's powers of ten would overlap or be too few."""
    from matplotlib import ticker

    axis.set(**{f"{side}scale": "log"})
    if high < 100 * low:
        along = getattr(axis, f"{side}axis")
        along.set_major_locator(
            ticker.MaxNLocator(6, steps=[1, 2, 5]) if high < 8 * low else ticker.LogLocator(subs=(1, 2, 5))
        )
        along.set_major_formatter("{x:g}")
        along.set_minor_locator(ticker.NullLocator())
