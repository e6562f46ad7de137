"""The figures of a fit. Each returns its axes, and `axes[0].figure.savefig("name.pdf")` saves it."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from surrogates.plots.groups import label_colours, label_places, name_labels
from surrogates.plots.style import COLOURS, label_time, literal, panels, set_title
from sweeps.core.groups import gather, label_of

MOST_PAIRED = 6  # With more parameters, the panels of a pair plot are too small to read.
_POINTS_SHOWN = 1500
_BINS = 30
_BANDS = (("observation", 0.18, "A new observation"), ("model", 0.4, "The model"))


class FitPlots:
    """`fit.plot.data()` and `fit.plot.pairs()`. Calling `fit.plot()` draws the first."""

    def __init__(self, draws: pd.DataFrame, band: pd.DataFrame, units: Mapping[str, str], level: float) -> None:
        self._level = level
        self._units = units
        self._draws = draws
        self._band = band

    def __call__(self) -> Any:
        return self.data()

    def data(self) -> Any:
        """Draw the data against the fitted model, with one panel per observed outcome, path or group.

        Returns
        -------
        array of matplotlib Axes
            At the fit's `level`, the dark band holds the model's value, and the light band a new observation.
        """
        from matplotlib.lines import Line2D
        from matplotlib.patches import Patch

        rows = dict(iter(self._band.groupby("name", sort=False)))
        gathered = gather(rows)
        axes = panels(len(gathered), columns=2, height=3.2)
        for axis, (name, members) in zip(axes, gathered.items(), strict=True):
            if all(len(rows[member]) == 1 for member in members):
                _draw_single_values(axis, pd.concat(rows[member] for member in members))
            else:
                for member, colour in zip(members, label_colours(len(members)), strict=True):
                    _draw_path(axis, rows[member], colour, label_of(member) if len(members) > 1 else "")
                label_time(axis, pd.Index(rows[members[0]]["period"].tolist()), self._units.get(members[0], ""))
                name_labels(axis)
            set_title(axis, name)
        key: list[Any] = [
            Patch(color=COLOURS[0], alpha=opacity, linewidth=0, label=f"{label}, {100 * self._level:g}%")
            for _, opacity, label in _BANDS
        ]
        key.append(Line2D([], [], marker="o", linestyle="", color="black", markersize=3, label="Data"))
        axes[0].figure.legend(handles=key, loc="outside lower center", ncols=3, frameon=False, fontsize=7.5)
        return axes

    def pairs(self) -> Any:
        """Draw each parameter's histogram, and each pair of parameters against each other.

        Returns
        -------
        array of matplotlib Axes
            The lower triangle, row by row, for the first six parameters.
        """
        draws = self._draws.iloc[:, :MOST_PAIRED].apply(
            lambda column: column.astype(str) if column.dtype == bool else column
        )
        count = draws.shape[1]
        figure = panels(1)[0].figure
        figure.clear()
        figure.set_size_inches(max(1.7 * count + 0.8, 4), max(1.6 * count + 0.4, 3))
        grid = figure.subplots(count, count, sharex="col", squeeze=False)
        shown = draws.iloc[:: -(-len(draws) // _POINTS_SHOWN)]
        for (row, column), axis in np.ndenumerate(grid):
            if column > row:
                axis.remove()
                continue
            axis.spines[["top", "right"]].set_visible(False)
            axis.tick_params(labelsize=7)
            if column == row:
                axis.hist(draws.iloc[:, row], _BINS, color=COLOURS[0])
                axis.set_yticks([])
                axis.spines["left"].set_visible(False)
            else:
                axis.plot(shown.iloc[:, column], shown.iloc[:, row], ".", color=COLOURS[0], markersize=2, alpha=0.35)
            if pd.api.types.is_numeric_dtype(draws.iloc[:, column]):
                axis.locator_params(axis="x", nbins=4)
            if row == count - 1:
                axis.set_xlabel(literal(draws.columns[column], 24), fontsize=8.5)
            if column == 0 and row:
                axis.set_ylabel(literal(draws.columns[row], 24), fontsize=8.5)
        return grid[np.tril_indices(count)]


def _draw_bands(axis: Any, places: Any, rows: pd.DataFrame, colour: Any, label: str = "") -> None:
    for prefix, opacity, _ in _BANDS:
        axis.fill_between(
            places, rows[f"{prefix}_lower"], rows[f"{prefix}_upper"], color=colour, alpha=opacity, linewidth=0
        )
    axis.plot(places, rows["model"], color=colour, linewidth=1.4, label=literal(label))


def _draw_path(axis: Any, rows: pd.DataFrame, colour: Any, label: str) -> None:
    periods = pd.Index(rows["period"].tolist())
    _draw_bands(axis, periods, rows, colour, label)
    axis.plot(periods, rows["observed"], "o", color=colour if label else "black", markersize=3)


def _draw_single_values(axis: Any, rows: pd.DataFrame) -> None:
    """Each gets a bar of some width."""
    for place in range(len(rows)):
        _draw_bands(axis, [place - 0.3, place + 0.3], rows.iloc[[place, place]], COLOURS[0])
    axis.plot(range(len(rows)), rows["observed"], "o", color="black", markersize=3)
    axis.set_xlim(-1, len(rows))
    label_places(axis, list(map(label_of, rows["name"])) if len(rows) > 1 else [])
