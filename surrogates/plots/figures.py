"""Drawing the frames that explanations return. Nothing here needs a surrogate."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from surrogates.data.columns import Box, bounds, is_coded
from surrogates.explain.accuracy import NOT_LEARNED
from surrogates.explain.variance import UNDECIDED
from surrogates.plots.groups import draw_labelled_curves, label_colours, name_labels
from surrogates.plots.style import (
    COLOURS,
    LINES,
    label_time,
    literal,
    panels,
    set_log_scale,
    set_title,
    title_over_bars,
)
from sweeps.core.columns import PERIOD
from sweeps.core.groups import gather, groups_in, label_of
from sweeps.inputs.ranges import LogRange

_WHISKERS = {"linewidth": 0.8}
_MOST_PAIRS = 12
_INDEX_COLOURS = {"shapley": COLOURS[2], "total": COLOURS[0], "first_order": COLOURS[4]}


@dataclass(frozen=True)
class Captions:
    """What a figure shows besides its frame."""

    box: Box
    labels: Mapping[str, str]
    #: The `r2` and the `note` of each outcome.
    scores: pd.DataFrame
    #: What the periods of each path count.
    units: Mapping[str, str] = field(default_factory=dict)

    def label(self, name: str) -> str:
        """A group has the label of its members, without what tells them apart."""
        if name not in self.labels and (members := groups_in(self.labels).get(name)):
            return self.labels[members[0]].replace(members[0], name).replace(f", {label_of(members[0])}", "")
        return self.labels.get(name, name)

    def fit(self, outcome: str) -> str:
        if members := groups_in(self.scores.index).get(outcome):
            least = self.scores["r2"][members].min()
            return f"held-out R² at least {least:.3f}" if np.isfinite(least) else ""
        r2, note = self.scores.loc[outcome, ["r2", "note"]]
        best = self.scores["best_r2"][outcome] if "best_r2" in self.scores else 1
        score = f"held-out R² {r2:.3f}" + (f" of a possible {best:.3f}" if best < 1 else "")
        return ", ".join(filter(None, [score if np.isfinite(r2) else "", note]))

    def titled_panels(self, outcomes: Sequence[str], bars: float = 0) -> Any:
        axes = panels(len(outcomes), height=max(2.8, 1.1 + 0.17 * bars))
        for axis, outcome in zip(axes, outcomes, strict=True):
            set_title(axis, f"{self.label(outcome)}\n{self.fit(outcome)}")
            if bars:
                title_over_bars(axis)
        return axes

    def positions(self, frame: pd.DataFrame, name: str) -> Any:
        return frame[name].map(literal) if is_coded(self.box[name]) else frame[name]

    def label_axis(self, axis: Any, side: str, name: str) -> None:
        axis.set(**{f"{side}label": literal(self.label(name), 56 if side == "x" else 36)})
        if isinstance(domain := self.box[name], LogRange):
            set_log_scale(axis, side, domain.low, domain.high)


def _panel_per_outcome(frame: pd.DataFrame, captions: Captions, bars: float) -> tuple[Any, Iterator[Any]]:
    groups = dict(iter(frame.groupby("outcome", sort=False)))
    axes = captions.titled_panels(list(groups), bars)
    return axes, zip(axes, groups.values(), strict=True)


def margins(rows: pd.DataFrame, column: str) -> Any:
    """Return the lengths of the whiskers below and above, as matplotlib takes them."""
    return np.maximum([rows[column] - rows[f"{column}_lower"], rows[f"{column}_upper"] - rows[column]], 0)


def importance_figure(frame: pd.DataFrame, captions: Captions) -> Any:
    return _labelled_bars(frame, captions, "share", "Share of permutation importance")


def _labelled_bars(frame: pd.DataFrame, captions: Captions, column: str, meaning: str) -> Any:
    """A group of outcomes has one panel, with a bar for each label."""
    gathered = gather(frame["outcome"].unique())
    widest = min(max(map(len, gathered.values())), len(COLOURS))
    axes = captions.titled_panels(list(gathered), frame["parameter"].nunique() * (1 + widest) / 2)
    for axis, members in zip(axes, gathered.values(), strict=True):
        own = frame[frame["outcome"].isin(members)]
        order = own.groupby("parameter", sort=False)[column].mean().sort_values().index
        height = 0.8 / len(members)
        for number, (member, colour) in enumerate(zip(members, label_colours(len(members)), strict=True)):
            rows = own[own["outcome"] == member].set_index("parameter").reindex(order)
            whiskers = margins(rows, column) if f"{column}_upper" in rows and len(members) <= len(COLOURS) else None
            look = {"color": colour, "label": literal(label_of(member)) * (len(members) > 1), "error_kw": _WHISKERS}
            axis.barh(
                np.arange(len(order)) + 0.4 - (number + 0.5) * height, rows[column], height, xerr=whiskers, **look
            )
        axis.set_yticks(range(len(order)), list(map(literal, order)))
        name_labels(axis)
        axis.set(xlabel=meaning, xlim=(0, None))
    return axes


def indices_figure(frame: pd.DataFrame, captions: Captions) -> Any:
    indices = [index for index in _INDEX_COLOURS if index in frame]
    if groups_in(frame["outcome"].unique()):  # The labels take the place of the kinds of index.
        meaning = "Shapley effect" if indices[0] == "shapley" else "Total Sobol index"
        return _labelled_bars(frame, captions, indices[0], meaning)
    height = 0.8 / len(indices)
    axes, pairs = _panel_per_outcome(frame, captions, 0.65 * len(indices) * frame["parameter"].nunique())
    for axis, rows in pairs:
        rows = rows.sort_values(indices[0])
        places = np.arange(len(rows))
        for number, index in enumerate(indices):
            look = {"color": _INDEX_COLOURS[index], "label": index.replace("_", " "), "error_kw": _WHISKERS}
            margin = margins(rows, index)
            axis.barh(places + 0.4 - (number + 0.5) * height, rows[index], height, xerr=margin, **look)
        axis.set_yticks(places, list(map(literal, rows["parameter"])))
        axis.set_xlabel("Share of variance")
    axes[0].legend(frameon=False, fontsize=8)
    return axes


def interactions_figure(frame: pd.DataFrame, captions: Captions) -> Any:
    axes, pairs = _panel_per_outcome(frame, captions, min(len(frame), _MOST_PAIRS))
    for axis, rows in pairs:
        rows = rows.sort_values("second_order").tail(_MOST_PAIRS)
        names = list(map(literal, rows["parameter"] + " × " + rows["partner"]))
        margin = margins(rows, "second_order")
        axis.barh(names, rows["second_order"], xerr=margin, color=COLOURS[0], error_kw=_WHISKERS)
        axis.set_xlabel("Share of variance")
    return axes


def gradients_figure(frame: pd.DataFrame, captions: Captions) -> Any:
    axes, pairs = _panel_per_outcome(frame, captions, frame["parameter"].nunique())
    for axis, rows in pairs:
        slopes = {
            literal(name): group["gradient"].dropna() * np.ptp(bounds(captions.box[name])) / 100
            for name, group in rows.groupby("parameter", sort=False)
        }
        axis.axvline(0, color="0.8", linewidth=0.8)
        look = {"orientation": "horizontal", "showfliers": False, "medianprops": {"color": COLOURS[1]}}
        axis.boxplot(slopes.values(), tick_labels=slopes, **look)
        axis.set_xlabel("Change for 1% of the input's range")
    return axes


def parity_figure(true: pd.DataFrame, predicted: pd.DataFrame, captions: Captions) -> Any:
    gathered = gather(predicted)
    axes = captions.titled_panels(list(gathered))
    for axis, members in zip(axes, gathered.values(), strict=True):
        ends = [true[members].min(axis=None), true[members].max(axis=None)]
        axis.plot(ends, ends, color="0.6", linewidth=0.8)
        for member, colour in zip(members, label_colours(len(members)), strict=True):
            look = {"color": colour, "label": literal(label_of(member)) * (len(members) > 1), "rasterized": True}
            axis.scatter(true[member], predicted[member], s=6, alpha=0.5, linewidths=0, **look)
        name_labels(axis)
        axis.set(xlabel="Model", ylabel="Surrogate")
    return axes


def learning_figure(frame: pd.DataFrame, outcomes: Sequence[str], captions: Captions) -> Any:
    axes = captions.titled_panels(outcomes)
    sizes = frame.iloc[:, 0]
    for axis, outcome in zip(axes, outcomes, strict=True):
        axis.plot(sizes, frame.iloc[:, 1:][outcome], marker="o", **LINES[0])
        axis.set(xscale="log", xlabel="Rows fitted", ylabel="Held-out mean absolute error", ylim=(0, None))
        axis.set_xticks(sizes, [f"{rows:,}" for rows in sizes])
        axis.minorticks_off()
    return axes


def draw_curves(
    axis: Any, frame: pd.DataFrame, name: str, outcomes: Sequence[str], captions: Captions, meaning: str
) -> None:
    """After a check, a dotted line shows the surrogate alone."""
    positions = captions.positions(frame, name)
    coded = is_coded(captions.box[name])
    for index, outcome in enumerate(outcomes):
        line = LINES[index % len(LINES)] | ({"marker": "o", "linestyle": "none"} if coded else {})
        axis.plot(positions, frame[outcome], label=literal(f"{outcome} ({captions.fit(outcome)})", 60), **line)
        if f"{outcome}_lower" in frame:
            band = axis.vlines if coded else axis.fill_between
            edges = frame[f"{outcome}_lower"], frame[f"{outcome}_upper"]
            band(positions, *edges, color=line["color"], alpha=0.2, linewidth=6 if coded else 0)
        if f"{outcome}_surrogate" in frame:
            look = {"marker": "x", "linestyle": "none"} if coded else {"linestyle": ":"}
            (alone,) = axis.plot(positions, frame[f"{outcome}_surrogate"], color="black", linewidth=1, **look)
            axis.legend([alone], ["surrogate alone"], frameon=False, fontsize=8)
    captions.label_axis(axis, "x", name)
    axis.set_ylabel(literal(meaning))


def draw_group_curves(
    axis: Any, frame: pd.DataFrame, name: str, members: Sequence[str], captions: Captions, meaning: str
) -> None:
    bands = [(frame[f"{each}_lower"], frame[f"{each}_upper"]) for each in members if f"{each}_lower" in frame]
    draw_labelled_curves(
        axis, captions.positions(frame, name), {label_of(each): frame[each] for each in members}, bands
    )
    captions.label_axis(axis, "x", name)
    axis.set_ylabel(literal(meaning))


def draw_surface(
    axis: Any, frame: pd.DataFrame, names: Sequence[str], outcome: str, captions: Captions, change: bool = False
) -> None:
    """With `change`, heights are measured from the left edge, in two colours that meet at a black line."""
    from matplotlib.colors import TwoSlopeNorm

    across, up = (captions.positions(frame, name).unique() for name in names)
    heights = frame[outcome].to_numpy().reshape(len(across), len(up)).T
    meaning = captions.label(outcome)
    colours: dict[str, Any] = {"cmap": "cividis"}
    if change:
        heights = heights - heights[:, :1]
        meaning = f"{meaning}: change from the left edge"
    lowest, highest = np.nan_to_num(heights).min(), np.nan_to_num(heights).max()
    if change:
        reach = max(-lowest, highest, 1e-300) / 10
        colours = {"cmap": "PuOr_r", "norm": TwoSlopeNorm(0, min(lowest, -reach), max(highest, reach))}
    if min(heights.shape) < 3 or any(is_coded(captions.box[name]) for name in names):
        image = axis.pcolormesh(across, up, heights, shading="nearest", **colours)
    else:
        image = axis.contourf(across, up, heights, levels=24 if change else 12, **colours)
        if change and lowest < 0 < highest:
            axis.contour(across[1:], up, heights[:, 1:], levels=[0], colors="black", linewidths=1)
    bar = axis.figure.colorbar(image, ax=axis)
    bar.ax.tick_params(labelsize=8)
    bar.set_label(literal(meaning, 36), fontsize=8.5)
    captions.label_axis(axis, "x", names[0])
    captions.label_axis(axis, "y", names[1])


def path_figure(
    name: str, curves: pd.DataFrame, band: Sequence[pd.DataFrame], legend: Sequence[str], captions: Captions
) -> Any:
    axes = captions.titled_panels([name])
    for row, text in enumerate(legend):
        line = LINES[row % len(LINES)]
        axes[0].plot(curves.columns, curves.iloc[row], label=literal(text), **line)
        if band:
            edges = (edge.iloc[row] for edge in band)
            axes[0].fill_between(curves.columns, *edges, color=line["color"], alpha=0.2, linewidth=0)
    _finish_over_time(axes[0], curves.columns, captions.units[name], _prediction(band))
    return axes


def group_path_figure(
    name: str, curves: pd.DataFrame, band: Sequence[pd.DataFrame], titles: Sequence[str], captions: Captions
) -> Any:
    """Draw a panel for each point, with a curve for each label. The columns are the label and the period."""
    axes = captions.titled_panels([name] * len(titles))
    labels = curves.columns.unique(0)
    unit = captions.units[groups_in(captions.units)[name][0]]
    for row, (axis, title) in enumerate(zip(axes, titles, strict=True)):
        lines, *edges = (frame.iloc[row].unstack(0)[labels] for frame in (curves, *band))
        draw_labelled_curves(
            axis, lines.index, dict(lines.items()), [[each[label] for each in edges] for label in labels if edges]
        )
        label_time(axis, lines.index, unit)
        axis.set_ylabel(literal(_prediction(band if len(labels) <= len(COLOURS) else ()), 36))
        if len(titles) > 1:
            set_title(axis, f"{captions.label(name)}\n{title}")
    return axes


def _prediction(band: Sequence[pd.DataFrame]) -> str:
    return "Prediction" + (", and a band for a whole run" if band else "")


def over_time_figure(frame: pd.DataFrame, column: str, meaning: str, captions: Captions) -> Any:
    """Draw a line for each of the parameters that reach the highest values."""
    axes = captions.titled_panels([frame["outcome"].iloc[0]])
    shown = frame[column].mask(frame["note"].isin([NOT_LEARNED, UNDECIDED])) if "note" in frame else frame[column]
    lines = frame.assign(shown=shown).pivot(index=PERIOD, columns="parameter", values="shown")
    for look, name in zip(LINES, lines.mean().sort_values(ascending=False).index, strict=False):
        axes[0].plot(lines.index, lines[name], label=literal(name), **look)
    _finish_over_time(axes[0], lines.index, captions.units[frame["outcome"].iloc[0]], meaning)
    return axes


def _finish_over_time(axis: Any, periods: pd.Index, unit: str, meaning: str) -> None:
    label_time(axis, periods, unit)
    axis.set_ylabel(literal(meaning, 36))
    if axis.get_legend_handles_labels()[0]:
        axis.legend(frameon=False, fontsize=8)
