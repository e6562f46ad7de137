"""What `explorer.discover` returns."""

from collections.abc import Mapping
from dataclasses import dataclass
from html import escape
from typing import Any

import pandas as pd

from explorer.discovery.plots import plot_regions
from explorer.discovery.prim import Flags
from surrogates.data.columns import Box
from sweeps.inputs.distributions import Distribution
from sweeps.inputs.ranges import Choice, Domain

SCORES = ("coverage", "density", "size", "coverage_so_far")


@dataclass(frozen=True, repr=False, eq=False)
class Discovery:
    """The regions of the box in which some conditions mostly hold. A row that meets them is called a case.

    Attributes
    ----------
    regions : list of dict
        Up to three regions, the most telling first. Each maps its restricted parameters to a pair (low, high) or to a
        list of choices. A side that is not restricted has the box's own bound. The list is empty if chance explains
        where the cases lie.
    scores : DataFrame
        One row per region, on rows that the search never saw. `coverage` is the share of all cases that lie in it,
        `density` the share of its rows that are cases, and `size` its share of all rows. `coverage_so_far` is that of
        this region and the earlier ones together. Each has a 90% interval, as in `coverage_lower` and `coverage_upper`.
        They rest on the held-out counts `cases`, `cases_inside` and `rows_inside`. A share of no rows is NaN.
    share : float
        The share of all usable rows that are cases.
    rows_held_out, rows_left_out : int
        The rows behind the scores, and those that failed or lack a value.
    """

    regions: list[dict[str, Any]]
    scores: pd.DataFrame
    share: float
    condition: str
    rows_held_out: int
    rows_left_out: int
    rows: pd.DataFrame
    is_case: Flags
    #: For each region, which of `rows` lie in it and were held out.
    held_out_inside: list[Flags]
    box: Box
    labels: Mapping[str, str]

    def plot(self) -> Any:
        """Draw the cases among the other rows, with each region along its two most restricted parameters.

        Returns
        -------
        array of matplotlib Axes
            One per region. Without a region, one panel shows the first two parameters.

        Examples
        --------
        >>> len(explorer.discover(table, {"deaths_home": (0.005, None)}).plot())
        1
        """
        return plot_regions(self.regions, self.scores, self.rows, self.is_case, self.box, self.labels)

    def to_dict(self) -> dict[str, Any]:
        """Convert the result to plain data.

        Returns
        -------
        dict
            `regions`, `scores`, `share`, `rows_held_out` and `rows_left_out`.

        Examples
        --------
        >>> explorer.discover(table, {"r0": (3, None)}, inputs="fatality").to_dict()["regions"]
        []
        """
        counts = {"rows_held_out": self.rows_held_out, "rows_left_out": self.rows_left_out}
        return {"regions": self.regions, "scores": self.scores.to_dict("records"), "share": self.share, **counts}

    def describe(self) -> tuple[str, pd.DataFrame]:
        summary = f"In {self.share:.1%} of {len(self.rows):,} rows, {self.condition}. "
        if self.regions:
            summary += f"The regions are scored on {self.rows_held_out:,} held-out rows, with 90% intervals."
        else:
            summary += "No region has more such rows than chance explains."
        if self.rows_left_out:
            summary += f" {self.rows_left_out:,} more rows were left out."
        where = [", ".join(self._restriction(*each) for each in region.items()) for region in self.regions]
        return summary, self.scores.assign(where=where)

    def _restriction(self, name: str, limits: Any) -> str:
        if isinstance(limits, list):
            return f"{name} is {' or '.join(map(str, limits))}"
        low, high = restricted_sides(limits, self.box[name])
        if low is None or high is None:
            return f"{name} ≥ {_in_full(low)}" if high is None else f"{name} ≤ {_in_full(high)}"
        return f"{_in_full(low)} ≤ {name} ≤ {_in_full(high)}"

    def _shown(self) -> tuple[str, pd.DataFrame]:
        summary, table = self.describe()
        shown = table[["where"]].assign(cases=[f"{row.cases_inside:,} of {row.cases:,}" for row in table.itertuples()])
        for name in SCORES if len(table) > 1 else SCORES[:-1]:
            shown[name] = [_with_interval(*each) for each in table[[name, f"{name}_lower", f"{name}_upper"]].to_numpy()]
        return summary, shown

    def __repr__(self) -> str:
        summary, table = self._shown()
        return summary + (f"\n{table.to_string()}" if self.regions else "")

    def _repr_html_(self) -> str:
        summary, table = self._shown()
        return f"<p>{escape(summary)}</p>" + (table.to_html() if self.regions else "")


def _in_full(bound: float | None) -> str:
    """A bound has been rounded as far as it safely can be."""
    return str(bound).removesuffix(".0")


def _with_interval(share: float, lower: float, upper: float) -> str:
    if pd.isna(share):
        return "unknown"
    return f"{share:.3g}" + ("" if pd.isna(lower) else f" ({lower:.3g} to {upper:.3g})")


def restricted_sides(limits: tuple[float, float], domain: Domain) -> tuple[float | None, float | None]:
    """Return the limits with None for a side that is the box's own."""
    assert not isinstance(domain, Choice)
    lowest, highest = domain.support if isinstance(domain, Distribution) else (domain.low, domain.high)
    low, high = limits
    return (None if low <= lowest else low), (None if high >= highest and low > lowest else high)
