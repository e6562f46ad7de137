"""Figures that are described as data: a list of panels, each with labelled series."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from explorer.plots.paths import draw_lines, draw_regions
from surrogates.plots.style import COLOURS, LINES, literal, panels, set_title


@dataclass(frozen=True)
class Lines:
    """Each line is a pair of x and y. `level` marks a value of y that matters, such as an R0 of 1."""

    title: str
    x_label: str
    lines: Mapping[str, tuple[Any, Any]]
    level: float | None = None


@dataclass(frozen=True)
class Regions:
    """Each series has one value per region. Such a panel fills a whole row."""

    title: str
    regions: Sequence[str]
    series: Mapping[str, Any]
    level: float | None = None


@dataclass(frozen=True)
class Scatter:
    """Points around the line on which x equals y."""

    title: str
    x_label: str
    x: Any
    y: Any


Panel = Lines | Regions | Scatter


def draw_panels(described: Sequence[Panel]) -> Any:
    """Draw the panels in one figure, and return its axes."""
    narrow = [panel for panel in described if not isinstance(panel, Regions)]
    wide = [panel for panel in described if isinstance(panel, Regions)]
    axes = panels(len(narrow), columns=3, height=2.6, wide=len(wide))
    labels: list[str] = []
    for axis, panel in zip(axes, [*narrow, *wide], strict=True):
        if isinstance(panel, Scatter):
            axis.plot(panel.x, panel.y, ".", color=COLOURS[0], markersize=3, rasterized=True)
            axis.axline((0, 0), slope=1, **LINES[1])
            axis.set_xlabel(literal(panel.x_label))
            set_title(axis, panel.title)
            continue
        if isinstance(panel, Lines):
            draw_lines(axis, panel.title, panel.x_label, panel.lines)
            axis.set_xlabel(literal(panel.x_label))
        else:
            draw_regions(axis, panel.title, panel.regions, panel.series)
        if panel.level is not None:
            axis.axhline(panel.level, color="0.5", linewidth=0.7, zorder=0)
        # A panel with the same series as the one before it shares that legend.
        names = list(panel.lines if isinstance(panel, Lines) else panel.series)
        if len(names) > 1 and names != labels:
            axis.legend(frameon=False, fontsize=7.5)
        labels = names
    return axes
