"""The figures of a fit. Each returns its axes, and `axes[0].figure.savefig("name.pdf")` saves it."""

from typing import Any

import numpy as np
import pandas as pd

from surrogates.plots.style import COLOURS, literal, panels, set_title

MOST_PAIRED = 6  # With more parameters, the panels of a pair plot are too small to read.
_POINTS_SHOWN = 1500
_BINS = 30


class FitPlots:
    """`fit.plot.data()` and `fit.plot.pairs()`. Calling `fit.plot()` draws the first."""

    def __init__(self, draws: pd.DataFrame, band: pd.DataFrame) -> None:
        self._draws = draws
        self._band = band

    def __call__(self) -> Any:
        return self.data()

    def data(self) -> Any:
        """Draw the data against the fitted model, with one panel per observed outcome or path.

        Returns
        -------
        array of matplotlib Axes
            The dark band holds the model's value with a chance of 90%, and the light band holds a new observation.
        """
        groups = list(self._band.groupby("name", sort=False))
        axes = panels(len(groups), columns=2, height=3.2)
        for axis, (name, rows) in zip(axes, groups, strict=True):
            is_path = rows["period"].notna().all()
            periods = pd.Index(rows["period"].tolist()) if is_path else pd.Index([0.0])
            # A single value gets a bar of some width.
            edges, shown = (periods, rows) if len(rows) > 1 else ([-0.3, 0.3], rows.iloc[[0, 0]])
            for prefix, opacity, label in (
                ("observation", 0.18, "A new observation, 90%"),
                ("model", 0.4, "The model, 90%"),
            ):
                lower, upper = shown[f"{prefix}_lower"], shown[f"{prefix}_upper"]
                axis.fill_between(edges, lower, upper, color=COLOURS[0], alpha=opacity, linewidth=0, label=label)
            axis.plot(edges, shown["model"], color=COLOURS[0], linewidth=1.4)
            axis.plot(
                periods if len(rows) > 1 else [0], rows["observed"], "o", color="black", markersize=3, label="Data"
            )
            if len(rows) == 1:
                axis.set(xlim=(-1, 1), xticks=[])
            elif isinstance(periods, pd.DatetimeIndex):
                _shorten_dates(axis)
            else:
                axis.set_xlabel("Period")
            set_title(axis, str(name))
        axes[0].figure.legend(
            *axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False, fontsize=7.5
        )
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


def _shorten_dates(axis: Any) -> None:
    from matplotlib import dates

    locator = dates.AutoDateLocator(minticks=3, maxticks=7)
    axis.xaxis.set_major_locator(locator)
    axis.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
