"""The report's part on a study's claims: how often each holds in the sweep, and where it does not."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from explorer.discovery.conditions import judge_rows
from explorer.discovery.intervals import UNKNOWN, Estimate, share_among
from explorer.discovery.repeats import find_repeats
from explorer.discovery.search import FEWEST_ROWS, discover_in
from explorer.report.exhibits import Exhibits
from explorer.report.findings import (
    Finding,
    first_region_figure,
    input_labels,
    left_out_sentence,
    share_bounds,
    where_sentence,
)
from explorer.report.study_record import StoredClaim
from explorer.report.wording import Wording, how_often
from surrogates.data.columns import Box, encode_points
from sweeps.core.columns import REPLICATE, SEED
from sweeps.table.reader import Table

_RARER = "the rarer side"  # No input can have this name.


def share_holding(rows: pd.DataFrame, box: Box, conditions: Mapping[str, Any]) -> Estimate:
    """Return the share of the usable rows in which a claim holds."""
    holds, is_usable, _ = judge_rows(rows, conditions)
    if not is_usable.any():
        return UNKNOWN
    repeats = find_repeats(encode_points(box, rows[is_usable]), rows[is_usable].filter([SEED]))
    return share_among(holds[is_usable], np.ones(is_usable.sum(), dtype=bool), repeats)


def claim_section(exhibits: Exhibits, name: str, claim: StoredClaim, table: Table, wording: Wording) -> dict[str, Any]:
    rows = table.to_pandas()
    holds, is_usable, _ = judge_rows(rows, claim["conditions"])
    holds = holds[is_usable]
    count, total = int(holds.sum()), len(holds)
    noun = "runs" if SEED in rows or REPLICATE in rows else "economies"
    text = f"{claim['title']} in {how_often(count, total, noun)}"
    text += share_bounds(share_holding(rows, table.domains(), claim["conditions"])) + "."
    figure = None
    if 0 < count < total and total >= FEWEST_ROWS:
        is_usual = count > total / 2
        judged = rows[is_usable].filter([*table.inputs, SEED]).assign(**{_RARER: holds != is_usual})
        found = discover_in(judged, table.domains(), input_labels(table), {_RARER: True}, 0)
        subject = "This fails" if is_usual else "This holds"
        text += " " + where_sentence(subject, found, wording, noun)
        exhibits.data(f"claim-{name}", found.describe()[1])
        if found.regions:
            figure = exhibits.figure(
                f"claim-{name}", first_region_figure(found, subject), f"{claim['title']}: {subject.lower()}"
            )
    text += left_out_sentence(len(rows) - total)
    finding: Finding = {"subject": "", "text": text, "caution": ""}
    return {"title": claim["title"], "finding": finding, "figure": figure}
