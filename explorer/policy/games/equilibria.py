"""What `nash` returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from explorer.policy.games.fresh_seeds import doubtful_players
from explorer.policy.plots import plot_responses
from explorer.policy.results import Result, Tracer, effort, number_in, show, side_by_side, unseen_note, with_error
from explorer.policy.verdicts import UNCONFIRMED


@dataclass(frozen=True, repr=False)
class Equilibria(Result):
    """The pure equilibria of a game, as `explorer.nash` returns them.

    Attributes
    ----------
    equilibria : DataFrame
        One row per equilibrium, the best for the planner first. It has the levers, the outcomes, each player's largest
        gain from deviating (`deviation_gain_<player>`), `welfare_lost` against the planner's own solution, and the
        number of `unsolved_deviations`.
    objectives : dict
        Each player's objective.
    planner : dict
        The planner's `objective`, `policy`, `value` and `outcomes`.
    welfare_lost : float
        That of the worst equilibrium. It is NaN if there is none.
    cycle : DataFrame
        The profiles that best responses go round, if they do.
    exhaustive : bool
        Whether every profile was tried, so that the list is complete.
    solved, failed : int
        The numbers of profiles that were solved and that failed.
    fresh : DataFrame or None
        For a random model, the rows of `equilibria` and a last one for the planner, on seeds that the search never saw.
        The objectives, `welfare_lost` and the deviation gains each have a column `<name>_standard_error`, and a 90%
        interval from `<name>_lower` to `<name>_upper`. `planner_verdict` says whether the planner does better.
    """

    equilibria: pd.DataFrame
    objectives: dict[str, str]
    planner: dict[str, Any]
    welfare_lost: float
    cycle: pd.DataFrame
    exhaustive: bool
    solved: int
    failed: int
    tracer: Tracer = field(repr=False, compare=False)
    fresh: pd.DataFrame | None = None

    def best_responses(self, *, workers: int | None = None, client: Any = None) -> pd.DataFrame:
        """Solve each of two players' best response as one lever of the other moves. The first call takes the solves.

        Parameters
        ----------
        workers, client
            Where to solve, as for `nash`.

        Returns
        -------
        DataFrame
            One row per reply: the `player` who replies, the other's lever that is `given`, and all levers. The other's
            remaining levers are as in the worst equilibrium.

        Examples
        --------
        >>> explorer.nash("travel", game="distancing").best_responses().shape
        (10, 4)
        """
        return pd.DataFrame(self.tracer(workers, client)["rows"])

    def plot(self, *, workers: int | None = None, client: Any = None) -> Any:
        """Draw `best_responses` and the equilibria.

        Parameters
        ----------
        workers, client
            Where to solve, as for `nash`.

        Returns
        -------
        array of matplotlib Axes
            One per pair of levers.

        Examples
        --------
        >>> len(explorer.nash("travel", game="distancing").plot())
        1
        """
        return plot_responses(self.to_dict(), self.tracer(workers, client))

    def describe(self) -> tuple[str, pd.DataFrame]:
        return describe_game(self.to_dict())


def describe_game(result: dict[str, Any]) -> tuple[str, pd.DataFrame]:
    planner = result["planner"]
    count = len(result["equilibria"])
    if count:
        lost = result["welfare_lost"]
        verdict = (
            f"Not cooperating costs {'' if count == 1 else 'up to '}{show(lost)}"
            if lost >= 0
            else f"With levers that the planner lacks, the players do better than it by {show(-lost)}"
        )
        found = (
            f"{count} distinct pure {'equilibrium' if count == 1 else 'equilibria'}"
            f"{'' if result['exhaustive'] else ' found'}. {verdict} in {planner['objective']}, "
            f"which the planner holds at {show(planner['value'])}."
        )
        if "fresh" in result:
            found = f"On the search's own seeds: {found} {_fresh_sentences(result)}"
    else:
        found = no_equilibrium(result)
    if result["cycle"]:
        found += f" Best responses cycle through {len(result['cycle'])} profiles."
    rows = {f"equilibrium {index + 1}": row for index, row in enumerate(result["equilibria"])}
    rows["planner"] = planner["policy"] | planner["outcomes"]
    gains = [f"deviation_gain_{player}" for player in result["objectives"]]
    others = {*planner["outcomes"], *gains, "welfare_lost", "unsolved_deviations"}
    levers = [name for row in rows.values() for name in row if name not in others]
    shown = dict.fromkeys(
        [planner["objective"], "welfare_lost", *planner["policy"], *levers, *result["objectives"].values(), *gains]
    )
    table = side_by_side(rows, [name for name in shown if any(name in row for row in rows.values())])
    return f"{found} {effort(result, 'solves')}", table


def no_equilibrium(result: Mapping[str, Any]) -> str:
    """Other seeds may give a random game an equilibrium, even if every profile was tried."""
    is_certain = result["exhaustive"] and "fresh" not in result
    return "The game has no pure equilibrium." if is_certain else "No pure equilibrium was found."


def _fresh_sentences(result: dict[str, Any]) -> str:
    worst = result["fresh"][-2]
    text = f"On fresh seeds the cost is {with_error(worst, 'welfare_lost')}"
    text += ", which may be chance." if worst.get("planner_verdict") == UNCONFIRMED else "."
    bounds = {name: number_in(worst, f"deviation_gain_{name}_upper") for name in result["objectives"]}
    if names := doubtful_players(result["objectives"], result["fresh"]):
        text += f" An equilibrium does not hold on them: {' and '.join(names)} would gain by deviating."
    elif gains := [f"{name} may gain up to {show(bound)}" for name, bound in bounds.items() if bound > 0]:
        text += f" The worst equilibrium is unconfirmed: by deviating, {' and '.join(gains)}."
    return f"{text} {unseen_note([worst], ['welfare_lost_standard_error'])}"
