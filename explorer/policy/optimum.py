"""What `optimize` returns."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import pandas as pd

from explorer.policy.plots import plot_profiles
from explorer.policy.problem import Policy
from explorer.policy.results import Result, Tracer, effort, show, side_by_side, unseen_note, with_error
from explorer.policy.sample import REGRET
from explorer.policy.verdicts import BETTER, BROKEN, MET, UNCONFIRMED, UNVARIED, WORSE
from sweeps.inputs.draws import UNCONFIRMED_FIT

if TYPE_CHECKING:
    import optuna

_MOST_LEVERS_SAID = 4  # More would bury the sentence. The table has them all.
_GAIN_VERDICTS = {
    BETTER: "It beats no policy: the gain is {}.",
    WORSE: "It is worse than no policy: the gain is {}.",
    UNVARIED: "The gain was {} in every fresh run.",
    UNCONFIRMED: "The gain of {} is unconfirmed, and may be chance.",
}
_CONSTRAINT_VERDICTS = {
    MET: "is met",
    BROKEN: "is broken",
    UNVARIED: "held in every fresh run",
    UNCONFIRMED: "is unconfirmed",
}


@dataclass(frozen=True, repr=False)
class Optimum(Result):
    """The best policy that `explorer.optimize` found. Its numbers come from the model, never from a surrogate.

    Attributes
    ----------
    policy : dict
        The value of each lever. It is a list for a whole path, and a Series by label or by period for a group.
    objective : str
        The name of the outcome or criterion that was optimised.
    value : float
        The objective under `policy`. With seeds or scenarios it is from those that chose the policy, so it flatters.
        Cite `fresh` then.
    outcomes : dict
        All outcomes under `policy`. With seeds or scenarios they are means.
    baseline : dict
        No policy, as `policy`, `value`, `outcomes` and `feasible`.
    gain : float
        How much better `value` is than the baseline's.
    predicted : dict or None
        What the surrogate, if there was one, predicts for `policy`.
    fresh : dict or None
        For a random model or uncertain parameters, the scores on `runs` that the search never saw: `value`,
        `baseline_value` and `gain`, all `outcomes`, and the seeds or scenarios `left_out` because they failed. The
        value has a `standard_error` and a 90% interval from `lower` to `upper`, and the other two have the same after
        `baseline_` and `gain_`. They are NaN where the runs cannot tell. `verdict` says whether the policy beats no
        policy, and `constraints` has a value, errors and a verdict for each constrained outcome.
    solved, failed : int
        The numbers of trials.
    trials : DataFrame
        One row per trial, with its levers, outcomes, `status` and `message`.
    study : optuna.Study or None
        The trials, for Optuna's plots. A search over whole paths has none.
    """

    policy: Policy
    objective: str
    value: float
    outcomes: dict[str, float]
    baseline: dict[str, Any]
    gain: float
    predicted: dict[str, float] | None
    fresh: dict[str, Any] | None
    solved: int
    failed: int
    trials: pd.DataFrame = field(repr=False)
    study: optuna.Study | None = field(repr=False)
    tracer: Tracer = field(repr=False, compare=False)

    def profiles(self, *, workers: int | None = None, client: Any = None) -> pd.DataFrame:
        """Solve the objective along each lever, with the others at their best. This takes 16 solves per lever.

        Parameters
        ----------
        workers, client
            Where to solve, as for `optimize`.

        Returns
        -------
        DataFrame
            One row per solved policy: the `lever`, its `value`, the `objective`, and a `status` of "ok", "infeasible"
            or "failed". For a whole path, `value` is a multiple of the best path.

        Examples
        --------
        >>> best.profiles().columns.tolist()
        ['lever', 'value', 'objective', 'status']
        """
        return pd.DataFrame(self.tracer(workers, client)["rows"])

    def plot(self, *, workers: int | None = None, client: Any = None) -> Any:
        """Draw `profiles`, which show a flat optimum or a cliff beside it.

        Parameters
        ----------
        workers, client
            Where to solve, as for `optimize`.

        Returns
        -------
        array of matplotlib Axes
            One per lever. A group has one too, with its best values by label or over time.

        Examples
        --------
        >>> len(best.plot())
        1
        """
        return plot_profiles(self.to_dict(), self.tracer(workers, client))

    def describe(self) -> tuple[str, pd.DataFrame]:
        return describe_optimum(self.to_dict())


def describe_optimum(result: dict[str, Any]) -> tuple[str, pd.DataFrame]:
    baseline = result["baseline"]
    policy = ", ".join(f"{name} = {show(value)}" for name, value in result["policy"].items())
    if isinstance(path := next(iter(result["policy"].values())), list):
        policy = f"a path of {len(path)} periods for each of {len(result['policy'])} levers"
    elif len(result["policy"]) > _MOST_LEVERS_SAID:
        policy = f"the {len(result['policy'])} levers in its table"
    sentences = [f"Best policy: {policy}."]
    subject = "It"
    columns = {
        "best policy": result["policy"] | result["outcomes"],
        "no policy": baseline["policy"] | baseline["outcomes"],
    }
    if fresh := result["fresh"]:
        sentences += _fresh_sentences(result["objective"], fresh)
        subject = "On the runs that chose it, it"
        columns["best policy, fresh runs"] = result["policy"] | fresh["outcomes"]
    sentences.append(
        f"{subject} gives {result['objective']} = {show(result['value'])}, against {show(baseline['value'])} "
        + ("with no policy." if baseline["feasible"] else "with no policy, which is not feasible.")
    )
    if result["predicted"]:
        columns["surrogate's prediction"] = result["predicted"]
    return " ".join([*sentences, effort(result, "trials")]), side_by_side(columns, list(columns["best policy"]))


def _fresh_sentences(objective: str, fresh: dict[str, Any]) -> list[str]:
    sentences = [
        f"On fresh runs it gives {objective} = {with_error(fresh, 'value', '')}, "
        f"against {with_error(fresh, 'baseline_value', 'baseline_')} with no policy, "
        f"and {fresh['left_out']} were left out."
    ]
    if fresh.get("fit_unconfirmed"):
        sentences.append(UNCONFIRMED_FIT)
    if sentence := _GAIN_VERDICTS.get(fresh.get("verdict", "")):
        sentences.append(sentence.format(with_error(fresh, "gain")))
    constraints = fresh.get("constraints", {})
    for name, found in constraints.items():
        verdict = _CONSTRAINT_VERDICTS[found["verdict"]]
        sentences.append(f"The constraint on {name} {verdict}, at {with_error(found, 'value', '')}.")
    if fresh.get("criterion") == REGRET:
        return [*sentences, regret_note(fresh)]
    errors = {f"{name} error": found["standard_error"] for name, found in constraints.items()}
    keys = ["standard_error", "baseline_standard_error", "gain_standard_error", *errors]
    return [*sentences, unseen_note([fresh | errors], keys)]


def regret_note(fresh: Mapping[str, Any]) -> str:
    return (
        f"A largest regret has no interval: up to {100 * fresh['unseen_chance']:.2g}% of all scenarios may have a "
        "larger one than any fresh scenario had."
    )
