"""The value of information: what a decision would gain if some parameters were known before it is taken.

An emulator of the loss finds the best policy under doubt, and a rule that picks a policy from each group of parameters.
A rule's gain is the emulator's average over many draws, plus the mean of (model − emulator) over some true solves.
That is unbiased for the rule however poor the emulator is. A poor emulator finds poorer rules, so the values err low.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import stats
from sklearn.kernel_approximation import Nystroem
from threadpoolctl import threadpool_limits

from explorer.fitting.emulator import Emulator, features
from sweeps.core.errors import ModelError, warn
from sweeps.core.types import Floats
from sweeps.inputs.draws import Uncertainty
from sweeps.inputs.joint import JointDistribution
from sweeps.inputs.points import Points, join, row_count, select

#: It returns the loss at each policy and draw, or NaN. Rows with the same number share a random model's seed.
Solve = Callable[[Points, np.ndarray], Floats]

ALL = "all"
LEVEL = 0.9
_DRAWS = 4096  # The emulator's averages are then good to about 2% of the value of knowing everything.
_DRAWS_WHILE_NARROWING = 512
_CANDIDATES = 96  # This many policies are compared at a time.
_NARROWINGS = 3
_MOST_TRAINING_POINTS = 512  # A prediction takes a time that grows with them.
_FOLDS = 4  # A rule is scored only on draws that it was not fitted on.
_SMOOTHING_TERMS = 24  # This many bumps per parameter, up to four parameters, follow any smooth expected loss.
_FEWEST_CHECKS = 16


@dataclass(frozen=True)
class Question:
    levers: JointDistribution
    uncertainty: Uncertainty
    #: The parameters that would be learned, by the name of each row of the result.
    groups: Mapping[str, list[str]]
    is_random: bool

    def fewest_solves(self) -> int:
        return 2 * _FEWEST_CHECKS * (len(self.groups) + 1)


class _Loss:
    """The emulator. Policies are points of the unit cube."""

    def __init__(self, question: Question, policies: Floats, draws: Points, losses: Floats) -> None:
        self._question = question
        solved = np.flatnonzero(np.isfinite(losses))[::-1]
        if len(solved) < len(losses) / 2:
            raise ModelError(f"{len(losses) - len(solved)} of {len(losses)} solves failed. Narrow the levers' ranges.")
        inputs = np.hstack([self._of_policies(policies), features(question.uncertainty.box, draws)])
        self._emulator = Emulator(
            inputs[solved], losses[solved, np.newaxis], rotate=False, is_random=question.is_random
        )

    def _of_policies(self, policies: Floats) -> Floats:
        return features(self._question.levers.box, self._question.levers.from_unit(policies))

    def table(self, policies: Floats, draws: Points) -> Floats:
        """Return the loss as [draw, policy]."""
        known = features(self._question.uncertainty.box, draws)
        columns = [np.hstack([np.tile(each, (len(known), 1)), known]) for each in self._of_policies(policies)]
        return np.hstack([self._emulator.mean(each) for each in columns])


def estimate_values(question: Question, solve: Solve, solves: int, seed: int) -> pd.DataFrame:
    generator = np.random.default_rng(seed)
    draws = question.uncertainty.sample(min(_DRAWS, question.uncertainty.size), seed)
    draws = select(draws, generator.permutation(row_count(draws)))
    training = min(solves // 2, _MOST_TRAINING_POINTS)

    def train_at(policies: Floats, first_number: int) -> tuple[Points, Floats]:
        chosen = question.uncertainty.sample(len(policies), int(generator.integers(2**31)))
        return chosen, solve(question.levers.from_unit(policies) | chosen, first_number + np.arange(len(policies)))

    # Half of the training covers all policies, and half those that turn out to matter.
    first_policies = _spread_policies(len(question.levers.box), training // 2, generator)
    first_draws, first_losses = train_at(first_policies, 0)
    with threadpool_limits(1):
        loss = _Loss(question, first_policies, first_draws, first_losses)
        candidates = _narrow(question, loss, draws, generator)
    second_policies = _near(candidates, training - len(first_policies), 0.5, generator)
    second_draws, second_losses = train_at(second_policies, training)
    losses = np.concatenate([first_losses, second_losses])
    with threadpool_limits(1):
        loss = _Loss(question, np.vstack([first_policies, second_policies]), join([first_draws, second_draws]), losses)
        candidates = _narrow(question, loss, draws, generator)
        table = loss.table(candidates, draws)
        choices = _choices(question, table, draws)

    # Each check solves one draw under the policy of every rule. A policy that several rules share is solved once.
    checks = min((solves - training) // len(choices), len(table))
    pairs, places = np.unique(
        [(row, choice[row]) for choice in choices for row in range(checks)], axis=0, return_inverse=True
    )
    true = solve(
        question.levers.from_unit(candidates[pairs[:, 1]]) | select(draws, pairs[:, 0]), 2 * training + pairs[:, 0]
    )
    if failed := int(np.isnan(losses).sum() + np.isnan(true).sum()):
        warn(f"{failed:,} of {len(losses) + len(true):,} solves failed and were left out of the value of information.")
    true = true[places.ravel()].reshape(len(choices), checks)
    emulated = np.take_along_axis(table, np.transpose(choices), axis=1).T
    rows = [_row(emulated[0] - emulated[rule], true[0] - true[rule]) for rule in range(1, len(choices))]
    return pd.DataFrame(rows).assign(parameter=list(question.groups))[
        ["parameter", "value", "value_lower", "value_upper"]
    ]


def _row(emulated: Floats, true: Floats) -> dict[str, float]:
    """Both are the gains of one rule at each draw. The true ones are known for the first draws only."""
    corrections = (true - emulated[: len(true)])[np.isfinite(true)]
    if len(corrections) < 2:
        return dict.fromkeys(("value", "value_lower", "value_upper"), np.nan)
    # The checked draws are among all draws, so the two parts of the estimate are correlated.
    overlap = 2 * np.cov(emulated[: len(true)][np.isfinite(true)], corrections)[0, 1]
    variance = (emulated.var(ddof=1) + overlap) / len(emulated) + corrections.var(ddof=1) / len(corrections)
    value = emulated.mean() + corrections.mean()
    margin = stats.t.ppf((1 + LEVEL) / 2, len(corrections) - 1) * np.sqrt(max(variance, 0))
    # Information cannot hurt, since it can be ignored.
    return {"value": max(value, 0.0), "value_lower": max(value - margin, 0.0), "value_upper": max(value + margin, 0.0)}


def _spread_policies(levers: int, count: int, generator: np.random.Generator) -> Floats:
    """Best policies often lie on a bound, so a tenth of each lever's values are put on each."""
    unit = stats.qmc.Sobol(levers, rng=generator).random_base2((count - 1).bit_length())[:count]
    return np.clip(1.25 * unit - 0.125, 0, 1)


