"""What the report's findings share."""

from typing import Any, TypedDict

import pandas as pd

from explorer.discovery.intervals import Estimate
from explorer.discovery.plots import plot_regions
from explorer.discovery.result import Discovery
from explorer.report.wording import Wording, percent
from sweeps.inputs.parameters import label
from sweeps.table.reader import Table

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


def share_bounds(share: Estimate) -> str:
    """Return a share's interval with a space before it, or nothing if it has none."""
    return "" if pd.isna(share.lower) else f" (90% interval {percent(share.lower)} to {percent(share.upper)})"


def where_sentence(subject: str, found: Discovery, wording: Wording, noun: str) -> str:
    """Say where some exceptions lie. `subject` is the start of the sentence, such as "It fails"."""
    if not found.regions:
        return f"{subject} in no region of the box more often than chance explains."
    where, scores = wording.region(found.regions[0], found.box), found.scores.iloc[0]
    cases, both, size = (int(scores[name]) for name in ("cases", "cases_inside", "rows_inside"))
    if not both:
        return (
            f"{subject} perhaps where {where}, but none of the {found.rows_held_out:,} held-out {noun} confirms that."
        )
    coverage, density = (
        share_bounds(Estimate(*scores[[name, f"{name}_lower", f"{name}_upper"]])) for name in ("coverage", "density")
    )
    return (
        f"{subject} {'mainly' if scores['coverage'] >= _MAINLY else 'most often'} where {where}. "
        f"Among held-out {noun}, that region holds {both:,} of the {cases:,} such cases{coverage}, "
        f"and they are {both:,} of its {size:,} {noun}{density}."
    )


def input_labels(table: Table) -> dict[str, str]:
    return {name: label(name, each["description"], each["unit"]) for name, each in table.manifest["inputs"].items()}


def first_region_figure(found: Discovery, case_label: str) -> Any:
    return plot_regions(found.regions[:1], found.scores, found.rows, found.is_case, found.box, found.labels, case_label)


def worst_caution(scores: pd.DataFrame) -> str:
    """Return the caution about the member of a group that is learned worst."""
    cautions = [(name, caution_of(row)) for name, row in scores.sort_values("r2").iterrows()]
    name, caution = next((each for each in cautions if each[1]), ("", ""))
    return f"{name}: {caution}" if caution and len(scores) > 1 else caution
