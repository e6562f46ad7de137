"""What the results of the policy searches share."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from html import escape
from typing import Any

import pandas as pd

from explorer.policy.curves import Curves
from explorer.policy.estimates import LEVEL
from sweeps.core.errors import ParameterError
from sweeps.core.types import to_python
from sweeps.execution.placement import Placement
from sweeps.inputs.group_grammar import groups_from_json
from sweeps.inputs.members import member_values, whole_values


@dataclass(frozen=True, repr=False)
class Result:
    #: The groups among the levers, as they are stored. Attributes have them whole, and plain data has their members.
    groups: dict[str, Any] | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        if not (groups := groups_from_json(self.groups)):
            return
        values = vars(self)
        if "policy" in values:
            values["policy"] = whole_values(values["policy"], groups)
        for name in values.keys() & {"baseline", "planner"}:
            values[name] = values[name] | {"policy": whole_values(values[name]["policy"], groups)}

    def _members(self, policy: Mapping[str, Any]) -> dict[str, Any]:
        return {name: to_python(each) for name, each in member_values(policy, groups_from_json(self.groups)).items()}

    def to_dict(self) -> dict[str, Any]:
        """Convert the result to plain data.

        Returns
        -------
        dict
            Every attribute but `trials` and `study`. A table becomes a list of rows, and a group its members.

        Examples
        --------
        >>> sorted(best.to_dict()["policy"])
        ['inbound_cut_home']
        """
        values = {each.name: getattr(self, each.name) for each in fields(self) if each.repr}
        if "policy" in values:
            values["policy"] = self._members(values["policy"])
        for name in values.keys() & {"baseline", "planner"}:
            values[name] = values[name] | {"policy": self._members(values[name]["policy"])}
        # An attribute that only some results have is left out of the others.
        absent = [each.name for each in fields(self) if each.default is None and values.get(each.name) is None]
        return {
            name: each.to_dict("records") if isinstance(each, pd.DataFrame) else each
            for name, each in values.items()
            if name not in absent
        }

    def describe(self) -> tuple[str, pd.DataFrame]:
        """Return a few sentences and a table."""
        raise NotImplementedError

    def __repr__(self) -> str:
        summary, table = self.describe()
        return summary + ("" if table.empty else f"\n{table.to_string(float_format='{:.6g}'.format, na_rep='')}")

    def _repr_html_(self) -> str:
        summary, table = self.describe()
        return f"<p>{escape(summary)}</p>{table.to_html(float_format='{:.6g}'.format, na_rep='')}"


@dataclass
class Tracer:
    """Traces the curves through a result when they are first asked for, since they cost more solves."""

    trace: Callable[[Placement], Curves] | None
    time_limit: float | None
    curves: Curves | None = field(default=None)

    def __call__(self, workers: int | None, client: Any) -> Curves:
        if self.curves is None:
            if self.trace is None:
                raise ParameterError("This copy of the result has no model to solve. Run the search again.")
            self.curves = self.trace(Placement(workers, client, self.time_limit))
        return self.curves

    def __getstate__(self) -> dict[str, Any]:
        """A result can be copied to another process, even if its model cannot."""
        return vars(self) | {"trace": None}


def effort(result: dict[str, Any], unit: str) -> str:
    failed = f"{result['failed']:,} failed and were left out" if result["failed"] else "none failed"
    return f"Of {result['solved'] + result['failed']:,} {unit}, {failed}."


def side_by_side(columns: dict[str, dict[str, Any]], names: list[str]) -> pd.DataFrame:
    cells = {
        title: {name: show(value) if isinstance(value, list) else value for name, value in column.items()}
        for title, column in columns.items()
    }
    return pd.DataFrame(cells, index=names)


def show(value: Any) -> str:
    if isinstance(value, list):
        return f"path from {min(value):.3g} to {max(value):.3g}"
    return f"{value:.5g}" if isinstance(value, float) else "undefined" if value is None else str(value)


def with_error(scores: Mapping[str, Any], key: str, prefix: str | None = None) -> str:
    """Return a fresh score with its errors, whose keys start with `prefix` or else with its own."""
    prefix = f"{key}_" if prefix is None else prefix
    error, lower, upper = (number_in(scores, prefix + name) for name in ("standard_error", "lower", "upper"))
    parts = [f"standard error {error:.2g}"] if error > 0 else []
    if lower < upper:
        parts.append(f"{LEVEL:.0%} interval {show(lower)} to {show(upper)}")
    return show(scores[key]) + (f" ({', '.join(parts)})" if parts else "")


def number_in(scores: Mapping[str, Any], key: str) -> float:
    """Stored scores have None for NaN, and those of earlier versions have no intervals."""
    return math.nan if scores.get(key) is None else float(scores[key])


def unseen_note(rows: Sequence[Mapping[str, Any]], error_keys: Sequence[str]) -> str:
    """Say what the fresh runs of these rows cannot show, and why any of these standard errors is missing."""
    if not (chances := [row["unseen_chance"] for row in rows if "unseen_chance" in row]):
        return "These scores were stored without intervals, and their standard errors do not allow for rare events."
    note = f"The fresh runs may have missed an event with a chance of up to {100 * max(chances):.2g}%."
    if any(math.isnan(number_in(row, key)) for row in rows for key in error_keys):
        note += " A score has no interval if it never varied, or if the runs are too few."
    return note
