"""The part of a surrogate that says which inputs matter."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from surrogates.explain import importance, variance
from surrogates.explain.accuracy import DOES_NOT_VARY, NOT_LEARNED, learned_periods
from surrogates.predictions import Names, Predictions
from surrogates.requests import (
    CHECKED_LEVEL,
    Subject,
    columns_of,
    listed,
    own_groups,
    read_groups,
    read_samples,
    warn_of_dependence,
)
from sweeps.core.checks import check_level, whole_number
from sweeps.core.errors import warn
from sweeps.inputs.seeds import check_seed

DEPENDENT = "no interval, since the inputs are dependent"
UNDESCRIBED = "no interval, since the distribution of the inputs is only roughly known"
TOO_FEW = "no interval, since too few draws have a value at all their points"
_WIDEST = 0.8  # An interval that leaves less than a fifth of all shares out has told nothing.


class Sensitivity(Predictions):
    #: A report turns this off, since it marks a poor fit beside each result.
    warns_of_fit = True

    def importance(
        self,
        outcomes: Names = None,
        *,
        path: str | None = None,
        groups: Mapping[str, Sequence[str]] | None = None,
        repeats: int = 10,
        seed: int = 0,
        check: Any = None,
        solves: int = 1024,
        level: float | None = None,
        workers: int | None = None,
        client: Any = None,
    ) -> pd.DataFrame:
        """Measure permutation importance: the rise in held-out mean absolute error when an input is shuffled.

        Parameters
        ----------
        outcomes : str or list of str, optional
            The default is all of them.
        path : str, optional
            Instead of outcomes, explain this path in each period.
        groups : mapping of str to list of str, optional
            Inputs to shuffle together, which is right for inputs that are correlated.
        repeats : int
            The number of shuffles.
        seed : int
            The seed of the shuffles and of a check.
        check : str, Model or callable, optional
            The model, to correct the result with true solves. A callable maps a DataFrame of points to one of outcomes.
        level : float, optional
            Adds intervals that hold the model's own importance. With a check the default is 0.9.
        solves, workers, client
            For a check: the most solves to spend, and where to solve, as for `sweep`.

        Returns
        -------
        DataFrame
            `outcome`, `period` for a path, `parameter`, `importance`, its `share` of the outcome's total, and its
            `spread`, a standard deviation over the repeats. With a level, `importance` and `share` each have columns
            `_lower` and `_upper`. With a check they are estimates for the model itself, `_surrogate` keeps the
            uncorrected number, and `spread` is a standard error. Each group of the model follows in a row of its own,
            whose share is of the same total.

        Examples
        --------
        >>> frame = surrogate.importance("deaths_home")
        >>> frame["parameter"].tolist(), round(float(frame["share"].sum()), 6)
        (['r0', 'fatality'], 1.0)
        """
        subject = Subject(self, outcomes, path)
        named = read_groups(self, groups)
        counted = len(named)
        named |= own_groups(self, named)
        repeats = whole_number("repeats", repeats, 1, 10_000)
        seed = check_seed(seed)
        if level is not None:
            check_level(level)
        places = columns_of(self, named)
        with subject.check(check, solves, seed, workers, client) as checking:
            warn_of_dependence(
                self, "Shuffling", lambda pair: not any(pair <= set(each) for each in [*named.values()][:counted])
            )
            if checking:
                columns = importance.checked_importance(
                    subject.knowledge, places, counted, seed, checking, level or CHECKED_LEVEL
                )
                return subject.finish(subject.long_form(list(named), columns), self.warns_of_fit, checking)
        held_out = importance.HeldOutImportance(
            subject.learned,
            subject.response,
            subject.held_out_values(),
            subject.residuals,
            self.state.population,
            places,
            counted,
            repeats,
            seed,
        )
        columns = held_out.columns()
        if level:
            pairs = self.state.population.dependent_pairs
            splits_a_pair = [any(len(set(pair) & set(each)) == 1 for pair in pairs) for each in named.values()]
            columns |= held_out.bounds(level, np.array(splits_a_pair))
        return subject.finish(subject.long_form(list(named), columns), self.warns_of_fit)

    def sobol_indices(
        self,
        outcomes: Names = None,
        *,
        path: str | None = None,
        samples: int = 8192,
        level: float = 0.95,
        seed: int = 0,
        check: Any = None,
        solves: int = 1024,
        workers: int | None = None,
        client: Any = None,
    ) -> pd.DataFrame:
        """Split the variance among the inputs, under the table's own distribution of them.

        For a noisy outcome this is the variance of its mean. If inputs are correlated, or the model has no value
        in part of the box, Sobol indices no longer split the variance. The result then has Shapley effects, which do.

        Parameters
        ----------
        outcomes : str or list of str, optional
            The default is all of them.
        path : str, optional
            Instead of outcomes, explain this path in each period.
        samples : int
            The number of paired draws on the surrogate, a power of two.
        level : float
            The level of the intervals. They hold the model's own index. Without a check they rest on held-out errors.
        seed : int
            The seed of the draws.
        check : str, Model or callable, optional
            The model, to correct the result with true solves. A callable maps a DataFrame of points to one of outcomes.
        solves, workers, client
            For a check: the most solves to spend, and where to solve, as for `sweep`.

        Returns
        -------
        DataFrame
            `outcome`, `period` for a path, `parameter`, `shapley` for dependent inputs, `first_order`, `total` and
            `note`. Each index has columns `_lower` and `_upper`. With a check it is an estimate for the model itself,
            and `_surrogate` keeps the uncorrected number. Each group of inputs has a row after those of the members.

        Examples
        --------
        >>> frame = surrogate.sobol_indices("deaths_home", samples=1024)
        >>> frame.columns[:5].tolist()
        ['outcome', 'parameter', 'first_order', 'first_order_lower', 'first_order_upper']
        """
        subject = Subject(self, outcomes, path)
        samples = read_samples(samples)
        seed = check_seed(seed)
        check_level(level)
        with subject.check(check, solves, seed, workers, client) as checking:
            is_partial = subject.is_partial(checking)
            self._explain_shapley_effects(is_partial)
            groups = own_groups(self, self.inputs)
            shares = variance.variance_shares(
                subject.knowledge, columns_of(self, groups), samples, seed, level, checking, is_partial
            )
        population = self.state.population
        is_rough = bool(population.pairs_beyond_copula) or (is_partial and self.state.lacks_failed_rows)
        is_share = np.array(
            [population.shares_of(column) is not None for column in range(len(self.inputs) + len(groups))]
        )
        # Unless shares were drawn evenly, it is not known how the others vary when one is held.
        is_unbounded = is_rough | (is_share & (not population.is_declared))[:, None]
        columns: dict[str, np.ndarray] = {}
        for kind, (alone, best) in shares.items():
            columns |= best.unbounded_where(is_unbounded).columns(kind) | (
                {f"{kind}_surrogate": alone} if checking else {}
            )
        frame = subject.long_form([*self.inputs, *groups], columns)
        unbounded = UNDESCRIBED if is_unbounded.any() else TOO_FEW
        notes = [
            self._notes(frame, subject, kinds, unbounded, "first order cannot be told from zero")
            for kinds in ([variance.FIRST_ORDER, variance.TOTAL], list(shares))
        ]
        frame["note"] = np.where(np.resize(is_share, len(frame)), *notes)
        if subject.path:
            is_learned = np.repeat(learned_periods(self.state.paths[subject.path]), len(is_share))
            frame["note"] = frame["note"].where(is_learned | (frame["note"] == DOES_NOT_VARY), NOT_LEARNED)
        return subject.finish(frame, self.warns_of_fit, checking)

    def interactions(
        self, outcomes: Names = None, *, samples: int = 8192, level: float = 0.95, seed: int = 0
    ) -> pd.DataFrame:
        """Measure second-order Sobol indices: the share of variance that two inputs cause only together.

        Parameters
        ----------
        outcomes : str or list of str, optional
            The default is all of them.
        samples : int
            The number of paired draws on the surrogate, a power of two.
        level : float
            The level of the intervals, which allow for the held-out errors. Dependent inputs get none.
        seed : int
            The seed of the draws.

        Returns
        -------
        DataFrame
            One row per outcome and pair: `outcome`, `parameter`, `partner`, `second_order`, `second_order_lower`,
            `second_order_upper` and `note`. Shares of one total count as one input.

        Examples
        --------
        >>> surrogate.interactions("deaths_home", samples=1024)[["parameter", "partner"]].values.tolist()
        [['r0', 'fatality']]
        """
        subject = Subject(self, outcomes)
        samples = read_samples(samples)
        check_level(level)
        warn_of_dependence(self, "A second-order index, which takes them as independent,", lambda _: True)
        factors = read_groups(self, {each.group: [each.group] for each in self.state.population.shares})
        shares = variance.second_order_shares(
            subject.knowledge, columns_of(self, factors), samples, check_seed(seed), level
        )
        first, second = zip(*itertools.combinations(factors, 2), strict=True)
        frame = subject.long_form(first, shares.columns("second_order"))
        frame.insert(2, "partner", list(second) * len(subject.names))
        frame["note"] = self._notes(frame, subject, ["second_order"], DEPENDENT, "cannot be told from zero")
        return subject.finish(frame, self.warns_of_fit)

    def _explain_shapley_effects(self, is_partial: bool) -> None:
        population = self.state.population
        if population.correlation is not None:
            cause = f"These inputs are correlated in the table: {listed(population.dependent_pairs)}."
        elif is_partial:
            cause = "The model has a value only in part of the box, and there its inputs may depend on each other."
        else:
            return
        curved = population.pairs_beyond_copula
        warn(
            f"{cause} Their Sobol indices overlap, and a total index can be below the first order. Use the column "
            "`shapley`, which sums to one."
            + (f" It is only rough, since a correlation does not describe {listed(curved)}." if curved else "")
        )

    def _notes(
        self, frame: pd.DataFrame, subject: Subject, kinds: list[str], unbounded: str, near_zero: str
    ) -> np.ndarray:
        values, lower, upper = (frame[[kind + end for kind in kinds]].to_numpy() for end in ("", "_lower", "_upper"))
        least, greatest = subject.knowledge.extremes
        varies = np.repeat(greatest > least, len(frame) // len(least))
        is_missing = np.isnan(values).any(axis=1)
        notes = {
            DOES_NOT_VARY: is_missing & ~varies,
            variance.UNDECIDED: is_missing | (upper - lower > _WIDEST).any(axis=1),
            unbounded: np.isnan(lower).any(axis=1),
            near_zero: lower[:, kinds.index(variance.FIRST_ORDER) if len(kinds) > 1 else 0] <= 0,
        }
        return np.select(list(notes.values()), list(notes), "")
