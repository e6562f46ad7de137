"""Explanations that a study has checked on the model: their record, and their section of the report."""

from pathlib import Path
from typing import Any, TypedDict, cast

import pandas as pd

from explorer.report.exhibits import Exhibits
from surrogates.plots.figures import draw_curves, importance_figure
from surrogates.surrogate import Surrogate
from sweeps.core.errors import StorageError, warn
from sweeps.files.records import for_json, read_record, write_record

RECORD = "checks.json"
FORMAT_VERSION = 1
_MOST_CURVES = 12

Columns = dict[str, list[Any]]


class Checks(TypedDict):
    #: The study's settings for the surrogate that was checked.
    surrogate: dict[str, Any]
    #: The budget, the seed and the parameters of the study's own curves. The checks are done again if they change.
    settings: dict[str, Any]
    solves: int
    outcomes: list[str]
    importance: Columns | None
    curves: dict[str, Columns]
    cautions: list[str]


def write_checks(folder: Path, checks: Checks) -> None:
    write_record(folder / RECORD, "check", FORMAT_VERSION, for_json(checks))


def read_checks(folder: Path, surrogate: Surrogate) -> Checks | None:
    """Return None if the checks are missing, damaged, or of another surrogate. A study then does them again."""
    try:
        checks = cast(Checks, read_record(folder / RECORD, "check", FORMAT_VERSION, tuple(Checks.__annotations__)))
    except StorageError:
        return None
    return checks if checks["surrogate"] == surrogate.source.get("study") else None


def checks_section(exhibits: Exhibits, folder: Path, surrogate: Surrogate) -> dict[str, Any] | None:
    checks = read_checks(folder, surrogate)
    for caution in checks["cautions"] if checks else ():
        warn(caution)
    if not checks or not checks["solves"]:
        return None
    captions = surrogate.plot.captions
    figures = []
    for name, columns in checks["curves"].items():
        curve = _frame(columns)
        exhibits.data(f"checked-dependence-{name}", curve)
        for outcome in checks["outcomes"][: _MOST_CURVES // len(checks["curves"])]:
            axes = captions.titled_panels([outcome])
            draw_curves(axes[0], curve, name, [outcome], captions, "Mean, checked on the model")
            figures.append(exhibits.figure(f"checked-{outcome}-{name}", axes, f"{outcome} against {name}, checked"))
    table = None
    if checks["importance"]:
        importance = _frame(checks["importance"])
        exhibits.data("checked-importance", importance)
        for outcome, rows in list(importance.groupby("outcome", sort=False))[:_MOST_CURVES]:
            axes = importance_figure(rows, captions)
            figures.append(exhibits.figure(f"checked-importance-{outcome}", axes, f"Importance for {outcome}, checked"))
        leading = importance[importance.groupby("outcome")["share"].rank(ascending=False) <= 3]
        columns_shown = ["outcome", "parameter", "share", "share_lower", "share_upper", "share_surrogate"]
        table = exhibits.table("checked-importance-shares", leading[columns_shown].round(3))
    return {"solves": checks["solves"], "figures": figures, "importance": table}


def _frame(columns: Columns) -> pd.DataFrame:
    """JSON has null for NaN."""
    return pd.DataFrame(
        {name: [float("nan") if each is None else each for each in cells] for name, cells in columns.items()}
    )
