"""Fresh scores of optima, fronts, games and maps, and the verdicts that are drawn from them.

In most trials a policy x costs (x - 0.6)² + (1 - x / 2) W, where the law of W has a known mean and a known tail.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import special, stats

import explorer
from benchmarks.referee.rules import LEVEL, Condition, Interval, Trial, Verdict
from explorer.policy.games.fresh_seeds import doubtful_players
from explorer.policy.optimum_plan import OptimumPlan
from explorer.policy.solving import open_solver_here
from explorer.report.policy_findings import SENTENCES
from explorer.report.wording import Wording
from sweeps.core.types import Floats
from sweeps.inputs.points import Points, row_count
from sweeps.model.contract import Model
from sweeps.model.results import FAILED, Results

ERRORS = stats.norm.ppf((1 + LEVEL) / 2)
CHOSEN = 0.6
Answers = Iterator[Interval | Verdict]


class Formula(Model):
    """A model of whole columns that is solved in this process. A row fails where the column `fails` is true."""

    trusted = True

    def __init__(self, outcomes: Callable[[Points], dict[str, Floats]], names: str, takes_seed: bool) -> None:
        super().__init__("formula", "", [explorer.Parameter(name, default=0.0) for name in names], [])
        self.takes_seed = takes_seed
        self._outcomes = outcomes

    def solve(self, points: Points) -> Results:
        results = Results.blank(row_count(points))
        outcomes = self._outcomes(points)
        results.mark(np.asarray(outcomes.pop("fails", False)), FAILED, "it failed")
        results.outcomes = {name: np.asarray(values, dtype=float) for name, values in outcomes.items()}
        return results

    def outcomes_of(self, results: Results) -> dict[str, explorer.Outcome]:
        return {name: explorer.Outcome(name) for name in results.outcomes}

    def fingerprint(self) -> dict[str, str]:
        return {}


def uniform(seeds: np.ndarray, stream: Any = 0.0) -> Floats:
    """Return a uniform draw for each seed, by SplitMix64. Another stream, such as a lever, gives other draws."""
    state = seeds.astype(np.uint64)
    for added in (np.uint64(0x9E3779B97F4A7C15), np.asarray(stream, dtype=float).view(np.uint64)):
        state = state + added
        state = (state ^ (state >> 30)) * np.uint64(0xBF58476D1CE4E5B9)
        state = (state ^ (state >> 27)) * np.uint64(0x94D049BB133111EB)
        state ^= state >> 31
    return ((state >> 12) + 0.5) / 2**52


def normal(seeds: np.ndarray, stream: Any = 0.0) -> Floats:
    return special.ndtri(uniform(seeds, stream))


@dataclass(frozen=True)
class Law:
    """W, and what is known of it."""

    draw: Callable[[Points], Floats]
    mean: float
    deviation: float
    #: The mean of its highest tenth.
    tail: float
    #: It is above `high` with this `chance`.
    high: float
    chance: float = 0.05
    takes_seed: bool = True
    arguments: Mapping[str, Any] = field(default_factory=dict)
    fails: Callable[[Points], Any] = lambda points: False
    #: With a single trial, a search pays for no more than the smallest fresh sample.
    trials: int = 1


def normal_law(draw: Callable[[Points], Floats], deviation: float, **more: Any) -> Law:
    tail = deviation * stats.norm.pdf(stats.norm.isf(0.1)) / 0.1
    return Law(draw, 0.0, deviation, tail, deviation * stats.norm.isf(0.05), **more)


def lognormal_law(draw: Callable[[Points], Floats], shape: float, **more: Any) -> Law:
    law = stats.lognorm(shape)
    tail = law.mean() * stats.norm.cdf(shape - stats.norm.isf(0.1)) / 0.1
    return Law(draw, law.mean(), law.std(), tail, law.isf(0.05), **more)


def event(points: Points) -> Floats:
    return 10.0 * (uniform(points["seed"]) < 0.01)


NORMAL = stats.norm()
DRAWS = np.repeat(np.arange(20.0) ** 2 / 100, 10)
LAWS = {
    Condition.EXACT: Law(
        lambda points: points["u"] ** 2,
        mean=1 / 3,
        deviation=math.sqrt(4 / 45),
        tail=(1 - 0.9**3) / 0.3,
        high=0.95**2,
        takes_seed=False,
        arguments={"uncertain": {"u": (0.0, 1.0)}},
    ),
    Condition.RANDOM: normal_law(lambda points: normal(points["seed"], points["x"]), 1.0),
    Condition.REPLICATES: normal_law(
        lambda points: points["u"] + normal(points["seed"], points["x"]),
        math.sqrt(2),
        arguments={"uncertain": {"u": NORMAL}},
    ),
    Condition.REPEATED: Law(
        lambda points: points["u"],
        mean=DRAWS.mean(),
        deviation=DRAWS.std(),
        tail=DRAWS[-20:].mean(),
        high=3.5,
        takes_seed=False,
        arguments={"uncertain": pd.DataFrame({"u": DRAWS})},
    ),
    # The scores are of the seeds that do not fail, on which W is even from 0 to 0.8.
    Condition.FAILED: Law(
        lambda points: uniform(points["seed"]),
        mean=0.4,
        deviation=0.8 / math.sqrt(12),
        tail=0.76,
        high=0.76,
        fails=lambda points: (uniform(points["seed"]) > 0.8) & (points["x"] > 0.5),
    ),
    Condition.CORRELATED: normal_law(
        lambda points: points["u"] + points["v"],
        math.sqrt(2 + 4 * math.sin(0.7 * math.pi / 6)),
        takes_seed=False,
        arguments={"uncertain": {"u": NORMAL, "v": NORMAL}, "correlation": {("u", "v"): 0.7}},
    ),
    Condition.HEAVY_TAIL: lognormal_law(lambda points: np.exp(1.5 * normal(points["seed"])), 1.5),
    Condition.RARE: Law(event, mean=0.1, deviation=math.sqrt(0.99), tail=1.0, high=5.0, chance=0.01),
    Condition.SMALL: lognormal_law(
        lambda points: points["u"],
        0.5,
        takes_seed=False,
        arguments={"uncertain": {"u": stats.lognorm(0.5)}, "scenarios": 4},
    ),
}
#: Only a large sample can see an event that leaves no trace in the other runs. A search of the default size has one.
HIDDEN_EVENT = replace(
    LAWS[Condition.RARE],
    draw=lambda points: event(points) + 0.1 * normal(points["seed"], 1.0),
    tail=1 + 0.1 * 0.99 * stats.norm.pdf(stats.norm.isf(9 / 99)) / 0.1,
    trials=200,
)


def cost(x: Any, value: Any) -> Any:
    return (x - CHOSEN) ** 2 + (1 - x / 2) * value


def model_of(law: Law) -> Formula:
    def outcomes(points: Points) -> dict[str, Floats]:
        x, drawn = points["x"], law.draw(points)
        return {
            "loss": cost(x, drawn),
            # Under the criterion of their name, all policies are equally good in these.
            "even_mean": (1 - x / 2) * (drawn - law.mean),
            "even_tail": (1 - x / 2) * (drawn - law.tail),
            **dict.fromkeys(("high", "high_again", "high_once_more"), drawn > law.high),
            "fails": law.fails(points),
        }

    return Formula(outcomes, "xuv", law.takes_seed)


def both_ways(quantity: str, truth: Any, scores: Any, key: str, scale: float, prefix: str | None = None) -> Answers:
    """Judge the interval, and also the one that a reader would make from the standard error."""
    prefix = f"{key}_" if prefix is None else prefix
    yield Interval(quantity, truth, scores[f"{prefix}lower"], scores[f"{prefix}upper"], scale)
    margin = ERRORS * scores[f"{prefix}standard_error"]
    yield Interval(f"{quantity}, by standard error", truth, scores[key] - margin, scores[key] + margin, scale)


def score_chosen(model: Model, law: Law, seed: int, **problem: Any) -> dict[str, Any]:
    """Score a given policy as `optimize` scores its winner."""
    plan = OptimumPlan(model, seed=seed, levers={"x": (0.0, 1.0)}, **law.arguments, **problem)
    with open_solver_here(model, plan.fixed()) as runs:
        return plan.score_afresh(runs, lambda _, compute: compute(), {"x": CHOSEN}, law.trials)


def optimum(law: Law, suffix: str, seed: int) -> Answers:
    model = model_of(law)
    # The first limit is only just broken, the second only just met, and the third amply met.
    limits = {"high": 0.99 * law.chance, "high_again": 1.01 * law.chance, "high_once_more": law.chance + 0.15}
    constraints = {name: (None, limit) for name, limit in limits.items()}
    for criterion, level in (("mean", law.mean), ("tail", law.tail)):
        problem = {"criterion": criterion, "constraints": constraints if criterion == "mean" else None}
        fresh = score_chosen(model, law, seed, minimize="loss", **problem)
        name = criterion + suffix
        gain = cost(0, level) - cost(CHOSEN, level)
        yield from both_ways(name, cost(CHOSEN, level), fresh, "value", law.deviation, "")
        yield from both_ways(f"gain in {name}", gain, fresh, "gain", law.deviation)
        yield Verdict(f"winner by {name}", fresh["verdict"] == "better", True)
        even = score_chosen(model, law, seed, minimize=f"even_{criterion}", criterion=criterion)
        yield Verdict(f"false winner by {name}", even["verdict"] in ("better", "worse"), False)
        if (found := fresh["constraints"]) and not suffix:
            yield from both_ways("constrained chance", law.chance, found["high"], "value", 1.0, "")
            yield Verdict("constraint falsely met", found["high"]["verdict"] == "met", False)
            yield Verdict("constraint falsely broken", found["high_again"]["verdict"] == "broken", False)
            yield Verdict("constraint met", found["high_once_more"]["verdict"] == "met", True)


def regret(noise: float, scenarios: int, seed: int) -> Answers:
    """The best x is 1 if u is above a half, and otherwise 0. The regret of x = 0.6 is largest at u = 0."""

    def outcomes(points: Points) -> dict[str, Floats]:
        error = noise * normal(points["seed"], points["x"]) if noise else 0
        return {"loss": points["x"] * (1 - 2 * points["u"]) + error}

    model = Formula(outcomes, "xu", bool(noise))
    problem = {"levers": {"x": [0.0, CHOSEN, 1.0]}, "uncertain": {"u": (0.0, 1.0)}, "scenarios": scenarios}
    plan = OptimumPlan(model, seed=seed, minimize="loss", criterion="regret", **problem)
    with open_solver_here(model, plan.fixed()) as runs:
        fresh = plan.score_afresh(runs, lambda _, compute: compute(), {"x": CHOSEN}, 1)
    yield Interval("largest regret", CHOSEN, fresh["lower"], fresh["upper"])
    beyond = sum(max(1 - fresh["value"] / largest, 0) / 2 for largest in (CHOSEN, 1 - CHOSEN))
    yield Interval("share of scenarios with a larger regret", beyond, 0, fresh["unseen_chance"])


def whole_search(seed: int) -> Answers:
    """Every policy has noise of its own and a mean of 0, so the search finds the luckiest."""
    model = Formula(lambda points: {"loss": normal(points["seed"], points["x"])}, "x", True)
    fresh = explorer.optimize(model, {"x": (0.0, 1.0)}, minimize="loss", trials=8, guided=False, seed=seed).fresh
    assert fresh
    yield Interval("mean, after a whole search", 0, fresh["lower"], fresh["upper"])
    yield Verdict("false winner of a whole search", fresh["verdict"] in ("better", "worse"), False)


def front(law: Law, replicates: int, seed: int) -> Answers:
    """A larger x costs more and lowers the harm. The chance of an overflow is at its limit just above x = 0.5."""

    def outcomes(points: Points) -> dict[str, Floats]:
        x, drawn = points["x"], law.draw(points)
        overflows = uniform(points["seed"], 2.0) < 0.101 * (1 - x)
        return {"cost": x, "harm": (2 - x) * (drawn + 1), "overflows": overflows}

    result = explorer.pareto(
        Formula(outcomes, "x", True),
        {"x": [0.0, 0.25, 0.5, 0.75, 1.0]},
        minimize=["cost", "harm"],
        constraints={"overflows": (None, 0.05)},
        replicates=replicates,
        trials=5,
        guided=False,
        seed=seed,
    )
    assert result.fresh is not None
    rows = result.fresh[:-1]
    x = rows["x"]
    yield from both_ways("front", (2 - x) * (law.mean + 1), rows, "harm", law.deviation)
    yield Interval("front's constrained chance", 0.101 * (1 - x), rows["overflows_lower"], rows["overflows_upper"])
    is_met = rows["overflows_verdict"] == "met"
    yield Verdict("front's constraint falsely met", bool((is_met & (x <= 0.5)).any()), False)
    yield Verdict("front's constraint met", bool((is_met & (x > 0.5)).any()), True)


def front_of_noise(seed: int) -> Answers:
    def outcomes(points: Points) -> dict[str, Floats]:
        return {"a": normal(points["seed"], points["x"]), "b": normal(points["seed"], points["x"] + 2)}

    levers = {"x": np.linspace(0, 1, 8).tolist()}
    result = explorer.pareto(
        Formula(outcomes, "x", True), levers, minimize=["a", "b"], trials=8, guided=False, seed=seed
    )
    sentence = SENTENCES["pareto"]({}, result.to_dict(), Wording({}))
    yield Verdict("false trade-off on a front", "may be chance" not in sentence, False)


def game(law: Law, stakes: float, replicates: int, seed: int) -> Answers:
    """This is a prisoners' dilemma in which x = 1 and y = 1 defect. Without stakes it is pure noise."""

    def payoff(own: Any, other: Any) -> Any:
        return stakes * law.deviation * (own - 2 * other)

    def outcomes(points: Points) -> dict[str, Floats]:
        x, y = points["x"], points["y"]
        first, second = (law.draw(points | {"x": x + 2 * y + shift}) - law.mean for shift in (0, 4))
        return {"first": payoff(x, y) + (1 + x) * first, "second": payoff(y, x) + (1 + y) * second}

    players = {
        name: {"levers": {name: [0.0, 1.0]}, "maximize": goal} for name, goal in (("x", "first"), ("y", "second"))
    }
    result = explorer.nash(Formula(outcomes, "xy", True), players, replicates=replicates, seed=seed)
    assert result.fresh is not None
    *rows, planned = result.fresh.to_dict("records")
    if not rows:
        return
    worst = rows[-1]
    x, y = worst["x"], worst["y"]
    is_doubted = bool(doubtful_players(result.objectives, rows))
    if not stakes:
        yield Verdict("false cost of not cooperating", worst["planner_verdict"] in ("better", "worse"), False)
        yield Verdict("equilibrium falsely refuted", is_doubted, False)
        return
    lost = stakes * law.deviation * (x + y - planned["x"] - planned["y"])
    yield from both_ways("game's payoff", payoff(x, y), worst, "first", law.deviation)
    if (x, y) != (planned["x"], planned["y"]):
        yield from both_ways("cost of not cooperating", lost, worst, "welfare_lost", law.deviation)
    yield from both_ways("gain by deviating", payoff(1, y) - payoff(x, y), worst, "deviation_gain_x", law.deviation)
    yield Verdict("cost of not cooperating found", worst["planner_verdict"] == "better", True)
    if any((row["x"], row["y"]) != (1, 1) for row in rows):
        yield Verdict("false equilibrium refuted", is_doubted, True)


