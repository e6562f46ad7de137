"""What the policy searches return."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from html import escape
from typing import TYPE_CHECKING, Any

import pandas as pd

from explorer.policy.problem import Policy, PolicyError, Problem, Trial
from sweeps.core.errors import warn

if TYPE_CHECKING:
    import optuna

_MOST_LEVERS_SAID = 4


class Result:
    def to_dict(self) -> dict[str, Any]:
        """The result as plain data, without the study and the list of trials."""
        values = {each.name: getattr(self, each.name) for each in fields(self) if each.repr}  # type: ignore[arg-type]
        return {
            name: each.to_dict("records") if isinstance(each, pd.DataFrame) else each for name, each in values.items()
        }

    def _display(self) -> tuple[str, pd.DataFrame]:
        raise NotImplementedError

    def __repr__(self) -> str:
        summary, table = self._display()
        return summary + ("" if table.empty else f"\n{table.to_string(float_format='{:.6g}'.format, na_rep='')}")

    def _repr_html_(self) -> str:
        summary, table = self._display()
        return f"<p>{escape(summary)}</p>{table.to_html(float_format='{:.6g}'.format, na_rep='')}"


@dataclass(frozen=True, repr=False)
class Optimum(Result):
    """The best policy found. `value` and `outcomes` come from the model, never from a surrogate."""

    policy: Policy
    objective: str
    value: float
    outcomes: dict[str, float]
    #: No policy, as `policy`, `value`, `outcomes` and `feasible`.
    baseline: dict[str, Any]
    #: How much better `value` is than the baseline's.
    gain: float
    #: What the surrogate, if any, predicts for `policy`.
    predicted: dict[str, float] | None
    #: Under uncertainty: `value`, `outcomes`, `baseline_value` and `left_out` on scenarios that the search never saw.
    fresh: dict[str, Any] | None
    solved: int
    failed: int
    trials: pd.DataFrame = field(repr=False)
    #: None for whole paths, which are climbed by gradients.
    study: optuna.Study | None = field(repr=False)

    def _display(self) -> tuple[str, pd.DataFrame]:
        return describe_optimum(self.to_dict())


@dataclass(frozen=True, repr=False)
class Front(Result):
    """The policies that no other beats in every objective, with their outcomes."""

    objectives: list[str]
    front: pd.DataFrame
    baseline: dict[str, Any]
    labels: dict[str, str]
    solved: int
    failed: int
    trials: pd.DataFrame = field(repr=False)
    study: optuna.Study = field(repr=False)

    def plot(self) -> Any:
        """The front and no policy. A third objective is shown in colour."""
        return plot_front(self.to_dict())

    def _display(self) -> tuple[str, pd.DataFrame]:
        return describe_front(self.to_dict())


@dataclass(frozen=True, repr=False)
class Equilibria(Result):
    """The pure equilibria of a game, best first by the planner's objective.

    A row has the levers, the outcomes, each player's largest gain from deviating (`deviation_gain_*`), and
    `welfare_lost`: how far the planner's objective falls short of the planner's own solution.
    """

    equilibria: pd.DataFrame
    #: Each player's objective.
    objectives: dict[str, str]
    #: The planner's `objective`, `policy`, `value` and `outcomes`.
    planner: dict[str, Any]
    #: `welfare_lost` in the worst equilibrium; NaN if there is none.
    welfare_lost: float
    #: The policies that best responses go round, if they do; otherwise empty.
    cycle: pd.DataFrame
    #: Whether every profile was tried, so that the list is complete.
    exhaustive: bool
    solved: int
    failed: int

    def _display(self) -> tuple[str, pd.DataFrame]:
        return describe_game(self.to_dict())


def _effort(result: dict[str, Any], unit: str) -> str:
    failed = f"{result['failed']:,} failed and were left out" if result["failed"] else "none failed"
    return f"Of {result['solved'] + result['failed']:,} {unit}, {failed}."


def describe_optimum(result: dict[str, Any]) -> tuple[str, pd.DataFrame]:
    baseline, fresh = result["baseline"], result["fresh"]
    policy = ", ".join(f"{name} = {show(value)}" for name, value in result["policy"].items())
    if isinstance(path := next(iter(result["policy"].values())), list):
        policy = f"a path of {len(path)} periods for each of {len(result['policy'])} levers"
    elif len(result["policy"]) > _MOST_LEVERS_SAID:
        policy = f"the {len(result['policy'])} levers in its table"
    sentences = [
        f"Best policy: {policy}.",
        f"It gives {result['objective']} = {show(result['value'])}, against {show(baseline['value'])} with no policy"
        + ("." if baseline["feasible"] else ", which is not feasible."),
    ]
    if fresh:
        sentences.append(
            f"On fresh scenarios it gives {show(fresh['value'])} against {show(fresh['baseline_value'])}, "
            f"with {fresh['left_out']} left out."
        )
    columns = {
        "best policy": result["policy"] | result["outcomes"],
        "no policy": baseline["policy"] | baseline["outcomes"],
    }
    if result["predicted"]:
        columns["surrogate's prediction"] = result["predicted"]
    table = _side_by_side(columns, list(columns["best policy"]))
    return " ".join([*sentences, _effort(result, "trials")]), table


def describe_front(result: dict[str, Any]) -> tuple[str, pd.DataFrame]:
    table = pd.DataFrame(result["front"])[[*result["baseline"]["policy"], *result["objectives"]]]
    summary = f"{len(table)} policies lie on the front of {' against '.join(result['objectives'])}."
    return f"{summary} {_effort(result, 'trials')}", table


def describe_game(result: dict[str, Any]) -> tuple[str, pd.DataFrame]:
    planner, count = result["planner"], len(result["equilibria"])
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
    else:
        found = "The game has no pure equilibrium." if result["exhaustive"] else "No pure equilibrium was found."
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
    table = _side_by_side(rows, [name for name in shown if any(name in row for row in rows.values())])
    return f"{found} {_effort(result, 'solves')}", table


def _side_by_side(columns: dict[str, dict[str, Any]], names: list[str]) -> pd.DataFrame:
    cells = {
        title: {name: show(value) if isinstance(value, list) else value for name, value in column.items()}
        for title, column in columns.items()
    }
    return pd.DataFrame(cells, index=names)


def show(value: Any) -> str:
    if isinstance(value, list):
        return f"path from {min(value):.3g} to {max(value):.3g}"
    return f"{value:.5g}" if isinstance(value, float) else "undefined" if value is None else str(value)


def plot_front(result: dict[str, Any]) -> Any:
    from surrogates.plots.style import COLOURS, literal, panels, set_title

    front, (across, up, *third) = pd.DataFrame(result["front"]), result["objectives"]
    labels, axes = result["labels"], panels(1, height=3.4)
    colour = {"c": front[third[0]], "cmap": "cividis"} if third else {"color": COLOURS[0]}
    dots = axes[0].scatter(front[across], front[up], s=14, label="Pareto front", **colour)
    if third:
        axes[0].figure.colorbar(dots, ax=axes[0]).set_label(literal(labels[third[0]]), fontsize=8.5)
    if baseline := result["baseline"]["outcomes"]:
        axes[0].scatter(baseline[across], baseline[up], marker="X", s=60, color=COLOURS[1], label="No policy")
    axes[0].set(xlabel=literal(labels[across]), ylabel=literal(labels[up]))
    axes[0].legend(frameon=False, fontsize=8)
    set_title(axes[0], "The trade-off")
    return axes


def trials_frame(problem: Problem, trials: Sequence[Trial]) -> pd.DataFrame:
    frame = pd.DataFrame([trial.policy | trial.outcomes for trial in trials])
    status = ["ok" if problem.feasible(each) else "infeasible" if problem.solved(each) else "failed" for each in trials]
    return frame.assign(status=status, message=[trial.message for trial in trials])


def count_failures(problem: Problem, trials: Sequence[Trial], nearest: Trial) -> int:
    """The number of failed trials, with a warning; or an error if no trial is feasible."""
    reasons = Counter(
        trial.message if not trial.outcomes else "an objective or a constrained outcome is undefined"
        for trial in trials
        if not problem.solved(trial)
    )
    commonest = f"The commonest reason: {reasons.most_common(1)[0][0]}." if reasons else ""
    if reasons.total() == len(trials):
        raise PolicyError(f"All {len(trials)} trials failed. {commonest} Mend the model, or narrow the levers.")
    if not problem.feasible(nearest):
        closest = ", ".join(f"{name} = {show(nearest.outcomes[name])}" for name in problem.constraints)
        raise PolicyError(
            f"None of {len(trials)} trials meets the constraints. The nearest has {closest}. "
            "Relax the constraints, widen the levers, or give more trials."
        )
    if reasons:
        warn(f"{reasons.total()} of {len(trials)} trials failed and were left out. {commonest}")
    return reasons.total()
