"""The report's part on a study's fit to data, and on the value of learning more."""

from pathlib import Path
from typing import Any

import pandas as pd

from explorer.fitting.folder import RECORD, load_fit
from explorer.report.exhibits import Exhibits
from explorer.report.findings import Finding
from explorer.report.study_record import FIT, StoredInformation
from explorer.report.wording import Wording, listed

_MOST_SAID = 4  # More parameters would bury the sentence. The table has them all.


def fit_section(exhibits: Exhibits, folder: Path, wording: Wording) -> dict[str, Any] | None:
    fit = load_fit(folder / FIT) if (folder / FIT / RECORD).exists() else None
    if fit is None:
        return None
    estimates = [
        f"{wording.phrase(name)} at {wording.amount(name, row['median'])} "
        f"(90% interval {wording.interval(name, row['lower'], row['upper'])})"
        for name, row in fit.summary.loc[list(fit.draws)].dropna(subset="median")[:_MOST_SAID].iterrows()
    ]
    exhibits.data("fit-draws", fit.draws)
    exhibits.data("fit-band", fit.band)
    text = f"The data put {listed(estimates)}." if estimates else "The table of the fit has the likely choices."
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
    objective = stored["objective"]

    def gain(row: pd.Series) -> str:
        interval = wording.interval(objective, row["value_lower"], row["value_upper"], is_change=True)
        return f"{wording.amount(objective, row['value'], is_change=True)} (90% interval {interval})"

    best = values[:-1].sort_values("value", ascending=False).iloc[0]
    text = (
        f"Learning every uncertain parameter before choosing the policy would improve {wording.phrase(objective)} by "
        f"{gain(values.iloc[-1])}. The most useful to learn alone is {wording.phrase(best['parameter'])}, "
        f"with {gain(best)}."
    )
    finding: Finding = {"subject": f"{stored['title']}.", "text": text, "caution": ""}
    return {"title": stored["title"], "finding": finding, "table": exhibits.table(f"information-{name}", values)}
