"""A model's parameters and outcomes as tables for the screen."""

from collections.abc import Iterable
from itertools import groupby
from typing import Any

from sweeps.core.groups import group_of
from sweeps.core.types import Scalar
from sweeps.inputs.parameters import Outcome, Override, Parameter

Row = dict[str, Any]
# A model with regions repeats a parameter for each one. Up to this many repeats are still easy to read.
_MOST_REPEATS_SHOWN = 8


def parameter_rows(parameters: Iterable[Parameter]) -> list[Row]:
    return [
        {
            "name": parameter.name,
            "default": _shown_default(parameter),
            "box": parameter.sweep and str(parameter.sweep),
            "allowed": parameter.allowed,
            "description": parameter.description,
            "unit": parameter.unit,
        }
        for parameter in parameters
    ]


def _shown_default(parameter: Parameter) -> Scalar | None:
    if isinstance(parameter, Override) and parameter.default is None:
        return parameter.unset or f"as {parameter.follows}"
    return parameter.default


def outcome_rows(outcomes: Iterable[Outcome]) -> list[Row]:
    return [{"name": outcome.name, "description": outcome.description, "unit": outcome.unit} for outcome in outcomes]


def fold_repeats(rows: list[Row]) -> list[Row]:
    """Replace a long run of rows that differ only in the suffix of their names with the first row and a count."""
    shown = []
    for stem, group in groupby(rows, lambda row: group_of(row["name"]) or row["name"].rpartition("_")[0]):
        first, *others = group
        kinds = {(row["unit"], row.get("allowed")) for row in others}
        if stem and len(others) > _MOST_REPEATS_SHOWN and len(kinds) == 1:
            count = {"name": f"... {others[-1]['name']}", "description": f"{len(others)} more like it"}
            others = [dict.fromkeys(first) | count]
        shown += [first, *others]
    return shown
