"""The figures that models draw: paths over time, and regions side by side."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from surrogates.plots.style import COLOURS, LINES, label_time, literal, panels, set_title

#: For each panel's title, each line's label and values.
Lines = Mapping[str, Mapping[str, Any]]
MOST_REGIONS_NAMED = 60  # More names than this overlap.
_MARKERS = "osD^vX"


def draw_lines(axis: Any, title: str, unit: str, lines: Mapping[str, tuple[Any, Any]]) -> None:
    for index, (label, (times, values)) in enumerate(lines.items()):
        axis.plot(times, values, label=literal(label), **LINES[index % len(LINES)])
    label_time(axis, np.asarray(next((times for times, _ in lines.values()), ())), unit)
    axis.ticklabel_format(axis="y", useOffset=False)
    set_title(axis, title)


def draw_regions(axis: Any, title: str, regions: Sequence[str], series: Mapping[str, Any]) -> None:
    """Draw a dot for each region in each series, in the order of the first."""
    order = np.argsort(-np.asarray(next(iter(series.values())), dtype=float), kind="stable")
    for (label, values), colour, marker in zip(series.items(), COLOURS, _MARKERS, strict=False):
        axis.plot(np.asarray(values, dtype=float)[order], marker, color=colour, markersize=3.5, label=literal(label))
    if len(regions) <= MOST_REGIONS_NAMED:
        axis.set_xticks(range(len(regions)), [literal(regions[index]) for index in order], rotation=90, fontsize=7)
        axis.grid(axis="x", linewidth=0.3)
    else:
        axis.set_xlabel("Region, by rank")
    axis.set_xlim(-1, len(regions))
    set_title(axis, title)


def plot_paths(times: Any, lines: Lines, regions: Sequence[str] = (), by_region: Lines | None = None) -> Any:
    """Draw panels of lines against a named column of times, above a wide panel for each comparison of regions."""
    axes = panels(len(lines), columns=2, wide=len(by_region or ()))
    labels: list[str] = []
    for axis, (title, drawn) in zip(axes, lines.items(), strict=False):
        draw_lines(axis, title, times.name, {label: (times, values) for label, values in drawn.items()})
        if len(drawn) > 1 and list(drawn) != labels:
            axis.legend(frameon=False, fontsize=8)
        labels = list(drawn)
    for axis, (title, series) in zip(axes[len(lines) :], (by_region or {}).items(), strict=True):
        draw_regions(axis, title, regions, series)
    return axes
