"""What the report's findings share."""

from typing import Any, TypedDict

import pandas as pd

from explorer.discovery.plots import plot_regions
from explorer.discovery.result import Discovery
from explorer.report.wording import Wording, percent

# A region that holds fewer of the exceptions than this is where some of them lie, and not where most do.
_MAINLY = 0.5


class Finding(TypedDict):
    #: A few words in bold, if any.
    subject: str
    #: Whole sentences.
    text: str
    caution: str


def caution_of(scores: pd.Series) -> str:
    if not scores["note"]:
        return ""
    fit = f" (held-out R² {scores['r2']:.2f})" if pd.notna(scores["r2"]) else ""
    return f"Take this as rough: {scores['note']}{fit}."


def left_out_sentence(count: int) -> str:
    """Return the sentence with a space before it, or nothing if no run was left out."""
    if count == 1:
        return " One more run has no value and was left out."
    return f" {count:,} more runs have no value and were left out." if count else ""


def where_sentence(subject: str, found: Discovery, wording: Wording) -> str:
    """Say where some exceptions lie. `subject` is the start of the sentence, such as "It fails"."""
    if not found.regions or found.scores.iloc[0].isna().any():
        return f"{subject} in no particular region of the box."
    coverage, density = found.scores.loc[0, ["coverage", "density"]]
    return (
        f"{subject} {'mainly' if coverage >= _MAINLY else 'most often'} where "
        f"{wording.region(found.regions[0], found.box)}. That region holds {percent(coverage)} of these cases, and "
        f"they are {percent(density)} of its economies."
    )


def first_region_figure(found: Discovery, case_label: str) -> Any:
    return plot_regions(found.regions[:1], found.scores, found.rows, found.is_case, found.box, found.labels, case_label)
