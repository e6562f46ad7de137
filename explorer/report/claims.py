"""The report's part on a study's claims: how often each holds in the sweep, and where it does not."""

from typing import Any

from scipy import stats

from explorer.discovery.conditions import judge_rows
from explorer.discovery.search import FEWEST_ROWS, discover_in
from explorer.report.exhibits import Exhibits
from explorer.report.findings import Finding, first_region_figure, left_out_sentence, where_sentence
from explorer.report.study_record import StoredClaim
from explorer.report.wording import Wording, how_often, percent
from sweeps.core.columns import REPLICATE, SEED
from sweeps.inputs.parameters import label
from sweeps.table.reader import Table

_LEVEL = 0.9
_RARER = "the rarer side"  # No input can have this name.


def claim_section(exhibits: Exhibits, name: str, claim: StoredClaim, table: Table, wording: Wording) -> dict[str, Any]:
    rows = table.to_pandas()
    holds, is_usable, _ = judge_rows(rows, claim["conditions"])
    holds = holds[is_usable]
    count, total = int(holds.sum()), len(holds)
    text = f"{claim['title']} in {how_often(count, total, 'runs' if SEED in rows else 'economies')}"
    figure = None
    if 0 < count < total:
        # Replicates of a point may all agree, so only the points count as independent.
        points = max(total // table.status()["replicates"], 1)
        low, high = stats.binomtest(round(points * count / total), points).proportion_ci(_LEVEL, "wilson")
        text += f" (90% interval {percent(low)} to {percent(high)})"
    text += "."
    if 0 < count < total and total >= FEWEST_ROWS:
        is_usual = count > total / 2
        labels = {key: label(key, each["description"], each["unit"]) for key, each in table.manifest["inputs"].items()}
        judged = rows[is_usable].filter([*table.inputs, REPLICATE]).assign(**{_RARER: holds != is_usual})
        found = discover_in(judged, table.domains(), labels, {_RARER: True}, 0)
        subject = "This fails" if is_usual else "This holds"
        text += " " + where_sentence(subject, found, wording)
        exhibits.data(f"claim-{name}", found.describe()[1])
        if found.regions:
            figure = exhibits.figure(
                f"claim-{name}", first_region_figure(found, subject), f"{claim['title']}: {subject.lower()}"
            )
    text += left_out_sentence(len(rows) - total)
    finding: Finding = {"subject": "", "text": text, "caution": ""}
    return {"title": claim["title"], "finding": finding, "figure": figure}
