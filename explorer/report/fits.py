"""The report's part on a study's fit to data, and on the value of learning more."""

from pathlib import Path
from typing import Any

import pandas as pd

from explorer.fitting.folder import RECORD, load_fit
from explorer.fitting.information.question import ALL
from explorer.fitting.information.result import cautions, evidence, most_useful
from explorer.report.exhibits import Exhibits
from explorer.report.findings import Finding
from explorer.report.study_record import FIT, StoredInformation
from explorer.report.wording import Wording, listed

_MOST_SAID = 4  # More parameters would bury the sentence. The table has them all.
_UNCHECKED = (
    "An earlier release found these values without confirming the policy under doubt, so they may be wrong, above all "
    "for a random model. Run the study again to correct them."
)


def fit_section(exhibits: Exhibits, folder: Path, wording: Wording) -> dict[str, Any] | None:
    fit = load_fit(folder / FIT) if (folder / FIT / RECORD).exists() else None
    if fit is None:
        return None
    estimates = [
        f"{wording.phrase(name)} at {wording.amount(name, row['median'])} "
        f"({100 * fit.level:g}% interval {wording.interval(name, row['lower'], row['upper'])})"
        for name, row in fit.summary.loc[list(fit.draws)].dropna(subset="median")[:_MOST_SAID].iterrows()
    ]
    exhibits.data("fit-draws", fit.draws)
    exhibits.data("fit-band", fit.band)
    subject = "The data put" if fit.confirmed else "An unconfirmed fit puts"
    text = f"{subject} {listed(estimates)}." if estimates else "The table of the fit has the likely choices."
    finding: Finding = {"subject": "The fit to data.", "text": text, "caution": " ".join(fit.warnings)}
    return {
        "finding": finding,
        "summary": fit.describe(),
        "warnings": fit.warnings,
        "table": exhibits.table("fit", fit.summary.reset_index()),
        "figures": [
            exhibits.figure("fit-data", fit.plot.data(), "The data against the fitted model"),
            exhibits.figure("fit-pairs", fit.plot.pairs(), "The fitted parameters against each other"),
        ],
    }


def information_section(exhibits: Exhibits, name: str, stored: StoredInformation, wording: Wording) -> dict[str, Any]:
    values = pd.DataFrame(stored["values"]).astype(dict.fromkeys(("value", "value_lower", "value_upper"), float))
    rows = values.set_index("parameter")
    objective = stored["objective"]

    def gain(learned: str) -> str:
        value, lower, upper = rows.loc[learned]
        interval = wording.interval(objective, lower, upper, is_change=True)
        return f"{wording.amount(objective, value, is_change=True)} (90% interval {interval})"

    parameters = [each for each, members in stored["settings"]["groups"].items() if members == [each]]
    useful = rows.loc[parameters].query("value_lower > 0").index
    if len(parameters) == 1:
        ranking = ""
    elif best := most_useful(values, parameters):
        ranking = f"The most useful to learn alone is {wording.phrase(best)}, with {gain(best)}."
    elif len(useful):
        ranking = "The solves cannot tell which is the most useful to learn alone."
    else:
        ranking = "No single parameter is shown to be worth learning."
    everything = (
        f"Learning every uncertain parameter before choosing the policy would improve {wording.phrase(objective)} by "
        f"{gain(ALL)}."
    )
    policy, caution = "", _UNCHECKED
    if decision := stored.get("decision"):
        levers = [
            f"{wording.phrase(each)} at {wording.amounts(each, value, digits=3)[0]}"
            for each, value in decision["policy"].items()
        ]
        policy = f"While nothing is learned, the best policy has {listed(levers)}. {evidence(decision)}"
        caution = " ".join(cautions(values, decision))
    text = " ".join(filter(None, [everything, ranking, policy]))
    finding: Finding = {"subject": f"{stored['title']}.", "text": text, "caution": caution}
    table = exhibits.table(f"information-{name}", values)
    return {"title": stored["title"], "finding": finding, "policy": policy, "table": table}
