"""The figures of policy results. Each takes the plain data that a search stores, and returns its axes."""

from typing import Any

import numpy as np
import pandas as pd

from explorer.policy.curves import Curves
from surrogates.plots.groups import draw_bars
from surrogates.plots.style import COLOURS, LINES, label_time, literal, panels, set_log_scale, set_title
from sweeps.core.groups import group_of
from sweeps.inputs.group_grammar import groups_from_json
from sweeps.inputs.groups import Schedule
from sweeps.inputs.members import whole_values


def plot_profiles(result: dict[str, Any], curves: Curves) -> Any:
    """All panels share one vertical scale, so a lever that hardly matters looks flat."""
    frame = pd.DataFrame(curves["rows"], columns=["lever", "value", "objective", "status"]).astype({"objective": float})
    labels = curves["labels"]
    groups = groups_from_json(result.get("groups"))
    frame = frame[~frame["lever"].map(group_of).isin(groups)]
    count = frame["lever"].nunique()
    axes = panels(count + len(groups))
    draw_groups(axes[count:], result, labels, curves.get("period", ""))
    for axis, (lever, rows) in zip(axes, frame.groupby("lever", sort=False), strict=False):
        is_path = isinstance(result["policy"][lever], list)
        values = _plotted(rows["value"])
        is_numeric = pd.api.types.is_numeric_dtype(values)
        axis.plot(values, rows["objective"], marker=".", color=COLOURS[0], linestyle="-" if is_numeric else "")
        infeasible = rows["status"] == "infeasible"
        if infeasible.any():
            axis.plot(values[infeasible], rows["objective"][infeasible], "x", color="0.3", label="Breaks a constraint")
        if (failed := rows["status"] == "failed").any():
            on_floor = {"transform": axis.get_xaxis_transform(), "color": "0.3", "label": "Failed"}
            axis.plot(values[failed], [0.03] * failed.sum(), "|", **on_floor)
        best = 1.0 if is_path else result["policy"][lever]
        axis.plot(
            [best if is_numeric else literal(best)], [result["value"]], "o", color=COLOURS[1], label="Best policy"
        )
        if axis is not axes[0]:
            axis.sharey(axes[0])
        _label_lever(axis, "x", lever, values, curves, "Multiple of the best path: " if is_path else "")
        axis.ticklabel_format(axis="y", useOffset=False)
    if count:
        axes[0].set_ylabel(literal(labels[result["objective"]], 36))
    entries = {label: mark for axis in axes for mark, label in zip(*axis.get_legend_handles_labels(), strict=True)}
    axes[0].figure.legend(entries.values(), entries, loc="outside lower center", ncols=3, frameon=False, fontsize=8)
    return axes


def draw_groups(axes: Any, result: dict[str, Any], labels: dict[str, str], period: str) -> None:
    """Draw each group of levers under the best policy and under none: as bars by label, or as a schedule over time."""
    groups = groups_from_json(result.get("groups"))
    policies = {"No policy": result["baseline"]["policy"], "Best policy": result["policy"]}
    for axis, (name, group) in zip(axes, groups.items(), strict=True):
        known = {title: policy for title, policy in policies.items() if policy[group.names(name)[0]] is not None}
        series = {title: whole_values(policy, {name: group})[name] for title, policy in known.items()}
        if isinstance(group, Schedule):
            for (title, values), line in zip(series.items(), LINES[2 - len(series) :], strict=False):
                axis.plot(values, drawstyle="steps-post" if group.steps else "default", label=title, **line)
            label_time(axis, np.array(group.entries), period)
        else:
            draw_bars(axis, list(group.domains), series)
        axis.set_ylabel(literal(labels.get(name, name), 36))


def plot_responses(result: dict[str, Any], curves: Curves) -> Any:
    """Each panel has a lever of each player. With one lever each, the equilibria are where the two curves meet."""
    frame = pd.DataFrame(curves["rows"])
    first, second = result["objectives"]
    levers = {player: frame["given"][frame["player"] != player].unique() for player in (first, second)}
    pairs = [(across, up) for across in levers[first] for up in levers[second]]
    if len(levers[first]) == len(levers[second]) > 2:
        pairs = list(zip(levers[first], levers[second], strict=True))
    axes = panels(len(pairs), columns=2, height=3.3)
    for axis, (across, up) in zip(axes, pairs, strict=True):
        for style, player, given in zip(LINES, (first, second), (up, across), strict=False):
            rows = frame[frame["given"] == given]
            label = literal(f"Best response of {player}")
            axis.plot(_plotted(rows[across]), _plotted(rows[up]), marker=".", label=label, **style)
        if result["equilibria"]:
            found = pd.DataFrame(result["equilibria"])
            axis.plot(_plotted(found[across]), _plotted(found[up]), "o", color="black", label="Equilibrium")
        _label_lever(axis, "x", across, frame[across], curves)
        _label_lever(axis, "y", up, frame[up], curves)
    handles = axes[0].get_legend_handles_labels()
    axes[0].figure.legend(*handles, loc="outside lower center", ncols=min(len(pairs) + 1, 3), frameon=False, fontsize=8)
    return axes


def plot_front(result: dict[str, Any]) -> Any:
    front = pd.DataFrame(result["front"])
    across, up, *third = result["objectives"]
    labels = result["labels"]
    axes = panels(1, height=3.4)
    colour = {"c": front[third[0]], "cmap": "cividis"} if third else {"color": COLOURS[0]}
    dots = axes[0].scatter(front[across], front[up], s=14, label="Pareto front", **colour)
    if third:
        axes[0].figure.colorbar(dots, ax=axes[0]).set_label(literal(labels[third[0]]), fontsize=8.5)
    if baseline := result["baseline"]["outcomes"]:
        axes[0].scatter(baseline[across], baseline[up], marker="X", s=60, color=COLOURS[1], label="No policy")
    axes[0].set(xlabel=literal(labels[across]), ylabel=literal(labels[up]))
    axes[0].legend(frameon=False, fontsize=8)
    set_title(axes[0], "The trade-off")
    return axes


def _plotted(values: pd.Series) -> pd.Series:
    """Return numbers as numbers, and other choices as text."""
    values = values.infer_objects()
    return values if values.dtype.kind in "iuf" else values.map(literal)


def _label_lever(axis: Any, side: str, lever: str, values: pd.Series, curves: Curves, prefix: str = "") -> None:
    axis.set(**{f"{side}label": literal(prefix + curves["labels"][lever], 40)})
    if lever in curves["logarithmic"]:
        set_log_scale(axis, side, values.min(), values.max())
