"""The report's section on policy: each search's result, and the study's cases side by side."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from explorer.plots.paths import draw_lines, draw_regions
from explorer.policy.folder import RECORD, read_search
from explorer.policy.front import describe_front
from explorer.policy.games.equilibria import describe_game
from explorer.policy.optimum import describe_optimum
from explorer.policy.plots import draw_groups, plot_front, plot_profiles, plot_responses
from explorer.report.exhibits import Exhibits, cell
from explorer.report.findings import Finding
from explorer.report.policy_findings import SENTENCES
from explorer.report.wording import Wording
from surrogates.plots.groups import draw_labelled_curves
from surrogates.plots.style import label_time, panels, set_title

_DESCRIBE = {"optimize": describe_optimum, "pareto": describe_front, "nash": describe_game}

_VISIBLE = 0.01  # A curve that stays within this share of the figure's height looks flat.
_SPARE = 2  # A figure goes on for this many times as long as its curves move.


def search_section(exhibits: Exhibits, folder: Path, title: str, wording: Wording, period: str = "") -> dict[str, Any]:
    name = folder.name
    stored = read_search(folder) if (folder / RECORD).exists() else None
    finding: Finding = {"subject": f"{title}.", "text": "This search has not finished.", "caution": ""}
    if not stored or not stored["result"]:
        return {
            "title": title,
            "finding": finding,
            "summary": finding["text"],
            "table": None,
            "figure": None,
            "fixed": {},
        }
    settings, result = stored["settings"], stored["result"]
    kind = settings["kind"]
    summary, table = _DESCRIBE[kind](result)
    finding["text"] = SENTENCES[kind](settings, result, wording)
    for policy in [result.get("policy", {}), *result.get("equilibria", ())]:
        if paths := {lever: path for lever, path in policy.items() if isinstance(path, list)}:
            exhibits.data(f"policy-{name}-paths", pd.DataFrame(paths))
    figure = None
    if kind == "pareto":
        figure = exhibits.figure(f"front-{name}", plot_front(result), title)
    elif result.get("groups") and kind == "optimize" and "curves" not in stored:
        axes = panels(len(result["groups"]))
        draw_groups(axes, result, {each: wording.title(each) for each in result["groups"]}, period)
        axes[0].legend(frameon=False, fontsize=8)
        figure = exhibits.figure(f"policy-{name}", axes, title)
    elif (curves := stored.get("curves")) and curves["rows"]:
        exhibits.data(f"policy-{name}-curves", pd.DataFrame(curves["rows"]))
        figure = exhibits.figure(
            f"policy-{name}", (plot_responses if kind == "nash" else plot_profiles)(result, curves), title
        )
    return {
        "title": title,
        "finding": finding,
        "summary": summary,
        "table": exhibits.table(f"policy-{name}", table if kind == "pareto" else table.reset_index(names="")),
        "figure": figure,
        "fixed": {key: cell(value) for key, value in settings["fixed"].items()},
    }


def comparison_section(exhibits: Exhibits, comparison: dict[str, Any]) -> dict[str, Any]:
    def finish(axes: Any, item: dict[str, Any], columns: int) -> dict[str, str]:
        axes[0].figure.legend(loc="outside lower center", frameon=False, fontsize=8, ncols=columns)
        return exhibits.figure(f"comparison-{item['name']}", axes, item["title"])

    def group_figure(item: dict[str, Any]) -> dict[str, str]:
        """Each case has a panel, with a curve for each label."""
        cases = next(iter(item["labels"].values()))
        axes = panels(len(cases), height=3.1)
        for axis, (case, (times, _)) in zip(axes, cases.items(), strict=True):
            curves = {label: np.array(lines[case][1], dtype=float) for label, lines in item["labels"].items()}
            draw_labelled_curves(axis, _times(times), curves)
            label_time(axis, np.asarray(_times(times)), item["time"])
            set_title(axis, f"{item['title']}\n{case}")
            axis.sharey(axes[0])
        return exhibits.figure(f"comparison-{item['name']}", axes, item["title"])

    def path_figure(item: dict[str, Any]) -> dict[str, str]:
        if "labels" in item:
            return group_figure(item)
        axes = panels(1, height=3.1)
        lines = {
            label: (_times(times), np.array(values, dtype=float)) for label, (times, values) in item["lines"].items()
        }
        draw_lines(axes[0], item["title"], item["time"], lines)
        _cut_quiet_end(axes[0], list(lines.values()))
        return finish(axes, item, 2)

    def region_figure(item: dict[str, Any]) -> dict[str, str]:
        axes = panels(0, columns=2, height=3.4, wide=1)
        draw_regions(axes[0], item["title"], item["regions"], item["series"])
        exhibits.data(
            f"comparison-{item['name']}-by-region", pd.DataFrame({"region": item["regions"], **item["series"]})
        )
        return finish(axes, item, 3)

    rows = [[row["label"], *np.array(row["values"], dtype=float)] for row in comparison["outcomes"]]
    table = pd.DataFrame(rows, columns=["", *comparison["columns"]])
    return {
        "title": comparison["title"],
        "left_out": comparison["left_out"],
        "table": exhibits.table("comparison", table) if rows else None,
        "paths": list(map(path_figure, comparison["paths"])),
        "regions": list(map(region_figure, comparison["regions"])),
    }


def _cut_quiet_end(axis: Any, lines: list[tuple[Any, Any]]) -> None:
    """A policy that holds R0 near 1 can draw a path out for decades, which would squeeze the wave into a corner."""
    heights = np.concatenate([values for _, values in lines])
    if not np.isfinite(heights).any():
        return
    least = _VISIBLE * (np.nanmax(heights) - np.nanmin(heights))
    moving = [np.asarray(times)[np.abs(values - values[-1]) > least] for times, values in lines]
    if ends := [each[-1] for each in moving if len(each) and each.dtype.kind in "iuf"]:
        start, stop = axis.dataLim.intervalx
        if (end := start + _SPARE * (max(ends) - start)) < stop and end > start:
            axis.set_xlim(start, end)


def _times(stored: list[Any]) -> Any:
    """JSON holds dates as text."""
    return pd.to_datetime(stored) if stored and isinstance(stored[0], str) else stored
