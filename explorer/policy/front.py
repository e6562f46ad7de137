"""What `pareto` returns."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import pandas as pd

from explorer.policy.plots import plot_front
from explorer.policy.results import Result, effort, unseen_note
from explorer.policy.verdicts import BROKEN, UNCONFIRMED

if TYPE_CHECKING:
    import optuna


@dataclass(frozen=True, repr=False)
class Front(Result):
    """The policies that no other beats in every objective, as `explorer.pareto` returns them.

    Attributes
    ----------
    objectives : list of str
        The names of the two or three outcomes.
    front : DataFrame
        One row per policy, with its levers and outcomes, in the order of the first objective.
    baseline : dict
        No policy, as `policy`, `outcomes` and `feasible`.
    labels : dict
        The meaning of each objective.
    solved, failed : int
        The numbers of trials.
    trials : DataFrame
        One row per trial, with its levers, outcomes, `status` and `message`.
    study : optuna.Study
        The trials, for Optuna's plots.
    fresh : DataFrame or None
        For a random model, the rows of `front` and a last one for no policy, on seeds that the search never saw. Each
        objective and constrained outcome adds `<name>_standard_error` and a 90% interval from `<name>_lower` to
        `<name>_upper`, and each constraint a `<name>_verdict`. `left_out` counts the seeds that failed. A policy whose
        constraints these seeds leave in doubt is not on the front, unless they confirm no safer one.
    """

    objectives: list[str]
    front: pd.DataFrame
    baseline: dict[str, Any]
    labels: dict[str, str]
    solved: int
    failed: int
    trials: pd.DataFrame = field(repr=False)
    study: optuna.Study = field(repr=False)
    fresh: pd.DataFrame | None = None
    left_off: int | None = None

    def plot(self) -> Any:
        """Draw the front and no policy. A third objective is shown in colour.

        Returns
        -------
        array of matplotlib Axes
            It has one panel.

        Examples
        --------
        >>> objectives = ["deaths_home", "welfare_loss_home"]
        >>> len(explorer.pareto("travel", {"distancing_home": (0, 0.5)}, minimize=objectives, trials=10).plot())
        1
        """
        return plot_front(self.to_dict())

    def describe(self) -> tuple[str, pd.DataFrame]:
        return describe_front(self.to_dict())


def describe_front(result: dict[str, Any]) -> tuple[str, pd.DataFrame]:
    columns = [*result["baseline"]["policy"], *result["objectives"]]
    table = pd.DataFrame(result["front"])[columns]
    summary = f"{len(table)} policies lie on the front of {' against '.join(result['objectives'])}."
    if "fresh" in result:
        rows = result["fresh"][:-1]
        constrained = [key.removesuffix("_verdict") for key in rows[0] if key.endswith("_verdict")]
        names = list(dict.fromkeys([*result["objectives"], *constrained]))
        errors = [f"{name}_standard_error" for name in names]
        bounds = [f"{name}_{part}" for name in constrained for part in ("lower", "upper", "verdict")]
        table = pd.DataFrame(rows).reindex(columns=list(dict.fromkeys([*columns, *constrained, *errors, *bounds])))
        summary += f" The table has their scores on fresh seeds.{constraint_notes(result)} {unseen_note(rows, errors)}"
    return f"{summary} {effort(result, 'trials')}", table


def constraint_notes(result: Mapping[str, Any]) -> str:
    """Return the sentences on what fresh seeds made of the constraints, each with a space before it."""
    notes = ""
    if left_off := result.get("left_off"):
        notes += f" Fresh seeds did not confirm the constraints for {left_off} more, which were left off."
    verdicts = [[row[key] for key in row if key.endswith("_verdict")] for row in result["fresh"][:-1]]
    if doubted := sum(BROKEN in each or UNCONFIRMED in each for each in verdicts):
        notes += f" A constraint is broken or unconfirmed for {doubted} of those on the front."
    return notes
