"""What `pareto` returns."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import pandas as pd

from explorer.policy.plots import plot_front
from explorer.policy.results import Result, effort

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
        For a random model, the rows of `front` and a last one for no policy, on seeds that the search never saw. They
        add `<objective>_standard_error`, and the seeds `left_out` because they failed.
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
        errors = [f"{name}_standard_error" for name in result["objectives"]]
        table = pd.DataFrame(result["fresh"][:-1]).reindex(columns=[*columns, *errors])
        summary += " The table has their scores on fresh seeds."
    return f"{summary} {effort(result, 'trials')}", table