def _near(policies: Floats, count: int, reach: float, generator: np.random.Generator) -> Floats:
    """`reach` is in units of the policies' own spread. The added 0.05 lets a search leave a single policy."""
    steps = reach * (policies.std(axis=0) + 0.05) * generator.normal(size=(count, policies.shape[1]))
    return np.clip(policies[generator.integers(len(policies), size=count)] + steps, 0, 1)


def _distinct(question: Question, policies: Floats) -> Floats:
    values = features(question.levers.box, question.levers.from_unit(policies))
    return policies[np.sort(np.unique(values, axis=0, return_index=True)[1])]


def _narrow(question: Question, loss: _Loss, draws: Points, generator: np.random.Generator) -> Floats:
    """Return policies among which every rule finds a good one. The chosen ones are kept, and others tried near them."""
    few = select(draws, slice(_DRAWS_WHILE_NARROWING))
    candidates = _distinct(question, _spread_policies(len(question.levers.box), 2 * _CANDIDATES, generator))
    for step in range(_NARROWINGS):
        choices = _choices(question, loss.table(candidates, few), few)
        # Each rule gets an equal share of the places, and the policy under doubt comes first.
        picked = np.array([generator.permutation(choice) for choice in choices]).T.ravel()
        chosen = candidates[pd.unique(picked)[:_CANDIDATES]]
        around_first = _near(chosen[:1], _CANDIDATES // 4, 0.5**step, generator)
        candidates = _distinct(
            question, np.vstack([chosen, around_first, _near(chosen, _CANDIDATES, 0.3**step, generator)])
        )
    return candidates


def _choices(question: Question, table: Floats, draws: Points) -> list[np.ndarray]:
    """Return each draw's policy under doubt, and then under the rule of each group."""
    usual = int(table.mean(axis=0).argmin())
    choices = [np.full(len(table), usual)]
    regrets = table - table[:, [usual]]
    for names in question.groups.values():
        if len(names) == len(draws):
            choices.append(table.argmin(axis=1))
            continue
        known = features({name: question.uncertainty.box[name] for name in names}, draws)
        choices.append(_expected(known, regrets).argmin(axis=1))
    return choices


def _expected(known: Floats, regrets: Floats) -> Floats:
    """Return each policy's expected regret given what is known, by regression (Strong, Oakley and Brennan, 2014)."""
    standard = (known - known.mean(axis=0)) / (known.std(axis=0) + 1e-12)
    count = min(_SMOOTHING_TERMS * min(known.shape[1], 4), len(known) // 8 + 1)
    bumps = Nystroem(gamma=0.5 / known.shape[1], n_components=count, random_state=0).fit_transform(standard)
    terms = np.hstack([np.ones((len(known), 1)), standard, bumps])
    # The constant and the lines are all but free, and the bumps have a standard normal prior.
    penalty = np.diag([1e-9] * (1 + known.shape[1]) + [1.0] * count)
    expected = np.empty_like(regrets)
    folds = np.arange(len(known)) % _FOLDS
    for fold in range(_FOLDS):
        rest = terms[folds != fold]
        expected[folds == fold] = terms[folds == fold] @ np.linalg.solve(
            rest.T @ rest + penalty, rest.T @ regrets[folds != fold]
        )
    return expected
