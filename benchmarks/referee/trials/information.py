"""The value of information, against closed forms.

Each problem has the parameters `a` and `b`, an `idle` one that adds the same to every policy, and the group of `a` and
`b`, which is worth as much as everything.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

import explorer
from benchmarks.referee.rules import Condition, Interval, Trial, Verdict
from explorer.fitting.information.result import most_useful

NORMALS = {"a": stats.norm(0, 1), "b": stats.norm(0, 0.5), "idle": stats.norm(0, 1)}
BOTH = np.hypot(1, 0.5)
FEWEST_SOLVES = 192


@dataclass(frozen=True)
class Problem:
    #: A function of the lever `x`, of `a` and `b` and, if it is random, of a generator.
    loss: Callable[..., float]
    lever: Any
    #: The values of learning `a`, `b` and both.
    truth: tuple[float, float, float]
    #: How much worse a policy is than the best one under doubt.
    regret: Callable[[float], float]
    uncertain: dict[str, Any] = field(default_factory=NORMALS.copy)
    rank_correlation: float = 0.0
    as_table: bool = False
    is_random: bool = False
    solves: int = 512


def ask(problem: Problem, seed: int) -> pd.DataFrame:
    def exact(x: float, a: float, b: float, idle: float) -> dict[str, float]:
        return {"loss": problem.loss(x, a, b) + 10 * idle}

    def random(x: float, a: float, b: float, idle: float, seed: int) -> dict[str, float]:
        # Some noise is shared by the policies of one seed, and the problem's own is not.
        shared = np.random.default_rng(seed).normal(0, 10)
        own = np.random.default_rng([seed, hash(float(x)) % 2**32])
        return {"loss": problem.loss(x, a, b, own) + 10 * idle + shared}

    model = explorer.model(parameters={"x": problem.lever, **problem.uncertain})(random if problem.is_random else exact)
    model.trusted = True  # It needs no process of its own.
    doubt: dict[str, Any] = {"uncertain": problem.uncertain}
    if problem.as_table:
        first, second, idle = np.random.default_rng(seed).normal(size=(3, 4000))
        second = PEARSON * first + np.sqrt(1 - PEARSON**2) * second
        doubt = {"uncertain": pd.DataFrame({"a": first, "b": 0.5 * second, "idle": idle})}
    elif problem.rank_correlation:
        doubt["correlation"] = {("a", "b"): problem.rank_correlation}
    return explorer.value_of_information(
        model,
        {"x": problem.lever},
        minimize="loss",
        groups={"both": ["a", "b"]},
        solves=problem.solves,
        seed=seed,
        **doubt,
    )


def answers(problem: Problem, seed: int) -> Iterator[Interval | Verdict]:
    values = ask(problem, seed)
    rows = values.set_index("parameter")
    first, second, both = problem.truth
    winner = most_useful(values, list(problem.uncertain))
    if not both:
        yield Verdict("A winner where nothing is worth learning", winner is not None, False)
        yield Interval("Values where nothing is worth learning", 0, rows["value_lower"], rows["value_upper"])
        return
    for quantity, names, truth in (
        ("Value of a parameter", ["a", "b"], [first, second]),
        ("Value of an idle parameter", ["idle"], 0),
        ("Value of a group", ["both"], both),
        ("Value of everything", ["all"], both),
    ):
        yield Interval(quantity, truth, rows.loc[names, "value_lower"], rows.loc[names, "value_upper"], both)
    regret = problem.regret(values.attrs["policy"]["x"])
    yield Interval("Shortfall of the policy under doubt", regret, 0, values.attrs["shortfall"], both)
    yield Verdict("The right winner", winner == "a", True)
    yield Verdict("A wrong winner", winner not in ("a", None), False)


def choice_worth(mean: float, deviation: float) -> float:
    """Return the value of learning a normal advantage of one of two policies."""
    return float(deviation * stats.norm.pdf(mean / deviation) - abs(mean) * stats.norm.sf(abs(mean) / deviation))


def stock_loss(x: float, a: float, b: float) -> float:
    """A shortage costs three times as much as a surplus."""
    return max(3 * (a + b - x), x - a - b)


# With a normal need, the least mean of that loss is this many of its standard deviations.
PER_DEVIATION = 4 * stats.norm.pdf(stats.norm.ppf(0.75))
STOCK = Problem(
    stock_loss,
    (-4, 4),
    (PER_DEVIATION * (BOTH - 0.5), PER_DEVIATION * (BOTH - 1), PER_DEVIATION * BOTH),
    lambda x: x + 4 * (choice_worth(x, BOTH) + max(-x, 0)) - PER_DEVIATION * BOTH,
)
# Under a squared loss, learning a parameter is worth the variance that it explains.
SQUARE = Problem(lambda x, a, b: (x - a - b) ** 2, (-6, 6), (1, 0.25, 1.25), lambda x: x**2)
ARMS = Problem(
    lambda x, a, b: x * (0.3 - a - b),
    [0, 1],
    (choice_worth(0.3, 1), choice_worth(0.3, 0.5), choice_worth(0.3, BOTH)),
    lambda x: 0.3 * x,
)
NOISY_SQUARE = replace(SQUARE, loss=lambda x, a, b, own: (x - a - b) ** 2 + own.normal(), is_random=True)
NOISY_ARMS = replace(ARMS, loss=lambda x, a, b, own: x * (0.3 - a - b) + own.normal(), is_random=True)

BELOW_ONE = stats.truncnorm(-np.inf, 1)
FAILING = Problem(
    lambda x, a, b: (x - a - b) ** 2 if a < 1 and x < 4.5 else np.nan,
    (-6, 6),
    (BELOW_ONE.var(), 0.25, BELOW_ONE.var() + 0.25),
    lambda x: (x - BELOW_ONE.mean()) ** 2,
)

RANK_CORRELATION = 0.6
PEARSON = 2 * np.sin(np.pi * RANK_CORRELATION / 6)
EXPLAINED = ((1 + 0.5 * PEARSON) ** 2, (0.5 + PEARSON) ** 2, 1.25 + PEARSON)
LINKED_SQUARE = replace(SQUARE, lever=(-7, 7), truth=EXPLAINED, rank_correlation=RANK_CORRELATION)
ARMS_OVER_DRAWS = replace(ARMS, truth=tuple(choice_worth(0.3, np.sqrt(each)) for each in EXPLAINED), as_table=True)


def insurance_worth(spread: float) -> float:
    """Return the mean excess over 1.5 of a lognormal damage with a mean of 1."""
    return float(
        stats.norm.sf(np.log(1.5) / spread - spread / 2) - 1.5 * stats.norm.sf(np.log(1.5) / spread + spread / 2)
    )


INSURANCE = Problem(
    lambda x, a, b: 1.5 if x else a * b,
    [0, 1],
    (insurance_worth(1.5), insurance_worth(0.5), insurance_worth(np.hypot(1.5, 0.5))),
    lambda x: 0.5 * x,
    NORMALS | {name: stats.lognorm(each, scale=np.exp(-(each**2) / 2)) for name, each in (("a", 1.5), ("b", 0.5))},
)
WILD_ARMS = replace(NOISY_ARMS, loss=lambda x, a, b, own: x * (0.3 - a - b) + own.standard_t(2.5))

# A disaster costs 60, and protection costs 1. It strikes in the top hundredth of `a`, or by a chance that averages 1%.
DISASTER = Problem(
    lambda x, a, b: 1 if x else 60 * (a > 2.3263478740408408), [0, 1], (0.59, 0, 0.59), lambda x: 0.4 * x, solves=2048
)
CHANCE_DISASTER = replace(
    DISASTER,
    loss=lambda x, a, b, own: 1 if x else 60 * (own.random() < 0.04 * a**3),
    uncertain=NORMALS | {"a": (0, 1)},
    truth=((worth := 0.6 * (1 - 2.4 ** (-4 / 3)) - (1 - 2.4 ** (-1 / 3))), 0, worth),
    is_random=True,
)


def worthless(noise: Callable[[np.random.Generator], float], **changes: Any) -> Problem:
    """The two policies are equally good whatever is learned, so only noise could name a winner."""

    def loss(x: float, a: float, b: float, own: np.random.Generator) -> float:
        return a + b + noise(own)

    return replace(Problem(loss, [0, 1], (0, 0, 0), lambda x: 0, is_random=True, solves=256), **changes)


def normal(own: np.random.Generator) -> float:
    return own.normal()


PROBLEMS = {
    Condition.EXACT: [SQUARE, STOCK, worthless(normal, loss=lambda x, a, b: x * np.exp(a + b), is_random=False)],
    Condition.RANDOM: [NOISY_ARMS, NOISY_SQUARE, worthless(normal)],
    Condition.FAILED: [FAILING, worthless(normal, loss=lambda x, a, b, own: own.normal() if a < 1 else np.nan)],
    Condition.CORRELATED: [ARMS_OVER_DRAWS, LINKED_SQUARE, worthless(normal, rank_correlation=RANK_CORRELATION)],
    Condition.HEAVY_TAIL: [INSURANCE, WILD_ARMS, worthless(lambda own: own.lognormal(0, 1.5))],
    Condition.RARE: [DISASTER, CHANCE_DISASTER, worthless(lambda own: float(own.random() < 0.01), solves=1024)],
    Condition.SMALL: [replace(each, solves=FEWEST_SOLVES) for each in (NOISY_ARMS, STOCK, worthless(normal))],
}
TRIALS = [
    Trial(condition, partial(answers, problem), seeds=12 if any(problem.truth) else 20, quick_seeds=int(not place))
    for condition, problems in PROBLEMS.items()
    for place, problem in enumerate(problems)
]