def policy_map(law: Law, seed: int) -> Answers:
    best = explorer.policy_map(model_of(law), levers={"x": [0.0, CHOSEN]}, minimize="loss", trials=2)
    found = best.simulate(seed=seed).outcomes
    truth, margin = cost(0, law.mean) - cost(found["best_x"], law.mean), ERRORS * found["gain_standard_error"]
    yield Interval(
        "map's gain, by standard error", truth, found["gain"] - margin, found["gain"] + margin, law.deviation
    )


# Fronts, games and maps take no uncertain parameters. Their very small sample is a search with two replicates.
SEEDED = {condition: (LAWS[condition], 32) for condition in (Condition.RANDOM, Condition.HEAVY_TAIL, Condition.RARE)}
WITH_SMALL = SEEDED | {Condition.SMALL: (LAWS[Condition.RANDOM], 2)}
TRIALS = [
    *(Trial(condition, partial(optimum, law, ""), 140, 12) for condition, law in LAWS.items()),
    Trial(Condition.RARE, partial(optimum, HIDDEN_EVENT, " with noise"), 140, 12),
    Trial(Condition.EXACT, partial(regret, 0.0, 8), 30),
    Trial(Condition.RANDOM, partial(regret, 0.1, 8), 30),
    Trial(Condition.SMALL, partial(regret, 0.0, 2), 40, 6),
    Trial(Condition.RANDOM, whole_search, 140, 12),
    *(Trial(condition, partial(front, *each), 80, 6) for condition, each in WITH_SMALL.items()),
    Trial(Condition.RANDOM, front_of_noise, 100, 8),
    *(
        Trial(condition, partial(game, law, stakes, replicates), 120, 10)
        for condition, (law, replicates) in WITH_SMALL.items()
        for stakes in (0.5, 0.0)
    ),
    *(Trial(condition, partial(policy_map, law), 120, 10) for condition, (law, _) in SEEDED.items()),
]
