"""Print the referee's table: python -m benchmarks.referee [SUBJECT ...] [--first-seed N]"""

import argparse
import importlib
import pkgutil
import sys
from pathlib import Path

import pandas as pd

from benchmarks.referee.rules import Condition, judge, tallies

#: Each of these modules has a list `TRIALS`.
SUBJECTS = [each.name for each in pkgutil.iter_modules([str(Path(__file__).parent / "trials")])]
HEADINGS = {
    "coverage": "Coverage in per cent ± its standard error, and then the median width",
    "false alarms": "False verdicts in per cent",
    "power": "True things found in per cent",
}


def cell_text(cell: pd.Series) -> str:
    if cell["cannot tell"] == 1:
        return "cannot tell"
    text = f"{100 * cell['rate']:.0f} ± {100 * cell['error']:.0f}"
    if cell["kind"] == "coverage":
        text += f", {cell['width']:.2g}"
    if cell["cannot tell"] >= 0.005:
        text += f" ({cell['cannot tell']:.0%} untold)"
    return text if cell["holds"] else f"**{text}**"


def markdown(cells: pd.DataFrame) -> str:
    conditions = [each.value for each in Condition if each.value in set(cells["condition"])]
    lines = [["", *conditions], ["---"] * (len(conditions) + 1)]
    for quantity, row in cells.groupby("quantity", sort=False):
        texts = {cell["condition"]: cell_text(cell) for _, cell in row.iterrows()}
        lines.append([str(quantity), *(texts.get(each, "") for each in conditions)])
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("subjects", nargs="*", metavar="SUBJECT", help=f"any of {', '.join(SUBJECTS)}")
    parser.add_argument("--first-seed", type=int, default=1000, help="the tests use the seeds from 0")
    options = parser.parse_args()
    broken = 0
    for subject in options.subjects or SUBJECTS:
        trials = importlib.import_module(f"benchmarks.referee.trials.{subject}").TRIALS
        first = options.first_seed
        cells = judge(row for trial in trials for row in tallies(trial, range(first, first + trial.seeds)))
        for kind, rows in cells.groupby("kind"):
            print(f"{subject}: {HEADINGS[str(kind)]}\n\n{markdown(rows)}\n", flush=True)
        broken += int((~cells["holds"]).sum())
    sys.exit(f"{broken} cells, in bold, do not hold." if broken else 0)


if __name__ == "__main__":
    main()
