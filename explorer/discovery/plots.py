"""The figure of a discovery."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from explorer.discovery.prim import Flags
from surrogates.data.columns import Box
from surrogates.plots.style import COLOURS, literal, panels, set_log_scale, set_title
from sweeps.inputs.ranges import Choice, Domain, IntegerRange, LogRange

_MOST_DOTS = 2000  # More would only cover each other.
_SPREAD = 0.35  # Dots of one choice are scattered this far to each side.


def plot_regions(
    regions: Sequence[Mapping[str, Any]],
    scores: pd.DataFrame,
    rows: pd.DataFrame,
    is_case: Flags,
    box: Box,
    labels: Mapping[str, str],
    case_label: str = "Meets the conditions",
) -> Any:
    """Rows that another restriction of the region keeps out are not drawn, so the frame shows the true density."""
    from matplotlib.patches import Rectangle

    axes = panels(max(len(regions), 1), height=3.5)
    generator = np.random.default_rng(0)
    for number, (axis, region) in enumerate(zip(axes, regions or [{}], strict=True)):
        # A region with one restriction is drawn against a parameter that matters in another region, if there is one.
        names = list(dict.fromkeys([*region, *(name for other in regions for name in other), *box]))[:2]
        kept = np.ones(len(rows), dtype=bool)
        for name in list(region)[2:]:
            limits = region[name]
            kept &= (rows[name].isin(limits) if isinstance(limits, list) else rows[name].between(*limits)).to_numpy()
        shown = generator.permutation(np.flatnonzero(kept))[:_MOST_DOTS]
        places = [
            _places(axis, side, rows[name].iloc[shown], box[name], generator)
            for side, name in zip("xy", names, strict=False)
        ]
        across, up = places[0], places[1] if len(places) > 1 else generator.random(len(shown))
        for flags, look in (
            (~is_case[shown], {"color": "0.7", "label": "Other rows", "marker": "."}),
            (is_case[shown], {"color": COLOURS[1], "label": literal(case_label, 40), "marker": "o"}),
        ):
            axis.plot(across[flags], up[flags], linestyle="", markersize=2.2, rasterized=True, **look)
        ends = axis.get_xlim(), axis.get_ylim()
        spans = [_spans(region.get(name), box[name], end) for name, end in zip(names, ends, strict=False)]
        for left, right in spans[0] if region else ():
            for bottom, top in spans[1] if len(spans) > 1 else [ends[1]]:
                axis.add_patch(
                    Rectangle((left, bottom), right - left, top - bottom, fill=False, linewidth=1.5, zorder=3)
                )
        axis.set(xlim=ends[0], ylim=ends[1], xlabel=literal(labels.get(names[0], names[0]), 48))
        if len(names) > 1:
            axis.set_ylabel(literal(labels.get(names[1], names[1]), 40))
        else:
            axis.set_yticks([])
        title = "No region is richer than chance explains"
        if region:
            cases, both, size = (scores.loc[number, name] for name in ("cases", "cases_inside", "rows_inside"))
            title = (
                f"Region {number + 1}, on held-out rows:\ncoverage {both:,} of {cases:,}, density {both:,} of {size:,}"
            )
        set_title(axis, title + ("\nOnly rows inside its other limits are drawn" if len(region) > 2 else ""))
    handles = axes[0].get_legend_handles_labels()
    axes[0].figure.legend(*handles, loc="outside lower center", ncols=2, frameon=False, fontsize=8, markerscale=2.5)
    return axes


def _places(axis: Any, side: str, values: pd.Series, domain: Domain, generator: np.random.Generator) -> np.ndarray:
    scatter = generator.uniform(-_SPREAD, _SPREAD, len(values))
    if isinstance(domain, Choice):
        getattr(axis, f"set_{side}ticks")(range(len(domain.values)), [literal(each, 16) for each in domain.values])
        return np.array([domain.values.index(each) for each in values]) + scatter
    if isinstance(domain, LogRange):
        set_log_scale(axis, side, domain.low, domain.high)
    return values.to_numpy(float) + scatter * isinstance(domain, IntegerRange)


def _spans(limits: Any, domain: Domain, ends: tuple[float, float]) -> list[tuple[float, float]]:
    if limits is None:
        return [
            ends if isinstance(domain, Choice | IntegerRange) else (max(domain.low, ends[0]), min(domain.high, ends[1]))
        ]
    if isinstance(domain, Choice):
        return [(place - 0.45, place + 0.45) for place in map(domain.values.index, limits)]
    margin = 0.45 * isinstance(domain, IntegerRange)
    return [(max(limits[0] - margin, ends[0]), min(limits[1] + margin, ends[1]))]
