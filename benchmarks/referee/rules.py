"""What a trial hands to the referee, and how the referee judges it.

A trial asks the product one question whose answer is known, under one condition, with one seed. A cell of the table is
a quantity under a condition, over all the seeds.
"""

import warnings
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from enum import Enum
from typing import Any

import numpy as np
import pandas as pd

from sweeps.core.errors import ExplorerWarning
from sweeps.core.progress import silent

LEVEL = 0.9
LEAST_COVERAGE = 0.85
MOST_FALSE_VERDICTS = 0.05
_STANDARD_ERRORS = 2


class Condition(Enum):
    EXACT = "exact"
    RANDOM = "random"
    REPLICATES = "replicates"
    REPEATED = "repeated or crossed"
    FAILED = "failed region"
    CORRELATED = "correlated"
    HEAVY_TAIL = "heavy tail"
    RARE = "1% event"
    SMALL = "very small"
    GROUPS = "groups"


@dataclass(frozen=True)
class Interval:
    """Intervals at `LEVEL` beside their true values, as numbers or as arrays of one shape.

    Bounds that are NaN or infinite mean that the product said that it cannot tell.
    """

    quantity: str
    truth: Any
    lower: Any
    upper: Any
    #: Widths are given in this unit: 1 for a share, and otherwise the outcome's standard deviation.
    scale: float = 1.0
    #: For a band. The last axis is a curve, which counts as held only if all of it is.
    whole_curves: bool = False


def interval_in(quantity: str, frame: pd.DataFrame, column: str, truth: Any, scale: float = 1) -> Interval:
    return Interval(quantity, truth, frame[f"{column}_lower"], frame[f"{column}_upper"], scale)


@dataclass(frozen=True)
class Verdict:
    """Whether the product claimed something, such as a region or a winner, and whether that thing is so."""

    quantity: str
    claimed: bool
    is_true: bool


@dataclass(frozen=True)
class Trial:
    condition: Condition
    #: From a seed to what the product answered. It may answer for several quantities.
    run: Callable[[int], Iterable[Interval | Verdict]]
    seeds: int
    #: The seeds of the small version, which the tests run. With none, only the benchmark runs the trial.
    quick_seeds: int = 0


def _tally(answer: Interval | Verdict) -> dict[str, Any]:
    if isinstance(answer, Verdict):
        kind = "power" if answer.is_true else "false alarms"
        return {"kind": kind, "asked": 1, "answered": 1, "hits": int(answer.claimed), "width": np.nan}
    truth, lower, upper = (
        np.atleast_1d(each).astype(float) for each in np.broadcast_arrays(answer.truth, answer.lower, answer.upper)
    )
    is_answered = np.isfinite(lower) & np.isfinite(upper)
    rounding = 1e-9 * answer.scale
    is_held = is_answered & (lower - rounding <= truth) & (truth <= upper + rounding)
    widths = (upper[is_answered] - lower[is_answered]) / answer.scale
    if answer.whole_curves:
        is_answered, is_held = is_answered.all(axis=-1), is_held.all(axis=-1)
    return {
        "kind": "coverage",
        "asked": is_answered.size,
        "answered": is_answered.sum(),
        "hits": is_held.sum(),
        "width": widths.mean() if widths.size else np.nan,
    }


def tallies(trial: Trial, seeds: Iterable[int]) -> Iterator[dict[str, Any]]:
    for seed in seeds:
        with warnings.catch_warnings(), silent():
            warnings.simplefilter("ignore", ExplorerWarning)
            answers = list(trial.run(seed))
        for answer in answers:
            cell = {"quantity": answer.quantity, "condition": trial.condition.value}
            yield cell | {"seed": seed, "problem": id(trial), **_tally(answer)}


def _cell(rows: pd.DataFrame, kind: str) -> dict[str, Any]:
    by_seed = rows.groupby(["problem", "seed"])[["asked", "answered", "hits"]].sum()
    answered = by_seed["answered"].sum()
    cell = {"seeds": len(by_seed), "cannot tell": 1 - answered / by_seed["asked"].sum()}
    if not answered:
        return cell | {"rate": np.nan, "error": np.nan, "width": np.nan, "holds": True}
    rate = by_seed["hits"].sum() / answered
    # The answers of one seed err together, so the seeds are the independent draws. The error is never taken to be
    # below that of independent answers.
    between_seeds = np.sqrt(((by_seed["hits"] - rate * by_seed["answered"]) ** 2).sum()) / answered
    limit = {"coverage": LEAST_COVERAGE, "false alarms": MOST_FALSE_VERDICTS, "power": rate}[kind]
    error = max(between_seeds if kind == "coverage" else 0, np.sqrt(limit * (1 - limit) / answered))
    shortfall = limit - rate if kind == "coverage" else rate - limit
    holds = bool(shortfall <= _STANDARD_ERRORS * error)
    return cell | {"rate": rate, "error": error, "width": rows["width"].dropna().median(), "holds": holds}


def judge(rows: Iterable[dict[str, Any]]) -> pd.DataFrame:
    """Return one row per cell.

    `rate` is the coverage of the intervals that were given, the share of false verdicts, or the share of true things
    that were found. A cell `holds` if its rate is within two of its standard errors of the limit.
    """
    keys = ["quantity", "condition", "kind"]
    groups = pd.DataFrame(rows).groupby(keys, sort=False)
    return pd.DataFrame([dict(zip(keys, key, strict=True)) | _cell(each, key[-1]) for key, each in groups])


def quick_cells(trial: Trial) -> pd.DataFrame:
    """Return the cells of the small version of a trial, by quantity."""
    return judge(tallies(trial, range(trial.quick_seeds))).set_index("quantity")
