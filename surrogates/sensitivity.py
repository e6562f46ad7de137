"""The part of a surrogate that says which inputs matter."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from surrogates.explain import importance, variance
from surrogates.explain.accuracy import DOES_NOT_VARY, NOT_LEARNED, learned_periods
from surrogates.explain.intervals import check_level
from surrogates.predictions import Names, Predictions
from surrogates.requests import Subject, listed, read_groups, read_samples, warn_of_dependence
from sweeps.core.checks import whole_number
from sweeps.core.errors import warn
from sweeps.inputs.seeds import check_seed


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
        level: float = 0.9,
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
        solves, level, workers, client
            For a check: the most solves to spend, the level of its intervals, and where to solve, as for `sweep`.

        Returns
        -------
        DataFrame
            `outcome`, `period` for a path, `parameter`, `importance`, its `share` of the outcome's total, and its
            `spread`, a standard deviation over the repeats. With a check, `importance` and `share` are estimates for
            the model itself, each with columns `_lower`, `_upper` and `_surrogate`, and `spread` is a standard error.

        Examples
        --------
        >>> frame = surrogate.importance("deaths_home")
        >>> frame["parameter"].tolist(), round(float(frame["share"].sum()), 6)
        (['r0', 'fatality'], 1.0)
        """
        subject = Subject(self, outcomes, path)
        named = read_groups(self, groups)
        repeats = whole_number("repeats", repeats, 1, 10_000)
        seed = check_seed(seed)
        check_level(level)
        checking = subject.check(check, solves, seed, workers, client)
        warn_of_dependence(self, "Shuffling", lambda pair: not any(pair <= set(each) for each in named.values()))
        places = [list(map(self.inputs.index, members)) for members in named.values()]
        if checking:
            population = self.state.population
            columns = importance.checked_importance(population, subject.response(), places, seed, checking, level)
        else:
            true = subject.held_out_values()
            columns = importance.held_out_importance(subject.learned, subject.response, true, places, repeats, seed)
        return subject.finish(subject.long_form(list(named), columns), self.warns_of_fit, checking)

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

        For a noisy outcome this is the variance of its mean. If inputs are correlated, Sobol indices no longer split
        the variance, so the result also has Shapley effects, which do.

        Parameters
        ----------
        outcomes : str or list of str, optional
            The default is all of them.
        path : str, optional
            Instead of outcomes, explain this path in each period.
        samples : int
            The number of paired draws on the surrogate, a power of two.
        level : float
            The level of the intervals. Without a check they hold sampling error only, and not the surrogate's error.
        seed : int
            The seed of the draws.
        check : str, Model or callable, optional
            The model, to correct the result with true solves. A callable maps a DataFrame of points to one of outcomes.
        solves, workers, client
            For a check: the most solves to spend, and where to solve, as for `sweep`.

        Returns
        -------
        DataFrame
            `outcome`, `period` for a path, `parameter`, `shapley` for correlated inputs, `first_order`, `total` and
            `note`. Each index has columns `_lower` and `_upper`. With a check it is an estimate for the model itself,
            and `_surrogate` keeps the uncorrected number.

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
        checking = subject.check(check, solves, seed, workers, client)
        self._explain_shapley_effects()
        shares = variance.variance_shares(self.state.population, subject.response(), samples, seed, checking)
        columns: dict[str, np.ndarray] = {}
        for kind, (alone, best) in shares.items():
            columns |= importance.with_interval(kind, best, level, alone if checking else None)
        frame = subject.long_form(self.inputs, columns)
        frame["note"] = _notes(frame, variance.FIRST_ORDER, "first order cannot be told from zero")
        if subject.path:
            is_learned = np.repeat(learned_periods(self.state.paths[subject.path]), len(self.inputs))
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
            The level of the intervals, which hold sampling error only.
        seed : int
            The seed of the draws.

        Returns
        -------
        DataFrame
            One row per outcome and pair: `outcome`, `parameter`, `partner`, `second_order`, `second_order_lower`,
            `second_order_upper` and `note`.

        Examples
        --------
        >>> surrogate.interactions("deaths_home", samples=1024)[["parameter", "partner"]].values.tolist()
        [['r0', 'fatality']]
        """
        subject = Subject(self, outcomes)
        samples = read_samples(samples)
        check_level(level)
        warn_of_dependence(self, "A second-order index, which takes them as independent,", lambda _: True)
        shares = variance.second_order_shares(self.state.population, subject.response(), samples, check_seed(seed))
        first, second = zip(*itertools.combinations(self.inputs, 2), strict=True)
        frame = subject.long_form(first, importance.with_interval("second_order", shares, level))
        frame.insert(2, "partner", list(second) * len(subject.names))
        frame["note"] = _notes(frame, "second_order", "cannot be told from zero")
        return subject.finish(frame, self.warns_of_fit)

    def _explain_shapley_effects(self) -> None:
        population = self.state.population
        if population.correlation is None:
            return
        curved = population.pairs_beyond_copula
        warn(
            f"These inputs are correlated in the table: {listed(population.dependent_pairs)}. Their Sobol indices "
            "overlap, and a total index can be below the first order. Use the column `shapley`, which sums to one."
            + (f" It is only rough, since a correlation does not describe {listed(curved)}." if curved else "")
        )


def _notes(frame: pd.DataFrame, index: str, near_zero: str) -> np.ndarray:
    return np.select([frame[index].isna(), frame[f"{index}_lower"] <= 0], [DOES_NOT_VARY, near_zero], "")
