"""Drawing a group together: bars by label, a curve per label, or a schedule over time."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from surrogates.plots.style import COLOURS, literal
from sweeps.core.groups import MOST_LABELS_SHOWN


def label_colours(count: int) -> list[Any]:
    """Labels beyond the colours that can be told apart get a gradient, which keeps their order."""
    from matplotlib import colormaps

    return list(COLOURS[:count] if count <= len(COLOURS) else colormaps["viridis"](np.linspace(0, 0.9, count)))


def name_labels(axis: Any) -> None:
    """Add a legend, which names evenly spaced ones among many labels."""
    handles, labels = axis.get_legend_handles_labels()
    if step := -(-len(labels) // MOST_LABELS_SHOWN):
        axis.legend(handles[::step], labels[::step], frameon=False, fontsize=7.5, ncols=1 + (len(labels) > 6))


def label_places(axis: Any, labels: Sequence[str]) -> None:
    """Name the places 0, 1, 2 and so on, or evenly spaced ones among many."""
    step = max(-(-len(labels) // MOST_LABELS_SHOWN), 1)
    shown = list(map(literal, labels[::step]))
    axis.set_xticks(range(0, len(labels), step), shown, rotation=90 if sum(map(len, shown)) > 36 else 0)


def draw_bars(axis: Any, labels: Sequence[str], series: Mapping[str, Any]) -> None:
    """Draw each series as bars by label, side by side."""
    width = 0.8 / len(series)
    for number, ((name, values), colour) in enumerate(zip(series.items(), label_colours(len(series)), strict=True)):
        places = np.arange(len(labels)) - 0.4 + (number + 0.5) * width
        axis.bar(places, np.asarray(values, dtype=float), width, color=colour, label=literal(name))
    label_places(axis, labels)


def draw_labelled_curves(axis: Any, places: Any, curves: Mapping[str, Any], bands: Sequence[Any] = ()) -> None:
    """`bands` has the lower and the upper edge of each curve."""
    for number, ((label, values), colour) in enumerate(zip(curves.items(), label_colours(len(curves)), strict=True)):
        axis.plot(
            places, values, color=colour, linewidth=1.6 if len(curves) <= len(COLOURS) else 0.8, label=literal(label)
        )
        if bands and len(curves) <= len(COLOURS):
            axis.fill_between(places, *bands[number], color=colour, alpha=0.2, linewidth=0)
    name_labels(axis)
