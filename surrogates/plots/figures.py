"""A figure for each explanation. Each returns its axes; `axes[0].figure.savefig("name.pdf")` saves it for a paper."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from surrogates.data.dataset import is_coded
from surrogates.data.scaling import bounds
from surrogates.plots.style import COLOURS, LINES, literal, panels, set_log_scale, set_title
from sweeps.inputs.ranges import LogRange

if TYPE_CHECKING:
    from surrogates.surrogate import Names, Surrogate


class Figures:
    """The methods take the arguments of the surrogate's methods of the same names, and draw a panel an outcome."""

    def __init__(self, surrogate: Surrogate) -> None:
        self._surrogate = surrogate

    def importance(self, outcomes: Names = None, **options: Any) -> Any:
        return self._importance(self._surrogate.importance(outcomes, **options))

    def _importance(self, frame: pd.DataFrame) -> Any:
        axes = self._titled(list(frame["outcome"].unique()), bars=frame["parameter"].nunique())
        for axis, rows in _by_outcome(axes, frame):
            rows, total = rows.sort_values("share"), rows["importance"].clip(lower=0).sum() or 1
            names = [literal(name) for name in rows["parameter"]]
            axis.barh(names, rows["share"], xerr=rows["spread"] / total, color=COLOURS[0], error_kw={"linewidth": 0.8})
            axis.set(xlabel="Share of permutation importance", xlim=(0, None))
        return axes

    def sobol_indices(self, outcomes: Names = None, **options: Any) -> Any:
        frame = self._surrogate.sobol_indices(outcomes, **options)
        axes = self._panels(frame, bars=1.3 * len(self._surrogate.inputs))
        for axis, rows in _by_outcome(axes, frame):
            rows, places = rows.sort_values("total"), np.arange(len(rows))
            for index, shift, colour in (("total", 0.2, COLOURS[0]), ("first_order", -0.2, COLOURS[4])):
                margin, label = rows[f"{index}_upper"] - rows[index], index.replace("_", " ")
                axis.barh(
                    places + shift,
                    rows[index],
                    0.4,
                    xerr=margin,
                    color=colour,
                    label=label,
                    error_kw={"linewidth": 0.8},
                )
            axis.set_yticks(places, [literal(name) for name in rows["parameter"]])
            axis.set_xlabel("Share of variance")
        axes[0].legend(frameon=False, fontsize=8)
        return axes

    def partial_dependence(
        self, *names: Any, outcomes: Names = None, grid: Any = None, level: float | None = 0.9
    ) -> Any:
        inputs = list(self._surrogate._grids(names, grid))
        level = level if len(inputs) == 1 else None
        frame = self._surrogate.partial_dependence(inputs, outcomes=outcomes, grid=grid, level=level)
        axes = self._panels(frame)
        for axis, outcome in zip(axes, frame.attrs["scores"], strict=True):
            if len(inputs) == 1:
                self._draw_curves(axis, frame, inputs[0], [outcome])
            else:
                self._draw_surface(axis, frame, inputs, outcome)
        return axes

    def individual_curves(self, name: str, outcomes: Names = None, **options: Any) -> Any:
        frame, name = self._surrogate.individual_curves(name, outcomes, **options), self._surrogate._input(name)
        mean = self._surrogate.partial_dependence(name, outcomes=outcomes, grid=options.get("grid"))
        axes = self._panels(frame)
        for axis, outcome in zip(axes, frame.attrs["scores"], strict=True):
            for _, curve in frame.groupby("curve"):
                axis.plot(self._positions(curve, name), curve[outcome], color="0.6", linewidth=0.5)
            self._draw_curves(axis, mean, name, [outcome], "Each economy, and the mean")
        return axes

    def local_effects(self, name: str, outcomes: Names = None, **options: Any) -> Any:
        frame = self._surrogate.local_effects(name, outcomes, **options)
        axes = self._panels(frame)
        for axis, outcome in zip(axes, frame.attrs["scores"], strict=True):
            axis.axhline(0, color="0.8", linewidth=0.8)
            self._draw_curves(axis, frame, frame.columns[0], [outcome], "Accumulated local effect")
        return axes

    def gradients(self, points: Any = None, outcomes: Names = None, **values: Any) -> Any:
        frame = self._surrogate.gradients(points, outcomes, **values)
        axes = self._panels(frame, bars=frame["parameter"].nunique())
        for axis, rows in _by_outcome(axes, frame):
            slopes = {
                literal(name): group["gradient"] * np.ptp(bounds(self._surrogate.box[name])) / 100
                for name, group in rows.groupby("parameter", sort=False)
            }
            axis.axvline(0, color="0.8", linewidth=0.8)
            median = {"color": COLOURS[1]}
            axis.boxplot(
                slopes.values(), tick_labels=slopes, orientation="horizontal", showfliers=False, medianprops=median
            )
            axis.set_xlabel("Change for 1% of the input's range")
        return axes

    def parity(self, outcomes: Names = None) -> Any:
        """Predictions against the model's values, on held-out rows."""
        true, chosen = self._surrogate.held_out, self._surrogate._chosen(outcomes)
        predicted, axes = self._surrogate.predict(true), self._titled(chosen)
        for axis, outcome in zip(axes, chosen, strict=True):
            ends = [true[outcome].min(), true[outcome].max()]
            axis.plot(ends, ends, color="0.6", linewidth=0.8)
            axis.scatter(
                true[outcome], predicted[outcome], s=6, alpha=0.5, linewidths=0, color=COLOURS[0], rasterized=True
            )
            axis.set(xlabel="Model", ylabel="Surrogate")
        return axes

    def learning_curve(self, outcomes: Names = None) -> Any:
        chosen = self._surrogate._chosen(outcomes)
        frame, axes = self._surrogate.learning_curve(), self._titled(chosen)
        for axis, outcome in zip(axes, chosen, strict=True):
            axis.plot(frame["rows"], frame[outcome], marker="o", **LINES[0])
            axis.set(xscale="log", xlabel="Rows fitted", ylabel="Held-out mean absolute error", ylim=(0, None))
            axis.set_xticks(frame["rows"], [f"{rows:,}" for rows in frame["rows"]])
            axis.minorticks_off()
        return axes

    def _panels(self, frame: pd.DataFrame, bars: float = 0) -> Any:
        return self._titled(list(frame.attrs["scores"]), bars)

    def _titled(self, outcomes: list[str], bars: float = 0) -> Any:
        axes = panels(len(outcomes), height=max(2.8, 1.1 + 0.17 * bars))
        for axis, outcome in zip(axes, outcomes, strict=True):
            set_title(axis, f"{self._surrogate._label(outcome)}\n{self._fit(outcome)}")
        return axes

    def _fit(self, outcome: str) -> str:
        r2, note = self._surrogate.scores.loc[outcome, ["r2", "note"]]
        return ", ".join(filter(None, [f"held-out R² {r2:.3f}" if np.isfinite(r2) else "", note]))

    def _positions(self, frame: pd.DataFrame, name: str) -> Any:
        return frame[name].map(literal) if is_coded(self._surrogate.box[name]) else frame[name]

    def _draw_curves(
        self, axis: Any, frame: pd.DataFrame, name: str, outcomes: Sequence[str], meaning: str = "Mean prediction"
    ) -> None:
        positions, coded = self._positions(frame, name), is_coded(self._surrogate.box[name])
        for index, outcome in enumerate(outcomes):
            line = LINES[index % len(LINES)] | ({"marker": "o", "linestyle": "none"} if coded else {})
            axis.plot(positions, frame[outcome], label=literal(f"{outcome} ({self._fit(outcome)})", 60), **line)
            if f"{outcome}_lower" in frame:
                band = axis.vlines if coded else axis.fill_between
                edges = frame[f"{outcome}_lower"], frame[f"{outcome}_upper"]
                band(positions, *edges, color=line["color"], alpha=0.2, linewidth=6 if coded else 0)
        self._label_axis(axis, "x", name)
        axis.set_ylabel(literal(meaning))

    def _draw_surface(
        self, axis: Any, frame: pd.DataFrame, names: list[str], outcome: str, change: bool = False
    ) -> None:
        """With `change`, heights are measured from the left edge, in two colours that meet at a black line."""
        across, up = (self._positions(frame, name).unique() for name in names)
        heights = frame[outcome].to_numpy().reshape(len(across), len(up)).T
        meaning, colours = self._surrogate._label(outcome), dict[str, Any](cmap="cividis")
        if change:
            from matplotlib.colors import TwoSlopeNorm

            heights = heights - heights[:, :1]
            meaning = f"{meaning}: change from the left edge"
            reach = max(np.abs(heights).max(), 1e-300) / 10
            colours = {"cmap": "PuOr_r", "norm": TwoSlopeNorm(0, min(heights.min(), -reach), max(heights.max(), reach))}
        if min(heights.shape) < 3 or any(is_coded(self._surrogate.box[name]) for name in names):
            image = axis.pcolormesh(across, up, heights, shading="nearest", **colours)
        else:
            image = axis.contourf(across, up, heights, levels=24 if change else 12, **colours)
            if change and heights.min() < 0 < heights.max():
                axis.contour(across[1:], up, heights[:, 1:], levels=[0], colors="black", linewidths=1)
        bar = axis.figure.colorbar(image, ax=axis)
        bar.ax.tick_params(labelsize=8)
        bar.set_label(literal(meaning, 36), fontsize=8.5)
        self._label_axis(axis, "x", names[0])
        self._label_axis(axis, "y", names[1])

    def _label_axis(self, axis: Any, side: str, name: str) -> None:
        axis.set(**{f"{side}label": literal(self._surrogate._label(name), 56 if side == "x" else 36)})
        if isinstance(domain := self._surrogate.box[name], LogRange):
            set_log_scale(axis, side, domain.low, domain.high)


def _by_outcome(axes: Any, frame: pd.DataFrame) -> Iterator[tuple[Any, pd.DataFrame]]:
    return zip(axes, (rows for _, rows in frame.groupby("outcome", sort=False)), strict=True)
